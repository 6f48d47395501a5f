"""What becomes of a cell's nets when its ideal elements are taken away and its lanes are joined.

A net that the inputs cannot reach has the same voltage in every lane, so one wire can serve all.
That makes clocks, references and bias common, and leaves each lane its own drivers.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import permutations, product

from analogcorr.analyses.export.flat.elements import (
    GROUND,
    MOS_KINDS,
    SUPPLY,
    FlatCell,
    FlatElement,
)

_INPUTS = ("x", "y")
# All lanes meet on these, whatever they carry.
_SHARED_NETS = (GROUND, SUPPLY, "zp", "zn")
# The law of a voltage source that is a mere wire: `0`, or `dc 0 ac 0`.
_ZERO_VOLTS = re.compile(r"(?:(?:dc ?=? ?)?0(?:\.0*)?v?(?: ac 0)?)?")


@dataclass(frozen=True, eq=False)
class LaneNets:
    """The devices of a cell, and the roles of their nets.

    ports: for each net that leaves the array, the ideal elements that were on it.
    varying: the nets that differ from lane to lane.
    summed: the outputs whose currents add on one wire. They are not among `varying`.
    """

    devices: list[FlatElement]
    ports: dict[str, list[FlatElement]]
    varying: set[str]
    summed: set[str]


def _without_wires(cell: FlatCell) -> list[FlatElement]:
    """The elements, with the two nets of each source of 0 V that nothing senses made one."""
    sensed = {name for element in cell.elements for name in element.senses}
    fixed = {*_SHARED_NETS, *cell.ports}
    kept_net: dict[str, str] = {}

    def final(net: str) -> str:
        """The net that this one has become part of."""
        while net in kept_net:
            net = kept_net[net]
        return net

    elements = []
    for element in cell.elements:
        is_wire = element.letter == "v" and _ZERO_VOLTS.fullmatch(element.law)
        if is_wire and element.spice_name not in sensed:
            dropped, kept = sorted(map(final, element.nodes), key=fixed.__contains__)
            if dropped not in fixed and dropped != kept:
                kept_net[dropped] = kept
                continue
        elements.append(element)
    return [
        replace(e, nodes=tuple(map(final, e.nodes)), reads=tuple(map(final, e.reads)))
        for e in elements
    ]


def _held_nets(
    elements: Iterable[FlatElement], roots: Iterable[str]
) -> dict[str, FlatElement | None]:
    """The nets that a chain of voltage sources ties to the `roots`, each with the last source of
    its chain. No device can move them."""
    held: dict[str, FlatElement | None] = dict.fromkeys(roots)
    sources = [element for element in elements if element.sets_voltage]
    while loose_ends := {
        net: source
        for source in sources
        for net, other in permutations(source.nodes)
        if other in held and net not in held
    }:
        held |= loose_ends
    return held


def _influences(element: FlatElement) -> Iterator[tuple[str, str]]:
    """The pairs of a net and another whose voltage it can move through an element."""
    if element.kind in MOS_KINDS and len(element.nodes) == 4:
        drain, _, source, _ = element.nodes
        yield from product(element.nodes, (drain, source))
    elif element.sets_current:
        yield from product(element.reads, element.nodes)
    else:
        outputs = element.nodes or element.reads  # A code model's outputs are among its `reads`.
        yield from product((*element.nodes, *element.reads), outputs)


def _reached_by_inputs(
    elements: list[FlatElement], held: dict[str, FlatElement | None], metered: Collection[str]
) -> set[str]:
    """The nets whose voltage may depend on x or y. Any current that is sensed is taken to."""
    moved_by = defaultdict(set)
    pending = [net for net in _INPUTS if net in held] + [net for net in metered if net not in held]
    for element in elements:
        for cause, net in _influences(element):
            if held.get(net, element) is element:
                moved_by[cause].add(net)
        if element.senses:
            pending += [net for net in element.nodes if held.get(net, element) is element]
    reached = set(pending)
    while pending:
        news = moved_by[pending.pop()] - reached
        reached |= news
        pending += news
    return reached


def lane_nets(cell: FlatCell, *, has_current_output: bool) -> LaneNets:
    """Sort the nets of a cell's devices."""
    elements = _without_wires(cell)
    roots = [net for net in (*_SHARED_NETS, *_INPUTS) if net in (GROUND, *cell.ports)]
    held = _held_nets(elements, [*roots, *cell.substrates])
    sensed = {name for element in elements for name in element.senses}
    metered = {net for e in elements if e.spice_name in sensed for net in e.nodes} - set(roots)
    reached = _reached_by_inputs(elements, held, metered)
    summed = metered - reached if has_current_output else set()

    devices = [element for element in elements if element.is_device]
    on_devices = dict.fromkeys(net for device in devices for net in device.nodes)
    attached: dict[str, list[FlatElement]] = {
        net: [] for net in (GROUND, *cell.ports, *cell.substrates)
    }
    for element in elements:
        # An ideal capacitor is a load or a parasitic, and feeds nothing.
        if not element.is_device and element.letter != "c":
            for net in dict.fromkeys([*element.nodes, *element.reads]):
                attached.setdefault(net, []).append(element)
    ports = {net: attached[net] for net in on_devices if net in attached}
    own_outputs = {"h", "f"} & set(cell.ports)
    return LaneNets(devices, ports, (reached | metered | own_outputs) - summed, summed)
