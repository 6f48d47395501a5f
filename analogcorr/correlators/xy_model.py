"""The model of every kind whose lane takes x and y themselves, and so has no one curve h."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.descriptions import Characteristic
from analogcorr.correlators.model import NominalModel
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import ShapeFit
from analogcorr.theory.curves.response import Grid, Response, SumStatistics
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.shared_forms import SharedForm
from analogcorr.theory.sampling.trials import XYLane

# The effective curve is shown out to this many input levels. Even at R = 1, only one sample in a
# hundred has an x + y beyond that.
_SHOWN_LEVELS = 5.2
# A g(R) that spans less than this share of the input level is the solver's rounding.
_DEAD_SPAN = 1e-6


def gap_db(fine: Response, coarse: Response, grid: Grid) -> float:
    """How far apart the responses from a fine and a coarse table are, in dB.

    It is the larger of their difference in SNR and their largest difference in g(R), where 1% of
    the span of g counts as 0.1 dB. It is 0 if the reading does not move at all.
    """
    span = np.ptp(fine.g)
    if span <= _DEAD_SPAN * grid.input_level:
        return 0.0

    def mean_sigma(response: Response) -> float:
        return np.mean(np.sqrt(response.var_f) / (np.abs(response.dg_dr) + 1e-100)) + 1e-100

    fine, coarse = fine.at(grid.r), coarse.at(grid.r)
    snr_gap_db = abs(20 * np.log10(mean_sigma(fine) / mean_sigma(coarse)))
    share_of_span = np.abs(fine.g - coarse.g).max() / (span + _DEAD_SPAN * grid.input_level)
    return float(max(snr_gap_db, 10 * share_of_span))


def _least_squares_gain(ideal: Response, actual: Response) -> float:
    """The factor that takes the ideal g(R) − g(0) nearest to the actual one."""
    ideal_g, actual_g = (response.g - response.at([0.0]).g for response in (ideal, actual))
    return float(ideal_g @ actual_g / (ideal_g @ ideal_g))


class XYModel(NominalModel):
    """A subclass supplies its lane at a condition, and an effective curve that stands for it."""

    @abstractmethod
    def lane_at(self, condition: Condition) -> XYLane:
        """The nominal lane at that condition."""

    @abstractmethod
    def _effective_curve(self, condition: Condition) -> Curve:
        """What one sample adds to the reading, against its x + y."""

    @abstractmethod
    def _fit(self, curve: Curve, condition: Condition) -> tuple[ShapeFit, Array]:
        """The ideal form nearest to an effective curve, and that form's curve at the same x."""

    @property
    @abstractmethod
    def _declared_ideal(self) -> Shape | SharedForm | None:
        """The form that the design says it computes; None if it does not say."""

    def _characteristic_at(self, condition: Condition) -> Characteristic:
        effective = self._effective_curve(condition)
        shown = np.abs(effective.x) <= _SHOWN_LEVELS * self.setup.input_level
        curve = Curve(effective.x[shown], effective.h[shown])
        return Characteristic(curve, *self._fit(curve, condition))

    @cached_property
    def _operating_characteristic(self) -> Characteristic:
        return self._characteristic_at(self.setup.operating_condition)

    @cached_property
    def intended(self) -> Shape | SharedForm:
        """The form that the design is meant to compute, or else the one that it comes nearest."""
        if declared := self._declared_ideal:
            return declared
        if self.setup.operating_condition == self.setup.design_condition:
            return self._operating_characteristic.fit.ideal
        return self._characteristic_at(self.setup.design_condition).fit.ideal

    @property
    def portable_lane(self) -> XYLane:
        return self.lane_at(self.setup.operating_condition)

    def response_on(self, grid: Grid, condition: Condition) -> Response:
        return self.lane_at(condition).response(grid)

    def sums_at(self, condition: Condition, x: Array, y: Array) -> Array:
        return self.lane_at(condition).sums(x, y)

    def _ideal_on(self, grid: Grid) -> Response:
        form = self.intended
        return form.response(grid) if isinstance(form, SharedForm) else Response.of(form, grid)

    @cached_property
    def ideal(self) -> tuple[str, Response]:
        return self.intended.label, self._ideal_on(self.setup.grid)

    @property
    def ideal_gain(self) -> float:
        """The factor that takes the ideal g(R) nearest to this model's."""
        _, ideal_response = self.ideal
        return _least_squares_gain(ideal_response, self.response)

    def ideal_scaled_to(self, calibration: Response, grid: Grid) -> Response:
        """The ideal response on `grid`, scaled to the gain and baseline of the `calibration`."""
        ideal = self._ideal_on(grid)
        gain, middle = _least_squares_gain(ideal, calibration), len(ideal.r) // 2

        def scaled(ideal_sum: SumStatistics, actual_sum: SumStatistics) -> SumStatistics:
            """One ideal sum times the gain, moved to meet the actual one at the middle R."""
            shift = actual_sum.mean[middle] - gain * ideal_sum.mean[middle]
            return SumStatistics(
                mean=gain * ideal_sum.mean + shift,
                variance=gain**2 * ideal_sum.variance,
                slope=gain * ideal_sum.slope,
                baseline=gain * ideal_sum.baseline + shift,
            )

        plus, minus = scaled(ideal.plus, calibration.plus), scaled(ideal.minus, calibration.minus)
        return Response(ideal.r, plus, minus)

    def characteristic(self) -> Characteristic:
        return replace(self._operating_characteristic, ideal_gain=self.ideal_gain)
