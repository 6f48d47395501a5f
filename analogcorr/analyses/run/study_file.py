"""The keys of a study file."""

from pathlib import Path
from typing import Any

from pydantic import Field

from analogcorr.common.toml import TomlTable, read_toml
from analogcorr.options.setup import CHIP_OPTIONS

FORMAT = 1

Number = float | str


class SpecTable(TomlTable):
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
    minimize: str = "area"
    vary: dict[str, Any] = Field(default_factory=dict)
    over: dict[str, Any] = Field(default_factory=dict)


class ColumnsTable(TomlTable):
    x: str | int | None = None
    y: str | int | list[str | int] | None = None
    x_unit: Number | None = None
    x_center: Number | None = None
    y_unit: Number | None = None
    decimal: str | None = None
    sheet: str | None = None
    where: dict[str, Number | list[Number]] | None = None


class CellTable(TomlTable):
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
    title: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    spec: SpecTable = SpecTable()
    cell: list[CellTable]


def read_study(path: Path, notes: list[str] | None = None) -> StudyTable:
    misplaced = {key: f"{path}: {key} is an option; put it under [options]" for key in CHIP_OPTIONS}
    misplaced["library"] = f"{path} is a process file, not a study; give it to --process"
    return read_toml(path, StudyTable, FORMAT, notes, misplaced)
