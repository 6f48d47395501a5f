import json

import numpy as np
import pytest

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")

R = np.round(np.linspace(-0.95, 0.95, 39), 12)


def test_the_multiplier_has_closed_forms(command):
    found = json.loads(command("tolerance", "ideal:empirical", "--hdr", 40, "--json").stdout)
    borne, reach = found["tolerances"], 0.95 + 4 * np.sqrt((1 + 0.95**2) / 256)
    assert borne["offset"] == pytest.approx(0.01, rel=0.02)
    assert borne["gain_error"] == pytest.approx(0.02, rel=0.02)
    assert borne["adc_bits"] == np.ceil(np.log2(2 * reach / (0.01 * 12**0.5)))
    assert borne["temp_difference"] is None
    assert "temp_difference" in found["remarks"]


@pytest.mark.slow
def test_each_limit_is_where_the_yield_is_lost():
    options = {"snr": 23, "yield_": 0.9, "chips": 1000}
    found = ac.tolerance("lse", **options)
    borne = dict(found.tolerances)

    def reached(**errors):
        return ac.mismatch("lse", **options | {"yield_": None}, **errors).verdict.achieved.estimate

    bits = int(borne.pop("adc_bits"))
    assert reached(adc_bits=bits) >= 0.9 > reached(adc_bits=bits - 1)
    for name in ("offset", "gain_error", "input_level", "temp_difference", "gradient"):
        for factor, holds in ((0.98, True), (1.05, False)):
            sizes = factor * borne[name] * np.array([1, -1])
            if name == "input_level":
                worst = min(reached(input_level=1 + size, cal_input_level=1) for size in sizes)
            else:
                worst = min(reached(**{name: size}) for size in sizes)
            assert (worst >= 0.9) == holds, name
    assert found.to_dict()["physical"]["offset"] == pytest.approx(35e-3 * borne["offset"], rel=1e-3)


def test_a_spec_that_is_missed_bears_nothing():
    found = ac.tolerance("mp", snr=25)
    assert not found.ok
    assert set(found.tolerances.values()) == {None}
    assert (found.unit, found.unit_size) == ("A", pytest.approx(10e-9))
    with pytest.raises(ac.InputError, match="add snr or hdr"):
        ac.tolerance("mp")
