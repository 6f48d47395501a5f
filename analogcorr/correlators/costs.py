"""What a correlation costs, and the device noise that comes with it."""

from dataclasses import dataclass, field

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.theory.curves.curve import Curve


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
