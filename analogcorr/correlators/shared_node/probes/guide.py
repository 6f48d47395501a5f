"""The guide: a few nominal lanes together, whose records give the paths of zp and zn."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.shared_node.array import LaneArray
from analogcorr.correlators.shared_node.probes.schedule import Schedule
from analogcorr.engine.engine import Engine
from analogcorr.theory.numerics.jumps import Jumps

# The standard deviation of x + y on five paths, in input levels, between which any more lie evenly.
# That of x − y is the same in reverse order. The ends lie beyond R = ±1, since a short record can
# be louder than the signal is on average.
_PATH_STDS = np.array([0.15, 0.75, 1.35, 1.85, 2.4])
# x + y and x − y of each of the guide's lanes in standard deviations, and the probability that each
# stands for. They are near to the Gauss rule for |x + y| and |x − y|, with signs that leave no
# mean.
_LANE_INPUTS = np.array([[0.25, -0.92, 1.9, 3.15], [0.92, -0.25, -1.9, 3.15]])
_LANE_SHARES = np.array([0.42, 0.42, 0.152, 0.008])
LANES = _LANE_INPUTS.shape[1]
# For a lane that jumps, x and y of the guide's lanes in input levels. They have all pairs of signs.
_QUADRANTS = 1.1 * np.array([[1, -1, 1, -1], [1, -1, -1, 1]])


class Guide(NamedTuple):
    """The guide's lanes in the record of each path.

    inputs: their x + y and x − y, shape (2, paths, lanes).
    shares: the probability that each stands for, shape (paths, lanes).
    """

    inputs: Array
    shares: Array

    @classmethod
    def of(cls, jumps: Jumps, input_level: float, path_count: int) -> "Guide":
        """The guide for so many paths, from anticorrelated inputs to correlated ones.

        Its inputs change from path to path, unless the lane jumps. A few signs would then give only
        a few readings, so the inputs stay and the shares change.
        """
        if jumps:
            x, y = jumps.clear(input_level * _QUADRANTS)
            inputs = np.array([x + y, x - y])[:, None].repeat(path_count, axis=1)
            r = np.linspace(-1, 1, path_count)
            return cls(inputs, (1 + np.outer(r, np.sign(_QUADRANTS.prod(axis=0)))) / LANES)
        positions = np.linspace(0, len(_PATH_STDS) - 1, path_count)
        stds = input_level * np.interp(positions, range(len(_PATH_STDS)), _PATH_STDS)
        inputs = np.array([stds, stds[::-1]])[:, :, None] * _LANE_INPUTS[:, None]
        return cls(inputs, np.tile(_LANE_SHARES, (path_count, 1)))

    def mean(self, values: Array) -> Array:
        """The mean over the lanes of values of shape (paths, lanes, ...); shape (paths, 1, ...)."""
        return np.asarray(np.einsum("pl,pl...->p...", self.shares, values)[:, None])


def guide_array(schedule: Schedule, inputs: Array, shares: Array) -> LaneArray:
    """Lanes with these shares, taking records whose x + y and x − y have the shape (2, records,
    lanes)."""
    return schedule.array(inputs, lane_weights=LANES * shares)


@dataclass(frozen=True, eq=False)
class Paths:
    """zp and zn in volts at the knots of some records of the guide, each after an empty record.

    volts: shape (2, paths, knots).
    emptied: the same for the empty record that follows each.
    at_rest: an empty record after an empty one, shape (2, knots).
    """

    guide: Guide
    volts: Array
    emptied: Array
    at_rest: Array

    @property
    def count(self) -> int:
        """The number of paths, which is odd. The middle one is that of uncorrelated inputs."""
        return len(self.guide.shares)

    @property
    def stds(self) -> Array:
        """The standard deviations of x + y and of x − y on each path, shape (2, paths)."""
        return np.asarray(np.sqrt(np.vecdot(self.guide.inputs**2, self.guide.shares)))

    @property
    def readings(self) -> Array:
        """zp and zn at the end of each path, shape (2, paths)."""
        return self.volts[..., -1]

    def along_run(self, schedule: Schedule, path_indices: Array) -> Array:
        """The volts in every record of a run whose probes take these paths; (2, all slots,
        knots)."""
        slots = schedule.slots(len(path_indices))
        volts = np.repeat(self.at_rest[:, None], slots[-1] + 1, axis=1)
        if schedule.rests:
            volts[:, slots[:-1] + 1] = self.emptied[:, path_indices[:-1]]
        volts[:, slots] = self.volts[:, path_indices]
        return volts


def find_paths(schedule: Schedule, guide: Guide, engine: Engine) -> Paths:
    """Run the guide through the record of each path. Those with the same shares take one run."""
    # An empty record comes first and last, and at least one lies between each two.
    schedule = replace(schedule, rests=max(schedule.rests, 1))
    all_shares, run_of_path = np.unique(guide.shares, axis=0, return_inverse=True)
    in_runs = [run_of_path.ravel() == run for run in range(len(all_shares))]
    padded = (np.pad(guide.inputs[:, in_run], ((0, 0), (1, 1), (0, 0))) for in_run in in_runs)
    jobs = (guide_array(schedule, *each).job() for each in zip(padded, all_shares, strict=True))
    outcomes = schedule.circuit.run_all(jobs, f"the paths of {schedule.circuit}", engine)

    def volts_in(values: Array, slots: Array) -> Array:
        """zp and zn at the knots of some records of a run. Rounding keeps the solver's noise out of
        the probes' decks, and so out of the cache's keys."""
        time, *nodes = values
        return np.round([schedule.sampled(time, node, slots, schedule.knots) for node in nodes], 6)

    volts, emptied = np.zeros((2, 2, len(guide.shares), len(schedule.knots)))
    for in_run, outcome in zip(in_runs, outcomes, strict=True):
        first_slot, slots, _ = np.split(schedule.slots(in_run.sum() + 2), [1, -1])
        volts[:, in_run] = volts_in(outcome.values[0], slots)
        emptied[:, in_run] = volts_in(outcome.values[0], slots + 1)
        at_rest = volts_in(outcome.values[0], first_slot)[:, 0]
    return Paths(guide, volts, emptied, at_rest)
