"""One lane of a shared-node correlator as tables of current and charge, and what N of them read.

N lanes in parallel move the nodes as their mean does. So g(R) comes from the tables' Gaussian
means, a record's reading from their mean over its samples, and the variance from what each
sample adds to the reading, to first order. The package's docstring defines the array shapes.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid, Response, SumStatistics
from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.shared_node.mesh import Mesh, record_batches
from analogcorr.theory.shared_node.nodes import (
    Clocking,
    MeanLane,
    Motion,
    Sensitivity,
    integrate_nodes,
    solve_steady_state,
)

# The time steps from the clocks' last corner to the read time.
TIME_STEPS = 48
# A record's own nodes need fewer, since nothing is differentiated.
_RECORD_STEPS = 24
# The fewest steps in a long stretch between two corners of the clocks.
_WAITING_STEPS = 3


def _with_positive_capacitance(charge: Array, level_steps: Array) -> Array:
    """A table of charge, shape (..., Z), raised where needed so that it always rises with z.

    A node inside the cell that lags shows as a negative capacitance, on which z would run away.
    The real node cannot, so at least a tenth of the usual capacitance is kept. The usual one is
    that three quarters of the way up the levels. `level_steps` are the volts between the levels.
    """
    farads = np.diff(charge) / level_steps
    least_farads = 0.1 * np.abs(farads[..., len(level_steps) * 3 // 4, None])
    if not (farads < least_farads).any():
        return charge
    added = np.cumsum(np.maximum(least_farads - farads, 0.0) * level_steps, axis=-1)
    return np.concatenate([charge[..., :1], charge[..., 1:] + added], axis=-1)


@dataclass(frozen=True, eq=False)
class Lane:
    """One lane of a shared-node correlator, as tables of its current and its charge.

    As an `XYLane`, it stands for a correlator of such lanes. S₊ and S₋ are zp and zn in volts.

    mesh: the inputs at which the tables are known.
    z: the levels at which they are known, in volts, rising, shape (Z,).
    table: for each node and each point of `mesh`, the current into the node at each level in amps,
        and then the charge on it in coulombs. Both nodes are at that level. The shape is
        (node, M·O, 2·Z).
    coupling: the conductance in siemens and then the capacitance in farads from each node to the
        other, shape (2, node).
    read_s: when the nodes are read, in seconds after their reset. 0 means at steady state.
    reset_v: the voltage from which both nodes start.
    clocking: what the cell's clocks change before the read time. None if it has no clocks.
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
        """Interpolates between the levels `z`."""
        return Axis(self.z)

    def on_mesh(self, mesh: Mesh) -> "Lane":
        """This lane with its tables interpolated to the inputs of another mesh."""
        return replace(self, mesh=mesh, table=self.mesh.resample(self.table, mesh))

    def with_midpoints(self) -> "Lane":
        """This lane with an input interpolated between each two. A variance interpolates the
        squares of the table, which need more points than the table itself."""
        return self.on_mesh(self.mesh.finer())

    # Averaging the tables over the inputs

    def weighted_means(self, mean_weights: Array) -> Array:
        """The mean tables, shape (node, cases, 2·Z), for weights of shape (node, cases, M·O)
        such as `Mesh.gaussian_weights` gives."""
        return np.asarray(mean_weights @ self.table)

    def gaussian_means(self, grid: Grid) -> Array:
        """The mean tables for Gaussian inputs at each of `grid.nodes`; (node, K, 2·Z)."""
        mean_weights, _ = self.mesh.gaussian_weights(grid.std, grid.input_level)
        return self.weighted_means(mean_weights)

    def record_means(self, x: Array, y: Array) -> Array:
        """The mean tables over the samples of each record, shape (node, records, 2·Z).

        x and y have shape (records, n).
        """
        means = [
            self.mesh.sample_weights(x[rows], y[rows], 1 / x.shape[-1]) @ self.table
            for rows in record_batches(x)
        ]
        return np.concatenate(means, axis=1)

    def mean_lane(self, means: Array) -> MeanLane:
        """What the node solver takes, for mean tables of shape (node, ..., cases, 2·Z)."""
        current, charge = map(np.ascontiguousarray, np.split(means, 2, axis=-1))
        if self.read_s:
            charge = _with_positive_capacitance(charge, np.diff(self.z))
        return MeanLane(self.axis, current, charge, self.coupling, self.clocking)

    # Choosing the time steps

    @cached_property
    def _time_constant_s(self) -> float:
        """The shorter of the nodes' time constants at the reset level, for inputs
        whose standard deviation is a quarter of the mesh's reach."""
        mean_weights, _ = self.mesh.gaussian_weights(np.full(1, self.mesh.own[-1] / 4), 1.0)
        lane, z = self.mean_lane(mean_weights @ self.table), np.full((2, 1), self.reset_v)
        farads, siemens = lane.slope(lane.charge, z), lane.slope(lane.current, z)
        return float(np.min(np.abs(farads) / (np.abs(siemens) + 1e-300)))

    def times(self, steps: int, until: float | None = None) -> Array:
        """The times in seconds at which to solve the nodes, up to the read time or to `until`.

        They include every corner of the clocks' waveforms. The nodes move fastest just after a
        corner, so the steps that follow one grow: quadratically in a long stretch up to the next,
        and exponentially after the last, where there are `steps` of them.
        """
        corners = self.clocking.times if self.clocking else np.zeros(1)
        times = [corners]
        for start, end in pairwise(corners):
            if end - start > self.read_s / steps:
                count = max(_WAITING_STEPS, int(steps * (end - start) / self.read_s / 2))
                times.append(start + (end - start) * np.linspace(0, 1, count + 1)[:-1] ** 2)
        last_corner = corners[-1]
        span = (until or self.read_s) - last_corner
        time_constant = max(self._time_constant_s, 1e-9 * span + 1e-300)
        # The steps are even in ln(1 + t/τ).
        growth = np.clip(np.log1p(span / time_constant), 0.1, None)
        since_corner = span * np.expm1(np.linspace(0, growth, steps + 1)) / np.expm1(growth)
        times.append(last_corner + since_corner)
        return np.unique(np.concatenate(times))

    def times_if_timed(self, steps: int) -> Array | None:
        """`times(steps)`, or None for a cell that is read at steady state and so needs none."""
        return self.times(steps) if self.read_s else None

    @cached_property
    def record_times(self) -> Array | None:
        """The times at which the nodes of single records are solved; None at steady state."""
        return self.times_if_timed(_RECORD_STEPS)

    # Solving the nodes

    def motion(self, means: Array, times: Array | None = None) -> Motion:
        """The path of the nodes from their reset, for a cell that is read at a set time.

        `means` are mean tables, shape (node, ..., cases, 2·Z). `times` is by default
        `self.times(TIME_STEPS)`.
        """
        if times is None:
            times = self.times(TIME_STEPS)
        return integrate_nodes(self.mean_lane(means), self.reset_v, times)

    def sensitivity(self, means: Array, times: Array | None = None) -> Sensitivity:
        """The voltages that are read, with their sensitivity to the tables.

        `means` are mean tables, shape (node, ..., cases, 2·Z). `times` are the solver's, and are
        not used at steady state.
        """
        if not self.read_s:
            return solve_steady_state(self.mean_lane(means))
        return self.motion(means, times).sensitivity()

    def read(self, means: Array, times: Array | None = None) -> Array:
        """The voltages that are read, shape (output, ..., cases), for mean tables of shape
        (node, ..., cases, 2·Z). This saves the backward pass that `sensitivity` makes."""
        if not self.read_s:
            return solve_steady_state(self.mean_lane(means)).final_z
        return np.asarray(self.motion(means, times).z[-1])

    def sums(self, x: Array, y: Array, rng: np.random.Generator | None = None) -> Array:
        """zp and zn of each record in volts, without linearising; shape (2, records).

        x and y have shape (records, n). The tables have no noise, so `rng` is not used.
        """
        return self.read(self.record_means(x, y), self.record_times)

    # Statistics for Gaussian inputs

    def effects(self, sensitivity: Sensitivity) -> Array:
        """n times what one sample at each point of the mesh adds to each output, in volts.

        A sample is 1/n of the mean tables, so this is its own table times their sensitivity. It is
        known only up to a constant. The shape is (node, output, ..., cases, M·O).
        """
        return self.effects_of(sensitivity.by_table_entry(self.axis))

    def effects_of(self, by_table_entry: Array) -> Array:
        """`effects`, from a sensitivity's `by_table_entry`."""
        rows = by_table_entry.reshape(2, -1, by_table_entry.shape[-1])
        return np.reshape(rows @ self.table.swapaxes(-1, -2), (*by_table_entry.shape[:-1], -1))

    @cached_property
    def _responses(self) -> dict[tuple[bytes, float], Response]:
        """What `response` has found for the usual time steps, by the grid's nodes and level."""
        return {}

    def response(self, grid: Grid, times: Array | None = None) -> Response:
        """The statistics of zp and zn, as S₊ and S₋, at each correlation of `grid.nodes`."""
        known = self._responses if times is None else {}
        key = grid.nodes.tobytes(), grid.input_level
        if key not in known:
            sensitivity = self.sensitivity(self.gaussian_means(grid), times)
            known[key] = self.response_from(sensitivity, grid)
        return known[key]

    def response_from(
        self, sensitivity: Sensitivity, grid: Grid, effects: Array | None = None
    ) -> Response:
        """The statistics of zp and zn, from nodes that are already solved at `grid.nodes`.

        `effects` is `effects(sensitivity)`, if the caller has that at hand.
        """
        if effects is None:
            effects = self.effects(sensitivity)
        mean_weights, slope_weights = self.mesh.gaussian_weights(grid.std, grid.input_level)
        zp, zn = sensitivity.final_z
        zp_variance, zn_variance, covariance = self.mesh.covariance(effects, mean_weights)
        # R changes how often each point occurs.
        by_node = [np.vecdot(effects[node], slope_weights[node]) for node in range(2)]
        zp_slope, zn_slope = by_node[0] + by_node[1]
        # A node's baseline is where it rests if its own input is 0, which is at R = ∓1.
        plus = SumStatistics(zp, zp_variance, zp_slope, baseline=zp[..., :1])
        minus = SumStatistics(zn, zn_variance, zn_slope, baseline=zn[..., -1:])
        return Response(grid.nodes, plus, minus, covariance)

    def effective_curves(self, input_level: float) -> Curve:
        """What h is to a cell with one input: each node's voltage against its own input.

        The curve's mean over a record is the node's reading, to first order and for R = 0. The
        result is a batch of two curves, for zp and zn.
        """
        mean_weights, _ = self.mesh.gaussian_weights(
            np.full(1, np.sqrt(2) * input_level), input_level
        )
        sensitivity = self.sensitivity(self.weighted_means(mean_weights))
        effects, z = self.effects(sensitivity)[..., 0, :], sensitivity.final_z[..., 0]
        return self.curves_from_effects(effects, z, input_level)

    def curves_from_effects(self, effects: Array, z: Array, input_level: float) -> Curve:
        """Each node's effective curve, as a batch of shape (node, ..., M), from the solution at
        R = 0: its `effects`, shape (node, output, ..., M·O), and voltages `z`, shape (output, ...).

        A node's effect on itself is averaged over the other input, and shifted to have the mean z.
        """
        inputs = self.mesh.curve_inputs(input_level)
        (weights,), _ = Axis(inputs).gaussian(np.full(1, np.sqrt(2) * input_level))
        h = self.mesh.curves(effects[[0, 1], [0, 1]], input_level)
        return Curve(inputs, h + (z - h @ weights)[..., None])

    def share_of_other_input(self, input_level: float) -> float:
        """How far zp falls with the size of x − y, as a share of its rise with that of x + y.

        It is 0 for margin propagation, where each node follows one of the two. It is 1 for a
        multiplier, since x·y = ((x + y)² − (x − y)²)/4.
        """
        if not self.mesh.is_full:
            return 0.0

        def zp(own_gain: float, other_gain: float) -> float:
            """The level of zp in volts at R = 0, with its own and its other input scaled by
            these."""
            stds = np.sqrt(2) * input_level * np.array([own_gain, other_gain])
            weights, _ = self.mesh.gaussian_weights(stds, np.hypot(*stds) / 2)
            means = weights[0, 0] @ self.table
            return float(self.read(means[:, None])[0, 0])

        usual = zp(1.0, 1.0)
        rise = zp(1.2, 1.0) - usual
        fall = usual - zp(1.0, 1.2)
        return fall / rise if rise else 0.0
