"""The result of `cost`: the area, power, speed, energy and noise of a cell."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from analogcorr.analyses.cost.data import CostData, is_whole_lane, on_shared_nodes
from analogcorr.analyses.cost.panels import cost_panels
from analogcorr.analyses.cost.tables import (
    contenders,
    cost_brief,
    cost_section,
    omissions_in_words,
)
from analogcorr.common.units import format_si
from analogcorr.correlators.costs import energy_in_words
from analogcorr.options.table.shared import DELIVERED_ENERGY
from analogcorr.results.variables import DIMENSIONLESS, SIGNAL_UNITS, TidyTable, Variable, scalar
from analogcorr.results.view import View
from analogcorr.theory.baselines import tops_per_w


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cost(CostData):
    """The nominal cell's area, power, settling time, energy and noise, as `cost` returns them.

    The output's unit is the signal unit, except for lanes on shared nodes. Their speed and noise
    are those of the whole chip, whose reading is in volts.

    Attributes
    ----------
    cells : int
        The number of cells in a chip.
    area_um2 : float
        The area of one cell in µm².
    gate_area_um2 : float or None
        For a whole lane, the transistors' part of that area in µm².
    power_w : float
        The power of one cell in watts.
    settling_s, mean_settling_s : float
        The worst and the mean settling time in seconds. For a cell that is read at a set time,
        `settling_s` is its period.
    settling_tolerance : float
        How near the output must come to its final value, in the output's unit.
    sample_rate_hz : float
        The inverse of `settling_s`, in hertz.
    energy_j : float
        The energy of one correlation in joules, as the supply and the ideal sources deliver it.
    energy_parts_j : dict of str to float
        For a whole lane, the joules from the ``supply`` and from other ``sources``.
    supply_energy_j : float
        The joules of one correlation if each ideal source took all its charge from vdd.
    supply_energy_parts_j : dict of str to float
        Those joules by the name of the source that takes them, the largest first. ``vdd`` is what
        the circuit draws itself.
    counted_energy_j : float
        The one of those two energies that the option `energy` chose, plus `pilot_energy_j`.
    pilot_energy_j : float
        A correlation's share of the readings of a pilot, in joules. It is 0 without one.
    tops_per_w : float
        2N operations over `counted_energy_j`, in TOPS/W.
    converter_bits : int
        The bits that a converter of the reading needs.
    converter_j : float
        The joules that such a converter would add to each correlation.
    snr_db : float or None
        The nominal SNR in dB, as in `analyze`.
    baselines : tuple of Baseline
        The digital rivals, each with its `energy_j`, `converters_j`, `snr_db` and `enob`.
    constants : dict of str to (float, str)
        The value, in SI units, and the source of each constant behind those rivals.
    stepped : str
        What is stepped to measure the settling: an input, or ``"R"`` for shared nodes.
    levels : ndarray
        The values that it is stepped between. An input is in signal units.
    step_seconds : ndarray
        At [i, j], the settling time in seconds from ``levels[i]`` to ``levels[j]``.
    worst_step : tuple of float or None
        The levels before and after the slowest step.
    step_time, step_error : ndarray
        That step's course: seconds, and the distance from the final value in the output's unit.
    noise_rms : float
        The noise of one sample in the output's unit, up to `bandwidth_hz`.
    noise_parts : dict of str to float
        For shared nodes, the rms noise in volts from each source.
    bandwidth_hz : float
        The bandwidth of the noise in hertz.
    flicker_factor : float
        How many times more the noise weighs in a lane's sum than white noise would.
    frequency, noise_density : ndarray
        The noise spectrum: hertz, and signal units²/Hz. On shared nodes it is one lane's current,
        in A²/Hz.
    noise_x, noise_by_x : ndarray
        Inputs in signal units, and the variance that a sample at each adds to a sum.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The tables of `to_pandas` are ``"costs"``, with a single row, so that several results can be
    concatenated; ``"rivals"``; ``"steps"``; ``"noise"``, with a row for each frequency; and
    ``"sources"``, with the supply energy of each.
    """

    kind = "cost"

    def headline(self) -> str:
        """Return the energy, the sample rate, the area and the power in one line."""
        energy = energy_in_words(self.counted_energy_j, self.provenance.settings)
        return (
            f"{energy} for a correlation at "
            f"{format_si(self.sample_rate_hz, 'Hz')}, {self.area_um2:.3g} µm² and "
            f"{format_si(self.power_w, 'W')} for a cell"
        )

    def _figures(self) -> dict[str, Any]:
        """The single numbers of the costs, by name."""
        return {name: variable.values for name, variable in self._csv_variables().items()}

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the costs."""
        n = self.provenance.settings["n"]
        fields = self._figures() | {
            "energy": self.provenance.settings.get("energy", DELIVERED_ENERGY),
            "supply_energy_parts_j": self.supply_energy_parts_j,
            "worst_step": self.worst_step,
            "left_out": omissions_in_words(self),
            "baselines": [
                asdict(rival) | {"tops_per_w": tops_per_w(n, rival.energy_j)}
                for rival in self.baselines
            ],
            "constants": {
                name: {"value": value, "source": source}
                for name, (value, source) in self.constants.items()
            },
            "converter_bits": self.converter_bits,
            "converter_j": self.converter_j,
        }
        if is_whole_lane(self):
            fields |= {
                "gate_area_um2": self.gate_area_um2,
                "energy_parts_j": self.energy_parts_j,
                "stepped": self.stepped,
                "noise_parts": self.noise_parts,
            }
        return fields

    def _csv_variables(self) -> dict[str, Variable]:
        """The variables of a CSV file: the costs that are single numbers."""
        output_unit = "V" if on_shared_nodes(self) else SIGNAL_UNITS
        variables = {
            "cells": scalar(self.cells, DIMENSIONLESS, "cells in a chip"),
            "area_um2": scalar(self.area_um2, "µm²", "area of a cell"),
            "power_w": scalar(self.power_w, "W", "power of a cell"),
            "settling_s": scalar(self.settling_s, "s", "worst settling time"),
            "mean_settling_s": scalar(self.mean_settling_s, "s", "mean settling time"),
            "sample_rate_hz": scalar(self.sample_rate_hz, "Hz", "sample rate"),
            "settling_tolerance": scalar(self.settling_tolerance, output_unit, "settled within"),
            "energy_j": scalar(self.energy_j, "J", "energy of a correlation"),
            "bandwidth_hz": scalar(self.bandwidth_hz, "Hz", "noise bandwidth"),
            "noise_rms": scalar(self.noise_rms, output_unit, "rms noise"),
            "flicker_factor": scalar(
                self.flicker_factor, DIMENSIONLESS, "weight of noise in a sum"
            ),
            "tops_per_w": scalar(self.tops_per_w, "TOPS/W", "efficiency"),
            "supply_energy_j": scalar(self.supply_energy_j, "J", "supply energy of a correlation"),
            "counted_energy_j": scalar(self.counted_energy_j, "J", "energy that counts"),
        }
        if self.pilot_energy_j:
            variables["pilot_energy_j"] = scalar(self.pilot_energy_j, "J", "share of the pilot")
        return variables

    def _variables(self) -> dict[str, Variable]:
        """The single costs, the settling time of each step, and the noise spectrum, for
        `to_xarray`."""
        level_unit = DIMENSIONLESS if on_shared_nodes(self) else SIGNAL_UNITS
        density_unit = "A²/Hz" if on_shared_nodes(self) else f"{SIGNAL_UNITS}²/Hz"
        # A cell that is read at a set time has no steps, and a stored empty array has no shape.
        step_seconds = self.step_seconds.reshape(len(self.levels), len(self.levels))
        return self._csv_variables() | {
            "x_from": Variable("x_from", self.levels, level_unit, f"{self.stepped} before a step"),
            "x_to": Variable("x_to", self.levels, level_unit, f"{self.stepped} after a step"),
            "step_seconds": Variable(("x_from", "x_to"), step_seconds, "s", "settling time"),
            "noise_density": Variable("frequency", self.noise_density, density_unit, "noise"),
            "frequency": Variable("frequency", self.frequency, "Hz", "frequency"),
        }

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas`: the costs, the rival correlators, the settling steps, the
        noise spectrum and the sources."""
        n = self.provenance.settings["n"]
        costs = {"target": self.provenance.target, **self._figures()}
        rivals = [
            {
                "correlator": contender.name,
                "snr_db": contender.snr_db,
                "enob": contender.enob,
                "energy_j": contender.energy_j,
                "converters_j": contender.converters_j,
                "tops_per_w": tops_per_w(n, contender.energy_j),
                "source": contender.source,
            }
            for contender in contenders(self)
        ]
        steps = {
            "x_from": np.repeat(self.levels, len(self.levels)),
            "x_to": np.tile(self.levels, len(self.levels)),
            "settling_s": self.step_seconds.ravel(),
        }
        noise = {"frequency_hz": self.frequency, "noise_density": self.noise_density}
        parts = self.supply_energy_parts_j
        sources = {"source": list(parts), "supply_energy_j": np.array(list(parts.values()))}
        return {
            "costs": TidyTable.of_rows(("target",), [costs]),
            "rivals": TidyTable.of_rows(
                ("correlator",), rivals, {"snr_db": "float64", "enob": "float64"}
            ),
            "steps": TidyTable(("x_from", "x_to"), steps),
            "noise": TidyTable(("frequency_hz",), noise),
            "sources": TidyTable(("source",), sources),
        }

    def _view(self) -> View:
        return View(brief=cost_brief(self), panels=cost_panels(self), sections=[cost_section(self)])
