"""Snapshots: a lane at one instant of a record, as a DC circuit that ngspice can linearise.

At DC, a node that holds a sample would float. So sources hold every node that stores charge at the
voltage that it had in a transient, and stop the clocks where they were.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from analogcorr.circuits.benches import in_lane, voltmeters
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.floating import nodes_tied_to
from analogcorr.circuits.handles import card_identity
from analogcorr.circuits.power import is_voltage_source
from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.noise_spectra import NoiseSweep
from analogcorr.correlators.benches.records import std_of_sum, x_and_y
from analogcorr.correlators.shared_node.array import RecordTiming
from analogcorr.correlators.shared_node.probes.nominal import NominalProbes
from analogcorr.correlators.shared_node.probes.schedule import NODES, clock_corners
from analogcorr.correlators.shared_node.probes.switches import (
    possible_switches,
    with_switches_as_formulas,
    without_switches,
)
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.spice.listing import Element, plain_number
from analogcorr.spice.statements import Card

# x + y and x − y of each lane in standard deviations, and the probability that each stands for.
# They lie on three circles, by the Gauss rule for the radius, and off the axes of x, y and x ± y.
_ANGLES = np.radians(np.add.outer([22.5, 67.5, 22.5], [0, 90, 180, 270])).ravel()
_LANE_INPUTS = np.repeat([0.535, 1.536, 2.866], 4) * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
_LANE_SHARES = np.repeat([0.379, 0.548, 0.073], 4) / 4
# A rough model has only one circle.
_ROUGH_INPUTS = np.sqrt(2) * np.array([np.cos(_ANGLES[:4]), np.sin(_ANGLES[:4])])
_ROUGH_SHARES = np.full(4, 0.25)
# A stretch between two corners of the clocks has so many intervals for each record that it lasts,
# and at least the next number.
_INTERVALS_IN_A_RECORD, _FEWEST_INTERVALS = 16, 3
# Nodes with less resistance than this between them count as one.
_WIRE_OHMS = 100.0
# A node carries a clock if it swings by so much, and if the inputs move it by less than this share
# of that for most of the time.
_LEAST_CLOCK_SWING_V, _CLOCK_SPREAD_SHARE = 0.1, 0.02
# The frequencies of one AC sweep lie this share apart, so that a lane is the same at all of them.
_FREQUENCY_STEP_SHARE = 1e-7
# The currents of closed switches are too large for the usual tolerance.
_OPTIONS = ".options abstol=1e-12 reltol=1e-4"
# More runs than this are shared among several jobs, which run in parallel.
_RUNS_IN_A_JOB = 256


def _is_wire(card: Card) -> bool:
    """Whether the voltage at one end of an element of the listing sets that at the other."""
    if card.letter == "r":
        return (plain_number(" ".join(card.words[3:4])) or np.inf) < _WIRE_OHMS
    return card.letter == "l" or is_voltage_source(card)


def _free_nodes(nominal: NominalProbes) -> list[str]:
    """zp, zn, and the inner nodes that store charge, without those whose voltage is set by a
    source or by an earlier one."""
    circuit = nominal.circuit
    wires = [set(card.words[1:3]) for card in circuit.listing.elements.values() if _is_wire(card)]
    nodes = list(NODES)
    tied = nodes_tied_to({"0", "vdd", "x", "y", *circuit.supply_aliases, *nodes}, wires)
    for node in nominal.trial.inner_volts:
        if node not in tied:
            nodes.append(node)
            tied = nodes_tied_to({*tied, node}, wires)
    return nodes


def _clock_sources(circuit: Circuit, timing: RecordTiming) -> list[Element]:
    """Every instance of the cell's clocks."""
    assert timing.clocks is not None
    clocks = set(map(card_identity, timing.clocks.cards))
    return [source for source in circuit.sources if card_identity(source.card) in clocks]


def _interval_edges(timing: RecordTiming) -> Array:
    """The edges of the intervals, as times within a record. They crowd at both ends of each stretch
    between two corners of the clocks. An ideal reset is left out."""
    end_s, corners = timing.bench_period_s, clock_corners(timing)
    start_s = end_s - timing.cycle_s
    is_inside = (corners > start_s + 1e-9 * end_s) & (corners < end_s * (1 - 1e-9))
    edges = []
    for first_s, last_s in pairwise([start_s, *corners[is_inside], end_s]):
        length_s = last_s - first_s
        count = max(round(_INTERVALS_IN_A_RECORD * length_s / timing.cycle_s), _FEWEST_INTERVALS)
        edges.append(first_s + length_s * np.sin(np.pi / 2 * np.arange(count) / count) ** 2)
    return np.append(np.concatenate(edges), end_s)


def _is_clock(volts: Array) -> bool:
    """Whether a node carries a clock, from its voltages of shape (records, intervals, lanes)."""
    swing_v = np.ptp(volts, axis=1).max()
    spread_v = np.percentile(np.ptp(volts, axis=(0, 2)), 75)
    return bool(swing_v > _LEAST_CLOCK_SWING_V and spread_v < _CLOCK_SPREAD_SHARE * swing_v)


@dataclass(frozen=True, eq=False)
class SnapshotBench:
    """One lane whose inputs, free nodes and clocks are held by sources.

    A *state* holds the volts of those sources: x, y, the `nodes`, and then the clocks.

    circuit: the cell with a source of 0 V in place of each clock.
    nodes: zp, zn, and the inner nodes that are held.
    clocks: ngspice's name for the source of each clock.
    """

    circuit: Circuit
    nodes: list[str]
    clocks: list[str]

    @property
    def targets(self) -> tuple[str, ...]:
        """The parameters that a state sets."""
        holders = [f"vhold{index}" for index in range(len(self.nodes))]
        return tuple(f"@{source}[dc]" for source in ("vx", "vy", *holders, *self.clocks))

    def holding_lines(self, feet: list[str] | None = None) -> list[str]:
        """The lines of the sources that hold the nodes, against ground or against these `feet`."""
        ends = zip(self.nodes, feet or ["0"] * len(self.nodes), strict=True)
        sources = [f"vhold{index} {node} {foot} dc 0" for index, (node, foot) in enumerate(ends)]
        return [*sources, _OPTIONS]

    def _deck(self, lines: list[str]) -> str:
        """The deck of the lane with its inputs' sources, and these further lines."""
        circuit = self.circuit
        return circuit.definitions.deck(["vx x 0 0", "vy y 0 0", *lines, *circuit.instance_lines])

    def _run(self, job: Job, shifts: Array, engine: Engine) -> Array:
        """The values of a job for each row of `shifts`. Rows that are alike are run once."""
        distinct, index = np.unique(shifts, axis=0, return_inverse=True)
        starts = range(0, len(distinct), _RUNS_IN_A_JOB)
        jobs = (replace(job, shifts=distinct[start : start + _RUNS_IN_A_JOB]) for start in starts)
        outcomes = self.circuit.run_all(jobs, f"the noise of {self.circuit}", engine)
        return np.concatenate([outcome.values for outcome in outcomes])[index.ravel()]

    def admittances(self, states: Array, hertz: float, engine: Engine) -> Array:
        """The complex amps into each node for a volt on each, shape (..., nodes, nodes), in states
        of shape (..., sources).

        One AC sweep gives a whole matrix, at a fraction of the cost of an analysis for each node.
        Each node is driven from another tap of a delay line, and the sweep has as many frequencies
        as there are nodes. They are nearly the same, yet the delays are so long that the taps'
        phases make a Fourier matrix, which is easily inverted.
        """
        count, step_hz = len(self.nodes), _FREQUENCY_STEP_SHARE * hertz
        lines = self.holding_lines([f"foot{index}" for index in range(count)])
        lines += ["vtone tap0 0 dc 0 ac 1", f"rend tap{count} 0 1"]
        for index in range(count):
            delay_s = 1 / (count * step_hz)
            lines.append(f"tdelay{index} tap{index} 0 tap{index + 1} 0 z0=1 td={delay_s:.9g}")
            lines.append(f"efoot{index} foot{index} 0 tap{index} 0 1")
        # ngspice makes one point of a sweep of two, so there is always a further one.
        points = count + 1
        sweep = f"ac lin {points} {hertz:.15g} {hertz + count * step_hz:.15g}"
        currents = tuple(f"vhold{index}#branch" for index in range(count))
        taps = tuple(f"v(tap{index})" for index in range(count))
        lines += [f".save {vector}" for vector in (*currents, *taps)]
        job = Job(self._deck(lines), (sweep,), currents, 2 * points, self.targets)

        rows = states.reshape(-1, states.shape[-1])
        volts = self._run(replace(job, vectors=taps), rows[:1], engine).view(complex)[0]
        amps = -self._run(job, rows, engine).view(complex)
        return np.reshape(amps @ np.linalg.pinv(volts), (*states.shape[:-1], count, count))

    def noise(self, states: Array, weights: Array, sweep: NoiseSweep, engine: Engine) -> Array:
        """For each row of `states`, the density of the sum of the noise currents into the nodes,
        each times its weight; shape (rows, frequencies). `weights` has the shape (rows, nodes)."""
        indices = range(len(self.nodes))
        lines = [*self.holding_lines(), "rsum sum 0 1 noisy=0"]
        lines += [f"fweight{index} 0 sum vhold{index} 0" for index in indices]
        gains = tuple(f"@fweight{index}[gain]" for index in indices)
        job = replace(sweep.job(self._deck(lines), "sum"), targets=(*self.targets, *gains))
        # Rounding keeps the last digits out of the cache's keys.
        scale = np.abs(weights).max(axis=1, keepdims=True)
        shifts = np.hstack([states, np.round(weights / scale, 9)])
        return np.asarray((scale * self._run(job, shifts, engine)[:, 0]) ** 2)


@dataclass(frozen=True, eq=False)
class Snapshots:
    """The states of a few lanes, which stand for Gaussian inputs, through some records.

    bench, open_bench: of the cell, and of the cell without its switches.
    states: in the middle of each interval, shape (records, intervals, lanes, sources).
    edges_s: those of the intervals, as times within a record.
    lane_shares: the probability that each lane stands for.
    """

    bench: SnapshotBench
    open_bench: SnapshotBench
    states: Array
    edges_s: Array
    lane_shares: Array


def take_snapshots(
    nominal: NominalProbes, r: Array, input_level: float, engine: Engine
) -> Snapshots:
    """Run a few lanes of a cell that is read at a set time through a record at each correlation in
    `r`, and keep their states."""
    schedule, circuit, timing = nominal.bench.schedule, nominal.circuit, nominal.timing
    assert timing is not None and timing.clocks is not None
    nodes, clocks = _free_nodes(nominal), _clock_sources(circuit, timing)
    clock_ends = [clock.listed.words[1:3] for clock in clocks]
    controls = list(dict.fromkeys(node for _, node in possible_switches(circuit)))
    watched = [*nodes, *controls, *(node for ends in clock_ends for node in ends)]
    vectors, meters = voltmeters([node for node in watched if node != "0"], "held")

    lane_inputs, shares = _LANE_INPUTS, _LANE_SHARES
    if nominal.trial.is_rough:
        lane_inputs, shares = _ROUGH_INPUTS, _ROUGH_SHARES
    lanes = range(len(shares))
    inputs = std_of_sum(np.array([r, -r]), input_level)[..., None] * lane_inputs[:, None]
    inputs = nominal.trial.jumps.clear_sums(inputs)
    job = schedule.array(inputs, lane_weights=len(lanes) * shares).job(
        vectors=[in_lane(vector, lane) for vector in vectors.values() for lane in lanes],
        meters=[in_lane(line, lane) for line in meters for lane in lanes],
    )
    outcome = circuit.run(job, f"the inner nodes of {circuit}", engine)
    by_vector = dict(zip(job.vectors, outcome.values[0], strict=True))

    edges = _interval_edges(timing)
    middles_s = (edges[:-1] + edges[1:]) / 2
    slots, shape = schedule.slots(len(r)), (len(r), len(middles_s), len(lanes))

    def volts_of(node: str) -> Array:
        """A node's voltage, with the shape (records, intervals, lanes)."""
        if node == "0":
            return np.zeros(shape)
        traces = (by_vector[in_lane(vectors[node], lane)] for lane in lanes)
        sampled = [schedule.sampled(by_vector["time"], trace, slots, middles_s) for trace in traces]
        return np.stack(sampled, axis=-1)

    columns = [np.broadcast_to(volts[:, None], shape) for volts in x_and_y(*inputs)]
    columns += map(volts_of, nodes)
    columns += [volts_of(plus) - volts_of(minus) for plus, minus in clock_ends]
    # Rounding keeps the solver's noise out of the cache's keys.
    states = np.round(np.stack(columns, axis=-1), 6) + 0.0

    definitions = timing.clocks.definitions_with_sources(circuit, lambda _, start: [f"{start} 0"])
    stopped = replace(circuit, definitions=definitions)
    clock_names = [clock.instance for clock in clocks]
    bench = SnapshotBench(with_switches_as_formulas(stopped), nodes, clock_names)
    clock_nodes = [node for node in controls if _is_clock(volts_of(node))]
    open_bench = replace(bench, circuit=without_switches(stopped, clock_nodes))
    return Snapshots(bench, open_bench, states, edges, shares)
