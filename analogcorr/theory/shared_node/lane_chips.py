"""Mismatched chips of a shared-node correlator.

A cell is the nominal lane plus a shift of its tables, on a coarse mesh. A chip's mean lane is the
nominal one plus the mean of those shifts, and its nodes are solved afresh from that. The scatter
of the cells about their mean adds to the variance.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid, Response, Sum
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.numerics.axis import Axis, signal_points
from analogcorr.theory.shared_node.lane import Lane, Mesh, few_records
from analogcorr.theory.shared_node.nodes import Weights

# Chips are solved at these arccos R, and their departure from the nominal is interpolated.
_ANGLES = np.linspace(0.12, np.pi - 0.12, 11)
READINGS = len(_ANGLES)
_STEPS = 12
_MESH_STEPS = 16
_POINTS_AT_ONCE = 2**15


class _FewNodes(Grid):
    @cached_property
    def nodes(self) -> Array:
        return np.asarray(-np.cos(_ANGLES))


@dataclass(frozen=True, eq=False)
class Shifts:
    """What mismatch adds to the tables of some cells, each with the shape (2, cells, ...).

    current: (M·O, Z). charge: (Z,), alike for all inputs. clocked: (2, states, Z), the current and
    the charge of `Clocking`.
    """

    current: Array
    charge: Array
    clocked: Array

    def packed(self) -> Array:
        """Shape (cells, some)."""
        parts = (np.moveaxis(part, 1, 0) for part in vars(self).values())
        return np.hstack([part.reshape(len(part), -1) for part in parts])


@dataclass(frozen=True, eq=False)
class LaneChips:
    """`mesh` and `z` are where the shifts are known. `design` is what deviations are from.

    A cell's moments are its own readings at a few R, the variance of what its shift does to each
    node at those R, and then the shift itself.
    """

    nominal: Lane
    grid: Grid
    mesh: Mesh
    z: Array
    design: Callable[[], Lane]

    @cached_property
    def _shapes(self) -> list[tuple[int, ...]]:
        clocks, levels = self.nominal.clocking, len(self.z)
        states = clocks.gate.shape[1] if clocks else 0
        return [(2, self.mesh.inputs.shape[1], levels), (2, levels), (2, 2, states, levels)]

    @property
    def width(self) -> int:
        """The length of a cell's moments."""
        return 3 * READINGS + sum(int(np.prod(shape)) for shape in self._shapes)

    def unpacked(self, packed: Array) -> Shifts:
        """The inverse of `Shifts.packed`."""
        parts = np.split(packed, np.cumsum([np.prod(s) for s in self._shapes])[:-1], axis=1)
        shaped = (p.reshape(len(p), *shape) for p, shape in zip(parts, self._shapes, strict=True))
        return Shifts(*(np.moveaxis(part, 0, 1) for part in shaped))

    @cached_property
    def _few(self) -> Grid:
        return _FewNodes(input_level=self.grid.input_level)

    @cached_property
    def _base(self) -> Lane:
        """The nominal lane, on a mesh that is fine enough for a difference."""
        own = signal_points(self.grid.input_level, _MESH_STEPS)
        # Three nodes hold the square of what is linear between two.
        mesh = Mesh(own, own if self.mesh.is_full else np.union1d(self.mesh.other, [0.0]))
        return self.nominal.on(mesh)

    @cached_property
    def _times(self) -> Array | None:
        return self.nominal.times(_STEPS) if self.nominal.read_s else None

    @cached_property
    def _mean(self) -> Array:
        return self._base.mesh.gaussian(self._few.std, self.grid.input_level)[0]

    @cached_property
    def _to_levels(self) -> Array:
        return Axis(self.z).matrix(self.nominal.z).T

    def _with_clocks(self, lane: Lane, clocked: Array) -> Lane:
        if not (clocks := lane.clocking):
            return lane
        more, held = np.moveaxis(clocked @ self._to_levels, 2, 0)
        more, held = more + clocks.current[:, None], held + clocks.charge[:, None]
        return replace(lane, clocking=replace(clocks, current=more, charge=held))

    def _lanes(self, packed: Array) -> Lane:
        """A batch of lanes with these shifts."""
        base, shifts = self._base, self.unpacked(packed)
        table, levels = np.repeat(base.table[:, None], len(packed), axis=1), len(base.z)
        table[..., :levels] += self.mesh.resampled(shifts.current, base.mesh) @ self._to_levels
        table[..., levels:] += (shifts.charge @ self._to_levels)[:, :, None]
        return self._with_clocks(replace(base, table=table), shifts.clocked)

    def _batches(self, rows: Array) -> Iterator[Array]:
        step = max(_POINTS_AT_ONCE // self._base.table.shape[1], 1)
        return (rows[start : start + step] for start in range(0, len(rows), step))

    @cached_property
    def _weights(self) -> Weights:
        return self._base.weights(self._base.averaged(self._mean), self._times)

    @cached_property
    def _nominal_effects(self) -> Array:
        return self._base.effects(self._weights)[:, :, None]

    @cached_property
    def _per_amp(self) -> Array:
        """What a shifted current does on the nominal path, shape (node, output, 1, K, Z)."""
        on_current = self._weights.on(self._base.axis)[..., : len(self._base.z)]
        return np.asarray(on_current @ self._to_levels.T)[:, :, None]

    def _moved(self, packed: Array) -> Array:
        """What the shifts add to `Lane.effects` on the nominal path."""
        current = self.mesh.resampled(self.unpacked(packed).current, self._base.mesh)
        return self._per_amp @ current[:, None].swapaxes(-1, -2)

    def _variances(self, effects: Array) -> Array:
        return self._base.mesh.covariance(effects, self._mean)[:2]

    @cached_property
    def _coarse(self) -> Response:
        return self._base.response_by(self._weights, self._few)

    @cached_property
    def _fine(self) -> Response:
        return self.nominal.response(self.grid)

    def cells(self, packed: Array) -> tuple[Array, Array]:
        """From the cells' shifts, their moments; and their nodes at each R and their effective
        curves, side by side."""
        moments, shown, middle = [], [], READINGS // 2
        for rows in self._batches(packed):
            lanes, moved = self._lanes(rows), self._moved(rows)
            z = lanes.read(lanes.averaged(self._mean), self._times)
            effects = (self._nominal_effects + moved)[..., middle, :]
            curves = self._base.curves_of(effects, z[..., middle], self.grid.input_level)
            reading = z[0] - z[1] - self._coarse.g
            moments.append(np.hstack([reading, *self._variances(moved), rows]))
            shown.append(np.hstack([*z, *curves.h]))
        return np.vstack(moments), np.vstack(shown)

    def curves(self, shown: Array) -> Curve:
        """The effective curves among what `cells` shows: all those of zp, then those of zn."""
        return Curve(self._base.mesh.own, np.vstack(np.split(shown[:, 2 * READINGS :], 2, axis=1)))

    @property
    def importance(self) -> Array:
        """How much each of the numbers that `cells` shows matters."""
        own = self._base.mesh.own / (2 * self.grid.input_level)
        mass = np.gradient(own) * np.exp(-own * own / 2)
        return np.concatenate([np.full(2 * READINGS, 1 / READINGS), *[mass / mass.sum()] * 2])

    def lost_by_thinning(self, moments: Array) -> Array:
        """How a cell's moments change if its currents are known at every other point only."""
        shifts, own = self.unpacked(moments[None, 3 * READINGS :]), self.mesh.own[::2]
        thin = self.mesh.with_own(own)
        current = thin.resampled(self.mesh.resampled(shifts.current, thin), self.mesh)
        current = current[..., ::2] @ Axis(self.z[::2]).matrix(self.z).T
        thinned = replace(shifts, current=current).packed()[0]
        return np.append(np.zeros(3 * READINGS), thinned - moments[3 * READINGS :])

    @cached_property
    def _design_effects(self) -> Array:
        if (design := self.design()) is self.nominal:
            return self._nominal_effects
        lane, times = design.on(self._base.mesh), design.times(_STEPS) if design.read_s else None
        return lane.effects(lane.weights(lane.averaged(self._mean), times))[:, :, None]

    def _departures(self, moments: Array) -> Array:
        """Each node's change of mean, slope and log variance, that of their covariance, and the
        three parts of the deviation; shape (10, chips, K)."""
        scatter, packed = moments[:, READINGS : 3 * READINGS], moments[:, 3 * READINGS :]
        lanes, moved = self._lanes(packed), self._moved(packed)
        weights = lanes.weights(lanes.averaged(self._mean), self._times)
        effects = lanes.effects(weights)
        chips = lanes.response_by(weights, self._few, effects)
        apart = self._base.mesh.covariance(effects - self._design_effects, self._mean)
        # The mean shift is in the chip's own lane already.
        rest = np.array(np.split(scatter, 2, axis=1)) - self._variances(moved)
        whole = self._variances(self._nominal_effects + moved)
        rows = []
        for k, (own, base) in enumerate(zip(_sums(chips), _sums(self._coarse), strict=True)):
            floor = 1e-6 * base.variance.max() + 1e-300
            added = own.variance * np.maximum(rest[k], 0.0) / (whole[k] + floor)
            ratio = (own.variance + added + floor) / (base.variance + floor)
            rows += [own.mean - base.mean, own.slope - base.slope, np.log(ratio)]
            apart[k] += added
        assert chips.covariance is not None
        return np.array([*rows, chips.covariance - self._coarse.covariance, *apart])

    @cached_property
    def _to_nodes(self) -> Array:
        return Axis(_ANGLES).matrix(np.arccos(-self.grid.nodes)).T

    def respond(self, moments: Array) -> Response:
        """The response of chips whose cells' moments average to these, shape (..., F)."""
        rows, fine = moments.reshape(-1, moments.shape[-1]), self._fine
        batches = self._batches(rows if rows.any() else rows[:1])
        changes = np.concatenate(list(map(self._departures, batches)), axis=1) @ self._to_nodes
        changes = np.broadcast_to(changes, (len(changes), len(rows), len(fine.r)))
        changes = changes.reshape(len(changes), *moments.shape[:-1], -1)
        sums = []
        for base, (mean, slope, log), rest in zip(
            _sums(fine), (changes[:3], changes[3:6]), (slice(1), slice(-1, None)), strict=True
        ):
            level = base.mean + mean
            sums.append(
                Sum(level, base.variance * np.exp(log), base.slope + slope, level[..., rest])
            )
        apart = np.maximum(changes[7], 0.0), np.maximum(changes[8], 0.0), changes[9]
        return Response(fine.r, sums[0], sums[1], fine.covariance + changes[6], apart)

    def read(self, cells: Array, x: Array, y: Array) -> Array:
        """Both nodes for each record, shape (2, records), of the chip whose cells have these
        moments. Sample i goes through lane i mod lanes."""
        lane, shifts = self.nominal, self.unpacked(cells[:, 3 * READINGS :])
        means, levels = lane.sampled(x, y), len(lane.z)
        points, count = shifts.current.shape[2], x.shape[-1]
        starts = points * (np.arange(count) % len(cells))
        tables = shifts.current.reshape(2, -1, len(self.z))
        added = np.zeros((2, len(x), 1, len(self.z)))
        for rows in few_records(x):
            u, v = x[rows] + y[rows], x[rows] - y[rows]
            for table, total, pair in zip(tables, added, ((u, v), (v, u)), strict=True):
                for index, weight in self.mesh.stencil(*pair):
                    total[rows] += weight[:, None] @ table.take(starts + index, 0, mode="clip")
        means[..., :levels] += added[:, :, 0] @ self._to_levels / count
        means[..., levels:] += (shifts.charge.mean(axis=1) @ self._to_levels)[:, None]
        chip = self._with_clocks(lane, shifts.clocked.mean(axis=1, keepdims=True))
        return np.asarray(chip.read(means[:, None], lane.record_times)[:, 0])

    def tangent(self, cells: Array | None, x: Array, y: Array, weight: Array) -> Tangent:
        """Of that chip, or of nominal lanes, where the samples are these pairs on average."""
        lane, levels = self.nominal, len(self.nominal.z)
        packed = np.zeros((1, self.width)) if cells is None else cells
        shifts = self.unpacked(packed[:, 3 * READINGS :])
        shares = [mesh.shares(x, y, weight) for mesh in (lane.mesh, self.mesh)]
        current = (shares[1][:, None, None] @ shifts.current)[:, :, 0] @ self._to_levels
        added = np.concatenate([current, shifts.charge @ self._to_levels], axis=-1)
        means = (shares[0][:, None] @ lane.table + added.mean(axis=1, keepdims=True))[:, None]
        clocked = shifts.clocked.mean(axis=1, keepdims=True)
        weights = self._with_clocks(lane, clocked).weights(means, lane.record_times)
        z, per_table = weights.z[-1][:, 0, 0], weights.on(lane.axis)[:, :, 0, 0]
        common = per_table @ lane.table.swapaxes(-1, -2)
        own = np.einsum(
            "noz,ncpz->nocp", per_table[..., :levels] @ self._to_levels.T, shifts.current
        )
        fixed = np.einsum("noz,ncz->oc", per_table[..., levels:], added[..., levels:])
        fixed += (z - np.einsum("noz,nz->o", per_table, means[:, 0, 0]))[:, None]
        if lane.clocking and cells is not None:
            # A tenth of each cell's own switches, which is little enough to count as linear.
            each = self._with_clocks(lane, clocked + (shifts.clocked - clocked) / 10)
            read = each.read(np.repeat(means, len(cells), axis=1), lane.record_times)[..., 0]
            fixed += 10 * (read - read.mean(axis=1, keepdims=True))

        def terms(x: Array, y: Array) -> Array:
            rows = np.arange(x.shape[-1]) % len(packed)
            total = np.zeros((2, *x.shape)) + fixed[:, rows].reshape(2, *(1,) * (x.ndim - 1), -1)
            for node, pair in enumerate(((x + y, x - y), (x - y, x + y))):
                parts = [(lane.mesh, common[node], 0)]
                parts += [(self.mesh, own[node], rows * own.shape[-1])] * (cells is not None)
                for mesh, table, starts in parts:
                    for index, share in mesh.stencil(*pair):
                        total += share * table.reshape(2, -1).take(starts + index, axis=1)
            return total

        bends = np.unique(np.concatenate([lane.mesh.own, self.mesh.own, self.mesh.other]))
        sums = lane.sums if cells is None else partial(self.read, cells)
        return Tangent(terms, len(packed), bends, 3, sums)


def _sums(response: Response) -> tuple[Sum, Sum]:
    return response.plus, response.minus
