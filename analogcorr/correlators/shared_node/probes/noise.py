"""The device noise of a cell that probes model.

A cell that is read at steady state has a DC state, so ngspice finds the noise of a small array. For
one that is read at a set time, ngspice has no analysis. It linearises snapshots of the lanes
instead, from which `theory.shared_node.linearised` finds how a noise current on any node at any
time reaches the reading. ngspice then gives each snapshot's noise currents with those weights.

Both ways find the variance of zp − zn, in which any noise that the nodes share cancels. It is then
divided between the two, since their noise is later taken to be independent.
"""

from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.units import BOLTZMANN, ZERO_CELSIUS
from analogcorr.correlators.benches.noise_spectra import SLOWEST_NOISE_HZ, NoiseSweep
from analogcorr.correlators.benches.records import typical_inputs
from analogcorr.correlators.shared_node.array import LaneArray, RecordTiming
from analogcorr.correlators.shared_node.probes.nominal import NominalProbes
from analogcorr.correlators.shared_node.probes.snapshots import SnapshotBench, take_snapshots
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.options.setup import Setup
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.shared_node.lane_noise import NodeNoise, VarianceBySource, white_and_slow
from analogcorr.theory.shared_node.linearised import (
    LinearRecord,
    quadratic_form,
    resistive_part,
)

# The noise is found at these correlations, and a parabola gives it at the others. A rough model
# takes that of uncorrelated inputs for all.
_R = np.array([-0.8, 0.0, 0.8])
_UNCORRELATED = 1
# The frequencies in a decade, for a snapshot and for an array at steady state.
_SNAPSHOT_POINTS_IN_A_DECADE, _ARRAY_POINTS_IN_A_DECADE = 2, 10
# A snapshot's noise is left out if it is expected to give less than this share of the variance.
_NEGLIGIBLE_SHARE = 3e-5
# The lanes of the array at steady state. In weak inversion, the rare large inputs make much noise.
_ARRAY_LANES = 64
# In cycles in a settling time: the frequency up to which noise counts if the readout sets no limit,
# and that below which it may count as slow.
_HIGHEST_CYCLES, _SLOW_CYCLES = 1e4, 0.1


def _over_grid(r: Array, by_record: list[VarianceBySource], grid: Grid) -> VarianceBySource:
    """From variances of shape (2,) at each of `r`, those at the grid's nodes; shape (2, K)."""
    to_grid = np.vander(grid.nodes, len(r)) @ np.linalg.inv(np.vander(r))
    return {
        source: np.maximum(to_grid @ [variances[source] for variances in by_record], 0).T
        for source in by_record[0]
    }


def _record_variances(
    record: LinearRecord,
    switches: Array,
    bench: SnapshotBench,
    states: Array,
    sweep: NoiseSweep,
    corner_hz: float,
    engine: Engine,
) -> VarianceBySource:
    """By source, n times the variance of zp and zn in one record, shape (2,).

    switches: the part of `record.siemens` that belongs to closed switches.
    states: those of the record's snapshots, shape (intervals, lanes, sources).
    corner_hz: the frequency below which noise may count as slow.
    """
    kt = BOLTZMANN * (bench.circuit.condition.temp + ZERO_CELSIUS)
    influence = record.influence()
    # The first two gather the white noise between them, and the third the slow noise.
    weights = np.array([influence.mean, record.main_departures(influence), influence.lasting])
    expected = record.white_variance(quadratic_form(record.rough_noise_siemens, weights))
    counts = expected > _NEGLIGIBLE_SHARE * expected[:2].sum()
    density = np.zeros((*counts.shape, len(sweep.frequency)))
    density[counts] = bench.noise(
        np.array([states] * len(weights))[counts], weights[counts], sweep, engine
    )
    white, slow = white_and_slow(sweep.frequency, density, corner_hz)

    # ngspice knows the thermal noise of a transistor as a switch, but not that of a formula. Both
    # count under kT/C, so the white noise is what exceeds that.
    white = np.maximum(white[:2] - 4 * kt * quadratic_form(switches, weights[:2]), 0)
    variances = {
        "kT/C": record.kt_over_c(influence, switches, kt),
        "white": float(record.white_variance(white).sum()),
        "slow": record.slow_variance(np.sqrt(slow[2])),
    }
    return {source: variance * influence.node_shares for source, variance in variances.items()}


def probed_noise_at_read_time(
    nominal: NominalProbes, timing: RecordTiming, setup: Setup, engine: Engine
) -> NodeNoise:
    """The noise of nodes that are read at a set time, that of every held node included."""
    r = _R[[_UNCORRELATED]] if nominal.trial.is_rough else _R
    snapshots = take_snapshots(nominal, r, setup.input_level, engine)
    bench, states, hertz = snapshots.bench, snapshots.states, 1 / timing.cycle_s
    admittances = bench.admittances(states, hertz, engine)
    siemens, farads = admittances.real, admittances.imag / (2 * np.pi * hertz)
    switches = resistive_part(
        siemens - snapshots.open_bench.admittances(states, hertz, engine).real
    )

    high_hz, corner_hz = 2 / timing.read_s, 0.5 / timing.read_s
    low_hz = min(SLOWEST_NOISE_HZ, high_hz / 1000)
    sweep = NoiseSweep(low_hz, high_hz, _SNAPSHOT_POINTS_IN_A_DECADE)
    by_record = []
    for index, of_record in enumerate(states):
        record = LinearRecord(
            np.diff(snapshots.edges_s),
            snapshots.lane_shares,
            siemens[index],
            farads[index],
            resets_ideally=timing.resets_ideally,
        )
        by_record.append(
            _record_variances(record, switches[index], bench, of_record, sweep, corner_hz, engine)
        )
    zp_alone = np.eye(len(bench.nodes))[[0] * len(snapshots.lane_shares)]
    density = snapshots.lane_shares @ bench.noise(states[len(r) // 2, -1], zp_alone, sweep, engine)
    return NodeNoise(_over_grid(r, by_record, setup.grid), sweep.frequency, density)


def probed_noise_at_rest(
    nominal: NominalProbes, timing: RecordTiming, setup: Setup, engine: Engine
) -> NodeNoise:
    """The noise of nodes that are read once they have settled, which takes `timing.read_s`."""
    circuit, lanes = nominal.circuit, range(_ARRAY_LANES)
    high_hz = setup.bandwidth or _HIGHEST_CYCLES / timing.read_s
    low_hz = min(SLOWEST_NOISE_HZ, high_hz / 1000)
    sweep = NoiseSweep.ending_at(low_hz, high_hz, _ARRAY_POINTS_IN_A_DECADE)
    # The deck of a transient has all capacitors, and sources whose DC values can be set.
    array = LaneArray(circuit, np.zeros((2, 1, _ARRAY_LANES)), timing)
    targets = tuple(f"@v{name}{lane}[dc]" for name in "xy" for lane in lanes)
    x, y = nominal.trial.jumps.clear(typical_inputs(_R, _ARRAY_LANES, setup.input_level))
    inputs = np.hstack([x, y])

    def job_of(output: str, lines: list[str], shifts: Array) -> Job:
        """The noise analysis of the array with further lines, at each row of inputs."""
        deck = array.job(meters=[*lines, ".save all"]).circuit
        return replace(sweep.job(deck, output), targets=targets, shifts=shifts)

    # The trial's last record is at R = 0.
    zp_v, zn_v = nominal.trial.readings[:, -1]
    holding = [f"vzp zp 0 {zp_v:.5g}", f"vzn zn 0 {zn_v:.5g}", "hzp amps_zp 0 vzp 1"]
    jobs = [job_of(output, [], inputs) for output in ("zp", "zn", "zp,zn")]
    jobs.append(job_of("amps_zp", holding, inputs[[_UNCORRELATED]]))
    outcomes = circuit.run_all(jobs, f"the noise of {circuit}", engine)
    *of_outputs, of_current = (outcome.values[:, 0] ** 2 for outcome in outcomes)

    # It has the shape (output, R, frequencies).
    density, frequency = _ARRAY_LANES * np.array(of_outputs), sweep.frequency
    totals = np.trapezoid(density * frequency, np.log(frequency))
    _, slow = white_and_slow(frequency, density[2], _SLOW_CYCLES / timing.read_s)
    node_shares = (totals[:2] + 1e-300) / (totals[:2] + 1e-300).sum(axis=0)
    by_record = [
        {"white": (total - slow_part) * shares, "slow": slow_part * shares}
        for total, slow_part, shares in zip(totals[2], slow, node_shares.T, strict=True)
    ]
    return NodeNoise(_over_grid(_R, by_record, setup.grid), frequency, of_current[0] / _ARRAY_LANES)
