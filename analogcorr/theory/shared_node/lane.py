"""One lane of a shared-node correlator, as tables of current and charge, and what follows.

N lanes in parallel move the nodes as their mean does. So g(R) comes from the tables' Gaussian
means, a record's reading from their mean over its samples, and the variance from what each
sample adds to the reading, to first order.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid, Response, Sum
from analogcorr.theory.numerics.axis import Axis, tensor_weights
from analogcorr.theory.shared_node.nodes import (
    Balance,
    Clocking,
    Motion,
    Weights,
    integrate,
    steady,
)

STEPS = 48
# A record's own nodes need fewer, since nothing is differentiated.
_RECORD_STEPS = 24
# Steps to each stretch in which the clocks stand still, before the last.
_WAITING_STEPS = 3
_SAMPLES_AT_ONCE = 2**13


def few_records(x: Array) -> Iterator[slice]:
    """The rows of x, in batches that stay in the processor's cache."""
    step = max(_SAMPLES_AT_ONCE // x.shape[-1], 1)
    return (slice(start, start + step) for start in range(0, len(x), step))


@dataclass(frozen=True, eq=False)
class Mesh:
    """The inputs of a node's table. `own` is x + y for zp and x − y for zn; `other` is the other.

    A node that follows its own input alone needs few of the `other`, or just one.
    """

    own: Array
    other: Array

    @property
    def is_full(self) -> bool:
        return len(self.other) == len(self.own)

    def with_own(self, own: Array) -> "Mesh":
        """One of the same kind."""
        return Mesh(own, own if self.is_full else self.other)

    @cached_property
    def axes(self) -> tuple[Axis, Axis]:
        return Axis(self.own), Axis(self.other)

    @property
    def inputs(self) -> Array:
        """u and v of each node's points, shape (2, M·O, 2)."""
        pairs = np.stack(np.meshgrid(self.own, self.other, indexing="ij"), -1).reshape(-1, 2)
        return np.array([pairs, pairs[:, ::-1]])

    def gaussian(self, std: Array, input_level: float) -> tuple[Array, Array]:
        """Weights of a table's mean and of its slope with R, shape (2, K, M·O).

        `std` is that of x + y, at correlations that are symmetric about 0.
        """
        mean, slope = tensor_weights(*self.axes, std, 2 * input_level**2)
        return np.array([mean, mean[::-1]]), np.array([slope, -slope[::-1]])

    def resampled(self, table: Array, mesh: "Mesh") -> Array:
        """A table of shape (..., M·O, Z) on another mesh."""
        *batch, _, width = table.shape
        rows = self.axes[0].matrix(mesh.own) @ table.reshape(*batch, len(self.own), -1)
        rows = self.axes[1].matrix(mesh.other) @ rows.reshape(*batch, -1, len(self.other), width)
        return np.reshape(rows, (*batch, -1, width))

    def stencil(self, own: Array, other: Array) -> Iterator[tuple[Array, Array]]:
        """Each of the points that the samples rest on, with its weight."""
        (i, along), (j, across) = self.axes[0].weights(own), self.axes[1].weights(other)
        corner = i * len(self.other) + j
        for (down, weight), (right, share) in product(enumerate(along), enumerate(across)):
            yield corner + (down * len(self.other) + right), weight * share

    def shares(self, x: Array, y: Array, weight: Array | float) -> Array:
        """The weights of each node's table for samples with these probabilities, along the last
        axis; shape (2, ..., M·O)."""
        points = len(self.own) * len(self.other)
        found = np.zeros((2, x.size // x.shape[-1] * points))
        rows = np.arange(0, found.shape[1], points).reshape(*x.shape[:-1], 1)
        for total, pair in zip(found, ((x + y, x - y), (x - y, x + y)), strict=True):
            for index, share in self.stencil(*pair):
                total += np.bincount((rows + index).ravel(), (share * weight).ravel(), len(total))
        return found.reshape(2, *x.shape[:-1], points)

    def covariance(self, effects: Array, weight: Array) -> Array:
        """Var zp, Var zn and their covariance, for one sample; shape (3, ..., K).

        effects: what a sample at each point adds, shape (node, output, ..., K, M·O).
        """
        weight = weight.reshape(2, 1, *(1,) * (effects.ndim - 4), *weight.shape[1:])
        effects = effects - np.vecdot(effects, weight)[..., None]
        if self.is_full:
            square = effects[1].reshape(*effects.shape[1:-1], len(self.own), -1)
            both = effects[0] + square.swapaxes(-1, -2).reshape(effects.shape[1:])
            effects, weight = both[None], weight[:1]
        pairs = ((0, 0), (1, 1), (0, 1))
        found = [np.vecdot(effects[:, a] * effects[:, b], weight[:, 0]).sum(0) for a, b in pairs]
        return np.array([np.maximum(found[0], 0.0), np.maximum(found[1], 0.0), found[2]])


def _rising(charge: Array, steps: Array) -> Array:
    """A node inside the cell that lags shows as a negative capacitance, on which z would run away.
    The real node cannot, so at least a tenth of the usual capacitance is kept."""
    farads = np.diff(charge) / steps
    least = 0.1 * np.abs(farads[..., len(steps) * 3 // 4, None])
    if not (farads < least).any():
        return charge
    added = np.cumsum(np.maximum(least - farads, 0.0) * steps, axis=-1)
    return np.concatenate([charge[..., :1], charge[..., 1:] + added], axis=-1)


@dataclass(frozen=True, eq=False)
class Lane:
    """`table` has shape (2, ..., M·O, 2·Z): for zp and zn, at each input of `mesh`, the current
    into the node at each of `z` and then the charge on it. Any axes between are a batch of chips.

    coupling, clocking: as in `Balance`.
    read_s, reset_v: when the nodes are read and where they start; a time of 0 is steady state.
    """

    mesh: Mesh
    z: Array
    table: Array
    coupling: Array
    read_s: float = 0.0
    reset_v: float = 0.0
    clocking: Clocking | None = None

    @cached_property
    def axis(self) -> Axis:
        return Axis(self.z)

    def on(self, mesh: Mesh) -> "Lane":
        """The same lane, interpolated to other inputs."""
        return replace(self, mesh=mesh, table=self.mesh.resampled(self.table, mesh))

    def balance(self, means: Array) -> Balance:
        """Of lanes whose tables average to `means`, shape (2, ..., cases, 2·Z)."""
        current, charge = map(np.ascontiguousarray, np.split(means, 2, axis=-1))
        clocks = self.clocking
        if self.read_s:
            charge = _rising(charge, np.diff(self.z))
        if clocks:
            more, held = (part[..., None, :, :] for part in (clocks.current, clocks.charge))
            clocks = replace(clocks, current=more, charge=held)
        return Balance(self.axis, current, charge, self.coupling, clocks)

    @cached_property
    def _time_constant(self) -> float:
        """The shortest that the nodes start with, for inputs over the middle of the mesh."""
        std = np.full(1, self.mesh.own[-1] / 4)
        table = self.table.reshape(2, -1, *self.table.shape[-2:]).mean(axis=1)
        balance = self.balance(self.mesh.gaussian(std, 1.0)[0] @ table)
        start = np.full((2, 1), self.reset_v)
        _, slope, _, store = balance.read(start, balance.current, balance.charge)
        return float(np.min(np.abs(store) / (np.abs(slope) + 1e-300)))

    def times(self, steps: int, until: float | None = None) -> Array:
        """Every turn of the clocks, and from the last on, steps that grow as the nodes slow."""
        turns = self.clocking.times if self.clocking else np.zeros(1)
        edges = [turns]
        for start, end in pairwise(turns):
            if end - start > self.read_s / steps:
                count = max(_WAITING_STEPS, int(steps * (end - start) / self.read_s / 2))
                edges.append(start + (end - start) * np.linspace(0, 1, count + 1)[:-1] ** 2)
        span = (until or self.read_s) - turns[-1]
        growth = np.clip(np.log1p(span / max(self._time_constant, 1e-9 * span + 1e-300)), 0.1, None)
        edges.append(
            turns[-1] + span * np.expm1(np.linspace(0, growth, steps + 1)) / np.expm1(growth)
        )
        return np.unique(np.concatenate(edges))

    def motion(self, means: Array, times: Array) -> Motion:
        """Of a cell that is read at a set time."""
        return integrate(self.balance(means), self.reset_v, times)

    def weights(self, means: Array, times: Array | None = None) -> Weights:
        """Where the nodes are read, and what moves them."""
        if not self.read_s:
            return steady(self.balance(means))
        return self.motion(means, self.times(STEPS) if times is None else times).weights()

    def read(self, means: Array, times: Array | None = None) -> Array:
        """Only where they are read, shape (2, ..., cases)."""
        if not self.read_s:
            return np.asarray(steady(self.balance(means)).z[-1])
        return np.asarray(self.motion(means, self.times(STEPS) if times is None else times).z[-1])

    def averaged(self, weight: Array) -> Array:
        """The table's means for weights of shape (2, K, M·O)."""
        return weight.reshape(2, *(1,) * (self.table.ndim - 3), *weight.shape[1:]) @ self.table

    def effects(self, weights: Weights) -> Array:
        """n times what one sample adds to each output, shape (node, output, ..., K, M·O)."""
        return weights.on(self.axis) @ self.table[:, None].swapaxes(-1, -2)

    def response(self, grid: Grid, times: Array | None = None) -> Response:
        """zp and zn as S₊ and S₋."""
        mean, _ = self.mesh.gaussian(grid.std, grid.input_level)
        return self.response_by(self.weights(self.averaged(mean), times), grid)

    def response_by(self, weights: Weights, grid: Grid, effects: Array | None = None) -> Response:
        """`response`, from the weights that go with the grid, and their `effects` if known."""
        mean, rate = self.mesh.gaussian(grid.std, grid.input_level)
        z, effects = weights.z[-1], self.effects(weights) if effects is None else effects
        *variance, covariance = self.mesh.covariance(effects, mean)
        slope = np.einsum("no...kp,nkp->o...k", effects, rate)
        # A node's baseline is where it rests if its own input is 0, which is at R = ∓1.
        plus, minus = map(Sum, z, variance, slope, (z[0, ..., :1], z[1, ..., -1:]))
        return Response(grid.nodes, plus, minus, covariance)

    def effective_curves(self, input_level: float) -> Curve:
        """Each node against its own input, as one sample among uncorrelated ones moves it, times
        n and about the node's level; shape (2, M). It is what h is to a cell with one input."""
        std = np.full(1, np.sqrt(2) * input_level)
        weights = self.weights(self.averaged(self.mesh.gaussian(std, input_level)[0]))
        return self.curves_of(self.effects(weights)[..., 0, :], weights.z[-1][..., 0], input_level)

    def curves_of(self, effects: Array, z: Array, input_level: float) -> Curve:
        """`effective_curves`, from the effects and the levels at R = 0."""
        std = np.full(1, np.sqrt(2) * input_level)
        (own,), (other,) = (axis.gaussian(std)[0] for axis in self.mesh.axes)
        h = effects[[0, 1], [0, 1]]
        h = h.reshape(*h.shape[:-1], len(own), -1) @ other
        return Curve(self.mesh.own, h + (z - h @ own)[..., None])

    def share_of_other_input(self, input_level: float) -> float:
        """How far zp falls with the size of x − y, as a share of its rise with that of x + y.

        It is 0 for margin propagation, where each node follows one of the two. It is 1 for a
        multiplier, since x·y = ((x + y)² − (x − y)²)/4.
        """
        if not self.mesh.is_full:
            return 0.0

        def zp(own: float, other: float) -> float:
            std = np.sqrt(2) * input_level * np.array([own, other])
            weights = [axis.gaussian(std[k : k + 1])[0] for k, axis in enumerate(self.mesh.axes)]
            mean = np.outer(*weights).ravel() @ self.table
            return float(self.weights(mean[:, None]).z[-1][0, 0])

        rise, fall = zp(1.2, 1.0) - zp(1.0, 1.0), zp(1.0, 1.0) - zp(1.0, 1.2)
        return fall / rise if rise else 0.0

    def sampled(self, x: Array, y: Array) -> Array:
        """The table's mean over each record's samples, shape (2, records, 2·Z)."""
        shares = (self.mesh.shares(x[k], y[k], 1 / x.shape[-1]) for k in few_records(x))
        return np.concatenate([each @ self.table for each in shares], axis=1)

    @cached_property
    def record_times(self) -> Array | None:
        return self.times(_RECORD_STEPS) if self.read_s else None

    def sums(self, x: Array, y: Array, rng: np.random.Generator | None = None) -> Array:
        """Both nodes of each record, without linearising; shape (2, records)."""
        return self.read(self.sampled(x, y), self.record_times)
