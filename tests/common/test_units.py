"""Numbers as SPICE writes them."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analogcorr.common.errors import InputError
from analogcorr.common.units import format_si, parse_count, parse_number, spice_number


def test_suffixes_mean_what_they_mean_to_ngspice(plain_ngspice):
    texts = ["1M", "1meg", "2.5K", "10nA", "3uV", ".5p", "4fF", "1F", "-2e-3m", "7G", "1t", "2MHz"]
    sources = "".join(f"v{k} n{k} 0 {text}\n" for k, text in enumerate(texts))
    prints = "".join(f"print n{k}\n" for k in range(len(texts)))
    output = plain_ngspice(f"* suffixes\n{sources}.control\nop\n{prints}.endc\n.end\n")
    theirs = map(float, re.findall(r"^n\d+ = (\S+)", output, re.MULTILINE))
    assert [parse_number(text, "v") for text in texts] == pytest.approx(list(theirs), abs=0)


@given(st.floats(-1e20, 1e20, allow_subnormal=False))
def test_a_number_survives_being_written_and_read(value):
    assert parse_number(spice_number(value), "v") == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    "value", ["", "1,5", "1x", "nan", "inf", "1e999", "1\n", "1 2", True, None, 10**400, [1]]
)
def test_what_is_no_number_is_refused(value):
    with pytest.raises(InputError, match=r"^w=.* is not a finite number"):
        parse_number(value, "w")


def test_counts_are_whole():
    assert parse_count("2k", "n") == 2000
    for value in (0, 1.5):
        with pytest.raises(InputError, match=r"whole number from 1 up$"):
            parse_count(value, "n")
    with pytest.raises(InputError, match="from 1 to 9,007,199,254,740,992"):
        parse_count(1e16, "n")
    with pytest.raises(InputError, match="from 1 to 8"):
        parse_count(0, "n", high=8)


def test_rounding_carries_into_the_prefix():
    assert [format_si(v, "s") for v in (999.9e-9, 0, -2.5e6)] == ["1 µs", "0 s", "-2.5 Ms"]
