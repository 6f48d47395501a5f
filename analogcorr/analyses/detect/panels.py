"""The panels of a detection."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from analogcorr.analyses.detect.data import THRESHOLD_RULES, DetectionData, correlator_name
from analogcorr.common.arrays import Array
from analogcorr.views.axes import legend_above_data, plain_log_ticks
from analogcorr.views.blocks import Panel, bind_panels
from analogcorr.views.style import BLUE, GREEN, ORANGE, PURPLE, ROLES, safe_label
from analogcorr.views.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RULE_COLORS = {"own": GREEN, "common": ORANGE, "nominal": BLUE}
_LINE_STYLES = {
    "correlator": ROLES["simulated"],
    "multiplier": ROLES["ideal"],
    "sign": {"color": PURPLE, "linewidth": 1.3},
}
_BIN_EDGES = 45
# The percentiles of the chips that a histogram spans. The few below go into its first bin.
_SPANNED_PERCENTILES = [0.5, 100]
# The histogram of false alarms reaches down to this share of the rate that was asked for.
_LEAST_RELATIVE_PFA = 1e-8


def detection_panels(result: DetectionData) -> dict[str, Panel]:
    """The panels of the correlator beside its two rivals."""
    return bind_panels(result, pd=_draw_pd_against_snr, roc=_draw_roc)


def chip_panels(result: DetectionData) -> dict[str, Panel]:
    """The histograms over mismatched chips; none if the result has no chips."""
    if not result.chips:
        return {}
    return bind_panels(result, chip_pfa=_draw_chip_pfa, chip_pd=_draw_chip_pd)


def _draw_pd_curves(ax: Axes, result: DetectionData, x: Array, curves: dict[str, Array]) -> None:
    """Draw the share of codes that the correlator, the multiplier and the sign find against x."""
    labels = {
        "correlator": safe_label(correlator_name(result), 24),
        "multiplier": "multiplier",
        "sign": "sign correlator",
    }
    for detector, pd in curves.items():
        ax.plot(x, 100 * pd, label=labels[detector], **_LINE_STYLES[detector])
    ax.set(ylabel="codes found (%)", ylim=(0, 102))


def _draw_pd_against_snr(ax: Axes, result: DetectionData) -> None:
    """Draw the share of codes found against the input SNR, with a dot at the one asked for."""
    _draw_pd_curves(ax, result, result.snr_db, result.pd_by_snr)
    if result.snr_db[0] <= result.input_snr_db <= result.snr_db[-1]:
        ax.plot(result.input_snr_db, 100 * result.own_pd, "o", color=BLUE)
    ax.set(title=f"Detection at Pfa = {result.asked_pfa:.3g}", xlabel="input SNR (dB)")
    ax.legend(loc="upper left")


def _draw_roc(ax: Axes, result: DetectionData) -> None:
    """Draw the share of codes found against the false-alarm rate, with a dot at the threshold."""
    _draw_pd_curves(ax, result, result.roc_pfa, result.roc)
    ax.plot(result.pfa, 100 * result.own_pd, "o", color=BLUE)
    title = f"ROC at {number(result.input_snr_db, '.3g')} dB"
    ax.set(title=title, xlabel="false-alarm rate", xscale="log")
    ax.legend(loc="best")


def _draw_histograms(ax: Axes, by_rule: dict[str, Array], edges: Array) -> None:
    """Draw a histogram of the chips for each threshold rule. Outliers go into the end bins."""
    for rule, values in by_rule.items():
        counts, _ = np.histogram(np.clip(values[np.isfinite(values)], edges[0], edges[-1]), edges)
        color, label = _RULE_COLORS[rule], THRESHOLD_RULES[rule]
        ax.stairs(counts, edges, fill=True, color=color, alpha=0.6, label=label)
    ax.set_ylabel("chips")


def _draw_chip_pfa(ax: Axes, result: DetectionData) -> None:
    """Draw the chips' false-alarm rates with the design's threshold and with the common one."""
    assert result.chips
    asked = result.asked_pfa
    rates = {rule: result.chips.pfa[rule] for rule in ("nominal", "common")}
    low, high = np.nanpercentile(list(rates.values()), _SPANNED_PERCENTILES)
    low, high = max(min(low, asked), _LEAST_RELATIVE_PFA * asked), max(high, asked)
    _draw_histograms(ax, rates, np.geomspace(low / 2, 2 * high, _BIN_EDGES))
    ax.axvline(asked, label="asked for", **ROLES["spec"])
    ax.set(title="False alarms, by threshold", xlabel="false-alarm rate of a chip", xscale="log")
    plain_log_ticks(ax.xaxis)
    legend_above_data(ax, columns=2)


def _draw_chip_pd(ax: Axes, result: DetectionData) -> None:
    """Draw the share of codes that the chips find with the common threshold and with their own."""
    assert result.chips
    percents = {rule: 100 * result.chips.pd[rule] for rule in ("common", "own")}
    low, high = np.nanpercentile(list(percents.values()), _SPANNED_PERCENTILES)
    _draw_histograms(ax, percents, np.linspace(max(low - 0.5, 0), min(high + 0.5, 100), _BIN_EDGES))
    ax.set(title="Codes found, by threshold", xlabel="codes that a chip finds (%)")
    legend_above_data(ax, columns=2)
