"""Telling a first sample from the heading 0, or 0 and 1, that pandas gives unnamed columns."""

from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.formats.tables.table import DataTable
from analogcorr.theory.detection.codes import is_whole_code


class _FirstRowGuess(NamedTuple):
    """Whether a table's first row is taken for a heading, and whether that needs no caveat."""

    is_heading: bool
    is_certain: bool


def _starts_with_column_numbers(table: DataTable) -> bool:
    """Whether row 1 is 0, 1, … without a decimal point, and nothing else heads the columns."""
    cells = table.raw_rows.get(1)
    if len(table.row_numbers) < 2 or table.row_numbers[0] != 1 or cells is None:
        return False
    numbers = range(len(table.headings))
    if cells[0] == "" and len(cells) > 3:  # The blank stands above pandas' index.
        cells, numbers = cells[1:], numbers[:-1]
    return cells in ([str(number) for number in numbers], [float(number) for number in numbers])


def _later_rows_have_decimal_points(table: DataTable) -> bool:
    """Whether the rows below the first write 1.0 for 1, as they would have written the first."""
    if not isinstance(table.raw_rows[1][0], str):
        return False
    row_numbers = table.row_numbers[1:20].tolist()
    cells = [str(cell) for row in row_numbers for cell in table.raw_rows.get(row, ())]
    return all("." in cell for cell in cells) and any(cell.endswith(".0") for cell in cells)


def _is_usual_code_length(count: int) -> bool:
    """Whether `count` is 2^k − 1, 2^k or a multiple of ten, as the lengths of codes tend to be."""
    return (count + 1).bit_count() == 1 or count.bit_count() == 1 or count % 10 == 0


def _guess_among_bits(bits: Array) -> _FirstRowGuess:
    """Whether the first row of `bits`, of shape (rows, columns), is a heading.

    It is taken for one if the rows below it are a known code or have a code's usual length, and
    all the rows together are not or have not.
    """
    if bits.shape[1] == 1:
        if is_whole_code(bits[:, 0]):
            return _FirstRowGuess(is_heading=False, is_certain=True)
        if is_whole_code(bits[1:, 0]):
            return _FirstRowGuess(is_heading=True, is_certain=False)
    is_one_too_long = _is_usual_code_length(len(bits) - 1) and not _is_usual_code_length(len(bits))
    return _FirstRowGuess(is_heading=is_one_too_long, is_certain=False)


def _guess_first_row(table: DataTable) -> _FirstRowGuess:
    """Whether a first row of 0, 1, … is a heading, judged by how unlike it the other rows are."""
    later_rows, width = table.values[1:], len(table.headings)
    if width > 2 or table.imaginary is not None or _later_rows_have_decimal_points(table):
        return _FirstRowGuess(is_heading=True, is_certain=True)
    if width == 2 and np.array_equal(later_rows[:, 0], np.arange(1, len(later_rows) + 1)):
        # The first column counts the rows, from this one on.
        return _FirstRowGuess(is_heading=False, is_certain=True)
    levels = np.unique(later_rows[np.isfinite(later_rows)])
    if levels.tolist() == [0, 1]:
        return _guess_among_bits(table.values)
    if len(levels) <= 2 and 0 not in levels:
        return _FirstRowGuess(is_heading=True, is_certain=True)
    if (levels != np.round(levels)).any():
        # A lone 0 could be a sample among fractions, but 0 and 1 together hardly could.
        return _FirstRowGuess(is_heading=True, is_certain=width == 2)
    return _FirstRowGuess(is_heading=False, is_certain=False)


def without_numbered_header(table: DataTable, notes: list[Caveat]) -> DataTable:
    """The table without a first row that only numbers its columns.

    Where that row could be a heading or a sample, a caveat in `notes` says which it was taken for.
    """
    if not _starts_with_column_numbers(table):
        return table
    guess = _guess_first_row(table)
    if not guess.is_certain:
        first_row = ",".join(map(str, range(len(table.headings))))
        count = len(table.row_numbers)
        if guess.is_heading:
            taken_for = f"the heading that pandas writes, which leaves {count - 1:,} values"
            alternative = "a value"
        else:
            taken_for = f"the first of {count:,} values"
            alternative = "the heading that pandas writes"
        note = (
            f"the {first_row} in row 1 was taken for {taken_for}; if it is {alternative}, the lags "
            "are off by one or the length is wrong. A name such as 'value' in row 1 settles it"
        )
        notes.append(Caveat("first-row-doubtful", note))
    return table.take_rows(slice(1, None), label="") if guess.is_heading else table
