"""The result of a sweep, and its table."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from analogcorr.analyses.sweep.best import (
    accuracy_against_cost,
    best,
    best_in_words,
    cost_among,
    designs,
)
from analogcorr.analyses.sweep.panels import sweep_panels
from analogcorr.analyses.sweep.points import Point, Points, grouped_warnings, sweep_check
from analogcorr.common.text import counted, readable
from analogcorr.common.units import format_si
from analogcorr.correlators.descriptions import Transistor
from analogcorr.correlators.left_out import left_out_in_words
from analogcorr.options.provenance import as_typed
from analogcorr.results.report import MOST_LISTED
from analogcorr.results.result import Result
from analogcorr.results.view import View, condition
from analogcorr.variation.spec import NOT_SHOWN
from analogcorr.variation.yields import PERCENTILES
from analogcorr.views.blocks import MOST_ROWS, Banner, Block, Mark, Panels, Section, Table, mark
from analogcorr.views.wording import MISSING, number, parameter_value, plain_number, sentence


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Result, Points):
    """`points` covers the grid `axes`, the last axis varying fastest.

    In `to_xarray` every metric is a variable over the axes. With mismatch, so are
    `snr_p5_db`, `snr_median_db` and `snr_p95_db`, and `hdr_p5_db` and so on, which have a `level`
    dimension too, and `yield_estimate`, `yield_low` and `yield_high` at the level `calibration`.
    A spec adds `verdict`, and a yield `chips_needed`. `out_of_range` marks the points with such a
    warning. `left_out` holds the parts that the area does not count.
    """

    kind = "sweep"

    left_out: tuple[Transistor, ...] = ()

    @property
    def best(self) -> dict[str, float | str] | None:
        """The cheapest design that meets the spec at all its conditions, or else the most accurate.
        One that is out of range counts only if all are."""
        found = best(self)
        return found[0].parameters if found else None

    @property
    def ok(self) -> bool:
        return not self.failed and not self.missed and not self.not_shown

    def headline(self) -> str:
        values = [point.snr_db for point in self.points if point.metrics]
        span = " to ".join(dict.fromkeys(plain_number(end(values)) for end in (min, max)))
        kinds = {
            "failed": self.failed,
            f"{'misses' if len(self.missed) == 1 else 'miss'} the spec": self.missed,
            NOT_SHOWN: self.not_shown,
            "out of range": self.out_of_range,
        }
        counts = "".join(f", {len(points):,} {what}" for what, points in kinds.items() if points)
        return f"{counted(len(self.points), 'point')}, nominal SNR {span} dB{counts}"

    def _swept(self) -> list[str]:
        return list(self.axes)

    def _summary(self) -> dict[str, Any]:
        def entry(point: Point) -> dict[str, Any]:
            extras = {"mismatch": point.chips or None, "yield": point.achieved, "met": point.met}
            judged = point.verdict.summary() if point.verdict and point.verdict.required else {}
            return {
                **point.parameters,
                "parameters": point.parameters,
                "snr_db": point.snr_db,
                **point.metrics,
                **{key: value for key, value in extras.items() if value is not None},
                **({"verdict": point.state} if point.state else {}),
                **judged,
                "out_of_range": bool(point.out_of_range),
                "failure": point.failure,
                "warnings": point.warnings,
            }

        points = [entry(point) for point in self.points]
        counts = {
            f"{name}_points": len(getattr(self, name))
            for name in ("failed", "missed", "not_shown", "out_of_range")
        }
        found = best(self)
        chosen = found and {
            "parameters": found[0].parameters,
            "accuracy_db": found[0].accuracy_db,
            "reason": found[1],
        }
        summary = {"axes": self.axes, "points": points, "best": chosen, **counts}
        return summary | ({"left_out_of_area": self.left_out} if self.left_out else {})

    def _data(self) -> dict[str, Any]:
        dims, shape = tuple(self.axes), tuple(map(len, self.axes.values()))
        data: dict[str, Any] = {
            k: (k, list(v), {"units": self.units[k]}) for k, v in self.axes.items()
        }

        def add(name: str, values: list[Any], *more: str) -> None:
            array = np.array([readable(v) if isinstance(v, str) else v for v in values])
            # A cell's parameter may have the name of a metric.
            key = f"{name}_result" if name in dims else name
            data[key] = (*dims, *more), array.reshape(shape + array.shape[1:])

        for name in dict.fromkeys(name for point in self.points for name in point.metrics):
            add(name, [point.metrics.get(name, math.nan) for point in self.points])
        if levels := next((list(point.chips) for point in self.points if point.chips), None):
            data["level"] = levels
            names = {key: f"snr_{key}_db" for key in PERCENTILES} | {
                "uncertainty_db": "uncertainty_db"
            }
            names |= {f"hdr_{key}": f"hdr_{key}_db" for key in PERCENTILES}
            names |= {f"loss_{key}": f"loss_{key}_db" for key in PERCENTILES if self.spec_loss}
            for key, name in names.items():
                rows = [
                    [p.chips[k].get(key, math.nan) if p.chips else math.nan for k in levels]
                    for p in self.points
                ]
                add(name, rows, "level")
        if any(point.achieved for point in self.points):
            for key in ("estimate", "low", "high"):
                add(f"yield_{key}", [getattr(p.achieved, key, math.nan) for p in self.points])
        if any(point.state for point in self.points):
            add("verdict", [point.state or "" for point in self.points])
        if self.spec_yield:
            needed = [getattr(point.verdict, "chips_needed", None) for point in self.points]
            add("chips_needed", [float(count or math.nan) for count in needed])
        add("out_of_range", [bool(point.out_of_range) for point in self.points])
        add("failure", [point.failure.reason if point.failure else "" for point in self.points])
        add("deck", [(p.failure.deck or "") if p.failure else "" for p in self.points])
        add("warnings", [" | ".join(point.warnings) for point in self.points])
        return data

    def _view(self) -> View:
        settings = self.provenance.settings
        panels = sweep_panels(self, bool(self.provenance.process))
        if cost_among(designs(self)):
            panels += [partial(accuracy_against_cost, sweep=self)]
        follows = "n" in self.axes and settings["lanes"] == settings["n"]
        judged = any(point.met is not None for point in self.points)
        table, rest = _by_point(self)
        why = "No spec was given." if not self.spec else "No yield was required."
        return View(
            brief=[
                table,
                rest,
                left_out_in_words(self.left_out),
                self.headline(),
                best_in_words(self),
                self.why_not_shown(),
            ],
            panels=panels,
            sections=[_section(self, Panels(panels), table, rest)],
            checks=[sweep_check(self)] if judged else [],
            banner=Banner(sentence(self.headline()), why, None),
            remarks=[
                sentence(text) for text in (self.headline() * judged, best_in_words(self)) if text
            ],
            varied=[*self.axes, *["lanes"] * follows],
            where=f"{self.calibration} calibration" * any(point.chips for point in self.points),
            failures=[point.failure for point in self.points if point.failure],
            warnings=grouped_warnings(self.points, MOST_LISTED),
            beside=partial(_lowest, self),
        )


def _lowest(sweep: Sweep, spec_db: float | None) -> str:
    worst = min(sweep.points, key=lambda p: math.inf if math.isnan(p.snr_db) else p.snr_db)
    short = " That is below the spec." if spec_db is not None and worst.snr_db < spec_db else ""
    if beyond := len(sweep.out_of_range):
        short += f" The cell is out of range at {beyond:,} of them."
    return (
        f"Over {counted(len(sweep.points), 'condition')} the nominal SNR is lowest at "
        f"{worst.label}: {number(worst.snr_db)} dB.{short}"
    )


def _status(point: Point) -> Mark | str:
    if point.failure:
        return Mark("failed", False)
    return mark(point.state)


def _range(point: Point) -> Mark | str:
    return Mark("out of range", None) if point.out_of_range else ""


def _columns(sweep: Sweep) -> dict[str, Callable[[Point], str]]:
    """The columns of a sweep's table for which any point has a value."""

    def metric(name: str, spec: str, point: Point) -> str:
        value = point.metrics.get(name, math.nan)
        return number(value, spec) if spec.startswith(".") else format_si(value, spec)

    def chips(key: str, point: Point) -> str:
        return number(point.chips[sweep.calibration].get(key) if point.chips else None)

    def achieved(part: int, point: Point) -> str:
        return point.achieved.in_percent(sweep.spec_yield)[part] if point.achieved else MISSING

    def needed(point: Point) -> str:
        count = point.verdict and point.verdict.chips_needed
        return f"{count:,}" if count else "none will do"

    columns: dict[str, Callable[[Point], str]] = {
        "Nominal (dB)": partial(metric, "snr_db", ".2f"),
        "Recalibrated (dB)": partial(metric, "recalibrated_snr_db", ".2f"),
        "Median (dB)": partial(chips, "median"),
        "5th pct. (dB)": partial(chips, "p5"),
        "HDR (dB)": partial(metric, "hdr_db", ".1f"),
        "HDR, 5th pct. (dB)": partial(chips, "hdr_p5"),
        "Loss (dB)": partial(metric, "loss_db", ".2f"),
        "Loss, 95th pct. (dB)": partial(chips, "loss_p95"),
        "Yield": partial(achieved, 0),
        "95% interval": partial(achieved, 1),
        "Chips needed": lambda point: needed(point) if point.state == NOT_SHOWN else "",
        "Area (µm²)": partial(metric, "area_um2", ".4g"),
        "Power": partial(metric, "power_w", "W"),
        "Settling": partial(metric, "settling_s", "s"),
        "Energy": partial(metric, "energy_j", "J"),
    }
    if not any(p.metrics and p.metrics["recalibrated_snr_db"] != p.snr_db for p in sweep.points):
        del columns["Recalibrated (dB)"]
    if sweep.spec_hdr_db is None or any(point.chips for point in sweep.points):
        del columns["HDR (dB)"]
    if sweep.spec_hdr_db is None:
        del columns["HDR, 5th pct. (dB)"]
    return {k: of for k, of in columns.items() if {*map(of, sweep.points)} - {MISSING, ""}}


def _value_names(sweep: Sweep, axis: str) -> dict[float | str, str]:
    """Rounded and with their unit, unless two would then look alike."""
    names = {value: parameter_value(value, sweep.units[axis]) for value in sweep.axes[axis]}
    return names if len({*names.values()}) == len(names) else {v: as_typed(v) for v in names}


def _by_point(sweep: Sweep) -> tuple[Table, str]:
    """The table, and what it leaves out."""
    points, columns, rest = list(sweep.points), _columns(sweep), ""
    if len(points) > MOST_ROWS:
        points.sort(
            key=lambda p: (
                not p.failure,
                p.met is not False,
                not p.out_of_range,
                np.nan_to_num(p.snr_db),
            )
        )
        rest = f"These are the worst {MOST_ROWS} of {len(points):,} points; --out FILE.csv has all."
    names = {axis: _value_names(sweep, axis) for axis in sweep.axes}
    marks: dict[str, Callable[[Point], Mark | str]] = {"Result": _status, "Range": _range}
    marks = {head: of for head, of in marks.items() if any(map(of, points))}
    rows = [
        [
            *(names[axis][value] for axis, value in point.parameters.items()),
            *(of(point) for of in (*columns.values(), *marks.values())),
        ]
        for point in points[:MOST_ROWS]
    ]
    heads, align = [*sweep.units, *columns, *marks], "r" * (len(sweep.units) + len(columns))
    return Table(heads, rows, f"{align}ll", page_only=("95% interval", "Chips needed")), rest


def _section(sweep: Sweep, panels: Panels, table: Table, rest: str) -> Section:
    blocks: list[Block] = [panels]
    if "Recalibrated (dB)" in table.heads:
        blocks.append(
            f"The calibration is made at {condition(sweep.provenance, 'cal_')} and held, so drift "
            "shows. Recalibrated is the SNR if it is made again at each point."
        )
    if sweep.left_out:
        blocks.append(sentence(left_out_in_words(sweep.left_out)))
    if sweep.out_of_range:
        blocks.append(
            "A point that is out of range has left the region that the cell, its curve or the "
            "theory is good for, so its figures may mislead. The warnings say how."
        )
    title = "Corners" if sweep.axes.keys() <= {"corner", "temp", "vdd"} else "Sweep"
    return Section(title, [*blocks, table, *[rest] * bool(rest)])
