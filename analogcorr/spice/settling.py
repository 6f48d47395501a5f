"""Settling time, from transient steps between every pair of seven input levels."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.spice.engine import Engine
from analogcorr.spice.job import Job
from analogcorr.spice.transfer import Nominal

# The output has settled once it stays this close to its DC value, in units of the input level.
TOLERANCE = 0.02

# Gauss-Hermite nodes for x + y at R = 0. Their number is prime, which `_tour` relies on.
_LEVELS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_EDGE_SHARE = 1e-4
_STEPS_PER_HOLD = 100
# A hold of 3 to 20 times the worst settling lets hidden nodes settle too, and still resolves it.
_HOLD_RATIO = (3.0, 6.0, 20.0)
_ATTEMPTS = 8
# ngspice's default charge tolerance is more than the whole charge on a small gate.
_OPTIONS = ".options method=gear reltol=1e-4 chgtol=1e-19 abstol=1e-15"


@dataclass(frozen=True, eq=False)
class Settling:
    """`seconds[i, j]` is the time to settle after a step from `levels[i]` to `levels[j]`.

    `time` and `error` trace the slowest step: seconds after the edge, and h less its DC value.
    """

    levels: Array
    seconds: Array
    time: Array
    error: Array

    @property
    def mean(self) -> float:
        """The average over pairs of independent samples."""
        return float(_WEIGHTS @ self.seconds @ _WEIGHTS / _WEIGHTS.sum() ** 2)


def _tour(count: int) -> list[int]:
    """A walk that takes every step between two of `count` levels once."""
    return [0] + [stride * k % count for stride in range(1, count) for k in range(1, count + 1)]


def _last_crossing(time: Array, error: Array, tolerance: float) -> float:
    outside = np.flatnonzero(np.abs(error) > tolerance)
    if not outside.size:
        return 0.0
    last = outside[-1]
    if last == len(time) - 1:
        return math.inf
    before, after = np.abs(error[last : last + 2])
    return float(
        time[last] + (time[last + 1] - time[last]) * (before - tolerance) / (before - after)
    )


def _step_through(nominal: Nominal, input_level: float, hold: float, engine: Engine) -> Settling:
    levels, tour = math.sqrt(2) * input_level * _LEVELS, _tour(len(_LEVELS))
    corners = [f"0 {levels[tour[0]]:.9g}"]
    for k, (old, new) in enumerate(pairwise(tour), 1):
        corners.append(f"{k * hold:.12g} {levels[old]:.9g}")
        corners.append(f"{(k + _EDGE_SHARE) * hold:.12g} {levels[new]:.9g}")
    bench = [f"vx x 0 pwl({' '.join(corners)})", "xcell x h vdd cell", ".save h", _OPTIONS]
    step, stop = hold / _STEPS_PER_HOLD, len(tour) * hold
    command = f"tran {step:.9g} {stop:.12g} 0 {step:.9g}"
    job = Job(nominal.circuit.definitions.deck(bench), (command,), ("time", "h"))
    time, h = engine.run(job, f"the step response of {nominal.circuit}").values[0]
    if time[-1] < stop * (1 - 1e-6):
        raise SimulationError(f"the step response of {nominal.circuit} stopped early")

    seconds, slowest = np.zeros((len(levels), len(levels))), (time[:0], h[:0])
    for k, (old, new) in enumerate(pairwise(tour), 1):
        window = (time >= k * hold * (1 - 1e-11)) & (time <= (k + 1) * hold * (1 - 1e-11))
        trace = time[window] - k * hold, h[window] - nominal.curve(levels[new])
        seconds[old, new] = _last_crossing(*trace, TOLERANCE * input_level)
        slowest = trace if seconds[old, new] >= seconds.max() else slowest
    return Settling(levels, seconds, *slowest)


def simulate_settling(nominal: Nominal, input_level: float, engine: Engine) -> Settling:
    """Find the time scale by trial, starting from the cell's gate charge over its current."""
    charge = 1e-15 * (nominal.circuit.area_um2 + 10)
    hold = 10 * charge / max(float(np.abs(nominal.supply_current).mean()), 1e-12)
    shortest, best, longest = _HOLD_RATIO
    for _ in range(_ATTEMPTS):
        # Two digits keep the deck, and so the cache key, clear of rounding noise.
        hold = float(f"{hold:.2g}")
        found = _step_through(nominal, input_level, hold, engine)
        worst = found.seconds.max()
        if shortest * worst <= hold <= longest * worst:
            return found
        hold = 10 * hold if math.isinf(worst) else best * max(worst, _EDGE_SHARE * hold)
        if hold < 1e-13:
            raise InputError(
                f"{nominal.circuit.cell.name} responds at once, so it has no settling time; "
                "give its nodes their capacitance"
            )
    raise SimulationError(
        f"{nominal.circuit} does not settle to its DC curve within {hold / 10:g} s; it may "
        "oscillate or latch"
    )
