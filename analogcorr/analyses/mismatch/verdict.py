"""The verdict on a Monte-Carlo's yield: from its chips, and if need be from the far tail."""

from dataclasses import replace

from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import evidence_of
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.descriptions import MODEL_TOLERANCE
from analogcorr.correlators.requirements import require_chips
from analogcorr.options.setup import Setup
from analogcorr.variation.chips import MonteCarloChips, train_to_tolerance
from analogcorr.variation.far_tail import ChipSpace, estimate_far_tail
from analogcorr.variation.population import Population
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.spec import NOT_SHOWN, Spec, Verdict
from analogcorr.variation.surrogate import Surrogate
from analogcorr.variation.verdicts import far_tail_verdict, monte_carlo_verdict

# The far tail tells no more than plain chips once there are at least this many of them...
_MANY_CHIPS = 16_000
# ...and this many of those are allowed to fail.
_TAIL_CHIPS = 100


def chip_space(
    correlator: Correlator,
    scorer: ChipScorer,
    spec: Spec,
    population: Population,
    surrogate: Surrogate | None = None,
) -> ChipSpace:
    """The space of a correlator's chips in which the far tail is searched, at the setup's
    calibration level. A surrogate is trained for it unless one is given."""
    setup = correlator.setup
    scorer = require_chips(correlator).with_pilot_lanes(scorer, population)
    if surrogate is None:
        training = train_to_tolerance(population, scorer, setup.lanes)
        assert training is not None
        surrogate = training.model
    at_one_level = replace(scorer, levels=(setup.calibration,), with_hdr=spec.hdr is not None)
    return ChipSpace(population, surrogate, at_one_level, setup.lanes, spec)


def _verdict_on_chips(result: Mismatch, setup: Setup, why_alike: str, spec: Spec) -> Verdict:
    """The verdict that the Monte-Carlo's own chips support. `why_alike` is the reason why their
    cells have no mismatch, or empty."""
    evidence = evidence_of(result, result.calibration, spec)
    # What would reduce the method's error, should that leave the yield open.
    remedy = ""
    if result.method == "resampled":
        remedy = "measure more cells"
    elif result.method == "surrogate":
        # The error of the cells' sweep is in the total too, and an exact run would keep that part.
        total_error_db = max(evidence.error_db, evidence.tail_error_db)
        if total_error_db > 2**0.5 * result.sweep_error_db or result.unknown_chips:
            remedy = "use --exact"
    verdict = monte_carlo_verdict(
        evidence,
        spec,
        result.calibration,
        unmismatched=why_alike,
        most_chips=setup.max_chips,
        remedy=remedy,
    )
    model_error = result.nominal.model_error or 0.0
    if spec.yield_ and model_error > MODEL_TOLERANCE:
        reason = (
            f"the model misses its trial by {model_error:.1%} of span, and no number of chips helps"
        )
        return replace(verdict, modelled=False, reason=reason, chips_needed=None)
    return verdict


def _too_few_chips(verdict: Verdict, setup: Setup) -> bool:
    """Whether the yield is left open because the chips are too few, so that the far tail helps."""
    if verdict.state != NOT_SHOWN or setup.exact or verdict.required is None:
        return False
    return setup.chips < max(_MANY_CHIPS, _TAIL_CHIPS / (1 - verdict.required))


def with_verdict(
    result: Mismatch,
    correlator: Correlator,
    chips: MonteCarloChips,
    scorer: ChipScorer,
    spec: Spec,
    *,
    search_far_tail: bool | None,
) -> Mismatch:
    """The result with its verdict on a spec, and with the far tail if that was searched.

    search_far_tail: whether to search it; None to do so only if the chips are too few.
    """
    verdict = _verdict_on_chips(result, correlator.setup, chips.no_mismatch_reason, spec)
    if search_far_tail is None:
        search_far_tail = _too_few_chips(verdict, correlator.setup)
    # The search needs a trusted surrogate of mismatched cells, and does not score a loss.
    population = chips.population
    can_search = verdict.modelled and not spec.loss and not chips.no_mismatch_reason
    if not (search_far_tail and can_search) or population is None or population.failures:
        return replace(result, verdict=verdict)
    space = chip_space(correlator, scorer, spec, population, chips.model)
    error_db = evidence_of(result, result.calibration, spec).error_db
    tail = estimate_far_tail(space, 1 - (spec.yield_ or 0.5), error_db)
    return replace(result, verdict=far_tail_verdict(tail, verdict), far_tail=tail)
