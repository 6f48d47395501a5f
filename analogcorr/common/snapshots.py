"""What some files held at one time, and whether they still do."""

import hashlib
import os
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

from analogcorr.common.version import IMPORTED_NS

_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Snapshot:
    """The contents of some files.

    digest: a SHA-256 of their contents, in hex.
    changed_ns: by path, when each last changed. Unlike the time of modification, no program can
        set this one back.
    """

    digest: str
    changed_ns: dict[str, int]

    @classmethod
    def of(cls, paths: Iterable[str | Path]) -> "Snapshot":
        """Read these files. Raises OSError if one cannot be read."""
        digest, changed_ns = hashlib.sha256(), {}
        for path in map(str, paths):
            with open(path, "rb", buffering=0) as file:  # noqa: PTH123 - a Path costs twice as much
                changed_ns[path] = os.fstat(file.fileno()).st_ctime_ns
                content = file.read()
            digest.update(f"{len(content)}\n".encode())
            digest.update(content)
        return cls(digest.hexdigest(), changed_ns)

    def is_current(self) -> bool:
        """Whether every file is still as it was."""
        try:
            return all(os.stat(path).st_ctime_ns == ns for path, ns in self.changed_ns.items())  # noqa: PTH116
        except OSError:
            return False


def _source_files(folder: str) -> Iterator[str]:
    """The Python files in a folder and below it, in the order of their names."""
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield entry.path
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _source_files(entry.path)


@cache
def source_snapshot() -> Snapshot | None:
    """The package's own Python files. None if they may not be the code that runs: one has changed
    since the package was imported, or there are none to read."""
    try:
        snapshot = Snapshot.of(_source_files(str(_PACKAGE)))
    except OSError:
        return None
    if not snapshot.changed_ns or max(snapshot.changed_ns.values()) > IMPORTED_NS:
        return None
    return snapshot


def source_is_current() -> bool:
    """Whether the package's files are still those of `source_snapshot`. A module that is imported
    late, or by a worker, would otherwise be another. They are looked at only once a second."""
    return _source_is_current_in(int(time.monotonic()))


@lru_cache(maxsize=1)
def _source_is_current_in(second: int) -> bool:
    """Look at the package's files, unless that was last done in the same `second`."""
    snapshot = source_snapshot()
    return snapshot is not None and snapshot.is_current()
