"""The plots of a comparison."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.variation.plausibility import UNUSUAL
from analogcorr.views.axes import R_LABEL, X_LABEL, legend_above_data, plain_log_ticks
from analogcorr.views.style import BAND, BLUE, ORANGE, ROLES
from analogcorr.views.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from analogcorr.analyses.compare.result import Comparison

TRIMS = {
    "design": "the design's",
    "offset": "offset trim",
    "input_offset": "input offset trim",
    "gain": "offset and gain trims",
    "gain_and_input_offset": "all three trims",
    "own": "the chip's own",
}


def _against_input(ax: Axes, result: Comparison, title: str, ylabel: str, columns: int = 2) -> None:
    ax.set(title=title, xlabel=R_LABEL if result.of_readings else X_LABEL, ylabel=ylabel)
    legend_above_data(ax, columns)


def _dies(ax: Axes, result: Comparison, rows: Array) -> None:
    """A few points as dots; many points, or many dies, as lines."""
    count = len(result.names)
    if count == 1:
        size = 4 if len(result.x) < 50 else 2
        ax.plot(result.x, rows[0], "o", color=ORANGE, markersize=size, label="measured", zorder=3)
        return
    lines = ax.plot(result.x, rows.T, color=ORANGE, linewidth=0.7, alpha=0.6, zorder=1.5)
    lines[0].set_label(f"{count:,} dies" if count == len(rows) else f"first {len(rows)} dies")


def _band(ax: Axes, result: Comparison, center: Array | float) -> None:
    if result.band is not None and result.process:
        label = f"95% of {result.process.individual}s"
        ax.fill_between(
            result.x, *(result.band - center), color=BLUE, label=label, zorder=2, **BAND
        )


def overlay(ax: Axes, result: Comparison) -> None:
    _dies(ax, result, result.measured)
    if result.process or not np.allclose(result.simulated, result.theory):
        ax.plot(result.x, result.simulated, label="simulated", **ROLES["simulated"])
    _band(ax, result, 0.0)
    ax.plot(result.x, result.theory, label="theory", zorder=4, **ROLES["ideal"])
    ylabel = (
        "mean reading (the design's units)" if result.of_readings else "output h (signal units)"
    )
    _against_input(ax, result, "Measurement, simulation and theory", ylabel)


def difference(ax: Axes, result: Comparison) -> None:
    _dies(ax, result, result.measured - result.simulated)
    _band(ax, result, result.simulated)
    _against_input(ax, result, "Measurement less design", "difference")


def residual(ax: Axes, result: Comparison) -> None:
    label = "mean of the dies" if len(result.names) > 1 else "measured"
    ax.plot(result.x, result.residual, color=ORANGE, linewidth=1.2, label=label)
    _against_input(ax, result, "What a gain and offsets leave", "residual")


def trims(ax: Axes, result: Comparison) -> None:
    snr_db = result.snr_db
    for row, (level, value) in enumerate(snr_db.items()):
        if len(dies := result.die_snr_db[level][:500]) > 1:
            ax.plot(dies, np.full(len(dies), row), "|", color=ORANGE, alpha=0.5)
        if np.isfinite(value):
            ax.plot(value, row, "o", color=ORANGE, markeredgecolor="black")
            ax.annotate(
                number(value),
                (value, row),
                (0, 6),
                textcoords="offset points",
                ha="center",
                bbox={"color": "white", "pad": 0},
            )
    ax.axvline(result.nominal_snr_db, label="simulated design", **ROLES["simulated"], zorder=1)
    ax.set_yticks(range(len(snr_db)), [TRIMS[level] for level in snr_db])
    ax.margins(x=0.12)
    ax.set(title="SNR by calibration", xlabel="SNR (dB)", ylim=(len(snr_db) - 0.5, -1.4))
    ax.legend(loc="upper left")


def distances(ax: Axes, result: Comparison) -> None:
    assert result.process
    own, dies = (
        np.sqrt(d) for d in (result.process.simulated_distances, result.process.die_distances)
    )
    ends = max(min(own[0], dies.min()), 0.05) / 1.2, 1.2 * max(own[-1], dies.max())
    label = f"simulated {result.process.individual}s"
    ax.hist(np.maximum(own, ends[0]), np.geomspace(*ends, 40).tolist(), color=BLUE, label=label)
    ax.axvline(np.quantile(own, 1 - UNUSUAL), label="5% lie beyond", **ROLES["bound"])
    for die, distance in enumerate(np.maximum(dies, ends[0])):
        ax.axvline(distance, color=ORANGE, linewidth=2, label=None if die else "measured")
    ax.set(
        title="How unusual it is", xlabel="distance from the mean (σ)", ylabel="count", xscale="log"
    )
    plain_log_ticks(ax.xaxis)
    legend_above_data(ax, 2)


def spread(ax: Axes, result: Comparison) -> None:
    process = result.process
    assert process and process.measured_sigma is not None
    ax.plot(result.x, process.measured_sigma, color=ORANGE, linewidth=2, label="measured")
    ax.plot(result.x, process.predicted_sigma, label="predicted", **ROLES["simulated"])
    ax.set_ylim(bottom=0)
    _against_input(ax, result, "Spread between dies", "σ, noise included")
