"""LTspice's text export of a stepped simulation. Without steps it is a plain table."""

import re
from dataclasses import replace

import numpy as np

from analogcorr.common.errors import InputError
from analogcorr.formats.readers.delimited import Lines, read_delimited
from analogcorr.formats.tables.headings import assignments
from analogcorr.formats.tables.table import DataTable

_STEP = re.compile(r'\s*"?Step Information:\s*(.*?)\s*(?:\((?:Run|Step): *\d+/(\d+)\).*)?$')


def is_ltspice(lines: Lines) -> bool:
    """Whether a step is announced near the top."""
    return any(map(_STEP.match, lines.texts[:20]))


def read_ltspice(lines: Lines, decimal: str | None) -> list[DataTable]:
    """A table per step."""
    steps = {i: found for i, line in enumerate(lines.texts) if (found := _STEP.match(line))}
    others = [index for index in range(len(lines.texts)) if index not in steps]
    table = read_delimited(lines.take(others), decimal)
    total = max(int(found[2] or 0) for found in steps.values())
    if len(steps) < total:
        note = f"the file holds only {len(steps)} of the simulation's {total} steps"
        table = replace(table, notes=(*table.notes, note))
    edges = [*np.searchsorted(table.rows, lines.numbers[list(steps)]), len(table.rows)]
    if edges[0]:
        raise InputError(f"row {table.rows[0]} holds data before the first step; export it again")
    return [
        table.part(slice(start, stop), found[1]).marked({"step": number} | assignments(found[1]))
        for number, (found, start, stop) in enumerate(
            zip(steps.values(), edges, edges[1:], strict=False), start=1
        )
    ]
