"""The HDR of chips, against records that pass through the same cells."""

import numpy as np
import pytest

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")

LANES = 64
R = np.linspace(-0.6, 0.6, 5)


@pytest.mark.parametrize("name", ["mp", "lse"])
def test_against_records_that_are_read_here(name):
    cell, options = ac.cell(name, l="1u"), {"n": LANES, "seed": 4}
    nominal = ac.analyze(cell, r=np.linspace(-0.999, 0.999, 201), **options)
    chips, chip = ac.mismatch(cell, r=R, **options), ac.replay(cell, chip=3, r=R, **options)
    usual = np.interp(chip.x, nominal.x, nominal.h)

    def estimate(curves, x, y):
        """A cell's few points give its departure from the nominal curve."""
        plus, minus = (
            np.interp(u, nominal.x, nominal.h).mean(axis=1)
            + np.mean([np.interp(u[:, k], chip.x, h - usual) for k, h in enumerate(side)], axis=0)
            for u, side in zip((x + y, x - y), curves, strict=True)
        )
        return np.interp(plus - minus, nominal.g, nominal.r)

    records = [ac.correlated(r, LANES, trials=1500, seed=k) for k, r in enumerate(R)]
    apart = [estimate(chip.h, *xy) - estimate(0 * chip.h + usual, *xy) for xy in records]
    wanted = -10 * np.log10(np.mean(np.square(apart)))
    assert chip.hdr_db["design"] == pytest.approx(wanted, abs=0.15)
    assert chips.hdr_db["design"][3] == pytest.approx(wanted, abs=0.1)
    assert chips.enob["design"][3] == pytest.approx((wanted - 1.76) / 6.02, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "options"),
    [
        ("mp", {"calibration": "gain"}),
        ("mp", {"calibration": "chip", "readout": "joint", "n": 256}),
        ("lse", {"calibration": "offset", "noise": True, "temp": 40}),
        ("gilbert", {"calibration": "offset", "adc_bits": 6}),
        ("lse-shared", {"calibration": "gain", "noise": True}),
    ],
    ids=["gain", "joint", "drift", "two inputs", "shared node"],
)
def test_against_sampling(target, options):
    found = ac.sample(target, chip=1, r=[-0.9, 0, 0.5], trials=1000, **{"n": LANES} | options)
    assert found.first_order_hdr_db == pytest.approx(found.hdr_db, abs=0.3)


def test_a_spec_on_both_figures_needs_both():
    chips = ac.mismatch("mp", snr=22, hdr=28, yield_=0.5)
    passed = (chips.snr_db["design"] >= 22) & (chips.hdr_db["design"] >= 28)
    assert chips.verdict.achieved.estimate == passed.mean() < chips.yield_at(22).estimate
    assert chips.to_dict()["enob"]["gain"].keys() == {"p5", "median", "p95"}
