"""What one design is worth at one condition: its score in the failing tail, and its costs."""

import math
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from analogcorr.analyses.sweep.points import MODEL_MISSES_TRIAL, OUT_OF_RANGE
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import codes_of
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.costs import counted_energy_j
from analogcorr.correlators.requirements import (
    require_circuit,
    require_invertible,
    require_simulated_chips,
)
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.theory.calibration.accuracy import Accuracy
from analogcorr.variation import surrogate
from analogcorr.variation.chips import draw_block, identical_chips, surrogate_chips
from analogcorr.variation.draws import blocks
from analogcorr.variation.far_tail import ChipSpace
from analogcorr.variation.population import Population
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.screening import ChipScreen
from analogcorr.variation.spec import LOSS_MARGIN, Spec
from analogcorr.variation.yields import sortable_db

# The name under which the error of a shared node's model is limited like a cost. That model takes
# the inputs to be settled, so a search would otherwise shorten the reset until they are not.
MODEL_ERROR = "model"

# A yield that allows fewer failures than this is judged in the far tail.
_FAR_TAIL = 1.5e-3
# From this many lanes on, chips come from `surrogate.AxialSurrogate`, which needs far fewer
# simulations.
_MANY_LANES = 16
# Each design is judged on enough chips to have about this many in the failing tail.
_TAIL_CHIPS = 32
_FEWEST_CHIPS = 1024
# For each design, this many cells may go to chips that the surrogate leaves without an SNR.
_SPARE_CELLS = 1024
# A lower score counts as this, so that the optimiser's constraints stay finite.
_LOWEST_SCORE_DB = -100.0

# The blocks of draws that each engine's designs have been judged on.
_blocks: WeakKeyDictionary[Engine, dict[tuple[int, ...], tuple[Array, Array]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Evaluation:
    """One design at one condition.

    score_db: the spec's figure in the failing tail of its chips.
    costs: by the name of each limit, as `costs_of` gives them.
    in_range: whether it draws no warning that it has left the range in which its figures hold.
    spice_runs: the mismatched cells that were simulated for it.
    """

    score_db: float
    costs: dict[str, float]
    in_range: bool = True
    spice_runs: int = 0


def needs_far_tail(spec: Spec) -> bool:
    """Whether a spec's yield is so high that it is judged in the far tail, not on plain chips."""
    return 1 - (spec.yield_ or 0.0) < _FAR_TAIL


def costs_of(correlator: Correlator, *, with_timing: bool) -> dict[str, float]:
    """A design's costs by the names of their limits: `area` in µm² and `power` in watts, any error
    of its model, and `with_timing` also `settling` in seconds and `energy` in joules."""
    circuit = require_circuit(correlator, "size")
    costs = {"area": circuit.area_um2, "power": circuit.power_w}
    if correlator.model.trial_error is not None:
        # A cost of 0 would read as one that was not measured.
        costs[MODEL_ERROR] = max(correlator.model.trial_error, 1e-9)
    if with_timing:
        figures = circuit.speed_and_energy
        costs["settling"] = figures.settling_s
        costs["energy"] = counted_energy_j(figures, correlator.setup)
    return costs


@dataclass(frozen=True)
class Evaluator:
    """Evaluates every design on the same random chips, so that their differences are smooth.

    failing_share: the share of chips that may fall below the spec.
    with_timing: whether the settling time and the energy are needed.
    """

    spec: Spec
    failing_share: float
    with_timing: bool

    def __call__(self, correlator: Correlator) -> Evaluation:
        """Simulate a design. It raises InputError or SimulationError if that does not work."""
        setup = correlator.setup
        require_circuit(correlator, "size").start_metering()
        require_invertible(correlator)
        levels = [setup.calibration]
        scorer = replace(correlator.scorer(levels), with_hdr=self.spec.hdr is not None)
        chips = require_simulated_chips(correlator, "size")
        population = chips.population(levels)
        scorer = chips.with_pilot_lanes(scorer, population)
        if scorer.pilot_lanes:
            # Only the distribution of the chips matters here, and not which one is which.
            scorer = replace(scorer, pilot_lanes=replace(scorer.pilot_lanes, follows_cells=False))
        score_db = self._tail_score_db(correlator, scorer, population)
        population.require_no_failure()
        # The model's own error is limited like a cost, so its warning does not count here.
        in_range = OUT_OF_RANGE.intersection(codes_of(correlator.warnings)) <= {MODEL_MISSES_TRIAL}
        costs = costs_of(correlator, with_timing=self.with_timing)
        return Evaluation(max(score_db, _LOWEST_SCORE_DB), costs, in_range, population.runs)

    def _tail_score_db(
        self, correlator: Correlator, scorer: ChipScorer, population: Population
    ) -> float:
        """The score that all but `failing_share` of the design's chips reach."""
        setup = correlator.setup
        if needs_far_tail(self.spec) and population.has_mismatch:
            model = surrogate.train(population, setup.seed, 0, None)
            space = ChipSpace(population, model, scorer, setup.lanes, self.spec)
            return space.smooth_quantile(self.failing_share)
        count = max(math.ceil(_TAIL_CHIPS / max(self.failing_share, _FAR_TAIL / 2)), _FEWEST_CHIPS)
        # A mean over the ranks around the quantile moves smoothly; one chip's score would not.
        rank = self.failing_share * count
        lowest_db = self._lowest_scores_db(
            correlator, scorer, population, count, int(1.4 * rank) + 1
        )
        return float(lowest_db[int(0.6 * rank) :].mean())

    def _losses_db(self, correlator: Correlator, population: Population, count: int) -> Array:
        """The detection loss of each of `count` plain chips; NaN if the spec has no loss."""
        if not self.spec.loss:
            return np.full(count, np.nan)
        # Detection is slow to import, and few sizings need it.
        from analogcorr.correlators.detection.losses import chip_losses

        losses = chip_losses(correlator, self.spec.loss.task, count, population)
        return losses.at(correlator.setup.calibration)

    def _lowest_scores_db(
        self,
        correlator: Correlator,
        scorer: ChipScorer,
        population: Population,
        count: int,
        wanted: int,
    ) -> Array:
        """The `wanted` lowest scores among `count` plain chips, rising, by the cheapest method that
        suits the design."""
        setup, level = correlator.setup, correlator.setup.calibration
        loss_db = self._losses_db(correlator, population, count)
        if self.spec.loss and self.spec.figure == LOSS_MARGIN:
            scores_db = self.spec.score(np.nan, np.nan, loss_db)
        elif not population.owners:
            chips = identical_chips(population.nominal, scorer, count)
            scores_db = self.spec.score(chips.snr_db[level], chips.hdr_db[level], loss_db)
        elif setup.lanes < _MANY_LANES or setup.die_to_die:
            model = surrogate.train(population, setup.seed, 0, None)
            chips = surrogate_chips(population, scorer, count, setup.lanes, model, _SPARE_CELLS)
            scores_db = self.spec.score(chips.snr_db[level], chips.hdr_db[level], loss_db)
        else:
            screen = self._axial_chips(setup, scorer, population, loss_db)
            # Only on shared nodes does a chip's response cost more than its score.
            if correlator.model.shares_nodes:
                return screen.lowest_db(wanted)
            scores_db = screen.all_scores_db()
        return np.sort(sortable_db(scores_db))[:wanted]

    def _axial_chips(
        self, setup: Setup, scorer: ChipScorer, population: Population, loss_db: Array
    ) -> ChipScreen:
        """The plain chips that have these losses, as `surrogate.AxialSurrogate` predicts them."""
        count, model = len(loss_db), surrogate.AxialSurrogate.of(population)
        by_block = [_draws(population, setup, number) for number, _ in blocks(count)]
        mean, square = np.concatenate(by_block, axis=1)[:, :count]

        def score_db(accuracies: dict[str, Accuracy], chips: Array) -> Array:
            accuracy = accuracies[setup.calibration]
            return np.asarray(self.spec.score(accuracy.snr_db, accuracy.hdr_db, loss_db[chips]))

        return ChipScreen(
            scorer,
            features=np.hstack([mean, square]).reshape(count, -1),
            moments=lambda chips: model.chips(mean[chips], square[chips]),
            score_db=score_db,
        )


def evaluate(correlator: Correlator, evaluator: Evaluator) -> Evaluation:
    """`evaluator(correlator)`, as a function whose calls the cache of results can keep."""
    return evaluator(correlator)


def _draws(population: Population, setup: Setup, number: int) -> tuple[Array, Array]:
    """The `mean_and_square` of one block of chips, shared by designs with as many variables."""
    key = setup.seed, setup.lanes, number, population.local_count, population.die_count
    drawn = _blocks.setdefault(population.engine, {})
    if key not in drawn:
        drawn[key] = draw_block(population, setup.seed, number, setup.lanes).mean_and_square
    return drawn[key]
