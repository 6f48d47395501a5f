"""One signal, real or I/Q, read a stretch at a time: raw, SigMF, .npy, WAV, or any table."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, shown
from analogcorr.common.files import read_bytes
from analogcorr.common.text import counted
from analogcorr.formats.channels import Wanted
from analogcorr.formats.readers.detect import naming
from analogcorr.formats.readers.foreign import refuse_known
from analogcorr.formats.readers.frames import Frames, Source
from analogcorr.formats.readers.matlab import is_matlab
from analogcorr.formats.readers.npy import is_npy
from analogcorr.formats.readers.raw_samples import NEEDS_FORMAT, odd_count, raw_frames
from analogcorr.formats.readers.sigmf import has_metadata, is_sigmf, sigmf_frames
from analogcorr.formats.readers.wav import is_wav, wav_frames
from analogcorr.formats.sample_formats import suffix_format
from analogcorr.formats.signal_tables import read_signal

_RAW_SUFFIXES = (".bin", ".raw", ".iq")
_DESCRIBED = (".csv", ".tsv", ".txt", ".npy", ".npz", ".mat", ".wav", ".xlsx", ".xls")


@dataclass(frozen=True, eq=False)
class Recording:
    """`read(start, count)` gives samples, complex if `iq`. `rate` is in hertz, if the file says.

    notes: the file's caveats. zero: what was subtracted from the stored values, as half of full
    scale is from unsigned ones.
    """

    path: str
    length: int
    iq: bool
    read: Callable[[int, int], Array]
    rate: float | None = None
    notes: tuple[str, ...] = ()
    zero: float = 0.0

    @property
    def name(self) -> str:
        return Path(self.path).name or "the recording"


def _interleaved(frames: Frames) -> Frames:
    """One real channel that holds I and Q in turn, as a complex one."""
    if frames.length % 2:
        raise odd_count(frames.length)

    def read(start: int, count: int) -> Array:
        values = np.ascontiguousarray(frames.read(2 * start, 2 * count)[:, 0])
        return values.view(complex)[:, None]

    return replace(frames, length=frames.length // 2, is_complex=True, read=read)


def _one_signal(frames: Frames, wanted: Wanted, path: str) -> Recording:
    """The wanted channel, or the wanted pair of channels as I and Q."""
    if wanted.iq and not wanted.is_code and frames.channels == 1 and not frames.is_complex:
        frames = _interleaved(frames)
    chosen = wanted.choose(frames.channels, may_pair=not frames.is_complex)

    def read(start: int, count: int) -> Array:
        values = np.ascontiguousarray(frames.read(start, count)[:, chosen[0] : chosen[-1] + 1])
        return (values.view(complex) if len(chosen) == 2 else values)[:, 0]

    iq = frames.is_complex or len(chosen) == 2
    return Recording(path, frames.length, iq, read, frames.rate, frames.notes, frames.zero)


def _as_matrix(array: Array) -> Array:
    """An array with a row for each sample, which are along its longer axis."""
    array = np.squeeze(array)
    if array.ndim > 2:
        raise InputError(
            f"the samples have the shape {array.shape}; give one signal, or a column for each "
            "channel"
        )
    if array.ndim < 2:
        return array.reshape(-1, 1)
    return array if array.shape[0] >= array.shape[1] else array.T


def _array_frames(load: Callable[[], Array]) -> Frames:
    """The frames of the array that `load` gives each time that it is called."""
    matrix = _as_matrix(load())
    is_complex = np.iscomplexobj(matrix)

    def read(start: int, count: int) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            stretch = _as_matrix(load())[start : start + count]
            return np.array(stretch, complex if is_complex else float)

    return Frames(len(matrix), matrix.shape[1], is_complex, read)


def array_recording(values: Any, wanted: Wanted, path: str = "") -> Recording:
    """The wanted signal in an array of one axis, or of a column for each channel."""
    try:
        kind = complex if np.iscomplexobj(values) else float
        samples: Array = np.ma.filled(np.ma.asarray(values, kind), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{shown(values)} is not an array of numbers, nor a path") from None
    return _one_signal(_array_frames(lambda: samples), wanted, path)


def from_array(
    values: Any, iq: bool, path: str = "", *, channel: int | None = None, conjugate: bool = False
) -> Recording:
    """Real or complex numbers, in one axis or a column for each channel.

    With `iq`, real numbers are I and Q: in two columns, or in turn. With `conjugate`, they are
    I − jQ.
    """
    with naming(path or "the array"):
        found = array_recording(values, Wanted(iq, channel), path)
        return conjugated(found) if conjugate else found


def _npy_frames(path: Path) -> Frames | None:
    """The numbers of a .npy file, mapped anew for each stretch so that none stay in memory."""

    def load() -> Array:
        try:
            with warnings.catch_warnings(action="ignore"):  # They concern the header's spelling.
                return np.asarray(np.load(path, mmap_mode="r"))
        except Exception:  # A damaged header can fail anywhere in numpy's parser.
            raise InputError(f"{path} is cut short or damaged; save it again") from None

    try:
        plain = load().dtype.kind in "iufcb"
    except InputError:
        return None  # The reader of tables says what is wrong with it.
    return _array_frames(load) if plain else None


def table_recording(
    data: bytes, path: Path, wanted: Wanted, columns: Mapping[str, Any]
) -> Recording:
    """The signal in a file of any format that is read as a table, held whole."""
    notes: list[str] = []
    values, rate = read_signal(data, path, wanted, notes, **columns)
    if is_wav(data):
        rate = wav_frames(Source.whole(data)).rate
    found = array_recording(values, replace(wanted, channel=None), str(path))
    return replace(found, rate=rate, notes=tuple(notes))


def _is_binary(start: bytes) -> bool:
    """Whether these bytes are more likely samples than text, a workbook or a MATLAB file."""
    if start.startswith((b"\xff\xfe", b"\xfe\xff", b"PK\x03\x04")) or is_matlab(start):
        return False
    return sum(byte < 9 or byte > 127 for byte in start) > len(start) / 5


def describes_itself(path: Path) -> bool:
    """Whether its name says that it is not raw samples."""
    return path.suffix.lower() in _DESCRIBED or is_sigmf(path)


def _by_content(path: Path, wanted: Wanted, columns: Mapping[str, Any]) -> Recording:
    """A file for which neither --format nor its name gives a format of raw samples."""
    source = Source.whole(path)
    start = source.read(0, 4096)
    if is_wav(start) and not columns:
        return _one_signal(wav_frames(source), wanted, str(path))
    if is_npy(start) and not columns and (frames := _npy_frames(path)):
        return _one_signal(frames, wanted, str(path))
    has_header = is_wav(start) or is_npy(start)
    if path.suffix.lower() in _RAW_SUFFIXES and not has_header:
        raise InputError(NEEDS_FORMAT)
    try:
        return table_recording(read_bytes(path), path, wanted, columns)
    except InputError:
        if describes_itself(path) or has_header or not _is_binary(start):
            raise
        refuse_known(start)
        raise InputError(NEEDS_FORMAT) from None


def read_recording(
    path: Path, format_: str | None, wanted: Wanted, columns: Mapping[str, Any]
) -> Recording:
    """The wanted signal in a file of any format. Its errors do not name the file."""
    if format_ and describes_itself(path):
        raise InputError(
            "--format is for raw samples, which do not state their format as this file does; "
            "leave it out"
        )
    sigmf = is_sigmf(path) or (not format_ and not describes_itself(path) and has_metadata(path))
    raw = bool(format_) or suffix_format(path.suffix) is not None
    if columns and (sigmf or raw):
        raise InputError(
            f"{'SigMF recordings' if sigmf else 'raw samples'} have no columns, rows or sheets to "
            f"choose; leave out --{next(iter(columns))}"
        )
    if sigmf:
        frames = sigmf_frames(path)
        if wanted.iq and not wanted.is_code and frames.channels == 1 and not frames.is_complex:
            note = "its core:datatype says that the samples are real, so --iq was ignored"
            frames = replace(frames, notes=(*frames.notes, note))
            wanted = replace(wanted, iq=False)
        return _one_signal(frames, wanted, str(path))
    if raw:
        return _one_signal(raw_frames(path, format_, wanted.iq), wanted, str(path))
    return _by_content(path, wanted, columns)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Refuse a path that is no file, and name the file in every error within the block."""
    if not os.path.isfile(path):  # noqa: PTH113
        read_bytes(path)
    with naming(path):
        try:
            yield
        except OSError as error:
            raise InputError(f"it cannot be read: {error.strerror}") from None


def conjugated(recording: Recording) -> Recording:
    """The recording with the sign of Q reversed."""
    if not recording.iq:
        raise InputError(
            "its samples are real, so --conjugate has no Q to reverse; add --iq if they are pairs "
            "of I and Q, or leave it out"
        )
    return replace(recording, read=lambda start, count: np.conj(recording.read(start, count)))


def open_recording(
    path: Path,
    format_: str | None,
    iq: bool,
    columns: Mapping[str, Any],
    *,
    channel: int | None = None,
    conjugate: bool = False,
) -> Recording:
    """The signal in a file.

    format_: of raw samples, as `--format` names it. iq: real values are pairs of I and Q.
    columns: the keywords that choose the columns and the rows of a table.
    channel: counts from 0. conjugate: the file holds I − jQ.
    """
    with reading(path):
        found = read_recording(path, format_, Wanted(iq, channel), columns)
        if found.length < 2:
            raise InputError(f"it holds {counted(found.length, 'sample')}; record it again")
        return conjugated(found) if conjugate else found
