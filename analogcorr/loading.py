"""`load`: a saved result, as the class of the command that made it."""

import importlib
import importlib.util
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from analogcorr.commands import COMMANDS
from analogcorr.common.files import PathLike, require_path
from analogcorr.results.files import read_result
from analogcorr.results.result import Result, restore_result


def _descendants(base: Any) -> Iterator[type[Result]]:
    """Every class that derives from `base` and has been imported."""
    for subclass in base.__subclasses__():
        yield subclass
        yield from _descendants(subclass)


def _class_of(kind: str) -> type[Result] | None:
    """The class of the results of a stored `kind`, or None. Only its own command is imported."""
    for command in COMMANDS.values():
        if kind == (command.kind or command.name):
            # A small command may keep its result in its own module.
            analysis = f"analogcorr.analyses.{command.name}"
            has_folder = importlib.util.find_spec(analysis) is not None
            importlib.import_module(f"{analysis}.result" if has_folder else command.module)
    for result_class in _descendants(Result):
        # A class that only inherits the kind, such as a user's subclass, is not the one.
        if vars(result_class).get("kind") == kind:
            return result_class
    return None


def load(path: PathLike) -> Any:
    """Read a result or a calibration that was saved as .json or .nc.

    Parameters
    ----------
    path : str or pathlib.Path
        A file from a result's `save`, or from the command line. Files of every earlier release open
        too.

    Returns
    -------
    Result
        A result of the class that was saved, such as `Mismatch`, which does all that the original
        did. Nothing is simulated, and its warnings are not raised again.

    Examples
    --------
    >>> ac.analyze("ideal:mp").save("mp.json")
    >>> ac.load("mp.json")
    <Analysis of ideal:mp: SNR 24.43 dB (ideal 24.43, bound 28.09)>
    """
    require_path(path, "give the .json or .nc file that a result was saved to")
    kind, record = read_result(Path(path))
    return restore_result(path, _class_of(kind), record)
