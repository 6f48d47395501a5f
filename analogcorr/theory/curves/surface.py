"""The output f(x, y) of a cell with two inputs, tabulated over u = x + y and v = x − y.

For Gaussian x and y those two are independent. So the mean of a table F is w_u·F·w_v, where each
vector holds the weights of a one-dimensional Gaussian integral.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Deviation, Grid, Response, SumStatistics
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.curves.transfer import Moments
from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.numerics.pair_tables import PairTables

# For a fixed y, a cubic in x + y times a cubic in x − y has this degree in x.
_DEGREE_IN_X = 6


@dataclass(frozen=True, eq=False)
class Surface:
    """The output f(x, y) of a cell with two inputs, from a table over u = x + y and v = x − y.

    It is interpolated by cubics along both axes, and goes on straight beyond them. Call it with
    arrays x and y to evaluate it. Everything is in signal units.

    Attributes
    ----------
    nodes : numpy.ndarray
        The values of u, and of v, in the table. They rise, have 0 in the middle, and have shape
        (M,).
    f : numpy.ndarray
        `f[..., i, j]` is the output at u = nodes[i] and v = nodes[j]. The shape is (M, M), or
        (..., M, M) for a batch of cells.
    """

    nodes: Array
    f: Array

    @cached_property
    def _axis(self) -> Axis:
        return Axis(self.nodes)

    @property
    def axes(self) -> tuple[Axis, Axis]:
        """What interpolates along each of the table's two axes."""
        return self._axis, self._axis

    def _coordinates(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Where x and y lie along the table's two axes."""
        return np.add(x, y), np.subtract(x, y)

    @property
    def _bends(self) -> tuple[Array, Array]:
        """The `bends` and the `bends_in_x` of a `Tangent`."""
        return self.nodes, np.zeros(0)

    @cached_property
    def _tables(self) -> PairTables:
        rows, columns = self.f.shape[-2:]
        return PairTables(*self.axes, self.f.reshape(-1, rows * columns, 1))

    def over_sum_and_difference(self, nodes: Array) -> "Surface":
        """This surface, interpolated to where x + y and x − y each take the values `nodes`."""
        to_nodes = self._axis.matrix(nodes)
        return Surface(nodes, to_nodes @ self.f @ to_nodes.T)

    def _less(self, design: "Surface") -> "Surface":
        """The difference between this surface and a single other one."""
        return Surface(self.nodes, self.f - design.over_sum_and_difference(self.nodes).f)

    def __call__(self, x: Array, y: Array, rows: Array | int = 0) -> Array:
        """f at each pair of x and y. Of a batch, surface number `rows[i]` takes `x[..., i]`."""
        u, v = self._coordinates(x, y)
        return self._tables.values(np.atleast_1d(u), np.atleast_1d(v), rows).reshape(u.shape)

    def mean(self, grid: Grid) -> Array:
        """E f for Gaussian inputs, at each correlation of `grid.nodes`; shape (..., K)."""
        u_weights, _ = self._axis.gaussian(grid.std)
        return np.asarray(np.vecdot(u_weights @ self.f, u_weights[::-1]))

    def moments(self, grid: Grid) -> Moments:
        """The mean and the variance of f for Gaussian inputs, at each correlation of `grid.nodes`.

        Unlike a curve's, the result's `slope` is d mean/dR. Its `baseline` is f(0, 0).
        """
        u_weights, u_slope_weights = self._axis.gaussian(grid.std)
        v_weights, v_slope_weights = u_weights[::-1], u_slope_weights[::-1]
        middle = len(self.nodes) // 2
        baseline = self.f[..., middle, middle, None]
        rise = self.f - baseline[..., None]
        mean_over_u = u_weights @ rise
        mean = np.vecdot(mean_over_u, v_weights)
        variance = np.maximum(np.vecdot(u_weights @ rise**2, v_weights) - mean**2, 0.0)
        # As R rises, Var u rises and Var v falls, each at 2·input_level².
        by_u_variance = np.vecdot(u_slope_weights @ rise, v_weights)
        by_v_variance = np.vecdot(mean_over_u, v_slope_weights)
        slope = 2 * grid.input_level**2 * (by_u_variance - by_v_variance)
        return Moments(mean + baseline, variance, slope, baseline)

    def packed(self, grid: Grid, design: "Surface | None" = None) -> Array:
        """The `moments` as one array of shape (..., 4K + 1), which can be averaged.

        It holds K means, K variances, K slopes, K variances of f less the surface `design`, and
        f(0, 0). Without a design, those variances are zero.
        """
        deviation = None
        if design is not None:
            deviation = self._less(design).moments(grid).variance
        return replace(self.moments(grid), deviation=deviation).pack()

    def response(self, grid: Grid) -> Response:
        """The response, at `grid.nodes`, of a chip whose lanes all compute this surface."""
        return one_output_response(grid, self.moments(grid))

    def sums(self, x: Array, y: Array, rng: np.random.Generator | None = None) -> Array:
        """The mean of f over each record as S₊, and zeros as S₋; shape (2, records).

        x and y have shape (records, n). A surface has no noise, so `rng` is not used.
        """
        return np.array([self._record_means(x, y), np.zeros(x.shape[:-1])])

    def _record_means(self, x: Array, y: Array) -> Array:
        """The mean of f over the last axis. Of a batch, surface i mod surfaces takes sample i."""
        return self._tables.means(*self._coordinates(x, y))[..., 0]

    def every(self, step: int) -> "Surface":
        """The coarser surface that keeps one node in `step` along each axis."""
        return Surface(self.nodes[::step], self.f[..., ::step, ::step])

    def effective_curve(self, input_level: float) -> Curve:
        """The curve h for which h(x + y) − h(x − y) comes nearest to f, for uncorrelated Gaussian
        inputs whose standard deviation is `input_level`.

        It is half of: f averaged over v, less f averaged over u. It is shifted so that
        h(0) = f(0, 0).
        """
        (weights,), _ = self._axis.gaussian(np.array([np.sqrt(2) * input_level]))
        h = (self.f @ weights - weights @ self.f) / 2
        middle = len(self.nodes) // 2
        return Curve(self.nodes, h + (self.f[..., middle, middle] - h[..., middle])[..., None])


def one_output_response(grid: Grid, moments: Moments) -> Response:
    """The response of lanes with one output, which counts as S₊ while S₋ is zero.

    `moments` are as `Surface.moments` gives them, with slopes against R.
    """
    r = grid.nodes
    # No f has less variance than this (Cramér–Rao), though a regression can put it lower.
    least_variance = (moments.slope * (1 - r * r)) ** 2 / (1 + r * r)
    variance = np.maximum(moments.variance, least_variance)
    plus = SumStatistics(moments.mean, variance, moments.slope, moments.baseline)
    minus = plus.zeros_like()
    deviation = Deviation(moments.deviation_or_zero, minus=minus.mean, covariance=minus.mean)
    return Response(r, plus, minus, deviation=deviation)


@dataclass(frozen=True, eq=False)
class SurfaceLanes:
    """The `Datapath` of a chip of two-input cells. Sample i goes through lane i mod lanes.

    nominal: the output of a cell without mismatch.
    shifts: what mismatch adds to that, as a batch with one surface for each lane.
    noise: the per-sample variance that device noise adds, against the inputs.
    """

    nominal: Surface
    shifts: Surface | None = None
    noise: Surface | None = None

    def outputs(self, x: Array, y: Array) -> Array:
        """f of every sample in its own lane, without noise. The result has the shape of x."""
        f = self.nominal(x, y)
        if self.shifts is None:
            return f
        lane_of_sample = np.arange(x.shape[-1]) % len(self.shifts.f)
        return f + self.shifts(x, y, lane_of_sample)

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        """Each record's mean output with its noise as S₊, and zeros as S₋; shape (2, records)."""
        mean = self.nominal._record_means(x, y)
        if self.shifts is not None:
            mean += self.shifts._record_means(x, y)
        if self.noise is not None:
            variance = np.maximum(self.noise._record_means(x, y), 0.0) / x.shape[-1]
            mean += np.sqrt(variance) * rng.standard_normal(mean.shape)
        return np.array([mean, np.zeros_like(mean)])

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent:
        """The chip as a mean of one term for each sample, which it is exactly.

        The pairs (x, y), with the probabilities `weight`, decide only the noise.
        """

        def terms(x: Array, y: Array) -> Array:
            return np.array([self.outputs(x, y), np.zeros_like(x)])

        noise = 0.0 if self.noise is None else max(self.noise(x, y) @ weight, 0.0)
        lanes, (bends, bends_in_x) = 1, self.nominal._bends
        if self.shifts is not None:
            lanes = len(self.shifts.f)
            bends, bends_in_x = map(np.union1d, self.nominal._bends, self.shifts._bends)
        return Tangent(
            terms, lanes, bends, _DEGREE_IN_X, noise=np.array([noise, 0.0]), bends_in_x=bends_in_x
        )
