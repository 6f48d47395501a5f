"""One signal, real or complex, from the columns of any table."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike
from analogcorr.common.spelling import option
from analogcorr.formats.readers.detect import read_tables
from analogcorr.formats.signals.channels import ChannelChoice
from analogcorr.formats.signals.lost_rows import (
    counter_leaps,
    damaged_end_values,
    doubtful_heading_caveats,
    find_gaps,
    skipped_row_caveats,
)
from analogcorr.formats.signals.numbered_header import without_numbered_header
from analogcorr.formats.tables.columns import counts_rows, data_columns, find_column, list_columns
from analogcorr.formats.tables.errors import AmbiguousFileError
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.sample_columns import (
    find_two_columns,
    is_setting,
    is_time_base,
    only_table,
    table_caveats,
    visible_data_columns,
)
from analogcorr.formats.tables.table import DataTable
from analogcorr.formats.tables.where import Where, apply_selection, selection_as_text
from analogcorr.theory.detection.codes import is_whole_code

# The word for I in a heading in lower case: the `i` of `ch1_i`, or `real`, or `in-phase`.
_IN_PHASE = re.compile(r"(?<![a-z])(i|re|real|in[ _-]?phase)(?![a-z])")
# The word for Q in a heading in lower case: the `q` of `ch1_q`, or `imag`, or `quadrature`.
_QUADRATURE = re.compile(r"(?<![a-z])(q|im|imag|imaginary|quad|quadrature)(?![a-z])")


def _level_count(table: DataTable, column: int) -> int:
    """How many different numbers a column holds: 1, 2, or 3 for any more and for complex ones."""
    values = table.values[:, column]
    values = values[~np.isnan(values)]
    if table.is_complex(column) or ((values > values.min()) & (values < values.max())).any():
        return 3
    return 1 if values.min() == values.max() else 2


def _columns_with_numbers(table: DataTable) -> list[int]:
    """The columns that hold at least one finite number."""
    return list(np.flatnonzero(np.isfinite(table.values).any(axis=0)).tolist())


def _transpose_if_in_rows(table: DataTable) -> DataTable:
    """Turn a table of one or two long rows, as MATLAB saves row vectors, into columns.

    Any other table is returned as it is.
    """
    row_count, width = table.values.shape
    is_in_rows = (row_count == 1 and width > 1) or (row_count == 2 and width > 4)
    if not table.raw_rows or not is_in_rows:
        return table
    heading_row = table.raw_rows.get(int(table.row_numbers[0]) - 1)
    has_pandas_index = heading_row and heading_row[0] == ""
    has_row_names = not np.isfinite(table.values[:, 0]).any()
    first_column = 1 if has_pandas_index or has_row_names else 0
    for column in range(first_column, width):
        if len(table.column_values(column)) < row_count:
            row_number = table.row_numbers[np.isnan(table.values[:, column])][0]
            raise InputError(f"row {row_number}, {table.column_title(column)} is blank; fill it in")
    values = table.values[:, first_column:].T
    return DataTable(
        headings=(Heading(),) * row_count,
        values=values,
        row_numbers=np.arange(1, len(values) + 1),
        notes=table.notes,
        imaginary=None if table.imaginary is None else table.imaginary[:, first_column:].T,
    )


def _counter_columns(table: DataTable) -> list[int]:
    """The columns that count the rows or tell the time."""
    return [
        column
        for column in _columns_with_numbers(table)
        if _level_count(table, column) > 2 and is_time_base(table, column)
    ]


def _signal_columns(table: DataTable, counters: list[int]) -> list[int]:
    """The columns that could be the signal, in order. The `channel` option counts these."""
    excluded = {*table.hidden_columns, *counters}
    usable = [column for column in data_columns(table) if column not in excluded]
    if not usable:
        # A heading such as `sample` suits an index, but here there is nothing else.
        usable = [column for column in _columns_with_numbers(table) if column not in excluded]
    if not usable:
        table.check_columns_with_text()
        raise InputError(f"it has no column of samples, only: {list_columns(table)}")
    not_settings = [column for column in usable if not is_setting(table, column)]
    # In a code's file, `chip` heads the chips and not a list of dies.
    chip_columns = [
        column
        for column in usable
        if table.headings[column].signal == "chip" and _level_count(table, column) == 2
    ]
    if chip_columns and all(_level_count(table, column) == 1 for column in not_settings):
        return chip_columns
    return not_settings or usable


def _columns_by_stem(table: DataTable, columns: list[int], word: re.Pattern[str]) -> dict[str, int]:
    """The columns whose heading has `word`, by the rest of that heading: `ch1_` for `ch1_i`."""
    by_stem = {}
    for column in columns:
        stem, match_count = word.subn("", table.headings[column].signal)
        if match_count:
            by_stem[stem] = column
    return by_stem


def _columns_headed_i_and_q(table: DataTable, columns: list[int]) -> list[int]:
    """The column of I and that of Q, if the headings name just one such pair; or else nothing."""
    i_columns = _columns_by_stem(table, columns, _IN_PHASE)
    q_columns = _columns_by_stem(table, columns, _QUADRATURE)
    pairs = [[i_columns[stem], q_columns[stem]] for stem in i_columns if stem in q_columns]
    return pairs[0] if len(pairs) == 1 else []


def _guess_i_and_q(
    table: DataTable, columns: list[int], choice: ChannelChoice, notes: list[Caveat]
) -> list[int]:
    """The columns of the signal if the table shows them to be I and Q, or I beside a Q of zeros.

    Otherwise the result is empty. `columns` must be real. Caveats are added to `notes`.
    """
    all_headings = " ".join(heading.signal for heading in table.headings)
    if len(columns) == 1 and _IN_PHASE.search(all_headings) and _QUADRATURE.search(all_headings):
        note = "its headings name I and Q, but only one column holds samples"
        notes.append(Caveat("columns-doubtful", note))
    pair = _columns_headed_i_and_q(table, columns)
    if pair and (choice.iq or len(columns) == 2):
        return pair
    are_unnamed = not any(table.headings[column].text.strip("01") for column in columns)
    if choice.is_code and not choice.iq and are_unnamed and len(columns) == 2:
        if not table.values[:, columns[1]].any():  # Q is 0, or the comma is a decimal one.
            return columns[:1]
        if all(_level_count(table, column) == 2 for column in columns):
            note = "its two columns were taken for I and Q; --code-channel takes one alone"
            notes.append(Caveat("columns-doubtful", note))
            return columns
    return []


def _channel_columns(
    table: DataTable, columns: list[int], choice: ChannelChoice, notes: list[Caveat]
) -> list[int]:
    """The one column of the signal, or those of its I and Q, where the user names no columns."""
    are_real = not any(table.is_complex(column) for column in columns)
    if are_real and choice.channel is None:
        guessed = _guess_i_and_q(table, columns, choice, notes)
        if guessed:
            return guessed
    titles = [table.column_title(column) for column in columns]
    return [columns[index] for index in choice.pick(len(columns), are_real=are_real, names=titles)]


def _named_columns(
    table: DataTable,
    x: str | int | None,
    y: str | int | None,
    notes: list[Caveat],
    *,
    needs_pair: bool,
) -> list[int]:
    """The one column that `x` names, or else the columns of I and Q.

    There are two if `y` is given, or if `needs_pair` is set and the column `x` is real.
    """
    if x is not None and y is None:
        column = find_column(table, x, "x", visible_data_columns(table))
        if not needs_pair or table.is_complex(column):
            return [column]
    return find_two_columns(table, x, y, notes)


def _signal_values(table: DataTable, columns: list[int]) -> Array:
    """The samples, in SI units, of one real or complex column, or I + jQ of two real ones."""
    if len(columns) == 2:
        if any(map(table.is_complex, columns)):
            raise InputError(
                f"its numbers are complex already; name one column, with {option('x')} alone"
            )
        in_phase, quadrature = table.column_pair(*columns)
        return in_phase + 1j * quadrature
    (column,) = columns
    values = table.column_values(column)
    if table.imaginary is None or not table.is_complex(column):
        return values
    return values + 1j * table.imaginary[: len(values), column] * table.headings[column].scale


def _sample_rate(table: DataTable, counters: list[int]) -> float | None:
    """The sample rate in hertz from the first column of time, or None if there is no such column.

    It is an error if that column does not run evenly.
    """
    for column in counters:
        if not table.headings[column].is_clock or counts_rows(table, column):
            continue
        time = table.column_values(column)
        step = (time[-1] - time[0]) / (len(time) - 1)
        if np.abs(time - time[0] - step * np.arange(len(time))).max() > 0.6 * abs(step):
            raise InputError(
                f"{table.column_title(column)} does not run evenly; resample the signal at one rate"
            )
        return float(f"{1 / step:.9g}") if step > 0 else None
    return None


def _check_code(
    table: DataTable, values: Array, counters: list[int], *, is_only_signal: bool
) -> list[Caveat]:
    """Refuse a code that has lost a chip, and return the caveats of one that may have.

    `is_only_signal` says that no other signal stands beside the code, which could be the longer.
    """
    if is_whole_code(values):
        return []
    faults = [] if counters else damaged_end_values(table)
    if table.raw_rows and is_only_signal and len(values) < len(table.row_numbers):
        faults.append(f"row {table.row_numbers[len(values)]} is blank where its chip should be")
    gaps = find_gaps(table, counters)
    # With more levels it is a second recording, in which a gap is only a caveat, as in the first.
    if len(np.unique([values.real, values.imag])) <= 3:
        faults += gaps
    if faults:
        raise InputError(
            f"{faults[0]}, so a chip seems to be missing; put it back, or remove that row if "
            "the code is whole"
        )
    notes = doubtful_heading_caveats(table)
    return notes + [Caveat("samples-missing", f"{gap}, so a value may be missing") for gap in gaps]


def _check_recording(
    table: DataTable, values: Array, counters: list[int], *, iq: bool, rows_were_selected: bool
) -> list[Caveat]:
    """Refuse a recording that should have a Q and has none, and return caveats on lost samples."""
    # A lone column may hold I and Q in turn.
    if iq and not np.iscomplexobj(values) and len(table.headings) > 1:
        raise InputError(
            f"{option('iq', True)} needs a column of I and one of Q, and it has: "
            f"{list_columns(table)}; name them with {option('x')} and {option('y')}, or leave out "
            f"{option('iq', True)}"
        )
    notes = skipped_row_caveats(table)
    if not rows_were_selected:
        for leap in counter_leaps(table, counters):
            notes.append(Caveat("samples-missing", f"{leap}, so samples are missing"))
    return notes


def _signal_table(
    tables: list[DataTable], selection: Mapping[str, str], notes: list[Caveat]
) -> DataTable:
    """The selected table, with its samples running down the columns and no header among them."""
    table = only_table(apply_selection(tables, selection, notes))
    table = _transpose_if_in_rows(without_numbered_header(table, notes))
    # The rows that a selection leaves out must not pass for lost ones.
    return replace(table, raw_rows={}) if selection else table


def read_signal(
    data: bytes,
    path: PathLike,
    choice: ChannelChoice,
    notes: list[Caveat],
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    where: Where | None = None,
) -> tuple[Array, float | None]:
    """The signal in a file's `data`, with shape (N,), and its rate in hertz if it has a clock.

    The signal is the column `x`, plus j times the column `y` if that is given. Without either, it
    is the channel of `choice`. Caveats are added to `notes`.
    """
    selection = selection_as_text(where)
    names_columns = x is not None or y is not None
    if choice.channel is not None and names_columns:
        raise InputError(
            f"{option('channel')} and {option('x')} or {option('y')} both choose the signal; give "
            "one or the other"
        )
    try:
        tables = read_tables(data, path, decimal=decimal, sheet=sheet, one_signal=True)
        table = _signal_table(tables, selection, notes)
    except AmbiguousFileError as error:
        raise InputError(error.without_option if choice.is_code else str(error)) from None

    counters = _counter_columns(table)
    if names_columns:
        has_several_signals = len(set(data_columns(table)) - set(counters)) > 1
        columns = _named_columns(table, x, y, notes, needs_pair=choice.iq and has_several_signals)
        candidates = columns
    else:
        candidates = _signal_columns(table, counters)
        columns = _channel_columns(table, candidates, choice, notes)
    values = _signal_values(table, columns)

    if choice.is_code:
        notes += _check_code(table, values, counters, is_only_signal=candidates == columns)
        notes += table_caveats(table, columns, selection, "keep the rows of one")
    else:
        notes += _check_recording(
            table, values, counters, iq=choice.iq, rows_were_selected=bool(selection)
        )
        notes += table_caveats(table, columns, selection, "choose one with --where")
    return values, _sample_rate(table, counters)
