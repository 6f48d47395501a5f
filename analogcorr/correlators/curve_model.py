"""The model of every kind that sums h(x + y) − h(x − y), in which all follows from the curve h."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.descriptions import Characteristic, OneChip
from analogcorr.correlators.model import NominalModel
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import ShapeFit
from analogcorr.theory.curves.response import Grid, Response
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.transfer import Moments, Transfer
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.sampling.trials import CellRow, CurveDatapath, Datapath

# A mismatched cell is swept in this many steps to each side of zero, which makes 33 points.
HALF_STEPS = 16
# The nominal cell has this many points for each of those steps, which makes 385.
FINE = 12


def sweep_points(input_level: float, per_step: int) -> Array:
    """The inputs at which a curve is tabulated, in signal units. `per_step` is 1 for a mismatched
    cell, and FINE for the nominal one."""
    return signal_points(input_level, HALF_STEPS * per_step).copy()


class CurveModel(NominalModel):
    """A subclass supplies h at a condition, and the ideal shape nearest to it.

    A cell's moments are the mean, variance and slope of h for Gaussian inputs of each standard
    deviation that x ± y takes over the grid.
    """

    has_curve = True

    @abstractmethod
    def h(self, condition: Condition) -> Transfer:
        """The nominal curve h at that condition, as a function of x in signal units."""

    @abstractmethod
    def table(self, condition: Condition) -> Curve:
        """The nominal curve h at that condition, as a table of points."""

    @abstractmethod
    def _fit(self, condition: Condition) -> ShapeFit:
        """The ideal shape that comes nearest to h at that condition."""

    @property
    def fine_detail(self) -> Curve | None:
        """What the short sweep of a mismatched cell misses of the nominal curve between its points;
        None if chips' curves have all the points."""
        return None

    def noise_curve(self, *, noise: bool) -> Curve | None:
        """The variance that device noise adds to a sum for a sample at each x; None if `noise` is
        off or the model has no devices."""
        return None

    @cached_property
    def _operating_fit(self) -> ShapeFit:
        return self._fit(self.setup.operating_condition)

    @cached_property
    def _design_fit(self) -> ShapeFit:
        if self.setup.operating_condition == self.setup.design_condition:
            return self._operating_fit
        return self._fit(self.setup.design_condition)

    @property
    def intended(self) -> Shape:
        """The shape that the design is meant to compute, or else the one that it comes nearest."""
        return self._design_fit.ideal

    def _moments_at(self, condition: Condition) -> Array:
        """A nominal cell's packed moments. Away from the calibration's condition they include the
        curve's deviation from the curve there."""
        setup = self.setup
        if condition == setup.design_condition:
            return self.h(condition).moments(setup.grid.std).pack()
        return self.table(condition).packed(setup.grid.std, self.table(setup.design_condition))

    @cached_property
    def moments(self) -> Array:
        return self._moments_at(self.setup.operating_condition)

    def respond(self, moments: Array) -> Response:
        """The response of chips from their cells' mean packed moments, shape (..., 2, F)."""
        grid = self.setup.grid
        plus, minus = (
            Moments.unpack(moments[..., side, :]).with_variance_bound(grid.std) for side in (0, 1)
        )
        return Response.from_moments(grid, plus, minus)

    @cached_property
    def response(self) -> Response:
        moments = Moments.unpack(self.moments)
        return Response.from_moments(self.setup.grid, moments, moments)

    def response_on(self, grid: Grid, condition: Condition) -> Response:
        return Response.of(self.h(condition), grid)

    @property
    def coarse_response(self) -> Response | None:
        return Response.of(self.table(self.setup.design_condition).thinned(), self.setup.grid)

    @property
    def ideal(self) -> tuple[str, Response]:
        return self.intended.label, Response.of(self.intended, self.setup.grid)

    def ideal_scaled_to(self, calibration: Response, grid: Grid) -> Response:
        """The intended shape's response on `grid`, with the gain and baseline of the design's
        curve."""
        # The gain is that of the fit to h, and the baseline h(0) is the same at every input level.
        gain, baseline = self._design_fit.gain, self.design_response.plus.baseline
        ideal = self.intended.moments(grid.std)
        scaled = replace(
            ideal,
            mean=gain * (ideal.mean - ideal.baseline) + baseline,
            variance=gain**2 * ideal.variance,
            slope=gain * ideal.slope,
            baseline=baseline,
        )
        return Response.from_moments(grid, scaled, scaled)

    def characteristic(self) -> Characteristic:
        curve, fit = self.table(self.setup.operating_condition), self._operating_fit
        return Characteristic(curve, fit, fit(curve.x))

    def datapath(self, *, noise: bool) -> tuple[Datapath, Array]:
        """What reads records through nominal cells, and their moments on both sides: at the
        operating condition, and then at that of the trim if it differs."""
        setup, noise_curve = self.setup, self.noise_curve(noise=noise)
        h = self.h(setup.operating_condition)
        conditions = dict.fromkeys([setup.operating_condition, setup.trim_condition])
        moments = np.concatenate([self._moments_at(condition) for condition in conditions])
        return CurveDatapath(h, h, noise_curve), np.tile(moments, (1, 2, 1))

    def sums_at(self, condition: Condition, x: Array, y: Array) -> Array:
        h = self.h(condition)
        return np.array([h(x + y).mean(axis=-1), h(x - y).mean(axis=-1)])

    def datapath_of_chip(self, chip: OneChip, *, noise: bool) -> Datapath:
        """What reads records through a chip whose curves are those of S₊ and then those of S₋."""
        halves = (Curve(chip.curves.x, h) for h in np.split(chip.curves.h, 2))
        plus, minus = (CellRow(half, self.fine_detail) for half in halves)
        return CurveDatapath(plus, minus, self.noise_curve(noise=noise))

    def datapath_of_curves(self, curves: Curve, *, noise: bool) -> Datapath:
        """What reads records through a chip that has one of these curves in each lane, the same one
        on both sides."""
        lanes = CellRow(curves, self.fine_detail)
        return CurveDatapath(lanes, lanes, self.noise_curve(noise=noise))
