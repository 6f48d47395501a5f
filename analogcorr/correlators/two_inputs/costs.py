"""The power, speed, energy and noise of a two-input cell."""

from dataclasses import replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.line_sweep import DcSweep, NominalCurve
from analogcorr.correlators.benches.metered_records import metered_records
from analogcorr.correlators.benches.metered_samples import (
    SampleJoules,
    meter_samples,
    rounded_period,
)
from analogcorr.correlators.benches.records import x_and_y
from analogcorr.correlators.benches.sampled_costs import (
    NoiseOverSignal,
    SampledNoise,
    sampled_costs,
    simulate_sampled_noise,
)
from analogcorr.correlators.benches.settling import (
    WINDOW_RATIO,
    Settling,
    simulate_settling,
    slowest_long_step,
)
from analogcorr.correlators.costs import Costs, SupplyEnergy, energy_by_source
from analogcorr.correlators.curve_model import FINE
from analogcorr.correlators.two_inputs.dc_sweep import NominalSurface
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import DEFAULT_R, Grid
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.numerics.jumps import Jumps

# The output has settled once it stays within this share of the span of g(R) of its DC value. For
# MP that is what a cell with one input is held to.
SETTLING_TOLERANCE = 0.009

# Steps in x − y are searched in full only if a quick look finds them this much slower than x + y.
_WORTH_A_SEARCH = 1.05
# Noise is simulated on a square of x + y and x − y, with this many steps to each side of zero.
_NOISE_STEPS = 4


def mean_over_signal(surface: Surface, grid: Grid) -> Array:
    """The mean over both inputs and over every R of the grid, for each surface of a batch."""
    # `grid.nodes` has more correlations than `grid.r`.
    at_r = np.searchsorted(grid.nodes, grid.r - 1e-12)
    return surface.mean(grid)[..., at_r].mean(axis=-1)


# Speed.


def _as_one_input_cell(
    circuit: Circuit, y_gain: float, input_level: float, engine: Engine
) -> NominalCurve:
    """The cell driven from one node, with x = node/2 and y = y_gain·node, and its DC curve.

    With a `y_gain` of 0.5 that node is x + y and x − y stays 0. With −0.5 it is the other way.
    """
    feeding = ("ex x 0 line 0 0.5", f"ey y 0 line 0 {y_gain}")
    circuit = replace(circuit, driven_node="line", input_lines=feeding)
    sweep = DcSweep(input_level, FINE)
    job = sweep.job(circuit, ("f", "i(vsupply)"))
    outcome = circuit.run(job, f"the sweep of {circuit}", engine)
    f, into_supply = sweep.ordered(outcome.values[0])
    return NominalCurve(circuit, Curve(sweep.x, f), -into_supply, warnings=())


def _slower_settling(
    circuit: Circuit, input_level: float, tolerance: float, engine: Engine
) -> tuple[str, Settling]:
    """Which of "x + y" and "x − y" the cell settles more slowly to, and its steps in that one."""
    by_sum = _as_one_input_cell(circuit, 0.5, input_level, engine)
    by_difference = _as_one_input_cell(circuit, -0.5, input_level, engine)
    of_sum = simulate_settling(by_sum, input_level, tolerance, engine)

    window_s = WINDOW_RATIO * of_sum.worst_s
    quick_sum_s = slowest_long_step(by_sum, input_level, tolerance, window_s, engine)
    quick_difference_s = slowest_long_step(by_difference, input_level, tolerance, window_s, engine)
    if quick_difference_s > _WORTH_A_SEARCH * quick_sum_s:
        of_difference = simulate_settling(by_difference, input_level, tolerance, engine)
        if of_difference.worst_s > of_sum.worst_s:
            return "x − y", of_difference
    return "x + y", of_sum


# Energy.


def _sample_energy(
    nominal: NominalSurface, grid: Grid, period_s: float, engine: Engine
) -> SampleJoules:
    """The mean energy of a sample: its DC power over the whole signal, and what a transient takes
    beyond the DC power of its own samples."""
    # One cell takes the samples of each metered lane in turn.
    records = metered_records(grid.r, grid.input_level, with_signs=bool(nominal.jumps))
    by_lane = nominal.jumps.clear(records).transpose(0, 2, 1)
    x, y = by_lane.reshape(2, -1)
    # Each lane's first sample only sets the state that its second starts from.
    is_counted = np.arange(len(x)) % by_lane.shape[-1] > 0
    metered_s = rounded_period(period_s)
    metered = meter_samples(nominal.circuit, {"x": x, "y": y}, metered_s, engine)

    def mean_joules(joules: Array, dc_watts: Array) -> Array:
        """The mean for one source, from its metered samples and its table of DC power."""
        power = Surface(nominal.power.nodes, dc_watts)
        switching = (joules - metered_s * power(x, y))[is_counted].mean()
        return np.asarray(mean_over_signal(power, grid) * period_s + switching)

    no_watts = np.zeros_like(nominal.power.f[0])
    return SampleJoules(
        np.array(list(map(mean_joules, metered.delivered, nominal.power.f))),
        {
            name: mean_joules(joules, nominal.supply_watts.get(name, no_watts))
            for name, joules in metered.from_supply.items()
        },
    )


# Noise.


def _square_of_inputs(nodes: Array, jumps: Jumps) -> dict[str, Array]:
    """x and y where x + y and x − y each take all of `nodes`, with x − y varying fastest. Those
    that would lie on a jump are moved off it."""
    u, v = np.meshgrid(nodes, nodes, indexing="ij")
    x, y = jumps.clear(x_and_y(u.ravel(), v.ravel()))
    return {"x": x, "y": y}


def _surface_on(nodes: Array, values: Array) -> Surface:
    """Values at the points of `_square_of_inputs`, shape (..., M·M), as a batch of surfaces."""
    return Surface(nodes, values.reshape(*values.shape[:-1], len(nodes), len(nodes)))


def _noise_over_signal(nodes: Array, noise: SampledNoise, grid: Grid) -> NoiseOverSignal:
    """Average the noise, which was simulated on the square of `nodes`, over the signal. Its curve
    against the input is that along x + y, where x − y is 0."""
    variances = _surface_on(nodes, np.array([noise.variance, noise.variance_in_sum]))
    densities = _surface_on(nodes, noise.density.T)
    # Interpolation can take the mean of a steep surface below zero.
    variance, variance_in_sum = np.maximum(mean_over_signal(variances, grid), 1e-300)
    density = np.maximum(mean_over_signal(densities, grid), 0.0)
    along_sum = _surface_on(nodes, noise.variance_in_sum).f[:, len(nodes) // 2]
    return NoiseOverSignal(variance, variance_in_sum, density, nodes, along_sum)


def measure_costs(nominal: NominalSurface, setup: Setup, engine: Engine) -> tuple[Costs, Surface]:
    """The costs of a cell, from its step response, a metered record and a noise analysis.

    Returns the costs, with their areas left at 0, and the variance that device noise adds to the
    sum for a sample at each x and y.
    """
    circuit, grid, level = nominal.circuit, setup.grid, setup.input_level
    span = np.ptp(nominal.surface.response(grid).at(DEFAULT_R).g)
    tolerance = float(f"{SETTLING_TOLERANCE * span:.2g}")
    stepped_input, settling = _slower_settling(circuit, level, tolerance, engine)
    period_s = settling.worst_s

    dc_watts = mean_over_signal(nominal.power, grid)
    of_sample = _sample_energy(nominal, grid, period_s, engine)
    joules = setup.n * np.maximum(of_sample.delivered, 0)
    supply = SupplyEnergy.of(
        {name: setup.n * part for name, part in of_sample.from_supply.items()},
        delivered_j=float(joules.sum()),
    )

    nodes = signal_points(level, _NOISE_STEPS)
    noise = simulate_sampled_noise(
        circuit, _square_of_inputs(nodes, nominal.jumps), period_s, setup, engine
    )
    costs = sampled_costs(
        settling,
        noise,
        _noise_over_signal(nodes, noise, grid),
        cells=setup.lanes,
        area_um2=0.0,
        power_w=float(dc_watts.sum()),
        energy_j=float(joules.sum()),
        warnings=(*nominal.warnings, *noise.warnings),
    )
    costs = replace(costs, stepped=stepped_input, energy_parts_j=energy_by_source(joules))
    return supply.added_to(costs), _surface_on(nodes, noise.variance_in_sum)
