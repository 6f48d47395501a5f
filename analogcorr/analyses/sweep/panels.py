"""Panels of a sweep: lines along one axis, a line for each value of a second, and heat maps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.sweep.points import Point, Points
from analogcorr.common.arrays import Array
from analogcorr.common.units import format_si
from analogcorr.theory.curves.shapes import IDEALS, parameter_names
from analogcorr.variation.spec import LOSS_MARGIN, MISSED, NOT_SHOWN
from analogcorr.views import style
from analogcorr.views.axes import in_percent, legend_above_data, snr_limits
from analogcorr.views.blocks import Panel
from analogcorr.views.style import BAND, BLACK, BLUE, LEVEL_COLORS, ROLES, VERMILION
from analogcorr.views.wording import number, percentile_name, quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis


_MOST_FACETS = 9
_MOST_TICKS = 8
_MOST_MARKERS = 25
# A quantity that moves by less than this share over the sweep gets no panel.
_FLAT = 0.02
_SIDE_METRICS = {
    "fit_parameter": ("Fitted shape", "", ""),
    "area_um2": ("Area", "area of a cell", "µm²"),
    "power_w": ("Power", "power of a cell", "W"),
    "settling_s": ("Settling", "worst settling time", "s"),
    "energy_j": ("Energy", "energy of a correlation", "J"),
}


@dataclass(frozen=True)
class Metric:
    """A number that every point has, or NaN."""

    title: str
    label: str
    unit: str
    of: Callable[[Point], float]


def _stored(name: str, point: Point) -> float:
    return point.metrics.get(name, math.nan)


def _chips(level: str, key: str, point: Point) -> float:
    return point.chips[level].get(key, math.nan) if point.chips else math.nan


def _tail(sweep: Points) -> tuple[str, str]:
    """The key and the name of the percentile to hold against the spec: the required yield's."""
    stored = any("tail" in values for point in sweep.points for values in point.chips.values())
    if sweep.spec_yield and stored:
        return "tail", percentile_name(sweep.spec_yield)
    return "hdr_p5" if sweep.spec.figure == "HDR" else "p5", "5th percentile"


def _yield(key: str, point: Point) -> float:
    return getattr(point.achieved, key, math.nan)


@dataclass(frozen=True, eq=False)
class _Layout:
    """The points arranged as (series, x, rest). Over `rest` the lowest value is shown."""

    sweep: Points
    x: str
    series: str | None
    index: Any
    caption: str = ""

    def values(self, of: Callable[[Point], float]) -> Array:
        """Shape (series, x)."""
        points = self.sweep.points
        flat = np.array([of(points[k]) for k in self.index.flat], dtype=float)
        return np.fmin.reduce(flat.reshape(self.index.shape), axis=-1)

    def any(self, test: Callable[[Point], object]) -> Array:
        return self.values(lambda point: not test(point)) == 0

    def failed(self, metric: Metric) -> Array:
        return self.any(lambda point: point.failure or math.isnan(metric.of(point)))

    def title(self, metric: Metric) -> str:
        return f"{metric.title}\n{self.caption}" if self.caption else metric.title


def _numeric(sweep: Points, name: str) -> bool:
    return not isinstance(sweep.axes[name][0], str)


def _ordered(sweep: Points, name: str) -> list[Any]:
    return sorted(sweep.axes[name]) if _numeric(sweep, name) else list(sweep.axes[name])


def _named(sweep: Points, name: str, value: float | str) -> str:
    text = value if isinstance(value, str) else f"{name} = {quantity(value, sweep.units[name])}"
    return style.plain(text, 30)


def _axis_label(name: str, unit: str) -> str:
    return style.plain(f"{name} ({unit})" if unit else name)


def _tick(value: float | str, digits: int = 3) -> str:
    if isinstance(value, str):
        return style.plain(value, 12)
    if value and not 0.1 <= abs(value) < 1e5:
        return format_si(value, "", digits).replace(" ", "").replace("-", "−")
    return number(value, ".0f" if value == int(value) else f".{digits}g")


def _format_ticks(axis: Axis, digits: int) -> None:
    """SI prefixes for small and large values, as a designer writes them."""
    largest = np.abs(axis.get_view_interval()).max()
    if axis.get_scale() == "log" or not 0.01 <= largest < 1e5:
        axis.set_major_formatter(lambda value, _: _tick(round(value, 24), digits))


def is_logarithmic(values: Array) -> bool:
    """Whether sorted values lie more evenly on a log axis than on a linear one."""
    if len(values) < 3 or values[0] <= 0:
        return False
    linear, log = (np.std(d) / np.mean(d) for d in (np.diff(values), np.diff(np.log(values))))
    return bool(log < linear and (log < 1e-6 or values[-1] >= 8 * values[0]))


def _x_axis(ax: Axes, layout: _Layout) -> tuple[Array, dict[str, Any]]:
    """Set up the axis. Gives the points' places, and how to mark and join them."""
    sweep = layout.sweep
    values = _ordered(sweep, layout.x)
    ax.set_xlabel(_axis_label(layout.x, sweep.units[layout.x]))
    if not _numeric(sweep, layout.x):
        ax.set_xticks(range(len(values)), map(_tick, values))
        ax.set_xlim(-0.5, len(values) - 0.5)
        # Nothing lies between two corners, so no line joins them.
        return np.arange(len(values), dtype=float), {"linestyle": "none", "markersize": 7}
    x = np.array(values, dtype=float)
    if is_logarithmic(x):
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter("")
        if len(x) <= _MOST_TICKS or x[-1] < 100 * x[0]:
            ax.set_xticks(x[:: math.ceil(len(x) / _MOST_TICKS)])
            ax.set_xticks([], minor=True)
    else:
        ax.locator_params(axis="x", nbins=6)
    return x, {} if len(x) <= _MOST_MARKERS else {"marker": ""}


def _mark_points(ax: Axes, layout: _Layout, metric: Metric, x: Array) -> None:
    """Ring the points that are out of range, and query those whose yield is not shown."""
    from matplotlib.transforms import ScaledTranslation

    y = layout.values(metric.of)
    places = np.broadcast_to(x, y.shape)
    look: dict[str, Any]
    size = 12 if len(x) <= _MOST_MARKERS else 5
    if (beyond := layout.any(lambda point: point.out_of_range)).any():
        look = ROLES["out of range"] | {"markersize": size}
        ax.plot(places[beyond], y[beyond], label="out of range", **look)
    if (
        unsettled := layout.any(lambda point: point.state == NOT_SHOWN)
    ).any() and metric.unit == "%":
        beside = ax.transData + ScaledTranslation(0.12, -0.12, ax.figure.dpi_scale_trans)
        look = ROLES[NOT_SHOWN] | {"markersize": 8, "transform": beside, "clip_on": False}
        ax.plot(places[unsettled], y[unsettled], label=NOT_SHOWN, **look)


def _finish(ax: Axes, layout: _Layout, metric: Metric, x: Array, columns: int = 2) -> None:
    """The y axis, the spec, the marks on points and the legend."""
    sweep = layout.sweep
    _mark_points(ax, layout, metric, x)
    ax.set(title=layout.title(metric), ylabel=_axis_label(metric.label, metric.unit.strip("%")))
    specs = {"SNR": sweep.spec_snr_db, "HDR": sweep.spec_hdr_db, LOSS_MARGIN: 0.0}
    spec = sweep.spec_yield if metric.unit == "%" else specs.get(metric.label)
    if spec is not None:
        ax.axhline(spec, label="spec", **ROLES["spec"])
    low, high = ax.dataLim.intervaly
    if metric.unit == "dB":
        # Panels that differ only in a third axis share one scale.
        others = [metric.of(point) for point in sweep.points] if layout.caption else []
        ax.set_ylim(snr_limits([low, high, math.nan if spec is None else spec, *others]))
    elif metric.unit == "%":
        in_percent(ax.yaxis)
        ax.set_yticks([tick for tick in ax.get_yticks() if ax.get_ylim()[0] <= tick <= 1 + 1e-9])
    else:
        if 0 < 20 * low < high:
            ax.set_yscale("log")
            ax.yaxis.set_minor_formatter("")
        _format_ticks(ax.yaxis, 5)
    if (failed := layout.failed(metric).any(axis=0)).any():
        floor: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        look = ROLES["failed"] | floor
        ax.plot(x[failed], np.zeros(failed.sum()), label="failed", markersize=8, **look)
    if _numeric(sweep, layout.x):
        _format_ticks(ax.xaxis, 3 if ax.get_xscale() == "log" else 5)
    if ax.get_legend_handles_labels()[0]:
        legend_above_data(ax, columns)


def _lines(ax: Axes, layout: _Layout, metric: Metric) -> None:
    """One metric along the x axis, with a line for each value of the series."""
    from matplotlib import colormaps

    x, joined = _x_axis(ax, layout)
    rows = layout.values(metric.of)
    names = _ordered(layout.sweep, layout.series) if layout.series else []
    labelled = np.linspace(0, len(rows) - 1, len(style.CYCLE) - 1).round()
    few = len(rows) <= len(style.CYCLE)
    for k, row in enumerate(rows):
        color = style.CYCLE[k] if few else colormaps[style.HEAT_MAP](0.9 * k / len(rows))
        look: dict[str, Any] = {"color": color, "marker": style.MARKERS[k] if few else "."}
        look |= joined
        if layout.series and (few or k in labelled):
            # Hollow markers let lines that coincide all show.
            look |= {"markerfacecolor": "none", "markersize": 7} if few else {}
            look["label"] = f" {_named(layout.sweep, layout.series, names[k])}"
        ax.plot(x, row, **look)
    if metric.unit == "%" and not layout.series:
        low, high = (layout.values(partial(_yield, end))[0] for end in ("low", "high"))
        ax.vlines(x, low, high, color=BLUE, linewidth=1, label="95% interval")
    _finish(
        ax, layout, metric, x, 2 if layout.series and _numeric(layout.sweep, layout.series) else 3
    )


def _snr_in_context(ax: Axes, layout: _Layout, metric: Metric) -> None:
    """Along a single axis there is room for the ideal and the chips as well."""
    x, joined = _x_axis(ax, layout)
    apart = "linestyle" in joined or len(x) < 2
    curves = [
        ("snr_db", "nominal", "simulated", "o"),
        ("ideal_snr_db", "ideal", "ideal", "_" * apart),
    ]
    # A level line some decibels higher would only flatten the rest.
    if layout.x == "n":
        curves.append(("crb_snr_db", "Cramér–Rao", "bound", "_" * apart))
    for name, label, role, marker in curves:
        look: dict[str, Any] = {**ROLES[role], "marker": marker, **joined}
        ax.plot(x, layout.values(partial(_stored, name))[0], label=label, **look)
    if any(point.chips for point in layout.sweep.points):
        level = layout.sweep.calibration
        low, median, high = (
            layout.values(partial(_chips, level, key))[0] for key in ("p5", "median", "p95")
        )
        color = LEVEL_COLORS[level]
        look = {"color": color, "marker": "s", **joined}
        ax.plot(x, median, label=f"median, {level}", **look)
        if apart:
            ax.vlines(x, low, high, color=color, label="5–95% of chips")
        else:
            ax.fill_between(x, low, high, color=color, label="5–95% of chips", **BAND)
    _finish(ax, layout, Metric("SNR", "SNR", "dB", partial(_stored, "snr_db")), x)


def _levels(ax: Axes, layout: _Layout, metric: Metric) -> None:
    x, joined = _x_axis(ax, layout)
    levels = next(point.chips for point in layout.sweep.points if point.chips)
    key, name = _tail(layout.sweep)
    for level, marker in zip(levels, style.MARKERS, strict=False):
        look: dict[str, Any] = {"color": LEVEL_COLORS[level], "marker": marker, **joined}
        ax.plot(x, layout.values(partial(_chips, level, key))[0], label=level, **look)
    _finish(ax, layout, Metric(f"{name} by calibration", metric.label, "dB", metric.of), x, 3)


def _heat_map(ax: Axes, layout: _Layout, metric: Metric) -> None:
    """The SNR over two axes, one tile for each point, on one scale for the whole sweep."""
    from matplotlib.patheffects import withStroke

    assert layout.series
    sweep, values = layout.sweep, layout.values(metric.of)
    low, high = snr_limits([metric.of(point) for point in sweep.points])
    rows, columns = values.shape
    tiles = ax.pcolormesh(
        np.arange(columns + 1) - 0.5,
        np.arange(rows + 1) - 0.5,
        np.ma.masked_invalid(values),
        cmap=style.HEAT_MAP,
        vmin=low,
        vmax=high,
        rasterized=values.size > 400,
    )
    ax.figure.colorbar(tiles, ax=ax, label=f"{metric.label} (dB)")
    for axis, name in ((ax.xaxis, layout.x), (ax.yaxis, layout.series)):
        ticks, step = _ordered(sweep, name), math.ceil(len(sweep.axes[name]) / _MOST_TICKS)
        labels = [_tick(value) for value in ticks[::step]]
        if len(set(labels)) < len(labels):
            labels = [_tick(value, 6) for value in ticks[::step]]
        axis.set_ticks(range(0, len(ticks), step), labels)
        axis.set_label_text(_axis_label(name, sweep.units[name]))
    written = columns <= 7 and rows <= 8
    for row, column in np.argwhere(np.isfinite(values)) if written else ():
        value = values[row, column]
        color = "white" if value < (low + high) / 2 else BLACK
        ax.text(column, row, number(value), ha="center", va="center", size=8, color=color)
    size = min(8.0, 130 / max(rows, columns))
    failed, missed = layout.failed(metric), layout.any(lambda point: point.state == MISSED)
    missing = {"color": VERMILION, "markeredgecolor": "white", "marker": "v", "linestyle": "none"}
    unsettled = layout.any(lambda point: point.state == NOT_SHOWN) & ~missed & ~failed
    beyond = layout.any(lambda point: point.out_of_range)
    outlined = {"path_effects": [withStroke(linewidth=2.5, foreground="white")]}
    for label, where, side, look in (
        ("failed", failed, 1, ROLES["failed"]),
        ("misses the spec", missed & ~failed, 1, missing),
        (NOT_SHOWN, unsettled, 1, ROLES[NOT_SHOWN] | outlined),
        ("out of range", beyond, -1, ROLES["out of range"] | outlined),
    ):
        if where.any():
            y, x = np.nonzero(where)
            aside = 0.3 * written * np.isfinite(values[where])
            ax.plot(x + side * aside, y + aside, label=label, markersize=size, **look)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    ax.set_title(layout.title(metric))
    ax.grid(visible=False)


def _layouts(sweep: Points) -> list[_Layout]:
    """The longest numeric axis runs along x. Axes beyond the second get a panel for each value."""
    names = [name for name in sweep.axes if len(sweep.axes[name]) > 1] or list(sweep.axes)[:1]
    x, *others = sorted(names, key=lambda k: (not _numeric(sweep, k), -len(sweep.axes[k])))
    series, rest = (others[0] if others else None), others[1:]
    index = np.arange(len(sweep.points)).reshape([len(values) for values in sweep.axes.values()])
    for axis, (name, values) in enumerate(sweep.axes.items()):
        index = index.take([values.index(value) for value in _ordered(sweep, name)], axis)
    leading = [list(sweep.axes).index(name) for name in (*others[:1], x, *rest)]
    index = np.moveaxis(index, leading, range(len(leading)))
    index = index.reshape(len(sweep.axes[series]) if series else 1, len(sweep.axes[x]), -1)
    if index.shape[-1] > _MOST_FACETS:
        return [_Layout(sweep, x, series, index, style.plain(f"lowest over {', '.join(rest)}", 40))]
    facets = product(*([_named(sweep, k, value) for value in _ordered(sweep, k)] for k in rest))
    return [
        _Layout(sweep, x, series, index[..., k : k + 1], ", ".join(facet))
        for k, facet in enumerate(facets)
    ]


def _varies(sweep: Points, name: str) -> bool:
    values = np.array([_stored(name, point) for point in sweep.points], float)
    values = values[np.isfinite(values)]
    return bool(values.size and np.ptp(values) > _FLAT * np.abs(values).max())


def _shape_label(sweep: Points) -> str:
    """`fitted gamma (mp shape)`; several are named if the nearest shape changes."""
    shapes = dict.fromkeys(point.fit_shape for point in sweep.points if point.fit_shape in IDEALS)
    named = [f"{name} ({shape} shape)" for shape in shapes for name in parameter_names(shape)]
    return f"fitted {' or '.join(named)}" if named else "shape parameter"


def sweep_panels(sweep: Points, simulated: bool) -> list[Panel]:
    """The SNR first; then the yield, and whichever costs change over the sweep."""
    layouts, level = _layouts(sweep), sweep.calibration
    first = layouts[0]
    main = nominal = Metric("Nominal SNR", "SNR", "dB", partial(_stored, "snr_db"))
    if any(point.chips for point in sweep.points):
        key, name = _tail(sweep)
        figure = "SNR" if key == "p5" else sweep.spec.figure
        main = Metric(f"{name}, {level} calibration", figure, "dB", partial(_chips, level, key))
    side = [
        Metric(title, label or _shape_label(sweep), unit, partial(_stored, name))
        for name, (title, label, unit) in _SIDE_METRICS.items()
        if _varies(sweep, name) and simulated
    ]
    if sweep.spec_hdr_db is not None and main == nominal:
        side.insert(0, Metric("HDR without mismatch", "HDR", "dB", partial(_stored, "hdr_db")))
    if loss := sweep.spec_loss:
        title = f"Nominal margin to a loss of {loss.most_db:g} dB"
        side.insert(
            0, Metric(title, LOSS_MARGIN, "dB", lambda p: loss.most_db - _stored("loss_db", p))
        )
    if any(point.achieved for point in sweep.points):
        at = f" at {sweep.spec}" * (sweep.spec_hdr_db is None and not loss)
        title = f"Yield{at}, {level} calibration"
        side.insert(0, Metric(title, "chips that pass", "%", partial(_yield, "estimate")))

    drawn: list[tuple[Any, _Layout, Metric]]
    if first.series is None:
        drawn = [(_snr_in_context, first, main), *([(_levels, first, main)] * (main != nominal))]
    else:
        drawn = [(_lines, layout, main) for layout in layouts]
        if _numeric(sweep, first.series):
            drawn += [(_heat_map, layout, main) for layout in layouts]
    if not first.caption:
        drawn += [(_lines, first, nominal)] if first.series and main != nominal else []
        drawn += [(_lines, first, metric) for metric in side]
    elif sweep.spec_yield and any(point.achieved for point in sweep.points):
        drawn += [(_lines, layout, side[0]) for layout in layouts]
    return [partial(draw, layout=layout, metric=metric) for draw, layout, metric in drawn]
