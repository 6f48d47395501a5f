"""What would make the design read as the measurement does: a condition, a device, or the bench."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from analogcorr.analyses.compare.benches import Bench
from analogcorr.analyses.compare.data import OUTPUT_OFFSET, Cause, NearestCondition
from analogcorr.circuits.mismatch.faults import STEP_SIGMAS, STEP_V
from analogcorr.common.arrays import Array
from analogcorr.common.errors import AnalogCorrError
from analogcorr.common.progress import progress_bar
from analogcorr.correlators.requirements import require_simulated_chips
from analogcorr.engine.concurrency import map_concurrently
from analogcorr.engine.engine import Failure
from analogcorr.engine.tasks import run_task
from analogcorr.processes.process import Condition
from analogcorr.variation.plausibility import SimulatedCurves

# How far each device is pushed: in `STEP_V` for a transistor, and in `STEP_SIGMAS` for a passive.
_FAULT_STEPS = np.array([-100, -60, -35, -20, -10, -4, 0, 4, 10, 20, 35, 60, 100.0])
# A temperature is not tried if it lies within so many °C of the stated one.
_NEAR_TEMPERATURE = 10


class _TemperatureScan(NamedTuple):
    """For one corner: finely spaced temperatures in °C, and the χ² that is left at each."""

    temps: Array
    distances: Array


@dataclass(frozen=True, eq=False)
class CauseSearch:
    """Tries one cause at a time, to see how much of a measurement's deviation it accounts for.

    A cause is judged by the χ² distance that is left once its effect is taken off the deviation.

    crowd: the simulated cells or chips, which define that distance.
    x: the inputs at which outputs are compared.
    averaging: the matrix that averages outputs at `x` over B stretches, shape (len(x), B).
    deviation: the measurement less the nominal design, so averaged; shape (B,).
    skipped: collects the trials that failed. They may be far from any design that works, so that
        is no error.
    """

    bench: Bench
    crowd: SimulatedCurves
    x: Array
    averaging: Array
    deviation: Array
    skipped: list[Failure] = field(default_factory=list)

    def ranked_causes(
        self, gain: float, x_offset: float | None, nearest: NearestCondition | None
    ) -> list[Cause]:
        """Every single cause at its best size, the likeliest first.

        The fitted `gain` and `x_offset` say how far to look for errors of the bench. The `nearest`
        condition counts as one more cause.
        """
        causes = [*self._device_causes(), *self._bench_causes(gain, x_offset)]
        if nearest:
            name = f"corner {nearest.corner}"
            causes.append(Cause(name, nearest.temp, "°C", nearest.distance, nearest.chance))
        causes.sort(key=lambda cause: cause.distance)
        least_distance = causes[0].distance
        return [
            replace(cause, ruled_out=self.crowd.is_clearly_worse(cause.distance, least_distance))
            for cause in causes
        ]

    def _best_size(self, name: str, unit: str, sizes: Array, effects: Array) -> Cause:
        """The cause at the size that leaves the least distance.

        Each row of `effects` is what it adds to the output at `x`, at one of the rising `sizes`.
        """
        fine_sizes, distances = self.crowd.distances_by_cause_size(
            self.deviation, sizes, effects @ self.averaging
        )
        best = int(distances.argmin())
        chance = float(self.crowd.chance(distances[best]))
        return Cause(name, float(fine_sizes[best]), unit, float(distances[best]), chance)

    def _device_causes(self) -> Iterator[Cause]:
        """Yield a cause for each device of the cell, by simulating it alone far off its value."""
        chips = require_simulated_chips(self.bench.design, "a search for faults")
        population = chips.faulty_population().finer()
        device_count = population.local_count
        if device_count == 0:
            return
        pushes = _FAULT_STEPS[_FAULT_STEPS != 0]
        # There is a row for each push of each device, in which all other variables are zero.
        z = np.kron(np.eye(device_count, len(population.owners)), pushes[:, None])
        with population.progress("Trying each device", len(z)):
            sample = population.simulate(
                z, lambda row: f"a trial with {population.owners[row // len(pushes)]} far off"
            )
        self.skipped.extend(population.failures)
        by_device = np.split(self.bench.deviations_of(population, sample, self.x), device_count)
        transistors = {transistor.name for transistor in chips.circuit.transistors}
        for device, pushed_effects in zip(population.owners, by_device, strict=False):
            # The step 0 needs no simulation, as it has no effect.
            effects = np.insert(pushed_effects, len(pushes) // 2, 0.0, axis=0)
            step, unit = (1e3 * STEP_V, "mV") if device in transistors else (STEP_SIGMAS, "σ")
            succeeded = np.isfinite(effects).all(axis=1)
            if succeeded.sum() > 2:
                sizes = step * _FAULT_STEPS[succeeded]
                yield self._best_size(device, unit, sizes, effects[succeeded])

    def _bench_causes(self, gain: float, x_offset: float | None) -> Iterator[Cause]:
        """Yield errors of scale and zero, which are as likely to be the bench's as the chip's.

        Each is tried up to a little more than twice the size that the measurement suggests.
        """
        nominal = self.bench.nominal(self.x)
        unit_steps = np.linspace(-1, 1, 21)
        gain_errors = unit_steps * (2 * abs(gain - 1) + 0.05)
        yield self._best_size("gain", "%", 100 * gain_errors, np.outer(gain_errors, nominal))

        offset_is_free = np.allclose(self.averaging.sum(axis=0), 0)
        if not offset_is_free:
            y_offsets = unit_steps * 2 * (np.abs(self.deviation).max() + self.crowd.floor)
            effects = np.outer(y_offsets, np.ones_like(nominal))
            yield self._best_size(OUTPUT_OFFSET, "", y_offsets, effects)

        if x_offset is not None:
            x_offsets = unit_steps * (2 * abs(x_offset) + 0.05)
            effects = self.bench.nominal(self.x - x_offsets[:, None]) - nominal
            yield self._best_size("input offset", "", x_offsets, effects)

    def nearest_condition(self) -> NearestCondition | None:
        """The corner and the temperature at which the design is most like the measurement.

        It is None if no corner could be simulated at two temperatures.
        """
        scans = self._scan_corners()
        if not scans:
            return None
        best_corner = min(scans, key=lambda corner: scans[corner].distances.min())
        best_scan = scans[best_corner]
        least_distance = float(best_scan.distances.min())

        def fits_as_well(distance: float) -> bool:
            return not self.crowd.is_clearly_worse(distance, least_distance)

        ranges = {}
        for corner, scan in scans.items():
            temps = scan.temps[[fits_as_well(distance) for distance in scan.distances]]
            if temps.size:
                ranges[corner] = round(float(temps.min()), 0), round(float(temps.max()), 0)
        return NearestCondition(
            corner=best_corner,
            temp=round(float(best_scan.temps[best_scan.distances.argmin()]), 0),
            distance=least_distance,
            chance=float(self.crowd.chance(least_distance)),
            stated_fits=fits_as_well(float(self.crowd.distance(self.deviation))),
            ranges=ranges,
        )

    def _scan_corners(self) -> dict[str, _TemperatureScan]:
        """Simulate each corner of the process at a few temperatures, and interpolate between."""
        design, stated = self.bench.design, self.bench.design.setup.operating_condition
        nominal = self.bench.nominal(self.x)
        other_temps = [
            temp for temp in self.bench.temperatures if abs(temp - stated.temp) > _NEAR_TEMPERATURE
        ]
        temps = sorted([*other_temps, stated.temp])
        corners = list(dict.fromkeys([stated.corner, *design.setup.process.corners]))

        def effect_of(condition: Condition) -> Array | Failure:
            """What moving to `condition` adds to the nominal output, averaged as the deviation is,
            or the record of the trial if its simulation fails."""
            try:
                output = run_task(design.engine, self.bench.nominal_at, condition, self.x)
            except AnalogCorrError as error:
                return Failure.of(f"a trial at {condition}", error)
            return (output - nominal) @ self.averaging

        conditions = [
            Condition(corner, temp, stated.vdd) for corner, temp in product(corners, temps)
        ]
        with progress_bar("Trying corners", len(conditions), design.engine.progress) as advance:
            trials = map_concurrently(design.engine, effect_of, conditions, advance)
        self.skipped.extend(trial for trial in trials if isinstance(trial, Failure))
        unknown = np.full_like(self.deviation, np.nan)
        all_effects = np.array([unknown if isinstance(one, Failure) else one for one in trials])
        scans = {}
        for corner, effects in zip(corners, np.split(all_effects, len(corners)), strict=True):
            succeeded = np.isfinite(effects).all(axis=1)
            if succeeded.sum() > 1:
                fine_temps, distances = self.crowd.distances_by_cause_size(
                    self.deviation, np.array(temps)[succeeded], effects[succeeded]
                )
                scans[corner] = _TemperatureScan(fine_temps, distances)
        return scans
