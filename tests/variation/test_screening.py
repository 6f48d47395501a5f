"""The screen of a sizing's chips, against solving every one of them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac
from analogcorr.correlators.kinds import correlator_of
from analogcorr.options.setup import Setup
from analogcorr.variation.screening import ChipScreen
from analogcorr.variation.surrogate import AxialSurrogate

CHIPS, WANTED = 2000, 25


def screen_of(engine, name, level="design", sigma=1 / 16, **options):
    """Chips whose variables average to `sigma` times a standard normal, and a list that receives
    the number of each chip that is solved."""
    correlator = correlator_of(ac.cell(name), Setup(), engine).changed(**options)
    model = AxialSurrogate.of(correlator.chips.population([level]))
    rng = np.random.default_rng(0)
    mean = sigma * rng.normal(size=(CHIPS, 1, len(model.linear)))
    square = 1 + sigma * rng.normal(size=mean.shape)
    solved = []

    def moments(chips):
        solved.extend(chips)
        return model.chips(mean[chips], square[chips])

    features = np.hstack([mean, square]).reshape(CHIPS, -1)
    scorer = correlator.scorer([level])
    return ChipScreen(scorer, features, moments, lambda found, _: found[level].hdr_db), solved


@pytest.mark.parametrize(
    ("name", "options"),
    [("mp-charge", {}), ("lse-shared", {"level": "gain", "cal_samples": 100_000, "temp": 60})],
)
def test_the_worst_chips_are_found_by_solving_few(engine, name, options):
    screen, solved = screen_of(engine, name, **options)
    lowest_db = screen.lowest_db(WANTED)
    assert len(solved) <= CHIPS / 3
    assert_allclose(lowest_db, np.sort(screen.all_scores_db())[:WANTED], atol=1e-8, rtol=0)


def test_a_screen_that_ranks_badly_finds_that_out_and_solves_more(engine):
    screen, solved = screen_of(engine, "mp-charge")
    # Without the first variables, it cannot see what two of the followers do.
    blinkered = replace(screen, features=screen.features[:, 4:])
    lowest_db = blinkered.lowest_db(WANTED)
    assert len(solved) > CHIPS / 2
    assert_allclose(lowest_db, np.sort(screen.all_scores_db())[:WANTED], atol=1e-8, rtol=0)
