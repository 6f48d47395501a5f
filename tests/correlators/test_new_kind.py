"""A kind of correlator that has no curve h goes through the commands, once it is listed."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import analogcorr as ac
from analogcorr.correlators import kinds
from analogcorr.correlators.descriptions import Characteristic
from analogcorr.correlators.design import Design, Parts
from analogcorr.correlators.model import NominalModel
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import ShapeFit
from analogcorr.theory.curves.response import Response, SumStatistics
from analogcorr.theory.curves.tangent import Tangent

N = 64


@dataclass(frozen=True)
class Product:
    """f(x, y) = gain·x·y, which has one output. It is both the target and its datapath."""

    gain: float

    def terms(self, x, y):
        return np.array([self.gain * x * y, np.zeros(np.shape(x))])

    def sums(self, x, y, rng):
        return self.terms(x, y).mean(axis=-1)

    def tangent(self, x, y, weight):
        return Tangent(self.terms, lanes=1, bends=np.zeros(1), degree=1)


class ProductModel(NominalModel):
    """Its moments are gain and gain²: E xy = R and Var xy = 1 + R²."""

    cells_per_lane, has_two_sums = 1, False

    def __init__(self, setup, product):
        super().__init__(setup)
        self.product = product

    @property
    def moments(self):
        return np.array([self.product.gain, self.product.gain**2])

    def respond(self, moments, grid=None):
        r = (grid or self.setup.grid).nodes
        gain, square = moments[..., 0, :1], moments[..., 0, 1:]
        plus = SumStatistics(gain * r, square * (1 + r**2), gain + 0 * r, 0 * gain)
        return Response(r, plus, SumStatistics(*(0 * part for part in vars(plus).values())))

    def response_on(self, grid, condition):
        return self.respond(self.moments[None], grid)

    @property
    def ideal(self):
        return "product", self.response

    def ideal_scaled_to(self, calibration, grid):
        return calibration

    def characteristic(self):
        x, gain = np.linspace(-4, 4, 33), self.product.gain
        diagonal = gain * x**2
        return Characteristic(
            Curve(x, diagonal), ShapeFit("product", None, gain, 0, 0, 0), diagonal
        )

    def datapath(self, *, noise):
        return self.product, self.moments[None, None]


class ProductDesign(Design):
    """It has neither a circuit nor chips."""

    name = "multiplier"

    @staticmethod
    def accepts(target):
        return isinstance(target, Product)

    def build(self, setup, engine):
        return Parts(ProductModel(setup, self.target))


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setattr(kinds, "KINDS", (*kinds.KINDS, f"{__name__}:ProductDesign"))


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


def test_it_detects_as_a_matched_filter_does():
    """With a ±1 code a multiplier's reading is Gaussian, and √(N·SNR) σ above the noise's."""
    found = ac.detect(Product(3.0), n=N, input_snr=-8, pfa=1e-3)
    distance = np.sqrt(N * 10 ** (-8 / 10))
    assert found.pd == pytest.approx(stats.norm.sf(stats.norm.isf(1e-3) - distance), abs=1e-3)
    assert found.loss_db == pytest.approx(0, abs=0.01)


def test_it_finds_a_code_in_a_recording():
    code = ac.code("mseq:6")
    noise = np.random.default_rng(0).standard_normal(8 * len(code))
    found = ac.correlate(np.roll(np.tile(code, 8), 17) + noise, code=code, using=Product(3.0))
    assert [round(peak.lag) for peak in found.peaks] == [17]


def test_other_errors_share_the_model_and_leave_the_first_correlator_alone():
    first = kinds.open_correlator(Product(3.0), {"offset": 0.5}, ["offset"])
    assert_allclose(first.response_as_read(noise=False).g - first.model.response.g, 0.5)
    second = first.with_errors(offset=0.25)
    assert second.model is first.model
    assert_allclose(second.response_as_read(noise=False).g - first.model.response.g, 0.25)
    assert first.setup.offset == 0.5


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (ac.cost, "needs transistors"),
        (ac.netlist, "needs transistors"),
        (ac.decompose, "one curve"),
        (ac.mismatch, "nothing to mismatch"),
        (lambda target: ac.replay(target, chip=0), "has no chips"),
    ],
)
def test_what_it_cannot_do_is_refused(command, said):
    with pytest.raises(ac.InputError, match=said):
        command(Product(1.0))
