"""Slips in a cell that ngspice would pass over in silence, or report without saying where."""

import re

from analogcorr.common.errors import InputError, shown, unknown
from analogcorr.common.text import counted
from analogcorr.processes.process import PORTS, WRAPPERS, Process
from analogcorr.spice.hierarchy import MAX_DEPTH, MAX_ELEMENTS, Scope, Subcircuit, too_large
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card

_FOUNDRY_PREFIXES = {
    "sky130": ("sky130_",),
    "gf180": ("nfet_0", "pfet_0", "npn_0", "npn_1", "pnp_0", "pnp_1", "ppolyf_", "cap_mim_"),
    "sg13g2": ("sg13_", "npn13g2", "pnpmpa", "rhigh", "rppd", "rsil", "cap_cmim", "cap_rfcmim"),
}
# Schematic symbols repeat `m` under these names, whether or not the model reads them.
_COUNTS = ("mf", "mult")


def _missing(name: str, process: Process, scope: Scope) -> str:
    if name in PORTS:
        own = process.source.lower().endswith(".toml")
        way = f"add [devices.{name}] to {process.source}" if own else "use another process"
        return f"the process {process.name} has no {name}; {way}, or use another cell"
    for owner, prefixes in _FOUNDRY_PREFIXES.items():
        if name.startswith(prefixes) and process.name != owner:
            return f"{name} is not a device of the process {process.name}; add --process {owner}"
    if name in scope.models:
        return f"{name} is a model and no subcircuit, so the name of its instance has no x"
    for extra in process.extras:
        if extra.lacking and re.match(extra.names, name):
            return f"{name} is not among the models of {process.name}: {extra.lacking}"
    problem = unknown("subcircuit", name, [*process.devices, *scope.visible], choices=False)
    supplied = f"The process {process.name} supplies {', '.join(process.devices)}"
    return f"{problem} {supplied}; a PDK's own devices need its --process"


def _check_call(card: Card, target: Subcircuit, library: set[str]) -> list[str]:
    nodes = card.words[1:-1]
    if len(nodes) != len(target.ports):
        raise InputError(
            f"{card.where}: {card.keyword} has {counted(len(nodes), 'node')}, "
            f"but {target.name} has the "
            f"ports {' '.join(target.ports)}"
        )
    if card.file in library:
        return []
    # ngspice drops a parameter that the subcircuit does not declare, and uses the default.
    foundry, notes = target.header.file in library - {WRAPPERS}, []
    for name, value in card.values.items():
        in_name = name == "w" and target.name.endswith(f"_{value.replace('.', 'p')}")
        if name == "m" or name in target.parameters or (foundry and in_name):
            continue
        if not foundry or name not in _COUNTS:
            allowed = sorted({"m", *(p for p in target.parameters if MARK not in p)})
            raise InputError(f"{card.where}: {unknown(f'{target.name} parameter', name, allowed)}")
        if value != card.values.get("m", "1"):
            notes.append(
                f"ignored {name}={value} at {card.where}, which {target.name} does not read; "
                "m= gives devices in parallel"
            )
    return notes


def _check_model(card: Card, scope: Scope) -> None:
    transistor = card.letter in "mq"
    if any(word in scope.models for word in card.words[4 if transistor else 3 :]):
        return
    name = card.words[-1]
    if (transistor or len(card.words) > 3) and scope.find(name):
        raise InputError(
            f"{card.where}: {name} is a subcircuit, so the name of its instance starts with x: "
            f"write x{card.keyword}"
        )
    if transistor and name in scope.models:
        raise InputError(f"{card.where}: {card.keyword} has too few nodes")
    if transistor:
        problem = unknown("model", name, sorted(scope.models), choices=False)
        raise InputError(f"{card.where}: {problem}")


def _check_form(card: Card) -> None:
    if not card.letter.isalpha() or "=" in card.keyword or len(card.words) < 2:
        raise InputError(
            f"{card.where}: {shown(card.written, 40)} is not an element with its nodes; start a "
            "comment with *, and a continuation line with +"
        )


def check_hierarchy(cell: Scope, library: set[str], process: Process) -> list[str]:
    """Refuse unknown names, wrong port counts, recursion and runaway size below `cell`.

    library: the files that belong to the process. The result is a list of warnings.
    """
    known: dict[Scope, tuple[int, int]] = {}
    notes: list[str] = []

    def visit(scope: Scope, above: tuple[Scope, ...]) -> tuple[int, int]:
        """The elements and the levels that a subcircuit expands to."""
        parent, names = scope.own, set()
        size, depth = len(parent.elements), 1
        branching = any(isinstance(c, Card) and c.keyword == ".if" for c in parent.body)
        for card in parent.elements:
            _check_form(card)
            if card.keyword in names and not branching:
                raise InputError(
                    f"{card.where}: {parent.name} has {card.keyword} twice; rename one"
                )
            names.add(card.keyword)
            if card.letter in "mnqrcd" and card.file not in library and not card.is_parasitic:
                _check_model(card, scope)
            if card.letter != "x":
                continue
            if not (target := scope.target(card)):
                raise InputError(f"{card.where}: {_missing(card.words[-1], process, scope)}")
            notes.extend(_check_call(card, target.own, library))
            if target in above:
                raise InputError(f"{card.where}: {target.own.name} contains itself")
            if target not in known and len(above) < MAX_DEPTH:
                known[target] = visit(target, (*above, target))
            below, levels = known.get(target, (0, 1))
            if len(above) + levels > MAX_DEPTH:
                raise InputError(
                    f"{card.where}: subcircuits nest deeper than the {MAX_DEPTH} levels that "
                    "ngspice expands, counting `cell` and the process's own; flatten some"
                )
            size, depth = size + below - 1, max(depth, levels + 1)
        if size > MAX_ELEMENTS:
            raise too_large(parent.header)
        return size, depth

    visit(cell, (cell,))
    return notes[:1] if len(notes) < 2 else [f"{notes[0]} (and {len(notes) - 1} more like it)"]
