"""Percentiles and yield. A chip without an SNR (NaN) ranks last and fails every spec."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.beta import lower_beta_quantile

PERCENTILES = {"p5": 5.0, "median": 50.0, "p95": 95.0}
CONFIDENCE = 0.95
# The method's error is estimated separately for this share of the chips, the worst ones.
WORST_SHARE = 0.02

_REPORTED_PERCENTS = tuple(PERCENTILES.values())
# What a chip without an SNR is ranked as. A percentile that is interpolated even slightly towards
# it falls below any real SNR.
_NO_SNR_DB = -1e12
_LOWEST_REAL_SNR_DB = -1e4
# The probability beyond each end of a confidence interval.
_TAIL_PROBABILITY = (1 - CONFIDENCE) / 2
# The search for the number of chips that settles a yield gives up here.
_MOST_CHIPS_SEARCHED = 10**15


def sortable_db(snr_db: Array) -> Array:
    """The SNRs with a number far below any real one in place of NaN, so that they can be sorted."""
    return np.where(np.isfinite(snr_db), snr_db, _NO_SNR_DB)


def percentiles(snr_db: Array, q: ArrayLike = _REPORTED_PERCENTS) -> Array:
    """The percentiles `q` of the chips' SNR; NaN where one falls among chips that have none."""
    values = np.percentile(sortable_db(snr_db), np.asarray(q))
    return np.where(values > _LOWEST_REAL_SNR_DB, values, np.nan)


@dataclass(frozen=True)
class Yield:
    """The share of chips that meet a spec, with a 95% confidence interval.

    Attributes
    ----------
    estimate : float
        The share that passed, from 0 to 1.
    low, high : float
        The ends of the interval, which allows for the number of chips and for the method's error.
    """

    estimate: float
    low: float
    high: float

    def in_percent(self, required: float | None = None) -> tuple[str, str]:
        """Write the yield as percentages, with enough digits to tell it from 100%.

        Parameters
        ----------
        required : float, optional
            A required yield from 0 to 1, which the digits must resolve too.

        Returns
        -------
        estimate, interval : str
            Such as ``'99.50%'`` and ``'97.24% to 99.99%'``. The interval is rounded outwards.
        """
        shares = (self.estimate, self.low, required or 0)
        smallest_gap = min(1 - share for share in shares if share < 1)
        # The 1e-9 keeps rounding from giving a gap such as 1 − 0.999 an extra digit.
        decimals = max(2, math.ceil(-math.log10(smallest_gap) - 1e-9) - 1)
        scale = 10 ** (decimals + 2)
        low = math.floor(self.low * scale) / scale
        high = math.ceil(self.high * scale) / scale
        return f"{self.estimate:.{decimals}%}", f"{low:.{decimals}%} to {high:.{decimals}%}"


def _clopper_pearson(least_share: float, most_share: float, chips: float) -> tuple[float, float]:
    """The ends of a Clopper-Pearson interval from so many chips: the lower one if `least_share` of
    them pass, and the upper one if `most_share` do."""
    low, high = 0.0, 1.0
    if least_share > 0:
        passing = least_share * chips
        low = lower_beta_quantile(passing, chips - passing + 1, _TAIL_PROBABILITY)
    if most_share < 1:
        passing = most_share * chips
        high = 1 - lower_beta_quantile(chips - passing, passing + 1, _TAIL_PROBABILITY)
    return float(low), float(high)


def chips_to_settle(share: float, required: float) -> int:
    """The fewest chips whose interval leaves `required` out, if this share of them passes."""

    def is_enough(chips: int) -> bool:
        low, high = _clopper_pearson(share, share, chips)
        return low >= required or high < required

    too_few, enough = 0, 1
    while not is_enough(enough) and enough < _MOST_CHIPS_SEARCHED:
        too_few, enough = enough, 2 * enough
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_few = middle
    return enough


def highest_provable_yield(chips: float) -> float:
    """The highest yield that this many chips can show, which takes all of them passing."""
    return float(_TAIL_PROBABILITY ** (1 / chips))


class PassingShares(NamedTuple):
    """The shares of chips that pass a spec, given that the method may have moved their scores.

    surely: those that pass even if their scores are too high by the method's margin.
    computed: those that pass as they were computed.
    maybe: those that would pass if their scores were too low by it, and those that are unknown.
    """

    surely: float
    computed: float
    maybe: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """The scores of a Monte-Carlo's chips, with the limits on what they can prove about a yield.

    snr_db: each chip's SNR, or its `Spec.score` under a spec on other figures; NaN if it has none.
    error_db: the standard error that the method adds to a percentile.
    tail_error_db: that standard error among the worst chips, where it can be larger.
    unknown: how many of the chips without an SNR may have one after all.
    independent_chips: the most independent chips that these can stand for, which is finite if
        they were built from measured traces.
    """

    snr_db: Array
    error_db: float = 0.0
    tail_error_db: float = 0.0
    unknown: int = 0
    independent_chips: float = math.inf

    def margin_db(self, share: float) -> float:
        """How far the method may have moved the SNR that this share of chips reach: two standard
        errors."""
        if share > 1 - WORST_SHARE:
            return 2 * max(self.error_db, self.tail_error_db)
        return 2 * self.error_db

    def shares(self, spec_db: float) -> PassingShares:
        """The shares of the chips that reach `spec_db` surely, as computed, and perhaps."""
        scores_db = sortable_db(self.snr_db)
        computed = float(np.mean(scores_db >= spec_db))
        margin_db = self.margin_db(computed)
        surely = float(np.mean(scores_db >= spec_db + margin_db))
        maybe_count = int(np.count_nonzero(scores_db >= spec_db - margin_db)) + self.unknown
        return PassingShares(surely, computed, maybe_count / len(scores_db))

    def yield_at(self, spec_db: float) -> Yield:
        """The yield at a spec, with a Clopper-Pearson interval that the method's margin widens."""
        shares = self.shares(spec_db)
        chips = min(len(self.snr_db), self.independent_chips)
        return Yield(shares.computed, *_clopper_pearson(shares.surely, shares.maybe, chips))
