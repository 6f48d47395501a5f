"""Which of a simulator's analyses hold curves."""

import re
from dataclasses import replace

from analogcorr.common.errors import InputError
from analogcorr.common.text import counted
from analogcorr.formats.tables.table import DataTable


def sweeps_among(plots: list[tuple[str, DataTable | None]]) -> list[DataTable]:
    """The DC sweeps if there are any, or else the other real sweeps. None stands for complex."""
    sweeps = [(name, table) for name, table in plots if table and len(table.rows) > 1]
    chosen = [plot for plot in sweeps if re.search(r"\bDC\b", plot[0], re.I)] or sweeps
    if not chosen:
        names = ", ".join(dict.fromkeys(name for name, _ in plots))
        raise InputError(f"it holds no sweep of real values, only: {names}; save a DC sweep")
    skipped = len(sweeps) - len(chosen)
    others = counted(skipped, "other plot")
    notes = (f"only the DC sweeps were read, not the {others}",) if skipped else ()
    return [
        replace(
            table.marked({"plot": number}),
            label=f"plot {number}" if len(chosen) > 1 else "",
            notes=table.notes + notes,
        )
        for number, (_, table) in enumerate(chosen, start=1)
    ]
