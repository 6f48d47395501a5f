"""A process described by a TOML file."""

import os
import re
from pathlib import Path

from analogcorr.common.errors import InputError, quote, require_choice
from analogcorr.common.toml import TomlTable, read_toml
from analogcorr.common.units import parse_number, parse_positive
from analogcorr.processes.process import ModelFile, Process, VerilogAModule, parse_coefficient
from analogcorr.processes.wrappers import PORTS, DeviceType
from analogcorr.spice.comments import Parameter

# The version of the file's format.
FORMAT = 1

# The valid ranges of a device's size, of the supply, and of a unit of length in metres.
_SIZE = Parameter(None, unit="m")
_SUPPLY = Parameter(None, unit="V", low=0.05, high=100.0)
_LENGTH_UNIT = Parameter(None, low=1e-9, high=1.0)
# The keys that apply to each kind of device, besides `name`.
_DEVICE_KEYS = {
    **dict.fromkeys(("nmos", "pmos"), ("avt", "abeta", "min_w", "min_l", "w_name", "l_name")),
    **dict.fromkeys(("res", "cap"), ("a_value", "w_name", "l_name")),
    "npn": ("sigma_is", "area_um2"),
}
# A name that can go into a deck as it stands: `nch_1.8v`.
_SPICE_NAME = re.compile(r"[\w.+-]+", re.ASCII)


class _DeviceTable(TomlTable):
    """A table such as `[devices.nmos]`. `DeviceType` explains its keys."""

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


class _ProcessTable(TomlTable):
    """A whole process file. `corners` and `die` name sections of the file `library`."""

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
    devices: dict[str, _DeviceTable]
    parameters: dict[str, float | str] = {}  # noqa: RUF012


def _as_list(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names


def _spice_name(text: str, role: str) -> str:
    """`text` in lower case, if it is a valid name in a deck. `role` names it in the error."""
    if not _SPICE_NAME.fullmatch(text):
        raise InputError(f"{role} {quote(text)} is not a SPICE name; use letters, digits and _")
    return text.lower()


def _device_type(kind: str, table: _DeviceTable) -> DeviceType:
    """Check the table of one kind of device, such as `nmos`, and return what it describes."""
    misplaced_keys = table.model_fields_set - {"name", *_DEVICE_KEYS[kind]}
    if misplaced_keys:
        key = min(misplaced_keys)
        raise InputError(f"devices.{kind}.{key} does not apply to the {kind}; remove it")
    if kind == "npn" and table.area_um2 is None:
        raise InputError("the key devices.npn.area_um2 is missing; give the emitter's area in µm²")
    coefficients = {
        key: parse_coefficient(key, getattr(table, key))
        for key in ("avt", "abeta", "sigma_is", "a_value")
        if getattr(table, key) is not None
    }
    return DeviceType(
        name=_spice_name(table.name, f"the {kind} device"),
        area_um2=0.0 if table.area_um2 is None else parse_positive(table.area_um2, "area_um2"),
        min_w=0.0 if table.min_w is None else _SIZE.parse("min_w", table.min_w),
        min_l=0.0 if table.min_l is None else _SIZE.parse("min_l", table.min_l),
        w_name=_spice_name(table.w_name, "w_name"),
        l_name=_spice_name(table.l_name, "l_name"),
        **coefficients,
    )


def _locate(name: str, folder: Path) -> Path:
    """The absolute path of a file that the process file in `folder` names. It must exist."""
    expanded = os.path.expanduser(os.path.expandvars(name).replace("\\", "/"))  # noqa: PTH111
    file = folder / expanded
    if not os.path.isfile(file):  # noqa: PTH113
        raise InputError(f"there is no model file {file}; paths start at the TOML's folder")
    return file.absolute()


def _model_files(
    table: _ProcessTable, sections: str | list[str], folder: Path
) -> tuple[ModelFile, ...]:
    """The files under `include`, and then these sections of the library. "" means all of it."""
    library = _locate(table.library, folder)
    included = [ModelFile(_locate(name, folder)) for name in table.include]
    return (*included, *(ModelFile(library, name.lower() or None) for name in _as_list(sections)))


def _modules(table: _ProcessTable, folder: Path) -> tuple[VerilogAModule, ...]:
    """The files under `verilog_a`, and then those under `osdi`."""
    modules = []
    for key, names in (("verilog_a", table.verilog_a), ("osdi", table.osdi)):
        for name in _as_list(names):
            if name.endswith(".osdi") != (key == "osdi"):
                raise InputError(f"{key}: files that end in .osdi go under osdi, and no others")
            modules.append(VerilogAModule(_locate(name, folder)))
    return tuple(modules)


def _check_tables(table: _ProcessTable) -> None:
    """Raise InputError for a slip in the tables [corners], [devices] and [parameters]."""
    if not table.corners or not table.devices:
        raise InputError("[corners] and [devices] each need at least one entry")
    for key, names in (
        ("corners", table.corners),
        ("devices", table.devices),
        ("parameters", table.parameters),
    ):
        if len({name.lower() for name in names}) < len(names):
            raise InputError(f"two names in [{key}] differ only in case; remove one")
    # In TOML, a key below a [table] line belongs to that table. `vdd` may be a model's parameter.
    top_level_keys = _ProcessTable.model_fields.keys() - {"vdd"}
    misplaced_keys = top_level_keys & {*table.corners, *table.parameters}
    if misplaced_keys:
        key = min(misplaced_keys)
        raise InputError(f"{key} stands inside a table; move it above the first [table] line")
    if [] in table.corners.values():
        raise InputError('a corner has no sections; write "" for a library that has none')


def _process_of(table: _ProcessTable, path: Path) -> Process:
    """Check the contents of the process file at `path`, and return the process they describe."""
    _check_tables(table)
    length_unit = _LENGTH_UNIT.parse("length_unit", table.length_unit)
    scale = length_unit if table.scale is None else _LENGTH_UNIT.parse("scale", table.scale)
    options = []
    if scale != 1:
        options.append(f"scale={scale!r}")
    if table.wnflag:
        options.append("wnflag=1")
    folder = path.parent
    return Process(
        name=" ".join((table.name or path.stem).split()),
        models=Path(table.library).name,
        vdd=_SUPPLY.parse("vdd", table.vdd),
        corners={
            name.lower(): _model_files(table, sections, folder)
            for name, sections in table.corners.items()
        },
        devices={
            require_choice("device", kind, PORTS): _device_type(kind.lower(), device)
            for kind, device in table.devices.items()
        },
        settings={
            _spice_name(name, "the parameter"): repr(parse_number(value, name))
            for name, value in table.parameters.items()
        },
        options=" ".join(options),
        length_unit=length_unit,
        modules=_modules(table, folder),
        die=_model_files(table, table.die, folder) if table.die else (),
    )


def read_process(path: Path) -> Process:
    """The process that a TOML file describes. Any error names that file."""
    table = read_toml(path, _ProcessTable, FORMAT)
    try:
        return _process_of(table, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
