"""The detection loss of every chip of a Monte-Carlo.

A chip's loss is how much more input SNR it needs than an ideal multiplier, to find a code as often
at the same false-alarm rate. It is taken over all codes, since a design must serve any.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.detection.as_detector import design_threshold, detector_of
from analogcorr.correlators.detection.cell_pool import (
    CellPool,
    ChipReadings,
    share_of_lane_variance,
)
from analogcorr.correlators.monte_carlo import monte_carlo
from analogcorr.correlators.requirements import require_chips
from analogcorr.theory.calibration.estimators import PILOT, UNTRIMMED_LEVELS
from analogcorr.theory.detection.detector import Detector
from analogcorr.theory.detection.task import DetectionTask
from analogcorr.theory.detection.term_tables import TermTables
from analogcorr.theory.numerics.saddlepoint import TailDistribution
from analogcorr.variation.chips import surrogate_chips
from analogcorr.variation.draws import BLOCK, Stream, generator
from analogcorr.variation.population import Population
from analogcorr.variation.scoring import CellResponses
from analogcorr.variation.surrogate import Surrogate

# The error that the pool leaves is estimated from this many resampled pools.
_BOOTSTRAP_POOLS = 4
# A finite stand-in for the threshold of a converter that has no level high enough.
_UNREACHABLE_THRESHOLD = 1e9


@dataclass(frozen=True, eq=False)
class ChipLosses:
    """Detection losses in dB.

    nominal_db: that of nominal cells.
    untrimmed_db: each chip's, with the threshold that all chips share; shape (chips,).
    trimmed_db: each chip's, with a threshold of its own.
    pilot_db: each chip's, with the shared threshold moved by its pilot; None without a pilot.
    error_db: the standard error of the mean of the worst tenth, which comes from the small pool.
    """

    nominal_db: float
    untrimmed_db: Array
    trimmed_db: Array
    pilot_db: Array | None = None
    error_db: float = 0.0

    def at(self, level: str) -> Array:
        """Each chip's loss at a calibration level. A trim on a tester gives a chip its own
        threshold."""
        if level == PILOT:
            assert self.pilot_db is not None
            return self.pilot_db
        return self.untrimmed_db if level in UNTRIMMED_LEVELS else self.trimmed_db


class _Thresholds(NamedTuple):
    """The thresholds that chips have without a tester, before a converter rounds them.

    shared: the one that the design gives all chips.
    by_pilot: where each chip's pilot puts that in its own reading; None without a pilot.
    """

    shared: float
    by_pilot: Array | None = None


def _losses_of_readings(
    nominal: Detector,
    thresholds: _Thresholds,
    without_signal: ChipReadings,
    with_signal: ChipReadings,
) -> ChipLosses:
    """The losses of chips whose readings have these distributions: without a signal, and at the
    input SNR where the loss is evaluated.

    Untrimmed chips share a threshold that must cover offsets of either sign, so each offset counts
    twice. A chip whose own threshold lies b from the shared one needs that raised by |b|, if not
    for itself then for its mirror image, which leaves it 2·|b| too high. The same holds
    for what a pilot leaves of the offset.
    """
    round_up = nominal.chip.next_edge
    own_threshold = without_signal.level_at_sigmas(nominal.task.sigmas)

    def with_allowance(given: Array | float) -> Array:
        """The threshold that each chip is judged at, if it is `given` one that is not its own."""
        offset = np.abs(own_threshold - given)
        raised_by = round_up(given + offset) - given
        return np.asarray(raised_by + own_threshold + offset)

    judged_at = [with_allowance(thresholds.shared), round_up(own_threshold)]
    if thresholds.by_pilot is not None:
        judged_at.append(with_allowance(thresholds.by_pilot[: len(own_threshold)]))
    miss_sigmas = -with_signal.sigmas_of(np.minimum(judged_at, _UNREACHABLE_THRESHOLD))
    return ChipLosses(nominal.loss_db, *nominal.multiplier.loss_db(miss_sigmas))


def _over_all_codes(figures: Array) -> Array:
    """What each cell adds to its lane's mean and variance if the code is as likely +1 as −1, shape
    (cells, sides, 2). `figures` has that for each of the two signs, shape (cells, sides, 2, 2)."""
    sides, means = figures.shape[1], figures[:, :, 0]
    # The part of a mean that changes sign with the code becomes variance.
    signed = (means[..., 0] - means[..., 1]) / 2
    of_average_cell = signed.mean(axis=0)
    variance = share_of_lane_variance(of_average_cell.sum(), signed - of_average_cell, sides)
    return figures.mean(axis=-1) + np.stack([np.zeros_like(variance), variance], axis=-1)


@dataclass(frozen=True, eq=False)
class _PoolLosses:
    """Works out the losses of the chips that a pool of cells gives."""

    pool: CellPool
    thresholds: _Thresholds

    @cached_property
    def _tables(self) -> tuple[TermTables, TermTables]:
        """The pool's tables without a signal, and at the input SNR where the loss is evaluated."""
        pool = self.pool
        return pool.tables(0.0), pool.tables(pool.nominal.multiplier.loss_amplitude)

    @cached_property
    def figures(self) -> Array:
        """What each cell of the pool adds to its lane, shape (cells, sides, 2, 2): without the
        signal and with it, to the mean and to the variance."""
        by_signal = [_over_all_codes(self.pool.cell_figures(tables)) for tables in self._tables]
        return np.stack(by_signal, axis=2)

    def _readings(
        self, nominal_tail: TailDistribution, tables: TermTables, chip_means: Array
    ) -> ChipReadings:
        """The distribution of each chip's reading, from the mean and the variance of its average
        lane, shape (chips, 2)."""
        mean, lane_variance = chip_means.T
        variance = np.maximum(lane_variance, 1e-300) / self.pool.correlator.setup.n
        return ChipReadings(
            nominal_tail, mean, np.sqrt(variance + self.pool.noise_variance(tables))
        )

    def of_chips(self, figures: Array, count: int) -> ChipLosses:
        """The losses of the first `count` chips, if the pool's cells have these figures."""
        nominal, chip_means = self.pool.nominal, self.pool.chip_means(figures, count)
        quiet_tables, signal_tables = self._tables
        without_signal = self._readings(
            nominal.distribution_without_signal, quiet_tables, chip_means[:, 0]
        )
        with_signal = self._readings(
            nominal.distribution_at_loss_snr, signal_tables, chip_means[:, 1]
        )
        return _losses_of_readings(nominal, self.thresholds, without_signal, with_signal)

    def _worst_tenth_db(self, figures: Array, count: int) -> float:
        """The mean loss of the worst tenth of `count` chips, at the setup's calibration level."""
        losses_db = self.of_chips(figures, count).at(self.pool.correlator.setup.calibration)
        return float(np.sort(losses_db)[-math.ceil(count / 10) :].mean())

    def standard_error_db(self, count: int) -> float:
        """How far the worst tenth of `count` chips would move with another pool of cells, as the
        rms over a few resampled pools."""
        rng = generator(self.pool.correlator.setup.seed, Stream.BOOTSTRAP)
        original_db = self._worst_tenth_db(self.figures, count)
        resampled_db = [
            self._worst_tenth_db(self.pool.resampled(self.figures, rng), count)
            for _ in range(_BOOTSTRAP_POOLS)
        ]
        return float(np.sqrt(np.mean((np.array(resampled_db) - original_db) ** 2)))


def _identical_readings(tail: TailDistribution, count: int) -> ChipReadings:
    """The readings of `count` chips that all have the nominal distribution `tail`."""
    return ChipReadings(tail, np.full(count, tail.mean), np.array(tail.std))


def _thresholds(
    correlator: Correlator, nominal: Detector, pool: CellPool | None, count: int
) -> _Thresholds:
    """The thresholds of the first `count` chips, whose cells are those of `pool`."""
    shared = design_threshold(correlator, nominal)
    if not correlator.setup.has_pilot:
        return _Thresholds(shared)
    batches: list[tuple[CellResponses, Array | None]] = []
    scorer = replace(correlator.scorer([PILOT]), with_hdr=False, recorded_batches=batches)
    if pool and pool.population and pool.surrogate:
        scorer = require_chips(correlator).with_pilot_lanes(scorer, pool.population)
        lanes = correlator.setup.lanes
        surrogate_chips(pool.population, scorer, count, lanes, pool.surrogate, spare_cells=0)
    else:
        monte_carlo(correlator.with_errors(chips=count), scorer, explained=False)
    direction, by_batch = nominal.chip.direction, []
    for batch in batches:
        (channel,) = scorer.calibrate(*batch).estimators[PILOT].channels
        by_batch.append(direction * channel.untrim(direction * shared).ravel())
    return _Thresholds(shared, np.concatenate(by_batch))


def chip_losses(
    correlator: Correlator,
    task: DetectionTask,
    count: int,
    population: Population | None = None,
    surrogate: Surrogate | None = None,
) -> ChipLosses:
    """The detection losses of the first `count` chips of the setup's seed. A `population` and a
    `surrogate` that a Monte-Carlo has already made save simulating them again."""
    nominal = detector_of(correlator, task)
    # A reading that can detect nothing raises here, before any mismatched cell is simulated.
    quiet_tail, signal_tail = nominal.distribution_without_signal, nominal.distribution_at_loss_snr
    pool = CellPool.of(correlator, nominal, population, surrogate)
    thresholds = _thresholds(correlator, nominal, pool, count)
    if pool is None:
        without_signal = _identical_readings(quiet_tail, count)
        with_signal = _identical_readings(signal_tail, count)
        return _losses_of_readings(nominal, thresholds, without_signal, with_signal)
    losses = _PoolLosses(pool, thresholds)
    error_db = losses.standard_error_db(min(count, BLOCK))
    return replace(losses.of_chips(losses.figures, count), error_db=error_db)
