"""Cells drawn after their sufficient statistics must still be independent standard normals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analogcorr.variation.draws import BLOCK, ChipBlock, blocks


@pytest.mark.parametrize("lanes", [1, 2, 4, 5, 32])
def test_cells_are_independent_standard_normals(lanes):
    drawn = [ChipBlock.draw(3, number, lanes, 4, 0) for number in range(8)]
    chips = np.array([block.cells(k) for block in drawn for k in range(BLOCK)])
    for cell in (0, lanes - 1, lanes):
        for variable in (0, 3):
            assert stats.kstest(chips[:, cell, variable], "norm").pvalue > 1e-3
    columns = chips[:, :4].reshape(len(chips), -1)
    limit = 4.5 / np.sqrt(len(chips))
    for values in (columns, columns**2):
        assert np.abs(np.corrcoef(values.T) - np.eye(values.shape[1])).max() < limit


@given(st.integers(0, 2**40), st.integers(1, 40), st.integers(1, 6), st.integers(0, 2))
def test_averages_are_those_of_the_cells(seed, lanes, local, shared):
    block = ChipBlock.draw(seed, 1, lanes, local, shared)
    directions = np.random.default_rng(seed).standard_normal((local + shared, 3))
    mean, products = block.averages(directions)
    z = block.cells(17).reshape(2, lanes, -1)
    y = z @ directions
    assert mean[17] == pytest.approx(z.mean(axis=1), abs=1e-9)
    assert products[17] == pytest.approx(y.swapaxes(1, 2) @ y / lanes, abs=1e-8)
    assert np.all(z[..., local:] == z[0, 0, local:])


@given(st.integers(1, 5000))
def test_blocks_cover_each_chip_once(chips):
    covered = [number * BLOCK + k for number, count in blocks(chips) for k in range(count)]
    assert covered == list(range(chips))
