"""Settling time, from transient steps between input levels, with a search for the slowest."""

import math
from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.clocks import changing
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.correlators.benches.line_sweep import DcSweep, NominalCurve
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.theory.curves.curve import Curve

# Gauss-Hermite nodes for x + y at R = 0.
_LEVELS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_POINTS = 201
_EDGE_SHARE = 1e-4
# A step is watched for 2 to 5 times its settling: long enough to see it stay, and resolved.
_WATCH_RATIO = (2.0, 3.0, 5.0)
_ATTEMPTS = 12
_ZOOMS = 2
_SWINGS = 6
# ngspice's default charge tolerance is more than the whole charge on a small gate.
TRANSIENT_OPTIONS = ".options method=gear reltol=1e-4 chgtol=1e-19 abstol=1e-15"


@dataclass(frozen=True, eq=False)
class Settling:
    """`seconds[i, j]` is the time to settle after a step from `levels[i]` to `levels[j]`.

    `mean` is the average over pairs of independent samples. `time` and `error` trace the slowest
    step: seconds after the edge, and h less its DC value.
    """

    levels: Array
    seconds: Array
    mean: float
    time: Array
    error: Array


def last_crossing(time: Array, error: Array, tolerance: float) -> float:
    outside = np.flatnonzero(np.abs(error) > tolerance)
    if not outside.size:
        return 0.0
    last = outside[-1]
    if last == len(time) - 1:
        return math.inf
    before, after = error[last : last + 2] * np.sign(error[last])
    return float(
        time[last] + (time[last + 1] - time[last]) * (before - tolerance) / (before - after)
    )


def _oscillates(error: Array, tolerance: float) -> bool:
    """Whether the second half of a trace swings to and fro, and no less at its end."""
    middle, end = np.array_split(error[len(error) // 2 :], 2)
    late = np.concatenate([middle, end])
    late -= late.mean()
    swings = np.count_nonzero(np.diff(np.sign(late[np.abs(late) > tolerance])))
    return bool(swings >= _SWINGS and np.ptp(end) > 0.9 * np.ptp(middle))


@dataclass(frozen=True, eq=False)
class _Stepper:
    """Runs `steps`, rows of (old, new) inputs. Each starts from the DC state at `old`."""

    nominal: NominalCurve
    tolerance: float
    engine: Engine

    def trace(self, steps: Array, watch: float) -> tuple[Array, Array]:
        """The times, and h less its DC value at those, shape (len(steps), times)."""
        # Two digits keep the deck, and so the cache key, clear of rounding noise.
        watch, circuit = float(f"{watch:.2g}"), self.nominal.circuit
        bench = [
            "vold old 0 0",
            "vnew new 0 0",
            f"vedge edge 0 pwl(0 0 {_EDGE_SHARE * watch:.9g} 1)",
            f"bstep {circuit.driven} 0 v=v(old)+(v(new)-v(old))*v(edge)",
            *circuit.instance,
            f".save {circuit.output}",
            TRANSIENT_OPTIONS,
        ]
        tick = watch / (_POINTS - 1)
        commands = (f"tran {tick:.9g} {watch:.9g} 0 {tick:.9g}", f"linearize {circuit.output}")
        deck, targets = circuit.definitions.deck(bench), ("@vold[dc]", "@vnew[dc]")
        job = Job(deck, commands, (circuit.output,), _POINTS, targets, np.round(steps, 9))
        h = self.engine.run(job, f"the step response of {circuit}").values[:, 0]
        return np.linspace(0, watch, _POINTS), h - self.nominal.curve(steps[:, 1])[:, None]

    def _once(self, steps: Array, watch: float) -> Array:
        time, errors = self.trace(steps, watch)
        # Watching an oscillation for longer would take minutes, and show nothing new.
        for (old, new), error in zip(steps, errors, strict=True):
            if _oscillates(error, self.tolerance):
                raise SimulationError(
                    f"{self.nominal.circuit} oscillates after a step from x = {old:.2g} to "
                    f"{new:.2g}, so its DC curve does not describe it; compensate its feedback loop"
                )
        return np.array([last_crossing(time, error, self.tolerance) for error in errors])

    def _unsettled(self, watch: float) -> SimulationError:
        return SimulationError(
            f"{self.nominal.circuit} does not settle to its DC curve within {watch:.2g} s; it may "
            "latch"
        )

    def scale(self, steps: Array, watch: float) -> float:
        """A time to watch for that suits the slowest of `steps`, by trial from a guess."""
        shortest, best, longest = _WATCH_RATIO
        for _ in range(_ATTEMPTS):
            tried, worst = watch, self._once(steps, watch).max()
            if shortest * worst <= watch <= longest * worst:
                return watch
            watch = 10 * watch if math.isinf(worst) else best * max(worst, watch / _POINTS)
            if watch < 1e-13:
                raise InputError(
                    f"{self.nominal.circuit.cell.name} responds at once, so it has no settling "
                    "time; give its nodes their capacitance, and its drivers or load a resistance"
                )
        raise self._unsettled(tried)

    def seconds(self, steps: Array, watch: float) -> Array:
        """The settling time of each step. Slow ones are run again for longer."""
        found, pending = np.zeros(len(steps)), steps[:, 0] != steps[:, 1]
        for longer in watch * _WATCH_RATIO[1] ** np.arange(_ATTEMPTS):
            found[pending] = self._once(steps[pending], longer)
            pending &= _WATCH_RATIO[0] * found > longer
            if not pending.any():
                return found
        raise self._unsettled(longer)


def _pairs(old: Array, new: Array) -> Array:
    return np.stack(np.meshgrid(old, new, indexing="ij"), axis=-1).reshape(-1, 2)


def _candidates(curve: Curve, input_level: float, reach: float) -> Array:
    """Levels all over the signal, and as many again where the curve bends."""
    x = DcSweep(input_level).x
    x, inside = x[np.abs(x) < reach], np.abs(curve.x[1:-1]) < reach
    bent = np.cumsum(np.abs(np.diff(np.diff(curve.h) / np.diff(curve.x)))[inside])
    shares = (np.arange(len(x)) + 0.5) / len(x)
    kinks = np.interp(shares * bent[-1], bent, curve.x[1:-1][inside])
    return np.unique(np.round([*x, *kinks], 6))


def _slowest_level(
    stepper: _Stepper, ends: Array, candidates: Array, watch: float
) -> tuple[float, float]:
    """The input that takes longest to reach from either of `ends`, and a time to watch it for.

    An MP branch that was off recovers on its excess current alone, so it is slowest just inside
    the kink. No fixed set of levels finds that narrow peak.
    """
    for _ in range(_ZOOMS + 1):
        seconds = stepper.seconds(_pairs(ends, candidates), watch).reshape(len(ends), -1)
        row, best = np.unravel_index(seconds.argmax(), seconds.shape)
        level, near = candidates[best], candidates[max(best - 1, 0) : best + 2]
        ends, watch = ends[row : row + 1], max(watch, 3 * seconds.max())
        candidates = np.linspace(near[0], near[-1], 7)
    return float(np.round(level, 9)), watch


def slowest_long_step(
    nominal: NominalCurve, input_level: float, tolerance: float, watch: float, engine: Engine
) -> float:
    """A quick look: the worst time from either end of the signal to one of seven levels."""
    spread = math.sqrt(2) * input_level * _LEVELS
    stepper = _Stepper(nominal, tolerance, engine)
    return float(stepper.seconds(_pairs(spread[[0, -1]], spread), watch).max())


def simulate_settling(
    nominal: NominalCurve, input_level: float, tolerance: float, engine: Engine
) -> Settling:
    """Steps between seven levels that span the signal, and the level that is slowest to reach."""
    for card in changing(nominal.circuit):
        raise InputError(
            f"{card.where}: {card.keyword} changes with time, which would pass for the cell's "
            "own settling; give it a constant value"
        )
    stepper = _Stepper(nominal, tolerance, engine)
    spread = math.sqrt(2) * input_level * _LEVELS
    ends = spread[[0, -1]]
    # The first guess is the cell's gate charge over its current.
    charge = 1e-15 * (nominal.circuit.area_um2 + 10)
    guess = 10 * charge / max(float(np.abs(nominal.supply_current).mean()), 1e-12)
    watch = stepper.scale(_pairs(ends, spread[::3]), guess)

    candidates = _candidates(nominal.curve, input_level, ends[1])
    slowest, longer = _slowest_level(stepper, ends, candidates, watch)
    levels = np.unique(np.round([*spread, slowest], 9))
    steps = _pairs(levels, levels)
    seconds = stepper.seconds(steps, watch).reshape(len(levels), -1)
    # A step to that level can seem settled, and only later drift out of the tolerance.
    seconds[:, levels == slowest] = stepper.seconds(steps[steps[:, 1] == slowest], longer)[:, None]
    nodes = np.searchsorted(levels, np.round(spread, 9))
    mean = _WEIGHTS @ seconds[np.ix_(nodes, nodes)] @ _WEIGHTS / _WEIGHTS.sum() ** 2
    time, error = stepper.trace(steps[[seconds.argmax()]], 3 * seconds.max())
    return Settling(levels, seconds, float(mean), time, error[0])
