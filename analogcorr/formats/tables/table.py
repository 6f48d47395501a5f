"""The table that every format is read into."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, shown
from analogcorr.common.text import counted
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.numbers import Cell, is_number

MAX_ROWS = 10_000_000
MAX_CELLS = 40_000_000
# For a reading that overflowed, SCPI instruments write 9.9e37 and above. Others write a word, or a
# number that is absurd beside real readings, as the Keithley 4200's 7e22 is.
_OVERFLOW, _ABSURD, _REAL = 9.89e37, 1e20, 1e10
_OVERFLOW_WORD = re.compile(
    r"[+-]?(over([ _]?(flow|load|range))?|ovl?d|ovr?fl?w?|o\.?l\.?|∞)", re.I
)


@dataclass(frozen=True, eq=False)
class DataTable:
    """Columns of numbers as the file gives them.

    values: (rows, columns), NaN where a cell holds no number. rows: each row's number in the file.
    words: by column and row number, the text of the cells that are neither blank nor finite.
    label: the step or plot that the rows belong to.
    marks: what the file states outside its columns, as the value from each row number on.
    short: columns that the file declares to end early. hidden: those that --where leaves out.
    imaginary: the imaginary parts of `values`, if a file of one signal holds complex numbers.
    written: by row number, the cells of the first rows, and of the rows near them or among the
    others that were taken for headings, comments or a footer.
    """

    headings: tuple[Heading, ...]
    values: Array
    rows: Array
    words: dict[int, dict[int, str]] = field(default_factory=dict)
    label: str = ""
    notes: tuple[str, ...] = ()
    marks: dict[Heading, dict[int, str]] = field(default_factory=dict)
    short: frozenset[int] = frozenset()
    hidden: frozenset[int] = frozenset()
    imaginary: Array | None = None
    written: dict[int, list[Cell]] = field(default_factory=dict)

    def marked(self, settings: Mapping[str, object]) -> "DataTable":
        """With values that hold for every row, such as the temperature of a block."""
        new = {Heading(name, name): {0: str(value)} for name, value in settings.items()}
        return replace(self, marks=self.marks | new)

    def part(self, rows: slice | Array, label: str) -> "DataTable":
        """Some of the rows."""
        imaginary = None if self.imaginary is None else self.imaginary[rows]
        return replace(
            self, values=self.values[rows], rows=self.rows[rows], label=label, imaginary=imaginary
        )

    def is_complex(self, column: int) -> bool:
        """Whether any number in the column has an imaginary part."""
        return self.imaginary is not None and bool(self.imaginary[:, column].any())

    def is_label(self, column: int) -> bool:
        """Whether the column says, in words or whole numbers, which die or run a row is of."""
        return self.headings[column].is_label and self.is_whole(column)

    def is_whole(self, column: int) -> bool:
        """Whether the column is free of fractions."""
        values = self.values[:, column]
        return bool((np.isnan(values) | (values == np.round(values))).all())

    def title(self, column: int) -> str:
        """A column as messages name it."""
        text = self.headings[column].text
        return f"column {column + 1}" + (f" ({shown(text)})" if text else "")

    def overflows(self, column: int) -> Array:
        """Which rows hold an instrument's mark for a reading beyond its range."""
        size = np.abs(self.values[:, column])
        found = size >= (_ABSURD if (size < _REAL).any() else _OVERFLOW)
        words = self.words.get(column, {})
        if marks := {word for word in set(words.values()) if _OVERFLOW_WORD.fullmatch(word)}:
            found |= np.isin(self.rows, [row for row, word in words.items() if word in marks])
        return found

    def numbers(self, column: int) -> Array:
        """A column in SI units, down to its last filled cell. Any gap or word is an error."""
        if np.isnan(self.headings[column].scale):
            raise InputError(
                f"the M in {self.title(column)} could be mega or milli; write mV or mA"
            )
        values, words = self.values[:, column], self.words.get(column, {})
        filled = ~np.isnan(values)
        if words:
            filled |= np.isin(self.rows, list(words))
        values = values[: len(values) - np.argmax(filled[::-1]) if filled.any() else 0]
        good = ~(np.isnan(values) | self.overflows(column)[: len(values)])
        if good.all():
            return values * self.headings[column].scale
        first = int(np.argmin(good))
        row = int(self.rows[first])
        if row in words:
            fault = f"holds {shown(words[row])}, which is not a finite number"
            if is_number(words[row]) and any(map(str.isdigit, words[row])):
                fault += " as this column spells them (see its unit, and --decimal)"
        elif np.isnan(values[first]):
            fault = "is blank"
        else:
            fault = f"holds {values[first]:g}, the mark of an overflow"
        advice = "correct or remove that row"
        if others := self.rows[: len(good)][~good][1:].tolist():
            advice += f", and {name_rows(others)} too"
        raise InputError(f"row {row}, {self.title(column)} {fault}; {advice}")

    def pair(self, first: int, second: int) -> tuple[Array, Array]:
        """`numbers` of two columns that must be equally long."""
        a, b = self.numbers(first), self.numbers(second)
        if second in self.short and len(b) < len(a):
            return a[: len(b)], b
        if len(a) != len(b):
            raise InputError(
                f"unequal lengths: {self.title(first)} has {counted(len(a), 'value')} and "
                f"{self.title(second)} has {len(b):,}, so row {self.rows[min(len(a), len(b))]} is "
                "incomplete; the file may be cut short"
            )
        return a, b


def name_rows(rows: Sequence[int]) -> str:
    """Row numbers for a message: `row 5`, or `rows 2 to 5, 9 and 10`."""
    numbers = np.unique(rows)
    parts: list[str] = []
    for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1)[:20] + 1)[:20]:
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 3 else map(str, run)
        rest = int((numbers > run[-1]).sum())
    parts += [f"{rest:,} more"] * bool(rest)
    listed = f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else parts[0]
    return f"row{'s' * (len(numbers) > 1)} {listed}"


def numeric_table(headings: tuple[Heading, ...], values: Array) -> DataTable:
    """A table from a binary array, in which NaN is a value and never a blank."""
    rows = np.arange(1, len(values) + 1)
    return DataTable(headings, values, rows, _nans(values, rows))


def _nans(values: Array, rows: Array) -> dict[int, dict[int, str]]:
    missing = np.isnan(values)
    return {
        int(column): dict.fromkeys(rows[missing[:, column]].tolist(), "NaN")
        for column in np.flatnonzero(missing.any(axis=0))
    }


def check_size(rows: int, columns: int) -> None:
    """Refuse a table before memory is spent on it."""
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        size = f"{rows:,} rows" + (f" of {columns:,} cells" if columns > 1 else "")
        raise InputError(
            f"it has {size}, and the limits are {MAX_ROWS:,} rows and {MAX_CELLS:,} cells; "
            "keep only the part that is needed"
        )
