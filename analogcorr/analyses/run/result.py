"""The entries of a study, and how they are shown side by side."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.analyze.result import Analysis
from analogcorr.analyses.cost.result import Cost
from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.run.efficiency import EFFICIENCY_NOTE, energy_against_bits
from analogcorr.analyses.size.result import Sizing
from analogcorr.analyses.sweep.result import Sweep
from analogcorr.analyses.tolerance.result import Tolerance
from analogcorr.common.arrays import Array
from analogcorr.common.errors import unknown
from analogcorr.common.text import counted
from analogcorr.common.units import format_si
from analogcorr.engine.engine import Failure
from analogcorr.results.report import body, provenance_section
from analogcorr.results.result import Result, describe
from analogcorr.results.view import Description, View, condition
from analogcorr.variation.spec import MET, MISSED, NOT_SHOWN, joint_state
from analogcorr.views import style
from analogcorr.views.axes import ERROR_LABEL, legend_above_data, note, r_axis, snr_limits
from analogcorr.views.blocks import Banner, Block, Check, Mark, Panel, Panels, Section, Table, mark
from analogcorr.views.style import BLUE, ORANGE, ROLES
from analogcorr.views.wording import loss_text, number, percentile_name, sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_CELLS_IN_A_PANEL = 6

_CHECK_MARKS = {MET: "pass", MISSED: "FAIL", NOT_SHOWN: "OPEN"}


@dataclass(frozen=True, eq=False)
class Entry:
    """One `[[cell]]` of a study. After a sizing, the other results are of the sized cell.

    `analysis` is None only if the entry has a `failure`. `power_w` is that of one cell.
    """

    name: str
    analysis: Analysis | None = None
    mismatch: Mismatch | None = None
    sweep: Sweep | None = None
    sizing: Sizing | None = None
    cost: Cost | None = None
    checks: tuple[Check, ...] = ()
    failure: Failure | None = None
    power_w: float | None = None
    tolerance: Tolerance | None = None

    @property
    def results(self) -> list[Result]:
        found = (self.analysis, self.mismatch, self.sweep, self.sizing, self.cost)
        return [result for result in found if result is not None]

    @property
    def ok(self) -> bool:
        checked = all(check.met for check in self.checks)
        return not self.failure and checked and all(result.ok for result in self.results)

    @property
    def state(self) -> str | None:
        """`met`, `missed` or `not shown`, over all its checks; None if it has none."""
        return joint_state(check.state for check in self.checks) if self.checks else None

    def figures(self) -> dict[str, float]:
        """The numbers by which entries compare side by side; NaN for what was not computed."""
        chips = self.mismatch.percentiles() if self.mismatch else {}
        found = {
            "ideal_snr_db": getattr(self.analysis, "ideal_snr_db", None),
            "snr_db": getattr(self.analysis, "snr_db", None),
            "snr_median_db": chips.get("median"),
            "snr_p5_db": chips.get("p5"),
            "hdr_p5_db": self.mismatch.hdr_percentiles()["p5"] if self.mismatch else None,
            "loss_p95_db": self.mismatch.loss_percentiles()["p95"] if self.mismatch else None,
            "area_um2": getattr(self.analysis, "area_um2", None),
            "power_w": getattr(self.cost, "power_w", self.power_w),
            **{
                name: getattr(self.cost, name, None)
                for name in ("settling_s", "energy_j", "tops_per_w")
            },
        }
        return {name: math.nan if value is None else value for name, value in found.items()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Result):
    """The results of a study file. `study["name"]` is one of its entries."""

    kind = "study"

    title: str
    entries: tuple[Entry, ...]

    def __getitem__(self, name: str) -> Entry:
        named = {entry.name: entry for entry in self.entries}
        if name not in named:
            raise unknown("entry", name, named)
        return named[name]

    @property
    def ok(self) -> bool:
        return all(entry.ok for entry in self.entries)

    def headline(self) -> str:
        states = [check.state for entry in self.entries for check in entry.checks]
        text = f"{states.count(MET)} of {counted(len(states), 'check')} met"
        text = text if states else "no spec to meet"
        if NOT_SHOWN in states:
            text += f", {states.count(NOT_SHOWN)} {NOT_SHOWN}"
        if failed := sum(entry.failure is not None for entry in self.entries):
            text += f"; {failed} of {counted(len(self.entries), 'cell')} failed to run"
        return text

    def _summary(self) -> dict[str, Any]:
        cells = [
            {"name": e.name, "ok": e.ok, "verdict": e.state, **e.figures(), "failure": e.failure}
            | {"checks": [{"text": c.text, "met": c.met, "verdict": c.state} for c in e.checks]}
            | {result.kind: result.to_dict() for result in [*e.results, e.tolerance] if result}
            for e in self.entries
        ]
        return {"title": self.title, "ok": self.ok, "cells": cells}

    def _data(self) -> dict[str, Any]:
        rows = [
            e.figures() | {"ok": e.ok, "verdict": e.state or "", "cell": e.name}
            for e in self.entries
        ]
        return {name: ("cell", [row[name] for row in rows]) for name in rows[0]}

    def _view(self) -> View:
        entries, table = self.entries, _comparison(self.entries)
        checks = [check for entry in entries for check in entry.checks]
        panels: list[Panel] = [
            partial(draw, entries=entries[start : start + _CELLS_IN_A_PANEL])
            for start in range(0, len(entries), _CELLS_IN_A_PANEL)
            for draw in (_compare_snr, _compare_error)
        ]
        costed = [
            (e.name, e.mismatch, e.sizing, e.cost)
            for e in entries
            if e.cost and e.mismatch and e.mismatch.hdr_db
        ]
        panels += [partial(energy_against_bits, cells=costed)] * bool(costed)
        lines = [f"{_CHECK_MARKS[c.state]}  {e.name}: {c.text}" for e in entries for c in e.checks]
        lines += [f"FAIL  {entry.failure}" for entry in entries if entry.failure]
        nominal = sorted(entry.analysis.snr_db for entry in entries if entry.analysis)
        span = " to ".join(dict.fromkeys(map(number, nominal[:1] + nominal[-1:])))
        basis = "Area and power are for one cell, and energy is for one correlation."
        side_by_side: list[Block] = [table, *[basis] * ("Energy" in table.heads), Panels(panels)]
        side_by_side += [EFFICIENCY_NOTE] * bool(costed)
        failures = [entry.failure for entry in entries if entry.failure]
        sections = [Section("Side by side", side_by_side)]
        rows: list[tuple[str, Mark | str, str]] = []
        for entry in entries:
            parts = {result: describe(result) for result in entry.results}
            runs = [failure for part in parts.values() for failure in part.view.failures]
            failures += [replace(failure, run=f"{entry.name}: {failure.run}") for failure in runs]
            rows += _entry_rows(entry, len(runs))
            sections.append(_entry_section(entry, parts))
        return View(
            brief=[table, *_calibrations(entries), *lines, self.headline()],
            panels=panels,
            sections=sections,
            checks=[Check.of(self.headline(), joint_state(c.state for c in checks))] * bool(checks),
            banner=Banner(
                f"{counted(len(nominal), 'cell')}, nominal SNR {span} dB.",
                "No spec was given.",
                None,
            ),
            remarks=[Table(("Cell", "Result", "Check"), rows, "llt")],
            one_target=False,
            failures=failures,
        )


def _calibrations(entries: Sequence[Entry]) -> Iterator[str]:
    """A line for each cell that works away from where it is calibrated."""
    for entry in entries:
        if result := entry.mismatch or entry.analysis:
            main = describe(result)
            if main.calibration:
                here = f"works at {condition(main.origin)}, {main.calibration}"
                yield f"{entry.name}: {main.drift_advice or here}"


def _entry_rows(entry: Entry, failed_runs: int) -> Iterator[tuple[str, Mark | str, str]]:
    if entry.failure:
        yield entry.name, Mark("failed", False), entry.failure.reason
    elif failed_runs:
        yield entry.name, Mark("incomplete", False), counted(failed_runs, "failed run")
    for check in entry.checks:
        yield entry.name, mark(check.state), check.text
    if not entry.checks and (main := entry.mismatch or entry.analysis):
        yield entry.name, "no spec", main.headline()


def _entry_section(entry: Entry, parts: Mapping[Result, Description]) -> Section:
    if not entry.results:
        return Section(entry.name, [f"It did not run: {entry.failure and entry.failure.reason}"])
    # An analysis that a Monte-Carlo holds needs no sections and no command of its own.
    found = (entry.sizing, entry.mismatch or entry.analysis, entry.sweep, entry.cost)
    results = [parts[result] for result in found if result]
    results += [describe(entry.tolerance)] if entry.tolerance else []
    main = parts[entry.mismatch or entry.analysis or entry.results[0]]
    where = f"Target: {main.origin.target}. Conditions: {main.setting}."
    if main.drift_advice:
        where += f" {sentence(main.drift_advice)}"
    return Section(entry.name, [where], [*body(results), provenance_section(results)])


def _comparison(entries: Sequence[Entry]) -> Table:
    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "ideal_snr_db": ("Ideal (dB)", number),
        "snr_db": ("Nominal (dB)", number),
        "snr_median_db": ("Median chip (dB)", number),
        "snr_p5_db": ("5th pct. (dB)", number),
        "hdr_p5_db": ("HDR, 5th pct. (dB)", partial(number, spec=".1f")),
        "loss_p95_db": ("Loss, 95th pct. (dB)", loss_text),
        "area_um2": ("Area (µm²)", partial(number, spec=".4g")),
        "power_w": ("Power", partial(format_si, unit="W")),
        "settling_s": ("Settling", partial(format_si, unit="s")),
        "energy_j": ("Energy", partial(format_si, unit="J")),
    }
    figures = [entry.figures() for entry in entries]
    kept = [name for name in columns if any(math.isfinite(found[name]) for found in figures)]
    heads = ["Cell", *(columns[name][0] for name in kept)]
    rows = [
        [entry.name, *(columns[name][1](found[name]) for name in kept)]
        for entry, found in zip(entries, figures, strict=True)
    ]
    if any(entry.mismatch for entry in entries):
        heads.append("Calibration")
        for row, entry in zip(rows, entries, strict=True):
            row.append(entry.mismatch.calibration if entry.mismatch else "")
    return Table(heads, rows, f"l{'r' * len(kept)}l", page_only=("Settling", "Calibration"))


def _row_label(entry: Entry) -> str:
    lines = textwrap.wrap(entry.name, 14, max_lines=3, placeholder="…")
    state = "failed" if entry.failure else entry.state
    missed = [check.text for check in entry.checks if check.state == MISSED]
    if missed and all("against a limit" in text for text in missed):  # It is not the SNR, then.
        state = f"{missed[0].split()[0]} {MISSED}"
    return "\n".join([*map(style.plain, lines), *[f"({state})"] * bool(state)])


def _compare_snr(ax: Axes, entries: Sequence[Entry]) -> None:
    """Each cell's ideal, nominal and mismatched SNR, on a row of its own."""
    rows, figures = np.arange(len(entries)), [entry.figures() for entry in entries]
    ideal, nominal, median = (
        np.array([found[name] for found in figures])
        for name in ("ideal_snr_db", "snr_db", "snr_median_db")
    )
    tail = np.array([entry.mismatch.tail_db() if entry.mismatch else np.nan for entry in entries])
    shares = {entry.mismatch.tail_share for entry in entries if entry.mismatch}
    verdicts = [entry.mismatch.verdict if entry.mismatch else None for entry in entries]
    specs = np.array([verdict and verdict.snr_db for verdict in verdicts], dtype=float)
    ax.plot(ideal, rows - 0.2, "ko", markerfacecolor="none", markersize=7, label="ideal")
    ax.plot(nominal, rows, "o", color=BLUE, markersize=7, label="nominal")
    if np.isfinite(median).any():
        ax.hlines(rows + 0.2, tail, median, color=ORANGE)
        ax.plot(median, rows + 0.2, "s", color=ORANGE, markersize=6, label="median chip")
        label = percentile_name(*shares) if len(shares) == 1 else "at its own yield"
        ax.plot(tail, rows + 0.2, label=label, markersize=6, **ROLES["percentile"])
    if np.isfinite(specs).any():
        ax.vlines(specs, rows - 0.5, rows + 0.5, label="spec", **ROLES["spec"])
    names = [_row_label(entry) for entry in entries]
    ax.set_yticks(rows, names)
    ax.set(title="SNR side by side", xlabel="SNR (dB)", ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlim(snr_limits(np.concatenate([ideal, nominal, median, tail, specs])))
    ax.grid(axis="y", visible=False)
    legend_above_data(ax, 3)


def _overlay(ax: Axes, lines: Sequence[tuple[str, Array, Array]]) -> None:
    for index, (name, x, y) in enumerate(lines):
        dashes = ("-", "--", "-.")[index % 3]
        # A label that starts with an underscore would be left out of the legend.
        label = f" {style.plain(name, 20)}"
        ax.plot(x, y, color=style.CYCLE[index], linestyle=dashes, linewidth=1.8, label=label)


def _compare_error(ax: Axes, entries: Sequence[Entry]) -> None:
    """Each cell's nominal error, and the bound if they all share one."""
    found = {entry.name: entry.analysis for entry in entries if entry.analysis}
    ax.set_title("Nominal error")
    if not found:
        note(ax, "no cell ran")
        return
    _overlay(ax, [(name, result.r, result.error) for name, result in found.items()])
    first, *others = found.values()
    if all(np.array_equal(other.crb_sigma, first.crb_sigma) for other in others):
        ax.plot(first.r, first.crb_sigma, label=" Cramér–Rao", **ROLES["bound"])
    ax.set_ylabel(ERROR_LABEL)
    r_axis(ax)
    ax.set_ylim(bottom=0)
    legend_above_data(ax, 2)
