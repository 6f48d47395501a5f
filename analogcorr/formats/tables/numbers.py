"""Numbers as spreadsheets, instruments and simulators write them in a table's cells."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from analogcorr.common.errors import InputError, quote
from analogcorr.common.spelling import option
from analogcorr.common.units import parse_number
from analogcorr.formats.tables.errors import AmbiguousFileError
from analogcorr.formats.wording import option_as_given

# A spreadsheet gives its numbers as floats. Every other cell is text, stripped of white space.
Cell: TypeAlias = str | float

# A number with a decimal point: `-1.5`, `.5`, `2e-9`.
_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(_PLAIN, re.ASCII)
# A number with a prefix or a unit: `10n`, `5 mV`, `1meg`.
# A capital M is left out, since it is mega to Spectre and milli to SPICE.
_SUFFIXED = re.compile(_PLAIN + r" ?(?:[fpnuµμmkKG]|[mM]eg)?[VA]?", re.ASCII)
# For each decimal mark, a number whose thousands are grouped: `1,234.5`, `1.234,5`, `1'234`.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, '’]\d{3})+(?:\.\d+)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. '’]\d{3})+(?:,\d+)?", re.ASCII),
}
# `NaN`, `-inf` or `Infinity`.
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE)
# Typographic minus signs become hyphens, and non-breaking or thin spaces become plain ones.
_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009", "--   ")
# The D that Fortran writes for an exponent, as in `1.5D-03`.
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[+-]\d+$)")


def _normalize(text: str) -> str:
    """A cell with plain signs, spaces and exponent, and without a spreadsheet's leading `'`."""
    return _FORTRAN_EXPONENT.sub("e", text.translate(_TYPOGRAPHY).removeprefix("'"))


@dataclass(frozen=True)
class NumberStyle:
    """How a file writes its numbers.

    Attributes:
        decimal_mark: "." or ",".
        groups_thousands: Whether the other of those two marks may stand between thousands.
    """

    decimal_mark: str = "."
    groups_thousands: bool = False

    def parse(self, cell: Cell, *, allow_suffix: bool = True) -> float | None:
        """The cell's value, or None if it is no number in this style.

        `allow_suffix` admits a prefix or a unit after the digits, as in `5 mV`.
        """
        if not isinstance(cell, str):
            return cell
        if self.decimal_mark == "." and _NUMBER.fullmatch(cell):
            return float(cell)
        text = _normalize(cell)
        other_mark = "," if self.decimal_mark == "." else "."
        is_grouped = _GROUPED[self.decimal_mark].fullmatch(text)
        if is_grouped and (self.groups_thousands or other_mark not in text):
            text = re.sub(f"[{other_mark} '’]", "", text)
        if other_mark in text or text.endswith(","):
            return None
        text = text.replace(",", ".")
        if _NUMBER.fullmatch(text) or _NOT_FINITE.fullmatch(text):
            return float(text)
        if allow_suffix and _SUFFIXED.fullmatch(text):
            try:
                return parse_number(text, "cell")
            except InputError:
                return None
        return None


_WITH_POINT = NumberStyle(".", groups_thousands=True)
_WITH_COMMA = NumberStyle(",", groups_thousands=True)
_STYLES_BY_NAME = {".": _WITH_POINT, "point": _WITH_POINT, ",": _WITH_COMMA, "comma": _WITH_COMMA}


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with either decimal mark."""
    if cell == "":
        return False
    return _WITH_POINT.parse(cell) is not None or _WITH_COMMA.parse(cell) is not None


def find_number_style(
    cells: Iterable[tuple[int, Cell]], decimal: str | None, *, has_semicolons: bool
) -> NumberStyle:
    """The style that the user's `decimal` states, or else the one that a sample of cells proves.

    `cells` are pairs of a row number and a cell. `has_semicolons` says whether the file separates
    its cells with them. It is an error if the cells prove both marks, or leave the mark open.
    """
    if decimal is not None:
        if not isinstance(decimal, str) or decimal not in _STYLES_BY_NAME:
            raise InputError(f"{option_as_given('decimal', decimal)} must be '.' or ','")
        return _STYLES_BY_NAME[decimal]

    proof_of_mark: dict[str, str] = {}  # The first cell that is a number with that mark alone.
    first_ambiguity = None
    groups_thousands = False
    for row, cell in cells:
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        with_point, with_comma = _WITH_POINT.parse(cell), _WITH_COMMA.parse(cell)
        if with_point is not None and with_comma is not None:
            # Semicolons are the mark of a country where 1.234 can mean a thousand and more.
            if first_ambiguity is None and ("," in cell or has_semicolons):
                first_ambiguity = (
                    f"{quote(cell)} in row {row} could be {with_point:g} or {with_comma:g}"
                )
        elif with_point is not None or with_comma is not None:
            mark = "." if with_comma is None else ","
            if mark not in proof_of_mark:
                proof_of_mark[mark] = f"{quote(cell)} in row {row}"
            if "." in cell and "," in cell:
                groups_thousands = True

    if len(proof_of_mark) == 2:
        raise InputError(
            f"{proof_of_mark['.']} has a decimal point and {proof_of_mark[',']} a decimal comma; "
            "use one of them"
        )
    if first_ambiguity and not proof_of_mark:
        choices = f"{option('decimal', '.')} or {option('decimal', ',')}"
        raise AmbiguousFileError(
            first_ambiguity,
            by_option=f"give the decimal mark with {choices}",
            by_editing="write the numbers with decimal points, and commas between them",
        )
    return NumberStyle("," if "," in proof_of_mark else ".", groups_thousands)
