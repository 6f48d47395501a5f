"""The heat map of a sweep over two numeric axes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.sweep.layout import (
    MOST_TICKS,
    Layout,
    Metric,
    axis_label,
    plotted_values,
    tick_label,
)
from analogcorr.analyses.sweep.points import Points
from analogcorr.common.arrays import Array
from analogcorr.variation.spec import MISSED, NOT_SHOWN
from analogcorr.views.axes import snr_limits
from analogcorr.views.style import BLACK, HEAT_MAP, ROLES, VERMILION
from analogcorr.views.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# The largest map whose tiles have room for their values.
_MOST_WRITTEN_ROWS, _MOST_WRITTEN_COLUMNS = 8, 7
# A map of more tiles is drawn as an image, which keeps an SVG or a PDF small.
_MOST_VECTOR_TILES = 400
# How far a mark moves from a tile's middle to clear its value, as a share of the tile.
_MARK_SHIFT = 0.3
_MISSED_STYLE = {"color": VERMILION, "markeredgecolor": "white", "marker": "v", "linestyle": "none"}


def draw_heat_map(ax: Axes, layout: Layout, metric: Metric) -> None:
    """Draw a metric in dB with a tile for each point, on one colour scale for the whole sweep."""
    assert layout.series
    sweep, values = layout.sweep, layout.values(metric.value_at)
    low, high = snr_limits([metric.value_at(point) for point in sweep.points])
    rows, columns = values.shape
    tiles = ax.pcolormesh(
        np.arange(columns + 1) - 0.5,
        np.arange(rows + 1) - 0.5,
        np.ma.masked_invalid(values),
        cmap=HEAT_MAP,
        vmin=low,
        vmax=high,
        rasterized=values.size > _MOST_VECTOR_TILES,
    )
    ax.figure.colorbar(tiles, ax=ax, label=f"{metric.label} (dB)")
    _label_tiles(ax.xaxis, sweep, layout.x)
    _label_tiles(ax.yaxis, sweep, layout.series)

    has_room = rows <= _MOST_WRITTEN_ROWS and columns <= _MOST_WRITTEN_COLUMNS
    is_written = np.isfinite(values) & has_room
    for row, column in np.argwhere(is_written):
        value = values[row, column]
        color = "white" if value < (low + high) / 2 else BLACK
        ax.text(column, row, number(value), ha="center", va="center", size=8, color=color)
    _mark_tiles(ax, layout, metric, is_written)
    ax.set_title(layout.title(metric))
    ax.grid(visible=False)


def _label_tiles(axis: Axis, sweep: Points, name: str) -> None:
    """Label an axis of tiles with a swept name's values, with more digits if two look alike."""
    values = plotted_values(sweep, name)
    step = math.ceil(len(values) / MOST_TICKS)
    labels = [tick_label(value) for value in values[::step]]
    if len(set(labels)) < len(labels):
        labels = [tick_label(value, digits=6) for value in values[::step]]
    axis.set_ticks(range(0, len(values), step), labels)
    axis.set_label_text(axis_label(name, sweep.units[name]))


def _mark_tiles(ax: Axes, layout: Layout, metric: Metric, is_written: Array) -> None:
    """Mark the points that failed, miss the spec, are not shown or are out of range.

    On a tile that `is_written` with its value, the verdict moves to the upper right and the ring
    for being out of range to the upper left.
    """
    from matplotlib.patheffects import withStroke
    from matplotlib.transforms import ScaledTranslation

    size = min(8.0, 130 / max(is_written.shape))

    def mark(label: str, mask: Array, look: dict[str, Any], direction: int = 1) -> None:
        if mask.any():
            rows, columns = np.nonzero(mask)
            shift = _MARK_SHIFT * is_written[mask]
            ax.plot(columns + direction * shift, rows + shift, label=label, markersize=size, **look)

    failed = layout.failed(metric)
    missed = layout.any(lambda point: point.state == MISSED)
    not_shown = layout.any(lambda point: point.state == NOT_SHOWN)
    out_of_range = layout.any(lambda point: point.out_of_range)
    outlined = {"path_effects": [withStroke(linewidth=2.5, foreground="white")]}
    mark("failed", failed, ROLES["failed"])
    mark("misses the spec", missed & ~failed, _MISSED_STYLE)
    mark(NOT_SHOWN, not_shown & ~missed & ~failed, ROLES[NOT_SHOWN] | outlined)
    mark("out of range", out_of_range, ROLES["out of range"] | outlined, direction=-1)
    handles, _ = ax.get_legend_handles_labels()
    if handles:
        # The labels under the axes take the same inches however high the axes are.
        below_labels = ax.transAxes + ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below_labels, ncols=2)
