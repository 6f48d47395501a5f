"""Why one lane's tables miss a trial of several lanes, from what the trial's nodes did.

The tables take three things for granted: every node inside the cell follows the present inputs at
once, each record starts from the reset level, and zp and zn act on each other only weakly.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.benches import voltmeters
from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.errors import join_names
from analogcorr.correlators.shared_node.array import RecordTiming
from analogcorr.correlators.shared_node.staircase import DWELL_AFTER_JUMP, states_of
from analogcorr.correlators.shared_node.table_bench import NO_SIGNAL, TableBench
from analogcorr.correlators.shared_node.trial import LaneTrial
from analogcorr.engine.engine import Engine
from analogcorr.spice.listing import node_as_written
from analogcorr.theory.shared_node.lane import Lane

# A node lags if it is further than this share of its swing from where the tables have it.
_LAG_SHARE = 0.03
# Differences below this many volts cannot be told from the solver's rounding.
_LEAST_SWING_V = 1e-3
# The early look at a node is this share of the time from the clocks' last move to the reading,
# before that reading.
_EARLY_SHARE = 0.85
# A node has kept its charge if this share of its early lag is left when the record is read.
_KEPT_SHARE = 0.5
# The reset is incomplete if more than this share of one reading is left in the next.
_NOTABLE_CARRY_OVER = 0.01
# A node couples zp and zn if it follows a small nudge of each by more than this share.
_FOLLOWED_SHARE = 0.05
_NUDGE_V = 0.01
_MOST_NAMED = 6


@dataclass(frozen=True)
class MissCauses:
    """What a trial shows to be at fault. Nodes have the names of the user's netlist.

    holding_nodes: those that keep a charge from earlier in the record, behind open switches.
    lagging_nodes: the others that are still on their way while zp and zn integrate.
    carry_over: the share of one reading that is left in the next.
    coupling_nodes: those through which zp and zn act on each other.
    """

    holding_nodes: tuple[str, ...] = ()
    lagging_nodes: tuple[str, ...] = ()
    carry_over: float = 0.0
    coupling_nodes: tuple[str, ...] = ()

    @property
    def _incomplete_reset(self) -> str:
        """The words for a reset that leaves much; empty if it does not. The share comes from the
        tables, so it means nothing where those cannot describe the lane."""
        if self.holding_nodes or not _NOTABLE_CARRY_OVER < self.carry_over <= 1:
            return ""
        return (
            f"the reset is incomplete, and leaves {self.carry_over:.1%} of one reading in the "
            "next: lengthen it, or widen its switch"
        )

    def memory_in_words(self) -> str:
        """The causes by which a lane may keep the records before, which is what troubles probes
        too, and their remedies; empty if none was found."""
        clauses = [self._incomplete_reset]
        if slow_nodes := (*self.holding_nodes, *self.lagging_nodes):
            clauses.append(
                f"inner nodes ({join_names(slow_nodes, _MOST_NAMED)}) keep charge from the records "
                "before: reset them in each record, or give them longer to settle"
            )
        return "; and ".join(filter(None, clauses))

    def in_words(self) -> str:
        """The causes that trouble tables, and their remedies; empty if none was found. Held charge
        outweighs all the others, which are then not named."""
        if self.holding_nodes:
            nodes = join_names(self.holding_nodes, _MOST_NAMED)
            return (
                f"the lane holds charge on inner nodes ({nodes}), as a track-and-hold or a "
                "switched or coupling capacitor does, and the tables know only the present inputs"
            )
        clauses = []
        if self.lagging_nodes:
            nodes = join_names(self.lagging_nodes, _MOST_NAMED)
            clauses.append(
                f"inner nodes ({nodes}) are still settling while zp and zn integrate, and the "
                "tables take them to follow at once: give them less resistance or capacitance, or "
                "read later"
            )
        if self._incomplete_reset:
            clauses.append(self._incomplete_reset)
        if self.coupling_nodes:
            nodes = join_names(self.coupling_nodes, _MOST_NAMED)
            clauses.append(
                f"zp and zn act on each other through {nodes}, as in common-mode feedback, which "
                "the tables follow only for small swings"
            )
        return "; and ".join(clauses)


def _settled_volts(
    bench: TableBench, states: Array, nodes: Iterable[str], engine: Engine
) -> Array | None:
    """The voltages to which inner nodes settle when a lane is held at each of `states`, which is
    where the tables take them to be; shape (nodes, states). None if the run fails."""
    staircase = bench.staircase(states, DWELL_AFTER_JUMP)
    vectors, meters = voltmeters(nodes)
    _, outcome = next(engine.map([staircase.job(vectors=vectors.values(), meters=meters)]))
    if outcome.failures:
        return None
    time, volts = outcome.values[0, 0], outcome.values[0, -len(vectors) :]
    return volts[:, staircase.last_points(time)]


def _driven_nodes(circuit: Circuit) -> set[str]:
    """The nodes that voltage sources, resistors and inductors join to a port or to ground. Such a
    node may be slow, but cannot hold a charge."""
    joined_pairs = []
    for source in circuit.sources:
        card = source.listed
        is_voltage_source = card.letter in "veh" or "v" in card.values
        if is_voltage_source:
            joined_pairs.append(set(card.words[1:3]))
    for part in circuit.passives:
        if part.kind in ("resistor", "inductor"):
            # A process's resistor also has parasitic capacitors and diodes, which do not conduct.
            conductors = [element for element in part.elements if element.card.letter not in "cd"]
            joined_pairs += [set(element.listed.words[1:3]) for element in conductors]

    driven = {"0", *circuit.cell.ports}
    while half_driven := [pair for pair in joined_pairs if len(pair & driven) == 1]:
        driven.update(*half_driven)
    return driven


def _early_and_read_times(trial: LaneTrial, timing: RecordTiming) -> Array:
    """Two times in each record of the trial, shape (2, records): a little after the clocks' last
    move, and when the record is read."""
    last_move_s = float(timing.clocks.times[-1]) if timing.clocks else 0.0
    before_reading_s = np.array([_EARLY_SHARE * (timing.read_s - last_move_s), 0.0])
    return trial.array.read_times[1:] - before_reading_s[:, None]


def _holding_and_lagging_nodes(
    trial: LaneTrial, bench: TableBench, engine: Engine
) -> tuple[list[str], list[str]]:
    """The inner nodes that hold their charge, and those that only lag.

    Each node of the trial is compared with the voltage to which it would settle, early in a record
    and when that is read. One that holds its charge has come little nearer in between.
    """
    if trial.timing is None:
        return [], []
    times = _early_and_read_times(trial, trial.timing)

    def at_both_times(traces: Array) -> Array:
        """Traces of shape (count, points) at those times, shape (2, records, count)."""
        return np.stack([np.interp(times, trial.time, trace) for trace in traces], axis=-1)

    x, y = trial.array.inputs
    zp, zn = np.split(at_both_times(trial.node_volts), 2, axis=-1)
    states = states_of(np.stack([x + y, x - y], axis=-1), zp, zn)
    settled_by_node = _settled_volts(bench, states, trial.inner_volts, engine)
    if settled_by_node is None:
        return [], []

    driven = _driven_nodes(bench.circuit)
    holding, lagging = [], []
    for (node, traces), settled in zip(trial.inner_volts.items(), settled_by_node, strict=True):
        # Both have a row for the early time and one for the reading.
        actual_v, settled_v = at_both_times(traces).reshape(2, -1), settled.reshape(2, -1)
        early_lag_v, final_lag_v = np.sqrt(np.mean((actual_v - settled_v) ** 2, axis=1))
        swing_v = max(actual_v[1].std(), settled_v[1].std(), _LEAST_SWING_V / _LAG_SHARE)
        notable_lag_v = _LAG_SHARE * swing_v
        if final_lag_v > max(notable_lag_v, _KEPT_SHARE * early_lag_v) and node not in driven:
            holding.append(node)
        elif max(early_lag_v, final_lag_v) > notable_lag_v:
            lagging.append(node)
    return holding, lagging


def _carry_over(trial: LaneTrial, lane: Lane) -> float:
    """The share of one reading that the cell's own reset leaves in the next. It is how far the
    tables' readings move if the nodes start from a typical reading, not from the reset level."""
    timing = trial.timing
    if timing is None or timing.clocks is None or timing.resets_ideally:
        return 0.0
    if (timing.clocks.corners > 1.001 * timing.read_s).any():
        # The reset may come after the reading, where the tables do not see it.
        return 0.0
    offset_v = float(trial.readings.mean()) - lane.reset_v
    if abs(offset_v) < _LEAST_SWING_V:
        return 0.0
    x, y = trial.array.inputs
    moved_v = replace(lane, reset_v=lane.reset_v + offset_v).sums(x, y) - lane.sums(x, y)
    return float(np.nan_to_num(np.abs(moved_v / offset_v).max()))


def _coupling_nodes(trial: LaneTrial, bench: TableBench, engine: Engine) -> list[str]:
    """The inner nodes that follow both zp and zn, in a lane without a signal."""
    # The three states are: neither node nudged, zp nudged, and zn nudged.
    zp, zn = float(trial.readings.mean()) + _NUDGE_V * np.array([[0, 1, 0], [0, 0, 1]])
    volts = _settled_volts(bench, states_of(NO_SIGNAL, zp, zn), trial.inner_volts, engine)
    if volts is None:
        return []
    shares = np.abs(volts[:, 1:] - volts[:, :1]).min(axis=1) / _NUDGE_V
    by_node = zip(trial.inner_volts, shares, strict=True)
    return [node for node, share in by_node if share > _FOLLOWED_SHARE]


def find_causes(trial: LaneTrial, lane: Lane, bench: TableBench, engine: Engine) -> MissCauses:
    """What keeps the tables of `lane`, which `bench` measured, from predicting the trial."""
    carry_over = _carry_over(trial, lane)
    if not trial.inner_volts:
        return MissCauses(carry_over=carry_over)

    def users_names(nodes: list[str]) -> tuple[str, ...]:
        return tuple(sorted(node_as_written(node, bench.circuit.assembly.names) for node in nodes))

    holding, lagging = _holding_and_lagging_nodes(trial, bench, engine)
    return MissCauses(
        holding_nodes=users_names(holding),
        lagging_nodes=users_names(lagging),
        carry_over=carry_over,
        coupling_nodes=users_names(_coupling_nodes(trial, bench, engine)),
    )
