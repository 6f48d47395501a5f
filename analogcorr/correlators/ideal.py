"""An ideal shape, or a mixture of shapes, as a correlator."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

from analogcorr.correlators.curve_model import FINE, CurveModel, sweep_points
from analogcorr.correlators.descriptions import Characteristic
from analogcorr.correlators.design import Design, Parts
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.processes.process import Condition
from analogcorr.spice.comments import Parameter
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import ShapeFit
from analogcorr.theory.curves.shapes import IDEALS, Shape, ideal
from analogcorr.theory.curves.shared_forms import SharedForm

FormT = TypeVar("FormT", Shape, SharedForm)


class IdealDesign(Design[FormT]):
    """A formula in place of a circuit. The command line calls it `ideal:NAME`."""

    @property
    def name(self) -> str:
        return f"ideal:{self.target.name}"

    @property
    def source(self) -> str:
        # A mixture is built in Python, and has no name that the command line knows.
        return self.name if self.target.name in IDEALS else ""

    @property
    def declared(self) -> Mapping[str, Parameter]:
        return {name: Parameter(value) for name, value in self.target.parameters.items()}

    @property
    def overrides(self) -> Mapping[str, float]:
        return self.target.parameters

    def with_parameters(self, parameters: Mapping[str, Any]) -> Self:
        if not self.source:
            return super().with_parameters(parameters)
        form: Any = ideal(self.target.name, **{**self.target.parameters, **parameters})
        return type(self)(form)


class IdealShapeDesign(IdealDesign[Shape]):
    """An ideal curve h."""

    @staticmethod
    def accepts(target: object) -> bool:
        return isinstance(target, Shape)

    def build(self, setup: Setup, engine: Engine) -> Parts:
        return Parts(IdealShapeModel(setup, self.target))


class IdealShapeModel(CurveModel):
    """The model of an ideal curve, which is exact at every x and the same at every condition."""

    def __init__(self, setup: Setup, shape: Shape) -> None:
        super().__init__(setup)
        self.shape = shape

    def h(self, condition: Condition) -> Shape:
        return self.shape

    def table(self, condition: Condition) -> Curve:
        x = sweep_points(self.setup.input_level, FINE)
        return Curve(x, self.shape(x))

    def _fit(self, condition: Condition) -> ShapeFit:
        return perfect_fit(self.shape)

    @property
    def intended(self) -> Shape:
        return self.shape

    @property
    def coarse_response(self) -> None:
        return None

    def characteristic(self) -> Characteristic:
        curve = self.table(self.setup.operating_condition)
        return Characteristic(curve, self._operating_fit, curve.h)


def perfect_fit(form: Shape | SharedForm) -> ShapeFit:
    """The fit of an ideal form to itself: its own parameter, a gain of 1, and no error."""
    parameter = next(iter(form.parameters.values()), None)
    return ShapeFit(form.name, parameter, 1.0, 0.0, 0.0, 0.0)
