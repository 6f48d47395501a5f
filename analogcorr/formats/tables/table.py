"""The table that every format is read into."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote
from analogcorr.common.spelling import spelled
from analogcorr.common.text import count_noun
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.numbers import Cell, is_number

MAX_ROWS = 10_000_000
MAX_CELLS = 40_000_000
# For a reading that overflowed, SCPI instruments write 9.9e37 and above.
_SCPI_OVERFLOW = 9.89e37
# Other instruments write a number that is absurd beside plausible readings, as the Keithley 4200's
# 7e22 is.
ABSURD_READING = 1e20
_PLAUSIBLE_READING = 1e10
# Yet others write a word: `overflow`, `-OVLD`, `O.L.`, `∞`.
_OVERFLOW_WORD = re.compile(
    r"[+-]?(over([ _]?(flow|load|range))?|ovl?d|ovr?fl?w?|o\.?l\.?|∞)", re.IGNORECASE
)
# A message names at most this many runs of neighbouring rows.
_MAX_NAMED_RUNS = 20


@dataclass(frozen=True, eq=False)
class DataTable:
    """Columns of numbers as the file gives them.

    Columns are indexed from 0. A "row number" is a row's place in the file, from 1, as messages
    give it.

    Attributes:
        headings: The heading of each column.
        values: The numbers, not yet scaled by their units, with NaN where a cell holds none.
            Shape (rows, columns).
        row_numbers: The number of each row. Shape (rows,).
        cell_texts: By column and then row number, the cells that are neither blank nor a number.
        label: The step or plot that the rows belong to, which goes into the names of traces.
        notes: The caveats that arose in reading the table.
        annotations: What the file states outside its columns, such as a block's temperature. For
            each name, this maps a row number to the value that holds from that row on.
        short_columns: The columns that the file declares to end early.
        hidden_columns: The columns that the `where` option leaves out.
        imaginary: The imaginary parts of `values`, if a file of one signal holds complex numbers.
        raw_rows: By row number, the cells as written of the first rows, and of rows that were taken
            for headings, comments or a footer. Only text and workbooks of one signal have them, to
            tell whether a value was lost.
    """

    headings: tuple[Heading, ...]
    values: Array
    row_numbers: Array
    cell_texts: dict[int, dict[int, str]] = field(default_factory=dict)
    label: str = ""
    notes: tuple[Caveat, ...] = ()
    annotations: dict[Heading, dict[int, str]] = field(default_factory=dict)
    short_columns: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    imaginary: Array | None = None
    raw_rows: dict[int, list[Cell]] = field(default_factory=dict)

    def with_annotations(self, settings: Mapping[str, object]) -> "DataTable":
        """A copy that also states values that hold for every row, such as {"temp": 27}."""
        added = {Heading(name, name): {0: str(value)} for name, value in settings.items()}
        return replace(self, annotations=self.annotations | added)

    def with_note(self, note: Caveat) -> "DataTable":
        """A copy that has one more caveat."""
        return replace(self, notes=(*self.notes, note))

    def take_rows(self, rows: slice | Array, label: str) -> "DataTable":
        """A table with this label, of the rows that a slice, indices or a mask select."""
        return replace(
            self,
            values=self.values[rows],
            row_numbers=self.row_numbers[rows],
            label=label,
            imaginary=None if self.imaginary is None else self.imaginary[rows],
        )

    def is_complex(self, column: int) -> bool:
        """Whether any number in the column has an imaginary part."""
        return self.imaginary is not None and bool(self.imaginary[:, column].any())

    def is_label(self, column: int) -> bool:
        """Whether the column says, in words or whole numbers, which die or run a row is from."""
        return self.headings[column].is_label and self.holds_integers(column)

    def holds_integers(self, column: int) -> bool:
        """Whether every number in the column is whole. Blanks and text do not count."""
        values = self.values[:, column]
        return bool((np.isnan(values) | (values == np.round(values))).all())

    def column_title(self, column: int) -> str:
        """A column as messages name it: `column 2 ('Iout')`, or `column 2` if it has no heading."""
        text = self.headings[column].text
        return f"column {column + 1} ({quote(text)})" if text else f"column {column + 1}"

    def overflow_mask(self, column: int) -> Array:
        """For each row, whether it holds an instrument's mark for a reading beyond its range."""
        magnitudes = np.abs(self.values[:, column])
        has_plausible_readings = (magnitudes < _PLAUSIBLE_READING).any()
        overflowed = magnitudes >= (ABSURD_READING if has_plausible_readings else _SCPI_OVERFLOW)
        texts = self.cell_texts.get(column, {})
        if overflow_words := set(filter(_OVERFLOW_WORD.fullmatch, set(texts.values()))):
            marked_rows = [row for row, text in texts.items() if text in overflow_words]
            overflowed |= np.isin(self.row_numbers, marked_rows)
        return overflowed

    def column_values(self, column: int) -> Array:
        """A column in SI units, down to its last filled cell.

        A gap, a word or an overflow in it is an error that names the row.
        """
        scale = self.headings[column].scale
        if np.isnan(scale):
            raise InputError(
                f"the M in {self.column_title(column)} could be mega or milli; write mV or mA"
            )
        values = self.values[:, column]
        is_filled = ~np.isnan(values)
        if texts := self.cell_texts.get(column):
            is_filled |= np.isin(self.row_numbers, list(texts))
        length = len(values) - np.argmax(is_filled[::-1]) if is_filled.any() else 0
        values = values[:length]
        is_faulty = np.isnan(values) | self.overflow_mask(column)[:length]
        if is_faulty.any():
            raise self._cell_error(column, np.flatnonzero(is_faulty))
        return values * scale

    def _cell_error(self, column: int, faulty_rows: Array) -> InputError:
        """The error that describes the first faulty cell of a column, and lists the other rows."""
        first_number, *other_numbers = self.row_numbers[faulty_rows].tolist()
        value = self.values[faulty_rows[0], column]
        text = self.cell_texts.get(column, {}).get(first_number)
        if text is not None:
            fault = f"holds {quote(text)}, which is not a finite number"
            if is_number(text) and any(map(str.isdigit, text)):
                decimal = spelled(command_line="--decimal", python="its decimal mark")
                fault += f" as this column spells them (see its unit, and {decimal})"
        elif np.isnan(value):
            fault = "is blank"
        else:
            fault = f"holds {value:g}, the mark of an overflow"
        advice = "correct or remove that row"
        if other_numbers:
            advice += f", and {name_rows(other_numbers)} too"
        return InputError(f"row {first_number}, {self.column_title(column)} {fault}; {advice}")

    def check_columns_with_text(self) -> None:
        """Raise the error of the first cell that holds text, which may be why no data was found."""
        for column in self.cell_texts:
            self.column_values(column)

    def column_pair(self, first: int, second: int) -> tuple[Array, Array]:
        """Two columns in SI units, which must be equally long.

        If the file declares that the second ends early, the first is cut to its length.
        """
        first_values, second_values = self.column_values(first), self.column_values(second)
        first_length, second_length = len(first_values), len(second_values)
        if second in self.short_columns and second_length < first_length:
            return first_values[:second_length], second_values
        if first_length != second_length:
            incomplete_row = self.row_numbers[min(first_length, second_length)]
            raise InputError(
                f"unequal lengths: {self.column_title(first)} has "
                f"{count_noun(first_length, 'value')} and {self.column_title(second)} has "
                f"{second_length:,}, so row {incomplete_row} is incomplete; the file may be cut "
                "short"
            )
        return first_values, second_values


def name_rows(row_numbers: Sequence[int]) -> str:
    """Row numbers for a message: `row 5`, or `rows 2 to 5, 9 and 10`."""
    numbers = np.unique(row_numbers)
    run_starts = np.flatnonzero(np.diff(numbers) > 1)[:_MAX_NAMED_RUNS] + 1
    runs = np.split(numbers, run_starts)[:_MAX_NAMED_RUNS]
    parts: list[str] = []
    for run in runs:
        if len(run) > 3:
            parts.append(f"{run[0]} to {run[-1]}")
        else:
            parts += map(str, run)
    if unnamed_count := int((numbers > runs[-1][-1]).sum()):
        parts.append(f"{unnamed_count:,} more")
    noun = "rows" if len(numbers) > 1 else "row"
    if len(parts) == 1:
        return f"{noun} {parts[0]}"
    return f"{noun} {', '.join(parts[:-1])} and {parts[-1]}"


def numeric_table(headings: tuple[Heading, ...], values: Array) -> DataTable:
    """A table from an array of shape (rows, columns), in which NaN is a value and not a blank."""
    row_numbers = np.arange(1, len(values) + 1)
    is_nan = np.isnan(values)
    cell_texts = {
        int(column): dict.fromkeys(row_numbers[is_nan[:, column]].tolist(), "NaN")
        for column in np.flatnonzero(is_nan.any(axis=0))
    }
    return DataTable(headings, values, row_numbers, cell_texts)


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is too large, before memory is spent on it."""
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        size = f"{rows:,} rows"
        if columns > 1:
            size += f" of {columns:,} cells"
        raise InputError(
            f"it has {size}, and the limits are {MAX_ROWS:,} rows and {MAX_CELLS:,} cells; "
            "keep only the part that is needed"
        )
