"""What a picture of two shared nodes shows: their levels, their rise, and the SNR on the way."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.records import std_of_sum
from analogcorr.correlators.descriptions import NodeTraces
from analogcorr.options.setup import Setup
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.shared_forms import ChargeMP, SharedForm
from analogcorr.theory.shared_node.lane import TIME_STEPS, Lane
from analogcorr.theory.shared_node.nodes import Motion

# The nodes' rise is shown at this correlation.
SHOWN_R = 0.5
# The picture goes on for this many times as long as the nodes integrate.
_SHOWN_LENGTH = 3.0
# The SNR is shown at this many other read times, and an ideal form's rise in this many steps.
_READ_TIMES = 12
_IDEAL_STEPS = 60
# The nodes are taken to integrate for at least this share of the read time.
_LEAST_INTEGRATING_SHARE = 0.1

# Gives n times the variance of zp and zn from device noise, if a motion is read at that time step.
NoiseAtStep = Callable[[Motion, int], Array]


def _shown_shares(steps: int) -> Array:
    """steps + 1 times from 0 to the end of the picture, as shares of the time for which the nodes
    integrate. They crowd near 0, where the nodes move fastest."""
    return np.linspace(0, _SHOWN_LENGTH**0.5, steps + 1) ** 2


@dataclass(frozen=True, eq=False)
class NodeTracer:
    """Makes the `NodeTraces` of a correlator whose nominal response is `response`.

    form: the ideal that is shown beside the nodes. Only charge-domain MP has a rise to show.
    gain: the factor that takes the ideal's g(R) to the correlator's.
    """

    setup: Setup
    response: Response
    form: Shape | SharedForm
    gain: float

    @property
    def _levels(self) -> Array:
        """zp and zn when they are read, at each R of the grid; shape (2, len(r))."""
        response = self.response.at(self.setup.grid.r)
        return np.array([response.plus.mean, response.minus.mean])

    def _ideal_nodes(self, shares: Array) -> Array:
        """The ideal's zp and zn at SHOWN_R, times `gain`, at these shares of its integration time;
        shape (2, len(shares)). It is empty for an ideal that does not integrate."""
        if not isinstance(self.form, ChargeMP):
            return np.zeros((2, 0))
        rise = ChargeMP(_SHOWN_LENGTH * self.form.time).rise(shares / _SHOWN_LENGTH)
        std = std_of_sum(np.array([[SHOWN_R], [-SHOWN_R]]), self.setup.input_level)
        return self.gain * std * rise

    def _ideal_snr_db(self, shares: Array) -> Array:
        """The ideal's SNR if it were read at each of these shares of its integration time. It is
        empty for an ideal that does not integrate."""
        if not isinstance(self.form, ChargeMP):
            return np.zeros(0)
        responses = (ChargeMP(self.form.time * share).response(self.setup.grid) for share in shares)
        return np.array([self.setup.self_calibrated_snr_db(response) for response in responses])

    def _snr_db_at_step(
        self, lane: Lane, motion: Motion, step: int, noise: NoiseAtStep | None
    ) -> float:
        """The SNR of a lane's nodes if they were read at one time step of their motion."""
        response = lane.response_from(motion.sensitivity(step), self.setup.grid)
        if noise:
            response = response.with_noise(noise(motion, step))
        return self.setup.self_calibrated_snr_db(response)

    def of_ideal_form(self) -> NodeTraces:
        """The traces of a correlator that is the ideal form itself. Its time has no unit."""
        if not isinstance(self.form, ChargeMP):
            return NodeTraces(self._levels)
        shares, read_shares = _shown_shares(_IDEAL_STEPS), _shown_shares(_READ_TIMES)[1:]
        z, snr_db = self._ideal_nodes(shares), self._ideal_snr_db(read_shares)
        return NodeTraces(
            self._levels,
            read_s=self.form.time,
            time=self.form.time * shares,
            z=z,
            ideal_z=z,
            read_times=self.form.time * read_shares,
            snr_db=snr_db,
            ideal_snr_db=snr_db,
        )

    def of_readings(self, read_s: float) -> NodeTraces:
        """The traces of a lane whose model knows the nodes only when they are read, which is after
        `read_s` seconds, or at steady state if that is 0."""
        return NodeTraces(self._levels, read_s=read_s)

    def of_lane(self, lane: Lane, noise: NoiseAtStep | None) -> NodeTraces:
        """The traces of a tabulated lane, with device noise in the SNR if `noise` is given. Beyond
        the read time, the clocks stay as they are then."""
        if not lane.read_s:
            return NodeTraces(self._levels)
        grid, read_s = self.setup.grid, lane.read_s
        # The nodes integrate from the clocks' last move until they are read.
        last_move_s = lane.clocking.times[-1] if lane.clocking else 0.0
        integrating_s = max(read_s - last_move_s, _LEAST_INTEGRATING_SHARE * read_s)

        def as_shares(seconds: Array) -> Array:
            return np.maximum((seconds - read_s) / integrating_s + 1, 0.0)

        read_times = read_s + integrating_s * (_shown_shares(_READ_TIMES)[1:] - 1)
        read_times = np.union1d(read_times[read_times > 0], [read_s])
        time = np.union1d(lane.times(TIME_STEPS, read_times[-1]), read_times)
        mean_weights, _ = lane.mesh.gaussian_weights(grid.std, grid.input_level)
        motion = lane.motion(lane.weighted_means(mean_weights), time)
        read_steps = np.searchsorted(time, read_times).tolist()
        snr_db = [self._snr_db_at_step(lane, motion, step, noise) for step in read_steps]
        return NodeTraces(
            self._levels,
            read_s=read_s,
            time=time,
            z=motion.z[..., np.searchsorted(grid.nodes, SHOWN_R - 1e-12)].T,
            ideal_z=self._ideal_nodes(as_shares(time)),
            read_times=read_times,
            snr_db=np.array(snr_db),
            ideal_snr_db=self._ideal_snr_db(as_shares(read_times)),
        )
