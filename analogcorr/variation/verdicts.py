"""Whether chips show a yield, and if they do not, what would."""

import math
from dataclasses import replace
from typing import NamedTuple

from analogcorr.common.text import count_noun
from analogcorr.variation.far_tail import FarTail
from analogcorr.variation.spec import NOT_SHOWN, Spec, Verdict, percent
from analogcorr.variation.yields import Evidence, Yield, chips_to_settle, highest_provable_yield

_MORE_MARGIN = "give the design more margin"


class _Advice(NamedTuple):
    """Why a yield is not shown and what to do, and how many chips would settle it, if any would."""

    reason: str
    chips_needed: int | None = None


def _round_up(count: int) -> int:
    """Round a count of chips up to two significant digits, since it rests on an estimate."""
    unit = 10 ** max(len(str(count)) - 2, 0)
    return int(-(-count // unit) * unit)


def _highest_yield_text(chips: float) -> str:
    """The highest yield that so many chips can show, as a percentage that is rounded down."""
    scale = 10 ** max(int(math.log10(chips)), 2)
    return percent(math.floor(highest_provable_yield(chips) * scale) / scale)


def _advise_more_chips(
    evidence: Evidence, required: float, needed: int, condition: str, most_chips: int
) -> _Advice:
    """Advise on a yield that `needed` chips would settle, or say why so many cannot be had.

    `condition` is the clause that says what the count assumes, such as `if none of them fails`.
    """
    if needed > evidence.independent_chips:
        available = count_noun(round(evidence.independent_chips), "independent chip")
        return _Advice(
            f"the file's traces stand for only {available}, and it takes about "
            f"{_round_up(needed):,}; measure more cells"
        )
    needed = max(needed, len(evidence.snr_db) + 1)
    if needed <= most_chips:
        needed = min(_round_up(needed), most_chips)
        return _Advice(f"it takes about {needed:,} chips to settle, {condition}", needed)
    needed = _round_up(needed)
    way_out = _MORE_MARGIN
    if chips_to_settle(1.0, required) > most_chips:
        way_out = f"ask for at most {_highest_yield_text(most_chips)}"
    reason = f"it takes about {needed:,} chips, over the limit of {most_chips:,}; {way_out}"
    return _Advice(reason, needed)


def _advise_on_tie(evidence: Evidence, spec: Spec, most_chips: int, remedy: str) -> _Advice:
    """Advise on chips whose share of passes ties with the required yield.

    More chips help until their statistical error is as small as the method's own.
    """
    assert spec.yield_ is not None
    required, chips = spec.yield_, len(evidence.snr_db)
    shares = evidence.shares(spec.threshold)
    resolution = max(shares.maybe - shares.surely, 1 / chips) / 2
    needed = chips_to_settle(max(required - resolution, 0.0), required)
    condition = "unless the yield is closer still"
    if shares.maybe > shares.surely:
        too_close = (
            f"the spec lies within the method's error, ±{evidence.margin_db(shares.computed):.2g} "
            f"dB, of the {spec.figure} that {percent(required)} of chips reach"
        )
        if needed <= chips:
            ways_out = f"{remedy}, or {_MORE_MARGIN}" if remedy else _MORE_MARGIN
            return _Advice(f"{too_close}, so no number of chips will settle it; {ways_out}")
        condition = f"unless {too_close}"
    needed = max(needed, chips_to_settle(1.0, required))
    return _advise_more_chips(evidence, required, needed, condition, most_chips)


def _advise(evidence: Evidence, spec: Spec, most_chips: int, remedy: str) -> _Advice:
    """Say why the confidence interval holds the required yield, and what would settle it."""
    assert spec.yield_ is not None
    required = spec.yield_
    shares = evidence.shares(spec.threshold)
    if shares.surely > required or shares.maybe < required:
        # The share lies clearly on one side, and only the interval is too wide.
        nearest_share = shares.surely if shares.surely > required else shares.maybe
        needed = chips_to_settle(nearest_share, required)
        condition = "if none of them fails" if shares.surely == 1 else "if the same share passes"
        return _advise_more_chips(evidence, required, needed, condition, most_chips)
    if evidence.unknown:
        return _Advice(
            f"{count_noun(evidence.unknown, 'chip')} may or may not have an SNR; {remedy}"
        )
    return _advise_on_tie(evidence, spec, most_chips, remedy)


def monte_carlo_verdict(
    evidence: Evidence,
    spec: Spec,
    level: str,
    *,
    unmismatched: str,
    most_chips: int,
    remedy: str,
) -> Verdict:
    """Judge a Monte-Carlo's chips against a spec, with advice if they cannot tell.

    level: the calibration level at which the chips were scored.
    unmismatched: why no mismatch was applied, if none was; otherwise empty.
    most_chips: the most chips that a Monte-Carlo may have.
    remedy: what lowers the method's error; empty if nothing does.
    """
    verdict = Verdict(
        snr_db=spec.snr,
        required=spec.yield_,
        calibration=level,
        achieved=evidence.yield_at(spec.threshold),
        mismatched=not unmismatched,
        hdr_db=spec.hdr,
        loss=spec.loss,
    )
    if verdict.state != NOT_SHOWN:
        return verdict
    if unmismatched:
        reason = f"no mismatch was applied, so no number of chips will show it; {unmismatched}"
        return replace(verdict, reason=reason)
    advice = _advise(evidence, spec, most_chips, remedy)
    return replace(verdict, reason=advice.reason, chips_needed=advice.chips_needed)


def far_tail_verdict(tail: FarTail, plain: Verdict) -> Verdict:
    """Revise the `plain` verdict of a Monte-Carlo by the failure rate that the far tail gives."""
    rate = tail.rate
    # A rate without a lower bound has no estimate either, so its upper bound stands in.
    failing = rate.estimate if rate.low else rate.high
    achieved = Yield(estimate=1 - failing, low=1 - rate.high, high=1 - rate.low)
    verdict = replace(plain, achieved=achieved, reason="", chips_needed=None)
    if verdict.state != NOT_SHOWN:
        return verdict
    reason = (
        f"the far tail puts the failures at {rate}, too near to the share allowed; {_MORE_MARGIN}"
    )
    return replace(verdict, reason=reason)
