import numpy as np
import pytest
from scipy import stats

from analogcorr.variation.yields import estimate_yield, percentiles


@pytest.mark.parametrize("passed", [0, 1, 137, 199, 200])
def test_interval_is_clopper_pearson(passed):
    found = estimate_yield(np.r_[np.full(passed, 25.0), np.full(200 - passed, 15.0)], 20, 0.0)
    expected = stats.binomtest(passed, 200).proportion_ci(0.95, "exact")
    assert (found.estimate, found.low, found.high) == pytest.approx((passed / 200, *expected))


def test_interval_covers_the_truth_despite_a_method_error():
    rng, truth = np.random.default_rng(0), stats.norm.sf(-1.0)
    samples = [rng.normal(21 + rng.normal(0, 0.2), 1, 2000) for _ in range(200)]

    def coverage(error):
        found = [estimate_yield(snr, 20, error) for snr in samples]
        return np.mean([interval.low <= truth <= interval.high for interval in found])

    assert coverage(0.2) >= 0.95
    assert coverage(0.0) < 0.5


def test_chips_without_an_snr_rank_last_and_fail():
    snr = np.r_[np.linspace(20, 24, 90), np.full(10, np.nan)]
    low, median, _ = percentiles(snr)
    assert np.isnan(low)
    assert median == pytest.approx(np.median(np.nan_to_num(snr)))
    assert estimate_yield(snr, -50, 0.0).estimate == 0.9
