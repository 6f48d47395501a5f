"""Slips in a cell that ngspice would pass over in silence, or report without saying where."""

import re
from typing import NamedTuple

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote, unknown_name_error
from analogcorr.common.spelling import option
from analogcorr.common.text import count_noun
from analogcorr.processes.process import Process
from analogcorr.processes.wrappers import PORTS, WRAPPERS_FILE
from analogcorr.spice.hierarchy import MAX_DEPTH, MAX_ELEMENTS, Scope, Subcircuit, too_large_error
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card

# How the names of each foundry's devices begin.
_FOUNDRY_PREFIXES = {
    "sky130": ("sky130_",),
    "gf180": ("nfet_0", "pfet_0", "npn_0", "npn_1", "pnp_0", "pnp_1", "ppolyf_", "cap_mim_"),
    "sg13g2": ("sg13_", "npn13g2", "pnpmpa", "rhigh", "rppd", "rsil", "cap_cmim", "cap_rfcmim"),
}
# Schematic symbols repeat `m` under these names, whether or not the model reads them.
_COUNT_ALIASES = ("mf", "mult")


def _why_missing(name: str, process: Process, scope: Scope) -> str:
    """Explain why no subcircuit of this name can be found from `scope`, and what to do."""
    if name in PORTS:
        if process.source.lower().endswith(".toml"):
            remedy = f"add [devices.{name}] to {process.source}"
        else:
            remedy = "use another process"
        return f"the process {process.name} has no {name}; {remedy}, or use another cell"
    for foundry, prefixes in _FOUNDRY_PREFIXES.items():
        if name.startswith(prefixes) and process.name != foundry:
            remedy = f"add {option('process', foundry)}"
            return f"{name} is not a device of the process {process.name}; {remedy}"
    if name in scope.models:
        return f"{name} is a model and no subcircuit, so the name of its instance has no x"
    for extra in process.extras:
        if extra.install_advice and re.match(extra.name_pattern, name):
            return f"{name} is not among the models of {process.name}: {extra.install_advice}"
    problem = unknown_name_error(
        "subcircuit", name, [*process.devices, *scope.visible_subcircuits], choices=False
    )
    supplied = f"The process {process.name} supplies {', '.join(process.devices)}"
    return f"{problem} {supplied}; a PDK's own devices need its {option('process')}"


def _check_call(card: Card, target: Subcircuit, library: set[str]) -> list[Caveat]:
    """Refuse an instance of `target` with the wrong number of nodes or an unknown parameter.

    Returns a warning for each alias of `m` that differs from it and that `target` does not read.
    """
    nodes = card.words[1:-1]
    if len(nodes) != len(target.ports):
        raise InputError(
            f"{card.where}: {card.keyword} has {count_noun(len(nodes), 'node')}, but {target.name} "
            f"has the ports {' '.join(target.ports)}"
        )
    if card.file in library:
        return []
    # ngspice drops a parameter that the subcircuit does not declare, and uses the default.
    is_foundry_device = target.header.file in library - {WRAPPERS_FILE}
    caveats = []
    for name, value in card.values.items():
        if name == "m" or name in target.parameters:
            continue
        # A device of one width has it in its name, as `_0p35`, and its symbol passes it anyway.
        is_fixed_width = name == "w" and target.name.endswith(f"_{value.replace('.', 'p')}")
        if is_foundry_device and is_fixed_width:
            continue
        if not is_foundry_device or name not in _COUNT_ALIASES:
            allowed = sorted({"m", *(key for key in target.parameters if MARK not in key)})
            raise InputError(
                f"{card.where}: {unknown_name_error(f'{target.name} parameter', name, allowed)}"
            )
        if value != card.values.get("m", "1"):
            text = (
                f"ignored {name}={value} at {card.where}, which {target.name} does not read; "
                "m= gives devices in parallel"
            )
            caveats.append(Caveat("multiplier-ignored", text))
    return caveats


def _check_model(card: Card, scope: Scope) -> None:
    """Refuse an element that names a subcircuit as its model, and a transistor without a model."""
    is_transistor = card.letter in "mq"
    # The element's name and at least two nodes, or a transistor's three, come before its model.
    after_nodes = card.words[4:] if is_transistor else card.words[3:]
    if any(word in scope.models for word in after_nodes):
        return
    name = card.words[-1]
    if (is_transistor or after_nodes) and scope.find(name):
        raise InputError(
            f"{card.where}: {name} is a subcircuit, so the name of its instance starts with x: "
            f"write x{card.keyword}"
        )
    if is_transistor and name in scope.models:
        raise InputError(f"{card.where}: {card.keyword} has too few nodes")
    if is_transistor:
        problem = unknown_name_error("model", name, sorted(scope.models), choices=False)
        raise InputError(f"{card.where}: {problem}")


def _check_is_element(card: Card) -> None:
    """Refuse a line that is no element, such as a comment that lacks its `*`."""
    if not card.letter.isalpha() or "=" in card.keyword or len(card.words) < 2:
        raise InputError(
            f"{card.where}: {quote(card.written, 40)} is not an element with its nodes; start a "
            "comment with *, and a continuation line with +"
        )


class _Expansion(NamedTuple):
    """How many elements a subcircuit expands to, and how many levels deep it is, itself counted."""

    elements: int
    depth: int


class _HierarchyCheck:
    """A walk through the subcircuits below a cell, which checks each one once."""

    def __init__(self, library: set[str], process: Process) -> None:
        self.library = library
        self.process = process
        self.caveats: list[Caveat] = []
        self._checked: dict[Scope, _Expansion] = {}

    def check_subcircuit(self, scope: Scope, ancestors: tuple[Scope, ...]) -> _Expansion:
        """Check a subcircuit and all below it. `ancestors` lead from the cell down to itself."""
        subcircuit = scope.definition
        # The branches of an `.if` may each have an element of the same name.
        has_branches = any(
            isinstance(item, Card) and item.keyword == ".if" for item in subcircuit.body
        )
        names = set()
        elements, depth = len(subcircuit.elements), 1
        for card in subcircuit.elements:
            _check_is_element(card)
            if card.keyword in names and not has_branches:
                raise InputError(
                    f"{card.where}: {subcircuit.name} has {card.keyword} twice; rename one"
                )
            names.add(card.keyword)
            if card.letter in "mnqrcd" and card.file not in self.library and not card.is_parasitic:
                _check_model(card, scope)
            if card.letter == "x":
                inner = self._check_instance(card, scope, ancestors)
                elements += inner.elements - 1
                depth = max(depth, inner.depth + 1)
        if elements > MAX_ELEMENTS:
            raise too_large_error(subcircuit.header)
        return _Expansion(elements, depth)

    def _check_instance(self, card: Card, scope: Scope, ancestors: tuple[Scope, ...]) -> _Expansion:
        """Check an X card in `scope` and the subcircuit that it calls, and return its size."""
        target = scope.callee(card)
        if not target:
            raise InputError(f"{card.where}: {_why_missing(card.words[-1], self.process, scope)}")
        self.caveats += _check_call(card, target.definition, self.library)
        if target in ancestors:
            raise InputError(f"{card.where}: {target.definition.name} contains itself")
        if target not in self._checked and len(ancestors) < MAX_DEPTH:
            self._checked[target] = self.check_subcircuit(target, (*ancestors, target))
        expansion = self._checked.get(target, _Expansion(elements=0, depth=1))
        if len(ancestors) + expansion.depth > MAX_DEPTH:
            raise InputError(
                f"{card.where}: subcircuits nest deeper than the {MAX_DEPTH} levels that "
                "ngspice expands, counting `cell` and the process's own; flatten some"
            )
        return expansion


def check_hierarchy(cell: Scope, library: set[str], process: Process) -> list[Caveat]:
    """Refuse unknown names, wrong port counts, recursion and runaway size below `cell`.

    `library` holds the files that belong to the process. Returns at most one warning, which counts
    any others.
    """
    check = _HierarchyCheck(library, process)
    check.check_subcircuit(cell, (cell,))
    if len(check.caveats) <= 1:
        return check.caveats
    first, *others = check.caveats
    return [first.reworded(f"{first} (and {len(others)} more like it)")]
