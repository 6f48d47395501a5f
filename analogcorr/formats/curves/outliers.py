"""Finding readings that stand far off a measured curve, without mistaking its kinks for them.

A "step" here is the move from one point to the next, so step i leads from point i to point i + 1.
A "run" is a slice of neighbouring points.
"""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.formats.curves.denoising import MIN_POINTS_FOR_NOISE, roughness

# With fewer points than this, a fault cannot be told from a bend.
MIN_POINTS_FOR_FAULTS = 9
# However short the sweep, a run of outliers may be this long.
_SHORT_RUN = 3
# A jump must be this many times the noise's σ to count.
_JUMP_SIGMAS = 10
# Each round of the search takes out one run. This bounds the points times the rounds.
_SEARCH_BUDGET = 2_000_000


def quantization_step(y: Array) -> float:
    """The step of a coarse converter, if the readings move by just a few sizes; or else 0."""
    moves = np.abs(np.diff(y))
    if np.count_nonzero(moves) < 4:
        return 0.0
    typical_move = np.median(moves[moves > 0])
    sizes, counts = np.unique(np.round(moves / typical_move, 4), return_counts=True)
    # Moves of zero must be more frequent to count, since a clean curve has a short flat floor too.
    min_counts = np.maximum(np.where(sizes > 0, 0.05, 0.1) * len(moves), 3)
    common_sizes = sizes[counts >= min_counts]
    if len(common_sizes) < 2:
        return 0.0
    return float(min(np.diff(common_sizes).min(), 1) * typical_move)


def _windows(values: Array, centres: Array, reach: int) -> Array:
    """A row for each centre of the values within `reach` of it, shifted to stay in the array."""
    width = min(2 * reach + 1, len(values))
    starts = np.clip(centres - reach, 0, len(values) - width)
    return values[starts[:, None] + np.arange(width)]


def _jump_limit(y: Array, differences: Array) -> float:
    """The largest jump in y that noise, quantization or rounding explains, or that is negligible.

    `differences` is the curve's `roughness` of order 2.
    """
    running_median = np.sort([y[:-4], y[1:-3], y[2:-2], y[3:-1], y[4:]], axis=0)[2]
    sigmas, share_of_range = _JUMP_SIGMAS, 0.01
    if len(y) < MIN_POINTS_FOR_NOISE:
        sigmas, share_of_range = 15, 0.05
    return float(
        max(
            sigmas * np.median(differences),
            share_of_range * np.ptp(running_median),
            1e-9 * np.abs(y).max(),
            2.5 * quantization_step(y),
        )
    )


class _CurveJumps:
    """How far each step of a curve departs from the slope around it, and how far it may.

    The slope around a step is a running median. That follows slopes which only rise or only fall,
    so a kink makes no jump.

    Attributes:
        x, y: The curve, each of shape (M,), with x rising.
        differences: Its `roughness` of order 2. Shape (M − 2,).
        slopes: dy/dx of each step. Shape (M − 1,).
        jumps: Each step's dy less what the slope around it predicts. Shape (M − 1,).
        limit: The largest jump that needs no outlier to explain it.
    """

    def __init__(self, x: Array, y: Array) -> None:
        self.x, self.y = x, y
        self.differences = roughness(x, y, order=2)
        self.limit = _jump_limit(y, self.differences)
        dx, dy = np.diff(x), np.diff(y)
        self.slopes = dy / dx
        self.jumps = np.zeros(len(dx))
        # Only the steps near a bend can jump, so the medians of the others are spared.
        is_near_bend = np.convolve(self.differences > self.limit / 4, np.ones(4))[1:-1]
        steps = np.flatnonzero(is_near_bend)
        if len(steps):
            local_slopes = np.median(_windows(self.slopes, steps, reach=3), axis=1)
            self.jumps[steps] = dy[steps] - local_slopes * dx[steps]

    def worst_run(self, center: float) -> slice | None:
        """The run of outliers at the largest jump that has one, or None if there is none.

        `center` is the x at which the curve's vertex is expected.
        """
        large = np.flatnonzero(np.abs(self.jumps) > self.limit)
        largest_first = large[np.argsort(-np.abs(self.jumps[large]))]
        for step in largest_first[:10].tolist():
            run = self._interior_run(step) or self._end_run(step)
            if run and not self._is_narrow_valley(run, center):
                return run
        return None

    def _local_limit(self, run: slice) -> float:
        """The jump limit near a run, which is higher where the meter's noise is higher."""
        before = self.differences[max(run.start - 8, 0) : max(run.start - 2, 0)]
        after = self.differences[run.stop : run.stop + 6]
        within = self.differences[run.start : max(run.stop - 2, 0)]
        limits = [self.limit]
        for differences in (np.r_[before, after], within):
            if len(differences) > 1:
                limits.append(_JUMP_SIGMAS * float(np.median(differences)))
        return max(limits)

    def _interior_run(self, step: int) -> slice | None:
        """The points between `step` and a nearby opposite jump, if they stand off the curve."""
        jumps = self.jumps
        longest = max(_SHORT_RUN, len(self.x) // 5)
        nearby = np.arange(max(step - longest, 0), min(step + longest + 1, len(jumps)))
        min_return = max(0.3 * abs(jumps[step]), 0.6 * self.limit)
        returns = nearby[-jumps[nearby] * np.sign(jumps[step]) > min_return]
        for partner in sorted(returns.tolist(), key=lambda other: abs(other - step))[:4]:
            leaving, returning = sorted((step, partner))
            if self._stands_off(leaving, returning):
                return slice(leaving + 1, returning + 1)
        return None

    def _stands_off(self, leaving: int, returning: int) -> bool:
        """Whether the points between two steps lie well to one side of their neighbours' chord."""
        x, y, slopes = self.x, self.y, self.slopes
        run, neighbours = slice(leaving + 1, returning + 1), [leaving, returning + 1]
        direction = np.sign(self.jumps[leaving])
        offsets = (y[run] - np.interp(x[run], x[neighbours], y[neighbours])) * direction
        # A kink bends one way. An outlier bends back at the neighbour on each side.
        bends = [
            (slopes[point] - slopes[point - 1]) * (x[step + 1] - x[step]) * direction
            for point, step in zip(neighbours, (leaving, returning), strict=True)
            if 0 < point < len(slopes)
        ]
        is_detached = min(offsets.min(), min(bends, default=0)) > 0.6 * self.limit
        return bool(is_detached and offsets.max() > self._local_limit(run))

    def _end_run(self, step: int) -> slice | None:
        """The points from `step` out to a nearby end, unless the curve just steepens there."""
        step_count = len(self.slopes)
        longest = max(_SHORT_RUN, len(self.x) // 6)
        if step < longest:
            run, outer_step = slice(0, step + 1), step - 1
            inward_slopes = self.slopes[step : step + 5]
        elif step >= step_count - longest:
            run, outer_step = slice(step + 1, step_count + 1), step + 1
            inward_slopes = self.slopes[step::-1][:5]
        else:
            return None

        bend, *inner_bends = np.diff(inward_slopes)
        expected_bend = float(np.median(np.abs(inner_bends)))
        if min(bend * inner_bends[0], bend * inner_bends[1]) > 0:
            # Bends that grow outwards, as an exponential's do, may go on growing by their ratio.
            growth = min(inner_bends[0] / inner_bends[1], 10)
            expected_bend = max(expected_bend, abs(inner_bends[0]) * growth)
        if not abs(bend) > max(5 * expected_bend, 2 * abs(inward_slopes[1])):
            return None
        if run.stop - run.start > 1:
            # An arm that rises goes on rising. A burst of outliers goes back to the old slope.
            share_undone = (self.slopes[outer_step] - inward_slopes[0]) / bend
            if not share_undone > 0.5:
                return None
        return run if abs(self.jumps[step]) > self._local_limit(run) else None

    def _is_narrow_valley(self, run: slice, center: float) -> bool:
        """Whether the run is all that a coarse sweep caught of a curve that saturates early.

        Such a run straddles `center`, and the curve far from there is level.
        """
        x, y = self.x, self.y
        if not 0 < run.start < run.stop < len(x):
            return False
        left, right = x[run.start - 1], x[run.stop]
        is_far = np.abs(x - center) > np.ptp(x) / 4
        far_range = np.ptp(y[is_far])
        is_level = far_range < np.ptp(np.delete(y, run)) / 4 + 5 * np.median(self.differences)
        return bool(is_level and left < center < right and right - left > np.ptp(x) / 20)


def _bends_one_way(x: Array, y: Array) -> bool:
    """Whether every marked bend has the same sign, and none is near an end.

    That proves that there are no outliers, quickly enough for a population of thousands.
    """
    dx = np.diff(x)
    bends = np.diff(np.diff(y) / dx) * np.maximum(dx[1:], dx[:-1])
    is_marked = np.abs(bends) > 0.003 * np.ptp(y)
    end_points = max(_SHORT_RUN, len(x) // 6)
    if is_marked[:end_points].any() or is_marked[-end_points:].any():
        return False
    return bool(abs(np.sign(bends[is_marked]).sum()) == is_marked.sum())


def find_outliers(x: Array, y: Array, center: float) -> Array:
    """The indices of the points, alone or in short runs, that stand far off the curve.

    x must rise. `center` is the x at which the curve's vertex is expected.
    """
    if len(x) < MIN_POINTS_FOR_FAULTS or _bends_one_way(x, y):
        return np.zeros(0, int)
    is_kept = np.ones(len(x), bool)
    for _ in range(max(_SEARCH_BUDGET // len(x), 10)):
        if is_kept.sum() < max(MIN_POINTS_FOR_FAULTS, 2 * len(x) // 3):
            break
        run = _CurveJumps(x[is_kept], y[is_kept]).worst_run(center)
        if run is None:
            break
        is_kept[np.flatnonzero(is_kept)[run]] = False
    return np.flatnonzero(~is_kept)
