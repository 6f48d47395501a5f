"""Lanes that jump with x or with y, as when the sign of y throws a switch.

In a table over x + y and x − y, such a jump would run diagonally between the points. So the lane
gets a table over x and y themselves. A *scan* along the input that jumps decides its points: they
crowd in a steep step, and a hard jump gets a break between two of them.

Lengths in the constants are in input levels. A scan's `curves` are readings against the input,
shape (curves, points), each divided by its usual range.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.axis import Axis, signal_points

INPUTS = ("x", "y")

# The values of the input that is not scanned, of which a first look takes only the first; and the
# values that a first look gives to the scanned one.
_OTHER_INPUT = (1.1, -0.7)
_FIRST_LOOK = np.array([-1.0, -0.02, 0.02, 1.0])
# A curve's range counts as at least this share of the reading's span, so that the solver's noise in
# a level curve does not look steep.
_LEAST_RANGE_SHARE = 0.25
# A scan starts at these inputs and their negatives. A sample between the innermost two would be
# read as partly on the wrong side of a jump at 0, so those are very close.
_FIRST_POINTS = np.array([2e-5, 0.3, 0.8, 1.5, 2.5, 4.0])
# A curve's usual range is that over the inputs up to this size.
_USUAL_INPUTS = 1.6
# An interval over which a curve moves by more than this is cut into so many, unless it is already
# as short as a break.
_LARGEST_MOVE, _PARTS, _BREAK_LENGTH = 0.12, 4, 2.5e-3
# A scan that needs more points than this shows scatter, and not a few jumps. It is given up.
_MOST_POINTS = 200
# A curve is steep where it moves by more than this in an input level. tanh(y/0.25) just does.
_STEEP_SLOPE = 2.0
# A steep stretch counts if the curve moves by this much in it.
_LEAST_JUMP = 0.03
# The points that are kept give the curves to this much, where the inputs are most frequent.
_TOLERANCE = 3e-3
# Lanes that stand for many keep this far from a steep stretch.
_MARGIN = 0.03
# A jump of at least this much within one break is hard. Mismatched cells are probed so far from it.
_HARD_JUMP, _HARD_JUMP_MARGIN = 0.25, 0.1

# Takes x and y in input levels, shape (2, points), and returns some of the lane's outputs for each
# pair; shape (outputs, points).
Reader = Callable[[Array], Array]


def smooth_line(input_level: float, steps: int) -> Array:
    """`signal_points` for x or y, which spread less widely than their sum does."""
    return 0.6 * signal_points(input_level, steps)


def _along(name: str, values: Array, other: float) -> Array:
    """x and y, shape (2, len(values)), where the input `name` takes `values`."""
    return np.array([values if name == each else np.full(len(values), other) for each in INPUTS])


def _moves(curves: Array) -> Array:
    """The most that any curve moves over each interval, shape (points − 1,)."""
    return np.asarray(np.abs(np.diff(curves)).max(axis=0))


def _in_usual_ranges(outputs: Array, points: Array, least_range: float) -> Array:
    """Outputs of shape (curves, points) as a scan's `curves`. `points` are in input levels."""
    ranges_v = np.ptp(outputs[:, np.abs(points) <= _USUAL_INPUTS], axis=1, keepdims=True)
    return np.asarray(outputs / np.maximum(ranges_v, least_range))


@dataclass(frozen=True, eq=False)
class ProbedAxis:
    """One input's axis, and where to probe it; in signal units.

    probed_at: for each node, the input whose probe gives its value. Nodes may share a probe.
    steep: the start and the end of each stretch in which the lane is steep, with a margin.
    hard_jumps: those of the axis's breaks at which it jumps far.
    """

    axis: Axis
    probed_at: Array
    steep: tuple[tuple[float, float], ...] = ()
    hard_jumps: tuple[float, ...] = ()

    @property
    def breaks_if_steep(self) -> tuple[float, ...] | None:
        """The axis's breaks; None if the lane is smooth with this input."""
        return self.axis.breaks if self.steep else None

    @property
    def step_middles(self) -> Array:
        """The middle of each steep stretch that has no hard jump."""
        return np.array(
            [
                (start + end) / 2
                for start, end in self.steep
                if not any(start < at < end for at in self.hard_jumps)
            ]
        )

    def finer(self) -> "ProbedAxis":
        """This axis with a probe at each of `Axis.finer_nodes`."""
        nodes = self.axis.finer_nodes()
        return replace(self, axis=Axis(nodes, self.axis.breaks), probed_at=nodes)

    def joined(self, other: "ProbedAxis") -> "ProbedAxis":
        """An axis for the jumps of this one and of the `other`, with a probe at each node."""
        axis = self.axis.with_jumps_of(other.axis)
        steep = tuple(sorted({*self.steep, *other.steep}))
        hard_jumps = tuple(sorted({*self.hard_jumps, *other.hard_jumps}))
        return ProbedAxis(axis, axis.nodes, steep, hard_jumps)

    def clear_of_jumps(self, values: Array) -> Array:
        """Values of this input, with each that lies in a steep stretch moved to its nearer end."""
        for start, end in self.steep:
            nearer_end = np.where(values < (start + end) / 2, start, end)
            values = np.where((start < values) & (values < end), nearer_end, values)
        return values

    def for_mismatch(self, input_level: float) -> "ProbedAxis":
        """This axis with its probes further from every hard jump. Mismatch that moved the jump
        past a probe would seem to change the lane all the way to the next one."""
        margin = _HARD_JUMP_MARGIN * input_level
        widened = replace(self, steep=tuple((at - margin, at + margin) for at in self.hard_jumps))
        return replace(self, probed_at=widened.clear_of_jumps(self.probed_at))


def _scan(measure: Callable[[Array], Array], least_range: float) -> tuple[Array, Array]:
    """The points of a scan in input levels, and its curves. It measures more points wherever a
    curve moves far, until that place is as narrow as a break."""
    points = np.concatenate([-_FIRST_POINTS[::-1], _FIRST_POINTS])
    outputs = measure(points)
    while True:
        curves, lengths = _in_usual_ranges(outputs, points, least_range), np.diff(points)
        is_cut = (_moves(curves) > _LARGEST_MOVE) & (lengths > _BREAK_LENGTH)
        is_cut &= np.minimum(np.abs(points[:-1]), np.abs(points[1:])) < _USUAL_INPUTS
        if not is_cut.any() or len(points) > _MOST_POINTS:
            return points, curves
        added = points[:-1][is_cut, None] + np.outer(lengths[is_cut], range(1, _PARTS)) / _PARTS
        added = np.round(added.ravel(), 6)
        order = np.argsort(np.append(points, added))
        points, outputs = (
            np.append(points, added)[order],
            np.hstack([outputs, measure(added)])[:, order],
        )


def _steep_stretches(points: Array, curves: Array) -> list[tuple[float, float]]:
    """The start and the end of each run of steep intervals over which a curve moves far enough."""
    moves = _moves(curves)
    changes = np.diff(moves > _STEEP_SLOPE * np.diff(points), prepend=False, append=False)
    runs = np.flatnonzero(changes).reshape(-1, 2)
    return [
        (points[first], points[last])
        for first, last in runs
        if moves[first:last].sum() > _LEAST_JUMP
    ]


def _fewest_nodes(points: Array, curves: Array, breaks: tuple[float, ...]) -> Array:
    """The indices of a few points from which all of a scan can be interpolated. Starting with its
    ends and both sides of each break, the point that is missed most is added in turn."""
    after_breaks = np.searchsorted(points, breaks)
    kept = np.unique([0, *(after_breaks - 1), *after_breaks, len(points) - 1])
    while True:
        interpolated = curves[:, kept] @ Axis(points[kept], breaks).matrix(points).T
        misses = np.abs(interpolated - curves).max(axis=0) * np.exp(-(points**2) / 4)
        misses[kept] = -1.0
        if misses.max() < _TOLERANCE and len(kept) >= 4:
            return kept
        kept = np.union1d(kept, [misses.argmax()])


def _probed_at(nodes: Array, curves: Array, breaks: tuple[float, ...]) -> Array:
    """`ProbedAxis.probed_at` in input levels, for the curves at these nodes. Where they stay level
    from one break to the next, as behind a comparator, one probe serves."""
    probed_at = nodes.copy()
    for first, stop in pairwise([0, *np.searchsorted(nodes, breaks), len(nodes)]):
        if np.ptp(curves[:, first:stop], axis=1).max() < _TOLERANCE:
            # The middle of its part within two input levels is far from any jump, and not rare.
            middle = np.clip(nodes[[first, stop - 1]], -2.0, 2.0).mean()
            probed_at[first:stop] = np.clip(middle, nodes[first], nodes[stop - 1])
    return probed_at


def _scanned_axis(
    measure: Callable[[Array], Array], least_range: float, input_level: float
) -> ProbedAxis | None:
    """Find where a lane jumps with one of its inputs; None if it does not.

    measure: takes values of the input in input levels, and returns some outputs at each;
        shape (curves, points).
    least_range: the least that a curve's range counts as.
    """
    points, curves = _scan(measure, least_range)
    stretches = _steep_stretches(points, curves)
    if not stretches or len(points) > _MOST_POINTS:
        return None
    moves, middles = _moves(curves), (points[1:] + points[:-1]) / 2
    is_break = (np.diff(points) <= _BREAK_LENGTH) & (moves > _LEAST_JUMP)
    breaks = tuple(middles[is_break].tolist())
    kept = _fewest_nodes(points, curves, breaks)
    return ProbedAxis(
        axis=Axis(input_level * points[kept], tuple(input_level * at for at in breaks)),
        probed_at=input_level * _probed_at(points[kept], curves[:, kept], breaks),
        steep=tuple(
            (input_level * (start - _MARGIN), input_level * (end + _MARGIN))
            for start, end in stretches
        ),
        hard_jumps=tuple((input_level * middles[is_break & (moves > _HARD_JUMP)]).tolist()),
    )


@dataclass(frozen=True, eq=False)
class Jumps:
    """How a lane jumps with x and with y. Each is None if it does not, and then this is false."""

    x: ProbedAxis | None = None
    y: ProbedAxis | None = None

    def __bool__(self) -> bool:
        return self.x is not None or self.y is not None

    def axes(self, line: Array) -> tuple[ProbedAxis, ProbedAxis]:
        """The axes of x and of y. One without a jump has the nodes `line`."""
        smooth = ProbedAxis(Axis(line), line)
        return self.x or smooth, self.y or smooth

    def finer(self) -> "Jumps":
        """These jumps with a probe at each of `Axis.finer_nodes`."""
        return Jumps(*(axis.finer() if axis else None for axis in (self.x, self.y)))

    def joined(self, other: "Jumps") -> "Jumps":
        """These jumps and the `other` ones together."""
        pairs = (self.x, other.x), (self.y, other.y)
        return Jumps(*(a.joined(b) if a and b else a or b for a, b in pairs))

    def for_mismatch(self, input_level: float) -> "Jumps":
        """These jumps with the probes that suit a mismatched cell."""
        return Jumps(
            *(axis.for_mismatch(input_level) if axis else None for axis in (self.x, self.y))
        )

    def beside_hard_jumps(self, input_level: float) -> Array:
        """x and y on both sides of every hard jump, with the other input at one input
        level; shape (2, 2, places). The second axis has the nodes next to the jump, and then the
        places where mismatched cells are probed in their stead."""
        pairs = [np.zeros((2, 2, 0))]
        for name, axis in zip(INPUTS, (self.x, self.y), strict=True):
            if axis and axis.hard_jumps:
                after = np.searchsorted(axis.axis.nodes, axis.hard_jumps)
                beside = np.append(after - 1, after)
                values = np.array([axis.axis.nodes, axis.for_mismatch(input_level).probed_at])
                values = values[:, beside]
                pairs.append(_along(name, values.ravel(), input_level).reshape(2, 2, -1))
        return np.concatenate(pairs, axis=-1)

    def within_steps(self, input_level: float) -> Array:
        """x and y in the middle of every steep stretch that has no hard jump, with the other input
        at plus and minus one input level; shape (2, places)."""
        pairs = [np.zeros((2, 0))]
        for name, axis in zip(INPUTS, (self.x, self.y), strict=True):
            if axis:
                pairs += [_along(name, axis.step_middles, sign * input_level) for sign in (1, -1)]
        return np.hstack(pairs)

    def clear(self, inputs: Array) -> Array:
        """x and y, shape (2, ...), moved off every jump. A lane that stands for many must not sit
        on one, where few real samples are."""
        return np.array(
            [
                axis.clear_of_jumps(values) if axis else values
                for axis, values in zip((self.x, self.y), inputs, strict=True)
            ]
        )

    def clear_sums(self, inputs: Array) -> Array:
        """`clear`, for x + y and x − y."""
        if not self:
            return inputs
        u, v = inputs
        x, y = self.clear(np.array([u + v, u - v]) / 2)
        return np.array([x + y, x - y])


def steep_at_zero(read: Reader, span: float) -> tuple[str, ...]:
    """Those of `INPUTS` with which a lane seems to jump at 0, from a first look of ten points.
    `span` is that of its reading over R."""
    # The look crosses 0 and comes back. A jump comes back with it, while what a lane keeps of the
    # earlier points goes on fading.
    low, below, above, high = _FIRST_LOOK
    points = np.array([low, high, above, below, above])
    outputs = read(np.hstack([_along(name, points, _OTHER_INPUT[0]) for name in INPUTS]))
    names = []
    for name, of_input in zip(INPUTS, np.split(outputs, len(INPUTS), axis=1), strict=True):
        curves = _in_usual_ranges(of_input, points, _LEAST_RANGE_SHARE * span)
        steps = curves[:, [2, 4]] - curves[:, [3]]
        lasting_step = np.maximum(steps.min(axis=1), -steps.max(axis=1))
        if (lasting_step > _STEEP_SLOPE * (above - below)).any():
            names.append(name)
    return tuple(names)


def scan_inputs(read: Reader, names: tuple[str, ...], span: float, input_level: float) -> Jumps:
    """Find the jumps of a lane with those of `INPUTS` that are among `names`. `span` is that of its
    reading over R."""

    def scanned(name: str) -> ProbedAxis | None:
        def measure(values: Array) -> Array:
            inputs = np.hstack([_along(name, values, other) for other in _OTHER_INPUT])
            return read(inputs).reshape(-1, len(values))

        return _scanned_axis(measure, _LEAST_RANGE_SHARE * span, input_level)

    return Jumps(*(scanned(name) if name in names else None for name in INPUTS))
