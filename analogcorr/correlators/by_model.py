"""What the kinds share that take x and y themselves: all follows from a model of one lane."""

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
from analogcorr.theory.curves.response import Grid, Response, Sum
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.shared_forms import SharedForm
from analogcorr.theory.sampling.trials import Model

# In input levels. One sample in a hundred has an x + y beyond it, even at R = 1.
_SHOWN = 5.2


def gap_db(fine: Response, coarse: Response, grid: Grid) -> float:
    """How far two responses are apart: in SNR, or in g, where 1% of its span counts as 0.1 dB."""
    a, b = fine.at(grid.r), coarse.at(grid.r)
    first, second = (
        np.mean(np.sqrt(r.var_f) / (np.abs(r.dg_dr) + 1e-100)) + 1e-100 for r in (a, b)
    )
    apart = np.abs(a.g - b.g).max() / (np.ptp(fine.g) + 1e-6 * grid.input_level)
    # A reading that does not move has no SNR to get wrong.
    moves = np.ptp(fine.g) > 1e-6 * grid.input_level
    return float(max(abs(20 * np.log10(first / second)), 10 * apart)) * bool(moves)


def _gain_between(ideal: Response, found: Response) -> float:
    """What takes the ideal g(R) nearest to the other."""
    first, second = (r.g - r.at([0.0]).g for r in (ideal, found))
    return float(first @ second / (first @ first))


class ByModel(Correlator[Design]):
    """A subclass supplies the model at a condition, and the curve that stands for it."""

    @abstractmethod
    def model_at(self, condition: Condition) -> Model:
        """The nominal lane."""

    @abstractmethod
    def _effective(self, condition: Condition) -> Curve:
        """What one sample does to the reading, against x + y."""

    @abstractmethod
    def _fit(self, curve: Curve, condition: Condition) -> tuple[Fit, Array]:
        """The ideal form nearest to such a curve, and its own curve at the same points."""

    def _characteristic_at(self, condition: Condition) -> Characteristic:
        whole = self._effective(condition)
        inside = np.abs(whole.x) <= _SHOWN * self.setup.input_level
        curve = Curve(whole.x[inside], whole.h[inside])
        return Characteristic(curve, *self._fit(curve, condition))

    @cached_property
    def _operating_characteristic(self) -> Characteristic:
        return self._characteristic_at(self.setup.operating)

    @property
    def _declared_ideal(self) -> Shape | SharedForm | None:
        """The form that the design means to compute, if it says."""
        return None

    @cached_property
    def intended(self) -> Shape | SharedForm:
        """That form; failing that, the one that it comes nearest."""
        if self.setup.operating == self.setup.design:
            return self._declared_ideal or self._operating_characteristic.fit.ideal
        return self._declared_ideal or self._characteristic_at(self.setup.design).fit.ideal

    def model(self) -> Model:
        return self.model_at(self.setup.operating)

    @cached_property
    def response(self) -> Response:
        return self.model().response(self.setup.grid)

    def response_on(self, grid: Grid, condition: Condition) -> Response:
        return self.model_at(condition).response(grid)

    def _ideal_on(self, grid: Grid) -> Response:
        form = self.intended
        return form.response(grid) if isinstance(form, SharedForm) else Response.of(form, grid)

    @cached_property
    def ideal(self) -> tuple[str, Response]:
        return self.intended.label, self._ideal_on(self.setup.grid)

    @property
    def _gain(self) -> float:
        return _gain_between(self.ideal[1], self.response)

    @cached_property
    def theory_response(self) -> Response:
        ideal, design = self._ideal_on(self.setup.cal_grid), self.known_response
        gain, middle = _gain_between(ideal, design), len(ideal.r) // 2

        def aligned(form: Sum, own: Sum) -> Sum:
            shift = own.mean[middle] - gain * form.mean[middle]
            mean, baseline = (gain * values + shift for values in (form.mean, form.baseline))
            return Sum(mean, gain**2 * form.variance, gain * form.slope, baseline)

        return Response(
            ideal.r, aligned(ideal.plus, design.plus), aligned(ideal.minus, design.minus)
        )

    @property
    def characteristic(self) -> Characteristic:
        return replace(self._operating_characteristic, ideal_gain=self._gain)
