"""Ideal shapes and tables against values from 20-digit quadrature."""

import csv
from pathlib import Path

import numpy as np
import pytest

from analogcorr.theory.calibration.accuracy import cramer_rao, first_order_accuracy, snr_db
from analogcorr.theory.calibration.estimators import exact_estimator
from analogcorr.theory.calibration.readouts import READOUTS
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import DEFAULT_R, Grid, Response
from analogcorr.theory.curves.shapes import ideal, parameter_names


def rows(name):
    with (Path(__file__).parents[1] / "data" / name).open() as file:
        table = list(csv.DictReader(file))
    return [pytest.param(row, id="-".join(list(row.values())[:3])) for row in table]


def shape_of(row):
    return ideal(row["shape"], **dict.fromkeys(parameter_names(row["shape"]), row["parameter"]))


@pytest.mark.parametrize("row", rows("response.csv"))
def test_response(row):
    r = np.array([float(row["R"])])
    response = Response.of(shape_of(row), Grid(r))
    here = response.at(r)
    sigma = first_order_accuracy(here, exact_estimator(response, "difference"), 1).sigma
    found = [here.g[0], here.dg_dr[0], here.var_f[0], sigma[0]]
    expected = [float(row[key]) for key in ("g", "dg_dR", "var_f", "sigma_sqrt_n")]
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("readout", READOUTS)
@pytest.mark.parametrize("tabulated", [False, True], ids=["ideal", "table"])
@pytest.mark.parametrize("row", rows("snr_n256.csv"))
def test_snr(row, tabulated, readout):
    transfer = shape_of(row)
    if tabulated:
        x = np.linspace(-12, 12, 961)
        transfer = Curve(x, transfer(x))
    response = Response.of(transfer, Grid())
    accuracy = first_order_accuracy(response.at(DEFAULT_R), exact_estimator(response, readout), 256)
    assert accuracy.snr_db == pytest.approx(float(row[f"{readout}_db"]), abs=0.005)
    assert np.abs(accuracy.bias).max() < 1e-9


def test_bound():
    assert snr_db(cramer_rao(DEFAULT_R, 256)) == pytest.approx(28.090, abs=0.001)
