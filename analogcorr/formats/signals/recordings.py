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
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote
from analogcorr.common.files import read_bytes
from analogcorr.common.spelling import option
from analogcorr.common.text import count_noun
from analogcorr.formats.readers.detect import prefix_errors
from analogcorr.formats.readers.foreign import refuse_by_signature
from analogcorr.formats.readers.frames import ByteSource, Frames
from analogcorr.formats.readers.matlab import is_matlab
from analogcorr.formats.readers.npy import is_npy
from analogcorr.formats.readers.raw_samples import needs_format_error, odd_count_error, raw_frames
from analogcorr.formats.readers.sample_formats import suffix_format
from analogcorr.formats.readers.sigmf import has_sigmf_metadata, is_sigmf, sigmf_frames
from analogcorr.formats.readers.wav import is_wav, wav_frames
from analogcorr.formats.signals.channels import ChannelChoice
from analogcorr.formats.signals.from_tables import read_signal

# Files of raw samples that give no hint of their format.
_RAW_SUFFIXES = (".bin", ".raw", ".iq")
# Files that say how their numbers are stored.
_SELF_DESCRIBING_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".npy",
    ".npz",
    ".mat",
    ".wav",
    ".xlsx",
    ".xls",
)
# UTF-16 text and zip archives, such as workbooks, start with these.
_TABLE_SIGNATURES = (b"\xff\xfe", b"\xfe\xff", b"PK\x03\x04")


@dataclass(frozen=True, eq=False)
class Recording:
    """One signal, whose samples are read on demand so that a long file need not fit in memory.

    Attributes:
        path: The file, or "" for an array.
        length: The number of samples.
        iq: Whether the samples are complex, as I + jQ.
        read: `read(start, count)` gives that many samples from index `start`, with shape (count,).
        rate: The sample rate in hertz, or None if the file does not say.
        notes: The file's caveats.
        zero: What `read` has subtracted from the stored values. It is half of full scale for
            unsigned ones.
    """

    path: str
    length: int
    iq: bool
    read: Callable[[int, int], Array]
    rate: float | None = None
    notes: tuple[Caveat, ...] = ()
    zero: float = 0.0

    @property
    def name(self) -> str:
        """What messages call the signal: its file's name, or "the recording" for an array."""
        return Path(self.path).name or "the recording"


def _asks_to_deinterleave(frames: Frames, choice: ChannelChoice) -> bool:
    """Whether the user says that a recording's one real channel holds I and Q in turn."""
    return choice.iq and not choice.is_code and frames.channels == 1 and not frames.is_complex


def _deinterleave(frames: Frames) -> Frames:
    """One complex channel from one real channel that holds I and Q in turn."""
    if frames.length % 2:
        raise odd_count_error(frames.length)

    def read(start: int, count: int) -> Array:
        """`count` complex samples from index `start`, each from two frames; shape (count, 1)."""
        values = np.ascontiguousarray(frames.read(2 * start, 2 * count)[:, 0])
        return values.view(complex)[:, None]

    return replace(frames, length=frames.length // 2, is_complex=True, read=read)


def _frames_recording(frames: Frames, choice: ChannelChoice, path: str) -> Recording:
    """The chosen channel of the frames, or the chosen pair of channels as I and Q."""
    if _asks_to_deinterleave(frames, choice):
        frames = _deinterleave(frames)
    channels = choice.pick(frames.channels, are_real=not frames.is_complex)
    is_pair = len(channels) == 2

    def read(start: int, count: int) -> Array:
        """`count` samples of the chosen channel or I/Q pair from index `start`; shape (count,)."""
        values = np.ascontiguousarray(frames.read(start, count)[:, channels[0] : channels[-1] + 1])
        if is_pair:
            values = values.view(complex)
        return values[:, 0]

    iq = frames.is_complex or is_pair
    return Recording(path, frames.length, iq, read, frames.rate, frames.notes, frames.zero)


def _as_matrix(array: Array) -> Array:
    """The array with shape (samples, channels). Its longer axis is taken for the samples."""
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
    """The frames of the array that `load` returns. It is called anew for each stretch."""
    matrix = _as_matrix(load())
    is_complex = np.iscomplexobj(matrix)

    def read(start: int, count: int) -> Array:
        """A copy of `count` rows of the array from index `start`; shape (count, channels)."""
        with np.errstate(invalid="ignore", over="ignore"):
            stretch = _as_matrix(load())[start : start + count]
            return np.array(stretch, complex if is_complex else float)

    return Frames(len(matrix), matrix.shape[1], is_complex, read)


def select_from_array(values: Any, choice: ChannelChoice, path: str = "") -> Recording:
    """The chosen signal in an array that has one axis, or a column for each channel."""
    try:
        dtype = complex if np.iscomplexobj(values) else float
        samples: Array = np.ma.filled(np.ma.asarray(values, dtype), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{quote(values)} is not an array of numbers, nor a path") from None
    return _frames_recording(_array_frames(lambda: samples), choice, path)


def recording_from_array(
    values: Any, path: str = "", *, iq: bool, channel: int | None = None, conjugate: bool = False
) -> Recording:
    """A recording of real or complex numbers that have one axis, or a column for each channel.

    With `iq`, real numbers are I and Q, either in two columns or in turn. With `conjugate`, the
    samples are stored as I − jQ. `channel` counts from 0.
    """
    with prefix_errors(path or "the array"):
        recording = select_from_array(values, ChannelChoice(iq=iq, channel=channel), path)
        return conjugate_recording(recording) if conjugate else recording


def _npy_frames(path: Path) -> Frames | None:
    """The frames of a .npy file, or None if it is damaged or is no plain array of numbers.

    The file is mapped anew for each stretch, so that none of it stays in memory.
    """

    def load() -> Array:
        """Map the file's array into memory without reading it. Raises InputError if damaged."""
        try:
            with warnings.catch_warnings(action="ignore"):  # They concern the header's spelling.
                return np.asarray(np.load(path, mmap_mode="r"))
        except Exception:  # A damaged header can fail anywhere in numpy's parser.
            raise InputError(f"{path} is cut short or damaged; save it again") from None

    try:
        holds_numbers = load().dtype.kind in "iufcb"
    except InputError:
        return None  # The reader of tables says what is wrong with it.
    return _array_frames(load) if holds_numbers else None


def table_recording(
    data: bytes, path: Path, choice: ChannelChoice, table_options: Mapping[str, Any]
) -> Recording:
    """The signal in a file's `data`, for any format that is read whole as a table.

    `table_options` are the keywords of `read_signal` that choose columns, rows and a sheet.
    """
    notes: list[Caveat] = []
    values, rate = read_signal(data, path, choice, notes, **table_options)
    if is_wav(data):
        rate = wav_frames(ByteSource.whole(data)).rate
    recording = select_from_array(values, replace(choice, channel=None), str(path))
    return replace(recording, rate=rate, notes=tuple(notes))


def _looks_like_raw_samples(first_bytes: bytes) -> bool:
    """Whether a file's first bytes are more likely samples than text, a workbook or MATLAB's."""
    if first_bytes.startswith(_TABLE_SIGNATURES) or is_matlab(first_bytes):
        return False
    not_text_count = sum(byte < ord("\t") or byte > 127 for byte in first_bytes)
    return not_text_count > len(first_bytes) / 5


def describes_itself(path: Path) -> bool:
    """Whether the file's name is that of a format which says how its numbers are stored."""
    return path.suffix.lower() in _SELF_DESCRIBING_SUFFIXES or is_sigmf(path)


def _read_by_content(
    path: Path, choice: ChannelChoice, table_options: Mapping[str, Any]
) -> Recording:
    """The signal in a file for which neither the user nor its name gives a raw format."""
    source = ByteSource.whole(path)
    first_bytes = source.read(0, 4096)
    if not table_options:
        if is_wav(first_bytes):
            return _frames_recording(wav_frames(source), choice, str(path))
        if is_npy(first_bytes) and (frames := _npy_frames(path)):
            return _frames_recording(frames, choice, str(path))
    has_header = is_wav(first_bytes) or is_npy(first_bytes)
    if path.suffix.lower() in _RAW_SUFFIXES and not has_header:
        raise needs_format_error()
    try:
        return table_recording(read_bytes(path), path, choice, table_options)
    except InputError:
        if describes_itself(path) or has_header or not _looks_like_raw_samples(first_bytes):
            raise
        refuse_by_signature(first_bytes)
        raise needs_format_error() from None


def _sigmf_recording(path: Path, choice: ChannelChoice) -> Recording:
    """The chosen signal of a SigMF recording, whose metadata overrules the user's `iq`."""
    frames = sigmf_frames(path)
    if _asks_to_deinterleave(frames, choice):
        note = Caveat(
            "iq-ignored", "its core:datatype says that the samples are real, so --iq was ignored"
        )
        frames = replace(frames, notes=(*frames.notes, note))
        choice = replace(choice, iq=False)
    return _frames_recording(frames, choice, str(path))


def read_recording(
    path: Path, format_: str | None, choice: ChannelChoice, table_options: Mapping[str, Any]
) -> Recording:
    """The chosen signal in a file of any format. Its errors do not name the file.

    `format_` is the format of raw samples, if the user gave one. `table_options` are the keywords
    that choose a table's columns, rows and sheet.
    """
    if format_ and describes_itself(path):
        raise InputError(
            f"{option('format')} is for raw samples, which do not state their format as this file "
            "does; leave it out"
        )
    use_sigmf = is_sigmf(path) or (
        not format_ and not describes_itself(path) and has_sigmf_metadata(path)
    )
    is_raw = bool(format_) or suffix_format(path.suffix) is not None
    if table_options and (use_sigmf or is_raw):
        kind = "SigMF recordings" if use_sigmf else "raw samples"
        keyword = next(iter(table_options))
        raise InputError(
            f"{kind} have no columns, rows or sheets to choose; leave out {option(keyword)}"
        )
    if use_sigmf:
        return _sigmf_recording(path, choice)
    if is_raw:
        return _frames_recording(raw_frames(path, format_, iq=choice.iq), choice, str(path))
    return _read_by_content(path, choice, table_options)


@contextmanager
def file_errors(path: Path) -> Iterator[None]:
    """Refuse a path that is no file, and name the file in every error within the block."""
    if not os.path.isfile(path):  # noqa: PTH113
        read_bytes(path)  # This raises the error that says why.
    with prefix_errors(path):
        try:
            yield
        except OSError as error:
            raise InputError(f"it cannot be read: {error.strerror}") from None


def conjugate_recording(recording: Recording) -> Recording:
    """The recording with the sign of Q reversed. It is an error if its samples are real."""
    if not recording.iq:
        raise InputError(
            f"its samples are real, so {option('conjugate', True)} has no Q to reverse; add "
            f"{option('iq', True)} if they are pairs of I and Q, or leave it out"
        )
    return replace(recording, read=lambda start, count: np.conj(recording.read(start, count)))


def open_recording(
    path: Path,
    format_: str | None,
    table_options: Mapping[str, Any],
    *,
    iq: bool,
    channel: int | None = None,
    conjugate: bool = False,
) -> Recording:
    """The signal in a file of any format, which must have at least two samples.

    Args:
        path: The file.
        format_: The name of the format of raw samples, such as "int16", or None.
        iq: Whether real values are pairs of I and Q.
        table_options: The keywords that choose a table's columns, rows and sheet.
        channel: The channel to take, counted from 0.
        conjugate: Whether the file holds I − jQ.
    """
    with file_errors(path):
        choice = ChannelChoice(iq=iq, channel=channel)
        recording = read_recording(path, format_, choice, table_options)
        if recording.length < 2:
            raise InputError(f"it holds {count_noun(recording.length, 'sample')}; record it again")
        return conjugate_recording(recording) if conjugate else recording
