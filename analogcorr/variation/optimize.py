"""Constrained minimisation for sizing, in few evaluations.

Area grows like a size and mismatch power like its inverse, so each function is modelled as a
sum of terms that are linear in a variable or in its inverse, whichever matches the sign of
its slope (convex linearisation). That model is nearly exact, and a few steps converge.
Variables are logarithms throughout.

Energy is a power times a time, and has optima inside the bounds that such a model cannot see. It
is left to `explore`, which learns a quadratic as it goes.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array

# Takes points and returns a row for each: the objective, then constraints that must be ≤ 1.
# A row of NaN marks a design that does not work.
Evaluate = Callable[[Sequence[Array]], Array]

# A constraint that is broken by this share counts as met, and by the second as within reach.
MET = 0.01
_SLACK = 0.15

_PROBE = 0.15
_FIRST_REACH = 2.0
_SETTLED = 0.03
_MAX_STEPS = 14
_VIOLATION_PRICE = 1e3
_POINTS_FOR_A_VARIABLE = 10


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
        from scipy.optimize import minimize as slsqp

        others = np.arange(len(self.values)) != goal
        start = np.clip(self.center, low, high)
        scale = abs(self.values[goal]) or 1.0

        def excess(u: Array) -> Array:
            return np.asarray(self(u)[others] / limits - 1)

        result = slsqp(
            lambda v: self(v[:-1])[goal] / scale + _VIOLATION_PRICE * v[-1],
            np.append(start, max(excess(start).max(), 0.0)),
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0.0, None)],
            constraints={"type": "ineq", "fun": lambda v: v[-1] - excess(v[:-1])},
            options={"maxiter": 300, "ftol": 1e-9},
        )
        return np.asarray(np.clip(result.x[:-1], low, high))


def violation(values: Array) -> float:
    """By what share the worst constraint is broken; infinite for a design that does not work."""
    return math.inf if np.isnan(values).any() else max(float(values[1:].max()) - 1, 0.0)


def _better(new: Array, old: Array) -> bool:
    """Nearer to meeting the constraints, or else cheaper and still near enough to recover."""
    return violation(new) < violation(old) or (violation(new) <= _SLACK and new[0] < old[0])


def descend(evaluate: Evaluate, start: Array, low: Array, high: Array) -> tuple[Array, Model]:
    """A locally best point within the bounds, and the last model. `start` must be a working design.

    Leakage and narrow-width effects can bend a function against its model, so a step is taken
    only once it has proved better.
    """
    center, values = start, evaluate([start])[0]
    reach, last = np.full(len(start), _FIRST_REACH), np.zeros(len(start))
    for _ in range(_MAX_STEPS):
        model = Model.around(evaluate, center, values, high)
        while True:
            box = np.maximum(low, center - reach), np.minimum(high, center + reach)
            step = model.solve(*box) - center
            if np.abs(step).max() < _SETTLED:
                return center + step, model
            if _better(found := evaluate([center + step])[0], values):
                break
            reach = np.minimum(reach, np.abs(step).max() / 2)
        # A variable that turns back has an optimum that the model cannot see; close in on it.
        # One that keeps going may go further.
        onward = np.clip(2 * np.abs(step), reach, _FIRST_REACH)
        reach = np.where(step * last < 0, np.maximum(np.abs(step), reach / 2) / 2, onward)
        center, values, last = center + step, found, step
    return center, model


def minimize(
    evaluate: Evaluate, starts: Iterable[Array], low: Array, high: Array
) -> tuple[Array, Model]:
    """Descend from each start in turn until the constraints are met; failing that, the nearest.

    A descent can stall on a ridge just short of them. It then backs off towards the cheapest
    point seen that meets them, so they are missed only if no point tried has met them.
    """
    meeting: list[tuple[float, Array]] = []

    def watched(points: Sequence[Array]) -> Array:
        rows = evaluate(points)
        meeting.extend((v[0], u) for u, v in zip(points, rows, strict=True) if violation(v) <= MET)
        return rows

    def missed(point: Array) -> float:
        return violation(watched([point])[0])

    found = []
    for start in {tuple(start): start for start in starts}.values():
        if missed(start) == math.inf:
            continue
        point, model = descend(watched, start, low, high)
        if missed(point) <= MET:
            return point, model
        if meeting:
            safe = min(meeting, key=lambda pair: pair[0])[1]
            while np.abs(safe - point).max() > _SETTLED:
                middle = (safe + point) / 2
                safe, point = (middle, point) if missed(middle) <= MET else (safe, middle)
            return safe, model
        found.append((point, model))
    return min(found, key=lambda pair: missed(pair[0]))


def explore(
    evaluate: Evaluate, start: Array, low: Array, high: Array, radius: float
) -> tuple[Array, Model]:
    """As `descend`, by scipy's COBYQA on the functions' logarithms, first in steps of `radius`."""
    from scipy.optimize import NonlinearConstraint
    from scipy.optimize import minimize as cobyqa

    seen = {tuple(start): evaluate([start])[0]}
    # A design that does not work counts as costlier than the start, and as far from every limit.
    broken = np.append(np.log(seen[tuple(start)][0]), np.zeros(len(seen[tuple(start)]) - 1)) + 1

    def logarithms(u: Array) -> Array:
        values = seen[tuple(u)] = evaluate([u])[0]
        return broken if np.isnan(values).any() else np.log(np.maximum(values, 1e-300))

    cobyqa(
        lambda u: logarithms(u)[0],
        start,
        method="COBYQA",
        bounds=list(zip(low, high, strict=True)),
        constraints=NonlinearConstraint(lambda u: logarithms(u)[1:], -np.inf, 0.0),
        options={
            "initial_tr_radius": radius,
            "final_tr_radius": 2 * _SETTLED,
            "maxfev": _POINTS_FOR_A_VARIABLE * (len(start) + 1),
        },
    )
    best = min(seen, key=lambda u: (max(violation(seen[u]), MET), seen[u][0]))
    return np.array(best), Model.around(evaluate, np.array(best), seen[best], high)
