"""SigMF recordings: a file of metadata in JSON and the dataset it describes, loose or archived."""

import hashlib
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path, PurePosixPath

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, join_names
from analogcorr.common.files import MAX_FILE_BYTES, read_bytes
from analogcorr.common.text import count_noun
from analogcorr.common.units import format_si
from analogcorr.formats.readers.frames import ByteSource, FrameRun, Frames, stored_frames
from analogcorr.formats.readers.sigmf_metadata import (
    Capture,
    SigmfMetadata,
    parse_json,
    parse_metadata,
)

_META_SUFFIX = ".sigmf-meta"
_DATA_SUFFIX = ".sigmf-data"
_COLLECTION_SUFFIX = ".sigmf-collection"
# The end of any SigMF file's name: `.sigmf-meta`, or an archive's `.sigmf` or `.sigmf.tar.gz`.
_SIGMF_NAME = re.compile(
    r"\.sigmf(-meta|-data|-collection|(\.tar)?(\.gz|\.xz|\.bz2)?|\.zip)$", re.IGNORECASE
)
_MAX_METADATA_BYTES = 64 * 2**20
_HASH_BLOCK_BYTES = 2**20
# An uncompressed tar file has `ustar` at the end of this many first bytes.
_TAR_SIGNATURE_END = 262
# What reading a damaged, truncated or encrypted archive can raise.
_ARCHIVE_ERRORS = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    UnicodeError,
)


def is_sigmf(path: Path) -> bool:
    """Whether the file is named as SigMF's metadata, datasets, collections and archives are."""
    return bool(_SIGMF_NAME.search(path.name))


def _frame_runs(metadata: SigmfMetadata, dataset_bytes: int) -> tuple[list[FrameRun], bool]:
    """Where each capture's frames lie in the dataset, and whether the dataset is complete.

    It is incomplete if it ends before the last capture starts, or within a frame.
    """
    format_, captures = metadata.format_, metadata.captures
    frame_bytes = metadata.channels * format_.values_per_sample * format_.bits // 8
    end = dataset_bytes - metadata.trailing_bytes
    if captures[0].header_bytes > end:
        raise InputError(
            f"its dataset has {dataset_bytes:,} bytes, fewer than core:header_bytes and "
            "core:trailing_bytes leave out; correct them, or copy the dataset again"
        )
    if captures[0].start:
        captures = [Capture(start=0), *captures]
    runs: list[FrameRun] = []
    position = 0
    for capture, following in zip(captures, [*captures[1:], None], strict=True):
        position += capture.header_bytes
        available = max(end - position, 0) // frame_bytes
        count = available if following is None else following.start - capture.start
        if count > available:
            return [*runs, FrameRun(position, available)], False
        runs.append(FrameRun(position, count))
        position += count * frame_bytes
    return runs, position == end


def _capture_caveats(captures: list[Capture]) -> Iterator[Caveat]:
    """Caveats on what is lost by taking several captures end to end as one signal."""
    if len(captures) < 2:
        return
    tuned = [capture for capture in captures if capture.frequency is not None]
    for before, after in pairwise(tuned):
        if after.frequency != before.frequency:
            yield Caveat(
                "recording-retuned",
                f"it was retuned to {format_si(after.frequency or 0, 'Hz', 9)} at sample "
                f"{after.start:,}, and its captures were searched as one signal all the same",
            )
            break

    # How far each capture is later in the receiver's stream than in the file, where that is stated.
    shifts = [
        0 if capture.global_index is None else capture.global_index - capture.start
        for capture in captures
    ]
    for capture, (shift_before, shift) in zip(captures[1:], pairwise(shifts), strict=True):
        if capture.global_index is not None and shift > shift_before:
            yield Caveat(
                "samples-missing",
                f"{count_noun(shift - shift_before, 'sample')} went missing before sample "
                f"{capture.start:,}; later lags count only the samples in the file",
            )
            return
    if len(set(shifts)) > 1 or any(capture.global_index is None for capture in captures[1:]):
        yield Caveat(
            "captures-joined", f"its {len(captures):,} captures were taken as one unbroken signal"
        )


def _fails_checksum(metadata: SigmfMetadata, source: ByteSource) -> bool:
    """Whether the dataset differs from its stated SHA-512. A very large one is not checked."""
    if not metadata.sha512 or source.size > MAX_FILE_BYTES:
        return False
    digest = hashlib.sha512()
    for start in range(0, source.size, _HASH_BLOCK_BYTES):
        digest.update(source.read(start, _HASH_BLOCK_BYTES))
    return digest.hexdigest() != metadata.sha512


def _dataset_frames(metadata: SigmfMetadata, source: ByteSource) -> Frames:
    """The frames of the dataset in `source`, with the rate and the caveats of its metadata."""
    runs, is_complete = _frame_runs(metadata, source.size)
    frames = stored_frames(source, metadata.format_, metadata.channels, runs)
    notes = list(_capture_caveats(metadata.captures))
    if not is_complete or metadata.annotated_length > frames.length:
        note = (
            f"its dataset seems cut short: it ends after {count_noun(frames.length, 'sample')}, "
            "within a sample or before the last that the metadata mentions"
        )
        notes.append(Caveat("file-incomplete", note))
    elif _fails_checksum(metadata, source):
        note = "its dataset does not match core:sha512, so it was changed or damaged"
        notes.append(Caveat("checksum-mismatch", note))
    if metadata.offset:
        note = (
            "lags count from the file's first sample, which its core:offset numbers "
            f"{metadata.offset:,}"
        )
        notes.append(Caveat("recording-offset", note))
    if metadata.required_extensions:
        names = join_names(metadata.required_extensions)
        note = (
            f"it requires SigMF extensions that are not known ({names}); its samples were read by "
            "the core fields alone"
        )
        notes.append(Caveat("sigmf-extension-unknown", note))
    return replace(frames, rate=metadata.rate, notes=tuple(notes))


def _no_dataset_error(metadata: SigmfMetadata, name: str, place: str) -> InputError:
    """The error for a dataset `name` that is not at `place`, such as "in the archive"."""
    if metadata.metadata_only:
        return InputError(
            f"it is SigMF metadata without samples (core:metadata_only); put {name} {place}"
        )
    return InputError(f"SigMF is a pair of files, and {name} is not {place}")


def _sibling(path: Path, suffix: str) -> Path:
    """The path with another suffix, in capitals if its own is."""
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _read_file_pair(path: Path) -> Frames:
    """The frames of a recording that is two loose files, given the path of either."""
    metadata_path = path if path.suffix.lower() == _META_SUFFIX else _sibling(path, _META_SUFFIX)
    if not metadata_path.is_file():
        raise InputError(f"SigMF is a pair of files, and {metadata_path.name} is not beside it")
    metadata = parse_metadata(read_bytes(metadata_path, _MAX_METADATA_BYTES))
    dataset_path = _sibling(metadata_path, _DATA_SUFFIX)
    if metadata.dataset:
        dataset_path = metadata_path.parent / metadata.dataset
    if path != metadata_path and path.name != dataset_path.name:
        raise InputError(
            f"{metadata_path.name} describes {dataset_path.name} in its core:dataset, and not this "
            "file; name the metadata, or correct it"
        )
    if not dataset_path.is_file():
        raise _no_dataset_error(metadata, dataset_path.name, "beside it")
    return _dataset_frames(metadata, ByteSource.whole(dataset_path))


def _check_unpacked_size(size: int) -> None:
    """Refuse a compressed member of an archive whose `size` in bytes is too much for memory."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"it unpacks to {size / 2**20:,.0f} MiB, and a compressed archive may hold "
            f"{MAX_FILE_BYTES / 2**20:,.0f} MiB; unpack it, and name the {_META_SUFFIX}"
        )


@contextmanager
def _open_archive(path: Path) -> Iterator[tuple[list[str], Callable[[str], ByteSource]]]:
    """The names of the files in a zip or tar archive, and a function that gives the bytes of one.

    The members of an uncompressed tar file stay on disk. Any others are unpacked into memory.
    """
    first_bytes = ByteSource.whole(path).read(0, _TAR_SIGNATURE_END)
    if first_bytes.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as zip_file:

            def zip_member(name: str) -> ByteSource:
                """The bytes of one file in the zip archive, unpacked into memory."""
                _check_unpacked_size(zip_file.getinfo(name).file_size)
                return ByteSource.whole(zip_file.read(name))

            yield zip_file.namelist(), zip_member
        return
    with tarfile.open(path) as tar_file:
        members = {member.name: member for member in tar_file if member.isfile()}

        def tar_member(name: str) -> ByteSource:
            """The bytes of one file in the tar archive: read in place if it is stored plainly, and
            otherwise unpacked into memory."""
            member = members[name]
            if first_bytes.endswith(b"ustar") and not member.issparse():
                return ByteSource(path, member.size, member.offset_data)
            _check_unpacked_size(member.size)
            stream = tar_file.extractfile(member)
            assert stream is not None
            return ByteSource.whole(stream.read())

        yield list(members), tar_member


def _read_archive(path: Path) -> Frames:
    """The frames of the one recording in an archive."""
    with _open_archive(path) as (names, source_of):
        # macOS adds a twin named ._NAME for each file that it archives.
        name_of = {
            PurePosixPath(name): name
            for name in names
            if not PurePosixPath(name).name.startswith("._")
        }
        metadata_files = [file for file in name_of if file.suffix == _META_SUFFIX]
        if len(metadata_files) != 1:
            contents = count_noun(len(metadata_files), "SigMF recording")
            if metadata_files:
                contents += f" ({join_names(file.stem for file in metadata_files)})"
            raise InputError(
                f"it is an archive of {contents}; unpack it, and name one {_META_SUFFIX}"
            )
        (metadata_file,) = metadata_files
        metadata = parse_metadata(source_of(name_of[metadata_file]).read(0, _MAX_METADATA_BYTES))
        dataset_file = metadata_file.with_suffix(_DATA_SUFFIX)
        # Some programs give the dataset the standard name as they archive it, and keep the field.
        if metadata.dataset:
            declared_file = metadata_file.parent / metadata.dataset
            if declared_file in name_of or dataset_file not in name_of:
                dataset_file = declared_file
        if dataset_file not in name_of:
            raise _no_dataset_error(metadata, dataset_file.name, "in the archive")
        return _dataset_frames(metadata, source_of(name_of[dataset_file]))


def _collection_error(path: Path) -> InputError:
    """The error for a collection of recordings, which lists them so that the user can name one."""
    collection = parse_json(read_bytes(path, _MAX_METADATA_BYTES)).get("collection")
    streams = collection.get("core:streams") if isinstance(collection, dict) else None
    names = []
    # A stream is an object with a name, or a list of its name and its hash.
    for stream in streams if isinstance(streams, list) else []:
        if isinstance(stream, dict):
            names.append(f"{stream.get('name')}{_META_SUFFIX}")
        elif isinstance(stream, list) and stream:
            names.append(f"{stream[0]}{_META_SUFFIX}")
    choices = join_names(names) or f"a {_META_SUFFIX} file"
    return InputError(f"it is a SigMF collection; name one of its recordings: {choices}")


def has_sigmf_metadata(path: Path) -> bool:
    """Whether SigMF metadata of the same stem lies beside a file, and names it as its dataset."""
    try:
        document = parse_json(read_bytes(_sibling(path, _META_SUFFIX), _MAX_METADATA_BYTES))
    except InputError:
        return False
    global_fields = document.get("global")
    return isinstance(global_fields, dict) and global_fields.get("core:dataset") == path.name


def sigmf_frames(path: Path) -> Frames:
    """The samples of a recording, given the path of its metadata, its dataset or its archive."""
    suffix = path.suffix.lower()
    if suffix == _COLLECTION_SUFFIX:
        raise _collection_error(path)
    if suffix in (_META_SUFFIX, _DATA_SUFFIX) or not is_sigmf(path):
        return _read_file_pair(path)
    try:
        return _read_archive(path)
    except _ARCHIVE_ERRORS:
        raise InputError(
            "it is no SigMF archive, or one that is cut short or damaged; copy it again"
        ) from None
