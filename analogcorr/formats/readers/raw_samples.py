"""Files of bare samples, whose format `--format` or the end of their name gives."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from analogcorr.common.errors import InputError
from analogcorr.formats.readers.frames import Frames, Source, decode_values, stored_frames
from analogcorr.formats.readers.npy import is_npy
from analogcorr.formats.readers.wav import is_wav
from analogcorr.formats.sample_formats import SampleFormat, parse_format, suffix_format

NEEDS_FORMAT = (
    "raw samples do not say how they are stored; give --format, such as int8, uint8 (as an RTL-SDR "
    "writes), int16 or complex64, and --iq for whole numbers in pairs"
)
_PROBED_BYTES = 2**14


def odd_count(values: int) -> InputError:
    """The error for a count of values that cannot be pairs of I and Q."""
    return InputError(
        f"it holds {values:,} values, an odd count, so they are not pairs of I and Q; if the "
        "samples are real leave out --iq, and otherwise the file is cut short"
    )


def _value_name(format_: SampleFormat) -> str:
    return {"i": "int", "u": "uint", "f": "float", "s": "sign"}[format_.coding] + str(format_.bits)


def _described(format_: SampleFormat) -> str:
    order = "big-endian " if format_.big_endian and format_.bits > 8 else ""
    return f"{'pairs of' if format_.iq else 'real'} {order}{_value_name(format_)} values"


def _wrong_coding(start: bytes, format_: SampleFormat) -> Iterator[str]:
    """Unsigned values read as signed ones, or the reverse, crowd at both ends of the range."""
    if format_.coding not in "iu" or format_.bits not in (8, 16):
        return
    other = replace(format_, coding="u" if format_.coding == "i" else "i")
    start = start[: len(start) // 2 * 2]
    values, otherwise = decode_values(start, format_), decode_values(start, other)
    if len(np.unique(values)) > 4 and otherwise.std() < 0.5 * values.std():
        yield (
            f"as {_value_name(format_)}, its values crowd at both ends of the range; unless the "
            f"signal is clipped hard, they are {_value_name(other)}, so check --format"
        )


def raw_frames(path: Path, given: str | None, iq: bool) -> Frames:
    """The one channel of a raw file, in the `given` format or else in that of its suffix."""
    source, by_name = Source.whole(path), suffix_format(path.suffix)
    format_ = parse_format(given) if given else by_name
    if format_ is None:
        raise InputError(NEEDS_FORMAT)
    format_ = replace(format_, iq=format_.iq or iq)
    values, spare_bits = divmod(8 * source.size, format_.bits)
    length, spare_values = divmod(values, 2 if format_.iq else 1)
    start = source.read(0, _PROBED_BYTES)
    notes = list(_wrong_coding(start, format_))
    if by_name and replace(by_name, iq=by_name.iq or iq) != format_:
        notes.append(
            f"its name says {_described(by_name)}, and it was read as {_described(format_)}, as "
            "--format asks"
        )
    if is_wav(start) or is_npy(start):
        notes.append("it starts with a header, which was read as samples; leave out --format")
    if format_ == by_name and (spare_bits or spare_values):
        notes.append("it is cut short within a sample, which was left out")
    elif spare_bits:
        raise InputError(
            f"its {source.size:,} bytes are no whole number of {_value_name(format_)} values; "
            "check --format, or the file is cut short"
        )
    elif spare_values:
        raise odd_count(values)
    return replace(stored_frames(source, format_, 1, [(0, length)]), notes=tuple(notes))
