"""Settling time, from transient steps between input levels, with a search for the slowest.

A step is a pair (old, new) of inputs. It starts from the DC state at `old`, and has settled once
the output stays within a tolerance of its DC value at `new`. The length of the transient in which
a step is watched is called its window.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.clocks import time_varying_cards
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.correlators.benches.line_sweep import DcSweep, NominalCurve
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.theory.curves.curve import Curve

# ngspice's default charge tolerance is more than the whole charge on a small gate.
TRANSIENT_OPTIONS = ".options method=gear reltol=1e-4 chgtol=1e-19 abstol=1e-15"
# A cell that would need a shorter window than this has no capacitance to speak of.
SHORTEST_WINDOW_S = 1e-13
# A window of this many settling times is long enough to see the output stay, and resolves its
# approach. Windows between the two limits are accepted.
WINDOW_RATIO = 3.0
_LEAST_WINDOW_RATIO, _MOST_WINDOW_RATIO = 2.0, 5.0
# How many windows are tried before a cell is said not to settle.
_ATTEMPTS = 12

# The Gauss-Hermite rule for a standard normal input.
_HERMITE_POINTS, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_POINTS_IN_A_WINDOW = 201
# The input's edge takes this share of the window.
_EDGE_SHARE = 1e-4
# The search for the slowest level closes in this many times, with so many levels each time.
_ZOOMS, _LEVELS_IN_A_ZOOM = 2, 7
# A trace oscillates if its second half crosses its mean this often, and its last quarter keeps
# this share of the swing of the quarter before.
_OSCILLATION_CROSSINGS, _UNDAMPED_SHARE = 6, 0.9
# A cell is even if its outputs for x and for −x agree to this share of the tolerance.
_EVEN_SHARE = 1e-7
# Steps go to ngspice in jobs of this many, which run side by side.
_STEPS_IN_A_JOB = 12


@dataclass(frozen=True, eq=False)
class Settling:
    """How long a cell's output takes to come within `tolerance` of its DC value, and stay there.

    seconds: `seconds[i, j]` is that time after a step from the input `levels[i]` to `levels[j]`.
    mean_s: its average over pairs of independent samples.
    time, error: the trace of the slowest step, as seconds after the edge, and the output less its
        DC value.
    """

    tolerance: float
    levels: Array
    seconds: Array
    mean_s: float
    time: Array
    error: Array

    @property
    def worst_s(self) -> float:
        """The settling time of the slowest step."""
        return float(self.seconds.max())


def settling_time(time: Array, error: Array, tolerance: float) -> float:
    """The time at which |error| falls within the tolerance for good, interpolated between points.
    It is 0 if the trace is never outside, and infinite if it ends outside."""
    outside = np.flatnonzero(np.abs(error) > tolerance)
    if not outside.size:
        return 0.0
    last = outside[-1]
    if last == len(time) - 1:
        return math.inf
    before, after = error[last : last + 2] * np.sign(error[last])
    interval = time[last + 1] - time[last]
    return float(time[last] + interval * (before - tolerance) / (before - after))


def _oscillates(error: Array, tolerance: float) -> bool:
    """Whether the second half of a trace swings to and fro, and hardly less at its end."""
    second_half = error[len(error) // 2 :]
    third_quarter, last_quarter = np.array_split(second_half, 2)
    swing = second_half - second_half.mean()
    crossings = np.count_nonzero(np.diff(np.sign(swing[np.abs(swing) > tolerance])))
    is_undamped = np.ptp(last_quarter) > _UNDAMPED_SHARE * np.ptp(third_quarter)
    return bool(crossings >= _OSCILLATION_CROSSINGS and is_undamped)


def _first_alike(steps: Array) -> Array:
    """For each step, the index of the first one that is the same or its mirror image."""
    first: dict[tuple[float, float], int] = {}
    rounded = enumerate(np.round(steps, 9).tolist())
    return np.array(
        [first.setdefault(max((old, new), (-old, -new)), index) for index, (old, new) in rounded],
        dtype=int,
    )


@dataclass(frozen=True, eq=False)
class _StepBench:
    """The transient bench of one cell. Its methods take `steps` as rows of (old, new) inputs.

    is_even: whether the cell answers −x as it does x, so that a step stands for its mirror image.
    """

    nominal: NominalCurve
    tolerance: float
    engine: Engine
    is_even: bool = False

    def traces(self, steps: Array, window_s: float) -> tuple[Array, Array]:
        """The times in a window, and each step's output less its DC value at those times, shape
        (len(steps), times)."""
        circuit = self.nominal.circuit
        # Two digits keep the deck, and so the cache key, clear of rounding noise.
        window_s = float(f"{window_s:.2g}")
        bench = [
            "vold old 0 0",
            "vnew new 0 0",
            f"vedge edge 0 pwl(0 0 {_EDGE_SHARE * window_s:.9g} 1)",
            f"bstep {circuit.driven_node} 0 v=v(old)+(v(new)-v(old))*v(edge)",
            *circuit.instance_lines,
            f".save {circuit.output}",
            TRANSIENT_OPTIONS,
        ]
        interval = window_s / (_POINTS_IN_A_WINDOW - 1)
        analysis = f"tran {interval:.9g} {window_s:.9g} 0 {interval:.9g}"
        job = Job(
            circuit.definitions.deck(bench),
            commands=(analysis, f"linearize {circuit.output}"),
            vectors=(circuit.output,),
            points=_POINTS_IN_A_WINDOW,
            targets=("@vold[dc]", "@vnew[dc]"),
        )
        batches = np.split(np.round(steps, 9), range(_STEPS_IN_A_JOB, len(steps), _STEPS_IN_A_JOB))
        done = list(self.engine.map(replace(job, shifts=batch) for batch in batches))
        name = f"the step response of {circuit}"
        outputs = np.vstack([self.engine.require(*run, name).values[:, 0] for run in done])
        dc_outputs = self.nominal.curve(steps[:, 1])
        return np.linspace(0, window_s, _POINTS_IN_A_WINDOW), outputs - dc_outputs[:, None]

    def noticing_symmetry(self, steps: Array, errors: Array) -> "_StepBench":
        """This bench, as an even one if the cell's curve is even, and if these large steps have the
        same traces `errors` as their mirror images, which are among them."""
        curve = self.nominal.curve
        differences = errors - errors[_first_alike(steps)], curve.h - curve(-curve.x)
        largest = max(np.abs(difference).max() for difference in differences)
        return replace(self, is_even=bool(largest <= _EVEN_SHARE * self.tolerance))

    def _seconds_within(self, steps: Array, window_s: float) -> Array:
        """Each step's settling time as one window shows it; infinite if it has not settled."""

        def simulate(chosen: Array) -> Array:
            return self._seconds_in(steps[chosen], *self.traces(steps[chosen], window_s))

        indices = np.arange(len(steps))
        stand_ins = _first_alike(steps) if self.is_even else indices
        simulated, places = np.unique(stand_ins, return_inverse=True)
        seconds = simulate(simulated)[places]
        # The slowest step is named in the result, so it is not left to a tie with its image.
        is_tied = (stand_ins != indices) & (seconds == seconds.max()) & np.isfinite(seconds)
        if is_tied.any():
            seconds[is_tied] = simulate(is_tied)
        return seconds

    def _seconds_in(self, steps: Array, time: Array, errors: Array) -> Array:
        """Each step's settling time in its trace; infinite if it has not settled by the end."""
        # Watching an oscillation for longer would take minutes, and show nothing new.
        for (old, new), error in zip(steps, errors, strict=True):
            if _oscillates(error, self.tolerance):
                raise SimulationError(
                    f"{self.nominal.circuit} oscillates after a step from x = {old:.2g} to "
                    f"{new:.2g}, so its DC curve does not describe it; compensate its feedback loop"
                )
        return np.array([settling_time(time, error, self.tolerance) for error in errors])

    def _unsettled_error(self, window_s: float) -> SimulationError:
        return SimulationError(
            f"{self.nominal.circuit} does not settle to its DC curve within {window_s:.2g} s; it "
            "may latch"
        )

    def find_window(self, steps: Array, guess_s: float) -> tuple[float, Array]:
        """A window in seconds that suits the slowest of `steps`, found by trial from a guess, and
        their traces in it."""
        next_window_s = guess_s
        for _ in range(_ATTEMPTS):
            window_s = next_window_s
            time, errors = self.traces(steps, window_s)
            worst_s = self._seconds_in(steps, time, errors).max()
            if _LEAST_WINDOW_RATIO * worst_s <= window_s <= _MOST_WINDOW_RATIO * worst_s:
                return window_s, errors
            if math.isinf(worst_s):
                next_window_s = 10 * window_s
            else:
                resolution_s = window_s / _POINTS_IN_A_WINDOW
                next_window_s = WINDOW_RATIO * max(worst_s, resolution_s)
            if next_window_s < SHORTEST_WINDOW_S:
                raise InputError(
                    f"{self.nominal.circuit.cell.name} responds at once, so it has no settling "
                    "time; give its nodes their capacitance, and its drivers or load a resistance"
                )
        raise self._unsettled_error(window_s)

    def seconds(self, steps: Array, first_window_s: float) -> Array:
        """Each step's settling time. Steps that are slow for a window run again in a longer one."""
        seconds = np.zeros(len(steps))
        is_pending = steps[:, 0] != steps[:, 1]
        for window_s in first_window_s * WINDOW_RATIO ** np.arange(_ATTEMPTS):
            seconds[is_pending] = self._seconds_within(steps[is_pending], window_s)
            is_pending &= _LEAST_WINDOW_RATIO * seconds > window_s
            if not is_pending.any():
                return seconds
        raise self._unsettled_error(window_s)


def _all_steps(old: Array, new: Array) -> Array:
    """The step from each of `old` to each of `new`, shape (len(old)·len(new), 2)."""
    return np.stack(np.meshgrid(old, new, indexing="ij"), axis=-1).reshape(-1, 2)


def _hermite_levels(input_level: float) -> Array:
    """Seven inputs that span the signal: the Gauss-Hermite points of x + y at R = 0."""
    return math.sqrt(2) * input_level * _HERMITE_POINTS


def _first_guess_s(nominal: NominalCurve) -> float:
    """A first length for the transient, in seconds: ten times as long as the supply current takes
    to move the cell's gate charge.

    That charge is taken as 1 fC for each µm², and 10 fC more for the wiring.
    """
    coulombs = 1e-15 * (nominal.circuit.area_um2 + 10)
    amps = max(float(np.abs(nominal.supply_current).mean()), 1e-12)
    return 10 * coulombs / amps


def _candidate_levels(curve: Curve, input_level: float, reach: float) -> Array:
    """Inputs within ±reach that may be the slowest to settle to: some all over the signal, and as
    many again where the curve bends."""
    all_over = DcSweep(input_level).x
    all_over = all_over[np.abs(all_over) < reach]
    # Place the others at equal shares of the total change of slope.
    inner_x = curve.x[1:-1]
    is_within = np.abs(inner_x) < reach
    slope_changes = np.abs(np.diff(np.diff(curve.h) / np.diff(curve.x)))
    total_change = np.cumsum(slope_changes[is_within])
    shares = (np.arange(len(all_over)) + 0.5) / len(all_over)
    at_bends = np.interp(shares * total_change[-1], total_change, inner_x[is_within])
    return np.unique(np.round([*all_over, *at_bends], 6))


def _slowest_level(
    bench: _StepBench, starts: Array, candidates: Array, window_s: float
) -> tuple[float, float]:
    """The input that takes longest to settle to from any of `starts`, and a window for that step.

    An MP branch that was off recovers on its excess current alone, so it is slowest just inside
    the kink. No fixed set of levels finds that narrow peak, so the search closes in on it from the
    slowest of `candidates`.
    """
    for _ in range(_ZOOMS + 1):
        seconds = bench.seconds(_all_steps(starts, candidates), window_s).reshape(len(starts), -1)
        start, slowest = np.unravel_index(seconds.argmax(), seconds.shape)
        level = candidates[slowest]
        window_s = max(window_s, WINDOW_RATIO * seconds.max())
        starts = starts[start : start + 1]
        neighbours = candidates[max(slowest - 1, 0) : slowest + 2]
        candidates = np.linspace(neighbours[0], neighbours[-1], _LEVELS_IN_A_ZOOM)
    return float(np.round(level, 9)), window_s


def _mean_seconds(levels: Array, seconds: Array, hermite_levels: Array) -> float:
    """The mean settling time over two independent Gaussian inputs. `seconds` holds the steps
    between all `levels`, among which are the `hermite_levels`."""
    index = np.searchsorted(levels, np.round(hermite_levels, 9))
    weighted = _HERMITE_WEIGHTS @ seconds[np.ix_(index, index)] @ _HERMITE_WEIGHTS
    return float(weighted / _HERMITE_WEIGHTS.sum() ** 2)


def slowest_long_step(
    nominal: NominalCurve, input_level: float, tolerance: float, window_s: float, engine: Engine
) -> float:
    """The worst settling time from either end of the signal to one of seven levels, in seconds.
    It is a quick look, with no search for the slowest level."""
    levels = _hermite_levels(input_level)
    bench = _StepBench(nominal, tolerance, engine)
    return float(bench.seconds(_all_steps(levels[[0, -1]], levels), window_s).max())


def simulate_settling(
    nominal: NominalCurve, input_level: float, tolerance: float, engine: Engine
) -> Settling:
    """Time the steps between seven levels that span the signal, and the level that is slowest to
    settle to. `tolerance` is in the output's signal units."""
    if time_dependent := time_varying_cards(nominal.circuit):
        card = time_dependent[0]
        raise InputError(
            f"{card.where}: {card.keyword} changes with time, which would pass for the cell's "
            "own settling; give it a constant value"
        )
    bench = _StepBench(nominal, tolerance, engine)
    hermite_levels = _hermite_levels(input_level)
    ends, ends_and_middle = hermite_levels[[0, -1]], hermite_levels[::3]
    large_steps = _all_steps(ends, ends_and_middle)
    window_s, errors = bench.find_window(large_steps, _first_guess_s(nominal))
    bench = bench.noticing_symmetry(large_steps, errors)

    candidates = _candidate_levels(nominal.curve, input_level, reach=ends[1])
    slowest, long_window_s = _slowest_level(bench, ends, candidates, window_s)
    levels = np.unique(np.round([*hermite_levels, slowest], 9))
    steps = _all_steps(levels, levels)
    seconds = bench.seconds(steps, window_s).reshape(len(levels), -1)
    # A step to the slowest level can seem settled, and only later drift out of the tolerance.
    to_slowest = steps[steps[:, 1] == slowest]
    seconds[:, levels == slowest] = bench.seconds(to_slowest, long_window_s)[:, None]

    time, (error,) = bench.traces(steps[[seconds.argmax()]], WINDOW_RATIO * seconds.max())
    mean_s = _mean_seconds(levels, seconds, hermite_levels)
    return Settling(tolerance, levels, seconds, mean_s, time, error)
