"""The power, speed, energy and noise of a two-input cell."""

from dataclasses import replace

import numpy as np

from analogcorr.circuits.benches import waveform
from analogcorr.circuits.power import Wattmeter, joules_by_step, supply_and_rest
from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.line_sweep import DcSweep, NominalCurve
from analogcorr.correlators.benches.metered_records import metered_records
from analogcorr.correlators.benches.noise_spectra import noise_band, simulate_noise
from analogcorr.correlators.benches.settling import (
    TRANSIENT_OPTIONS,
    Settling,
    simulate_settling,
    slowest_long_step,
)
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.curve_model import FINE
from analogcorr.correlators.two_inputs.dc_sweep import NominalSurface
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.options.setup import Setup
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import DEFAULT_R, Grid
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.sampling.sampled_noise import sample_variance

# The output has settled once it stays within this share of the span of g(R) of its DC value. For
# MP that is what a cell with one input is held to.
TOLERANCE = 0.009

_LINES = {"x + y": 0.5, "x − y": -0.5}
_STEPS_IN_A_SAMPLE = 20
_NOISE_STEPS = 4
# The search along a second line is skipped unless a quick look finds it this much slower.
_WORTH_A_SEARCH = 1.05


def mean_over_signal(surface: Surface, grid: Grid) -> Array:
    """The mean over both inputs and the R grid, for each surface of a batch."""
    return surface.mean(grid)[..., np.searchsorted(grid.nodes, grid.r - 1e-12)].mean(axis=-1)


def _along(nominal: NominalSurface, line: str, level: float, engine: Engine) -> NominalCurve:
    """The cell as one with the single input x + y or x − y, and the other at 0."""
    feeding = ("ex x 0 line 0 0.5", f"ey y 0 line 0 {_LINES[line]}")
    circuit = replace(nominal.circuit, driven="line", feeding=feeding)
    sweep = DcSweep(level, FINE)
    outcome = circuit.run(
        sweep.job(circuit, ("f", "i(vsupply)")), f"the sweep of {circuit}", engine
    )
    f, supply = sweep.ordered(outcome.values[0])
    return NominalCurve(circuit, Curve(sweep.x, f), -supply, ())


def _settling(
    nominal: NominalSurface, level: float, tolerance: float, engine: Engine
) -> tuple[str, Settling]:
    """The slower of the two lines, and its steps."""
    (first, along), (second, across) = ((k, _along(nominal, k, level, engine)) for k in _LINES)
    found = simulate_settling(along, level, tolerance, engine)
    watch = 3 * float(found.seconds.max())
    one, other = (
        slowest_long_step(line, level, tolerance, watch, engine) for line in (along, across)
    )
    if other <= _WORTH_A_SEARCH * one:
        return first, found
    both = {first: found, second: simulate_settling(across, level, tolerance, engine)}
    return max(both.items(), key=lambda pair: pair[1].seconds.max())


def _switching_energy(nominal: NominalSurface, grid: Grid, period: float, engine: Engine) -> Array:
    """What the supply and the other sources give for each sample beyond their DC power, in joules;
    shape (2,). One cell takes the samples of each metered lane in turn."""
    circuit = nominal.circuit
    by_lane = metered_records(grid.r, grid.input_level).transpose(0, 2, 1)
    x, y = by_lane.reshape(2, -1)
    # Each lane's first sample only sets the state that its second starts from.
    counted = np.arange(len(x)) % by_lane.shape[-1] > 0
    period = float(f"{period:.3g}")
    times = period * (np.arange(len(x))[:, None] + [0.01, 1.0]).ravel()
    meter = Wattmeter.of(circuit).with_drivers(vx="x", vy="y")
    bench = [*circuit.instance, *meter.lines, *(f".save {v}" for v in meter.vectors)]
    for name, values in (("x", x), ("y", y)):
        held = np.append(values[0], np.repeat(values, 2))
        bench += waveform(f"v{name} {name} 0", np.append(0.0, times), held)
    step = period / _STEPS_IN_A_SAMPLE
    command = f"tran {step:.9g} {times[-1]:.12g} 0 {step:.9g}"
    job = Job(
        circuit.definitions.deck([*bench, TRANSIENT_OPTIONS]), (command,), ("time", *meter.vectors)
    )
    time, *values = circuit.run(job, f"the transient of {circuit}", engine).values[0]
    watts = meter.watts(dict(zip(meter.vectors, values, strict=True)), circuit.condition.vdd)
    watts = supply_and_rest(watts)
    by_step = joules_by_step(time, watts, corners=np.append(0.0, times))
    sample_of_step = ((time[1:] + time[:-1]) / (2 * period)).astype(int)
    joules = np.array([np.bincount(sample_of_step, part, len(x)) for part in by_step])
    static = np.array([Surface(nominal.power.nodes, part)(x, y) for part in nominal.power.f])
    return np.asarray((joules - period * static)[:, counted].mean(axis=1))


def measure_costs(nominal: NominalSurface, setup: Setup, engine: Engine) -> tuple[Costs, Surface]:
    """Run the steps, a record and the noise analysis. The surface is the variance that each sample
    adds to a sum. The areas are left at 0."""
    circuit, grid, level = nominal.circuit, setup.grid, setup.input_level
    watts = mean_over_signal(nominal.power, grid)
    span = np.ptp(nominal.surface.response(grid).at(DEFAULT_R).g)
    tolerance = float(f"{TOLERANCE * span:.2g}")
    line, settling = _settling(nominal, level, tolerance, engine)
    period, samples = float(settling.seconds.max()), setup.n // setup.lanes
    joules = setup.n * np.maximum(
        watts * period + _switching_energy(nominal, grid, period, engine), 0
    )

    low, bandwidth, notes = noise_band(setup.bandwidth, period, samples)
    nodes = signal_points(level, _NOISE_STEPS)
    u, v = (each.ravel() for each in np.meshgrid(nodes, nodes, indexing="ij"))
    inputs = {"x": (u + v) / 2, "y": (u - v) / 2}
    frequency, density = simulate_noise(circuit, inputs, low, bandwidth, engine)

    def tabulated(values: Array) -> Surface:
        return Surface(nodes, values.reshape(*values.shape[:-1], len(nodes), len(nodes)))

    single, in_lane = (
        sample_variance(frequency, density, bandwidth, 1 / period, count) for count in (1, samples)
    )
    variance, summed = np.maximum(
        mean_over_signal(tabulated(np.array([single, in_lane])), grid), 1e-300
    )
    costs = Costs(
        warnings=(*nominal.warnings, *notes),
        cells=setup.lanes,
        area_um2=0.0,
        power_w=float(watts.sum()),
        settling_s=period,
        mean_settling_s=settling.mean,
        settling_tolerance=tolerance,
        energy_j=float(joules.sum()),
        levels=settling.levels,
        step_seconds=settling.seconds,
        step_time=settling.time,
        step_error=settling.error,
        bandwidth_hz=bandwidth,
        noise_rms=float(np.sqrt(variance)),
        flicker_factor=float(summed / variance),
        noise_x=nodes,
        noise_by_x=tabulated(in_lane).f[:, _NOISE_STEPS],
        frequency=frequency,
        noise_density=np.maximum(mean_over_signal(tabulated(density.T), grid), 0.0),
        stepped=line,
        energy_parts_j=dict(zip(("supply", "sources"), joules.tolist(), strict=True)),
    )
    return costs, tabulated(in_lane)
