"""What a designer would put on a scope: the clocks and the nodes of a trial, through two records.

A lane has many inner nodes, and most tell nothing: copies of an input, supplies, and the same node
in two legs. Those that are left are ranked by how likely they are to hold a sample.
"""

import math
from collections.abc import Iterable

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import clock_nodes
from analogcorr.common.arrays import Array
from analogcorr.correlators.descriptions import Waveforms
from analogcorr.correlators.shared_node.trial import TRIAL_R, LaneTrial
from analogcorr.spice.listing import node_as_written

_RECORDS = 2
# The picture goes on after the last reading for this share of a record.
_MARGIN_SHARE = 0.08
_MOST_POINTS = 800
_MOST_CLOCKS, _MOST_HELD, _MOST_OTHERS = 6, 6, 4
_VOLT_DECIMALS = 6
# Two voltages are alike if they differ by less than this share of their swing.
_ALIKE_SHARE = 0.02
# A node that differs by less than this between lanes carries no signal.
_LEAST_SIGNAL_V = 1e-5
# A node without a signal counts as a clock if it swings by this share of the supply.
_CLOCK_SHARE = 0.4
# The inputs have arrived after this share of the read time.
_ARRIVAL_SHARE = 0.011


def _liveliest_lane(trial: LaneTrial) -> int:
    """The lane whose inputs are large in both records, and differ much between them."""
    first, second = trial.array.inputs.swapaxes(0, 1)[:_RECORDS]
    sizes = np.linalg.norm([first, second, second - first], axis=1)
    return int(sizes.prod(axis=0).argmax())


def _is_same_in_all_lanes(volts: Array) -> bool:
    """Whether a node carries no signal. `volts` has the shape (lanes, points)."""
    return bool(np.ptp(volts, axis=0).max() <= _ALIKE_SHARE * np.ptp(volts) + _LEAST_SIGNAL_V)


def _only_copies_inputs(trial: LaneTrial, volts: Array) -> bool:
    """Whether a node stays level from the arrival of a record's inputs until that is read."""
    assert trial.timing is not None
    reads = trial.array.read_times
    arrivals = reads[:-1] + _ARRIVAL_SHARE * trial.timing.read_s
    moves_v = [
        np.ptp(volts[:, (trial.time >= arrival_s) & (trial.time <= read_s)], axis=1).max()
        for arrival_s, read_s in zip(arrivals, reads[1:], strict=True)
    ]
    return bool(max(moves_v) <= _ALIKE_SHARE * np.ptp(volts))


def _storage_scores(circuit: Circuit, nodes: Iterable[str]) -> dict[str, int]:
    """How likely each node is to hold a sample: 2 for being on a capacitor, and 1 more for being on
    a gate."""
    gates = {device.nodes[1] for device in circuit.devices}
    plates = {
        node
        for part in circuit.passives
        for element in part.elements
        if part.kind == "capacitor"
        for node in element.listed.words[1:3]
    }
    return {node: (2 if node in plates else 0) + (1 if node in gates else 0) for node in nodes}


def _distinct(nodes: Iterable[str], volts: dict[str, Array], most: int) -> list[str]:
    """The first few of some nodes, without any that is like an earlier one in every lane."""
    kept: list[str] = []
    for node in nodes:
        tolerance_v = _ALIKE_SHARE * np.ptp(volts[node])
        if all(np.abs(volts[node] - volts[other]).max() > tolerance_v for other in kept):
            kept.append(node)
        if len(kept) == most:
            break
    return kept


def _clocks_to_show(trial: LaneTrial) -> list[str]:
    """The nodes of the clocks' sources, and then those of clocks that the cell makes from them."""
    volts, least_swing_v = trial.inner_volts, _CLOCK_SHARE * np.ptp(trial.rails_v)
    derived = [
        node
        for node, traces in volts.items()
        if _is_same_in_all_lanes(traces) and np.ptp(traces) > least_swing_v
    ]
    return _distinct([*clock_nodes(trial.array.circuit), *derived], volts, _MOST_CLOCKS)


def _held_and_other_nodes(trial: LaneTrial) -> tuple[list[str], list[str]]:
    """The inner nodes that are likeliest to hold a sample, and a few others that carry the signal.
    Within a rank, the order is that of the netlist."""
    volts = trial.inner_volts
    moving = [
        node
        for node, traces in volts.items()
        if not _is_same_in_all_lanes(traces) and not _only_copies_inputs(trial, traces)
    ]
    scores = _storage_scores(trial.array.circuit, moving)
    best_score = max([1, *scores.values()])
    held = [node for node in moving if scores[node] == best_score]
    others = sorted((node for node in moving if node not in held), key=lambda node: -scores[node])
    return _distinct(held, volts, _MOST_HELD), _distinct(others, volts, _MOST_OTHERS)


def waveforms_of(trial: LaneTrial) -> Waveforms | None:
    """The first two records of a trial; None if the cell is read at steady state."""
    if trial.timing is None:
        return None
    reads, names = trial.array.read_times, trial.array.circuit.assembly.names
    end_s = reads[_RECORDS] + _MARGIN_SHARE * (reads[1] - reads[0])
    points = np.flatnonzero((trial.time >= reads[0]) & (trial.time <= end_s))
    points = points[:: math.ceil(len(points) / _MOST_POINTS)]
    # The readings are among the times, however few points are kept.
    time = np.union1d(trial.time[points], reads[: _RECORDS + 1])
    lane = _liveliest_lane(trial)

    def thinned(volts: Array) -> Array:
        return np.round(np.interp(time, trial.time, volts), _VOLT_DECIMALS)

    def by_name(nodes: list[str]) -> dict[str, Array]:
        return {
            node_as_written(node, names): thinned(trial.inner_volts[node][lane]) for node in nodes
        }

    held, others = _held_and_other_nodes(trial)
    start_s = reads[1] - trial.timing.read_s
    x, y = trial.array.inputs[:, :_RECORDS, lane]
    return Waveforms(
        time=time - start_s,
        reads=reads[1 : _RECORDS + 1] - start_s,
        r=TRIAL_R[:_RECORDS].copy(),
        x=x,
        y=y,
        z=np.array([thinned(volts) for volts in trial.node_volts]),
        clocks=by_name(_clocks_to_show(trial)),
        held=by_name(held),
        inner=by_name(others),
    )
