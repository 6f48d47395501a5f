"""An ideal shape, or a mixture of them."""

from collections.abc import Mapping
from typing import Any

from analogcorr.correlators.by_curve import FINE, ByCurve, sweep_points
from analogcorr.correlators.descriptions import Characteristic
from analogcorr.processes.process import Condition
from analogcorr.spice.comments import Parameter
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import Fit
from analogcorr.theory.curves.shapes import SHAPES, Shape, ideal


class Ideal(ByCurve[Shape]):
    """It is exact at every x, and the same at every condition."""

    @staticmethod
    def accepts(design: object) -> bool:
        return isinstance(design, Shape)

    @property
    def name(self) -> str:
        return f"ideal:{self.design.name}"

    @property
    def source(self) -> str:
        return self.name if self.design.name in SHAPES else ""

    @property
    def declared(self) -> Mapping[str, Parameter]:
        return {name: Parameter(value) for name, value in self.design.parameters.items()}

    @property
    def overrides(self) -> Mapping[str, float]:
        return self.design.parameters

    def design_with(self, parameters: Mapping[str, Any]) -> Shape:
        if not self.source:
            return super().design_with(parameters)
        return ideal(self.design.name, **{**self.design.parameters, **parameters})

    def h(self, condition: Condition) -> Shape:
        return self.design

    def table(self, condition: Condition) -> Curve:
        x = sweep_points(self.setup.input_level, FINE)
        return Curve(x, self.design(x))

    def _fit(self, condition: Condition) -> Fit:
        return Fit(self.design.name, next(iter(self.parameters.values()), None), 1.0, 0.0, 0.0, 0.0)

    @property
    def intended(self) -> Shape:
        return self.design

    @property
    def coarse_response(self) -> None:
        return None

    @property
    def characteristic(self) -> Characteristic:
        curve = self.table(self.setup.operating)
        return Characteristic(curve, self._operating_fit, curve.h)
