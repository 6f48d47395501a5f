"""The panels of a Monte-Carlo."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from analogcorr.analyses.mismatch.scores import reached_db, scores_of, spec_of
from analogcorr.common.text import counted
from analogcorr.variation.spec import LOSS_MARGIN, Spec
from analogcorr.variation.yields import ranked
from analogcorr.views.axes import (
    bars,
    histogram_rows,
    in_percent,
    legend_above_data,
    note,
    snr_limits,
)
from analogcorr.views.style import BLUE, LEVEL_COLORS, ROLES
from analogcorr.views.wording import capitalised, percentile_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from analogcorr.analyses.mismatch.result import Mismatch

_BINS = 70


def _marks(result: Mismatch, figure: str) -> dict[str, float]:
    """The nominal chip and the spec, on an axis of that figure."""
    spec = spec_of(result)
    found = (
        {"nominal": result.nominal.snr_db, "spec": spec.snr}
        if figure == "SNR"
        else {"spec": 0.0 if figure == LOSS_MARGIN else spec.hdr}
    )
    return {name: value for name, value in found.items() if value is not None}


def _histograms(ax: Axes, result: Mismatch, figure: str) -> None:
    own = {"SNR": Spec(snr=0.0), "HDR": Spec(hdr=0.0)}.get(figure) or spec_of(result)
    values, marks = {k: scores_of(result, k, own) for k in result.snr_db}, _marks(result, figure)
    tails = [reached_db(result, 1 - result.tail_share, own, level) for level in values]
    limits = snr_limits(np.concatenate([*values.values(), list(marks.values()), tails]))
    rows = [(level, each, LEVEL_COLORS[level]) for level, each in values.items()]
    absent = "no SNR" if result.unknown_chips else "failed"
    histogram_rows(ax, rows, np.linspace(*limits, _BINS + 1), absent)
    rise = 0.04 * len(rows) - np.arange(len(rows))
    label = percentile_name(result.tail_share)
    label += " (too few chips)" * (result.chips * (1 - result.tail_share) < 1 - 1e-9)
    ax.plot(tails, rise, label=label, **ROLES["percentile"])
    if "nominal" in marks:
        ax.axvline(marks["nominal"], color=BLUE, linewidth=1, zorder=0.9, label="nominal")
    if "spec" in marks:
        ax.axvline(marks["spec"], label="spec", **ROLES["spec"])
    title = capitalised(f"{figure} of {counted(result.chips, 'chip')}")
    ax.set(title=title, xlabel=f"{figure} of a chip (dB)")
    ax.set_ylabel("calibration (each scaled to its peak)")
    legend_above_data(ax, 3 if len(label) < 20 else 2)


snr_histograms, hdr_histograms = (partial(_histograms, figure=name) for name in ("SNR", "HDR"))


def histograms(ax: Axes, result: Mismatch) -> None:
    """The figure that has the spec, or else the SNR, at each calibration level."""
    _histograms(ax, result, spec_of(result).figure)


def yields(ax: Axes, result: Mismatch) -> None:
    """The share of chips that would pass, for every spec."""
    spec = spec_of(result)
    scores = {k: scores_of(result, k) for k in result.snr_db}
    marks = list(_marks(result, spec.figure).values())
    low, high = snr_limits(np.concatenate([*scores.values(), marks]))
    specs = np.union1d(np.linspace(low, high, 400), marks)
    for level, values in scores.items():
        passing = 1 - np.searchsorted(np.sort(ranked(values)), specs) / result.chips
        width = 2.2 if level == result.calibration else 1.2
        ax.plot(specs, passing, color=LEVEL_COLORS[level], linewidth=width, label=level)
    if spec:
        ax.axvline(spec.threshold, label="spec", **ROLES["spec"])
    if spec.yield_:
        ax.axhline(spec.yield_, **ROLES["spec"])
    ax.set(title="Yield by calibration", xlabel=_spec_label(spec), ylabel="chips that reach it")
    ax.set(xlim=(low, high), ylim=(0, 1.03))
    in_percent(ax.yaxis)
    ax.legend(loc="lower left")


def _spec_label(spec: Spec) -> str:
    several = sum(each is not None for each in (spec.snr, spec.hdr, spec.loss)) > 1
    return f"{spec.figure} spec (dB){', with the others in step' * several}"


def failure_rates(ax: Axes, result: Mismatch) -> None:
    """The failure rate against the spec, beside that of the plain chips."""
    tail, spec, level = result.far_tail, spec_of(result), result.calibration
    assert tail is not None
    plain = np.sort(ranked(scores_of(result, level)))[: max(result.chips // 2, 1)]
    shares = (np.arange(len(plain)) + 0.5) / result.chips
    alive = tail.scores_db > spec.threshold - 30
    ax.semilogy(
        tail.scores_db[alive],
        tail.shares[alive],
        color=LEVEL_COLORS[level],
        linewidth=2.2,
        label="far tail",
    )
    ax.semilogy(
        plain[plain > -1e4],
        shares[plain > -1e4],
        label=counted(result.chips, "plain chip"),
        **ROLES["ideal"],
    )
    ax.axvline(spec.threshold, label="spec", **ROLES["spec"])
    ax.axhline(1 - result.tail_share, **ROLES["spec"])
    if tail.rate.low:
        ends = [[tail.rate.estimate - tail.rate.low], [tail.rate.high - tail.rate.estimate]]
        ax.errorbar(
            [spec.threshold],
            [tail.rate.estimate],
            ends,
            fmt="ko",
            markersize=4,
            label="95% interval",
        )
    ax.set(
        title=f"Failure rate, {level} calibration",
        xlabel=_spec_label(spec),
        ylabel="chips that miss it",
    )
    ax.legend(loc="upper left")


def sensitivity(ax: Axes, result: Mismatch) -> None:
    """Each device's share of the mismatch error."""
    ax.set_title(f"Sensitivity, {result.calibration} calibration")
    if not any(result.sensitivity.values()):
        note(ax, "no device's mismatch shifts\nthe estimate at this level")
        return
    bars(ax, result.sensitivity, ".1%")
    ax.set_xlabel("share of the mean-square mismatch error")
    ax.set_xticks([tick for tick in ax.get_xticks() if 0 <= tick <= min(1, ax.get_xlim()[1])])
    in_percent(ax.xaxis, 0)


def device_areas(ax: Axes, result: Mismatch) -> None:
    """Each device's gate area, in the order of `sensitivity` so that the two compare."""
    areas = {device.name: device.area_um2 for device in result.nominal.devices}
    order = [name for name in result.sensitivity if name in areas]
    bars(ax, {name: areas[name] for name in [*order, *areas]}, ".3g")
    ax.set(
        title="Area by device",
        xlabel="area (µm²)" if result.nominal.passives else "gate area (µm²)",
    )
