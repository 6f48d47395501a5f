"""Drawing and judging the chips of a Monte-Carlo."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import evidence_of, reached_db
from analogcorr.common.arrays import Array
from analogcorr.common.errors import refuse
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.descriptions import MODEL_TOLERANCE
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.monte_carlo import check_monte_carlo, monte_carlo
from analogcorr.correlators.provenance import provenance_of
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flags
from analogcorr.options.setup import Setup
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.calibration.estimators import LEVELS
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.detection.task import Task
from analogcorr.variation.chips import HDR_TOLERANCE_DB, TOLERANCE_DB, Chips, trained
from analogcorr.variation.far_tail import ChipSpace, far_tail
from analogcorr.variation.population import Population
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.spec import NOT_SHOWN, Loss, Spec, Verdict, parse_spec
from analogcorr.variation.surrogate import Surrogate
from analogcorr.variation.verdicts import verdict_from, verdict_on
from analogcorr.variation.yields import PERCENTILES

SPELLING = CommandSpelling("mismatch", shows_baselines=True)

_NO_SPEC = Spec()
# Without a required yield, a spec that fewer chips than this reach counts as missed.
_USUAL_YIELD = 0.95

# Plain chips do as well as the far tail if they are this many, with so many in the allowed tail.
_MANY_CHIPS, _TAIL_CHIPS = 16_000, 100


def chip_space(
    correlator: Correlator,
    scorer: ChipScorer,
    spec: Spec,
    population: Population,
    model: Surrogate | None = None,
) -> ChipSpace:
    """Where the far tail of a correlator is searched, at its own calibration level."""
    setup = correlator.setup
    if model is None:
        found = trained(population, scorer, setup.lanes)
        assert found is not None
        model = found.model
    own = replace(scorer, levels=(setup.calibration,), with_hdr=spec.hdr is not None)
    return ChipSpace(population, model, own, setup.lanes, spec)


def _judged(result: Mismatch, setup: Setup, unmismatched: str, spec: Spec) -> Verdict:
    level, remedy = result.calibration, ""
    evidence = evidence_of(result, level, spec)
    if result.method == "resampled":
        remedy = "measure more cells"
    elif result.method == "surrogate":
        own = max(evidence.error_db, evidence.tail_error_db)
        remedy = (
            "use --exact" if own > 2**0.5 * result.sweep_error_db or result.unknown_chips else ""
        )
    verdict = verdict_on(
        evidence, spec, level, unmismatched=unmismatched, most_chips=setup.most_chips, remedy=remedy
    )
    if spec.yield_ and (miss := result.nominal.model_error or 0.0) > MODEL_TOLERANCE:
        reason = f"the model misses its trial by {miss:.1%} of span, and no number of chips helps"
        return replace(verdict, modelled=False, reason=reason, chips_needed=None)
    return verdict


def _needs_far_tail(verdict: Verdict, setup: Setup) -> bool:
    """Whether the chips are too few to tell."""
    if verdict.state != NOT_SHOWN or setup.exact or verdict.required is None:
        return False
    return setup.chips < max(_MANY_CHIPS, _TAIL_CHIPS / (1 - verdict.required))


def _by_level(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} at {level}" for level, count in counts.items() if count)


def _caveats(found: Chips, hdr_level: str | None) -> list[str]:
    population = found.population
    notes: list[str] = list(population.variables[0].notes) if population else []
    of_hdr = found.uncertainty_db.hdr
    level, largest = max(found.uncertainty_db.snr.items(), key=lambda pair: pair[1])
    if found.method == "resampled":
        notes.append(
            f"the chips are built from a small sample of traces, which leaves a standard error of "
            f"up to {largest:.2f} dB in a percentile ({level} level); cells worse than any in the "
            "file are not represented"
        )
    elif largest > TOLERANCE_DB:
        notes.append(
            f"the surrogate leaves a standard error of {largest:.2f} dB at the {level} level; "
            "--exact removes it"
        )
    if found.method == "surrogate" and hdr_level and of_hdr[hdr_level] > HDR_TOLERANCE_DB:
        notes.append(
            f"the surrogate leaves a standard error of {of_hdr[hdr_level]:.2f} dB in the HDR; "
            "--exact removes it"
        )
    if population and population.failures:
        first = population.failures[0]
        effect = (
            "their chips count as failing"
            if found.method == "exact"
            else "the surrogate rests on the others and may be optimistic"
        )
        notes.append(
            f"{len(population.failures)} of {population.runs} runs failed, and {effect}. The "
            f"first was {first.run}: {first.reason} (deck: {first.deck})"
        )
    lost = {
        level: int(np.isnan(snr).sum()) - found.unknown.get(level, 0)
        for level, snr in found.snr_db.items()
    }
    if any(lost.values()):
        notes.append(
            "chips without an SNR, because a run failed or their g(R) is not monotonic, rank last: "
            + _by_level(lost)
        )
    if found.unknown:
        notes.append(
            "the surrogate gives no SNR for more chips than could be simulated, so these are "
            f"unknown: {_by_level(found.unknown)}. They rank last, and count both ways in a "
            "yield's interval; --exact simulates them"
        )
    return notes


def _band(rows: Array, width: int) -> Array:
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        return np.full((len(PERCENTILES), width), np.nan)
    return np.percentile(rows, list(PERCENTILES.values()), axis=0)


def nominal_loss_db(correlator: Correlator, loss: Loss) -> float:
    """Without mismatch, and with a threshold of its own. Its imports wait until one is needed."""
    from analogcorr.correlators.detection.detector import detector_of

    return detector_of(correlator, loss.task).loss_db


def _with_losses(result: Mismatch, correlator: Correlator, task: Task, found: Chips) -> Mismatch:
    from analogcorr.correlators.detection.detector import chip_losses

    losses = chip_losses(correlator, task, result.chips, found.population, found.model)
    return replace(
        result,
        loss_db={level: losses.at(level) for level in result.snr_db},
        loss_uncertainty_db=losses.error_db,
        nominal_loss_db=losses.nominal_db,
    )


def mismatch_of(
    correlator: Correlator,
    spec: Spec = _NO_SPEC,
    *,
    with_cost: bool = False,
    levels: Sequence[str] = LEVELS,
    far: bool | None = None,
) -> Mismatch:
    """The Monte-Carlo, judged against a spec if there is one. `far` says whether to search the far
    tail; by default that is done if the chips cannot resolve the yield."""
    setup = correlator.setup
    check_monte_carlo(correlator)
    if spec.loss:
        refuse(setup.given, ["exact"], "a loss is judged on the surrogate, which `detect` checks")
    nominal = analysis_of(correlator, with_cost)
    scorer = correlator.scorer(levels, hdr_spec=spec.hdr is not None)
    found = monte_carlo(correlator, scorer)
    population, level = found.population, setup.calibration
    cells = Curve(nominal.x, found.h)
    if population and found.h.size:
        cells = population.curves(found.h)
    result = Mismatch(
        provenance=provenance_of(correlator, SPELLING, flags(spec.flags), chips=True),
        nominal=nominal,
        method=found.method,
        calibration=level,
        snr_db=found.snr_db,
        hdr_db=found.hdr_db,
        uncertainty_db=found.uncertainty_db.snr,
        tail_uncertainty_db=found.tail_error_db.snr,
        chip_error_db=found.chip_error_db.snr,
        hdr_uncertainty_db=dict.fromkeys(found.hdr_db, 0.0) | found.uncertainty_db.hdr,
        hdr_tail_uncertainty_db=found.tail_error_db.hdr,
        simulated_chips=found.simulated,
        unknown_chips=found.unknown,
        traces=found.traces,
        sweep_error_db=found.sweep_error_db,
        held_out_error=found.held_out_error,
        error_band={name: _band(rows, len(nominal.r)) for name, rows in found.error.items()},
        band_x=cells.x,
        band_h=_band(cells.h if cells.h.size else nominal.curve(cells.x)[None], len(cells.x)),
        sensitivity=found.sensitivity,
        unvaried=population.variables[0].unvaried if population else (),
    )
    if spec.loss:
        result, far = _with_losses(result, correlator, spec.loss.task, found), False
    verdict, tail = _judged(result, setup, found.alike, spec) if spec else None, None
    searchable = population and not (found.alike or population.failures)
    if far is None:
        far = verdict is not None and _needs_far_tail(verdict, setup)
    if verdict and verdict.modelled and population and searchable and far:
        space = chip_space(correlator, scorer, spec, population, found.model)
        tail = far_tail(space, 1 - (spec.yield_ or 0.5), evidence_of(result, level, spec).error_db)
        verdict = verdict_from(tail, verdict)
    notes = _caveats(found, scorer.hdr_level)
    reached = reached_db(result, 1 - (spec.yield_ or _USUAL_YIELD), Spec(spec.snr), level)
    return replace(
        result,
        warnings=tuple(dict.fromkeys([*nominal.warnings, *correlator.warnings, *notes])),
        drift_advice=drift_advice(correlator, level, spec, reached),
        spice_runs=population.runs if population else 0,
        retried_runs=population.retried if population else 0,
        failures=tuple(population.failures) if population else (),
        verdict=verdict,
        far_tail=tail,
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
        return raise_warnings(mismatch_of(correlator, spec))
