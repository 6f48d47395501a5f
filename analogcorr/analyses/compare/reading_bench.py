"""The design of a cell with two inputs, as a bench that reads a chip at known R would measure it.

Throughout this file, the bench's input `x` is the correlation R.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from scipy.interpolate import CubicSpline

from analogcorr.analyses.compare.benches import DRAWS, Bench, file_options
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import option
from analogcorr.correlators.monte_carlo import monte_carlo
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.alignment import Alignment, fit_gain_and_offset
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Response, SumStatistics
from analogcorr.variation.population import CellSample, Population

_MIN_POINTS = 5
_MIN_R_RANGE = 0.2
# The bias of finite records is sampled at these R, from about so many samples in at least so many
# records, and is then fitted by a polynomial of this degree.
_BIAS_R = 0.98 * np.cos(np.linspace(0, np.pi, 8))
_BIAS_SAMPLES = 2**17
_MIN_BIAS_RECORDS = 128
_BIAS_DEGREE = 5
# That bias is negligible in a record of more samples than this.
_LONG_RECORD = 2048


class ReadingBench(Bench):
    """Measures the mean reading of one chip against R. `Bench` describes each method."""

    individual = "chip"
    temperatures = (-40.0, 27.0, 125.0)

    def points_to_compare(self, x: Array, file_name: str) -> Array:
        """A mask that keeps every point. Raises InputError unless `x` holds enough values of R."""
        if self.design.setup.readout != "difference":
            raise InputError(
                f"a table of readings holds the difference alone; leave out {option('readout')}"
            )
        if np.abs(x).max() > 1 + 1e-9:
            raise InputError(
                f"{self.design.name} takes x and y, so it is compared by its readings at known R, "
                f"and the first column of {file_name} runs from {x[0]:.4g} to {x[-1]:.4g}. R lies "
                f"between -1 and 1; choose its column with {option('x')}, or scale it with "
                f"{file_options('x_unit')}"
            )
        if len(x) < _MIN_POINTS or x[-1] - x[0] < _MIN_R_RANGE:
            raise InputError(
                f"{file_name} has readings at {len(x)} values of R, from {x[0]:.3g} to "
                f"{x[-1]:.3g}; give at least {_MIN_POINTS}, over a range of {_MIN_R_RANGE} or "
                f"more, or check {file_options('x_unit')}"
            )
        return np.ones(len(x), bool)

    def nominal(self, x: Array) -> Array:
        return np.asarray(self._first_order_g(x) + self._finite_record_bias(x))

    def nominal_at(self, condition: Condition, x: Array) -> Array:
        """The nominal reading at another condition. The bias of finite records is not redone."""
        other = ReadingBench(self._design_at(condition))
        return np.asarray(other._first_order_g(x) + self._finite_record_bias(x))

    def optional_part(self, x: Array) -> Array:
        """The bias of finite records, which a table that was computed to first order lacks."""
        return np.asarray(self._finite_record_bias(x))

    def ideal(self, x: Array) -> Array:
        return self._interpolate(self.design.theory_response.g, x)

    def fit(self, trace: Curve) -> Alignment:
        return fit_gain_and_offset(self.nominal(trace.x), trace.h)

    def measured_response(self, traces: Curve, fits: list[Alignment]) -> Response:
        """The design's response with each trace's gain, its offset, and a smooth fit of the rest.

        Readings give a mean alone, so the scatter is the design's, at the measured gain.
        """
        design = self.design.model.response
        gain, offset = np.array([fit.values for fit in fits]).T[..., None]
        residuals = traces.h - gain * self.nominal(traces.x) - offset
        bend, bend_slope = _smooth_residuals(traces.x, residuals, design.r)
        # Only S₊ − S₋ was measured, so all that differs from the design is put into S₊.
        plus = _adjust_sum(design.plus, gain, offset + bend, bend_slope)
        minus = _adjust_sum(design.minus, gain, 0, 0)
        covariance = None if design.covariance is None else gain**2 * design.covariance
        return Response(design.r, plus, minus, covariance)

    def draw_deviations(self, x: Array, factor: float = 1.0) -> Array:
        """Run a Monte-Carlo, and return each chip's g(R) less the nominal one at each R in `x`."""
        design = self._design_with_mismatch(factor).with_errors(chips=DRAWS)
        scorer = replace(design.scorer(("design",)), with_hdr=False, recorded_batches=[])
        chips = monte_carlo(design, scorer)
        if chips.population:
            self.failures += chips.population.failures
        # The scorer has kept the responses of each batch of chips that it scored.
        g = np.concatenate([operating.g for (operating, _), _ in scorer.recorded_batches or ()])
        succeeded = np.isfinite(g).all(axis=1)
        return self._interpolate(g[succeeded], x) - self._first_order_g(x)

    def deviations_of(self, population: Population, sample: CellSample, x: Array) -> Array:
        """The g(R) of a chip of each cell's copies less the nominal one; NaN if it failed."""
        nominal_then_cells = np.vstack([population.nominal, sample.moments[sample.ok]])
        moments = np.stack([nominal_then_cells] * population.sides, axis=1)
        g = self.design.model.respond(moments).g
        deviations = np.full((len(sample.ok), len(x)), np.nan)
        deviations[sample.ok] = self._interpolate(g[1:] - g[0], x)
        return deviations

    def _interpolate(self, g: Array, r: Array) -> Array:
        """Carry each row of `g` from the setup's grid to these R. A row with a NaN gives NaN."""
        is_known = np.isfinite(g).all(axis=-1, keepdims=True)
        spline = CubicSpline(self.design.setup.grid.nodes, np.where(is_known, g, 0.0), axis=-1)
        return np.where(is_known, spline(r), np.nan)

    def _first_order_g(self, r: Array) -> Array:
        """The nominal mean reading g(R) of a very long record."""
        return self._interpolate(self.design.model.response.g, r)

    @cached_property
    def _finite_record_bias(self) -> Polynomial:
        """The mean reading of records of N samples less g(R), as a polynomial in R.

        Shared nodes are not linear in their samples, so this reaches 0.5/N of g(R). It is sampled,
        as the reading of each record less that of the linearised cells.
        """
        setup = self.design.setup
        if not self.design.model.shares_nodes or setup.n > _LONG_RECORD:
            return Polynomial([0.0])
        cells, _ = self.design.datapath()
        records = max(_BIAS_SAMPLES // setup.n, _MIN_BIAS_RECORDS)
        normal = np.random.default_rng(0).standard_normal((2, records, setup.n))
        x, independent = setup.input_level * normal
        # Each record is used with both signs of y's own part, which cancels much sampling error.
        x, independent = np.vstack([x, x]), np.vstack([independent, -independent])
        biases = []
        for r in _BIAS_R:
            y = r * x + np.sqrt(1 - r * r) * independent
            tangent = cells.tangent(x.ravel(), y.ravel(), np.full(x.size, 1 / x.size))
            assert tangent.sums
            plus, minus = tangent.sums(x, y).mean(axis=1) - tangent.terms(x, y).mean(axis=(1, 2))
            biases.append(plus - minus)
        return Polynomial.fit(_BIAS_R, biases, _BIAS_DEGREE)


def _smooth_residuals(measured_r: Array, residuals: Array, r: Array) -> tuple[Array, Array]:
    """Fit a polynomial, at most a cubic, to each row of `residuals` against `measured_r`.

    Returns its value and its slope at each of `r`, both of shape (rows, len(r)). Beyond the
    measured range it keeps its last value.
    """
    degree = min(3, len(measured_r) - 4)
    polynomials = [Legendre.fit(measured_r, row, degree) for row in residuals]
    clipped_r = np.clip(r, measured_r[0], measured_r[-1])
    values = np.array([polynomial(clipped_r) for polynomial in polynomials])
    slopes = np.array([polynomial.deriv()(clipped_r) for polynomial in polynomials])
    return values, np.where(clipped_r == r, slopes, 0.0)


def _adjust_sum(
    nominal: SumStatistics, gain: Array, shift: Array | float, shift_slope: Array | float
) -> SumStatistics:
    """The statistics of gain·S + shift for a sum S, where the shift has this slope against R."""
    return SumStatistics(
        gain * nominal.mean + shift,
        gain**2 * nominal.variance,
        gain * nominal.slope + shift_slope,
        gain * nominal.baseline,
    )
