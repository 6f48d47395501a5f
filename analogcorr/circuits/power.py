"""The power that a cell's ideal sources deliver.

A source that takes power in gives none back, as a real driver would not. Whatever is in the
subcircuit `sense` stands for the readout, and is left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.benches import in_lane, voltmeters
from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.spice.listing import Element

SUPPLY = "vsupply#branch"


def _current(element: Element) -> str:
    """The vector of the current through a source, from its first node to its second."""
    card = element.listed
    if card.letter in "veh" or (card.letter == "b" and "v" in card.values):
        return f"{element.instance}#branch"
    return f"@{element.instance}[{'current' if card.letter == 'i' else 'i'}]"


@dataclass(frozen=True)
class Wattmeter:
    """sources: for each, the vectors of its current and of its two nodes; ground has none.
    lines: what the test bench needs for those."""

    sources: tuple[tuple[str, str, str], ...] = ()
    lines: tuple[str, ...] = ()

    @classmethod
    def of(cls, circuit: Circuit) -> "Wattmeter":
        """For the sources inside the cell."""
        counted = [e for e in circuit.sources if e.scope.own.name != "sense"]
        ends = [element.listed.words[1:3] for element in counted]
        volts, lines = voltmeters((n for pair in ends for n in pair if n != "0"), "power")
        sources = (
            (_current(element), volts.get(first, ""), volts.get(second, ""))
            for element, (first, second) in zip(counted, ends, strict=True)
        )
        return cls(tuple(sources), tuple(lines))

    def in_lane(self, lane: int) -> "Wattmeter":
        """The same for one copy in an array."""
        sources = (
            (in_lane(a, lane), in_lane(b, lane), in_lane(c, lane)) for a, b, c in self.sources
        )
        return Wattmeter(tuple(sources), tuple(in_lane(line, lane) for line in self.lines))

    def with_drivers(self, **nodes: str) -> "Wattmeter":
        """And for the bench's own sources of these names, each from its node to ground."""
        more = ((f"{name}#branch", f"v({node})", "") for name, node in nodes.items())
        return Wattmeter((*self.sources, *more), self.lines)

    def __add__(self, other: "Wattmeter") -> "Wattmeter":
        return Wattmeter(self.sources + other.sources, self.lines + other.lines)

    @property
    def vectors(self) -> list[str]:
        return [SUPPLY, *dict.fromkeys(v for source in self.sources for v in source if v)]

    def watts(self, values: Mapping[str, Array], vdd: float) -> Array:
        """The supply's power and then each source's, shape (1 + sources, ...)."""
        rows = [
            values[current] * (values.get(second, 0.0) - values.get(first, 0.0))
            for current, first, second in self.sources
        ]
        return np.maximum([-vdd * values[SUPPLY], *rows], 0.0)


def supply_and_rest(each: Array) -> Array:
    """What `Wattmeter.watts` gives, as the supply's and the sum of the others; shape (2, ...)."""
    return np.array([each[0], each[1:].sum(axis=0)])


def joules_by_step(time: Array, watts: Array, corners: Array) -> Array:
    """The energy in each time step of a transient, shape (..., steps).

    `corners` are the times at which a driver's slope changes. A capacitor's current jumps there, so
    the power at the corner says nothing about the step after it. ngspice takes that step by
    backward Euler, and so does this sum. The other steps follow the trapezoidal rule.
    """
    nearest = np.rint(np.interp(corners, time, np.arange(len(time))))
    after_a_corner = np.isin(np.arange(len(time) - 1), nearest)
    start, end = watts[..., :-1], watts[..., 1:]
    return np.diff(time) * np.where(after_a_corner, end, (start + end) / 2)
