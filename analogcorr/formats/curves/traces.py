"""From a file's tables to the sweeps that the user means, each with its name and settings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote
from analogcorr.formats.curves.population import (
    TraceAttribute,
    TraceSettings,
    check_population,
    split_by_settings,
)
from analogcorr.formats.curves.roles import find_curve_columns
from analogcorr.formats.tables.columns import ColumnChoice, NoSuchColumnError
from analogcorr.formats.tables.headings import unit_caveat
from analogcorr.formats.tables.sweeps import MIN_POINTS, SweepPass, split_sweeps
from analogcorr.formats.tables.table import DataTable, name_rows
from analogcorr.formats.tables.variables import settings_by_column
from analogcorr.formats.tables.where import apply_selection, has_variable, match_levels
from analogcorr.formats.wording import curve_option, where_option

MAX_TRACES = 20_000
# The `where` option selects by this name among repeated sweeps that the file does not label.
_SWEEP_COUNTER = "sweep"


@dataclass(frozen=True, eq=False)
class TraceSweep:
    """The sweep of one cell, which becomes one trace.

    Attributes:
        name: The trace's name, such as `Iout die 3`.
        number: Its place, from 1, among the unlabelled sweeps that follow each other in a column.
        passes: Its passes over x, in SI units.
        settings: Its die, temperature and whatever else the file says of it.
    """

    name: str
    number: int
    passes: list[SweepPass]
    settings: TraceSettings


@dataclass(frozen=True, eq=False)
class _TraceColumns:
    """The columns of x and y in a `table` that holds the rows of just one set of `settings`."""

    table: DataTable
    x_column: int
    y_column: int
    settings: TraceSettings


def _columns_of_each_table(
    tables: list[DataTable], x: ColumnChoice | None, y: ColumnChoice | None, notes: list[Caveat]
) -> list[tuple[DataTable, list[tuple[int, int]]]]:
    """Each table with its pairs of x and y columns. Tables that lack the named ones are skipped.

    The tables must agree on their input, and on their output unless `y` is given.
    """
    usable, errors = [], []
    for table in tables:
        try:
            usable.append((table, find_curve_columns(table, x, y)))
        except NoSuchColumnError as error:
            errors.append(error)
    if not usable:
        raise errors[0]
    if errors:
        note = f"{len(errors)} of {len(tables)} plots lack those columns and were skipped"
        notes.append(Caveat("plots-skipped", note))

    input_names, output_names = [], []
    for table, pairs in usable:
        x_column, y_column = pairs[0]
        input_names.append(table.headings[x_column].text)
        output_names.append(table.headings[y_column].text)
    if y is None and len(set(output_names)) > 1:
        raise InputError(
            f"its plots have different outputs; choose with {curve_option('y')}: "
            f"{', '.join(dict.fromkeys(output_names))}"
        )
    if len(set(input_names)) > 1:
        raise InputError(
            f"its plots sweep different inputs; choose with {curve_option('x')} from "
            f"{', '.join(dict.fromkeys(input_names))}, or one plot with {where_option('block', 1)}"
        )
    return usable


def _trace_columns(
    tables: list[DataTable], x: ColumnChoice | None, y: ColumnChoice | None, notes: list[Caveat]
) -> Iterator[_TraceColumns]:
    """Every pair of x and y columns, for each die and condition of each table."""
    for table, pairs in _columns_of_each_table(tables, x, y, notes):
        notes += table.notes
        column_settings = settings_by_column(table)
        for part, row_settings in split_by_settings(table, pairs):
            for x_column, y_column in pairs:
                settings = dict(row_settings)
                for heading, level in column_settings[y_column].items():
                    settings[TraceAttribute(heading)] = level
                yield _TraceColumns(part, x_column, y_column, settings)


def _overflowed_ends(trace: _TraceColumns) -> Array:
    """For each row, whether it is in a run of overflowed readings at an end of the sweep.

    A sweep often outruns the meter's range at its ends, and those rows are dropped. An overflow
    anywhere else stays in, to be reported as an error.
    """
    table = trace.table
    overflowed, x = table.overflow_mask(trace.y_column), table.values[:, trace.x_column]
    no_rows = np.zeros(len(x), bool)
    if not overflowed.any():
        return no_rows
    if table.overflow_mask(trace.x_column).any() or np.isnan(x[overflowed]).any():
        return no_rows
    low, high = np.nanmin(x), np.nanmax(x)
    is_outermost = np.minimum(x - low, high - x) <= 0.005 * (high - low)
    run_of_row = np.cumsum(np.diff(overflowed, prepend=False))
    is_at_end: Array = overflowed & np.isin(run_of_row, run_of_row[overflowed & is_outermost])
    return is_at_end if np.count_nonzero(~is_at_end) >= MIN_POINTS else no_rows


def _split_trace(trace: _TraceColumns, notes: list[Caveat]) -> Iterator[TraceSweep]:
    """The sweeps in one pair of columns. There are several if x starts anew further down."""
    table = trace.table
    x_title, y_title = table.column_title(trace.x_column), table.column_title(trace.y_column)
    name = table.headings[trace.y_column].name.removesuffix(" Y") or f"column {trace.y_column + 1}"
    name = f"{name} {table.label.strip()}".strip()
    x, y = table.column_pair(trace.x_column, trace.y_column)
    if trace.y_column in table.short_columns:
        note = (
            f"{y_title} is shorter than the sweep, and was taken to belong to its first "
            f"{len(y):,} points"
        )
        notes.append(Caveat("column-short", note))
    try:
        sweeps, was_shuffled = split_sweeps(x, y, table.row_numbers[: len(x)])
    except InputError as error:
        raise InputError(f"{quote(name)} against {x_title}: {error}") from None
    if was_shuffled:
        note = f"{x_title} was in no order, so the rows were sorted by it"
        notes.append(Caveat("rows-sorted", note))
    for number, passes in enumerate(sweeps, start=1):
        sweep_name = f"{name} sweep {number}" if len(sweeps) > 1 else name
        yield TraceSweep(sweep_name, number, passes, trace.settings)


def _all_sweeps(
    tables: list[DataTable], x: ColumnChoice | None, y: ColumnChoice | None, notes: list[Caveat]
) -> list[TraceSweep]:
    """Every sweep of the chosen columns, without overflowed ends. Caveats are added to `notes`."""
    sweeps: list[TraceSweep] = []
    y_units: set[str] = set()
    dropped_rows: list[int] = []
    for trace in _trace_columns(tables, x, y, notes):
        table = trace.table
        x_heading, y_heading = table.headings[trace.x_column], table.headings[trace.y_column]
        notes += filter(None, [unit_caveat(x_heading), unit_caveat(y_heading)])
        if y_heading.unit:
            y_units.add(y_heading.unit)
        if len(y_units) > 1:
            raise InputError(
                f"the traces mix the units {' and '.join(sorted(y_units))}; "
                f"narrow {curve_option('y')}"
            )
        is_dropped = _overflowed_ends(trace)
        if is_dropped.any():
            dropped_rows += table.row_numbers[is_dropped].tolist()
            trace = replace(trace, table=table.take_rows(~is_dropped, table.label))
        sweeps += _split_trace(trace, notes)
        if len(sweeps) > MAX_TRACES:
            raise InputError(
                f"it has more than {MAX_TRACES:,} traces; keep fewer with {curve_option('where')}"
            )
    if dropped_rows:
        note = (
            f"the reading overflowed at the ends of the sweep, so {name_rows(dropped_rows)} had to "
            "be dropped"
        )
        notes.append(Caveat("overflow-dropped", note))
    return sweeps


def _have_same_data(first: TraceSweep, second: TraceSweep) -> bool:
    """Whether two sweeps have exactly the same points in every pass."""
    return len(first.passes) == len(second.passes) and all(
        np.array_equal(a.x, b.x) and np.array_equal(a.y, b.y)
        for a, b in zip(first.passes, second.passes, strict=True)
    )


def find_sweeps(
    tables: list[DataTable],
    x: ColumnChoice | None,
    y: ColumnChoice | None,
    selection: Mapping[str, str],
    notes: list[Caveat],
) -> tuple[list[TraceSweep], str]:
    """The sweeps that the user's `x`, `y` and `selection` pick from a file's tables.

    Also returns a remark on what they differ in besides their die or run, which may be empty.
    Caveats are added to `notes`.
    """
    # `sweep` counts unlabelled sweeps, unless the file itself has something of that name.
    counter_names = (name for name in selection if name.lower() == _SWEEP_COUNTER)
    counter = next((name for name in counter_names if not has_variable(tables, name)), None)
    row_selection = {name: text for name, text in selection.items() if name != counter}
    sweeps = _all_sweeps(apply_selection(tables, row_selection, notes), x, y, notes)
    if counter:
        numbers = [float(sweep.number) for sweep in sweeps]
        is_picked = match_levels(counter, selection[counter], numbers)
        sweeps = [sweep for sweep, picked in zip(sweeps, is_picked, strict=True) if picked]

    differences = check_population(
        [sweep.settings for sweep in sweeps],
        selection,
        are_identical=all(_have_same_data(sweep, sweeps[0]) for sweep in sweeps[1:]),
    )
    if not differences and not counter and any(sweep.number > 1 for sweep in sweeps):
        differences = (
            f"nothing says why the sweep repeats; --where {_SWEEP_COUNTER}=1 takes the first"
        )
    return sweeps, differences
