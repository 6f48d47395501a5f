"""The bench of probes: one lane, with zp and zn forced along the guide's paths."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogcorr.circuits.benches import in_lane
from analogcorr.common.arrays import Array
from analogcorr.correlators.shared_node.probes.guide import Paths
from analogcorr.correlators.shared_node.probes.schedule import NODES, Schedule
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# More probes than this are shared among several jobs, which run in parallel.
_PROBES_IN_A_JOB = 32
_PROBES_IN_A_DC_JOB = 1200


class Probes(NamedTuple):
    """Probes that one run makes in turn.

    inputs: x + y and x − y of each, shape (2, probes).
    paths: the index of the path of each, shape (probes,).
    """

    inputs: Array
    paths: Array

    @classmethod
    def on_paths(cls, inputs: Array, paths: Iterable[int]) -> "Probes":
        """All of some inputs, shape (2, points), on one path after another."""
        path_indices = np.array(list(paths))
        return cls(np.tile(inputs, len(path_indices)), np.repeat(path_indices, inputs.shape[1]))


@dataclass(frozen=True, eq=False)
class ProbeBench:
    """Makes the jobs of one cell's probes, and reads their charges."""

    schedule: Schedule
    paths: Paths

    def job(self, probes: Probes, die: Iterable[float] = ()) -> Job:
        """The run of a lane without mismatch, which is `xlane0`. It returns the time, zp, zn, and
        the meter of each node."""
        schedule, vectors, lines = self.schedule, [], []
        volts = self.paths.along_run(schedule, probes.paths)
        for node, node_volts in zip(NODES, volts, strict=True):
            lines += schedule.source(f"bpath_{node} path_{node} 0 v=", schedule.knots, node_volts)
            vector, meter_lines = schedule.meter(f"vinto_{node}")
            lines += [f"vinto_{node} {node} path_{node} 0", *meter_lines]
            vectors.append(vector)
        array = schedule.array(probes.inputs[..., None], has_forced_nodes=True)
        return array.job(vectors, lines, die)

    @staticmethod
    def targets(cell_targets: Iterable[str]) -> tuple[str, ...]:
        """The names in a `job` of the device parameters that have these names in a single cell."""
        return tuple(in_lane(target, 0) for target in cell_targets)

    def charges(self, values: Array, count: int) -> Array:
        """From the vectors of one run of so many probes, the coulombs that each gives to each node
        in each window; shape (probes, node, windows)."""
        time, _, _, *meters = values
        slots = self.schedule.slots(count)
        return np.stack([self.schedule.charges(time, meter, slots) for meter in meters], axis=1)

    def measure(self, probes: Probes, engine: Engine) -> Array:
        """The `charges` of a lane without mismatch, from several jobs if the probes are many."""
        circuit = self.schedule.circuit
        most = _PROBES_IN_A_JOB if self.schedule.timing else _PROBES_IN_A_DC_JOB
        parts = np.array_split(np.arange(len(probes.paths)), math.ceil(len(probes.paths) / most))
        jobs = (self.job(Probes(probes.inputs[:, part], probes.paths[part])) for part in parts)
        outcomes = circuit.run_all(jobs, f"the probes of {circuit}", engine)
        return np.concatenate(
            [
                self.charges(outcome.values[0], len(part))
                for part, outcome in zip(parts, outcomes, strict=True)
            ]
        )
