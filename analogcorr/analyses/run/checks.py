"""The verdict on each requirement of one entry of a study."""

from collections.abc import Iterator
from dataclasses import replace

from analogcorr.analyses.mismatch.compute import nominal_loss_db
from analogcorr.analyses.run.entry import StudyEntry
from analogcorr.analyses.size.compute import condition_of
from analogcorr.analyses.sweep.points import Point, sweep_check
from analogcorr.correlators.correlator import Correlator
from analogcorr.options.setup import CONDITION_AXES, Setup
from analogcorr.theory.calibration.hdr import MAX_HDR_DB
from analogcorr.variation.spec import NOT_SHOWN, Limits, Spec, Verdict
from analogcorr.views.blocks import Check

_CONFIRMED = "this is the sizing's confirmation, since the study's own chips cannot tell"
# The figure of an entry, and the metric of a sweep's point, that each limit applies to.
_FIGURE_OF_LIMIT = {
    "area": "area_um2",
    "power": "power_w",
    "settling": "settling_s",
    "energy": "counted_energy_j",
}


def sizing_covers(entry: StudyEntry, setup: Setup) -> bool:
    """Whether the entry has a sizing, whose design was confirmed at the setup's condition."""
    if entry.sizing is None:
        return False
    return any(outcome.condition == condition_of(setup) for outcome in entry.sizing.outcomes)


def with_confirmed_verdicts(entry: StudyEntry, setup: Setup) -> StudyEntry:
    """Settle the open verdicts of an entry's chips and sweep by its sizing's confirmation.

    A sized cell has just the margin that its confirmation can show, so the study's fewer chips
    often cannot. Where both are of one condition and the confirmation is met, its verdict stands.
    """
    outcomes = entry.sizing.outcomes if entry.sizing else ()
    confirmed = {outcome.condition: outcome.verdict for outcome in outcomes if outcome.verdict.met}
    if not confirmed:
        return entry

    def replacement_for(verdict: Verdict | None, judged_under: Setup) -> Verdict | None:
        confirmation = confirmed.get(condition_of(judged_under))
        if confirmation and verdict and verdict.state == NOT_SHOWN:
            return replace(confirmation, reason=_CONFIRMED)
        return None

    def settle_point(point: Point) -> Point:
        verdict = replacement_for(point.verdict, setup.with_options(**point.parameters))
        if verdict is None:
            return point
        return replace(point, achieved=verdict.achieved, met=True, verdict=verdict)

    if entry.mismatch and (verdict := replacement_for(entry.mismatch.verdict, setup)):
        entry = replace(entry, mismatch=replace(entry.mismatch, verdict=verdict))
    # A sweep over anything but conditions has points that are not the design that was confirmed.
    if entry.sweep and entry.sweep.axes.keys() <= set(CONDITION_AXES):
        points = tuple(settle_point(point) for point in entry.sweep.points)
        entry = replace(entry, sweep=replace(entry.sweep, points=points))
    return entry


def entry_checks(
    entry: StudyEntry, correlator: Correlator, spec: Spec, limits: Limits
) -> list[Check]:
    """The checks of an entry that ran to its end. `correlator` is its cell, after any sizing."""
    checks = []
    if sizing := entry.sizing:
        text = f"sizing: {sizing.headline()}"
        checks.append(Check(text, met=sizing.ok, shown=sizing.state != NOT_SHOWN))
    if entry.mismatch and entry.mismatch.verdict and spec.yield_:
        checks.append(Check.of(str(entry.mismatch.verdict), entry.mismatch.verdict.state))
    else:
        checks += _nominal_checks(entry, correlator, spec)
    if entry.sweep and spec:
        check = sweep_check(entry.sweep)
        checks.append(replace(check, text=f"sweep: {check.text}"))
    checks += _limit_checks(entry, limits)
    return checks


def _nominal_checks(entry: StudyEntry, correlator: Correlator, spec: Spec) -> Iterator[Check]:
    """Yield a check of the nominal correlator for each figure that has a spec."""
    analysis = entry.analysis
    assert analysis is not None
    if spec.snr is not None:
        text = f"the nominal SNR is {analysis.snr_db:.2f} dB against {spec.snr:g} dB"
        yield Check(text, met=analysis.snr_db >= spec.snr)
    if spec.hdr is not None:
        # An analysis has no HDR if nothing sets the correlator apart from its design.
        hdr_db = MAX_HDR_DB if analysis.hdr_db is None else analysis.hdr_db
        text = f"the nominal HDR is {hdr_db:.2f} dB against {spec.hdr:g} dB"
        yield Check(text, met=hdr_db >= spec.hdr)
    if spec.loss:
        loss_db = nominal_loss_db(correlator, spec.loss)
        text = f"the nominal loss is {loss_db:.2f} dB against {spec.loss.most_db:g} dB"
        yield Check(text, met=loss_db <= spec.loss.most_db)


def _limit_checks(entry: StudyEntry, limits: Limits) -> Iterator[Check]:
    """Yield a check for each limit, on the highest cost of the entry and of its sweep's points."""
    points = entry.sweep.points if entry.sweep else ()
    for name in limits.values:
        figure = _FIGURE_OF_LIMIT[name]
        swept_costs = [point.metrics[figure] for point in points if point.metrics]
        worst = max([entry.figures()[figure], *swept_costs])
        is_met = not limits.exceeded_by({name: worst})
        yield Check(limits.describe(name, worst), met=is_met, limit=name)
