"""A kind of correlator that has no curve h goes through the commands, once it is listed."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac
from analogcorr.correlators import kinds
from analogcorr.correlators.descriptions import Characteristic
from analogcorr.correlators.interface import Correlator
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import Fit
from analogcorr.theory.curves.response import Response, Sum

N = 64


@dataclass(frozen=True)
class Product:
    """f(x, y) = gain·x·y, which has one output."""

    gain: float

    def sums(self, x, y, rng):
        return np.array([self.gain * (x * y).mean(axis=-1), np.zeros(len(x))])


class Multiplier(Correlator):
    """Its moments are gain and gain²: E xy = R and Var xy = 1 + R²."""

    name, source = "multiplier", ""

    @staticmethod
    def accepts(design):
        return isinstance(design, Product)

    @property
    def moments(self):
        return np.array([self.design.gain, self.design.gain**2])

    def respond(self, moments, grid=None):
        r = (grid or self.setup.grid).nodes
        gain, square = moments[..., 0, :1], moments[..., 0, 1:]
        plus = Sum(gain * r, square * (1 + r**2), gain + 0 * r, 0 * gain)
        return Response(r, plus, Sum(*(0 * part for part in vars(plus).values())))

    def response_on(self, grid, condition):
        return self.respond(np.tile(self.moments, (2, 1)), grid)

    @property
    def response(self):
        return self.response_on(self.setup.grid, None)

    theory_response = response

    @property
    def ideal(self):
        return "product", self.response

    @property
    def characteristic(self):
        x = np.linspace(-4, 4, 33)
        diagonal = self.design.gain * x**2
        return Characteristic(
            Curve(x, diagonal), Fit("product", None, self.design.gain, 0, 0, 0), diagonal
        )

    def datapath(self, chip):
        return self.design, np.tile(self.moments, (1, 2, 1))


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setattr(kinds, "KINDS", (*kinds.KINDS, f"{__name__}:Multiplier"))


def sigma(r, n=N):
    return np.sqrt((1 + r**2) / n)


def test_by_moments(tmp_path):
    result = ac.analyze(Product(3.0), n=N)
    assert_allclose(result.g, 3 * result.r)
    assert_allclose(result.sigma, sigma(result.r), rtol=1e-6)
    result.save(tmp_path / "report.html")
    assert "multiplier" in (tmp_path / "report.html").read_text()

    few, many = ac.sweep(Product(3.0), {"n": [N, 100 * N]}).points
    assert (few.snr_db, many.snr_db) == pytest.approx((result.snr_db, result.snr_db + 20))
    chips = ac.mismatch(Product(3.0), n=N, chips=20, cal_samples=10**8, calibration="gain")
    assert_allclose(chips.snr_db["gain"], result.snr_db, atol=0.01)


def test_by_samples():
    found = ac.sample(Product(3.0), n=N, r=[-0.3, 0.3], trials=4000)
    assert np.all(np.abs(found.sigma - sigma(found.r)) < 4 * found.sigma_se)
    learned = ac.calibrate(Product(3.0), degree=1, cal_samples=2**15)
    assert learned.apply(1.5) == pytest.approx(0.5, abs=0.01)
    assert learned.h is None


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (ac.cost, "needs transistors"),
        (ac.netlist, "needs transistors"),
        (ac.decompose, "one curve"),
    ],
)
def test_what_it_cannot_do_is_refused(command, said):
    with pytest.raises(ac.InputError, match=said):
        command(Product(1.0))
