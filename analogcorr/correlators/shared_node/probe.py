"""A short look at one lane, before it is tabulated, for what the tables have to hold.

A node's own input is x + y for zp and x − y for zn. If each node follows its own input alone, as in
margin propagation, its table needs one axis of inputs in place of two.
"""

from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.records import std_of_sum
from analogcorr.correlators.shared_node.staircase import (
    DWELL_AFTER_JUMP,
    DWELL_FOR_CHARGE,
    states_of,
)
from analogcorr.correlators.shared_node.table_bench import TableBench
from analogcorr.engine.engine import Engine

# The lane is probed at these correlations, with this many Gauss-Hermite points of each input.
_PROBED_R = np.array([0.8, 0.0, -0.8])
_HERMITE_POINTS = 5
# At each pair of inputs the lane takes three states: both nodes low, and then each raised in turn.
_BOTH_LOW, _ZN_RAISED, _ZP_RAISED = range(3)
# A node that depends on the other input by less than this share is taken not to.
_NEGLIGIBLE_SHARE = 3e-3


class LaneStructure(NamedTuple):
    """What a lane's nodes depend on.

    follows_own_input: whether each node depends on its own input alone.
    coupling: the siemens, and then the farads, from the other node to zp and to zn; shape (2, 2).
    """

    follows_own_input: bool
    coupling: Array


def _gaussian_mean(values: Array, weight: Array) -> Array:
    """The mean over the last two axes, which hold the Gauss-Hermite points of the two inputs."""
    return np.asarray((values * weight).sum(axis=(-1, -2)))


def _change_by_other_node(values: Array) -> list[Array]:
    """How a quantity of zp changes when zn is raised, and how that of zn does when zp is raised.
    `values` has the shape (2, ..., 3), with the three states of the nodes last."""
    of_zp, of_zn = values
    return [
        of_zp[..., _ZN_RAISED] - of_zp[..., _BOTH_LOW],
        of_zn[..., _ZP_RAISED] - of_zn[..., _BOTH_LOW],
    ]


def _follows_own_input(drive: Array, weight: Array) -> bool:
    """Whether holding the other input at 0 leaves the mean and the spread of each node's drive as
    they are. `drive` is in amps, with the shape (2, R, x + y, x − y, 3 states of the nodes)."""
    # Take each node where it is raised itself, and put its own input before the other.
    drive = np.array([drive[0, ..., _ZP_RAISED], drive[1, ..., _ZN_RAISED].swapaxes(-1, -2)])
    at_zero = _HERMITE_POINTS // 2
    without_other = np.broadcast_to(drive[..., at_zero : at_zero + 1], drive.shape)

    both_ways = np.array([drive, without_other])
    mean = _gaussian_mean(both_ways, weight)
    std = np.sqrt(_gaussian_mean((both_ways - mean[..., None, None]) ** 2, weight))
    change = np.maximum(np.abs(mean[0] - mean[1]), np.abs(std[0] - std[1]))
    return bool((change <= _NEGLIGIBLE_SHARE * std[0].mean()).all())


def probe_lane(bench: TableBench, input_level: float, engine: Engine) -> LaneStructure:
    """Measure a lane at Gaussian inputs of three correlations, with its nodes near the middle of
    their range, and find what each node depends on."""
    points, point_weights = np.polynomial.hermite_e.hermegauss(_HERMITE_POINTS)
    weight = np.outer(point_weights, point_weights) / point_weights.sum() ** 2
    unit_inputs = np.stack(np.meshgrid(points, points, indexing="ij"), axis=-1)
    std = std_of_sum(np.column_stack([_PROBED_R, -_PROBED_R]), input_level)
    inputs = std[:, None, None] * unit_inputs

    low_v, high_v = bench.middle_levels()
    zp, zn = np.array([low_v, low_v, high_v]), np.array([low_v, high_v, low_v])
    states = states_of(inputs[..., None, :], zp, zn)
    dwell = np.array([DWELL_AFTER_JUMP, DWELL_FOR_CHARGE, DWELL_FOR_CHARGE])
    measured = bench.staircase(states, dwell).measure(len(dwell), engine)
    # Both have the shape (2, R, x + y, x − y, 3 states of the nodes).
    current = measured.current.reshape(2, *states.shape[:-1])
    charge = measured.charge.reshape(2, *states.shape[:-1])

    # A capacitor between the nodes takes charge from one when the other rises, hence the sign.
    changes = np.array([_change_by_other_node(current), _change_by_other_node(-charge)])
    coupling = _gaussian_mean(changes, weight).mean(axis=-1) / (high_v - low_v)
    # A node that integrates is driven by the current, less what charges the lane in a read time.
    drive = current - charge / bench.timing.read_s if bench.timing else current
    return LaneStructure(_follows_own_input(drive, weight), coupling)
