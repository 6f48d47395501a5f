"""Numbers as spreadsheets, instruments and simulators spell them in a table's cells."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from analogcorr.common.errors import InputError, shown
from analogcorr.common.units import parse_number
from analogcorr.formats.tables.errors import ChoiceError

# A spreadsheet gives floats; everything else is stripped text.
Cell: TypeAlias = str | float

_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(_PLAIN, re.ASCII)
# A capital M is left out: it is mega to Spectre and milli to SPICE.
_SUFFIXED = re.compile(_PLAIN + r" ?(?:[fpnuµμmkKG]|[mM]eg)?[VA]?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+(?:[{mark}]\d+)?", re.ASCII)
    for mark, group in (".,", ",.")
}
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009", "--   ")
_FORTRAN = re.compile(r"(?<=\d)[dD](?=[+-]\d+$)")


def _tidy(text: str) -> str:
    return _FORTRAN.sub("e", text.translate(_TYPOGRAPHY).removeprefix("'"))


@dataclass(frozen=True)
class Spelling:
    """The decimal mark of a file, and whether the other mark may group thousands."""

    mark: str = "."
    grouped: bool = False

    def number(self, cell: Cell, suffixes: bool = True) -> float | None:
        """The cell's value, or None if it is no number when spelt this way."""
        if not isinstance(cell, str):
            return cell
        if self.mark == "." and _NUMBER.fullmatch(cell):
            return float(cell)
        text, other = _tidy(cell), "," if self.mark == "." else "."
        if _GROUPED[self.mark].fullmatch(text) and (self.grouped or other not in text):
            text = re.sub(f"[{other} '’]", "", text)
        if other in text or text.endswith(","):
            return None
        text = text.replace(",", ".")
        if _NUMBER.fullmatch(text) or _NOT_FINITE.fullmatch(text):
            return float(text)
        if suffixes and _SUFFIXED.fullmatch(text):
            try:
                return parse_number(text, "cell")
            except InputError:
                return None
        return None


_POINT, _COMMA = Spelling(".", grouped=True), Spelling(",", grouped=True)


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return cell != "" and (_POINT.number(cell) is not None or _COMMA.number(cell) is not None)


def find_spelling(
    cells: Iterable[tuple[int, Cell]], decimal: str | None, semicolons: bool
) -> Spelling:
    """The spelling that (row number, cell) pairs prove, unless `decimal` states it."""
    if decimal is not None:
        marks = {".": _POINT, "point": _POINT, ",": _COMMA, "comma": _COMMA}
        if not isinstance(decimal, str) or decimal not in marks:
            raise InputError(f"--decimal {shown(decimal)} must be '.' or ','")
        return marks[decimal]
    proof: dict[str, str] = {}
    doubt, grouped = None, False
    for row, cell in cells:
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        point, comma = _POINT.number(cell), _COMMA.number(cell)
        if point is not None and comma is not None:
            # Semicolons are the mark of a country where 1.234 can mean a thousand and more.
            if "," in cell or semicolons:
                doubt = doubt or f"{shown(cell)} in row {row} could be {point:g} or {comma:g}"
        elif point is not None or comma is not None:
            mark = "." if comma is None else ","
            if mark not in proof:
                proof[mark] = f"{shown(cell)} in row {row}"
            grouped |= "." in cell and "," in cell
    if len(proof) == 2:
        raise InputError(
            f"{proof['.']} has a decimal point and {proof[',']} a decimal comma; use one of them"
        )
    if doubt and not proof:
        raise ChoiceError(
            doubt,
            by_option="give the decimal mark with --decimal . or --decimal ,",
            by_editing="write the numbers with decimal points, and commas between them",
        )
    return Spelling(next(iter(proof), "."), grouped)
