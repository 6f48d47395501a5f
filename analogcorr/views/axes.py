"""Labels, legends, ticks and small charts that the panels of several results share.

matplotlib is imported only once a panel is drawn, since most runs draw none.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence, Sized
from typing import TYPE_CHECKING

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.views import style
from analogcorr.views.style import BLUE, GREY
from analogcorr.views.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis


X_LABEL = "input x (signal units)"
R_LABEL = "true correlation R"
ERROR_LABEL = "rms error of the estimate of R"

_MOST_BARS = 14
# With fewer rows than this, each bar would grow to fill the panel.
_LEAST_BAR_ROWS = 4
# A narrower axis would make a difference that nobody can measure look large.
_LEAST_SPAN_DB = 0.5
# Heights as shares of the axes: of a row of the legend, of its border, and the least for the data.
_LEGEND_ROW, _LEGEND_BORDER, _LEAST_DATA_HEIGHT = 0.07, 0.03, 0.5
# The height of a histogram's peak, as a share of the distance to the next histogram.
_HISTOGRAM_PEAK = 0.85
# A grid with fewer values of R has each of them marked.
_FEW_R_VALUES = 8


def draw_note(ax: Axes, text: str) -> None:
    """Write in the middle of empty axes why there is no data."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set(xticks=[], yticks=[])


def r_marker(r: Sized) -> str:
    """The marker for a line against these R: a dot if they are few, as one alone draws no line."""
    return "o" if len(r) < _FEW_R_VALUES else ""


def label_r_axis(ax: Axes) -> None:
    """Label the x axis as the true correlation R."""
    ax.set_xlabel(R_LABEL)
    ax.locator_params(axis="x", nbins=5)


def legend_above_data(ax: Axes, columns: int = 1) -> None:
    """Put the legend at the top, and raise the upper limit until no data lies under it."""
    handles, _ = ax.get_legend_handles_labels()
    rows = math.ceil(len(handles) / columns)
    data_height = max(1 - _LEGEND_BORDER - _LEGEND_ROW * rows, _LEAST_DATA_HEIGHT)
    # Heights are shares of the axes only after the transform of a logarithmic scale.
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    top = low + (high - low) / data_height
    ax.set_ylim(*scale.inverted().transform(np.array([low, top])))
    ax.legend(loc="upper left", ncols=columns, columnspacing=1.2)


def draw_bars(ax: Axes, values: Mapping[str, float], number_format: str) -> None:
    """Draw a horizontal bar for each name, from the top down, with its value written beside it.

    The end of a long list is summed into one bar.
    """
    names, lengths = list(values), list(values.values())
    if len(names) > _MOST_BARS:
        last = _MOST_BARS - 1
        names[last:] = [f"{len(names) - last} others"]
        lengths[last:] = [sum(lengths[last:])]
    rows = range(len(names))
    bars = ax.barh(rows, lengths, height=0.65, color=BLUE)
    ax.bar_label(bars, [number(length, number_format) for length in lengths], padding=3)
    ax.set_yticks(rows, [style.safe_label(name, 22) for name in names])
    ax.set_ylim(max(len(names), _LEAST_BAR_ROWS) - 0.5, -0.5)
    ax.margins(x=0.18)
    ax.grid(axis="y", visible=False)


def snr_limits(values: Sequence[float] | Array) -> tuple[float, float]:
    """Axis limits in dB that hold every finite value, with a margin."""
    finite = np.asarray(values)[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    margin = max(0.05 * (high - low), (_LEAST_SPAN_DB - (high - low)) / 2)
    return float(low - margin), float(high + margin)


def draw_histogram_rows(
    ax: Axes, rows: Sequence[tuple[str, Array, str]], edges: Array, absent: str = "failed"
) -> None:
    """Stack one histogram for each (label, SNRs in dB, colour), each scaled to its own peak.

    `edges` are those of the bins, in dB. Chips without a finite SNR are counted in their row's
    label, with the word `absent`.
    """
    from matplotlib.patches import StepPatch

    # The least height keeps a lone chip in the tail visible.
    least_height = 0.005 * len(rows)
    labels = []
    for row, (label, snr_db, color) in enumerate(rows):
        counts, _ = np.histogram(snr_db[np.isfinite(snr_db)], edges)
        scaled = _HISTOGRAM_PEAK * counts / max(counts.max(), 1)
        heights = np.where(counts, np.maximum(scaled, least_height), 0)
        # Unlike `Axes.stairs`, this does not walk along every step to find limits, which are set.
        ax.add_artist(StepPatch(heights - row, edges, baseline=-row, facecolor=color, linewidth=0))
        absent_chips = np.count_nonzero(~np.isfinite(snr_db))
        labels.append(f"{label}\n({absent_chips:,} {absent})" if absent_chips else label)
    ax.set_yticks(-np.arange(len(rows)), labels, va="bottom")
    ax.tick_params(axis="y", length=0)
    ax.set(xlabel="SNR of a chip (dB)", xlim=edges[[0, -1]], ylim=(0.9 - len(rows), 0.9))


def ticks_in_percent(axis: Axis, decimals: int | None = None) -> None:
    """Label an axis of shares from 0 to 1 in percent."""
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1, decimals))


def ticks_with_prefixes(axis: Axis, unit: str = "") -> None:
    """Label ticks with SI prefixes: as `10k`, or with a unit as `10 µs`."""
    from matplotlib.ticker import EngFormatter

    axis.set_major_formatter(EngFormatter(unit, sep=" " if unit else ""))


def plain_log_ticks(axis: Axis) -> None:
    """Label a log axis with plain numbers, such as 2, 5 and 10, where its range allows.

    On an axis of few decades, matplotlib's own labels run into each other.
    """
    from matplotlib.ticker import LogLocator

    low, high = axis.get_view_interval()
    if high < 500 * low:
        ticks_in_a_decade = (1, 2, 5) if high < 60 * low else (1, 3)
        axis.set_major_locator(LogLocator(subs=ticks_in_a_decade))
        axis.set_major_formatter("{x:g}")
    elif low > 0.01:
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")
