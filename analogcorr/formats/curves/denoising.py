"""Measurement noise on a curve: how much there is, and the curve without it.

A moving average or a smoothing spline would round the kinks that make an MP cell what it is. The
curve is instead fitted by least squares with as few hinges (x − t)₊ and (x − t)₊² as the noise
justifies, so that a kink stays sharp where the data show one and a straight stretch is straight.
Whatever broad shape is left in the residual is then added back, since dg/dR depends on it.

Throughout, `u` is x mapped onto the range −1 to 1, and a knot is the position t of a hinge.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analogcorr.common.arrays import Array

# With fewer points, noise cannot be told from the curve's own bends.
MIN_POINTS_FOR_NOISE = 25
# Noise below this share of the curve's range changes no result, and is left alone.
_NEGLIGIBLE_NOISE = 1e-4
# The median of |z| for a standard normal z.
_MEDIAN_OF_NORMAL = 0.6745
# The noise of a sweep with more points than this is judged from stretches of it.
_LONG_SWEEP = 20_000
_STRETCH_COUNT = 20
_STRETCH_POINTS = 500

# A longer sweep is averaged down to this many points before it is fitted.
_MAX_BINS = 1000
_MAX_KNOTS = 400
_MAX_TERMS = 60
# The fall in χ² that a term must earn to be in the fit.
_PENALTY = 5.0
# A hinge within `_END_SHARE` of the span from an end must earn more, since it would set the slope
# of the whole tail.
_END_PENALTY = 25.0
_END_SHARE = 0.08
# The search for terms ends when no move lowers the penalised χ² by this much.
_MIN_IMPROVEMENT = 0.05
# A fit whose χ² per point is above this has missed the curve.
_MAX_CHI2_PER_POINT = 4
# The σ, as a share of the span, of the Gaussian average that restores what the hinges missed.
_RESTORING_WIDTH = 1 / 80


def roughness(x: Array, y: Array, order: int) -> Array:
    """The size of y's divided differences of `order`, with shape (len(x) − order,).

    They are scaled so that, for white noise on a smooth curve, their median is the noise's σ.
    """
    windows = sliding_window_view((x - x[0]) / (x[-1] - x[0]), order + 1)
    # The weight of point i is 1/Π(x_i − x_j) over j ≠ i. The identity stands in for j = i.
    distances = windows[:, :, None] - windows[:, None, :] + np.eye(order + 1)
    weights = 1 / distances.prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return np.abs((weights * sliding_window_view(y, order + 1)).sum(axis=1)) / _MEDIAN_OF_NORMAL


def noise_level(x: Array, y: Array) -> float:
    """The standard deviation of the noise on y, or 0 for a clean curve. x must rise strictly.

    It is a median of differences, which ignores kinks. The differences of a smooth curve fade as
    their order rises, and those of noise do not.
    """
    if len(x) < MIN_POINTS_FOR_NOISE:
        return 0.0
    stretches = [slice(None)]
    if len(x) > _LONG_SWEEP:
        starts = np.linspace(0, len(x) - _STRETCH_POINTS, _STRETCH_COUNT, dtype=int)
        stretches = [slice(start, start + _STRETCH_POINTS) for start in starts]
    sigma_by_order = {}
    for order in (2, 4, 6):
        differences = [roughness(x[stretch], y[stretch], order) for stretch in stretches]
        sigma_by_order[order] = np.median(np.concatenate(differences))
        if sigma_by_order[order] <= _NEGLIGIBLE_NOISE * np.ptp(y):
            return 0.0
    is_noise = sigma_by_order[6] > 0.6 * sigma_by_order[4]
    return float(min(sigma_by_order[2], sigma_by_order[4])) if is_noise else 0.0


def _local_noise(x: Array, y: Array) -> Array:
    """The noise's σ at each point, since a meter's noise grows with its reading and its range."""
    differences = roughness(x, y, order=4)
    segment_count = max(min(len(differences) // 40, 12), 1)
    centres, sigmas = [], []
    for segment in np.array_split(np.arange(len(differences)), segment_count):
        sizes = differences[segment] * _MEDIAN_OF_NORMAL
        # A mean square without the kinks' outliers is steadier than the median of so few.
        sigmas.append(np.sqrt(np.mean(sizes[sizes <= 5 * np.median(sizes)] ** 2)))
        centres.append(x[segment + 2].mean())  # Difference i is centred on point i + 2.
    floor = max(0.2 * np.median(differences), 1e-9 * np.ptp(y))
    return np.maximum(np.interp(x, centres, sigmas), floor)


def _hinge_basis(u: Array, knots: Array) -> Array:
    """The terms that a fit may use, with shape (points, 3 + 2·knots).

    The columns are 1, u and u², then a linear hinge at each knot, then a quadratic one at each.
    A hinge opens towards the nearer end.
    """
    ramps = np.maximum((u[:, None] - knots) * np.where(knots < 0, -1, 1), 0)
    return np.column_stack([np.ones_like(u), u, u * u, ramps, ramps * ramps])


def _select_terms(basis: Array, y: Array, penalties: Array) -> list[int]:
    """The columns of `basis` whose fit to y has the least χ² plus the sum of their `penalties`.

    The search is greedy: each step makes the best addition, removal or swap of one column. The
    first two columns, a straight line, always stay.
    """
    basis = basis / np.linalg.norm(basis, axis=0)
    fixed_count = 2
    terms = list(range(fixed_count))
    for _ in range(8 * _MAX_TERMS):
        q, r = np.linalg.qr(basis[:, terms])
        basis_in_span, y_in_span = q.T @ basis, q.T @ y
        residual_overlap = (y - q @ y_in_span) @ basis
        squared_norm_outside = 1 - (basis_in_span * basis_in_span).sum(axis=0)

        # Move j removes the j-th removable term, and then adds the best column if that pays. Row j
        # of `freed` is the direction that only that term spans. The last move removes nothing.
        freed = np.linalg.inv(r)[fixed_count:]
        freed = np.vstack([freed / np.linalg.norm(freed, axis=1, keepdims=True), 0 * y_in_span])
        freed_y, freed_basis = freed @ y_in_span, freed @ basis_in_span
        removal_gain = np.append(penalties[terms[fixed_count:]], 0.0) - freed_y**2

        # These have shape (moves, columns).
        overlap = residual_overlap + freed_y[:, None] * freed_basis
        squared_norm = np.maximum(squared_norm_outside + freed_basis**2, 1e-11)
        addition_gain = overlap**2 / squared_norm - penalties
        addition_gain[:, terms] = -np.inf
        if len(terms) >= _MAX_TERMS:
            addition_gain[-1] = -np.inf

        best_addition_gain = addition_gain.max(axis=1)
        total_gain = removal_gain + np.maximum(best_addition_gain, 0)
        move = int(total_gain.argmax())
        if total_gain[move] < _MIN_IMPROVEMENT:
            break
        if fixed_count + move < len(terms):
            del terms[fixed_count + move]
        if best_addition_gain[move] > 0:
            terms.append(int(addition_gain[move].argmax()))
    return terms


def _broad_part(u: Array, residual: Array, weights: Array) -> Array:
    """The slowly varying part of a fit's residual, faded out before the tails.

    With K a weighted Gaussian average, it is (2K − K²)·residual, which flattens less than K does.
    """
    kernel = np.exp(-0.5 * ((u[:, None] - u) / (2 * _RESTORING_WIDTH)) ** 2) * weights**2
    kernel /= kernel.sum(axis=1, keepdims=True)
    averaged = kernel @ residual
    fade = np.clip((1 - np.abs(u)) / (2 * _END_SHARE) - 1, 0, 1)
    return fade * (2 * averaged - kernel @ averaged)


def _bin_means(values: Array) -> Array:
    """The means of runs of neighbouring values, of which there are at most `_MAX_BINS`."""
    starts = np.arange(0, len(values), math.ceil(len(values) / _MAX_BINS))
    return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=len(values)))


def denoise(x: Array, y: Array) -> tuple[Array, Array] | None:
    """x and y without the noise, or None if no fit comes as close as the noise allows.

    A sweep of over 1,000 points comes back at the centres of its bins and at its two ends.
    """
    ends = x[[0, -1]]

    def to_u(points: Array) -> Array:
        """Values of x on a scale u that runs from −1 to 1 over the sweep."""
        return np.asarray((2 * points - ends.sum()) / np.ptp(ends))

    is_binned = len(x) > _MAX_BINS
    if is_binned:
        x, y = _bin_means(x), _bin_means(y)
    u = to_u(x)
    knots = u[np.unique(np.linspace(1, len(u) - 2, _MAX_KNOTS).round().astype(int))]
    hinge_penalties = np.where(np.abs(knots) > 1 - 2 * _END_SHARE, _END_PENALTY, _PENALTY)
    penalties = np.concatenate([[0, 0, _PENALTY], hinge_penalties, hinge_penalties])

    weights, mean = 1 / _local_noise(x, y), y.mean()
    weighted_basis = _hinge_basis(u, knots) * weights[:, None]
    weighted_y = (y - mean) * weights
    terms = _select_terms(weighted_basis, weighted_y, penalties)
    coefficients = np.linalg.lstsq(weighted_basis[:, terms], weighted_y)[0]
    weighted_residual = weighted_y - weighted_basis[:, terms] @ coefficients
    if np.mean(weighted_residual**2) > _MAX_CHI2_PER_POINT:
        return None

    restored = _broad_part(u, weighted_residual / weights, weights)
    if is_binned:
        bin_centres, x = x, np.union1d(x, ends)
        u, restored = to_u(x), np.interp(x, bin_centres, restored)
    return x, mean + _hinge_basis(u, knots)[:, terms] @ coefficients + restored
