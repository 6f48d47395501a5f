"""An ideal correlator on shared nodes, such as `ideal:mp-charge`."""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import option
from analogcorr.correlators.curve_model import FINE, sweep_points
from analogcorr.correlators.descriptions import NodeTraces
from analogcorr.correlators.design import Parts
from analogcorr.correlators.ideal import IdealDesign, perfect_fit
from analogcorr.correlators.shared_node.traces import NodeTracer
from analogcorr.correlators.xy_model import XYModel
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import ShapeFit
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.shared_forms import SharedForm
from analogcorr.theory.curves.transfer import Moments
from analogcorr.theory.sampling.trials import Datapath

# Solving the nodes costs about the same for one record as for hundreds, so batches are large.
SHARED_NODE_BATCH = 2**18


def require_a_lane_for_each_sample(name: str, setup: Setup) -> None:
    """Refuse fewer lanes than samples, since shared nodes take a whole record at once."""
    if setup.lanes != setup.n:
        raise InputError(
            f"{name} has shared nodes, on which all {setup.n:,} samples act at once, "
            f"each from a lane of its own; leave out {option('lanes')}"
        )


class IdealSharedDesign(IdealDesign[SharedForm]):
    """An ideal form whose two sums are the voltages of two shared nodes."""

    @staticmethod
    def accepts(target: object) -> bool:
        return isinstance(target, SharedForm)

    def check(self, setup: Setup) -> None:
        require_a_lane_for_each_sample(self.name, setup)
        super().check(setup)

    def build(self, setup: Setup, engine: Engine) -> Parts:
        return Parts(IdealSharedModel(setup, self.target))


class IdealSharedModel(XYModel):
    """The model of an ideal shared form, which is exact and the same at every condition."""

    shares_nodes = True
    batch = SHARED_NODE_BATCH

    def __init__(self, setup: Setup, form: SharedForm) -> None:
        super().__init__(setup)
        self.form = form

    def lane_at(self, condition: Condition) -> SharedForm:
        return self.form

    @property
    def _declared_ideal(self) -> SharedForm:
        return self.form

    def _effective_curve(self, condition: Condition) -> Curve:
        x = sweep_points(self.setup.input_level, FINE)
        return Curve(x, self.form.effect(x, np.sqrt(2) * self.setup.input_level))

    def _fit(self, curve: Curve, condition: Condition) -> tuple[ShapeFit, Array]:
        return perfect_fit(self.form), curve.h

    def node_traces(self, *, noise: bool) -> NodeTraces:
        tracer = NodeTracer(self.setup, self.response, self.form, self.ideal_gain)
        return tracer.of_ideal_form()

    @cached_property
    def moments(self) -> Array:
        return self.form.moments(self.setup.grid.std).pack()

    def respond(self, moments: Array) -> Response:
        of_node = Moments.unpack(moments[..., 0, :])
        return Response.from_moments(self.setup.grid, of_node, of_node)

    def datapath(self, *, noise: bool) -> tuple[Datapath, Array]:
        return self.form, self.moments[None, None]
