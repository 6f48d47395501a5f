"""A process described by a TOML file."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from analogcorr.common.errors import InputError, choose, shown
from analogcorr.common.toml import TomlTable, read_toml
from analogcorr.common.units import parse_number, parse_positive
from analogcorr.processes.process import PORTS, DeviceType, Module, Process, Source, coefficient
from analogcorr.spice.comments import Parameter

FORMAT = 1

_LENGTH = Parameter(None, "m")
_SUPPLY = Parameter(None, "V", 0.05, 100.0)
_UNIT = Parameter(None, "", 1e-9, 1.0)
_KEYS = {
    **dict.fromkeys(("nmos", "pmos"), ("avt", "abeta", "min_w", "min_l", "w_name", "l_name")),
    **dict.fromkeys(("res", "cap"), ("a_value", "w_name", "l_name")),
    "npn": ("sigma_is", "area_um2"),
}


class _Device(TomlTable):
    name: str
    avt: float | None = None
    abeta: float | None = None
    sigma_is: float | None = None
    area_um2: float | None = None
    min_w: float | str | None = None
    min_l: float | str | None = None
    a_value: float | None = None
    w_name: str = "w"
    l_name: str = "l"


class _File(TomlTable):
    name: str | None = None
    library: str
    include: list[str] = []  # noqa: RUF012 - pydantic copies defaults
    verilog_a: str | list[str] = []  # noqa: RUF012
    osdi: str | list[str] = []  # noqa: RUF012
    vdd: float | str
    length_unit: float | str = 1.0
    scale: float | str | None = None
    wnflag: bool = False
    corners: dict[str, str | list[str]]
    die: str | list[str] = []  # noqa: RUF012
    devices: dict[str, _Device]
    parameters: dict[str, float | str] = {}  # noqa: RUF012


def _spice_name(text: str, what: str) -> str:
    if not re.fullmatch(r"[\w.+-]+", text, re.ASCII):
        raise InputError(f"{what} {shown(text)} is not a SPICE name; use letters, digits and _")
    return text.lower()


def _device(kind: str, table: _Device) -> DeviceType:
    for key in sorted(table.model_fields_set - {"name", *_KEYS[kind]}):
        raise InputError(f"devices.{kind}.{key} does not apply to the {kind}; remove it")
    if kind == "npn" and table.area_um2 is None:
        raise InputError("the key devices.npn.area_um2 is missing; give the emitter's area in µm²")
    given = {key: getattr(table, key) for key in ("avt", "abeta", "sigma_is", "a_value")}
    values = {key: None if v is None else coefficient(key, v) for key, v in given.items()}
    return DeviceType(
        _spice_name(table.name, f"the {kind} device"),
        values["avt"],
        values["abeta"],
        values["sigma_is"],
        0.0 if table.area_um2 is None else parse_positive(table.area_um2, "area_um2"),
        0.0 if table.min_w is None else _LENGTH.parse("min_w", table.min_w),
        0.0 if table.min_l is None else _LENGTH.parse("min_l", table.min_l),
        values["a_value"],
        _spice_name(table.w_name, "w_name"),
        _spice_name(table.l_name, "l_name"),
    )


def _describe(table: _File, path: Path) -> Process:
    def locate(name: str) -> Path:
        file = path.parent / os.path.expanduser(os.path.expandvars(name).replace("\\", "/"))  # noqa: PTH111
        if not os.path.isfile(file):  # noqa: PTH113
            raise InputError(f"there is no model file {file}; paths start at the TOML's folder")
        return file.absolute()

    def sources(sections: str | list[str]) -> tuple[Source, ...]:
        names = [sections] if isinstance(sections, str) else sections
        chosen = [Source(locate(table.library), name.lower() or None) for name in names]
        return (*(Source(locate(name)) for name in table.include), *chosen)

    def modules(key: str) -> Iterator[Module]:
        given = getattr(table, key)
        for name in [given] if isinstance(given, str) else given:
            if name.endswith(".osdi") != (key == "osdi"):
                raise InputError(f"{key}: files that end in .osdi go under osdi, and no others")
            yield Module(locate(name))

    if not table.corners or not table.devices:
        raise InputError("[corners] and [devices] each need at least one entry")
    for key, names in (
        ("corners", table.corners),
        ("devices", table.devices),
        ("parameters", table.parameters),
    ):
        if len({name.lower() for name in names}) < len(names):
            raise InputError(f"two names in [{key}] differ only in case; remove one")
    # In TOML, a key below a [table] line belongs to that table.
    for key in sorted(_File.model_fields.keys() & {*table.corners, *table.parameters} - {"vdd"}):
        raise InputError(f"{key} stands inside a table; move it above the first [table] line")
    if not all(sections != [] for sections in table.corners.values()):
        raise InputError('a corner has no sections; write "" for a library that has none')
    unit = _UNIT.parse("length_unit", table.length_unit)
    scale = unit if table.scale is None else _UNIT.parse("scale", table.scale)
    return Process(
        name=" ".join((table.name or path.stem).split()),
        models=Path(table.library).name,
        vdd=_SUPPLY.parse("vdd", table.vdd),
        corners={name.lower(): sources(sections) for name, sections in table.corners.items()},
        devices={
            choose("device", k, PORTS): _device(k.lower(), d) for k, d in table.devices.items()
        },
        settings={
            _spice_name(name, "the parameter"): repr(parse_number(value, name))
            for name, value in table.parameters.items()
        },
        options=" ".join([f"scale={scale!r}"] * (scale != 1) + ["wnflag=1"] * table.wnflag),
        length_unit=unit,
        modules=(*modules("verilog_a"), *modules("osdi")),
        die=sources(table.die) if table.die else (),
    )


def read_process(path: Path) -> Process:
    """The process that the file describes."""
    table = read_toml(path, _File, FORMAT)
    try:
        return _describe(table, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
