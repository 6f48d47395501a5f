"""The suite's approximate comparisons, reached by the names that every test uses."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from tolerances import CannotFail

FEMTO = 1e-15


@pytest.mark.parametrize("tolerance", [{}, {"rel": 0.01}, {"abs": 0.01 * FEMTO}])
@pytest.mark.parametrize(
    "form",
    [float, complex, lambda c: [1, c], lambda c: np.array([[1, c]]), lambda c: {"r": 1, "c": c}],
)
def test_a_tiny_value_is_neither_zero_nor_its_double(form, tolerance):
    expected = pytest.approx(form(FEMTO), **tolerance)
    assert form(FEMTO * (1 + 1e-7)) == expected
    assert form(0) != expected
    assert form(2 * FEMTO) != expected


def test_the_tolerances_that_a_test_gives_keep_their_meaning():
    assert pytest.approx(1) != 1 + 2e-6
    assert pytest.approx(0) != 1e-300
    assert pytest.approx(1e9, abs=1) != 1e9 + 2
    assert pytest.approx([0, 100], rel=0.01, abs=0.1) == [0.09, 100.9]


@pytest.mark.parametrize(
    ("expected", "relative", "absolute"),
    [
        (FEMTO, 0.01, 1e-12),
        (-0.05, 0, 0.05),
        (3.0, 1, 0),
        (2j, 0, 3),
        ([0, FEMTO, np.nan], 0, 1e-9),
        (np.full((2, 2), FEMTO), 0, 1e-9),
    ],
)
def test_a_tolerance_that_zero_would_meet_is_refused(expected, relative, absolute):
    with pytest.raises(CannotFail, match="zero would pass"):
        pytest.approx(expected, rel=relative, abs=absolute)
    with pytest.raises(CannotFail, match="zero would pass"):
        assert_allclose(expected, expected, rtol=relative, atol=absolute)


def test_a_dict_is_judged_by_its_numbers():
    with pytest.raises(CannotFail, match="zero would pass"):
        pytest.approx({"cell": "mp", "area": None, "energy": FEMTO}, abs=1e-12)
    assert pytest.approx({"cell": "mp", "loss": 1e-9, "snr": 20}, abs=0.01) == {
        "cell": "mp",
        "loss": 0,
        "snr": 20,
    }


def test_a_curve_may_cross_zero_and_a_residue_may_be_held_to_zero():
    sine = np.sin(np.linspace(0, 2 * np.pi, 5))
    assert np.array([0, 1, 0, -1, 0]) == pytest.approx(sine, abs=1e-12)
    assert_allclose([0, 1, 0, -1, 0], sine, atol=1e-12)
    assert sine[2] == pytest.approx(0, abs=1e-12)
    assert_allclose(sine[::2], 0, atol=1e-12)
    with pytest.raises(AssertionError, match="Not equal"):
        assert_allclose(np.zeros(5), sine, atol=1e-12)


@pytest.mark.parametrize("nothing", [[], np.empty((0, 3)), [np.nan, np.nan], np.inf])
def test_a_comparison_without_a_number_is_refused(nothing):
    with pytest.raises(CannotFail, match="no finite number"):
        pytest.approx(nothing, nan_ok=True)
    with pytest.raises(CannotFail, match=r"no finite number|empty"):
        assert_allclose(nothing, nothing)


def test_an_empty_array_does_not_pass_for_a_number():
    with pytest.raises(CannotFail, match="empty"):
        assert_allclose([], 1.0)


def test_the_linter_refuses_comparisons_with_a_hidden_absolute_tolerance(root):
    banned = ["allclose", "isclose", "testing.assert_almost_equal"]
    source = "import numpy as np\n" + "".join(f"np.{name}(0, 1e-15)\n" for name in banned)
    check = [sys.executable, "-m", "ruff", "check", "--no-cache", "--output-format", "concise"]
    check += ["--stdin-filename", "tests/test_new.py"]
    done = subprocess.run(check, input=source, cwd=root, capture_output=True, text=True)
    assert done.stdout.count("TID251") == len(banned)
