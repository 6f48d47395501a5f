"""A few short records whose energy is that of many long, independent ones.

What a driver delivers depends on each lane's step from one record to the next. A transient can
afford about a hundred such steps, and as many random ones would miss the mean by 15%. So the
samples of `typical_inputs` are dealt to the lanes until their steps have the statistics of
independent Gaussian records.
"""

from functools import cache
from itertools import combinations, product

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.records import typical_inputs

LANES = 16

# The ranks in R of the metered records. Taken round the cycle, the mean step in R is that between
# two independent draws.
_R_ORDER = (0, 1, 4, 5, 2, 3)
_REFERENCE_LANES = 20_000
_PASSES = 3


def _step_statistics(u: Array, v: Array) -> Array:
    """The means that decide a lane's energy, from u = x + y and v = x − y of shape
    (..., records, lanes). The result has the shape (..., statistics).

    A capacitor on a source of V + s·x takes C·V·s times the rise of x, and C·s²/2 times the rise
    of x² that goes with it. A resistor takes x². The signal x may be any of x, y, u and v, another
    mixture of x and y, or an output that follows the product or the size of an input.
    """
    x, y = (u + v) / 2, (u - v) / 2
    statistics = []
    for signal in (x, y, u / np.sqrt(2), v / np.sqrt(2)):
        old, new = signal[..., :-1, :], signal[..., 1:, :]
        rise = np.maximum(new - old, 0.0)
        # About ground a source delivers whenever the signal moves away from 0.
        about_ground = np.where(old * new > 0, np.maximum(new**2 - old**2, 0.0), new**2)
        statistics += [4 * rise, rise * (new + old), rise**2, about_ground, 2 * new**2]
    for weight in (0.4, -0.4):
        for mixture in (x + weight * y, y + weight * x):
            statistics.append(np.abs(np.diff(mixture, axis=-2)))
    for output in (x * y, np.abs(u), np.abs(v)):
        statistics.append(np.abs(np.diff(output, axis=-2)))
    return np.stack([each.mean(axis=(-1, -2)) for each in statistics], axis=-1)


def _gaussian_statistics(r_values: Array) -> Array:
    """`_step_statistics` of many lanes with independent Gaussian inputs, a record at each R."""
    draws = np.random.default_rng(0).standard_normal((2, len(r_values), _REFERENCE_LANES))
    draws /= draws.std(axis=-1, keepdims=True)
    u, v = np.sqrt(2 * (1 + np.array([r_values, -r_values])))[..., None] * draws
    return (_step_statistics(u, v) + _step_statistics(-u, -v)) / 2


@cache
def _dealt(r_values: tuple[float, ...]) -> Array:
    """x and y at an input level of 1, shape (2, len(r_values), LANES)."""
    target = _gaussian_statistics(np.array(r_values))
    x, y = typical_inputs(np.array(r_values), LANES, 1.0)
    inputs = np.random.default_rng(0).permuted([x + y, x - y], axis=-1)

    # Each row exchanges two lanes, but for the first, which leaves them as they are.
    orders = np.tile(np.arange(LANES), (1 + LANES * (LANES - 1) // 2, 1))
    for order, (a, b) in zip(orders[1:], combinations(range(LANES), 2), strict=True):
        order[[a, b]] = b, a
    for _, signal, record in product(range(_PASSES), range(2), range(len(r_values))):
        candidates = np.repeat(inputs[:, None], len(orders), axis=1)
        candidates[signal, :, record] = inputs[signal, record][orders]
        misses = np.linalg.norm(_step_statistics(*candidates) - target, axis=-1)
        # Rounding makes every machine break a tie in the same way.
        inputs = candidates[:, np.round(misses, 9).argmin()]
    u, v = inputs
    return np.array([u + v, u - v]) / 2


def metered_records(r_grid: Array, input_level: float) -> Array:
    """x and y of consecutive records to meter the energy on, shape (2, records, LANES).

    The first record only sets the state that the second starts from, so leave its energy out. The
    others count equally, and lie at even quantiles of `r_grid`.
    """
    shares = (np.array(_R_ORDER) + 0.5) / len(_R_ORDER)
    r_values = np.quantile(r_grid, shares, method="inverted_cdf").tolist()
    return np.round(input_level * _dealt((r_values[-1], *r_values)), 6)
