"""A lane's tables over two inputs and over all lanes of a chip, as a short sum of products.

What lane i gives a wire is  Σ c[m, p, q] · d_m(i) · a_p(u) · b_q(v),  where d₀ = a₀ = b₀ = 1.
Its inputs u and v are x + y and x − y, or x and y themselves for a lane that jumps.

The other a_p and b_q are the principal components of the tables along each input, and the other
d_m those of the lanes' mismatch. All are orthonormal when inputs are weighted by how often they
occur. So leaving out a term adds c² to the mean square error, and the smallest are left out. Every
`tolerance` is such an rms error, in the unit of the wires.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analogcorr.analyses.export.veriloga.code import linear, numbered, product
from analogcorr.analyses.export.veriloga.formulas import ModelFormulas
from analogcorr.analyses.export.veriloga.piecewise import Piecewise, needed_corners
from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.shared_node.mesh import record_batches

_MOST_FUNCTIONS = 24
_MOST_MODES = 48
# Inputs are weighted as a Gaussian of so many input levels. x + y has 2 at R = 1.
_WEIGHTED_LEVELS = 2.5
_LEAST_DENSITY = 1e-9
# A table goes on straight up to this many times its reach. An input is held there, so that the
# numbers stay small enough for the simulator's tolerances.
HELD_AT_REACHES = 4.0
# The strongest records that a model is fitted to, in input levels.
STRONGEST_LEVELS = 1.5


def kept_count(singular_values: Array, tolerance: float, most: int) -> int:
    """How many of the falling singular values to keep, so that the root of the sum of the others'
    squares is within `tolerance`; but at most `most`."""
    lost_without = np.sqrt(np.cumsum(singular_values[::-1] ** 2))
    return min(int(np.count_nonzero(lost_without > tolerance)), most)


def input_weights(points: Array, input_level: float) -> Array:
    """The share of all inputs that each of the rising `points` stands for. They add up to 1."""
    if len(points) == 1:
        return np.ones(1)
    density = np.exp(-((points / (_WEIGHTED_LEVELS * input_level)) ** 2) / 2) + _LEAST_DENSITY
    weights = density * np.gradient(points)
    return np.asarray(weights / weights.sum())


@dataclass(frozen=True, eq=False)
class LaneInput:
    """One of the two inputs over which a lane is tabulated.

    by_x, by_y: the input is by_x·x + by_y·y.
    points: its values in the tables.
    axis: what interpolates between them. None for straight lines; the points then end where the
        input is held.
    """

    by_x: float
    by_y: float
    points: Array
    axis: Axis | None = None

    @property
    def limit(self) -> float:
        """The size beyond which the input is held."""
        largest = float(np.abs(self.points).max())
        return largest if self.axis is None else HELD_AT_REACHES * largest

    def of(self, x: Array, y: Array) -> Array:
        """The input for these samples."""
        return np.clip(self.by_x * x + self.by_y * y, -self.limit, self.limit)

    @property
    def code(self) -> str:
        """The input as a Verilog-A expression, before it is held."""
        return linear([self.by_x, self.by_y], ["V(x)", "V(y)"]).replace("1.0*", "")


class WireTables(NamedTuple):
    """What the lanes give to some wires that share their mismatch, such as those of one node.

    tables: that of the mean lane, and then that of each mode of mismatch; shape
        (1 + modes, points of u, points of v, wires). An input that has no effect has one point.
    amounts: how much of each mode each lane has, shape (lanes, modes).
    """

    tables: Array
    amounts: Array

    @classmethod
    def of_alike_lanes(cls, table: Array) -> "WireTables":
        """The tables of lanes without mismatch, from one of shape (u, v, wires)."""
        return cls(table[None], np.zeros((1, 0)))

    @classmethod
    def of_lanes(cls, tables: Array, weights: Array, tolerance: float) -> "WireTables":
        """The mean and the principal modes of each lane's table, shape (lanes, u, v, wires).
        `weights`, shape (u, v), are the shares of the inputs."""
        lanes, mean = len(tables), tables.mean(axis=0, keepdims=True)
        weighted = (tables - mean) * np.sqrt(weights[..., None] / lanes)
        by_lane, singular_values, _ = np.linalg.svd(weighted.reshape(lanes, -1), False)
        amounts = np.sqrt(lanes) * by_lane[:, : kept_count(singular_values, tolerance, _MOST_MODES)]
        modes = np.tensordot(amounts.T, tables - mean, 1) / lanes
        return cls(np.concatenate([mean, modes]), amounts)

    def added_to(self, nominal: Array, refined: Array) -> "WireTables":
        """These as shifts of a `nominal` table, shape (u, v, wires), given their `tables` at its
        points as `refined`."""
        return WireTables(np.concatenate([nominal + refined[:1], refined[1:]]), self.amounts)


def _principal_functions(rows: Array, weights: Array, tolerance: float) -> tuple[Array, Array]:
    """Orthonormal functions with a mean of 0, whose sums give each column of `rows` but for a
    constant. Returns their values, shape (points, functions), and how much each matters."""
    centred = rows - weights @ rows
    _, singular_values, by_column = np.linalg.svd(np.sqrt(weights)[:, None] * centred, False)
    count = kept_count(singular_values, tolerance, _MOST_FUNCTIONS)
    # Unlike the left singular vectors, this projection keeps its digits where a weight is tiny.
    return centred @ by_column[:count].T / singular_values[:count], singular_values[:count]


def _functions_of_input(
    lane_input: LaneInput, tables: Sequence[Array], weights: Sequence[Array], tolerance: float
) -> tuple[Piecewise, Array]:
    """The functions a_p of one input, and the matrix that takes a table to its coefficient of each,
    shape (1 + functions, points).

    tables: each has shape (modes, this input, the other input, wires).
    weights: the shares of this input's points, and of the other's.
    """
    own_weights, other_weights = weights
    columns = []
    for table in tables:
        if table.shape[2] > 1:
            table = table * np.sqrt(other_weights)[:, None]
        if table.shape[1] > 1:
            columns.append(table.swapaxes(0, 1).reshape(len(own_weights), -1))
    values, sizes = _principal_functions(np.hstack(columns), own_weights, tolerance)
    projection = np.vstack([own_weights, values.T * own_weights])
    if lane_input.axis is not None:
        return Piecewise.on_axis(lane_input.axis, values), projection
    corners = needed_corners(lane_input.points, values * sizes, tolerance)
    return Piecewise.of_lines(lane_input.points[corners], values[corners]), projection


def _without_smallest(coefficients: Array, tolerance: float) -> Array:
    """The coefficients with the smallest set to 0, as far as the tolerance allows. The constants
    stay, since they cost nothing."""
    sizes = np.sort(np.abs(coefficients), axis=None)[::-1]
    count = kept_count(sizes, tolerance, len(sizes))
    is_kept = np.abs(coefficients) >= (sizes[count - 1] if count else np.inf)
    is_kept[0, 0, 0] = True
    return np.where(is_kept, coefficients, 0.0)


@dataclass(frozen=True, eq=False)
class SeparableLane:
    """The lanes of a chip as sums of products. The module's docstring gives the formula.

    inputs: u and v.
    functions: the a_p of u and the b_q of v, without the constants.
    groups: for each group of wires, the c as its `tables`, and the d_m as its `amounts`.
    """

    inputs: Sequence[LaneInput]
    functions: Sequence[Piecewise]
    groups: Sequence[WireTables]

    @classmethod
    def of(
        cls,
        inputs: Sequence[LaneInput],
        groups: Sequence[WireTables],
        input_level: float,
        tolerance: float,
    ) -> "SeparableLane":
        """The shortest sums that give these groups' tables at the points of the two `inputs`."""
        u, v = inputs
        weights = [input_weights(lane_input.points, input_level) for lane_input in inputs]
        tables = [group.tables for group in groups]
        of_u, by_u = _functions_of_input(u, tables, weights, tolerance)
        transposed = [table.swapaxes(1, 2) for table in tables]
        of_v, by_v = _functions_of_input(v, transposed, weights[::-1], tolerance)

        def coefficients(table: Array) -> Array:
            # Along an input that has no effect, a table has only the constant's coefficient.
            along_u = by_u if table.shape[1] > 1 else np.eye(len(by_u), 1)
            along_v = by_v if table.shape[2] > 1 else np.eye(len(by_v), 1)
            every = np.einsum("pu,qv,muvw->mpqw", along_u, along_v, table, optimize=True)
            return _without_smallest(every, tolerance)

        separated = [WireTables(coefficients(group.tables), group.amounts) for group in groups]
        return cls(inputs, (of_u, of_v), separated)

    def wire_means(self, x: Array, y: Array) -> list[Array]:
        """The wires of each group, shape (records, wires), for x and y of shape (records, n)."""
        batches = [self._batch_means(x[rows], y[rows]) for rows in record_batches(x)]
        return [np.vstack(of_group) for of_group in zip(*batches, strict=True)]

    def _batch_means(self, x: Array, y: Array) -> list[Array]:
        """`wire_means` for so few records that all their products fit in memory."""
        a, b = (
            np.insert(functions(lane_input.of(x, y)), 0, 1.0, axis=-1)
            for lane_input, functions in zip(self.inputs, self.functions, strict=True)
        )
        n, means = x.shape[-1], []
        for coefficients, amounts in self.groups:
            d = np.insert(amounts, 0, 1.0, axis=1)[np.arange(n) % len(amounts)]
            p, q = np.nonzero(coefficients.any(axis=(0, 3)))
            products = d.T @ (a[..., p] * b[..., q]) / n
            means.append(np.tensordot(products, coefficients[:, p, q], 2))
        return means

    @cached_property
    def wires_by_group(self) -> list[list[str]]:
        """The names of each group's wires."""
        names = iter(numbered("s", sum(group.tables.shape[-1] for group in self.groups)))
        return [[next(names) for _ in range(group.tables.shape[-1])] for group in self.groups]

    @property
    def product_count(self) -> int:
        """How many products of an a_p and a b_q the wires' sums have in all."""
        return sum(int(group.tables.any(axis=0).sum()) for group in self.groups)

    def terms_by_wire(self) -> dict[str, list[str]]:
        """The terms of each wire's sum as Verilog-A, one for each a_p that it has."""
        a_names = ["", *numbered("a", self.functions[0].count)]
        terms, modes_before = {}, 0
        for (coefficients, amounts), wires in zip(self.groups, self.wires_by_group, strict=True):
            d_names = ["", *numbered("d", amounts.shape[1], start=modes_before + 1)]
            modes_before += amounts.shape[1]
            for wire, of_wire in zip(wires, coefficients.transpose(3, 1, 2, 0), strict=True):
                terms[wire] = [
                    product(a_name, _sum_over_v(of_a, d_names))
                    for a_name, of_a in zip(a_names, of_wire, strict=True)
                    if of_a.any()
                ]
        return terms


def _sum_over_v(coefficients: Array, d_names: Sequence[str]) -> str:
    """The Verilog-A of Σ c[q, m]·d_m·b_q, with a line for each b_q."""
    b_names = ["", *numbered("b", len(coefficients) - 1)]
    return "\n  + ".join(
        product(b_name, linear(of_b, d_names))
        for b_name, of_b in zip(b_names, coefficients, strict=True)
        if of_b.any()
    )


@dataclass(frozen=True, eq=False)
class TabulatedFormulas(ModelFormulas):
    """A model whose lanes come from tables. A subclass supplies the readout.

    covered: the inputs that the tables cover, in words such as `x+y and x-y from -8 to 8`.
    """

    lane: SeparableLane
    covered: str

    @property
    def wires(self) -> list[str]:
        return [wire for wires in self.lane.wires_by_group for wire in wires]

    @property
    def lane_parameters(self) -> Array:
        return np.hstack([group.amounts for group in self.lane.groups])

    @property
    def range_in_words(self) -> str:
        return (
            f"It is fitted for signals of up to {STRONGEST_LEVELS:g} times that level, and its "
            f"tables cover {self.covered}. Beyond either it still converges, but may be far off."
        )


def sum_and_difference(points: Array, axis: Axis | None = None) -> list[LaneInput]:
    """The inputs x + y and x − y, both tabulated at these points."""
    return [LaneInput(1.0, 1.0, points, axis), LaneInput(1.0, -1.0, points, axis)]


def range_covered(names: str, points: Array) -> str:
    """Words for `TabulatedFormulas.covered`."""
    return f"{names} from {points[0]:.3g} to {points[-1]:.3g}"


def inputs_along(first: Axis, second: Axis, *, is_over_xy: bool) -> tuple[list[LaneInput], str]:
    """The inputs of a table with these axes, and what they cover in words. They are x and y if
    `is_over_xy`, and otherwise x + y and x − y on the same axis."""
    if not is_over_xy:
        return sum_and_difference(first.nodes, first), range_covered("x+y and x-y", first.nodes)
    x, y = LaneInput(1.0, 0.0, first.nodes, first), LaneInput(0.0, 1.0, second.nodes, second)
    return [x, y], f"{range_covered('x', x.points)} and {range_covered('y', y.points)}"
