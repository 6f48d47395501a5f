"""The search behind `size`: which design to try next.

A point `u` of the search holds the logarithm of each varied parameter. The optimiser sees a design
as one row: its objective, and then for each active condition its loads. A load is a quantity as a
share of the most that is allowed, so it must be at most 1. The first load of a condition is the
power of the error, and the others are the limited costs.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from analogcorr.analyses.size.evaluation import MODEL_ERROR, Evaluation, Evaluator, evaluate
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.descriptions import MODEL_TOLERANCE
from analogcorr.correlators.reuse import reused_task
from analogcorr.engine.concurrency import map_concurrently
from analogcorr.variation import optimize
from analogcorr.variation.spec import Limits

# The error of a model is held a little inside its tolerance.
_MODEL_ERROR_LIMIT = 0.9 * MODEL_TOLERANCE
# The objective has this power of a second cost, which keeps a variable from drifting where it is
# free.
_TIE_BREAK = 0.01
# The SPICE deck gets sizes to this many digits, as a designer would write them.
_DIGITS = 4
# The search aims this factor inside a limit on power, time or energy, to stay clear of rounding.
_LIMIT_MARGIN = 1.01
# The first step of a search for the least energy, in the logarithm of a variable.
_FIRST_STEP = 0.45
# A small move is tried this often on the last model, before a new search is made.
_CORRECTIONS = 3
# A condition whose score is within this many dB of the spec counts as limiting.
_SPARE_DB = 0.7
# A condition becomes active if one of its loads is this factor above those of the active ones...
_HEAVIER_LOAD = 1.002
# ...or, in a search for the least energy, if its energy is this factor above theirs.
_MORE_ENERGY = 1.1

# The values of the varied parameters, and the index of a condition.
_Key = tuple[tuple[float, ...], int]


class EvaluatedDesign(NamedTuple):
    """The values of the varied parameters, and their evaluation at the worst active condition."""

    parameters: dict[str, float]
    evaluation: Evaluation


@dataclass(eq=False, kw_only=True)
class Search:
    """Looks for the design with the least `goal` that meets the evaluator's spec and the `limits`.

    conditions: the correlator at each condition where the spec must hold.
    bounds: the lowest and the highest value of each varied parameter.
    goal: "area", "power" or "energy".
    advance: is told of every evaluation, for a progress bar.
    active: the indices of the conditions that have been seen to limit. Only those are simulated at
        each step.
    spice_runs: the mismatched cells simulated so far.
    errors: those of the designs that did not work.
    evaluations: all so far. One is None if the design does not work at that condition.
    start: the point to start from, in place of the cell's own values.
    """

    conditions: Sequence[Correlator]
    bounds: dict[str, tuple[float, float]]
    goal: str
    limits: Limits
    evaluator: Evaluator
    advance: Callable[[int], None]
    active: list[int] = field(default_factory=list)
    spice_runs: int = 0
    errors: list[SimulationError | InputError] = field(default_factory=list)
    evaluations: dict[_Key, Evaluation | None] = field(default_factory=dict)
    start: Array | None = None
    # The conditions at which the cell starts in range, and at which it must therefore stay so.
    _must_stay_in_range: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.low, self.high = np.log(list(self.bounds.values())).T

    def parameters_at(self, u: Array) -> dict[str, float]:
        """The values of the varied parameters at a point, rounded and within their bounds."""
        parameters = {}
        for (name, (low, high)), value in zip(self.bounds.items(), np.exp(u), strict=True):
            parameters[name] = min(max(float(f"{value:.{_DIGITS}g}"), low), high)
        return parameters

    # Evaluating points.

    def _attempt(self, key: _Key) -> Evaluation | SimulationError | InputError:
        """Evaluate one design at one condition, or return the error if it does not work."""
        values, condition = key
        parameters = dict(zip(self.bounds, values, strict=True))
        try:
            correlator = self.conditions[condition].changed(parameters)
            return reused_task(evaluate, correlator, self.evaluator)
        except (SimulationError, InputError) as error:
            return error

    def _evaluations_at(
        self, points: Sequence[Array], conditions: Sequence[int]
    ) -> list[list[Evaluation | None]]:
        """For each point, its evaluation at each of these conditions. It is None where the design
        does not work, or has left a range that it must stay in. Each is simulated only once."""
        designs = [tuple(self.parameters_at(u).values()) for u in points]
        keys = [[(design, condition) for condition in conditions] for design in designs]
        distinct = dict.fromkeys(key for row in keys for key in row)
        new = [key for key in distinct if key not in self.evaluations]
        outcomes = map_concurrently(self.conditions[0].engine, self._attempt, new, self.advance)
        for (design, condition), outcome in zip(new, outcomes, strict=True):
            self.evaluations[design, condition] = None
            if not isinstance(outcome, Evaluation):
                self.errors.append(outcome)
                continue
            self.spice_runs += outcome.spice_runs
            if outcome.in_range or condition not in self._must_stay_in_range:
                self.evaluations[design, condition] = outcome
        return [[self.evaluations[key] for key in row] for row in keys]

    def _at_every_condition(self, u: Array) -> list[Evaluation | None]:
        """The evaluations of one point at all conditions, active or not."""
        return self._evaluations_at([u], range(len(self.conditions)))[0]

    @property
    def _loads_per_condition(self) -> int:
        return 1 + len(self.limits.values)

    def _loads(self, evaluation: Evaluation) -> list[float]:
        """The power of the error and then each limited cost, as shares of what is allowed."""
        error_power = 10 ** ((self.evaluator.spec.threshold - evaluation.score_db) / 10)
        costs = [
            _LIMIT_MARGIN * evaluation.costs[name] / most
            for name, most in self.limits.values.items()
        ]
        return [error_power, *costs]

    def _row(self, evaluations: Sequence[Evaluation | None]) -> list[float]:
        """The optimiser's row for one design. It is all NaN if the design fails anywhere."""
        working = [evaluation for evaluation in evaluations if evaluation]
        if len(working) < len(evaluations):
            return [math.nan] * (1 + len(evaluations) * self._loads_per_condition)

        def worst_cost(name: str) -> float:
            return max(max(evaluation.costs[name] for evaluation in working), 1e-30)

        second_goal = "power" if self.goal == "area" else "area"
        row = [worst_cost(self.goal) * worst_cost(second_goal) ** _TIE_BREAK]
        for evaluation in working:
            row += self._loads(evaluation)
        return row

    def rows(self, points: Sequence[Array]) -> Array:
        """The objective and the loads at the active conditions, a row for each point."""
        return np.array([self._row(row) for row in self._evaluations_at(points, self.active)])

    def _activate_limiting_conditions(self, u: Array) -> bool:
        """Make the conditions that limit at `u` active, and say whether any of them was new."""
        evaluations = self._at_every_condition(u)
        working = [evaluation for evaluation in evaluations if evaluation]
        if len(working) < len(evaluations):
            if not self.active:
                # The cell fails at its own values, so there is nowhere to start from.
                raise self.errors[-1]
            failing = {index for index, evaluation in enumerate(evaluations) if not evaluation}
            new = sorted(failing - set(self.active))[:1]
        else:
            new = self._heaviest_inactive_conditions(working)
        self.active += new
        return bool(new)

    def _heaviest_inactive_conditions(self, evaluations: Sequence[Evaluation]) -> list[int]:
        """Given an evaluation at every condition: those that are not yet active, and at which some
        load is the heaviest, over its limit, and heavier than at any active condition."""
        loads = np.array([self._loads(evaluation) for evaluation in evaluations])
        active_loads = np.maximum(loads[self.active].max(axis=0), 1.0) if self.active else 0.0
        heaviest = loads.argmax(axis=0)[loads.max(axis=0) > _HEAVIER_LOAD * active_loads]
        new = sorted(set(heaviest.tolist()) - set(self.active))
        if self.goal == "energy":
            # Unlike the area, the energy is worst at a condition of its own.
            joules = np.array([evaluation.costs["energy"] for evaluation in evaluations])
            if joules.max() > _MORE_ENERGY * joules[self.active + new].max():
                new.append(int(joules.argmax()))
        return new

    # Searching.

    @property
    def _start(self) -> Array:
        """`start`, or else the cell's own values as a point. One that is not a positive number
        starts in the middle of its bounds."""
        if self.start is not None:
            return self.start
        cell_values = self.conditions[0].design.parameters
        middles = np.exp((self.low + self.high) / 2)
        values = []
        for name, middle in zip(self.bounds, middles, strict=True):
            value = cell_values.get(name)
            values.append(value if value and value > 0 else middle)
        return np.asarray(np.clip(np.log(values), self.low, self.high))

    def _minimize(self, rows: optimize.Evaluate, u: Array) -> tuple[Array, optimize.ConvexModel]:
        """The best point that a descent from `u` finds, and the optimiser's model around it. If it
        misses the spec, the descent starts again from the cell's own and its largest values."""
        starts = [u, self._start, self.high]
        if self.goal == "energy" and not np.isnan(rows([u])).any():
            # A point other than the start is the outcome of an earlier search, and so is near.
            radius = _FIRST_STEP if np.array_equal(u, self._start) else _FIRST_STEP / 3
            point, model = optimize.explore(rows, u, self.low, self.high, radius)
            if optimize.violation(rows([point])[0]) <= optimize.CONSTRAINT_TOLERANCE:
                return point, model
            starts[0] = point
        return optimize.minimize(rows, starts, self.low, self.high)

    def _trusted_box(self, u: Array, *, reach: float, energy_reach: float) -> tuple[Array, Array]:
        """The lowest and the highest point around `u` at which the optimiser's model is trusted.
        That model suits the energy badly, so a search for it has a reach of its own."""
        if self.goal == "energy":
            reach = energy_reach
        return np.maximum(self.low, u - reach), np.minimum(self.high, u + reach)

    def best(self) -> tuple[Array, optimize.ConvexModel]:
        """Descend from the cell's own values, and again whenever a further condition limits.
        Returns the best point and the optimiser's model around it."""
        u = self._start
        at_start = self._at_every_condition(u)
        if any(evaluation and MODEL_ERROR in evaluation.costs for evaluation in at_start):
            self.limits = Limits(self.limits.values | {MODEL_ERROR: _MODEL_ERROR_LIMIT})
        self._activate_limiting_conditions(u)
        self._must_stay_in_range = {
            index for index, evaluation in enumerate(at_start) if evaluation and evaluation.in_range
        }
        while True:
            u, model = self._minimize(self.rows, u)
            if not self._activate_limiting_conditions(u):
                return u, model

    def meets(self, u: Array) -> bool:
        """Whether a point meets the spec and the limits, on the search's own chips."""
        return optimize.violation(self.rows([u])[0]) <= optimize.CONSTRAINT_TOLERANCE

    def _loads_allowed_after_move(self, u: Array, by_db: float) -> Array:
        """The most that each load of a row may be, for a worst score `by_db` above that of `u`."""
        allowed = np.ones((len(self.active), self._loads_per_condition))
        worst_error_power = self.rows([u])[0, 1:].reshape(allowed.shape)[:, 0].max()
        allowed[:, 0] = worst_error_power * 10 ** (-by_db / 10)
        return allowed.ravel()

    def _rows_for_move(self, u: Array, by_db: float) -> optimize.Evaluate:
        """`rows`, with the loads as shares of those that are allowed after that move."""
        scale = np.append(1.0, self._loads_allowed_after_move(u, by_db))
        return lambda points: self.rows(points) / scale

    def moved(self, u: Array, model: optimize.ConvexModel, by_db: float) -> Array:
        """The best point whose worst score lies `by_db` above that of `u`."""
        allowed = self._loads_allowed_after_move(u, by_db)
        relative_rows = self._rows_for_move(u, by_db)
        point = u
        for _ in range(_CORRECTIONS):
            # The model is shifted so that it is right at the last point tried.
            shifted = replace(model, values=model.values + self.rows([point])[0] - model(point))
            box = self._trusted_box(point, reach=1.0, energy_reach=abs(by_db) / 10 + 0.01)
            point = shifted.solve(*box, allowed)
            violation = optimize.violation(relative_rows([point])[0])
            if violation <= optimize.CONSTRAINT_TOLERANCE:
                return point
            if math.isinf(violation):
                break
        return self._minimize(relative_rows, u)[0]

    def limiting(self, u: Array) -> list[int]:
        """The active conditions at which a point has little accuracy to spare, or does not work."""
        least_db = self.evaluator.spec.threshold + _SPARE_DB
        (evaluations,) = self._evaluations_at([u], self.active)
        return [
            condition
            for condition, evaluation in zip(self.active, evaluations, strict=True)
            if not evaluation or evaluation.score_db < least_db
        ]

    # The trade-off around the answer.

    def _most_accurate_point(self, u: Array, model: optimize.ConvexModel, factor: float) -> Array:
        """The point that the model rates the most accurate, among those whose objective is at most
        `factor` times that of `u`."""
        error_columns = np.arange(1, len(model.values), self._loads_per_condition)
        worst = int(error_columns[model(u)[error_columns].argmax()])
        allowed = np.ones(len(model.values))
        allowed[0] = factor * model(u)[0]
        allowed[error_columns] = 1e30
        box = self._trusted_box(u, reach=math.inf, energy_reach=abs(math.log(factor)) / 3)
        return model.solve(*box, np.delete(allowed, worst), goal=worst)

    def _front_points(
        self, u: Array, model: optimize.ConvexModel, factors: Sequence[float]
    ) -> list[Array]:
        """The points other than `u` that may lie on the front."""
        return [self._most_accurate_point(u, model, factor) for factor in factors]

    def front(
        self, u: Array, model: optimize.ConvexModel, factors: Sequence[float]
    ) -> list[EvaluatedDesign]:
        """The most accurate design at each of these multiples of the objective at `u`, simulated.

        They are returned from the cheapest on. Beside `u` itself, a design is kept only if it is
        within the limits and no cheaper one beats it.
        """
        points = [u, *self._front_points(u, model, factors)]
        designs = []
        for point, row in zip(points, self._evaluations_at(points, self.active), strict=True):
            working = [evaluation for evaluation in row if evaluation]
            if len(working) == len(row):
                designs.append(EvaluatedDesign(self.parameters_at(point), _worst_of(working)))

        front: list[EvaluatedDesign] = []
        for design in sorted(designs, key=lambda design: design.evaluation.costs[self.goal]):
            evaluation = design.evaluation
            is_better = not front or evaluation.score_db > front[-1].evaluation.score_db
            if design is designs[0] or (
                is_better and not self.limits.exceeded_by(evaluation.costs)
            ):
                front.append(design)
        return front


def _worst_of(evaluations: Sequence[Evaluation]) -> Evaluation:
    """The lowest score and the highest of each cost, over one design's conditions."""
    costs = {
        name: max(evaluation.costs[name] for evaluation in evaluations)
        for name in evaluations[0].costs
    }
    return Evaluation(min(evaluation.score_db for evaluation in evaluations), costs)
