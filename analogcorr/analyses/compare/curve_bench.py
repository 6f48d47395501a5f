"""The design of a cell with one input, as a bench that sweeps its curve h(x) would measure it."""

import numpy as np
from scipy.interpolate import CubicSpline

from analogcorr.analyses.compare.benches import DRAWS, Bench, file_options
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.correlators.measured import MAX_OUTSIDE
from analogcorr.correlators.requirements import require_curve, require_simulated_chips
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.alignment import Alignment, fit_gain_and_offset, fit_with_input_offset
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import FIT_RANGE
from analogcorr.theory.curves.response import Response
from analogcorr.variation.draws import Stream, generator
from analogcorr.variation.population import CellSample, Population

_MIN_POINTS = 7
# A sweep whose span lies outside these, in input levels, is taken to be in the wrong unit.
_MIN_SPAN, _MAX_SPAN = 0.05, 500


class CurveBench(Bench):
    """Measures the curve h(x) of one cell, in signal units. `Bench` describes each method."""

    individual = "cell"
    temperatures = (-40.0, 27.0, 85.0, 125.0)

    def points_to_compare(self, x: Array, file_name: str) -> Array:
        """A mask of the inputs within ±`FIT_RANGE` input levels.

        Raises InputError if they are too few, or do not reach one input level on either side.
        """
        level = self.design.setup.input_level
        reach = FIT_RANGE * level
        inside = np.abs(x) <= reach * (1 + 1e-9)
        span = (x[-1] - x[0]) / level
        file_range = f"{file_name} covers x from {x[0]:.4g} to {x[-1]:.4g} signal units"
        design_range = f"{self.design.name} is swept from {-reach:g} to {reach:g}"
        if span > _MAX_SPAN or span < _MIN_SPAN:
            raise InputError(
                f"{file_range}, and {design_range}, so its units look wrong by a factor of 1,000 "
                "or more; give the input that counts as one signal unit with "
                f"{file_options('x_unit')}"
            )
        if x[0] > -level or x[-1] < level:
            overlap = "overlap too little" if inside.any() else "do not overlap"
            raise InputError(
                f"{file_range}, and {design_range}: the ranges {overlap}. The file must reach from "
                f"{-level:g} to {level:g} at least; map its input with "
                f"{file_options('x_center', 'x_unit')}"
            )
        if inside.sum() < _MIN_POINTS:
            raise InputError(
                f"{file_range}, and has only {inside.sum()} points where {design_range}; measure "
                f"at least {_MIN_POINTS} there, or check {file_options('x_unit')}"
            )
        return inside

    def nominal(self, x: Array) -> Array:
        h = require_curve(self.design, "compare").h(self.design.setup.operating_condition)
        return h(x)

    def nominal_at(self, condition: Condition, x: Array) -> Array:
        return CurveBench(self._design_at(condition)).nominal(x)

    def ideal(self, x: Array) -> Array:
        intended = require_curve(self.design, "compare").intended(x)
        gain, offset = fit_gain_and_offset(intended, self.nominal(x)).values
        return np.asarray(gain * intended + offset)

    def fit(self, trace: Curve) -> Alignment:
        return fit_with_input_offset(self.nominal, trace.x, trace.h)

    def measured_response(self, traces: Curve, fits: list[Alignment]) -> Response | None:
        """The responses of chips in which every cell has one of the measured curves.

        It is None if too many of the cells' inputs would lie beyond those curves.
        """
        input_stds = self.design.setup.grid.std
        if traces.probability_outside(input_stds.max()) > MAX_OUTSIDE:
            return None
        moments = traces.packed(input_stds)
        # The same cell makes both S₊ and S₋.
        return self.design.model.respond(np.stack([moments, moments], axis=1))

    def draw_deviations(self, x: Array, factor: float = 1.0) -> Array:
        """Simulate mismatched cells, and return their curves less the nominal one at each x."""
        design = self._design_with_mismatch(factor)
        population = require_simulated_chips(design, "mismatch").population(("design",)).finer()
        variables = len(population.owners)
        if variables == 0:
            return np.zeros((DRAWS, len(x)))
        z = generator(design.setup.seed, Stream.COMPARISON).standard_normal((DRAWS, variables))
        if variables < DRAWS // 2:
            # Whiten the draws, so that they have just the spread that the process has.
            orthonormal = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)[0]
            z = orthonormal * np.sqrt(DRAWS - 1)
        with population.progress("Simulating cells", DRAWS):
            sample = population.simulate(z, lambda row: f"simulated cell {row}")
        self.failures += population.failures
        return self.deviations_of(population, sample, x)[sample.ok]

    def deviations_of(self, population: Population, sample: CellSample, x: Array) -> Array:
        """Each cell's curve less the nominal one, interpolated to x; NaN for a cell that failed."""
        cells = population.curves(sample.h)
        # A spline takes no NaN, so a failed cell passes through it as zeros.
        deviations = np.nan_to_num(cells.h - self.nominal(cells.x))
        return np.where(sample.ok[:, None], CubicSpline(cells.x, deviations, axis=1)(x), np.nan)
