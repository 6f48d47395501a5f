"""The panels of a cell that is a whole lane: it takes x and y, and not their sum or difference."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from analogcorr.analyses.analyze.data import AnalysisData
from analogcorr.common.arrays import Array
from analogcorr.correlators.descriptions import NodeTraces
from analogcorr.theory.curves.surface import Surface
from analogcorr.views.axes import (
    label_r_axis,
    legend_above_data,
    r_marker,
    snr_limits,
    ticks_with_prefixes,
)
from analogcorr.views.blocks import Panel
from analogcorr.views.style import BLUE, GREEN, ORANGE, ROLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NODE_COLORS = (("zp", BLUE), ("zn", ORANGE))
# A surface's table reaches 8 input levels, or 8 signal units if that is more. Three are drawn.
_SHOWN_SHARE_OF_TABLE = 3 / 8
_POINTS_PER_SIDE = 61
_CONTOUR_LEVELS = 16


def lane_panels(analysis: AnalysisData) -> dict[str, Panel]:
    """The panels of a two-input cell's surface, or of a lane's shared nodes, by name.

    A cell with one input has neither, and gets an empty dict.
    """
    if analysis.surface:
        return {"surface": partial(_draw_surface, surface=analysis.surface)}
    nodes, unit = analysis.nodes, analysis.reading_unit
    if not nodes:
        return {}
    panels: dict[str, Panel] = {}
    if nodes.time.size:
        panels["node_waveforms"] = partial(_draw_node_waveforms, nodes=nodes, unit=unit)
        panels["read_time"] = partial(_draw_snr_by_read_time, nodes=nodes, unit=unit)
    panels["node_levels"] = partial(_draw_node_levels, nodes=nodes, r=analysis.r, unit=unit)
    return panels


def _draw_surface(ax: Axes, surface: Surface) -> None:
    """Draw a two-input cell's output f(x, y), less f(0, 0), as filled contours."""
    from matplotlib.ticker import MaxNLocator

    shares = np.linspace(-_SHOWN_SHARE_OF_TABLE, _SHOWN_SHARE_OF_TABLE, _POINTS_PER_SIDE)
    inputs = shares * surface.nodes[-1]
    x, y = np.meshgrid(inputs, inputs)
    f = surface(x, y) - surface(np.zeros(1), np.zeros(1))
    largest = np.abs(f).max() or 1.0
    contours = ax.contourf(x, y, f, np.linspace(-largest, largest, _CONTOUR_LEVELS), cmap="PuOr_r")
    ax.figure.colorbar(contours, ax=ax, label="f − f(0, 0) (signal units)", ticks=MaxNLocator(6))
    ax.set(title="Output of a lane", xlabel="x (signal units)", ylabel="y (signal units)")
    ax.grid(visible=False)


def _draw_node_levels(ax: Axes, nodes: NodeTraces, r: Array, unit: str) -> None:
    """Draw zp and zn at the moment of reading against R. `unit` is that of the reading."""
    for (name, color), z in zip(_NODE_COLORS, nodes.levels, strict=True):
        ax.plot(r, z, color=color, linewidth=2, label=name, marker=r_marker(r))
    ax.set(title="The nodes when they are read", ylabel=f"node ({unit})")
    label_r_axis(ax)
    legend_above_data(ax, columns=2)


def _label_time_axis(ax: Axes, nodes: NodeTraces, unit: str, label: str) -> None:
    """Label the x axis as a time, and mark the read time. `unit` is that of the reading."""
    ax.axvline(nodes.read_s, label="read", **ROLES["bound"])
    ax.set(xlabel=label, xlim=(0, nodes.time[-1]))
    if unit == "V":  # A circuit's time is in seconds, and an ideal form's has no unit.
        ticks_with_prefixes(ax.xaxis, "s")
    ax.locator_params(axis="x", nbins=5)


def _draw_node_waveforms(ax: Axes, nodes: NodeTraces, unit: str) -> None:
    """Draw zp, zn and their difference against time at R = 0.5, beside the ideal form's.

    They go on past the read time, as if the clocks stopped there. `unit` is that of the reading.
    """
    for (name, color), z in zip(_NODE_COLORS, nodes.z, strict=True):
        ax.plot(nodes.time, z, color=color, linewidth=2, label=name)
    ax.plot(nodes.time, nodes.z[0] - nodes.z[1], color=GREEN, linewidth=2, label="zp − zn")
    if nodes.ideal_z.size:
        ax.plot(
            nodes.time, nodes.ideal_z[0] - nodes.ideal_z[1], label="ideal, × gain", **ROLES["ideal"]
        )
    ax.set(title="The nodes at R = 0.5", ylabel=f"z(t) ({unit})")
    _label_time_axis(ax, nodes, unit, "time")
    legend_above_data(ax, columns=3)


def _draw_snr_by_read_time(ax: Axes, nodes: NodeTraces, unit: str) -> None:
    """Draw the nominal cell's SNR against the read time, with a calibration for each time.

    `unit` is that of the reading.
    """
    ax.plot(nodes.read_times, nodes.snr_db, "o-", label="nominal", **ROLES["simulated"])
    if nodes.ideal_snr_db.size:
        ax.plot(nodes.read_times, nodes.ideal_snr_db, label="ideal", **ROLES["ideal"])
    ax.set(title="SNR against read time", ylabel="SNR (dB)")
    ax.set_ylim(snr_limits(np.append(nodes.snr_db, nodes.ideal_snr_db)))
    _label_time_axis(ax, nodes, unit, "read time")
    legend_above_data(ax, columns=3)
