"""A few short records whose energy is that of many long, independent ones.

What a driver delivers depends on each lane's step from one record to the next. A transient can
afford about a hundred such steps, and as many random ones would miss the mean by 15%. So the
samples of `typical_inputs` are exchanged between the lanes until their steps have the statistics of
independent Gaussian records.
"""

from functools import cache
from itertools import combinations, product

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.records import std_of_sum, typical_inputs, x_and_y

METERED_LANES = 16

# The ranks in R of the metered records. Taken round the cycle, the mean step in R is that between
# two independent draws.
_R_ORDER = (0, 1, 4, 5, 2, 3)
# The statistics to match are measured on this many random lanes.
_REFERENCE_LANES = 20_000
# How many times the search for better exchanges goes through all records.
_PASSES = 3
# The mixtures x + w·y and y + w·x, with these w, stand for nodes that both inputs reach.
_MIXTURE_WEIGHTS = (0.4, -0.4)


def _step_statistics(u: Array, v: Array, *, with_signs: bool) -> Array:
    """The means that decide a lane's energy, from u = x + y and v = x − y of shape
    (..., records, lanes). The result has the shape (..., statistics).

    A capacitor on a source of V + s·x takes C·V·s times the rise of x, and C·s²/2 times the rise
    of x² that goes with it. A resistor takes x². The signal x may be any of x, y, u and v, another
    mixture of x and y, or an output that follows the product or the size of an input. The factors
    of 4 and 2 make a miss in those two statistics weigh more in the search.

    with_signs: whether the sign of x or of y may throw switches, and so steer the other input.
    """
    x, y = x_and_y(u, v)
    per_step = []
    for signal in (x, y, u / np.sqrt(2), v / np.sqrt(2)):
        old, new = signal[..., :-1, :], signal[..., 1:, :]
        rise = np.maximum(new - old, 0.0)
        # About ground a source delivers whenever the signal moves away from 0.
        about_ground = np.where(old * new > 0, np.maximum(new**2 - old**2, 0.0), new**2)
        per_step += [4 * rise, rise * (new + old), rise**2, about_ground, 2 * new**2]
    for weight in _MIXTURE_WEIGHTS:
        for mixture in (x + weight * y, y + weight * x):
            per_step.append(np.abs(np.diff(mixture, axis=-2)))
    for output in (x * y, np.abs(u), np.abs(v)):
        per_step.append(np.abs(np.diff(output, axis=-2)))
    if with_signs:
        for signal in (x, y, x * y):
            per_step += [np.sign(signal[..., 1:, :]), 2 * np.abs(np.diff(np.sign(signal), axis=-2))]
        for output in (x * np.sign(y), y * np.sign(x)):
            per_step.append(2 * np.abs(np.diff(output, axis=-2)))
    return np.stack([values.mean(axis=(-1, -2)) for values in per_step], axis=-1)


def _gaussian_statistics(r_values: Array, *, with_signs: bool) -> Array:
    """The step statistics of many lanes with independent Gaussian inputs, which take one record at
    each of `r_values` in turn; shape (statistics,)."""
    draws = np.random.default_rng(0).standard_normal((2, len(r_values), _REFERENCE_LANES))
    draws /= draws.std(axis=-1, keepdims=True)
    u, v = std_of_sum(np.array([r_values, -r_values]), 1.0)[..., None] * draws
    # The mirrored inputs are as likely, and averaging with them cancels part of the sampling error.
    mirrored = _step_statistics(-u, -v, with_signs=with_signs)
    return (_step_statistics(u, v, with_signs=with_signs) + mirrored) / 2


def _lane_exchanges() -> Array:
    """Orders of the lanes, shape (orders, METERED_LANES). The first leaves them as they are, and
    each of the others exchanges one pair."""
    pairs = list(combinations(range(METERED_LANES), 2))
    orders = np.tile(np.arange(METERED_LANES), (1 + len(pairs), 1))
    for order, (first, second) in zip(orders[1:], pairs, strict=True):
        order[[first, second]] = second, first
    return orders


@cache
def _matched_records(r_values: tuple[float, ...], *, with_signs: bool) -> Array:
    """x and y at an input level of 1, shape (2, len(r_values), METERED_LANES), whose steps from
    record to record have nearly the statistics of independent Gaussian ones.

    The search is greedy: for u = x + y and for v = x − y of each record in turn, it makes the one
    exchange of two lanes that brings the statistics nearest.
    """
    target = _gaussian_statistics(np.array(r_values), with_signs=with_signs)
    x, y = typical_inputs(np.array(r_values), METERED_LANES, 1.0)
    u_and_v = np.random.default_rng(0).permuted([x + y, x - y], axis=-1)
    exchanges = _lane_exchanges()
    for _, signal, record in product(range(_PASSES), range(2), range(len(r_values))):
        candidates = np.repeat(u_and_v[:, None], len(exchanges), axis=1)
        candidates[signal, :, record] = u_and_v[signal, record][exchanges]
        statistics = _step_statistics(*candidates, with_signs=with_signs)
        misses = np.linalg.norm(statistics - target, axis=-1)
        # Rounding makes every machine break a tie in the same way.
        u_and_v = candidates[:, np.round(misses, 9).argmin()]
    return x_and_y(*u_and_v)


def metered_records(r_grid: Array, input_level: float, *, with_signs: bool = False) -> Array:
    """x and y of consecutive records to meter the energy on, shape (2, records, METERED_LANES).

    The first record only sets the state that the second starts from, so leave its energy out. The
    others count equally, and lie at even quantiles of `r_grid`.

    with_signs: whether the signs of x and y must also change as often as in random records.
    """
    quantiles = (np.array(_R_ORDER) + 0.5) / len(_R_ORDER)
    r_values = np.quantile(r_grid, quantiles, method="inverted_cdf").tolist()
    records = _matched_records((r_values[-1], *r_values), with_signs=with_signs)
    return np.round(input_level * records, 6)
