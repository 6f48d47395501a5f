"""A sized design, and its tables and panels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from analogcorr.analyses.mismatch.panels import device_areas, histograms, sensitivity
from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import reached_db
from analogcorr.common.text import typeable
from analogcorr.common.units import format_si, spice_number
from analogcorr.correlators.left_out import left_out_in_words
from analogcorr.results.report import at_bound
from analogcorr.results.result import Result, describe
from analogcorr.results.view import View, condition
from analogcorr.variation.spec import MET, MISSED, NOT_SHOWN, Spec, Verdict, percent
from analogcorr.views.axes import plain_log_ticks, snr_limits, with_prefixes
from analogcorr.views.blocks import Check, Panels, Section, Table, bound, mark
from analogcorr.views.style import BLACK, ORANGE, ROLES
from analogcorr.views.wording import capitalised, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GOALS = {
    "area": ("area_um2", "area of a cell", "µm²"),
    "power": ("power_w", "power of a cell", "W"),
    "energy": ("energy_j", "energy of a correlation", "J"),
}


@dataclass(frozen=True)
class Outcome:
    """The chosen design at one condition. `snr_db` and `hdr_db` are what the required share of
    chips reach, and `judged_db` is the same of the figure that is held against the spec."""

    condition: str
    snr_db: float
    verdict: Verdict
    hdr_db: float | None = None
    judged_db: float | None = None

    @property
    def score_db(self) -> float:
        return self.snr_db if self.judged_db is None else self.judged_db


@dataclass(frozen=True)
class FrontPoint:
    """A simulated design on the front; `snr_db` is its worst over the limiting conditions. If the
    SNR has no spec, it is the HDR, or else the margin to the spec of the loss."""

    parameters: dict[str, float]
    area_um2: float
    power_w: float
    snr_db: float
    energy_j: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sizing(Result):
    """The best design that was found. Area and power are for one cell, at its worst condition.

    parameters: all of the cell's; `bounds` names those that were varied.
    limit: None if the spec is met. Otherwise what stands in the way: `n`, `shape`, `drift`,
        `noise`, `mismatch`, an error outside the cells, `power`, `settling` or `energy`; or
        `evidence` if the yield is neither met nor missed. `explanation` says more.
    confirmation: the Monte-Carlo on fresh SPICE runs at the worst condition, at one level.
    costs: `area`, `power`, and `settling` and `energy` if they were simulated.
    """

    kind = "sizing"

    goal: str
    parameters: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    costs: dict[str, float]
    limit: str | None
    explanation: str
    outcomes: tuple[Outcome, ...]
    confirmation: Mismatch
    front: tuple[FrontPoint, ...]
    spice_runs: int

    @property
    def area_um2(self) -> float:
        return self.costs["area"]

    @property
    def power_w(self) -> float:
        return self.costs["power"]

    @property
    def verdict(self) -> Verdict:
        """The verdict at the worst condition."""
        assert self.confirmation.verdict is not None
        return self.confirmation.verdict

    @property
    def snr_db(self) -> float:
        """The SNR that the required share of chips reach at the worst condition."""
        return min(outcome.snr_db for outcome in self.outcomes)

    @property
    def hdr_db(self) -> float:
        """The same of the HDR."""
        return min(math.nan if each.hdr_db is None else each.hdr_db for each in self.outcomes)

    @property
    def ok(self) -> bool:
        return self.limit is None and not self.confirmation.failures

    @property
    def state(self) -> str:
        """`met`, `missed` or `not shown`."""
        return MET if self.limit is None else NOT_SHOWN if self.limit == "evidence" else MISSED

    def headline(self) -> str:
        if self.state == NOT_SHOWN:
            return f"no design is confirmed: {self.explanation}"
        if self.limit:
            return f"the spec is out of reach: {self.explanation}"
        text = f"{self.area_um2:.4g} µm² and {format_si(self.power_w, 'W')} for a cell"
        if "settling" in self.costs:
            time = format_si(self.costs["settling"], "s")
            energy = format_si(self.costs["energy"], "J")
            text += f", settling in {time}, at {energy} for a correlation"
        return f"{text}; {self.verdict}"

    def _summary(self) -> dict[str, Any]:
        found = self._named(
            "parameters area_um2 power_w snr_db hdr_db goal limit explanation bounds costs"
        )
        found |= self._named("outcomes front spice_runs") | self.verdict.summary()
        if loss := self.verdict.loss:
            chips = self.confirmation
            margin = reached_db(chips, 1 - chips.tail_share, Spec(loss=loss), chips.calibration)
            found["loss_db"] = loss.most_db - margin
        return found | {"met": self.limit is None, "verdict": self.state}

    def _data(self) -> dict[str, Any]:
        data = {k: ("design", [p.parameters[k] for p in self.front]) for k in self.bounds}
        names = {k: k for k in ("area_um2", "power_w", *["energy_j"] * _timed(self))}
        names[f"{self.verdict.spec.figure.lower().replace(' ', '_')}_db"] = "snr_db"
        return data | {
            k: ("design", [getattr(p, own) for p in self.front]) for k, own in names.items()
        }

    def _swept(self) -> tuple[str, ...]:
        worst = condition(self.confirmation.provenance)
        fixed = len(self.outcomes) == 1 and worst == condition(self.provenance)
        return () if fixed else ("corner", "temp", "vdd")

    def _view(self) -> View:
        chips, share = self.confirmation, f"{percent(self.verdict.required or 0)} of chips (dB)"
        share = share if (figure := self.verdict.spec.figure) == "SNR" else f"{figure}, {share}"
        worst, confirmed = condition(chips.provenance), describe(chips).view
        values = [
            (name, spice_number(self.parameters[name]), "..".join(map(spice_number, ends)), edge)
            for name, ends in self.bounds.items()
            for edge in ["at its bound" * at_bound(self.parameters[name], ends)]
        ]
        rows = [
            (o.condition, number(o.score_db), *v.achieved.in_percent(v.required), mark(v.state))
            for o in self.outcomes
            for v in [o.verdict]
        ]
        outcomes = Table(("Confirmed at", share, "Yield", "95% interval", "Result"), rows, "lrrrl")
        front = [
            (
                number(p.area_um2, ".4g"),
                format_si(p.power_w, "W"),
                *[format_si(p.energy_j or 0, "J")] * _timed(self),
                number(p.snr_db),
            )
            for p in self.front
        ]
        text = (
            f"The search for the least {self.goal} took {self.spice_runs:,} SPICE runs. The table "
            "is from a fresh Monte-Carlo at each condition. "
            f"The sections below are for the worst: {worst}."
        )
        panels = [*bound(self, _front), *bound(chips, histograms, device_areas, sensitivity)]
        return View(
            brief=[
                Table(("Parameter", "Value", "Bounds", ""), values, "lrrl"),
                outcomes,
                Table(
                    ("Front: area (µm²)", "Power", *["Energy"] * _timed(self), share),
                    front,
                    "rrr" + "r" * _timed(self),
                ),
                self.headline(),
                left_out_in_words(confirmed.left_out),
                f"to confirm it again: {typeable(chips.provenance.command)}",
            ],
            panels=panels,
            sections=[
                Section("Sizing", [Panels(panels[::2]), outcomes, text]),
                *confirmed.sections,
            ],
            checks=[Check.of(self.headline(), self.state)],
            varied=self._swept(),
            where=f"worst case {worst}" if self._swept() else "",
            transistors=confirmed.transistors,
            left_out=confirmed.left_out,
            bounds=self.bounds,
            failures=chips.failures,
        )


def _timed(result: Sizing) -> bool:
    return any(point.energy_j for point in result.front)


def _front(ax: Axes, result: Sizing) -> None:
    """The best SNR for each area, or each power, and the design that was chosen."""
    goal, spec, (attribute, what, unit) = result.goal, result.verdict.spec, _GOALS[result.goal]
    spent = [getattr(point, attribute) for point in result.front]
    scores, chosen = [point.snr_db for point in result.front], result.costs[goal]
    reached, by_area = min(outcome.score_db for outcome in result.outcomes), goal == "area"
    ax.semilogx(spent, scores, marker="o", label="best designs found", **ROLES["simulated"])
    amount = f"{chosen:.3g} µm²" if by_area else format_si(chosen, unit)
    name = NOT_SHOWN if result.state == NOT_SHOWN else "closest" if result.limit else "chosen"
    label = f"{name}: {amount}, {number(reached)} dB"
    ax.plot([chosen], [reached], "*", label=label, color=ORANGE, mec=BLACK, markersize=14)
    ax.axhline(spec.threshold, label=f"spec {spec.threshold:g} dB", **ROLES["spec"])
    ax.set(title=capitalised(f"{spec.figure} against {goal}"), xlabel=f"{what} ({unit})")
    ax.set_ylabel(f"{spec.figure} that {percent(spec.yield_ or 0)} of chips reach (dB)")
    ax.set_ylim(snr_limits([*scores, reached, spec.threshold]))
    low, high = min([chosen, *spent]), max([chosen, *spent])
    ax.set_xlim(low / 1.6, high * 1.6)
    plain_log_ticks(ax.xaxis)
    if not by_area:
        with_prefixes(ax.xaxis)
    ax.legend(loc="best")
