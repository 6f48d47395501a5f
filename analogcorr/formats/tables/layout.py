"""Finding a table among rows of cells: where its data starts and ends, and what its numbers are."""

import math
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.formats.tables.header import find_annotations, find_headings
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.numbers import Cell, NumberStyle, find_number_style, is_number
from analogcorr.formats.tables.rows import CellRows, scattered_indices
from analogcorr.formats.tables.table import DataTable, check_size

MAX_TITLE_ROWS = 5_000
# The layout of a file is judged from about this many of its cells.
_SAMPLED_CELLS = 4_000
# A table of one signal keeps this many of its first rows as they are written.
_RAW_OPENING_ROWS = 20
# Rows are parsed in blocks of about this many cells.
_BLOCK_CELLS = 100_000
# The first cell of a row of statistics below a table: `Total`, `mean:`, `Std dev`.
_SUMMARY = re.compile(
    r"(?i)(totals?|sum|mean|average|avg|median|std\.? ?(dev)?|min|max|rms|count):?"
)


class NoTableError(InputError):
    """The rows hold too few columns of numbers to be a table."""


def _sample_rows(rows: CellRows, min_numbers: int) -> dict[int, list[Cell]]:
    """Rows from all over the file that hold at least `min_numbers` numbers, by their index."""
    count = len(rows.numbers)
    width = len(rows.cells(count // 2)) if count else 0
    indices = scattered_indices(count, max(_SAMPLED_CELLS // max(width, 2), 12))
    sample = {index: rows.cells(index) for index in indices if not rows.is_comment(index)}
    return {index: row for index, row in sample.items() if sum(map(is_number, row)) >= min_numbers}


def _sample_data_rows(rows: CellRows, *, one_signal: bool) -> dict[int, list[Cell]]:
    """Rows from all over the file that look like data, by their index.

    They hold two numbers or more; with `one_signal`, one may do. Raises `NoTableError` if none do.
    """
    wide_rows = _sample_rows(rows, min_numbers=2)
    if not one_signal:
        if not wide_rows:
            raise NoTableError(
                "it holds no two columns of numbers; put them side by side, separated by commas, "
                "semicolons, tabs or spaces"
            )
        return wide_rows
    numeric_rows = _sample_rows(rows, min_numbers=1)
    if not numeric_rows:
        raise NoTableError("it holds no column of numbers; write one number on each line")
    # Above one column of numbers, a title may be the only row that holds two.
    lone_numbers = {index: row for index, row in numeric_rows.items() if len(row) == 1}
    if len(lone_numbers) > 4 * len(wide_rows):
        return lone_numbers
    return wide_rows or numeric_rows


def _numeric_columns(sample: dict[int, list[Cell]]) -> list[int]:
    """The columns that hold a number over half as often as the fullest column of the sample."""
    counts = Counter(
        column for row in sample.values() for column, cell in enumerate(row) if is_number(cell)
    )
    highest_count = max(counts.values())
    return sorted(column for column, count in counts.items() if 2 * count > highest_count)


def _is_series_header(row: list[Cell], row_below: list[Cell]) -> bool:
    """Whether the row is the `,0` that pandas writes above one unnamed column and its index."""
    return row in (["", "0"], ["", 0.0]) and row_below[0] in ("0", 0.0, "1", 1.0)


def _counts_up(cells: list[Cell]) -> bool:
    """Whether the cells run 0, 1, 2, … or 1, 2, 3, …"""
    values = [NumberStyle().parse(cell) for cell in cells]
    return values in (list(range(len(cells))), list(range(1, len(cells) + 1)))


def _find_data_start(rows: CellRows, numeric_columns: list[int]) -> int:
    """The index of the first row of data, given the columns that hold a number in most rows."""

    def number_flags(index: int) -> list[bool]:
        """For each of the numeric columns, whether this row has a number in it."""
        row = [] if rows.is_comment(index) else rows.cells(index)
        return [column < len(row) and is_number(row[column]) for column in numeric_columns]

    def is_damaged_data(index: int) -> bool:
        """Whether a row just above the data is data too, as opposed to a header or a title."""
        row, row_below, flags = rows.cells(index), rows.cells(index + 1), number_flags(index)
        if not any(flags) or _is_series_header(row, row_below):
            return False
        if flags[0]:
            return True
        # A header may give a name to its first column and numbers to the others: `Vin, 1, 2, 3`.
        if len(flags) > 2 and all(flags[1:]):
            has_header_above = (
                index > 0
                and len(rows.cells(index - 1)) >= len(row)
                and not any(number_flags(index - 1))
            )
            if not has_header_above or _counts_up(row[1:]):
                return False
        return len(row) == len(row_below)

    searched = range(min(len(rows.numbers), MAX_TITLE_ROWS + 1))
    start = next((index for index in searched if all(number_flags(index))), None)
    if start is None:
        raise NoTableError(f"no full row of numbers in its first {MAX_TITLE_ROWS:,} rows")
    # A damaged first row must be reported, and so must not pass for a header or a title.
    while start > 0 and is_damaged_data(start - 1):
        start -= 1
    return start


def _is_footer(rows: CellRows, index: int) -> bool:
    """Whether a row at the end is prose or totals. `NA,NA` or `1.5e` is damaged data instead."""
    row = rows.cells(index)
    first_cell = str(row[0])
    if rows.is_comment(index) or _SUMMARY.fullmatch(first_cell):
        return True
    if is_number(row[0]) or not first_cell[:1].isalpha():
        return False
    if rows.separator == " ":
        return len(set(row)) > 1 and not all(map(is_number, row[1:])) and len(row) > 2
    return len(row) == 1 or (" " in first_cell and not any(map(is_number, row)))


def _check_row_width(row: list[Cell], row_number: int, width: int, separator: str) -> None:
    """Refuse a row in which a stray or missing cell has moved the others into wrong columns."""
    is_misaligned = separator == " " and len(row) != width
    has_extra_numbers = separator == "," and any(map(is_number, row[width:]))
    if is_misaligned or has_extra_numbers:
        noun = "cell" if len(row) == 1 else "cells"
        raise InputError(
            f"row {row_number} has {len(row)} {noun} where the table has {width}; "
            "the file is cut short or that row is damaged"
        )


def _parse_row(
    row: list[Cell],
    row_number: int,
    headings: list[Heading],
    style: NumberStyle,
    cell_texts: dict[int, dict[int, str]],
) -> list[float]:
    """The numbers of one row, with NaN for its other cells, whose text is put in `cell_texts`."""
    values = []
    for column, (cell, heading) in enumerate(zip(row, headings, strict=False)):
        # `5 mV` under `Vin (mV)` must not be scaled twice.
        value = style.parse(cell, allow_suffix=heading.scale == 1)
        if value is None or math.isnan(value):
            value = np.nan
            if cell != "":
                cell_texts.setdefault(column, {})[row_number] = str(cell)
        values.append(value)
    return values


def _parse_body(
    rows: CellRows, body: range, header_index: int, headings: list[Heading], style: NumberStyle
) -> tuple[DataTable, list[int]]:
    """The table in the rows `body`, and the indices of those among them that are not data.

    These are comments, and the titles and headers of further tables that are joined end to end.
    """
    start, stop, width = body.start, body.stop, len(headings)
    header_rows = [rows.cells(index) for index in range(header_index, start)]
    values = np.full((len(body), width), np.nan)
    is_data = np.ones(len(body), dtype=bool)
    cell_texts: dict[int, dict[int, str]] = {}
    block_rows = max(_BLOCK_CELLS // width, 1)
    for low in range(start, stop, block_rows):
        high = min(low + block_rows, stop)
        block = rows.parse_block(low, high, style)
        if block is not None and block.shape == (high - low, width) and not np.isnan(block).any():
            values[low - start : high - start] = block
            continue
        for index in range(low, high):
            row, row_number = rows.cells(index), int(rows.numbers[index])
            is_title = (
                index + 1 < stop and not is_number(row[0]) and rows.cells(index + 1) in header_rows
            )
            if rows.is_comment(index) or row in header_rows or is_title:
                is_data[index - start] = False
                continue
            _check_row_width(row, row_number, width, rows.separator)
            row_values = _parse_row(row, row_number, headings, style, cell_texts)
            values[index - start, : len(row_values)] = row_values
    row_numbers = rows.numbers[start:stop][is_data]
    table = DataTable(tuple(headings), values[is_data], row_numbers, cell_texts)
    return table, (np.flatnonzero(~is_data) + start).tolist()


def find_table(rows: CellRows, decimal: str | None, *, one_signal: bool) -> DataTable:
    """The table in a file's rows, between any titles above it and any footer below.

    A cell that holds no number is no error here: it becomes one only if its column is used.
    `decimal` is the decimal mark, if the user gave it. With `one_signal`, a single column of
    numbers is a table too, and `raw_rows` is filled in.
    """
    sample = _sample_data_rows(rows, one_signal=one_signal)
    start = _find_data_start(rows, _numeric_columns(sample))
    headings, header_index = find_headings(rows, start)
    width = max(len(rows.cells(start)), len(sample[max(sample)]))
    headings += [Heading()] * (width - len(headings))
    row_count = len(rows.numbers)
    check_size(row_count - start, len(headings))
    sampled_cells = (
        (rows.numbers[index], cell)
        for index, row in sample.items()
        if index >= start
        for cell in row
    )
    style = find_number_style(sampled_cells, decimal, has_semicolons=rows.separator == ";")

    stop = row_count
    while stop > start + 1 and _is_footer(rows, stop - 1):
        stop -= 1
    table, skipped = _parse_body(rows, range(start, stop), header_index, headings, style)
    table = replace(table, annotations=find_annotations(rows, start, skipped))
    footer = [index for index in range(stop, row_count) if not rows.is_comment(index)]
    if footer:
        table = table.with_note(
            Caveat("text-ignored", f"the text from row {rows.numbers[footer[0]]} on was ignored")
        )
    if one_signal:
        opening = range(max(start - 3, 0), min(start + _RAW_OPENING_ROWS, stop))
        kept = [index for index in opening if not rows.is_comment(index)] + skipped + footer[:3]
        raw_rows = {int(rows.numbers[index]): rows.cells(index) for index in kept}
        table = replace(table, raw_rows=raw_rows)
    return table
