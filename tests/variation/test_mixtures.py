"""Mixtures of scouts, on cells whose figures are known functions of a few patterns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from analogcorr.variation.mixtures import Mixer


def readings_and_figures(cells, readings):
    """Two problems in which five patterns move the readings and three figures."""
    rng = np.random.default_rng(1)
    amounts = rng.standard_normal((2, cells, 5))
    return amounts @ rng.standard_normal((2, 5, readings)), amounts @ rng.standard_normal((2, 5, 3))


@pytest.mark.parametrize("count", [7, 30])
def test_readings_give_the_figures_and_a_new_pattern_is_a_misfit(count):
    readings, figures = readings_and_figures(20, count)
    mixer = Mixer(readings[:, :12])
    mixtures = mixer.match(readings[:, 12:])
    assert_allclose(mixtures.of(figures[:, :12]), figures[:, 12:], atol=1e-6)
    readings[1, 15, 2] += 0.01
    assert mixer.match(readings[:, 12:]).misfit[3] > 100 * mixtures.misfit.max()


@pytest.mark.parametrize("count", [7, 30])
def test_a_scout_is_matched_by_the_others_alone(count):
    readings, figures = readings_and_figures(12, count)
    readings[0, 4, 2] += 0.01
    mixtures = Mixer(readings).match_each_scout()
    assert np.abs(np.diagonal(mixtures.weights, axis1=1, axis2=2)).max() < 1e-12
    assert mixtures.misfit.argmax() == 4
    assert_allclose(mixtures.of(figures)[1], figures[1], atol=1e-6)


def test_scouts_without_mismatch_mix_to_nothing():
    mixtures = Mixer(np.zeros((2, 4, 3))).match(np.zeros((2, 1, 3)))
    assert not mixtures.weights.any() and not mixtures.misfit.any()
