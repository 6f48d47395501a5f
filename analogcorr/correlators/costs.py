"""What a correlation costs, and the device noise that comes with it."""

from dataclasses import dataclass, field

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Costs:
    """The nominal cell's costs. Area and power are for one cell; a chip has `cells` of them.

    settling_s: the worst step between two of `levels`; `step_seconds[i, j]` holds them all, and
        `step_time`, `step_error` trace the worst. The sample rate is its inverse.
    energy_j: for one correlation, 2·n·power·settling.
    noise_rms: of one sample of h, in signal units, from `frequency[0]` to `bandwidth_hz`.
    flicker_factor: how many times more that noise weighs in a lane's sum than white noise would.
    noise_by_x: the variance that each sample adds to a sum, at `noise_x`.
    noise_density: in signal units²/Hz at `frequency`, averaged over the signal.

    A cell that is a whole lane also has:

    gate_area_um2: the transistors' part of `area_um2`, which holds its passives too.
    energy_parts_j: `energy_j` from the `supply` and from the other `sources`, in a transient.
    stepped: what `levels` are of. For shared nodes it is R, the steps are those of the whole
        chip, and a cell that is read at a set time has none: `settling_s` is its period.
    noise_parts: for shared nodes, by source. They and `noise_rms` are in volts, of the chip's
        reading, and `noise_density` is one lane's current in A²/Hz.
    """

    warnings: tuple[str, ...] = ()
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
        return 1 / self.settling_s

    @property
    def worst_step(self) -> tuple[float, float] | None:
        """The inputs before and after the slowest step."""
        if not self.levels.size:
            return None
        old, new = np.unravel_index(self.step_seconds.argmax(), self.step_seconds.shape)
        return float(self.levels[old]), float(self.levels[new])

    def noise_variance(self, std: Array) -> Array:
        """What device noise adds to Var h, for inputs of these standard deviations."""
        return np.maximum(Curve(self.noise_x, self.noise_by_x).moments(std).mean, 0.0)
