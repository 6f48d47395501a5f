"""Errors name an option as their reader would write it."""

import pytest

from analogcorr.common import spelling


@pytest.mark.parametrize(
    ("arguments", "flag", "keyword"),
    [
        (("x_unit",), "--x-unit", "x_unit"),
        (("noise", True), "--noise", "noise=True"),
        (("n", 4), "-n 4", "n=4"),
        (("yield_", 0.9), "--yield 0.9", "yield_=0.9"),
        (("readout", "joint"), "--readout joint", "readout='joint'"),
    ],
)
def test_an_option_is_a_keyword_or_a_flag(monkeypatch, arguments, flag, keyword):
    assert spelling.option(*arguments) == keyword
    monkeypatch.setattr(spelling, "_on_command_line", True)
    assert spelling.option(*arguments) == flag
