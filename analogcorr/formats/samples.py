"""Two columns of samples, whose correlation is to be estimated."""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike, read_bytes
from analogcorr.formats.columns import counts_rows, data_columns, find_column, listing
from analogcorr.formats.detect import naming, read_tables
from analogcorr.formats.npy import is_npy
from analogcorr.formats.table import Table


def _without_numbered_header(table: Table) -> Table:
    """pandas heads unnamed columns 0, 1, which must not pass for the first pair of samples."""
    values = table.values
    unnamed = not any(head.text for head in table.headings)
    if unnamed and len(values) > 2 and np.array_equal(values[0], np.arange(values.shape[1])):
        rest = values[1:1000]
        if table.rows[0] == 1 and (rest != np.round(rest)).any(axis=1).all():
            return table.part(slice(1, None), "")
    return table


def _is_ramp(table: Table, column: int) -> bool:
    """Whether the column only rises, in even steps, as an index or a time base does."""
    steps = np.diff(np.nan_to_num(table.values[:, column], posinf=0, neginf=0))
    return len(steps) >= 8 and bool(0 < steps.max() < 1.5 * steps.min())


def _columns(table: Table, x: str | int | None, y: str | int | None) -> list[int]:
    columns = data_columns(table)
    named = {
        flag: find_column(table, choice, flag, columns)
        for flag, choice in (("--x", x), ("--y", y))
        if choice is not None
    }
    ramps = [column for column in columns if counts_rows(table, column) or _is_ramp(table, column)]
    spare = [column for column in columns if column not in (*ramps, *named.values())]
    if len(spare) + len(named) < 2 and len(table.headings) == 2:
        for column in table.words:
            table.numbers(column)
    if len(named) < 2 and len(spare) + len(named) != 2:
        counters = [c for c in range(len(table.headings)) if c in ramps or counts_rows(table, c)]
        reason = f"it has {len(spare) + len(named)} column(s) of samples where two are needed"
        if counters:
            reason += f" ({table.title(counters[0])} is an index or a time base)"
        raise InputError(f"{reason}; choose --x and --y from: {listing(table)}")
    return [named[flag] if flag in named else spare.pop(0) for flag in ("--x", "--y")]


def read_samples(
    path: PathLike,
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> tuple[Array, Array]:
    """Two arrays of shape (N,) in file order, in SI if the header gives units.

    x, y: columns by name or by number from 1. decimal: `.` or `,`, where the file leaves it open.
    sheet: of a workbook, by name or number.
    """
    data = read_bytes(path)
    with naming(path):
        tables = read_tables(data, decimal, sheet)
        if len(tables) > 1:
            raise InputError(f"it holds {len(tables)} plots or steps; keep one of them")
        table = tables[0] if is_npy(data) else _without_numbered_header(tables[0])
        first, second = table.pair(*_columns(table, x, y))
        if len(first) < 2:
            raise InputError(f"it holds {len(first)} pair(s) of samples; a correlation needs more")
        return first, second
