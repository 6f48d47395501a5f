"""Cadence ViVA's .vcsv: a header of six lines, over one pair of X and Y columns for each trace.

The header's lines give the version, and then each trace's name, axes, types, axis names and units.
"""

import re
from dataclasses import replace

from analogcorr.common.errors import InputError
from analogcorr.common.text import count_noun
from analogcorr.formats.readers.delimited import TextLines, read_delimited
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable
from analogcorr.formats.tables.units import parse_unit

_HEADER_LINES = 6
# The first line: `;Version, 1, 0`.
_VERSION = re.compile(r"\s*;\s*Version\s*,")
# What parts two traces in a header line: `,;`. A comma alone does not, since names hold commas.
_TRACE_SEPARATOR = re.compile(r",\s*;")
# The types of a trace whose X and Y are both real: `Re, Re`.
_REAL_TYPES = re.compile(r"\s*Re\s*,\s*Re\s*")


def is_vcsv(lines: TextLines) -> bool:
    """Whether the file starts with ViVA's version line."""
    return bool(_VERSION.match(lines.texts[0]))


def _axis_heading(text: str, unit_text: str) -> Heading:
    """The heading `text`, in the unit that `unit_text` names if it is a known one."""
    unit = parse_unit(unit_text)
    return Heading(text, text, unit.symbol, unit.scale) if unit else Heading(text, text)


def read_vcsv(lines: TextLines, decimal: str | None) -> DataTable:
    """The table of all the traces, with the columns of each headed `NAME X` and `NAME Y`."""
    header = [line.strip().rstrip(",") for line in lines.texts[:_HEADER_LINES]]
    if len(lines.texts) <= _HEADER_LINES or not all(line.startswith(";") for line in header):
        raise InputError("its .vcsv header of six lines is cut short or has no data; export again")
    names, _, types, _, units = (_TRACE_SEPARATOR.split(line[1:]) for line in header[1:])
    if not all(map(_REAL_TYPES.fullmatch, types)):
        raise InputError("it holds traces that are not real numbers; export a DC sweep")
    table = read_delimited(lines.take(range(_HEADER_LINES, len(lines.texts))), decimal)
    if len(units) != len(names) or len(table.headings) != 2 * len(names):
        raise InputError(
            f"its header names {count_noun(len(names), 'trace')} but its rows have "
            f"{len(table.headings)} columns; export it again"
        )
    headings = []
    for name, unit_pair in zip(names, units, strict=True):
        x_unit, _, y_unit = unit_pair.partition(",")
        headings.append(_axis_heading(f"{name.strip()} X", x_unit))
        headings.append(_axis_heading(f"{name.strip()} Y", y_unit))
    return replace(table, headings=tuple(headings))
