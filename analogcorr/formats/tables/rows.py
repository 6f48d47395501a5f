"""The rows of cells in a spreadsheet or a text file, before a table is found among them."""

from collections.abc import Iterator

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.formats.tables.numbers import Cell, NumberStyle

_GOLDEN_FRACTION = 0.6180339887


class CellRows:
    """The rows of a file that are not empty, each as a list of cells.

    This class serves a spreadsheet, whose cells are given. A subclass for text splits its lines.
    The methods take a row's index among these rows, which counts from 0.

    Attributes:
        numbers: Each row's number in the file, from 1, as messages give it. Shape (rows,).
        separator: The character between the cells of a text file, where " " stands for any white
            space. It is "" for a spreadsheet.
    """

    separator = ""

    def __init__(self, cells: list[list[Cell]], numbers: Array) -> None:
        self._cells = cells
        self.numbers = numbers

    def cells(self, index: int) -> list[Cell]:
        """The cells of a row, without the blank ones at its end."""
        return self._cells[index]

    def header_splits(self, index: int) -> Iterator[list[str]]:
        """The ways to split a row into headings, the most literal first."""
        yield [cell if isinstance(cell, str) else f"{cell:g}" for cell in self.cells(index)]

    def is_comment(self, index: int) -> bool:
        """Whether the row is a comment or a ruled line. A spreadsheet has neither."""
        return False

    def parse_block(self, start: int, stop: int, style: NumberStyle) -> Array | None:
        """The numbers of rows `start` up to `stop` in one fast step, with shape (rows, columns).

        Returns None if the rows must be read cell by cell, as a spreadsheet's always are.
        """
        return None


def scattered_indices(count: int, wanted: int) -> list[int]:
    """About `wanted` indices from all over range(count), at uneven steps that match no period."""
    if count <= wanted:
        return list(range(count))
    fractions = np.arange(wanted) * _GOLDEN_FRACTION % 1
    return np.unique((fractions * count).astype(int)).tolist()
