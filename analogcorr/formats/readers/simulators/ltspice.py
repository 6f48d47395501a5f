"""LTspice's text export of a stepped simulation. Without steps it is a plain table."""

import re

import numpy as np

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.formats.readers.delimited import TextLines, read_delimited
from analogcorr.formats.tables.headings import find_assignments
from analogcorr.formats.tables.table import DataTable

# The line above each step: `Step Information: Temp=27 W=2u  (Run: 1/5)`.
_STEP = re.compile(
    r'\s*"?Step Information:\s*(?P<settings>.*?)\s*(?:\((?:Run|Step): *\d+/(?P<total>\d+)\).*)?$'
)


def is_ltspice(lines: TextLines) -> bool:
    """Whether a line of LTspice's step information stands near the top."""
    return any(map(_STEP.match, lines.texts[:20]))


def read_ltspice(lines: TextLines, decimal: str | None) -> list[DataTable]:
    """A table for each step, annotated with its number as `step` and with its stepped values."""
    steps, step_indices, table_indices = [], [], []
    for index, line in enumerate(lines.texts):
        if step := _STEP.match(line):
            steps.append(step)
            step_indices.append(index)
        else:
            table_indices.append(index)
    table = read_delimited(lines.take(table_indices), decimal)
    total = max(int(step["total"] or 0) for step in steps)
    if len(steps) < total:
        note = f"the file holds only {len(steps)} of the simulation's {total} steps"
        table = table.with_note(Caveat("file-incomplete", note))

    # Step k has the table's rows from bounds[k] up to bounds[k + 1].
    starts = np.searchsorted(table.row_numbers, lines.numbers[step_indices])
    bounds = [*starts, len(table.row_numbers)]
    if bounds[0] > 0:
        raise InputError(
            f"row {table.row_numbers[0]} holds data before the first step; export it again"
        )
    tables = []
    for index, step in enumerate(steps):
        step_table = table.take_rows(slice(bounds[index], bounds[index + 1]), step["settings"])
        settings = {"step": index + 1} | find_assignments(step["settings"])
        tables.append(step_table.with_annotations(settings))
    return tables
