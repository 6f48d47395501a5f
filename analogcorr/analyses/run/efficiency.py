"""The picture of a study's energies against its bits, beside the rivals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.cost.result import Cost
from analogcorr.analyses.mismatch.scores import reached_db
from analogcorr.analyses.run.entry import StudyEntry
from analogcorr.analyses.size.result import Sizing
from analogcorr.common.units import format_si
from analogcorr.correlators.costs import energy_name
from analogcorr.theory.baselines import PUBLISHED
from analogcorr.theory.calibration.hdr import enob
from analogcorr.variation.spec import Spec
from analogcorr.views import style
from analogcorr.views.axes import legend_above_data
from analogcorr.views.style import BLACK, GREY, ROLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EFFICIENCY_NOTE = (
    "Energy against bits leaves the converters out, for the cells and for their digital rivals "
    "alike; each cell's cost has both. A cell's bits are the ENOB that the required share of its "
    "chips reach, and a line joins its sizings or is the front of its one sizing. A cell's mark "
    "is open if its sizing missed the spec. The sign correlator has no analog error, and so no "
    "ENOB. Published chips are drawn from their abstracts at the same N: "
    + "; ".join(f"{chip.name}, {chip.tops_per_w:,g} TOPS/W" for chip in PUBLISHED)
    + ". Their processes are newer, and their bits may be defined otherwise."
)


def has_energy_and_bits(entry: StudyEntry) -> bool:
    """Whether an entry has what its point in the picture takes."""
    return bool(entry.cost and entry.mismatch and entry.mismatch.hdr_db)


def _sizing_for_bits(entry: StudyEntry) -> Sizing | None:
    """The entry's sizing, if it has the energy and a spec on the HDR alone."""
    sizing = entry.sizing
    if sizing and sizing.verdict.spec.figure == "HDR" and "energy" in sizing.costs:
        return sizing
    return None


def _bits_and_energy(entry: StudyEntry) -> tuple[float, float]:
    """The ENOB that the required share of an entry's chips reach, and its energy in joules. Those
    of a sizing are at its worst conditions."""
    if sizing := _sizing_for_bits(entry):
        return float(enob(sizing.hdr_db)), sizing.costs["energy"]
    chips, cost = entry.mismatch, entry.cost
    assert chips is not None and cost is not None
    hdr_db = reached_db(chips, 1 - chips.tail_share, Spec(hdr=0.0), chips.calibration)
    return float(enob(hdr_db)), cost.counted_energy_j


def draw_energy_against_bits(ax: Axes, entries: Sequence[StudyEntry]) -> None:
    """Draw each entry's energy for one correlation against its ENOB, beside its rivals.

    The entries of a ladder are joined by a line. The rivals are drawn for the record length and the
    constants of the first entry.
    """
    by_name: dict[str, list[StudyEntry]] = {}
    for entry in entries:
        by_name.setdefault(entry.ladder or entry.name, []).append(entry)
    # The last colour is black, which is kept for the digital rival.
    colors = style.CYCLE[:-1]
    for index, (name, members) in enumerate(by_name.items()):
        color, marker = colors[index % len(colors)], style.MARKERS[index % len(style.MARKERS)]
        bits, energies_j = np.transpose([_bits_and_energy(entry) for entry in members])
        if members[0].ladder:
            ax.plot(bits, energies_j, color=color, linewidth=1.2)
        elif sizing := _sizing_for_bits(members[0]):
            # For a spec on the HDR alone, a point's `snr_db` holds its HDR.
            front = np.array([(point.snr_db, point.energy_j) for point in sizing.front])
            ax.plot(enob(front[:, 0]), front[:, 1], color=color, linewidth=1.2)
        label = f" {style.safe_label(name, 16)}"
        look: dict[str, Any] = {
            "color": color,
            "marker": marker,
            "markersize": 7,
            "linestyle": "none",
        }
        is_met = np.array([entry.sizing is None or entry.sizing.ok for entry in members])
        ax.plot(bits[is_met], energies_j[is_met], label=label, **look)
        ax.plot(bits[~is_met], energies_j[~is_met], markerfacecolor="white", **look)
    first_cost = entries[0].cost
    assert first_cost is not None
    _draw_digital_rivals(ax, first_cost)
    _draw_published_chips(ax, first_cost.provenance.settings["n"])
    names = {energy_name(cost.provenance.settings) for entry in entries if (cost := entry.cost)}
    ax.set(
        title="Energy against bits",
        xlabel="ENOB (bits)",
        ylabel=f"{names.pop() if len(names) == 1 else 'energy'} of a correlation",
        yscale="log",
    )
    ax.yaxis.set_major_formatter(lambda value, _: format_si(value, "J"))
    ax.yaxis.set_minor_formatter("")
    ax.margins(0.08)
    legend_above_data(ax, 3)


def _draw_digital_rivals(ax: Axes, cost: Cost) -> None:
    """Draw the digital correlator as a point, and the sign correlator (no ENOB) as a line."""
    for rival in cost.baselines:
        node = f", {rival.process_node}" if rival.process_node else ""
        if rival.enob is None:
            ax.axhline(rival.energy_j, label=f" sign{node}", **ROLES["bound"])
        else:
            ax.plot(rival.enob, rival.energy_j, "X", color=BLACK, label=f" digital{node}")


def _draw_published_chips(ax: Axes, n: int) -> None:
    """Draw the energy that each published chip would take for a correlation of n pairs."""
    # A correlation is 2·n operations, and 1 TOPS/W is 10¹² operations for a joule.
    energies_j = [2e-12 * n / chip.tops_per_w for chip in PUBLISHED]
    bits = [chip.bits for chip in PUBLISHED]
    ax.plot(bits, energies_j, "h", color=GREY, fillstyle="none", label=" published")
