"""The costs of a cell, and their tables and panels."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.common.units import format_si
from analogcorr.correlators.costs import Costs
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.theory.baselines import Baseline, tops_per_w
from analogcorr.views.axes import bars, legend_above_data, note, with_prefixes
from analogcorr.views.blocks import Block, Panel, Panels, Section, Table, bound
from analogcorr.views.style import BAND, ROLES
from analogcorr.views.wording import number, quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes


LEFT_OUT = (
    "Ideal sources have no area, noise or delay, and cost only the current that they draw from "
    "vdd. Forming x + y and x − y, voltage drivers, references and the readout are left out."
)
_ENERGY_PARTS = {"supply": "from vdd", "sources": "from other sources"}
WHOLE_LEFT_OUT = (
    "The area is that of gates, resistors and capacitors, without contacts or wiring. Drivers, "
    "clocks and references are ideal: they have no area, noise or delay, and cost the energy that "
    "they deliver. The readout is left out."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cost(Result, Costs):
    """The nominal cell's area, power, settling time, energy and noise.

    converter_j: what `converter_bits` bits of its reading would add. snr_db: as in `analyze`.
    baselines: its digital rivals, from `constants`, which are (value, source) by name.
    """

    kind = "cost"

    converter_bits: int = 0
    converter_j: float = 0.0
    snr_db: float | None = None
    baselines: tuple[Baseline, ...] = ()
    constants: dict[str, tuple[float, str]] = field(default_factory=dict)

    @property
    def tops_per_w(self) -> float:
        """2N operations over `energy_j`, in units of 10¹² for each joule."""
        return tops_per_w(self.provenance.settings["n"], self.energy_j)

    def headline(self) -> str:
        return (
            f"{format_si(self.energy_j, 'J')} for a correlation at "
            f"{format_si(self.sample_rate_hz, 'Hz')}, {self.area_um2:.3g} µm² and "
            f"{format_si(self.power_w, 'W')} for a cell"
        )

    def _summary(self) -> dict[str, Any]:
        found = {**self._table(), "worst_step": self.worst_step, "left_out": _left_out(self)}
        whole = "gate_area_um2 energy_parts_j stepped noise_parts" if self.energy_parts_j else ""
        n = self.provenance.settings["n"]
        found["baselines"] = [
            vars(each) | {"tops_per_w": tops_per_w(n, each.energy_j)} for each in self.baselines
        ]
        found["constants"] = {
            k: {"value": v, "source": text} for k, (v, text) in self.constants.items()
        }
        return found | self._named(f"converter_bits converter_j {whole}")

    def _table(self) -> dict[str, Any]:
        return self._named(
            "cells area_um2 power_w settling_s mean_settling_s sample_rate_hz settling_tolerance "
            "energy_j bandwidth_hz noise_rms flicker_factor tops_per_w"
        )

    def _data(self) -> dict[str, Any]:
        data = self._table() | {"x_from": self.levels, "x_to": self.levels}
        # A cell that is read at a set time has no steps, and a stored empty array has no shape.
        count = len(self.levels)
        data["step_seconds"] = ("x_from", "x_to"), self.step_seconds.reshape(count, count)
        return data | self._along("frequency", "noise_density frequency")

    def _view(self) -> View:
        brief: list[str | Table] = [_figures(self), _left_out(self), *_rivals(self)]
        return View(brief=brief, panels=_panels(self), sections=[cost_section(self)])


def _left_out(cost: Cost) -> str:
    return WHOLE_LEFT_OUT if cost.energy_parts_j else LEFT_OUT


def _on_shared_nodes(cost: Cost) -> bool:
    return cost.stepped == "R"


def _panels(cost: Cost) -> list[Panel]:
    return bound(cost, _step_response if cost.worst_step else _energy, _noise_spectrum)


def _speed(cost: Cost) -> list[tuple[str, ...]]:
    worst, mean = (format_si(seconds, "s") for seconds in (cost.settling_s, cost.mean_settling_s))
    rate = format_si(cost.sample_rate_hz, "Hz")
    if not cost.worst_step:
        return [("period", "", worst, "reset and reading"), ("sample rate", "", rate, "")]
    old, new = map(number, cost.worst_step)
    step, within = f"{cost.stepped} from {old} to {new}", f"to ±{cost.settling_tolerance:g}"
    if _on_shared_nodes(cost):
        within = f"to ±{format_si(cost.settling_tolerance, 'V', 2)}"
    rows = [
        ("worst settling", worst, step),
        ("mean settling", mean, within),
        ("sample rate", rate, ""),
    ]
    shared = _on_shared_nodes(cost)
    return [
        (name, "", value, why) if shared else (name, value, "", why) for name, value, why in rows
    ]


def _noise(cost: Cost) -> tuple[str, ...]:
    if _on_shared_nodes(cost):
        parts = ", ".join(
            f"{name} {format_si(rms, 'V', 2)}" for name, rms in cost.noise_parts.items()
        )
        return "noise", "", format_si(cost.noise_rms, "V"), parts
    band = f"{format_si(cost.frequency[0], 'Hz')} to {format_si(cost.bandwidth_hz, 'Hz')}"
    return "noise", f"{number(cost.noise_rms, '.3g')} rms", "", f"signal units, {band}"


def _figures(cost: Cost) -> Table:
    cells, parts = cost.cells, cost.energy_parts_j
    gates = "" if cost.gate_area_um2 is None else f"gates {quantity(cost.gate_area_um2, 'µm²')}"
    area = quantity(cost.area_um2, "µm²"), f"{cells * cost.area_um2:,.0f} µm²", gates
    power = format_si(cost.power_w, "W"), format_si(cells * cost.power_w, "W"), ""
    rows = [
        ("area" if parts else "gate area", *area),
        ("power" if parts else "supply power", *power),
        *_speed(cost),
        ("energy", "", format_si(cost.energy_j, "J"), "one correlation"),
        *((f"  {_ENERGY_PARTS[k]}", "", format_si(joules, "J"), "") for k, joules in parts.items()),
        _noise(cost),
    ]
    return Table(("", "One cell", f"Chip of {cells:,} cells", ""), rows, "lrrl")


def _rivals(cost: Cost) -> list[str | Table]:
    """A digital correlator converts its 2N inputs, and an analog one its reading."""
    if not cost.baselines:
        return []
    origin, n = cost.provenance, cost.provenance.settings["n"]
    own = Baseline(
        origin.target,
        cost.energy_j,
        cost.converter_j,
        cost.snr_db,
        None,
        f"simulated in {origin.process}",
    )
    rows = []
    for each in (own, *cost.baselines):
        energies = (each.energy_j, each.energy_j + each.converters_j)
        figures = [
            text for e in energies for text in (format_si(e, "J"), _efficiency(tops_per_w(n, e)))
        ]
        rows.append((each.name, number(each.snr_db), *figures, each.source))
    heads = ("Correlator", "SNR (dB)", "Energy", "TOPS/W", "With converters", "TOPS/W", "Source")
    walden, source = cost.constants["walden"]
    text = (
        f"A digital correlator converts all {2 * n:,} inputs. This one converts its reading alone, "
        f"to {cost.converter_bits} bits. Converters take {format_si(walden, 'J')} a step "
        f"({source})."
    )
    return [Table(heads, rows, "lrrrrrt"), text]


def _efficiency(value: float) -> str:
    return number(value, ",.0f" if value >= 100 else ".3g")


def cost_section(cost: Cost) -> Section:
    blocks: list[Block] = [_figures(cost), _left_out(cost), Panels(_panels(cost)), *_rivals(cost)]
    if cost.flicker_factor > 1.05:
        blocks.append(
            "Flicker noise does not average out over a lane's samples, so the noise weighs "
            f"{cost.flicker_factor:.3g} times as much in a sum as white noise would."
        )
    return Section("Cost", blocks)


def _energy(ax: Axes, result: Cost) -> None:
    """Where the energy of a correlation comes from."""
    bars(
        ax, {_ENERGY_PARTS[k]: 1e12 * joules for k, joules in result.energy_parts_j.items()}, ".3g"
    )
    ax.set(title=f"Energy: {format_si(result.energy_j, 'J')}", xlabel="for one correlation (pJ)")


def _step_response(ax: Axes, result: Cost) -> None:
    """The slowest step, as the distance from its final value."""
    from matplotlib.ticker import SymmetricalLogLocator

    shown = result.step_time <= 2 * result.settling_s
    tolerance = result.settling_tolerance
    ax.plot(result.step_time[shown], result.step_error[shown], **ROLES["simulated"])
    label = f"tolerance ±{tolerance:.3g}"
    ax.axhspan(-tolerance, tolerance, color=ROLES["spec"]["color"], label=label, **BAND)
    label = f"settled at {format_si(result.settling_s, 's')}"
    ax.axvline(result.settling_s, label=label, **ROLES["bound"])
    old, new = (number(level, ".2g") for level in result.worst_step or ())
    ax.set(
        title=f"Slowest step: {result.stepped} from {old} to {new}", xlabel="time after the step"
    )
    output = "reading" if _on_shared_nodes(result) else "f" if result.energy_parts_j else "h"
    unit = "V" if _on_shared_nodes(result) else "signal units"
    ax.set(ylabel=f"{output} − final ({unit}, asinh scale)", xlim=(0, 2 * result.settling_s))
    # Linear near zero and logarithmic beyond, so that both the step and a slow tail show.
    ax.set_yscale("asinh", linear_width=3 * tolerance)
    ax.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=5 * tolerance))
    ax.minorticks_off()
    ax.yaxis.set_major_formatter(lambda value, _: number(value, "g"))
    ax.autoscale(axis="y")
    with_prefixes(ax.xaxis, "s")
    ax.locator_params(axis="x", nbins=5)
    legend_above_data(ax, 2)


def _noise_spectrum(ax: Axes, result: Cost) -> None:
    """The output's noise density, averaged over the signal."""
    ax.set_title(f"Output noise: {number(result.noise_rms, '.3g')} signal units rms")
    ylabel = f"noise of {'f' if result.energy_parts_j else 'h'} (signal units/√Hz)"
    if _on_shared_nodes(result):
        ax.set_title(f"Noise of the reading: {format_si(result.noise_rms, 'V')} rms")
        ylabel = "a lane's current into zp (A/√Hz)"
    if not (result.noise_density > 0).any():
        note(ax, "the cell makes no noise" if result.frequency.size else "the noise is not known")
        return
    ax.loglog(result.frequency, np.sqrt(result.noise_density), **ROLES["simulated"])
    label = f"bandwidth {format_si(result.bandwidth_hz, 'Hz')}"
    ax.axvline(result.bandwidth_hz, label=label, **ROLES["bound"])
    ax.set(xlabel="frequency (Hz)", ylabel=ylabel)
    with_prefixes(ax.xaxis)
    ax.legend(loc="upper center")
