"""What panels share. matplotlib is imported only once one is drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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

# A narrower axis would make a difference that nobody can measure look large.
_LEAST_SPAN_DB = 0.5


def note(ax: Axes, text: str) -> None:
    """Say, in place of data, why there is none."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set(xticks=[], yticks=[])


def r_axis(ax: Axes) -> None:
    """R along x."""
    ax.set_xlabel(R_LABEL)
    ax.locator_params(axis="x", nbins=5)


def legend_above_data(ax: Axes, columns: int = 1) -> None:
    """Put the legend at the top, and raise the upper limit until no data lies under it."""
    rows = -(-len(ax.get_legend_handles_labels()[0]) // columns)
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    top = low + (high - low) / max(0.97 - 0.07 * rows, 0.5)
    ax.set_ylim(*scale.inverted().transform(np.array([low, top])))
    ax.legend(loc="upper left", ncols=columns, columnspacing=1.2)


def bars(ax: Axes, values: Mapping[str, float], spec: str) -> None:
    """From the top down, each with its value. The end of a long list is summed."""
    rows = list(values.items())
    if len(rows) > _MOST_BARS:
        rest = rows[_MOST_BARS - 1 :]
        rows[_MOST_BARS - 1 :] = [(f"{len(rest)} others", sum(value for _, value in rest))]
    drawn = ax.barh(range(len(rows)), [value for _, value in rows], height=0.65, color=BLUE)
    ax.bar_label(drawn, [number(value, spec) for _, value in rows], padding=3)
    ax.set_yticks(range(len(rows)), [style.plain(name, 22) for name, _ in rows])
    ax.set_ylim(max(len(rows), 4) - 0.5, -0.5)
    ax.margins(x=0.18)
    ax.grid(axis="y", visible=False)


def snr_limits(values: Sequence[float] | Array) -> tuple[float, float]:
    """Axis limits in dB that hold every finite value, with a margin."""
    finite = np.asarray(values)[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    margin = max(0.05 * (high - low), (_LEAST_SPAN_DB - (high - low)) / 2)
    return float(low - margin), float(high + margin)


def histogram_rows(
    ax: Axes, rows: Sequence[tuple[str, Array, str]], edges: Array, absent: str = "failed"
) -> None:
    """One histogram for each (label, SNRs, colour), top down, each scaled to its own peak."""
    # The least height keeps a lone chip in the tail visible.
    labels, least = [], 0.005 * len(rows)
    for row, (label, snr_db, color) in enumerate(rows):
        counts, _ = np.histogram(snr_db[np.isfinite(snr_db)], edges)
        heights = np.where(counts, np.maximum(0.85 * counts / max(counts.max(), 1), least), 0)
        ax.stairs(heights - row, edges, baseline=-row, fill=True, color=color, linewidth=0)
        lost = np.count_nonzero(~np.isfinite(snr_db))
        labels.append(f"{label}\n({lost:,} {absent})" if lost else label)
    ax.set_yticks(-np.arange(len(rows)), labels, va="bottom")
    ax.tick_params(axis="y", length=0)
    ax.set(xlabel="SNR of a chip (dB)", xlim=edges[[0, -1]], ylim=(0.9 - len(rows), 0.9))


def in_percent(axis: Axis, decimals: int | None = None) -> None:
    """Label shares as percentages."""
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1, decimals))


def with_prefixes(axis: Axis, unit: str = "") -> None:
    """Label ticks as `10k`, or with a unit as `10 µs`."""
    from matplotlib.ticker import EngFormatter

    axis.set_major_formatter(EngFormatter(unit, sep=" " if unit else ""))


def plain_log_ticks(axis: Axis) -> None:
    """On a short log axis, matplotlib's own labels run into each other."""
    from matplotlib.ticker import LogLocator

    low, high = axis.get_view_interval()
    if high < 500 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 60 * low else (1, 3)))
        axis.set_major_formatter("{x:g}")
    elif low > 0.01:
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")
