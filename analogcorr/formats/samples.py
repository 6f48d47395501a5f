"""Two columns of samples, whose correlation is to be estimated."""

from collections.abc import Iterable

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike, read_bytes
from analogcorr.common.text import counted
from analogcorr.formats.readers.detect import naming, read_tables
from analogcorr.formats.readers.npy import is_npy
from analogcorr.formats.tables.columns import counts_rows, data_columns, find_column, listing
from analogcorr.formats.tables.errors import ChoiceError
from analogcorr.formats.tables.headings import matching, unit_caveat
from analogcorr.formats.tables.labels import of_column, of_marks
from analogcorr.formats.tables.table import DataTable
from analogcorr.formats.tables.where import Where, as_text, knows, listed_levels, select


def _without_numbered_header(table: DataTable) -> DataTable:
    """pandas heads unnamed columns 0, 1, which must not pass for the first pair of samples."""
    values = table.values
    unnamed = not any(head.text for head in table.headings)
    if unnamed and len(values) > 2 and np.array_equal(values[0], np.arange(values.shape[1])):
        rest = values[1:1000]
        if table.rows[0] == 1 and (rest != np.round(rest)).any(axis=1).all():
            return table.part(slice(1, None), "")
    return table


def is_time_base(table: DataTable, column: int) -> bool:
    """Whether the column runs on as an index or a clock does, however it is rounded or spaced."""
    values = table.values[:, column]
    values = values[np.abs(values) < 1e300]
    if counts_rows(table, column):
        return True
    steps = np.diff(values)
    if not steps.any():
        return False
    if table.headings[column].is_clock and np.mean(steps >= 0) >= 0.9:
        return True
    if len(steps) < 8:
        return False
    # A capture in segments starts its clock anew for each.
    if np.mean(np.abs(steps - np.median(steps)) < 0.25 * abs(np.median(steps))) > 0.95:
        return True
    if (steps > 0).any() and (steps < 0).any():
        return False
    # Sorted samples only rise too, but they crowd in the middle and thin out at both ends.
    first, *middle, last = (abs(part.mean()) for part in np.array_split(steps, 8))
    return bool(min(first, last) < 2 * max(middle[1:-1]))


def is_setting(table: DataTable, column: int) -> bool:
    """Whether the column names a die, a channel or a condition, and so holds no signal."""
    head = table.headings[column]
    if not (head.is_label or head.is_condition or head.signal in ("channel", "chan", "ch")):
        return False
    return len(of_column(table, column).levels) ** 2 <= len(table.rows)


def two_columns(
    table: DataTable, x: str | int | None, y: str | int | None, notes: list[str]
) -> list[int]:
    """The columns that `x` and `y` name, or else the only two that hold samples."""
    columns = [column for column in data_columns(table) if column not in table.hidden]
    named = {
        flag: find_column(table, choice, flag, columns)
        for flag, choice in (("--x", x), ("--y", y))
        if choice is not None
    }
    ramps = [column for column in columns if is_time_base(table, column)]
    for flag, column in named.items():
        if column in ramps and table.headings[column].is_clock:
            notes.append(
                f"{flag} is {table.title(column)}, a time base; a number counts the columns from "
                f"1, and they are: {listing(table)}"
            )
    spare = [c for c in columns if c not in (*ramps, *named.values()) and not is_setting(table, c)]
    if len(spare) + len(named) > 2:
        values = table.values
        spare = [c for c in spare if np.nanmin(values[:, c]) < np.nanmax(values[:, c])]
    count = len(spare) + len(named)
    if count < 2 and len(table.headings) == 2:
        for column in table.words:
            table.numbers(column)
    if len(named) < 2 and count != 2:
        counters = [c for c in range(len(table.headings)) if c in ramps or counts_rows(table, c)]
        reason = f"it has {counted(count, 'column')} of samples where two are needed"
        if count == 1:
            (only,) = *spare, *named.values()
            reason = f"it holds one channel, {table.title(only)}, where two are needed"
        if counters:
            reason += f" ({table.title(counters[0])} is an index or a time base)"
        way = "save both channels side by side, or " * (count < 2)
        raise InputError(f"{reason}; {way}choose --x and --y from: {listing(table)}")
    return [named[flag] if flag in named else spare.pop(0) for flag in ("--x", "--y")]


def table_caveats(
    table: DataTable, columns: list[int], where: dict[str, str], advice: str
) -> list[str]:
    """The table's notes, doubtful units in `columns`, and settings that vary among the rows."""
    notes = [*table.notes, *filter(None, (unit_caveat(table.headings[c]) for c in columns))]
    others = [c for c in range(len(table.headings)) if c not in columns and is_setting(table, c)]
    for variable in [*of_marks(table), *(of_column(table, column) for column in others)]:
        levels = [variable.levels[code] for code in np.unique(variable.codes)]
        if len(levels) > 1 and not any(matching([variable.head], name) for name in where):
            notes.append(
                f"the samples were taken at several values of {variable.head.name} "
                f"({listed_levels(levels, 6)}) and count as one record; {advice}"
            )
    return notes


def selectable(
    path: PathLike, names: Iterable[str], decimal: str | None, sheet: str | int | None
) -> set[str]:
    """Those of the names by which --where can select in a file."""
    data = read_bytes(path)
    with naming(path):
        tables = read_tables(data, decimal, sheet, path)
        return {name for name in names if knows(tables, name)}


def only_table(tables: list[DataTable]) -> DataTable:
    """The one table of a file, or an error if it has several."""
    if len(tables) > 1:
        raise ChoiceError(
            f"it holds {len(tables)} plots or steps",
            by_option="choose one, as with --where block=1",
            by_editing="keep one of them",
        )
    return tables[0]


def read_samples(
    path: PathLike,
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    where: Where | None = None,
    notes: list[str] | None = None,
) -> tuple[Array, Array]:
    """Two arrays of shape (N,) in file order, in SI if the header gives units.

    x, y: columns by name or by number from 1. decimal: `.` or `,`, where the file leaves it open.
    sheet: of a workbook, by name or number. where: the rows or the block to take.
    notes: receives the caveats.
    """
    notes = [] if notes is None else notes
    data, selection = read_bytes(path), as_text(where)
    with naming(path):
        table = only_table(select(read_tables(data, decimal, sheet, path), selection, notes))
        if not is_npy(data):
            table = _without_numbered_header(table)
        columns = two_columns(table, x, y, notes)
        first, second = table.pair(*columns)
        if len(first) < 2:
            raise InputError(
                f"it holds {counted(len(first), 'pair')} of samples; a correlation needs more"
            )
        if len(first) < len(table.numbers(columns[0])):
            notes.append(
                f"{table.title(columns[1])} has only {len(first):,} values, so the rest of "
                f"{table.title(columns[0])} was left out"
            )
        notes += table_caveats(table, columns, selection, "choose one with --where")
        return first, second


def read_readings(data: bytes, path: PathLike, notes: list[str]) -> tuple[Array, Array]:
    """The known R and the reading at each: the column called R, or the first, and the next."""
    with naming(path):
        tables = read_tables(data, None, None, path)
        if len(tables) > 1:
            raise InputError(f"it holds {len(tables)} plots or steps; keep one of them")
        table = tables[0] if is_npy(data) else _without_numbered_header(tables[0])
        columns = [c for c in data_columns(table) if not is_setting(table, c)]
        if len(columns) < 2:
            for column in table.words:
                table.numbers(column)
            raise InputError(
                f"it needs a column of R and one of readings, and has: {listing(table)}"
            )
        known = next((c for c in matching(table.headings, "r") if c in columns), columns[0])
        reading, *others = (column for column in columns if column != known)
        if others:
            notes.append(
                f"{table.title(known)} was taken for R and {table.title(reading)} for the reading; "
                f"if that is wrong, keep only those two of: {listing(table)}"
            )
        notes += table_caveats(table, [known, reading], {}, "keep the rows of one")
        return table.pair(known, reading)
