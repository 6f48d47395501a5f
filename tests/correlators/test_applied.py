"""A correlator as a function of a script's own samples."""

import numpy as np
import pytest

import analogcorr as ac


def test_batches_of_any_shape_give_each_reading():
    x, y = np.random.default_rng(0).standard_normal((2, 3, 70, 256))
    apply = ac.correlator("ideal:rectifier")
    np.testing.assert_allclose(apply(x, y), (abs(x + y) - abs(x - y)).mean(axis=-1), atol=1e-14)
    np.testing.assert_allclose(apply(x, y[0, 0])[0, 0], apply(x[0, 0], y[0, 0]), atol=1e-14)


def test_a_chip_is_the_one_that_replay_simulates():
    options = {"chip": 4, "n": 32, "calibration": "offset"}
    chip, apply = ac.replay("mp", **options), ac.correlator("mp", **options)
    estimates = apply.estimate(*ac.correlated(0.0, 32, trials=20_000))
    middle = len(chip.bias["offset"]) // 2
    assert abs(estimates.mean() - chip.bias["offset"][middle]) < 0.003
    assert estimates.std() == pytest.approx(chip.sigma["offset"][middle], rel=0.03)


@pytest.mark.parametrize(
    ("x", "said"),
    [
        (np.zeros(255), "one shape"),
        (np.full(256, np.nan), "NaN"),
        (np.zeros(256, complex), "I and Q"),
    ],
)
def test_samples_that_will_not_do(x, said):
    with pytest.raises(ac.InputError, match=said):
        ac.correlator("ideal:mp")(x, np.ones(256))
