"""Drawing the chips of a Monte-Carlo, and gathering their figures into a result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.analyze.result import Analysis
from analogcorr.analyses.mismatch.caveats import monte_carlo_caveats
from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import reached_db
from analogcorr.analyses.mismatch.verdict import with_verdict
from analogcorr.common.arrays import Array
from analogcorr.common.errors import refuse_options
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.monte_carlo import check_monte_carlo, monte_carlo
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.reuse import reused
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flag_words
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.detection.task import DetectionTask
from analogcorr.variation.chips import MonteCarloChips
from analogcorr.variation.spec import Loss, Spec, parse_spec
from analogcorr.variation.yields import PERCENTILES

SPELLING = CommandSpelling("mismatch", shows_baselines=True, counts_energy=True)

_NO_SPEC = Spec()
# For the advice on drift, a spec without a yield is missed if a smaller share reaches it.
_USUAL_YIELD = 0.95


def _percentile_band(rows: Array, width: int) -> Array:
    """The usual percentiles of each of the `width` columns, shape (len(PERCENTILES), width). Rows
    that hold a NaN are left out, and the band is NaN if none is left."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        return np.full((len(PERCENTILES), width), np.nan)
    return np.percentile(rows, list(PERCENTILES.values()), axis=0)


def nominal_loss_db(correlator: Correlator, loss: Loss) -> float:
    """The loss of detection in dB, for a correlator without mismatch and with its own threshold."""
    # Detection is slow to import, and few runs need it.
    from analogcorr.correlators.detection.as_detector import detector_of

    return detector_of(correlator, loss.task).loss_db


def _with_losses(
    result: Mismatch, correlator: Correlator, task: DetectionTask, chips: MonteCarloChips
) -> Mismatch:
    """The result with each chip's loss at a task of detection."""
    from analogcorr.correlators.detection.losses import chip_losses

    losses = chip_losses(correlator, task, result.chips, chips.population, chips.model)
    return replace(
        result,
        loss_db={level: losses.at(level) for level in result.snr_db},
        loss_uncertainty_db=losses.error_db,
        nominal_loss_db=losses.nominal_db,
    )


def _result_of_chips(
    correlator: Correlator, spec: Spec, nominal: Analysis, chips: MonteCarloChips
) -> Mismatch:
    """The chips' figures as a result that has no verdict, warnings or count of runs yet."""
    population = chips.population
    if not chips.h.size:
        cells = Curve(nominal.x, nominal.curve(nominal.x)[None])
    elif population:
        cells = population.curves(chips.h)
    else:
        cells = Curve(nominal.x, chips.h)
    return Mismatch(
        provenance=provenance_of(correlator, SPELLING, flag_words(spec.flags), chips=True),
        nominal=nominal,
        method=chips.method,
        calibration=correlator.setup.calibration,
        snr_db=chips.snr_db,
        hdr_db=chips.hdr_db,
        uncertainty_db=chips.uncertainty_db.snr,
        tail_uncertainty_db=chips.tail_error_db.snr,
        chip_error_db=chips.chip_error_db.snr,
        hdr_uncertainty_db=dict.fromkeys(chips.hdr_db, 0.0) | chips.uncertainty_db.hdr,
        hdr_tail_uncertainty_db=chips.tail_error_db.hdr,
        simulated_chips=chips.simulated_count,
        unknown_chips=chips.unknown_counts,
        traces=chips.traces,
        sweep_error_db=chips.sweep_error_db,
        held_out_error=chips.held_out_error,
        error_band={
            level: _percentile_band(errors, len(nominal.r)) for level, errors in chips.error.items()
        },
        band_x=cells.x,
        band_h=_percentile_band(cells.h, len(cells.x)),
        sensitivity=chips.sensitivity,
        unvaried=population.variables[0].unvaried if population else (),
    )


def mismatch_of(
    correlator: Correlator,
    spec: Spec = _NO_SPEC,
    *,
    with_cost: bool = False,
    with_traces: bool = True,
    levels: Sequence[str] | None = None,
    search_far_tail: bool | None = None,
) -> Mismatch:
    """Run a correlator's Monte-Carlo, and give a verdict if there is a spec.

    with_cost, with_traces: whether the nominal analysis includes the costs, and the traces of any
        shared nodes.
    levels: the calibration levels at which chips are scored; by default all of the setup's.
    search_far_tail: whether to search it; by default only if the chips cannot resolve the yield.
    """
    setup = correlator.setup
    check_monte_carlo(correlator)
    if spec.loss:
        refuse_options(
            setup.given, ["exact"], "a loss is judged on the surrogate, which `detect` checks"
        )
    nominal = analysis_of(correlator, with_cost=with_cost, with_traces=with_traces)
    scorer = correlator.scorer(levels, hdr_spec=spec.hdr is not None)
    chips = monte_carlo(correlator, scorer)
    result = _result_of_chips(correlator, spec, nominal, chips)
    if spec.loss:
        result = _with_losses(result, correlator, spec.loss.task, chips)
    failing_share = 1 - (spec.yield_ or _USUAL_YIELD)
    reached_snr_db = reached_db(result, failing_share, Spec(spec.snr), setup.calibration)
    if spec:
        result = with_verdict(
            result, correlator, chips, scorer, spec, search_far_tail=search_far_tail
        )

    # The far tail may have run more simulations, so they are counted last.
    population = chips.population
    caveats = monte_carlo_caveats(chips, scorer.hdr_level)
    return replace(
        result,
        warnings=tuple(dict.fromkeys([*nominal.warnings, *correlator.warnings, *caveats])),
        drift_advice=drift_advice(correlator, setup.calibration, spec, reached_snr_db),
        spice_runs=population.runs if population else 0,
        retried_runs=population.retried if population else 0,
        failures=tuple(population.failures) if population else (),
    )


@takes_options(table.MISMATCH)
def mismatch(
    target: Target,
    *,
    snr: float | str | None = None,
    hdr: float | str | None = None,
    yield_: float | str | None = None,
    loss: float | str | None = None,
    input_snr: float | str | None = None,
    pfa: float | str | None = None,
    interferer: float | str | None = None,
    **options: Any,
) -> Mismatch:
    """Draw many chips with device mismatch, and find their SNR and their yield.

    Each of the `chips` chips has `lanes` pairs of independently mismatched cells, and is scored at
    every calibration level. The cells come from a surrogate, a model that is fitted to ngspice runs
    and checked on further runs, unless `exact` asks to simulate them all.

    With a spec in `snr`, `hdr` or `loss`, the result holds the yield at the level `calibration`.
    With `yield_` too, it holds a verdict: met, missed or not shown. If the chips are too few for
    so high a yield, the far tail of their distribution is searched.

    Returns
    -------
    Mismatch
        `snr_db[level]` and `hdr_db[level]` have one value for each chip. `verdict` holds the yield,
        `sensitivity` each device's share of the error, and `nominal` the analysis without
        mismatch. `to_pandas()` gives a row for each chip.

    Examples
    --------
    >>> result = ac.mismatch("lse", chips=200, snr=23, yield_=0.9, seed=1)
    >>> result.snr_db["design"].shape
    (200,)
    >>> print(np.median(result.snr_db["design"]).round(1))
    24.4
    >>> result.verdict.state
    'met'
    """
    spec = parse_spec(snr, yield_, hdr, loss, input_snr, pfa, interferer)
    correlator = open_correlator(target, options, table.MISMATCH.keywords)
    with correlator.engine:
        return raise_warnings(reused(mismatch_of, correlator, spec))
