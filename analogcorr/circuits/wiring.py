"""The capacitance of a layout's wires, estimated from the number of terminals on each net.

Each net gets one capacitor to ground, in the subcircuit `cell`, so that every copy of the cell
brings its own. The capacitors are added once the cell has been listed. They are therefore no parts
of it, and have neither area nor mismatch.

Nets have the names of ngspice's listing here: `zp` for a port, and `xcell.xa.gate` inside.
"""

from collections import defaultdict
from dataclasses import replace

from analogcorr.circuits.assembly import Assembly
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device, Part
from analogcorr.common.caveats import Caveat
from analogcorr.common.spelling import option
from analogcorr.spice.hierarchy import Item, Subcircuit, flatten, global_nodes, nest
from analogcorr.spice.listing import (
    CELL_INSTANCE,
    Element,
    parallel_copies,
    probe_statement,
    with_inner_letter,
)
from analogcorr.spice.multipliers import COPIES_PARAMETER
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card

# The label of the probe through which a process's subcircuit lists how many devices it stands for.
_PROBE = "copies"
# What stands for the file of the capacitors' statements.
_FILE = "<wiring>"
# A cell with more bare resistors and capacitors than this was probably extracted from a layout.
_MOST_BARE_PARTS = 20


def with_copy_probes(items: list[Item], library: set[str]) -> list[Item]:
    """Add a probe of its multiplier to each subcircuit of the `library` files that can have one."""

    def with_probe(item: Item) -> Item:
        """The item with that probe, if it is such a subcircuit."""
        if not isinstance(item, Subcircuit) or item.header.file not in library:
            return item
        factors = [name for name in (COPIES_PARAMETER, "m") if name in item.parameters]
        if not factors:
            return item
        probe = item.header.with_text(probe_statement(_PROBE, "*".join(factors)))
        return replace(item, body=(*item.body, probe))

    return [with_probe(item) for item in items]


class _Nets:
    """Finds the nets that the nodes of a subcircuit's instance are connected to."""

    def __init__(self, assembly: Assembly, bench_ports: tuple[str, ...]) -> None:
        self._globals = {"0", *global_nodes(assembly.items)}
        self._scopes = {CELL_INSTANCE: assembly.cell}
        self._ports = {
            CELL_INSTANCE: dict(zip(assembly.cell.definition.ports, bench_ports, strict=True))
        }

    def on_ports(self, path: str) -> dict[str, str]:
        """The net on each port of the instance at a path, such as `xcell.xa`."""
        if path not in self._ports:
            parent, _, name = path.rpartition(".")
            self.on_ports(parent)
            card = self._scopes[parent].elements[name]
            callee = self._scopes[parent].callee(card)
            assert callee is not None
            nets = [self.of_node(node, parent) for node in card.words[1:-1]]
            self._scopes[path] = callee
            self._ports[path] = dict(zip(callee.definition.ports, nets, strict=True))
        return self._ports[path]

    def lies_in(self, path: str, subcircuit: str) -> bool:
        """Whether the instance at a path, or one around it, is of the subcircuit of this name."""
        self.on_ports(path)
        if self._scopes[path].definition.name == subcircuit:
            return True
        return path != CELL_INSTANCE and self.lies_in(path.rpartition(".")[0], subcircuit)

    def of_node(self, node: str, path: str) -> str:
        """The net of a node as it is written inside the instance at a path."""
        if node == "gnd":
            return "0"
        if node in self._globals:
            return node
        return self.on_ports(path).get(node, f"{path}.{node}")


def _instance_path(element: Element) -> str:
    """The path of the process's device that an element is part of, or else of the instance in which
    it stands."""
    if element.layers:
        _, path = element.layers[0]
        return path
    return with_inner_letter(element.instance, "").partition(".")[2].rpartition(".")[0]


def _terminals(part: Part, nets: _Nets) -> list[str]:
    """The net on each terminal of a part."""
    element = part.elements[0]
    path = _instance_path(element)
    if element.layers:
        return list(nets.on_ports(path).values())
    if isinstance(part, Device):
        return list(part.nodes)
    card = element.card
    if card.letter == "n":  # Its last word is its model.
        nodes = card.words[1:-1]
    elif part.kind == "transistor":
        nodes = card.words[1:4]
    else:
        nodes = card.words[1:3]
    return [nets.of_node(node, path) for node in nodes]


def _copies(part: Part, circuit: Circuit) -> float:
    """How many devices a part stands for: its `m=`, times that of each instance around it."""
    element = part.elements[0]
    if element.layers:
        return circuit.listing.probe_value(_instance_path(element), _PROBE) or 1.0
    return parallel_copies(element.listed)


def _wired_parts(circuit: Circuit, nets: _Nets) -> list[Part]:
    """The cell's devices, without the readout in `sense` and the wires of an extracted layout. A
    subcircuit of the process counts once, even if it holds several transistors."""
    by_path: dict[str, Part] = {}
    for part in (*circuit.devices, *circuit.passives):
        element = part.elements[0]
        if nets.lies_in(_instance_path(element), "sense"):
            continue
        if element.layers and "parasitic" in element.layers[0][0]:
            continue
        by_path.setdefault(part.path, part)
    return list(by_path.values())


def terminals_by_net(circuit: Circuit) -> dict[str, float]:
    """The number of device terminals on each net but the rails.

    Each copy of a device counts. A share of one counts as a whole, since the wires of a device that
    several lanes share must still reach every lane.
    """
    nets = _Nets(circuit.assembly, circuit.cell.ports)
    rails = {"0", "vdd", *circuit.supply_aliases, *circuit.floating.substrates}
    # A pin that its subcircuit leaves unused is on no net of the listing.
    listed = {word for card in circuit.listing.elements.values() for word in card.words[1:]}
    counts: dict[str, float] = defaultdict(float)
    for part in _wired_parts(circuit, nets):
        for net in _terminals(part, nets):
            if net in listed and net not in rails:
                counts[net] += max(_copies(part, circuit), 1.0)
    return dict(counts)


def _with_capacitors(circuit: Circuit, farads_by_net: dict[str, float]) -> tuple[Card, ...]:
    """The circuit's definitions with a capacitor from each of these nets to ground."""
    own_ports = dict(zip(circuit.cell.ports, circuit.assembly.cell.definition.ports, strict=True))
    capacitors = []
    for index, (net, farads) in enumerate(farads_by_net.items()):
        node = own_ports.get(net, net.removeprefix(f"{CELL_INSTANCE}."))
        capacitors.append(Card(f"c{MARK}wiring{index} {node} 0 {farads:.9g}", _FILE, index + 1))
    items = nest(circuit.definitions.cards)
    for index, item in enumerate(items):
        if isinstance(item, Subcircuit) and item.name == "cell":
            items[index] = replace(item, body=(*item.body, *capacitors))
    return tuple(flatten(items))


def _caveats(circuit: Circuit, farads_by_net: dict[str, float]) -> list[Caveat]:
    """The warnings for a cell that gets no wiring, and for one that seems to have its own."""
    if not farads_by_net:
        text = (
            f"{option('wiring')} adds nothing to {circuit.cell.name}, which has no transistor, "
            "resistor or capacitor between its rails"
        )
        return [Caveat("wiring-unused", text)]
    bare_parts = sum(part.elements[0].card.is_parasitic for part in circuit.passives)
    if bare_parts > _MOST_BARE_PARTS:
        text = (
            f"{circuit.cell.name} has {bare_parts:,} bare resistors and capacitors, and each gets "
            f"wiring as a device; if they are a layout's wires, leave out {option('wiring')}"
        )
        return [Caveat("wiring-twice", text)]
    return []


def with_wiring(circuit: Circuit, farads_per_terminal: float) -> Circuit:
    """The circuit with this capacitance to ground for each device terminal on a net. Its listing
    must have been made `with_copy_probes`."""
    farads_by_net = {
        net: count * farads_per_terminal for net, count in terminals_by_net(circuit).items()
    }
    return replace(
        circuit,
        definitions=replace(circuit.definitions, cards=_with_capacitors(circuit, farads_by_net)),
        wiring_f=farads_per_terminal,
        wired_nets=tuple(farads_by_net),
        notes=(*circuit.notes, *_caveats(circuit, farads_by_net)),
    )
