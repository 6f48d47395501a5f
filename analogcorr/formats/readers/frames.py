"""Samples in binary files, read a stretch at a time. A frame is one sample of every channel."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.formats.sample_formats import SampleFormat


@dataclass(frozen=True, eq=False)
class Frames:
    """`read(start, count)` gives an array of shape (count, channels), complex if `is_complex`.

    rate: in hertz, if the file says. zero: the stored value that stands for no signal, which
    `read` has subtracted; it is half of full scale in offset binary.
    """

    length: int
    channels: int
    is_complex: bool
    read: Callable[[int, int], Array]
    rate: float | None = None
    notes: tuple[str, ...] = ()
    zero: float = 0.0


@dataclass(frozen=True)
class Source:
    """`size` bytes from `offset`, in a file on disk or in memory."""

    content: Path | bytes
    size: int
    offset: int = 0

    @classmethod
    def whole(cls, content: Path | bytes) -> "Source":
        """All of a file, or all of some bytes."""
        return cls(content, len(content) if isinstance(content, bytes) else content.stat().st_size)

    def read(self, start: int, count: int) -> bytes:
        """`count` bytes from `start`, or as many as come before the end."""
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
    """The level of each bit pattern: the odd numbers, so that they lie evenly about zero."""
    patterns, half = np.arange(2**format_.bits), 2 ** (format_.bits - 1)
    if format_.coding == "s":
        return np.where(patterns < half, 1.0, -1.0) * (2 * (patterns % half) + 1)
    if format_.coding == "u":
        return np.asarray(2.0 * (patterns - half) + 1)
    return 2.0 * np.where(patterns < half, patterns, patterns - 2 * half) + 1


def _unpacked(data: bytes, format_: SampleFormat) -> Array:
    shifts = np.arange(0, 8, format_.bits)
    if format_.big_endian:
        shifts = shifts[::-1]
    by_byte = _packed_levels(format_)[(np.arange(256)[:, None] >> shifts) % 2**format_.bits]
    return np.asarray(by_byte.take(np.frombuffer(data, np.uint8), axis=0).ravel())


def decode_values(data: bytes, format_: SampleFormat) -> Array:
    """The values in some bytes as floats, with I and Q still in turn."""
    if format_.bits < 8:
        return _unpacked(data, format_)
    if format_.bits == 24:
        triples = np.frombuffer(data, np.uint8).reshape(-1, 3)
        widened = np.zeros((len(triples), 4), np.uint8)
        widened[:, 1:] = triples[:, ::-1] if format_.big_endian else triples
        return np.asarray(widened.view("<i4").ravel() / 256)
    kind = f"{'>' if format_.big_endian else '<'}{format_.coding}{format_.bits // 8}"
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data, kind).astype(float)


def stored_frames(
    source: Source,
    format_: SampleFormat,
    channels: int,
    runs: Sequence[tuple[int, int]],
    zero: float | None = None,
) -> Frames:
    """The frames of `runs` end to end. Each run is its first byte and its count of frames.

    Unless `zero` is given, that of unsigned values lies midway between their two middle steps.
    """
    if zero is None:
        zero = (2**format_.bits - 1) / 2 if format_.coding == "u" and format_.bits >= 8 else 0.0
    values_per_frame = channels * (2 if format_.iq else 1)
    bits_per_frame = values_per_frame * format_.bits
    firsts = [0, *accumulate(frames for _, frames in runs)]

    def read_run(run: int, start: int, count: int) -> Array:
        first_byte, spare_bits = divmod(start * bits_per_frame, 8)
        size = (spare_bits + count * bits_per_frame + 7) // 8
        values = decode_values(source.read(runs[run][0] + first_byte, size), format_)
        return values[spare_bits // format_.bits :][: count * values_per_frame]

    def read(start: int, count: int) -> Array:
        start, stop = int(start), min(int(start + count), firsts[-1])
        parts = []
        while start < stop:
            run = bisect_right(firsts, start) - 1
            end = min(stop, firsts[run + 1])
            parts.append(read_run(run, start - firsts[run], end - start))
            start = end
        values = parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])
        if zero:
            values -= zero
        return (values.view(complex) if format_.iq else values).reshape(-1, channels)

    return Frames(firsts[-1], channels, format_.iq, read, zero=zero)
