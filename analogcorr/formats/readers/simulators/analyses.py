"""Choosing, among the plots in a simulator's output, the ones that hold curves."""

import re
from dataclasses import replace
from typing import NamedTuple

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.text import count_noun
from analogcorr.formats.tables.table import DataTable

# The word DC in the name of an analysis: `DC transfer characteristic`, `dc transfer curves`.
_DC = re.compile(r"\bDC\b", re.IGNORECASE)


class SimulatorPlot(NamedTuple):
    """The output of one `analysis`, by its name. Its `table` is None if it is not real values."""

    analysis: str
    table: DataTable | None


def choose_sweeps(plots: list[SimulatorPlot]) -> list[DataTable]:
    """The tables of the DC sweeps if there are any, or else of the other sweeps of real values.

    Each is annotated with its number from 1 as `plot`.
    """
    sweeps, dc_sweeps = [], []
    for analysis, table in plots:
        if table is not None and len(table.row_numbers) > 1:
            sweeps.append(table)
            if _DC.search(analysis):
                dc_sweeps.append(table)
    if not sweeps:
        analyses = ", ".join(dict.fromkeys(plot.analysis for plot in plots))
        raise InputError(f"it holds no sweep of real values, only: {analyses}; save a DC sweep")
    chosen = dc_sweeps or sweeps
    if len(chosen) < len(sweeps):
        others = count_noun(len(sweeps) - len(chosen), "other plot")
        note = Caveat("plots-skipped", f"only the DC sweeps were read, not the {others}")
        chosen = [table.with_note(note) for table in chosen]
    tables = []
    for number, table in enumerate(chosen, start=1):
        label = f"plot {number}" if len(chosen) > 1 else ""
        tables.append(replace(table.with_annotations({"plot": number}), label=label))
    return tables
