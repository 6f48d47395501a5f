"""The user's record of samples: bringing it to unit level, and checking what an estimate assumes.

A record is an array of shape (2, n), which holds x and y.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote
from analogcorr.common.text import count_noun
from analogcorr.common.units import parse_positive
from analogcorr.formats.curves.faults import count_clipped_samples
from analogcorr.theory.sampling.signals import pearson

_MIN_PAIRS = 8
# With fewer pairs than this the interval is rough.
_FEW_PAIRS = 32
# With the transform the interval rests on fourth moments, which take more samples to learn.
_FEW_TRANSFORMED_PAIRS = 128
# A scale is refused if the samples' peak is more than so many factors of ten away from it.
_MAX_DECADES_FROM_SCALE = 6
# Gaussian data fails the test of one of x, y, x + y and x − y about once in 1,000 records.
_NOT_GAUSSIAN_P = 1e-5
# At unit level, a mean or a mean square may be off by this, plus so many standard errors.
_MOMENT_TOLERANCE = 0.01
_MOMENT_SIGMAS = 5.0
# Neighbouring samples count as correlated if the product of x's and y's coefficients exceeds this,
# and each coefficient is so many standard errors from zero.
_NEIGHBOUR_PRODUCT = 0.05
_NEIGHBOUR_SIGMAS = 4


def parse_scale(scale: Any) -> Array:
    """The standard deviations of x and y, shape (2,), from one value for both or one for each."""
    parts = scale.split(",") if isinstance(scale, str) else np.ravel(np.array(scale, object))
    if len(parts) not in (1, 2):
        raise InputError(f"scale={quote(scale)} must be one standard deviation, or one per column")
    return np.resize([parse_positive(part, "scale") for part in parts], 2)


def normalize_record(record: Array, scale: Array | None) -> tuple[Array, Array]:
    """Return the record at unit level, and the two numbers that x and y were divided by.

    Without a `scale` the record is standardised: each signal loses its own mean, and is divided by
    its own standard deviation.
    """
    if record.shape[1] < _MIN_PAIRS:
        raise InputError(
            f"the data holds {count_noun(record.shape[1], 'pair')}; "
            f"an estimate needs {_MIN_PAIRS} or more"
        )
    for name, signal in zip("xy", record, strict=True):
        if signal.min() == signal.max():
            raise InputError(f"{name} is constant at {signal[0]:g}, so it has no correlation")
    peak = np.abs(record).max(axis=1)
    if scale is not None:
        if np.abs(np.log10(peak) - np.log10(scale)).max() > _MAX_DECADES_FROM_SCALE:
            raise InputError(
                f"the samples reach {peak[0]:.3g} and {peak[1]:.3g}, nowhere near the scale; give "
                "it in their units, or leave it out"
            )
        return record / scale[:, None], scale
    # Dividing by the peak first keeps the squares of any finite data in range.
    centered = record / peak[:, None]
    centered -= centered.mean(axis=1, keepdims=True)
    std = centered.std(axis=1)
    return centered / std[:, None], std * peak


def looks_gaussian(record: Array) -> bool:
    """Whether x, y, x + y and x − y all pass a test of skewness and kurtosis.

    A record that is too short for the test passes.
    """
    if record.shape[1] < _FEW_PAIRS:
        return True
    from scipy.stats import normaltest

    x, y = record
    signals = np.array([x, y, x + y, x - y])
    # At R = ±1, the sum or the difference holds nothing but rounding errors.
    varying = signals[signals.std(axis=1) > 1e-6 * np.abs(signals).max()]
    if len(varying) == 0:
        return True
    return bool(normaltest(varying, axis=1).pvalue.min() >= _NOT_GAUSSIAN_P)


def record_caveats(record: Array, *, standardized: bool, hadamard: bool) -> Iterator[Caveat]:
    """Yield a caveat for each way in which a record at unit level may spoil its estimate."""
    n = record.shape[1]
    if n < (_FEW_TRANSFORMED_PAIRS if hadamard else _FEW_PAIRS):
        yield Caveat("few-samples", f"with only {n} pairs the interval is rough")
    for name, signal in zip("xy", record, strict=True):
        if clipped := count_clipped_samples(signal):
            yield Caveat(
                "samples-clipped",
                f"{name} looks clipped: {clipped:,} of its {n:,} samples sit at its extremes, "
                "which biases R; record it again with a wider range",
            )
    with_neighbour = pearson(record[:, 1:], record[:, :-1])
    is_significant = np.abs(with_neighbour).min() > _NEIGHBOUR_SIGMAS / math.sqrt(n)
    if with_neighbour.prod() > _NEIGHBOUR_PRODUCT and is_significant:
        in_x, in_y = with_neighbour
        yield Caveat(
            "samples-dependent",
            f"neighbouring samples are correlated ({in_x:.2f} in x, {in_y:.2f} in y), so the "
            "interval, which assumes independent pairs, is too narrow; keep fewer samples",
        )
    if not standardized:
        yield from _scale_caveats(record)


def _scale_caveats(record: Array) -> Iterator[Caveat]:
    """Yield a caveat for each signal that the user's scale has not left at mean 0 and rms 1."""
    root_n = math.sqrt(record.shape[1])
    for name, signal in zip("xy", record, strict=True):
        mean, squares = signal.mean(), signal**2
        mean_limit = _MOMENT_TOLERANCE + _MOMENT_SIGMAS / root_n
        power_limit = _MOMENT_TOLERANCE + _MOMENT_SIGMAS * max(squares.std(), 1.0) / root_n
        if abs(squares.mean() - 1) > power_limit or abs(mean) > mean_limit:
            yield Caveat(
                "samples-off-scale",
                f"{name}/scale has a mean of {mean:.2g} and an rms of {squares.mean() ** 0.5:.3g} "
                "where 0 and 1 are expected, which biases R; leave out scale to standardise",
            )
