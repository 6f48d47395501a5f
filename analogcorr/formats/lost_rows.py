"""Values that went missing from a table of one signal, which shifts all that come after."""

import re
from collections.abc import Iterator

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import shown
from analogcorr.formats.tables.numbers import is_number
from analogcorr.formats.tables.table import DataTable

_MISSING = re.compile(r"(?i)#?n\.?/?a\.?|<na>|null|none|nil|missing|err(or)?|[-–—?.*]+|#.*[!?]")
_USUAL_HEADING = re.compile(r"(?i)(chip|bit|code|value|symbol|sequence|prn|pn)s?[ _]?\d*|0")


def marks_missing(text: str) -> bool:
    """Whether the text is one of the usual marks for a missing value, such as `n/a`."""
    return bool(_MISSING.fullmatch(text)) or text.lower() == "nan"


def _words(table: DataTable, row: int) -> list[str]:
    return [str(cell) for cell in table.written.get(row, ()) if cell != ""]


def _in_place_of_first(table: DataTable) -> Iterator[str]:
    """A word where the first value should be passes for the heading, or for a title."""
    row = int(table.rows[0]) - 1
    cells, above = _words(table, row), _words(table, row - 1)
    text = " ".join(cells)
    if not cells or all(map(is_number, cells)):
        return
    headed_above = len(above) == 1 and _USUAL_HEADING.fullmatch(above[0])
    is_name = _USUAL_HEADING.fullmatch(text) or text.startswith(("(", "["))
    is_slip = re.fullmatch(r"[+-]?\d\S?", text)
    if all(map(marks_missing, cells)) or is_slip or (headed_above and not is_name):
        yield f"row {row} holds {shown(text)}, which is not a number"


def _in_place_of_last(table: DataTable) -> Iterator[str]:
    """A word where the last value should be passes for a footer."""
    row = int(table.rows[-1]) + 1
    cells = _words(table, row)
    if len(cells) == 1 and " " not in cells[0] and not table.hidden:
        yield f"row {row} holds {shown(cells[0])}, which is not a number"


def _blank_rows(table: DataTable) -> Iterator[str]:
    """A spreadsheet saves an empty cell as an empty line. Evenly spaced ones only part groups."""
    heading = [row for row in table.written if row < table.rows[0]][-1:]
    if not (heading and _USUAL_HEADING.fullmatch(" ".join(_words(table, heading[0])))):
        heading = []
    comments = [row for row in table.written if table.rows[0] < row < table.rows[-1]]
    rows = np.union1d(table.rows, np.array(heading + comments, int))
    before_blank = np.flatnonzero(np.diff(rows) > 1)
    evenly_spaced = len(before_blank) > 2 and len(set(np.diff(before_blank).tolist())) == 1
    if len(before_blank) and not evenly_spaced:
        yield f"row {rows[before_blank[0]] + 1} is blank"


def skipped_counts(table: DataTable, counters: list[int]) -> Iterator[str]:
    """Where an index or a clock that otherwise runs evenly leaps, as after pandas' `dropna`."""
    for column in counters:
        steps: Array = np.diff(table.values[:, column])
        step = np.median(steps) if len(steps) > 2 else 0.0
        if not step > 0:
            continue
        even, leaps = np.abs(steps - step) < 0.01 * step, np.flatnonzero(steps > 1.9 * step)
        if len(leaps) and even.sum() + len(leaps) == len(steps):
            before, after = table.values[leaps[0] : leaps[0] + 2, column]
            yield (
                f"{table.title(column)} leaps from {before:g} to {after:g} in row "
                f"{table.rows[leaps[0] + 1]}"
            )


def words_at_ends(table: DataTable) -> list[str]:
    """The rows just above and below the values that seem to be damaged values themselves."""
    return [*_in_place_of_first(table), *_in_place_of_last(table)]


def gaps(table: DataTable, counters: list[int]) -> list[str]:
    """Where rows seem to be missing: by the `counters` if there are any, or else by blank rows."""
    if counters or not table.written:
        return list(skipped_counts(table, counters))
    return list(_blank_rows(table))


def doubtful_heading(table: DataTable) -> list[str]:
    """A note if two lone words stand above the values, since the lower may be a damaged value."""
    row = int(table.rows[0]) - 1
    cells, above = _words(table, row), _words(table, row - 1)
    if len(cells) != 1 or len(above) != 1 or " " in above[0] or _USUAL_HEADING.fullmatch(cells[0]):
        return []
    return [f"{shown(cells[0])} in row {row} was taken for a heading, and not for a chip"]


def rows_passed_over(table: DataTable) -> list[str]:
    """Notes for a recording in a lone column, where a lost value looks like a title or a gap."""
    if len(table.headings) > 1:
        return []
    notes = []
    if table.rows[0] > 2 or any(_in_place_of_first(table)):
        notes.append(f"its samples were taken to start in row {table.rows[0]}")
    steps = np.diff(table.rows)
    for row in table.rows[:-1][steps > steps.min(initial=2)][:1]:
        notes.append(f"the rows without a number, from {row + 1} on, are no samples")
    return notes
