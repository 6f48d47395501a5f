import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from analogcorr.variation.spec import Spec
from analogcorr.variation.verdicts import monte_carlo_verdict
from analogcorr.variation.yields import (
    Evidence,
    Yield,
    chips_to_settle,
    percentiles,
)


@pytest.mark.parametrize("passed", [0, 1, 137, 199, 200])
def test_interval_is_clopper_pearson(passed):
    found = Evidence(np.r_[np.full(passed, 25.0), np.full(200 - passed, 15.0)], 0.0).yield_at(20)
    expected = stats.binomtest(passed, 200).proportion_ci(0.95, "exact")
    assert (found.estimate, found.low, found.high) == pytest.approx((passed / 200, *expected))


def test_interval_covers_the_truth_despite_a_method_error():
    rng, truth = np.random.default_rng(0), stats.norm.sf(-1.0)
    samples = [rng.normal(21 + rng.normal(0, 0.2), 1, 2000) for _ in range(200)]

    def coverage(error):
        found = [Evidence(snr, error).yield_at(20) for snr in samples]
        return np.mean([interval.low <= truth <= interval.high for interval in found])

    assert coverage(0.2) >= 0.95
    assert coverage(0.0) < 0.5


def test_chips_without_an_snr_rank_last_and_fail():
    snr = np.r_[np.linspace(20, 24, 90), np.full(10, np.nan)]
    low, median, _ = percentiles(snr)
    assert np.isnan(low)
    assert median == pytest.approx(np.median(np.nan_to_num(snr)))
    assert Evidence(snr, 0.0).yield_at(-50).estimate == 0.9


def verdict_for(evidence, required, spec_db=20.0):
    ways = {"unmismatched": "", "most_chips": 10**6, "remedy": "use --exact"}
    return monte_carlo_verdict(evidence, Spec(spec_db, required), "design", **ways)


def passing(passed, chips):
    return np.r_[np.full(passed, 25.0), np.full(chips - passed, 15.0)]


@settings(max_examples=150)
@given(st.integers(1, 3000), st.floats(0, 1), st.sampled_from([0.5, 0.8, 0.95, 0.99, 0.999]))
def test_a_verdict_is_the_binomial_tests(chips, share, required):
    passed = round(chips * share**0.1)
    verdict = verdict_for(Evidence(passing(passed, chips)), required)
    above = stats.binom.sf(passed - 1, chips, required) <= 0.025
    below = stats.binom.cdf(passed, chips, required) < 0.025
    assert verdict.state == ("met" if above else "missed" if below else "not shown")
    assert verdict.met == above
    assert (verdict.chips_needed or 0) > chips if not above and not below else not verdict.reason


@pytest.mark.parametrize("required", [0.9, 0.99, 0.99999])
def test_without_failures_the_chips_needed_have_a_closed_form(required):
    assert chips_to_settle(1.0, required) == np.ceil(np.log(0.025) / np.log(required))


@pytest.mark.parametrize(("passed", "state"), [(96, "met"), (92, "missed")])
def test_the_chips_needed_settle_it_and_far_fewer_do_not(passed, state):
    hundreds = -(-verdict_for(Evidence(passing(passed, 100)), 0.95).chips_needed // 100)
    for count, wanted in ((hundreds, state), (int(0.7 * hundreds), "not shown")):
        assert verdict_for(Evidence(passing(passed * count, 100 * count)), 0.95).state == wanted


def test_a_yield_just_short_is_rarely_met_and_one_just_enough_rarely_missed():
    rng = np.random.default_rng(0)
    states = [
        verdict_for(Evidence(passing(k, 500)), 0.95).state for k in rng.binomial(500, 0.95, 400)
    ]
    assert max(states.count("met"), states.count("missed")) <= 0.035 * len(states)


def test_what_no_number_of_chips_settles_says_so():
    snr_db = stats.norm.ppf(np.linspace(0, 1, 20_002)[1:-1], 20 + stats.norm.ppf(0.95))
    blurred = verdict_for(Evidence(snr_db, error_db=0.05), 0.95)
    assert (blurred.state, blurred.chips_needed) == ("not shown", None)
    assert "method's error, ±0.1 dB" in blurred.reason
    assert "use --exact" in blurred.reason
    # A hundred chips are further from the truth than the method is, so more of them may help.
    assert verdict_for(Evidence(snr_db[100::200], error_db=0.05), 0.95).chips_needed > 100

    beyond = verdict_for(Evidence(passing(1000, 1000)), 1 - 1e-7)
    assert beyond.chips_needed == 37_000_000
    assert "over the limit of 1,000,000; ask for at most 99.9996%" in beyond.reason


def test_unknown_chips_count_both_ways():
    snr_db = np.r_[passing(800, 800), np.full(200, np.nan)]
    assert verdict_for(Evidence(snr_db), 0.9).state == "missed"
    assert verdict_for(Evidence(snr_db, unknown=200), 0.9).state == "not shown"
    assert verdict_for(Evidence(snr_db, unknown=200), 0.7).state == "met"


def test_rounding_never_hides_why_a_yield_is_not_shown():
    assert Yield(0.995, 0.98996, 0.99801).in_percent(0.99) == ("99.50%", "98.99% to 99.81%")
    assert Yield(0.99999, 0.9999, 1.0).in_percent()[0] == "99.9990%"
