"""WAV recordings of whole numbers or floats, with any number of channels: RIFF, RIFX and RF64.

The header is read here because SciPy's reader holds 24-bit files whole, and finds no samples in
one whose recorder did not live to write the length.
"""

import re
import struct
from dataclasses import dataclass, replace

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.formats.readers.frames import ByteSource, FrameRun, Frames, stored_frames
from analogcorr.formats.readers.sample_formats import SampleFormat
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable, check_size, numeric_table

_DAMAGED = "it is a WAV file whose header is cut short or damaged; export it again"
# The format tags of the `fmt ` chunk. An extensible one gives its true tag further on.
_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_COMPRESSIONS = {2: "ADPCM", 6: "ALAW", 7: "MULAW", 0x11: "ADPCM", 0x31: "GSM", 0x55: "MP3"}
# RF64 puts this in place of the size of the samples, and gives the true size in its `ds64` chunk.
_SIZE_IS_IN_DS64 = 0xFFFFFFFF
_MAX_CHUNKS = 10_000
_MAX_PADDING_BYTES = 4096
# The name of a chunk: four letters, digits or trailing spaces, as in `cue `.
_CHUNK_NAME = re.compile(rb"\w[\w ]{3}")


@dataclass(frozen=True)
class _WavLayout:
    """What a `fmt ` chunk says: the samples' format, the count of channels, the rate in hertz."""

    format_: SampleFormat
    channels: int
    rate: int


@dataclass(frozen=True)
class _WavHeader:
    """The `layout` of the samples, the byte at which they start, and the size declared for them."""

    layout: _WavLayout
    first_byte: int
    declared_bytes: int


def is_wav(data: bytes) -> bool:
    """Whether the file starts as a WAV file does."""
    return data[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and data[8:12] == b"WAVE"


def _parse_format_chunk(chunk: bytes, byte_order: str) -> _WavLayout:
    """The layout in the body of a `fmt ` chunk. `byte_order` is "<" or ">", as `struct` has it."""
    tag, channels, rate, _, frame_bytes, used_bits = struct.unpack_from(
        f"{byte_order}HHIIHH", chunk
    )
    if tag == _EXTENSIBLE:
        (tag,) = struct.unpack_from(f"{byte_order}I", chunk, 24)
    if tag not in (_PCM, _FLOAT):
        compression = _COMPRESSIONS.get(tag, f"format {tag:#x}")
        raise InputError(
            f"it is a WAV file compressed as {compression}; export it as PCM or floating point"
        )
    if not channels or frame_bytes % channels:
        raise InputError(_DAMAGED)
    # A sample may use fewer bits than the bytes that hold it have, as 20 in 24.
    bits = 8 * frame_bytes // channels
    allowed_bits = (32, 64) if tag == _FLOAT else (8, 16, 24, 32, 64)
    if bits < used_bits or bits not in allowed_bits:
        raise InputError(_DAMAGED)
    if tag == _FLOAT:
        coding = "f"
    elif bits == 8:
        coding = "u"
    else:
        coding = "i"
    return _WavLayout(SampleFormat(coding, bits, big_endian=byte_order == ">"), channels, rate)


def _parse_header(source: ByteSource) -> _WavHeader:
    """The header, from the chunks before the samples. A chunk is a name, a size and a body."""
    byte_order = ">" if source.read(0, 4) == b"RIFX" else "<"
    position = 12  # After `RIFF`, the file's size and `WAVE`.
    layout, ds64_size = None, None
    try:
        for _ in range(_MAX_CHUNKS):
            name, size = struct.unpack(f"{byte_order}4sI", source.read(position, 8))
            position += 8
            if name == b"fmt ":
                layout = _parse_format_chunk(source.read(position, min(size, 40)), byte_order)
            elif name == b"ds64":
                (ds64_size,) = struct.unpack("<Q", source.read(position + 8, 8))
            elif name == b"data" and layout:
                if size == _SIZE_IS_IN_DS64 and ds64_size is not None:
                    size = ds64_size
                return _WavHeader(layout, first_byte=position, declared_bytes=size)
            position += size
            # A chunk of odd size is followed by a zero byte, which some programs leave out.
            if size % 2 and not source.read(position, 1).isalpha():
                position += 1
    except struct.error:
        raise InputError(_DAMAGED) from None
    raise InputError(_DAMAGED)


def _has_samples_after(source: ByteSource, end: int) -> bool:
    """Whether what follows byte `end` is more samples, as opposed to a chunk, a tag or padding."""
    rest = source.read(end, _MAX_PADDING_BYTES + 1)
    if len(rest) < 8 or (len(rest) <= _MAX_PADDING_BYTES and not any(rest)):
        return False
    for padding in (0, 1):
        name, size_bytes = rest[padding : padding + 4], rest[padding + 4 : padding + 8]
        if name.startswith((b"LIST", b"ID3", b"id3 ", b"TAG")):
            return False
        size = min(int.from_bytes(size_bytes, "little"), int.from_bytes(size_bytes, "big"))
        if _CHUNK_NAME.fullmatch(name) and size <= source.size - end:
            return False
    return True


def _is_placeholder(size: int) -> bool:
    """Whether a size is about 2 or 4 GiB, as a recorder declares that cannot know its length."""
    return 0x7FFF0000 <= size <= 0x80000100 or 0xFFFF0000 <= size <= 0xFFFFFFFF


def _frame_count(source: ByteSource, header: _WavHeader) -> tuple[int, Caveat | None]:
    """How many frames the file really holds, and a caveat if its header declares otherwise."""
    frame_bytes = header.layout.channels * header.layout.format_.bits // 8
    available = (source.size - header.first_byte) // frame_bytes
    declared = header.declared_bytes // frame_bytes
    is_short = available < declared
    if is_short and not _is_placeholder(header.declared_bytes):
        return available, Caveat(
            "file-incomplete",
            f"it is cut short: it holds {available:,} of the {declared:,} samples that its WAV "
            "header declares",
        )
    if is_short or _has_samples_after(source, header.first_byte + header.declared_bytes):
        return available, Caveat(
            "file-incomplete",
            "its WAV header was never completed, as when a recorder is stopped abruptly; all "
            f"{available:,} samples up to the end of the file were read",
        )
    return declared, None


def _frames_after_header(source: ByteSource, header: _WavHeader) -> Frames:
    """The samples that follow a parsed header, in the steps of the converter."""
    length, caveat = _frame_count(source, header)
    if not length:
        raise InputError("it is a WAV file without samples; record it again")
    layout = header.layout
    zero = 128.0 if layout.format_.coding == "u" else 0.0
    runs = [FrameRun(header.first_byte, length)]
    frames = stored_frames(source, layout.format_, layout.channels, runs, zero)
    return replace(frames, rate=float(layout.rate) or None, notes=(caveat,) if caveat else ())


def wav_frames(source: ByteSource) -> Frames:
    """The samples of a WAV file, in the steps of its converter, with its rate."""
    return _frames_after_header(source, _parse_header(source))


def read_wav(data: bytes) -> DataTable:
    """A table with a column for each channel, named CH1, CH2 and so on, with 1 for full scale."""
    source = ByteSource.whole(data)
    header = _parse_header(source)
    frames = _frames_after_header(source, header)
    check_size(frames.length, frames.channels)
    values = frames.read(0, frames.length)
    format_ = header.layout.format_
    if format_.coding != "f":
        values /= 2.0 ** (format_.bits - 1)
    names = [f"CH{number}" for number in range(1, frames.channels + 1)]
    table = numeric_table(tuple(Heading(name, name) for name in names), values)
    return replace(table, notes=frames.notes)
