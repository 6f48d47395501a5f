"""Samples through tables over two inputs, against the polynomials that the tables hold."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polygrid2d, polyval2d
from numpy.testing import assert_allclose

from analogcorr.theory.numerics import pair_tables
from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.numerics.lookup import find_piece
from analogcorr.theory.numerics.pair_tables import PairTables, pair_weights


def uneven_axis(rng, count):
    """Nodes from −2 to 2, or one at −2."""
    return Axis(np.linspace(-2, 2, count) + np.pad(rng.uniform(-0.1, 0.1, count), 1)[:count])


@given(st.integers(0, 2**32), st.integers(4, 9), st.integers(1, 6))
def test_each_sample_reads_its_own_polynomial_exactly(seed, first_count, second_count):
    rng = np.random.default_rng(seed)
    first, second = uneven_axis(rng, first_count), uneven_axis(rng, second_count)
    # Three tables of two columns each, of the highest degree that the axes can hold.
    coefficients = rng.normal(size=(4, min(second_count, 4), 3, 2))
    tables = np.moveaxis(polygrid2d(first.nodes, second.nodes, coefficients), 1, -1)
    tables = tables.reshape(3, -1, 2)
    u, v = rng.uniform(-1.9, 1.9, (2, 5, 7))
    of_every_table = np.moveaxis(polyval2d(u, v, coefficients), (0, 1), (-2, -1))
    expected = of_every_table[:, np.arange(7), np.arange(7) % 3]

    lookup = PairTables(first, second, tables)
    assert_allclose(lookup.values(u, v) - expected, 0, atol=1e-9)
    assert_allclose(lookup.means(u, v) - expected.mean(axis=1), 0, atol=1e-9)
    shares = rng.random(7)
    by_weights = pair_weights(first, second, u, v, shares) @ tables[2]
    assert_allclose(by_weights - shares @ of_every_table[:, :, 2], 0, atol=1e-9)


def test_a_table_goes_on_straight_beyond_its_ends():
    axis = Axis(np.arange(4.0))
    lookup = PairTables(axis, axis, np.add.outer(axis.nodes**3, axis.nodes**2).reshape(1, -1, 1))
    values = lookup.values(np.array([-2.0, 5.0, 1.0]), np.array([0.0, 0.0, 1e6]))
    assert_allclose(values[:, 0], [-2, 27 + 2 * 19, 1 + 9 + 5 * (1e6 - 3)])


@given(st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=30, unique=True), st.floats())
@example([0.0, 0.001, 0.002, 0.003, 100.0], 0.0025)
def test_a_piece_is_found_as_by_a_binary_search_however_crowded_the_nodes(nodes, x):
    nodes = np.unique(np.round(nodes, 4))
    for point in [x, *nodes, *np.nextafter(nodes, np.inf)]:
        expected = 0 if np.isnan(point) else np.searchsorted(nodes, point)
        assert find_piece(Axis(nodes).pieces, float(point)) == expected


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e300, -1e300])
def test_a_wild_sample_stays_inside_the_table_and_spoils_only_its_record(wild, monkeypatch):
    axis = Axis(np.arange(5.0))
    lookup = PairTables(axis, axis, np.repeat(axis.nodes, 5).reshape(1, -1, 1))
    u = np.array([[wild, 1.0], [1.0, 2.0]])
    with np.errstate(all="ignore"):
        compiled = lookup.means(u, u)
        # As plain Python, an index beyond a table would raise.
        monkeypatch.setattr(pair_tables, "_add_values", pair_tables._add_values.python)
        interpreted = lookup.means(u, u)
    for means in (compiled, interpreted):
        assert not abs(means[0, 0]) < 1e100
        assert means[1, 0] == pytest.approx(1.5)


def test_tables_that_a_kernel_would_overrun_are_refused():
    short, long, u = Axis(np.arange(3.0)), Axis(np.arange(4.0)), np.zeros(2)
    with pytest.raises(ValueError, match="a cubic needs 4 nodes"):
        PairTables(short, long, np.zeros((1, 12, 1))).values(u, u)
    for rows in ([0, 2], [-1, 0]):
        with pytest.raises(IndexError, match="not among the 2"):
            PairTables(long, short, np.zeros((2, 12, 1))).values(u, u, np.array(rows))
