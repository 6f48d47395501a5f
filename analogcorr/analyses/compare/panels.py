"""The panels of a comparison."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from analogcorr.analyses.compare.data import TRIMS, ComparisonData, has_many_dies
from analogcorr.common.arrays import Array
from analogcorr.variation.plausibility import UNUSUAL_CHANCE
from analogcorr.views.axes import R_LABEL, X_LABEL, legend_above_data, plain_log_ticks
from analogcorr.views.blocks import Panel, bind_panels
from analogcorr.views.style import BAND, BLUE, ORANGE, ROLES
from analogcorr.views.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A die with fewer points than this gets larger dots.
_FEW_POINTS = 50
_MOST_DIE_TICKS = 500
# In σ. A logarithmic axis cannot reach zero, so smaller distances are drawn here.
_LEAST_DISTANCE = 0.05


def curve_panels(result: ComparisonData) -> dict[str, Panel]:
    """The panels of the measurement against the design."""
    return bind_panels(
        result, overlay=_draw_overlay, difference=_draw_difference, residual=_draw_residual
    )


def trim_panels(result: ComparisonData) -> dict[str, Panel]:
    """The panel of the SNR with each trim; none if the measurement gives no SNR."""
    return bind_panels(result, trims=_draw_trims) if result.die_snr_db else {}


def process_panels(result: ComparisonData) -> dict[str, Panel]:
    """The panels of the measurement against the process; none for a design without transistors."""
    if not result.process:
        return {}
    panels = bind_panels(result, distance=_draw_distances)
    if has_many_dies(result):
        panels |= bind_panels(result, spread=_draw_spread)
    return panels


def _label_against_input(ax: Axes, result: ComparisonData, title: str, ylabel: str) -> None:
    """Give a title, labels and a legend to axes whose x is the measurement's input."""
    ax.set(title=title, xlabel=R_LABEL if result.of_readings else X_LABEL, ylabel=ylabel)
    legend_above_data(ax, columns=2)


def _draw_dies(ax: Axes, result: ComparisonData, traces: Array) -> None:
    """Draw `traces`, shape (dies, len(x)): a single die as dots, and several as lines."""
    if not has_many_dies(result):
        size = 4 if len(result.x) < _FEW_POINTS else 2
        ax.plot(result.x, traces[0], "o", color=ORANGE, markersize=size, label="measured", zorder=3)
        return
    lines = ax.plot(result.x, traces.T, color=ORANGE, linewidth=0.7, alpha=0.6, zorder=1.5)
    dies = len(result.names)
    lines[0].set_label(f"{dies:,} dies" if dies == len(traces) else f"first {len(traces)} dies")


def _draw_band(ax: Axes, result: ComparisonData, baseline: Array | float) -> None:
    """Shade where 95% of the simulated cells or chips lie, less `baseline`, if there are any."""
    if result.band is not None and result.process:
        low, high = result.band - baseline
        label = f"95% of {result.process.individual}s"
        ax.fill_between(result.x, low, high, color=BLUE, label=label, zorder=2, **BAND)


def _draw_overlay(ax: Axes, result: ComparisonData) -> None:
    """Draw the measurement, the simulated design and the ideal form on top of each other."""
    _draw_dies(ax, result, result.measured)
    if result.process or not np.allclose(result.simulated, result.theory):
        ax.plot(result.x, result.simulated, label="simulated", **ROLES["simulated"])
    _draw_band(ax, result, 0.0)
    ax.plot(result.x, result.theory, label="theory", zorder=4, **ROLES["ideal"])
    ylabel = (
        "mean reading (the design's units)" if result.of_readings else "output h (signal units)"
    )
    _label_against_input(ax, result, "Measurement, simulation and theory", ylabel)


def _draw_difference(ax: Axes, result: ComparisonData) -> None:
    """Draw the measurement less the simulated design."""
    _draw_dies(ax, result, result.measured - result.simulated)
    _draw_band(ax, result, result.simulated)
    _label_against_input(ax, result, "Measurement less design", "difference")


def _draw_residual(ax: Axes, result: ComparisonData) -> None:
    """Draw what is left of the difference once a gain and offsets are fitted."""
    label = "mean of the dies" if has_many_dies(result) else "measured"
    ax.plot(result.x, result.residual, color=ORANGE, linewidth=1.2, label=label)
    _label_against_input(ax, result, "What a gain and offsets leave", "residual")


def _draw_trims(ax: Axes, result: ComparisonData) -> None:
    """Draw a row for each calibration, with a tick for each die's SNR and a dot for the median."""
    medians_db = result.snr_db
    for row, (trim, median_db) in enumerate(medians_db.items()):
        dies_db = result.die_snr_db[trim][:_MOST_DIE_TICKS]
        if len(dies_db) > 1:
            ax.plot(dies_db, np.full(len(dies_db), row), "|", color=ORANGE, alpha=0.5)
        if np.isfinite(median_db):
            ax.plot(median_db, row, "o", color=ORANGE, markeredgecolor="black")
            ax.annotate(
                number(median_db),
                xy=(median_db, row),
                xytext=(0, 6),
                textcoords="offset points",
                ha="center",
                bbox={"color": ax.get_facecolor(), "pad": 0},
            )
    ax.axvline(result.nominal_snr_db, label="simulated design", **ROLES["simulated"], zorder=1)
    ax.set_yticks(range(len(medians_db)), [TRIMS[trim] for trim in medians_db])
    ax.margins(x=0.12)
    # The empty row on top is for the legend.
    ax.set(title="SNR by calibration", xlabel="SNR (dB)", ylim=(len(medians_db) - 0.5, -1.4))
    ax.legend(loc="upper left")


def _draw_distances(ax: Axes, result: ComparisonData) -> None:
    """Draw how far the simulated draws lie from their mean, and a line for each measured die."""
    process = result.process
    assert process
    simulated, dies = np.sqrt(process.simulated_distances), np.sqrt(process.die_distances)
    # The simulated distances are sorted.
    low = max(min(simulated[0], dies.min()), _LEAST_DISTANCE) / 1.2
    high = 1.2 * max(simulated[-1], dies.max())
    edges = np.geomspace(low, high, 40).tolist()
    ax.hist(np.maximum(simulated, low), edges, color=BLUE, label=f"simulated {process.individual}s")
    ax.axvline(np.quantile(simulated, 1 - UNUSUAL_CHANCE), label="5% lie beyond", **ROLES["bound"])
    for die, distance in enumerate(np.maximum(dies, low)):
        ax.axvline(distance, color=ORANGE, linewidth=2, label="measured" if die == 0 else None)
    ax.set(
        title="How unusual it is", xlabel="distance from the mean (σ)", ylabel="count", xscale="log"
    )
    plain_log_ticks(ax.xaxis)
    legend_above_data(ax, columns=2)


def _draw_spread(ax: Axes, result: ComparisonData) -> None:
    """Draw the standard deviation between the dies, as measured and as the process predicts."""
    process = result.process
    assert process and process.measured_sigma is not None
    ax.plot(result.x, process.measured_sigma, color=ORANGE, linewidth=2, label="measured")
    ax.plot(result.x, process.predicted_sigma, label="predicted", **ROLES["simulated"])
    ax.set_ylim(bottom=0)
    _label_against_input(ax, result, "Spread between dies", "σ, noise included")
