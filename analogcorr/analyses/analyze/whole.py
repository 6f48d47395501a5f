"""The panels of a correlator that takes x and y themselves."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.descriptions import NodeTraces
from analogcorr.theory.curves.surface import Surface
from analogcorr.views.axes import label_r_axis, legend_above_data, snr_limits, ticks_with_prefixes
from analogcorr.views.blocks import Panel
from analogcorr.views.style import BLUE, GREEN, ORANGE, ROLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEANING = (
    "The effective curve is what one sample adds to the reading, among uncorrelated others. It "
    "stands where a cell with one input has its h."
)

_NODES = (("zp", BLUE), ("zn", ORANGE))


def panels(surface: Surface | None, nodes: NodeTraces | None, r: Array, unit: str) -> list[Panel]:
    """None for a cell with one input. `unit` is that of the reading."""
    if surface:
        return [partial(_surface, surface=surface)]
    if not nodes:
        return []
    levels = partial(_levels, nodes=nodes, r=r, unit=unit)
    timed = [partial(draw, nodes=nodes, unit=unit) for draw in (_rise, _read_times)]
    return [*timed, levels] if nodes.read_s else [levels]


def _surface(ax: Axes, surface: Surface) -> None:
    """f over ±3 deviations of both inputs."""
    from matplotlib.ticker import MaxNLocator

    side = np.linspace(-3 / 8, 3 / 8, 61) * surface.nodes[-1]
    x, y = np.meshgrid(side, side)
    f = surface(x, y) - surface(np.zeros(1), np.zeros(1))
    most = np.abs(f).max() or 1.0
    filled = ax.contourf(x, y, f, np.linspace(-most, most, 16), cmap="PuOr_r")
    ax.figure.colorbar(filled, ax=ax, label="f − f(0, 0) (signal units)", ticks=MaxNLocator(6))
    ax.set(title="Output of a lane", xlabel="x (signal units)", ylabel="y (signal units)")
    ax.grid(visible=False)


def _levels(ax: Axes, nodes: NodeTraces, r: Array, unit: str) -> None:
    """Both nodes when they are read."""
    for (name, color), z in zip(_NODES, nodes.levels, strict=True):
        ax.plot(r, z, color=color, linewidth=2, label=name, marker="o" * (len(r) < 8))
    ax.set(title="The nodes when they are read", ylabel=f"node ({unit})")
    label_r_axis(ax)
    legend_above_data(ax, 2)


def _time_axis(ax: Axes, nodes: NodeTraces, unit: str, label: str) -> None:
    ax.axvline(nodes.read_s, label="read", **ROLES["bound"])
    ax.set(xlabel=label, xlim=(0, nodes.time[-1]))
    if unit == "V":
        ticks_with_prefixes(ax.xaxis, "s")
    ax.locator_params(axis="x", nbins=5)


def _rise(ax: Axes, nodes: NodeTraces, unit: str) -> None:
    """z(t), as if the clocks stopped at the read time."""
    for (name, color), z in zip(_NODES, nodes.z, strict=True):
        ax.plot(nodes.time, z, color=color, linewidth=2, label=name)
    ax.plot(nodes.time, nodes.z[0] - nodes.z[1], color=GREEN, linewidth=2, label="zp − zn")
    if nodes.ideal_z.size:
        ax.plot(
            nodes.time, nodes.ideal_z[0] - nodes.ideal_z[1], label="ideal, × gain", **ROLES["ideal"]
        )
    ax.set(title="The nodes at R = 0.5", ylabel=f"z(t) ({unit})")
    _time_axis(ax, nodes, unit, "time")
    legend_above_data(ax, 3)


def _read_times(ax: Axes, nodes: NodeTraces, unit: str) -> None:
    """The SNR of the nominal cell, calibrated for each read time."""
    ax.plot(nodes.read_times, nodes.snr_db, "o-", label="nominal", **ROLES["simulated"])
    if nodes.ideal_snr_db.size:
        ax.plot(nodes.read_times, nodes.ideal_snr_db, label="ideal", **ROLES["ideal"])
    ax.set(title="SNR against read time", ylabel="SNR (dB)")
    ax.set_ylim(snr_limits(np.append(nodes.snr_db, nodes.ideal_snr_db)))
    _time_axis(ax, nodes, unit, "read time")
    legend_above_data(ax, 3)
