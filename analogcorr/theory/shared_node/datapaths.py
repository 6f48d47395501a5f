"""What reads records of samples through lanes on shared nodes."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.shared_node.chip_records import ChipReader
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.lane_chips import LaneChips


@dataclass(frozen=True, eq=False)
class NodeDatapath:
    """Reads records by solving for the two nodes, without noise.

    cell_moments: those of each lane of a mismatched chip; None for nominal lanes.
    """

    lane_chips: LaneChips
    cell_moments: Array | None

    @cached_property
    def _lanes(self) -> Lane | ChipReader:
        if self.cell_moments is None:
            return self.lane_chips.nominal
        return self.lane_chips.reader(self.cell_moments)

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        """Both nodes when they are read, shape (2, records), for x and y of shape (records, n)."""
        return self._lanes.sums(x, y)

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent:
        """The lanes as a mean of one term for each sample, for records whose samples are
        distributed like the pairs (x, y) with the probabilities `weight`."""
        return self.lane_chips.tangent(self.cell_moments, x, y, weight)


class _Nodes(Protocol):
    """Anything with the two methods of a `NodeDatapath`."""

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array: ...

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent: ...


@dataclass(frozen=True, eq=False)
class NoisyNodes:
    """Adds a Gaussian error to each node of a datapath.

    variance: N times that of each node, where the `nominal` lanes have it at each R; shape (2, K).
    """

    nodes: _Nodes
    nominal: Response
    variance: Array

    def _variance_at(self, volts: Array) -> Array:
        """`variance`, interpolated to these voltages of zp and zn."""
        rows = []
        levels_v = self.nominal.plus.mean, self.nominal.minus.mean
        for node_volts, levels, variance in zip(volts, levels_v, self.variance, strict=True):
            rising = np.argsort(levels)
            rows.append(np.interp(node_volts, levels[rising], variance[rising]))
        return np.array(rows)

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        """Both nodes with their errors, shape (2, records), for x and y of shape (records, n)."""
        volts = self.nodes.sums(x, y, rng)
        std = np.sqrt(self._variance_at(volts) / x.shape[-1])
        return np.asarray(volts + std * rng.standard_normal(volts.shape))

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent:
        """The tangent of `nodes`, with the errors in its noise."""
        tangent = self.nodes.tangent(x, y, weight)
        added = self._variance_at(tangent.terms(x, y) @ weight)
        return replace(tangent, noise=tangent.noise + added)
