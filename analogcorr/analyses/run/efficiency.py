"""The picture of a study's energies against its bits, beside the rivals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from analogcorr.analyses.cost.result import Cost
from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import reached_db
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
    "chips reach, and a line is the front of its sizing. The sign correlator has no analog error, "
    "and so no ENOB. Published chips are drawn from their abstracts at the same N: "
    + "; ".join(f"{chip.name}, {chip.tops_per_w:,g} TOPS/W" for chip in PUBLISHED)
    + ". Their processes are newer, and their bits may be defined otherwise."
)


def draw_energy_against_bits(
    ax: Axes, cells: Sequence[tuple[str, Mismatch, Sizing | None, Cost]]
) -> None:
    """Draw each cell's energy for one correlation against its ENOB, beside its rivals.

    `cells` has the name, the Monte-Carlo, any sizing and the cost of each entry of a study. The
    rivals are drawn for the record length and the constants of the first.
    """
    # The last colour is black, which is kept for the digital rival.
    colors = style.CYCLE[:-1]
    for index, (name, chips, sizing, cost) in enumerate(cells):
        color, marker = colors[index % len(colors)], style.MARKERS[index % len(style.MARKERS)]
        if sizing and sizing.verdict.spec.figure == "HDR" and "energy" in sizing.costs:
            hdr_db, energy_j = sizing.hdr_db, sizing.costs["energy"]
            # For a spec on the HDR alone, a point's `snr_db` holds its HDR.
            front = np.array([(point.snr_db, point.energy_j) for point in sizing.front])
            ax.plot(enob(front[:, 0]), front[:, 1], color=color, linewidth=1.2)
        else:
            hdr_db = reached_db(chips, 1 - chips.tail_share, Spec(hdr=0.0), chips.calibration)
            energy_j = cost.counted_energy_j
        label = f" {style.safe_label(name, 16)}"
        ax.plot(enob(hdr_db), energy_j, marker, color=color, markersize=7, label=label)
    *_, first_cost = cells[0]
    _draw_digital_rivals(ax, first_cost)
    _draw_published_chips(ax, first_cost.provenance.settings["n"])
    names = {energy_name(cost.provenance.settings) for *_, cost in cells}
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
