"""Laying out a figure that goes to a file, with as few artists and measurements as that takes.

matplotlib keeps a figure ready to be resized. Each tick is six artists, which it places and
measures again several times whenever it lays out or draws the axes, and that is most of the cost of
a saved figure. A figure in a file has one size. So its ticks are chosen by the axes' own locators
and formatters during the layout, and then drawn as a few plain lines and texts.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, Tick
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Bbox, ScaledTranslation, Transform

from analogcorr.common.arrays import Array

_POINTS_PER_INCH = 72
# A tick at the end of an axis may lie beyond it by rounding, by this share of the axis's length.
_ROUNDING = 1e-10


def _line_like(model: Line2D, points: Array) -> Line2D:
    """A line through points of shape (n, 2), with the style and the coordinates of `model`."""
    line = Line2D(*points.T)
    line.update_from(model)
    line.set_figure(model.figure)
    return line


class _TickRow:
    """The major or the minor ticks of one axis, which all look like the axis's own first one."""

    def __init__(self, axis: Axis, *, minor: bool) -> None:
        self._axis, self._minor = axis, minor
        self._names: dict[float, str] = {}
        self._labels: list[Text] = []
        # The corners of each label's box, in pixels from the point that the label is placed at.
        self._corners = np.empty((0, 2, 2))

    @cached_property
    def _model(self) -> Tick:
        """The tick from which the others take their looks."""
        axis = self._axis
        return (axis.get_minor_ticks(1) if self._minor else axis.get_major_ticks(1))[0]

    def _points(self, values: Sequence[float] | Array, across: float | Array = 0.0) -> Array:
        """Points at these values of the axis, and this share of the way across the axes."""
        points = np.column_stack(np.broadcast_arrays(np.asarray(values, dtype=float), across))
        return points if self._axis is self._axis.axes.xaxis else points[:, ::-1]

    def _names_in_view(self) -> dict[float, str]:
        """The ticks that the axis has at its present size and limits, each with its label."""
        axis = self._axis
        ticks = axis.get_minorticklocs() if self._minor else axis.get_majorticklocs()
        if not len(ticks):
            return {}
        formatter = axis.get_minor_formatter() if self._minor else axis.get_major_formatter()
        names = formatter.format_ticks(list(ticks))
        scale = axis.get_transform()
        low, high = np.sort(scale.transform(axis.get_view_interval()))
        places, slack = scale.transform(np.asarray(ticks, dtype=float)), _ROUNDING * (high - low)
        return {
            float(tick): name
            for tick, name, place in zip(ticks, names, places, strict=True)
            if low - slack <= place <= high + slack
        }

    def _label(self, tick: float, name: str) -> Text:
        """The label of one tick."""
        ((x, y),) = self._points([tick])
        label = Text(x, y, name)
        label.update_from(self._model.label1)
        label.set_figure(self._axis.figure)
        return label

    def _label_places(self) -> Array:
        """The points at which the labels are placed, in pixels, shape (labels, 1, 2)."""
        positions = np.reshape([label.get_position() for label in self._labels], (-1, 2))
        return self._model.label1.get_transform().transform(positions)[:, None]

    def choose(self, renderer: Any) -> Array:
        """Choose the ticks for the axis's present size. Returns the corners of their labels, in
        pixels, shape (n, 2)."""
        names = self._names_in_view()
        if names != self._names:
            self._names = names
            self._labels = [self._label(tick, name) for tick, name in names.items() if name]
            boxes = [label.get_window_extent(renderer).get_points() for label in self._labels]
            self._corners = np.reshape(boxes, (-1, 2, 2)) - self._label_places()
        if not self._labels:
            return np.empty((0, 2))
        return (self._label_places() + self._corners).reshape(-1, 2)

    def artists(self) -> list[Artist]:
        """The grid lines, the marks and the labels of the ticks that were chosen last."""
        ticks = list(self._names)
        if not ticks:
            return []
        # A NaN lifts the pen between two grid lines.
        grid = self._points(np.repeat(ticks, 3), np.tile([0, 1, np.nan], len(ticks)))
        marks = self._points(ticks)
        lines = [(self._model.gridline, grid), (self._model.tick1line, marks)]
        shown = [_line_like(model, points) for model, points in lines if model.get_visible()]
        return [*shown, *self._labels]


class _FixedAxis(Artist):
    """Draws the ticks, the grid and the labels of an axis at the bottom or on the left.

    It chooses and places them when a layout engine asks for its box, and never when it is drawn.
    """

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self._axis = axis
        self._is_x = axis is axis.axes.xaxis
        self._rows = (_TickRow(axis, minor=False), _TickRow(axis, minor=True))
        self.set_zorder(axis.get_zorder())
        self.set_clip_on(False)

    def _moved(self, right_px: float, up_px: float) -> Transform:
        """The axes' coordinates, moved by a distance that stays when the axes change size."""
        ax = self._axis.axes
        dpi = ax.figure.dpi
        return ax.transAxes + ScaledTranslation(
            right_px / dpi, up_px / dpi, ax.figure.dpi_scale_trans
        )

    def _place_labels(self, with_ticks: Bbox) -> None:
        """Put the axis's label beyond `with_ticks`, the box of the axes and the ticks' labels. Any
        factor that the ticks share, such as 1e−6, goes at their end."""
        axis, frame = self._axis, self._axis.axes.bbox
        pad_px = axis.labelpad * axis.axes.figure.dpi / _POINTS_PER_INCH
        factor = axis.offsetText
        factor.set_text(axis.get_major_formatter().get_offset())
        if self._is_x:
            below_ticks = self._moved(0, with_ticks.y0 - frame.y0 - pad_px)
            axis.set_label_coords(0.5, 0, below_ticks)
            factor.set(position=(1, 0), transform=below_ticks)
        else:
            axis.set_label_coords(0, 0.5, self._moved(with_ticks.x0 - frame.x0 - pad_px, 0))
            # The title starts at the axis, so the factor ends before it.
            above_ticks = self._moved(-2 * pad_px, 2 * pad_px)
            factor.set(position=(0, 1), transform=above_ticks, horizontalalignment="right")

    def get_tightbbox(self, renderer: Any = None) -> Bbox:
        """Place all for the axes' present size, and return the box around it, in pixels.

        As in matplotlib's own layout, a label that is longer than its axis does not widen the box.
        """
        axis = self._axis
        box = axis.axes.bbox.frozen()
        for row in self._rows:
            box.update_from_data_xy(row.choose(renderer), ignore=False)
        self._place_labels(box)
        if axis.label.get_text():
            label = axis.label.get_window_extent(renderer)
            corners = label.get_points()
            box.update_from_data_xy(
                corners, ignore=False, updatex=not self._is_x, updatey=self._is_x
            )
        if axis.offsetText.get_text():
            return Bbox.union([box, axis.offsetText.get_window_extent(renderer)])
        return box

    def draw(self, renderer: Any) -> None:
        """Draw the axis as it was last placed."""
        ticks = [artist for row in self._rows for artist in row.artists()]
        for artist in [*ticks, self._axis.label, self._axis.offsetText]:
            artist.draw(renderer)


def lay_out(canvas: Figure, panels: Iterable[Axes]) -> None:
    """Settle the layout of a figure with these finished panels, so that saving it only draws it.

    The figure must have the resolution and the canvas of the format that it will be saved in.
    """
    for ax in panels:
        for axis in (ax.xaxis, ax.yaxis):
            ax.add_artist(_FixedAxis(axis))
            axis.set_visible(False)
        # A title at a given height is not measured again to keep it clear of the ticks.
        ax.set_title(ax.get_title("left"), loc="left", y=1)
        for spine in ax.spines.values():
            spine.set_in_layout(False)
    engine = canvas.get_layout_engine()
    assert engine is not None
    engine.execute(canvas)
    # With an engine, saving would lay the figure out again, and draw it twice.
    canvas.set_layout_engine(None)
