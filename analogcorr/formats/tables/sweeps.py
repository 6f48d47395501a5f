"""Splitting rows in the order of measurement into sweeps, and averaging the passes of a sweep.

A sweep ends where x leaps back to begin anew. Within a sweep, a pass ends where x turns round.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.text import count_noun
from analogcorr.formats.wording import curve_option

# The fewest points that make a curve.
MIN_POINTS = 3
# A measured x may step back by this share of its span without the sweep having turned.
_JITTER = 0.01
# A step of more than this share of the span is a leap.
_LEAP = 10 * _JITTER
# Values of x closer than this share of the span are one point, told apart by rounding alone.
_SAME_X = 1e-9


@dataclass(frozen=True, eq=False)
class SweepPass:
    """One pass over x in one direction, sorted by x, with repeated readings averaged.

    Attributes:
        x, y: The points, each of shape (M,).
        row_numbers: Each point's row in the file. Of repeated readings it is the row farthest from
            their mean, which is the one to blame for an outlier.
        is_rising: Whether x rose as the pass was measured.
        readings_per_point: The median count of the readings that were averaged.
    """

    x: Array
    y: Array
    row_numbers: Array
    is_rising: bool
    readings_per_point: int


class AveragedSweep(NamedTuple):
    """The mean of a sweep's passes, with `x` and `y` of shape (M,).

    `hysteresis` is the largest gap in y between the two directions, or None if they do not overlap.
    """

    x: Array
    y: Array
    hysteresis: float | None


def _sorted_pass(x: Array, y: Array, row_numbers: Array) -> SweepPass:
    """Sort the readings of one pass by x, and average the ones that share an x."""
    is_rising = bool(x[-1] > x[0])
    order = np.argsort(x, kind="stable")
    x, y, row_numbers = x[order], y[order], row_numbers[order]
    starts = np.flatnonzero(np.diff(x, prepend=-np.inf) > _SAME_X * np.ptp(x))
    counts = np.diff(starts, append=len(x))
    mean = np.add.reduceat(y, starts) / counts
    if len(starts) < len(x):
        # Within each point, put first the row that is farthest from the mean.
        deviation = np.abs(y - np.repeat(mean, counts))
        row_numbers = row_numbers[np.lexsort((-deviation, np.repeat(starts, counts)))]
    return SweepPass(x[starts], mean, row_numbers[starts], is_rising, int(np.median(counts)))


def find_restarts(x: Array) -> Array:
    """The indices at which x leaps back to begin a new sweep, as opposed to turning round."""
    moves = np.flatnonzero(np.diff(x))
    steps = np.diff(x)[moves]
    before, step, after = steps[:-2], steps[1:-1], steps[2:]
    dwarfs_neighbours = np.abs(step) > 5 * np.maximum(np.abs(before), np.abs(after))
    goes_back = (step * before < 0) & ((step * after < 0) | dwarfs_neighbours)
    # One mistyped x also leaps back, but the sweep then carries on from where it was.
    stays_back = (before + step + after) * before <= 0
    is_leap = np.abs(step) > _LEAP * np.ptp(x)
    return moves[1:-1][goes_back & stays_back & is_leap] + 1


def find_pass_bounds(x: Array) -> list[int]:
    """The first index, each index at which x turns round by more than jitter, and the last one."""
    signs = np.sign(np.diff(x))
    candidates = [*(np.flatnonzero(signs[1:] != signs[:-1]) + 1).tolist(), len(x) - 1]
    jitter = _JITTER * np.ptp(x)
    bounds = [0]
    farthest, direction = 0, 0.0  # The direction is 0 until x has first moved.
    for index in candidates:
        move = x[index] - x[farthest]
        if move * direction > 0:
            farthest = index
        elif abs(move) > jitter:
            if direction:
                bounds.append(farthest)
            farthest, direction = index, np.sign(move)
    return [*bounds, len(x) - 1]


def _is_shuffled(x: Array) -> bool:
    """Whether x leaps about and turns so often that its rows are in no order."""
    mostly_leaps = np.median(np.abs(np.diff(x))) > _LEAP * np.ptp(x)
    return bool(mostly_leaps) and len(find_pass_bounds(x)) > len(x) / 3 + 2


def _split_passes(x: Array, y: Array, row_numbers: Array, start: int, stop: int) -> list[SweepPass]:
    """The passes of the sweep in rows `start` up to `stop`. Neighbours share a turning point."""
    passes = []
    for first, last in pairwise(start + bound for bound in find_pass_bounds(x[start:stop])):
        rows = slice(first, last + 1)
        sweep_pass = _sorted_pass(x[rows], y[rows], row_numbers[rows])
        if len(sweep_pass.x) < MIN_POINTS:
            suspect = first if first == 0 else last
            raise InputError(
                f"x is out of order near row {row_numbers[suspect]}; "
                f"correct or remove that row, or check that {curve_option('x')} is the swept column"
            )
        passes.append(sweep_pass)
    return passes


def _overlap(first: list[SweepPass], second: list[SweepPass]) -> float:
    """The length of the range of x that two sweeps share. It is negative if they lie apart."""
    lows = [min(sweep_pass.x[0] for sweep_pass in sweep) for sweep in (first, second)]
    highs = [max(sweep_pass.x[-1] for sweep_pass in sweep) for sweep in (first, second)]
    return float(min(highs) - max(lows))


def split_sweeps(x: Array, y: Array, row_numbers: Array) -> tuple[list[list[SweepPass]], bool]:
    """The passes of each sweep, and whether the rows were in no order and had to be sorted.

    The three arrays have shape (rows,), in the order of the file.
    """
    distinct_count = len(np.unique(x))
    if distinct_count < MIN_POINTS:
        raise InputError(
            f"x has {count_noun(distinct_count, 'distinct value')} and a curve needs at least "
            f"{MIN_POINTS}; check that {curve_option('x')} is the swept column"
        )
    if distinct_count == len(x) and _is_shuffled(x):
        return [[_sorted_pass(x, y, row_numbers)]], True
    sweeps: list[list[SweepPass]] = []
    for start, stop in pairwise([0, *find_restarts(x).tolist(), len(x)]):
        passes = _split_passes(x, y, row_numbers, start, stop)
        # Two halves, each swept outwards from the middle, are one curve.
        if sweeps and _overlap(sweeps[-1], passes) <= _JITTER * np.ptp(x):
            sweeps[-1] += passes
        else:
            sweeps.append(passes)
    return sweeps, False


def merge_grids(grids: list[Array]) -> Array:
    """Every x of several grids, sorted. Values that differ by rounding alone appear once."""
    x = np.unique(np.concatenate(grids))
    return x[np.diff(x, prepend=-np.inf) > _SAME_X * (x[-1] - x[0])]


def average_passes(passes: list[SweepPass]) -> AveragedSweep:
    """The mean of a sweep's passes at every x that any has. Both directions weigh the same."""
    if len(passes) == 1:
        return AveragedSweep(passes[0].x, passes[0].y, None)
    x = merge_grids([sweep_pass.x for sweep_pass in passes])
    tolerance = _SAME_X * (x[-1] - x[0])
    falling, rising = 0, 1
    totals, counts = np.zeros((2, len(x))), np.zeros((2, len(x)))
    for sweep_pass in passes:
        direction = rising if sweep_pass.is_rising else falling
        is_covered = (x >= sweep_pass.x[0] - tolerance) & (x <= sweep_pass.x[-1] + tolerance)
        totals[direction] += is_covered * np.interp(x, sweep_pass.x, sweep_pass.y)
        counts[direction] += is_covered
    means = totals / np.maximum(counts, 1)
    direction_counts = (counts > 0).sum(axis=0)
    gaps = np.abs(means[falling] - means[rising])[direction_counts == 2]
    hysteresis = float(gaps.max()) if len(gaps) > 1 else None
    return AveragedSweep(x, means.sum(axis=0) / direction_counts, hysteresis)
