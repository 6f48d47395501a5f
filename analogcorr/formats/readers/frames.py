"""Samples in binary files, read a stretch at a time. A frame is one sample of every channel."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.formats.readers.sample_formats import SampleFormat


@dataclass(frozen=True, eq=False)
class Frames:
    """The samples of all the channels of a recording, which are read on demand.

    Attributes:
        length: The number of frames.
        channels: The number of channels.
        is_complex: Whether each channel's samples are I + jQ.
        read: `read(start, count)` gives frames from index `start`, with shape (count, channels).
        rate: The sample rate in hertz, or None if the file does not say.
        notes: The file's caveats.
        zero: The stored value that stands for no signal, which `read` has subtracted. It is half of
            full scale in offset binary.
    """

    length: int
    channels: int
    is_complex: bool
    read: Callable[[int, int], Array]
    rate: float | None = None
    notes: tuple[Caveat, ...] = ()
    zero: float = 0.0


class FrameRun(NamedTuple):
    """`frame_count` frames that follow each other without a gap from `first_byte` of a source."""

    first_byte: int
    frame_count: int


@dataclass(frozen=True)
class ByteSource:
    """A range of `size` bytes from `offset` in `content`, which is a file or bytes in memory."""

    content: Path | bytes
    size: int
    offset: int = 0

    @classmethod
    def whole(cls, content: Path | bytes) -> "ByteSource":
        """The source that covers all of a file, or all of some bytes."""
        return cls(content, len(content) if isinstance(content, bytes) else content.stat().st_size)

    def read(self, start: int, count: int) -> bytes:
        """`count` bytes from `start` within the range, or as many as come before its end."""
        count = min(count, self.size - start)
        if count <= 0:
            return b""
        start += self.offset
        if isinstance(self.content, bytes):
            return self.content[start : start + count]
        try:
            with self.content.open("rb") as file:
                file.seek(start)
                data = file.read(count)
        except OSError as error:
            raise InputError(f"cannot read {self.content}: {error.strerror}") from None
        if len(data) < count:
            raise InputError(f"{self.content} is cut short of its samples; save it again")
        return data


def _packed_levels(format_: SampleFormat) -> Array:
    """The level of each bit pattern of a packed value, with shape (2**bits,).

    The levels are the odd numbers, such as ±1 and ±3 for two bits, so they lie evenly about zero.
    """
    patterns, half = np.arange(2**format_.bits), 2 ** (format_.bits - 1)
    if format_.coding == "s":  # A sign bit, then the magnitude.
        return np.where(patterns < half, 1.0, -1.0) * (2 * (patterns % half) + 1)
    if format_.coding == "u":  # Offset binary.
        return np.asarray(2.0 * (patterns - half) + 1)
    return 2.0 * np.where(patterns < half, patterns, patterns - 2 * half) + 1  # Two's complement.


def _decode_packed(data: bytes, format_: SampleFormat) -> Array:
    """The levels of values that are packed several to a byte."""
    shifts = np.arange(0, 8, format_.bits)
    if format_.big_endian:
        shifts = shifts[::-1]
    patterns_by_byte = (np.arange(256)[:, None] >> shifts) % 2**format_.bits
    levels_by_byte = _packed_levels(format_)[patterns_by_byte]
    return np.asarray(levels_by_byte.take(np.frombuffer(data, np.uint8), axis=0).ravel())


def _decode_24_bits(data: bytes, format_: SampleFormat) -> Array:
    """Signed values of three bytes, which numpy lacks, read as the high bytes of 32-bit ones."""
    triples = np.frombuffer(data, np.uint8).reshape(-1, 3)
    widened = np.zeros((len(triples), 4), np.uint8)
    widened[:, 1:] = triples[:, ::-1] if format_.big_endian else triples
    return np.asarray(widened.view("<i4").ravel() / 256)


def decode_values(data: bytes, format_: SampleFormat) -> Array:
    """The values in some bytes as a flat array of floats, with I and Q still in turn."""
    if format_.bits < 8:
        return _decode_packed(data, format_)
    if format_.bits == 24:
        return _decode_24_bits(data, format_)
    byte_order = ">" if format_.big_endian else "<"
    dtype = f"{byte_order}{format_.coding}{format_.bits // 8}"
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data, dtype).astype(float)


def _default_zero(format_: SampleFormat) -> float:
    """The stored value of no signal: midway between the two middle steps if it is unsigned."""
    if format_.coding == "u" and format_.bits >= 8:  # Packed levels are centred already.
        return float((2**format_.bits - 1) / 2)
    return 0.0


def stored_frames(
    source: ByteSource,
    format_: SampleFormat,
    channels: int,
    runs: Sequence[FrameRun],
    zero: float | None = None,
) -> Frames:
    """The frames of `runs` in the source, joined end to end.

    `zero` is the stored value that stands for no signal. By default it is 0, or for unsigned values
    the midpoint of their range.
    """
    if zero is None:
        zero = _default_zero(format_)
    values_per_frame = channels * format_.values_per_sample
    bits_per_frame = values_per_frame * format_.bits
    # The index of each run's first frame, and then the count of all frames.
    run_starts = [0, *accumulate(run.frame_count for run in runs)]
    length = run_starts[-1]

    def read_within_run(run: FrameRun, start: int, count: int) -> Array:
        """The values of `count` frames from frame `start` of one run, as a flat array."""
        # A frame of packed values may begin in the middle of a byte.
        skipped_bytes, skipped_bits = divmod(start * bits_per_frame, 8)
        byte_count = (skipped_bits + count * bits_per_frame + 7) // 8
        values = decode_values(source.read(run.first_byte + skipped_bytes, byte_count), format_)
        return values[skipped_bits // format_.bits :][: count * values_per_frame]

    def read(start: int, count: int) -> Array:
        """Up to `count` frames from index `start`, across runs; shape (frames, channels)."""
        start, stop = int(start), min(int(start + count), length)
        parts = []
        while start < stop:
            index = bisect_right(run_starts, start) - 1
            end = min(stop, run_starts[index + 1])
            parts.append(read_within_run(runs[index], start - run_starts[index], end - start))
            start = end
        values = parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])
        if zero:
            values -= zero
        if format_.iq:
            values = values.view(complex)
        return values.reshape(-1, channels)

    return Frames(length, channels, format_.iq, read, zero=zero)
