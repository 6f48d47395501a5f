"""Files out of pinned wheels, put into the cache whole or not at all."""

import hashlib
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from analogcorr.common.errors import SetupError
from analogcorr.common.files import PathLike, cache_folder, read_bytes


@dataclass(frozen=True)
class Wheel:
    """`name` is what `pdk install` calls it. It has one hash for each platform."""

    name: str
    requirement: str
    hashes: Collection[str]

    @property
    def folder(self) -> Path:
        return cache_folder() / "pdk" / self.requirement.replace("==", "-")

    def _download(self, folder: Path) -> Path:
        """Through pip, which knows the user's index, proxy and certificates. Nothing is built."""
        command = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:"]
        command += ["--ignore-requires-python", "--quiet", "--dest", str(folder), self.requirement]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        wheels = list(folder.glob("*.whl"))
        if done.returncode or not wheels:
            reason = (done.stderr.strip().splitlines() or ["no output"])[-1][:200]
            raise SetupError(
                f"pip could not download {self.requirement} ({reason}). Fetch that wheel "
                f"elsewhere and run `analogcorr pdk install {self.name} --wheel FILE`"
            )
        return wheels[0]

    def _unpack(self, wheel: Path, place: Callable[[str], str | None], folder: Path) -> None:
        if (found := hashlib.sha256(read_bytes(wheel)).hexdigest()) not in self.hashes:
            pinned = " or ".join(f"{known[:16]}…" for known in self.hashes)
            raise SetupError(
                f"{wheel.name} is not the pinned wheel of {self.requirement}: its SHA-256 is "
                f"{found[:16]}…, not {pinned}. Nothing was installed; download it again"
            )
        folder.mkdir()
        with zipfile.ZipFile(wheel) as archive:
            for name in archive.namelist():
                if path := place(name):
                    (folder / path).parent.mkdir(parents=True, exist_ok=True)
                    (folder / path).write_bytes(archive.read(name))

    def install(
        self,
        given: PathLike | None,
        place: Callable[[str], str | None],
        complete: Callable[[], bool],
        finish: Callable[[Path], object],
    ) -> Path:
        """Fill `folder` from the file `given`, or from a download, unless it is `complete`.

        place: where each of the wheel's files goes, or None. finish: the last step on the files,
        before their folder appears.
        """
        target = self.folder
        if complete() and given is None:
            finish(target)
            return target
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=target.parent, prefix=".partial-") as scratch:
                files = Path(scratch, "files")
                self._unpack(Path(given) if given else self._download(Path(scratch)), place, files)
                finish(files)
                if not complete():
                    if target.exists():
                        target.rename(Path(scratch, "earlier"))
                    files.rename(target)
        except OSError as error:
            if not complete():  # Otherwise another install won the race.
                raise SetupError(
                    f"cannot write {target}: {error.strerror}; set ANALOGCORR_CACHE to another "
                    "folder"
                ) from None
        return target
