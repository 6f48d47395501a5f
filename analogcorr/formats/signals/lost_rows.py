"""Finding values that went missing from a table of one signal, which shifts all that come after."""

import re

import numpy as np

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import quote
from analogcorr.formats.tables.numbers import is_number
from analogcorr.formats.tables.table import DataTable

# A mark for a missing value: `n/a`, `<NA>`, `null`, `NaN`, `--`, `?`, `#DIV/0!`.
_MISSING = re.compile(r"(?i)#?n\.?/?a\.?|<na>|nan|null|none|nil|missing|err(or)?|[-–—?.*]+|#.*[!?]")
# The heading that a code usually has: `chips`, `PRN 7`, `value`, or the `0` of pandas.
_USUAL_HEADING = re.compile(r"(?i)(chip|bit|code|value|symbol|sequence|prn|pn)s?[ _]?\d*|0")
# A digit with a slip of the finger after it: `1l`, `-1'`.
_MISTYPED_CHIP = re.compile(r"[+-]?\d\S?")


def means_missing(text: str) -> bool:
    """Whether the text is one of the usual marks for a missing value, such as `n/a`."""
    return bool(_MISSING.fullmatch(text))


def _cells_as_written(table: DataTable, row_number: int) -> list[str]:
    """The cells of a row that are not blank, or nothing if the table has not kept that row."""
    return [str(cell) for cell in table.raw_rows.get(row_number, ()) if cell != ""]


def _damaged_first_value(table: DataTable) -> str | None:
    """A description of the row above the values, if it is a damaged value and not a heading."""
    row_number = int(table.row_numbers[0]) - 1
    cells = _cells_as_written(table, row_number)
    if not cells or all(map(is_number, cells)):
        return None
    text = " ".join(cells)
    cells_above = _cells_as_written(table, row_number - 1)
    has_heading_above = len(cells_above) == 1 and _USUAL_HEADING.fullmatch(cells_above[0])
    is_heading_or_unit = _USUAL_HEADING.fullmatch(text) or text.startswith(("(", "["))
    is_damaged = (
        all(map(means_missing, cells))
        or _MISTYPED_CHIP.fullmatch(text)
        or (has_heading_above and not is_heading_or_unit)
    )
    return f"row {row_number} holds {quote(text)}, which is not a number" if is_damaged else None


def _damaged_last_value(table: DataTable) -> str | None:
    """A description of the row below the values, if it is one word and so is likely no footer."""
    row_number = int(table.row_numbers[-1]) + 1
    cells = _cells_as_written(table, row_number)
    if len(cells) == 1 and " " not in cells[0] and not table.hidden_columns:
        return f"row {row_number} holds {quote(cells[0])}, which is not a number"
    return None


def damaged_end_values(table: DataTable) -> list[str]:
    """Descriptions of the rows just above and below the values that seem to be damaged values."""
    return list(filter(None, [_damaged_first_value(table), _damaged_last_value(table)]))


def _blank_rows(table: DataTable) -> list[str]:
    """A description of the first blank row among the values, if there is one.

    A spreadsheet saves an empty cell as an empty line. Evenly spaced ones only part groups, and are
    not reported.
    """
    first, last = table.row_numbers[0], table.row_numbers[-1]
    filled = [row for row in table.raw_rows if first < row < last]  # Comments among the values.
    rows_above = [row for row in table.raw_rows if row < first]
    if rows_above and _USUAL_HEADING.fullmatch(" ".join(_cells_as_written(table, rows_above[-1]))):
        filled.append(rows_above[-1])  # A blank just below such a heading is a lost value too.
    row_numbers = np.union1d(table.row_numbers, np.array(filled, int))
    before_blank = np.flatnonzero(np.diff(row_numbers) > 1)
    are_evenly_spaced = len(before_blank) > 2 and len(set(np.diff(before_blank).tolist())) == 1
    if not len(before_blank) or are_evenly_spaced:
        return []
    return [f"row {row_numbers[before_blank[0]] + 1} is blank"]


def counter_leaps(table: DataTable, counters: list[int]) -> list[str]:
    """A description of the first leap in each of the `counters` that otherwise runs evenly.

    `counters` are columns of an index or a clock. They leap where pandas' `dropna` took out a row.
    """
    descriptions = []
    for column in counters:
        steps = np.diff(table.values[:, column])
        usual_step = np.median(steps) if len(steps) > 2 else 0.0
        if not usual_step > 0:
            continue
        is_usual = np.abs(steps - usual_step) < 0.01 * usual_step
        leaps = np.flatnonzero(steps > 1.9 * usual_step)
        if len(leaps) and is_usual.sum() + len(leaps) == len(steps):
            before, after = table.values[leaps[0] : leaps[0] + 2, column]
            descriptions.append(
                f"{table.column_title(column)} leaps from {before:g} to {after:g} in row "
                f"{table.row_numbers[leaps[0] + 1]}"
            )
    return descriptions


def find_gaps(table: DataTable, counters: list[int]) -> list[str]:
    """Descriptions of where rows seem missing, by the `counters` columns or else by blank rows."""
    if counters or not table.raw_rows:
        return counter_leaps(table, counters)
    return _blank_rows(table)


def doubtful_heading_caveats(table: DataTable) -> list[Caveat]:
    """A caveat if two lone words stand above a code, since the lower may be a damaged chip."""
    row_number = int(table.row_numbers[0]) - 1
    cells = _cells_as_written(table, row_number)
    cells_above = _cells_as_written(table, row_number - 1)
    if len(cells) != 1 or len(cells_above) != 1:
        return []
    if " " in cells_above[0] or _USUAL_HEADING.fullmatch(cells[0]):
        return []
    note = f"{quote(cells[0])} in row {row_number} was taken for a heading, and not for a chip"
    return [Caveat("first-row-doubtful", note)]


def skipped_row_caveats(table: DataTable) -> list[Caveat]:
    """Caveats for a recording in a lone column, where a lost value looks like a title or a gap."""
    if len(table.headings) > 1:
        return []
    notes = []
    row_numbers = table.row_numbers
    if row_numbers[0] > 2 or _damaged_first_value(table):
        note = f"its samples were taken to start in row {row_numbers[0]}"
        notes.append(Caveat("first-row-doubtful", note))
    # A file with a blank line after every value has no gaps.
    steps = np.diff(row_numbers)
    before_gaps = row_numbers[:-1][steps > steps.min(initial=2)]
    if len(before_gaps):
        note = f"the rows without a number, from {before_gaps[0] + 1} on, are no samples"
        notes.append(Caveat("samples-missing", note))
    return notes
