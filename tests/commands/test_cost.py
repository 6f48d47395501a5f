"""Power, settling and noise, against physics and against plain ngspice."""

import re

import numpy as np
import pytest
from scipy.signal import fftconvolve

import analogcorr as ac
from analogcorr.correlators.benches.noise_spectra import simulate_noise
from analogcorr.theory.sampling.sampled_noise import sample_variance

CHARGE, KT = 1.602177e-19, 1.380649e-23 * 300.15

# The capacitor silences the reference, so h is the drain current of xb alone, in nA.
SOURCE = {
    "nmos": "i1 vdd g 1n\nxa g g 0 0 {0}\nxb d g 0 0 {0}\nvd 0 d -0.5",
    "pmos": "i1 g 0 1n\nxa g g vdd vdd {0}\nxb d g vdd vdd {0}\nvd d 0 0.9",
}
RC = """.subckt cell x h vdd
b1 a 0 v=abs(v(x))
r1 a h 1meg
c1 h 0 1p
.ends
"""


@pytest.mark.parametrize(
    ("process", "kind", "ratio", "tolerance"),
    [
        ("generic", "nmos", 1.0, 0.02),
        ("generic", "pmos", 1.0, 0.02),
        # The foundries' models miss 2qI by these factors, which the manual states.
        ("sky130", "nmos", 2.09, 0.03),
        ("sky130", "pmos", 0.96, 0.03),
        ("gf180", "nmos", 1.43, 0.03),
        ("gf180", "pmos", 1.71, 0.03),
    ],
)
def test_shot_noise_in_weak_inversion(write, nominal, engine, process, kind, ratio, tolerance):
    body = SOURCE[kind].format(f"{kind} w=10u l=1u")
    text = f".subckt cell x h vdd\nrx x 0 1\n{body}\nc1 g 0 1\nh1 h 0 vd 1e9\n.ends\n"
    found = nominal(write(text), process)
    density = simulate_noise(found.circuit, {"x": np.zeros(1)}, 1e6, 2e6, engine)[1][0, 0] * 1e-18
    assert density / (2 * CHARGE * found.curve(0.0) * 1e-9) == pytest.approx(ratio, rel=tolerance)


def test_an_rc_has_its_textbook_settling_and_kt_over_c(write):
    with pytest.warns(ac.AnalogCorrWarning, match="no transistor"):
        cost = ac.cost(write(RC), bandwidth="1g")
    height = np.abs(np.abs(cost.levels)[:, None] - np.abs(cost.levels))
    expected = 1e-6 * np.log(np.maximum(height / 0.02, 1))
    np.testing.assert_allclose(cost.step_seconds, expected, atol=0.02 * expected.max())
    assert cost.noise_rms == pytest.approx(np.sqrt(KT / 1e-12), rel=0.01)


def test_a_cell_without_capacitance_has_no_settling_time(write):
    with pytest.raises(ac.InputError, match="responds at once"):
        ac.cost(write(RC.replace("c1 h 0 1p\n", "")))


def test_lse_settles_inversely_with_its_tail_current():
    charge = [ac.cost(ac.cell("lse", i_tail=i)).settling_s * i for i in (1e-9, 1e-8, 1e-7)]
    np.testing.assert_allclose(charge, np.mean(charge), rtol=0.1)


@pytest.fixture
def fine_step(circuit, printed_table):
    """Settling in `ngspice -b`: trapezoidal, in 4,000 steps, against its own final value."""

    def run(name, old, new, stop):
        bench = [f"vx x 0 pwl(0 {old} {stop * 1e-6} {new})", "xcell x h vdd cell"]
        control = [f"tran {stop / 4000} {stop} 0 {stop / 4000}", "set nobreak", "print h"]
        deck = circuit(name).definitions.deck([*bench, ".options chgtol=1e-20 reltol=1e-5"])
        lines = [deck, ".control", "set num_threads=1", *control, ".endc", ".end", ""]
        time, h = printed_table("\n".join(lines)).T
        return time[np.abs(h - h[-1]) > 0.02].max(initial=0.0)

    return run


@pytest.mark.parametrize("name", ["mp", "lse", "squarer"])
def test_settling_agrees_with_a_finely_stepped_transient(fine_step, name):
    cost = ac.cost(name)
    fine = fine_step(name, *cost.worst_step, 6 * cost.settling_s)
    assert cost.settling_s == pytest.approx(fine, rel=0.03)


def test_the_worst_mp_step_wakes_a_branch_that_was_off(fine_step):
    """Past the kink at γ/2 one branch is off. Just inside, almost no current recharges it."""
    cost = ac.cost("mp")
    old, new = cost.worst_step
    assert abs(old) > 0.5 > abs(new) > 0.4
    stop = 4 * cost.settling_s
    assert fine_step("mp", new, old, stop) < cost.settling_s / 4
    others = [fine_step("mp", 3, level, stop) for level in (-1, 0, 0.3, 0.44, 0.47, 0.49, 0.52)]
    assert 0.7 * cost.settling_s < max(others) < 1.05 * cost.settling_s


@pytest.mark.parametrize("gamma", [0.6, 2])
def test_the_search_finds_that_step_wherever_the_kink_is(gamma):
    assert abs(ac.cost(ac.cell("mp", gamma=gamma)).worst_step[1]) == pytest.approx(
        gamma / 2, abs=0.05
    )


def test_an_oscillation_is_named_and_compensation_ends_it(pdks):
    large = ac.cell("squarer", area_input=4, area_out=4)
    with pytest.raises(ac.SimulationError, match="oscillates after a step"):
        ac.cost(large.with_parameters(c_comp=0), process="sky130")
    assert ac.cost(large, process="sky130").settling_s < 1e-4


def test_power_and_energy_follow_kirchhoff():
    """`mp` draws two pedestals, γ, and the output's pedestal + h; `lse` draws its tail twice."""
    rng, r = np.random.default_rng(0), np.linspace(-0.95, 0.95, 39)
    x = np.sqrt(2 * (1 + r)) * rng.standard_normal((4000, 39))
    units = 2 * 10 + 1 + 10 + np.mean(np.maximum(np.abs(x), 0.5) - 1)
    mp = ac.cost("mp", n=1024, lanes=8)
    assert mp.power_w == pytest.approx(1.8 * 10e-9 * units, rel=0.01)
    assert mp.energy_j == pytest.approx(16 * mp.power_w * 128 * mp.settling_s)
    assert (mp.cells, mp.area_um2) == (16, pytest.approx(7 * 2 * 4))
    assert ac.cost("lse").power_w == pytest.approx(1.8 * 2 * 100e-9, rel=0.02)


@pytest.mark.parametrize("samples", [1, 8, 64])
@pytest.mark.parametrize("corner_hz", [0, 200])
def test_sample_variance_against_noise_made_in_the_time_domain(samples, corner_hz):
    """Noise from 1 Hz to 1,792 Hz, sampled at 512 Hz, so that most of it aliases."""
    points, clock, rate = 2**20, 8192, 512
    f = np.fft.rfftfreq(points, 1 / clock)
    density = np.where((f >= 1) & (f <= 1792), 1 + corner_hz / np.maximum(f, 1), 0)
    phase = np.exp(2j * np.pi * np.random.default_rng(1).random(len(f)))
    noise = np.fft.irfft(np.sqrt(density * clock * points / 2) * phase)
    means = fftconvolve(noise[:: clock // rate], np.full(samples, 1 / samples), "valid")
    grid = np.geomspace(1, 3000, 36)
    (found,) = sample_variance(grid, (1 + corner_hz / grid)[None], 1792, rate, samples)
    assert found == pytest.approx(samples * means.var(), rel=0.07)


def test_noise_lowers_snr_as_sampling_through_the_curve_does():
    cell = ac.cell("squarer", i_unit="0.3n")
    quiet, noisy = ac.analyze(cell), ac.analyze(cell, noise=True, bandwidth="1meg")
    rng, std = np.random.default_rng(0), np.sqrt(2 * (1 + np.array([quiet.r, -quiet.r])))
    x = std * rng.standard_normal((20_000, *std.shape))
    rms = np.sqrt(np.interp(x, noisy.cost.noise_x, noisy.cost.noise_by_x))
    h = quiet.curve(x) + rms * rng.standard_normal(x.shape)
    sigma = (h[:, 0] - h[:, 1]).std(axis=0) / 16 / quiet.dg_dr
    assert noisy.snr_db == pytest.approx(-20 * np.log10(sigma.mean()), abs=0.05)
    assert noisy.budget_db["noise"] == pytest.approx(noisy.snr_db - quiet.snr_db)
    assert noisy.snr_db < quiet.snr_db - 0.2


def test_flicker_noise_costs_more_with_few_lanes():
    many, few, one = (ac.analyze("lse", noise=True, n=4096, lanes=k) for k in (4096, 64, 1))
    assert many.cost.flicker_factor == pytest.approx(1)
    assert 1 < few.cost.flicker_factor < one.cost.flicker_factor < 4096
    assert 0 > many.budget_db["noise"] > few.budget_db["noise"] > one.budget_db["noise"]


def test_a_bandwidth_too_narrow_to_settle_is_flagged():
    with pytest.warns(ac.AnalogCorrWarning, match=re.escape("would not let the output settle")):
        ac.cost("lse", bandwidth="1k")


def test_the_rivals_count_what_the_cell_counts():
    found = ac.cost("lse", adc_bits=6, baseline={"walden": "90f"})
    digital, sign = found.baselines
    assert found.to_dict()["tops_per_w"] == pytest.approx(512 / found.energy_j / 1e12)
    assert found.snr_db == ac.analyze("lse", adc_bits=6).snr_db < ac.analyze("lse").snr_db - 0.1
    assert found.converter_j == pytest.approx(90e-15 * 64)
    assert digital.energy_j == pytest.approx(59e-12, rel=0.01)
    assert digital.converters_j == pytest.approx(512 * 90e-15 * 256)
    assert found.constants["walden"] == (90e-15, "given")
    with pytest.raises(ac.InputError, match="is in joules"):
        ac.cost("lse", baseline={"multiply": 0.2})

    errors, rounding = [], []
    for k, r in enumerate(np.linspace(-0.95, 0.95, 39)):
        x, y = ac.correlated(r, 256, trials=300, seed=k)
        errors.append(np.sqrt(np.mean((np.sin(np.pi / 2 * np.sign(x * y).mean(1)) - r) ** 2)))
        rounding.append((np.round(32 * x) * np.round(32 * y) / 1024 - x * y).mean(1))
    assert sign.snr_db == pytest.approx(-20 * np.log10(np.mean(errors)), abs=0.15)
    assert 6.02 * digital.enob + 1.76 == pytest.approx(-20 * np.log10(np.std(rounding)), abs=0.2)
