"""The search for a cell that probes model, whose every design takes seconds to evaluate.

Its candidates are evaluated by the rough model, and as few of them as will do. The confirmation
then has the full model, and corrects the answer if the two disagree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.analyses.size.evaluation import MODEL_ERROR, Evaluation
from analogcorr.analyses.size.search import Search
from analogcorr.common.arrays import Array
from analogcorr.variation import frugal, optimize

# The search aims so many dB above what is asked, for the errors of the rough model and of the
# optimiser. That costs less than another confirmation.
_MARGIN_DB = 0.25
# A confirmed design is kept unless it has more dB than this to spare, and giving them back would
# save more than this share of its cost.
_SPARE_DB, _LEAST_SAVING = 0.7, 0.04
# The rough model misses its trial by more than the full one, so its error counts as this share of
# what it is. Below the next share of the limit it is only noise, and is taken as constant.
_MODEL_ERROR_SHARE, _LEAST_MODEL_LOAD = 0.3, 0.5


@dataclass(eq=False, kw_only=True)
class RoughSearch(Search):
    """A `Search` that makes use of every design that it has evaluated."""

    def _loads(self, evaluation: Evaluation) -> list[float]:
        costs = dict(evaluation.costs)
        if most := self.limits.values.get(MODEL_ERROR):
            costs[MODEL_ERROR] = max(
                _MODEL_ERROR_SHARE * costs[MODEL_ERROR], _LEAST_MODEL_LOAD * most
            )
        score_db = evaluation.score_db - _MARGIN_DB
        return super()._loads(replace(evaluation, score_db=score_db, costs=costs))

    @property
    def _known_points(self) -> list[Array]:
        """The points that have been evaluated at every active condition."""
        designs = dict.fromkeys(design for design, _ in self.evaluations)
        return [
            np.log(design)
            for design in designs
            if all((design, condition) in self.evaluations for condition in self.active)
        ]

    def _minimize(self, rows: optimize.Evaluate, u: Array) -> tuple[Array, optimize.ConvexModel]:
        return frugal.minimize(rows, self._start, self.low, self.high, self._known_points)

    def meets(self, u: Array) -> bool:
        return optimize.violation(self.rows([u])[0]) <= 10 ** (_MARGIN_DB / 10) - 1

    def moved(self, u: Array, model: optimize.ConvexModel, by_db: float) -> Array:
        if -_SPARE_DB < by_db <= 0:
            return u
        point, _ = self._minimize(self._rows_for_move(u, by_db + _MARGIN_DB), u)
        cost_before, cost_after = self.rows([u, point])[:, 0]
        if by_db < 0 and cost_after > (1 - _LEAST_SAVING) * cost_before:
            return u
        return point

    def _front_points(
        self, u: Array, model: optimize.ConvexModel, factors: Sequence[float]
    ) -> list[Array]:
        return [
            point
            for point in self._known_points
            if self.parameters_at(point) != self.parameters_at(u)
        ]
