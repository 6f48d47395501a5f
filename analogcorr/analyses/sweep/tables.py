"""The points of a sweep as a table, for the terminal and for a section of a page."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeAlias

import numpy as np

from analogcorr.analyses.sweep.points import Point, Points, has_probes, judged_figures
from analogcorr.common.units import format_si
from analogcorr.options.provenance import command_line_text
from analogcorr.variation.spec import NOT_SHOWN
from analogcorr.views.blocks import MOST_ROWS, Mark, Table, state_mark
from analogcorr.views.wording import MISSING, number, parameter_value

# A column of the table is a function that gives a point's cell.
Column: TypeAlias = Callable[[Point], Mark | str]


def recalibration_matters(sweep: Points) -> bool:
    """Whether calibrating again would change the SNR at any point."""
    return any(
        point.metrics and point.metrics["recalibrated_snr_db"] != point.snr_db
        for point in sweep.points
    )


def point_table(sweep: Points) -> Table:
    """A row for each point with its figures and verdict. Of too many points, the worst are kept."""
    points = list(sweep.points)
    if len(points) > MOST_ROWS:
        points.sort(key=_worst_first)
    value_texts = {axis: _value_texts(sweep, axis) for axis in sweep.axes}
    figures = _columns_with_values(sweep, _figure_columns(sweep))
    marks = _columns_with_values(sweep, {"Result": _verdict_cell, "Range": _range_cell})
    if has_probes(sweep):
        marks["Model"] = _model_cell
    rows = []
    for point in points[:MOST_ROWS]:
        swept = [value_texts[axis][value] for axis, value in point.parameters.items()]
        rows.append([*swept, *(cell_of(point) for cell_of in (figures | marks).values())])
    return Table(
        heads=[*sweep.units, *figures, *marks],
        rows=rows,
        align="r" * (len(sweep.units) + len(figures)) + "l" * len(marks),
        page_only=("95% interval", "Chips needed"),
    )


def truncation_remark(sweep: Points) -> str:
    """The remark that the table has only the worst points; empty if it has them all."""
    count = len(sweep.points)
    if count <= MOST_ROWS:
        return ""
    return f"These are the worst {MOST_ROWS} of {count:,} points; --out FILE.csv has all."


def _worst_first(point: Point) -> tuple[float, ...]:
    """A sort key: failed points, those not meeting the spec, those out of range, then by SNR."""
    return (
        not point.failure,
        point.met is not False,
        not point.out_of_range,
        np.nan_to_num(point.snr_db),
    )


def _value_texts(sweep: Points, axis: str) -> dict[float | str, str]:
    """Each value of a swept name as text: rounded with its unit, unless two would look alike."""
    values = sweep.axes[axis]
    rounded = {value: parameter_value(value, sweep.units[axis]) for value in values}
    if len(set(rounded.values())) == len(rounded):
        return rounded
    return {value: command_line_text(value) for value in values}


def _columns_with_values(sweep: Points, columns: Mapping[str, Column]) -> dict[str, Column]:
    """The columns, by heading, in which at least one point has something to show."""
    return {
        head: cell_of
        for head, cell_of in columns.items()
        if any(cell_of(point) not in (MISSING, "") for point in sweep.points)
    }


def _figure_columns(sweep: Points) -> dict[str, Column]:
    """The columns of numbers that bear on this sweep, by their headings."""
    has_hdr_spec = sweep.spec_hdr_db is not None
    columns: dict[str, Column] = {"Nominal (dB)": partial(_metric_cell, "snr_db", ".2f")}
    if recalibration_matters(sweep):
        columns["Recalibrated (dB)"] = partial(_metric_cell, "recalibrated_snr_db", ".2f")
    columns["Median (dB)"] = partial(_chip_cell, sweep, "median")
    columns["5th pct. (dB)"] = partial(_chip_cell, sweep, "p5")
    if has_hdr_spec and any(point.chips for point in sweep.points):
        columns["HDR, 5th pct. (dB)"] = partial(_chip_cell, sweep, "hdr_p5")
    elif has_hdr_spec:
        columns["HDR (dB)"] = partial(_metric_cell, "hdr_db", ".1f")
    return columns | {
        "Loss (dB)": partial(_metric_cell, "loss_db", ".2f"),
        "Loss, 95th pct. (dB)": partial(_chip_cell, sweep, "loss_p95"),
        "Yield": partial(_yield_cell, sweep.spec_yield),
        "95% interval": partial(_interval_cell, sweep.spec_yield),
        "Chips needed": _chips_needed_cell,
        "Area (µm²)": partial(_metric_cell, "area_um2", ".4g"),
        "Power": partial(_prefixed_cell, "power_w", "W"),
        "Settling": partial(_prefixed_cell, "settling_s", "s"),
        "Energy": partial(_prefixed_cell, "counted_energy_j", "J"),
    }


def _metric_cell(name: str, number_format: str, point: Point) -> str:
    """One of a point's `metrics` as a plain number."""
    return number(point.metrics.get(name), number_format)


def _prefixed_cell(name: str, unit: str, point: Point) -> str:
    """One of a point's `metrics` with its unit and an SI prefix."""
    return format_si(point.metrics.get(name, math.nan), unit)


def _chip_cell(sweep: Points, key: str, point: Point) -> str:
    """One of the figures of a point's chips, at the level by which it is judged."""
    return number(judged_figures(sweep, point).get(key)) if point.chips else MISSING


def _yield_cell(required: float | None, point: Point) -> str:
    """A point's yield in percent, with the digits that tell it from the `required` one."""
    if not point.achieved:
        return MISSING
    estimate, _ = point.achieved.in_percent(required)
    return estimate


def _interval_cell(required: float | None, point: Point) -> str:
    """The 95% interval of a point's yield, with the digits that tell it from the `required` one."""
    if not point.achieved:
        return MISSING
    _, interval = point.achieved.in_percent(required)
    return interval


def _chips_needed_cell(point: Point) -> str:
    """How many chips would settle a point's yield; empty if it is settled."""
    if point.state != NOT_SHOWN:
        return ""
    if point.verdict and point.verdict.chips_needed:
        return f"{point.verdict.chips_needed:,}"
    return "none will do"


def _verdict_cell(point: Point) -> Mark | str:
    """Whether a point failed, or else whether it meets the spec; empty without a spec."""
    return Mark("failed", good=False) if point.failure else state_mark(point.state)


def _model_cell(point: Point) -> str:
    """The model of a point's shared nodes; empty if the point failed."""
    return point.model or ""


def _range_cell(point: Point) -> Mark | str:
    """A mark if the point lies outside the range in which its figures hold, and otherwise empty."""
    return Mark("out of range", good=None) if point.out_of_range else ""
