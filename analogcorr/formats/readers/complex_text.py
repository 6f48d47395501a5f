"""Text tables of complex numbers, as Python and MATLAB write them: `(1+2j)` or `1 - 2i`."""

import re
from dataclasses import replace

import numpy as np

from analogcorr.formats.readers.delimited import (
    TextLines,
    find_separator,
    read_delimited,
    sample_lines,
    split_cells,
)
from analogcorr.formats.tables.table import DataTable

# A number without its sign: `2`, `.5`, `1.5e-3`.
_MAGNITUDE = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
# A real number: `-1.5e-3`.
_REAL = re.compile(rf"[+-]?{_MAGNITUDE}")
# A complex number with both parts, `(1+2j)`, or with its imaginary part alone, `-2i` or `j`.
# In `1 -2j` the space parts two numbers. In `1 - 2j`, and in numpy's `1. -2.5j`, it does not.
_COMPLEX = re.compile(
    rf"""(?<![\w.+-])\(?(?:
        (?P<real>[+-]?{_MAGNITUDE})(?:\ *(?=[+-]\ )|(?<=\.)\ +|(?<=\.\d)\ +(?=\+)|)
            (?P<sign>\+-|[+-])\ *(?P<size>{_MAGNITUDE})?\*?[ij]
        | (?P<lone_sign>[+-]?)(?P<lone_size>{_MAGNITUDE})?[ij]
    )\)?(?![\w.+-])""",
    re.VERBOSE,
)
# A complex number such as `1+2j`, or else a real one such as `3`, which is the group `plain`.
_COMPLEX_OR_REAL = re.compile(rf"{_COMPLEX.pattern}|(?P<plain>[+-]?{_MAGNITUDE})", re.VERBOSE)
# An i or j that can only be the imaginary unit, and no heading: `2j`, `1+i`, `-j`.
_IMAGINARY_UNIT = re.compile(r"[\d.][ij](?!\w)|\d[+-][ij](?!\w)|(?<!\w)-[ij](?!\w)")
# Letters that are no part of a number: two in a row as in `in`, or any one but e, E, i and j.
_WORD = re.compile(r"[^\W\d_]{2}|[^\W\d_eEij]")


def is_complex_text(lines: TextLines) -> bool:
    """Whether a line without words holds a complex number, or most of the lines hold one."""
    sample = sample_lines(lines.texts)
    complex_lines = [line for line in sample if _IMAGINARY_UNIT.search(line)]
    return 2 * len(complex_lines) > len(sample) or not all(map(_WORD.search, complex_lines))


def _real_part(number: re.Match[str]) -> str:
    """The real part, as text, of a match of `_COMPLEX`."""
    return number["real"] or "0.0"


def _imaginary_part(number: re.Match[str]) -> str:
    """The imaginary part, as text, of a match of `_COMPLEX_OR_REAL`."""
    if number["plain"]:
        return "0.0"
    size = float(number["size"] or number["lone_size"] or 1)
    is_negative = "-" in (number["sign"] or number["lone_sign"])
    return repr(-size if is_negative else size)


def read_complex_text(lines: TextLines, decimal: str | None) -> DataTable:
    """The table of the real parts, with the imaginary parts in its `imaginary`.

    The text is rewritten twice, once with each part alone, so that both have the same cells.
    """
    texts = [line.replace("−", "-") for line in lines.texts]
    real_texts = [_COMPLEX.sub(_real_part, line) for line in texts]
    real_lines = replace(lines, texts=real_texts, last_is_complete=True)
    table = read_delimited(real_lines, decimal, one_signal=True)

    separator = find_separator(real_texts, decimal, one_signal=True)
    text_of_row = dict(zip(lines.numbers.tolist(), texts, strict=True))
    imaginary = np.zeros_like(table.values)
    for row, row_number in enumerate(table.row_numbers.tolist()):
        imaginary_text = _COMPLEX_OR_REAL.sub(_imaginary_part, text_of_row[row_number])
        cells = split_cells(imaginary_text, separator)
        for column, cell in enumerate(cells[: imaginary.shape[1]]):
            if _REAL.fullmatch(cell):
                imaginary[row, column] = float(cell)
    return replace(table, imaginary=imaginary)
