"""The speed, energy and noise of a shared-node cell."""

import math
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.common.units import BOLTZMANN, ZERO_CELSIUS
from analogcorr.correlators.benches.metered_records import metered_records
from analogcorr.correlators.benches.noise_spectra import SLOWEST_NOISE_HZ, simulate_noise
from analogcorr.correlators.benches.settling import last_crossing
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.shared_node.array import LaneArray, Timing
from analogcorr.correlators.shared_node.stairs import NODES, states_of
from analogcorr.correlators.shared_node.tables import NominalTables
from analogcorr.correlators.shared_node.trial import TRIAL_R
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.shared_node.lane import STEPS, Mesh
from analogcorr.theory.shared_node.lane_noise import LaneNoise, Parts

# The nodes have settled once their difference stays within this share of its span.
TOLERANCE = 0.002
NO_NOISE = (
    "the cell's noise is not known: ngspice finds noise about a DC state, and at DC the inputs do "
    "not reach this cell's devices"
)

_IDEAL_RESET = (
    "the reset is ideal and takes no time; with a switch and a repeating clock in the cell, its "
    "time and the clock's energy would count too"
)
_ATTEMPTS = 10
_SLOW_STEP_S = 1e-6
_LEAST_FARADS = 1e-19
_NOISE_STEPS = 5
_NOISE_LEVELS = np.linspace(-1, 1, 5)
_PER_DECADE = 3
# The noise analysis starts from DC, where the lane must draw about what its table says.
_SAME_BIAS = 0.2


@dataclass(frozen=True, eq=False)
class CostsAndNoise:
    """`parts` are the variances that `noise` gives, by source."""

    costs: Costs
    lane_noise: LaneNoise | None
    variances: Parts


def _farads(nominal: NominalTables, input_level: float, engine: Engine) -> Array:
    """The capacitance on each node when the two move apart, for typical inputs."""
    bench = replace(nominal.bench, step_s=_SLOW_STEP_S)
    z = bench.levels(np.array([-0.25, 0.25]))
    states = states_of(np.full(2, np.sqrt(2) * input_level), z, z[::-1])
    _, charge, _ = bench.stairs(states, 3).measure(len(z), engine)
    return np.asarray(np.abs(charge[:, 0, 1]) / (z[1] - z[0]))


def lane_watts(circuit: Circuit, timing: Timing | None, grid: Grid, engine: Engine) -> Array:
    """The mean power of one lane over independent records, from the supply and from the other
    sources; shape (2,). Without `timing` it is the DC power, with nothing for switching."""
    records = LaneArray(circuit, metered_records(grid.r, grid.input_level), timing)
    job = records.job(records.meter.vectors, records.meter.lines)
    outcome = circuit.run(job, f"the power of {circuit}", engine)
    watts = records.watts(dict(zip(job.vectors, outcome.values[0], strict=True)))
    return np.asarray(watts[:, 1:].mean(axis=1))


def _settling(nominal: NominalTables, farads: Array, engine: Engine) -> tuple[Array, Array, Array]:
    """The time to settle in each of the trial's records, from the one before; and for the slowest,
    the time and the reading less its final value."""
    trial = nominal.trial
    final = trial.readings[0] - trial.readings[1]
    lane, tolerance = nominal.lane, TOLERANCE * np.ptp(final)
    ohms = np.abs(lane.weights(lane.sampled(*trial.records.inputs)).current).max()
    watch = 15 * farads.max() * ohms
    for _ in range(_ATTEMPTS):
        if watch < 1e-13 or farads.max() < _LEAST_FARADS:
            raise InputError(
                f"{nominal.circuit.cell.name} responds at once, so it has no settling time; give "
                "its nodes their capacitance"
            )
        records = replace(trial.records, timing=Timing(float(f"{watch:.2g}")))
        job = records.job()
        time, zp, zn = nominal.circuit.run(
            job, f"the step response of {nominal.circuit}", engine
        ).values[0]
        traces = []
        for start, end, level in zip(
            records.read_times, records.read_times[1:], final, strict=False
        ):
            inside = (time >= start) & (time <= end)
            traces.append((time[inside] - start, (zp - zn)[inside] - level))
        seconds = np.array([last_crossing(*trace, tolerance) for trace in traces])
        if 1.5 * seconds.max() <= watch <= 6 * seconds.max():
            return seconds, *traces[int(seconds.argmax())]
        watch = 10 * watch if np.isinf(seconds.max()) else 3 * max(seconds.max(), watch / 100)
    raise SimulationError(
        f"{nominal.circuit} does not settle to its steady state; it may latch or oscillate"
    )


def record_timing(nominal: NominalTables, input_level: float, engine: Engine) -> Timing | None:
    """How fast records can follow each other; None if the nodes have no capacitance."""
    if nominal.bench.timing:
        return nominal.bench.timing
    farads = _farads(nominal, input_level, engine)
    if farads.max() < _LEAST_FARADS:
        return None
    return Timing(float(f"{_settling(nominal, farads, engine)[0].max():.3g}"))


def _has_dc_bias(nominal: NominalTables, mesh: Mesh, z: Array, engine: Engine) -> bool:
    """Whether the inputs reach the lane at DC as they do in a record."""
    lane = nominal.lane
    static = replace(nominal.bench, step_s=0.0).table(mesh, z, engine)[0][..., : len(z)]
    moving = lane.mesh.resampled(lane.table[..., : len(lane.z)], mesh) @ lane.axis.matrix(z).T
    return bool(np.linalg.norm(static - moving) <= _SAME_BIAS * np.linalg.norm(moving))


def _noise(
    nominal: NominalTables, level: float, highest: float, engine: Engine
) -> LaneNoise | None:
    """With the nodes held, and the clocks as they are at the read time."""
    bench, own = nominal.bench, signal_points(level, _NOISE_STEPS)
    mesh = Mesh(own, own[1::2] if nominal.lane.mesh.is_full else np.zeros(1))
    z = bench.levels(_NOISE_LEVELS)
    if bench.timing and not _has_dc_bias(nominal, mesh, z, engine):
        return None
    circuit = replace(bench.circuit, feeding=("hzp amps_zp 0 vzp 1", "hzn amps_zn 0 vzn 1"))
    if bench.clocks:
        circuit = replace(circuit, definitions=bench.clocks.stopped(circuit))
    density, low = [], min(SLOWEST_NOISE_HZ, highest / 1000)
    for node, pairs in zip(("zp", "zn"), mesh.inputs, strict=True):
        states = states_of(pairs[:, None], z, z).reshape(-1, 5)
        inputs = dict(zip(NODES, states.T, strict=False))
        frequency, found = simulate_noise(
            circuit, inputs, low, highest, engine, f"amps_{node}", _PER_DECADE
        )
        density.append(found.reshape(len(pairs), len(z), -1))
    kt = BOLTZMANN * (circuit.condition.temp + ZERO_CELSIUS)
    return LaneNoise(mesh, z, frequency, np.array(density), kt)


def _typical_density(noise: LaneNoise, z: float, input_level: float) -> Array:
    (weight,), _ = noise.mesh.gaussian(np.sqrt([2.0]) * input_level, input_level)[0]
    return np.asarray(np.maximum(weight, 0) @ noise.density[0, :, np.abs(noise.z - z).argmin()])


def measure_costs(
    nominal: NominalTables, own_watts: Array, setup: Setup, engine: Engine
) -> CostsAndNoise:
    """The speed, energy and noise of a cell, with its areas left at 0.

    `own_watts` is `lane_watts` with the cell's own timing, which is DC if it has none.
    """
    lane, trial, grid, level = nominal.lane, nominal.trial, setup.grid, setup.input_level
    timing, watts, notes = nominal.bench.timing, own_watts, list(nominal.warnings)
    seconds, time, error = np.zeros((3, 0))
    if timing:
        noise, bandwidth = _noise(nominal, level, 2 / timing.read_s, engine), 0.5 / timing.read_s
        means = lane.averaged(lane.mesh.gaussian(grid.std, level)[0])
        parts = noise.in_motion(lane.motion(means, lane.times(STEPS)), grid) if noise else {}
        notes += [_IDEAL_RESET] * timing.resets_ideally + [NO_NOISE] * (not noise)
    else:
        farads = _farads(nominal, level, engine)
        seconds, time, error = _settling(nominal, farads, engine)
        timing = Timing(float(f"{seconds.max():.3g}"))
        watts = lane_watts(nominal.circuit, timing, grid, engine)
        noise = _noise(nominal, level, 2 / timing.read_s, engine)
        assert noise is not None
        bandwidth = setup.bandwidth or 2 / timing.read_s
        parts = noise.at_rest(lane, farads + _LEAST_FARADS, grid, setup.bandwidth)
    judged = np.searchsorted(grid.nodes, grid.r - 1e-12)
    rms = {k: float(np.sqrt(v.sum(axis=0)[judged].mean() / setup.n)) for k, v in parts.items()}
    joules, span = setup.n * watts * timing.cycle_s, np.ptp(trial.readings[0] - trial.readings[1])
    costs = Costs(
        warnings=tuple(notes),
        cells=setup.n,
        area_um2=0.0,
        power_w=float(own_watts.sum()),
        settling_s=timing.cycle_s,
        mean_settling_s=float(seconds.mean()) if seconds.size else timing.cycle_s,
        settling_tolerance=float(TOLERANCE * span) if seconds.size else 0.0,
        energy_j=float(joules.sum()),
        levels=np.append(0.0, TRIAL_R)[: seconds.size],
        step_seconds=np.roll(np.diag(seconds), 1, axis=1),
        step_time=time,
        step_error=error,
        bandwidth_hz=bandwidth,
        noise_rms=math.hypot(*rms.values()) if noise else math.nan,
        flicker_factor=1.0,
        noise_x=np.zeros(0),
        noise_by_x=np.zeros(0),
        frequency=noise.frequency if noise else np.zeros(0),
        noise_density=_typical_density(noise, trial.readings[0, -1], level)
        if noise
        else np.zeros(0),
        stepped="R",
        energy_parts_j=dict(zip(("supply", "sources"), joules.tolist(), strict=True)),
        noise_parts=rms,
    )
    return CostsAndNoise(costs, noise, parts)
