"""A sizing as the target of an export: its cell, its process and its sized parameters."""

import itertools
import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from analogcorr.analyses.size.result import Sizing
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike
from analogcorr.common.spelling import option
from analogcorr.options.table.files import MISMATCH_COEFFICIENTS
from analogcorr.options.table.shared import SHARED
from analogcorr.processes.choosing import NAMES, process
from analogcorr.processes.process import Process
from analogcorr.results.files import LOADABLE, read_result
from analogcorr.results.result import restore_result
from analogcorr.spice.cell import Cell, built_in_names, cell
from analogcorr.variation.spec import MET

# The settings of a sizing that describe the chip and where it works. The others describe how it was
# judged, such as the errors outside the cells and the calibration.
_KEPT_SETTINGS = (
    "corner",
    "temp",
    "vdd",
    "n",
    "lanes",
    "input_level",
    "wiring",
    "model",
    "devices",
    "die_to_die",
)


def is_saved_result(target: object) -> bool:
    """Whether the target is the path of a file of a format that results are saved in."""
    return isinstance(target, str | os.PathLike) and Path(target).suffix.lower() in LOADABLE


@dataclass(frozen=True)
class SizedCell:
    """The design that a sizing found.

    cell: the sizing's cell as its file is today, with the sized parameters.
    file: where the sizing was saved; None if it came from Python.
    """

    sizing: Sizing
    cell: Cell
    file: Path | None = None

    @classmethod
    def of(cls, saved: Sizing | PathLike) -> "SizedCell":
        """Find the cell of a sizing, or of the file that one was saved to, and size it."""
        if isinstance(saved, Sizing):
            return cls(saved, _sized_cell(saved, None))
        file = Path(saved)
        kind, record = read_result(file)
        if kind != Sizing.kind:
            raise InputError(
                f"{file} holds a result of the kind {kind}; give a sizing that `size` saved, or a "
                "cell with its parameters"
            )
        sizing = restore_result(file, Sizing, record)
        return cls(sizing, _sized_cell(sizing, file), file)

    def with_parameters(self, parameters: Mapping[str, Any]) -> "SizedCell":
        """The design with some parameters changed, as when a width is rounded to a grid."""
        return replace(self, cell=self.cell.with_parameters(**parameters))

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The sizing's process and conditions as keywords, but for those that the user gives."""
        given = {keyword: value for keyword, value in given.items() if value is not None}
        settings = self.sizing.provenance.settings
        used = self._process(given.get("process"))
        defaults = {"corner": used.typical, "vdd": used.vdd, "lanes": settings["n"]}
        kept = {
            keyword: settings[keyword]
            for keyword in _KEPT_SETTINGS
            if keyword in settings
            and settings[keyword] != defaults.get(keyword, SHARED[keyword].default)
        }
        return kept | given | {"process": used}

    def _process(self, given: Any) -> Process:
        """The process of the sizing. `given` is the user's, which may only be a variant of it."""
        provenance = self.sizing.provenance
        if given is not None:
            chosen = process(given)
            if chosen.name != provenance.process:
                raise InputError(
                    f"the sizing holds for the process {provenance.process}, not {chosen.name}; "
                    f"name that with {option('process')}, or size the cell again"
                )
            return chosen
        source = self._process_source()
        if source.lower() not in NAMES:
            places = _places_of(source, self.file) if source else []
            if not places:
                raise InputError(
                    f"cannot find the file of the sizing's process, {source or provenance.process}"
                    f"; give it with {option('process')}"
                )
            source = str(places[0])
        coefficients = {
            entry.keyword: provenance.settings.get(entry.keyword) for entry in MISMATCH_COEFFICIENTS
        }
        return process(source, **coefficients)

    def _process_source(self) -> str:
        """What the sizing was given as its process: a name or a path. Empty if that is unknown."""
        for provenance in (self.sizing.provenance, self.sizing.confirmation.provenance):
            for flag, value in itertools.pairwise(shlex.split(provenance.command)):
                if flag == "--process":
                    return value
        name = self.sizing.provenance.process
        return name if name in NAMES else ""

    @property
    def warnings(self) -> tuple[Caveat, ...]:
        """What keeps the sizing's verdict from holding for the design that is exported."""
        caveats = []
        if self.cell.sha256 != self.sizing.provenance.sha256:
            text = (
                f"the netlist of {self.cell.name} has changed since it was sized, and is exported "
                "as it is today; confirm its yield with `mismatch`"
            )
            caveats.append(Caveat("sizing-outdated", text))
        if self.sizing.state != MET:
            text = f"the sizing's spec was {self.sizing.state}: {self.sizing.explanation}"
            caveats.append(Caveat("sizing-unmet", text))
        return tuple(caveats)


def _places_of(source: str, saved_in: Path | None) -> list[Path]:
    """The files that a path in a sizing may mean: from here, or from the saved sizing's folder."""
    places = [Path(source)]
    if saved_in:
        places += [saved_in.parent / source, saved_in.parent / Path(source).name]
    return [place for place in dict.fromkeys(places) if os.path.isfile(place)]  # noqa: PTH113


def _cell_of(sizing: Sizing, saved_in: Path | None) -> Cell:
    """The cell of a sizing with its default parameters. Of several files that it may be, one that
    has not changed comes first."""
    source = sizing.provenance.source
    if source in built_in_names():
        return cell(source)
    places = _places_of(source, saved_in)
    if not places:
        raise InputError(
            f"cannot find {source}, the cell of the sizing; export from the folder where it was "
            "sized, or put the netlist beside the saved sizing"
        )
    cells = []
    for place in places:
        cells.append(cell(place))
        if cells[-1].sha256 == sizing.provenance.sha256:
            return cells[-1]
    return cells[0]


def _sized_cell(sizing: Sizing, saved_in: Path | None) -> Cell:
    """The cell of a sizing, with each parameter overridden that is not at its default."""
    found = replace(_cell_of(sizing, saved_in), process=sizing.provenance.process.lower())
    for name in sizing.bounds:
        if name not in found.declared:
            raise InputError(
                f"{found.path} no longer has the parameter {name}, which was sized; size it again"
            )
    changed = {
        name: value
        for name, value in sizing.parameters.items()
        if name in found.declared and value != found.parameters.get(name)
    }
    return found.with_parameters(**changed)
