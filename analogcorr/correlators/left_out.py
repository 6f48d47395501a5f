"""What the area of a cell does not count."""

from collections.abc import Sequence

from analogcorr.common.errors import join_names
from analogcorr.correlators.descriptions import Transistor

_MOST_NAMED = 6


def left_out_in_words(parts: Sequence[Transistor]) -> str:
    """A sentence that names the parts which an area leaves out, and says why; empty if there are
    none. A part whose size is not known has an area of 0."""
    if not parts:
        return ""
    sized = [part for part in parts if part.area_um2]
    unsized = [part for part in parts if not part.area_um2]
    clauses = []
    if sized:
        total_um2 = sum(part.area_um2 for part in sized)
        clauses.append(
            f"{total_um2:.4g} µm² in {_names_of(sized)}, since a cell with one input counts only "
            "its transistors"
        )
    if unsized:
        clauses.append(f"{_names_of(unsized)}, whose size is not known")
    return f"the area leaves out {'; and '.join(clauses)}"


def _names_of(parts: Sequence[Transistor]) -> str:
    """The names of the first few parts, as a list in words."""
    return join_names([part.name for part in parts], _MOST_NAMED)
