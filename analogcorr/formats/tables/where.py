"""--where: the rows, blocks and traces of a file in which something has a given value."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, listed, shown
from analogcorr.formats.tables.columns import by_number
from analogcorr.formats.tables.headings import Heading, matching
from analogcorr.formats.tables.labels import (
    ROUNDING,
    Level,
    Variable,
    as_number,
    of_column,
    of_marks,
    of_traces,
    spelt,
)
from analogcorr.formats.tables.table import DataTable

Where: TypeAlias = Mapping[str, float | str | Sequence[float | str]]

EVERY = "*"
# Sweeps that a file does not mark are counted under this name.
SWEEP = "sweep"


def as_text(where: Where | None) -> dict[str, str]:
    """The selection as the command line spells it."""

    def word(value: object) -> str:
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return f"{float(value):.15g}"
        if isinstance(value, str) and value.strip():
            return value.strip()
        raise InputError(f"--where needs a value, such as temp=27, and {shown(value)} is none")

    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise InputError(f"where={shown(where)} must map names to values, as {{'temp': 27}} does")
    found = {}
    for name, value in where.items():
        several = isinstance(value, list | tuple | range | np.ndarray) and np.ndim(value) > 0
        values = list(value) if several else [value]  # type: ignore[arg-type]
        found[str(name).strip()] = ",".join(map(word, values or [""]))
    return found


def listed_levels(levels: Iterable[Level], most: int = 20) -> str:
    """Values for a message."""
    return listed(dict.fromkeys(spelt(level) or "(blank)" for level in levels), most)


def _matches(item: str, levels: Sequence[Level]) -> Array:
    """Which levels are the value, or lie in the range LOW:HIGH."""
    found = np.array([isinstance(v, str) and v.lower() == item.lower() for v in levels], bool)
    ends = [as_number(part.strip()) for part in item.split(":")]
    if found.any() or len(ends) > 2 or None in ends:
        return found
    values = np.array([as_number(v) if isinstance(v, str) else v for v in levels], float)
    low, high = sorted(np.array(ends, float)[[0, -1]])
    slack = ROUNDING * np.nan_to_num(np.abs(values)).max(initial=0)
    found = (values >= low - slack) & (values <= high + slack)
    if len(ends) == 1 and found.any():
        return found
    # Single precision, and the seven digits that messages show, are near enough.
    return found | (values % 1 != 0) & (values >= low - 1e-6 * abs(low)) & (
        values <= high + 1e-6 * abs(high)
    )


def choose(name: str, text: str, levels: Sequence[Level]) -> Array:
    """Which levels `NAME=TEXT` picks. Every value in a list must be present."""
    if text == EVERY:
        return np.ones(len(levels), bool)
    chosen = np.zeros(len(levels), bool)
    for item in [text] if text in levels else map(str.strip, text.split(",")):
        if not (found := _matches(item, levels)).any():
            raise InputError(
                f"--where {name}={item} matches nothing; "
                f"{name} takes the values {listed_levels(levels)}"
            )
        chosen |= found
    return chosen


def _by_row(table: DataTable, name: str) -> Variable | None:
    marks = of_marks(table)
    heads = [*table.headings, *(mark.head for mark in marks)]
    numbered = by_number(table, name)
    found = matching(heads, name) if numbered is None else numbered
    columns = [column for column in found if column < len(table.headings)]
    if any(
        not np.array_equal(table.values[:, c], table.values[:, columns[0]], equal_nan=True)
        for c in columns[1:]
    ):
        if _by_column(table, name):
            return None
        places = listed_levels(str(column + 1) for column in columns)
        raise InputError(f"--where {name} could be any of the columns {places}; give its number")
    if not found:
        return None
    return of_column(table, columns[0]) if columns else marks[found[0] - len(table.headings)]


def _by_column(table: DataTable, name: str) -> dict[int, Level]:
    return {
        column: list(settings.values())[found[0]]
        for column, settings in of_traces(table).items()
        if (found := matching(list(settings), name))
    }


def _names(tables: list[DataTable]) -> list[str]:
    """What --where can select by."""
    heads: list[Heading] = []
    for table in tables[:100]:
        heads += [*table.marks, *(head for own in of_traces(table).values() for head in own)]
        heads += table.headings
    return list(
        dict.fromkeys(
            head.name for head in heads if head.name and (head.name != "block" or len(tables) > 1)
        )
    )


def knows(tables: list[DataTable], name: str) -> bool:
    """Whether the file has something of that name."""
    return any(_by_row(table, name) or _by_column(table, name) for table in tables)


def _as_set(table: DataTable, variable: Variable) -> DataTable:
    """With the readings of a condition replaced by its settings, so that they pass for no sweep."""
    if not variable.scatter or len(variable.scatter) < len(variable.levels):
        return table
    values = table.values.copy()
    values[:, variable.column] = np.array(variable.levels)[variable.codes] / variable.head.scale
    return replace(table, values=values)


def _narrow(tables: list[DataTable], name: str, text: str, notes: list[str]) -> list[DataTable]:
    sources = [(table, _by_row(table, name) or _by_column(table, name)) for table in tables]
    levels: dict[Level, None] = {}
    for _, source in sources:
        if isinstance(source, Variable):
            levels |= dict.fromkeys(source.levels[code] for code in np.unique(source.codes))
        else:
            levels |= dict.fromkeys(source.values())
    if not levels:
        known = listed_levels(_names(tables), 40) or "the numbers of its columns"
        raise InputError(f"--where {shown(name)} names nothing in it; choose from: {known}")
    chosen = {v for v, taken in zip(levels, choose(name, text, list(levels)), strict=True) if taken}
    kept = []
    for table, source in sources:
        if isinstance(source, Variable):
            taken = np.array([level in chosen for level in source.levels], bool)
            if (rows := taken[source.codes]).any():
                kept.append(_as_set(table, source).part(rows, table.label))
            ranges = [pair for pair, one in zip(source.scatter or (), taken, strict=False) if one]
            if ranges and text != EVERY:
                low, high = ranges[0][0], ranges[-1][1]
                notes.append(f"the rows of {name}={text} are those that read {low:g} to {high:g}")
        elif chosen & {level for column, level in source.items() if column not in table.hidden}:
            others = {column for column, level in source.items() if level not in chosen}
            kept.append(replace(table, hidden=table.hidden | others))
    if not kept:
        raise InputError(f"--where {name}={text} does not occur together with the other values")
    return kept


def select(tables: list[DataTable], where: Mapping[str, str], notes: list[str]) -> list[DataTable]:
    """What is left of the tables when every name has its value."""
    for name, text in where.items():
        tables = _narrow(tables, name, text, notes)
    return tables
