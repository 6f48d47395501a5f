"""The power, speed, energy and noise of a one-input cell."""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.line_sweep import DcSweep, NominalCurve
from analogcorr.correlators.benches.noise_spectra import noise_band, simulate_noise
from analogcorr.correlators.benches.settling import simulate_settling
from analogcorr.correlators.costs import Costs
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.sampling.sampled_noise import sample_variance

# The output has settled once it stays this close to its DC value, in units of the input level.
TOLERANCE = 0.02


def _over_signal(x: Array, values: Array, grid: Grid) -> Array:
    """The mean of `values`, shape (..., len(x)), over both inputs and the R grid."""
    std = grid.input_level * np.sqrt(2 * (1 + np.concatenate([grid.r, -grid.r])))
    return Curve(x, values).moments(std).mean.mean(axis=-1)


def supply_power(nominal: NominalCurve, grid: Grid) -> float:
    """The power in watts that one cell draws from vdd, averaged over the signal."""
    current = _over_signal(nominal.curve.x, nominal.supply_current, grid)
    return float(current) * nominal.circuit.condition.vdd


def measure_costs(nominal: NominalCurve, setup: Setup, engine: Engine) -> Costs:
    """Run the step response and the noise analysis."""
    power = supply_power(nominal, setup.grid)
    settling = simulate_settling(nominal, setup.input_level, TOLERANCE * setup.input_level, engine)
    period, samples = float(settling.seconds.max()), setup.n // setup.lanes

    low, bandwidth, narrow = noise_band(setup.bandwidth, period, samples)
    x = DcSweep(setup.input_level).x[::2]
    frequency, density = simulate_noise(nominal.circuit, {"x": x}, low, bandwidth, engine)
    single, in_lane = (
        sample_variance(frequency, density, bandwidth, 1 / period, count) for count in (1, samples)
    )
    variance, summed = _over_signal(x, np.array([single, in_lane]), setup.grid)
    notes = [*nominal.warnings, *narrow]
    if nominal.circuit.devices and not power:
        notes.append("the cell draws nothing from its vdd port, so power and energy read as 0")
    for volts in nominal.other_rails_v:
        notes.append(
            "power and energy count the vdd port alone, and leave out the cell's own supply at "
            f"{volts:.3g} V"
        )
    return Costs(
        warnings=tuple(notes),
        cells=2 * setup.lanes,
        area_um2=nominal.circuit.area_um2,
        power_w=power,
        settling_s=period,
        mean_settling_s=settling.mean,
        settling_tolerance=TOLERANCE * setup.input_level,
        energy_j=2 * setup.n * power * period,
        levels=settling.levels,
        step_seconds=settling.seconds,
        step_time=settling.time,
        step_error=settling.error,
        bandwidth_hz=bandwidth,
        noise_rms=float(np.sqrt(variance)),
        flicker_factor=float(summed / variance),
        noise_x=x,
        noise_by_x=in_lane,
        frequency=frequency,
        noise_density=_over_signal(x, density.T, setup.grid),
    )
