"""A measurement beside its design. What is planted here must come back."""

import json
import re

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.correlators.kinds import open_correlator
from analogcorr.options.setup import CHIP_OPTIONS
from analogcorr.variation.plausibility import SimulatedCurves, averaging_matrix
from analogcorr.variation.spread import estimate_mismatch_factor

X = np.linspace(-7, 7, 113)


def saved(path, x, *traces, head="x"):
    names = ",".join(f"die{k}" for k in range(len(traces)))
    np.savetxt(
        path, np.column_stack([x, *traces]), delimiter=",", header=f"{head},{names}", comments=""
    )
    return path


def cells(count, name="mp", **options):
    """Curves of a chip's cells, from other random numbers and other points than compare's own."""
    correlator = open_correlator(name, {"seed": 7, **options}, CHIP_OPTIONS)
    with correlator.engine:
        population = correlator.chips.population(("design",))
        population.per_step = 4
        z = np.random.default_rng(11).standard_normal((count, len(population.owners)))
        return population.sweep.x, population.simulate(z, str).h


@pytest.fixture
def printed_curve(printed_table):
    """From plain ngspice on the deck of `mp`, with one more command before its sweep."""

    def run(command="", **options):
        deck = re.sub(r"(?m)^dc ", f"op\n{command}\ndc ", ac.netlist("mp", **options))
        return ac.curve(*printed_table(deck).T)

    return run


@pytest.mark.parametrize(("shape", "parameter"), [("mp", {"gamma": 1.3}), ("lse", {"a": 0.8})])
def test_planted_values_come_back_with_true_uncertainties(shape, parameter):
    ideal, rng = ac.ideal(shape, **parameter), np.random.default_rng(0)
    planted, found, errors = [0.8, 0.4, -0.3, *parameter.values()], [], []
    for _ in range(40):
        h = 0.8 * ideal(X - 0.4) - 0.3 + rng.normal(0, 0.004, len(X))
        result = ac.compare(ac.curve(X, h), ideal)
        found.append([result.gain, result.x_offset, result.y_offset, result.parameter])
        stated = (result.uncertainty[key] for key in ("gain", "x_offset", "y_offset"))
        errors.append([*stated, result.parameter_error])
        assert result.rms_residual == pytest.approx(0.004, rel=0.25)
    np.testing.assert_allclose(found, np.tile(planted, (40, 1)), rtol=0.01, atol=0.004)
    np.testing.assert_allclose(np.mean(errors, axis=0), np.std(found, axis=0), rtol=0.35)


def test_the_snr_under_each_calibration_is_that_of_sampled_records():
    def chip(u):
        return 0.8 * np.maximum(np.abs(u - 0.4), 0.5)

    x = np.linspace(-9, 9, 361)
    result, design = ac.compare(ac.curve(x, chip(x)), "ideal:mp"), ac.analyze("ideal:mp")
    rng, errors = np.random.default_rng(1), []
    for r in design.r:
        a, b = rng.standard_normal((2, 600, 256))
        y = r * a + np.sqrt(1 - r * r) * b
        errors.append(np.interp((chip(a + y) - chip(a - y)).mean(axis=1), design.g, design.r) - r)
    sampled = -20 * np.log10(np.mean(np.sqrt(np.mean(np.square(errors), axis=1))))
    assert result.snr_db["design"] == pytest.approx(sampled, abs=0.15)
    assert result.snr_db["own"] == pytest.approx(ac.analyze(ac.curve(x, chip(x))).snr_db, abs=1e-3)
    assert result.snr_db["gain_and_input_offset"] == pytest.approx(design.snr_db, abs=0.02)
    assert result.snr_db["design"] < result.snr_db["input_offset"] < result.snr_db["gain"]


@pytest.mark.slow
def test_the_command_on_a_cell(command, printed_curve, tmp_path):
    nominal = printed_curve()
    volts, amps = 0.9 + 0.05 * X, 1e-8 * (0.8 * nominal(X - 0.4) + 0.25)
    saved(tmp_path / "chip 1.csv", volts, amps)
    units = ("--x-center", 0.9, "--x-unit", "50m", "--y-unit", "10n")
    outputs = [word for end in ("html", "nc", "csv", "png") for word in ("--out", f"a.{end}")]
    done = command("compare", "chip 1.csv", "--with", "mp", *units, "--json", *outputs)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert [found[k] for k in ("gain", "x_offset", "y_offset")] == pytest.approx(
        [0.8, 0.4, 0.25], rel=1e-4
    )
    assert found["rms_residual"] < 1e-4
    assert found["snr_db"]["design"] < 19 < 23.5 < found["snr_db"]["own"]
    assert found["process"]["unusual"]
    assert found["provenance"]["command"].startswith("analogcorr compare 'chip 1.csv' --with mp")
    assert ac.load(tmp_path / "a.nc").to_dict() == found


@pytest.mark.parametrize(("device", "volts"), [("xout", 0.012), ("xout", -0.04), ("xsink_p", 0.02)])
def test_a_planted_threshold_is_named(printed_curve, device, volts):
    curve = printed_curve(f"alter @m.xcell.xlane.xcore.{device}.m1[delvto] = {volts}")
    process = ac.compare(curve, "mp").process
    named = {cause.name: cause for cause in process.causes if not cause.ruled_out}
    assert process.unusual
    assert named[device].size == pytest.approx(1e3 * volts, rel=0.03)
    assert named[device].chance > 0.05
    assert "xdiode_n" not in named


def test_causes_that_a_curve_cannot_tell_apart_are_all_named(printed_curve):
    curve = printed_curve("alter @m.xcell.xlane.xcore.xtail.m1[delvto] = -0.02")
    causes = ac.compare(curve, "mp").process.causes
    assert {cause.name for cause in causes if not cause.ruled_out} == {"xtail", "xref"}


def test_a_planted_condition_is_the_nearest():
    hot = ac.analyze("lse", corner="ss", temp=70)
    nearest = ac.compare(ac.curve(hot.x, hot.h), "lse").process.nearest
    assert (nearest.corner, nearest.temp) == ("ss", pytest.approx(70, abs=0.5))
    assert not nearest.stated_fits
    # The pair has no PMOS, so that one's corner cannot show.
    assert set(nearest.ranges) == {"ss", "sf"}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "noise"), [("mp", 0.0), ("mp", 0.02), ("lse", 0.003)])
def test_the_process_explains_its_own_cells(name, noise):
    x, h = cells(300, name)
    h = h + np.random.default_rng(2).normal(0, noise, h.shape)
    process = ac.compare(ac.curve(x, h), name).process
    assert 0.01 < process.unusual_dies / 300 < 0.1
    assert process.spread.low < 1 < process.spread.high


@pytest.mark.slow
def test_doubled_mismatch_comes_back():
    """The command once, and then its estimator on many sets of 40 dies."""
    x, h = cells(1200, process=ac.process(avt=7.0, abeta=1.4))
    spread = ac.compare(ac.curve(x, h[:40]), "mp").process.spread
    assert spread.low < 2 < spread.high < 1.6 * spread.low
    averaging, rng = averaging_matrix(len(x)), np.random.default_rng(3)
    plain, doubled = cells(399)[1] @ averaging, h @ averaging
    crowd = SimulatedCurves(plain, np.zeros(plain.shape[1]), 100.0, 0.004)
    at = {
        f: cells(399, process=ac.process(mismatch_factor=f))[1] @ averaging
        for f in 2 ** np.array([0.5, 1, 1.5])
    }
    found = [
        estimate_mismatch_factor(doubled[rng.choice(1200, 40)], crowd, at.get, die_to_die=False)
        for _ in range(100)
    ]
    assert np.mean([each.low < 2 < each.high for each in found]) >= 0.9


def test_the_factor_is_what_mismatch_takes():
    twice, scaled = ac.process(avt=7.0, abeta=1.4), ac.process(mismatch_factor=2)
    first, second = (
        ac.mismatch("lse", process=p, chips=50).snr_db["design"] for p in (twice, scaled)
    )
    np.testing.assert_allclose(first, second, atol=1e-6)


def test_a_bench_without_a_zero():
    x, h = cells(1)
    shifted = ac.curve(x, h[0] + 10)
    assert ac.compare(shifted, "mp").process.causes[0].name == "output offset"
    assert not ac.compare(shifted, "mp", free_offset=True).process.unusual


@pytest.mark.slow
def test_readings_at_known_r(tmp_path):
    design = ac.analyze("gilbert", n=16)
    r, g = design.r[1::3], design.g[1::3]
    path = saved(tmp_path / "readings.csv", r, 0.9 * g + 0.02, head="R")
    result = ac.compare(path, "gilbert", n=16)
    assert (result.gain, result.y_offset) == pytest.approx((0.9, 0.02), rel=1e-6)
    assert result.x_offset is None
    assert [result.snr_db[k] for k in ("own", "gain")] == pytest.approx(
        [design.snr_db] * 2, abs=0.01
    )
    assert result.process.unusual
    assert "gain" in [cause.name for cause in result.process.causes if not cause.ruled_out]


@pytest.mark.slow
def test_the_mean_readings_of_short_records_on_shared_nodes():
    name, r = "ideal:mp-charge", np.linspace(-0.9, 0.9, 7)
    apply = ac.correlator(name, n=4)
    g = [apply(*ac.correlated(v, 4, trials=60_000, seed=k)).mean() for k, v in enumerate(r)]
    assert np.polyfit(ac.analyze(name, r=r).g, g, 1)[0] < 0.987
    assert ac.compare(ac.curve(r, g), name, n=4).gain == pytest.approx(1, abs=0.006)


@pytest.mark.parametrize(
    ("x", "scale", "design", "said"),
    [
        (X + 30, 1, "ideal:mp", "do not overlap.*x_center and x_unit in ac.read_curves"),
        (X + 7, 1, "ideal:mp", "overlap too little"),
        (X * 1000, 1, "ideal:mp", "factor of 1,000.*x_unit in ac.read_curves"),
        (X / 1000, 1, "ideal:mp", "factor of 1,000.*x_unit in ac.read_curves"),
        (X, 1000, "ideal:mp", "factor of about 1,000.*y_unit in ac.read_curves"),
        (X, 1e-3, "ideal:mp", "factor of about 1,000.*y_unit in ac.read_curves"),
        (X, 0, "ideal:mp", "does not follow"),
        (X, 1, "ideal:mp-charge", "readings at known R"),
        (X, 1, ac.curve(X, X * X), "give design a cell"),
    ],
)
def test_a_file_that_cannot_be_compared(x, scale, design, said):
    with pytest.raises(ac.InputError, match=said):
        ac.compare(ac.curve(x, scale * np.abs(X)), design)


def test_a_narrow_sweep_has_a_fit_and_no_snr():
    with pytest.warns(ac.AnalogCorrWarning, match="too narrow"):
        found = ac.compare(ac.curve(X / 4, 1.1 * ac.ideal("lse")(X / 4)), "ideal:lse").to_dict()
    assert (found["gain"], found["snr_db"]) == (pytest.approx(1.1), {"design": None, "own": None})
