"""The ideal shared-node forms, and the cubic tables that stand in for real lanes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import analogcorr as ac
from analogcorr.theory.numerics.axis import Axis, signal_points


@pytest.mark.parametrize(
    ("name", "parameter", "snr_db", "g"),
    [
        ("mp-shared", {"gamma": 0.1}, 24.140, 1.35396),
        ("mp-shared", {"gamma": 0.5}, 24.195, 0.85717),
        ("mp-shared", {"gamma": 1}, 23.009, 0.61103),
        ("mp-charge", {"time": 1}, 25.281, 0.3950),
        ("mp-charge", {"time": 3}, 25.531, 0.7467),
    ],
)
def test_reference_figures(name, parameter, snr_db, g):
    result = ac.analyze(ac.ideal(name, **parameter))
    assert result.snr_db == pytest.approx(snr_db, abs=0.001)
    assert result.g[result.r == 0.5] == pytest.approx(g, abs=5e-5)


def mean_current(u, z):
    return np.mean(np.maximum(u - z, 0) + np.maximum(-u - z, 0))


records = st.lists(st.sampled_from([0.0, 1.0, -1.0]) | st.floats(-5, 5), min_size=1, max_size=9)


@given(records, st.floats(0.01, 8))
def test_one_record_is_solved_exactly(u, value):
    u = np.array(u)
    balanced = brentq(lambda z: mean_current(u, z) - value, -20, 20)
    assert abs(ac.ideal("mp-shared", gamma=value).level(u) - balanced) < 1e-9
    risen = solve_ivp(lambda _, z: mean_current(u, z), (0, value), [0.0], rtol=1e-9, atol=1e-11).y[
        0, -1
    ]
    assert abs(ac.ideal("mp-charge", time=value).level(u) - risen) < 1e-6


@pytest.mark.parametrize("target", ["ideal:mp-shared", "ideal:mp-charge"])
@pytest.mark.parametrize("readout", ["difference", "joint"])
def test_first_order_against_sampling(target, readout):
    sampled = ac.sample(target, n=2048, r=[-0.3, 0.5], trials=300, readout=readout)
    assert np.all(np.abs(sampled.sigma - sampled.first_order_sigma) < 4 * sampled.sigma_se)


def test_the_snr_against_read_time_is_that_of_each_time():
    nodes = ac.analyze(ac.ideal("mp-charge", time=2)).nodes
    alone = ac.analyze(ac.ideal("mp-charge", time=nodes.read_times[3]))
    assert nodes.snr_db[3] == pytest.approx(alone.snr_db)
    reading = np.interp(nodes.read_times[3], nodes.time, nodes.z[0] - nodes.z[1])
    assert reading == pytest.approx(alone.g[alone.r == 0.5], rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ac.ideal("mp-charge", time=0), "time=0 must lie between"),
        (lambda: ac.analyze("ideal:mp-shared", lanes=4), "leave out lanes"),
        (lambda: ac.decompose("ideal:mp-charge"), "needs a correlator with one curve"),
        (lambda: ac.cost("ideal:mp-charge"), "needs transistors"),
    ],
)
def test_what_has_no_meaning_is_refused(call, message):
    with pytest.raises(ac.InputError, match=message):
        call()


@given(st.lists(st.floats(-3, 3), min_size=4, max_size=4), st.floats(0.05, 1))
def test_an_axis_is_exact_for_a_cubic(coefficients, std):
    cubic, axis = np.polynomial.Polynomial(coefficients), Axis(signal_points(1.0, 5))
    at, values = np.linspace(-7.9, 7.9, 50), cubic(axis.nodes)
    index, weight = axis.stencil(at)
    assert_allclose((values[index] * weight).sum(0) - cubic(at), 0, atol=1e-9)
    mean, slope = (weights @ values for weights in axis.gaussian(np.array([std])))
    wanted = coefficients[0] + coefficients[2] * std**2, coefficients[2]
    assert_allclose(np.subtract([*mean, *slope], wanted), 0, atol=1e-6)
