"""`estimate`: its value against plain numpy, and how often its interval holds the truth."""

import numpy as np
import pytest
from scipy import stats

import analogcorr as ac
from analogcorr.analyses.estimate.record import normalize_record
from analogcorr.analyses.estimate.record_estimator import RecordEstimator
from analogcorr.options.setup import Setup
from analogcorr.theory.calibration.estimators import exact_estimator
from analogcorr.theory.curves.response import Response
from analogcorr.theory.sampling.interval import fine_grid

X, Y = ac.correlated(0.6, 500)


def test_a_multiplier_gives_pearson_or_the_mean_product():
    found = ac.estimate((3 * X + 7, 1e-200 * Y), using="ideal:empirical")
    expected = stats.pearsonr(X, Y)
    assert found.r == pytest.approx(expected.statistic)
    assert found.interval == pytest.approx(tuple(expected.confidence_interval()), abs=0.005)
    scaled = ac.estimate((3 * X, 2 * Y), using="ideal:empirical", scale=(3, 2))
    assert scaled.r == pytest.approx(np.mean(X * Y))


def test_the_rectifier_solves_the_papers_quartic():
    g = np.mean(np.abs(X + Y) - np.abs(X - Y))
    found = ac.estimate((X, Y), using="ideal:rectifier", scale=1)
    assert found.r**2 == pytest.approx(np.pi / 4 * g**2 - np.pi**2 / 64 * g**4, abs=1e-6)


def test_every_form_of_data_and_of_correlator(tmp_path):
    np.save(tmp_path / "pairs.npy", np.c_[X, Y])
    np.savetxt(tmp_path / "pairs.csv", np.c_[X, Y], delimiter=",", header="a,b", comments="")
    ac.calibrate("mp", r=np.linspace(-0.9, 0.9, 13)).save(tmp_path / "mp.json")
    expected = ac.estimate((X, Y), using="mp")
    for data in (tmp_path / "pairs.npy", str(tmp_path / "pairs.csv"), np.c_[X, Y], np.r_[[X], [Y]]):
        assert ac.estimate(data, using="mp").interval == pytest.approx(expected.interval)
    for using in (tmp_path / "mp.json", ac.ideal("mp"), ac.mixture(1, 0.5)):
        assert ac.estimate((X, Y), using=using).r == pytest.approx(expected.r, abs=0.006)
    with pytest.raises(ac.InputError, match="readout does not apply"):
        ac.estimate((X, Y), using=tmp_path / "mp.json", readout="ratio")
    with pytest.raises(ac.InputError, match="holds no curve"):
        ac.estimate((X, Y), using=ac.calibrate(readings=(X / 9, X)))


@pytest.mark.slow
@pytest.mark.parametrize("standardized", [True, False], ids=["standardized", "scaled"])
@pytest.mark.parametrize(
    ("target", "readout", "distribution", "hadamard", "n"),
    [
        ("ideal:rectifier", "difference", "gaussian", False, 256),
        ("ideal:rectifier", "joint", "gaussian", False, 64),
        ("mp", "ratio", "gaussian", False, 256),
        ("ideal:rectifier", "difference", "gaussian", True, 130),
        ("lse", "difference", "uniform", True, 256),
        ("mp", "joint", "gamma", True, 256),
    ],
)
def test_coverage(target, readout, distribution, hadamard, n, standardized):
    """Through the estimator that `estimate` builds, since building it takes most of a call."""
    h = ac.analyze(target).curve
    if target.startswith("ideal:"):
        h = ac.ideal(target.removeprefix("ideal:"))
    estimator = exact_estimator(Response.of(h, fine_grid(n, 1.0)), readout)
    prepared = RecordEstimator.of(
        h, estimator, Setup.of({"n": n}), standardized=standardized, hadamard=hadamard
    )
    scale, covered = None if standardized else np.ones(2), []
    for seed, r in enumerate((0.0, 0.7, -0.995)):
        records = ac.correlated(r, n, distribution=distribution, trials=400, seed=seed)
        for record in np.stack(records, axis=1):
            at_unit_level, _ = normalize_record(record, scale)
            low, high = prepared.estimate(at_unit_level, gaussian=not hadamard).interval
            covered.append(low <= r <= high)
    assert 0.93 <= np.mean(covered) <= 0.97
    assert np.reshape(covered, (3, -1)).mean(axis=1).min() > 0.91
    options = {"readout": readout, "hadamard": hadamard, "scale": scale}
    assert ac.estimate(record, using=target, **options).interval == pytest.approx((low, high))


@pytest.mark.parametrize("readout", ["difference", "ratio", "joint"])
@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize(("using", "hadamard"), [("lse", False), ("ideal:mp", True)])
def test_a_column_against_itself(using, hadamard, sign, readout):
    found = ac.estimate((X, sign * X), using=using, readout=readout, hadamard=hadamard)
    assert sign * found.r > 0.98
    assert sign in found.interval


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ac.correlated(0.6, 1000, distribution="uniform"), {}, "use --hadamard"),
        ((X, Y), {"scale": 1.5}, "where 0 and 1 are expected"),
        (np.repeat([X[:100], Y[:100]], 4, axis=1), {"hadamard": True}, "too narrow"),
        ((X[:12], Y[:12]), {}, "only 12 pairs"),
        ((X, Y), {"temp": 85, "readout": "ratio"}, "outside the interval"),
    ],
)
def test_caveats(data, options, message):
    with pytest.warns(ac.AnalogCorrWarning) as caught:
        ac.estimate(data, using="lse", **options)
    assert message in " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ((X, np.full(500, 0.1)), {}, "y is constant"),
        ((X, Y[:-1]), {}, "equal length"),
        ((np.where(np.arange(500) == 7, np.nan, X), Y), {}, "x holds 1 NaN.* index 7"),
        ((X, 1j * Y), {}, "real numbers"),
        (X, {}, "shape"),
        ((X[:3], Y[:3]), {}, "8 or more"),
        ((X, Y), {"scale": 0}, "greater than 0"),
        ((X, Y), {"scale": 1e-9}, "nowhere near"),
        ((X, Y), {"n": 256}, "n does not apply"),
        ((X, Y), {"noise": True}, "noise does not apply"),
        ((X, Y), {"x": 1}, "not a file"),
    ],
)
def test_bad_data(data, options, message):
    with pytest.raises(ac.InputError, match=message):
        ac.estimate(data, using="ideal:mp", **options)
