"""The speed of a shared-node cell that is read at steady state, and so declares no read time."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.correlators.benches.settling import SHORTEST_WINDOW_S, WINDOW_RATIO, settling_time
from analogcorr.correlators.shared_node.array import RecordTiming
from analogcorr.correlators.shared_node.choice import NominalLane
from analogcorr.correlators.shared_node.probes.stability import require_stable
from analogcorr.correlators.shared_node.staircase import DWELL_AFTER_JUMP, states_of
from analogcorr.correlators.shared_node.table_bench import TableBench
from analogcorr.correlators.shared_node.trial import LaneTrial
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# The nodes have settled once their difference stays within this share of its span.
SETTLING_TOLERANCE = 0.002
# Less capacitance than this on a node counts as none.
LEAST_FARADS = 1e-19

# The nodes' admittance is found at these frequencies.
_POINTS_IN_A_DECADE, _LOWEST_HZ, _HIGHEST_HZ = 5, 1e-4, 1e15
# The analysis is linear, so any amplitude serves. This one drowns the cell's own AC sources.
_DRIVE_V = 1e12
# A node's band ends where its impedance has fallen by this factor. Far beyond that, all that is
# left is the resistance in series with its capacitors.
_BAND_END_RATIO = 30
# The time step of the staircase that measures the charge of a step.
_CHARGE_STEP_S = 1e-6
# That charge counts as at least this share of what the node's capacitance would take.
_LEAST_CHARGE_SHARE = 0.5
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


def _node_admittance(trial: LaneTrial, engine: Engine) -> tuple[Array, Array]:
    """Frequencies in hertz, and the complex siemens of the mean lane at zp and at zn when the two
    move in opposite directions, shape (2, frequencies). The lanes are the trial's, at R = 0."""
    circuit = trial.array.circuit
    # The trial's last record is at R = 0.
    (zp_v, zn_v), inputs = trial.readings[:, -1], trial.array.inputs[:, -1]
    bench = [
        "vx x 0 0",
        "vy y 0 0",
        f"vzp zp 0 dc {zp_v:.5g} ac {_DRIVE_V:g}",
        f"vzn zn 0 dc {zn_v:.5g} ac {-_DRIVE_V:g}",
        *circuit.instance_lines,
    ]
    points = round(_POINTS_IN_A_DECADE * np.log10(_HIGHEST_HZ / _LOWEST_HZ)) + 1
    # ngspice rounds the number of points down, so stop just beyond the last.
    sweep = f"ac dec {_POINTS_IN_A_DECADE} {_LOWEST_HZ:g} {1.0001 * _HIGHEST_HZ:g}"
    job = Job(
        circuit.definitions.deck(bench),
        commands=(sweep,),
        vectors=("frequency", "vzp#branch", "vzn#branch"),
        points=2 * points,
        targets=("@vx[dc]", "@vy[dc]"),
        shifts=inputs.T,
    )
    by_lane = circuit.run(job, f"the capacitance of {circuit}", engine).values.view(complex)
    zp_amps, zn_amps = by_lane[:, 1:].mean(axis=0)
    return by_lane[0, 0].real, np.array([-zp_amps, zn_amps]) / _DRIVE_V


def _equivalent_farads(frequency: Array, admittance: Array) -> float:
    """The capacitance C that, beside a node's conductance G at DC, passes as much white noise as
    its complex `admittance` Y does: 1/(4·G·C) = ∫ df/|Y|².

    The charge that a step leaves on the node would not do. A conductance that lags, such as that of
    a follower behind a resistor, takes from that charge and can cancel it.
    """
    siemens = np.abs(admittance)
    beyond_band = np.flatnonzero(siemens > _BAND_END_RATIO * siemens[0])
    if not beyond_band.size:
        # The node has no capacitance, or has it only behind a large resistance.
        return float(np.max(np.abs(admittance.imag) / (2 * np.pi * frequency)))
    in_band = slice(beyond_band[0] + 1)
    integrand = frequency[in_band] / siemens[in_band] ** 2
    # Y is taken to be constant below the first frequency, and a capacitor's above the last.
    integral = integrand[0] + np.trapezoid(integrand, np.log(frequency[in_band])) + integrand[-1]
    return float(1 / (4 * siemens[0] * integral))


def node_farads(nominal: NominalLane, engine: Engine) -> Array:
    """The capacitance that one lane puts on zp and on zn when the two move in opposite directions,
    shape (2,). It is that of a first-order filter with the node's noise bandwidth, at R = 0."""
    frequency, admittances = _node_admittance(nominal.trial, engine)
    return np.array([_equivalent_farads(frequency, admittance) for admittance in admittances])


def _first_window_s(
    nominal: NominalLane, farads: Array, input_level: float, engine: Engine
) -> float:
    """A first guess of the time for which to watch a record, from the charge that the nodes take in
    a large step. A conductance that lags can cancel that charge, so `farads` sets a floor."""
    bench = replace(TableBench.covering(nominal.trial), step_s=_CHARGE_STEP_S)
    z = bench.middle_levels()
    typical_inputs = np.full(2, np.sqrt(2) * input_level)
    states = states_of(typical_inputs, zp=z, zn=z[::-1])
    charge = bench.staircase(states, DWELL_AFTER_JUMP).measure(len(z), engine).charge
    step_farads = np.abs(charge[:, 0, 1]).max() / (z[1] - z[0])
    guessed_farads = max(step_farads, _LEAST_CHARGE_SHARE * farads.max())
    return float(_FIRST_WINDOW_TIME_CONSTANTS * guessed_farads * nominal.node_ohms)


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


def simulate_node_settling(
    nominal: NominalLane, farads: Array, input_level: float, engine: Engine
) -> NodeSettling:
    """Time the settling of the trial's records, in a window that is found by trial. `farads` is one
    lane's capacitance on each node."""
    window_s = _first_window_s(nominal, farads, input_level, engine)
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
    raise SimulationError(
        f"{nominal.circuit} does not settle to its steady state; it may latch or oscillate"
    )


def record_timing(nominal: NominalLane, input_level: float, engine: Engine) -> RecordTiming | None:
    """How fast records can follow each other: as the cell declares, or else as soon as its nodes
    have settled. None if they have no capacitance, so that a DC sweep serves."""
    if nominal.timing:
        return nominal.timing
    farads = node_farads(nominal, engine)
    if farads.max() < LEAST_FARADS:
        return None
    return simulate_node_settling(nominal, farads, input_level, engine).timing
