"""A sizing in its three steps: search, confirm, report."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import reached_db
from analogcorr.analyses.size.confirmation import Confirmation, Confirmer
from analogcorr.analyses.size.diagnosis import Diagnosis, diagnose
from analogcorr.analyses.size.evaluation import MODEL_ERROR, Evaluator
from analogcorr.analyses.size.plan import SizingPlan
from analogcorr.analyses.size.result import ConditionOutcome, FrontPoint, Sizing
from analogcorr.analyses.size.rough_search import RoughSearch
from analogcorr.analyses.size.search import EvaluatedDesign, Search
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.common.progress import progress_bar
from analogcorr.common.text import count_noun
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.descriptions import ROUGH
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, command_line_text
from analogcorr.options.setup import CONDITION_AXES, Setup
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.variation.spec import MET, MISSED, NOT_SHOWN, Limits, Spec, joint_state, parse_spec
from analogcorr.views.wording import plain_number

SPELLING = CommandSpelling("size", python_only=("exact",), counts_energy=True)

# The trade-off is shown at these multiples of the answer's cost.
_FRONT_FACTORS = (0.125, 0.25, 0.5, 0.7, 1.4, 2.0, 4.0, 8.0)


def _conditions_to_search(plan: SizingPlan) -> list[Correlator]:
    """The cell at each condition, held to the model that its starting values have where it is
    calibrated. The confirmation chooses its model freely."""
    try:
        options = plan.axes.base.model.for_whole_search()
    except (InputError, SimulationError):
        # Other values may work, and the search reports it if none does.
        options = {}
    return [condition.changed(**options) for condition in plan.conditions()]


def _search_for(
    plan: SizingPlan, advance: Callable[[int], None], earlier: tuple[Search, Array] | None
) -> Search:
    """The search that suits a plan's cell. It goes on from an `earlier` one and its best point."""
    conditions = _conditions_to_search(plan)
    kind = RoughSearch if conditions[0].setup.model == ROUGH else Search
    search = kind(
        conditions=conditions,
        bounds=plan.bounds,
        goal=plan.goal,
        limits=plan.limits,
        evaluator=Evaluator(plan.spec, plan.failing_share, with_timing=plan.with_timing),
        advance=advance,
    )
    if earlier:
        earlier_search, search.start = earlier
        # Only a spec on nothing else has a score that does not depend on the HDR that it asks for.
        if plan.spec.snr is None and plan.spec.loss is None:
            search.evaluations, search.active = earlier_search.evaluations, earlier_search.active
    return search


def sizings_in_turn(plans: Iterable[SizingPlan]) -> Iterator[Sizing]:
    """Yield the sizing of each of some plans, which differ only in the HDR that they ask for. Each
    search goes on from the one before."""
    earlier = None
    for plan in plans:
        with progress_bar("Sizing", None, plan.axes.base.engine.progress) as advance:
            search = _search_for(plan, advance, earlier)
            u, model = search.best()
            confirmer = Confirmer(plan, search)
            confirmation = confirmer.settle(u, model)
            front = search.front(confirmation.u, model, _FRONT_FACTORS)
        earlier = search, u
        yield _report(plan, search, confirmation, front, confirmer.spice_runs + search.spice_runs)


def sizing_of(plan: SizingPlan) -> Sizing:
    """Search for the cheapest design, confirm it on fresh chips, and report on it."""
    return next(sizings_in_turn([plan]))


def condition_of(setup: Setup) -> str:
    """The name of the condition that a setup has, such as `ss, 125 °C, 1.8 V, offset=1m`."""
    parts = [str(setup.operating_condition)]
    if setup.input_level != 1:
        parts.append(f"input level {setup.input_level:g}")
    if setup.wiring:
        parts.append(f"wiring={command_line_text(setup.wiring)}")
    for name in setup.outside_errors:
        if name in CONDITION_AXES:
            parts.append(f"{name}={command_line_text(getattr(setup, name))}")
    return ", ".join(parts)


def _outcome(setup: Setup, result: Mismatch) -> ConditionOutcome:
    """What the required share of chips reach in the confirmation at one condition."""
    verdict = result.verdict
    assert verdict is not None

    def tail_db(spec: Spec) -> float:
        figure_db = reached_db(result, 1 - result.tail_share, spec, setup.calibration)
        return -math.inf if math.isnan(figure_db) else figure_db

    score_db = tail_db(verdict.spec)
    if result.far_tail:
        # The far tail has the spec's own figure alone, and plain chips do not reach that far.
        snr_db = score_db if verdict.spec.figure == "SNR" else math.nan
        hdr_db = score_db if verdict.spec.figure == "HDR" else math.nan
    else:
        snr_db, hdr_db = tail_db(Spec(snr=0.0)), tail_db(Spec(hdr=0.0))
    return ConditionOutcome(condition_of(setup), snr_db, verdict, hdr_db, score_db)


def _worst_condition(outcomes: Sequence[ConditionOutcome], state: str) -> int:
    """The index of the outcome with the lowest yield, among those whose verdict is `state`."""
    indices = [index for index, outcome in enumerate(outcomes) if outcome.verdict.state == state]
    return min(indices, key=lambda k: (outcomes[k].verdict.achieved.low, outcomes[k].score_db))


def _obstacle(
    plan: SizingPlan, costs: Mapping[str, float], outcome: ConditionOutcome, result: Mismatch
) -> Diagnosis | None:
    """What keeps the design from meeting the request, given its worst condition's outcome and
    Monte-Carlo. None if nothing does."""
    if broken := plan.limits.exceeded_by(costs):
        limit = broken[0]
        return Diagnosis(
            limit,
            f"in the closest design, {plan.limits.describe(limit, costs[limit])} and the "
            f"{plan.spec.figure} is {plain_number(outcome.score_db)} dB; relax a "
            "limit or widen the bounds",
        )
    if outcome.verdict.state == NOT_SHOWN:
        return Diagnosis("evidence", f"at {outcome.condition}, {outcome.verdict}")
    if outcome.verdict.state == MISSED:
        return diagnose(result, outcome, plan.spec)
    return None


def _caveats(plan: SizingPlan, search: Search, confirmation: Confirmation) -> Iterator[Caveat]:
    """The warnings of the confirmation at every condition, and then those of the search."""
    for result in confirmation.results:
        yield from result.warnings
    if overridden := [name for name in plan.bounds if name in plan.axes.base.design.overrides]:
        yield Caveat(
            "value-not-held",
            f"{', '.join(overridden)}: the value given was only a starting point; to hold it, "
            "name the parameters to vary with --vary",
        )
    if search.errors:
        yield Caveat(
            "designs-failed",
            f"the search avoided {count_noun(len(search.errors), 'trial design')} that did not "
            f"work; the first: {search.errors[0]}",
        )


def _report(
    plan: SizingPlan,
    search: Search,
    confirmation: Confirmation,
    front: Sequence[EvaluatedDesign],
    spice_runs: int,
) -> Sizing:
    """The result of a sizing whose answer is the confirmed design."""
    base, results = plan.axes.base, confirmation.results
    setups = [condition.setup for condition in search.conditions]
    outcomes = [_outcome(setup, result) for setup, result in zip(setups, results, strict=True)]
    state = joint_state(verdict.state or MET for verdict in confirmation.verdicts)
    worst = _worst_condition(outcomes, state)
    names = [name for name in confirmation.costs[0] if name != MODEL_ERROR]
    costs = {name: max(at_one[name] for at_one in confirmation.costs) for name in names}
    obstacle = _obstacle(plan, costs, outcomes[worst], results[worst])

    def all_parameters(varied: Mapping[str, float]) -> dict[str, float]:
        return base.design.with_parameters(varied).parameters

    parameters = all_parameters(search.parameters_at(confirmation.u))
    provenance = provenance_of(base, SPELLING, plan.arguments(), chips=True, swept=plan.axes.values)
    # The command has no flag for a limit on the area. So it gives the same answer only if that is
    # the least area, and within the limit.
    if "area" in plan.limits.values and (plan.goal != "area" or obstacle):
        provenance = replace(provenance, command="")
    front_points = [
        FrontPoint(
            parameters=all_parameters(varied),
            area_um2=evaluation.costs["area"],
            power_w=evaluation.costs["power"],
            snr_db=evaluation.score_db,
            energy_j=evaluation.costs.get("energy"),
        )
        for varied, evaluation in front
    ]
    return Sizing(
        provenance=replace(provenance, parameters=parameters),
        warnings=tuple(dict.fromkeys(_caveats(plan, search, confirmation))),
        drift_advice=results[worst].drift_advice if state == MISSED else "",
        goal=plan.goal,
        parameters=parameters,
        bounds=plan.bounds,
        costs=costs,
        limit=obstacle.limit if obstacle else None,
        explanation=obstacle.explanation if obstacle else "",
        outcomes=tuple(outcomes),
        confirmation=results[worst],
        front=tuple(front_points),
        spice_runs=spice_runs,
    )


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
        plan = SizingPlan.of(correlator, spec, minimize, vary, over, limits)
        return raise_warnings(sizing_of(plan))
