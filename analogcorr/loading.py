"""`load`: a saved result, as the class of the command that made it."""

import importlib
import importlib.util
from pathlib import Path
from typing import Any

from analogcorr.commands import COMMANDS
from analogcorr.common.files import PathLike
from analogcorr.results.files import read_result
from analogcorr.results.result import Result, restore_result


def _class_of(kind: str) -> type[Result] | None:
    for command in COMMANDS.values():
        if kind == (command.kind or command.name):
            # A small command may keep its result in its own module.
            analysis = f"analogcorr.analyses.{command.name}"
            has_folder = importlib.util.find_spec(analysis) is not None
            importlib.import_module(f"{analysis}.result" if has_folder else command.module)
    return next((each for each in Result.__subclasses__() if vars(each).get("kind") == kind), None)


def load(path: PathLike) -> Any:
    """A result or calibration that was saved as .json or .nc."""
    kind, record = read_result(Path(path))
    return restore_result(path, _class_of(kind), record)
