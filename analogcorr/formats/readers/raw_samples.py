"""Files of bare samples, whose format the user or the end of their name gives."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import option
from analogcorr.formats.readers.frames import (
    ByteSource,
    FrameRun,
    Frames,
    decode_values,
    stored_frames,
)
from analogcorr.formats.readers.npy import is_npy
from analogcorr.formats.readers.sample_formats import SampleFormat, parse_format, suffix_format
from analogcorr.formats.readers.wav import is_wav

# The format is checked against this many of the file's first bytes.
_PROBED_BYTES = 2**14
_CODING_NAMES = {"i": "int", "u": "uint", "f": "float", "s": "sign"}


def needs_format_error() -> InputError:
    """The error for raw samples whose format nothing states."""
    return InputError(
        f"raw samples do not say how they are stored; give {option('format')}, such as int8, uint8 "
        f"(as an RTL-SDR writes), int16 or complex64, and {option('iq', True)} for whole numbers "
        "in pairs"
    )


def odd_count_error(value_count: int) -> InputError:
    """The error for an odd count of values that were to be pairs of I and Q."""
    return InputError(
        f"it holds {value_count:,} values, an odd count, so they are not pairs of I and Q; if the "
        f"samples are real leave out {option('iq', True)}, and otherwise the file is cut short"
    )


def _value_type(format_: SampleFormat) -> str:
    """The type of one value, such as `int16`."""
    return f"{_CODING_NAMES[format_.coding]}{format_.bits}"


def _describe(format_: SampleFormat) -> str:
    """A format for a message, such as `pairs of big-endian int16 values`."""
    grouping = "pairs of" if format_.iq else "real"
    byte_order = "big-endian " if format_.big_endian and format_.bits > 8 else ""
    return f"{grouping} {byte_order}{_value_type(format_)} values"


def _likelier_signedness(first_bytes: bytes, format_: SampleFormat) -> SampleFormat | None:
    """The format with signed and unsigned swapped if that suits the data far better, or else None.

    Unsigned values that are read as signed ones, or the reverse, crowd at both ends of the range.
    """
    if format_.coding not in "iu" or format_.bits not in (8, 16):
        return None
    swapped = replace(format_, coding="u" if format_.coding == "i" else "i")
    whole_values = first_bytes[: len(first_bytes) // 2 * 2]
    values, swapped_values = (
        decode_values(whole_values, format_),
        decode_values(whole_values, swapped),
    )
    if len(np.unique(values)) > 4 and swapped_values.std() < 0.5 * values.std():
        return swapped
    return None


def _format_caveats(
    first_bytes: bytes, format_: SampleFormat, format_by_name: SampleFormat | None, *, iq: bool
) -> Iterator[Caveat]:
    """A caveat for each sign, in the file's data or its name, that `format_` is the wrong one."""
    if swapped := _likelier_signedness(first_bytes, format_):
        yield Caveat(
            "format-doubtful",
            f"as {_value_type(format_)}, its values crowd at both ends of the range; unless the "
            f"signal is clipped hard, they are {_value_type(swapped)}, so check --format",
        )
    if format_by_name and replace(format_by_name, iq=format_by_name.iq or iq) != format_:
        yield Caveat(
            "format-doubtful",
            f"its name says {_describe(format_by_name)}, and it was read as {_describe(format_)}, "
            "as --format asks",
        )
    if is_wav(first_bytes) or is_npy(first_bytes):
        yield Caveat(
            "format-doubtful",
            "it starts with a header, which was read as samples; leave out --format",
        )


def raw_frames(path: Path, format_name: str | None, *, iq: bool) -> Frames:
    """The one channel of a raw file, in the named format or else in that of the file's suffix.

    With `iq`, the values are pairs of I and Q even if the format does not say so.
    """
    source, format_by_name = ByteSource.whole(path), suffix_format(path.suffix)
    format_ = parse_format(format_name) if format_name else format_by_name
    if format_ is None:
        raise needs_format_error()
    if iq:
        format_ = replace(format_, iq=True)
    notes = list(_format_caveats(source.read(0, _PROBED_BYTES), format_, format_by_name, iq=iq))

    value_count, spare_bits = divmod(8 * source.size, format_.bits)
    length, spare_values = divmod(value_count, format_.values_per_sample)
    # If the name vouches for the format, a partial sample means only that the file was cut.
    if format_ == format_by_name and (spare_bits or spare_values):
        notes.append(
            Caveat("file-incomplete", "it is cut short within a sample, which was left out")
        )
    elif spare_bits:
        raise InputError(
            f"its {source.size:,} bytes are no whole number of {_value_type(format_)} values; "
            f"check {option('format')}, or the file is cut short"
        )
    elif spare_values:
        raise odd_count_error(value_count)
    frames = stored_frames(source, format_, channels=1, runs=[FrameRun(0, length)])
    return replace(frames, notes=tuple(notes))
