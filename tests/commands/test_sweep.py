import csv

import numpy as np
import pytest
import xarray as xr

import analogcorr as ac
from analogcorr.engine.cache import Cache


def test_each_point_is_the_analysis_of_that_point():
    data = ac.sweep(
        "lse", {"v_unit": "20m:40m:3", "temp": [-40, 85], "corner": "tt,ss"}
    ).to_xarray()
    assert data.snr_db.dims == ("v_unit", "temp", "corner")
    assert data.v_unit.attrs["units"] == "V"
    alone = ac.analyze(ac.cell("lse", v_unit="30m"), temp=85, corner="ss")
    point = data.sel(v_unit=0.03, temp=85, corner="ss")
    assert point.snr_db == alone.snr_db < point.recalibrated_snr_db - 0.2


def test_log_range_and_three_db_for_each_doubling():
    data = ac.sweep("ideal:mp", {"n": "64:1024:5:log", "gamma": [0, 1]}).to_xarray()
    assert data.n.values.tolist() == [64, 128, 256, 512, 1024]
    assert data.snr_db.diff("n").values == pytest.approx(10 * np.log10(2))


@pytest.mark.slow
def test_mismatch_and_spec_at_each_point(tmp_path):
    found = ac.sweep(
        "mp", {"area_out": [0.25, 8], "lanes": [64, 256]}, chips=400, snr=20.5, yield_=0.96
    )
    alone = ac.mismatch(ac.cell("mp", area_out=8), lanes=64, chips=400, snr=20.5, yield_=0.96)
    point = found.to_xarray().sel(area_out=8, lanes=64)
    assert point.snr_p5_db.sel(level="gain") == alone.percentiles("gain")["p5"]
    assert point.yield_low == alone.verdict.achieved.low
    assert [p.met for p in found.points] == [False, False, False, True]
    assert not found.ok

    found.save(tmp_path / "sweep.nc")
    found.save(tmp_path / "sweep.csv")
    with xr.open_dataset(tmp_path / "sweep.nc") as stored:
        xr.testing.assert_equal(stored, found.to_xarray())
    with (tmp_path / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 4 * 5
    (row,) = [r for r in rows if (r["area_out"], r["lanes"], r["level"]) == ("8.0", "64", "gain")]
    assert float(row["snr_p5_db"]) == alone.percentiles("gain")["p5"]


@pytest.mark.slow
def test_the_best_point_is_the_cheapest_that_meets_the_spec_at_every_condition():
    over = {"area_out": [0.1, 1, 8], "temp": [27, -40]}
    found = ac.sweep("mp", over, chips=200, snr=20)
    assert found.to_dict()["best"]["parameters"] == {"area_out": 8}
    found = ac.sweep("mp", over, chips=200, snr=19, yield_=0.8)
    assert [point.met for point in found.points[::2]] == [False, True, True]
    assert found.to_dict()["best"]["parameters"] == {"area_out": 1}


def test_an_error_outside_the_cells_can_be_swept():
    found = ac.sweep("lse", {"offset": "0.35mV,3.5mV", "adc_bits": [4, 16]}, hdr=30)
    grid = found.to_xarray()
    assert [point.met for point in found.points] == [False, True, False, False]
    assert grid.hdr_db[1, 1] - grid.hdr_db[0, 1] == pytest.approx(-20, abs=0.02)


def test_costs_can_be_swept():
    data = ac.sweep("lse", {"i_tail": ["20n", "80n"]}, cost=True).to_xarray()
    assert data.power_w[1] / data.power_w[0] == pytest.approx(4, rel=0.02)
    assert data.settling_s[0] / data.settling_s[1] == pytest.approx(4, rel=0.07)


@pytest.fixture
def fragile(tmp_path):
    """v² + trap = 0 has no solution for a positive trap."""
    path = tmp_path / "fragile.cir"
    path.write_text(
        ac.cell("lse")
        .path.read_text()
        .replace(
            "xsense out h vdd sense",
            "xsense out h vdd sense\nbt 0 t i=(v(t)*v(t)+trap)*1u\nrt t 0 1g",
        )
        + ".param trap=-1\n"
    )
    return path


def test_a_failed_point_is_recorded_and_the_rest_go_on(fragile, plain_ngspice):
    with pytest.warns(ac.AnalogCorrWarning, match="failed"):
        found = ac.sweep(fragile, {"trap": [-1, 1], "w": ["10u", "0.1u"]})
    good, small, trapped, _ = found.points
    assert good.snr_db == pytest.approx(ac.analyze("lse").snr_db, abs=1e-4)
    assert "below the 220n" in small.failure.reason
    with open(trapped.failure.deck) as deck:  # noqa: PTH123
        assert "aborted" in plain_ngspice(deck.read())
    assert np.isnan(found.to_xarray().snr_db.sel(trap=1)).all()
    assert found.to_dict()["points"][2]["snr_db"] is None
    assert not found.ok


def test_a_sweep_in_which_everything_fails_stops_early(fragile):
    with pytest.raises(ac.SimulationError, match=r"all [678] points tried, of 5000, failed"):
        ac.sweep(fragile, {"trap": "1:2:5000"})


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({}, "nothing to sweep"),
        ({"gamma": []}, "is empty"),
        ({"gamma": ""}, "is empty"),
        ({"gamma": "1:1:5"}, "is empty"),
        ({"gamma": "1:2:0"}, "START:STOP:POINTS"),
        ({"gamma": "0.5:2:0.5"}, "START:STOP:POINTS"),
        ({"gamma": "1:2"}, "not a range"),
        ({"temp": "-40:125:4:log"}, "cross 0"),
        ({"gama": [1, 2]}, "did you mean 'gamma'"),
        ({"w": ["2u", 2]}, "did you mean 2u"),
        ({"corner": "tt,sx"}, "unknown generic corner"),
        ({"n": [64, 256], "lanes": [64, 128]}, "does not divide"),
        ({"gamma": "0.5:2:1000", "temp": "0:85:1000"}, "the limit is 100,000"),
        ({"n": range(1, 10**12)}, "the limit is 100,000"),
    ],
)
def test_bad_sweeps_are_refused_before_any_simulation(over, message, empty_cache):
    with pytest.raises(ac.InputError, match=message):
        ac.sweep("mp", over)
    assert Cache().usage().entries == 0
