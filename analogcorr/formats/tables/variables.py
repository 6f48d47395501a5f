"""The variables that tell a table's sweeps apart, such as a temperature or a die's number.

A variable may be a column, a line above a block of rows, or a part of a column's heading.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.units import parse_number
from analogcorr.formats.tables.headings import Heading, side_by_side_groups
from analogcorr.formats.tables.sweeps import MIN_POINTS
from analogcorr.formats.tables.table import DataTable

# One of the values that a variable takes: a number, or text such as `ff`.
Level: TypeAlias = float | str

# Values closer than this share of the largest are one value, told apart by rounding alone.
ROUNDING = 1e-12
# The gap between two clusters of readings is at least this many times any distance within one.
_CLUSTER_SEPARATION = 4
_MAX_CLUSTERS = 50
# A word that numbers the repeats of one measurement, which are averaged: `rep`, `direction`.
_REPEAT = re.compile(r"rep(eat|etition)?|reading|dir(ection)?|pass|cycle|loop|date|time(stamp)?")
# The unit after a temperature: the ` °C` of `27 °C`.
_CELSIUS_SUFFIX = re.compile(r"(?<=\d) ?(°|deg)?C$")
# The number of a step at the end of a name: the `(2)` of `GateV(2)`, or the `_2` of `vg_2`.
_STEP_NUMBER = re.compile(r"[ _.]*\(?\d+\)?$")


@dataclass(frozen=True, eq=False)
class RowVariable:
    """A variable that has one of a few values in each row of a table.

    Attributes:
        heading: The variable's name and unit.
        levels: The distinct values that it takes, with numbers in SI units.
        level_indices: For each row, the index of its value in `levels`. Shape (rows,).
        column: The column that holds it, or None if the file states it outside its columns.
        reading_ranges: The lowest and highest reading of each numeric level, if the variable was
            measured and so scatters about the values that were set. Otherwise None.
    """

    heading: Heading
    levels: list[Level]
    level_indices: Array
    column: int | None = None
    reading_ranges: list[tuple[float, float]] | None = None

    def level_at(self, row: int) -> Level:
        """The variable's value in the row with this index."""
        level: Level = self.levels[self.level_indices[row]]
        return level

    def levels_in_use(self) -> list[Level]:
        """The levels that at least one row has."""
        return [self.levels[index] for index in np.unique(self.level_indices)]


def level_as_number(level: Level) -> float | None:
    """The number that a level such as `0.5`, `500mV` or `27 °C` stands for, or None for a word."""
    if isinstance(level, str):
        level = _CELSIUS_SUFFIX.sub("", level)
    try:
        return parse_number(level, "value")
    except InputError:
        return None


def format_level(level: Level) -> str:
    """A level as the user would type it: a whole number in full, and any other to seven digits."""
    if isinstance(level, str):
        return level
    return f"{level:.15g}" if level.is_integer() else f"{level:.7g}"


def _cluster_starts(values: Array, counts: Array) -> Array | None:
    """The index at which each cluster starts, if the values are noisy readings of a few settings.

    `values` are distinct and sorted, and `counts` says how often each occurs. Returns None if they
    form no tight clusters.
    """
    # Values that all recur equally often were set, and not measured.
    if len(values) < 4 or counts.min() == counts.max() > 2:
        return None
    gaps = np.diff(values)
    widest_gaps = np.sort(gaps)[::-1][:_MAX_CLUSTERS]
    thresholds = widest_gaps[:-1][widest_gaps[:-1] > _CLUSTER_SEPARATION * widest_gaps[1:]]
    for threshold in thresholds[::-1]:
        starts = np.flatnonzero(np.r_[True, gaps >= threshold])
        widths = np.maximum.reduceat(values, starts) - values[starts]
        if widths.min() > 0 and widths.max() < threshold / _CLUSTER_SEPARATION:
            return starts
    return None


def _roundest_between(low: float, high: float) -> float:
    """The number of fewest digits between two readings, which is likely what was set."""
    middle = (low + high) / 2
    candidates = [0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, 16))]
    return next((candidate for candidate in candidates if low <= candidate <= high), middle)


def column_variable(table: DataTable, column: int) -> RowVariable:
    """A column as a variable. A blank continues the value above it, as under a merged cell."""
    heading = table.headings[column]
    values = table.values[:, column] * (1.0 if np.isnan(heading.scale) else heading.scale)
    is_numeric = np.isfinite(values)
    distinct, distinct_indices, counts = np.unique(
        values[is_numeric], return_inverse=True, return_counts=True
    )

    # Each numeric level is a run of the distinct values, and `starts` says where the runs begin.
    starts = None if heading.may_identify_member else _cluster_starts(distinct, counts)
    levels: list[Level]
    if starts is None:
        tolerance = ROUNDING * np.abs(distinct).max(initial=0)
        starts = np.flatnonzero(np.diff(distinct, prepend=-np.inf) > tolerance)
        levels, reading_ranges = distinct[starts].tolist(), None
    else:
        clusters = np.split(distinct, starts[1:])
        reading_ranges = [(float(cluster[0]), float(cluster[-1])) for cluster in clusters]
        levels = [_roundest_between(low, high) for low, high in reading_ranges]
    level_indices = np.full(len(values), -1)
    level_indices[is_numeric] = np.searchsorted(starts, distinct_indices, side="right") - 1

    # Each distinct text is a further level. So is a blank in the first row, with nothing above it.
    texts_by_row = table.cell_texts.get(column, {})
    text_levels: dict[str, int] = {}
    other_rows = np.flatnonzero(~is_numeric)
    for row, number in zip(
        other_rows.tolist(), table.row_numbers[other_rows].tolist(), strict=True
    ):
        if number in texts_by_row or row == 0:
            text = texts_by_row.get(number, "")
            level_indices[row] = text_levels.setdefault(text, len(levels) + len(text_levels))

    last_filled_row = np.maximum.accumulate(np.where(level_indices >= 0, np.arange(len(values)), 0))
    return RowVariable(
        heading, [*levels, *text_levels], level_indices[last_filled_row], column, reading_ranges
    )


def annotation_variables(table: DataTable) -> list[RowVariable]:
    """A variable for each thing that the file states outside its columns, as in `# temp = 85`."""
    variables = []
    for heading, text_from_row in table.annotations.items():
        texts = list(text_from_row.values())
        index_of_text = {text: index for index, text in enumerate(dict.fromkeys(texts))}
        # Each row takes the last statement above it, or the first one if there is none above.
        statements = np.searchsorted(list(text_from_row), table.row_numbers, side="right") - 1
        level_indices = np.array([index_of_text[text] for text in texts])[np.maximum(statements, 0)]
        variables.append(RowVariable(heading, list(index_of_text), level_indices))
    return variables


def settings_by_column(table: DataTable) -> dict[int, dict[Heading, Level]]:
    """For each column, the variables that have one value for that whole column.

    They come from its heading, as in `Iout die 3`. Where the steps of a sweep stand side by side,
    they also come from the constant columns of its own step.
    """
    settings: dict[int, dict[Heading, Level]] = {
        column: {Heading(name, name): value for name, value in heading.settings.items()}
        for column, heading in enumerate(table.headings)
    }
    for group in side_by_side_groups(table.headings):
        for column in group:
            heading, values = table.headings[column], table.values[:, column]
            lowest = np.fmin.reduce(values)
            if lowest == np.fmax.reduce(values):
                name = _STEP_NUMBER.sub("", heading.name)
                for neighbour in group:
                    settings[neighbour][Heading(name, name)] = float(lowest * heading.scale)
    return settings


def _is_outer_loop(x: Array, level_indices: Array) -> bool:
    """Whether every stretch of rows with one level holds a sweep over much the same range of x."""
    starts = np.flatnonzero(np.diff(level_indices, prepend=-1))
    shared_low = np.minimum.reduceat(x, starts).max()
    shared_high = np.maximum.reduceat(x, starts).min()
    are_long_enough = np.diff(starts, append=len(x)).min() >= MIN_POINTS
    return bool(are_long_enough and shared_high - shared_low > 0.3 * np.ptp(x))


def _is_inner_loop(x: Array, level_indices: Array, level_count: int) -> bool:
    """Whether the rows cycle through all the levels, while x stands nearly still for each cycle."""
    if (level_indices[level_count:] != level_indices[:-level_count]).any():
        return False
    x_by_cycle = x[: len(x) // level_count * level_count].reshape(-1, level_count)
    step = np.median(np.abs(np.diff(x_by_cycle[:, 0])))
    return bool(np.median(np.ptp(x_by_cycle, axis=1)) < step / 4)


def _is_full_grid(x: Array, level_indices: Array, level_count: int) -> bool:
    """Whether nearly every x occurs equally often with every level, in any order of rows."""
    points, point_indices = np.unique(x, return_inverse=True)
    grid_size = len(points) * level_count
    if len(points) < MIN_POINTS or grid_size > 1.25 * len(x):
        return False
    counts = np.bincount(point_indices * level_count + level_indices, minlength=grid_size)
    usual_count = np.median(counts)
    return bool(usual_count and np.mean(counts == usual_count) > 0.9)


def _has_sweep_for_each_level(x: Array, variable: RowVariable) -> bool:
    """Whether x is swept at each level of the variable, unlike at a meter's range or a flag."""
    has_x = np.isfinite(x)
    levels, level_indices = np.unique(variable.level_indices[has_x], return_inverse=True)
    x, level_count = x[has_x], len(levels)
    if not 1 < level_count <= len(x) / MIN_POINTS:
        return False
    return (
        _is_outer_loop(x, level_indices)
        or _is_inner_loop(x, level_indices, level_count)
        or _is_full_grid(x, level_indices, level_count)
    )


def _is_sweep_direction(x: Array, level_indices: Array) -> bool:
    """Whether a variable has two levels, and x reverses its direction each time that it changes."""
    edges = [0, *(np.flatnonzero(np.diff(level_indices)) + 1).tolist(), len(x)]
    directions = [np.sign(x[stop - 1] - x[start]) for start, stop in pairwise(edges[:50])]
    alternates = all(before * after < 0 for before, after in pairwise(directions))
    return len(np.unique(level_indices)) == 2 and alternates


def stepped_variables(
    table: DataTable, x_column: int, columns: Iterable[int]
) -> Iterator[RowVariable]:
    """The variables at each of whose values `x_column` was swept anew.

    The candidates are `columns` and the table's annotations. A variable that only counts repeats
    or gives the sweep's direction is left out, so that those sweeps are averaged.
    """
    x = table.values[:, x_column]
    steps = np.diff(x[np.isfinite(x)])
    if (steps > 0).all() or (steps < 0).all():
        return
    candidates = annotation_variables(table)
    candidates += [column_variable(table, column) for column in columns]
    for variable in candidates:
        heading = variable.heading
        counts_repeats = any(map(_REPEAT.fullmatch, heading.words))
        if counts_repeats or not _has_sweep_for_each_level(x, variable):
            continue
        has_meaning = heading.is_condition or heading.may_identify_member or heading.unit
        if has_meaning or not _is_sweep_direction(x, variable.level_indices):
            yield variable
