"""An ideal correlator with shared nodes, and what it has in common with a simulated one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError
from analogcorr.correlators.by_curve import FINE, sweep_points
from analogcorr.correlators.by_model import ByModel
from analogcorr.correlators.descriptions import Characteristic
from analogcorr.correlators.interface import Design
from analogcorr.correlators.shared_node.traces import Tracer
from analogcorr.processes.process import Condition
from analogcorr.spice.comments import Parameter
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import Fit
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.shapes import ideal
from analogcorr.theory.curves.shared_forms import SharedForm
from analogcorr.theory.curves.transfer import Moments
from analogcorr.theory.sampling.trials import Datapath


class OnSharedNodes(ByModel[Design]):
    """S₊ and S₋ are the two nodes."""

    # Solving the nodes costs the same for one record as for hundreds.
    batch = 2**18
    shares_nodes = True

    def checked(self) -> Self:
        if self.setup.lanes != self.setup.n:
            raise InputError(
                f"{self.name} has shared nodes, on which all {self.setup.n:,} samples act at once, "
                "each from a lane of its own; leave out --lanes"
            )
        return super().checked()

    @property
    def _tracer(self) -> Tracer:
        return Tracer(self.setup, self.response, self.intended, self._gain)


class IdealShared(OnSharedNodes[SharedForm]):
    """It is exact, and the same at every condition."""

    @staticmethod
    def accepts(design: object) -> bool:
        return isinstance(design, SharedForm)

    @property
    def name(self) -> str:
        return f"ideal:{self.design.name}"

    @property
    def source(self) -> str:
        return self.name

    @property
    def declared(self) -> Mapping[str, Parameter]:
        return {name: Parameter(value) for name, value in self.design.parameters.items()}

    @property
    def overrides(self) -> Mapping[str, float]:
        return self.design.parameters

    def design_with(self, parameters: Mapping[str, Any]) -> Any:
        return ideal(self.design.name, **{**self.design.parameters, **parameters})

    def model_at(self, condition: Condition) -> SharedForm:
        return self.design

    @property
    def _declared_ideal(self) -> SharedForm:
        return self.design

    def _effective(self, condition: Condition) -> Curve:
        x = sweep_points(self.setup.input_level, FINE)
        return Curve(x, self.design.effect(x, np.sqrt(2) * self.setup.input_level))

    def _fit(self, curve: Curve, condition: Condition) -> tuple[Fit, Array]:
        (value,) = self.parameters.values()
        return Fit(self.design.name, value, 1.0, 0.0, 0.0, 0.0), curve.h

    @property
    def characteristic(self) -> Characteristic:
        return replace(super().characteristic, nodes=self._tracer.of_form())

    @cached_property
    def moments(self) -> Array:
        return self.design.moments(self.setup.grid.std).pack()

    def respond(self, moments: Array) -> Response:
        node = Moments.unpack(moments[..., 0, :])
        return Response.from_moments(self.setup.grid, node, node)

    def datapath(self, chip: int | None) -> tuple[Datapath, Array]:
        return self.design, self.moments[None, None] if chip is None else self.chip(chip).moments
