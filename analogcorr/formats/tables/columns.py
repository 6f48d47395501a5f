"""Choosing columns of a table: the ones that the user names, and the ones that hold data."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import TypeAlias

import numpy as np

from analogcorr.common.errors import InputError, join_names
from analogcorr.formats.tables.headings import match_headings
from analogcorr.formats.tables.table import DataTable
from analogcorr.formats.wording import option_as_given

# A column's name, its number from 1, a pattern such as `die*`, or a list of those.
ColumnChoice: TypeAlias = str | int | Sequence[str | int]

# One item of a list that is separated by commas. `v(a,b),i(c)` has the items `v(a,b)` and `i(c)`.
_LIST_ITEM = re.compile(r"(?:\([^()]*\)|[^,])+")


class NoSuchColumnError(InputError):
    """The user named a column that the table lacks."""


def list_columns(table: DataTable, columns: Sequence[int] | None = None) -> str:
    """The given columns, or all, by number and name for a message: `1 Vin, 2 Iout`."""
    if columns is None:
        columns = range(len(table.headings))
    entries = (
        f"{column + 1} {table.headings[column].text[:60] or '(no name)'}" for column in columns
    )
    return join_names(entries, 20)


def columns_by_number(table: DataTable, text: str) -> list[int] | None:
    """A list of the column that `text` numbers from 1, which is empty if the table is too narrow.

    Returns None if the text is not a number.
    """
    if not re.fullmatch(r"[0-9]{1,9}", text):
        return None
    return [int(text) - 1] if 1 <= int(text) <= len(table.headings) else []


def _columns_by_pattern(table: DataTable, pattern: str, candidates: Sequence[int]) -> list[int]:
    """The candidates whose heading matches a pattern such as `die*`, in any letter case."""
    # Brackets hold units and the bits of a bus, so they must not act as a set of characters.
    pattern = pattern.lower().replace("[", "[[]")
    columns = []
    for column in candidates:
        heading = table.headings[column]
        spellings = heading.text, heading.name, heading.signal
        if any(fnmatchcase(spelling.lower(), pattern) for spelling in spellings):
            columns.append(column)
    return columns


def _columns_by_text(
    table: DataTable, text: str, keyword: str, candidates: Sequence[int]
) -> list[int]:
    """The columns that `text` picks, tried as a number, a name, a list and then a pattern."""
    numbered = columns_by_number(table, text)
    if numbered is not None:
        return numbered
    if named := match_headings(table.headings, text):
        preferred = set(candidates)
        return [column for column in named if column in preferred] or named
    items = _LIST_ITEM.findall(text)
    if len(items) > 1:
        return find_columns(table, items, keyword, candidates)
    return _columns_by_pattern(table, text, candidates) if text else []


def find_columns(
    table: DataTable, choice: ColumnChoice, keyword: str, candidates: Sequence[int]
) -> list[int]:
    """The indices of the columns that the user chose. Raises `NoSuchColumnError` if there are none.

    `keyword` is the option that gave the choice, such as "y", and serves for the message. A pattern
    picks only from `candidates`, and a name that several columns have prefers them.
    """
    if not isinstance(choice, str) and isinstance(choice, Sequence) and choice:
        columns = []
        for item in choice:
            columns += find_columns(table, item, keyword, candidates)
        return list(dict.fromkeys(columns))
    columns = _columns_by_text(table, str(choice).strip(), keyword, candidates)
    if not columns:
        raise NoSuchColumnError(
            f"{option_as_given(keyword, choice)} matches no column; "
            f"choose from: {list_columns(table)}"
        )
    return columns


def find_column(
    table: DataTable, choice: ColumnChoice, keyword: str, candidates: Sequence[int]
) -> int:
    """The index of the one column that the user chose with the option `keyword`.

    It is an error if the choice picks several. A pattern picks only from `candidates`.
    """
    columns = find_columns(table, choice, keyword, candidates)
    if len(columns) > 1:
        raise InputError(
            f"{option_as_given(keyword, choice)} must pick one of: {list_columns(table, columns)}"
        )
    return columns[0]


def counts_rows(table: DataTable, column: int) -> bool:
    """Whether the column runs 0, 1, 2, … or 1, 2, 3, …"""
    values = table.values[:, column]
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def data_columns(table: DataTable) -> list[int]:
    """The columns that hold data.

    This leaves out columns of remarks, an instrument's settings, and a row counter that is headed
    as one.
    """
    has_headings = any(heading.text for heading in table.headings)
    number_counts = np.count_nonzero(~np.isnan(table.values), axis=0)
    columns: list[int] = []
    for column, heading in enumerate(table.headings):
        if not number_counts[column] or _holds_remarks(table, column):
            continue
        if not number_counts[column - 1] and _holds_instrument_settings(table, column):
            continue
        # pandas leaves its index unnamed, and sorting or filtering leaves it in any order.
        is_pandas_index = has_headings and not heading.text and not columns
        is_counter = (
            heading.is_index
            or is_pandas_index
            or (heading.may_be_counter and counts_rows(table, column))
        )
        if not (is_counter and table.holds_integers(column)):
            columns.append(column)
    return columns


def _holds_remarks(table: DataTable, column: int) -> bool:
    """Whether the column is text with a stray number in it.

    Readings of which many failed also hold much text, but they repeat the same few words.
    """
    if column not in table.cell_texts:
        return False
    distinct_texts = set(table.cell_texts[column].values())
    number_count = int(np.count_nonzero(~np.isnan(table.values[:, column])))
    return len(distinct_texts) > max(number_count, 3)


def _holds_instrument_settings(table: DataTable, column: int) -> bool:
    """Whether each number of the column has its own name to its left, as Tektronix scopes write."""
    names_by_row = table.cell_texts.get(column - 1, {})
    filled_rows = table.row_numbers[~np.isnan(table.values[:, column])].tolist()
    is_partly_filled = len(filled_rows) < len(table.row_numbers)
    names_differ = len(set(names_by_row.values())) == len(names_by_row) > 1
    return is_partly_filled and names_differ and all(row in names_by_row for row in filled_rows)
