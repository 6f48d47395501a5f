"""A second trial, which judges the shape of a probed g(R).

The first trial has records only at the ends of R and at 0, and no large inputs. A model can pass it
and yet bend wrongly in between, which is just the error that a pilot leaves.
"""

from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.records import std_of_sum, x_and_y
from analogcorr.correlators.shared_node.probes.schedule import Schedule
from analogcorr.engine.engine import Engine
from analogcorr.theory.numerics.jumps import Jumps
from analogcorr.theory.shared_node.lane import Lane

_R = np.array([-0.9, -0.5, 0.5, 0.9])
_LANES = 12
# The lanes fill a disc of so many standard deviations of x + y and x − y.
_RADIUS = 3.1
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def _spiral() -> tuple[Array, Array]:
    """Points that are spread over the disc, shape (2, lanes), and the probability that each stands
    for. They crowd towards the middle, so that no one of them counts for much."""
    index = np.arange(_LANES)
    radii, angles = _RADIUS * ((index + 0.5) / _LANES) ** 0.75, _GOLDEN_ANGLE * index
    shares = radii ** (2 / 3) * np.exp(-(radii**2) / 2)
    return radii * np.array([np.cos(angles), np.sin(angles)]), shares / shares.sum()


@dataclass(frozen=True, eq=False)
class ShapeTrial:
    """A few lanes together, weighted to stand for Gaussian inputs, in one record at each of `_R`.

    inputs: x and y, shape (2, records, lanes).
    shares: the probability that each lane stands for.
    differences: zp − zn of each record in volts.
    """

    inputs: Array
    shares: Array
    differences: Array

    @classmethod
    def run(
        cls, schedule: Schedule, jumps: Jumps, input_level: float, engine: Engine
    ) -> "ShapeTrial":
        """Run the lanes, with inputs that keep clear of any jumps."""
        points, shares = _spiral()
        stds = np.array([std_of_sum(_R, input_level), std_of_sum(-_R, input_level)])
        sums = jumps.clear_sums(stds[..., None] * points[:, None])
        circuit, job = schedule.circuit, schedule.array(sums, lane_weights=_LANES * shares).job()
        time, zp, zn = circuit.run(job, f"a trial of the shape of {circuit}", engine).values[0]
        read = schedule.sampled(time, zp - zn, schedule.slots(len(_R)), schedule.knots[-1:])
        return cls(x_and_y(*sums), shares, read[:, 0])

    def error_of(self, lane: Lane) -> float:
        """How far a lane's tables miss the middle records, in units of R, once the outer two have
        set their offset and gain. It is 1 if they give no answer."""
        x, y = self.inputs
        zp, zn = lane.read(lane.mesh.sample_weights(x, y, self.shares) @ lane.table)
        low, *_, high = self.differences
        misses = zp - zn - self.differences
        line = misses[0] + (misses[-1] - misses[0]) * (self.differences - low) / (high - low)
        error = np.abs(misses - line).max() * np.ptp(_R) / abs(high - low)
        return float(np.nan_to_num(error, nan=1.0))
