"""How the records of one run follow each other in time, and the sources and meters that follow it.

Time within a record runs from the reading before it to its own, since that is when its inputs hold.
A cell that is read at steady state has no time: its records are the points of a DC sweep, each with
one knot and one window, and a current stands for a window's charge.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analogcorr.circuits.benches import lookup_source, timed_source
from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.benches.records import x_and_y
from analogcorr.correlators.shared_node.array import LaneArray, RecordTiming

NODES = ("zp", "zn")

# A stretch between two corners of the clocks has so many windows for each record that it lasts.
_WINDOWS_IN_A_RECORD = 8
# The last stretch is where most cells integrate, and has at least so many.
_FEWEST_LAST_WINDOWS = 5
# A path is known at so many times in each window.
_KNOTS_IN_A_WINDOW = 4
# Corners of the clocks that are closer than this share of a record count as one.
_SAME_TIME_SHARE = 1e-5
# The capacitor on which a meter collects charge.
_METER_FARADS = 1e-12


def clock_corners(timing: RecordTiming) -> Array:
    """The times within a record, in seconds, at which the clocks' period starts and at which any
    clock starts or stops moving. Edges that follow one reading come first in the next record."""
    period_s = timing.bench_period_s
    corners = np.append(0.0, timing.clocks.corners if timing.clocks else [])
    # A corner at the very reading starts the next record.
    shares = np.sort(((corners - timing.read_s) / period_s + _SAME_TIME_SHARE) % 1)
    shares = shares[np.diff(shares, prepend=-1.0) > _SAME_TIME_SHARE] - _SAME_TIME_SHARE
    return np.asarray(period_s * np.where(shares < _SAME_TIME_SHARE, 0.0, shares))


@dataclass(frozen=True, eq=False)
class Schedule:
    """The records of the runs of one cell.

    timing: None for a cell that is read at steady state.
    warm_up: the empty records, without a signal, that a run starts with. There is at least one.
    rests: the empty records between each two others, in which a cell forgets the first.
    undoing_share: the first of those is not empty, but has the inputs of the record before times
        minus this. That takes back what a coupling capacitor has kept of them; see `high_pass`.
    """

    circuit: Circuit
    timing: RecordTiming | None
    warm_up: int = 1
    rests: int = 0
    undoing_share: float = 0.0

    @cached_property
    def window_edges(self) -> Array:
        """The edges of the windows in seconds, shape (windows + 1,).

        Each edge of a clock is a window. Nodes move fastest just after one, so the windows of the
        stretch that follows grow in length.
        """
        if self.timing is None:
            return np.array([0.0, 1.0])
        period_s, corners = self.timing.bench_period_s, clock_corners(self.timing)
        corners = np.union1d(corners[corners < period_s * (1 - 1e-9)], [0.0, period_s])
        edges = []
        for start_s, end_s in pairwise(corners):
            count = max(round(_WINDOWS_IN_A_RECORD * (end_s - start_s) / period_s), 1)
            if end_s == period_s:
                count = max(count, _FEWEST_LAST_WINDOWS)
            edges.append(start_s + (end_s - start_s) * (np.arange(count) / count) ** 1.5)
        return np.append(np.concatenate(edges), period_s)

    @property
    def window_count(self) -> int:
        """The number of windows in a record."""
        return len(self.window_edges) - 1

    @cached_property
    def knots(self) -> Array:
        """The times within a record at which a path is known. The last is the reading."""
        edges = self.window_edges
        if self.timing is None:
            return edges[1:]
        shares = np.arange(1, _KNOTS_IN_A_WINDOW + 1) / _KNOTS_IN_A_WINDOW
        return np.ravel(edges[:-1, None] + np.diff(edges)[:, None] * shares)

    # Records

    def slots(self, count: int) -> Array:
        """The place of each of `count` records among all those of a run, empty ones included."""
        if self.timing is None:
            return np.arange(count)
        return self.warm_up + (1 + self.rests) * np.arange(count)

    def array(
        self, inputs: Array, *, has_forced_nodes: bool = False, lane_weights: Array | None = None
    ) -> LaneArray:
        """The lanes that take these records, with empty ones where the schedule has them. `inputs`
        are x + y and x − y, shape (2, records, lanes)."""
        slots = self.slots(inputs.shape[1])
        spaced = np.zeros((2, slots[-1] + 1, inputs.shape[2]))
        spaced[:, slots] = np.round(x_and_y(*inputs), 7)
        if self.undoing_share:
            spaced[:, slots[:-1] + 1] = np.round(-self.undoing_share * spaced[:, slots[:-1]], 7)
        # In a transient, the array adds the first empty record itself.
        without_first = spaced if self.timing is None else spaced[:, 1:]
        return LaneArray(
            self.circuit,
            without_first,
            self.timing,
            is_quick=True,
            has_forced_nodes=has_forced_nodes,
            lane_weights=lane_weights,
        )

    def run_times(self, slots: Array, within_s: Array) -> Array:
        """The times in a run of some times within the records at `slots`; (slots, times)."""
        assert self.timing is not None
        period_s = self.timing.bench_period_s
        return np.add.outer(self.timing.read_s + (slots - 1) * period_s, within_s)

    # Sources and meters

    def source(self, start: str, within_s: Array, values: Array) -> list[str]:
        """The lines of a behavioural source with these `values`, shape (all slots, times), at the
        same times within every record. `start` is the text before its formula."""
        if self.timing is None:
            return lookup_source(start, "v(step)", values[:, -1])
        times = self.run_times(np.arange(len(values)), within_s)
        return timed_source(start, times.ravel(), values.ravel())

    def meter(self, source: str) -> tuple[str, list[str]]:
        """The vector, and the lines of the bench, that give `charges` through a voltage source."""
        if self.timing is None:
            return f"{source}#branch", []
        # The capacitor is integrated by the same rule as the cell's, so no charge is lost.
        node = f"charge_{source}"
        lines = [
            f"f{node} 0 {node} {source} 1",
            f"c{node} {node} 0 {_METER_FARADS}",
            f"r{node} {node} 0 1e20",
            f".ic v({node})=0",
        ]
        return f"v({node})", lines

    def sampled(self, time: Array, values: Array, slots: Array, within_s: Array) -> Array:
        """A run's vector at some times within the records at `slots`; shape (slots, times)."""
        if self.timing is None:
            return values[slots, None]
        return np.asarray(np.interp(self.run_times(slots, within_s), time, values))

    def charges(self, time: Array, metered: Array, slots: Array) -> Array:
        """From a `meter`'s vector, the coulombs in each window of the records at `slots`; shape
        (slots, windows). At steady state they are amps."""
        at_edges = self.sampled(time, metered, slots, self.window_edges)
        return at_edges if self.timing is None else _METER_FARADS * np.diff(at_edges)
