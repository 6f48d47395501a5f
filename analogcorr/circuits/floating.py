"""Nodes with no path for direct current, which every extracted layout has.

ngspice's matrix is singular for such a node. We tie it to 0 V through a resistance that is too
large to matter in a transient, and refuse the cell if its curve depends on that voltage.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from analogcorr.circuits.devices import Device
from analogcorr.common.errors import InputError, listed
from analogcorr.spice import code_models
from analogcorr.spice.hierarchy import model_type
from analogcorr.spice.listing import Element, users_node
from analogcorr.spice.names import MARK, Names

# The source that holds those of the tied nodes which something reads.
HOLDER = f"v{MARK}float"

_TIE_OHMS = 1e11
# A substrate that nothing drives is grounded firmly, or its capacitances would pass signals on.
_SUBSTRATE_OHMS = 1.0
# The net that IHP's symbols give to the substrate.
_SUBSTRATE = "sub!"
_RAIL = re.compile(r"[ad]?(vss|vcc|vee|vdd|gnd|vgnd|vpwr)[ad!]?")
_PROBE = re.compile(r"\bv\(([^()]*)\)")
_MOS_TERMINALS = ("drain", "gate", "source", "bulk")
_BIPOLAR_TERMINALS = ("collector", "base", "emitter")


class _Nets:
    """Sets of nodes that direct current joins."""

    def __init__(self) -> None:
        self._parent: dict[str, str] = {}

    def root(self, node: str) -> str:
        while (above := self._parent.setdefault(node, node)) != node:
            self._parent[node] = node = self._parent[above]
        return node

    def join(self, nodes: Iterable[str]) -> None:
        first, *others = map(self.root, nodes)
        for other in others:
            self._parent[other] = first

    def grounded(self, node: str) -> bool:
        return self.root(node) == self.root("0")


@dataclass(frozen=True)
class Floating:
    """ties: one node of each island, and whether a gate or a controlled source reads that island.
    sensed: for each node that is read, the error to give if its voltage turns out to matter.
    substrates: the nodes that are grounded because they stand for the substrate."""

    ties: dict[str, bool]
    sensed: tuple[str, ...]
    notes: tuple[str, ...]
    substrates: tuple[str, ...] = ()

    def holding(self, prefixes: dict[str, str] | None = None) -> list[str]:
        """The test bench's lines. `prefixes` maps each copy's path to the path in one cell."""
        holder = f"{MARK}float"
        ties = {node: f"{holder if read else 0} {_TIE_OHMS:g}" for node, read in self.ties.items()}
        ties |= dict.fromkeys(self.substrates, f"0 {_SUBSTRATE_OHMS:g}")
        ends = {
            node.replace(old, new, 1): tie
            for new, old in (prefixes or {"": ""}).items()
            for node, tie in ties.items()
        }
        lines = [f"{HOLDER} {holder} 0 0"] * bool(self.sensed)
        pairs = enumerate(ends.items())
        return lines + [f"r{MARK}{k} {node} {tie} noisy=0" for k, (node, tie) in pairs]


def _has_body(element: Element) -> bool:
    """Whether it is of the resistor model R3, whose second node is the substrate below it."""
    model = element.scope.models.get(element.card.words[-1]) if element.card.letter == "n" else None
    return model is not None and model_type(model) == "r3_cmc"


def _terminals(element: Element, mos: Collection[str]) -> tuple[list[str], list[str], list[str]]:
    """The nodes that an element joins for direct current, that it reads, and that it touches."""
    letter, nodes = element.listed.letter, element.listed.words[1:]
    if letter == element.card.letter == "c":
        return [], [], nodes[:2]
    if element.card.letter == "c":
        return (nodes[:2], [], []) if letter in "ecl" else ([], [], nodes[:2])
    if element.instance in mos:
        return nodes[0:3:2], nodes[1:2], nodes[3:4]
    if _has_body(element):
        return nodes[0:3:2], [], nodes[1:2]
    if letter == "s":
        return nodes[:2], nodes[2:4], []
    if letter == "n":  # Its last word is its model.
        return nodes[:-1], [], []
    if letter == "b" and not element.layers:
        probes = _PROBE.findall(element.listed.text)
        return nodes[:2], [node.strip() for pair in probes for node in pair.split(",")], []
    if letter in "eg":
        return nodes[:2], nodes[2:4], []
    return nodes[: 2 if letter in "rldvifhbw" else 3 if letter in "mqjz" else None], [], []


def find_floating(
    elements: list[Element], devices: tuple[Device, ...], driven: Collection[str], names: Names
) -> Floating:
    """The islands to tie, given the `driven` nodes. A rail or a bulk that floats is refused."""

    def shown(node: str) -> str:
        return users_node(node, names)

    nets = _Nets()
    sourced: set[str] = set()
    loaded: set[str] = set()
    nets.join(["0", *driven])
    readers: dict[str, Element] = {}
    nodes: dict[str, None] = {}
    mos = {device.instance for device in devices if device.is_mos}
    active = {device.instance for device in devices}
    touched: list[str]
    for element in elements:
        if element.listed.letter == "a":
            is_table = element.card.letter != "a"
            groups, read = code_models.terminals(element.listed, drives_last=is_table)
            joined, touched = [node for group in groups for node in group], []
        else:
            joined, read, touched = _terminals(element, mos)
            groups = [joined]
        for group in filter(None, groups):
            nets.join(group)
        nodes.update(dict.fromkeys(joined + read + touched))
        readers.update(dict.fromkeys(read, element))
        if element.listed.letter not in "mq" and element.instance not in active:
            loaded.update(joined + touched)
            sourced.update(joined if element.card.letter not in "rlcdn" else ())

    below = [element.listed.words[2] for element in elements if _has_body(element)]
    of_devices = (e.listed.words[1:] for e in elements if e.layers or e.instance in active)
    pins = dict.fromkeys(word for words in of_devices for word in words if word in nodes)
    below += [node for node in pins if shown(node).rpartition(".")[2] == _SUBSTRATE]
    fed = {nets.root(node) for node in ("0", *sourced)}
    substrates = {nets.root(node): node for node in below if nets.root(node) not in fed}
    nets.join(["0", *substrates])
    notes, roles = [], {}
    if substrates:
        names_shown = listed(map(shown, substrates.values()))
        notes.append(f"nothing drives the substrate {names_shown}, so it is connected to ground")
    for device in devices:
        terminals = _MOS_TERMINALS if device.is_mos else _BIPOLAR_TERMINALS
        dummy = device.nodes[0] == device.nodes[2]
        for terminal, node in zip(terminals, device.nodes, strict=False):
            problem = (
                f"{device.where}: nothing drives {shown(node)}, the {terminal} of {device.name}"
            )
            if terminal == "gate":
                roles[node] = problem
            if node in loaded or node in driven or dummy:
                continue
            if _RAIL.fullmatch(shown(node).rpartition(".")[2]):
                raise InputError(f"{problem}; the rails are the node 0 and the port vdd")
            if terminal == "bulk" and not nets.grounded(node):
                raise InputError(f"{problem}; connect it to a rail or to the source")
    wells = [d.nodes for d in devices if d.is_mos and not nets.grounded(d.nodes[3])]
    for well in wells:  # Its junctions are a path, if a poor one.
        nets.join([well[0], well[3]])
    if leaky := dict.fromkeys(shown(well[3]) for well in wells if nets.grounded(well[3])):
        notes.append(
            f"nothing drives the bulk {listed(leaky)}, so leakage sets its voltage and the curve "
            "may depend on that; connect it to a rail"
        )

    # An island with a source in it has no voltage that a tie could stand for.
    fed = {nets.root(node) for node in ("0", *sourced)}
    adrift = [node for node in nodes if nets.root(node) not in fed]
    islands = {nets.root(node): node for node in reversed(adrift)}
    heard = {nets.root(node) for node in readers}
    ties = {node: root in heard for root, node in reversed(islands.items())}
    sensed = tuple(
        roles.get(node)
        or f"{readers[node].origin.where}: nothing drives {shown(node)}, which "
        f"{readers[node].path} reads"
        for node in adrift
        if node in readers
    )
    if ties:
        notes.append(
            f"no direct current reaches {listed(map(shown, ties))}; "
            f"{'each is' if len(ties) > 1 else 'it is'} held at 0 V through 100 GΩ"
        )
    return Floating(ties, sensed, tuple(notes), tuple(substrates.values()))
