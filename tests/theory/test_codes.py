"""Each family of codes has the property that defines it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import analogcorr as ac
from analogcorr.theory.numerics.pieces import Locator

# IS-GPS-200, table 3-I: the first ten chips of PRN 1 to 32, in octal.
FIRST_CHIPS = """1440 1620 1710 1744 1133 1455 1131 1454 1626 1504 1642 1750 1764 1772 1775 1776
1156 1467 1633 1715 1746 1763 1063 1706 1743 1761 1770 1774 1127 1453 1625 1712"""


def circular_correlation(a, b):
    return np.fft.irfft(np.fft.rfft(a) * np.fft.rfft(b).conj(), a.shape[-1]).round()


def test_gps_starts_as_its_specification_says():
    codes = ac.code("gps:1-32")
    bits = (codes[:, :10] < 0) @ 2 ** np.arange(9, -1, -1)
    assert [f"{value:o}" for value in bits] == FIRST_CHIPS.split()
    assert set(circular_correlation(codes[1:], codes[0]).ravel()) == {-65, -1, 63}


@pytest.mark.parametrize("bits", [2, 3, 8, 12])
def test_an_m_sequence_has_flat_sidelobes(bits):
    code = ac.code(f"mseq:{bits}")
    assert circular_correlation(code, code).tolist() == [2**bits - 1] + [-1] * (2**bits - 2)


@pytest.mark.parametrize("bits", [5, 6, 7, 9, 10, 11, 14])
def test_gold_codes_have_three_cross_correlations(bits):
    codes, t = ac.code(f"gold:{bits}:0-5,{2**bits - 1},{2**bits}"), 2 ** (bits // 2 + 1) + 1
    assert set(circular_correlation(codes[1:], codes[0]).ravel()) == {-t, -1, t - 2}


@pytest.mark.parametrize("length", [2, 3, 4, 5, 7, 11, 13])
def test_a_barker_code_has_no_sidelobe_above_one(length):
    code = ac.code(f"barker:{length}")
    assert np.abs(np.correlate(code, code, "full")[length:]).max() == 1


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gps", "write gps:PRN"),
        ("gps:0", "PRN from 1 to 32"),
        ("gps:5-2", "names 0 codes"),
        ("gold:8", "no multiple of 4"),
        ("barker:6", "length of 2, 3, 4, 5, 7, 11, 13"),
        ("mseq:1", "2 to 20 bits"),
        ("glod:5", "did you mean 'gold'"),
    ],
)
def test_a_code_that_does_not_exist(name, message):
    with pytest.raises(ac.InputError, match=message):
        ac.code(name)


@given(st.integers(0, 1000), st.integers(1, 900))
def test_the_locator_is_a_binary_search(seed, count):
    rng = np.random.default_rng(seed)
    nodes = np.unique(np.sinh(rng.uniform(-3, 3, count)))
    x = np.concatenate([rng.normal(0, 8, 3000), nodes, np.nextafter(nodes, 99), [-1e30, 1e30]])
    np.testing.assert_array_equal(Locator(nodes)(x), np.searchsorted(nodes, x))
