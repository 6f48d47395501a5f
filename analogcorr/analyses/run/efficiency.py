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


def energy_against_bits(
    ax: Axes, cells: Sequence[tuple[str, Mismatch, Sizing | None, Cost]]
) -> None:
    """`cells` are each entry's name and results. The rivals are those of the first."""
    for index, (name, chips, sizing, cost) in enumerate(cells):
        color, marker = (each[index % len(each)] for each in (style.CYCLE[:-1], style.MARKERS))
        hdr_db = reached_db(chips, 1 - chips.tail_share, Spec(hdr=0.0), chips.calibration)
        joules = cost.energy_j
        if sizing and sizing.verdict.spec.figure == "HDR" and "energy" in sizing.costs:
            hdr_db, joules = sizing.hdr_db, sizing.costs["energy"]
            front = np.array([(point.snr_db, point.energy_j) for point in sizing.front])
            ax.plot(enob(front[:, 0]), front[:, 1], color=color, linewidth=1.2)
        ax.plot(
            enob(hdr_db),
            joules,
            marker,
            color=color,
            markersize=7,
            label=f" {style.plain(name, 16)}",
        )
    cost = cells[0][3]
    for rival in cost.baselines:
        if rival.enob is None:
            ax.axhline(
                rival.energy_j,
                label=" sign, 45 nm" if "45 nm" in rival.source else " sign",
                **ROLES["bound"],
            )
        else:
            ax.plot(
                rival.enob,
                rival.energy_j,
                "X",
                color=BLACK,
                label=" digital, 45 nm" if "45 nm" in rival.source else " digital",
            )
    joules_each = [2e-12 * cost.provenance.settings["n"] / chip.tops_per_w for chip in PUBLISHED]
    ax.plot(
        [chip.bits for chip in PUBLISHED],
        joules_each,
        "h",
        color=GREY,
        fillstyle="none",
        label=" published",
    )
    ax.set(
        title="Energy against bits",
        xlabel="ENOB (bits)",
        ylabel="energy of a correlation",
        yscale="log",
    )
    ax.yaxis.set_major_formatter(lambda value, _: format_si(value, "J"))
    ax.yaxis.set_minor_formatter("")
    ax.margins(0.08)
    legend_above_data(ax, 3)
