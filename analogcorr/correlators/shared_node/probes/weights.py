"""How far a charge moves the reading, against when it arrives and on which node.

The guide takes a path's record again and again, each time with a test charge in another window.
The weights need not be exact. The probes on neighbouring paths correct their scale, and an error in
their shape acts only on the small part of a lane's charge that another path would not explain.
"""

import math
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.shared_node.probes.guide import LANES, Paths, guide_array
from analogcorr.correlators.shared_node.probes.schedule import NODES, Schedule, clock_corners
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# A test charge is this share of the standard deviation of a lane's charge in its window. A window
# whose charge hardly varies gets this share of the largest test charge.
_TEST_SHARE = 0.3
_LEAST_TEST_SHARE = 0.2
# The lanes of a path are alike if their charges vary by less than this share of another path's.
_ALIKE_SHARE = 0.02
# A test current rises and falls in this share of its window.
_RAMP_SHARE = 0.1
# A test that moves the reading by less than this share of what all do together does not count.
_NEGLIGIBLE_SHARE = 4e-3
# The tests that one job makes.
_TESTS_IN_A_JOB = 8
_EARLY_WINDOWS_AT_ONCE = 3
# A job starts with so many records without a test. The tests are compared with the last of them,
# which so follows the same kind of record as they do.
_UNTESTED = 2


@dataclass(frozen=True, eq=False)
class _Tester:
    """Gives test charges to the guide.

    charges: the test charge for each lane, on each path, node and window.
    """

    schedule: Schedule
    paths: Paths
    charges: Array
    engine: Engine

    def _job(self, path: int, chosen: Array) -> Job:
        """The guide's run through one path's record: without a test, and then with each. `chosen`
        says which nodes and windows get their charge in each test; shape (tests, node, windows)."""
        schedule, edges = self.schedule, self.schedule.window_edges
        count = _UNTESTED + len(chosen)
        slots, lengths = schedule.slots(count), np.diff(edges)
        amps = np.zeros((slots[-1] + 1, *chosen.shape[1:]))
        amps[slots[_UNTESTED:]] = chosen * LANES * self.charges[path] / lengths
        # Each window's current is a trapezoid. At steady state only its last value counts.
        shape = np.array([1.0, 1.0, 0.0] if schedule.timing else [1.0, 1.0, 1.0])
        within_s = edges[:-1, None] + lengths[:, None] * [_RAMP_SHARE, 1 - _RAMP_SHARE, 1.0]
        vectors, lines = [], []
        for node, node_amps in zip(NODES, amps.swapaxes(0, 1), strict=True):
            values = np.reshape(node_amps[..., None] * shape, (len(amps), -1))
            lines += schedule.source(f"btest_{node} 0 test_{node} i=", within_s.ravel(), values)
            vector, meter_lines = schedule.meter(f"vtest_{node}")
            lines += [f"vtest_{node} test_{node} {node} 0", *meter_lines]
            vectors.append(vector)
        guide = self.paths.guide
        inputs = np.repeat(guide.inputs[:, path, None], count, axis=1)
        return guide_array(schedule, inputs, guide.shares[path]).job(vectors, lines)

    def responses(self, tests: dict[int, Array]) -> dict[int, Array]:
        """For each path, how far zp and zn move in each of its tests, shape (tests, output), had
        the test charges been delivered exactly. The tests are given as `_job` takes them."""
        schedule, circuit = self.schedule, self.schedule.circuit
        parts = [
            (path, part)
            for path, chosen in tests.items()
            for part in np.array_split(chosen, math.ceil(len(chosen) / _TESTS_IN_A_JOB))
        ]
        jobs = (self._job(path, part) for path, part in parts)
        outcomes = circuit.run_all(jobs, f"the test charges of {circuit}", self.engine)
        moves: dict[int, list[Array]] = {path: [] for path in tests}
        for (path, part), outcome in zip(parts, outcomes, strict=True):
            time, zp, zn, *meters = outcome.values[0]
            slots = schedule.slots(_UNTESTED + len(part))[_UNTESTED - 1 :]
            read = [schedule.sampled(time, z, slots, schedule.knots[-1:])[:, 0] for z in (zp, zn)]
            # The time steps do not meet a trapezoid's corners, so its area is not quite as planned.
            delivered = sum(schedule.charges(time, meter, slots[1:]).sum(1) for meter in meters)
            planned = LANES * (part * self.charges[path]).sum(axis=(1, 2))
            moved = np.transpose(read)[1:] - np.transpose(read)[0]
            moves[path].append(moved * (planned / delivered)[:, None])
        return {path: np.vstack(by_part) for path, by_part in moves.items()}


def _singly(is_tested: Array) -> Array:
    """A test for each node and window that is set in `is_tested`; shape (tests, node, windows)."""
    return np.eye(is_tested.size)[is_tested.ravel()].reshape(-1, *is_tested.shape)


def _first_late_window(schedule: Schedule) -> int:
    """The index of the window of the clocks' last edge. Most cells have forgotten all before it."""
    if schedule.timing is None:
        return 0
    last_corner_s = clock_corners(schedule.timing)[-1]
    return max(int(np.searchsorted(schedule.window_edges, last_corner_s * (1 - 1e-9))) - 1, 0)


def _moves_on_middle_path(tester: _Tester) -> Array:
    """How far each output moves on the middle path for the test charge of each node and window,
    shape (node, windows, output). It is 0 for the windows that do not count.

    The windows are tested from the last backwards, a few at a time. Those before them are tested
    all at once, and are left if that shows nothing.
    """
    middle, count = tester.paths.count // 2, tester.schedule.window_count
    moves, windows = np.zeros((len(NODES), count, 2)), np.tile(np.arange(count), (len(NODES), 1))
    first, end = _first_late_window(tester.schedule), count
    while True:
        is_tested = (first <= windows) & (windows < end)
        tests = _singly(is_tested)
        if first:
            tests = np.concatenate([tests, np.eye(len(NODES))[..., None] * (windows < first)])
        responses = tester.responses({middle: tests})[middle]
        moves[is_tested], of_earlier = np.split(responses, [is_tested.sum()])
        least_v = _NEGLIGIBLE_SHARE * np.abs(moves).sum(axis=(0, 1)).max()
        if not first or np.abs(of_earlier).max() < least_v:
            return moves * (np.abs(moves).max(axis=-1, keepdims=True) > least_v / count)
        first, end = max(first - _EARLY_WINDOWS_AT_ONCE, 0), first


def find_weights(
    schedule: Schedule, paths: Paths, charge_stds: Array, engine: Engine, *, is_rough: bool
) -> Array:
    """Volts at each output for a coulomb more from each lane, shape (paths, node, windows, output).

    `charge_stds`, shape (paths, node, windows), say how much a lane's charge varies with its
    inputs. The weights are measured on the middle and the outer paths, and interpolated between.
    With `is_rough`, those of the middle path serve for all.
    """
    largest = charge_stds.max(axis=(1, 2), keepdims=True)
    # Lanes that take only signs all give the same charge on the outer paths.
    largest = np.where(largest > _ALIKE_SHARE * largest.max(), largest, largest.max())
    least = _LEAST_TEST_SHARE * largest
    charges = np.array(
        [float(f"{charge:.2g}") for charge in np.maximum(charge_stds, least).ravel()]
    )
    tester = _Tester(schedule, paths, _TEST_SHARE * charges.reshape(charge_stds.shape), engine)
    in_middle = _moves_on_middle_path(tester)
    if is_rough:
        weights = in_middle / tester.charges[paths.count // 2, ..., None]
        return np.repeat(weights[None], paths.count, axis=0)
    counts = np.asarray(in_middle.any(axis=-1))

    on_other_node = np.abs(in_middle[[0, 1], :, [1, 0]]).sum()
    are_apart = on_other_node <= _NEGLIGIBLE_SHARE * np.abs(in_middle).sum()
    outer_paths = 0, paths.count - 1
    if are_apart:
        # Nodes that do not act on each other are tested together.
        windows = np.flatnonzero(counts.any(axis=0))
        tests = np.eye(schedule.window_count)[windows, None].repeat(len(NODES), axis=1)
    else:
        tests = _singly(counts)
    responses = tester.responses(dict.fromkeys(outer_paths, tests))
    moves = np.zeros((3, *in_middle.shape))
    for row, path in zip((0, 2), outer_paths, strict=True):
        if are_apart:
            moves[row][:, windows] = np.eye(2)[:, None] * responses[path]
        else:
            moves[row][counts] = responses[path]
    moves[1] = in_middle * np.eye(2)[:, None] if are_apart else in_middle

    measured_paths = [outer_paths[0], paths.count // 2, outer_paths[1]]
    weights = moves / tester.charges[measured_paths, ..., None]
    shares = [np.interp(range(paths.count), measured_paths, row) for row in np.eye(3)]
    return np.asarray(np.tensordot(np.transpose(shares), weights, axes=1))
