"""Telling the columns that hold samples of a signal from time bases and settings."""

from collections.abc import Mapping

import numpy as np

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import flag_of, option
from analogcorr.common.text import count_noun
from analogcorr.formats.tables.columns import counts_rows, data_columns, find_column, list_columns
from analogcorr.formats.tables.errors import AmbiguousFileError
from analogcorr.formats.tables.headings import match_headings, unit_caveat
from analogcorr.formats.tables.table import DataTable
from analogcorr.formats.tables.variables import annotation_variables, column_variable
from analogcorr.formats.tables.where import list_levels
from analogcorr.formats.wording import where_option


def only_table(tables: list[DataTable]) -> DataTable:
    """The one table of a file. It is an error if the file has several."""
    if len(tables) > 1:
        raise AmbiguousFileError(
            f"it holds {len(tables)} plots or steps",
            by_option=f"choose one, as with {where_option('block', 1)}",
            by_editing="keep one of them",
        )
    return tables[0]


def visible_data_columns(table: DataTable) -> list[int]:
    """The columns that hold data, and that the `where` option has not left out."""
    return [column for column in data_columns(table) if column not in table.hidden_columns]


def is_time_base(table: DataTable, column: int) -> bool:
    """Whether the column runs on as an index or a clock does, however it is rounded or spaced."""
    if counts_rows(table, column):
        return True
    values = table.values[:, column]
    steps = np.diff(values[np.abs(values) < 1e300])  # Larger values could overflow a difference.
    if not steps.any():
        return False
    if table.headings[column].is_clock and np.mean(steps >= 0) >= 0.9:
        return True
    if len(steps) < 8:
        return False
    # Only nearly all steps need be alike, as a capture in segments starts its clock anew for each.
    usual_step = np.median(steps)
    if np.mean(np.abs(steps - usual_step) < 0.25 * abs(usual_step)) > 0.95:
        return True
    if (steps > 0).any() and (steps < 0).any():
        return False
    # Sorted samples only rise too, but they crowd in the middle and thin out at both ends.
    mean_steps = [abs(eighth.mean()) for eighth in np.array_split(steps, 8)]
    return bool(min(mean_steps[0], mean_steps[-1]) < 2 * max(mean_steps[2:-2]))


def is_setting(table: DataTable, column: int) -> bool:
    """Whether the column names a die, a channel or a condition, and so holds no signal.

    Besides such a heading it must have few levels: at most the square root of its rows.
    """
    heading = table.headings[column]
    if not (
        heading.is_label or heading.is_condition or heading.signal in ("channel", "chan", "ch")
    ):
        return False
    return len(column_variable(table, column).levels) ** 2 <= len(table.row_numbers)


def _not_two_columns_error(
    table: DataTable, sample_columns: list[int], time_bases: list[int]
) -> InputError:
    """The error for a table that has more or fewer than two columns of samples."""
    count = len(sample_columns)
    if count == 1:
        title = table.column_title(sample_columns[0])
        reason = f"it holds one channel, {title}, where two are needed"
    else:
        reason = f"it has {count_noun(count, 'column')} of samples where two are needed"
    for column in range(len(table.headings)):
        if column in time_bases or counts_rows(table, column):
            reason += f" ({table.column_title(column)} is an index or a time base)"
            break
    advice = f"choose {option('x')} and {option('y')} from: {list_columns(table)}"
    if count < 2:
        advice = f"save both channels side by side, or {advice}"
    return InputError(f"{reason}; {advice}")


def find_two_columns(
    table: DataTable, x: str | int | None, y: str | int | None, notes: list[Caveat]
) -> list[int]:
    """The columns that `x` and `y` name, with the remaining columns of samples for any not named.

    It is an error unless that makes exactly two. Caveats are added to `notes`.
    """
    columns = visible_data_columns(table)
    named = {
        keyword: find_column(table, choice, keyword, columns)
        for keyword, choice in (("x", x), ("y", y))
        if choice is not None
    }
    time_bases = [column for column in columns if is_time_base(table, column)]
    for keyword, column in named.items():
        if column in time_bases and table.headings[column].is_clock:
            note = (
                f"{flag_of(keyword)} is {table.column_title(column)}, a time base; a number counts "
                f"the columns from 1, and they are: {list_columns(table)}"
            )
            notes.append(Caveat("columns-doubtful", note))

    assigned = {*time_bases, *named.values()}
    unnamed = [c for c in columns if c not in assigned and not is_setting(table, c)]
    if len(unnamed) + len(named) > 2:
        # A constant column is passed over only if there are columns to spare.
        values = table.values
        unnamed = [c for c in unnamed if np.nanmin(values[:, c]) < np.nanmax(values[:, c])]
    sample_columns = [*unnamed, *named.values()]
    if len(sample_columns) < 2 and len(table.headings) == 2:
        table.check_columns_with_text()
    if len(named) < 2 and len(sample_columns) != 2:
        raise _not_two_columns_error(table, sample_columns, time_bases)
    return [named[keyword] if keyword in named else unnamed.pop(0) for keyword in ("x", "y")]


def table_caveats(
    table: DataTable, columns: list[int], selection: Mapping[str, str], advice: str
) -> list[Caveat]:
    """The table's own notes, and caveats on the units of `columns` and on settings that vary.

    A setting that `selection` names may vary without a caveat. `advice` ends the caveat of any
    other, and tells the user how to keep just one of its values.
    """
    notes = list(table.notes)
    notes += filter(None, (unit_caveat(table.headings[column]) for column in columns))
    variables = annotation_variables(table)
    for column in range(len(table.headings)):
        if column not in columns and is_setting(table, column):
            variables.append(column_variable(table, column))
    for variable in variables:
        levels = variable.levels_in_use()
        is_selected = any(match_headings([variable.heading], name) for name in selection)
        if len(levels) > 1 and not is_selected:
            note = (
                f"the samples were taken at several values of {variable.heading.name} "
                f"({list_levels(levels, 6)}) and count as one record; {advice}"
            )
            notes.append(Caveat("conditions-mixed", note))
    return notes
