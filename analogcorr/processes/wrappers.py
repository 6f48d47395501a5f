"""The subcircuits `nmos`, `pmos`, `npn`, `res` and `cap`, through which a cell uses any process.

Each takes sizes in metres, and calls the process's own model or subcircuit in that one's units.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from analogcorr.common.errors import InputError, join_names
from analogcorr.common.text import count_noun
from analogcorr.spice import compact
from analogcorr.spice.hierarchy import Item, Scope, Subcircuit, nest
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card, split_statements

# The kinds of device, and the ports of each one's wrapper.
PORTS = {"nmos": "d g s b", "pmos": "d g s b", "npn": "c b e", "res": "p n", "cap": "p n"}
# What stands for the file of the wrappers' statements.
WRAPPERS_FILE = "<process devices>"

_ELEMENT_LETTERS = {"nmos": "m", "pmos": "m", "npn": "q", "res": "r", "cap": "c"}
# The length of a source or drain diffusion, which sets junction capacitance and leakage.
_DIFFUSION_M = 0.4e-6
# On an X line, each value sees the new values of the others, so `w={w/1u} ad={w*…}` would scale
# twice. Hence second names for the sizes in metres.
_WIDTH, _LENGTH = f"{MARK}w", f"{MARK}l"


@dataclass(frozen=True)
class DeviceType:
    """The model or subcircuit that a process has for one kind of device, and how it mismatches.

    Each σ is that of one device of the area W·L in µm². A coefficient of None leaves that part of
    the mismatch to the models.

    Attributes
    ----------
    name : str
        The name of the model or subcircuit in the process's library.
    avt : float or None
        σ(V_th)·√(WL) of a MOS transistor, in mV·µm.
    abeta : float or None
        σ(β)/β·√(WL) of a MOS transistor, in %·µm.
    sigma_is : float or None
        σ(I_S)/I_S of the unit npn, in %.
    area_um2 : float
        The emitter area of the unit npn, in µm².
    min_w, min_l : float
        The smallest width and length in metres, or 0 for no limit.
    a_value : float or None
        The relative σ of a resistance or a capacitance times √(WL), in %·µm.
    w_name, l_name : str
        What the model or subcircuit calls its width and its length.
    """

    name: str
    avt: float | None = None
    abeta: float | None = None
    sigma_is: float | None = None
    area_um2: float = 0.0
    min_w: float = 0.0
    min_l: float = 0.0
    a_value: float | None = None
    w_name: str = "w"
    l_name: str = "l"


def wrapper_subcircuits(
    devices: Mapping[str, DeviceType], library: Scope, length_unit: float, process_name: str
) -> list[Item]:
    """A wrapper for each of `devices`, which are keyed by their kind in PORTS.

    `library` is the top level of the process's models, whose sizes are in units of `length_unit`
    metres. `process_name` is for errors.
    """
    lines = []
    for kind, device in devices.items():
        if kind in library.children:
            raise InputError(
                f"the models of {process_name} define a subcircuit named {kind}, which "
                "analogcorr needs for itself; rename it there"
            )
        if device.name in library.children:
            element = _subcircuit_call(
                kind, device, library.children[device.name].definition, length_unit
            )
        elif device.name in library.models:
            element = _model_element(kind, device, library.models[device.name], length_unit)
        else:
            raise InputError(
                f"the models of {process_name} hold no model or subcircuit named "
                f"{device.name}, which should be its {kind}; check the name and the sections"
            )
        if kind == "npn":  # It has one fixed size.
            lines += [f".subckt {kind} {PORTS[kind]} ", ""]
        else:
            lines.append(f".subckt {kind} {PORTS[kind]} w=1u l=1u")
            lines.append(f".param {_WIDTH}={{w}} {_LENGTH}={{l}}")
        lines += [element, ".ends"]
    return list(_parse_wrappers("\n".join(lines)))


@lru_cache(maxsize=32)  # Every point of a sweep asks for the same text.
def _parse_wrappers(text: str) -> tuple[Item, ...]:
    """The subcircuits that the wrappers' SPICE text defines."""
    return tuple(nest(split_statements(text, WRAPPERS_FILE)))


def _sizes(kind: str, device: DeviceType, length_unit: float) -> dict[str, str]:
    """Formulas for a device's width and length in the process's unit, under its names for them."""
    if kind == "npn":
        return {}
    return {
        device.w_name: f"{{{_WIDTH}/{length_unit!r}}}",
        device.l_name: f"{{{_LENGTH}/{length_unit!r}}}",
    }


def _junction_geometry(kind: str, length_unit: float) -> dict[str, str]:
    """Formulas for the areas and perimeters of a MOS transistor's drain and source, in the
    process's unit. Other devices have none."""
    if kind not in ("nmos", "pmos"):
        return {}
    area = f"{{{_WIDTH}*{_DIFFUSION_M / length_unit**2:.6g}}}"
    perimeter = f"{{2*({_WIDTH}+{_DIFFUSION_M!r})/{length_unit!r}}}"
    return {"ad": area, "as": area, "pd": perimeter, "ps": perimeter}


def _element_line(letter: str, nodes: list[str], device: DeviceType, values: dict[str, str]) -> str:
    """The SPICE line of the one element in a wrapper. `letter` is its kind, such as `m` or `x`."""
    assignments = " ".join(f"{name}={value}" for name, value in values.items())
    return f"{letter}1 {' '.join(nodes)} {device.name} {assignments}"


def _subcircuit_call(
    kind: str, device: DeviceType, subcircuit: Subcircuit, length_unit: float
) -> str:
    """The X line of a wrapper around a subcircuit, with the values that this subcircuit takes."""
    nodes = PORTS[kind].split()
    where, name = subcircuit.header.where, subcircuit.name
    if len(subcircuit.ports) < len(nodes):
        raise InputError(
            f"{where}: {name} has {count_noun(len(subcircuit.ports), 'port')}, and the "
            f"{kind} of a process needs {PORTS[kind]}; name another, or wrap it"
        )
    nodes += ["0"] * (len(subcircuit.ports) - len(nodes))  # Further ports are the substrate.
    sizes = _sizes(kind, device, length_unit)
    if not sizes.keys() <= subcircuit.parameters:
        raise InputError(
            f"{where}: {name} does not take {' and '.join(sizes)}, so no size would reach it. "
            f"It has: {join_names(sorted(subcircuit.parameters)) or 'none'}. "
            f"Name the two as w_name and l_name under [devices.{kind}] in the process file"
        )
    values = sizes | _junction_geometry(kind, length_unit)
    accepted = {key: value for key, value in values.items() if key in subcircuit.parameters}
    return _element_line("x", nodes, device, accepted)


def _model_element(kind: str, device: DeviceType, model: Card, length_unit: float) -> str:
    """The device line of a wrapper around a `.model` card."""
    is_verilog_a = compact.is_compact(model)
    values = _sizes(kind, device, length_unit)
    # Of the Verilog-A models, only PSP is known to take ad, as, pd and ps.
    if not is_verilog_a or compact.is_psp(model):
        values |= _junction_geometry(kind, length_unit)
    letter = "n" if is_verilog_a else _ELEMENT_LETTERS[kind]
    return _element_line(letter, PORTS[kind].split(), device, values)
