"""The tables of a nominal lane: its current and its charge against the inputs and z."""

from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import Clocks
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import NotInvertibleError
from analogcorr.correlators.descriptions import MODEL_TOLERANCE
from analogcorr.correlators.shared_node.array import Timing
from analogcorr.correlators.shared_node.causes import find_causes
from analogcorr.correlators.shared_node.stairs import Stairs, states_of
from analogcorr.correlators.shared_node.trial import LANES, Trial, try_out
from analogcorr.correlators.xy_model import gap_db
from analogcorr.engine.engine import Engine
from analogcorr.theory.calibration.estimators import invertible
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.shared_node.lane import Lane, Mesh
from analogcorr.theory.shared_node.nodes import Clocking

REST = np.zeros(2)

# The first tables have this many steps to each side, in the inputs and over the usual range of z.
_INPUT_STEPS, _LEVEL_STEPS = 16, 8
# Beyond that range the levels go on for this share as many steps, each wider than the last.
_TAIL, _TAIL_GROWTH = 0.75, 4.0
_LEAST_RANGE_V = 0.04
# Further beyond a rail, a junction would conduct.
_BEYOND_RAIL_V = 0.3
# A step of the bench, in read times.
_STEP = 8
# A node that depends on the other input by less than this share is taken not to.
_SEPARATE = 3e-3
# The steps of a table times the cell's elements.
_MOST_WORK = 1.2e6
# A table is refined while every other point of it gives a result that is further off than this.
_REFINE_DB = 0.05
# Tables that miss the trial by more than this share of its span do not describe the cell at all.
_USELESS = 0.1
# Tables whose g(R) spans less than this share of the trial's do not see the signal.
_BLIND = 0.05


@dataclass(frozen=True, eq=False)
class Bench:
    """Measures one circuit, whose nodes are usually between `low` and `high` volts. `rails`
    are its lowest and its highest supply."""

    circuit: Circuit
    timing: Timing | None
    low: float
    high: float
    step_s: float
    rails: tuple[float, float]

    @property
    def clocks(self) -> Clocks | None:
        """None unless the cell has some that move."""
        clocks = self.timing and self.timing.clocks
        return clocks if clocks and clocks.cards else None

    def stairs(self, states: Array, dwell: Array | int) -> Stairs:
        steps = np.broadcast_to(dwell, states.shape[:-1]).ravel()
        rest_v = self.timing.reset_v if self.timing else round((self.low + self.high) / 2, 6)
        return Stairs(self.circuit, self.clocks, self.step_s, rest_v, states.reshape(-1, 5), steps)

    def levels(self, places: Array) -> Array:
        """Voltages of z, for places that run from −1 to 1 over its usual range."""
        beyond = np.expm1(_TAIL_GROWTH * np.maximum(np.abs(places) - 1, 0)) / _TAIL_GROWTH
        offset = np.clip(places, -1, 1) + np.sign(places) * beyond
        z = np.round((self.low + self.high + (self.high - self.low) * offset) / 2, 7)
        lowest, highest = self.rails
        allowed = (lowest - _BEYOND_RAIL_V <= z) & (z <= highest + _BEYOND_RAIL_V)
        return z[allowed | (np.abs(places) <= 1) | (not self.circuit.devices)]

    def table(self, mesh: Mesh, z: Array, engine: Engine) -> tuple[Array, list[str]]:
        """That of a `Lane`, and what ngspice had to say."""
        inputs, which = distinct_inputs(mesh)
        # A third step at the start lets the inputs settle.
        stairs = self.stairs(states_of(inputs[:, None], z, z), 2 + (z == z[0]))
        current, charge, notes = stairs.measure(len(z), engine)
        both = np.concatenate([current, charge], axis=-1)
        return np.array([both[node, rows] for node, rows in enumerate(which)]), notes

    def clock_states(self, inputs: Array, z: Array) -> Array:
        """Every state of the clocks, at each input and level; shape (inputs, Z, states, 5)."""
        assert self.clocks is not None
        level = z[:, None]
        return states_of(inputs[:, None, None], level, level, np.arange(len(self.clocks.levels)))

    def clocking(self, z: Array, input_level: float, engine: Engine) -> Clocking | None:
        """From the lane at rest, and from how much of a large input still gets through."""
        if not self.clocks:
            return None
        states = self.clock_states(np.array([REST, REST + 2 * input_level]), z)
        current, charge, _ = self.stairs(states, 2).measure(states.shape[2], engine)
        rest, driven = np.split(current, 2, axis=1)
        effect = driven - rest
        power = np.vecdot(effect[..., 0], effect[..., 0])[:, None]
        gate = ((effect * effect[..., :1]).sum(axis=1) + 1e-300) / (power + 1e-300)
        more, held = clock_tables(rest, charge[:, : len(z)], gate)
        return Clocking(self.clocks.times, self.clocks.states, more, held, gate)


def distinct_inputs(mesh: Mesh) -> tuple[Array, Array]:
    """The (u, v) that either node needs, and the index among them of each node's points."""
    inputs, which = np.unique(mesh.inputs.reshape(-1, 2) + 0.0, axis=0, return_inverse=True)
    return inputs, which.reshape(2, -1)


def clock_tables(current: Array, charge: Array, gate: Array) -> tuple[Array, Array]:
    """Those of a `Clocking`, from a lane at rest; both are given as (2, ..., Z, states)."""
    through = gate.reshape(2, *(1,) * (current.ndim - 2), -1) * current[..., :1]
    return (current - through).swapaxes(-1, -2), (charge - charge[..., :1]).swapaxes(-1, -2)


def _probe(bench: Bench, input_level: float, engine: Engine) -> tuple[bool, Array]:
    """Whether each node follows its own input alone, and the coupling between the nodes.

    Both come from Gauss-Hermite points at three R, with the nodes a step apart.
    """
    points, weight = np.polynomial.hermite_e.hermegauss(5)
    weight = np.outer(weight, weight) / weight.sum() ** 2
    std = input_level * np.sqrt(2 * (1 + np.array([[0.8, -0.8], [0.0, 0.0], [-0.8, 0.8]])))
    inputs = std[:, None, None] * np.stack(np.meshgrid(points, points, indexing="ij"), axis=-1)
    low, high = bench.levels(np.array([-0.25, 0.25]))
    states = states_of(inputs[..., None, :], np.array([low, low, high]), np.array([low, high, low]))
    found = bench.stairs(states, np.array([3, 2, 2])).measure(3, engine)
    current, charge = (part.reshape(2, *states.shape[:-1]) for part in found[:2])

    # For zp the second state moves the other node and the third its own; for zn it is the reverse.
    across = np.array(
        [[p[0, ..., 1] - p[0, ..., 0], p[1, ..., 2] - p[1, ..., 0]] for p in (current, -charge)]
    )
    coupling = (across * weight).sum(axis=(-1, -2)).mean(axis=-1) / (high - low)
    drive = current - (charge / bench.timing.read_s if bench.timing else 0.0)
    drive = np.array([drive[0, ..., 2], drive[1, ..., 1].swapaxes(-1, -2)])
    both = np.array([drive, np.broadcast_to(drive[..., 2:3], drive.shape)])
    mean = (both * weight).sum(axis=(-1, -2))
    spread = np.sqrt(((both - mean[..., None, None]) ** 2 * weight).sum(axis=(-1, -2)))
    gap = np.maximum(np.abs(mean[0] - mean[1]), np.abs(spread[0] - spread[1]))
    return bool((gap <= _SEPARATE * spread[0].mean()).all()), coupling


def _filled(lane: Lane) -> Lane:
    """With an input between each two. A variance interpolates squares, which need more."""
    own = lane.mesh.own
    return lane.on(lane.mesh.with_own(np.union1d(own, (own[1:] + own[:-1]) / 2)))


def _fewer_inputs(lane: Lane) -> Lane:
    return lane.on(lane.mesh.with_own(lane.mesh.own[::2]))


def _fewer_levels(lane: Lane) -> Lane:
    kept, clocks = np.union1d(np.arange(0, len(lane.z), 2), [len(lane.z) - 1]), lane.clocking
    if clocks:
        clocks = replace(clocks, current=clocks.current[..., kept], charge=clocks.charge[..., kept])
    table = lane.table[..., np.append(kept, len(lane.z) + kept)]
    return replace(lane, z=lane.z[kept], table=table, clocking=clocks)


@dataclass(frozen=True, eq=False)
class NominalTables:
    """The cell without mismatch. `measured` has the inputs that ngspice was given."""

    bench: Bench
    trial: Trial
    measured: Lane
    warnings: tuple[str, ...]

    @cached_property
    def lane(self) -> Lane:
        return _filled(self.measured)

    @property
    def thinned_lane(self) -> Lane:
        """`lane`, from every other input and level."""
        return _filled(_fewer_levels(_fewer_inputs(self.measured)))

    @property
    def circuit(self) -> Circuit:
        return self.bench.circuit

    @cached_property
    def trial_error(self) -> float:
        """How far the tables miss the trial's readings, as a share of their span."""
        simulated, predicted = self.trial.readings, self.lane.sums(*self.trial.records.inputs)
        reading, miss = simulated[0] - simulated[1], simulated - predicted
        span = max(np.ptp(reading), np.ptp(simulated, axis=1).max())
        return float(np.nan_to_num(np.abs(miss[0] - miss[1]).max() / span, nan=1.0))


def _with_doubt(nominal: NominalTables, grid: Grid, engine: Engine) -> NominalTables:
    """A cell whose tables miss its trial, with a warning that says why. It is refused if the
    tables are of no use, and the circuit shows why."""
    bench, error = nominal.bench, nominal.trial_error
    causes = find_causes(nominal.trial, nominal.lane, bench.stairs(np.zeros((0, 5)), 1), engine)
    response = nominal.lane.response(grid).at(grid.r)
    plus, minus = nominal.trial.readings
    blind = np.ptp(response.g) < _BLIND * np.ptp(plus - minus)
    if blind and not causes.holding:
        # All of the signal is in what those nodes lag by, as behind a coupling capacitor.
        causes = replace(causes, holding=causes.lagging)
    cause, usable = causes.in_words(), not blind and invertible(response, "difference").all()
    gap = (
        f"{LANES} nominal lanes of {nominal.circuit} together read {error:.1%} of span away from "
        "what one lane's tables predict"
    )
    if cause and error > _USELESS and (causes.holding or not usable):
        raise NotInvertibleError(f"{nominal.circuit.cell.path} cannot be modelled: {cause} ({gap})")
    if cause:
        why = f"The cause: {cause}"
    elif bench.timing:
        why = "That happens if a node inside the cell is slow, or zp and zn act on each other"
    else:
        why = "That happens if zp and zn act on each other through transistors"
    # `verify` needs a g(R) that can be inverted.
    if usable:
        why += ". `verify` shows more"
    doubt = Caveat("model-misses-trial", f"{gap}, so the results may not hold. {why}")
    return replace(nominal, warnings=(*nominal.warnings, doubt))


def simulate_nominal(circuit: Circuit, grid: Grid, engine: Engine) -> NominalTables:
    """Try the cell out, and tabulate it, more finely while that changes the result."""
    level = grid.input_level
    trial = try_out(circuit, level, engine)
    timing, (low, high) = trial.records.timing, trial.passed
    # Few lanes lack the rare large inputs. Rounding keeps the decks clear of the solver's noise.
    margin = max(0.08 * (high - low), (_LEAST_RANGE_V * bool(circuit.devices) - (high - low)) / 2)
    digits = 2 - int(np.floor(np.log10(high - low + 2 * margin)))
    ends = round(low - margin, digits), round(high + margin, digits)
    step_s = float(f"{_STEP * timing.read_s:.3g}") if timing else 0.0
    bench = Bench(circuit, timing, *ends, step_s, trial.rails)
    separate, coupling = _probe(bench, level, engine)
    read_s, reset_v = (timing.read_s, timing.reset_v) if timing else (0.0, 0.0)

    def tabulated(inputs: int, levels: int) -> tuple[Lane, list[str]]:
        own, reach = signal_points(level, inputs), round(levels * (1 + _TAIL))
        mesh = Mesh(own, np.zeros(1) if separate else own)
        z = bench.levels(np.arange(-reach, reach + 1) / levels)
        table, notes = bench.table(mesh, z, engine)
        clocking = bench.clocking(z, level, engine)
        return Lane(mesh, z, table, coupling, read_s, reset_v, clocking), notes

    steps = np.array([_INPUT_STEPS, _LEVEL_STEPS])
    lane, notes = tabulated(*steps)
    while True:
        fine, *coarse = (
            _filled(each).response(grid)
            for each in (lane, _fewer_inputs(lane), _fewer_levels(lane))
        )
        finer = 1 + np.array([gap_db(fine, each, grid) > _REFINE_DB for each in coarse])
        work = (
            lane.table.size / 4 * finer.prod() * (2 if separate else finer[0]) * (1 + bool(timing))
        )
        if finer.max() == 1 or work * (len(circuit.listing.elements) + 1) > _MOST_WORK:
            break
        steps *= finer
        lane, _ = tabulated(*steps)
    warnings = tuple(dict.fromkeys([*circuit.notes, *notes, *trial.warnings]))
    nominal = NominalTables(bench, trial, lane, warnings)
    return _with_doubt(nominal, grid, engine) if nominal.trial_error > MODEL_TOLERANCE else nominal
