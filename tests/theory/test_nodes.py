"""The solver of two shared nodes, against closed forms and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyfit, polyval
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import root

from analogcorr.common.compiled.kernel import Kernel
from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.shared_node import stepping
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


def test_a_node_that_crosses_many_levels_follows_the_closed_form():
    """With I = G·(1 − z²), z = tanh(t/τ + atanh z₀). A cubic holds that table exactly."""
    levels = np.linspace(-1, 2, 61)
    current = SIEMENS * np.array([1 - levels**2, 4 * (1 - levels**2)])
    lane = MeanLane(Axis(levels), current, FARADS * np.array([levels, levels]), np.zeros((2, 2)))
    times = np.linspace(0, 1e-6, 2001)
    motion = integrate_nodes(lane, -0.9, times)
    expected = np.tanh(np.outer(times / 1e-6, [1, 4]) + np.arctanh(-0.9))
    assert_allclose(motion.z - expected, 0, atol=2e-6)
    # A reading at an earlier time remembers its start by (1 − z²)/(1 − z₀²).
    remembered = np.diag(motion.sensitivity(1000).start)
    assert_allclose(remembered, (1 - expected[1000] ** 2) / (1 - 0.9**2), rtol=1e-4)


def random_clocked_chips(rng):
    """Three chips with clocks of their own, and two cases of each, on curved and coupled tables."""
    current = SIEMENS * (rng.uniform(0.2, 1, (2, 3, 2, 1)) - LEVELS - 0.3 * LEVELS**3)
    charge = FARADS * (rng.uniform(1, 2, (2, 3, 2, 1)) * LEVELS + 0.1 * LEVELS**3)
    switch = -SIEMENS * rng.uniform(1, 4, (2, 3, 1, 1)) * np.outer([0, 1], LEVELS)
    injected = FARADS * rng.uniform(0, 0.1, (2, 3, 1, 1)) * np.outer([0, 1], 1 + LEVELS)
    gate = np.array([[1.0, 0.3], [1.0, 0.6]])
    clocking = Clocking(np.array([0, 3e-7, 5e-7]), np.array([1, 1, 0]), switch, injected, gate)
    coupling = np.array([[0.2 * SIEMENS, 0.5 * SIEMENS], [0.3 * FARADS, 0.1 * FARADS]])
    return MeanLane(Axis(LEVELS), current, charge, coupling, clocking)


def test_each_chip_of_a_batch_follows_its_own_clocks_as_scipy_finds():
    lane = random_clocked_chips(np.random.default_rng(1))
    final = integrate_nodes(lane, 0.1, np.linspace(0, 1e-6, 1001)).z[-1]
    clocking, (siemens, farads) = lane.clocking, lane.coupling

    def cubic_at(table, z):
        return np.array([polyval(z[node], polyfit(LEVELS, table[node], 3)) for node in (0, 1)])

    for chip, case in [(0, 1), (2, 0)]:

        def charge_pc(time, z, chip=chip, case=case):
            closed = np.interp(time, clocking.times, clocking.states)
            table = lane.charge[:, chip, case] + closed * clocking.charge[:, chip, 1]
            return 1e12 * (cubic_at(table, z) - farads * (z[::-1] - z))

        def volts(time, held_pc, charge_pc=charge_pc):
            return root(lambda z: charge_pc(time, z) - held_pc, held_pc).x

        def current_ua(time_us, held_pc, chip=chip, case=case, volts=volts):
            z = volts(1e-6 * time_us, held_pc)
            closed = np.interp(1e-6 * time_us, clocking.times, clocking.states)
            gate = 1 + closed * (clocking.gate[:, 1:] - 1)
            table = gate * lane.current[:, chip, case] + closed * clocking.current[:, chip, 1]
            return 1e6 * (cubic_at(table, z) + siemens * (z[::-1] - z))

        held_pc = solve_ivp(current_ua, (0, 1), charge_pc(0, np.full(2, 0.1)), rtol=1e-6).y[:, -1]
        assert_allclose(final[:, chip, case], volts(1e-6, held_pc), rtol=1e-4)


def test_the_kernels_agree_with_their_python_which_checks_every_index(monkeypatch):
    lane = random_clocked_chips(np.random.default_rng(2))
    # One case has failed, and one runs far beyond the levels.
    lane.current[:, 0, 0], lane.current[:, 1, 0] = np.nan, 100 * SIEMENS

    def solve():
        sensitivities = (
            solve_steady_state(lane),
            integrate_nodes(lane, 0, TIMES[::10]).sensitivity(),
        )
        return [(each.final_z, each.by_table_entry(lane.axis)) for each in sensitivities]

    compiled = solve()
    for name, value in vars(stepping).items():
        if isinstance(value, Kernel):
            monkeypatch.setattr(stepping, name, value.python)
    with np.errstate(all="ignore"):
        interpreted = solve()
    for (z, by_entry), (expected_z, expected_by_entry) in zip(compiled, interpreted, strict=True):
        assert np.isnan(z[:, 0, 0]).all()
        assert_allclose(z[:, 2], expected_z[:, 2], rtol=1e-9)
        miss = by_entry[:, :, 2] - expected_by_entry[:, :, 2]
        assert np.abs(miss).max() < 1e-9 * np.abs(expected_by_entry[:, :, 2]).max()
