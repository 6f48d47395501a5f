"""Which panels a sweep has, and those that draw lines along one of its axes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.mismatch.panels import figure_key
from analogcorr.analyses.sweep.heat_map import draw_heat_map
from analogcorr.analyses.sweep.layout import (
    MOST_MARKERS,
    Layout,
    Metric,
    axis_label,
    format_ticks,
    is_numeric,
    layouts_of,
    plotted_values,
    set_up_x_axis,
    value_label,
)
from analogcorr.analyses.sweep.points import (
    Point,
    Points,
    calibration_name,
    judged_level,
    levels_of,
)
from analogcorr.common.arrays import Array
from analogcorr.theory.curves.shapes import IDEALS, parameter_names
from analogcorr.variation.spec import LOSS_MARGIN, NOT_SHOWN
from analogcorr.views import style
from analogcorr.views.axes import legend_above_data, snr_limits, ticks_in_percent
from analogcorr.views.blocks import Panel
from analogcorr.views.style import BAND, BLUE, LEVEL_COLORS, ROLES
from analogcorr.views.wording import percentile_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A quantity that moves by less than this share over the sweep gets no panel.
_FLAT = 0.02
# A cost that spans more than this factor gets a log axis.
_LOG_SCALE_SPAN = 20


def sweep_panels(sweep: Points, *, is_circuit: bool) -> dict[str, Panel]:
    """The panels of the SNR, or of the figure that has the spec; then the yield and the costs.

    With three or more swept names, a panel is repeated for each value of the further ones, under
    names like `snr`, `snr_2` and `snr_3`, and the costs are left out.
    """
    layouts = layouts_of(sweep)
    first, nominal = layouts[0], _nominal_snr(sweep)
    has_chips = any(point.chips for point in sweep.points)
    has_yield = any(point.achieved for point in sweep.points)
    main = _chip_tail(sweep) if has_chips else nominal

    if first.series is None:
        panels = _facets("snr", _draw_snr_in_context, layouts, replace(nominal, title="SNR"))
        if has_chips:
            panels |= _facets("levels", _draw_levels, layouts, main)
    else:
        panels = _facets(main.name, _draw_lines, layouts, main)
        if is_numeric(sweep, first.series):
            panels |= _facets("heat_map", draw_heat_map, layouts, main)

    metrics = []
    if first.caption:
        if has_yield and sweep.spec_yield:
            metrics.append(_yield_metric(sweep))
    else:
        if first.series and has_chips:
            metrics.append(replace(nominal, name="nominal_snr"))
        if has_yield:
            metrics.append(_yield_metric(sweep))
        metrics += _nominal_spec_metrics(sweep, has_chips=has_chips)
        if is_circuit:
            metrics += _changing_circuit_metrics(sweep)
    for metric in metrics:
        panels |= _facets(metric.name, _draw_lines, layouts, metric)
    return panels


def _facets(
    name: str, draw: Callable[..., None], layouts: Sequence[Layout], metric: Metric
) -> dict[str, Panel]:
    """A panel of the metric for each layout, under `name`, `name_2`, `name_3` and so on."""
    panels: dict[str, Panel] = {}
    for facet, layout in enumerate(layouts, start=1):
        key = name if facet == 1 else f"{name}_{facet}"
        panels[key] = partial(draw, layout=layout, metric=metric)
    return panels


def _nominal_value(name: str, point: Point) -> float:
    """One of a point's `metrics`, or NaN if the point lacks it."""
    return point.metrics.get(name, math.nan)


def _chip_value(level: str, key: str, point: Point) -> float:
    """One of the figures of a point's chips at a calibration level, or NaN if it lacks that."""
    return point.chips.get(level, {}).get(key, math.nan)


def _judged_value(sweep: Points, key: str, point: Point) -> float:
    """One figure of a point's chips at the level by which it is judged, or NaN if it lacks that."""
    return _chip_value(judged_level(sweep, point), key, point)


def _yield_value(field: str, point: Point) -> float:
    """The `estimate`, `low` or `high` of a point's yield, or NaN if it has none."""
    return getattr(point.achieved, field) if point.achieved else math.nan


def _tail_percentile(sweep: Points) -> tuple[str, str]:
    """The key in `Point.chips` and the name of the percentile that is held against the spec.

    That is the required yield's percentile, or the 5th if there is none or an older file lacks it.
    """
    has_tail = any("tail" in figures for point in sweep.points for figures in point.chips.values())
    if sweep.spec_yield and has_tail:
        return "tail", percentile_name(sweep.spec_yield)
    key = "hdr_p5" if sweep.spec.figure == "HDR" else "p5"
    return key, "5th percentile"


def _nominal_snr(sweep: Points) -> Metric:
    """The SNR without mismatch, as a metric."""
    value_at = partial(_nominal_value, "snr_db")
    return Metric("snr", "Nominal SNR", "SNR", "dB", value_at, spec=sweep.spec_snr_db)


def _chip_tail(sweep: Points) -> Metric:
    """The percentile of the chips that is held against the spec, as a metric."""
    key, percentile = _tail_percentile(sweep)
    figure = "SNR" if key == "p5" else sweep.spec.figure
    return Metric(
        name=figure_key(figure),
        title=f"{percentile}, {calibration_name(sweep)}",
        label=figure,
        unit="dB",
        value_at=partial(_judged_value, sweep, key),
        spec={"SNR": sweep.spec_snr_db, "HDR": sweep.spec_hdr_db, LOSS_MARGIN: 0.0}[figure],
    )


def _yield_metric(sweep: Points) -> Metric:
    """The share of chips that meet the spec, as a metric."""
    is_snr_alone = sweep.spec_hdr_db is None and not sweep.spec_loss
    subject = f"Yield at {sweep.spec}" if is_snr_alone else "Yield"
    return Metric(
        name="yield",
        title=f"{subject}, {calibration_name(sweep)}",
        label="chips that pass",
        unit="",
        value_at=partial(_yield_value, "estimate"),
        spec=sweep.spec_yield,
        is_yield=True,
    )


def _nominal_spec_metrics(sweep: Points, *, has_chips: bool) -> list[Metric]:
    """The nominal margin to a spec on the loss, and without chips the HDR if that has a spec."""
    metrics = []
    if loss := sweep.spec_loss:
        metrics.append(
            Metric(
                name="nominal_loss_margin",
                title=f"Nominal margin to a loss of {loss.most_db:g} dB",
                label=LOSS_MARGIN,
                unit="dB",
                value_at=lambda point: loss.most_db - _nominal_value("loss_db", point),
                spec=0.0,
            )
        )
    if sweep.spec_hdr_db is not None and not has_chips:
        hdr_db = partial(_nominal_value, "hdr_db")
        title = "HDR without mismatch"
        metrics.append(Metric("hdr", title, "HDR", "dB", hdr_db, spec=sweep.spec_hdr_db))
    return metrics


def _changing_circuit_metrics(sweep: Points) -> list[Metric]:
    """The fitted shape's parameter and the costs, as far as they change over the sweep."""

    def stored(key: str) -> Callable[[Point], float]:
        return partial(_nominal_value, key)

    metrics = [
        Metric("shape", "Fitted shape", _shape_label(sweep), "", stored("fit_parameter")),
        Metric("area", "Area", "area of a cell", "µm²", stored("area_um2")),
        Metric("power", "Power", "power of a cell", "W", stored("power_w")),
        Metric("settling", "Settling", "worst settling time", "s", stored("settling_s")),
        Metric("energy", "Energy", "energy of a correlation", "J", stored("counted_energy_j")),
    ]
    return [metric for metric in metrics if _changes(sweep, metric)]


def _changes(sweep: Points, metric: Metric) -> bool:
    """Whether a metric moves enough over the sweep to be worth a panel."""
    values = np.array([metric.value_at(point) for point in sweep.points], float)
    values = values[np.isfinite(values)]
    return bool(values.size and np.ptp(values) > _FLAT * np.abs(values).max())


def _shape_label(sweep: Points) -> str:
    """An axis label like `fitted gamma (mp shape)`, with every shape that is nearest somewhere."""
    shapes = dict.fromkeys(point.fit_shape for point in sweep.points if point.fit_shape in IDEALS)
    names = [f"{name} ({shape} shape)" for shape in shapes for name in parameter_names(shape)]
    return f"fitted {' or '.join(names)}" if names else "shape parameter"


def _draw_lines(ax: Axes, layout: Layout, metric: Metric) -> None:
    """Draw one metric along the x axis, with a line for each value of the series."""
    from matplotlib import colormaps

    sweep, series = layout.sweep, layout.series
    x, line_style = set_up_x_axis(ax, layout)
    lines = layout.values(metric.value_at)
    series_values = plotted_values(sweep, series) if series else []
    # More lines than colours are shaded along a colour map, and only some get a label.
    has_own_colors = len(lines) <= len(style.CYCLE)
    labelled = np.linspace(0, len(lines) - 1, len(style.CYCLE) - 1).round()
    for index, y in enumerate(lines):
        look: dict[str, Any]
        if has_own_colors:
            look = {"color": style.CYCLE[index], "marker": style.MARKERS[index]}
        else:
            look = {"color": colormaps[style.HEAT_MAP](0.9 * index / len(lines)), "marker": "."}
        look |= line_style
        if series and has_own_colors:
            # Hollow markers let lines that coincide all show.
            look |= {"markerfacecolor": "none", "markersize": 7}
        if series and (has_own_colors or index in labelled):
            # Without the space, a name that starts with an underscore would get no legend.
            look["label"] = f" {value_label(sweep, series, series_values[index])}"
        ax.plot(x, y, **look)
    if metric.is_yield and not series:
        (low,) = layout.values(partial(_yield_value, "low"))
        (high,) = layout.values(partial(_yield_value, "high"))
        ax.vlines(x, low, high, color=BLUE, linewidth=1, label="95% interval")
    has_long_labels = series and is_numeric(sweep, series)
    _finish_panel(ax, layout, metric, x, legend_columns=2 if has_long_labels else 3)


def _draw_snr_in_context(ax: Axes, layout: Layout, metric: Metric) -> None:
    """Draw the nominal SNR along a single swept axis, with the ideal shape's and the chips'."""
    sweep = layout.sweep
    x, line_style = set_up_x_axis(ax, layout)
    is_joined = is_numeric(sweep, layout.x) and len(x) > 1
    reference_marker = "" if is_joined else "_"

    def draw_nominal(key: str, label: str, look: dict[str, Any]) -> None:
        (y,) = layout.values(partial(_nominal_value, key))
        ax.plot(x, y, label=label, **(look | line_style))

    draw_nominal("snr_db", "nominal", ROLES["simulated"] | {"marker": "o"})
    draw_nominal("ideal_snr_db", "ideal", ROLES["ideal"] | {"marker": reference_marker})
    # Along any other axis the bound is a level line some dB higher, which would flatten the rest.
    if layout.x == "n":
        draw_nominal("crb_snr_db", "Cramér–Rao", ROLES["bound"] | {"marker": reference_marker})
    if any(point.chips for point in sweep.points):
        low, median, high = (
            layout.values(partial(_judged_value, sweep, key))[0] for key in ("p5", "median", "p95")
        )
        color = LEVEL_COLORS[sweep.calibration]
        label = "median" if "calibration" in sweep.axes else f"median, {sweep.calibration}"
        look: dict[str, Any] = {"color": color, "marker": "s", **line_style}
        ax.plot(x, median, label=label, **look)
        if is_joined:
            ax.fill_between(x, low, high, color=color, label="5–95% of chips", **BAND)
        else:
            ax.vlines(x, low, high, color=color, label="5–95% of chips")
    _finish_panel(ax, layout, metric, x, legend_columns=2)


def _draw_levels(ax: Axes, layout: Layout, metric: Metric) -> None:
    """Draw the chips' tail along a single swept axis, with a line for each calibration level."""
    x, line_style = set_up_x_axis(ax, layout)
    levels = levels_of(layout.sweep)
    key, percentile = _tail_percentile(layout.sweep)
    for level, marker in zip(levels, style.MARKERS, strict=False):
        look: dict[str, Any] = {"color": LEVEL_COLORS[level], "marker": marker, **line_style}
        (y,) = layout.values(partial(_chip_value, level, key))
        ax.plot(x, y, label=level, **look)
    titled = replace(metric, title=f"{percentile} by calibration")
    _finish_panel(ax, layout, titled, x, legend_columns=3)


def _mark_doubtful_points(ax: Axes, layout: Layout, metric: Metric, x: Array) -> None:
    """Ring the points that are out of range, and put a query beside a yield that is not shown."""
    from matplotlib.transforms import ScaledTranslation

    y = layout.values(metric.value_at)
    x = np.broadcast_to(x, y.shape)
    look: dict[str, Any]
    out_of_range = layout.any(lambda point: point.out_of_range)
    if out_of_range.any():
        look = ROLES["out of range"] | {"markersize": 12 if y.shape[1] <= MOST_MARKERS else 5}
        ax.plot(x[out_of_range], y[out_of_range], label="out of range", **look)
    not_shown = layout.any(lambda point: point.state == NOT_SHOWN)
    if metric.is_yield and not_shown.any():
        lower_right = ax.transData + ScaledTranslation(0.12, -0.12, ax.figure.dpi_scale_trans)
        look = ROLES[NOT_SHOWN] | {"markersize": 8, "transform": lower_right, "clip_on": False}
        ax.plot(x[not_shown], y[not_shown], label=NOT_SHOWN, **look)


def _scale_y_axis(ax: Axes, layout: Layout, metric: Metric) -> None:
    """Set the limits, the scale and the ticks of the y axis to suit what is drawn on it."""
    low, high = ax.dataLim.intervaly
    if metric.is_yield:
        ticks_in_percent(ax.yaxis)
        # The room for the legend lies above 100%, where a tick would mean nothing.
        ax.set_yticks([tick for tick in ax.get_yticks() if ax.get_ylim()[0] <= tick <= 1 + 1e-9])
    elif metric.unit == "dB":
        values_db = [low, high, math.nan if metric.spec is None else metric.spec]
        if layout.caption:
            # Panels that differ only in a third axis share one scale.
            values_db += [metric.value_at(point) for point in layout.sweep.points]
        ax.set_ylim(snr_limits(values_db))
    else:
        if 0 < _LOG_SCALE_SPAN * low < high:
            ax.set_yscale("log")
            ax.yaxis.set_minor_formatter("")
        format_ticks(ax.yaxis, digits=5)


def _finish_panel(ax: Axes, layout: Layout, metric: Metric, x: Array, legend_columns: int) -> None:
    """Add to a panel of lines its title, the spec, the marks on points, ticks and the legend."""
    _mark_doubtful_points(ax, layout, metric, x)
    ax.set(title=layout.title(metric), ylabel=axis_label(metric.label, metric.unit))
    if metric.spec is not None:
        ax.axhline(metric.spec, label="spec", **ROLES["spec"])
    _scale_y_axis(ax, layout, metric)
    failed = layout.failed(metric).any(axis=0)
    if failed.any():
        # A failed point has no value, so its cross sits on the x axis.
        on_axis: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        look = ROLES["failed"] | on_axis
        ax.plot(x[failed], np.zeros(failed.sum()), label="failed", markersize=8, **look)
    if is_numeric(layout.sweep, layout.x):
        format_ticks(ax.xaxis, digits=3 if ax.get_xscale() == "log" else 5)
    handles, _ = ax.get_legend_handles_labels()
    if handles:
        legend_above_data(ax, legend_columns)
