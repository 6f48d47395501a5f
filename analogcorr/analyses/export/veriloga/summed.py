"""The models of tabulated cells whose outputs are simply averaged: one input or two."""

from dataclasses import dataclass, replace

import numpy as np

from analogcorr.analyses.export.veriloga.separable import (
    HELD_AT_REACHES,
    SeparableLane,
    TabulatedFormulas,
    WireTables,
    input_weights,
    inputs_along,
    range_covered,
    sum_and_difference,
)
from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.mixture import Mixture
from analogcorr.theory.curves.surface import SurfaceLanes
from analogcorr.theory.curves.xy_surface import XYSurface
from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.sampling.trials import CellRow

# A curve that is shorter than so many input levels is still continued as if it had that reach.
_LEAST_REACH_LEVELS = 8.0


@dataclass(frozen=True, eq=False)
class SummedFormulas(TabulatedFormulas):
    """Lanes that give one wire S₊, and any second one S₋. A sum is baseline + unit·(its wire),
    which keeps the wires near one volt whatever the reading's size."""

    template = "summed.va.jinja"

    baseline: float
    unit: float

    def sums(self, x: Array, y: Array) -> Array:
        sums = np.zeros((2, len(x)))
        for row, wire in zip(sums, self.lane.wire_means(x, y), strict=False):
            row[:] = self.baseline + self.unit * wire[:, 0]
        return sums


def _bends_of(h: Curve | CellRow | Mixture) -> Array:
    """The inputs between which a curve is straight."""
    if isinstance(h, Mixture):
        return np.unique([0.0, *h.knots, *np.negative(h.knots)])
    return h.bends if isinstance(h, CellRow) else h.x


def curve_formulas(
    plus: Curve | CellRow | Mixture,
    minus: Curve | CellRow | Mixture,
    input_level: float,
    span: float,
    tolerance: float,
) -> SummedFormulas:
    """The model of cells with one input, whose curves are h₊ and h₋. The `tolerance` is a share of
    the reading's `span`."""
    bends = _bends_of(plus)
    limit = HELD_AT_REACHES * max(np.abs(bends).max(), _LEAST_REACH_LEVELS * input_level)
    points = np.r_[-limit, bends, limit]
    baseline = float(plus(np.zeros(1))[0])

    def wire_tables(h: Curve | CellRow | Mixture) -> WireTables:
        """One side's curves in the wire's unit, over its own input alone."""
        if not isinstance(h, CellRow):
            return WireTables.of_alike_lanes((h(points) - baseline)[:, None, None] / span)
        cells = h.cells
        weights = input_weights(cells.x, input_level)[:, None]
        modes = WireTables.of_lanes(cells.h[..., None, None] / span, weights, tolerance)
        common = (np.zeros(len(points)) if h.detail is None else h.detail(points)) - baseline
        refined = Curve(cells.x, modes.tables[..., 0, 0])(points)
        return modes.added_to(common[:, None, None] / span, refined[..., None, None])

    of_minus = wire_tables(minus)
    groups = [wire_tables(plus), WireTables(of_minus.tables.swapaxes(1, 2), of_minus.amounts)]
    lane = SeparableLane.of(sum_and_difference(points), groups, input_level, tolerance)
    covered = points if isinstance(plus, Mixture) else bends
    return SummedFormulas(lane, range_covered("x+y and x-y", covered), baseline, span)


def surface_formulas(
    cells: SurfaceLanes, input_level: float, span: float, tolerance: float
) -> SummedFormulas:
    """The model of cells with two inputs and one output. The `tolerance` is a share of the
    reading's `span`."""
    (first, second), shifts = cells.nominal.axes, cells.shifts
    baseline = float(cells.nominal(np.zeros(1), np.zeros(1))[0])
    nominal = (cells.nominal.f - baseline)[..., None] / span
    if shifts is None:
        group = WireTables.of_alike_lanes(nominal)
    else:
        weights = np.outer(*(input_weights(axis.nodes, input_level) for axis in shifts.axes))
        modes = WireTables.of_lanes(shifts.f[..., None] / span, weights, tolerance)
        tables = replace(shifts, f=modes.tables[..., 0])
        if isinstance(shifts, XYSurface) == isinstance(cells.nominal, XYSurface):
            to_rows, to_columns = map(Axis.matrix, shifts.axes, (first.nodes, second.nodes))
            refined = to_rows @ tables.f @ to_columns.T
        else:  # The cell jumps only where it is trimmed.
            refined = tables.over_sum_and_difference(first.nodes).f
        group = modes.added_to(nominal, refined[..., None])
    inputs, covered = inputs_along(first, second, is_over_xy=isinstance(cells.nominal, XYSurface))
    lane = SeparableLane.of(inputs, [group], input_level, tolerance)
    return SummedFormulas(lane, covered, baseline, span)
