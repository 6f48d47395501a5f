"""The optimiser for costly designs, on problems whose optimum is known in closed form."""

import numpy as np
import pytest

from analogcorr.variation import frugal

LOW, HIGH = np.full(4, -3.0), np.full(4, 3.0)


class Budget:
    """The least Σ cost·size for which Σ error/size ≤ `limit`. It remembers its answers."""

    def __init__(self, seed, limit=1.0, largest=np.inf):
        self.cost, self.error = np.exp(np.random.default_rng(seed).normal(-1, 0.5, (2, 4)))
        self.limit, self.largest, self.points = limit, largest, {}

    def __call__(self, points):
        self.points.update((tuple(point), point) for point in points)
        sizes = np.exp(points)
        rows = np.column_stack([sizes @ self.cost, (1 / sizes) @ self.error / self.limit])
        rows[sizes[:, 0] > self.largest] = np.nan
        return rows

    @property
    def least_cost(self):
        """By the Cauchy–Schwarz inequality."""
        return np.sqrt(self.cost * self.error).sum() ** 2 / self.limit


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_optimum_in_few_evaluations(seed):
    problem = Budget(seed, limit=0.5)
    point, _ = frugal.minimize(problem, np.zeros(4), LOW, HIGH)
    cost, load = problem([point])[0]
    assert load <= 1.031
    assert cost * load == pytest.approx(problem.least_cost, rel=0.03)
    assert len(problem.points) <= 25


def test_points_that_are_known_are_not_measured_again():
    problem = Budget(0)
    point, _ = frugal.minimize(problem, np.zeros(4), LOW, HIGH)
    known, problem.limit = list(problem.points.values()), 0.9
    point, _ = frugal.minimize(problem, point, LOW, HIGH, known)
    assert problem([point])[0, 0] == pytest.approx(problem.least_cost, rel=0.05)
    assert len(problem.points) <= len(known) + 3


def test_a_limit_out_of_reach_ends_at_the_nearest_design():
    point, _ = frugal.minimize(Budget(1, limit=1e-3), np.zeros(4), LOW, np.ones(4))
    assert point == pytest.approx(np.ones(4), abs=0.05)


def test_designs_that_do_not_work_are_avoided():
    problem = Budget(2, limit=1.2, largest=1.2)
    point, _ = frugal.minimize(problem, np.zeros(4), LOW, HIGH)
    assert problem([point])[0, 1] <= 1.031


def test_a_variable_with_a_narrow_range():
    problem, high = Budget(3), np.array([3, 3, 3, 0.01])
    point, _ = frugal.minimize(problem, np.zeros(4), np.array([-3, -3, -3, 0]), high)
    assert problem([point])[0, 1] <= 1.031
