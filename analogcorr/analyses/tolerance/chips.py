"""Chips that are simulated once, and then scored under many sizes of an outside error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analogcorr.analyses.mismatch.verdict import chip_space
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.monte_carlo import check_monte_carlo, monte_carlo
from analogcorr.theory.curves.response import Grid, Response
from analogcorr.theory.sampling.outside import ResponseShift
from analogcorr.variation.chips import CHIPS_AT_ONCE
from analogcorr.variation.draws import BLOCK
from analogcorr.variation.population import Population
from analogcorr.variation.scoring import ChipScorer, joined_responses
from analogcorr.variation.spec import Spec
from analogcorr.variation.subsets import weighted_quantiles
from analogcorr.variation.yields import sortable_db

# By default there are enough chips for this many to be allowed to fail, within these limits.
_TAIL_CHIPS = 40
_FEWEST_CHIPS, _MOST_CHIPS = 2000, 10_000
# With fewer chips than this allowed to fail, plain chips cannot show a yield.
_FEWEST_TAIL_CHIPS = 5
# The share of a usual search of the far tail that is run, since each error rescores all its chips.
_SEARCH_EFFORT = 0.25
# So many of a Monte-Carlo's blocks are scored in one call, which is quicker than one by one.
_BLOCKS_AT_ONCE = 4

# The responses of some chips' cells where they work and where they are trimmed, and the noise with
# which those chips learn their calibration.
Batch = tuple[tuple[Response, Response], Array | None]


def _joined(batches: Sequence[Batch]) -> Batch:
    """One batch of all the chips of these batches."""
    cells, noises = zip(*batches, strict=True)
    return joined_responses(cells), None if noises[0] is None else np.hstack(noises)


def _scorer_for(correlator: Correlator, spec: Spec) -> ChipScorer:
    """A scorer at the setup's calibration level, which works out the HDR only if it has a spec."""
    needs_hdr = spec.hdr is not None
    scorer = correlator.scorer([correlator.setup.calibration], hdr_spec=needs_hdr)
    return replace(scorer, with_hdr=needs_hdr)


@dataclass(frozen=True, eq=False)
class KeptChips:
    """Chips before any error outside their cells. `weights` has the relative probability of each,
    which differs only among chips from the far tail."""

    correlator: Correlator
    spec: Spec
    batches: list[Batch]
    weights: Array
    warnings: tuple[Caveat, ...] = ()

    def scorer(self, **errors: Any) -> ChipScorer:
        """A scorer that applies these errors, given as options, beside those of the setup."""
        return _scorer_for(self.correlator.with_errors(**errors), self.spec)

    def scorer_with_louder_inputs(self, share: float) -> ChipScorer:
        """A scorer for inputs that are this share above their level, with the calibration held."""
        setup, model, scorer = self.correlator.setup, self.correlator.model, self.scorer()
        grid = Grid(setup.grid.r, setup.input_level * (1 + share))
        shift = ResponseShift(model.response, model.response_on(grid, setup.operating_condition))
        nominal = model.response_on(grid, setup.design_condition)
        return replace(scorer, outside=replace(scorer.outside.with_shift(shift), nominal=nominal))

    def score_db(self, scorer: ChipScorer) -> float:
        """The score that the spec's share of chips reach under a scorer's errors."""
        scores = []
        for batch in self.batches:
            (accuracy,) = scorer.accuracy(*batch).values()
            scores.append(sortable_db(self.spec.score(accuracy.snr_db, accuracy.hdr_db)))
        failing_share = 1 - (self.spec.yield_ or 0.5)
        return float(weighted_quantiles(np.concatenate(scores), self.weights, failing_share))

    @cached_property
    def reached_db(self) -> float:
        """The score with no error but those of the setup."""
        return self.score_db(self.scorer())


def _far_tail_chips(
    correlator: Correlator, spec: Spec, scorer: ChipScorer, population: Population, failing: float
) -> KeptChips:
    """Weighted chips from a search that goes beyond the share `failing` of the worst."""
    space = chip_space(correlator, scorer, spec, population)
    subsets = space.subsets(_SEARCH_EFFORT)
    subsets.deepen(math.inf, failing / 3)
    points, _, weights = subsets.weighted_samples()
    # Every other chip of each run is enough to keep the shape of the distribution.
    weights = np.tile(weights[::2], len(points))
    points = points[:, ::2].reshape(-1, space.size).astype(float)
    batches: list[Batch] = []
    for start in range(0, len(points), CHIPS_AT_ONCE):
        moments, learning_noise = space.moments(points[start : start + CHIPS_AT_ONCE])
        batches.append((scorer.cell_responses(moments), learning_noise))
    return KeptChips(correlator, spec, batches, weights, population.variables[0].notes)


def _plain_chips(
    correlator: Correlator, spec: Spec, scorer: ChipScorer, count: int, failing: float
) -> KeptChips:
    """The first `count` chips of the seed, of which the share `failing` may miss the spec."""
    batches: list[Batch] = []
    chips = monte_carlo(
        correlator.with_errors(chips=count),
        replace(scorer, recorded_batches=batches),
        explained=False,
    )
    caveats: list[Caveat] = []
    if chips.population:
        chips.population.require_no_failure()
        caveats += chips.population.variables[0].notes
    if chips.no_mismatch_reason:
        text = f"no mismatch was applied, so the yield means little; {chips.no_mismatch_reason}"
        caveats.append(Caveat("no-mismatch", text))
    if count * failing < _FEWEST_TAIL_CHIPS:
        text = f"{count:,} chips are too few for that yield, so these are too generous"
        caveats.append(Caveat("few-chips", text))
    starts = range(0, len(batches), _BLOCKS_AT_ONCE)
    larger = [_joined(batches[start : start + _BLOCKS_AT_ONCE]) for start in starts]
    return KeptChips(correlator, spec, larger, np.ones(count), tuple(caveats))


def keep_chips(correlator: Correlator, spec: Spec) -> KeptChips:
    """The chips on which a spec is judged: the nominal one alone if it asks for no yield, plain
    chips if they can resolve the yield, and otherwise those of the far tail."""
    setup, scorer = correlator.setup, _scorer_for(correlator, spec)
    if spec.yield_ is None:
        _, moments = correlator.datapath()
        # One draw of a pilot's noise would say little, so the median of many is judged.
        count = BLOCK if setup.has_pilot else 1
        cells = scorer.cell_responses(np.repeat(moments, count, axis=0))
        nominal = (cells, scorer.calibration_noise(0, count))
        return KeptChips(correlator, spec, [nominal], np.ones(count))

    check_monte_carlo(correlator)
    failing = 1 - spec.yield_
    count = setup.given.get("chips") or max(round(_TAIL_CHIPS / failing), _FEWEST_CHIPS)
    if correlator.chips and (count > _MOST_CHIPS or count * failing < _FEWEST_TAIL_CHIPS):
        population = correlator.chips.population(scorer.levels)
        if population and population.has_mismatch:
            return _far_tail_chips(correlator, spec, scorer, population, failing)
    if "chips" not in setup.given:
        count = min(count, _MOST_CHIPS)
    return _plain_chips(correlator, spec, scorer, count, failing)
