"""The quantiles behind a yield's interval, against scipy's."""

import pytest
from scipy.special import betaincinv

from analogcorr.theory.numerics.beta import lower_beta_quantile


@pytest.mark.parametrize("b", [1, 1.5, 51, 1e4, 3e5])
def test_quantiles_from_a_fraction_of_a_chip_up(b):
    for a in (0.02, 0.7, 1, 12.3, 950, 1e5, 1e15):
        for probability in (1e-6, 0.025, 0.1):
            expected = betaincinv(a, b, probability)
            found = lower_beta_quantile(a, b, probability)
            assert found == pytest.approx(expected, rel=1e-7)
            assert 1 - found == pytest.approx(1 - expected, rel=1e-7)
