"""Errors outside the cells, against closed forms for the multiplier and against sampling."""

import numpy as np
import pytest

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")

R = np.round(np.linspace(-0.95, 0.95, 39), 12)
VARIANCE = (1 + R**2) / 256
MULTIPLIER = "ideal:empirical"
CELLS = {
    "one input": ".subckt cell x h vdd\nbh h 0 v={gain}*v(x)*v(x)/4+{plus}\n{devices}\n.ends\n",
    "two inputs": ".subckt cell x y f vdd\nbf f 0 v=v(x)*v(y)\n.ends\n",
    "shared node": """.subckt cell x y zp zn vdd
bp 0 zp i=1u*({gain}*(v(x)+v(y))*(v(x)+v(y))/4-v(zp))
bn 0 zn i=1u*({gain}*(v(x)-v(y))*(v(x)-v(y))/4-v(zn))
.ends
""",
}
DIODE = "id vdd d 100n\nxd d d 0 0 nmos w=4u l=4u"


@pytest.fixture
def multiplier(write):
    return lambda kind, gain="1", plus="0", devices="": write(
        CELLS[kind].format(gain=gain, plus=plus, devices=devices)
    )


def snr_db(mean=R, variance=VARIANCE):
    return -20 * np.log10(np.sqrt((np.clip(mean, -1, 1) - R) ** 2 + variance).mean())


def with_gains(error):
    """Each sum is a χ² of one degree, with the mean (1 ± R)/2."""
    plus, minus = (1 + error / 2) * (1 + R) / 2, (1 - error / 2) * (1 - R) / 2
    return snr_db(plus - minus, 2 * (plus**2 + minus**2) / 256)


CLOSED_FORMS = [
    ({"offset": -0.07}, snr_db(R - 0.07)),
    ({"gain_error": "12%"}, with_gains(0.12)),
    ({"input_level": 0.9, "cal_input_level": 1}, snr_db(0.81 * R, 0.81**2 * VARIANCE)),
    ({"cal_input_level": 1.5}, snr_db(R / 2.25, VARIANCE / 2.25**2)),
    ({"adc_bits": 5, "adc_range": 2}, snr_db(R, VARIANCE + (4 / 32) ** 2 / 12)),
    ({"adc_noise": 0.05}, snr_db(R, VARIANCE + 0.05**2)),
]


@pytest.mark.parametrize("kind", [MULTIPLIER, *CELLS])
def test_each_error_has_its_closed_form_and_its_line_in_the_budget(multiplier, kind):
    target = multiplier(kind) if kind in CELLS else kind
    for options, wanted in CLOSED_FORMS:
        if kind == "two inputs" and "gain_error" in options:
            wanted = snr_db(1.12 * R, 1.12**2 * VARIANCE)
        found = ac.analyze(target, **options)
        assert found.snr_db == pytest.approx(wanted, abs=0.02), options
        own = sum(found.budget_db.get(name, 0) for name in options)
        assert own == pytest.approx(wanted - snr_db(), abs=0.003)


@pytest.mark.parametrize("kind", ["one input", "shared node"])
def test_a_temperature_difference_is_the_gain_error_that_it_causes(multiplier, kind):
    found = ac.analyze(multiplier(kind, gain="(1+0.01*(temper-27))"), temp_difference="10K")
    assert found.snr_db == pytest.approx(with_gains(0.1), abs=0.02)


def test_a_gradient_is_an_offset_unless_the_halves_are_interleaved(multiplier):
    """Side by side, the middles of the halves are half the array apart. The diode's V_GS follows
    its threshold with a gain of 1.011, as the mobility falls with it."""
    cell = multiplier("one input", plus="10*v(d)/1.011", devices=DIODE)
    assert ac.analyze(cell, gradient="10m").snr_db == pytest.approx(snr_db(R + 0.05), abs=0.02)
    woven = ac.analyze(cell, gradient="10m", layout="interleaved", lanes=4)
    assert woven.hdr_db == pytest.approx(-20 * np.log10(0.1 / 8), abs=0.03)


def test_a_whole_lane_warms_as_its_halves_do(write):
    """The idle transistor serves both nodes, so each device has to be warmed by itself."""
    gates = {"1": "v(x)+v(y)", "2": "-v(x)-v(y)", "3": "v(x)-v(y)", "4": "v(y)-v(x)"}
    lines = [".subckt cell x y zp zn vdd", "ip zp 0 1u", "in zn 0 1u"]
    for (k, u), z in zip(gates.items(), ("zp", "zp", "zn", "zn"), strict=True):
        lines += [f"b{k} g{k} 0 v=0.9+0.06*({u})", f"x{k} vdd g{k} {z} 0 nmos w=1u l=0.5u"]
    apart, joined = (
        ac.analyze(write("\n".join([*lines, more, ".ends\n"])), temp_difference=4).bias
        for more in ("", "xidle vdd 0 0 0 nmos")
    )
    assert np.abs(apart).mean() > 0.01
    assert joined == pytest.approx(apart, abs=0.1 * np.abs(apart).max())


def test_a_trim_removes_an_offset_but_not_a_converter():
    chip = ac.mismatch("lse", chips=20, offset="2mV", adc_bits=6)
    assert chip.hdr_percentiles("design")["median"] < 27
    exact = ac.mismatch("lse", chips=20, offset="2mV")
    assert 35 < chip.hdr_percentiles("offset")["median"] < 40
    assert exact.hdr_percentiles("offset")["median"] > 45


@pytest.mark.parametrize(
    ("options", "mean_square"),
    [
        ({"offset": 0.01}, 1e-4),
        ({"adc_noise": 0.003}, 9e-6),
        ({"adc_bits": 8, "adc_range": 2}, (4 / 256) ** 2 / 12),
        ({"gain_error": 0.02}, 1e-4 * (1 + VARIANCE).mean()),
        ({"cal_input_level": 0.9}, 1e-14),  # The nominal correlator misreads the record alike.
    ],
)
def test_the_multipliers_hdr(options, mean_square):
    found = ac.analyze(MULTIPLIER, **options)
    assert found.hdr_db == pytest.approx(-10 * np.log10(mean_square), abs=0.02)


@pytest.mark.parametrize("readout", ["difference", "joint"])
def test_a_converter_that_clips_agrees_with_sampling(readout):
    options = {"adc_bits": 6, "adc_range": 0.5, "gain_error": 0.02, "r": [-0.4, 0.2, 0.5]}
    found = ac.sample("ideal:lse", trials=3000, readout=readout, **options)
    assert found.first_order_snr_db == pytest.approx(found.snr_db, abs=3 * found.snr_se_db)
    assert found.first_order_hdr_db == pytest.approx(found.hdr_db, abs=0.5)


@pytest.mark.parametrize(
    ("target", "options", "said"),
    [
        ("mp", {"offset": "1mV"}, "is a current; give it in A"),
        ("ideal:mp", {"offset": "1nA"}, "a plain number"),
        ("ideal:mp", {"gradient": "1m"}, "applies to a simulated cell"),
        ("lse", {"gain_error": 2}, "did you mean 2%"),
        ("lse", {"gradient": 2}, "write millivolts like 2m"),
        ("lse", {"adc_bits": 0}, "adc_bits"),
        ("lse", {"layout": "interleave"}, "did you mean 'interleaved'"),
        ("lse", {"recalibrate": True, "cal_temp": 0}, "recalibrate=True"),
    ],
)
def test_slips_are_named(target, options, said):
    with pytest.raises(ac.InputError, match=said):
        ac.analyze(target, **options)


SIZED = {
    "lse": (ac.cell("lse", area_pair=0.08, area_tail=0.08), 125),
    "mp": (ac.cell("mp", area_sink=1.48, area_diode=0.05, area_tail=0.284, area_out=2.216), -40),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "errors", "percent"),
    [
        ("lse", {}, 99.3),
        ("lse", {"offset": "-0.5mV"}, 96),
        ("lse", {"offset": "-1mV"}, 82),
        ("lse", {"offset": "-2mV"}, 18),
        ("lse", {"temp_difference": 1}, 87),
        ("lse", {"input_level": 0.98, "cal_input_level": 1}, 91),
        ("lse", {"input_level": 0.95, "cal_input_level": 1}, 0),
        ("mp", {"input_level": 0.95, "cal_input_level": 1}, 97),
        ("mp", {"offset": "0.3nA"}, 95),
        ("mp", {"offset": "1nA"}, 20),
    ],
)
@pytest.mark.one_ngspice
def test_yields_of_an_independent_check(pdks, name, errors, percent):
    """That took plain ngspice cells and sampled records. Each cell is at its worst temperature."""
    cell, temp = SIZED[name]
    found = ac.mismatch(cell, process="sky130", temp=temp, **errors).yield_at(21)
    assert 100 * found.estimate == pytest.approx(percent, abs=5)
