"""A curve that is clipped on one side, or has a step, is told what is wrong with it."""

import re

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.results.result import describe

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")


def said(result):
    lines = [block for block in describe(result).brief if isinstance(block, str)]
    return " | ".join([*result.warnings, *lines, repr(result)])


@pytest.fixture
def measured(saved):
    def save(x, h):
        return saved("x,h\n" + "".join(f"{a},{b}\n" for a, b in zip(x, h, strict=True)))

    return save


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("low", "high", "where"), [(-9, 4, "x ≥ 4"), (-3, 9, "x ≤ -3")])
def test_one_arm_alone_is_clipped(measured, sign, low, high, where):
    x = np.linspace(-8, 8, 65)
    found = ac.analyze(measured(x, sign * np.clip(x, low, high) ** 2))
    stays = f"h stays at {sign * min(low**2, high**2)} for {where}"
    assert f"clipped at one end: {stays};" in found.warnings[0]
    assert f"as it is clipped: {stays}" in said(found)
    assert "bias" not in said(found)


def test_a_simulated_cell_that_is_flat_on_one_side(write):
    found = ac.analyze(write(".subckt cell x h vdd\nbh h 0 v=min(v(x),4)**2\n.ends\n"))
    edge = re.search(r"it is clipped: h stays at 16 for x ≥ ([\d.]+)", said(found))
    assert float(edge[1]) == pytest.approx(4, abs=0.1)


def test_a_curve_of_the_wrong_shape_is_still_told_to_check_its_bias(measured):
    x = np.linspace(-8, 8, 65)
    assert "check the signs and the bias" in said(ac.analyze(measured(x, x**2 + 9 * x)))


def test_a_step_has_no_nan_in_its_warning(measured):
    x = np.linspace(-8, 8, 19)
    found = ac.analyze(measured(x, 1.0 * (x > 0)))
    assert found.to_dict()["interpolation_error_db"] is None
    assert "points are far apart" in said(found)
    assert not re.search(r"\b(nan|inf)\b", said(found))
