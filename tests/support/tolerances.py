"""Approximate comparisons that are able to fail.

`pytest.approx` adds an absolute tolerance of 1e-12, within which a femtofarad or a picojoule equals
zero. `conftest.py` puts the two functions below in the place of pytest's and numpy's own.

Both refuse a tolerance within which zero would pass for the expected value. An array, list or dict
counts as one quantity: a curve may cross zero, but zeros throughout must not pass for it. To show
that something is negligible, compare it with a literal 0 and give the absolute tolerance.
"""

from collections.abc import Mapping

import numpy as np
import pytest

DEFAULT_RELATIVE_TOLERANCE = 1e-6

_pytest_approx = pytest.approx
_numpy_assert_allclose = np.testing.assert_allclose


class CannotFail(Exception):
    """A comparison would accept a plainly wrong value, so the test itself is at fault."""


def approx(expected, rel=None, abs=None, nan_ok=False):
    """Return `pytest.approx` of `expected`, with no absolute tolerance unless `abs` gives one."""
    __tracebackhide__ = True
    if abs is None:
        abs = 0
        if rel is None:
            rel = DEFAULT_RELATIVE_TOLERANCE
    comparison = _pytest_approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)
    sizes = _sizes(expected)
    _refuse_if_zero_passes(sizes, np.maximum(abs, (rel or 0) * sizes))
    return comparison


def assert_allclose(actual, desired, rtol=1e-7, atol=0, *more, **named):
    """Assert as numpy does, which by itself accepts an empty array, and NaN for NaN throughout."""
    __tracebackhide__ = True
    if np.size(actual) == 0:
        raise CannotFail("the actual value is empty, so nothing is compared")
    sizes = _sizes(np.asarray(desired))
    _refuse_if_zero_passes(sizes, atol + rtol * sizes)
    _numpy_assert_allclose(actual, desired, rtol, atol, *more, **named)


def _sizes(expected):
    """Return the magnitude of each value in `expected`, with NaN for what is no finite number."""
    if isinstance(expected, Mapping):
        expected = list(expected.values())
    values = np.asarray(expected)
    if not np.issubdtype(values.dtype, np.number):
        mixed = np.asarray(expected, dtype=object)
        numbers = [value if isinstance(value, int | float) else np.nan for value in mixed.flat]
        values = np.reshape(numbers, mixed.shape)
    sizes = np.abs(values).astype(float)
    return np.where(np.isfinite(sizes), sizes, np.nan)


def _refuse_if_zero_passes(sizes, tolerances):
    """Raise unless a number is expected, and zeros would be told from it."""
    __tracebackhide__ = True
    if np.isnan(sizes).all():
        raise CannotFail("the expected value holds no finite number; compare it exactly")
    largest = np.nanmax(sizes)
    if largest > 0 and not np.any(sizes > tolerances):
        raise CannotFail(
            f"zero would pass for {largest:g} within a tolerance of {np.nanmax(tolerances):g}; "
            "tighten it, or compare with 0 if the value is meant to be negligible"
        )
