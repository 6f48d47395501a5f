"""How the points of a sweep are arranged in its panels, and how their axes are labelled."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.sweep.points import Point, Points
from analogcorr.common.arrays import Array
from analogcorr.common.units import format_si
from analogcorr.views import style
from analogcorr.views.wording import number, quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

MOST_TICKS = 8
# A line with more points than this is drawn without markers.
MOST_MARKERS = 25
# With more combinations of the third and further axes, one panel shows the lowest over them all.
_MOST_FACETS = 9


@dataclass(frozen=True)
class Metric:
    """A number that a panel plots for each point.

    name: the panel's name for `plot`. title, label, unit: the text on the panel.
    value_at: a function that gives the number at a point, or NaN if the point has none.
    spec: the value that it must reach, which is drawn as a line.
    is_yield: whether it is a share of chips, which is shown in percent.
    """

    name: str
    title: str
    label: str
    unit: str
    value_at: Callable[[Point], float]
    spec: float | None = None
    is_yield: bool = False


@dataclass(frozen=True, eq=False)
class Layout:
    """The points that one panel shows.

    x: the swept name that runs along the x axis.
    series: the swept name that has a line, or a row of a heat map, for each value.
    indices: into `sweep.points`, shape (series, x, rest). Over the rest, the lowest is shown.
    caption: the values of any further swept names, for the panel's title.
    """

    sweep: Points
    x: str
    series: str | None
    indices: Any
    caption: str = ""

    def values(self, value_at: Callable[[Point], float]) -> Array:
        """A function of the points as an array of shape (series, x), the lowest over the rest."""
        flat = np.array([value_at(self.sweep.points[i]) for i in self.indices.flat], dtype=float)
        return np.fmin.reduce(flat.reshape(self.indices.shape), axis=-1)

    def any(self, test: Callable[[Point], object]) -> Array:
        """A mask of shape (series, x) of the places at which the test holds for some point."""
        flat = np.array([bool(test(self.sweep.points[i])) for i in self.indices.flat])
        return np.asarray(flat.reshape(self.indices.shape).any(axis=-1))

    def failed(self, metric: Metric) -> Array:
        """A mask of shape (series, x) of the places at which a point failed or lacks the metric."""
        return self.any(lambda point: point.failure or math.isnan(metric.value_at(point)))

    def title(self, metric: Metric) -> str:
        """The title of this layout's panel of a metric."""
        return f"{metric.title}\n{self.caption}" if self.caption else metric.title


def is_numeric(sweep: Points, name: str) -> bool:
    """Whether a swept name takes numbers, and not words such as corners."""
    return not isinstance(sweep.axes[name][0], str)


def plotted_values(sweep: Points, name: str) -> list[Any]:
    """A swept name's values in the order that they are drawn: numbers sorted, words as given."""
    return sorted(sweep.axes[name]) if is_numeric(sweep, name) else list(sweep.axes[name])


def value_label(sweep: Points, name: str, value: float | str) -> str:
    """One value of a swept name for a legend or a title: `temp = 85 °C`, or a word like `ss`."""
    text = value if isinstance(value, str) else f"{name} = {quantity(value, sweep.units[name])}"
    return style.safe_label(text, 30)


def layouts_of(sweep: Points) -> list[Layout]:
    """Arrange a sweep's points for its panels.

    The numeric axis with the most values runs along x, and the next axis gives the series. Each
    combination of the further axes gets a layout of its own, unless there are too many.
    """
    all_names = list(sweep.axes)
    names = [name for name in all_names if len(sweep.axes[name]) > 1] or all_names[:1]
    x, *others = sorted(names, key=lambda k: (not is_numeric(sweep, k), -len(sweep.axes[k])))
    series = others[0] if others else None
    further = others[1:]

    indices = np.arange(len(sweep.points)).reshape([len(values) for values in sweep.axes.values()])
    for axis, (name, values) in enumerate(sweep.axes.items()):
        indices = indices.take([values.index(value) for value in plotted_values(sweep, name)], axis)
    leading_names = [series, x, *further] if series else [x]
    leading_axes = [all_names.index(name) for name in leading_names]
    indices = np.moveaxis(indices, leading_axes, range(len(leading_axes)))
    indices = indices.reshape(len(sweep.axes[series]) if series else 1, len(sweep.axes[x]), -1)

    if indices.shape[-1] > _MOST_FACETS:
        caption = style.safe_label(f"lowest over {', '.join(further)}", 40)
        return [Layout(sweep, x, series, indices, caption)]
    labels = [
        [value_label(sweep, name, value) for value in plotted_values(sweep, name)]
        for name in further
    ]
    return [
        Layout(sweep, x, series, indices[..., facet : facet + 1], ", ".join(facet_labels))
        for facet, facet_labels in enumerate(product(*labels))
    ]


def axis_label(name: str, unit: str) -> str:
    """A name with any unit in brackets, safe as the label of an axis."""
    return style.safe_label(f"{name} ({unit})" if unit else name)


def tick_label(value: float | str, digits: int = 3) -> str:
    """A value as a short tick label, with an SI prefix if it is small or large: `10n`, `0.5`."""
    if isinstance(value, str):
        return style.safe_label(value, 12)
    if value and not 0.1 <= abs(value) < 1e5:
        return format_si(value, "", digits).replace(" ", "").replace("-", "−")
    return number(value, ".0f" if value == int(value) else f".{digits}g")


def format_ticks(axis: Axis, digits: int) -> None:
    """Give SI prefixes to the ticks of a log axis, or of one with very small or large values."""
    largest = np.abs(axis.get_view_interval()).max()
    if axis.get_scale() == "log" or not 0.01 <= largest < 1e5:
        # Rounding keeps a tick that is zero but for floating-point error from getting a prefix.
        axis.set_major_formatter(lambda value, _: tick_label(round(value, 24), digits))


def _unevenness(values: Array) -> float:
    """How much the steps between sorted values vary, as a share of their mean."""
    steps = np.diff(values)
    return float(np.std(steps) / np.mean(steps))


def is_logarithmic(values: Array) -> bool:
    """Whether sorted values suit a log axis.

    They must lie more evenly on it than on a linear one, and either be an exact geometric series or
    span a factor of 8.
    """
    if len(values) < 3 or values[0] <= 0:
        return False
    on_linear, on_log = _unevenness(values), _unevenness(np.log(values))
    return bool(on_log < on_linear and (on_log < 1e-6 or values[-1] >= 8 * values[0]))


def set_up_x_axis(ax: Axes, layout: Layout) -> tuple[Array, dict[str, Any]]:
    """Label and scale the x axis.

    Returns the points' positions along it, and the keywords of `Axes.plot` that mark and join them.
    """
    sweep = layout.sweep
    values = plotted_values(sweep, layout.x)
    ax.set_xlabel(axis_label(layout.x, sweep.units[layout.x]))
    if not is_numeric(sweep, layout.x):
        ax.set_xticks(range(len(values)), [tick_label(value) for value in values])
        ax.set_xlim(-0.5, len(values) - 0.5)
        # Nothing lies between two corners, so no line joins them.
        return np.arange(len(values), dtype=float), {"linestyle": "none", "markersize": 7}
    x = np.array(values, dtype=float)
    if is_logarithmic(x):
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter("")
        # With few values or under two decades, the values make better ticks than powers of ten.
        if len(x) <= MOST_TICKS or x[-1] < 100 * x[0]:
            ax.set_xticks(x[:: math.ceil(len(x) / MOST_TICKS)])
            ax.set_xticks([], minor=True)
    else:
        ax.locator_params(axis="x", nbins=6)
    line_style = {} if len(x) <= MOST_MARKERS else {"marker": ""}
    return x, line_style
