"""Finished simulations and computed results on disk, each in a file named by a hash of its causes.

An entry is written whole or not at all and carries a checksum, so studies can share a folder
and a damaged entry is simply computed again. A simulation's file holds the checksum, one line of
JSON with everything but the values, and then the values as little-endian doubles. A result's file
holds the checksum, and then the bytes that `correlators/reuse.py` made.
"""

import contextlib
import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analogcorr.common.errors import InputError
from analogcorr.common.files import atomic_replacement, cache_folder, write_text
from analogcorr.engine.job import Job, JobOutcome

DEFAULT_LIMIT_MB = 2000

_CHECKSUM_BYTES = 32
# On average the cache is trimmed once for each 2 % of its limit that is written.
_BYTES_PER_TRIM_PER_MB = 0.02e6


@dataclass(frozen=True)
class Usage:
    """Where the cache is, how many files it holds, their total size, and the limit on that."""

    folder: str
    entries: int
    size_mb: float
    limit_mb: float


class _CacheFile(NamedTuple):
    """A file of the cache. Such tuples sort by the time of their last use."""

    last_used: float
    size_bytes: int
    path: Path


def _checksum(key: str, content: bytes) -> bytes:
    """The SHA-256 of an entry. It covers the key, so a file under a wrong name fails too."""
    return hashlib.sha256(key.encode() + content).digest()


class Cache:
    """The simulations, the computed results and the decks of failed runs, under `cache_folder()`.

    A key is a SHA-256 in hex. That of a simulation is the `Job.digest` of its job.
    """

    def __init__(self, root: Path | None = None) -> None:
        self.root = root or cache_folder()
        self._runs = self.root / "runs-1"
        self._results = self.root / "results-1"

    def _path(self, key: str) -> Path:
        """The file of a cached run, in a subfolder named by the first two characters of its key."""
        return self._runs / key[:2] / f"{key}.run"

    def _result_path(self, key: str) -> Path:
        """The file of a computed result, in a subfolder as for a run."""
        return self._results / key[:2] / f"{key}.result"

    def _read(self, path: Path, key: str) -> bytes | None:
        """The content of an entry's file, or None if there is none or it is damaged."""
        try:
            data = path.read_bytes()
        except OSError:
            return None
        checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        if checksum != _checksum(key, content):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # Trimming spares the entries that were used last.
        return content

    def _write(self, path: Path, key: str, content: bytes) -> None:
        """Write an entry's file. Raises InputError if the folder cannot be written."""
        with atomic_replacement(path) as temporary:
            temporary.write_bytes(_checksum(key, content) + content)
        # Listing the folder is slow, so only a few writes are followed by a trim. The key's last
        # digits serve as a random number, which unlike a counter works across short-lived
        # processes.
        uniform_draw = int(key[-8:], 16) / 16**8
        trim_probability = len(content) / (_BYTES_PER_TRIM_PER_MB * self.limit_mb + 1)
        if uniform_draw < trim_probability:
            self.trim()

    def get(self, key: str) -> JobOutcome | None:
        """The stored outcome, or None if there is none or it is damaged."""
        content = self._read(self._path(key), key)
        if content is None:
            return None
        header, _, raw_values = content.partition(b"\n")
        shape, listing, retried, remarks = json.loads(header)
        values = np.frombuffer(raw_values, "<f8").reshape(shape)
        return JobOutcome(values, listing=tuple(listing), retried=retried, remarks=tuple(remarks))

    def put(self, key: str, outcome: JobOutcome) -> None:
        """Store an outcome. Raises InputError if the folder cannot be written."""
        header = [outcome.values.shape, outcome.listing, outcome.retried, outcome.remarks]
        content = json.dumps(header).encode() + b"\n" + outcome.values.astype("<f8").tobytes()
        self._write(self._path(key), key, content)

    def get_result(self, key: str) -> bytes | None:
        """The bytes of a computed result, or None if there are none or they are damaged."""
        return self._read(self._result_path(key), key)

    def put_result(self, key: str, content: bytes) -> None:
        """Store a computed result. Raises InputError if the folder cannot be written."""
        self._write(self._result_path(key), key, content)

    def keep_deck(self, job: Job, run: int) -> str | None:
        """Write the deck of a failed run and return its path, or None if that is impossible."""
        path = self.root / "failed" / f"{job.single(run).digest('')[:16]}.cir"
        try:
            write_text(path, job.deck(run))
        except InputError:
            return None
        return str(path)

    @property
    def limit_mb(self) -> float:
        """The size that the cache is trimmed to: what `set_limit` stored, or else the default."""
        try:
            return float((self.root / "limit-mb").read_text())
        except (OSError, ValueError):
            return DEFAULT_LIMIT_MB

    def set_limit(self, limit_mb: float) -> None:
        """Store a limit on the cache's size, for later processes too, and trim the cache to it."""
        write_text(self.root / "limit-mb", f"{limit_mb!r}\n")
        self.trim()

    def _files(self) -> list[_CacheFile]:
        """Every stored outcome and result, and every deck of a failed run."""
        entries = [*self._runs.glob("??/*.run"), *self._results.glob("??/*.result")]
        files = []
        for path in [*entries, *self.root.glob("failed/*.cir")]:
            with contextlib.suppress(OSError):  # Another study may just have removed it.
                status = path.stat()
                files.append(_CacheFile(status.st_mtime, status.st_size, path))
        return files

    def trim(self, limit_mb: float | None = None) -> None:
        """Remove the files used longest ago until the rest fit `limit_mb`, or the stored limit."""
        if limit_mb is None:
            limit_mb = self.limit_mb
        free_bytes = 1e6 * limit_mb
        for file in sorted(self._files(), reverse=True):
            free_bytes -= file.size_bytes
            if free_bytes < 0:
                with contextlib.suppress(OSError):
                    file.path.unlink()

    def usage(self) -> Usage:
        """Count the cache's files and add up their sizes."""
        sizes = [file.size_bytes for file in self._files()]
        return Usage(str(self.root), len(sizes), sum(sizes) / 1e6, self.limit_mb)
