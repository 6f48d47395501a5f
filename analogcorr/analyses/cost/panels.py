"""The panels of a cell's costs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from analogcorr.analyses.cost.data import (
    ENERGY_SOURCES,
    CostData,
    is_whole_lane,
    largest_supply_parts,
    on_shared_nodes,
)
from analogcorr.common.units import format_si
from analogcorr.views.axes import (
    draw_bars,
    draw_note,
    legend_above_data,
    plain_log_ticks,
    ticks_with_prefixes,
)
from analogcorr.views.blocks import Panel, bind_panels
from analogcorr.views.style import BAND, ROLES
from analogcorr.views.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def cost_panels(cost: CostData) -> dict[str, Panel]:
    """The slowest step, or the energy of a cell that is read at a set time; the noise; and the
    supply energy, if several sources take it."""
    if cost.worst_step:
        panels = bind_panels(cost, settling=_draw_slowest_step, noise=_draw_noise_spectrum)
    else:
        panels = bind_panels(cost, energy=_draw_energy, noise=_draw_noise_spectrum)
    if len(largest_supply_parts(cost)) > 1:
        panels |= bind_panels(cost, supply=_draw_supply_energy)
    return panels


def _output_name(cost: CostData) -> str:
    """The symbol of a cell's own output: f for a whole lane, and h for a cell with one input."""
    return "f" if is_whole_lane(cost) else "h"


def _draw_energy(ax: Axes, result: CostData) -> None:
    """Draw a bar for each source of the energy of one correlation."""
    picojoules = {
        ENERGY_SOURCES[source]: 1e12 * joules for source, joules in result.energy_parts_j.items()
    }
    draw_bars(ax, picojoules, ".3g")
    ax.set(title=f"Energy: {format_si(result.energy_j, 'J')}", xlabel="for one correlation (pJ)")


def _draw_supply_energy(ax: Axes, result: CostData) -> None:
    """Draw a bar for each of the sources that take most of the supply energy."""
    parts = largest_supply_parts(result)
    draw_bars(ax, {name: 1e12 * joules for name, joules in parts.items()}, ".3g")
    title = f"Supply energy: {format_si(result.supply_energy_j, 'J')}"
    ax.set(title=title, xlabel="for one correlation (pJ)")


def _draw_slowest_step(ax: Axes, result: CostData) -> None:
    """Draw the output's distance from its final value after the step that settles last."""
    from matplotlib.ticker import SymmetricalLogLocator

    end_s, tolerance = 2 * result.settling_s, result.settling_tolerance
    shown = result.step_time <= end_s
    ax.plot(result.step_time[shown], result.step_error[shown], **ROLES["simulated"])
    label = f"tolerance ±{tolerance:.3g}"
    ax.axhspan(-tolerance, tolerance, color=ROLES["spec"]["color"], label=label, **BAND)
    label = f"settled at {format_si(result.settling_s, 's')}"
    ax.axvline(result.settling_s, label=label, **ROLES["bound"])

    before, after = (number(level, ".2g") for level in result.worst_step or ())
    ax.set_title(f"Slowest step: {result.stepped} from {before} to {after}")
    if on_shared_nodes(result):
        ax.set_ylabel("reading − final (V, asinh scale)")
    else:
        ax.set_ylabel(f"{_output_name(result)} − final (signal units, asinh scale)")
    ax.set(xlabel="time after the step", xlim=(0, end_s))
    # Linear near zero and logarithmic beyond, so that both the step and a slow tail show.
    ax.set_yscale("asinh", linear_width=3 * tolerance)
    ax.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=5 * tolerance))
    ax.minorticks_off()
    ax.yaxis.set_major_formatter(lambda value, _: number(value, "g"))
    ax.autoscale(axis="y")
    ticks_with_prefixes(ax.xaxis, "s")
    ax.locator_params(axis="x", nbins=5)
    legend_above_data(ax, columns=2)


def _draw_noise_spectrum(ax: Axes, result: CostData) -> None:
    """Draw the noise density against frequency, averaged over the signal."""
    if on_shared_nodes(result):
        ax.set_title(f"Noise of the reading: {format_si(result.noise_rms, 'V')} rms")
        ylabel = "a lane's current into zp (A/√Hz)"
    else:
        ax.set_title(f"Output noise: {number(result.noise_rms, '.3g')} signal units rms")
        ylabel = f"noise of {_output_name(result)} (signal units/√Hz)"
    if not (result.noise_density > 0).any():
        was_simulated = result.frequency.size > 0
        draw_note(ax, "the cell makes no noise" if was_simulated else "the noise is not known")
        return
    ax.loglog(result.frequency, np.sqrt(result.noise_density), **ROLES["simulated"])
    label = f"bandwidth {format_si(result.bandwidth_hz, 'Hz')}"
    ax.axvline(result.bandwidth_hz, label=label, **ROLES["bound"])
    ax.set(xlabel="frequency (Hz)", ylabel=ylabel)
    ticks_with_prefixes(ax.xaxis)
    low, high = ax.get_ylim()
    if high > 10 * low:
        plain_log_ticks(ax.yaxis)
        ticks_with_prefixes(ax.yaxis)
    ax.legend(loc="upper center")
