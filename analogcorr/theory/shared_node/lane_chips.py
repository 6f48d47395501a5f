"""The statistics of mismatched chips of a shared-node correlator.

A cell is the nominal lane plus a shift of its tables. A chip's mean lane is the nominal one plus
the mean of its cells' shifts, and its nodes are solved afresh from that. The scatter of the cells
about their mean adds to the variance.

To be quick for thousands of chips, each is solved on a coarse mesh, in few time steps and at few R.
The nominal lane is solved in the same way, and only the difference between the two is used. That is
added to the nominal lane's precise response, so the errors of the coarse solution largely cancel.

The package's docstring defines the array shapes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array, times_matrix
from analogcorr.common.caching import cached_property
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Deviation, Grid, Response, SumStatistics
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.numerics.axis import Axis, signal_points
from analogcorr.theory.shared_node.chip_records import ChipReader, linearise_chip
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.mesh import Mesh
from analogcorr.theory.shared_node.nodes import Sensitivity
from analogcorr.theory.shared_node.shifts import ShiftLayout, TableShifts

# Chips are solved at these values of arccos(−R), in which their departure from the nominal lane is
# smooth enough to interpolate.
_ANGLES = np.linspace(0.12, np.pi - 0.12, 11)
# The number of those correlations. The middle one is R = 0.
COARSE_R_COUNT = len(_ANGLES)
# The time steps of the coarse solution, and the steps of its mesh to each side of zero.
_TIME_STEPS = 12
_MESH_STEPS = 16
_POINTS_AT_ONCE = 2**14

# The columns of a cell's moments, after its `COARSE_R_COUNT` readings. See `LaneChips`.
_SHIFT_VARIANCES = slice(COARSE_R_COUNT, 4 * COARSE_R_COUNT)
_SHIFTS = slice(4 * COARSE_R_COUNT, None)


class _CoarseGrid(Grid):
    """A grid whose nodes are only the few correlations at which chips are solved."""

    @cached_property
    def nodes(self) -> Array:
        """The correlations at which chips are solved, rising, and closest together near R = ±1."""
        return np.asarray(-np.cos(_ANGLES))


class _Departures(NamedTuple):
    """How chips' responses differ from the nominal lane's; each array has shape (chips, K).

    The means, the slopes and the covariance are differences. A variance must stay positive, so it
    is the logarithm of a ratio. The last three are the parts of the chips' `Deviation`.
    """

    zp_mean: Array
    zp_slope: Array
    zp_log_variance: Array
    zn_mean: Array
    zn_slope: Array
    zn_log_variance: Array
    covariance: Array
    zp_deviation: Array
    zn_deviation: Array
    deviation_covariance: Array


def _with_scatter(
    chip: SumStatistics, nominal: SumStatistics, scatter: Array, first_order_variance: Array
) -> tuple[Array, Array]:
    """The variance that the scatter of its cells adds to one node of a chip, and the logarithm of
    the node's whole variance over the nominal one.

    `scatter` is that added variance along the nominal path, on which the chip's mean lane has
    `first_order_variance`. Their ratio is applied to the variance along the chip's own path.
    """
    floor = 1e-6 * nominal.variance.max() + 1e-300
    added = chip.variance * np.maximum(scatter, 0.0) / (first_order_variance + floor)
    return added, np.log((chip.variance + added + floor) / (nominal.variance + floor))


@dataclass(frozen=True, eq=False)
class LaneChips:
    """Turns the shifts of cells into their *moments*, and mean moments into the response of a chip.

    A cell's moments are one row of `width` numbers, chosen so that a chip needs only their mean
    over its cells:

    - `COARSE_R_COUNT` readings zp − zn of a chip made only of this cell, less the nominal lane's;
    - at each of those R, the per-sample variance of what the cell's shift adds to zp, then that of
      what it adds to zn, and then their covariance;
    - the shift itself, as `TableShifts.packed` gives it.

    nominal: the lane without mismatch.
    grid: the inputs for which responses are wanted.
    mesh, z: the inputs and the levels at which the shifts are known.
    design: gives the lane that deviations are measured from. It is a function because that lane may
        need a simulation of its own, at another temperature or corner.
    chip_mesh: the inputs at which chips are solved. By default they suit a lane's finest detail.
    """

    nominal: Lane
    grid: Grid
    mesh: Mesh
    z: Array
    design: Callable[[], Lane]
    chip_mesh: Mesh | None = None

    @cached_property
    def _layout(self) -> ShiftLayout:
        return ShiftLayout(self.nominal, self.mesh, self.z)

    @property
    def width(self) -> int:
        """The length of a cell's moments."""
        return _SHIFT_VARIANCES.stop + self._layout.size

    @property
    def shift_count(self) -> int:
        """The length of a cell's `TableShifts.packed`."""
        return self._layout.size

    def _shifts_in(self, moments: Array) -> TableShifts:
        """The shifts that are part of some moments, shape (cells, width)."""
        return self._layout.unpack(moments[:, _SHIFTS])

    # The nominal lane, solved as coarsely as the chips are

    @cached_property
    def _coarse_grid(self) -> Grid:
        return _CoarseGrid(input_level=self.grid.input_level)

    @cached_property
    def _coarse_lane(self) -> Lane:
        """The nominal lane, on a mesh that is just fine enough for a difference."""
        if self.chip_mesh:
            return self.nominal.on_mesh(self.chip_mesh)
        if self.mesh.is_over_xy:
            # The difference from a design that jumps elsewhere lies between the two jumps.
            return self.nominal.on_mesh(self.nominal.mesh.with_jumps_of(self.design().mesh))
        own_inputs = signal_points(self.grid.input_level, _MESH_STEPS)
        if self.mesh.is_full:
            return self.nominal.on_mesh(Mesh(own_inputs, own_inputs))
        # A shift is linear between two values of the other input, and its square needs a third.
        return self.nominal.on_mesh(Mesh(own_inputs, np.union1d(self.mesh.other, [0.0])))

    @cached_property
    def _times(self) -> Array | None:
        """The times in seconds at which chips are solved; None for a cell read at steady state."""
        return self.nominal.times_if_timed(_TIME_STEPS)

    @cached_property
    def _mean_weights(self) -> Array:
        """The weights of a Gaussian mean on the coarse mesh, shape (node, COARSE_R_COUNT, M·O)."""
        weights, _ = self._coarse_lane.mesh.gaussian_weights(
            self._coarse_grid.std, self.grid.input_level
        )
        return weights

    @cached_property
    def _nominal_means(self) -> Array:
        """The nominal lane's mean tables, shape (node, COARSE_R_COUNT, 2·Z)."""
        return self._coarse_lane.weighted_means(self._mean_weights)

    @cached_property
    def _nominal_sensitivity(self) -> Sensitivity:
        """How a small change of its mean tables moves the nominal lane's nodes, at each coarse
        R."""
        return self._coarse_lane.sensitivity(self._nominal_means, self._times)

    @cached_property
    def _nominal_effects(self) -> Array:
        """`Lane.effects` of the nominal lane, shape (node, output, COARSE_R_COUNT, M·O)."""
        return self._coarse_lane.effects(self._nominal_sensitivity)

    @cached_property
    def _design_effects(self) -> Array:
        """`Lane.effects` of the design's lane, shape (node, output, COARSE_R_COUNT, M·O)."""
        design = self.design()
        if design is self.nominal:
            return self._nominal_effects
        lane = design.on_mesh(self._coarse_lane.mesh)
        times = design.times_if_timed(_TIME_STEPS)
        sensitivity = lane.sensitivity(lane.weighted_means(self._mean_weights), times)
        return lane.effects(sensitivity)

    @cached_property
    def _coarse_response(self) -> Response:
        """The nominal lane's response, solved on the same coarse mesh and R as the chips are."""
        return self._coarse_lane.response_from(self._nominal_sensitivity, self._coarse_grid)

    @cached_property
    def _precise_response(self) -> Response:
        """The nominal lane's response on its own mesh, at every R of `grid`."""
        return self.nominal.response(self.grid)

    # Shifted lanes

    def _batches(self, rows: Array) -> Iterator[Array]:
        """The rows of cells or of chips, a few at a time, so that their tables stay small."""
        step = max(_POINTS_AT_ONCE // self._coarse_lane.mesh.point_count, 1)
        return (rows[start : start + step] for start in range(0, len(rows), step))

    @cached_property
    def _shift_mean_weights(self) -> Array:
        """The weights that take a shift to its Gaussian mean on the coarse mesh, shape
        (node, 1, COARSE_R_COUNT, the shifts' M·O)."""
        to_coarse_mesh = self.mesh.resample(np.eye(self.mesh.point_count), self._coarse_lane.mesh)
        return np.asarray(self._mean_weights @ to_coarse_mesh)[:, None]

    def _shifted_lanes(self, shifts: TableShifts) -> tuple[Lane, Array]:
        """The coarse lane with the clocks of each shifted cell, and those cells' mean tables, shape
        (node, cells, COARSE_R_COUNT, 2·Z).

        Averaging is linear, so the cells' whole tables are never made.
        """
        lane, to_levels = self._coarse_lane, self._layout.to_nominal_levels
        mean_current = self._shift_mean_weights @ shifts.current
        levels = len(lane.z)
        means = np.repeat(self._nominal_means[:, None], shifts.cell_count, axis=1)
        means[..., :levels] += times_matrix(mean_current, to_levels)
        means[..., levels:] += (shifts.charge @ to_levels)[:, :, None]
        return self._layout.with_clock_shifts(lane, shifts.clocked), means

    def _per_shift_level(self, by_table_entry: Array) -> Array:
        """From `Sensitivity.by_table_entry`, the volts at each output for one amp more in a shift
        at each of the levels `z`."""
        by_current = by_table_entry[..., : len(self._coarse_lane.z)]
        return times_matrix(by_current, self._layout.to_nominal_levels.T)

    @cached_property
    def _volts_per_amp(self) -> Array:
        """How far each output moves along the nominal path, for a shift of the current at each of
        the levels `z`; shape (node, output, 1, COARSE_R_COUNT, Z)."""
        by_table_entry = self._nominal_sensitivity.by_table_entry(self._coarse_lane.axis)
        return self._per_shift_level(by_table_entry)[:, :, None]

    def _currents_by_level(self, shifts: TableShifts) -> Array:
        """The shifts of the current on the coarse mesh, shape (node, 1, cells, Z, M·O).

        `volts_per_amp @` this is what each shift adds to `Lane.effects`. A shift of the charge is
        alike at all points, so it adds only a constant, which does not count.
        """
        by_level = np.ascontiguousarray(shifts.current.swapaxes(-1, -2))
        return self.mesh.resample_rows(by_level, self._coarse_lane.mesh)[:, None]

    def _variances(self, effects: Array, offset: Array | float = 0.0) -> Array:
        """The per-sample variances of zp and zn and their covariance, for the effects of some
        cells with an `offset` that all of them share; shape (3, cells, COARSE_R_COUNT)."""
        return self._coarse_lane.mesh.covariance(effects, self._mean_weights, offset)

    def _correlation(self, variances: Array) -> Array:
        """The correlation of zp and zn that goes with these `_variances`.

        A multiplier's mismatch can take from one node what it gives to the other. Nodes that each
        follow their own input are taken to be independent.
        """
        of_zp, of_zn, covariance = variances
        if not self.mesh.is_full:
            return np.zeros_like(covariance)
        most = np.sqrt(np.maximum(of_zp, 0.0) * np.maximum(of_zn, 0.0))
        return np.asarray(np.clip(covariance, -most, most) / (most + 1e-300))

    # Cells

    def moments_and_profiles(self, packed: Array) -> tuple[Array, Array]:
        """The moments and the profiles of the cells that have these `TableShifts.packed`.

        The moments have shape (cells, width). A cell's profile describes a chip made only of that
        cell, in volts: zp and then zn at each of the few R, and then the effective curves of zp
        and of zn. The profiles have shape (cells, 2·COARSE_R_COUNT + 2·M).
        """
        moments, profiles = [], []
        zero_r = COARSE_R_COUNT // 2
        for rows in self._batches(packed):
            shifts = self._layout.unpack(rows)
            lane, means = self._shifted_lanes(shifts)
            z = lane.read(means, self._times)
            shift_effects = self._volts_per_amp @ self._currents_by_level(shifts)
            effects = self._nominal_effects[:, :, None, zero_r] + shift_effects[..., zero_r, :]
            curves = self._coarse_lane.curves_from_effects(
                effects, z[..., zero_r], self.grid.input_level
            )
            reading_errors = z[0] - z[1] - self._coarse_response.g
            moments.append(np.hstack([reading_errors, *self._variances(shift_effects), rows]))
            profiles.append(np.hstack([*z, *curves.h]))
        return np.vstack(moments), np.vstack(profiles)

    def readings_and_deviations(self, packed: Array) -> tuple[Array, Array]:
        """What the cells that have these `TableShifts.packed` add to zp − zn at each of the few R,
        and the per-sample rms by which they deviate from the nominal lane there. Both are in
        volts, with the shape (cells, COARSE_R_COUNT)."""
        moments, _ = self.moments_and_profiles(packed)
        variances = np.array(np.split(moments[:, _SHIFT_VARIANCES], 3, axis=1))
        of_zp, of_zn, _ = variances
        covariance = self._correlation(variances) * np.sqrt(of_zp * of_zn)
        return moments[:, :COARSE_R_COUNT], np.sqrt(np.maximum(of_zp + of_zn - 2 * covariance, 0.0))

    def unpack(self, packed: Array) -> TableShifts:
        """The shifts that `TableShifts.packed` has put in rows."""
        return self._layout.unpack(packed)

    @property
    def _curve_inputs(self) -> Array:
        """The inputs at which a profile holds the effective curves."""
        return self._coarse_lane.mesh.curve_inputs(self.grid.input_level)

    def curves(self, profiles: Array) -> Curve:
        """The effective curves in the profiles from `moments_and_profiles`: all those of zp, then
        those of zn."""
        zp_curves, zn_curves = np.split(profiles[:, 2 * COARSE_R_COUNT :], 2, axis=1)
        return Curve(self._curve_inputs, np.vstack([zp_curves, zn_curves]))

    @property
    def profile_weights(self) -> Array:
        """A weight for each number of a profile from `moments_and_profiles`, for comparing
        profiles.

        All R count alike, and a point of a curve counts as often as x + y falls on it at R = 1.
        """
        sigmas = self._curve_inputs / (2 * self.grid.input_level)
        density = np.gradient(sigmas) * np.exp(-sigmas * sigmas / 2)
        curve_weights = density / density.sum()
        return np.concatenate(
            [np.full(2 * COARSE_R_COUNT, 1 / COARSE_R_COUNT), curve_weights, curve_weights]
        )

    def lost_by_thinning(self, moments: Array) -> Array:
        """How one cell's moments, shape (width,), change if its currents are known at only every
        other input and level. Only the shift is worked out again; the other changes are zero."""
        thinned = self._layout.thinned(self._shifts_in(moments[None])).packed()[0]
        return np.append(np.zeros(_SHIFT_VARIANCES.stop), thinned - moments[_SHIFTS])

    # Chips

    def _departures(self, moments: Array) -> _Departures:
        """Solve the chips that have these mean moments, shape (chips, width), at the few R."""
        shifts, nominal = self._shifts_in(moments), self._coarse_response
        lane, means = self._shifted_lanes(shifts)
        sensitivity = lane.sensitivity(means, self._times)
        by_table_entry = sensitivity.by_table_entry(lane.axis)
        currents = self._currents_by_level(shifts)
        effects = lane.effects_of(by_table_entry)
        effects += self._per_shift_level(by_table_entry) @ currents
        chips = lane.response_from(sensitivity, self._coarse_grid, effects)
        assert chips.covariance is not None
        deviation = Deviation(
            *self._coarse_lane.mesh.covariance(effects, self._mean_weights, -self._design_effects)
        )

        # The cells' mean variance, less that of their mean shift, is their scatter about that mean.
        mean_effects = self._volts_per_amp @ currents
        cell_variances = np.array(np.split(moments[:, _SHIFT_VARIANCES], 3, axis=1))
        scatter = cell_variances - self._variances(mean_effects)
        first_order = self._variances(mean_effects, self._nominal_effects)
        zp_added, zp_log = _with_scatter(chips.plus, nominal.plus, scatter[0], first_order[0])
        zn_added, zn_log = _with_scatter(chips.minus, nominal.minus, scatter[1], first_order[1])
        added_covariance = self._correlation(scatter) * np.sqrt(zp_added * zn_added)
        return _Departures(
            zp_mean=chips.plus.mean - nominal.plus.mean,
            zp_slope=chips.plus.slope - nominal.plus.slope,
            zp_log_variance=zp_log,
            zn_mean=chips.minus.mean - nominal.minus.mean,
            zn_slope=chips.minus.slope - nominal.minus.slope,
            zn_log_variance=zn_log,
            covariance=chips.covariance + added_covariance - nominal.covariance,
            zp_deviation=deviation.plus + zp_added,
            zn_deviation=deviation.minus + zn_added,
            deviation_covariance=deviation.covariance + added_covariance,
        )

    @cached_property
    def _to_grid_nodes(self) -> Array:
        """The matrix that interpolates from the coarse R to `grid.nodes`, shape
        (COARSE_R_COUNT, K)."""
        return Axis(_ANGLES).matrix(np.arccos(-self.grid.nodes)).T

    def _departures_on_grid(self, moments: Array) -> _Departures:
        """The departures at `grid.nodes`, shape (..., K), for moments of shape (..., width)."""
        rows = moments.reshape(-1, moments.shape[-1])
        # Chips without any mismatch are all alike, so one is solved for all.
        distinct_rows = rows if rows.any() else rows[:1]
        batches = [np.array(self._departures(batch)) for batch in self._batches(distinct_rows)]
        stacked = np.concatenate(batches, axis=1) @ self._to_grid_nodes
        stacked = np.broadcast_to(stacked, (len(stacked), len(rows), len(self.grid.nodes)))
        return _Departures(*stacked.reshape(len(stacked), *moments.shape[:-1], -1))

    def respond(self, moments: Array) -> Response:
        """The response at `grid.nodes` of chips whose cells' moments average to `moments`, shape
        (..., width)."""
        nominal, change = self._precise_response, self._departures_on_grid(moments)
        zp, zn = nominal.plus.mean + change.zp_mean, nominal.minus.mean + change.zn_mean
        # A node's baseline is where it rests if its own input is 0, which is at R = ∓1.
        plus = SumStatistics(
            mean=zp,
            variance=nominal.plus.variance * np.exp(change.zp_log_variance),
            slope=nominal.plus.slope + change.zp_slope,
            baseline=zp[..., :1],
        )
        minus = SumStatistics(
            mean=zn,
            variance=nominal.minus.variance * np.exp(change.zn_log_variance),
            slope=nominal.minus.slope + change.zn_slope,
            baseline=zn[..., -1:],
        )
        deviation = Deviation(
            np.maximum(change.zp_deviation, 0.0),
            np.maximum(change.zn_deviation, 0.0),
            change.deviation_covariance,
        )
        return Response(nominal.r, plus, minus, nominal.covariance + change.covariance, deviation)

    def reader(self, cells: Array) -> ChipReader:
        """What passes records through the chip whose cells have the moments `cells`."""
        return ChipReader(self._layout, self._shifts_in(cells))

    def tangent(self, cells: Array | None, x: Array, y: Array, weight: Array) -> Tangent:
        """The chip whose cells have the moments `cells`, or for None a chip of nominal lanes, as a
        mean of one term for each sample.

        That holds to first order, for records whose samples are distributed like the pairs (x, y)
        with the probabilities `weight`.
        """
        shifts = None if cells is None else self._shifts_in(cells)
        return linearise_chip(self._layout, shifts, x, y, weight)
