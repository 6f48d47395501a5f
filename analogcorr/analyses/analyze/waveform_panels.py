"""The panels of a probed lane against time: its clocks, its shared nodes and its inner nodes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.descriptions import Waveforms
from analogcorr.views.axes import legend_above_data, ticks_with_prefixes
from analogcorr.views.blocks import Panel
from analogcorr.views.style import BLACK, BLUE, CYCLE, GREEN, GREY, ORANGE, ROLES, safe_label
from analogcorr.views.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The height of a clock's trace, as a share of the distance to the next one.
_CLOCK_HEIGHT = 0.6
_LONGEST_NAME = 16
# Two nodes often carry the same sample for a while, so every other line is dashed.
_LINE_STYLES = ("-", (0, (4, 1.5)))


def waveform_panels(waveforms: Waveforms | None) -> dict[str, Panel]:
    """The panels against time by name, without any that would be empty."""
    if waveforms is None:
        return {}
    panels: dict[str, Panel] = {}
    if waveforms.clocks:
        panels["clocks"] = partial(_draw_clocks, waveforms=waveforms)
    panels["node_waveforms"] = partial(_draw_shared_nodes, waveforms=waveforms)
    of_one_lane = partial(_draw_inner_nodes, waveforms=waveforms)
    if waveforms.held:
        title = "Nodes that store a lane's signal"
        panels["held_nodes"] = partial(of_one_lane, nodes=waveforms.held, title=title)
    if waveforms.inner:
        title = "Other nodes of that lane" if waveforms.held else "Nodes inside a lane"
        panels["inner_nodes"] = partial(of_one_lane, nodes=waveforms.inner, title=title)
    return panels


def _label_records(ax: Axes, waveforms: Waveforms) -> None:
    """Label the x axis as the time, and mark each reading."""
    ax.vlines(
        waveforms.reads, 0, 1, transform=ax.get_xaxis_transform(), label="read", **ROLES["bound"]
    )
    ax.set(xlabel="time", xlim=waveforms.time[[0, -1]])
    ticks_with_prefixes(ax.xaxis, "s")
    ax.locator_params(axis="x", nbins=5)


def _shade_first_clock(ax: Axes, waveforms: Waveforms) -> None:
    """Shade the times at which the first clock is high, if there is a clock."""
    if not waveforms.clocks:
        return
    name, volts = next(iter(waveforms.clocks.items()))
    ax.fill_between(
        waveforms.time,
        0,
        1,
        where=(volts > (volts.min() + volts.max()) / 2).tolist(),
        transform=ax.get_xaxis_transform(),
        label=f"{safe_label(name, _LONGEST_NAME)} high",
        color=GREY,
        alpha=0.13,
        linewidth=0,
    )


def _draw_clocks(ax: Axes, waveforms: Waveforms) -> None:
    """Draw each clock in a row of its own, as a logic analyser does, with its range in volts."""
    labels = []
    for row, (name, volts) in enumerate(waveforms.clocks.items()):
        low_v, high_v = volts.min(), volts.max()
        share = (volts - low_v) / (high_v - low_v or 1.0)
        ax.plot(waveforms.time, _CLOCK_HEIGHT * (share - 0.5) - row, color=BLACK, linewidth=1.4)
        span = f"{number(round(low_v, 2), 'g')} to {number(round(high_v, 2), 'g')} V"
        labels.append(f"{safe_label(name, _LONGEST_NAME)}\n{span}")
    ax.set_yticks(-np.arange(len(labels)), labels)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", visible=False)
    ax.set(title="Clocks", ylim=(0.5 - len(labels), 0.5))
    _label_records(ax, waveforms)
    legend_above_data(ax)


def _draw_shared_nodes(ax: Axes, waveforms: Waveforms) -> None:
    """Draw zp, zn and their difference, in which a reset that is too short leaves a rest."""
    time, (zp, zn) = waveforms.time, waveforms.z
    ax.plot(time, zp, color=BLUE, linewidth=2, label="zp")
    ax.plot(time, zn, color=ORANGE, linewidth=2, label="zn")
    ax.plot(time, zp - zn, color=GREEN, linewidth=2, label="zp − zn")
    first_r, second_r = (number(r, "g") for r in waveforms.r)
    ax.set(title=f"Shared nodes at R = {first_r}, then {second_r}", ylabel="node (V)")
    _shade_first_clock(ax, waveforms)
    _label_records(ax, waveforms)
    legend_above_data(ax, columns=3)


def _draw_inner_nodes(
    ax: Axes, waveforms: Waveforms, nodes: Mapping[str, Array], title: str
) -> None:
    """Draw some nodes of one lane, each under its name in the user's netlist."""
    for index, (name, volts) in enumerate(nodes.items()):
        # A legend leaves out a label that starts with an underscore.
        label = safe_label(name, _LONGEST_NAME)
        label = f" {label}" if label.startswith("_") else label
        style = _LINE_STYLES[index % len(_LINE_STYLES)]
        ax.plot(waveforms.time, volts, color=CYCLE[index], linestyle=style, label=label)
    ax.set(title=title, ylabel="node (V)")
    _shade_first_clock(ax, waveforms)
    _label_records(ax, waveforms)
    legend_above_data(ax, columns=3)
