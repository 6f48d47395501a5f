"""The power, speed, energy and noise of a one-input cell."""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.benches.line_sweep import DcSweep, NominalCurve
from analogcorr.correlators.benches.records import std_of_sum
from analogcorr.correlators.benches.sampled_costs import (
    NoiseOverSignal,
    SampledNoise,
    sampled_costs,
    simulate_sampled_noise,
)
from analogcorr.correlators.benches.settling import simulate_settling
from analogcorr.correlators.costs import Costs
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid

# The output has settled once it stays this close to its DC value, in units of the input level.
SETTLING_TOLERANCE = 0.02


def _mean_over_signal(x: Array, values: Array, grid: Grid) -> Array:
    """The mean of a function of the input, over x + y and x − y at every R of the grid. `values`
    holds the function at `x`, shape (..., len(x)), and the result has the shape (...)."""
    std = std_of_sum(np.concatenate([grid.r, -grid.r]), grid.input_level)
    return Curve(x, values).moments(std).mean.mean(axis=-1)


def supply_power(nominal: NominalCurve, grid: Grid) -> float:
    """The power in watts that one cell draws from vdd, averaged over the signal."""
    amps = _mean_over_signal(nominal.curve.x, nominal.supply_current, grid)
    return float(amps) * nominal.circuit.condition.vdd


def _power_warnings(nominal: NominalCurve, power_w: float) -> list[Caveat]:
    """The caveats of a cell that takes power from elsewhere than its vdd port."""
    texts = []
    if nominal.circuit.devices and not power_w:
        texts.append("the cell draws nothing from its vdd port, so power and energy read as 0")
    for volts in nominal.other_rails_v:
        texts.append(
            "power and energy count the vdd port alone, and leave out the cell's own supply at "
            f"{volts:.3g} V"
        )
    return [Caveat("power-incomplete", text) for text in texts]


def _noise_over_signal(x: Array, noise: SampledNoise, grid: Grid) -> NoiseOverSignal:
    """Average the noise, which was simulated at the inputs `x`, over the signal."""
    variances = np.array([noise.variance, noise.variance_in_sum])
    variance, variance_in_sum = _mean_over_signal(x, variances, grid)
    density = _mean_over_signal(x, noise.density.T, grid)
    return NoiseOverSignal(variance, variance_in_sum, density, x, noise.variance_in_sum)


def measure_costs(nominal: NominalCurve, setup: Setup, engine: Engine) -> Costs:
    """The costs of a cell, from its step response and a noise analysis. Each of a record's n
    samples keeps two cells on for one settling time, which gives the energy."""
    circuit, level = nominal.circuit, setup.input_level
    power_w = supply_power(nominal, setup.grid)
    settling = simulate_settling(nominal, level, SETTLING_TOLERANCE * level, engine)
    x = DcSweep(level).x[::2]
    noise = simulate_sampled_noise(circuit, {"x": x}, settling.worst_s, setup, engine)
    return sampled_costs(
        settling,
        noise,
        _noise_over_signal(x, noise, setup.grid),
        cells=2 * setup.lanes,
        area_um2=circuit.area_um2,
        power_w=power_w,
        energy_j=2 * setup.n * power_w * settling.worst_s,
        warnings=(*nominal.warnings, *noise.warnings, *_power_warnings(nominal, power_w)),
    )
