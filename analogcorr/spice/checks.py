"""Slips in a cell that ngspice would pass over in silence, or report without saying where."""

import re
from collections.abc import Iterable

from analogcorr.common.errors import InputError, shown, unknown
from analogcorr.spice.devices import Device
from analogcorr.spice.hierarchy import MAX_DEPTH, Subcircuit, flatten
from analogcorr.spice.process import PORTS, WRAPPERS, Process
from analogcorr.spice.reader import Card

MAX_ELEMENTS = 20_000

_FOUNDRY_PREFIXES = {"sky130": ("sky130_",), "gf180": ("nfet_0", "pfet_0", "npn_0", "npn_1")}
# Schematic symbols repeat `m` under these names, whether or not the model reads them.
_COUNTS = {"m", "mf", "mult"}
_RAIL = re.compile(r"[ad]?(vss|vcc|vee|vdd|gnd|vgnd|vpwr)[ad!]?")
_BIPOLAR_TERMINALS = ("collector", "base", "emitter")


def _missing(name: str, process: Process, known: Iterable[str]) -> str:
    if name in PORTS:
        return f"the process {process.name} has no {name}; use another process or another cell"
    for owner, prefixes in _FOUNDRY_PREFIXES.items():
        if name.startswith(prefixes) and process.name != owner:
            return f"{name} is not a device of the process {process.name}; add --process {owner}"
    return str(unknown("subcircuit", name, known)).split(" Choose from")[0]


def _check_call(card: Card, target: Subcircuit, library: set[str]) -> None:
    nodes = card.words[1:-1]
    if len(nodes) != len(target.ports):
        raise InputError(
            f"{card.where}: {card.keyword} has {len(nodes)} nodes, but {target.name} has the "
            f"ports {' '.join(target.ports)}"
        )
    if card.file in library:
        return
    # ngspice drops a parameter that the subcircuit does not declare, and uses the default.
    foundry = target.header.file in library - {WRAPPERS}
    allowed = {p for p in target.parameters if not p.startswith("ac_")} | {"m"}
    for name in card.values:
        if name not in allowed and not (foundry and name in _COUNTS):
            problem = unknown(f"{target.name} parameter", name, sorted(allowed))
            raise InputError(f"{card.where}: {problem}")


def _check_transistor(card: Card, models: set[str], known: dict[str, Subcircuit]) -> None:
    if models.intersection(card.words[4:]):
        return
    name = card.words[-1]
    if name in known:
        raise InputError(
            f"{card.where}: {name} is a subcircuit, so the name of its instance starts with x: "
            f"write x{card.keyword}"
        )
    if name in models:
        raise InputError(f"{card.where}: {card.keyword} has too few nodes")
    problem = str(unknown("model", name, sorted(models))).split(" Choose from")[0]
    raise InputError(f"{card.where}: {problem}")


def check_hierarchy(
    known: dict[str, Subcircuit], models: set[str], library: set[str], process: Process
) -> None:
    """Refuse unknown names, wrong port counts, recursion and runaway size below `cell`.

    library: the files that belong to the process, which are trusted.
    """
    sizes: dict[str, int] = {}

    def visit(parent: Subcircuit, above: tuple[str, ...]) -> int:
        size, names = len(parent.elements), set()
        branching = any(card.keyword == ".if" for card in flatten([parent]))
        for card in parent.elements:
            if card.keyword in names and not branching:
                raise InputError(
                    f"{card.where}: {parent.name} has {card.keyword} twice; rename one"
                )
            names.add(card.keyword)
            if card.keyword[0] in "mq" and card.file not in library:
                _check_transistor(card, models, known)
            if not card.keyword.startswith("x"):
                continue
            name = card.words[-1]
            if name not in known:
                raise InputError(f"{card.where}: {_missing(name, process, known)}")
            _check_call(card, known[name], library)
            if name in above or len(above) > MAX_DEPTH:
                raise InputError(
                    f"{card.where}: {name} contains itself, or nests deeper than {MAX_DEPTH}"
                )
            if name not in sizes:
                sizes[name] = visit(known[name], (*above, name))
            size += sizes[name] - 1
        if size > MAX_ELEMENTS:
            raise InputError(
                f"{parent.header.where}: {parent.name} expands to more than {MAX_ELEMENTS:,} "
                "elements; describe one cell, and use m= for devices in parallel"
            )
        return size

    visit(known["cell"], ("cell",))


def check_floating(devices: Iterable[Device], listing: dict[str, Card]) -> None:
    """Refuse a gate, a bulk or a rail that nothing drives. ngspice would let leakage set it."""
    sourced, channels = {"0", "vdd"}, set()
    for name, card in listing.items():
        if name[0] in "mq":
            channels.update(card.words[1:4:2] if name[0] == "m" else card.words[1:])
        else:
            sourced.update(card.words[1:])
    for device in devices:
        terminals = ("drain", "gate", "source", "bulk") if device.is_mos else _BIPOLAR_TERMINALS
        for terminal, node in zip(terminals, device.nodes, strict=False):
            rail = _RAIL.fullmatch(node.rpartition(".")[2])
            if node not in sourced and (rail or node not in channels):
                raise InputError(
                    f"{device.where}: nothing drives {node.removeprefix('xcell.')}, the {terminal} "
                    f"of {device.name}" + "; the rails are the node 0 and the port vdd" * bool(rail)
                )


def blame(reason: str, mine: list[Card], deck: str, path: str) -> str:
    """ngspice's complaint about `deck`, pointed at one of the user's own cards."""
    if missing := re.search(r"(?:undefined parameter \[|no such \w+ ')(\w+)", reason, re.I):
        word = re.compile(rf"(?<![\w.]){missing[1]}\b(?!\s*=[^=])", re.IGNORECASE)
        users = [card for card in mine if word.search(card.text.partition(" ")[2])]
        # A node may bear the same name, so a mention inside an expression counts first.
        users.sort(key=lambda card: not word.search(re.sub(r"^[^={']*", "", card.text)))
        if users:
            return f"{users[0].where}: {missing[1]} is not defined; add a .param line or correct it"
    lines = deck.split("\n")
    numbered = [int(n) - 1 for n in re.findall(r"line (?:no\. )?(\d+)", reason, re.IGNORECASE)]
    quoted = [lines[n] for n in numbered if n < len(lines)]
    if fragment := re.search(r"expression err: ([^|]+) \|", reason, re.IGNORECASE):
        quoted += [card.text for card in mine if fragment[1] in card.text]
    words = set(re.split(r"[\s.|]+", reason.lower()))
    suspects = [card for card in mine if card.keyword in words and card.text in quoted]
    suspects += [card for card in mine if card.text in quoted]
    suspects += [card for card in mine if card.keyword in words]
    if not suspects:
        return f"{path}: ngspice refuses the netlist. It says: {reason}"
    card = suspects[0]
    return f"{card.where}: ngspice refuses {shown(card.written, 80)}. It says: {reason}"
