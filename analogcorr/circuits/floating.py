"""Nodes with no path for direct current, which every extracted layout has.

ngspice's matrix is singular for such a node. We tie it to 0 V through a resistance that is too
large to matter in a transient, and refuse the cell if its curve depends on that voltage.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from analogcorr.circuits.devices import Device
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, join_names
from analogcorr.spice import code_models
from analogcorr.spice.hierarchy import model_type
from analogcorr.spice.listing import Element, node_as_written
from analogcorr.spice.names import MARK, Names

# Floating nodes that something reads are tied to this node, which TIE_SOURCE sets to 0 V. A bench
# can move that source to see whether their voltage matters.
_HOLDER_NODE = f"{MARK}float"
TIE_SOURCE = f"v{_HOLDER_NODE}"

_TIE_OHMS = 1e11
# A substrate that nothing drives is grounded firmly, or its capacitances would pass signals on.
_SUBSTRATE_OHMS = 1.0
# The net that IHP's symbols give to the substrate.
_SUBSTRATE = "sub!"
# The names that designers give to supplies.
_RAIL = re.compile(r"[ad]?(vss|vcc|vee|vdd|gnd|vgnd|vpwr)[ad!]?")
VOLTAGE_PROBE = re.compile(r"\bv\(([^()]*)\)")
_MOS_TERMINALS = ("drain", "gate", "source", "bulk")
_BIPOLAR_TERMINALS = ("collector", "base", "emitter")


def nodes_tied_to(rails: set[str], sources: list[set[str]]) -> set[str]:
    """The `rails`, and every node that a chain of `sources`, each a pair of nodes, ties to them."""
    tied = set(rails)
    while adjacent := [pair for pair in sources if len(pair & tied) == 1]:
        tied.update(*adjacent)
    return tied


class _Nets:
    """Sets of nodes that direct current joins, as a union-find structure."""

    def __init__(self) -> None:
        self._parent: dict[str, str] = {}

    def root(self, node: str) -> str:
        """The node that stands for the whole set of this one."""
        while (parent := self._parent.setdefault(node, node)) != node:
            # Skipping a generation keeps later searches short.
            grandparent = self._parent[parent]
            self._parent[node] = grandparent
            node = grandparent
        return node

    def join(self, nodes: Iterable[str]) -> None:
        """Merge the sets of these nodes, of which there must be at least one."""
        first, *others = map(self.root, nodes)
        for other in others:
            self._parent[other] = first

    def is_grounded(self, node: str) -> bool:
        """Whether direct current can flow from this node to ground."""
        return self.root(node) == self.root("0")


@dataclass(frozen=True)
class FloatingNodes:
    """The islands of a cell: groups of nodes with no path for direct current to a source.

    ties: one node of each island, and whether a gate or a controlled source reads that island.
    errors_if_sensed: for each floating node that is read, the error to give if its voltage matters.
    notes: the warnings about these nodes.
    substrates: the nodes that are grounded because they stand for the substrate.
    """

    ties: dict[str, bool]
    errors_if_sensed: tuple[str, ...]
    notes: tuple[Caveat, ...]
    substrates: tuple[str, ...] = ()

    def tie_lines(self, prefixes: dict[str, str] | None = None) -> list[str]:
        """The lines of a test bench that tie the islands and the substrates to 0 V.

        For a bench with copies of the cell, `prefixes` maps the path of each copy to the path that
        it replaces in the names of a single cell's nodes.
        """
        # By node, the other end and the value of its resistor.
        resistors = {}
        for node, is_read in self.ties.items():
            resistors[node] = f"{_HOLDER_NODE if is_read else 0} {_TIE_OHMS:g}"
        for node in self.substrates:
            resistors[node] = f"0 {_SUBSTRATE_OHMS:g}"
        if prefixes:
            resistors = {
                node.replace(single_path, copy_path, 1): resistor
                for copy_path, single_path in prefixes.items()
                for node, resistor in resistors.items()
            }
        lines = [f"{TIE_SOURCE} {_HOLDER_NODE} 0 0"] if self.errors_if_sensed else []
        for index, (node, resistor) in enumerate(resistors.items()):
            lines.append(f"r{MARK}{index} {node} {resistor} noisy=0")
        return lines


class _Terminals(NamedTuple):
    """An element's nodes, by what it does with them at DC.

    joined: groups of nodes between which it passes direct current.
    read: nodes whose voltage controls it, such as a gate.
    touched: nodes that it neither joins nor reads, such as those of a capacitor.
    """

    joined: Sequence[Sequence[str]] = ()
    read: Sequence[str] = ()
    touched: Sequence[str] = ()


def _is_r3_resistor(element: Element) -> bool:
    """Whether an element has the resistor model R3, whose second node is the substrate below it."""
    if element.card.letter != "n":
        return False
    model = element.scope.models.get(element.card.words[-1])
    return model is not None and model_type(model) == "r3_cmc"


def _terminals(element: Element, mos_instances: Collection[str]) -> _Terminals:
    """Sort the nodes of an element of the listing by what it does with them at DC."""
    letter, nodes = element.listed.letter, element.listed.words[1:]
    if letter == "a":
        # ngspice also makes a code model for the TABLE of a controlled source.
        is_table = element.card.letter != "a"
        groups, read = code_models.terminals(element.listed, drives_last=is_table)
        return _Terminals(joined=groups, read=read)
    if element.card.letter == "c":
        # ngspice builds a behavioural capacitor from several elements, with inner nodes.
        if letter in "el":
            return _Terminals(joined=[nodes[:2]])
        return _Terminals(touched=nodes[:2])
    if element.instance in mos_instances:
        return _Terminals(joined=[nodes[0:3:2]], read=nodes[1:2], touched=nodes[3:4])
    if _is_r3_resistor(element):
        return _Terminals(joined=[nodes[0:3:2]], touched=nodes[1:2])
    if letter in "seg":
        return _Terminals(joined=[nodes[:2]], read=nodes[2:4])
    if letter == "n":  # Its last word is its model.
        return _Terminals(joined=[nodes[:-1]])
    if letter == "b" and not element.layers:
        probes = VOLTAGE_PROBE.findall(element.listed.text)
        read = [node.strip() for pair in probes for node in pair.split(",")]
        return _Terminals(joined=[nodes[:2]], read=read)
    if letter in "rldvifhbw":
        return _Terminals(joined=[nodes[:2]])
    if letter in "mqjz":
        return _Terminals(joined=[nodes[:3]])
    return _Terminals(joined=[nodes])


class _Wiring:
    """How a cell's nodes are connected at DC, with the steps of `find_floating`.

    nodes: every node, in the order of the listing.
    readers: by node, the last element that its voltage controls.
    wired_nodes: the nodes to which anything but a transistor is connected.
    source_nodes: the nodes to which a source, or another active element, is connected.
    """

    def __init__(
        self,
        elements: list[Element],
        devices: tuple[Device, ...],
        driven: Collection[str],
        names: Names,
    ) -> None:
        self.elements = elements
        self.devices = devices
        self.driven = driven
        self.names = names
        self.nets = _Nets()
        self.nets.join(["0", *driven])
        self.nodes: dict[str, None] = {}
        self.readers: dict[str, Element] = {}
        self.wired_nodes: set[str] = set()
        self.source_nodes: set[str] = set()
        self.transistors = {device.instance for device in devices}
        mos_instances = {device.instance for device in devices if device.is_mos}
        for element in elements:
            self._connect(element, _terminals(element, mos_instances))

    def _connect(self, element: Element, terminals: _Terminals) -> None:
        """Record what one element does with its nodes."""
        joined: list[str] = []
        for group in terminals.joined:
            if group:
                self.nets.join(group)
                joined += group
        self.nodes.update(dict.fromkeys([*joined, *terminals.read, *terminals.touched]))
        self.readers.update(dict.fromkeys(terminals.read, element))
        if element.listed.letter not in "mq" and element.instance not in self.transistors:
            self.wired_nodes.update(joined, terminals.touched)
            if element.card.letter not in "rlcdn":
                self.source_nodes.update(joined)

    def users_name(self, node: str) -> str:
        """A node's path as the user would write it."""
        return node_as_written(node, self.names)

    def _local_name(self, node: str) -> str:
        """A node's name inside its own subcircuit."""
        return self.users_name(node).rpartition(".")[2]

    def without_source(self, nodes: Iterable[str]) -> list[str]:
        """Keep the nodes that direct current joins to neither ground nor a source.

        An island with a source in it has no voltage that a tie could stand for.
        """
        fed_roots = {self.nets.root(node) for node in ("0", *self.source_nodes)}
        return [node for node in nodes if self.nets.root(node) not in fed_roots]

    def ground_substrates(self) -> tuple[str, ...]:
        """Join each substrate that nothing drives to ground, and return one node of each."""
        candidates = [
            element.listed.words[2] for element in self.elements if _is_r3_resistor(element)
        ]
        device_pins = dict.fromkeys(
            word
            for element in self.elements
            if element.layers or element.instance in self.transistors
            for word in element.listed.words[1:]
            if word in self.nodes
        )
        candidates += [node for node in device_pins if self._local_name(node) == _SUBSTRATE]
        by_root = {self.nets.root(node): node for node in self.without_source(candidates)}
        self.nets.join(["0", *by_root])
        return tuple(by_root.values())

    def _undriven_text(self, device: Device, terminal: str, node: str) -> str:
        """The start of a message about a transistor's terminal that floats."""
        name = self.users_name(node)
        return f"{device.where}: nothing drives {name}, the {terminal} of {device.name}"

    def refuse_loose_terminals(self) -> None:
        """Raise for a bulk, or a node with a supply's name, that only transistors touch."""
        for device in self.devices:
            is_dummy = device.nodes[0] == device.nodes[2]
            if is_dummy:
                continue
            terminals = _MOS_TERMINALS if device.is_mos else _BIPOLAR_TERMINALS
            for terminal, node in zip(terminals, device.nodes, strict=False):
                if node in self.wired_nodes or node in self.driven:
                    continue
                problem = self._undriven_text(device, terminal, node)
                if _RAIL.fullmatch(self._local_name(node)):
                    raise InputError(f"{problem}; the rails are the node 0 and the port vdd")
                if terminal == "bulk" and not self.nets.is_grounded(node):
                    raise InputError(f"{problem}; connect it to a rail or to the source")

    def join_loose_bulks(self) -> list[str]:
        """Join each bulk without a path to ground to its drain, since the junction is a poor path.

        Returns the bulks that reach ground in this way, and so are set by leakage.
        """
        drains_and_bulks = [
            (device.nodes[0], device.nodes[3])
            for device in self.devices
            if device.is_mos and not self.nets.is_grounded(device.nodes[3])
        ]
        for pair in drains_and_bulks:
            self.nets.join(pair)
        return [bulk for _, bulk in drains_and_bulks if self.nets.is_grounded(bulk)]

    def ties(self, floating_nodes: list[str]) -> dict[str, bool]:
        """The first node of each island among these, and whether anything reads that island."""
        first_nodes = {self.nets.root(node): node for node in reversed(floating_nodes)}
        read_roots = {self.nets.root(node) for node in self.readers}
        return {node: root in read_roots for root, node in reversed(first_nodes.items())}

    def errors_if_sensed(self, floating_nodes: list[str]) -> tuple[str, ...]:
        """For each of these nodes that something reads, the error that says what reads it."""
        by_gate = {device.nodes[1]: device for device in self.devices if device.is_mos}
        errors = []
        for node in floating_nodes:
            if node not in self.readers:
                continue
            if node in by_gate:
                errors.append(self._undriven_text(by_gate[node], "gate", node))
            else:
                reader = self.readers[node]
                errors.append(
                    f"{reader.origin.where}: nothing drives {self.users_name(node)}, which "
                    f"{reader.path} reads"
                )
        return tuple(errors)


def find_floating(
    elements: list[Element], devices: tuple[Device, ...], driven: Collection[str], names: Names
) -> FloatingNodes:
    """Find the islands that a bench must tie down, given the nodes that it drives itself.

    A rail or a bulk that floats is refused.
    """
    wiring = _Wiring(elements, devices, driven, names)
    substrates = wiring.ground_substrates()
    wiring.refuse_loose_terminals()
    leaky_bulks = wiring.join_loose_bulks()
    floating_nodes = wiring.without_source(wiring.nodes)
    ties = wiring.ties(floating_nodes)

    notes = []
    if substrates:
        nodes = join_names(map(wiring.users_name, substrates))
        text = f"nothing drives the substrate {nodes}, so it is connected to ground"
        notes.append(Caveat("substrate-grounded", text))
    if leaky_bulks:
        nodes = join_names(dict.fromkeys(map(wiring.users_name, leaky_bulks)))
        text = (
            f"nothing drives the bulk {nodes}, so leakage sets its voltage and the curve may "
            "depend on that; connect it to a rail"
        )
        notes.append(Caveat("bulk-floating", text))
    if ties:
        nodes = join_names(map(wiring.users_name, ties))
        subject = "each is" if len(ties) > 1 else "it is"
        text = f"no direct current reaches {nodes}; {subject} held at 0 V through 100 GΩ"
        notes.append(Caveat("node-floating", text))
    return FloatingNodes(ties, wiring.errors_if_sensed(floating_nodes), tuple(notes), substrates)
