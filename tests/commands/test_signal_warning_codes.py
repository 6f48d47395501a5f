"""The analyses of samples and of measurements give each of their warnings its code."""

import numpy as np
import pytest

import analogcorr as ac

X = np.linspace(-8, 8, 161)
R = np.linspace(-0.9, 0.9, 19)
NOISE = np.random.default_rng(0).standard_normal(1020)


def estimate(*arguments, scale=None, **options):
    return ac.estimate(ac.correlated(*arguments, **options), using="ideal:mp", scale=scale)


def search(**options):
    return ac.correlate(NOISE, code="mseq:8", using="ideal:mp", rate=255, **options)


CALLS = {
    "calibration-turns-back": lambda: ac.calibrate(readings=(R, R + 0.5 * np.sin(9 * R)), degree=9),
    "calibration-poor": lambda: ac.calibrate(readings=(R, R * R), degree=2),
    "few-samples": lambda: estimate(0.5, 16),
    "samples-off-scale": lambda: estimate(0.5, 1000, scale=2),
    "samples-not-gaussian": lambda: estimate(0.5, 1000, distribution="uniform"),
    "gain-negative": lambda: ac.compare(ac.curve(X, -ac.ideal("lse")(X)), "ideal:lse"),
    "carrier-aliased": lambda: search(carrier=300),
    "doppler-coarse": lambda: search(doppler=[-10, 10]),
}


@pytest.mark.parametrize("code", CALLS)
def test_a_warning_has_its_code(code):
    with pytest.warns(ac.AnalogCorrWarning) as caught:
        result = CALLS[code]()
    assert code in result.warning_codes
    assert [warning.message.code for warning in caught] == list(result.warning_codes)


def test_a_comparison_leaves_out_the_smoothing_that_it_does_not_use(tmp_path):
    noisy = ac.ideal("lse")(X) + 0.01 * NOISE[: len(X)]
    np.savetxt(tmp_path / "curve.csv", np.column_stack([X, noisy]), delimiter=",")
    measured = ac.read_curves(tmp_path / "curve.csv")
    assert [note.code for note in measured.notes] == ["noise-smoothed"]
    assert ac.compare(measured, "ideal:lse").warning_codes == ()
