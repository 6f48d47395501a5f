"""Kernels' object code on disk.

Whoever can write such a file can run code as the user who loads it. So the files go where Python
keeps its own compiled modules, or, if the package is installed read-only, to a folder that belongs
to the user alone. A file starts with a checksum, and a damaged one is compiled again.
"""

import contextlib
import fcntl
import hashlib
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from analogcorr.common.errors import InputError
from analogcorr.common.files import cache_folder, write_bytes

# The environment variable that names the one folder to use.
VARIABLE = "ANALOGCORR_KERNELS"

_BESIDE_THE_CODE = Path(__file__).parent / "__pycache__"
_CHECKSUM_BYTES = 32


class ObjectCode(NamedTuple):
    """A compiled kernel, and whether it also runs in a process that has not imported numba."""

    content: bytes
    is_self_contained: bool


def _folders() -> Iterator[Path]:
    """Yield the folders that may hold object code, the most preferred first."""
    if chosen := os.environ.get(VARIABLE):
        yield Path(chosen)
        return
    yield _BESIDE_THE_CODE
    import platformdirs

    yield platformdirs.user_cache_path("analogcorr") / "kernels"
    yield cache_folder() / "kernels"
    yield Path(tempfile.gettempdir()) / f"analogcorr-kernels-{os.getuid()}"


def _is_trusted(folder: Path) -> bool:
    """Whether a folder exists, and is either part of the package or for this user alone to
    write."""
    try:
        status = folder.stat()
    except OSError:
        return False
    if folder == _BESIDE_THE_CODE:
        return True
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _checksum(key: str, content: bytes) -> bytes:
    """The SHA-256 of a file's content. It covers the key, so a file under a wrong name fails."""
    return hashlib.sha256(key.encode() + content).digest()


def _read(file_name: str, key: str) -> bytes | None:
    """The object code in the first trusted folder that has the file whole; None if none has."""
    for folder in filter(_is_trusted, _folders()):
        with contextlib.suppress(OSError):
            data = (folder / file_name).read_bytes()
            if data[:_CHECKSUM_BYTES] == _checksum(key, data[_CHECKSUM_BYTES:]):
                return data[_CHECKSUM_BYTES:]
    return None


def _writable_folder() -> Path | None:
    """The first trusted folder that can be written, made if need be; None if there is none."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
        if _is_trusted(folder) and os.access(folder, os.W_OK):
            return folder
    return None


@contextlib.contextmanager
def _one_process_at_a_time(lock_file: Path) -> Iterator[None]:
    """Wait for other processes that hold a lock on this file, if its file system has locks."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            fcntl.flock(stack.enter_context(lock_file.open("a")), fcntl.LOCK_EX)
        yield


def stored_or_compiled(name: str, key: str, compile_now: Callable[[], ObjectCode]) -> bytes:
    """The object code of the kernel `name`: that stored under `key`, or else a new one.

    Of several processes that need the same kernel, one compiles it and the others wait. If nothing
    can be written, each process compiles its own.
    """
    file_name = f"{name}.{key[:16]}.kernel"
    if stored := _read(file_name, key):
        return stored
    folder = _writable_folder()
    if folder is None:
        return compile_now().content
    with _one_process_at_a_time(folder / f"{name}.lock"):
        if stored := _read(file_name, key):
            return stored
        content, is_self_contained = compile_now()
        if is_self_contained:
            with contextlib.suppress(InputError):
                write_bytes(folder / file_name, _checksum(key, content) + content)
        return content
