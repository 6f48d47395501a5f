"""Why a spec is out of reach, from the Monte-Carlo of the best design within the bounds."""

import math
from itertools import accumulate
from typing import NamedTuple

from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import reached_db
from analogcorr.analyses.size.result import ConditionOutcome
from analogcorr.common.spelling import flag_of
from analogcorr.theory.calibration.estimators import UNTRIMMED_LEVELS
from analogcorr.variation.spec import Spec
from analogcorr.views.wording import plain_number


class Diagnosis(NamedTuple):
    """A short name for what limits a design, and a sentence that explains it with the way out."""

    limit: str
    explanation: str


# For each step of the SNR budget that may be the limit. `level` is the SNR after that step.
_DIAGNOSES = {
    "sampling": Diagnosis(
        "n", "no estimator beats {level} with n = {n}; this cell needs n ≥ {needed_n:,}"
    ),
    "shape": Diagnosis(
        "shape",
        "even a perfectly matched cell of this shape gives {level}; raise n to at least "
        "{needed_n:,}, or try another readout",
    ),
    "drift": Diagnosis(
        "drift",
        "drift from the calibration condition leaves {level} before any mismatch; "
        "calibrate there with --recalibrate, or narrow the conditions",
    ),
    "memory": Diagnosis(
        "memory",
        "what the lanes keep of the record before leaves {level} before any mismatch; track and "
        "reset for longer, or through wider switches",
    ),
    "noise": Diagnosis(
        "noise",
        "device noise leaves {level} before any mismatch; lower the bandwidth or raise the signal",
    ),
    "pilot": Diagnosis(
        "pilot",
        "the pilot's own error leaves {level} before any mismatch; raise --pilots, or give the "
        "converter more range or bits",
    ),
    "mismatch": Diagnosis(
        "mismatch",
        "mismatch limits it, as the nominal cell gives {level}; widen the bounds or calibrate more",
    ),
}
# Every other step is an error outside the cells, and has the name of its option.
_OUTSIDE_ERROR = "{flag} leaves {level} before any mismatch; lower it, or trim each chip"


def _diagnose_snr(best: Mismatch, snr_db: float, spec_db: float) -> Diagnosis:
    """For chips that reach `snr_db`: the step of the budget from which the SNR stays too low."""
    budget_db, n = best.nominal.budget_db, best.provenance.settings["n"]
    snr_db_after = dict(zip(budget_db, accumulate(budget_db.values()), strict=True))
    step, level_db = "mismatch", best.nominal.snr_db
    for name in reversed(snr_db_after):
        if snr_db_after[name] >= spec_db:
            break
        step, level_db = name, snr_db_after[name]
    limit, template = _DIAGNOSES.get(step, Diagnosis(step, _OUTSIDE_ERROR))
    # The SNR grows in proportion to N. The cap keeps an absurd spec from overflowing.
    needed_n = math.ceil(n * 10 ** (min(spec_db - snr_db_after["shape"], 1000) / 10))
    reason = template.format(
        level=f"{plain_number(level_db)} dB", n=n, needed_n=needed_n, flag=flag_of(step)
    )
    return Diagnosis(limit, f"{reason}; the best within the bounds is {plain_number(snr_db)} dB")


def _diagnose_hdr(best: Mismatch, hdr_db: float, spec_db: float) -> Diagnosis:
    """For chips that reach `hdr_db`: mismatch, or else the largest error that all chips share."""
    nominal, reached = best.nominal, f"the best HDR within the bounds is {plain_number(hdr_db)} dB"
    if nominal.hdr_db is None or nominal.hdr_db >= spec_db:
        return Diagnosis(
            "mismatch", f"mismatch limits it; widen the bounds or calibrate more; {reached}"
        )
    if "pilot" in nominal.budget_db:
        return Diagnosis(
            "pilot",
            f"even without mismatch the HDR is {plain_number(nominal.hdr_db)} dB, from what a "
            "pilot cannot remove: noise, the converter, memory, and drift of the curve's shape; "
            f"`analyze` with fewer of them shows which; {reached}",
        )
    # The HDR is measured against the design's own readings, so sampling and shape do not count.
    errors = [name for name in nominal.budget_db if name not in ("sampling", "shape")]
    limit = max(errors, key=lambda name: abs(nominal.budget_db[name]))
    remedy = "lower that, or calibrate where the chip works"
    if limit == "memory":
        remedy = "track and reset for longer"
    return Diagnosis(
        limit,
        f"even without mismatch the HDR is {plain_number(nominal.hdr_db)} dB, most of all from the "
        f"{limit.replace('_', ' ')}; {remedy}; {reached}",
    )


def _diagnose_loss(best: Mismatch, loss_db: float, spec_db: float) -> Diagnosis:
    """For chips that lose `loss_db` in detection: the cell's shape, or else their mismatch."""
    reached = f"the least loss within the bounds is {plain_number(loss_db)} dB"
    nominal_db = best.nominal_loss_db or 0.0
    if nominal_db > spec_db:
        return Diagnosis(
            "shape",
            f"even without mismatch it loses {plain_number(nominal_db)} dB; allow more; {reached}",
        )
    if best.calibration in UNTRIMMED_LEVELS:
        remedy = "give each chip its own threshold with --calibration offset"
    else:
        remedy = "lower the other errors"
    return Diagnosis(
        "mismatch", f"the chips' spread limits it; widen the bounds, or {remedy}; {reached}"
    )


def diagnose(best: Mismatch, outcome: ConditionOutcome, spec: Spec) -> Diagnosis:
    """Why the best design misses the spec. `best` is its Monte-Carlo at the worst condition, and
    `outcome` is what its chips reach there."""
    if spec.loss:
        margin_db = reached_db(best, 1 - best.tail_share, Spec(loss=spec.loss), best.calibration)
        is_tightest = margin_db <= outcome.score_db - spec.threshold + 1e-9
        if is_tightest:
            return _diagnose_loss(best, spec.loss.most_db - margin_db, spec.loss.most_db)
    if spec.hdr is not None and (spec.snr is None or outcome.snr_db >= spec.snr):
        return _diagnose_hdr(best, outcome.hdr_db or outcome.score_db, spec.hdr)
    return _diagnose_snr(best, outcome.snr_db, spec.threshold)
