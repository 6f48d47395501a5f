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
from analogcorr.common.errors import listed
from analogcorr.correlators.shared_node.stairs import Stairs, states_of
from analogcorr.correlators.shared_node.trial import Trial
from analogcorr.engine.engine import Engine
from analogcorr.spice.listing import users_node
from analogcorr.theory.shared_node.lane import Lane

# A node lags if it is further than this share of its swing from where the tables have it.
_LAG = 0.03
# Swings below this many volts are not told from the solver's rounding.
_LEAST_SWING_V = 1e-3
# A node has kept its charge if this share of its lag is left when the record is read.
_KEPT = 0.5
# The reset is incomplete if more than this share of one reading is left in the next.
_CARRIED = 0.01
# A node joins zp and zn if it follows each of them by more than this share.
_FOLLOWS = 0.05
_NUDGE_V = 0.01
_MOST_NAMED = 6


@dataclass(frozen=True)
class Causes:
    """What a trial shows to be at fault. Nodes have the names of the user's netlist.

    holding: the nodes that keep a charge from earlier in the record, behind open switches.
    lagging: the other nodes that are still on their way while zp and zn integrate.
    carried: the share of one reading that is left in the next.
    joining: the nodes through which zp and zn act on each other.
    """

    holding: tuple[str, ...] = ()
    lagging: tuple[str, ...] = ()
    carried: float = 0.0
    joining: tuple[str, ...] = ()

    def in_words(self) -> str:
        """The causes and their remedies; empty if none was found."""
        if self.holding:
            return (
                f"the lane holds charge on inner nodes ({listed(self.holding, _MOST_NAMED)}), as a "
                "track-and-hold or a switched or coupling capacitor does. The tables know only the "
                "present inputs, and cannot model that memory. Drive those nodes directly from "
                "sources, with the voltages that they would hold"
            )
        found = []
        if self.lagging:
            found.append(
                f"inner nodes ({listed(self.lagging, _MOST_NAMED)}) are still settling while zp "
                "and zn integrate, and the tables take them to follow at once: give them less "
                "resistance or capacitance, or read later"
            )
        if self.carried > _CARRIED:
            found.append(
                f"the reset is incomplete, and leaves {self.carried:.1%} of one reading in the "
                "next: lengthen it, or widen its switch"
            )
        if self.joining:
            found.append(
                f"zp and zn act on each other through {listed(self.joining, _MOST_NAMED)}, as in "
                "common-mode feedback, which the tables follow only for small swings"
            )
        return "; and ".join(found)


def _settled(stairs: Stairs, nodes: Iterable[str], engine: Engine) -> Array | None:
    """The voltages that the tables' bench gives these nodes, shape (nodes, states); None if it
    fails."""
    vectors, meters = voltmeters(nodes)
    _, outcome = next(engine.map([stairs.job(more=vectors.values(), lines=meters)]))
    if outcome.failures:
        return None
    return outcome.values[0, -len(vectors) :][:, stairs.last_points(outcome.values[0, 0])]


def _driven_nodes(circuit: Circuit) -> set[str]:
    """The nodes that voltage sources, resistors and inductors join to a port or to ground."""
    pairs = [
        set(element.listed.words[1:3])
        for element in circuit.sources
        if element.listed.letter in "veh" or "v" in element.listed.values
    ]
    for part in circuit.passives:
        if part.kind in ("resistor", "inductor"):
            conducting = (e.listed for e in part.elements if e.card.letter not in "cd")
            pairs += [set(card.words[1:3]) for card in conducting]
    driven = {"0", *circuit.cell.ports}
    while more := [pair for pair in pairs if len(pair & driven) == 1]:
        driven.update(*more)
    return driven


def _memory(trial: Trial, bench: Stairs, engine: Engine) -> tuple[list[str], list[str]]:
    """The nodes that hold their charge, and those that lag. Each is compared with its settled
    voltage at two moments: a little after the clocks' last move, and when the record is read."""
    records, timing = trial.records, trial.records.timing
    if timing is None:
        return [], []
    last_move = float(timing.clocks.times[-1]) if timing.clocks else 0.0
    before_read = np.array([0.85 * (timing.read_s - last_move), 0.0])
    moments = records.read_times[1:] - before_read[:, None]

    def at_moments(path: Array) -> Array:
        return np.asarray(np.interp(moments, trial.time, path))

    x, y = records.inputs
    zp, zn = (at_moments(path)[..., None] for path in trial.paths)
    states = states_of(np.stack([x + y, x - y], axis=-1), zp, zn).reshape(-1, 5)
    stairs = replace(bench, states=states, dwell=np.full(len(states), 3))
    settled = _settled(stairs, trial.inner, engine)
    if settled is None:
        return [], []

    driven, holding, lagging = _driven_nodes(bench.circuit), [], []
    for (node, lanes), expected in zip(trial.inner.items(), settled, strict=True):
        actual = np.stack([at_moments(path) for path in lanes], axis=-1).reshape(2, -1)
        expected = expected.reshape(2, -1)
        early, late = np.sqrt(np.mean((actual - expected) ** 2, axis=1))
        swing = max(actual[1].std(), expected[1].std(), _LEAST_SWING_V / _LAG)
        if late > max(_LAG * swing, _KEPT * early) and node not in driven:
            holding.append(node)
        elif max(early, late) > _LAG * swing:
            lagging.append(node)
    return holding, lagging


def _carried_share(trial: Trial, lane: Lane) -> float:
    """The share of a node's level at the start of a record that a real reset leaves in it."""
    timing = trial.records.timing
    if timing is None or timing.resets_ideally:
        return 0.0
    inputs, step = trial.records.inputs, float(trial.readings.mean()) - lane.reset_v
    if abs(step) < _LEAST_SWING_V:
        return 0.0
    moved = replace(lane, reset_v=lane.reset_v + step).sums(*inputs) - lane.sums(*inputs)
    return float(np.nan_to_num(np.abs(moved / step).max()))


def _joining(trial: Trial, bench: Stairs, engine: Engine) -> list[str]:
    """The inner nodes that follow both zp and zn, in a lane without a signal."""
    level = float(trial.readings.mean())
    zp, zn = level + _NUDGE_V * np.array([[0, 1, 0], [0, 0, 1]])
    stairs = replace(bench, states=states_of(np.zeros(2), zp, zn), dwell=np.full(3, 3))
    volts = _settled(stairs, trial.inner, engine)
    if volts is None:
        return []
    follows = np.abs(volts[:, 1:] - volts[:, :1]).min(axis=1) / _NUDGE_V
    return [node for node, share in zip(trial.inner, follows, strict=True) if share > _FOLLOWS]


def find_causes(trial: Trial, lane: Lane, bench: Stairs, engine: Engine) -> Causes:
    """What keeps the tables of `lane` from predicting the trial. `bench` is the one that measured
    those tables; its states do not matter."""
    carried = _carried_share(trial, lane)
    if not trial.inner:
        return Causes(carried=carried)

    def named(nodes: list[str]) -> tuple[str, ...]:
        return tuple(sorted(users_node(node, bench.circuit.assembly.names) for node in nodes))

    holding, lagging = _memory(trial, bench, engine)
    return Causes(named(holding), named(lagging), carried, named(_joining(trial, bench, engine)))
