"""Constrained minimisation for sizing, in few evaluations.

Area grows like a size and mismatch power like its inverse, so each function is modelled as a
sum of terms that are linear in a variable or in its inverse, whichever matches the sign of
its slope (convex linearisation). That model is nearly exact, and a few steps converge.

Energy is a power times a time, and has optima inside the bounds that such a model cannot see. It
is left to `explore`, which learns a quadratic as it goes.

A point holds the natural logarithms of the design's variables, and so do the bounds `low` and
`high`. A point's `values` are the objective and then the constraints, each of which must be ≤ 1.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array

# Takes points and returns a row of values for each. A row of NaN marks a design that does not work.
Evaluate = Callable[[Sequence[Array]], Array]

# A constraint that is broken by no more than this share counts as met.
CONSTRAINT_TOLERANCE = 0.01

# A step that lowers the objective may break a constraint by this share, which later steps mend.
_RECOVERABLE_VIOLATION = 0.15
# In the logarithm of a variable: the step by which a slope is measured, the longest step of a
# descent, and the step below which the descent has converged.
_PROBE_STEP = 0.15
_LONGEST_STEP = 2.0
_CONVERGED_STEP = 0.03
_MAX_STEPS = 14
# What breaking a constraint by 100% costs the model, in multiples of its objective.
_VIOLATION_PRICE = 1e3
# `explore` evaluates at most this many points for each variable, and as many more.
_POINTS_PER_VARIABLE = 10


@dataclass(frozen=True, eq=False)
class ConvexModel:
    """The convex linearisation of the objective and the constraints around the point `center`.

    f(u) ≈ values + Σᵢ weightᵢ·(exp(signᵢ·(uᵢ − centerᵢ)) − 1) for each function. `values` has the
    shape (functions,), and `weight` and `sign` have the shape (functions, variables).
    """

    center: Array
    values: Array
    weight: Array
    sign: Array

    def __call__(self, point: Array) -> Array:
        """Predict every function at a point."""
        terms = self.weight * np.expm1(self.sign * (point - self.center))
        return self.values + terms.sum(axis=1)

    @classmethod
    def around(cls, evaluate: Evaluate, center: Array, values: Array, high: Array) -> "ConvexModel":
        """Fit the model at `center`, whose `values` are known, by one probe of each variable.

        A probe goes up, or down if that would pass the bound `high`. One that finds a design that
        does not work gives its variable no slope.
        """
        steps = np.where(center + _PROBE_STEP <= high, _PROBE_STEP, -_PROBE_STEP)
        change = np.nan_to_num(evaluate(list(center + np.diag(steps))) - values).T
        sign = np.where(change * steps >= 0, 1.0, -1.0)
        return cls(center, values, change / np.expm1(sign * steps), sign)

    def solve(self, low: Array, high: Array, limits: Array | float = 1.0, goal: int = 0) -> Array:
        """Find the point within the bounds that minimises the model's function of index `goal`
        while the others stay ≤ `limits`, or else the point that comes nearest to those limits."""
        from scipy import optimize

        is_constraint = np.arange(len(self.values)) != goal
        start = np.clip(self.center, low, high)
        scale = abs(self.values[goal]) or 1.0

        def excess(point: Array) -> Array:
            return np.asarray(self(point)[is_constraint] / limits - 1)

        # The unknowns are the point and then a slack, by which the constraints may be broken at a
        # price. So there is always a solution.
        def cost(unknowns: Array) -> float:
            point, slack = unknowns[:-1], unknowns[-1]
            return float(self(point)[goal] / scale + _VIOLATION_PRICE * slack)

        def unused_slack(unknowns: Array) -> Array:
            point, slack = unknowns[:-1], unknowns[-1]
            return np.asarray(slack - excess(point))

        result = optimize.minimize(
            cost,
            np.append(start, max(excess(start).max(), 0.0)),
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0.0, None)],
            constraints={"type": "ineq", "fun": unused_slack},
            options={"maxiter": 300, "ftol": 1e-9},
        )
        return np.asarray(np.clip(result.x[:-1], low, high))


def violation(values: Array) -> float:
    """By what share the worst constraint is broken; infinite for a design that does not work."""
    if np.isnan(values).any():
        return math.inf
    return max(float(values[1:].max()) - 1, 0.0)


def _is_better(new: Array, old: Array) -> bool:
    """Whether the `new` values are nearer to meeting the constraints than the `old` ones, or else
    cheaper and still near enough to recover."""
    if violation(new) < violation(old):
        return True
    return bool(violation(new) <= _RECOVERABLE_VIOLATION and new[0] < old[0])


def _next_reach(reach: Array, step: Array, previous_step: Array) -> Array:
    """How far each variable may move in the step after `step`, which was limited to `reach`.

    A variable that turns back has an optimum that the model cannot see, so its reach shrinks to
    close in on that. One that keeps going may go further.
    """
    shrunk = np.maximum(np.abs(step), reach / 2) / 2
    grown = np.clip(2 * np.abs(step), reach, _LONGEST_STEP)
    return np.where(step * previous_step < 0, shrunk, grown)


def descend(evaluate: Evaluate, start: Array, low: Array, high: Array) -> tuple[Array, ConvexModel]:
    """Find a locally best point within the bounds, and return it with the last model.

    `start` must be a working design. Leakage and narrow-width effects can bend a function against
    its model, so a step is taken only once it has proved better.
    """
    center, values = start, evaluate([start])[0]
    reach = np.full(len(start), _LONGEST_STEP)
    previous_step = np.zeros(len(start))
    for _ in range(_MAX_STEPS):
        model = ConvexModel.around(evaluate, center, values, high)
        while True:
            target = model.solve(np.maximum(low, center - reach), np.minimum(high, center + reach))
            step = target - center
            if np.abs(step).max() < _CONVERGED_STEP:
                return center + step, model
            new_values = evaluate([center + step])[0]
            if _is_better(new_values, values):
                break
            reach = np.minimum(reach, np.abs(step).max() / 2)
        reach = _next_reach(reach, step, previous_step)
        center, values, previous_step = center + step, new_values, step
    return center, model


def _bisect_to_feasible(
    violation_at: Callable[[Array], float], feasible: Array, infeasible: Array
) -> Array:
    """Between two points, find one that meets the constraints and is near to where that ends."""
    while np.abs(feasible - infeasible).max() > _CONVERGED_STEP:
        middle = (feasible + infeasible) / 2
        if violation_at(middle) <= CONSTRAINT_TOLERANCE:
            feasible = middle
        else:
            infeasible = middle
    return feasible


def minimize(
    evaluate: Evaluate, starts: Iterable[Array], low: Array, high: Array
) -> tuple[Array, ConvexModel]:
    """Descend from each start in turn until the constraints are met; return the point and model.

    A descent can stall on a ridge just short of the constraints. It then backs off towards the
    cheapest point seen that meets them. If no point tried has met them, the nearest is returned.
    """
    # The objective and the point, for each one tried that meets the constraints.
    feasible: list[tuple[float, Array]] = []

    def evaluate_and_record(points: Sequence[Array]) -> Array:
        """Evaluate the points, and add those that meet the constraints to `feasible`."""
        rows = evaluate(points)
        for point, values in zip(points, rows, strict=True):
            if violation(values) <= CONSTRAINT_TOLERANCE:
                feasible.append((values[0], point))
        return rows

    def violation_at(point: Array) -> float:
        return violation(evaluate_and_record([point])[0])

    stalled = []
    distinct_starts = {tuple(start): start for start in starts}.values()
    for start in distinct_starts:
        if violation_at(start) == math.inf:
            continue
        point, model = descend(evaluate_and_record, start, low, high)
        if violation_at(point) <= CONSTRAINT_TOLERANCE:
            return point, model
        if feasible:
            _, cheapest = min(feasible, key=lambda pair: pair[0])
            return _bisect_to_feasible(violation_at, cheapest, point), model
        stalled.append((point, model))
    return min(stalled, key=lambda pair: violation_at(pair[0]))


def _first_points(start: Array, low: Array, high: Array, radius: float) -> list[Array]:
    """The points from which COBYQA builds its first model, in its order. They depend on no value,
    so a run on a constant finds them."""
    from scipy import optimize

    points = []

    def record(point: Array) -> float:
        points.append(point.copy())
        return 0.0

    options = _cobyqa_options(radius, most_points=2 * len(start) + 1)
    bounds = list(zip(low, high, strict=True))
    optimize.minimize(record, start, method="COBYQA", bounds=bounds, options=options)
    return points


def _cobyqa_options(radius: float, *, most_points: int) -> dict[str, float]:
    """COBYQA's options for first steps of the length `radius`."""
    return {
        "initial_tr_radius": radius,
        "final_tr_radius": 2 * _CONVERGED_STEP,
        "maxfev": most_points,
    }


def explore(
    evaluate: Evaluate, start: Array, low: Array, high: Array, radius: float
) -> tuple[Array, ConvexModel]:
    """Find a locally best point by scipy's COBYQA, and return it with a model around it.

    COBYQA works on the logarithms of the functions, and its first steps have the length `radius`.
    `start` must be a working design, and `evaluate` should remember its answers.
    """
    from scipy import optimize

    start_values = evaluate([start])[0]
    values_at = {tuple(start): start_values}
    # A design that does not work counts as costlier than the start, and as far from every limit.
    failed_logs = np.append(np.log(start_values[0]), np.zeros(len(start_values) - 1)) + 1

    def log_values(point: Array) -> Array:
        values = values_at[tuple(point)] = evaluate([point])[0]
        if np.isnan(values).any():
            return failed_logs
        return np.log(np.maximum(values, 1e-300))

    # COBYQA asks for one point at a time. Its first ones can be evaluated side by side.
    evaluate(_first_points(start, low, high, radius))
    optimize.minimize(
        lambda point: log_values(point)[0],
        start,
        method="COBYQA",
        bounds=list(zip(low, high, strict=True)),
        constraints=optimize.NonlinearConstraint(lambda point: log_values(point)[1:], -np.inf, 0.0),
        options=_cobyqa_options(radius, most_points=_POINTS_PER_VARIABLE * (len(start) + 1)),
    )

    def rank(point: tuple[float, ...]) -> tuple[float, float]:
        """Points that meet the constraints tie on the first key, and are ranked by their cost."""
        return max(violation(values_at[point]), CONSTRAINT_TOLERANCE), values_at[point][0]

    best = min(values_at, key=rank)
    return np.array(best), ConvexModel.around(evaluate, np.array(best), values_at[best], high)
