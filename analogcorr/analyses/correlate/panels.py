"""The panels of a search for a code."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from analogcorr.analyses.correlate.data import CorrelationData, needed_sigmas
from analogcorr.views.axes import legend_above_data, ticks_with_prefixes
from analogcorr.views.blocks import Panel, bind_panels
from analogcorr.views.style import BLACK, BLUE, GREY, HEAT_MAP, ROLES, VERMILION, safe_label
from analogcorr.views.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A peak with this many times the floor's power would flatten the floor on a linear axis.
_LOG_SCALE_POWER = 1e3
_MOST_CODE_TICKS = 11


def search_panels(result: CorrelationData) -> dict[str, Panel]:
    """The power against lag, and a panel each for several Doppler shifts and for several codes."""
    panels = bind_panels(result, lag=_draw_power_by_lag)
    if len(result.dopplers) > 1:
        panels |= bind_panels(result, lag_doppler=_draw_power_map)
    if len(result.codes) > 1:
        panels |= bind_panels(result, codes=_draw_highest_by_code)
    return panels


def _draw_power_by_lag(ax: Axes, result: CorrelationData) -> None:
    """Draw the power against lag for the code and the Doppler shift of the strongest peak."""
    power, exact_power = result.by_lag
    lags, strongest = result.lags, result.strongest
    ax.plot(lags, exact_power, color=GREY, linewidth=2.5, alpha=0.5, label="exact multiplier")
    ax.plot(lags, power, color=BLUE, linewidth=0.8, label="this correlator")
    ax.axhline(result.needed_power, label="needed", **ROLES["spec"])
    peak_indices = [
        int(np.abs(lags - peak.lag).argmin())
        for peak in result.peaks
        if peak.code == strongest.code and peak.doppler == strongest.doppler
    ]
    if peak_indices:
        peak_lags, peak_powers = lags[peak_indices], power[peak_indices]
        ax.plot(peak_lags, peak_powers, "v", color=VERMILION, markersize=4, label="peak")
    title = safe_label(strongest.code, 24)
    if result.dopplers.any():
        title += f" at {number(strongest.doppler, 'g')} Hz"
    ax.set(title=title, xlabel="lag (samples)", ylabel="power over the floor's mean")
    if power.max() > _LOG_SCALE_POWER:
        ax.set(yscale="log", ylim=(0.1, None))
    ax.locator_params(axis="x", nbins=5)
    legend_above_data(ax, columns=2)


def _draw_power_map(ax: Axes, result: CorrelationData) -> None:
    """Draw the power over lag and Doppler shift as a heat map, with the strongest peak ringed."""
    lags = np.linspace(result.lags[0], result.lags[-1], result.power_map.shape[1])
    power_db = 10 * np.log10(np.maximum(result.power_map, 1.0))
    mesh = ax.pcolormesh(lags, result.dopplers, power_db, cmap=HEAT_MAP, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="power over the floor's mean (dB)")
    peak = result.strongest
    ax.plot(peak.lag, peak.doppler, "o", markersize=14, markerfacecolor="none", color=VERMILION)
    ax.set(title=f"{safe_label(peak.code, 24)} over lag and Doppler", xlabel="lag (samples)")
    ax.set_ylabel("Doppler shift (Hz)")
    ax.locator_params(axis="x", nbins=4)
    ax.grid(visible=False)
    ticks_with_prefixes(ax.yaxis)


def _draw_highest_by_code(ax: Axes, result: CorrelationData) -> None:
    """Draw a bar for the significance of each code's highest cell."""
    positions = np.arange(len(result.codes))
    sigmas, exact_sigmas = result.by_code
    ax.bar(positions, sigmas, color=BLUE, label="this correlator")
    ax.plot(
        positions, exact_sigmas, "_", color=BLACK, markeredgewidth=1.5, label="exact multiplier"
    )
    ax.axhline(needed_sigmas(result), label="needed", **ROLES["spec"])
    # A code's name is like `gps:5`. The ticks have the number, and the axis has the family.
    ticks = positions[:: math.ceil(len(positions) / _MOST_CODE_TICKS)]
    ax.set_xticks(ticks, [result.codes[tick].rpartition(":")[2] for tick in ticks])
    family = result.codes[0].rpartition(":")[0]
    ax.set(title="Each code's highest cell", xlabel=f"{family} code", ylabel="significance (σ)")
    ax.grid(axis="x", visible=False)
    legend_above_data(ax, columns=2)
