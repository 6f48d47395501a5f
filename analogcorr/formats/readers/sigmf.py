"""SigMF recordings: a file of metadata in JSON and the dataset it describes, loose or archived."""

import hashlib
import json
import lzma
import math
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any

from analogcorr.common.errors import InputError, listed, shown
from analogcorr.common.files import MAX_FILE_BYTES, decode, read_bytes
from analogcorr.common.text import counted
from analogcorr.common.units import format_si
from analogcorr.formats.readers.frames import Frames, Source, stored_frames
from analogcorr.formats.sample_formats import FORMATS, SampleFormat, sigmf_format

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_NAME = re.compile(r"\.sigmf(-meta|-data|-collection|(\.tar)?(\.gz|\.xz|\.bz2)?|\.zip)$", re.I)
_MOST_METADATA = 64 * 2**20
_HASH_BLOCK = 2**20


@dataclass(frozen=True)
class _Capture:
    """A stretch of samples from number `start` of the dataset, behind `header_bytes` of no use.

    global_index: the number of that sample in the receiver's stream. frequency: in hertz.
    """

    start: int
    header_bytes: int = 0
    global_index: int | None = None
    frequency: float | None = None


@dataclass(frozen=True)
class _Metadata:
    """The fields that bear on reading the samples.

    annotated: how many samples the annotations reach. extensions: those that are not optional.
    """

    format_: SampleFormat
    rate: float | None
    channels: int
    dataset: str | None
    metadata_only: bool
    offset: int
    trailing_bytes: int
    sha512: str
    captures: list[_Capture]
    annotated: int
    extensions: list[str]


def is_sigmf(path: Path) -> bool:
    """Whether the file is named as SigMF's metadata, datasets, collections and archives are."""
    return bool(_NAME.search(path.name))


def _damaged(fault: str) -> InputError:
    return InputError(f"its SigMF metadata is damaged: {fault}; correct it")


def _number(fields: dict[str, Any], name: str) -> float | None:
    """A field that holds a finite number, or None if it is absent."""
    value = fields.get(f"core:{name}")
    if value is None:
        return None
    try:
        if math.isfinite(float(value)) and not isinstance(value, bool):
            return value if isinstance(value, int) else float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise _damaged(f"core:{name} is {shown(value)}, which is no number")


def _count(fields: dict[str, Any], name: str, least: int = 0) -> int:
    """A field that holds a whole number. If it is absent, it has its `least` value."""
    value = _number(fields, name)
    if value is None:
        return least
    if value != int(value) or value < least:
        raise _damaged(f"core:{name} is {value}, and must be a whole number from {least} up")
    return int(value)


def _objects(fields: dict[str, Any], name: str) -> list[dict[str, Any]]:
    """A field that holds a list of objects. MATLAB writes a list of one as the object alone."""
    found = fields.get(name) or []
    if isinstance(found, dict):
        return [found]
    if not isinstance(found, list) or not all(isinstance(item, dict) for item in found):
        raise _damaged(f"{name} must be a list of objects")
    return found


def _json(data: bytes) -> dict[str, Any]:
    text = decode(data, "its SigMF metadata")
    try:
        whole = json.loads(text)
    except json.JSONDecodeError as error:
        raise _damaged(f"it stops being JSON at line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise _damaged("it is no JSON") from None
    if not isinstance(whole, dict):
        raise _damaged("it is no JSON object")
    return whole


def _datatype(known: dict[str, Any]) -> SampleFormat:
    name = str(known["core:datatype"]).strip().lower()
    found = sigmf_format(name) or FORMATS.get(name)
    if found is None or found.bits < 8:
        raise InputError(
            f"its core:datatype is the unknown format {shown(name)}; SigMF's are r or c, then f32, "
            "f64, i32, i16, u32 or u16 with _le or _be, or i8 or u8, as in cf32_le"
        )
    return found


def _captures(whole: dict[str, Any], offset: int) -> list[_Capture]:
    """The captures in order, numbered from the dataset's first sample."""
    found = []
    for fields in _objects(whole, "captures"):
        index = _count(fields, "global_index") if "core:global_index" in fields else None
        start, header_bytes = _count(fields, "sample_start"), _count(fields, "header_bytes")
        found.append(_Capture(start, header_bytes, index, _number(fields, "frequency")))
    found.sort(key=lambda capture: capture.start)
    # Indices include core:offset, but some programs count them from the file all the same.
    if found and found[0].start >= offset:
        return [replace(capture, start=capture.start - offset) for capture in found]
    return found or [_Capture(0)]


def _annotated(whole: dict[str, Any], offset: int) -> int:
    """How many samples the annotations reach. Faulty ones do not keep the samples from use."""
    try:
        ends = [
            _count(each, "sample_start") + _count(each, "sample_count")
            for each in _objects(whole, "annotations")
        ]
    except InputError:
        return 0
    return max(ends, default=0) - offset


def _metadata(data: bytes) -> _Metadata:
    whole = _json(data)
    known = whole.get("global")
    if not isinstance(known, dict) or "core:datatype" not in known:
        raise _damaged("it lacks core:datatype in its global object")
    rate, dataset = _number(known, "sample_rate"), known.get("core:dataset") or None
    if rate is not None and rate <= 0:
        raise _damaged(f"core:sample_rate is {rate:g}, and must be greater than 0")
    if dataset is not None:
        dataset = str(dataset).removeprefix("./")
        if re.search(r"[/\\\0]", dataset):
            raise _damaged(
                f"core:dataset is {shown(dataset)}, and must be the bare name of a file beside it"
            )
    extensions = known.get("core:extensions")
    offset = _count(known, "offset")
    return _Metadata(
        format_=_datatype(known),
        rate=None if rate is None else float(rate),
        channels=_count(known, "num_channels", least=1),
        dataset=dataset,
        metadata_only=known.get("core:metadata_only") is True,
        offset=offset,
        trailing_bytes=_count(known, "trailing_bytes"),
        sha512=str(known.get("core:sha512") or "").lower(),
        captures=_captures(whole, offset),
        annotated=_annotated(whole, offset),
        extensions=[
            shown(each.get("name"))
            for each in (extensions if isinstance(extensions, list) else [])
            if isinstance(each, dict) and each.get("optional") is False
        ],
    )


def _runs(metadata: _Metadata, size: int) -> tuple[list[tuple[int, int]], bool]:
    """The first byte and the count of frames of each capture, and whether the last is whole."""
    format_, captures = metadata.format_, metadata.captures
    frame_bytes = metadata.channels * (2 if format_.iq else 1) * format_.bits // 8
    end = size - metadata.trailing_bytes
    if captures[0].header_bytes > end:
        raise InputError(
            f"its dataset has {size:,} bytes, fewer than core:header_bytes and "
            "core:trailing_bytes leave out; correct them, or copy the dataset again"
        )
    if captures[0].start:
        captures = [_Capture(0), *captures]
    runs: list[tuple[int, int]] = []
    position = 0
    for capture, following in zip(captures, [*captures[1:], None], strict=True):
        position += capture.header_bytes
        count = max(end - position, 0) // frame_bytes
        if following is not None and following.start - capture.start <= count:
            count = following.start - capture.start
        elif following is not None:
            return [*runs, (position, count)], False
        runs.append((position, count))
        position += count * frame_bytes
    return runs, position == end


def _capture_notes(captures: list[_Capture]) -> Iterator[str]:
    """What is lost by taking the captures end to end."""
    if len(captures) < 2:
        return
    tuned = [capture for capture in captures if capture.frequency is not None]
    for before, after in pairwise(tuned):
        if after.frequency != before.frequency:
            yield (
                f"it was retuned to {format_si(after.frequency or 0, 'Hz', 9)} at sample "
                f"{after.start:,}, and its captures were searched as one signal all the same"
            )
            break
    # Without a global index, a capture is where it lies in the file.
    lost = [0 if c.global_index is None else c.global_index - c.start for c in captures]
    for capture, (before_count, count) in zip(captures[1:], pairwise(lost), strict=True):
        if capture.global_index is not None and count > before_count:
            yield (
                f"{counted(count - before_count, 'sample')} went missing before sample "
                f"{capture.start:,}; later lags count only the samples in the file"
            )
            return
    if len(set(lost)) > 1 or any(capture.global_index is None for capture in captures[1:]):
        yield f"its {len(captures):,} captures were taken as one unbroken signal"


def _sha512(source: Source) -> str:
    digest = hashlib.sha512()
    for start in range(0, source.size, _HASH_BLOCK):
        digest.update(source.read(start, _HASH_BLOCK))
    return digest.hexdigest()


def _frames(metadata: _Metadata, source: Source) -> Frames:
    runs, whole = _runs(metadata, source.size)
    frames = stored_frames(source, metadata.format_, metadata.channels, runs)
    notes = list(_capture_notes(metadata.captures))
    if not whole or metadata.annotated > frames.length:
        notes.append(
            f"its dataset seems cut short: it ends after {counted(frames.length, 'sample')}, "
            "within a sample or before the last that the metadata mentions"
        )
    elif metadata.sha512 and source.size <= MAX_FILE_BYTES and _sha512(source) != metadata.sha512:
        notes.append("its dataset does not match core:sha512, so it was changed or damaged")
    if metadata.offset:
        notes.append(
            f"lags count from the file's first sample, which its core:offset numbers "
            f"{metadata.offset:,}"
        )
    if metadata.extensions:
        notes.append(
            f"it requires SigMF extensions that are not known ({listed(metadata.extensions)}); "
            "its samples were read by the core fields alone"
        )
    return replace(frames, rate=metadata.rate, notes=tuple(notes))


def _no_dataset(metadata: _Metadata, name: str, place: str) -> InputError:
    if metadata.metadata_only:
        return InputError(
            f"it is SigMF metadata without samples (core:metadata_only); put {name} {place}"
        )
    return InputError(f"SigMF is a pair of files, and {name} is not {place}")


def _beside(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _loose(path: Path) -> Frames:
    """A recording by the name of either of its two files."""
    described = path if path.suffix.lower() == _META else _beside(path, _META)
    if not described.is_file():
        raise InputError(f"SigMF is a pair of files, and {described.name} is not beside it")
    metadata = _metadata(read_bytes(described, _MOST_METADATA))
    dataset = _beside(described, _DATA)
    if metadata.dataset:
        dataset = described.parent / metadata.dataset
    if path != described and path.name != dataset.name:
        raise InputError(
            f"{described.name} describes {dataset.name} in its core:dataset, and not this file; "
            "name the metadata, or correct it"
        )
    if not dataset.is_file():
        raise _no_dataset(metadata, dataset.name, "beside it")
    return _frames(metadata, Source.whole(dataset))


def _unpacked(size: int, read: Callable[[], bytes]) -> Source:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"it unpacks to {size / 2**20:,.0f} MiB, and a compressed archive may hold "
            f"{MAX_FILE_BYTES / 2**20:,.0f} MiB; unpack it, and name the {_META}"
        )
    return Source.whole(read())


@contextmanager
def _archive(path: Path) -> Iterator[tuple[list[str], Callable[[str], Source]]]:
    """The names of the files in an archive, and a function that gives the bytes of one."""
    start = Source.whole(path).read(0, 262)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as zipped:
            yield (
                zipped.namelist(),
                lambda name: _unpacked(zipped.getinfo(name).file_size, lambda: zipped.read(name)),
            )
        return
    with tarfile.open(path) as archive:
        members = {member.name: member for member in archive if member.isfile()}

        def source(name: str) -> Source:
            member = members[name]
            if start.endswith(b"ustar") and not member.issparse():
                return Source(path, member.size, member.offset_data)
            stream = archive.extractfile(member)
            assert stream is not None
            return _unpacked(member.size, stream.read)

        yield list(members), source


def _archived(path: Path) -> Frames:
    with _archive(path) as (names, source_of):
        # macOS adds a twin named ._NAME for each file that it archives.
        files = {PurePosixPath(n): n for n in names if not PurePosixPath(n).name.startswith("._")}
        described = [file for file in files if file.suffix == _META]
        if len(described) != 1:
            held = f" ({listed(file.stem for file in described)})" if described else ""
            raise InputError(
                f"it is an archive of {counted(len(described), 'SigMF recording')}{held}; unpack "
                f"it, and name one {_META}"
            )
        metadata = _metadata(source_of(files[described[0]]).read(0, _MOST_METADATA))
        dataset = described[0].with_suffix(_DATA)
        # Some programs give the dataset the standard name as they archive it, and keep the field.
        if metadata.dataset:
            named = described[0].parent / metadata.dataset
            if named in files or dataset not in files:
                dataset = named
        if dataset not in files:
            raise _no_dataset(metadata, dataset.name, "in the archive")
        return _frames(metadata, source_of(files[dataset]))


def _refuse_collection(path: Path) -> InputError:
    collection = _json(read_bytes(path, _MOST_METADATA)).get("collection")
    streams = collection.get("core:streams") if isinstance(collection, dict) else None
    names = []
    for stream in streams if isinstance(streams, list) else []:
        if isinstance(stream, dict):
            names.append(f"{stream.get('name')}{_META}")
        elif isinstance(stream, list) and stream:
            names.append(f"{stream[0]}{_META}")
    choices = listed(names) or f"a {_META} file"
    return InputError(f"it is a SigMF collection; name one of its recordings: {choices}")


def has_metadata(path: Path) -> bool:
    """Whether SigMF metadata of the same stem lies beside a file, and names it as its dataset."""
    try:
        known = _json(read_bytes(_beside(path, _META), _MOST_METADATA)).get("global")
    except InputError:
        return False
    return isinstance(known, dict) and known.get("core:dataset") == path.name


def sigmf_frames(path: Path) -> Frames:
    """The samples of a recording, by the name of its metadata, its dataset or its archive."""
    suffix = path.suffix.lower()
    if suffix == _COLLECTION:
        raise _refuse_collection(path)
    if suffix in (_META, _DATA) or not is_sigmf(path):
        return _loose(path)
    broken = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError)
    try:
        return _archived(path)
    except (*broken, RuntimeError, UnicodeError):
        raise InputError(
            "it is no SigMF archive, or one that is cut short or damaged; copy it again"
        ) from None
