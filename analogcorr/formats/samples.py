"""Files of two columns: pairs of samples to correlate, or a correlator's readings at known R."""

from collections.abc import Iterable

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike, read_bytes
from analogcorr.common.spelling import spelled
from analogcorr.common.text import count_noun
from analogcorr.formats.readers.detect import prefix_errors, read_tables
from analogcorr.formats.readers.npy import is_npy
from analogcorr.formats.tables.columns import data_columns, list_columns
from analogcorr.formats.tables.errors import AmbiguousFileError
from analogcorr.formats.tables.headings import match_headings
from analogcorr.formats.tables.sample_columns import (
    find_two_columns,
    is_setting,
    only_table,
    table_caveats,
)
from analogcorr.formats.tables.table import DataTable
from analogcorr.formats.tables.where import Where, apply_selection, has_variable, selection_as_text


def _without_pandas_header(table: DataTable) -> DataTable:
    """The table without a first row of 0, 1, …, with which pandas heads unnamed columns.

    That row is taken for a header only if each of the next rows holds a fraction.
    """
    values = table.values
    if any(heading.text for heading in table.headings) or len(values) <= 2:
        return table
    if table.row_numbers[0] != 1 or not np.array_equal(values[0], np.arange(values.shape[1])):
        return table
    next_rows = values[1:1000]
    if (next_rows != np.round(next_rows)).any(axis=1).all():
        return table.take_rows(slice(1, None), label="")
    return table


def selectable_names(
    path: PathLike, names: Iterable[str], decimal: str | None, sheet: str | int | None
) -> set[str]:
    """The subset of `names` that the `where` option can select by in the file at `path`."""
    data = read_bytes(path)
    with prefix_errors(path):
        tables = read_tables(data, path, decimal=decimal, sheet=sheet)
        return {name for name in names if has_variable(tables, name)}


def read_samples(
    path: PathLike,
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    where: Where | None = None,
    notes: list[Caveat] | None = None,
) -> tuple[Array, Array]:
    """Two columns of samples, each of shape (N,), in SI units if the headings give units.

    Args:
        path: The file.
        x, y: The columns, by name or by number from 1. They are needed if over two hold samples.
        decimal: The decimal mark, "." or ",", for a file that leaves it open.
        sheet: The sheet of a workbook, by name or by number from 1.
        where: The rows or the block to take.
        notes: A list to which the file's caveats are added.
    """
    if notes is None:
        notes = []
    data, selection = read_bytes(path), selection_as_text(where)
    with prefix_errors(path):
        tables = read_tables(data, path, decimal=decimal, sheet=sheet)
        table = only_table(apply_selection(tables, selection, notes))
        if not is_npy(data):
            table = _without_pandas_header(table)
        x_column, y_column = find_two_columns(table, x, y, notes)
        x_values, y_values = table.column_pair(x_column, y_column)
        count = len(x_values)
        if count < 2:
            raise InputError(
                f"it holds {count_noun(count, 'pair')} of samples; a correlation needs more"
            )
        if count < len(table.column_values(x_column)):
            note = (
                f"{table.column_title(y_column)} has only {count:,} values, so the rest of "
                f"{table.column_title(x_column)} was left out"
            )
            notes.append(Caveat("column-short", note))
        notes += table_caveats(table, [x_column, y_column], selection, "choose one with --where")
        return x_values, y_values


def read_readings(data: bytes, path: PathLike, notes: list[Caveat]) -> tuple[Array, Array]:
    """The known correlations R and a correlator's reading at each, from the contents of a file.

    R is the column of that name, or else the first. The reading is the first of the others. Both
    have shape (N,). Caveats are added to `notes`.
    """
    with prefix_errors(path):
        try:
            tables = read_tables(data, path)
        except AmbiguousFileError as error:
            # `ac.calibrate` has no keyword for a decimal mark or a sheet.
            message = spelled(command_line=str(error), python=error.without_option)
            raise InputError(message) from None
        if len(tables) > 1:
            raise InputError(f"it holds {len(tables)} plots or steps; keep one of them")
        table = tables[0] if is_npy(data) else _without_pandas_header(tables[0])
        columns = [column for column in data_columns(table) if not is_setting(table, column)]
        if len(columns) < 2:
            table.check_columns_with_text()
            raise InputError(
                f"it needs a column of R and one of readings, and has: {list_columns(table)}"
            )
        named_r = [column for column in match_headings(table.headings, "r") if column in columns]
        r_column = named_r[0] if named_r else columns[0]
        reading_column, *unused = (column for column in columns if column != r_column)
        if unused:
            note = (
                f"{table.column_title(r_column)} was taken for R and "
                f"{table.column_title(reading_column)} for the reading; if that is wrong, keep "
                f"only those two of: {list_columns(table)}"
            )
            notes.append(Caveat("columns-doubtful", note))
        notes += table_caveats(table, [r_column, reading_column], {}, "keep the rows of one")
        return table.column_pair(r_column, reading_column)
