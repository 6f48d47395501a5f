"""From a file's tables to the sweeps that the user means, each with its name."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from analogcorr.common.errors import InputError, shown
from analogcorr.formats.curves.owners import Factor, Settings, check_population, parts
from analogcorr.formats.curves.roles import curve_columns
from analogcorr.formats.tables.columns import Choice, NoSuchColumnError
from analogcorr.formats.tables.headings import unit_caveat
from analogcorr.formats.tables.labels import of_traces
from analogcorr.formats.tables.sweeps import MIN_POINTS, Pass, split_sweeps
from analogcorr.formats.tables.table import DataTable, name_rows
from analogcorr.formats.tables.where import SWEEP, choose, knows, select

MAX_TRACES = 20_000


@dataclass(frozen=True, eq=False)
class TraceSweep:
    """The passes of one cell over x, in SI. `number` counts the sweeps of its column, from 1."""

    name: str
    number: int
    passes: list[Pass]
    settings: Settings


def _columns(
    tables: list[DataTable], x: Choice | None, y: Choice | None, notes: list[str]
) -> Iterator[tuple[DataTable, int, int, Settings]]:
    """Each table with a column of x and one of y. Plots that lack the named ones are skipped."""
    picks, lacking = [], []
    for table in tables:
        try:
            picks.append((table, curve_columns(table, x, y)))
        except NoSuchColumnError as error:
            lacking.append(error)
    if not picks:
        raise lacking[0]
    if lacking:
        notes.append(f"{len(lacking)} of {len(tables)} plots lack those columns and were skipped")
    outputs = dict.fromkeys(table.headings[pairs[0][1]].text for table, pairs in picks)
    if y is None and len(outputs) > 1:
        raise InputError(f"its plots have different outputs; choose with --y: {', '.join(outputs)}")
    inputs = dict.fromkeys(table.headings[pairs[0][0]].text for table, pairs in picks)
    if len(inputs) > 1:
        raise InputError(
            f"its plots sweep different inputs; choose with --x from {', '.join(inputs)}, or one "
            "plot with --where block=1"
        )
    for table, pairs in picks:
        notes += table.notes
        stated = of_traces(table)
        for part, settings in parts(table, pairs):
            for across, column in pairs:
                own = {Factor(head): level for head, level in stated[column].items()}
                yield part, across, column, settings | own


def _without_overflowed_ends(
    table: DataTable, across: int, column: int, dropped: list[int]
) -> DataTable:
    """A sweep often outruns the meter's range at its ends. Anywhere else that is an error."""
    over, x = table.overflows(column), table.values[:, across]
    if not over.any() or table.overflows(across).any() or np.isnan(x[over]).any():
        return table
    low, high = np.nanmin(x), np.nanmax(x)
    outermost = np.minimum(x - low, high - x) <= 0.005 * (high - low)
    runs = np.cumsum(np.diff(over, prepend=False))
    ends = over & np.isin(runs, runs[over & outermost])
    if np.count_nonzero(~ends) < MIN_POINTS:
        return table
    dropped += table.rows[ends].tolist()
    return table.part(~ends, table.label)


def _sweeps(
    tables: list[DataTable], x: Choice | None, y: Choice | None, notes: list[str]
) -> Iterator[TraceSweep]:
    units = set()
    dropped: list[int] = []
    for table, x_column, y_column, settings in _columns(tables, x, y, notes):
        heads = table.headings[x_column], table.headings[y_column]
        notes += filter(None, map(unit_caveat, heads))
        units |= {heads[1].unit} - {""}
        if len(units) > 1:
            raise InputError(f"the traces mix the units {' and '.join(sorted(units))}; narrow --y")
        name = heads[1].name.removesuffix(" Y") or f"column {y_column + 1}"
        name = f"{name} {table.label.strip()}".strip()
        table = _without_overflowed_ends(table, x_column, y_column, dropped)
        values = table.pair(x_column, y_column)
        if y_column in table.short:
            notes.append(
                f"{table.title(y_column)} is shorter than the sweep, and was taken to belong to "
                f"its first {len(values[1]):,} points"
            )
        try:
            sweeps, unordered = split_sweeps(*values, table.rows[: len(values[0])])
        except InputError as error:
            raise InputError(f"{shown(name)} against {table.title(x_column)}: {error}") from None
        if unordered:
            notes.append(f"{table.title(x_column)} was in no order, so the rows were sorted by it")
        for number, passes in enumerate(sweeps, start=1):
            yield TraceSweep(
                name + f" sweep {number}" * (len(sweeps) > 1), number, passes, settings
            )
    if dropped:
        notes.append(
            f"the reading overflowed at the ends of the sweep, so {name_rows(dropped)} had to be "
            "dropped"
        )


def _alike(these: list[Pass], those: list[Pass]) -> bool:
    return len(these) == len(those) and all(
        np.array_equal(a.x, b.x) and np.array_equal(a.y, b.y)
        for a, b in zip(these, those, strict=True)
    )


def find_sweeps(
    tables: list[DataTable],
    x: Choice | None,
    y: Choice | None,
    where: Mapping[str, str],
    notes: list[str],
) -> tuple[list[TraceSweep], str]:
    """The chosen sweeps, and what they differ in besides their die or run."""
    counted = next((n for n in where if n.lower() == SWEEP and not knows(tables, n)), None)
    tables = select(tables, {name: text for name, text in where.items() if name != counted}, notes)
    sweeps = []
    for sweep in _sweeps(tables, x, y, notes):
        sweeps.append(sweep)
        if len(sweeps) > MAX_TRACES:
            raise InputError(f"it has more than {MAX_TRACES:,} traces; keep fewer with --where")
    if counted:
        chosen = choose(counted, where[counted], [float(sweep.number) for sweep in sweeps])
        sweeps = [sweep for sweep, taken in zip(sweeps, chosen, strict=True) if taken]
    alike = all(_alike(sweep.passes, sweeps[0].passes) for sweep in sweeps[1:])
    differences = check_population([sweep.settings for sweep in sweeps], where, alike)
    if not (differences or counted) and any(sweep.number > 1 for sweep in sweeps):
        differences = f"nothing says why the sweep repeats; --where {SWEEP}=1 takes the first"
    return sweeps, differences
