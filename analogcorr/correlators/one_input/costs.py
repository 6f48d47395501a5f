"""The power, speed, energy and noise of a one-input cell."""

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.power import SUPPLY_SOURCE, Wattmeter
from analogcorr.circuits.supply import supply_watts
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.benches.line_sweep import DcSweep, NominalCurve
from analogcorr.correlators.benches.metered_records import metered_records
from analogcorr.correlators.benches.metered_samples import meter_samples, rounded_period
from analogcorr.correlators.benches.records import std_of_sum
from analogcorr.correlators.benches.sampled_costs import (
    NoiseOverSignal,
    SampledNoise,
    sampled_costs,
    simulate_sampled_noise,
)
from analogcorr.correlators.benches.settling import simulate_settling
from analogcorr.correlators.costs import Costs, SupplyEnergy
from analogcorr.correlators.curve_model import FINE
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


def _dc_supply_watts(circuit: Circuit, grid: Grid, engine: Engine) -> dict[str, Curve]:
    """The DC power that each source would take from vdd against the input, by the source's name."""
    sweep = DcSweep(grid.input_level, FINE)
    meter = Wattmeter.of(circuit).with_driver("bsweep", "x")
    job = sweep.job(circuit, tuple(meter.vectors), meters=meter.lines)
    swept = sweep.ordered(circuit.run(job, f"the power of {circuit}", engine).values[0])
    values = dict(zip(meter.vectors, swept, strict=True))
    by_source = supply_watts(meter, values, circuit.condition.vdd)
    return {name: Curve(sweep.x, watts) for name, watts in by_source.items()}


def _sample_supply_joules(
    circuit: Circuit, grid: Grid, period_s: float, engine: Engine
) -> dict[str, float]:
    """The mean energy that each source of one cell would take from vdd for a sample: its DC power
    over the whole signal, and what a transient takes beyond the DC power of its own samples."""
    # One cell takes x + y of each metered lane in turn, and then x − y. On a symmetric grid,
    # x − y would only repeat the statistics of x + y.
    x, y = metered_records(grid.r, grid.input_level).transpose(0, 2, 1)
    is_symmetric = np.abs(grid.r + grid.r[::-1]).max() < 1e-9
    samples = np.ravel([x + y] if is_symmetric else [x + y, x - y])
    # Each lane's first sample only sets the state that its second starts from.
    is_counted = np.arange(len(samples)) % x.shape[-1] > 0
    metered_s = rounded_period(period_s)
    metered = meter_samples(circuit, {"x": samples}, metered_s, engine).from_supply
    mean_joules = {name: float(joules[is_counted].mean()) for name, joules in metered.items()}
    for name, power in _dc_supply_watts(circuit, grid, engine).items():
        of_signal = period_s * float(_mean_over_signal(power.x, power.h, grid))
        of_samples = metered_s * float(power(samples)[is_counted].mean())
        mean_joules[name] = mean_joules.get(name, 0.0) + of_signal - of_samples
    return mean_joules


def _power_warnings(nominal: NominalCurve, power_w: float) -> list[Caveat]:
    """The caveats of a cell that takes power from elsewhere than its vdd port."""
    texts = []
    if nominal.circuit.devices and not power_w:
        texts.append("the cell draws nothing from its vdd port, so power and energy read as 0")
    for volts in nominal.other_rails_v:
        texts.append(
            "power and energy count the vdd port alone, and leave out the cell's own supply at "
            f"{volts:.3g} V; the supply energy counts it"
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
    samples keeps two cells on for one settling time, which gives the energy. The supply energy is
    left to `measure_supply_energy`."""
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


def measure_supply_energy(
    circuit: Circuit, costs: Costs, setup: Setup, engine: Engine
) -> SupplyEnergy:
    """The supply energy of a cell, metered in a transient at the rate that its `costs` give."""
    of_sample = _sample_supply_joules(circuit, setup.grid, costs.settling_s, engine)
    joules = {name: 2 * setup.n * part for name, part in of_sample.items()}
    # The cell's own current counts for no less than at DC, which is all that `energy_j` holds.
    joules[SUPPLY_SOURCE.name] = max(joules[SUPPLY_SOURCE.name], costs.energy_j)
    return SupplyEnergy.of(joules, delivered_j=costs.energy_j)
