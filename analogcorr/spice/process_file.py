"""A process described by a TOML file."""

import os
import re
from pathlib import Path

from analogcorr.common.errors import InputError, choose, shown
from analogcorr.common.toml import Table, read_toml
from analogcorr.common.units import parse_number, parse_positive
from analogcorr.spice.process import PORTS, DeviceType, Process, Source, coefficient

FORMAT = 1


class _Device(Table):
    name: str
    avt: float | None = None
    abeta: float | None = None
    sigma_is: float | None = None
    area_um2: float = 0.0
    min_w: float | str = 0.0
    min_l: float | str = 0.0


class _File(Table):
    name: str | None = None
    library: str
    include: list[str] = []  # noqa: RUF012 - pydantic copies defaults
    vdd: float | str
    length_unit: float | str = 1.0
    scale: float | str | None = None
    corners: dict[str, str | list[str]]
    die: str | list[str] = []  # noqa: RUF012
    devices: dict[str, _Device]
    parameters: dict[str, float | str] = {}  # noqa: RUF012


def _spice_name(text: str, what: str) -> str:
    if not re.fullmatch(r"[\w.+-]+", text, re.ASCII):
        raise InputError(f"{what} {shown(text)} is not a SPICE name; use letters, digits and _")
    return text.lower()


def _device(kind: str, table: _Device) -> DeviceType:
    given = {"avt": table.avt, "abeta": table.abeta, "sigma_is": table.sigma_is}
    values = {key: None if v is None else coefficient(key, v) for key, v in given.items()}
    return DeviceType(
        _spice_name(table.name, f"the {kind} device"),
        values["avt"],
        values["abeta"],
        values["sigma_is"],
        parse_number(table.area_um2, "area_um2"),
        parse_number(table.min_w, "min_w"),
        parse_number(table.min_l, "min_l"),
    )


def _describe(table: _File, path: Path) -> Process:
    def locate(name: str) -> Path:
        file = path.parent / os.path.expanduser(os.path.expandvars(name))  # noqa: PTH111
        if not os.path.isfile(file):  # noqa: PTH113
            raise InputError(f"there is no model file {file}; paths start at the TOML's folder")
        return file.absolute()

    def sources(sections: str | list[str]) -> tuple[Source, ...]:
        names = [sections] if isinstance(sections, str) else sections
        chosen = [Source(locate(table.library), name.lower() or None) for name in names]
        return (*(Source(locate(name)) for name in table.include), *chosen)

    if not table.corners or not table.devices:
        raise InputError("[corners] and [devices] each need at least one entry")
    unit = parse_positive(table.length_unit, "length_unit")
    scale = unit if table.scale is None else parse_positive(table.scale, "scale")
    return Process(
        name=table.name or path.stem,
        models=Path(table.library).name,
        vdd=parse_positive(table.vdd, "vdd"),
        corners={name.lower(): sources(sections) for name, sections in table.corners.items()},
        devices={choose("device", k, PORTS): _device(k, d) for k, d in table.devices.items()},
        settings={
            _spice_name(name, "the parameter"): repr(parse_number(value, name))
            for name, value in table.parameters.items()
        },
        options=f"scale={scale!r}" if scale != 1 else "",
        length_unit=unit,
        die=sources(table.die) if table.die else (),
    )


def read_process(path: Path) -> Process:
    """The process that the file describes."""
    table = read_toml(path, _File, FORMAT)
    try:
        return _describe(table, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
