"""Constrained minimisation for sizing, in few evaluations.

Area grows like a size and mismatch power like its inverse, so each function is modelled as a
sum of terms that are linear in a variable or in its inverse, whichever matches the sign of
its slope (convex linearisation). That model is nearly exact, and a few steps converge.
Variables are logarithms throughout.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array

# Takes points and returns a row for each: the objective, then constraints that must be ≤ 1.
# A row of NaN marks a design that does not work.
Evaluate = Callable[[Sequence[Array]], Array]

_PROBE = 0.15
_FIRST_REACH = 2.0
_SETTLED = 0.03
_MAX_STEPS = 14
_VIOLATION_PRICE = 1e3


@dataclass(frozen=True, eq=False)
class Model:
    """f(u) ≈ values + Σᵢ weightᵢ·(exp(signᵢ·(uᵢ − centerᵢ)) − 1), for each of the functions."""

    center: Array
    values: Array
    weight: Array
    sign: Array

    def __call__(self, u: Array) -> Array:
        return self.values + (self.weight * np.expm1(self.sign * (u - self.center))).sum(axis=1)

    @classmethod
    def around(cls, evaluate: Evaluate, center: Array, values: Array, high: Array) -> "Model":
        steps = np.where(center + _PROBE <= high, _PROBE, -_PROBE)
        change = np.nan_to_num(evaluate(list(center + np.diag(steps))) - values).T
        sign = np.where(change * steps >= 0, 1.0, -1.0)
        return cls(center, values, change / np.expm1(sign * steps), sign)

    def solve(self, low: Array, high: Array, limits: Array | float = 1.0, goal: int = 0) -> Array:
        """The model's least function `goal` with the others ≤ `limits`, or else the point
        that comes nearest to that."""
        from scipy.optimize import minimize

        others = np.arange(len(self.values)) != goal
        start = np.clip(self.center, low, high)
        scale = abs(self.values[goal]) or 1.0

        def excess(u: Array) -> Array:
            return np.asarray(self(u)[others] / limits - 1)

        result = minimize(
            lambda v: self(v[:-1])[goal] / scale + _VIOLATION_PRICE * v[-1],
            np.append(start, max(excess(start).max(), 0.0)),
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0.0, None)],
            constraints={"type": "ineq", "fun": lambda v: v[-1] - excess(v[:-1])},
            options={"maxiter": 300, "ftol": 1e-9},
        )
        return np.asarray(np.clip(result.x[:-1], low, high))


def descend(evaluate: Evaluate, start: Array, low: Array, high: Array) -> tuple[Array, Model]:
    """The best point within the bounds, and the last model. `start` must be a working design."""
    center, values = start, evaluate([start])[0]
    reach, last = np.full(len(start), _FIRST_REACH), np.zeros(len(start))
    for _ in range(_MAX_STEPS):
        model = Model.around(evaluate, center, values, high)
        step = (
            model.solve(np.maximum(low, center - reach), np.minimum(high, center + reach)) - center
        )
        if np.abs(step).max() < _SETTLED:
            return center + step, model
        while np.isnan(found := evaluate([center + step])[0]).any():
            step, reach = step / 2, np.minimum(reach, np.abs(step).max() / 2)
            if np.abs(step).max() < _SETTLED:
                return center, model
        # A variable that turns back has an optimum that the model cannot see; close in on it.
        reach = np.where(step * last < 0, np.minimum(reach, np.abs(step)) / 2, reach)
        center, values, last = center + step, found, step
    return center, model
