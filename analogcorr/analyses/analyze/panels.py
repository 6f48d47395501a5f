"""The panels of the nominal correlator, which the results on its chips show too."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from analogcorr.analyses.analyze.data import AnalysisData, MismatchOverlay, within_signal_range
from analogcorr.analyses.analyze.lane_panels import lane_panels
from analogcorr.analyses.analyze.waveform_panels import waveform_panels
from analogcorr.common.arrays import Array
from analogcorr.views.axes import ERROR_LABEL, X_LABEL, label_r_axis, legend_above_data, r_marker
from analogcorr.views.blocks import Panel
from analogcorr.views.style import BAND, BLUE, LEVEL_COLORS, ROLES
from analogcorr.views.wording import fit_label, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The bias gets a line of its own once it reaches this share of σ.
_VISIBLE_BIAS = 0.05


def nominal_panels(
    analysis: AnalysisData, overlay: MismatchOverlay | None = None
) -> dict[str, Panel]:
    """All the panels of the nominal correlator: those of its cell, any against time, and then g(R)
    and the error."""
    in_time = waveform_panels(analysis.waveforms)
    return cell_panels(analysis, overlay) | in_time | accuracy_panels(analysis, overlay)


def cell_panels(analysis: AnalysisData, overlay: MismatchOverlay | None) -> dict[str, Panel]:
    """The cell's curve, and then its residual or, for a whole lane, its surface or its nodes."""
    panels: dict[str, Panel] = {"curve": partial(_draw_curve, analysis=analysis, overlay=overlay)}
    if analysis.surface or analysis.nodes:
        return panels | lane_panels(analysis)
    return panels | {"residual": partial(draw_residual, analysis=analysis, overlay=overlay)}


def accuracy_panels(analysis: AnalysisData, overlay: MismatchOverlay | None) -> dict[str, Panel]:
    """The panels of the response g(R) and of the error."""
    return {
        "response": partial(_draw_response, analysis=analysis),
        "error": partial(_draw_error, analysis=analysis, overlay=overlay),
    }


def draw_cramer_rao(ax: Axes, analysis: AnalysisData) -> None:
    """Draw the Cramér–Rao bound, and label the axes as an error against R."""
    label = f"Cramér–Rao, {number(analysis.crb_snr_db)} dB"
    marker = r_marker(analysis.r)
    ax.plot(analysis.r, analysis.crb_sigma, label=label, **ROLES["bound"], marker=marker)
    ax.set_ylabel(ERROR_LABEL)
    label_r_axis(ax)
    ax.set_ylim(bottom=0)


def _draw_cell_band(
    ax: Axes, analysis: AnalysisData, overlay: MismatchOverlay, baseline: Array | float
) -> None:
    """Shade the band of the mismatched cells' curves, less `baseline` at each of its x."""
    shown = within_signal_range(analysis, overlay.x)
    low, high = (overlay.low - baseline)[shown], (overlay.high - baseline)[shown]
    ax.fill_between(overlay.x[shown], low, high, color=BLUE, label=overlay.label, **BAND)


def _draw_curve(ax: Axes, analysis: AnalysisData, overlay: MismatchOverlay | None) -> None:
    """Draw the transfer curve h(x) and the ideal shape that is fitted to it."""
    shown = within_signal_range(analysis, analysis.x)
    x = analysis.x[shown]
    ax.plot(x, analysis.h[shown], label="nominal", **ROLES["simulated"])
    ax.plot(x, analysis.fitted_h[shown], label=f"fit: {fit_label(analysis.fit)}", **ROLES["ideal"])
    if overlay:
        _draw_cell_band(ax, analysis, overlay, 0.0)
    if analysis.is_whole:
        ax.set(title="Effective curve", xlabel="x + y (signal units)")
        ax.set_ylabel(f"N × a sample's effect ({analysis.reading_unit})")
    else:
        ax.set(title="Transfer curve", xlabel=X_LABEL, ylabel="h(x) (signal units)")
    ax.legend(loc="upper center" if analysis.fit.gain >= 0 else "lower center")


def draw_residual(ax: Axes, analysis: AnalysisData, overlay: MismatchOverlay | None = None) -> None:
    """Draw the difference between the transfer curve and its fitted shape."""
    shown = within_signal_range(analysis, analysis.x)
    residual = (analysis.h - analysis.fitted_h)[shown]
    ax.plot(analysis.x[shown], residual, label="nominal", **ROLES["simulated"])
    ax.axhline(0, **ROLES["ideal"])
    if overlay:
        _draw_cell_band(ax, analysis, overlay, np.interp(overlay.x, analysis.x, analysis.fitted_h))
        legend_above_data(ax, columns=2)
    title = f"Residual: nominal within {number(float(np.abs(residual).max()), '.2g')}"
    ax.set(title=title, xlabel=X_LABEL, ylabel="h(x) − fit (signal units)")


def _draw_response(ax: Axes, analysis: AnalysisData) -> None:
    """Draw g(R) beside the intended shape's, which is scaled since calibration removes a gain."""
    gain = analysis.fit.gain if analysis.ideal_gain is None else analysis.ideal_gain
    ideal_label = f"ideal {analysis.ideal_label}"
    if gain != 1:
        ideal_label += f", × gain {number(gain, '.3g')}"
    marker = r_marker(analysis.r)
    ax.plot(analysis.r, analysis.g, label="nominal", **ROLES["simulated"], marker=marker)
    ax.plot(analysis.r, gain * analysis.ideal_g, label=ideal_label, **ROLES["ideal"])
    ax.set(title="Mean output of the correlator", ylabel=f"g(R) ({analysis.reading_unit})")
    label_r_axis(ax)
    ax.legend(loc="upper left" if gain >= 0 else "lower left")


def _draw_error(ax: Axes, analysis: AnalysisData, overlay: MismatchOverlay | None) -> None:
    """Draw the error at each R, beside the ideal shape's and the Cramér–Rao bound."""
    r, marker = analysis.r, r_marker(analysis.r)
    label = f"nominal, {number(analysis.snr_db)} dB"
    ax.plot(r, analysis.error, label=label, **ROLES["simulated"], marker=marker)
    label = f"ideal, {number(analysis.ideal_snr_db)} dB"
    ax.plot(r, analysis.ideal_sigma, label=label, **ROLES["ideal"], marker=marker)
    if np.abs(analysis.bias).max() > _VISIBLE_BIAS * analysis.sigma.max():
        ax.plot(r, np.abs(analysis.bias), label="|bias|", color=BLUE, linewidth=1, linestyle="-.")
    if overlay and overlay.error is not None:
        low, median, high = overlay.error
        color = LEVEL_COLORS[overlay.level]
        ax.plot(r, median, color=color, label=f"median, {overlay.level} level", marker=marker)
        ax.fill_between(r, low, high, color=color, label="5–95% of chips", **BAND)
    draw_cramer_rao(ax, analysis)
    ax.set_title("Error against the bound")
    legend_above_data(ax, columns=2)
