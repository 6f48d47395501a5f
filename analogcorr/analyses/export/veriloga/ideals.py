"""The models of ideal correlators, which are their own formulas."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analogcorr.analyses.export.veriloga.code import numbered, real
from analogcorr.analyses.export.veriloga.formulas import ModelFormulas
from analogcorr.common.arrays import Array
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.shared_forms import ChargeMP, SharedMP

# h of each ideal shape as Verilog-A, from size = |x| and the shape's parameter.
SHAPE_CODE = {
    "empirical": "size*size/4.0",
    "rectifier": "size",
    "mp": "max(size, {gamma}/2.0) - {gamma}",
    "huber": "size < {delta} ? size*size/(2.0*max({delta}, 1e-30)) : size - {delta}/2.0",
    "lse": "size + ln(1.0 + exp(-2.0*{a}*size))/{a}",
}
# The steps of a charging node are even in ln(1 + t). They have this length, unless they would be
# too many.
_LOG_STEP, _MOST_STEPS = 0.1, 32
_MOST_NEWTON_ROUNDS = 50


@dataclass(frozen=True, eq=False)
class ShapeFormulas(ModelFormulas):
    """Lanes that give one wire h(x + y) and the other h(x − y), for a shape of `SHAPE_CODE`."""

    template = "shape.va.jinja"

    shape: Shape

    @property
    def wires(self) -> list[str]:
        return ["sp", "sn"]

    @property
    def h_code(self) -> str:
        """h as a Verilog-A expression in `size`."""
        values = {name: real(value) for name, value in self.shape.parameters.items()}
        return SHAPE_CODE[self.shape.name].format(**values)

    def sums(self, x: Array, y: Array) -> Array:
        return np.array([self.shape(x + y).mean(axis=-1), self.shape(x - y).mean(axis=-1)])


@dataclass(frozen=True, eq=False)
class SharedMPFormulas(ModelFormulas):
    """Ideal margin propagation at steady state. The wires are the two nodes themselves.

    The simulator finds their levels. The mean current is convex in the inputs and the level, so
    Newton's method converges from any start.
    """

    template = "mp_shared.va.jinja"

    form: SharedMP

    @property
    def wires(self) -> list[str]:
        return ["zp", "zn"]

    def sums(self, x: Array, y: Array) -> Array:
        return self.form.sums(x, y)


@dataclass(frozen=True, eq=False)
class ChargeMPFormulas(ModelFormulas):
    """Ideal margin propagation in the charge domain. There is a wire for each node's level after
    each time step, and the simulator solves the trapezoidal rule between them."""

    template = "mp_charge.va.jinja"

    form: ChargeMP

    @cached_property
    def steps(self) -> Array:
        """The length of each time step."""
        log_time = math.log1p(self.form.time)
        count = min(math.ceil(log_time / _LOG_STEP), _MOST_STEPS)
        return np.diff(np.expm1(np.linspace(0, log_time, count + 1)))

    @property
    def wires(self) -> list[str]:
        return [*numbered("zp", len(self.steps)), *numbered("zn", len(self.steps))]

    def sums(self, x: Array, y: Array) -> Array:
        branches = np.array([np.hstack([x + y, -x - y]), np.hstack([x - y, y - x])])

        def mean_current(z: Array) -> tuple[Array, Array]:
            """The mean current into each node at its level z, and its slope with z."""
            excess = branches - z[..., None]
            return 2 * np.maximum(excess, 0).mean(axis=-1), -2 * (excess >= 0).mean(axis=-1)

        z = np.zeros(branches.shape[:-1])
        for length in self.steps:
            known = z + length / 2 * mean_current(z)[0]
            for _ in range(_MOST_NEWTON_ROUNDS):
                current, slope = mean_current(z)
                move = (known + length / 2 * current - z) / (1 - length / 2 * slope)
                z = z + move
                if np.abs(move).max() <= 1e-9 * np.abs(z).max():
                    break
        return z
