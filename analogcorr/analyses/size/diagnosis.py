"""Why a spec is out of reach."""

import math
from itertools import accumulate

from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import reached_db
from analogcorr.analyses.size.result import Outcome
from analogcorr.variation.spec import Spec
from analogcorr.views.wording import plain_number

# For each step of the budget: the name of the limit, and what to say about it.
_LIMITS = {
    "sampling": ("n", "no estimator beats {level} with n = {n}; this cell needs n ≥ {needed:,}"),
    "shape": (
        "shape",
        "even a perfectly matched cell of this shape gives {level}; raise n to at least "
        "{needed:,}, or try another readout",
    ),
    "drift": (
        "drift",
        "drift from the calibration condition leaves {level} before any mismatch; "
        "calibrate there with --recalibrate, or narrow the conditions",
    ),
    "noise": (
        "noise",
        "device noise leaves {level} before any mismatch; lower the bandwidth or raise the signal",
    ),
    "mismatch": (
        "mismatch",
        "mismatch limits it, as the nominal cell gives {level}; widen the bounds or calibrate more",
    ),
}
_OUTSIDE = "--{option} leaves {level} before any mismatch; lower it, or trim each chip"


def _for_hdr(best: Mismatch, reached: float, spec_db: float) -> tuple[str, str]:
    nominal, own = best.nominal, f"the best HDR within the bounds is {plain_number(reached)} dB"
    if nominal.hdr_db is None or nominal.hdr_db >= spec_db:
        return "mismatch", f"mismatch limits it; widen the bounds or calibrate more; {own}"
    steps = {k: v for k, v in nominal.budget_db.items() if k not in ("sampling", "shape")}
    limit = max(steps, key=lambda name: abs(steps[name]))
    return limit, (
        f"even without mismatch the HDR is {plain_number(nominal.hdr_db)} dB, most of all from the "
        f"{limit.replace('_', ' ')}; lower that, or calibrate where the chip works; {own}"
    )


def _for_loss(best: Mismatch, reached: float, spec_db: float) -> tuple[str, str]:
    own = f"the least loss within the bounds is {plain_number(reached)} dB"
    if (nominal := best.nominal_loss_db or 0.0) > spec_db:
        return (
            "shape",
            f"even without mismatch it loses {plain_number(nominal)} dB; allow more; {own}",
        )
    way = "give each chip its own threshold with --calibration offset"
    way = way if best.calibration in ("theory", "design") else "lower the other errors"
    return "mismatch", f"the chips' spread limits it; widen the bounds, or {way}; {own}"


def diagnose(best: Mismatch, outcome: Outcome, spec: Spec) -> tuple[str, str]:
    """The limit and an explanation: the step of the budget from which the SNR stays below."""
    if spec.loss:
        margin = reached_db(best, 1 - best.tail_share, Spec(loss=spec.loss), best.calibration)
        if margin <= outcome.score_db - spec.threshold + 1e-9:
            return _for_loss(best, spec.loss.most_db - margin, spec.loss.most_db)
    if spec.hdr is not None and (spec.snr is None or outcome.snr_db >= spec.snr):
        return _for_hdr(best, outcome.hdr_db or outcome.score_db, spec.hdr)
    reached, spec_db = outcome.snr_db, spec.threshold
    budget, n = best.nominal.budget_db, best.provenance.settings["n"]
    levels = dict(zip(budget, accumulate(budget.values()), strict=True))
    step, level = "mismatch", best.nominal.snr_db
    for name in reversed(levels):
        if levels[name] >= spec_db:
            break
        step, level = name, levels[name]
    limit, text = _LIMITS.get(step, (step, _OUTSIDE))
    needed = math.ceil(n * 10 ** (min(spec_db - levels["shape"], 1000) / 10))
    reason = text.format(
        level=f"{plain_number(level)} dB", n=n, needed=needed, option=step.replace("_", "-")
    )
    return limit, f"{reason}; the best within the bounds is {plain_number(reached)} dB"
