"""Checking, running and confirming a sizing."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from analogcorr.analyses.mismatch.compute import mismatch_of
from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import evidence_of, reached_db
from analogcorr.analyses.size.diagnosis import diagnose
from analogcorr.analyses.size.result import FrontPoint, Outcome, Sizing
from analogcorr.analyses.size.search import MODEL, Search, costs_of, is_far
from analogcorr.common.errors import InputError, choose, shown
from analogcorr.common.progress import progress_bar
from analogcorr.common.text import counted
from analogcorr.correlators.axes import Axes
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.monte_carlo import check_monte_carlo
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_circuit
from analogcorr.engine.concurrency import concurrently
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, as_typed, flags
from analogcorr.options.setup import CONDITION_AXES, Setup
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.variation.spec import (
    MET,
    MISSED,
    NOT_SHOWN,
    Limits,
    Spec,
    Verdict,
    joint_state,
    parse_spec,
)
from analogcorr.views.wording import plain_number

SPELLING = CommandSpelling("size", python_only=("exact",))

MAX_YIELD = 1 - 0.99e-9
MAX_CONDITIONS = 200

# The confirmation has enough chips for about this many to fall in the allowed tail.
_TAIL_CHIPS = 400
_CONFIRMATIONS = 5
# A condition that has not been seen to limit is tried on this share of the chips first.
_FIRST_LOOK = 0.1
# In the far tail, an estimate of this share of the allowed rate has an interval that clears it.
_FAR_AIM = 0.55
# A confirmation that shows nothing is repeated with more chips, up to this many times as many.
_MOST_GROWTH = 8
_FRONT_FACTORS = (0.125, 0.25, 0.5, 0.7, 1.4, 2.0, 4.0, 8.0)


def _bounds(
    cell: Correlator, vary: Mapping[str, object] | None, goals: Sequence[str]
) -> dict[str, tuple[float, float]]:
    if not vary:
        # A bias that the user has set is meant.
        sizes = [
            s
            for s in require_circuit(cell, "size").cell.tags.size
            if s[0] != "accuracy" or s[1] not in cell.design.overrides
        ]
        tagged = {name: (low, high) for goal, name, low, high in sizes if goal in goals}
        if not tagged:
            raise InputError(
                f"{cell.name} does not say what may be varied; add bounds like --vary w=1u..20u"
            )
        return tagged
    bounds = {}
    for key, given in vary.items():
        name = choose(f"{cell.name} parameter", key, cell.design.declared)
        ends = given.split("..") if isinstance(given, str) else given
        if not isinstance(ends, Sequence) or len(ends) != 2:
            raise InputError(
                f"the bounds {name}={shown(given)} must be written LOW..HIGH, one to each --vary"
            )
        low, high = (cell.design.declared[name].parse(name, end) for end in ends)
        if not 0 < low < high:
            raise InputError(
                f"the bounds {name}={shown(given)} are empty; they need 0 < LOW < HIGH"
            )
        bounds[name] = (low, high)
    return bounds


@dataclass(frozen=True, eq=False)
class SizingPlan:
    """A sizing that has been checked and not yet run."""

    axes: Axes
    spec: Spec
    yield_: float
    goal: str
    bounds: dict[str, tuple[float, float]]
    limits: Limits

    @classmethod
    def of(
        cls,
        cell: Correlator,
        spec: Spec,
        minimize: str,
        vary: Mapping[str, object] | None,
        over: Mapping[str, object] | None,
        limits: Limits,
    ) -> SizingPlan:
        require_circuit(cell, "size")
        yield_, setup = spec.yield_, cell.setup
        if yield_ is None:
            raise InputError(
                "sizing needs a spec; give both the SNR, HDR or loss in dB and the yield"
            )
        if not 0.5 <= yield_ <= MAX_YIELD:
            raise InputError(
                f"yield={yield_:.12g}: sizing can confirm yields from 0.5 to 0.999999999"
            )
        if spec.loss and is_far(spec):
            raise InputError(
                "the far tail does not take a loss; with --loss, ask for 0.998 at most"
            )
        goal, axes = table.SIZE["minimize"].parse(minimize), Axes.of(cell, over or {})
        for name in axes.values:
            choose("condition to size over", name, CONDITION_AXES)
        if len(axes.points()) > MAX_CONDITIONS:
            raise InputError(f"sizing takes at most {MAX_CONDITIONS} conditions; keep the extremes")
        # Currents matter to the least area only when something other than mismatch depends on them.
        powered = goal != "area" or setup.noise or limits.values.keys() - {"area"}
        bounds = _bounds(cell, vary, ["area", "accuracy", *["power"] * bool(powered)])
        plan = cls(axes, spec, yield_, goal, bounds, limits)
        check_monte_carlo(cell.changed(chips=plan.chips))
        if plan.tail <= 0:
            raise InputError(
                f"{counted(plan.chips, 'chip')} cannot confirm a yield of {yield_:g}; use at least "
                f"{math.ceil(10 / (1 - yield_)):,}, or leave --chips out"
            )
        return plan

    @property
    def far(self) -> bool:
        return is_far(self.spec)

    @property
    def timed(self) -> bool:
        return self.limits.need_timing or self.goal == "energy"

    @property
    def chips(self) -> int:
        default = 1000 if self.far else max(round(_TAIL_CHIPS / (1 - self.yield_)), 4000)
        return int(self.axes.base.setup.given.get("chips", default))

    @property
    def tail(self) -> float:
        """The failing share to aim for: three standard errors inside the allowed one, so that
        the confirmation's whole interval is likely to clear the yield."""
        allowed = 1 - self.yield_
        if self.far:
            return _FAR_AIM * allowed
        return allowed - 3 * math.sqrt(allowed * self.yield_ / self.chips)

    def _confirm(
        self, design: dict[str, float], attempt: int, chips: int, limiting: Collection[int]
    ) -> list[tuple[Mismatch, dict[str, float]]]:
        """A Monte-Carlo at each condition, on a seed that nothing before it has seen."""

        def one(numbered: tuple[int, Correlator]) -> tuple[Mismatch, dict[str, float]]:
            (k, condition), few = numbered, round(_FIRST_LOOK * chips)
            setup, levels = condition.setup, [condition.setup.calibration]
            fresh = condition.changed(design, seed=setup.seed + attempt, chips=chips)
            costs = costs_of(fresh, self.timed)
            if k not in limiting and not self.far and "chips" not in setup.given:
                found = mismatch_of(
                    fresh.with_errors(chips=few), self.spec, levels=levels, far=False
                )
                if found.verdict and found.verdict.met:
                    return found, costs
            found = mismatch_of(fresh, self.spec, with_cost=self.timed, levels=levels, far=self.far)
            return found, costs

        conditions = enumerate(map(self.axes.at, self.axes.points()))
        return concurrently(self.axes.base.engine, one, conditions)

    def _enough_chips(self, verdicts: Sequence[Verdict], chips: int) -> int:
        """More chips that would settle an open confirmation, or 0 if there are none to be had."""
        setup = self.axes.base.setup
        needed = [verdict.chips_needed for verdict in verdicts if not verdict.met]
        most = min(_MOST_GROWTH * self.chips, setup.most_chips)
        if "chips" in setup.given or not needed or not all(needed):
            return 0
        more = min(2 * max(filter(None, needed)), most)
        return more if more > chips else 0

    def _arguments(self) -> list[str]:
        words = flags({**self.spec.flags, "minimize": self.goal})
        for name, (low, high) in self.bounds.items():
            words += ["--vary", f"{name}={as_typed(low)}..{as_typed(high)}"]
        limits = {f"max_{k}": v for k, v in self.limits.values.items() if k != "area"}
        return words + flags(self.axes.values | limits)

    def run(self) -> Sizing:
        """Search, then confirm; if the confirmation disagrees, correct by that much and repeat."""
        base, conditions = self.axes.base, list(map(self.axes.at, self.axes.points()))
        level, runs = self.axes.base.setup.calibration, 0

        def reached(found: Mismatch, share: float) -> float:
            score = reached_db(found, share, self.spec, level)
            return -math.inf if math.isnan(score) else score

        def margin(found: Mismatch) -> float:
            if found.far_tail:
                return found.far_tail.margin_db
            return evidence_of(found, level, self.spec).margin_db(1 - self.tail)

        def verdicts() -> list[Verdict]:
            return [found.verdict for found, _ in checks if found.verdict]

        with progress_bar("Sizing", None, base.engine.progress) as advance:
            search = Search(
                conditions,
                self.bounds,
                self.goal,
                self.spec,
                self.tail,
                self.limits,
                self.timed,
                advance,
            )
            u, model = search.best()
            reachable, kept = search.meets(u), None
            for attempt in range(1, _CONFIRMATIONS + 1):
                cell = search.design(u)
                checks = self._confirm(cell, attempt, self.chips, search.limiting(u))
                runs += sum(found.spice_runs for found, _ in checks)
                proven = all(verdict.met for verdict in verdicts())
                if not all(verdict.mismatched for verdict in verdicts()):
                    break
                short = self.spec.threshold - min(
                    reached(f, self.tail) - margin(f) for f, _ in checks
                )
                kept = (u, cell, checks) if proven else kept
                # The first confirmation also corrects the search's own small sample of chips.
                if (attempt > 1 if proven else not reachable) or math.isinf(short):
                    break
                step = search.moved(u, model, short if proven else max(short, 0.002 * attempt))
                if abs(step - u).max() < (0.03 if proven else 1e-3) or attempt == _CONFIRMATIONS:
                    break
                u = step
            u, cell, checks = kept or (u, cell, checks)
            while more := self._enough_chips(verdicts(), max(found.chips for found, _ in checks)):
                checks = self._confirm(cell, attempt, more, search.limiting(u))
                runs += sum(found.spice_runs for found, _ in checks)
            front = search.front(u, model, _FRONT_FACTORS)

        outcomes = [
            _outcome(each.setup, found, found.verdict)
            for each, (found, _) in zip(conditions, checks, strict=True)
            if found.verdict
        ]
        state = joint_state(verdict.state or MET for verdict in verdicts())
        worst = min(
            (k for k, outcome in enumerate(outcomes) if outcome.verdict.state == state),
            key=lambda k: (outcomes[k].verdict.achieved.low, outcomes[k].score_db),
        )
        confirmation = checks[worst][0]
        costs = {name: max(own[name] for _, own in checks) for name in checks[0][1]}
        costs.pop(MODEL, None)
        limit, explanation = None, ""
        if broken := self.limits.broken(costs):
            limit = broken[0]
            explanation = (
                f"in the closest design, {self.limits.compare(limit, costs[limit])} and the "
                f"{self.spec.figure} is {plain_number(outcomes[worst].score_db)} dB; relax a "
                "limit or widen the bounds"
            )
        elif state == NOT_SHOWN:
            limit = "evidence"
            explanation = f"at {outcomes[worst].condition}, {outcomes[worst].verdict}"
        elif state == MISSED:
            limit, explanation = diagnose(confirmation, outcomes[worst], self.spec)
        notes = [note for found, _ in checks for note in found.warnings]
        if started := [name for name in self.bounds if name in base.design.overrides]:
            notes.append(
                f"{', '.join(started)}: the value given was only a starting point; to hold it, "
                "name the parameters to vary with --vary"
            )
        if search.errors:
            notes.append(
                f"the search avoided {counted(len(search.errors), 'trial design')} that did not "
                f"work; the first: {search.errors[0]}"
            )
        provenance = provenance_of(
            base, SPELLING, self._arguments(), chips=True, swept=self.axes.values
        )
        parameters = base.changed(cell).design.parameters
        # Only a study file can limit the area, which matters unless the least area is within it.
        if "area" in self.limits.values and (self.goal != "area" or limit):
            provenance = replace(provenance, command="")
        return Sizing(
            provenance=replace(provenance, parameters=parameters),
            warnings=tuple(dict.fromkeys(notes)),
            drift_advice=confirmation.drift_advice if state == MISSED else "",
            goal=self.goal,
            parameters=parameters,
            bounds=self.bounds,
            costs=costs,
            limit=limit,
            explanation=explanation,
            outcomes=tuple(outcomes),
            confirmation=confirmation,
            front=tuple(
                FrontPoint(
                    base.changed(design).design.parameters,
                    trial.costs["area"],
                    trial.costs["power"],
                    trial.snr_db,
                    trial.costs.get("energy"),
                )
                for design, trial in front
            ),
            spice_runs=runs + search.runs,
        )


def _outcome(setup: Setup, found: Mismatch, verdict: Verdict) -> Outcome:
    specs = verdict.spec, Spec(snr=0.0), Spec(hdr=0.0)
    figures = (reached_db(found, 1 - found.tail_share, spec, setup.calibration) for spec in specs)
    score, snr_db, hdr_db = (-math.inf if math.isnan(figure) else figure for figure in figures)
    if found.far_tail:  # Plain chips say nothing of the other figure, that far out.
        snr_db, hdr_db = (
            score if verdict.spec.figure == name else math.nan for name in ("SNR", "HDR")
        )
    return Outcome(condition_of(setup), snr_db, verdict, hdr_db, score)


def condition_of(setup: Setup) -> str:
    """The name of an outcome."""
    level = f", input level {setup.input_level:g}" if setup.input_level != 1 else ""
    errors = [
        f", {name}={as_typed(getattr(setup, name))}"
        for name in setup.errors
        if name in CONDITION_AXES
    ]
    return f"{setup.operating}{level}{''.join(errors)}"


@takes_options(table.SIZE)
def size(
    target: Target,
    *,
    yield_: float | str,
    snr: float | str | None = None,
    hdr: float | str | None = None,
    loss: float | str | None = None,
    input_snr: float | str | None = None,
    pfa: float | str | None = None,
    interferer: float | str | None = None,
    minimize: str = table.SIZE["minimize"].default,
    vary: Mapping[str, object] | None = None,
    over: Mapping[str, object] | None = None,
    max_power: float | str | None = None,
    max_settling: float | str | None = None,
    max_energy: float | str | None = None,
    **options: Any,
) -> Sizing:
    """Find the least area, power or energy with which a share `yield_` of chips meets a spec.

    The spec is `snr`, `hdr`, `loss`, or several of them. The search varies the cell's parameters
    within their bounds, and confirms its answer on chips that it has not seen.

    Returns
    -------
    Sizing
        `parameters` is the design, and `area_um2` and `power_w` are its costs for one cell. `ok`
        says whether the spec is met; if not, `limit` and `explanation` say what stands in the way.

    Examples
    --------
    >>> result = ac.size("lse", snr=24, yield_=0.8, chips=300, vary={"area_pair": (0.1, 4)})
    >>> result.ok
    True
    >>> round(result.parameters["area_pair"], 1)
    0.1
    """
    spec = parse_spec(snr, yield_, hdr, loss, input_snr, pfa, interferer)
    limits = Limits.of(max_power=max_power, max_settling=max_settling, max_energy=max_energy)
    correlator = open_correlator(target, options, table.SIZE.keywords)
    with correlator.engine:
        return raise_warnings(SizingPlan.of(correlator, spec, minimize, vary, over, limits).run())
