"""`sample` against closed forms, the quadrature and the paper's claims."""

import tracemalloc

import numpy as np
import pytest

import analogcorr as ac

FEW_R = [-0.8, 0.0, 0.5]


@pytest.mark.parametrize(
    ("readout", "least"), [("difference", 24.95), ("ratio", 26.7), ("joint", 27.4)]
)
def test_the_rectifier_by_sampling(readout, least):
    result = ac.sample("ideal:rectifier", readout=readout, trials=1000)
    assert result.snr_db >= least
    assert result.snr_db == pytest.approx(result.first_order_snr_db, abs=0.12)
    assert (result.sigma > result.crb_sigma - 4 * result.sigma_se).all()
    assert (np.abs(result.g - ac.mixture(1, 0).g(result.r)) < 4 * result.g_se).all()


def test_the_reference_lines_have_their_textbook_errors():
    result = ac.sample("ideal:rectifier", r=FEW_R, trials=4000)
    r = result.r
    sign = np.sqrt((1 - r**2) * (np.pi**2 / 4 - np.arcsin(r) ** 2))
    assert 16 * result.reference_error["pearson"] == pytest.approx(1 - r**2, rel=0.05)
    assert 16 * result.reference_error["sign"] == pytest.approx(sign, rel=0.05)


def test_standard_errors_equal_the_spread_over_seeds():
    runs = [ac.sample("ideal:mp", r=FEW_R, n=32, trials=100, seed=seed) for seed in range(120)]
    for value, error in [(k, f"{k}_se") for k in ("g", "bias", "sigma")] + [
        ("snr_db", "snr_se_db")
    ]:
        spread = np.std([getattr(run, value) for run in runs], axis=0)
        stated = np.mean([getattr(run, error) for run in runs], axis=0)
        assert spread == pytest.approx(stated, rel=0.2)


def test_doubling_n_gains_three_decibels():
    exact = [ac.analyze("ideal:lse", n=2**k).snr_db for k in range(4, 17)]
    assert np.diff(exact) == pytest.approx(3.0103, abs=1e-4)
    short, long = (ac.sample("ideal:rectifier", n=n, r=[0.3], trials=3000) for n in (64, 2048))
    assert (long.snr_db - short.snr_db) / 5 == pytest.approx(3.01, abs=0.1)


def test_long_records_take_bounded_memory():
    tracemalloc.start()
    result = ac.sample("ideal:rectifier", n=65_536, r=[0.5], trials=150)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * 2**20, "all the samples together take 150 MiB"
    assert result.snr_db == pytest.approx(result.first_order_snr_db, abs=3 * result.snr_se_db)


@pytest.mark.parametrize(("distribution", "factor"), [("gaussian", 1), ("uniform", -1 / 5)])
@pytest.mark.parametrize("hadamard", [False, True])
def test_the_variance_of_the_product(distribution, factor, hadamard):
    options = {"distribution": distribution, "hadamard": hadamard, "r": [0, 0.9], "n": 16}
    result = ac.sample("ideal:empirical", trials=30_000, **options)
    assert result.var_f == pytest.approx(1 + factor * result.r**2, rel=0.03)


@pytest.mark.parametrize("n", [256, 200])
@pytest.mark.parametrize("distribution", ["uniform", "gamma", "mixed"])
def test_the_transform_removes_the_bias_of_other_distributions(distribution, n):
    options = {"distribution": distribution, "r": [-0.8, 0.8], "n": n}
    plain, spread = (ac.sample("ideal:rectifier", hadamard=h, **options) for h in (False, True))
    assert (np.abs(plain.bias) > 8 * plain.bias_se).all()
    assert (np.abs(spread.bias) < 3.5 * spread.bias_se).all()


def test_a_users_sampler():
    def coin(rng, shape):
        return rng.choice([-1.0, 1.0], shape)

    result = ac.sample("ideal:rectifier", distribution=coin, r=[0.6], trials=200)
    # y is ±1.4 with the sign of x or ±0.2 against it, and f = 2·sign(xy)·min(|x|, |y|).
    assert result.g == pytest.approx((2 * 1 - 2 * 0.2) / 2, abs=0.02)
    assert result.provenance.command == ""
    with pytest.warns(ac.AnalogCorrWarning, match="mean square is 4"):
        ac.sample("ideal:mp", distribution=lambda rng, s: 2 * coin(rng, s), r=[0], trials=10)


@pytest.mark.parametrize("cell", ["mp", "lse"])
def test_first_order_agrees_with_sampling_through_a_mismatched_chip(cell):
    result = ac.sample(cell, chip=48, trials=1600)
    assert result.first_order_snr_db == pytest.approx(ac.replay(cell, chip=48).snr_db["design"])
    assert result.snr_se_db < 0.025
    assert result.snr_db == pytest.approx(result.first_order_snr_db, abs=0.15)


@pytest.mark.parametrize(
    ("readout", "level"),
    [("difference", "design"), ("ratio", "offset"), ("joint", "gain"), ("ratio", "chip")],
)
def test_a_hot_chip_of_few_lanes_is_read_at_its_level(readout, level):
    options = {"chip": 3, "lanes": 4, "temp": 30, "readout": readout, "r": [-0.4, 0.3]}
    result = ac.sample("lse", calibration=level, trials=2000, **options)
    replayed = ac.replay("lse", **options)
    assert result.first_order_bias == pytest.approx(replayed.bias[level])
    assert np.abs(result.first_order_bias).max() > 0.003
    assert (np.abs(result.bias - replayed.bias[level]) < 4 * result.bias_se + 0.002).all()


def test_a_chip_of_measured_traces(root):
    dies = ac.read_curves(root / "examples/data/dies.csv", x_center=0.9, x_unit="50m", y_unit="10n")
    with pytest.warns(ac.AnalogCorrWarning, match="smoothed away|mean of 40 traces"):
        result = ac.sample(dies, chip=1, lanes=2, r=FEW_R)
    assert np.abs(result.first_order_bias).max() > 0.01
    assert (np.abs(result.g - result.first_order_g) < 4 * result.g_se).all()


@pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")
def test_device_noise_is_sampled():
    options = {"r": [0.0, 0.4], "input_level": 0.05, "trials": 3000}
    quiet, noisy = (ac.sample("lse", noise=noise, **options) for noise in (False, True))
    assert noisy.first_order_snr_db < quiet.first_order_snr_db - 1
    assert noisy.snr_db == pytest.approx(noisy.first_order_snr_db, abs=0.3)


def test_the_input_level_shows_the_dynamic_range():
    def snr_db(level):
        return ac.replay("squarer", input_level=level, chip=0, lanes=16).snr_db["design"]

    low, middle = snr_db(0.1), snr_db(1)
    with pytest.warns(ac.AnalogCorrWarning) as caught:
        high = snr_db(8)
    assert any("exceeds pedestal = 10" in str(warning.message) for warning in caught)
    assert middle > max(low, high) + 6
    scaled = ac.sample(ac.ideal("mp", gamma=3), input_level=3, r=FEW_R, trials=50)
    assert scaled.sigma == pytest.approx(ac.sample("ideal:mp", r=FEW_R, trials=50).sigma)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": 1}, "trials"),
        ({"n": 2**23}, "too long"),
        ({"distribution": "unifrom"}, "did you mean 'uniform'"),
        ({"hadamard": "no"}, "True or False"),
        ({"lanes": 4}, "lanes does not apply"),
        ({"chips": 4}, "chips does not apply"),
        ({"cal_samples": 100}, "cal_samples does not apply"),
        ({"bandwidth": 1e6}, "bandwidth does not apply"),
        ({"noise": True}, "simulated cell"),
        ({"chip": 0}, "has no chips"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ac.InputError, match=message):
        ac.sample("ideal:mp", **options)
