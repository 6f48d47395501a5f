"""How the noise inside the lanes reaches a reading, in a circuit that is linear about one record.

The record is cut into intervals. In each, a lane's nodes obey d(C·v)/dt = −G·v + i, where C and G
are constant and i is the noise current. The *influence* λ(t) gives the volts by which a coulomb on
each node at the time t moves the reading. It starts at the reading as the inverse of C, and runs
backwards by Cᵀ·dλ/dt = Gᵀ·λ. White noise currents with the one-sided densities S then give the
reading the variance ∫ λᵀ·S·λ/2 dt. For a switch that opens on a capacitor, S = 4kT·G, and that
integral is kT/C.

A lane's nodes start with zp and zn, which all lanes share.
"""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array

# Every node gets this share of its own capacitance to ground, and then enough for a time constant
# of the next share of the record, and then these farads. So a floating capacitor has an inverse.
_STRAY_SHARE, _SHORTEST_TIME_SHARE, _STRAY_FARADS = 1e-6, 1e-11, 1e-22
# A node that nothing resets is taken to forget a charge in so many records.
_LONGEST_MEMORY_RECORDS = 1e6
# The first time step of an interval is at most this share of its shortest time constant.
_FIRST_STEP_SHARE = 0.02
# Simpson's rule for four steps of length 1.
_SIMPSON_WEIGHTS = np.array([1, 4, 2, 4, 1]) / 3


def _diagonal_matrices(diagonals: Array) -> Array:
    """Matrices with these diagonals, which are the last axis."""
    return diagonals[..., None] * np.eye(diagonals.shape[-1])


def _diagonals(matrices: Array) -> Array:
    """The diagonal of each matrix."""
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def _network(between: Array, to_ground: Array) -> Array:
    """The conductance matrix of resistors, from the siemens between each two nodes, shape (...,
    nodes, nodes), and those to ground, shape (..., nodes)."""
    return _diagonal_matrices(to_ground + between.sum(axis=-1)) - between


def _inflows(siemens: Array) -> Array:
    """From conductance matrices, the amps that a volt on each node sends into each other one; 0
    where it draws current."""
    return np.asarray(np.maximum(-siemens, 0) * (1 - np.eye(siemens.shape[-1])))


def quadratic_form(matrices: Array, vectors: Array) -> Array:
    """vᵀ·M·v, for leading axes that broadcast."""
    return np.asarray(np.einsum("...i,...ij,...j->...", vectors, matrices, vectors))


def resistive_part(siemens: Array) -> Array:
    """The part of conductance matrices that resistors could make, in the same shape. A current that
    only one of its ends controls, as through a transistor in saturation, is left out."""
    inflows = _inflows(siemens)
    between = np.minimum(inflows, inflows.swapaxes(-1, -2))
    to_ground = _diagonals(siemens) - np.maximum(inflows.sum(axis=-1), inflows.sum(axis=-2))
    return _network(between, np.maximum(to_ground, 0))


def _decay(rates: Array, start: Array, length_s: float) -> tuple[Array, Array]:
    """Solve dλ/dt = −rates·λ over `length_s`, from `start` of shape (nodes, outputs).

    Returns λ at times that crowd near 0 and end at `length_s`, shape (times, nodes, outputs), and
    the seconds that each stands for in an integral. The step doubles after every four, so that
    time constants of any size are resolved.
    """
    steps_needed = np.abs(rates).sum(axis=1).max() * length_s / _FIRST_STEP_SHARE
    doublings = int(np.ceil(np.log2(max(steps_needed / 8, 1))))
    step_s = length_s / 8 / 2**doublings
    # This is exp(−rates·step) − 1, in which the slow changes are not lost against the 1.
    exponent = -rates * step_s
    change = exponent + exponent @ (exponent / 2 + exponent @ exponent / 6)
    values, seconds = [start], [0.0]
    for panel in range(doublings + 2):
        if panel >= 2:
            change, step_s = 2 * change + change @ change, 2 * step_s
        seconds[-1] += step_s * _SIMPSON_WEIGHTS[0]
        for weight in _SIMPSON_WEIGHTS[1:]:
            values.append(values[-1] + change @ values[-1])
            seconds.append(step_s * weight)
    return np.array(values), np.array(seconds)


class Influence(NamedTuple):
    """The influence λ of the lanes' nodes on zp − zn, in volts for a coulomb in every lane.

    mean: its mean in each interval, shape (intervals, lanes, nodes).
    covariance: that of its values through each interval, shape (intervals, lanes, nodes, nodes).
    lasting: what `mean` becomes for noise that was the same in the records before, in its shape.
    at_start: its value when the record starts, shape (lanes, nodes).
    node_shares: about how the noise of zp and that of zn compare, as two shares that add up to 1.
    """

    mean: Array
    covariance: Array
    lasting: Array
    at_start: Array
    node_shares: Array


@dataclass(frozen=True, eq=False)
class LinearRecord:
    """A few lanes on their shared nodes through one record, for small departures from it.

    lengths_s: of the intervals, shape (intervals,).
    lane_shares: the share of all lanes that each stands for, shape (lanes,).
    siemens, farads: each lane's G and C, shape (intervals, lanes, nodes, nodes).
    resets_ideally: whether something outside the lanes resets zp and zn before the record.
    """

    lengths_s: Array
    lane_shares: Array
    siemens: Array
    farads: Array
    _: KW_ONLY
    resets_ideally: bool

    @property
    def rough_noise_siemens(self) -> Array:
        """Resistors whose thermal noise is roughly that of the lanes, as positive definite matrices
        in the shape of `siemens`. They tell which parts of the influence matter most."""
        inflows = _inflows(self.siemens)
        between = np.minimum(inflows, inflows.swapaxes(-1, -2))
        to_ground = np.abs(_diagonals(self.siemens) - between.sum(axis=-1))
        # A current source is noisy too, though it has no conductance.
        least = (np.abs(_diagonals(self.farads)) + _STRAY_FARADS) / self.lengths_s.sum()
        return _network(between, to_ground + least)

    @property
    def _places(self) -> Array:
        """The index of each node of each lane among those of all lanes, shape (lanes, nodes)."""
        lanes, inner_count = len(self.lane_shares), self.siemens.shape[-1] - 2
        inner = 2 + np.arange(lanes * inner_count).reshape(lanes, inner_count)
        return np.hstack([np.tile([0, 1], (lanes, 1)), inner])

    def _joined(self, by_lane: Array) -> Array:
        """The matrix of all lanes together, from those of shape (lanes, nodes, nodes)."""
        places = self._places
        joined = np.zeros((places.max() + 1,) * 2)
        for place, share, matrix in zip(places, self.lane_shares, by_lane, strict=True):
            joined[np.ix_(place, place)] += share * matrix
        return joined

    def _before(self, at_start: Array, farads: Array) -> Array:
        """The integral of the influence over all the time before the record, from its value at the
        start on the nodes of all lanes. It takes the lanes to have had their mean conductance."""
        joined_farads = self._joined(farads).T
        joined_siemens = self._joined(np.average(self.siemens, axis=0, weights=self.lengths_s)).T
        joined_siemens += joined_farads / (_LONGEST_MEMORY_RECORDS * self.lengths_s.sum())
        free = slice(2 if self.resets_ideally else 0, None)
        integral = np.zeros(len(at_start))
        integral[free] = np.linalg.solve(
            joined_siemens[free, free], (joined_farads @ at_start)[free]
        )
        return integral

    def influence(self) -> Influence:
        """Follow the influence from the reading back to the start of the record."""
        stray_farads = _STRAY_FARADS + _STRAY_SHARE * np.abs(_diagonals(self.farads))
        stray_farads += _SHORTEST_TIME_SHARE * self.lengths_s.sum() * abs(_diagonals(self.siemens))
        farads = self.farads + _diagonal_matrices(stray_farads)
        places, rough = self._places, self.rough_noise_siemens

        on_nodes = np.linalg.inv(self._joined(farads[-1]).T)[:, :2]
        mean, covariance = np.zeros(farads.shape[:-1]), np.zeros(farads.shape)
        rough_noise = np.zeros(2)
        for index, length_s in reversed(list(enumerate(self.lengths_s))):
            matrices = self._joined(farads[index]).T, self._joined(self.siemens[index]).T
            values, seconds = _decay(np.linalg.solve(*matrices), on_nodes, length_s)
            on_nodes = values[-1]
            # It has the shape (output, lanes, times, nodes).
            by_lane = values[:, places].transpose(3, 1, 0, 2)
            rough_noise += self.lane_shares @ np.vecdot(by_lane @ rough[index], by_lane) @ seconds
            on_difference, time_shares = by_lane[0] - by_lane[1], seconds / length_s
            mean[index] = time_shares @ on_difference
            departures = on_difference - mean[index][:, None]
            covariance[index] = (departures.swapaxes(1, 2) * time_shares) @ departures
        at_start = on_nodes[:, 0] - on_nodes[:, 1]
        lasting = mean + self._before(at_start, farads[0])[places] / self.lengths_s.sum()
        node_shares = rough_noise / rough_noise.sum()
        return Influence(mean, covariance, lasting, at_start[places], node_shares)

    def main_departures(self, influence: Influence) -> Array:
        """For each interval and lane, the one vector that stands for all the influence's departures
        from its mean; shape (intervals, lanes, nodes). It points where they gather most of the
        rough noise, and is long enough to gather all of it."""
        rough = self.rough_noise_siemens
        gathered = influence.covariance @ rough
        amounts, directions = np.linalg.eig(gathered)
        largest = amounts.real.argmax(axis=-1)[..., None, None]
        main = np.take_along_axis(directions.real, largest, axis=-1)[..., 0]
        total = np.maximum(_diagonals(gathered).sum(axis=-1), 0)
        return np.asarray(main * np.sqrt(total / quadratic_form(rough, main))[..., None])

    def white_variance(self, densities: Array) -> Array:
        """n times the variance that white noise adds to the reading in each interval and lane.
        `densities` is the mean of λᵀ·S·λ there, shape (..., intervals, lanes)."""
        return np.asarray(densities * np.outer(self.lengths_s / 2, self.lane_shares))

    def slow_variance(self, volts_per_s: Array) -> float:
        """n times the reading's variance from noise that stays the same through the record.

        `volts_per_s`, shape (intervals, lanes), is the rms of λᵀ·i for the lasting influence. The
        intervals' amplitudes add, which is the most that they can do.
        """
        return float(self.lane_shares @ (self.lengths_s @ volts_per_s) ** 2)

    def kt_over_c(self, influence: Influence, switches: Array, kt: float) -> float:
        """n times the reading's variance from the thermal noise of `switches`, which has the shape
        of `siemens`, and from the charge of covariance kT·C that the record starts with."""
        squared = quadratic_form(switches, influence.mean)
        squared += (switches * influence.covariance).sum(axis=(-1, -2))
        at_start = self.lane_shares @ quadratic_form(self.farads[0], influence.at_start)
        return float(self.white_variance(4 * kt * squared).sum() + kt * np.maximum(at_start, 0))
