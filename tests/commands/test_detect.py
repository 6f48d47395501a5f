"""Detection, against closed forms and against records that are counted."""

import json

import numpy as np
import pytest
from scipy.stats import binom, norm

import analogcorr as ac


def readings(apply, code, amplitude, records, seed=0, level=1.0, tone=0.0):
    rng, found = np.random.default_rng(seed), []
    for _ in range(records // 2000):
        x = amplitude * code + rng.standard_normal((2000, len(code)))
        if tone:
            rate, phase = rng.uniform(0.05, 0.45, (2000, 1)), rng.random((2000, 1))
            x += tone * np.cos(2 * np.pi * (rate * np.arange(len(code)) + phase))
        found.append(apply(level * x, level * code))
    return np.concatenate(found)


def assert_share(events, expected):
    """Within 3.3 standard errors."""
    assert events.mean() == pytest.approx(
        expected, abs=3.3 * np.sqrt(expected * (1 - expected) / len(events))
    )


@pytest.mark.parametrize(
    ("snr", "pfa", "n"), [(-15, 1e-3, 256), (-8, 1e-9, 256), (-30, 0.1, 1000), (3, 1e-6, 13)]
)
def test_the_multiplier_has_its_closed_form(snr, pfa, n):
    found = ac.detect("ideal:empirical", input_snr=snr, pfa=pfa, n=n, input_level=0.5)
    assert found.pd == pytest.approx(
        norm.sf(norm.isf(pfa) - np.sqrt(n * 10 ** (snr / 10))), abs=1e-6
    )
    assert found.threshold == pytest.approx(0.25 * norm.isf(pfa) / np.sqrt(n), rel=1e-6)
    assert found.loss_db == pytest.approx(0, abs=1e-4)
    expected = norm.sf(norm.isf(pfa) - np.sqrt(n * 10 ** (found.snr_db / 10)))
    np.testing.assert_allclose(found.pd_by_snr["correlator"], expected, atol=1e-5)


@pytest.mark.parametrize("snr", [-60, -28])
def test_the_losses_at_low_snr(snr):
    found = ac.detect("ideal:rectifier", input_snr=snr, n=8192)
    inside = 1 - 2 * norm.sf(1)
    assert found.loss_db == pytest.approx(
        -10 * np.log10(inside**2 / (1 - 2 * norm.pdf(1))), abs=0.003
    )
    assert round(found.loss_db, 2) == 0.44
    assert found.sign_loss_db == pytest.approx(10 * np.log10(np.pi / 2), abs=0.01)


def test_a_false_alarm_rate_of_1e_9_against_exact_convolution():
    """The rectifier's term is 2·clip(x, ±1), whose sum over 32 samples can be tabulated."""
    found, step = ac.detect("ideal:rectifier", input_snr=0, pfa=1e-9, n=32), 1 / 200
    one = np.diff(norm.cdf(np.arange(-200.5, 201) * step))
    one[[0, -1]] = norm.sf(1 - step / 2)
    total = one
    for _ in range(5):
        total = np.convolve(total, total)
    means = 2 * (np.arange(len(total)) - len(total) // 2 + 0.5) * step / 32
    rate = np.exp(np.interp(found.threshold, means[:-1], np.log(total[::-1].cumsum()[-2::-1])))
    assert abs(rate / 1e-9 - 1) < found.pfa_error < 0.05
    assert norm.isf(1e-9) * found.sigma > 1.05 * found.threshold  # A Gaussian tail is far off.


def test_the_sign_correlator_is_binomial():
    pfa = binom.sf(150, 256, 0.5)
    found = ac.detect("ideal:mp", input_snr=-12, pfa=pfa * (1 + 1e-9))
    assert found.sign_pd == pytest.approx(binom.sf(150, 256, norm.cdf(10**-0.6)))


@pytest.mark.parametrize(
    ("target", "options", "quiet_records"),
    [
        ("mp", {"chip": 3, "n": 64}, 300_000),
        (
            "mp",
            {"chip": 1, "n": 64, "lanes": 8, "noise": True, "gain_error": 0.03, "gradient": "2m"},
            100_000,
        ),
        pytest.param("mp-charge", {"chip": 3, "n": 24}, 200_000, marks=pytest.mark.slow),
        ("gilbert", {"chip": 2, "n": 16}, 40_000),
        ("ideal:mp-charge", {"n": 32, "offset": 0.1, "adc_noise": 0.1}, 100_000),
        ("ideal:mp-shared", {"n": 32, "input_level": 0.7, "adc_bits": 5}, 100_000),
    ],
)
def test_a_chip_against_counted_records(target, options, quiet_records):
    found, apply = ac.detect(target, input_snr=-7, **options), ac.correlator(target, **options)
    level = options.get("input_level", 1.0)
    assert_share(
        readings(apply, found.code, 0, quiet_records, level=level) > found.threshold, found.pfa
    )
    assert_share(
        readings(apply, found.code, 10**-0.35, 20_000, level=level) > found.threshold, found.pd
    )
    assert found.pfa <= 1.0001e-3


def test_short_records_on_shared_nodes_in_the_far_tail():
    """Records are drawn about the threshold, and weighted by their likelihood."""
    found, apply = (
        ac.detect("lse-shared", n=16, input_snr=-5, pfa=1e-6),
        ac.correlator("lse-shared", n=16),
    )
    w = np.random.default_rng(0).normal(1.2, 1, (60_000, 16))
    over = apply(w * found.code, found.code) > found.threshold
    pfa, pd = (
        np.mean(over * np.exp((a - 1.2) * w.sum(1) - 8 * (a * a - 1.44))) for a in (0, 10**-0.25)
    )
    assert (found.pfa, found.pd) == pytest.approx((pfa, pd), rel=found.pfa_error + 0.04)
    assert found.pfa_error < 0.1
    assert found.loss_db > -found.loss_error_db


@pytest.mark.parametrize("length", [3, 7, 13])
@pytest.mark.parametrize("pfa", [1e-2, 1e-6, 1e-12])
def test_a_short_code_that_saturates_is_answered_or_refused(length, pfa):
    """Each term is at its greatest for noise over 1, so no rate below Q(1)^N exists."""
    options = {"code": f"barker:{length}", "pfa": pfa}
    if pfa < 10 * norm.sf(1) ** length:
        with pytest.raises(ac.InputError, match="longer code"):
            ac.detect("ideal:rectifier", **options)
    else:
        assert ac.detect("ideal:rectifier", **options).pfa == pytest.approx(pfa)


def test_the_threshold_of_the_design_does_not_know_of_an_offset():
    chips = ac.detect("lse", input_snr=-15, chips=200, offset=0.1).chips
    assert np.median(chips.pfa["nominal"]) > 10 * np.median(chips.pfa["own"])


def test_the_threshold_of_the_design_allows_for_the_converters_noise():
    """That noise is as large as the reading's own, so without it the rate would be over 1%."""
    chips = ac.detect("lse", input_snr=-15, chips=200, adc_noise=0.06).chips
    assert np.median(chips.pfa["nominal"]) == pytest.approx(1e-3, rel=0.3)


@pytest.mark.parametrize("target", ["mp", pytest.param("mp-charge", marks=pytest.mark.slow)])
def test_the_chips_of_a_monte_carlo_are_the_simulated_ones(target):
    task = {"input_snr": -4, "code": "mseq:5"}
    chips = ac.detect(target, chips=200, **task).chips
    for index in (0, chips.checked_chip):
        one = ac.detect(target, chip=index, **task)
        assert chips.threshold[index] == pytest.approx(one.threshold, abs=0.03 * one.sigma)
        assert chips.pd["own"][index] == pytest.approx(one.pd, abs=0.01)
        assert chips.sidelobe_ratio_db[index] == pytest.approx(one.sidelobe_ratio_db, abs=0.5)
    assert np.mean(chips.pfa["common"] <= 1.0001e-3) == pytest.approx(0.95, abs=0.006)
    assert np.median(chips.pd["common"]) < np.median(chips.pd["own"])
    assert chips.pfa_error < 0.1


def test_sidelobes_against_mean_readings():
    code, options = ac.code("mseq:4"), {"chip": 0, "n": 15}
    found, apply = (
        ac.detect("mp", code="mseq:4", input_snr=0, **options),
        ac.correlator("mp", **options),
    )
    noise = np.random.default_rng(0).standard_normal((40_000, 15))
    offset = np.mean([apply(noise, sign).mean() for sign in (np.ones(15), -np.ones(15))])
    means = np.array([apply(code + noise, np.roll(code, lag)).mean() for lag in range(15)]) - offset
    assert found.sidelobe_ratio_db == pytest.approx(
        20 * np.log10(means[0] / abs(means[1:]).max()), abs=0.4
    )
    assert found.code_ratio_db == pytest.approx(20 * np.log10(15))


def test_an_interferer_against_real_tones():
    found, apply = ac.detect("ideal:mp", input_snr=-6, interferer=10), ac.correlator("ideal:mp")
    assert found.loss_db > found.loss_without_interferer_db + 3
    records = readings(apply, found.code, 10**-0.3, 10_000, tone=np.sqrt(20))
    assert np.mean(records > found.threshold) == pytest.approx(found.pd, abs=0.02)


def test_a_cell_whose_reading_falls():
    x = np.linspace(-12, 12, 241)
    rising, falling = (ac.detect(ac.curve(x, k * np.abs(x)), input_snr=-15) for k in (1, -2))
    assert falling.falls
    assert (falling.pd, falling.threshold) == pytest.approx((rising.pd, -2 * rising.threshold))


def test_the_command(command, tmp_path):
    (tmp_path / "code.txt").write_text("1101001 0\n")
    outputs = [word for end in ("html", "nc", "csv") for word in ("--out", f"a.{end}")]
    words = (
        "mp",
        "--input-snr",
        -3,
        "--pfa",
        "1e-2",
        "--code",
        "code.txt",
        "-n",
        32,
        "--chips",
        50,
    )
    done = command("detect", *words, "--json", *outputs)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["code"][:9] == [-1, -1, 1, -1, 1, 1, -1, 1, -1]
    assert found["pd"] == found["chips"]["own"]["pd"]["median"] < found["multiplier"]["pd"]
    assert ac.load(tmp_path / "a.nc").to_dict() == found


@pytest.mark.parametrize(
    ("options", "said"),
    [
        *(({"pfa": pfa}, "strictly between 0 and 1") for pfa in (0, 1, -0.1, 2)),
        ({"pfa": 1e-9, "n": 4}, "longer code"),
        ({"code": "gps:1-3"}, "takes one"),
        ({"code": "gps:40"}, "PRN from 1 to 32"),
        ({"code": [1, 1, 1]}, "constant"),
        ({"code": [1, 0.3, -1]}, "more than two levels"),
        ({"adc_bits": 1}, "no level high enough"),
        ({"readout": "joint"}, "leave out readout"),
        ({"chips": 10}, "nothing to mismatch"),
    ],
)
def test_a_task_that_cannot_be_done(options, said):
    with pytest.raises(ac.InputError, match=said):
        ac.detect("ideal:rectifier", **options)


def test_a_loss_is_a_spec_of_a_sweep():
    found = ac.sweep("ideal:mp", {"gamma": [0.2, 2]}, loss=0.3, input_snr=-15)
    own = [ac.detect(ac.ideal("mp", gamma=gamma), input_snr=-15).loss_db for gamma in (0.2, 2)]
    assert [point.metrics["loss_db"] for point in found.points] == pytest.approx(own)
    assert [point.state for point in found.points] == ["missed", "met"]
    assert found.best == {"gamma": 2}


def test_the_loss_of_untrimmed_chips_allows_one_threshold():
    """Those that pass must keep both their false alarms and their loss, at one threshold."""
    task = {"input_snr": -12, "chips": 2000}
    judged, chips = ac.mismatch("mp", loss=3, **task), ac.detect("mp", **task)
    nominal, own = chips.own_threshold, chips.chips
    most = np.quantile(judged.loss_db["design"], 0.9)
    assert most == pytest.approx(np.quantile(own.loss_db["common"], 0.95), abs=0.4)
    assert np.median(judged.loss_db["offset"]) == pytest.approx(chips.loss_db, abs=0.1)
    assert np.corrcoef(judged.loss_db["design"], abs(own.threshold - nominal))[0, 1] > 0.8


@pytest.mark.slow
def test_a_loss_is_a_spec_of_a_sizing_and_a_study(write, tmp_path):
    study = write(
        """[spec]
loss = 2.0
input_snr = -12
yield = 0.9
[[cell]]
target = "lse"
size = { vary.area_pair = "0.05..25" }
options = { avt = 10, chips = 3000 }
[[cell]]
target = "mp"
spec = { snr = 20 }
options = { chips = 200 }
""",
        "study.toml",
    )
    found = ac.run(study)
    sized, missed = found.entries
    assert (sized.sizing.ok, missed.mismatch.verdict.state) == (True, "missed")
    assert sized.sizing.to_dict()["loss_db"] == pytest.approx(2.0, abs=0.15)
    for end in ("html", "json"):
        found.save(tmp_path / f"a.{end}")
    assert ac.load(tmp_path / "a.json").to_dict() == found.to_dict()
