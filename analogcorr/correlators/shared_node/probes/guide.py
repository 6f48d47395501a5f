"""The guide: a few nominal lanes together, whose records give the paths of zp and zn."""

from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.shared_node.array import LaneArray
from analogcorr.correlators.shared_node.probes.schedule import Schedule
from analogcorr.engine.engine import Engine

# The standard deviation of x + y on five paths, in input levels, between which any more lie evenly.
# That of x − y is the same in reverse order. The ends lie beyond R = ±1, since a short record can
# be louder than the signal is on average.
_PATH_STDS = np.array([0.15, 0.75, 1.35, 1.85, 2.4])
# x + y and x − y of each of the guide's lanes in standard deviations, and the probability that each
# stands for. They are near to the Gauss rule for |x + y| and |x − y|, with signs that leave no
# mean.
_LANE_INPUTS = np.array([[0.25, -0.92, 1.9, 3.15], [0.92, -0.25, -1.9, 3.15]])
LANE_SHARES = np.array([0.42, 0.42, 0.152, 0.008])
LANES = _LANE_INPUTS.shape[1]


def guide_inputs(input_level: float, path_count: int = len(_PATH_STDS)) -> Array:
    """x + y and x − y of the guide's lanes in the record of each path; (2, paths, lanes)."""
    positions = np.linspace(0, len(_PATH_STDS) - 1, path_count)
    stds = input_level * np.interp(positions, range(len(_PATH_STDS)), _PATH_STDS)
    return np.array([stds, stds[::-1]])[:, :, None] * _LANE_INPUTS[:, None]


def guide_array(schedule: Schedule, inputs: Array) -> LaneArray:
    """The guide, taking records whose x + y and x − y have the shape (2, records, lanes)."""
    return schedule.array(inputs, lane_weights=LANES * LANE_SHARES)


@dataclass(frozen=True, eq=False)
class Paths:
    """zp and zn in volts at the knots of some records of the guide, each after an empty record.

    inputs: those of the guide's lanes, shape (2, paths, lanes).
    volts: shape (2, paths, knots).
    emptied: the same for the empty record that follows each.
    at_rest: an empty record after an empty one, shape (2, knots).
    """

    inputs: Array
    volts: Array
    emptied: Array
    at_rest: Array

    @property
    def count(self) -> int:
        """The number of paths, which is odd. The middle one is that of uncorrelated inputs."""
        return int(self.inputs.shape[1])

    @property
    def stds(self) -> Array:
        """The standard deviations of x + y and of x − y on each path, shape (2, paths)."""
        return np.asarray(np.sqrt(self.inputs**2 @ LANE_SHARES))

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


def find_paths(schedule: Schedule, inputs: Array, engine: Engine) -> Paths:
    """Run the guide through the record of each path, whose `inputs` are like `guide_inputs`."""
    count = inputs.shape[1]
    # An empty record comes first and last, and at least one lies between each two.
    schedule = replace(schedule, rests=max(schedule.rests, 1))
    circuit, padded = schedule.circuit, np.pad(inputs, ((0, 0), (1, 1), (0, 0)))
    job = guide_array(schedule, padded).job()
    time, *nodes = circuit.run(job, f"the paths of {circuit}", engine).values[0]

    def volts_in(slots: Array) -> Array:
        """zp and zn at the knots of some records. Rounding keeps the solver's noise out of the
        probes' decks, and so out of the cache's keys."""
        return np.round([schedule.sampled(time, node, slots, schedule.knots) for node in nodes], 6)

    first_slot, slots, _ = np.split(schedule.slots(count + 2), [1, -1])
    return Paths(inputs, volts_in(slots), volts_in(slots + 1), volts_in(first_slot)[:, 0])
