"""What a correlation costs, and the device noise that comes with it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.units import format_si
from analogcorr.correlators.descriptions import SpeedAndEnergy
from analogcorr.options.setup import Setup
from analogcorr.options.table.shared import SUPPLY_ENERGY
from analogcorr.theory.calibration.estimators import PILOT
from analogcorr.theory.curves.curve import Curve

# The part that raises the supply energy to the delivered one, in the rare cell where it is less.
OPPOSED_SOURCES = "opposed sources"
# A part below this share of the supply energy is the solver's noise, and is not listed.
_NEGLIGIBLE_SHARE = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Costs:
    """The area, power, speed, energy and device noise of a cell without mismatch.

    Attributes
    ----------
    cells : int
        How many cells a chip has.
    area_um2 : float
        The area of one cell in µm².
    gate_area_um2 : float or None
        The transistors' part of `area_um2`, for a cell that is a whole lane and so counts its
        resistors and capacitors too. None for a cell with one input.
    power_w : float
        The power of one cell in watts, averaged over the signal.
    energy_j : float
        The energy of one correlation of n samples, in joules. For a cell with one input it is
        2·n·`power_w`·`settling_s`. For a whole lane it is metered in a transient.
    energy_parts_j : dict
        For a whole lane, the parts of `energy_j` that come from the "supply" and from all other
        "sources", such as the drivers and the clocks.
    supply_energy_j : float
        The energy of one correlation if every ideal source took its charge from vdd, in joules.
        It is NaN in a file that was saved without it.
    supply_energy_parts_j : dict
        The parts of `supply_energy_j` by the name of the source that takes each, the largest first.
    settling_s : float
        The time that a sample takes, in seconds: the slowest of `step_seconds`. For shared nodes
        that are read at a set time, it is the time of one record, and there are no steps.
    mean_settling_s : float
        The settling time of an average step, in seconds.
    settling_tolerance : float
        How near to its final value the output must stay to have settled.
    stepped : str
        What was stepped: "x", "x + y" or "x − y" of one cell, or "R" of several lanes on shared
        nodes.
    levels : ndarray
        The values that `stepped` was stepped between.
    step_seconds : ndarray, shape (len(levels), len(levels))
        `step_seconds[i, j]` is the time to settle after a step from `levels[i]` to `levels[j]`.
    step_time, step_error : ndarray
        The trace of the slowest step: seconds after the edge, and the output less its final value.
    bandwidth_hz : float
        The highest frequency at which noise counts.
    noise_rms : float
        The noise of one sample of the output in signal units, from `frequency[0]` to
        `bandwidth_hz`. For shared nodes it is the noise of the chip's reading in volts, or NaN if
        that is not known.
    noise_parts : dict
        For shared nodes, the rms noise of the chip's reading in volts, by its source.
    flicker_factor : float
        How many times more the noise weighs in a lane's sum than white noise of that rms would.
    noise_x, noise_by_x : ndarray
        Inputs, and the variance that a sample at each adds to a sum. Empty for shared nodes.
    frequency, noise_density : ndarray
        The noise spectrum, averaged over the signal: hertz, and signal units² for each hertz. For
        shared nodes it is that of one lane's current, in A²/Hz.
    warnings : tuple of str
        The caveats of these figures.
    """

    warnings: tuple[Caveat, ...] = ()
    cells: int
    area_um2: float
    power_w: float
    settling_s: float
    mean_settling_s: float
    settling_tolerance: float
    energy_j: float
    levels: Array
    step_seconds: Array
    step_time: Array
    step_error: Array
    bandwidth_hz: float
    noise_rms: float
    flicker_factor: float
    noise_x: Array
    noise_by_x: Array
    frequency: Array
    noise_density: Array
    gate_area_um2: float | None = None
    energy_parts_j: dict[str, float] = field(default_factory=dict)
    supply_energy_j: float = math.nan
    supply_energy_parts_j: dict[str, float] = field(default_factory=dict)
    stepped: str = "x"
    noise_parts: dict[str, float] = field(default_factory=dict)

    @property
    def sample_rate_hz(self) -> float:
        """The samples that a lane takes in a second, which is 1/`settling_s`."""
        return 1 / self.settling_s

    @property
    def worst_step(self) -> tuple[float, float] | None:
        """The levels before and after the slowest step; None if the cell was not stepped."""
        if not self.levels.size:
            return None
        old, new = np.unravel_index(self.step_seconds.argmax(), self.step_seconds.shape)
        return float(self.levels[old]), float(self.levels[new])

    def noise_variance(self, std: Array) -> Array:
        """The variance that device noise adds to a one-input cell's output, in signal units², for
        Gaussian inputs of each standard deviation in `std`."""
        return np.maximum(Curve(self.noise_x, self.noise_by_x).moments(std).mean, 0.0)


def energy_by_source(joules: Array) -> dict[str, float]:
    """Name the energy of the supply and that of all other sources, which are given with the shape
    (2,), as `Costs.energy_parts_j` does."""
    from_supply, from_others = joules.tolist()
    return {"supply": from_supply, "sources": from_others}


class SupplyEnergy(NamedTuple):
    """The supply energy of one correlation in joules, and its parts, as `Costs` has them."""

    total_j: float
    parts_j: dict[str, float]

    @classmethod
    def of(cls, joules_by_source: Mapping[str, Any], *, delivered_j: float) -> "SupplyEnergy":
        """Add up what each source takes from vdd, to no less than `delivered_j`.

        The sources can take less than that where one delivers what another, in series or in
        parallel with it, takes in.
        """
        parts = {name: max(float(joules), 0.0) for name, joules in joules_by_source.items()}
        total_j = max(sum(parts.values()), delivered_j)
        parts[OPPOSED_SOURCES] = total_j - sum(parts.values())
        listed = [name for name in parts if parts[name] > _NEGLIGIBLE_SHARE * total_j]
        # Rounding keeps the order of equal parts the same on every machine.
        listed.sort(key=lambda name: -float(f"{parts[name]:.3g}"))
        return cls(total_j, {name: parts[name] for name in listed})

    def added_to(self, costs: Costs) -> Costs:
        """The costs with this supply energy filled in."""
        return replace(costs, supply_energy_j=self.total_j, supply_energy_parts_j=self.parts_j)


def _chosen_energy_j(energies: Costs | SpeedAndEnergy, setup: Setup) -> float:
    """The joules of one reading: as delivered or from the supply, whichever the setup chooses."""
    return energies.supply_energy_j if setup.energy == SUPPLY_ENERGY else energies.energy_j


def pilot_energy_j(energies: Costs | SpeedAndEnergy, setup: Setup) -> float:
    """One correlation's share of the energy of a pilot in joules, or 0 without one. A reading of
    either known record is taken to cost as much as a correlation."""
    if not setup.has_pilot:
        return 0.0
    return 2 * setup.pilots / setup.pilot_interval * _chosen_energy_j(energies, setup)


def counted_energy_j(energies: Costs | SpeedAndEnergy, setup: Setup) -> float:
    """The energy of one correlation that sweeps, sizings, studies and TOPS/W use, in joules. It
    includes the share of any pilot."""
    return _chosen_energy_j(energies, setup) + pilot_energy_j(energies, setup)


def energy_name(settings: Mapping[str, Any]) -> str:
    """What a result with these settings calls the energy that counts."""
    return "supply energy" if settings.get("energy") == SUPPLY_ENERGY else "energy"


def energy_in_words(joules: float, settings: Mapping[str, Any]) -> str:
    """The energy that counts in a result with these settings, as `5.1 pJ from the supply`."""
    amount = format_si(joules, "J")
    if settings.get("energy") == SUPPLY_ENERGY:
        amount += " from the supply"
    if settings.get("calibration") == PILOT:
        amount += " with the pilot"
    return amount
