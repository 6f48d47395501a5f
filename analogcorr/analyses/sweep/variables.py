"""The points of a sweep as labelled arrays over its axes, and as tables with a row for each."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from analogcorr.analyses.sweep.points import Point, Points, has_probes, judged_level, levels_of
from analogcorr.common.caveats import codes_of
from analogcorr.common.text import printable_text
from analogcorr.options.provenance import Provenance
from analogcorr.options.setup import PARAMETER_PREFIX
from analogcorr.results.variables import (
    DIMENSIONLESS,
    SIGNAL_UNITS,
    TidyTable,
    Variable,
    level_coordinate,
    parameter_unit,
)
from analogcorr.variation.yields import PERCENTILES

# The unit and the long name of each of `Point.metrics`. None is the unit of the reading.
_METRICS: dict[str, tuple[str | None, str]] = {
    "snr_db": ("dB", "nominal SNR"),
    "recalibrated_snr_db": ("dB", "SNR if recalibrated"),
    "ideal_snr_db": ("dB", "SNR of the ideal shape"),
    "crb_snr_db": ("dB", "SNR of the Cramér–Rao bound"),
    "fit_parameter": (DIMENSIONLESS, "parameter of the fitted shape"),
    "fit_gain": (DIMENSIONLESS, "gain of the fitted shape"),
    "fit_max_error": (None, "largest residual of the fit"),
    "area_um2": ("µm²", "area of a cell"),
    "power_w": ("W", "power of a cell"),
    "settling_s": ("s", "worst settling time"),
    "sample_rate_hz": ("Hz", "sample rate"),
    "energy_j": ("J", "energy of a correlation"),
    "supply_energy_j": ("J", "supply energy of a correlation"),
    "counted_energy_j": ("J", "energy that counts"),
    "noise_rms": (None, "rms noise"),
    "tops_per_w": ("TOPS/W", "efficiency"),
    "hdr_db": ("dB", "HDR without mismatch"),
    "loss_db": ("dB", "nominal loss of detection"),
}
# The options that are in the unit of the reading, unless they were given in volts or amperes.
_IN_READING_UNITS = ("offset", "adc_noise", "adc_range")
_OPTION_UNITS = {"input_level": SIGNAL_UNITS, "cal_input_level": SIGNAL_UNITS, "adc_bits": "bits"}


class PointColumn(NamedTuple):
    """A quantity with a value for each point. If `by_level`, that is a list over the levels."""

    values: list[Any]
    units: str
    long_name: str
    by_level: bool = False


def _metric_columns(sweep: Points, reading_unit: str) -> dict[str, PointColumn]:
    """Every figure of the nominal correlator that some point has."""
    columns = {}
    for name in dict.fromkeys(name for point in sweep.points for name in point.metrics):
        unit, long_name = _METRICS[name]
        values = [point.metrics.get(name, math.nan) for point in sweep.points]
        columns[name] = PointColumn(values, unit or reading_unit, long_name)
    return columns


def _at_each_level(point: Point, key: str, levels: list[str]) -> list[float]:
    """One figure of a point's chips at each calibration level, with NaN for what it lacks."""
    return [point.chips.get(level, {}).get(key, math.nan) for level in levels]


def _chip_columns(sweep: Points) -> dict[str, PointColumn]:
    """The percentiles of the chips at each calibration level; none without mismatch."""
    levels = levels_of(sweep)
    if not levels:
        return {}

    def column(key: str, long_name: str) -> PointColumn:
        values = [_at_each_level(point, key, levels) for point in sweep.points]
        return PointColumn(values, "dB", long_name, by_level=True)

    columns = {f"snr_{name}_db": column(name, f"SNR of the chips, {name}") for name in PERCENTILES}
    columns["uncertainty_db"] = column("uncertainty_db", "standard error of a percentile")
    for name in PERCENTILES:
        columns[f"hdr_{name}_db"] = column(f"hdr_{name}", f"HDR of the chips, {name}")
    if sweep.spec_loss:
        for name in PERCENTILES:
            columns[f"loss_{name}_db"] = column(f"loss_{name}", f"loss of the chips, {name}")
    return columns


def _chips_needed(point: Point) -> float:
    """How many chips would settle a point's yield; NaN if it is settled or none would."""
    if point.verdict and point.verdict.chips_needed:
        return float(point.verdict.chips_needed)
    return math.nan


def _verdict_columns(sweep: Points) -> dict[str, PointColumn]:
    """Each point's yield and verdict if there is a spec, and what went wrong at it."""
    points, columns = sweep.points, {}

    def add(name: str, values: list[Any], long_name: str) -> None:
        columns[name] = PointColumn(values, DIMENSIONLESS, long_name)

    if any(point.achieved for point in points):
        for field in ("estimate", "low", "high"):
            shares = [getattr(point.achieved, field, math.nan) for point in points]
            add(f"yield_{field}", shares, f"yield, {field}")
    if any(point.state for point in points):
        add("verdict", [point.state or "" for point in points], "verdict on the spec")
    if sweep.spec_yield:
        add(
            "chips_needed", [_chips_needed(point) for point in points], "chips that would settle it"
        )
    if has_probes(sweep):
        add("model", [point.model or "" for point in points], "model of the shared nodes")
    add("out_of_range", [bool(point.out_of_range) for point in points], "out of range")
    failures = [point.failure for point in points]
    add("failure", [failure.reason if failure else "" for failure in failures], "why it failed")
    decks = [failure.deck if failure else None for failure in failures]
    add("deck", [deck or "" for deck in decks], "deck that reproduces the failure")
    add("warnings", [" | ".join(point.warnings) for point in points], "warnings")
    return columns


def point_columns(sweep: Points, reading_unit: str) -> dict[str, PointColumn]:
    """Every quantity that the points have, by the name of its variable, as a CSV file has them."""
    return _metric_columns(sweep, reading_unit) | _chip_columns(sweep) | _verdict_columns(sweep)


def warning_code_column(sweep: Points) -> PointColumn:
    """The codes of each point's warnings, joined as their texts are in the column `warnings`."""
    codes = [" | ".join(codes_of(point.warnings)) for point in sweep.points]
    return PointColumn(codes, DIMENSIONLESS, "codes of the warnings")


def _unclashing(name: str, sweep: Points) -> str:
    """A quantity's name, with `_result` after it if a swept parameter has the same one."""
    return f"{name}_result" if name in sweep.axes else name


def _axis_unit(sweep: Points, name: str, provenance: Provenance, reading_unit: str) -> str:
    """The unit of a swept name's values."""
    if sweep.units[name]:
        return sweep.units[name]
    is_parameter = name.removeprefix(PARAMETER_PREFIX) in provenance.parameters
    if is_parameter:
        return parameter_unit("", provenance)
    if name in _IN_READING_UNITS:
        return reading_unit
    return _OPTION_UNITS.get(name, DIMENSIONLESS)


def grid_variables(
    sweep: Points, columns: Mapping[str, PointColumn], provenance: Provenance, reading_unit: str
) -> dict[str, Variable]:
    """The swept names as coordinates, and each column as an array over them."""
    shape = tuple(len(values) for values in sweep.axes.values())
    variables = {
        name: Variable(name, list(values), _axis_unit(sweep, name, provenance, reading_unit), name)
        for name, values in sweep.axes.items()
    }
    for name, column in columns.items():
        dims = tuple(sweep.axes)
        if column.by_level:
            dims += ("level",)
            variables.setdefault("level", level_coordinate(levels_of(sweep)))
        array = np.array([printable_text(v) if isinstance(v, str) else v for v in column.values])
        variables[_unclashing(name, sweep)] = Variable(
            dims, array.reshape(shape + array.shape[1:]), column.units, column.long_name
        )
    return variables


def sweep_tables(sweep: Points, columns: Mapping[str, PointColumn]) -> dict[str, TidyTable]:
    """The table with a row for each point and, with mismatch, that with one for each level too."""
    levels = levels_of(sweep)
    swept = {name: [point.parameters[name] for point in sweep.points] for name in sweep.axes}
    by_point: dict[str, Any] = dict(swept)
    judged_levels = [judged_level(sweep, point) for point in sweep.points]
    for name, column in columns.items():
        values = column.values
        if column.by_level:
            values = [
                of_levels[levels.index(level)] if level in levels else math.nan
                for of_levels, level in zip(values, judged_levels, strict=True)
            ]
        by_point[_unclashing(name, sweep)] = values
    failed = [point.failure is not None for point in sweep.points]
    by_point[_unclashing("failed", sweep)] = failed
    tables = {"points": TidyTable(tuple(swept), by_point)}
    if levels:
        level = _unclashing("level", sweep)
        by_level = {name: np.repeat(values, len(levels)) for name, values in swept.items()}
        by_level[level] = np.tile(levels, len(sweep.points))
        for name, column in columns.items():
            if column.by_level:
                by_level[_unclashing(name, sweep)] = np.ravel(column.values)
        by_level[_unclashing("failed", sweep)] = np.repeat(failed, len(levels))
        tables["levels"] = TidyTable((*swept, level), by_level)
    return tables
