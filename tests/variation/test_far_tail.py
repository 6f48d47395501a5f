"""Failure rates that plain chips cannot resolve, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import analogcorr as ac
from analogcorr.variation.subsets import SubsetSimulation

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")

# A multiplier whose only error is an offset: the threshold of one transistor in each cell.
CELL = """.param l=2u
.subckt cell x h vdd
id vdd d 100n
xd d d 0 0 nmos w={l} l={l}
bh h 0 v=v(x)*v(x)/4+10*v(d)
.ends
"""
OPTIONS = {"process": ac.process(avt=4, abeta=0), "n": 32}
# V_GS follows the threshold with a gain of 1.011, as the mobility falls with it.
SIGMA = 1.011 * 10 * 4e-3 / 2 * np.sqrt(2 / 32)


@pytest.mark.parametrize(
    ("score", "limit", "rate"),
    [
        (lambda z: z.sum(axis=1) / 20**0.5, -6.0, stats.norm.sf(6)),
        (lambda z: -np.abs(z[:, :3]).max(axis=1), -5.0, 6 * stats.norm.sf(5)),
        (lambda z: -(z * z).sum(axis=1), -70.0, stats.chi2.sf(70, 20)),
    ],
    ids=["one way", "six ways", "every way"],
)
def test_the_interval_holds_the_rate(score, limit, rate):
    held = 0
    for seed in range(10):
        subsets = SubsetSimulation(score, 20, 16, 1000, np.random.default_rng(seed))
        subsets.deepen(limit)
        estimated = subsets.rate(limit)
        assert 1 / 1.5 < estimated.estimate / rate < 1.5
        held += estimated.low < rate < estimated.high
    assert held >= 8


def test_five_sigmas_of_a_real_threshold(write, tmp_path):
    cell, hdr, rate = write(CELL), -20 * np.log10(5 * SIGMA), 2 * stats.norm.sf(5)
    found = ac.mismatch(cell, hdr=hdr, yield_=1 - 1e-5, **OPTIONS)
    achieved, tail = found.verdict.achieved, found.far_tail
    assert found.ok
    assert 1 / 1.5 < (1 - achieved.estimate) / rate < 1.5
    assert 1 - achieved.high < rate < 1 - achieved.low < 2 * rate
    assert tail.confirmed >= 4
    assert tail.sigmas == pytest.approx(5, abs=0.02)
    found.save(tmp_path / "tail.nc")
    assert ac.load(tmp_path / "tail.nc").to_dict() == found.to_dict()

    chip = ac.replay(cell, chip="likeliest", hdr=hdr, **OPTIONS)
    assert chip.hdr_db["design"] == pytest.approx(hdr, abs=0.02)
    offset = np.subtract(*chip.h.mean(axis=(1, 2)))
    assert abs(offset) == pytest.approx(5 * SIGMA, rel=2e-3)


@pytest.mark.slow
def test_sizing_reaches_the_far_tail(write):
    hdr, allowed = -20 * np.log10(5 * SIGMA), 1e-7
    found = ac.size(write(CELL), hdr=hdr, yield_=1 - allowed, vary={"l": "1u..8u"}, **OPTIONS)
    assert found.ok
    rate = 2 * stats.norm.sf(5 * found.parameters["l"] / 2e-6)
    assert allowed / 5 < rate < allowed


@pytest.mark.slow
def test_against_plain_chips():
    """One lane of small devices is far from linear."""
    cell, options = ac.cell("lse", w="2u"), {"lanes": 1, "r": [-0.5, 0, 0.7]}
    plain = ac.mismatch(cell, chips=100_000, seed=1, **options).snr_db["design"]
    spec = np.percentile(plain, 0.1)
    tail = ac.mismatch(cell, chips=100, snr=spec, yield_=0.9999, **options).far_tail
    assert tail.rate.estimate == pytest.approx(1e-3, rel=0.35)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "needs the spec"),
        ({"snr": 30}, "the typical one fails"),
        ({"chip": 2, "snr": 9}, "only chip='likeliest' depends on a spec"),
    ],
)
def test_a_likeliest_failure_that_does_not_exist(options, said):
    with pytest.raises(ac.InputError, match=said):
        ac.replay("lse", **{"chip": "likeliest"} | options)
