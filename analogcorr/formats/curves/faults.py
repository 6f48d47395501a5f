"""Faults of the bench that could pass for the circuit: clipping, and a sweep that is off centre."""

from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.formats.curves.denoising import roughness
from analogcorr.formats.curves.outliers import MIN_POINTS_FOR_FAULTS, quantization_step

# A clipped end is level to this share of the curve's range, or else to its noise.
_CLIP_FLATNESS = 1e-3
# An end that saturates gently is level to this share of the curve's range.
_SATURATION_FLATNESS = 5e-3
# A clipped curve keeps over this share of its slope up to the plateau. A saturating one does not.
_MIN_SLOPE_KEPT = 0.8
# Each end of a sweep, with the slice that puts that end first.
_ENDS = ((-1, slice(None)), (1, slice(None, None, -1)))


@dataclass(frozen=True)
class Clip:
    """A flat end of a curve, which stays at `level` from `x` outwards.

    `side` is −1 for the end at low x, and 1 for the end at high x.
    """

    side: int
    x: float
    level: float


def describe_clips(clips: list[Clip]) -> str:
    """Flat ends for a message, such as `at 2 for x ≤ -3 and at 2 for x ≥ 3`."""
    return " and ".join(
        f"at {clip.level:.4g} for x {'≥' if clip.side > 0 else '≤'} {clip.x:.4g}" for clip in clips
    )


def _rough_noise(x: Array, y: Array) -> float:
    """The σ of the readings, for any number of points. A very coarse curve's bends add to it."""
    stride = max(len(x) // 20_000, 1)
    x, y = x[::stride], y[::stride]
    orders = (2, 4) if len(x) > 6 else (2,)
    sigmas = [np.median(roughness(x, y, order)) for order in orders]
    # Of so few differences either median may be small by chance, but not next to nothing.
    return float(min(sigmas) if min(sigmas) < max(sigmas) / 8 else max(sigmas))


def _plateau_length(x: Array, y: Array, tolerance: float, noise: float) -> int:
    """How many points at the start of a sweep are clipped, or 0 if it does not start so.

    They must be level to within `tolerance` at the curve's extreme, and the curve must leave them
    at nearly its full slope. `noise` is the σ of the readings.
    """
    level, y_range = np.median(y[:3]), np.ptp(y)
    is_at_top = y.max() - level < level - y.min()
    depth = (level - y) * (1 if is_at_top else -1)  # How far each point is from the plateau.
    # The plateau ends at two points in a row off it, since noise may carry a lone one away.
    is_off = np.abs(depth) > tolerance
    count = int(np.argmax(is_off & np.r_[is_off[1:], True]))
    if count < 3 or depth.min() < -1.5 * tolerance or y_range < 12 * tolerance:
        return 0

    plateau_width = abs(x[count - 1] - x[0])
    flank_x, flank_y, depth = x[count:], y[count:], np.maximum.accumulate(depth[count:])
    if depth[0] > 0.5 * depth[-1] or np.count_nonzero(depth < 0.95 * depth[-1]) < 2:
        return 0  # The flank is a step, with no slope to measure.
    # Compare the slope over the first 15% of the flank's depth with that over the next 30%.
    marks = depth[0] + np.array([0.0, 0.15, 0.45]) * (depth[-1] - depth[0])
    is_deeper = np.r_[True, np.diff(depth) > 0]
    x_at_marks = np.interp(marks, depth[is_deeper], flank_x[is_deeper])
    near_slope, far_slope = np.abs(np.diff(marks) / np.diff(x_at_marks))
    is_abrupt = near_slope > _MIN_SLOPE_KEPT * far_slope
    # At that slope the reading would have gone on to where no noise or rounding could hide it.
    visible = max(10 * noise, 0.02 * y_range, 3 * quantization_step(flank_y[depth < marks[-1]]))
    return count if is_abrupt and min(near_slope, far_slope) * plateau_width > visible else 0


def _arm_length(x: Array, y: Array, center: float) -> int:
    """How many points there are from the start of a sweep to the vertex of its two arms."""
    falls_to_center = np.median(y[:3]) > y[np.argmin(np.abs(x - center))]
    vertex = int(np.argmin(y) if falls_to_center else np.argmax(y))
    return max(vertex + 1, MIN_POINTS_FOR_FAULTS)


def _clipped_length(x: Array, y: Array, center: float, noise: float) -> int:
    """How many points at the start of a sweep are clipped, by the first test that finds any."""
    # An instrument's limit is often quieter than its readings, so the strict tolerance goes first.
    strict = _CLIP_FLATNESS * np.ptp(y)
    # Where one arm alone is clipped, the other passes the plateau's level and must be left out.
    for stop in (len(x), _arm_length(x, y, center)):
        for tolerance in (strict, max(strict, 4 * noise)):
            if count := _plateau_length(x[:stop], y[:stop], tolerance, noise):
                return count
    return 0


def _spans_range_end_to_end(y: Array) -> bool:
    """Whether the curve's two ends are its extremes, as in a curve with a single arm."""
    return bool(abs(y[-1] - y[0]) > 0.9 * np.ptp(y))


def find_clipped_ends(x: Array, y: Array, center: float) -> list[Clip]:
    """The ends at which the curve runs at full slope into a level that it then keeps.

    x must rise. `center` is the x at which the curve's vertex is expected.
    """
    has_moved = np.r_[True, np.diff(y) != 0]
    if len(x) < MIN_POINTS_FOR_FAULTS or has_moved.sum() < 5:
        return []
    # Most curves are level at neither end, which is quick to see.
    flat_range = max(3 * _CLIP_FLATNESS * np.ptp(y), 12 * np.abs(np.diff(y[has_moved], 2)).mean())
    if min(np.ptp(y[:3]), np.ptp(y[-3:])) > flat_range:
        return []
    noise = _rough_noise(x[has_moved], y[has_moved])
    clips = []
    for side, inwards in _ENDS:
        count = _clipped_length(x[inwards], y[inwards], center, noise)
        if not count:
            continue
        clip = Clip(side, float(x[inwards][count - 1]), float(np.median(y[inwards][:count])))
        # A level that reaches the centre, or is no signal, is the floor of a half-wave curve.
        stops_short_of_center = side * (clip.x - center) > 0
        is_floor = abs(clip.level) < 0.05 * np.abs(y).max() and _spans_range_end_to_end(y)
        if stops_short_of_center and not is_floor:
            clips.append(clip)
    return clips


def find_flat_ends(x: Array, y: Array) -> list[Clip]:
    """The ends at which a curve has gone flat, however gently it gets there.

    The curve must be free of noise, with its vertex at x = 0. An end counts if it is flat for over
    an eighth of the sweep, at a level that differs from the vertex's.
    """
    y_range, y_at_vertex = np.ptp(y), np.interp(0.0, x, y)
    clips = []
    for side, inwards in _ENDS:
        end_x, level = x[inwards][0], y[inwards][0]
        count = int(np.argmax(np.abs(y[inwards] - level) > _SATURATION_FLATNESS * y_range))
        edge = x[inwards][max(count - 1, 0)]
        is_long = count >= 3 and abs(edge - end_x) > np.ptp(x) / 8
        has_left_vertex = abs(level - y_at_vertex) > 10 * _SATURATION_FLATNESS * y_range
        if is_long and side * edge > 0 and has_left_vertex:
            clips.append(Clip(side, float(edge), float(level)))
    return clips


def find_offset_vertex(x: Array, h: Array) -> float | None:
    """The x of the vertex of a curve with two arms, or None unless it is clearly not at zero.

    At each height the arms have a midpoint. With arms of unequal slope the midpoints drift, so
    both the lowest of them and their line, followed down to no width, must miss zero.
    """
    grid = np.linspace(x[0], x[-1], 4001)
    values = np.interp(grid, x, h)
    end_levels = np.array([np.median(values[:100]), np.median(values[-100:])])
    bottom, top = np.quantile(values, [0.01, 0.99])
    is_peak = top - end_levels.max() > end_levels.min() - bottom
    if is_peak:
        values, end_levels, bottom, top = -values, -end_levels, -top, -bottom
    noise = _rough_noise(x, h)
    valley_depth = end_levels.min() - bottom
    if valley_depth <= max(0.05 * (top - bottom), 5 * noise):
        return None

    # The quartiles of the x below each height stand for the arms, since noise moves them little.
    heights = bottom + np.linspace(0.04, 0.5, 12) * valley_depth
    quartiles = [np.quantile(grid[values <= height], [0.25, 0.75]) for height in heights]
    left, right = np.array(quartiles).T
    midpoints, widths = (left + right) / 2, right - left
    extrapolated, drift = midpoints[0], 0
    if np.ptp(widths):
        extrapolated, drift = np.polynomial.polynomial.polyfit(widths, midpoints, 1)
    center = float(min(extrapolated, midpoints[0], key=abs))

    scatter = np.std(midpoints - extrapolated - drift * widths)
    x_step = np.diff(x)[np.clip(np.searchsorted(x, center) - 1, 0, len(x) - 2)]
    noise_in_x = noise * np.ptp(widths) / np.ptp(heights)
    uncertainty = max(4 * scatter, x_step / 4, 3 * noise_in_x)
    estimates_agree = extrapolated * midpoints[0] > 0
    return center if estimates_agree and abs(center) > uncertainty else None


def count_clipped_samples(samples: Array) -> int:
    """How many samples pile up at the lowest and highest value, as at the limits of a converter.

    A signal of fewer than 32 levels gives 0, since its extremes are frequent by design.
    """
    counts = np.unique(samples, return_counts=True)[1]
    if len(counts) < 32:
        return 0
    total = 0
    for inward_counts in (counts, counts[::-1]):
        pile, neighbours = inward_counts[0], inward_counts[1:6]
        if pile > 5 * neighbours.max() and pile > 1e-3 * len(samples):
            total += int(pile)
    return total
