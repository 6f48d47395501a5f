"""What the kinds share that sum h(x + y) − h(x − y): all follows from the curve h."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.descriptions import Characteristic
from analogcorr.correlators.interface import Correlator, Design
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import Fit
from analogcorr.theory.curves.response import Grid, Response
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.transfer import Moments, Transfer
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.sampling.trials import Datapath, Lanes, TwoSums
from analogcorr.variation.population import Population, Sample

HALF_STEPS = 16
FINE = 12


def sweep_points(input_level: float, per_step: int) -> Array:
    """A mismatched cell takes 33 points; the nominal one has FINE for each step, 385 in all."""
    return signal_points(input_level, HALF_STEPS * per_step).copy()


class ByCurve(Correlator[Design]):
    """A subclass supplies h at a condition, and the ideal shape nearest to it."""

    @abstractmethod
    def h(self, condition: Condition) -> Transfer:
        """The nominal curve."""

    @abstractmethod
    def table(self, condition: Condition) -> Curve:
        """The same at a set of points."""

    @abstractmethod
    def _fit(self, condition: Condition) -> Fit:
        """The ideal shape nearest to it."""

    @cached_property
    def _operating_fit(self) -> Fit:
        return self._fit(self.setup.operating)

    @cached_property
    def _design_fit(self) -> Fit:
        drifts = self.setup.operating != self.setup.design
        return self._fit(self.setup.design) if drifts else self._operating_fit

    @property
    def intended(self) -> Shape:
        """The shape that the design means to compute; failing that, the one it comes nearest."""
        return self._design_fit.ideal

    @property
    def has_curve(self) -> bool:
        return True

    def transfer(self, command: str) -> Transfer:
        return self.h(self.setup.operating)

    def _packed(self, condition: Condition) -> Array:
        setup = self.setup
        if condition == setup.design:
            return self.h(condition).moments(setup.grid.std).pack()
        return self.table(condition).packed(setup.grid.std, self.table(setup.design))

    def respond(self, moments: Array) -> Response:
        grid = self.setup.grid
        sides = (Moments.unpack(moments[..., side, :]).possible(grid.std) for side in (0, 1))
        return Response.from_moments(grid, *sides)

    @cached_property
    def moments(self) -> Array:
        return self._packed(self.setup.operating)

    @cached_property
    def response(self) -> Response:
        moments = Moments.unpack(self.moments)
        return Response.from_moments(self.setup.grid, moments, moments)

    def response_on(self, grid: Grid, condition: Condition) -> Response:
        return Response.of(self.h(condition), grid)

    @property
    def coarse_response(self) -> Response | None:
        return Response.of(self.table(self.setup.design).thinned(), self.setup.grid)

    @property
    def ideal(self) -> tuple[str, Response]:
        return self.intended.label, Response.of(self.intended, self.setup.grid)

    @cached_property
    def theory_response(self) -> Response:
        gain, baseline = self._design_fit.gain, self.design_response.plus.baseline
        ideal = self.intended.moments(self.setup.cal_grid.std)
        scaled = replace(
            ideal,
            mean=gain * (ideal.mean - ideal.baseline) + baseline,
            variance=gain**2 * ideal.variance,
            slope=gain * ideal.slope,
            baseline=baseline,
        )
        return Response.from_moments(self.setup.cal_grid, scaled, scaled)

    @property
    def characteristic(self) -> Characteristic:
        curve, fit = self.table(self.setup.operating), self._operating_fit
        return Characteristic(curve, fit, fit(curve.x))

    @property
    def _detail(self) -> Curve | None:
        """What a chip's curves miss between their points."""
        return None

    @property
    def _noise_curve(self) -> Curve | None:
        return Curve(self.costs.noise_x, self.costs.noise_by_x) if self.setup.noise else None

    def lanes_of(self, population: Population | None, cells: Sample) -> Datapath:
        x = self.table(self.setup.operating).x
        lanes = Lanes(population.curves(cells.h) if population else Curve(x, cells.h), self._detail)
        return TwoSums(lanes, lanes, self._noise_curve)

    def datapath(self, chip: int | None) -> tuple[Datapath, Array]:
        setup, noise = self.setup, self._noise_curve
        if chip is None:
            h = self.h(setup.operating)
            packed = [self._packed(c) for c in dict.fromkeys([setup.operating, setup.trimming])]
            return TwoSums(h, h, noise), np.tile(np.concatenate(packed), (1, 2, 1))
        found = self.chip(chip)
        halves = (Curve(found.curves.x, h) for h in np.split(found.curves.h, 2))
        plus, minus = (Lanes(half, self._detail) for half in halves)
        return TwoSums(plus, minus, noise), found.moments
