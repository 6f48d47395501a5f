"""What the area of a cell does not count."""

from collections.abc import Sequence

from analogcorr.common.errors import listed
from analogcorr.correlators.descriptions import Transistor


def left_out_in_words(parts: Sequence[Transistor]) -> str:
    """What an area does not count, and why; empty if it counts everything."""
    drawn = [part for part in parts if part.area_um2]
    unsized = [part.name for part in parts if not part.area_um2]
    groups = []
    if drawn:
        names, total = listed((part.name for part in drawn), 6), sum(p.area_um2 for p in drawn)
        groups.append(
            f"{total:.4g} µm² in {names}, since a cell with one input counts only its transistors"
        )
    if unsized:
        groups.append(f"{listed(unsized, 6)}, whose size is not known")
    return f"the area leaves out {'; and '.join(groups)}" if groups else ""
