"""Whether chips show a yield, and if they do not, what would."""

import math
from dataclasses import replace

from analogcorr.common.text import counted
from analogcorr.variation.far_tail import FarTail
from analogcorr.variation.spec import NOT_SHOWN, Spec, Verdict, percent
from analogcorr.variation.yields import Evidence, Yield, chips_to_settle, most_shown

_MORE_MARGIN = "give the design more margin"


def _rounded_up(count: int) -> int:
    """To two digits, since the count rests on an estimate."""
    unit = 10 ** max(len(str(count)) - 2, 0)
    return int(-(-count // unit) * unit)


def _highest(chips: float) -> str:
    """The highest yield that so many chips can show, rounded down."""
    scale = 10 ** max(int(math.log10(chips)), 2)
    return percent(math.floor(most_shown(chips) * scale) / scale)


def _obstacle(
    evidence: Evidence, verdict: Verdict, most_chips: int, remedy: str
) -> tuple[str, int | None]:
    """Why an interval holds the required yield, and how many chips would settle it."""
    assert verdict.required is not None
    required, chips = verdict.required, len(evidence.snr_db)
    surely, passed, maybe = evidence.shares(verdict.spec.threshold)
    fewest = chips_to_settle(1.0, required)
    if surely > required or maybe < required:
        needed = chips_to_settle(surely if surely > required else maybe, required)
        condition = "if none of them fails" if surely == 1 else "if the same share passes"
    elif evidence.unknown:
        return f"{counted(evidence.unknown, 'chip')} may or may not have an SNR; {remedy}", None
    else:
        # The chips tie with the yield. More of them help until their own error is the method's.
        blur = max(maybe - surely, 1 / chips) / 2
        needed = chips_to_settle(max(required - blur, 0.0), required)
        close = (
            f"the spec lies within the method's error, ±{evidence.margin_db(passed):.2g} dB, of "
            f"the {verdict.spec.figure} that {percent(required)} of chips reach"
        )
        if maybe > surely and needed <= chips:
            ways = ", or ".join(filter(None, (remedy, _MORE_MARGIN)))
            return f"{close}, so no number of chips will settle it; {ways}", None
        needed = max(needed, fewest)
        condition = f"unless {close if maybe > surely else 'the yield is closer still'}"

    if needed > evidence.worth:
        return (
            f"the file's traces stand for only {counted(round(evidence.worth), 'independent chip')}"
            f", and it takes about {_rounded_up(needed):,}; measure more cells"
        ), None
    needed = max(needed, chips + 1)
    if needed <= most_chips:
        needed = min(_rounded_up(needed), most_chips)
        return f"it takes about {needed:,} chips to settle, {condition}", needed
    needed = _rounded_up(needed)
    way = f"ask for at most {_highest(most_chips)}" if fewest > most_chips else _MORE_MARGIN
    return f"it takes about {needed:,} chips, over the limit of {most_chips:,}; {way}", needed


def verdict_on(
    evidence: Evidence,
    spec: Spec,
    level: str,
    *,
    unmismatched: str,
    most_chips: int,
    remedy: str,
) -> Verdict:
    """The verdict on a spec.

    unmismatched: why no mismatch was applied, if none was.
    remedy: what lowers the method's error, if anything does.
    """
    verdict = Verdict(
        spec.snr,
        spec.yield_,
        level,
        evidence.yield_at(spec.threshold),
        not unmismatched,
        hdr_db=spec.hdr,
        loss=spec.loss,
    )
    if verdict.state != NOT_SHOWN:
        return verdict
    if unmismatched:
        reason = f"no mismatch was applied, so no number of chips will show it; {unmismatched}"
        return replace(verdict, reason=reason)
    reason, needed = _obstacle(evidence, verdict, most_chips, remedy)
    return replace(verdict, reason=reason, chips_needed=needed)


def verdict_from(tail: FarTail, plain: Verdict) -> Verdict:
    """The verdict of the far tail, where the `plain` one could not tell."""
    rate = tail.rate
    achieved = Yield(1 - (rate.estimate if rate.low else rate.high), 1 - rate.high, 1 - rate.low)
    verdict = replace(plain, achieved=achieved, reason="", chips_needed=None)
    if verdict.state != NOT_SHOWN:
        return verdict
    reason = (
        f"the far tail puts the failures at {rate}, too near to the share allowed; {_MORE_MARGIN}"
    )
    return replace(verdict, reason=reason)
