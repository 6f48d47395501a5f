"""The power that a cell's ideal sources deliver.

A source that takes power in gives none back, as a real driver would not. Whatever is in the
subcircuit `sense` stands for the readout, and is left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogcorr.circuits.benches import in_lane, voltmeters
from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.spice.listing import Element
from analogcorr.spice.statements import Card

# The vector of the current through the bench's supply.
SUPPLY = "vsupply#branch"
# What stands for the vector of ground's voltage, which ngspice does not have.
GROUND = ""


def is_voltage_source(card: Card) -> bool:
    """Whether a source sets the voltage between its nodes, and not the current."""
    return card.letter in "veh" or (card.letter == "b" and "v" in card.values)


def _current_vector(element: Element) -> str:
    """The vector of the current through a source, from its first node to its second."""
    if is_voltage_source(element.listed):
        return f"{element.instance}#branch"
    figure = "current" if element.listed.letter == "i" else "i"
    return f"@{element.instance}[{figure}]"


class MeteredSource(NamedTuple):
    """An ideal source, as ngspice's vectors for its current and for its nodes' voltages.

    name: what a designer calls it.
    sets_voltage: whether it is a voltage source, and not a current source.
    lane: which copy of its cell it is in.
    """

    name: str
    current: str
    first_node: str
    second_node: str
    sets_voltage: bool = True
    lane: int = 0

    def in_lane(self, lane: int) -> "MeteredSource":
        """The same source in one copy of its cell in an array."""
        return self._replace(
            lane=lane,
            current=in_lane(self.current, lane),
            first_node=in_lane(self.first_node, lane),
            second_node=in_lane(self.second_node, lane),
        )


SUPPLY_SOURCE = MeteredSource("vdd", SUPPLY, "v(vdd)", GROUND)


@dataclass(frozen=True)
class Wattmeter:
    """What a simulation must record to give the power of the supply and of some other sources.

    sources: each source but the supply.
    lines: what the test bench needs so that their vectors exist.
    """

    sources: tuple[MeteredSource, ...] = ()
    lines: tuple[str, ...] = ()

    @classmethod
    def of(cls, circuit: Circuit) -> "Wattmeter":
        """Make the meter of the sources inside a cell, less those in its subcircuit `sense`."""
        elements = [source for source in circuit.sources if source.scope.definition.name != "sense"]
        # A port that is a global node goes by its own name inside the cell.
        ports = {line.split()[1]: port for port, line in circuit.global_port_sources.items()}
        node_pairs = [
            [ports.get(node, node) for node in element.listed.words[1:3]] for element in elements
        ]
        nodes = [node for pair in node_pairs for node in pair if node != "0"]
        voltages, lines = voltmeters(nodes, "power")
        sources = tuple(
            MeteredSource(
                element.steps[-1],
                _current_vector(element),
                voltages.get(first, GROUND),
                voltages.get(second, GROUND),
                is_voltage_source(element.listed),
            )
            for element, (first, second) in zip(elements, node_pairs, strict=True)
        )
        return cls(sources, tuple(lines))

    def in_lane(self, lane: int) -> "Wattmeter":
        """Rewrite the meter of a single cell for one copy of it in an array."""
        sources = tuple(source.in_lane(lane) for source in self.sources)
        return Wattmeter(sources, tuple(in_lane(line, lane) for line in self.lines))

    def with_driver(self, source: str, node: str, name: str = "") -> "Wattmeter":
        """Add one of the bench's own voltage sources, from `node` to ground. By default it has the
        name of that node."""
        driver = MeteredSource(name or node, f"{source}#branch", f"v({node})", GROUND)
        return Wattmeter((*self.sources, driver), self.lines)

    def __add__(self, other: "Wattmeter") -> "Wattmeter":
        return Wattmeter(self.sources + other.sources, self.lines + other.lines)

    @property
    def vectors(self) -> list[str]:
        """The vectors that `watts` reads, each once."""
        of_sources = (
            vector
            for source in self.sources
            for vector in (source.current, source.first_node, source.second_node)
            if vector != GROUND
        )
        return [SUPPLY, *dict.fromkeys(of_sources)]

    def watts(self, values: Mapping[str, Array], vdd: float) -> Array:
        """The power that the supply and then each source delivers, shape (1 + sources, ...).

        `values` holds the simulated `vectors`. A source that takes power in counts as 0.
        """
        powers = [-vdd * values[SUPPLY]]
        for source in self.sources:
            rise = values.get(source.second_node, 0.0) - values.get(source.first_node, 0.0)
            powers.append(values[source.current] * rise)
        return np.maximum(powers, 0.0)


def supply_and_rest(watts: Array) -> Array:
    """Reduce the result of `Wattmeter.watts` to the supply's power and the sum of all the others,
    shape (2, ...)."""
    return np.array([watts[0], watts[1:].sum(axis=0)])


def step_means(time: Array, values: Array, corners: Array) -> Array:
    """The mean of a current or a power in each time step of a transient, shape (..., steps).

    `corners` are the times at which a driver's slope changes. A capacitor's current jumps there, so
    its value at the corner says nothing about the step after it. ngspice takes that step by
    backward Euler, and so does this mean. The other steps follow the trapezoidal rule, so a current
    that only rings from one time point to the next has a mean of 0.
    """
    corner_indices = np.rint(np.interp(corners, time, np.arange(len(time))))
    after_a_corner = np.isin(np.arange(len(time) - 1), corner_indices)
    start, end = values[..., :-1], values[..., 1:]
    return np.where(after_a_corner, end, (start + end) / 2)


def joules_by_step(time: Array, watts: Array, corners: Array) -> Array:
    """The energy in each time step of a transient, shape (..., steps); see `step_means`."""
    return np.diff(time) * step_means(time, watts, corners)
