"""What a picture of two shared nodes shows: their levels, their rise, and the SNR on the way."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.descriptions import NodeTraces
from analogcorr.options.setup import Setup
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.shared_forms import ChargeMP, SharedForm
from analogcorr.theory.shared_node.lane import STEPS, Lane
from analogcorr.theory.shared_node.nodes import Motion

SHOWN_R = 0.5
# The picture goes on for this many times as long as the nodes are given.
_BEYOND = 3.0
_READINGS = 12


@dataclass(frozen=True, eq=False)
class NodeTracer:
    """`form` is the ideal to stand beside the nodes, whose g(R) is `gain` times too small."""

    setup: Setup
    response: Response
    form: Shape | SharedForm
    gain: float

    def _std(self) -> Array:
        return self.setup.input_level * np.sqrt(2 * (1 + np.array([[SHOWN_R], [-SHOWN_R]])))

    def _ideal(self, shares: Array, read_shares: Array) -> tuple[Array, Array]:
        """Its two nodes, and its SNR, at these shares of its own time."""
        if not isinstance(self.form, ChargeMP):
            return np.zeros((2, 0)), np.zeros(0)
        time, grid = self.form.time, self.setup.grid
        rise = ChargeMP(_BEYOND * time).rise(shares / _BEYOND)
        snr = [
            self.setup.own_snr_db(ChargeMP(time * share).response(grid)) for share in read_shares
        ]
        return self.gain * self._std() * rise, np.array(snr)

    def at_rest(self) -> NodeTraces:
        """Of nodes that are read at steady state."""
        here = self.response.at(self.setup.grid.r)
        return NodeTraces(np.array([here.plus.mean, here.minus.mean]))

    def of_ideal_form(self) -> NodeTraces:
        """Of the ideal itself, whose time has no unit."""
        if not isinstance(self.form, ChargeMP):
            return self.at_rest()
        shares, read_shares = (
            np.linspace(0, _BEYOND**0.5, count) ** 2 for count in (61, _READINGS + 1)
        )
        z, snr = self._ideal(shares, read_shares[1:])
        time = self.form.time
        return NodeTraces(
            self.at_rest().levels, time, time * shares, z, z, time * read_shares[1:], snr, snr
        )

    def of_lane(self, lane: Lane, noise: Callable[[Motion, int], Array] | None) -> NodeTraces:
        """The clocks stay as they are at the read time. `noise` gives the variances at a step."""
        if not lane.read_s:
            return self.at_rest()
        grid, start = self.setup.grid, lane.clocking.times[-1] if lane.clocking else 0.0
        span = max(lane.read_s - start, 0.1 * lane.read_s)
        wanted = lane.read_s + span * (np.linspace(0, _BEYOND**0.5, _READINGS + 1)[1:] ** 2 - 1)
        wanted = np.union1d(wanted[wanted > 0], [lane.read_s])
        times = np.union1d(lane.times(STEPS, wanted[-1]), wanted)
        motion = lane.motion(
            lane.averaged(lane.mesh.gaussian(grid.std, grid.input_level)[0]), times
        )
        snr = []
        for end in np.searchsorted(times, wanted).tolist():
            response = lane.response_by(motion.weights(end), grid)
            snr.append(
                self.setup.own_snr_db(
                    response.with_noise(noise(motion, end)) if noise else response
                )
            )
        z = motion.z[..., np.searchsorted(grid.nodes, SHOWN_R - 1e-12)].T
        shares = (np.maximum((t - lane.read_s) / span + 1, 0.0) for t in (times, wanted))
        ideal_z, ideal_snr = self._ideal(*shares)
        return NodeTraces(
            self.at_rest().levels, lane.read_s, times, z, ideal_z, wanted, np.array(snr), ideal_snr
        )
