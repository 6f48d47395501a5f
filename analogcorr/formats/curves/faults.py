"""Faults of the bench that could pass for the circuit: outliers, clipping and a wrong centre."""

from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.formats.curves.denoising import MIN_POINTS, roughness

# With fewer points than this, a stray one cannot be told from a bend.
_FEWEST = 9
_AT_AN_END = 3
# A plateau is level to this share of the curve's range, or else to its noise.
_LEVEL = 1e-3
_GENTLY_LEVEL = 5e-3
# A circuit that saturates has lost more than this share of its slope before it gets there.
_ABRUPT = 0.8


@dataclass(frozen=True)
class Clip:
    """From `x` out to the `side` end (−1 or 1) of the sweep, the reading stays at `level`."""

    side: int
    x: float
    level: float


def clips_in_words(clips: list[Clip]) -> str:
    """`at 2 for x ≤ -3 and at 2 for x ≥ 3`."""
    return " and ".join(
        f"at {clip.level:.4g} for x {'≥' if clip.side > 0 else '≤'} {clip.x:.4g}" for clip in clips
    )


def _around(values: Array, centres: Array, reach: int) -> Array:
    """The values within `reach` of each centre, with the window kept inside the array."""
    width = min(2 * reach + 1, len(values))
    return values[np.clip(centres - reach, 0, len(values) - width)[:, None] + np.arange(width)]


def _noise(x: Array, y: Array) -> float:
    """σ of the readings, for any number of points. A very coarse curve's bends add to it."""
    step = max(len(x) // 20_000, 1)
    x, y = x[::step], y[::step]
    orders = (2, 4) if len(x) > 6 else (2,)
    levels = [np.median(roughness(x, y, order)) for order in orders]
    # Of so few differences either median may be small by chance, but not next to nothing.
    return float(min(levels) if min(levels) < max(levels) / 8 else max(levels))


def _resolution(y: Array) -> float:
    """The step of a coarse converter, if the readings move by just a few sizes; or else 0."""
    moves = np.abs(np.diff(y))
    if np.count_nonzero(moves) < 4:
        return 0.0
    typical = np.median(moves[moves > 0])
    sizes, counts = np.unique(np.round(moves / typical, 4), return_counts=True)
    # A clean curve has a flat floor too, but a short one.
    common = sizes[counts >= np.maximum(np.where(sizes > 0, 0.05, 0.1) * len(moves), 3)]
    return float(min(np.diff(common).min(), 1) * typical) if len(common) > 1 else 0.0


class _Steps:
    """How far each step of a curve departs from the slope around it, and how far it may.

    A running median follows slopes that only rise or only fall, so a kink departs from nothing.
    """

    def __init__(self, x: Array, y: Array) -> None:
        self.x, self.y, self.rough = x, y, roughness(x, y, 2)
        dx, dy = np.diff(x), np.diff(y)
        span = np.ptp(np.sort([y[:-4], y[1:-3], y[2:-2], y[3:-1], y[4:]], axis=0)[2])
        times, share = (15, 0.05) if len(x) < MIN_POINTS else (10, 0.01)
        floors = times * np.median(self.rough), share * span, 1e-9 * np.abs(y).max()
        self.limit = max(*floors, 2.5 * _resolution(y))
        self.slopes, self.jumps = dy / dx, np.zeros(len(dx))
        bent = np.convolve(self.rough > self.limit / 4, np.ones(4))[1:-1]
        steps = np.flatnonzero(bent)
        trend = np.median(_around(self.slopes, steps, 3), axis=1) if len(steps) else 0.0
        self.jumps[steps] = dy[steps] - trend * dx[steps]

    def largest(self) -> list[int]:
        """The steps that depart by more than they may, the worst first."""
        large = np.flatnonzero(np.abs(self.jumps) > self.limit)
        return list(large[np.argsort(-np.abs(self.jumps[large]))][:10].tolist())

    def _limit_beside(self, run: slice) -> float:
        """A meter's noise grows with its reading, so the run is judged by its neighbours too."""
        before = self.rough[max(run.start - 8, 0) : max(run.start - 2, 0)]
        beside = np.r_[before, self.rough[run.stop : run.stop + 6]]
        within = self.rough[run.start : max(run.stop - 2, 0)]
        levels = [10 * float(np.median(part)) for part in (beside, within) if len(part) > 1]
        return float(max([self.limit, *levels]))

    def between(self, step: int) -> slice | None:
        """The points that the step leads to or from, if another soon leads back to the curve."""
        x, y, jumps = self.x, self.y, self.jumps
        longest, size = max(_AT_AN_END, len(x) // 5), abs(jumps[step])
        near = np.arange(max(step - longest, 0), min(step + longest + 1, len(jumps)))
        back = near[-jumps[near] * np.sign(jumps[step]) > max(0.3 * size, 0.6 * self.limit)]
        for other in sorted(back.tolist(), key=lambda other: abs(other - step))[:4]:
            first, last = sorted((step, other))
            run, ends = slice(first + 1, last + 1), [first, last + 1]
            off = (y[run] - np.interp(x[run], x[ends], y[ends])) * np.sign(jumps[first])
            # A kink bends one way. An outlier bends back on both sides.
            bends = [
                (self.slopes[i] - self.slopes[i - 1])
                * (x[own + 1] - x[own])
                * np.sign(jumps[first])
                for i, own in ((first, first), (last + 1, last))
                if 0 < i < len(jumps)
            ]
            apart = min(off.min(), min(bends, default=0)) > 0.6 * self.limit
            if apart and off.max() > self._limit_beside(run):
                return run
        return None

    def at_an_end(self, step: int) -> slice | None:
        """The points beyond the step, if they are few and the curve does not just steepen."""
        count, reach = len(self.slopes), max(_AT_AN_END, len(self.x) // 6)
        if step < reach:
            run, inwards = slice(0, step + 1), self.slopes[step : step + 5]
        elif step >= count - reach:
            run, inwards = slice(step + 1, count + 1), self.slopes[step::-1][:5]
        else:
            return None
        own, *bends = np.diff(inwards)
        expected = float(np.median(np.abs(bends)))
        if min(own * bends[0], own * bends[1]) > 0:
            expected = max(expected, abs(bends[0]) * min(bends[0] / bends[1], 10))
        abrupt = abs(own) > max(5 * expected, 2 * abs(inwards[1]))
        # An arm that rises goes on rising. A burst of outliers does not.
        if run.stop - run.start > 1:
            outer = self.slopes[step - 1 if step < reach else step + 1]
            abrupt &= (outer - inwards[0]) / own > 0.5 if own else False
        return run if abrupt and abs(self.jumps[step]) > self._limit_beside(run) else None

    def is_the_well(self, run: slice, center: float) -> bool:
        """Whether the run is all that a coarse sweep caught of a curve that saturates early."""
        x, y = self.x, self.y
        if not 0 < run.start < run.stop < len(x):
            return False
        left, right = x[run.start - 1], x[run.stop]
        far = np.abs(x - center) > np.ptp(x) / 4
        outer = max(
            np.ptp(y[far & side]) for side in (x < center, x > center, far) if (far & side).any()
        )
        level = outer < np.ptp(np.delete(y, run)) / 4 + 5 * np.median(self.rough)
        return bool(level and left < center < right and right - left > np.ptp(x) / 20)


def _bends_one_way(x: Array, y: Array) -> bool:
    """A quick proof of no outliers, for a population of thousands: the arms end straight too."""
    dx = np.diff(x)
    bends = np.diff(np.diff(y) / dx) * np.maximum(dx[1:], dx[:-1])
    large, reach = np.abs(bends) > 0.003 * np.ptp(y), max(_AT_AN_END, len(x) // 6)
    at_ends = large[:reach].any() or large[-reach:].any()
    return not at_ends and abs(np.sign(bends[large]).sum()) == large.sum()


def outliers(x: Array, y: Array, center: float) -> Array:
    """The indices of points, alone or in short runs, that stand far off the curve. x rises."""
    if len(x) < _FEWEST or _bends_one_way(x, y):
        return np.zeros(0, int)
    kept = np.ones(len(x), bool)
    for _ in range(max(2_000_000 // len(x), 10)):
        if kept.sum() < max(_FEWEST, 2 * len(x) // 3):
            break
        steps = _Steps(x[kept], y[kept])
        runs = (steps.between(step) or steps.at_an_end(step) for step in steps.largest())
        run = next((run for run in runs if run and not steps.is_the_well(run, center)), None)
        if run is None:
            break
        kept[np.flatnonzero(kept)[run]] = False
    return np.flatnonzero(~kept)


def _plateau(x: Array, y: Array, slack: float, noise: float) -> int:
    """How many points start the sweep level, at its extreme, if the curve then leaves abruptly."""
    level, span = np.median(y[:3]), np.ptp(y)
    depth = (level - y) * (1 if y.max() - level < level - y.min() else -1)
    # Noise may carry a lone point of the plateau beyond the slack.
    below = np.abs(depth) > slack
    count = int(np.argmax(below & np.r_[below[1:], True]))
    if count < 3 or depth.min() < -1.5 * slack or span < 12 * slack:
        return 0
    length, x, depth = abs(x[count - 1] - x[0]), x[count:], np.maximum.accumulate(depth[count:])
    if depth[0] > 0.5 * depth[-1] or np.count_nonzero(depth < 0.95 * depth[-1]) < 2:
        return 0
    marks = depth[0] + np.array([0.0, 0.15, 0.45]) * (depth[-1] - depth[0])
    rises = np.r_[True, np.diff(depth) > 0]
    near, far = np.abs(np.diff(marks) / np.diff(np.interp(marks, depth[rises], x[rises])))
    # At that slope the reading would have gone on to where no noise or rounding could hide it.
    hidden = max(10 * noise, 0.02 * span, 3 * _resolution(y[count:][depth < marks[-1]]))
    return count if near > _ABRUPT * far and min(near, far) * length > hidden else 0


def _arm_length(x: Array, y: Array, center: float) -> int:
    """How many points there are from the start of a sweep to the vertex of its two arms."""
    falls = np.median(y[:3]) > y[np.argmin(np.abs(x - center))]
    vertex = int(np.argmin(y) if falls else np.argmax(y))
    return max(vertex + 1, _FEWEST)


def clipped(x: Array, y: Array, center: float) -> list[Clip]:
    """The ends at which the curve runs at full slope into a level that it then keeps."""
    moving = np.r_[True, np.diff(y) != 0]
    if len(x) < _FEWEST or moving.sum() < 5:
        return []
    still = max(3 * _LEVEL * np.ptp(y), 12 * np.abs(np.diff(y[moving], 2)).mean())
    if min(np.ptp(y[:3]), np.ptp(y[-3:])) > still:
        return []
    found, noise = [], _noise(x[moving], y[moving])
    for side, order in ((-1, slice(None)), (1, slice(None, None, -1))):
        # An instrument's limit is often quieter than its readings.
        slacks = _LEVEL * np.ptp(y), max(_LEVEL * np.ptp(y), 4 * noise)
        # Where one arm alone is clipped, the other passes the plateau's level.
        reaches = len(x), _arm_length(x[order], y[order], center)
        counts = (
            _plateau(x[order][:reach], y[order][:reach], slack, noise)
            for reach in reaches
            for slack in slacks
        )
        if count := next(filter(None, counts), 0):
            clip = Clip(side, float(x[order][count - 1]), float(np.median(y[order][:count])))
            # A level that reaches the centre, or is no signal, is the floor of a half-wave curve.
            floor = abs(clip.level) < 0.05 * np.abs(y).max() and _one_way(y)
            if side * (clip.x - center) > 0 and not floor:
                found.append(clip)
    return found


def level_ends(x: Array, y: Array) -> list[Clip]:
    """The ends at which a clean curve with its vertex at 0 has left that vertex and gone flat,
    however gently it gets there."""
    span, vertex, found = np.ptp(y), np.interp(0.0, x, y), []
    for side, order in ((-1, slice(None)), (1, slice(None, None, -1))):
        level = y[order][0]
        count = int(np.argmax(np.abs(y[order] - level) > _GENTLY_LEVEL * span))
        edge = x[order][max(count - 1, 0)]
        is_long = count >= 3 and abs(edge - x[order][0]) > np.ptp(x) / 8
        if is_long and side * edge > 0 and abs(level - vertex) > 10 * _GENTLY_LEVEL * span:
            found.append(Clip(side, float(edge), float(level)))
    return found


def _one_way(y: Array) -> bool:
    return bool(abs(y[-1] - y[0]) > 0.9 * np.ptp(y))


def center_of(x: Array, h: Array) -> float | None:
    """Where a curve with two arms has its vertex, if it clearly is not at zero.

    At each height the arms have a midpoint. With arms of unequal slope the midpoints drift, so
    both the lowest of them and their line, followed down to no width, must miss zero.
    """
    grid = np.linspace(x[0], x[-1], 4001)
    values = np.interp(grid, x, h)
    ends = np.array([np.median(values[:100]), np.median(values[-100:])])
    low, high = np.quantile(values, [0.01, 0.99])
    if high - ends.max() > ends.min() - low:
        values, ends, low, high = -values, -ends, -high, -low
    noise = _noise(x, h)
    if ends.min() - low <= max(0.05 * (high - low), 5 * noise):
        return None
    heights = low + np.linspace(0.04, 0.5, 12) * (ends.min() - low)
    left, right = np.array([np.quantile(grid[values <= h], [0.25, 0.75]) for h in heights]).T
    middle, width = (left + right) / 2, right - left
    line = np.polynomial.polynomial.polyfit(width, middle, 1) if np.ptp(width) else [middle[0], 0]
    scatter = np.std(middle - line[0] - line[1] * width)
    center = float(min(line[0], middle[0], key=abs))
    step = np.diff(x)[np.clip(np.searchsorted(x, center) - 1, 0, len(x) - 2)]
    blur = noise * np.ptp(width) / np.ptp(heights)
    sure = line[0] * middle[0] > 0 and abs(center) > max(4 * scatter, step / 4, 3 * blur)
    return center if sure else None


def clipped_samples(samples: Array) -> int:
    """How many samples pile up at the extremes, of a signal that has many levels between them."""
    counts = np.unique(samples, return_counts=True)[1]
    if len(counts) < 32:
        return 0
    piles = (c[0] for c in (counts, counts[::-1]) if c[0] > 5 * c[1:6].max())
    return int(sum(pile for pile in piles if pile > 1e-3 * len(samples)))
