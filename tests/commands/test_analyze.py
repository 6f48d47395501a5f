import numpy as np
import pytest

import analogcorr as ac


def test_budget_adds_up_and_names_drift():
    found = ac.analyze("lse", temp=125, noise=True)
    budget = found.budget_db
    assert sum(budget.values()) == pytest.approx(found.snr_db)
    assert budget["sampling"] + budget["shape"] == pytest.approx(ac.analyze("lse").snr_db)
    assert budget["drift"] < -0.8
    assert budget["noise"] < 0
    assert -20 * np.log10(np.hypot(found.bias, found.sigma).mean()) == pytest.approx(found.snr_db)


def test_drift_of_the_bipolar_cell_is_that_of_a_thermal_voltage():
    """Its curve is lse with a = v_unit/U_T, so two ideal shapes predict the bias."""
    cold, hot = (0.026 / (8.617333e-5 * kelvin) for kelvin in (300.15, 398.15))
    fine = ac.analyze(ac.ideal("lse", a=cold), r=np.linspace(-0.99, 0.99, 199))
    found = ac.analyze("lse-bjt", temp=125)
    expected = np.interp(ac.analyze(ac.ideal("lse", a=hot)).g, fine.g, fine.r) - found.r
    assert found.bias == pytest.approx(expected, abs=5e-4)


def test_a_simulated_curve_stands_in_for_its_cell():
    found = ac.analyze("mp")
    again = ac.analyze(found.curve)
    assert again.snr_db == found.snr_db
    assert (again.fit.shape, again.fit.parameter) == ("mp", found.fit.parameter)


def test_an_inverting_offset_curve_loses_nothing():
    x = np.linspace(-10, 10, 801)
    for readout in ("difference", "ratio", "joint"):
        found = ac.analyze(ac.curve(x, 7 - 3e-9 * np.abs(x) * 1e6), readout=readout)
        assert found.snr_db == pytest.approx(
            ac.analyze("ideal:rectifier", readout=readout).snr_db, abs=0.002
        )


def test_a_coarse_curve_reports_its_interpolation_error():
    x, shape = np.linspace(-8, 8, 17), ac.ideal("lse", a=2)
    with pytest.warns(ac.AnalogCorrWarning, match="far apart"):
        found = ac.analyze(ac.curve(x, shape(x)))
    assert found.interpolation_error_db > abs(found.snr_db - ac.analyze(shape).snr_db) / 2


def test_ends_of_a_curve_warn_and_then_refuse():
    x = np.linspace(-5, 5, 201)
    with pytest.warns(ac.AnalogCorrWarning, match=r"1\.1% of inputs fall beyond"):
        ac.analyze(ac.curve(x, np.abs(x)))
    with pytest.raises(ac.InputError, match="too narrow for the signal"):
        ac.analyze(ac.curve(x, np.abs(x)), input_level=2)


def test_a_g_that_turns_back_is_refused_with_the_place():
    x = np.linspace(-8, 8, 321)
    with pytest.raises(ac.InputError, match=r"turns back for R from -0\.95 to -0\.\d+ and from 0"):
        ac.analyze(ac.curve(x, x**2 / 4 - 1.2 * np.exp(-4 * (np.abs(x) - 0.9) ** 2)))
    for flat in (np.full_like(x, 3.0), x):
        with pytest.raises(ac.InputError, match=r"from -0\.95 to 0\.95"):
            ac.analyze(ac.curve(x, flat))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"input_level": 0.03}, "barely moves"),
        ({"vdd": 18}, "far above"),
        ({"bandwidth": 1e6}, "no effect"),
    ],
)
def test_a_figure_that_would_mislead_is_flagged(options, said):
    with pytest.warns(ac.AnalogCorrWarning, match=said):
        ac.analyze("mp", **options)
