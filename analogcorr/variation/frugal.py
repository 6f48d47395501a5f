"""Constrained minimisation for designs that take many seconds each to evaluate.

Every design that has been evaluated, by this search or by an earlier one, enters one interpolation
of the logarithms of the objective and the constraints. The next design is the best that this
interpolation offers near the best design so far. So most steps cost one evaluation.

Points, bounds and `values` are as in `optimize`.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.variation.optimize import ConvexModel, Evaluate

# In the logarithm of a variable: the step by which a slope is measured, how far from there that
# slope is trusted, the longest step of the search, and the shortest that is worth an evaluation.
_PROBE_STEP = 0.35
_SLOPE_REACH = 0.5
_LONGEST_STEP = 0.8
_SHORTEST_STEP = 0.02
# A step that fails to improve shortens the longest one to this share.
_SHRINKING = 0.7
# A step must promise to lower the merit by this much, which is a share of the objective.
_LEAST_GAIN = 0.005
# Breaking a constraint by 1% costs as much as so many per cent of the objective. That is more
# than mending it takes, except in a design that is near the limit of its circuit.
_VIOLATION_PRICE = 3.0
# Above this violation a design is not near enough to be chosen, and its price is many times higher.
_NEAR_ENOUGH, _FAR_PRICE = 0.03, 30.0
# The interpolation need not follow the simulator's noise.
_SMOOTHING = 2e-3
# A search evaluates at most this many points for each variable, and as many more.
_POINTS_PER_VARIABLE = 5


def _merit(logs: Array) -> float:
    """What the search lowers, from the logarithms of a point's values."""
    excess = max(float(logs[1:].max()), 0.0)
    return float(logs[0]) + _VIOLATION_PRICE * excess + _FAR_PRICE * max(excess - _NEAR_ENOUGH, 0.0)


class _Samples:
    """The points that have been evaluated, with the logarithms of the values of those that work."""

    def __init__(self, evaluate: Evaluate, low: Array, high: Array) -> None:
        self._evaluate, self.low, self.high = evaluate, low.copy(), high.copy()
        self._culprits: set[int] = set()
        self.logs: dict[tuple[float, ...], Array] = {}
        self.failed: set[tuple[float, ...]] = set()

    def __len__(self) -> int:
        return len(self.logs) + len(self.failed)

    def add(self, points: Sequence[Array]) -> None:
        """Evaluate some points, side by side."""
        for point, values in zip(points, self._evaluate(points), strict=True):
            if np.isnan(values).any():
                self.failed.add(tuple(point))
            else:
                self.logs[tuple(point)] = np.log(np.maximum(values, 1e-300))

    @property
    def best(self) -> Array:
        """The point with the lowest merit."""
        return np.array(min(self.logs, key=lambda point: _merit(self.logs[point])))

    def distance_to(self, point: Array) -> float:
        """How far a point is from the nearest one that has been tried."""
        return float(np.abs(np.array([*self.logs, *self.failed]) - point).max(axis=1).min())

    def narrow_bounds(self, center: Array, failed: Array) -> bool:
        """Find the variable that made the step from `center` to `failed` fail, and draw its bound
        in, halfway to the designs that work. Returns whether there is such a variable."""
        working = np.array(list(self.logs))
        excess = failed - np.clip(failed, working.min(axis=0), working.max(axis=0))
        # A variable that has caused a failure before needs no further proof.
        for variable in sorted(
            np.flatnonzero(excess).tolist(),
            key=lambda k: (k not in self._culprits, -abs(excess[k])),
        ):
            if variable not in self._culprits:
                moved_alone = center.copy()
                moved_alone[variable] = failed[variable]
                self.add([moved_alone])
                if tuple(moved_alone) in self.logs:
                    continue
            self._culprits.add(variable)
            bounds = self.high if excess[variable] > 0 else self.low
            bounds[variable] = failed[variable] - excess[variable] / 2
            return True
        return False

    def _unmeasured_variable(self, center: Array, is_open: Array) -> int | None:
        """Among the variables that are set in `is_open`, the one whose slope at `center` the points
        nearby show least; None if they show all of them well enough."""
        offsets = np.array(list(self.logs)) - center
        offsets = offsets[np.abs(offsets).max(axis=1) <= _SLOPE_REACH]
        information = offsets.T @ offsets / _PROBE_STEP**2 + 1e-6 * np.eye(len(center))
        # A variable's own probe makes this 1 at most.
        uncertainty = np.where(is_open, np.diag(np.linalg.inv(information)), 0.0)
        return int(uncertainty.argmax()) if uncertainty.max() > 4 else None

    def measure_slopes(self, center: Array) -> bool:
        """Probe each variable whose slope at `center` is not known. Say if any probe was new."""
        is_open, count_before = np.ones(len(center), bool), len(self)
        while (variable := self._unmeasured_variable(center, is_open)) is not None:
            is_open[variable] = False
            unit = np.eye(len(center))[variable]
            both = [
                np.clip(center + side * _PROBE_STEP * unit, self.low, self.high) for side in (-1, 1)
            ]
            # The side with more room comes first, and the other serves if that design fails.
            for probe in sorted(both, key=lambda probe: -round(abs(probe - center).max(), 6)):
                if self.distance_to(probe) > 1e-9:
                    self.add([probe])
                    if tuple(probe) in self.logs:
                        break
        return len(self) > count_before

    def interpolation(self) -> Callable[[Array], Array]:
        """The function that predicts the logarithms of the values at a point."""
        from scipy.interpolate import RBFInterpolator

        points, logs = np.array(list(self.logs)), np.array(list(self.logs.values()))
        # A plane comes first, since it needs no points in a direction in which none works.
        terms = np.column_stack([np.ones(len(points)), points - points.mean(axis=0)])
        if np.linalg.matrix_rank(terms, tol=1e-6) < terms.shape[1]:
            plane = np.linalg.pinv(terms, 1e-6) @ logs
            return lambda point: np.asarray(np.append(1.0, point - points.mean(axis=0)) @ plane)
        spline = RBFInterpolator(points, logs, kernel="cubic", degree=1, smoothing=_SMOOTHING)
        return lambda point: np.asarray(spline(point[None])[0])


def _best_nearby(
    predict: Callable[[Array], Array], center: Array, low: Array, high: Array
) -> Array:
    """The point within these bounds that is predicted to be best. It meets the constraints if any
    does, and else comes nearest to them."""
    from scipy import optimize

    # The unknowns are the point and then a slack, by which the constraints may be broken at a
    # price.
    result = optimize.minimize(
        lambda unknowns: predict(unknowns[:-1])[0] + _FAR_PRICE * unknowns[-1],
        np.append(center, max(predict(center)[1:].max(), 0.0)),
        method="SLSQP",
        bounds=[*zip(low, high, strict=True), (0.0, None)],
        constraints={
            "type": "ineq",
            "fun": lambda unknowns: unknowns[-1] - predict(unknowns[:-1])[1:],
        },
        options={"maxiter": 100, "ftol": 1e-7},
    )
    return np.asarray(np.clip(result.x[:-1], low, high))


def _descend(samples: _Samples, most_samples: int) -> None:
    """Take steps until none is worth its evaluation, or until there are so many samples."""
    reach = _LONGEST_STEP
    while len(samples) < most_samples:
        center, predict = samples.best, samples.interpolation()
        low, high = np.clip([center - reach, center + reach], samples.low, samples.high)
        point = _best_nearby(predict, center, low, high)
        gain = _merit(predict(center)) - _merit(predict(point))
        # A design that is far from its constraints cannot be mended by a small gain.
        least_gain = _LEAST_GAIN
        if predict(point)[1:].max() > _NEAR_ENOUGH:
            least_gain *= _FAR_PRICE
        if gain < least_gain or samples.distance_to(point) < _SHORTEST_STEP:
            return
        samples.add([point])
        if np.array_equal(samples.best, point):
            reach = min(reach / _SHRINKING, _LONGEST_STEP)
        elif tuple(point) in samples.logs or not samples.narrow_bounds(center, point):
            reach *= _SHRINKING


def _model_at(center: Array, predict: Callable[[Array], Array]) -> ConvexModel:
    """The convex model that has the predicted values and slopes at `center`."""
    steps = 1e-4 * np.eye(len(center))
    values = np.exp(predict(center))
    slopes = np.transpose([np.exp(predict(center + step)) - values for step in steps]) / 1e-4
    return ConvexModel(center, values, np.abs(slopes), np.where(slopes >= 0, 1.0, -1.0))


def minimize(
    evaluate: Evaluate, start: Array, low: Array, high: Array, known: Iterable[Array] = ()
) -> tuple[Array, ConvexModel]:
    """Find a locally best point within the bounds, and return it with a model around it.

    The point may break a constraint by 3%. If none comes as near, the nearest is returned.
    `start` must be a working design. `known` are further points that cost nothing to evaluate.
    """
    samples = _Samples(evaluate, low, high)
    samples.add([start, *known])
    most_samples = len(samples) + _POINTS_PER_VARIABLE * (len(start) + 1)
    samples.measure_slopes(samples.best)
    while True:
        _descend(samples, most_samples)
        # Slopes that were measured far away may have stopped the descent too soon.
        if len(samples) >= most_samples or not samples.measure_slopes(samples.best):
            return samples.best, _model_at(samples.best, samples.interpolation())
