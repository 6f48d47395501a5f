"""Text tables with any separator: CSV, TSV, ngspice's wrdata and ViVA's CSV.

A separator of " " stands for any run of white space.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, quote
from analogcorr.common.spelling import option
from analogcorr.formats.tables.errors import AmbiguousFileError
from analogcorr.formats.tables.layout import find_table
from analogcorr.formats.tables.numbers import Cell, NumberStyle, is_number
from analogcorr.formats.tables.rows import CellRows, scattered_indices
from analogcorr.formats.tables.table import DataTable, check_size

MAX_LINE_LENGTH = 4_000_000
# The last number of a file is compared with those that end this many lines, its own included.
COMPARED_LAST_LINES = 21
# Where several separators do equally well, the earlier is taken.
_SEPARATORS = ("\t", ";", "|", ",", " ")
# A line of nothing but these characters is empty.
_FILLER = ' \t,;|"\f\u00a0\ufeff'
# A comment (`# …`, `% …`, `// …`, `! …`, `* …`), a Markdown fence, a ruled line (`-----`), or the
# closing `ngspice-42 done`. A spreadsheet's `#N/A` or `#DIV/0!` is a damaged cell, and no comment.
_COMMENT = re.compile(
    r"""\s*"?(?:#(?!N/A|NV|[A-Z/0]+[!?]|###+[,;\t])|%|//|!|```|\* |[-=_]{4}[-=_\s]*$)"""
    r"|ngspice-\S+ done$"
)
# The sign that opens a comment, which may be the header: the `# ` of `# vin iout`.
_COMMENT_SIGN = re.compile(r"^\s*(#+|%|//|!|\* ) ?")
# Text in round or square brackets: `(mV)`, `[a,b]`.
_BRACKETED = r"\([^()]*\)|\[[^\[\]]*\]"
# A quoted cell that is still open at the end of its line, as in `Vin,"Iout`.
_OPEN_QUOTE = re.compile(r'(^|[,;\t])"[^"]*$')
# A number, with its fraction and its exponent as groups: `-1.25e-09` has `.25` and `e-09`.
_NUMBER_PARTS = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?")
# A line that makes sense only if its first comma is a decimal one: `-0,5`, `12,05`, `0,05`.
_DECIMAL_COMMA = re.compile(r"^-0,\d|^-?[1-9]\d*,0\d|^0,0\d")


@dataclass(frozen=True, eq=False)
class TextLines:
    """The lines of a text file that are not empty.

    Attributes:
        texts: The lines, without their line breaks.
        numbers: Each line's number in the file, from 1. Shape (lines,).
        last_is_complete: Whether a line break follows the last line, so it is not cut short.
    """

    texts: list[str]
    numbers: Array
    last_is_complete: bool

    def take(self, indices: list[int] | range) -> "TextLines":
        """The lines that have these indices, which must rise."""
        includes_last = bool(indices) and indices[-1] == len(self.texts) - 1
        return TextLines(
            texts=[self.texts[index] for index in indices],
            numbers=self.numbers[list(indices)],
            last_is_complete=self.last_is_complete or not includes_last,
        )


def split_lines(text: str) -> TextLines:
    """Split decoded text, keeping a quoted heading with a line break in it on one line."""
    check_size(text.count("\n"), 1)
    texts = text.replace("\ufeff", "").split("\n")
    if max(map(len, texts)) > MAX_LINE_LENGTH:
        raise InputError(
            f"a line is longer than {MAX_LINE_LENGTH:,} characters; put the data in columns"
        )
    for index in range(min(len(texts) - 1, 100)):
        line, next_line = texts[index], texts[index + 1]
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and '"' in next_line:
            texts[index], texts[index + 1] = "", f"{line} {next_line}"
    is_filled = np.fromiter((bool(line.strip(_FILLER)) for line in texts), bool, len(texts))
    indices = np.flatnonzero(is_filled)
    return TextLines(
        texts=[texts[index] for index in indices.tolist()],
        numbers=indices + 1,
        last_is_complete=not is_filled[-1],
    )


def sample_lines(texts: list[str]) -> list[str]:
    """The beginnings of about 200 lines from all over a file, by which to judge its format."""
    return [texts[index][:400] for index in scattered_indices(len(texts), 200)]


def split_cells(line: str, separator: str) -> list[str]:
    """The stripped cells of a line, without the blank ones at its end. There is at least one."""
    if '"' in line:
        if separator == " ":
            line = line.strip()
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells or [""]


def find_separator(texts: list[str], decimal: str | None, *, one_signal: bool) -> str:
    """The separator that leaves the largest share of cells as numbers.

    A line counts if it then has two numbers or more. With `one_signal`, lone numbers break ties.
    """
    sample = sample_lines(texts)

    def score(separator: str) -> float:
        """The sum, over the sampled lines, of the share of cells that `separator` makes numbers."""
        total = 0.0
        for line in sample:
            cells = [cell for cell in split_cells(line, separator) if cell]
            number_count = sum(map(is_number, cells))
            if number_count >= 2:
                # Tabs and semicolons never stand inside a number, so columns of text do not count
                # against them.
                total += 1.0 if separator in "\t;" else number_count / len(cells)
            elif number_count == 1 and one_signal:
                total += 1e-6
        return total

    candidates = list(_SEPARATORS)
    if one_signal and decimal in (",", "comma"):
        candidates.remove(",")
    return max(candidates, key=score)


class _TextRows(CellRows):
    """The rows of a text table. A line is split into its cells only when they are asked for."""

    def __init__(self, lines: TextLines, separator: str) -> None:
        self.texts = lines.texts
        self.numbers = lines.numbers
        self.separator = separator

    def cells(self, index: int) -> list[Cell]:
        """The cells of a line, without the blank ones at its end."""
        return list(split_cells(self.texts[index], self.separator))

    def is_comment(self, index: int) -> bool:
        """Whether the line is a comment or a ruled line."""
        return bool(_COMMENT.match(self.texts[index]))

    def header_splits(self, index: int) -> Iterator[list[str]]:
        """The ways to split a line into headings, the most literal first."""
        line = self.texts[index]
        if re.fullmatch(r'"?sep=."?\s*', line):  # Excel's `sep=;` is no header.
            line = ""
        if not re.match(r"#[,;\t]", line):  # In `#,Vin,Iout` the sign heads a row counter.
            line = _COMMENT_SIGN.sub("", line)
        # Split at spaces, `Vin (mV)` must stay one heading, so that way comes last.
        if self.separator != " " or '"' in line:
            yield split_cells(line, self.separator)
        # ViVA leaves the commas in `io (a=1,b=2) X` unquoted, so split only outside brackets.
        for mark in ",;" if self.separator in ", " else ";":
            if mark in line:
                names = re.findall(rf"(?:{_BRACKETED}|[^{mark}])+", line)
                yield [name.strip() for name in names]
        # Headings with spaces in them may be parted by wider gaps: `Gate voltage  Drain current`.
        yield re.split(r"\s{2,}|\t", line.strip())
        # A row of units may be nothing but brackets: `(mV) (nA)`.
        if re.fullmatch(rf"\s*(?:(?:{_BRACKETED})\s*)+", line):
            yield re.findall(_BRACKETED, line)
        # Each word is a heading, with the brackets that follow it: `Vin (mV) Iout (nA)`.
        yield re.findall(rf"(?:{_BRACKETED}|\S)+(?:\s(?:{_BRACKETED}))?", line)

    def parse_block(self, start: int, stop: int, style: NumberStyle) -> Array | None:
        """Lines `start` up to `stop` as a matrix, or None unless they hold only plain numbers."""
        texts, separator = self.texts[start:stop], self.separator
        if texts[0].endswith(separator):
            texts = [line.rstrip(separator) for line in texts]
        if style.decimal_mark == ",":
            joined = "\n".join(texts)
            if separator == "," or "." in joined:
                return None
            texts = joined.replace(",", ".").split("\n")
        delimiter = None if separator == " " else separator
        try:
            return np.loadtxt(texts, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None


class _NumberShape(NamedTuple):
    """How many characters a written number's fraction and exponent have: 3 and 4 in `1.25e-09`."""

    fraction: int
    exponent: int


def check_last_number(last_cells: list[str], row_number: int) -> None:
    """Refuse a file that was cut inside its last number, as when 1.25e-09 became 1.2.

    `last_cells` end the file's last lines, and `row_number` is that of the very last. A cut number
    still parses, so it is known by being shorter than the ones above it.
    """
    matches = [_NUMBER_PARTS.fullmatch(cell) for cell in last_cells]
    numbers = [match for match in matches if match]
    if len(numbers) < 6 or not matches[-1]:
        return
    *earlier, last = (
        _NumberShape(len(number[1] or ""), len(number[2] or "")) for number in numbers
    )
    sizes = [abs(float(number[0].replace(",", "."))) for number in numbers]
    lost_digits = len(set(earlier)) == 1 and sum(last) < sum(earlier[0])
    lost_exponent = last.exponent < earlier[-1].exponent and sizes[-1] > 100 * max(sizes[:-1])
    if lost_digits or lost_exponent:
        raise InputError(
            f"it seems cut short in row {row_number}, which ends in {quote(last_cells[-1])}; "
            "export it again, or end that row with a line break if it is whole"
        )


def _check_commas_separate(lines: TextLines) -> None:
    """Refuse whole numbers such as -0 and 05, which are halves of numbers with decimal commas."""
    sample_size = min(len(lines.texts), 500)
    sample = scattered_indices(len(lines.texts), sample_size)
    integer_lines = [index for index in sample if re.fullmatch(r"[-+\d,]+", lines.texts[index])]
    if 2 * len(integer_lines) < sample_size:
        return
    for index in integer_lines:
        line = lines.texts[index]
        if _DECIMAL_COMMA.search(line):
            raise AmbiguousFileError(
                f"row {lines.numbers[index]} ({quote(line)}) seems to have decimal commas",
                by_option=(
                    f"separate the columns with ; or, if it has none, give {option('decimal', '.')}"
                ),
                by_editing="write the numbers with decimal points",
            )


def read_delimited(lines: TextLines, decimal: str | None, *, one_signal: bool = False) -> DataTable:
    """The table in some lines of text.

    `decimal` is the decimal mark, if the user gave it. With `one_signal`, a single column will do.
    """
    rows = _TextRows(lines, find_separator(lines.texts, decimal, one_signal=one_signal))
    table = find_table(rows, decimal, one_signal=one_signal)
    if rows.separator == "," and decimal not in (".", "point"):
        _check_commas_separate(lines)
    if not lines.last_is_complete and table.row_numbers[-1] == lines.numbers[-1]:
        last_lines = lines.texts[-COMPARED_LAST_LINES:]
        last_cells = [split_cells(line, rows.separator)[-1] for line in last_lines]
        check_last_number(last_cells, lines.numbers[-1])
    return table
