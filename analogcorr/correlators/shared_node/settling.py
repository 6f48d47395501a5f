"""The speed of a shared-node cell that is read at steady state, and so declares no read time."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, NoModelError
from analogcorr.correlators.benches.settling import SHORTEST_WINDOW_S, WINDOW_RATIO, settling_time
from analogcorr.correlators.shared_node.array import RecordTiming
from analogcorr.correlators.shared_node.choice import NominalLane
from analogcorr.correlators.shared_node.probes.stability import require_stable
from analogcorr.correlators.shared_node.staircase import DWELL_AFTER_JUMP, states_of
from analogcorr.correlators.shared_node.table_bench import TableBench
from analogcorr.engine.engine import Engine

# The nodes have settled once their difference stays within this share of its span.
SETTLING_TOLERANCE = 0.002
# Less capacitance than this on a node counts as none.
LEAST_FARADS = 1e-19

# The time step of the staircase that measures the capacitance.
_CAPACITANCE_STEP_S = 1e-6
# Each record is watched for a window of time. The first window lasts this many time constants.
_FIRST_WINDOW_TIME_CONSTANTS = 15
# A window is accepted if it lasts between so many settling times.
_LEAST_WINDOW_RATIO, _MOST_WINDOW_RATIO = 1.5, 6
# A settling time is resolved down to about the window divided by this.
_WINDOW_RESOLUTION = 100
# How many windows are tried before a cell is said not to settle.
_ATTEMPTS = 10


@dataclass(frozen=True, eq=False)
class NodeSettling:
    """How long zp − zn takes to come within `tolerance_v` of its steady state, and stay there.

    seconds: that time in each record of the trial, starting from the record before.
    time, error: the trace of the slowest record, as seconds from its start, and zp − zn less its
        steady state in volts.
    """

    tolerance_v: float
    seconds: Array
    time: Array
    error: Array

    @property
    def timing(self) -> RecordTiming:
        """The timing of records that follow each other as soon as the slowest has settled."""
        # Three digits keep the decks, and so the cache keys, clear of rounding noise.
        return RecordTiming(read_s=float(f"{self.seconds.max():.3g}"))


def node_farads(nominal: NominalLane, input_level: float, engine: Engine) -> Array:
    """The capacitance that one lane puts on zp and on zn when the two move in opposite directions,
    at typical inputs; shape (2,)."""
    bench = replace(TableBench.covering(nominal.trial), step_s=_CAPACITANCE_STEP_S)
    z = bench.middle_levels()
    typical_inputs = np.full(2, np.sqrt(2) * input_level)
    states = states_of(typical_inputs, zp=z, zn=z[::-1])
    charge = bench.staircase(states, DWELL_AFTER_JUMP).measure(len(z), engine).charge
    return np.asarray(np.abs(charge[:, 0, 1]) / (z[1] - z[0]))


def _settling_within(nominal: NominalLane, window_s: float, engine: Engine) -> NodeSettling:
    """Run the trial's records in a transient, for `window_s` seconds each. A record that has not
    settled by then has an infinite settling time."""
    circuit, steady_v = nominal.circuit, nominal.trial.differences
    array = replace(nominal.trial.array, timing=RecordTiming(read_s=float(f"{window_s:.2g}")))
    time, zp, zn = circuit.run(array.job(), f"the step response of {circuit}", engine).values[0]

    traces = []
    for (start_s, end_s), final_v in zip(pairwise(array.read_times), steady_v, strict=True):
        is_inside = (time >= start_s) & (time <= end_s)
        traces.append((time[is_inside] - start_s, (zp - zn)[is_inside] - final_v))
    tolerance_v = float(SETTLING_TOLERANCE * np.ptp(steady_v))
    seconds = np.array([settling_time(times, error, tolerance_v) for times, error in traces])
    slowest_time, slowest_error = traces[int(seconds.argmax())]
    return NodeSettling(tolerance_v, seconds, slowest_time, slowest_error)


def simulate_node_settling(nominal: NominalLane, farads: Array, engine: Engine) -> NodeSettling:
    """Time the settling of the trial's records, in a window that is found by trial. `farads` is one
    lane's capacitance on each node, which gives the first guess."""
    window_s = _FIRST_WINDOW_TIME_CONSTANTS * farads.max() * nominal.node_ohms
    for _ in range(_ATTEMPTS):
        if window_s < SHORTEST_WINDOW_S or farads.max() < LEAST_FARADS:
            raise InputError(
                f"{nominal.circuit.cell.name} responds at once, so it has no settling time; give "
                "its nodes their capacitance"
            )
        settling = _settling_within(nominal, window_s, engine)
        worst_s = settling.seconds.max()
        if _LEAST_WINDOW_RATIO * worst_s <= window_s <= _MOST_WINDOW_RATIO * worst_s:
            return settling
        if np.isinf(worst_s):
            require_stable(nominal.trial, engine)
            window_s = 10 * window_s
        else:
            window_s = WINDOW_RATIO * max(worst_s, window_s / _WINDOW_RESOLUTION)
    raise NoModelError(
        f"{nominal.circuit} does not settle to its steady state; it may latch or oscillate"
    )


def record_timing(nominal: NominalLane, input_level: float, engine: Engine) -> RecordTiming | None:
    """How fast records can follow each other: as the cell declares, or else as soon as its nodes
    have settled. None if they have no capacitance, so that a DC sweep serves."""
    if nominal.timing:
        return nominal.timing
    farads = node_farads(nominal, input_level, engine)
    if farads.max() < LEAST_FARADS:
        return None
    return simulate_node_settling(nominal, farads, engine).timing
