"""The DC sweep that extracts h(x), for the nominal cell and for mismatched ones."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.spice.circuit import Circuit
from analogcorr.spice.engine import Engine
from analogcorr.spice.job import Job
from analogcorr.spice.regions import region_warnings, watched_vectors
from analogcorr.spice.variables import Variables
from analogcorr.theory.curve import Curve

# x + y has a standard deviation of at most 2·input_level, so this is 4σ at the least.
SPAN = 8.0
FINE = 8

_HALF_STEPS = 32
_RUNS_PER_JOB = 16


@dataclass(frozen=True)
class Sweep:
    """x = input_level·sinh(rate·step) for steps from −32 to 32.

    The points crowd near zero, where the kinks are and where most of the probability is. A
    mismatched cell takes whole steps (65 points); the nominal one takes eighths (513 points).
    """

    input_level: float = 1.0
    per_step: int = 1

    @property
    def _scale_and_rate(self) -> tuple[float, float]:
        # ngspice keeps ten digits of a constant in a B source.
        scale = float(f"{self.input_level:.8g}")
        return scale, float(f"{math.asinh(SPAN * max(scale, 1) / scale) / _HALF_STEPS:.8g}")

    @property
    def x(self) -> Array:
        scale, rate = self._scale_and_rate
        steps = np.linspace(-_HALF_STEPS, _HALF_STEPS, 2 * _HALF_STEPS * self.per_step + 1)
        return scale * np.sinh(rate * steps)

    def job(
        self, circuit: Circuit, vectors: tuple[str, ...] = ("h",), die: Iterable[float] = ()
    ) -> Job:
        """One sweep of the nominal cell."""
        scale, rate = self._scale_and_rate
        bench = [
            "vstep step 0 0",
            f"bsweep x 0 v={scale!r}*sinh({rate!r}*v(step))",
            "xcell x h vdd cell",
            *(f".save {vector}" for vector in vectors),
        ]
        command = f"dc vstep {-_HALF_STEPS} {_HALF_STEPS} {1 / self.per_step}"
        return Job(circuit.definitions.deck(bench, die=list(die)), (command,), vectors, len(self.x))

    def jobs(self, circuit: Circuit, variables: Variables, z: Array) -> Iterator[Job]:
        """Sweeps of mismatched cells. A row of `z` holds the local variables, then the die's.

        The split into jobs depends on `z` alone, so the number of workers cannot change a result.
        """
        local = len(variables)
        start = 0
        for die, rows in groupby(map(tuple, z[:, local:].tolist())):
            base, stop = self.job(circuit, die=die), start + len(list(rows))
            for first in range(start, stop, _RUNS_PER_JOB):
                shifts = z[first : min(first + _RUNS_PER_JOB, stop), :local] @ variables.matrix
                yield replace(base, targets=variables.targets, shifts=shifts)
            start = stop


@dataclass(frozen=True, eq=False)
class Nominal:
    """The cell without mismatch: h(x), the supply current in amps at the same x, and caveats."""

    circuit: Circuit
    curve: Curve
    supply_current: Array
    warnings: tuple[str, ...]


def simulate_nominal(circuit: Circuit, input_level: float, engine: Engine) -> Nominal:
    """Sweep finely, and check that each device stays in the region that the cell relies on."""
    sweep = Sweep(input_level, FINE)
    vectors = ("h", "i(vsupply)", *watched_vectors(circuit))
    outcome = engine.run(sweep.job(circuit, vectors), f"the sweep of {circuit}")
    values = dict(zip(vectors, outcome.values[0], strict=True))
    warnings = (*circuit.notes, *region_warnings(circuit, sweep.x, values, input_level))
    return Nominal(circuit, Curve(sweep.x, values["h"]), -values["i(vsupply)"], warnings)
