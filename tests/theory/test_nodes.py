"""The solver of two shared nodes, against closed forms and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.shared_node.nodes import (
    Clocking,
    MeanLane,
    integrate_nodes,
    solve_steady_state,
)

LEVELS = np.linspace(-1, 2, 13)
TARGETS_V = np.array([[1.0], [0.4]])
SIEMENS, FARADS = 1e-6, 1e-12
TIMES = np.linspace(0, 1e-6, 101)


def linear_lane(coupling):
    """Each node is a capacitor that a resistor charges towards its target, with τ = 1 µs."""
    current = SIEMENS * (TARGETS_V - LEVELS)
    charge = FARADS * np.array([LEVELS, LEVELS])
    return MeanLane(Axis(LEVELS), current, charge, np.array(coupling))


def test_a_conductance_between_the_nodes_divides_their_difference():
    zp, zn = solve_steady_state(linear_lane([[SIEMENS, SIEMENS], [0, 0]])).final_z
    assert (zp + zn, zp - zn) == pytest.approx((1.4, 0.6 / 3))


def test_a_capacitance_between_the_nodes_slows_their_difference():
    zp, zn = integrate_nodes(linear_lane([[0, 0], [FARADS, FARADS]]), 0.0, TIMES).z[-1]
    assert zp + zn == pytest.approx(1.4 * -np.expm1(-1), rel=1e-4)
    assert zp - zn == pytest.approx(0.6 * -np.expm1(-1 / 3), rel=1e-4)


@pytest.mark.parametrize(
    "solve",
    [solve_steady_state, lambda lane: integrate_nodes(lane, 0.1, TIMES).sensitivity()],
    ids=["steady", "timed"],
)
def test_the_sensitivity_predicts_a_small_change_of_the_tables(solve):
    # The coupling differs between the nodes, so that a missing transpose would show.
    lane = linear_lane([[0.2 * SIEMENS, 0.5 * SIEMENS], [0.3 * FARADS, 0.1 * FARADS]])
    lane = replace(lane, current=lane.current - 0.3 * SIEMENS * LEVELS**3)
    rng = np.random.default_rng(0)
    current = 1e-6 * SIEMENS * rng.normal(size=lane.current.shape)
    charge = 1e-6 * FARADS * rng.normal(size=lane.charge.shape)
    changed = replace(lane, current=lane.current + current, charge=lane.charge + charge)

    sensitivity = solve(lane)
    by_entry = sensitivity.by_table_entry(lane.axis)
    predicted = np.einsum("noz,nz->o", by_entry, np.hstack([current, charge]))
    assert_allclose(solve(changed).final_z - sensitivity.final_z, predicted, rtol=1e-3)


def test_a_clock_gates_the_lanes_even_if_it_adds_nothing_of_its_own():
    """The clock stays in a state that lets a quarter of the current through, so τ is 4 µs."""
    nothing = np.zeros((2, 2, len(LEVELS)))
    gate = np.array([[1.0, 0.25], [1.0, 0.25]])
    clocking = Clocking(np.array([0.0, 2e-6]), np.array([1, 1]), nothing, nothing, gate)
    lane = replace(linear_lane(np.zeros((2, 2))), clocking=clocking)
    final = integrate_nodes(lane, 0.0, TIMES).z[-1]
    assert_allclose(final, TARGETS_V[:, 0] * -np.expm1(-1 / 4), rtol=1e-4)
