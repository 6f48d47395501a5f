"""The folder of an export, which gets all of its files or none."""

import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from analogcorr.common.errors import InputError, join_names
from analogcorr.common.files import write_error, write_synced
from analogcorr.common.spelling import option
from analogcorr.common.text import printable_text


@dataclass(frozen=True)
class ExportFolder:
    """Where an export goes. The folder need not exist, and may hold other files, which stay.

    overwrite: whether a file may take the place of one that exists.
    inputs: the files that the export was made from, which are never replaced.
    """

    path: Path
    overwrite: bool
    inputs: Collection[Path] = ()

    def existing(self, names: Iterable[str]) -> list[str]:
        """Those of the names that the folder already holds."""
        return [name for name in names if os.path.lexists(self.path / name)]

    def check(self, names: Collection[str]) -> None:
        """Raise InputError unless files of these names may be written."""
        real_inputs = {os.path.realpath(path) for path in self.inputs}
        for name in names:
            file = self.path / name
            nearest = _nearest_existing(file.parent)
            if not os.path.isdir(nearest):  # noqa: PTH112
                raise InputError(f"cannot write {file}: {nearest} is no folder; choose another")
            if not os.access(nearest, os.W_OK):
                raise InputError(f"cannot write {file}: {nearest} is read-only; choose another")
            if os.path.isdir(file):  # noqa: PTH112
                raise InputError(f"cannot write {file}: it is a folder; choose another place")
            if os.path.realpath(file) in real_inputs:
                raise InputError(f"writing {file} would overwrite an input; choose another folder")
        existing = self.existing(names)
        if existing and not self.overwrite:
            raise InputError(
                f"{self.path} already holds {join_names(existing)}; choose another folder, or add "
                f"{option('overwrite', True)}"
            )

    def write(self, files: Mapping[str, str]) -> None:
        """Write the text of each file, by name. After an error or an interrupt, all is as before.

        The files are written to a hidden folder first, and then moved into place.
        """
        self.check(files)
        staging = _nearest_existing(self.path) / f".{uuid.uuid4().hex}"
        try:
            staging.mkdir()
            for index, text in enumerate(files.values()):
                write_synced(staging / str(index), printable_text(text).encode())
            _move_into_place(staging, [self.path / name for name in files])
        except OSError as error:
            raise write_error(self.path, error) from None
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def _nearest_existing(path: Path) -> Path:
    """The path itself if it exists, or else the closest of its parents that does."""
    return next(place for place in (path, *path.parents) if os.path.lexists(place))


def _move_into_place(staging: Path, targets: list[Path]) -> None:
    """Move the files 0, 1, … of `staging` to their targets, and undo all of that if it stops.

    A file that is replaced waits in `staging`, so that it can be put back.
    """
    new_folders: list[Path] = []
    try:
        for index, target in enumerate(targets):
            for folder in reversed(target.parents):
                if not os.path.lexists(folder):
                    new_folders.append(folder)
                    folder.mkdir()
            if os.path.lexists(target):
                target.replace(staging / f"{index}.old")
            (staging / str(index)).replace(target)
    except BaseException:
        for index, target in enumerate(targets):
            if os.path.lexists(staging / f"{index}.old"):
                (staging / f"{index}.old").replace(target)
            elif not (staging / str(index)).exists():
                target.unlink()
        for folder in reversed(new_folders):
            if os.path.lexists(folder):
                folder.rmdir()
        raise
