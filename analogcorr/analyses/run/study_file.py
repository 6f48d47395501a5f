"""The tables and keys of a study file.

These classes check only the types. The values are parsed when each cell is planned, by the same
parsers as the keywords of the same names.
"""

from pathlib import Path
from typing import Any

from pydantic import Field

from analogcorr.common.caveats import Caveat
from analogcorr.common.spelling import spelled
from analogcorr.common.toml import TomlTable, read_toml
from analogcorr.options.setup import CHIP_OPTIONS

# The newest value of a file's `format` key that can be read.
FORMAT = 1

# A number may be text, so that it can have an SI prefix, as in "10n".
Number = float | str


class SpecTable(TomlTable):
    """`[spec]` or `[cell.spec]`: the accuracy that is required, and the limits on the costs."""

    snr: Number | None = None
    hdr: Number | None = None
    loss: Number | None = None
    input_snr: Number | None = None
    pfa: Number | None = None
    interferer: Number | None = None
    yield_: Number | None = Field(default=None, alias="yield")
    max_area: Number | None = None
    max_power: Number | None = None
    max_settling: Number | None = None
    max_energy: Number | None = None


class SizeTable(TomlTable):
    """`[cell.size]`: the cost to minimise, the parameters to vary, the conditions to cover, and any
    numbers of bits to size for in turn."""

    minimize: str = "area"
    vary: dict[str, Any] = Field(default_factory=dict)
    over: dict[str, Any] = Field(default_factory=dict)
    bits: list[Number] | None = None


class ColumnsTable(TomlTable):
    """`[cell.columns]`: how to read a target that is a file of curves, as for `read_curves`."""

    x: str | int | None = None
    y: str | int | list[str | int] | None = None
    x_unit: Number | None = None
    x_center: Number | None = None
    y_unit: Number | None = None
    decimal: str | None = None
    sheet: str | None = None
    where: dict[str, Number | list[Number]] | None = None


class CellTable(TomlTable):
    """One `[[cell]]`: a target and its analyses. Its options and spec override the study's."""

    target: str
    name: str | None = None
    parameters: dict[str, Number] = Field(default_factory=dict)
    columns: ColumnsTable = ColumnsTable()
    options: dict[str, Any] = Field(default_factory=dict)
    spec: SpecTable | None = None
    size: SizeTable | None = None
    sweep: dict[str, Any] | None = None
    cost: bool = False


class StudyTable(TomlTable):
    """The whole file: its cells, and the options and the spec that they share."""

    title: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    spec: SpecTable = SpecTable()
    cell: list[CellTable]


def read_study(path: Path, caveats: list[Caveat]) -> StudyTable:
    """Read a study file, and add to `caveats` if its encoding had to be guessed."""
    # These are the errors for top-level keys that belong elsewhere.
    misplaced = {key: f"{path}: {key} is an option; put it under [options]" for key in CHIP_OPTIONS}
    advice = spelled(command_line="give it to --process", python="give it to ac.process")
    misplaced["library"] = f"{path} is a process file, not a study; {advice}"
    return read_toml(path, StudyTable, FORMAT, caveats, misplaced)
