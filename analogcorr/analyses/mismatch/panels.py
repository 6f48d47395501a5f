"""The panels of a Monte-Carlo."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from analogcorr.analyses.mismatch.data import MismatchData, has_chip_in_tail
from analogcorr.analyses.mismatch.scores import reached_db, scores_of, spec_of
from analogcorr.common.text import count_noun
from analogcorr.variation.spec import LOSS_MARGIN, Spec
from analogcorr.variation.yields import sortable_db
from analogcorr.views.axes import (
    draw_bars,
    draw_histogram_rows,
    draw_note,
    legend_above_data,
    snr_limits,
    ticks_in_percent,
)
from analogcorr.views.blocks import Panel
from analogcorr.views.style import BLUE, LEVEL_COLORS, ROLES
from analogcorr.views.wording import capitalised, percentile_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 70
_YIELD_CURVE_POINTS = 400
# In characters. With a label this long, a legend of three columns would be wider than its panel.
_LONG_LABEL = 20
# The far tail is drawn down to this many dB below the spec.
_TAIL_DEPTH_DB = 30
# A chip without a figure is ranked below this many dB.
_FAILED_BELOW_DB = -1e4


def figure_key(figure: str) -> str:
    """A figure of merit as the name of a panel or a column: `snr`, `hdr` or `loss_margin`."""
    return figure.lower().replace(" ", "_")


def histogram_panel(result: MismatchData, figure: str) -> dict[str, Panel]:
    """The chips' histograms of the figure `SNR`, `HDR` or `loss margin`, under that one's key."""
    return {figure_key(figure): partial(_draw_histograms, result=result, figure=figure)}


def _reference_values(result: MismatchData, figure: str) -> dict[str, float]:
    """The values in dB to mark on an axis of this figure: `nominal` and `spec`, if it has them."""
    spec = spec_of(result)
    if figure == "SNR":
        values = {"nominal": result.nominal.snr_db, "spec": spec.snr}
    elif figure == LOSS_MARGIN:
        values = {"spec": 0.0}
    else:
        values = {"spec": spec.hdr}
    return {name: value for name, value in values.items() if value is not None}


def _draw_histograms(ax: Axes, result: MismatchData, figure: str) -> None:
    """Draw a histogram of one figure of the chips for each calibration level, with its tail."""
    # A spec on one figure alone scores each chip by that figure.
    scoring = {"SNR": Spec(snr=0.0), "HDR": Spec(hdr=0.0), LOSS_MARGIN: spec_of(result)}[figure]
    scores = {level: scores_of(result, level, scoring) for level in result.snr_db}
    tails = [reached_db(result, 1 - result.tail_share, scoring, level) for level in scores]
    references = _reference_values(result, figure)
    limits = snr_limits(np.concatenate([*scores.values(), list(references.values()), tails]))
    rows = [(level, values, LEVEL_COLORS[level]) for level, values in scores.items()]
    absent = "no SNR" if result.unknown_chips else "failed"
    draw_histogram_rows(ax, rows, np.linspace(*limits, _BINS + 1), absent)

    label = percentile_name(result.tail_share)
    if not has_chip_in_tail(result):
        label += " (too few chips)"
    just_above_baselines = 0.04 * len(rows) - np.arange(len(rows))
    ax.plot(tails, just_above_baselines, label=label, **ROLES["percentile"])
    if "nominal" in references:
        ax.axvline(references["nominal"], color=BLUE, linewidth=1, zorder=0.9, label="nominal")
    if "spec" in references:
        ax.axvline(references["spec"], label="spec", **ROLES["spec"])
    title = capitalised(f"{figure} of {count_noun(result.chips, 'chip')}")
    ax.set(title=title, xlabel=f"{figure} of a chip (dB)")
    ax.set_ylabel("calibration (each scaled to its peak)")
    legend_above_data(ax, columns=3 if len(label) < _LONG_LABEL else 2)


def _spec_axis_label(spec: Spec) -> str:
    """The label of an axis along which the spec is varied. Several specs move together."""
    spec_count = sum(limit is not None for limit in (spec.snr, spec.hdr, spec.loss))
    label = f"{spec.figure} spec (dB)"
    return f"{label}, with the others in step" if spec_count > 1 else label


def draw_yields(ax: Axes, result: MismatchData) -> None:
    """Draw the share of chips that would pass against the spec, for each calibration level."""
    spec = spec_of(result)
    scores = {level: scores_of(result, level) for level in result.snr_db}
    references = list(_reference_values(result, spec.figure).values())
    low, high = snr_limits(np.concatenate([*scores.values(), references]))
    thresholds = np.union1d(np.linspace(low, high, _YIELD_CURVE_POINTS), references)
    for level, values in scores.items():
        passing = 1 - np.searchsorted(np.sort(sortable_db(values)), thresholds) / result.chips
        width = 2.2 if level == result.calibration else 1.2
        ax.plot(thresholds, passing, color=LEVEL_COLORS[level], linewidth=width, label=level)
    if spec:
        ax.axvline(spec.threshold, label="spec", **ROLES["spec"])
    if spec.yield_:
        ax.axhline(spec.yield_, **ROLES["spec"])
    ax.set(title="Yield by calibration", xlabel=_spec_axis_label(spec), xlim=(low, high))
    ax.set(ylabel="chips that reach it", ylim=(0, 1.03))
    ticks_in_percent(ax.yaxis)
    ax.legend(loc="lower left")


def draw_failure_rates(ax: Axes, result: MismatchData) -> None:
    """Draw the far tail's failure rate against the spec, beside the worse half of the chips."""
    tail, spec, level = result.far_tail, spec_of(result), result.calibration
    assert tail is not None
    shown = tail.scores_db > spec.threshold - _TAIL_DEPTH_DB
    color = LEVEL_COLORS[level]
    ax.semilogy(
        tail.scores_db[shown], tail.shares[shown], color=color, linewidth=2.2, label="far tail"
    )

    worse_half = np.sort(sortable_db(scores_of(result, level)))[: max(result.chips // 2, 1)]
    shares = (np.arange(len(worse_half)) + 0.5) / result.chips
    working = worse_half > _FAILED_BELOW_DB
    label = count_noun(result.chips, "plain chip")
    ax.semilogy(worse_half[working], shares[working], label=label, **ROLES["ideal"])

    ax.axvline(spec.threshold, label="spec", **ROLES["spec"])
    ax.axhline(1 - result.tail_share, **ROLES["spec"])
    rate = tail.rate
    if rate.low:
        bar = [[rate.estimate - rate.low], [rate.high - rate.estimate]]
        ax.errorbar(
            [spec.threshold], [rate.estimate], bar, fmt="ko", markersize=4, label="95% interval"
        )
    ax.set_title(f"Failure rate, {level} calibration")
    ax.set(xlabel=_spec_axis_label(spec), ylabel="chips that miss it")
    ax.legend(loc="upper left")


def draw_sensitivity(ax: Axes, result: MismatchData) -> None:
    """Draw a bar for each device's share of the mismatch error."""
    ax.set_title(f"Sensitivity, {result.calibration} calibration")
    if not any(result.sensitivity.values()):
        draw_note(ax, "no device's mismatch shifts\nthe estimate at this level")
        return
    draw_bars(ax, result.sensitivity, ".1%")
    ax.set_xlabel("share of the mean-square mismatch error")
    # The margin for the bars' labels may reach past 100%, where a tick would mean nothing.
    last_tick = min(1, ax.get_xlim()[1])
    ax.set_xticks([tick for tick in ax.get_xticks() if 0 <= tick <= last_tick])
    ticks_in_percent(ax.xaxis, decimals=0)


def draw_device_areas(ax: Axes, result: MismatchData) -> None:
    """Draw a bar for each device's area, in the order of `sensitivity` so that the two compare."""
    areas = {device.name: device.area_um2 for device in result.nominal.devices}
    by_sensitivity = {name: areas[name] for name in result.sensitivity if name in areas}
    draw_bars(ax, by_sensitivity | areas, ".3g")
    xlabel = "area (µm²)" if result.nominal.passives else "gate area (µm²)"
    ax.set(title="Area by device", xlabel=xlabel)
