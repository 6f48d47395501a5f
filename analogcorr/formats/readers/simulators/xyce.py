"""Xyce's .prn output, which is a plain table with a closing line."""

import re

from analogcorr.common.caveats import Caveat
from analogcorr.formats.readers.delimited import TextLines, read_delimited
from analogcorr.formats.tables.table import DataTable

_FOOTER = "End of Xyce"
# A header with an index and a probe, and no other small letters: `Index   V(IN)   I(VOUT)`.
_HEADER = re.compile(r"Index +[^a-z]*[VI]\([^a-z]*$")


def _has_footer(lines: TextLines) -> bool:
    """Whether Xyce's closing line is among the last three."""
    return any(_FOOTER in line for line in lines.texts[-3:])


def is_xyce(lines: TextLines) -> bool:
    """Whether the file has Xyce's footer, or its header of an index and names in capitals."""
    return _has_footer(lines) or bool(_HEADER.match(lines.texts[0]))


def read_xyce(lines: TextLines, decimal: str | None) -> DataTable:
    """The table without its footer. Nested sweeps are unmarked, and are told apart later by x."""
    indices = [index for index, line in enumerate(lines.texts) if _FOOTER not in line]
    table = read_delimited(lines.take(indices), decimal)
    if _has_footer(lines):
        return table
    note = f"the closing '{_FOOTER}' line is missing, so the simulation may not have finished"
    return table.with_note(Caveat("file-incomplete", note))
