"""The power that a cell would take from vdd if a perfect driver stood for each ideal source.

Such a class-B driver takes all the charge that it gives from vdd, and sends all that it takes back
to ground. The rules follow the nets and not the sources, so it does not matter how they are drawn:

- A net that voltage sources hold is charged for the current that leaves it into the rest of the
  circuit. So a driver on top of a reference pays for its charge once, and the reference only for
  loads of its own. Nodes that a source of 0 V joins are one net.
- Voltage sources that nothing ties to ground take their lowest net for it.
- A current source that lifts charge from ground is a driver too. Any other takes charge that has
  been paid for, and costs only the power that it delivers. Those of one cell that are in
  parallel count as one, so a signal may be drawn as a second source beside its standing current.
- Charge that is given above vdd, or taken below ground, also costs the volts beyond that rail, as
  through a perfect charge pump.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from analogcorr.circuits.power import GROUND, SUPPLY_SOURCE, MeteredSource, Wattmeter
from analogcorr.common.arrays import Array

# The name of the part that charge pumps take.
BEYOND_RAILS = "beyond the rails"
# A voltage source that always has less than this is an ammeter.
_NO_VOLTS = 1e-9


class _HeldNet(NamedTuple):
    """Nodes that voltage sources hold at one voltage.

    name: that of the source which holds the net. It is empty for the first net of a group.
    nodes: the vectors of their voltages.
    """

    name: str
    nodes: list[str]


def _groups_of_nets(
    sources: Sequence[MeteredSource], ammeters: Collection[MeteredSource]
) -> list[list[_HeldNet]]:
    """The groups of nets that voltage sources join. The first group starts with ground. Those of
    the sources that are `ammeters` join nodes into one net."""
    neighbours: dict[str, list[tuple[str, MeteredSource]]] = defaultdict(list)
    for source in sources:
        neighbours[source.first_node].append((source.second_node, source))
        neighbours[source.second_node].append((source.first_node, source))

    groups, seen = [], set()
    for start in (GROUND, *neighbours):
        if start in seen:
            continue
        seen.add(start)
        group = [_HeldNet("", [start])]
        # Both lists grow as they are walked.
        for net in group:
            for node in net.nodes:
                for other, source in neighbours[node]:
                    if other in seen:
                        continue
                    seen.add(other)
                    if source in ammeters:
                        net.nodes.append(other)
                    else:
                        group.append(_HeldNet(source.name, [other]))
        groups.append(group)
    return groups


class _Bill:
    """Collects the watts from vdd in `watts`, by the name of the source that takes them."""

    def __init__(self, values: Mapping[str, Array], vdd: float) -> None:
        self.watts: dict[str, Array] = {}
        self._vdd = vdd
        self._zero = np.zeros_like(values[SUPPLY_SOURCE.current])
        self._values = {**values, GROUND: self._zero, SUPPLY_SOURCE.first_node: self._zero + vdd}

    def _rise(self, source: MeteredSource) -> Array:
        """The volts by which a source's second node lies above its first."""
        return self._values[source.second_node] - self._values[source.first_node]

    def _add(self, name: str, watts: Array) -> None:
        self.watts[name] = self.watts.get(name, self._zero) + watts

    def _add_driver(self, name: str, amps: Array, volts: Array) -> None:
        """Charge a driver that gives `amps` at `volts` above its ground."""
        given, taken = np.maximum(amps, 0.0), np.maximum(-amps, 0.0)
        self._add(name, self._vdd * given)
        above, below = np.maximum(volts - self._vdd, 0.0), np.maximum(-volts, 0.0)
        self._add(BEYOND_RAILS, above * given + below * taken)

    def add_voltage_sources(self, sources: Sequence[MeteredSource]) -> None:
        """Charge every net that these sources hold. They must be all that the circuit has."""
        # What the sources send out of each node, into the rest of the circuit.
        amps_out: dict[str, Array] = defaultdict(lambda: self._zero)
        for source in sources:
            amps_out[source.first_node] = amps_out[source.first_node] - self._values[source.current]
            amps_out[source.second_node] = (
                amps_out[source.second_node] + self._values[source.current]
            )

        def amps_from(net: _HeldNet) -> Array:
            return sum((amps_out[node] for node in net.nodes), self._zero)

        ammeters = {source for source in sources if np.abs(self._rise(source)).max() < _NO_VOLTS}
        (_, *grounded), *floating = _groups_of_nets(sources, ammeters)
        for net in grounded:
            self._add_driver(net.name, amps_from(net), self._values[net.nodes[0]])
        for group in floating:
            if len(group) == 1:
                continue
            levels = np.array([self._values[net.nodes[0]] for net in group])
            for net, height in zip(group, levels - levels.min(axis=0), strict=True):
                amps = np.where(height > 0, amps_from(net), 0.0)
                self._add_driver(net.name or group[1].name, amps, height)

    def add_current_sources(self, parallel: Sequence[MeteredSource]) -> None:
        """Charge current sources between the same two nodes, under the name of the first. The
        current of each flows from its first node to its second."""
        source = parallel[0]
        amps, rise = self._zero, self._rise(source)
        for each in parallel:
            direction = 1 if each.first_node == source.first_node else -1
            amps = amps + direction * self._values[each.current]
        if GROUND not in (source.first_node, source.second_node):
            self._add(source.name, np.maximum(amps * rise, 0.0))
            return
        if source.second_node == GROUND:
            amps, rise = -amps, -rise
        # From ground into a node below it, charge flows by itself.
        self._add_driver(source.name, np.where((amps > 0) & (rise < 0), 0.0, amps), rise)


def supply_watts(meter: Wattmeter, values: Mapping[str, Array], vdd: float) -> dict[str, Array]:
    """The power from vdd by the name of the source that takes it, each of the shape of a vector.

    `values` holds the meter's simulated vectors. Sources of one name, such as those of several
    lanes, are added up. "vdd" is the circuit's own current, and `BEYOND_RAILS` is what pumps take.
    """
    bill = _Bill(values, vdd)
    voltage_sources = [source for source in meter.sources if source.sets_voltage]
    bill.add_voltage_sources([SUPPLY_SOURCE, *voltage_sources])
    by_nodes = defaultdict(list)
    for source in meter.sources:
        if not source.sets_voltage:
            by_nodes[source.lane, frozenset((source.first_node, source.second_node))].append(source)
    for parallel in by_nodes.values():
        bill.add_current_sources(parallel)
    return bill.watts
