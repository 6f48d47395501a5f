"""The heading 0, or 0 and 1, that pandas gives unnamed columns, told from a first sample."""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.formats.tables.table import DataTable
from analogcorr.theory.detection.codes import is_whole_code


def _starts_with_column_numbers(table: DataTable) -> bool:
    """Whether row 1 is 0, 1, … without a decimal point, and nothing else heads the columns."""
    cells = table.written.get(1)
    if len(table.rows) < 2 or table.rows[0] != 1 or cells is None:
        return False
    numbers = range(len(table.headings))
    if cells[0] == "" and len(cells) > 3:  # Above an index.
        cells, numbers = cells[1:], numbers[:-1]
    return cells in ([str(k) for k in numbers], [float(k) for k in numbers])


def _rest_is_spelt_otherwise(table: DataTable) -> bool:
    """Whether the rows below write 1.0 for 1, as they would have written the first."""
    cells = [str(c) for row in table.rows[1:20].tolist() for c in table.written.get(row, ())]
    is_text = isinstance(table.written[1][0], str)
    return is_text and all("." in c for c in cells) and any(c.endswith(".0") for c in cells)


def _is_usual_length(count: int) -> bool:
    """Codes tend to have 2^k − 1 chips, or 2^k, or a round number."""
    return (count + 1).bit_count() == 1 or count.bit_count() == 1 or count % 10 == 0


def _judge_bits(bits: Array) -> tuple[bool, bool]:
    """Whether the first row of these bits is a heading, and whether that needs no note."""
    if bits.shape[1] == 1 and is_whole_code(bits[:, 0]):
        return False, True
    if bits.shape[1] == 1 and is_whole_code(bits[1:, 0]):
        return True, False
    return _is_usual_length(len(bits) - 1) and not _is_usual_length(len(bits)), False


def _judge(table: DataTable) -> tuple[bool, bool]:
    """Whether the first row is a heading, and whether that is sure enough to need no note."""
    rest, width = table.values[1:], len(table.headings)
    if width > 2 or table.imaginary is not None or _rest_is_spelt_otherwise(table):
        return True, True
    if width == 2 and np.array_equal(rest[:, 0], np.arange(1, len(rest) + 1)):
        return False, True  # The first column counts the rows, from this one on.
    levels = np.unique(rest[np.isfinite(rest)])
    if levels.tolist() == [0, 1]:
        return _judge_bits(table.values)
    if len(levels) <= 2 and 0 not in levels:
        return True, True
    if (levels != np.round(levels)).any():
        return True, width == 2
    return False, False


def without_numbered_header(table: DataTable, notes: list[str]) -> DataTable:
    """The table without a first row that only numbers its columns.

    Where that row could be a heading or a sample, `notes` is told which it was taken for.
    """
    if not _starts_with_column_numbers(table):
        return table
    is_heading, is_sure = _judge(table)
    if not is_sure:
        row, count = ",".join(map(str, range(len(table.headings)))), len(table.rows)
        if is_heading:
            taken = f"the heading that pandas writes, which leaves {count - 1:,} values"
            other = "a value"
        else:
            taken, other = f"the first of {count:,} values", "the heading that pandas writes"
        notes.append(
            f"the {row} in row 1 was taken for {taken}; if it is {other}, the lags are off by one "
            "or the length is wrong. A name such as 'value' in row 1 settles it"
        )
    return table.part(slice(1, None), "") if is_heading else table
