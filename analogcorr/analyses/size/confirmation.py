"""Confirming a design on chips that the search has not seen, and correcting it if they disagree."""

import math
from dataclasses import dataclass

from analogcorr.analyses.mismatch.compute import mismatch_of
from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import evidence_of, reached_db
from analogcorr.analyses.size.evaluation import costs_of, needs_far_tail
from analogcorr.analyses.size.plan import SizingPlan
from analogcorr.analyses.size.search import Search
from analogcorr.common.arrays import Array
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.reuse import reused_task
from analogcorr.engine.concurrency import map_concurrently
from analogcorr.variation import optimize
from analogcorr.variation.spec import Spec, Verdict

_MOST_ATTEMPTS = 5
# A condition that has not been seen to limit is tried on this share of the chips first.
_FIRST_LOOK = 0.1
# A confirmation that shows nothing is repeated with more chips, up to this many times as many.
_MOST_GROWTH = 8
# After a miss the score is raised by at least this many dB, times the number of the attempt.
_LEAST_CORRECTION_DB = 0.002
# The least move, in the logarithm of a variable, that is worth another confirmation: of a design
# that has passed, and of one that has not.
_LEAST_MOVE_IF_MET, _LEAST_MOVE_IF_MISSED = 0.03, 1e-3


@dataclass(frozen=True, eq=False)
class Confirmation:
    """A point `u` of the search, with its Monte-Carlo and its costs at each condition."""

    u: Array
    results: list[Mismatch]
    costs: list[dict[str, float]]

    @property
    def verdicts(self) -> list[Verdict]:
        """The verdict at each condition."""
        return [result.verdict for result in self.results if result.verdict]

    @property
    def met(self) -> bool:
        """Whether the yield is shown at every condition."""
        return all(verdict.met for verdict in self.verdicts)


def _confirm_at_condition(
    correlator: Correlator, spec: Spec, *, with_timing: bool, first_look: bool
) -> tuple[Mismatch, dict[str, float]]:
    """The Monte-Carlo and the costs of a design at one condition. With `first_look`, a few chips
    are tried first, and do if they show the yield."""
    costs = costs_of(correlator, with_timing=with_timing)
    levels = [correlator.setup.calibration]
    if first_look:
        few = correlator.with_errors(chips=round(_FIRST_LOOK * correlator.setup.chips))
        result = mismatch_of(few, spec, levels=levels, search_far_tail=False)
        if result.verdict and result.verdict.met:
            return result, costs
    result = mismatch_of(
        correlator, spec, with_cost=with_timing, levels=levels, search_far_tail=needs_far_tail(spec)
    )
    return result, costs


@dataclass(eq=False)
class Confirmer:
    """Confirms the designs of one search. `spice_runs` counts the cells that it simulates."""

    plan: SizingPlan
    search: Search
    spice_runs: int = 0

    def settle(self, u: Array, model: optimize.ConvexModel) -> Confirmation:
        """Confirm the search's best point, and while the confirmation disagrees with the search,
        move by that much and confirm again. Returns the last design that passed, or else the last
        one tried."""
        is_reachable, last_passed = self.search.meets(u), None
        for attempt in range(1, _MOST_ATTEMPTS + 1):
            confirmation = self._confirm(u, attempt, self.plan.chips)
            if not all(verdict.mismatched for verdict in confirmation.verdicts):
                break
            if confirmation.met:
                last_passed = confirmation
                # Even a first pass is corrected once, for the search's own small sample of chips.
                if attempt > 1:
                    break
            elif not is_reachable:
                break
            corrected = self._corrected_point(confirmation, model, attempt)
            if corrected is None or attempt == _MOST_ATTEMPTS:
                break
            u = corrected

        confirmation = last_passed or confirmation
        while chips := self._chips_that_would_settle(confirmation):
            confirmation = self._confirm(confirmation.u, attempt, chips)
        return confirmation

    def _confirm(self, u: Array, attempt: int, chips: int) -> Confirmation:
        """Run a Monte-Carlo at each condition, on the seed of that attempt."""
        parameters, limiting = self.search.parameters_at(u), self.search.limiting(u)
        plan = self.plan
        user_set_chips = "chips" in plan.axes.base.setup.given

        def run(numbered: tuple[int, Correlator]) -> tuple[Mismatch, dict[str, float]]:
            """Run the Monte-Carlo and measure the costs at one condition, given with its index."""
            index, condition = numbered
            seed = condition.setup.seed + attempt
            correlator = condition.changed(parameters, seed=seed, chips=chips)
            return reused_task(
                _confirm_at_condition,
                correlator,
                plan.spec,
                with_timing=plan.with_timing,
                first_look=index not in limiting and not plan.in_far_tail and not user_set_chips,
            )

        outcomes = map_concurrently(plan.axes.base.engine, run, enumerate(plan.conditions()))
        results = [result for result, _ in outcomes]
        self.spice_runs += sum(result.spice_runs for result in results)
        return Confirmation(u, results, [costs for _, costs in outcomes])

    def _assured_score_db(self, result: Mismatch) -> float:
        """The score in the tail that the plan aims for, less the margin for the method's error."""
        spec, failing_share = self.plan.spec, self.plan.failing_share
        score_db = reached_db(result, failing_share, spec, result.calibration)
        if math.isnan(score_db):
            return -math.inf
        if result.far_tail:
            return score_db - result.far_tail.margin_db
        return score_db - evidence_of(result, result.calibration, spec).margin_db(1 - failing_share)

    def _corrected_point(
        self, confirmation: Confirmation, model: optimize.ConvexModel, attempt: int
    ) -> Array | None:
        """The point that makes up for what the confirmation fell short by, or gives back what it
        had to spare. None if no move is worth another confirmation."""
        worst_db = min(self._assured_score_db(result) for result in confirmation.results)
        shortfall_db = self.plan.spec.threshold - worst_db
        if math.isinf(shortfall_db):
            return None
        least_move = _LEAST_MOVE_IF_MET
        if not confirmation.met:
            shortfall_db = max(shortfall_db, _LEAST_CORRECTION_DB * attempt)
            least_move = _LEAST_MOVE_IF_MISSED
        point = self.search.moved(confirmation.u, model, shortfall_db)
        return None if abs(point - confirmation.u).max() < least_move else point

    def _chips_that_would_settle(self, confirmation: Confirmation) -> int:
        """A larger number of chips that would settle every open verdict; 0 if none is open, or if
        no more chips may be had."""
        setup = self.plan.axes.base.setup
        needed = [verdict.chips_needed or 0 for verdict in confirmation.verdicts if not verdict.met]
        if "chips" in setup.given or not needed or not all(needed):
            return 0
        chips = min(2 * max(needed), _MOST_GROWTH * self.plan.chips, setup.max_chips)
        return chips if chips > max(result.chips for result in confirmation.results) else 0
