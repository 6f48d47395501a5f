"""The columns of a table: those that the user names, and those that hold data."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import TypeAlias

import numpy as np

from analogcorr.common.errors import InputError, listed, shown
from analogcorr.formats.tables.headings import matching
from analogcorr.formats.tables.table import DataTable

Choice: TypeAlias = str | int | Sequence[str | int]


class NoSuchColumnError(InputError):
    """The user named a column that the table lacks."""


def listing(table: DataTable, columns: Sequence[int] | None = None) -> str:
    """Columns by number and name, for a message."""
    columns = range(len(table.headings)) if columns is None else columns
    return listed((f"{c + 1} {table.headings[c].text[:60] or '(no name)'}" for c in columns), 20)


def by_number(table: DataTable, text: str) -> list[int] | None:
    """The column of that number from 1, if the table has it; None if the text is no number."""
    if not re.fullmatch(r"[0-9]{1,9}", text):
        return None
    return [int(text) - 1] if 1 <= int(text) <= len(table.headings) else []


def find_columns(table: DataTable, choice: Choice, flag: str, among: Sequence[int]) -> list[int]:
    """The columns that numbers, names and patterns pick; a pattern picks only from `among`."""
    if not isinstance(choice, str) and isinstance(choice, Sequence) and choice:
        parts = [find_columns(table, item, flag, among) for item in choice]
        return list(dict.fromkeys(column for part in parts for column in part))
    wanted, allowed = str(choice).strip(), set(among)
    if (numbered := by_number(table, wanted)) is not None:
        found = numbered
    elif found := matching(table.headings, wanted):
        found = [column for column in found if column in allowed] or found
    elif len(items := re.findall(r"(?:\([^()]*\)|[^,])+", wanted)) > 1:
        return find_columns(table, items, flag, among)
    elif wanted:
        pattern = wanted.lower().replace("[", "[[]")  # Brackets hold units and bus bits.
        for column in among:
            head = table.headings[column]
            if any(fnmatchcase(t.lower(), pattern) for t in (head.text, head.name, head.signal)):
                found.append(column)
    if not found:
        raise NoSuchColumnError(
            f"{flag} {shown(choice)} matches no column; choose from: {listing(table)}"
        )
    return found


def find_column(table: DataTable, choice: Choice, flag: str, among: Sequence[int]) -> int:
    """The one column that `choice` picks."""
    found = find_columns(table, choice, flag, among)
    if len(found) > 1:
        raise InputError(f"{flag} {shown(choice)} must pick one of: {listing(table, found)}")
    return found[0]


def counts_rows(table: DataTable, column: int) -> bool:
    """Whether the column runs 0, 1, 2, … or 1, 2, 3, …"""
    values = table.values[:, column]
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def data_columns(table: DataTable) -> list[int]:
    """The columns of numbers, without a row counter that its heading gives away."""
    headed = any(head.text for head in table.headings)
    numbers = np.count_nonzero(~np.isnan(table.values), axis=0)
    columns: list[int] = []
    for column, head in enumerate(table.headings):
        if not numbers[column] or (column in table.words and _mostly_words(table, column)):
            continue
        if not numbers[column - 1] and _is_side_panel(table, column):
            continue
        # pandas leaves its index unnamed, and sorting or filtering leaves it in any order.
        unnamed = headed and not head.text and not columns
        counter = head.is_index or unnamed or (head.is_counter and counts_rows(table, column))
        if not (counter and table.is_whole(column)):
            columns.append(column)
    return columns


def _mostly_words(table: DataTable, column: int) -> bool:
    """Remarks with a stray number among them, as opposed to readings of which many failed."""
    words = table.words[column].values()
    return len(set(words)) > max(int(np.count_nonzero(~np.isnan(table.values[:, column]))), 3)


def _is_side_panel(table: DataTable, column: int) -> bool:
    """Whether the column holds settings, each beside its name, as Tektronix scopes write them."""
    names = table.words.get(column - 1, {})
    filled = table.rows[~np.isnan(table.values[:, column])].tolist()
    few = len(filled) < len(table.rows) and len(set(names.values())) == len(names) > 1
    return few and all(row in names for row in filled)
