"""The `where` option, which keeps the rows, blocks and traces in which a variable has some value.

Inside the package a selection maps each name to text as the command line has it: one value (`27`),
a list (`1,2`), a range (`1:3`), or `*` for every value.
"""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, join_names, quote
from analogcorr.common.spelling import option, spelled
from analogcorr.formats.tables.columns import columns_by_number
from analogcorr.formats.tables.headings import Heading, match_headings
from analogcorr.formats.tables.table import DataTable
from analogcorr.formats.tables.variables import (
    ROUNDING,
    Level,
    RowVariable,
    annotation_variables,
    column_variable,
    format_level,
    level_as_number,
    settings_by_column,
)
from analogcorr.formats.wording import where_option

Where: TypeAlias = Mapping[str, float | str | Sequence[float | str]]

EVERY_VALUE = "*"
# Single precision, and the seven digits that messages show, are within this share of a value.
_SEVEN_DIGITS = 1e-6


def _value_as_text(value: object) -> str:
    """One value of a selection as text. It must be a number, or text that is not blank."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return f"{float(value):.15g}"
    if isinstance(value, str) and value.strip():
        return value.strip()
    example = spelled(command_line="temp=27", python="{'temp': 27}")
    raise InputError(
        f"{option('where')} needs a value, such as {example}, and {quote(value)} is none"
    )


def selection_as_text(where: Where | None) -> dict[str, str]:
    """A selection with its values as text: {"die": [1, 2]} becomes {"die": "1,2"}."""
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise InputError(f"where={quote(where)} must map names to values, as {{'temp': 27}} does")
    selection = {}
    for name, value in where.items():
        is_list = isinstance(value, list | tuple | range | np.ndarray) and np.ndim(value) > 0
        values = list(value) if is_list else [value]  # type: ignore[arg-type]
        # An empty list is refused in the same words as a blank.
        selection[str(name).strip()] = ",".join(map(_value_as_text, values or [""]))
    return selection


def list_levels(levels: Iterable[Level], limit: int = 20) -> str:
    """The first `limit` distinct levels for a message, and a count of the rest."""
    return join_names(dict.fromkeys(format_level(level) or "(blank)" for level in levels), limit)


def _match_item(item: str, levels: Sequence[Level]) -> Array:
    """For each level, whether it equals the value `item` or lies in the range `LOW:HIGH`."""
    same_text = np.array(
        [isinstance(level, str) and level.lower() == item.lower() for level in levels], bool
    )
    ends = [level_as_number(part.strip()) for part in item.split(":")]
    if same_text.any() or len(ends) > 2 or None in ends:
        return same_text
    # A level that is a word becomes NaN, which matches no number.
    values = np.array(
        [level_as_number(level) if isinstance(level, str) else level for level in levels], float
    )
    low, high = sorted(np.array(ends, float)[[0, -1]])
    tolerance = ROUNDING * np.nan_to_num(np.abs(values)).max(initial=0)
    is_within = (values >= low - tolerance) & (values <= high + tolerance)
    if len(ends) == 1 and is_within.any():
        return is_within
    loose_low, loose_high = low - _SEVEN_DIGITS * abs(low), high + _SEVEN_DIGITS * abs(high)
    # Whole numbers, such as serial numbers, must match in every digit.
    is_near = (values % 1 != 0) & (values >= loose_low) & (values <= loose_high)
    return is_within | is_near


def match_levels(name: str, text: str, levels: Sequence[Level]) -> Array:
    """For each level of the variable `name`, whether the selection `text` picks it.

    It is an error if any item of a list picks nothing.
    """
    if text == EVERY_VALUE:
        return np.ones(len(levels), bool)
    # A level may itself hold a comma.
    items = [text] if text in levels else [item.strip() for item in text.split(",")]
    is_picked = np.zeros(len(levels), bool)
    for item in items:
        matches = _match_item(item, levels)
        if not matches.any():
            raise InputError(
                f"{where_option(name, item)} matches nothing; "
                f"{name} takes the values {list_levels(levels)}"
            )
        is_picked |= matches
    return is_picked


def _levels_by_column(table: DataTable, name: str) -> dict[int, Level]:
    """The value of `name` for each column that has one as a whole, as `Iout die 3` has for die."""
    levels = {}
    for column, settings in settings_by_column(table).items():
        headings = list(settings)
        if matches := match_headings(headings, name):
            levels[column] = settings[headings[matches[0]]]
    return levels


def _row_variable(table: DataTable, name: str) -> RowVariable | None:
    """The column or annotation that `name` means, or None if it does not select rows."""
    annotations = annotation_variables(table)
    width = len(table.headings)
    matches = columns_by_number(table, name)
    if matches is None:
        headings = [*table.headings, *(variable.heading for variable in annotations)]
        matches = match_headings(headings, name)
    if not matches:
        return None
    columns = [index for index in matches if index < width]
    if not columns:
        return annotations[matches[0] - width]
    first_values = table.values[:, columns[0]]
    if all(np.array_equal(table.values[:, c], first_values, equal_nan=True) for c in columns[1:]):
        return column_variable(table, columns[0])
    if _levels_by_column(table, name):
        return None
    subject = spelled(command_line=f"--where {name}", python=f"the name {quote(name)} in where")
    column_numbers = list_levels(str(column + 1) for column in columns)
    raise InputError(f"{subject} could be any of the columns {column_numbers}; give its number")


def _find_variable(table: DataTable, name: str) -> RowVariable | dict[int, Level]:
    """The variable `name`, with a value for each row or else for each column; {} if absent."""
    return _row_variable(table, name) or _levels_by_column(table, name)


def has_variable(tables: list[DataTable], name: str) -> bool:
    """Whether any of a file's tables has something called `name` that `where` can select by."""
    return any(_find_variable(table, name) for table in tables)


def _unknown_name_error(tables: list[DataTable], name: str) -> InputError:
    """The error for a name that the file lacks, which lists the names that it has."""
    headings: list[Heading] = []
    for table in tables[:100]:
        headings += table.annotations
        for settings in settings_by_column(table).values():
            headings += settings
        headings += table.headings
    names = [heading.name for heading in headings if heading.name]
    if len(tables) <= 1:
        names = [other for other in names if other != "block"]
    choices = list_levels(names, 40) or "the numbers of its columns"
    subject = spelled(command_line=f"--where {quote(name)}", python=f"{quote(name)} in where")
    return InputError(f"{subject} names nothing in it; choose from: {choices}")


def _with_nominal_values(table: DataTable, variable: RowVariable) -> DataTable:
    """The table with the noisy readings of a variable replaced by the values that were set.

    Otherwise the noise in the rows of one level could pass for a sweep.
    """
    if not variable.reading_ranges or len(variable.reading_ranges) < len(variable.levels):
        return table
    values = table.values.copy()
    nominal = np.array(variable.levels)[variable.level_indices]
    values[:, variable.column] = nominal / variable.heading.scale
    return replace(table, values=values)


def _scatter_notes(name: str, text: str, variable: RowVariable, is_picked: Array) -> list[Caveat]:
    """A caveat that says which readings were taken for the picked levels, if they scatter."""
    pairs = zip(variable.reading_ranges or (), is_picked, strict=False)
    ranges = [reading_range for reading_range, picked in pairs if picked]
    if not ranges or text == EVERY_VALUE:
        return []
    low, high = ranges[0][0], ranges[-1][1]
    note = f"the rows of {name}={text} are those that read {low:g} to {high:g}"
    return [Caveat("where-approximate", note)]


def _select_by_name(
    tables: list[DataTable], name: str, text: str, notes: list[Caveat]
) -> list[DataTable]:
    """The tables with only the rows or columns in which `name` has a value that `text` picks."""
    variables = [_find_variable(table, name) for table in tables]
    levels: list[Level] = []
    for variable in variables:
        if isinstance(variable, RowVariable):
            levels += variable.levels_in_use()
        else:
            levels += variable.values()
    if not levels:
        raise _unknown_name_error(tables, name)
    levels = list(dict.fromkeys(levels))
    picked = {levels[index] for index in np.flatnonzero(match_levels(name, text, levels))}

    selected = []
    for table, variable in zip(tables, variables, strict=True):
        if isinstance(variable, RowVariable):
            is_picked = np.array([level in picked for level in variable.levels], bool)
            rows = is_picked[variable.level_indices]
            if rows.any():
                selected.append(_with_nominal_values(table, variable).take_rows(rows, table.label))
            notes += _scatter_notes(name, text, variable, is_picked)
        else:
            unpicked = {column for column, level in variable.items() if level not in picked}
            hidden = table.hidden_columns | unpicked
            if any(column not in hidden for column in variable):
                selected.append(replace(table, hidden_columns=hidden))
    if not selected:
        raise InputError(
            f"{where_option(name, text)} does not occur together with the other values"
        )
    return selected


def apply_selection(
    tables: list[DataTable], selection: Mapping[str, str], notes: list[Caveat]
) -> list[DataTable]:
    """What is left of the tables when every name has its value. Caveats are added to `notes`."""
    for name, text in selection.items():
        tables = _select_by_name(tables, name, text, notes)
    return tables
