"""Finding the worst of many chips while solving only a few of them.

Solving a shared-node chip takes ten times as long as scoring the response that comes out. A chip
is an average of many cells, so its response is nearly linear in the averages of their variables.
That linear map is fitted to one block of solved chips, and gives every chip a rough score. Chips
are then solved from the roughly worst upwards, until the rest are clearly too good to matter.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.threads import map_ahead
from analogcorr.theory.calibration.accuracy import Accuracy
from analogcorr.theory.curves.response import Deviation, Response, SumStatistics
from analogcorr.variation.draws import BLOCK, blocks
from analogcorr.variation.scoring import CellResponses, ChipScorer, joined_responses
from analogcorr.variation.yields import sortable_db

# A chip is left unsolved if its rough score is so many times the screen's largest error above the
# scores that are wanted. That error is measured on the worst chips, which are the least linear.
_SAFETY = 3.0
# The chips that are solved before the rest are judged again.
_CHIPS_AT_ONCE = 128


def _mixed(weights: Array, response: Response) -> Response:
    """Weighted sums of the responses of some chips, for `weights` of shape (sums, chips)."""

    def mix(by_chip: Array) -> Array:
        # This gives Fortran's order, in which chips are scored soonest.
        return np.asarray((by_chip.T @ weights.T).T)

    def of_sum(side: SumStatistics) -> SumStatistics:
        return SumStatistics(*map(mix, (side.mean, side.variance, side.slope, side.baseline)))

    covariance = None if response.covariance is None else mix(response.covariance)
    deviation = None if response.deviation is None else Deviation(*map(mix, response.deviation))
    return Response(
        response.r, of_sum(response.plus), of_sum(response.minus), covariance, deviation
    )


@dataclass(frozen=True, eq=False)
class ChipScreen:
    """A seed's first chips, of which only the worst are wanted.

    features: for each chip, the numbers in which its moments are linear; shape (chips, features).
    moments: takes the numbers of some chips, and returns their packed moments.
    score_db: takes the accuracies of some chips and their numbers, and returns their scores.
    """

    scorer: ChipScorer
    features: Array
    moments: Callable[[Array], Array]
    score_db: Callable[[dict[str, Accuracy], Array], Array]

    @cached_property
    def _blocks(self) -> list[Array]:
        """The numbers of the chips in each block."""
        return [number * BLOCK + np.arange(count) for number, count in blocks(len(self.features))]

    @cached_property
    def _learning(self) -> Array | None:
        """`ChipScorer.calibration_noise` of all the chips."""
        by_block = (self.scorer.calibration_noise(chips[0], len(chips)) for chips in self._blocks)
        drawn = [noise for noise in by_block if noise is not None]
        return np.concatenate(drawn, axis=1) if drawn else None

    def _scores_db(self, responses: CellResponses, chips: Array) -> Array:
        """The scores of the chips with these numbers and responses. One without any is very low."""
        learning = None if self._learning is None else self._learning[:, chips]
        return sortable_db(self.score_db(self.scorer.accuracy(responses, learning), chips))

    def _solve(self, chips: Array) -> CellResponses:
        """The true responses of the chips with these numbers."""
        return self.scorer.cell_responses(self.moments(chips))

    def _solve_in_halves(self, chips: Array) -> CellResponses:
        """`_solve`, with two halves side by side, since a search waits for nothing else."""
        halves = np.array_split(chips, min(2, len(chips)))
        return joined_responses(list(map_ahead(self._solve, halves, self.scorer.threads)))

    def _rough_db(self, first_responses: CellResponses) -> Array:
        """A rough score for every chip, from the responses of the first block."""
        terms = np.column_stack([np.ones(len(self.features)), self.features])
        solver = np.linalg.pinv(terms[:BLOCK])
        fits = [_mixed(solver, response) for response in first_responses]
        is_one_condition = first_responses[0] is first_responses[1]

        def of_block(chips: Array) -> Array:
            operating = _mixed(terms[chips], fits[0])
            at_calibration = operating if is_one_condition else _mixed(terms[chips], fits[1])
            # A linear variance can be negative. Such a chip gets the lowest score, and is solved.
            with np.errstate(all="ignore"):
                return self._scores_db((operating, at_calibration), chips)

        return np.concatenate(list(map_ahead(of_block, self._blocks, self.scorer.threads)))

    def all_scores_db(self) -> Array:
        """The true score of every chip, without any screening."""

        def of_block(chips: Array) -> Array:
            return self._scores_db(self._solve(chips), chips)

        return np.concatenate(list(map_ahead(of_block, self._blocks, self.scorer.threads)))

    def lowest_db(self, count: int) -> Array:
        """The `count` lowest of the chips' true scores, rising."""
        chip_count, feature_count = self.features.shape
        if chip_count <= 2 * BLOCK or 2 * feature_count > BLOCK:
            return np.sort(self.all_scores_db())[:count]
        first_block = np.arange(BLOCK)
        first_responses = self._solve_in_halves(first_block)
        true_db = self._scores_db(first_responses, first_block)
        rough_db = self._rough_db(first_responses)
        waiting = BLOCK + np.argsort(rough_db[BLOCK:], kind="stable")
        largest_error_db = 0.0
        while waiting.size:
            chips, waiting = np.split(waiting, [_CHIPS_AT_ONCE])
            solved_db = self._scores_db(self._solve_in_halves(chips), chips)
            largest_error_db = max(largest_error_db, np.abs(solved_db - rough_db[chips]).max())
            true_db = np.sort(np.append(true_db, solved_db))
            if waiting.size and len(true_db) >= count:
                lead_db = rough_db[waiting[0]] - true_db[count - 1]
                if lead_db > _SAFETY * largest_error_db:
                    break
        return true_db[:count]
