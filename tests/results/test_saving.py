"""Results save, load and draw."""

import csv

import numpy as np
import pytest

import analogcorr as ac

R = np.linspace(-0.9, 0.9, 9)
RESULTS = {
    "sampling": (lambda: ac.sample("mp", r=R, trials=20), "sigma_se"),
    "calibration": (lambda: ac.calibrate("ideal:lse", r=R, readout="joint"), "residual"),
    "readings": (lambda: ac.calibrate(readings=(R, np.sin(R))), "reading"),
    "estimate": (lambda: ac.estimate(ac.correlated(0.3, 99), using="mp"), "low"),
    "decomposition": (lambda: ac.decompose("lse"), "knot"),
}


@pytest.mark.parametrize(
    "make",
    [
        lambda: ac.tolerance("lse", hdr=30, offset="0.1mV"),
        lambda: ac.sweep("lse", {"offset": "0mV:1mV:2"}, hdr=30, cost=True),
        lambda: ac.analyze("gilbert", adc_bits=6, temp_difference=1),
        lambda: ac.analyze("ideal:mp-charge"),
    ],
    ids=["tolerance", "errors", "surface", "nodes"],
)
def test_a_sign_off_saves_and_loads(make, tmp_path):
    result = make()
    for suffix in ("json", "nc"):
        result.save(tmp_path / f"result.{suffix}")
        loaded = ac.load(tmp_path / f"result.{suffix}")
        assert loaded.to_dict() == result.to_dict()
        assert loaded.to_xarray().identical(result.to_xarray())
    loaded.save(tmp_path / "result.csv")


@pytest.mark.parametrize("name", RESULTS)
def test_save_load_and_draw(name, tmp_path):
    make, column = RESULTS[name]
    result = make()
    for suffix in ("json", "nc"):
        result.save(tmp_path / f"result.{suffix}")
        loaded = ac.load(tmp_path / f"result.{suffix}")
        assert loaded.to_dict() == result.to_dict()
        assert loaded.to_xarray().identical(result.to_xarray())
    loaded.save(tmp_path / "result.csv")
    with (tmp_path / "result.csv").open() as file:
        values = [float(row[column]) for row in csv.DictReader(file)]
    assert values == pytest.approx(np.atleast_1d(result.to_xarray()[column]))
    panels = loaded.plot().axes
    assert len(panels) >= 2
    assert all(axes.lines and axes.get_xlabel() for axes in panels)
