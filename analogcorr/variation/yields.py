"""Percentiles and yield. A chip without an SNR (NaN) ranks last and fails every spec."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array

PERCENTILES = {"p5": 5.0, "median": 50.0, "p95": 95.0}
CONFIDENCE = 0.95

_USUAL = tuple(PERCENTILES.values())
_DEAD = -1e12


def ranked(snr_db: Array) -> Array:
    """The SNRs, with a number far below any real one in place of NaN."""
    return np.where(np.isfinite(snr_db), snr_db, _DEAD)


def percentiles(snr_db: Array, q: ArrayLike = _USUAL) -> Array:
    """Percentiles of the chips' SNR; NaN where one falls among chips that have none."""
    values = np.percentile(ranked(snr_db), np.asarray(q))
    return np.where(values > -1e4, values, np.nan)


@dataclass(frozen=True)
class Yield:
    """The share of chips that reach an SNR, with a 95 % confidence interval."""

    estimate: float
    low: float
    high: float


def estimate_yield(snr_db: Array, spec_db: float, uncertainty_db: float) -> Yield:
    """Clopper-Pearson bounds, taken with the spec moved by twice the method's standard error."""
    from scipy.special import betaincinv

    chips, tail = len(snr_db), (1 - CONFIDENCE) / 2
    passed, surely, maybe = (
        int(np.count_nonzero(ranked(snr_db) >= spec_db + shift * uncertainty_db))
        for shift in (0, 2, -2)
    )
    low = betaincinv(surely, chips - surely + 1, tail) if surely else 0.0
    high = betaincinv(maybe + 1, chips - maybe, 1 - tail) if maybe < chips else 1.0
    return Yield(passed / chips, float(low), float(high))
