"""One signal, real or I/Q, read a stretch at a time: raw, SigMF, .npy, WAV, or any table."""

import json
import os
import re
import tarfile
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, shown, unknown
from analogcorr.common.files import decode, read_bytes
from analogcorr.common.text import counted
from analogcorr.formats.readers.detect import naming
from analogcorr.formats.readers.foreign import refuse_known
from analogcorr.formats.readers.npy import is_npy
from analogcorr.formats.readers.wav import is_wav
from analogcorr.formats.samples import read_signal

RAW_FORMATS = {
    **{name: f"r{code}" for name, code in (("int8", "i8"), ("uint8", "u8"), ("int16", "i16"))},
    "float32": "rf32",
    "float64": "rf64",
    "complex64": "cf32",
    "complex128": "cf64",
    "cint8": "ci8",
    "cint16": "ci16",
}
_RAW_SUFFIXES = (".bin", ".raw", ".iq", ".cfile", ".cf32", ".cs8", ".cs16", ".cu8", ".fc32")
_DESCRIBED = (".csv", ".tsv", ".txt", ".npy", ".npz", ".mat", ".wav", ".xlsx", ".xls")
# SigMF's names: real or complex, the kind of number and its bits, and the byte order.
_DATATYPE = re.compile(r"([rc])(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")
_MOST_METADATA = 16 * 2**20
_NEEDS_FORMAT = (
    "raw samples do not say how they are stored; give --format int8, int16 or complex64, and "
    "--iq for whole numbers in pairs"
)


@dataclass(frozen=True, eq=False)
class Recording:
    """`read(start, count)` gives samples, complex if `iq`. `rate` is in hertz, if the file says."""

    path: str
    length: int
    iq: bool
    read: Callable[[int, int], Array]
    rate: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return Path(self.path).name or "the recording"


def _odd(values: int) -> InputError:
    return InputError(
        f"it holds {values:,} values, an odd count, so they are not pairs of I and Q; if the "
        "samples are real leave out --iq, and otherwise the file is cut short"
    )


def _stored(path: Path, kind: np.dtype[Any], iq: bool, offset: int, size: int) -> Recording:
    """Numbers of one `kind`, in `size` bytes from `offset`."""
    if size % kind.itemsize:
        raise InputError(
            f"its {size:,} bytes are no whole number of {kind.name} values; check --format, or "
            "the file is cut short"
        )
    values, width = size // kind.itemsize, 1 + iq
    if values % width:
        raise _odd(values)

    def read(start: int, count: int) -> Array:
        try:
            found = np.fromfile(
                path, kind, count * width, offset=offset + start * width * kind.itemsize
            )
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if len(found) < count * width:
            raise InputError(f"{path} is cut short of the samples that it declares; save it again")
        with np.errstate(invalid="ignore"):
            return found.astype(float).view(complex) if iq else found.astype(float)

    return Recording(str(path), values // width, iq, read)


def _raw(path: Path, datatype: object, iq: bool, offset: int, size: int) -> Recording:
    name = str(datatype).lower()
    if not (found := _DATATYPE.fullmatch(RAW_FORMATS.get(name, name))):
        raise unknown("format", datatype, RAW_FORMATS)
    kind = np.dtype(f"{'>' if found[3] == 'b' else '<'}{found[2][0]}{int(found[2][1:]) // 8}")
    return _stored(path, kind, iq or found[1] == "c", offset, size)


def _described(metadata: bytes, data: Path, offset: int, size: int) -> Recording:
    """SigMF."""
    try:
        whole = json.loads(decode(metadata, "its metadata"))
        known, captures = whole["global"], whole.get("captures") or [{}]
        datatype, rate = known["core:datatype"], known.get("core:sample_rate")
        head, *gaps = (int(each.get("core:header_bytes", 0)) for each in captures)
        tail, channels = int(known.get("core:trailing_bytes", 0)), known.get("core:num_channels", 1)
        rate = None if rate is None else float(rate)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            "its SigMF metadata is damaged, or lacks core:datatype; save it again"
        ) from None
    if (rate is not None and not 0 < rate < np.inf) or not 0 <= min(
        head, tail
    ) <= head + tail <= size:
        raise InputError("its SigMF metadata gives an impossible rate or header; correct it")
    if channels != 1 or any(gaps):
        raise InputError("it has several channels, or headers among its samples; save one alone")
    notes = [f"its {len(captures)} captures were taken as one unbroken signal"] * bool(gaps)
    found = _raw(data, datatype, False, offset + head, size - head - tail)
    return replace(found, rate=rate, notes=tuple(notes))


def _sigmf(path: Path) -> Recording:
    if path.suffix.lower() != ".sigmf":
        data, metadata = path.with_suffix(".sigmf-data"), path.with_suffix(".sigmf-meta")
        for half in (data, metadata):
            if not half.is_file():
                raise InputError(f"SigMF is a pair of files, and {half.name} is not beside it")
        return _described(read_bytes(metadata, _MOST_METADATA), data, 0, data.stat().st_size)
    try:
        with tarfile.open(path, "r:") as archive:
            files = [member for member in archive.getmembers() if member.isfile()]
            (described,), (samples,) = (
                [m for m in files if m.name.endswith(f".sigmf-{end}")] for end in ("meta", "data")
            )
            text = (archive.extractfile(described) or path.open("rb")).read(_MOST_METADATA)
    except (tarfile.TarError, ValueError):
        raise InputError(
            "it is no plain SigMF archive of one recording; unpack it, and name a .sigmf-meta"
        ) from None
    return _described(text, path, samples.offset_data, samples.size)


def _mapped(path: Path, head: bytes) -> tuple[Any, float | None]:
    """The samples of a .npy or a WAV file where they lie on disk, if they can be; and its rate."""
    from scipy.io import wavfile

    for mmap in (True, False):  # 24 bits cannot be mapped.
        try:
            with warnings.catch_warnings(action="ignore"):
                if is_npy(head):
                    return np.load(path, mmap_mode="r"), None
                rate, samples = wavfile.read(path, mmap=mmap)
                return samples, float(rate) or None
        except Exception:  # The reader of tables says what is wrong with it.
            continue
    return None, None


def from_array(values: Any, iq: bool, path: str = "") -> Recording:
    """One axis of real or complex numbers; with `iq`, two columns or I and Q in turn."""
    try:
        samples = np.squeeze(values)
        samples = np.asarray(samples, complex if np.iscomplexobj(samples) else float)
    except (TypeError, ValueError):
        raise InputError(f"{shown(values)} is not an array of numbers, nor a path") from None
    if iq and not np.iscomplexobj(samples) and samples.ndim == 1 and len(samples) % 2:
        raise _odd(len(samples))
    if iq and not np.iscomplexobj(samples) and (samples.ndim == 1 or 2 in samples.shape):
        pairs = samples.T if samples.ndim == 2 and samples.shape[1] != 2 else samples
        samples = np.ascontiguousarray(pairs).reshape(-1).view(complex)
    if samples.ndim != 1:
        raise InputError(
            f"the samples have the shape {samples.shape}; give one signal, or I and Q with --iq"
        )
    return Recording(path, len(samples), np.iscomplexobj(samples), lambda k, n: samples[k : k + n])


def _is_binary(start: bytes) -> bool:
    return sum(byte < 9 or byte > 127 for byte in start) > len(start) / 5


def _self_describing(path: Path, iq: bool, columns: Mapping[str, Any]) -> Recording:
    with path.open("rb") as file:
        start = file.read(4096)
    head = start[:12]
    samples, rate = _mapped(path, head) if is_npy(head) or is_wav(head) else (None, None)
    if samples is not None and samples.dtype.kind in "iufcb" and not columns:
        wide = samples.shape[1:] == (2,) and samples.flags.c_contiguous
        if isinstance(samples, np.memmap) and (samples.ndim == 1 or (iq and wide)):
            paired = iq or samples.dtype.kind == "c"
            found = _stored(path, samples.real.dtype, paired, samples.offset, samples.nbytes)
            return replace(found, rate=rate)
        if np.squeeze(samples).ndim == 1:
            return replace(from_array(samples, iq, str(path)), rate=rate)
    notes: list[str] = []
    try:
        values, own_rate = read_signal(path, iq, notes, **columns)
    except InputError:
        if describes_itself(path) or is_npy(head) or is_wav(head) or not _is_binary(start):
            raise
        refuse_known(start)
        raise InputError(_NEEDS_FORMAT) from None
    return replace(from_array(values, iq, str(path)), rate=rate or own_rate, notes=tuple(notes))


def describes_itself(path: Path) -> bool:
    """Whether its name says that it is not raw samples."""
    return path.suffix.lower() in _DESCRIBED or path.suffix.lower().startswith(".sigmf")


def open_recording(
    path: Path,
    format_: str | None,
    iq: bool,
    columns: Mapping[str, Any],
    *,
    channel: int | None = None,
    conjugate: bool = False,
) -> Recording:
    """`columns` are the keywords that choose the columns and the rows of a table.

    `channel` counts from 0. With `conjugate`, the file holds I − jQ.
    """
    if channel is not None:
        columns = {**columns, "x": channel + 1}
    if not os.path.isfile(path):  # noqa: PTH113
        read_bytes(path)
    with naming(path):
        if format_ and (describes_itself(path) or columns):
            why = "have no columns" if columns else "do not state their format as this file does"
            raise InputError(f"--format is for raw samples, which {why}; leave it out")
        try:
            if path.suffix.lower().startswith(".sigmf"):
                found = _sigmf(path)
            elif format_:
                found = _raw(path, format_, iq, 0, path.stat().st_size)
            elif path.suffix.lower() in _RAW_SUFFIXES:
                raise InputError(_NEEDS_FORMAT)
            else:
                found = _self_describing(path, iq, columns)
        except OSError as error:
            raise InputError(f"it cannot be read: {error.strerror}") from None
        if found.length < 2:
            raise InputError(f"it holds {counted(found.length, 'sample')}; record it again")
    found = replace(found, path=str(path))
    return conjugated(found) if conjugate else found


def conjugated(recording: Recording) -> Recording:
    """The recording with the sign of Q reversed."""
    return replace(recording, read=lambda start, count: np.conj(recording.read(start, count)))
