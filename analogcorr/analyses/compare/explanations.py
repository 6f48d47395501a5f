"""What would make the design read as the measurement does: a condition, a device, or the bench."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from analogcorr.analyses.compare.benches import Bench
from analogcorr.analyses.compare.result import OUTPUT_OFFSET, Cause, Nearest
from analogcorr.circuits.mismatch.faults import STEP_SIGMAS, STEP_V
from analogcorr.common.arrays import Array
from analogcorr.common.errors import AnalogCorrError
from analogcorr.common.progress import progress_bar
from analogcorr.correlators.requirements import require_simulated_chips
from analogcorr.engine.concurrency import concurrently
from analogcorr.engine.engine import Failure
from analogcorr.processes.process import Condition
from analogcorr.variation.plausibility import Crowd

# In the steps of `circuits.faults`.
_LADDER = np.array([-100, -60, -35, -20, -10, -4, 0, 4, 10, 20, 35, 60, 100.0])


@dataclass(frozen=True, eq=False)
class Inquiry:
    """`curve` is the measurement less the nominal design at `x`, times `averaging`.

    Trial designs may be far from anything that works, so one that fails is only `skipped`.
    """

    bench: Bench
    crowd: Crowd
    x: Array
    averaging: Array
    curve: Array
    skipped: list[Failure]

    def _cause(self, name: str, unit: str, steps: Array, changes: Array) -> Cause:
        sizes, distances = self.crowd.along(self.curve, steps, changes @ self.averaging)
        best = int(distances.argmin())
        chance = float(self.crowd.chance(distances[best]))
        return Cause(name, float(sizes[best]), unit, float(distances[best]), chance)

    def _devices(self) -> Iterator[Cause]:
        chips = require_simulated_chips(self.bench.design, "a search for faults")
        population, pushed = chips.faulty_population().finer(), _LADDER[_LADDER != 0]
        if not population.local:
            return
        z = np.kron(np.eye(population.local, len(population.owners)), pushed[:, None])
        with population.progress("Trying each device", len(z)):
            sample = population.simulate(
                z, lambda row: f"a trial with {population.owners[row // len(pushed)]} far off"
            )
        self.skipped.extend(population.failures)
        changes = self.bench.changes(population, sample, self.x)
        transistors = {each.name for each in chips.circuit.transistors}
        for name, rows in zip(population.owners, np.split(changes, population.local), strict=False):
            rows = np.insert(rows, len(pushed) // 2, 0.0, axis=0)
            size, unit = (1e3 * STEP_V, "mV") if name in transistors else (STEP_SIGMAS, "σ")
            if (ok := np.isfinite(rows).all(axis=1)).sum() > 2:
                yield self._cause(name, unit, size * _LADDER[ok], rows[ok])

    def _of_bench(self, gain: float, x_offset: float | None) -> Iterator[Cause]:
        """Errors of scale and zero, which are as likely to be the bench's as the chip's."""
        nominal, around = self.bench.nominal(self.x), np.linspace(-1, 1, 21)
        steps = around * (2 * abs(gain - 1) + 0.05)
        yield self._cause("gain", "%", 100 * steps, np.outer(steps, nominal))
        steps = around * 2 * (np.abs(self.curve).max() + self.crowd.floor)
        if not np.allclose(self.averaging.sum(axis=0), 0):  # Otherwise it has been left free.
            yield self._cause(OUTPUT_OFFSET, "", steps, np.outer(steps, np.ones_like(nominal)))
        if x_offset is not None:
            steps = around * (2 * abs(x_offset) + 0.05)
            moved = self.bench.nominal(self.x - steps[:, None])
            yield self._cause("input offset", "", steps, moved - nominal)

    def causes(self, gain: float, x_offset: float | None, nearest: Nearest | None) -> list[Cause]:
        """Each alone, the best first."""
        found = [*self._devices(), *self._of_bench(gain, x_offset)]
        if nearest:
            name = f"corner {nearest.corner}"
            found.append(Cause(name, nearest.temp, "°C", nearest.distance, nearest.chance))
        found.sort(key=lambda cause: cause.distance)
        best = found[0].distance
        return [replace(c, ruled_out=self.crowd.told_apart(c.distance, best)) for c in found]

    def nearest(self) -> Nearest | None:
        """Among the process's corners, at any temperature between those that are simulated."""
        design = self.bench.design
        here, nominal = design.setup.operating, self.bench.nominal(self.x)
        temps = [t for t in self.bench.temperatures if abs(t - here.temp) > 10]
        temps = sorted([*temps, here.temp])
        corners = list(dict.fromkeys([here.corner, *design.setup.process.corners]))

        def change(condition: Condition) -> Array:
            try:
                return (self.bench.at(condition, self.x) - nominal) @ self.averaging
            except AnalogCorrError as error:
                self.skipped.append(Failure.of(f"a trial at {condition}", error))
                return np.nan * self.curve

        conditions = [Condition(c, t, here.vdd) for c, t in product(corners, temps)]
        with progress_bar("Trying corners", len(conditions), design.engine.progress) as advance:
            changes = np.array(concurrently(design.engine, change, conditions, advance))
        found = {}
        for corner, rows in zip(corners, np.split(changes, len(corners)), strict=True):
            if (ok := np.isfinite(rows).all(axis=1)).sum() > 1:
                found[corner] = self.crowd.along(self.curve, np.array(temps)[ok], rows[ok])
        if not found:
            return None
        corner = min(found, key=lambda name: found[name][1].min())
        best, ranges = float(found[corner][1].min()), {}
        for name, (fine, distances) in found.items():
            fitting = fine[[not self.crowd.told_apart(each, best) for each in distances]]
            if fitting.size:
                ranges[name] = round(float(fitting.min()), 0), round(float(fitting.max()), 0)
        temp = round(float(found[corner][0][found[corner][1].argmin()]), 0)
        stated = not self.crowd.told_apart(float(self.crowd.distance(self.curve)), best)
        return Nearest(corner, temp, best, float(self.crowd.chance(best)), stated, ranges)
