"""Text tables with any separator: CSV, TSV, ngspice's wrdata and ViVA's CSV."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, shown
from analogcorr.formats.tables.errors import ChoiceError
from analogcorr.formats.tables.layout import Rows, find_table, spread
from analogcorr.formats.tables.numbers import Cell, Spelling, is_number
from analogcorr.formats.tables.table import DataTable, check_size

MAX_LINE = 4_000_000
_SEPARATORS = ("\t", ";", "|", ",", " ")
_EMPTY = ' \t,;|"\f\u00a0\ufeff'
# A spreadsheet's #N/A or #DIV/0! is a damaged cell, not a comment.
_REMARK = re.compile(
    r"""\s*"?(?:#(?!N/A|NV|[A-Z/0]+[!?]|###+[,;\t])|%|//|!|```|\* |[-=_]{4}[-=_\s]*$)"""
    r"|ngspice-\S+ done$"
)
_BRACKETED = r"\([^()]*\)|\[[^\[\]]*\]"


@dataclass(frozen=True, eq=False)
class Lines:
    """Lines that are not empty, and their numbers in the file. `ended`: the last one is whole."""

    texts: list[str]
    numbers: Array
    ended: bool

    def take(self, indices: list[int] | range) -> "Lines":
        """Some of the lines."""
        last = bool(indices) and indices[-1] == len(self.texts) - 1
        texts = [self.texts[index] for index in indices]
        return Lines(texts, self.numbers[list(indices)], self.ended or not last)


def split_lines(text: str) -> Lines:
    """Split decoded text, keeping a quoted heading with a line break in it on one line."""
    check_size(text.count("\n"), 1)
    texts = text.replace("\ufeff", "").split("\n")
    if max(map(len, texts)) > MAX_LINE:
        raise InputError(f"a line is longer than {MAX_LINE:,} characters; put the data in columns")
    for index in range(min(len(texts) - 1, 100)):
        here, below = texts[index : index + 2]
        if here.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', here) and '"' in below:
            texts[index : index + 2] = "", f"{here} {below}"
    filled = np.fromiter((bool(line.strip(_EMPTY)) for line in texts), bool, len(texts))
    kept = np.flatnonzero(filled)
    return Lines([texts[index] for index in kept.tolist()], kept + 1, not filled[-1])


def split_cells(line: str, separator: str) -> list[str]:
    """The stripped cells of a line, without the blank ones at its end."""
    if '"' in line:
        try:
            line = line.strip() if separator == " " else line
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells or [""]


def find_separator(texts: list[str], single: bool, decimal: str | None) -> str:
    """The separator that leaves the largest share of cells as numbers."""
    sample = [texts[index][:400] for index in spread(len(texts), 200)]

    def score(separator: str) -> float:
        total = 0.0
        for line in sample:
            cells = [cell for cell in split_cells(line, separator) if cell]
            found = sum(map(is_number, cells))
            # Tabs and semicolons never stand inside a number, so text columns do not count
            # against them.
            share = 1.0 if separator in "\t;" else found / max(len(cells), 1)
            total += share if found >= 2 else 1e-6 * found * single
        return total

    never = "," if single and decimal in (",", "comma") else ""
    return max((each for each in _SEPARATORS if each != never), key=score)


class _TextRows(Rows):
    def __init__(self, lines: Lines, single: bool, decimal: str | None) -> None:
        self.texts, self.numbers = lines.texts, lines.numbers
        self.separator = find_separator(lines.texts, single, decimal)

    def cells(self, index: int) -> list[Cell]:
        return list(split_cells(self.texts[index], self.separator))

    def is_remark(self, index: int) -> bool:
        return bool(_REMARK.match(self.texts[index]))

    def header_splits(self, index: int) -> Iterator[list[str]]:
        line = self.texts[index]
        if re.fullmatch(r'"?sep=."?\s*', line):
            line = ""
        if not re.match(r"#[,;\t]", line):
            line = re.sub(r"^\s*(#+|%|//|!|\* ) ?", "", line)
        # Split at spaces, `Vin (mV)` must stay one heading, so that way comes last.
        if self.separator != " " or '"' in line:
            yield split_cells(line, self.separator)
        # ViVA leaves the commas in `io (a=1,b=2) X` unquoted.
        for mark in ",;":
            if mark in line and (mark == ";" or self.separator in ", "):
                names = re.findall(rf"(?:{_BRACKETED}|[^{mark}])+", line)
                yield [name.strip() for name in names]
        yield re.split(r"\s{2,}|\t", line.strip())
        if re.fullmatch(rf"\s*(?:(?:{_BRACKETED})\s*)+", line):
            yield re.findall(_BRACKETED, line)
        yield re.findall(rf"(?:{_BRACKETED}|\S)+(?:\s(?:{_BRACKETED}))?", line)

    def quick(self, start: int, stop: int, spelling: Spelling) -> Array | None:
        texts, separator = self.texts[start:stop], self.separator
        if texts[0].endswith(separator):
            texts = [line.rstrip(separator) for line in texts]
        if spelling.mark == ",":
            joined = "\n".join(texts)
            if separator == "," or "." in joined:
                return None
            texts = joined.replace(",", ".").split("\n")
        try:
            delimiter = None if separator == " " else separator
            return np.loadtxt(texts, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None


def check_last_number(cells: list[str], row: int) -> None:
    """A file cut inside its last number still parses: 1.25e-09 becomes 1.2."""
    parts = [re.fullmatch(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?", cell) for cell in cells]
    shapes = [(len(part[1] or ""), len(part[2] or "")) for part in parts if part]
    if len(shapes) < 6 or not parts[-1]:
        return
    *earlier, last = shapes
    sizes = [abs(float(part[0].replace(",", "."))) for part in parts if part]
    lost_digits = len(set(earlier)) == 1 and sum(last) < sum(earlier[0])
    lost_exponent = last[1] < earlier[-1][1] and sizes[-1] > 100 * max(sizes[:-1])
    if lost_digits or lost_exponent:
        raise InputError(
            f"it seems cut short in row {row}, which ends in {shown(cells[-1])}; "
            "export it again, or end that row with a line break if it is whole"
        )


def _check_commas(rows: _TextRows) -> None:
    """Whole numbers such as -0 and 05 are the halves of numbers with decimal commas."""
    sample = [i for i in spread(len(rows.texts), 500) if re.fullmatch(r"[-+\d,]+", rows.texts[i])]
    if 2 * len(sample) < min(len(rows.texts), 500):
        return
    for index in sample:
        if re.search(r"^-0,\d|^-?[1-9]\d*,0\d|^0,0\d", rows.texts[index]):
            raise ChoiceError(
                f"row {rows.numbers[index]} ({shown(rows.texts[index])}) seems to have decimal "
                "commas",
                by_option="separate the columns with ; or, if it has none, give --decimal .",
                by_editing="write the numbers with decimal points",
            )


def read_delimited(lines: Lines, decimal: str | None, single: bool = False) -> DataTable:
    """The table in some lines of text."""
    rows = _TextRows(lines, single, decimal)
    table = find_table(rows, decimal, single)
    if rows.separator == "," and decimal not in (".", "point"):
        _check_commas(rows)
    if not lines.ended and table.rows[-1] == rows.numbers[-1]:
        last = [str(rows.cells(index)[-1]) for index in range(len(rows.texts))[-21:]]
        check_last_number(last, rows.numbers[-1])
    return table
