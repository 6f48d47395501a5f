"""What a correlator's reading keeps of the record before.

Two things are kept. A sampler that has not settled holds x + ε·x′ in place of x, where x′ is what
it held last. And a node that was not quite reset starts with a share κ of its last reading.
Behind a coupling capacitor ε is negative, and what is kept fades more slowly than by ε.
The package's docstring defines the array shapes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.shared_node.lane import Lane

# Takes x and y of shape (records, n), and returns zp and zn for each record by itself, as if an
# empty one had come before it; shape (2, records).
Reader = Callable[[Array, Array], Array]

_FITTING_ROUNDS = 4
_DIFFERENCE_STEP = 1e-3


def _with_earlier_ones(share: Array) -> Array:
    """The factor on the rms of what is kept of one record, for also keeping share² of the one
    before, share³ of the one before that, and so on."""
    return np.asarray(1 / np.sqrt(np.maximum(1 - share**2, 1e-3)))


@dataclass(frozen=True, eq=False)
class Memory:
    """The shares of the record before that reach a reading. By default there are none.

    input_shares: ε of x and of y.
    node_shares: κ of a node's own last reading, and of the other node's.
    empty_v: zp and zn of an empty record, from which those readings count.
    high_pass_decay: the share of its charge that a coupling capacitor keeps from one record to the
        next; 0 if there is none.
    """

    input_shares: Array = field(default_factory=partial(np.zeros, 2))
    node_shares: Array = field(default_factory=partial(np.zeros, 2))
    empty_v: Array = field(default_factory=partial(np.zeros, 2))
    high_pass_decay: float = 0.0

    @property
    def _input_decays(self) -> Array:
        """For x and y, the share of what is kept in one record that is still kept in the next."""
        is_coupled = (self.input_shares < 0) & (self.high_pass_decay > 0)
        return np.where(is_coupled, self.high_pass_decay, self.input_shares)

    def __bool__(self) -> bool:
        return bool(self.input_shares.any() or self.node_shares.any())

    def _kept_v(self, last_v: Array) -> Array:
        """What is left on zp and zn of their last readings; both have the shape (2, ...)."""
        rise = last_v - self.empty_v.reshape(2, *(1,) * (last_v.ndim - 1))
        return np.asarray(self.node_shares[0] * rise + self.node_shares[1] * rise[::-1])

    def in_turn(self, read: Reader, x: Array, y: Array) -> Array:
        """zp and zn, shape (2, records), of records that follow each other after an empty one."""
        given = np.array([x, y], float)
        kept, shares, decays = (
            np.zeros_like(given),
            self.input_shares[:, None],
            self._input_decays[:, None],
        )
        for record in range(1, len(x)):
            kept[:, record] = shares * given[:, record - 1] + decays * kept[:, record - 1]
        held = given + kept
        volts = np.array(read(*held))
        for record in range(1, len(x)):
            volts[:, record] += self._kept_v(volts[:, record - 1])
        return volts

    @classmethod
    def fit(
        cls,
        read: Reader,
        inputs: Array,
        readings: Array,
        is_repeat: Array,
        high_pass_decay: float = 0.0,
    ) -> "Memory":
        """The memory that explains how one record reads differently after different others.

        inputs: x and y of records that followed an empty one and then each other, shape
            (2, records, n).
        readings: their zp and zn, shape (2, records).
        is_repeat: which of the records are that one. Only their differences count, so that an error
            of `read` itself does not.
        """
        empty_v = read(*np.zeros((2, 1, inputs.shape[-1])))[:, 0]

        def misses(shares: Array) -> Array:
            memory = cls(shares[:2], shares[2:], empty_v, high_pass_decay)
            miss = (memory.in_turn(read, *inputs) - readings)[:, is_repeat]
            return np.ravel(miss - miss.mean(axis=1, keepdims=True))

        # The Gauss-Newton method. A share that does not show in the readings stays 0.
        shares = np.zeros(4)
        if high_pass_decay:
            shares[:2] = high_pass_decay - 1
        for _ in range(_FITTING_ROUNDS):
            miss = misses(shares)
            slopes = [misses(shares + step) - miss for step in _DIFFERENCE_STEP * np.eye(4)]
            shares -= _DIFFERENCE_STEP * np.linalg.lstsq(np.transpose(slopes), miss, rcond=1e-3)[0]
        return cls(shares[:2], shares[2:], empty_v, high_pass_decay)

    def variance(self, lane: Lane, grid: Grid, n: int) -> Array:
        """n times the variance that the record before adds to zp and to zn, at each of
        `grid.nodes`; shape (2, K). `lane` must have a full mesh.

        That record is independent of this one, and equally likely to have any R of `grid.r`. The
        two nodes' variances are scaled so that they add up to that of zp − zn.
        """
        by_inputs = self._variances_from_inputs(lane, grid)
        last = lane.response(grid).at(grid.r)
        kept_v = self._kept_v(np.array([last.plus.mean, last.minus.mean]))
        own, other = self.node_shares
        # What zp − zn keeps has a mean of its own at each R, and the scatter of the last reading.
        of_difference = n * np.mean((kept_v[0] - kept_v[1]) ** 2)
        of_difference += (own - other) ** 2 * last.var_f.mean()
        return np.asarray(by_inputs + of_difference / 2 * _with_earlier_ones(own - other) ** 2)

    def _variances_from_inputs(self, lane: Lane, grid: Grid) -> Array:
        """The part of `variance` that comes from each lane's last sample."""
        mesh, shape = lane.mesh, (len(grid.nodes), len(lane.mesh.own), len(lane.mesh.other))
        effects = lane.effects(lane.sensitivity(lane.gaussian_means(grid)))
        by_zp, by_zn = effects.reshape(2, 2, *shape)
        # Axes: x or y, the output, R, and the mesh's two inputs.
        slopes = mesh.slopes_by_x_and_y(by_zp + mesh.in_order_of_zn(by_zn))
        kept_stds = grid.input_level * self.input_shares * _with_earlier_ones(self._input_decays)
        slopes *= kept_stds[:, None, None, None, None]
        weights = mesh.gaussian_weights(grid.std, grid.input_level)[0][0].reshape(shape)
        of_nodes = (weights * slopes**2).sum(axis=(0, -1, -2))
        of_difference = (weights * (slopes[:, 0] - slopes[:, 1]) ** 2).sum(axis=(0, -1, -2))
        of_nodes = np.maximum(of_nodes, 0.0) + 1e-300
        return np.asarray(of_nodes * np.maximum(of_difference, 0.0) / of_nodes.sum(axis=0))
