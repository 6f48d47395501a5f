"""Text tables of complex numbers, as Python and MATLAB write them: `(1+2j)` or `1 - 2i`."""

import re
from dataclasses import replace

import numpy as np

from analogcorr.formats.readers.delimited import Lines, find_separator, read_delimited, split_cells
from analogcorr.formats.tables.layout import spread
from analogcorr.formats.tables.table import DataTable

_SIZE = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
# In `1 -2j` the space parts two numbers. In `1 - 2j`, and in numpy's `1. -2.5j`, it does not.
_COMPLEX = re.compile(
    rf"""(?<![\w.+-])\(?(?:
        (?P<real>[+-]?{_SIZE})(?:\ *(?=[+-]\ )|(?<=\.)\ +|(?<=\.\d)\ +(?=\+)|)
            (?P<sign>\+-|[+-])\ *(?P<size>{_SIZE})?\*?[ij]
        | (?P<lone_sign>[+-]?)(?P<lone_size>{_SIZE})?[ij]
    )\)?(?![\w.+-])""",
    re.VERBOSE,
)
_EITHER = re.compile(rf"{_COMPLEX.pattern}|(?P<plain>[+-]?{_SIZE})", re.VERBOSE)
_WITH_DIGITS = re.compile(r"[\d.][ij](?!\w)|\d[+-][ij](?!\w)|(?<!\w)-[ij](?!\w)")
_WORD = re.compile(r"[^\W\d_]{2}|[^\W\d_eEij]")
_NUMBER = re.compile(rf"[+-]?{_SIZE}")


def is_complex_text(lines: Lines) -> bool:
    """Whether a line without words holds a complex number, or most of the lines hold one."""
    sample = [lines.texts[index][:400] for index in spread(len(lines.texts), 200)]
    found = [line for line in sample if _WITH_DIGITS.search(line)]
    return 2 * len(found) > len(sample) or not all(map(_WORD.search, found))


def _imaginary_part(match: re.Match[str]) -> float:
    size = float(match["size"] or match["lone_size"] or 1)
    return -size if "-" in (match["sign"] or match["lone_sign"]) else size


def read_complex_text(lines: Lines, decimal: str | None) -> DataTable:
    """The table of the real parts, with the imaginary parts in its `imaginary`."""
    real_lines, imaginary_lines = [], []
    for line in lines.texts:
        line = line.replace("−", "-")
        real_lines.append(_COMPLEX.sub(lambda match: match["real"] or "0.0", line))
        imaginary_lines.append(
            _EITHER.sub(lambda m: "0.0" if m["plain"] else repr(_imaginary_part(m)), line)
        )
    table = read_delimited(replace(lines, texts=real_lines, ended=True), decimal, single=True)
    separator = find_separator(real_lines, True, decimal)
    by_row = dict(zip(lines.numbers.tolist(), imaginary_lines, strict=True))
    imaginary = np.zeros_like(table.values)
    for parts, row in zip(imaginary, table.rows.tolist(), strict=True):
        for column, cell in enumerate(split_cells(by_row[row], separator)[: len(parts)]):
            if _NUMBER.fullmatch(cell):
                parts[column] = float(cell)
    return replace(table, imaginary=imaginary)
