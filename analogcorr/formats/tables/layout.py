"""How a table is found among rows of cells: its titles, headings, units, data and footer."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.text import counted
from analogcorr.formats.tables.headings import Heading, assignments, heading, unit_of
from analogcorr.formats.tables.numbers import Cell, Spelling, find_spelling, is_number
from analogcorr.formats.tables.table import DataTable, check_size

MAX_TITLE_ROWS = 5_000
_SAMPLED_CELLS = 4_000
_OPENING_ROWS = 20
_CHUNK_CELLS = 100_000
_SUMMARY = re.compile(
    r"(?i)(totals?|sum|mean|average|avg|median|std\.? ?(dev)?|min|max|rms|count):?"
)
# What stands in a row of units besides those that are converted.
_OTHER_UNIT = re.compile(
    r"[(\[]?([°º]?[CK]|℃|deg\.? ?[CK]?|%|dB\w*|a\.?u\.?|counts?|lsb|sequence|index|#|-|1)?[)\]]?",
    re.I,
)


class Rows:
    """The rows of a file that are not empty, with their `numbers` in the file."""

    separator = ""

    def __init__(self, cells: list[list[Cell]], numbers: Array) -> None:
        self._cells = cells
        self.numbers = numbers

    def cells(self, index: int) -> list[Cell]:
        """A row without its trailing blanks."""
        return self._cells[index]

    def header_splits(self, index: int) -> Iterator[list[str]]:
        """The ways to read a row as headings, the most literal first."""
        yield [cell if isinstance(cell, str) else f"{cell:g}" for cell in self.cells(index)]

    def is_remark(self, index: int) -> bool:
        """Whether the row is a comment or a ruled line."""
        return False

    def quick(self, start: int, stop: int, spelling: Spelling) -> Array | None:
        """A run of rows at once, if they hold nothing but plain numbers."""
        return None


class NoTableError(InputError):
    """The rows hold no two columns of numbers."""


def spread(count: int, wanted: int) -> list[int]:
    """About `wanted` indices from all over range(count), at uneven steps that match no period."""
    if count <= wanted:
        return list(range(count))
    return np.unique((np.arange(wanted) * 0.6180339887 % 1 * count).astype(int)).tolist()


def _sample(rows: Rows, least: int) -> dict[int, list[Cell]]:
    """Rows that look like data, from all over the file."""
    count = len(rows.numbers)
    width = len(rows.cells(count // 2)) if count else 0
    picked = spread(count, max(_SAMPLED_CELLS // max(width, 2), 12))
    found = {index: rows.cells(index) for index in picked if not rows.is_remark(index)}
    return {index: row for index, row in found.items() if sum(map(is_number, row)) >= least}


def _first_data_row(rows: Rows, solid: list[int]) -> int:
    """`solid` are the columns that hold a number in most rows."""

    def numeric(index: int) -> list[bool]:
        row = [] if rows.is_remark(index) else rows.cells(index)
        return [column < len(row) and is_number(row[column]) for column in solid]

    head = range(min(len(rows.numbers), MAX_TITLE_ROWS + 1))
    start = next((index for index in head if all(numeric(index))), None)
    if start is None:
        raise NoTableError(f"no full row of numbers in its first {MAX_TITLE_ROWS:,} rows")
    # A damaged first row must be reported, and so must not pass for a header or a title.
    while start and any(found := numeric(start - 1)):
        row = rows.cells(start - 1)
        named_above = start > 1 and len(rows.cells(start - 2)) >= len(row)
        named_above = named_above and not any(numeric(start - 2))
        numbered_header = len(solid) > 2 and not found[0] and all(found[1:])
        if _heads_a_series(row, rows.cells(start)):
            break
        if numbered_header and (not named_above or _counts(row[1:])):
            break
        if not found[0] and len(row) != len(rows.cells(start)):
            break
        start -= 1
    return start


def _heads_a_series(row: list[Cell], below: list[Cell]) -> bool:
    """Whether the row is the `,0` that pandas writes above one unnamed column and its index."""
    return row in (["", "0"], ["", 0.0]) and below[0] in ("0", 0.0, "1", 1.0)


def _counts(cells: list[Cell]) -> bool:
    values = [Spelling().number(cell) for cell in cells]
    return values in (list(range(len(cells))), list(range(1, len(cells) + 1)))


def _names(rows: Rows, index: int, data: list[Cell]) -> list[str]:
    """A row above the data as one text per column, or nothing if it is a title."""
    splits = list(rows.header_splits(index))
    if fitting := [names for names in splits if len(names) == len(data)]:
        return fitting[0]
    names = splits[0]
    if len(names) == len(data) - 1 > 1 and data[0] in ("1", 1):
        return ["", *names]  # R leaves its row counter unnamed.
    if rows.separator == "," and 1 < len(names) < len(data) and not rows.is_remark(index):
        raise InputError(
            f"row {rows.numbers[index]} names {counted(len(names), 'column')} "
            "but the rows below have "
            f"{len(data)}; name every column, or separate with ; if the commas are decimal marks"
        )
    if len(names) > 1 and rows.separator != " ":
        return names + [""] * (len(data) - len(names))
    if sum(heading(name).scale != 1 for name in splits[-1]) and len(splits[-1]) > 1:
        raise InputError(
            f"the units in row {rows.numbers[index]} cannot be matched to the {len(data)} columns; "
            "separate the headings like the numbers"
        )
    return []


def _with_units(rows: Rows, header: int, index: int, data: list[Cell]) -> list[Heading]:
    """The headings in row `header`, if row `index` gives their units."""
    width = len(data)

    def fitted(row: int) -> list[str]:
        splits = list(rows.header_splits(row))
        # A scope may put its time base to the right of both rows.
        return next((s for s in splits if len(s) == width), splits[0] if splits else [])

    names, units = fitted(header), fitted(index)
    if len(names) < width or (rows.separator == " " and not len(names) == len(units) == width):
        return []
    if len(names) > width and (len(units) <= width or any(map(is_number, names[width:]))):
        return []
    names = names[:width]
    units = [
        unit if cell != "" else "" for unit, cell in zip(units + [""] * width, data, strict=False)
    ]
    known = [text for text in units if unit_of(text)]
    others = [text for text in units if not (unit_of(text) or _OTHER_UNIT.fullmatch(text))]
    if not known or (others and (len(known) < 2 * len(others) or any(map(is_number, names)))):
        return []
    return [
        heading(f"{name} [{unit.strip('()[]{}')}]" if unit_of(unit) or "°" in unit else name)
        for name, unit in zip(names, units, strict=True)
    ]


def _headings(rows: Rows, start: int) -> tuple[list[Heading], int]:
    """The headings, joined with a row of units if there is one, and the row that they are in."""
    data = rows.cells(start)
    above = [
        index
        for index in range(start - 1, max(start - 50, -1), -1)
        if any(char.isalnum() for cell in rows.cells(index) for char in str(cell))
    ]
    # A comment may stand between the header and the data, or may be the header itself.
    plain = [index for index in above if not rows.is_remark(index)]
    if plain and any(len(names) == len(data) for names in rows.header_splits(plain[0])):
        above = plain
    for index, header in pairwise(above[:3]):
        if found := _with_units(rows, header, index, data):
            return found, header
    if (
        above
        and rows.separator != " "
        and not rows.is_remark(above[0])
        and len(rows.cells(above[0])) == 1
    ):
        # A line of prose may stand between the header and the data too.
        above = [index for index in above[:3] if len(rows.cells(index)) == len(data)] or above
    names = _names(rows, above[0], data) if above else []
    return [heading(name) for name in names or [""] * len(data)], above[0] if names else start


def find_table(rows: Rows, decimal: str | None, single: bool = False) -> DataTable:
    """The table below any title rows. Cells are judged later, and only in the columns used.

    With `single`, one column of numbers is a table too.
    """
    sample = _sample(rows, 2)
    if single:
        # Above one column of numbers, a title may be the only row that holds two.
        lone = {index: row for index, row in _sample(rows, 1).items() if len(row) == 1}
        sample = lone if len(lone) > 4 * len(sample) else sample or _sample(rows, 1)
    if single and not sample:
        raise NoTableError("it holds no column of numbers; write one number on each line")
    if not sample:
        raise NoTableError(
            "it holds no two columns of numbers; put them side by side, separated by commas, "
            "semicolons, tabs or spaces"
        )
    tally = Counter(c for row in sample.values() for c, cell in enumerate(row) if is_number(cell))
    most = max(tally.values())
    start = _first_data_row(rows, sorted(c for c, count in tally.items() if 2 * count > most))
    typical = max((rows.cells(start), sample[max(sample)]), key=len)
    headings, header = _headings(rows, start)
    headings += [Heading()] * (len(typical) - len(headings))
    count, width = len(rows.numbers), len(headings)
    check_size(count - start, width)
    cells = ((rows.numbers[i], cell) for i, row in sample.items() if i >= start for cell in row)
    spelling = find_spelling(cells, decimal, rows.separator == ";")

    stop = count
    while stop > start + 1 and _is_footer(rows, stop - 1):
        stop -= 1
    repeats = [rows.cells(index) for index in range(header, start)]
    values = np.full((stop - start, width), np.nan)
    keep = np.ones(stop - start, dtype=bool)
    words: dict[int, dict[int, str]] = {}
    step = max(_CHUNK_CELLS // width, 1)
    for low in range(start, stop, step):
        high = min(low + step, stop)
        block = rows.quick(low, high, spelling)
        if block is not None and block.shape == (high - low, width) and not np.isnan(block).any():
            values[low - start : high - start] = block
            continue
        for index in range(low, high):
            row = rows.cells(index)
            # Files joined end to end repeat the header, each below a title of its own.
            title = index + 1 < stop and not is_number(row[0]) and rows.cells(index + 1) in repeats
            if rows.is_remark(index) or row in repeats or title:
                keep[index - start] = False
            else:
                found = _read_row(rows, index, row, headings, spelling, words)
                values[index - start, : len(found)] = found
    left_out = [index for index in range(stop, count) if not rows.is_remark(index)]
    notes = [f"the text from row {rows.numbers[index]} on was ignored" for index in left_out[:1]]
    numbers = rows.numbers[start:stop]
    marks = _marks(rows, start, np.flatnonzero(~keep) + start)
    table = DataTable(tuple(headings), values[keep], numbers[keep], words, "", tuple(notes), marks)
    if not single:
        return table
    opening = range(max(start - 3, 0), min(start + _OPENING_ROWS, stop))
    kept = [index for index in opening if not rows.is_remark(index)]
    kept += (np.flatnonzero(~keep) + start).tolist()
    written = {int(rows.numbers[index]): rows.cells(index) for index in kept + left_out[:3]}
    return replace(table, written=written)


def _marks(rows: Rows, start: int, passed_over: Array) -> dict[Heading, dict[int, str]]:
    """What the titles between joined tables say, such as `# temp = 85`."""
    marks: dict[Heading, dict[int, str]] = {}
    if not len(passed_over):
        return marks
    for index in [*range(max(start - 50, 0), start), *passed_over.tolist()]:
        text = " ".join(f"{c:g}" if isinstance(c, float) else c for c in rows.cells(index))
        text = text.lstrip("#%/!* ")
        found = assignments(text)
        titled = re.fullmatch(r"([^\W\d]+)(?: ?[(\[].*[)\]])?[ :]+(-?[\w.]+) ?(?:°?C|V)?", text)
        if titled and (heading(titled[1]).is_condition or heading(titled[1]).is_label):
            found[titled[1]] = titled[2]
        for name, value in found.items():
            marks.setdefault(Heading(name, name), {})[int(rows.numbers[index])] = value
    first = rows.numbers[start]
    return {head: at for head, at in marks.items() if min(at) < first < max(at)}


def _is_footer(rows: Rows, index: int) -> bool:
    """Prose or totals below the table. A row such as `NA,NA` or `1.5e` is damaged data instead."""
    row = rows.cells(index)
    if rows.is_remark(index):
        return True
    first = str(row[0])
    if _SUMMARY.fullmatch(first):
        return True
    if is_number(row[0]) or not first[:1].isalpha():
        return False
    if rows.separator == " ":
        return len(set(row)) > 1 and not all(map(is_number, row[1:])) and len(row) > 2
    return len(row) == 1 or (" " in first and not any(map(is_number, row)))


def _read_row(
    rows: Rows,
    index: int,
    row: list[Cell],
    headings: list[Heading],
    spelling: Spelling,
    words: dict[int, dict[int, str]],
) -> list[float]:
    """The numbers of one row; its other cells are added to `words`."""
    number, width = int(rows.numbers[index]), len(headings)
    # With these separators a stray or missing cell moves the others into the wrong columns.
    if (rows.separator == " " and len(row) != width) or (
        rows.separator == "," and any(map(is_number, row[width:]))
    ):
        raise InputError(
            f"row {number} has {len(row)} cell{'s' * (len(row) != 1)} where the table has {width}; "
            "the file is cut short or that row is damaged"
        )
    found = []
    for column, (cell, head) in enumerate(zip(row, headings, strict=False)):
        # `5 mV` under `Vin (mV)` must not be scaled twice.
        value = spelling.number(cell, suffixes=head.scale == 1)
        if value is None or value != value:
            value = np.nan
            if cell != "":
                words.setdefault(column, {})[number] = str(cell)
        found.append(value)
    return found
