"""The noise current that one lane gives to each shared node, against its inputs and the node."""

from dataclasses import replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.units import BOLTZMANN, ZERO_CELSIUS
from analogcorr.correlators.benches.noise_spectra import SLOWEST_NOISE_HZ, simulate_noise
from analogcorr.correlators.shared_node.array import RecordTiming
from analogcorr.correlators.shared_node.staircase import HELD_NODES, STATE_SIZE, states_of
from analogcorr.correlators.shared_node.table_bench import TableBench
from analogcorr.correlators.shared_node.tables import NominalTables
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.shared_node.lane import TIME_STEPS
from analogcorr.theory.shared_node.lane_noise import LaneNoise, NodeNoise, VarianceBySource
from analogcorr.theory.shared_node.mesh import Mesh

# The noise is tabulated with this many steps of the inputs to each side of zero, at these positions
# in the usual range of z, and at so many frequencies in a decade.
_INPUT_STEPS = 5
_LEVEL_POSITIONS = np.linspace(-1, 1, 5)
_POINTS_IN_A_DECADE = 3
# The noise analysis starts from DC, where the lane's currents must be within this share of those
# in its table.
_BIAS_TOLERANCE = 0.2


def _has_dc_bias(nominal: NominalTables, mesh: Mesh, z: Array, engine: Engine) -> bool:
    """Whether the lane draws at DC about what it does in a record, at these inputs and levels. It
    does not if its inputs reach its devices through capacitors."""
    lane = nominal.lane
    dc_table, _ = replace(nominal.bench, step_s=0.0).measure_table(mesh, z, engine)
    dc_current = dc_table[..., : len(z)]
    at_lane_levels = lane.mesh.resample(lane.table[..., : len(lane.z)], mesh)
    record_current = at_lane_levels @ lane.axis.matrix(z).T
    difference = np.linalg.norm(dc_current - record_current)
    return bool(difference <= _BIAS_TOLERANCE * np.linalg.norm(record_current))


def _with_ammeters(bench: TableBench) -> Circuit:
    """The cell with its clocks stopped as they are at the read time, and with two nodes, amps_zp
    and amps_zn, that show a volt for each amp into the sources which hold zp and zn."""
    circuit = replace(bench.circuit, input_lines=("hzp amps_zp 0 vzp 1", "hzn amps_zn 0 vzn 1"))
    if bench.clocks:
        return replace(circuit, definitions=bench.clocks.definitions_at_read_time(circuit))
    return circuit


def _simulate_lane_noise(
    nominal: NominalTables, input_level: float, high_hz: float, engine: Engine
) -> LaneNoise | None:
    """The spectra of one lane's noise currents up to `high_hz`, with its nodes held. None if the
    lane has no DC state like that in a record, since ngspice finds noise only about a DC state."""
    bench = nominal.bench
    own_inputs = signal_points(input_level, _INPUT_STEPS)
    other_inputs = own_inputs[1::2] if nominal.lane.mesh.is_full else np.zeros(1)
    mesh, z = Mesh(own_inputs, other_inputs), bench.levels(_LEVEL_POSITIONS)
    if bench.timing and not _has_dc_bias(nominal, mesh, z, engine):
        return None

    circuit = _with_ammeters(bench)
    low_hz = min(SLOWEST_NOISE_HZ, high_hz / 1000)
    densities = []
    for node, inputs in zip(("zp", "zn"), mesh.inputs, strict=True):
        states = states_of(inputs[:, None], z, z).reshape(-1, STATE_SIZE)
        held_volts = {name: states[:, column] for column, name in enumerate(HELD_NODES)}
        frequency, density = simulate_noise(
            circuit,
            held_volts,
            low_hz,
            high_hz,
            engine,
            output=f"amps_{node}",
            per_decade=_POINTS_IN_A_DECADE,
        )
        densities.append(density.reshape(len(inputs), len(z), -1))
    kt_joules = BOLTZMANN * (circuit.condition.temp + ZERO_CELSIUS)
    return LaneNoise(mesh, z, frequency, np.array(densities), kt_joules)


def _node_noise(
    noise: LaneNoise, variances: VarianceBySource, nominal: NominalTables, input_level: float
) -> NodeNoise:
    """The nodes' `variances`, with the spectrum of a lane at R = 0."""
    mean_weights, _ = noise.mesh.gaussian_weights(np.sqrt([2.0]) * input_level, input_level)
    # Cubic weights are negative in places, which could make the mean of a steep table negative.
    weight = np.maximum(mean_weights[0, 0], 0)
    # The trial's last record is at R = 0.
    nearest_level = np.abs(noise.z - nominal.trial.readings[0, -1]).argmin()
    density = np.asarray(weight @ noise.density[0, :, nearest_level])
    return NodeNoise(variances, noise.frequency, density, noise)


def tabulated_noise_at_read_time(
    nominal: NominalTables, timing: RecordTiming, setup: Setup, engine: Engine
) -> NodeNoise | None:
    """The noise of nodes that integrate until a set time; None if ngspice cannot find it."""
    noise = _simulate_lane_noise(nominal, setup.input_level, 2 / timing.read_s, engine)
    if noise is None:
        return None
    lane, grid = nominal.lane, setup.grid
    mean_weights, _ = lane.mesh.gaussian_weights(grid.std, setup.input_level)
    motion = lane.motion(lane.weighted_means(mean_weights), lane.times(TIME_STEPS))
    return _node_noise(noise, noise.in_motion(motion, grid), nominal, setup.input_level)


def tabulated_noise_at_rest(
    nominal: NominalTables, timing: RecordTiming, farads: Array, setup: Setup, engine: Engine
) -> NodeNoise:
    """The noise of nodes that are read once they have settled, which takes `timing.read_s`.
    `farads` is one lane's capacitance on each node."""
    noise = _simulate_lane_noise(nominal, setup.input_level, 2 / timing.read_s, engine)
    # Such a cell is tabulated at DC, so it has the DC state that a noise analysis needs.
    assert noise is not None
    variances = noise.at_rest(nominal.lane, farads, setup.grid, setup.bandwidth)
    return _node_noise(noise, variances, nominal, setup.input_level)
