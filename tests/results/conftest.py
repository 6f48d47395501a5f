"""Results of every kind: the stored samples, and a few with chips or failures that they lack."""

import tempfile
import warnings
from functools import cache
from pathlib import Path

import pytest

import analogcorr as ac

SAMPLES = Path(__file__).parents[1] / "data/format1"
STORED = sorted(
    str(path.relative_to(SAMPLES)) for path in SAMPLES.rglob("*") if path.suffix in (".json", ".nc")
)
R = [-0.5, 0, 0.5]


def exported():
    with tempfile.TemporaryDirectory() as folder:
        return ac.export("ideal:mp", folder, n=4)


COMPUTED = {
    "export": exported,
    "chips": lambda: ac.mismatch("lse", chips=50, seed=2, snr=24.085, r=R),
    # At gamma = 1000 the curve is flat, so those points fail. At n = 4 theory is rough.
    "grid": lambda: ac.sweep("ideal:mp", {"gamma": [1000, 1], "n": [4, 256]}, snr=20, r=R),
}


@pytest.fixture(scope="session")
def result_named():
    """Call it with a stored sample's path or a key of COMPUTED for that result."""

    @cache
    def get(name):
        with warnings.catch_warnings(action="ignore", category=ac.AnalogCorrWarning):
            return COMPUTED[name]() if name in COMPUTED else ac.load(SAMPLES / name)

    return get


@pytest.fixture(scope="session")
def all_results(result_named):
    return [result_named(name) for name in [*STORED, *COMPUTED]]


@pytest.fixture(params=[*STORED, *COMPUTED])
def any_result(request, result_named):
    return result_named(request.param)
