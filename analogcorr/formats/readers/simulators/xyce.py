"""Xyce's .prn output."""

import re
from dataclasses import replace

from analogcorr.formats.readers.delimited import Lines, read_delimited
from analogcorr.formats.tables.table import DataTable


def _has_footer(lines: Lines) -> bool:
    return any("End of Xyce" in line for line in lines.texts[-3:])


def is_xyce(lines: Lines) -> bool:
    """Whether the file has Xyce's footer, or its header of an index and names in capitals."""
    first = lines.texts[0]
    return _has_footer(lines) or bool(re.match(r"Index +[^a-z]*[VI]\([^a-z]*$", first))


def read_xyce(lines: Lines, decimal: str | None) -> DataTable:
    """The table without its footer. Nested sweeps are unmarked, and are told apart later by x."""
    rows = [index for index, line in enumerate(lines.texts) if "End of Xyce" not in line]
    table = read_delimited(lines.take(rows), decimal)
    if _has_footer(lines):
        return table
    note = "the closing 'End of Xyce' line is missing, so the simulation may not have finished"
    return replace(table, notes=(*table.notes, note))
