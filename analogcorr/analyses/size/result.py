"""The result of `size`: a sized design, with its tables and panels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from analogcorr.analyses.mismatch.panels import (
    draw_device_areas,
    draw_sensitivity,
    figure_key,
    histogram_panel,
)
from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import reached_db
from analogcorr.common.text import shell_safe_command
from analogcorr.common.units import format_si, spice_number
from analogcorr.correlators.costs import energy_in_words
from analogcorr.correlators.left_out import left_out_in_words
from analogcorr.results.report import at_bound
from analogcorr.results.result import Result, describe
from analogcorr.results.variables import TidyTable, Variable, parameter_unit
from analogcorr.results.view import View, condition_in_words
from analogcorr.variation.spec import MET, MISSED, NOT_SHOWN, Spec, Verdict, percent
from analogcorr.views.axes import plain_log_ticks, snr_limits, ticks_with_prefixes
from analogcorr.views.blocks import (
    Check,
    Panels,
    Section,
    Table,
    bind_panels,
    select_panels,
    state_mark,
)
from analogcorr.views.style import BLACK, ORANGE, ROLES
from analogcorr.views.wording import capitalised, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Goal(NamedTuple):
    """A cost that a sizing can minimise: its field in a `FrontPoint`, its label and its unit."""

    field: str
    label: str
    unit: str


_GOALS = {
    "area": Goal("area_um2", "area of a cell", "µm²"),
    "power": Goal("power_w", "power of a cell", "W"),
    "energy": Goal("energy_j", "energy of a correlation", "J"),
}


@dataclass(frozen=True)
class ConditionOutcome:
    """How the chosen design does at one operating condition.

    Attributes
    ----------
    condition : str
        The condition in words.
    snr_db, hdr_db : float
        The SNR and the HDR in dB that the required share of chips reach. An older file has no HDR.
    verdict : Verdict
        The yield there, and whether it meets the spec.
    judged_db : float or None
        What that share of chips reach of the figure that is held against the spec, in dB.
    """

    condition: str
    snr_db: float
    verdict: Verdict
    hdr_db: float | None = None
    judged_db: float | None = None

    @property
    def score_db(self) -> float:
        """The figure in dB that is held against the spec: `judged_db`, or else the SNR."""
        return self.snr_db if self.judged_db is None else self.judged_db


@dataclass(frozen=True)
class FrontPoint:
    """A simulated design that no cheaper one beats.

    Attributes
    ----------
    parameters : dict of str to float
        The cell's parameters in SI units.
    area_um2, power_w : float
        The area of one cell in µm², and its power in watts.
    snr_db : float
        The worst SNR over the limiting conditions, in dB. If the SNR has no spec, it is the HDR, or
        else the margin to the spec on the loss.
    energy_j : float or None
        The energy of one correlation in joules, if that was simulated. It is the one that counts,
        which the option `energy` chooses.
    """

    parameters: dict[str, float]
    area_um2: float
    power_w: float
    snr_db: float
    energy_j: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sizing(Result):
    """The cheapest design that a search found for a spec, as `size` returns it.

    Attributes
    ----------
    parameters : dict of str to float
        All of the cell's parameters in SI units. ``ac.cell(name, **parameters)`` is the design.
    bounds : dict of str to (float, float)
        The range of each parameter that was varied.
    goal : str
        What was minimised: ``area``, ``power`` or ``energy``.
    area_um2, power_w : float
        The area of one cell in µm², and its power in watts at its worst condition.
    costs : dict of str to float
        The ``area`` in µm² and the ``power`` in watts; if they were simulated, also the
        ``settling`` time in seconds and the ``energy`` of one correlation in joules.
    snr_db, hdr_db : float
        The SNR and the HDR in dB that the required share of chips reach at the worst condition.
    state : str
        ``met``, ``missed`` or ``not shown``.
    verdict : Verdict
        The yield at the worst condition.
    limit : str or None
        None if the spec is met. Otherwise what stands in the way: ``n``, ``shape``, ``drift``,
        ``noise``, ``mismatch``, an error outside the cells, ``power``, ``settling`` or ``energy``;
        or ``evidence`` if the yield is neither met nor missed.
    explanation : str
        That limit in words.
    outcomes : tuple of Outcome
        How the design does at each condition.
    confirmation : Mismatch
        The Monte-Carlo on fresh SPICE runs at the worst condition, at one calibration level.
    front : tuple of FrontPoint
        The simulated designs that no cheaper one beats.
    spice_runs : int
        How many simulations the search took.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The tables of `to_pandas` are ``"front"``, with a row for each design of the front;
    ``"conditions"``, with one for each outcome; and ``"parameters"``. The chips are in
    ``confirmation.to_pandas()``.
    """

    kind = "sizing"

    goal: str
    parameters: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    costs: dict[str, float]
    limit: str | None
    explanation: str
    outcomes: tuple[ConditionOutcome, ...]
    confirmation: Mismatch
    front: tuple[FrontPoint, ...]
    spice_runs: int

    @property
    def area_um2(self) -> float:
        """The area of one cell in µm²."""
        return self.costs["area"]

    @property
    def power_w(self) -> float:
        """The power of one cell at its worst condition, in watts."""
        return self.costs["power"]

    @property
    def verdict(self) -> Verdict:
        """The verdict at the worst condition."""
        assert self.confirmation.verdict is not None
        return self.confirmation.verdict

    @property
    def snr_db(self) -> float:
        """The SNR in dB that the required share of chips reach at the worst condition."""
        return min(outcome.snr_db for outcome in self.outcomes)

    @property
    def hdr_db(self) -> float:
        """The HDR in dB that the required share of chips reach at the worst condition."""
        return min(
            math.nan if outcome.hdr_db is None else outcome.hdr_db for outcome in self.outcomes
        )

    @property
    def ok(self) -> bool:
        """Whether the spec is met and no simulation of the confirmation failed."""
        return self.limit is None and not self.confirmation.failures

    @property
    def state(self) -> str:
        """`met`, `missed` or `not shown`."""
        if self.limit is None:
            return MET
        return NOT_SHOWN if self.limit == "evidence" else MISSED

    def headline(self) -> str:
        """Return the design's costs and its yield in one line, or why no design meets the spec."""
        if self.state == NOT_SHOWN:
            return f"no design is confirmed: {self.explanation}"
        if self.limit:
            return f"the spec is out of reach: {self.explanation}"
        text = f"{self.area_um2:.4g} µm² and {format_si(self.power_w, 'W')} for a cell"
        if "settling" in self.costs:
            time = format_si(self.costs["settling"], "s")
            energy = energy_in_words(self.costs["energy"], self.provenance.settings)
            text += f", settling in {time}, at {energy} for a correlation"
        return f"{text}; {self.verdict}"

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the sizing."""
        fields = {
            "parameters": self.parameters,
            "area_um2": self.area_um2,
            "power_w": self.power_w,
            "snr_db": self.snr_db,
            "hdr_db": self.hdr_db,
            "goal": self.goal,
            "limit": self.limit,
            "explanation": self.explanation,
            "bounds": self.bounds,
            "costs": self.costs,
            "outcomes": self.outcomes,
            "front": self.front,
            "spice_runs": self.spice_runs,
            **self.verdict.summary(),
        }
        if loss := self.verdict.loss:
            chips = self.confirmation
            margin_db = reached_db(chips, 1 - chips.tail_share, Spec(loss=loss), chips.calibration)
            fields["loss_db"] = loss.most_db - margin_db
        # A limit on a cost can be broken although the yield's own verdict is met.
        return fields | {"met": self.limit is None, "verdict": self.state}

    def _parameter_unit(self, name: str) -> str:
        """The unit of one of the cell's parameters."""
        return parameter_unit(self.provenance.units.get(name, ""), self.provenance)

    def _variables(self) -> dict[str, Variable]:
        """The parameters, costs and score of each design on the front, for `to_xarray`."""
        variables = {}
        for name in self.bounds:
            values = [point.parameters[name] for point in self.front]
            variables[name] = Variable("design", values, self._parameter_unit(name), name)
        goals = [_GOALS["area"], _GOALS["power"]]
        if _has_energies(self):
            goals.append(_GOALS["energy"])
        for goal in goals:
            costs = [getattr(point, goal.field) for point in self.front]
            variables[goal.field] = Variable("design", costs, goal.unit, goal.label)
        figure, scores_db = self.verdict.spec.figure, [point.snr_db for point in self.front]
        variables[f"{figure_key(figure)}_db"] = Variable("design", scores_db, "dB", figure)
        return variables

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas`: the front, the outcome at each condition, and the chosen
        parameters."""
        front = {name: variable.values for name, variable in self._variables().items()}
        conditions = [
            {
                "condition": outcome.condition,
                "snr_db": outcome.snr_db,
                "hdr_db": outcome.hdr_db,
                "yield_estimate": outcome.verdict.achieved.estimate,
                "yield_low": outcome.verdict.achieved.low,
                "yield_high": outcome.verdict.achieved.high,
                "verdict": outcome.verdict.state,
            }
            for outcome in self.outcomes
        ]
        parameters = [
            {
                "parameter": name,
                "value": self.parameters[name],
                "low": low,
                "high": high,
                "unit": self._parameter_unit(name),
                "at_bound": at_bound(self.parameters[name], (low, high)),
            }
            for name, (low, high) in self.bounds.items()
        ]
        return {
            "front": TidyTable(
                ("design",),
                front | {"design": range(len(self.front))},
                dict.fromkeys(front, "float64"),
            ),
            "conditions": TidyTable.of_rows(("condition",), conditions, {"hdr_db": "float64"}),
            "parameters": TidyTable.of_rows(("parameter",), parameters),
        }

    def _varied_settings(self) -> tuple[str, ...]:
        worst = condition_in_words(self.confirmation.provenance)
        has_one_condition = len(self.outcomes) == 1 and worst == condition_in_words(self.provenance)
        return () if has_one_condition else ("corner", "temp", "vdd")

    def _view(self) -> View:
        """The chosen design and the front, followed by the Monte-Carlo at the worst condition."""
        chips, varied = self.confirmation, self._varied_settings()
        chips_view, worst = describe(chips).view, condition_in_words(chips.provenance)
        panels = {
            **bind_panels(self, front=_draw_front),
            **histogram_panel(chips, self.verdict.spec.figure),
            **bind_panels(chips, area=draw_device_areas, sensitivity=draw_sensitivity),
        }
        outcomes = _outcome_table(self)
        text = (
            f"The search for the least {self.goal} took {self.spice_runs:,} SPICE runs. The table "
            "is from a fresh Monte-Carlo at each condition. "
            f"The sections below are for the worst: {worst}."
        )
        section = Section(
            "Sizing", [Panels(select_panels(panels, "front", "area")), outcomes, text]
        )
        return View(
            brief=[
                _parameter_table(self),
                outcomes,
                _front_table(self),
                self.headline(),
                left_out_in_words(chips_view.left_out),
                f"to confirm it again: {shell_safe_command(chips.provenance.command)}",
            ],
            panels=panels,
            sections=[section, *chips_view.sections],
            checks=[Check.of(self.headline(), self.state)],
            varied=varied,
            more_conditions=f"worst case {worst}" if varied else "",
            transistors=chips_view.transistors,
            left_out=chips_view.left_out,
            bounds=self.bounds,
            failures=chips.failures,
        )


def _has_energies(result: Sizing) -> bool:
    """Whether the search simulated the energy of its designs."""
    return any(point.energy_j for point in result.front)


def _score_heading(result: Sizing) -> str:
    """The heading of a column with what the required share of chips reach."""
    heading = f"{percent(result.verdict.required or 0)} of chips (dB)"
    figure = result.verdict.spec.figure
    return heading if figure == "SNR" else f"{figure}, {heading}"


def _parameter_table(result: Sizing) -> Table:
    """The chosen value and the range of each parameter that was varied."""
    rows = []
    for name, bounds in result.bounds.items():
        value = result.parameters[name]
        remark = "at its bound" if at_bound(value, bounds) else ""
        rows.append((name, spice_number(value), "..".join(map(spice_number, bounds)), remark))
    return Table(("Parameter", "Value", "Bounds", ""), rows, "lrrl")


def _outcome_table(result: Sizing) -> Table:
    """The chosen design's figure, yield and verdict at each condition."""
    rows = []
    for outcome in result.outcomes:
        verdict = outcome.verdict
        estimate, interval = verdict.achieved.in_percent(verdict.required)
        score = number(outcome.score_db)
        rows.append((outcome.condition, score, estimate, interval, state_mark(verdict.state)))
    heads = ("Confirmed at", _score_heading(result), "Yield", "95% interval", "Result")
    return Table(heads, rows, "lrrrl")


def _front_table(result: Sizing) -> Table:
    """The costs and the figure of each design on the front."""
    with_energy = _has_energies(result)
    heads = ["Front: area (µm²)", "Power"]
    if with_energy:
        heads.append("Energy")
    heads.append(_score_heading(result))
    rows = []
    for point in result.front:
        row = [number(point.area_um2, ".4g"), format_si(point.power_w, "W")]
        if with_energy:
            row.append(format_si(point.energy_j or 0, "J"))
        rows.append([*row, number(point.snr_db)])
    return Table(heads, rows, "r" * len(heads))


def _draw_front(ax: Axes, result: Sizing) -> None:
    """Draw the best figure that was found for each cost, and star the design that was chosen."""
    goal, spec, is_area = _GOALS[result.goal], result.verdict.spec, result.goal == "area"
    costs = [getattr(point, goal.field) for point in result.front]
    scores_db = [point.snr_db for point in result.front]
    ax.semilogx(costs, scores_db, marker="o", label="best designs found", **ROLES["simulated"])

    chosen_cost = result.costs[result.goal]
    chosen_db = min(outcome.score_db for outcome in result.outcomes)
    amount = f"{chosen_cost:.3g} µm²" if is_area else format_si(chosen_cost, goal.unit)
    status = {MET: "chosen", MISSED: "closest", NOT_SHOWN: NOT_SHOWN}[result.state]
    label = f"{status}: {amount}, {number(chosen_db)} dB"
    ax.plot([chosen_cost], [chosen_db], "*", label=label, color=ORANGE, mec=BLACK, markersize=14)
    ax.axhline(spec.threshold, label=f"spec {spec.threshold:g} dB", **ROLES["spec"])

    ax.set_title(capitalised(f"{spec.figure} against {result.goal}"))
    ax.set_xlabel(f"{goal.label} ({goal.unit})")
    ax.set_ylabel(f"{spec.figure} that {percent(spec.yield_ or 0)} of chips reach (dB)")
    ax.set_ylim(snr_limits([*scores_db, chosen_db, spec.threshold]))
    ax.set_xlim(min([chosen_cost, *costs]) / 1.6, max([chosen_cost, *costs]) * 1.6)
    plain_log_ticks(ax.xaxis)
    if not is_area:
        ticks_with_prefixes(ax.xaxis)
    ax.legend(loc="best")
