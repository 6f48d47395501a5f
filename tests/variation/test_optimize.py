import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analogcorr.variation.optimize import CONSTRAINT_TOLERANCE, descend, explore, minimize

LOW, HIGH = np.full(3, -6.0), np.full(3, 6.0)
weights = st.lists(st.floats(0.1, 10), min_size=3, max_size=3).map(np.array)


@given(weights, weights)
def test_finds_the_lagrange_optimum(area, mismatch):
    def evaluate(points):
        return np.array([[area @ np.exp(u), mismatch @ np.exp(-u)] for u in points])

    best, _ = descend(evaluate, np.zeros(3), LOW, HIGH)
    expected = np.sqrt(mismatch / area) * np.sqrt(mismatch * area).sum()
    assert np.exp(best) == pytest.approx(expected, rel=0.02)


def test_closes_in_on_a_bias_with_an_inner_optimum():
    def evaluate(points):
        return np.array([[np.exp(u[0]), np.exp(-u[0]) * (1 + (u[1] - 0.7) ** 2)] for u in points])

    best, _ = descend(evaluate, np.zeros(2), LOW[:2], HIGH[:2])
    assert best == pytest.approx([0, 0.7], abs=0.15)


def test_steps_around_designs_that_do_not_work():
    def evaluate(points):
        return np.array([[np.exp(u[0]), 0.5] if u[0] > -1.3 else [np.nan] * 2 for u in points])

    best, _ = descend(evaluate, np.zeros(1), LOW[:1], HIGH[:1])
    assert -1.3 < best[0] < -1.2


@given(st.floats(2, 12), st.floats(-0.5, 0.5))
def test_a_ridge_does_not_make_a_reachable_constraint_unreachable(steepness, shift):
    """Drift vanishes where two sizes match, as it does in a translinear loop."""

    def evaluate(points):
        ridge = [steepness * abs(u[0] - u[1] - shift) + np.exp(-u).sum() for u in points]
        return np.column_stack([np.exp(points).sum(axis=1), ridge])

    best, _ = minimize(evaluate, [np.zeros(2), np.array([2 + shift, 2])], LOW[:2], HIGH[:2])
    area, error = evaluate([best])[0]
    assert error <= 1 + CONSTRAINT_TOLERANCE
    assert area <= np.exp([2 + shift, 2]).sum()


def test_an_unreachable_constraint_gives_the_nearest_point():
    def evaluate(points):
        return np.array([[np.exp(u[0]), 2 + np.exp(-u[0])] for u in points])

    best, _ = descend(evaluate, np.zeros(1), LOW[:1], np.array([2.0]))
    assert best[0] == pytest.approx(2.0, abs=1e-3)


def test_exploring_finds_an_optimum_inside_the_bounds():
    """Energy as (a + 1/a)·b, which the linearisation takes for a slope in a; b must reach 2."""

    def evaluate(points):
        a, b = np.exp(points).T
        return np.where(a[:, None] < 6, np.transpose([(a + 1 / a) * b, 2 / b]), np.nan)

    found, _ = explore(evaluate, np.log([5.0, 0.5]), np.full(2, -3.0), np.full(2, 3.0), 0.45)
    assert np.exp(found) == pytest.approx([1, 2], rel=0.02)


def test_exploring_asks_for_its_first_points_at_once_and_for_none_in_vain():
    batches = []

    def evaluate(points):
        batches.append([tuple(point) for point in points])
        return np.array([[np.exp(point @ point), 0.5] for point in points])

    explore(evaluate, np.array([0.1, 1.0, -0.8]), -np.ones(3), np.ones(3), 0.45)
    _, at_once, *one_by_one, _ = batches
    assert len(at_once) == 7
    assert list(dict.fromkeys(point for (point,) in one_by_one))[:7] == at_once
