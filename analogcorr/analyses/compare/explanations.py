"""Whether the mismatch of the process explains a measurement, and what else might."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analogcorr.analyses.compare.benches import Bench
from analogcorr.analyses.compare.causes import CauseSearch
from analogcorr.analyses.compare.data import ProcessExplanation
from analogcorr.analyses.compare.fitting import FittedMeasurement
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import SimulationError, join_names
from analogcorr.common.text import count_noun
from analogcorr.engine.engine import Failure
from analogcorr.variation.plausibility import (
    FLOOR,
    SimulatedCurves,
    averaging_matrix,
    estimate_noise,
)
from analogcorr.variation.spread import MIN_DIES, MismatchFactor, estimate_mismatch_factor

_FEWEST_DRAWS = 100


class ProcessFindings(NamedTuple):
    """What the simulated cells or chips say about a measurement.

    band: the deviations from the nominal output between which 95% of them lie, shape (2, len(x)).
    """

    explanation: ProcessExplanation
    band: Array
    caveats: list[Caveat]


def explain(measurement: FittedMeasurement, *, free_offset: bool) -> ProcessFindings:
    """Rank the measured dies among simulated ones, and look for the cause of their deviation.

    With `free_offset`, the mean level of each output is ignored.
    """
    bench, x, measured = measurement.bench, measurement.x, measurement.deviations
    draws = _simulated_deviations(bench, x, len(measured))
    noise_sigma, noise_freedom = estimate_noise(x, measured)
    averaging = averaging_matrix(len(x))
    averaged_noise = np.sqrt(noise_sigma**2 @ averaging**2)
    if free_offset:
        averaging = _center_rows(averaging)
        draws, measured = _center_rows(draws), _center_rows(measured)
    floor = FLOOR * float(np.ptp(bench.nominal(x)))
    crowd = SimulatedCurves(
        draws @ averaging, averaged_noise, noise_freedom, floor, bench.design.setup.seed
    )
    dies = measured @ averaging

    spread, caveats = None, []
    if len(dies) >= MIN_DIES:
        spread = _mismatch_factor(bench, x, averaging, dies, crowd)
        if spread is None:
            text = "the predicted mismatch is lost in the noise, so it gives no factor"
            caveats.append(Caveat("mismatch-below-noise", text))

    search = CauseSearch(bench, crowd.for_mean_of(len(dies)), x, averaging, dies.mean(axis=0))
    nearest = search.nearest_condition()
    causes = search.ranked_causes(measurement.gain, measurement.x_offset, nearest)
    if search.skipped:
        caveats.append(_skipped_trials_caveat(search.skipped))
    explanation = ProcessExplanation(
        individual=bench.individual,
        chance=float(search.crowd.chance(search.crowd.distance(search.deviation))),
        die_chances=crowd.chance(crowd.distance(dies)),
        die_distances=crowd.distance(dies),
        simulated_distances=crowd.simulated_distances,
        noise=float(np.sqrt(np.mean(noise_sigma**2))),
        nearest=nearest,
        causes=tuple(causes),
        spread=spread,
        predicted_sigma=np.hypot(draws.std(axis=0, ddof=1), noise_sigma),
        measured_sigma=measured.std(axis=0, ddof=1) if len(dies) > 1 else None,
    )
    return ProcessFindings(explanation, np.quantile(draws, [0.025, 0.975], axis=0), caveats)


def _simulated_deviations(bench: Bench, x: Array, die_count: int) -> Array:
    """The deviations that `die_count` measured dies are ranked among, shape (draws, len(x)).

    Raises SimulationError if too few of their simulations succeed.
    """
    draws = bench.draw_deviations(x)
    if len(draws) < _FEWEST_DRAWS:
        first = bench.failures[0]
        raise SimulationError(f"most runs failed, such as {first.run}: {first.reason}", first.deck)
    if die_count >= MIN_DIES:
        return draws
    # A table that lacks the optional part should not count as unusual. So a quarter of the draws
    # lose that part, and another quarter get it twice, which leaves their mean as it is.
    multiples = np.resize([-1, 0, 0, 1], len(draws))
    return draws + np.outer(multiples, bench.optional_part(x))


def _center_rows(rows: Array) -> Array:
    """Take each row's own mean off it."""
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))


def _mismatch_factor(
    bench: Bench, x: Array, averaging: Array, dies: Array, crowd: SimulatedCurves
) -> MismatchFactor | None:
    """The `mismatch_factor` with which the process would spread as the measured dies do.

    `dies` are their deviations at `x` times `averaging`. The result is None if the predicted
    mismatch is lost in the noise.
    """
    setup = bench.design.setup

    def draws_at(factor: float) -> Array:
        return bench.draw_deviations(x, factor) @ averaging

    spread = estimate_mismatch_factor(dies, crowd, draws_at, die_to_die=setup.die_to_die)
    # That is relative to the process as simulated, which may have a factor of the user's already.
    users_factor = setup.process.overrides.get("mismatch_factor")
    if spread is None or not users_factor:
        return spread
    return replace(
        spread,
        factor=users_factor * spread.factor,
        low=users_factor * spread.low,
        high=users_factor * spread.high,
    )


def _skipped_trials_caveat(skipped: list[Failure]) -> Caveat:
    """The caveat that names the first few trials of causes that could not be simulated."""
    return Caveat(
        "causes-skipped",
        f"{count_noun(len(skipped), 'trial')} of causes gave no answer, and could not be "
        f"considered: {join_names((failure.run for failure in skipped), 4)}",
    )
