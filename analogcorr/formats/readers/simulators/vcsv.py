"""Cadence ViVA's .vcsv: a header of six lines over one X,Y pair of columns per trace."""

import re
from dataclasses import replace

from analogcorr.common.errors import InputError
from analogcorr.common.text import counted
from analogcorr.formats.readers.delimited import Lines, read_delimited
from analogcorr.formats.tables.headings import Heading, unit_of
from analogcorr.formats.tables.table import DataTable


def is_vcsv(lines: Lines) -> bool:
    """Whether the file starts with the version line."""
    return bool(re.match(r"\s*;\s*Version\s*,", lines.texts[0]))


def read_vcsv(lines: Lines, decimal: str | None) -> DataTable:
    """The header gives the version, names, axes, types, axis names and units."""
    header = [line.strip().rstrip(",") for line in lines.texts[:6]]
    if len(lines.texts) < 7 or not all(line.startswith(";") for line in header):
        raise InputError("its .vcsv header of six lines is cut short or has no data; export again")
    # Names hold commas, so only a comma with a semicolon separates traces.
    names, _, types, _, units = (re.split(r",\s*;", line[1:]) for line in header[1:])
    if any(re.fullmatch(r"\s*Re\s*,\s*Re\s*", kind) is None for kind in types):
        raise InputError("it holds traces that are not real numbers; export a DC sweep")
    table = read_delimited(lines.take(range(6, len(lines.texts))), decimal)
    if not 2 * len(names) == 2 * len(units) == len(table.headings):
        raise InputError(
            f"its header names {counted(len(names), 'trace')} but its rows have "
            f"{len(table.headings)} "
            "columns; export it again"
        )
    headings = []
    for name, pair in zip(names, units, strict=True):
        for axis, unit in zip("XY", pair.partition(",")[::2], strict=True):
            text = f"{name.strip()} {axis}"
            headings.append(Heading(text, text, *(unit_of(unit) or ("", 1.0))))
    return replace(table, headings=tuple(headings))
