"""The output f(x, y) of a cell with two inputs, tabulated over u = x + y and v = x − y.

For Gaussian x and y those two are independent, so each moment is W_u·F·W_vᵀ.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid, Response, Sum
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.curves.transfer import Moments
from analogcorr.theory.numerics.axis import Axis


@dataclass(frozen=True, eq=False)
class Surface:
    """`f[..., i, j]` is the output at u = nodes[i] and v = nodes[j]. Leading axes are a batch."""

    nodes: Array
    f: Array

    @cached_property
    def _axis(self) -> Axis:
        return Axis(self.nodes)

    def __call__(self, x: Array, y: Array, rows: Array | int = 0) -> Array:
        """f at each pair. Of a batch, surface number `rows[i]` takes `x[..., i]`."""
        size = len(self.nodes)
        (i, along_u), (j, along_v) = map(self._axis.weights, (x + y, x - y))
        corner, flat, total = (rows * size + i) * size + j, self.f.ravel(), np.zeros(i.shape)
        for down, weight in enumerate(along_u):
            line = np.zeros(i.shape)
            for across, share in enumerate(along_v):
                value = flat[down * size + across :].take(corner, mode="clip")
                value *= share
                line += value
            line *= weight
            total += line
        return total

    def mean(self, grid: Grid) -> Array:
        """E f at each of `grid.nodes`, shape (..., K)."""
        weight, _ = self._axis.gaussian(grid.std)
        return np.asarray(np.vecdot(weight @ self.f, weight[::-1]))

    def moments(self, grid: Grid) -> Moments:
        """At each of `grid.nodes`. Unlike a curve's, `slope` is that with R."""
        weight, rate = self._axis.gaussian(grid.std)
        middle = len(self.nodes) // 2
        baseline = self.f[..., middle, middle, None]
        rise = self.f - baseline[..., None]
        over_u = weight @ rise
        mean = np.vecdot(over_u, weight[::-1])
        slope = np.vecdot(rate @ rise, weight[::-1]) - np.vecdot(over_u, rate[::-1])
        variance = np.maximum(np.vecdot(weight @ rise**2, weight[::-1]) - mean**2, 0.0)
        return Moments(mean + baseline, variance, 2 * grid.input_level**2 * slope, baseline)

    def packed(self, grid: Grid, design: "Surface | None" = None) -> Array:
        """The moments, with the deviation from a `design`."""
        apart = None
        if design:
            to_nodes = design._axis.matrix(self.nodes)
            apart = (
                Surface(self.nodes, self.f - to_nodes @ design.f @ to_nodes.T)
                .moments(grid)
                .variance
            )
        return replace(self.moments(grid), deviation=apart).pack()

    def response(self, grid: Grid) -> Response:
        """Of a chip whose lanes all compute this."""
        return one_output(grid, self.moments(grid))

    def sums(self, x: Array, y: Array, rng: np.random.Generator | None = None) -> Array:
        """The mean of f over each record as S₊, and zeros as S₋; shape (2, records)."""
        return np.array([self(x, y).mean(axis=-1), np.zeros(x.shape[:-1])])

    def every(self, step: int) -> "Surface":
        """The same on fewer nodes."""
        return Surface(self.nodes[::step], self.f[..., ::step, ::step])

    def effective_curve(self, input_level: float) -> Curve:
        """The h for which h(x + y) − h(x − y) comes nearest to f, for uncorrelated inputs.

        It is f averaged over v, less f averaged over u, halved; and h(0) is f(0, 0).
        """
        (weight,), _ = self._axis.gaussian(np.array([np.sqrt(2) * input_level]))
        h = (self.f @ weight - weight @ self.f) / 2
        middle = len(self.nodes) // 2
        return Curve(self.nodes, h + (self.f[..., middle, middle] - h[..., middle])[..., None])


def one_output(grid: Grid, moments: Moments) -> Response:
    """The response of lanes with these moments, whose one output counts as S₊."""
    r = grid.nodes
    # No f has less variance than this (Cramér–Rao), though a fit can put it lower.
    least = (moments.slope * (1 - r * r)) ** 2 / (1 + r * r)
    plus = Sum(moments.mean, np.maximum(moments.variance, least), moments.slope, moments.baseline)
    minus = Sum(*map(np.zeros_like, vars(plus).values()))
    return Response(r, plus, minus, None, (moments.apart, minus.mean, minus.mean))


@dataclass(frozen=True, eq=False)
class SurfaceLanes:
    """A chip's datapath: sample i goes through lane i mod lanes.

    shifts: what mismatch adds to `nominal` in each lane.
    noise: the variance that device noise adds for each sample.
    """

    nominal: Surface
    shifts: Surface | None = None
    noise: Surface | None = None

    def outputs(self, x: Array, y: Array) -> Array:
        """f of every sample, without noise."""
        f = self.nominal(x, y)
        if self.shifts is None:
            return f
        return f + self.shifts(x, y, np.arange(x.shape[-1]) % len(self.shifts.f))

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        total = self.outputs(x, y).mean(axis=-1)
        if self.noise is not None:
            variance = np.maximum(self.noise(x, y).mean(axis=-1), 0.0) / x.shape[-1]
            total += np.sqrt(variance) * rng.standard_normal(total.shape)
        return np.array([total, np.zeros_like(total)])

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent:
        def terms(x: Array, y: Array) -> Array:
            return np.array([self.outputs(x, y), np.zeros_like(x)])

        noise = 0.0 if self.noise is None else max(self.noise(x, y) @ weight, 0.0)
        lanes, bends = 1, self.nominal.nodes
        if self.shifts is not None:
            lanes, bends = len(self.shifts.f), np.union1d(bends, self.shifts.nodes)
        return Tangent(terms, lanes, bends, 6, noise=np.array([noise, 0.0]))
