"""WAV recordings of whole numbers or floats, with any number of channels: RIFF, RIFX and RF64.

The header is read here because SciPy's reader holds 24-bit files whole, and finds no samples in
one whose recorder did not live to write the length.
"""

import re
import struct
from dataclasses import dataclass, replace

from analogcorr.common.errors import InputError
from analogcorr.formats.readers.frames import Frames, Source, stored_frames
from analogcorr.formats.sample_formats import SampleFormat
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable, check_size, numeric_table

_DAMAGED = "it is a WAV file whose header is cut short or damaged; export it again"
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPRESSIONS = {2: "ADPCM", 6: "ALAW", 7: "MULAW", 0x11: "ADPCM", 0x31: "GSM", 0x55: "MP3"}
_MOST_CHUNKS = 10_000
_MOST_PADDING = 4096


@dataclass(frozen=True)
class _Header:
    """The samples begin at byte `start`, and `declared` is the size that the file gives them."""

    format_: SampleFormat
    channels: int
    rate: int
    start: int
    declared: int


def is_wav(data: bytes) -> bool:
    """Whether the file starts as a WAV file does."""
    return data[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and data[8:12] == b"WAVE"


def _sample_format(chunk: bytes, order: str) -> tuple[SampleFormat, int, int]:
    """The format, the count of channels and the rate in a `fmt ` chunk."""
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if tag == _EXTENSIBLE:
        (tag,) = struct.unpack_from(f"{order}I", chunk, 24)
    if tag not in (_PCM, _FLOAT):
        raise InputError(
            f"it is a WAV file compressed as {_COMPRESSIONS.get(tag, f'format {tag:#x}')}; "
            "export it as PCM or floating point"
        )
    if not channels or frame_bytes % channels:
        raise InputError(_DAMAGED)
    # A sample may have fewer bits than the bytes that hold it, as 20 in 24.
    width = 8 * frame_bytes // channels
    if width < bits or width not in ((32, 64) if tag == _FLOAT else (8, 16, 24, 32, 64)):
        raise InputError(_DAMAGED)
    coding = "f" if tag == _FLOAT else "u" if width == 8 else "i"
    return SampleFormat(coding, width, big_endian=order == ">"), channels, rate


def _header(source: Source) -> _Header:
    order = ">" if source.read(0, 4) == b"RIFX" else "<"
    position, described, long_size = 12, None, None
    try:
        for _ in range(_MOST_CHUNKS):
            name, size = struct.unpack(f"{order}4sI", source.read(position, 8))
            position += 8
            if name == b"fmt ":
                described = _sample_format(source.read(position, min(size, 40)), order)
            elif name == b"ds64":
                (long_size,) = struct.unpack("<Q", source.read(position + 8, 8))
            elif name == b"data" and described:
                if size == 0xFFFFFFFF and long_size is not None:
                    size = long_size
                return _Header(*described, position, size)
            position += size
            # A chunk of odd size is followed by a zero byte, which some programs leave out.
            if size % 2 and not source.read(position, 1).isalpha():
                position += 1
    except struct.error:
        pass
    raise InputError(_DAMAGED)


def _samples_go_on(source: Source, end: int) -> bool:
    """Whether what follows byte `end` is more samples, as opposed to a chunk, a tag or padding."""
    rest = source.read(end, _MOST_PADDING + 1)
    if len(rest) < 8 or (len(rest) <= _MOST_PADDING and not any(rest)):
        return False
    for padding in (0, 1):
        name, size = rest[padding : padding + 4], rest[padding + 4 : padding + 8]
        if name.startswith((b"LIST", b"ID3", b"id3 ", b"TAG")):
            return False
        fits = min(int.from_bytes(size, "little"), int.from_bytes(size, "big")) <= source.size - end
        if fits and re.fullmatch(rb"\w[\w ]{3}", name):
            return False
    return True


def _is_placeholder(size: int) -> bool:
    """A recorder that streams cannot know its length, and declares about the largest that fits."""
    return 0x7FFF0000 <= size <= 0x80000100 or 0xFFFF0000 <= size <= 0xFFFFFFFF


def _frames(source: Source, header: _Header) -> Frames:
    frame_bytes = header.channels * header.format_.bits // 8
    available = source.size - header.start
    length, declared = available // frame_bytes, header.declared // frame_bytes
    unclosed = (
        f"its WAV header was never completed, as when a recorder is stopped abruptly; all "
        f"{length:,} samples up to the end of the file were read"
    )
    notes = []
    if length < declared and _is_placeholder(header.declared):
        notes.append(unclosed)
    elif length < declared:
        notes.append(
            f"it is cut short: it holds {length:,} of the {declared:,} samples that its WAV "
            "header declares"
        )
    elif _samples_go_on(source, header.start + header.declared):
        notes.append(unclosed)
    else:
        length = declared
    if not length:
        raise InputError("it is a WAV file without samples; record it again")
    zero = 128.0 if header.format_.coding == "u" else 0.0
    frames = stored_frames(source, header.format_, header.channels, [(header.start, length)], zero)
    return replace(frames, rate=float(header.rate) or None, notes=tuple(notes))


def wav_frames(source: Source) -> Frames:
    """The samples of a WAV file, in the steps of its converter, and its rate."""
    return _frames(source, _header(source))


def read_wav(data: bytes) -> DataTable:
    """A column for each channel, with 1 for full scale."""
    source = Source.whole(data)
    header = _header(source)
    frames = _frames(source, header)
    check_size(frames.length, frames.channels)
    values = frames.read(0, frames.length)
    if header.format_.coding != "f":
        values /= 2.0 ** (header.format_.bits - 1)
    names = [f"CH{number}" for number in range(1, frames.channels + 1)]
    table = numeric_table(tuple(Heading(name, name) for name in names), values)
    return replace(table, notes=frames.notes)
