"""What a cell that probes model shows, and that it works in every command for shared nodes."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings("ignore:no mismatch is applied", "ignore:.*σ reaches")

DATA = Path(__file__).parents[1] / "data"
SAMPLER = DATA / "lanes/small_sampler.cir"
# Few lanes, for whatever simulates every cell of a chip.
N = 4
R = [-0.5, 0, 0.5]

# Tables take this cell, and its probes are DC sweeps, so it serves where many conditions are run.
STEADY = """\
* Two followers, each on a resistor
.subckt cell x y zp zn vdd
bp gate_p 0 v=0.7+0.06*sqrt(1+(v(x)+v(y))*(v(x)+v(y)))
bn gate_n 0 v=0.7+0.06*sqrt(1+(v(x)-v(y))*(v(x)-v(y)))
xp vdd gate_p zp 0 nmos w=1u l=0.5u
xn vdd gate_n zn 0 nmos w=1u l=0.5u
rp zp 0 100k
rn zn 0 100k
.ends
"""


@pytest.fixture(scope="module")
def analysis():
    return ac.analyze(SAMPLER)


@pytest.fixture(scope="module")
def chips():
    return ac.mismatch(SAMPLER, n=N, chips=20)


# Which model


def test_only_shared_nodes_have_a_model():
    result = ac.analyze("ideal:mp-charge")
    assert result.model is None
    assert "model:" not in result.summary()
    assert "model" not in result.provenance.settings


@pytest.mark.parametrize("target", ["mp", "gilbert", "ideal:mp-charge"])
def test_the_option_is_refused_without_shared_nodes(target):
    with pytest.raises(ac.InputError, match=r"model .*leave it out"):
        ac.analyze(target, model="probes")


def test_a_result_that_was_stored_without_a_model_has_tables():
    result = ac.load(DATA / "format1/dd9e8ab/shared_mismatch.nc")
    assert result.model == result.nominal.model == "tables"
    assert result.nominal.waveforms is None


def test_the_option_chooses_the_model_and_is_recorded(write):
    cell = write(STEADY)
    free, forced = ac.analyze(cell), ac.analyze(cell, model="probes")
    assert (free.model, forced.model) == ("tables", "probes")
    assert "model: tables" in free.summary()
    assert "--model" not in free.provenance.command
    assert forced.provenance.command.endswith("--model probes")
    assert forced.provenance.settings["model"] == "probes"
    # At steady state there is nothing to draw against time.
    assert forced.panels == free.panels
    assert "at steady state" in forced.summary()


def test_a_sweep_names_the_model_only_if_a_point_has_probes(write):
    cell, over = write(STEADY), {"n": [64, 256]}
    tables, probes = ac.sweep(cell, over=over), ac.sweep(cell, over=over, model="probes")
    assert "Model" not in tables.summary()
    assert "model" not in tables.to_pandas()
    assert probes.summary().count("probes") == 2
    assert list(probes.to_pandas()["model"]) == ["probes", "probes"]
    assert probes.to_dict()["points"][0]["model"] == "probes"


def test_a_study_takes_the_option(write):
    write(STEADY)
    study = write('[[cell]]\ntarget = "mine.cir"\noptions = {model = "probes"}\n', "study.toml")
    assert ac.run(study)["mine"].analysis.model == "probes"


@pytest.mark.slow
def test_results_say_that_they_come_from_probes(analysis, chips):
    for result in (analysis, chips):
        assert result.model == result.to_dict()["model"] == "probes"
        assert result.to_dict()["model_error"] == analysis.model_error < 0.01
        for text in (result.summary(), result._repr_html_()):
            assert "model: probes" in text
            assert f"by {analysis.model_error:.2%} of span" in text
    assert "after 4 ns" in analysis.summary()
    assert "a surrogate of a sketch from" in chips.summary()


# Against time


@pytest.mark.slow
def test_a_held_node_droops_as_its_leak_and_its_capacitor_say(analysis):
    waveforms = analysis.waveforms
    assert list(waveforms.clocks) == ["track"]
    assert list(waveforms.held) == ["held_x", "held_y"]
    assert list(waveforms.inner) == ["gate_p", "gate_n"]
    assert_allclose(waveforms.reads, [4e-9, 8e-9], rtol=1e-9)

    def at(node, times):
        return np.interp(times, waveforms.time, waveforms.volts[node])

    assert_allclose(at("track", [1e-9, 3e-9, 5e-9, 7e-9]), [1, 0, 1, 0], atol=1e-6)
    # The switch and the leak divide the input. From 2 ns on, the leak alone empties 100 fF.
    tracked, left = 200 / 201, np.exp(-2e-9 / (200e3 * 100e-15))
    for node, inputs in (("held_x", waveforms.x), ("held_y", waveforms.y)):
        assert_allclose(at(node, [1.8e-9, 5.8e-9]), tracked * inputs, rtol=1e-3)
        assert_allclose(at(node, waveforms.reads), tracked * left * inputs, rtol=3e-3)
    # Twelve lanes are few, but read about as many do.
    reading = at("zp", waveforms.reads) - at("zn", waveforms.reads)
    assert_allclose(reading, np.interp(waveforms.r, analysis.r, analysis.g), rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["json", "nc"])
def test_waveforms_are_stored_and_have_units(analysis, tmp_path, suffix):
    analysis.save(tmp_path / f"lane.{suffix}")
    again = ac.load(tmp_path / f"lane.{suffix}")
    assert again.model == "probes"
    dataset, held_x = again.to_xarray(), analysis.waveforms.held["held_x"]
    assert (dataset["v(held_x)"].units, dataset["time"].units) == ("V", "s")
    assert_allclose(again.to_pandas("waveforms")["v(held_x)"], held_x, atol=1e-12)


@pytest.mark.slow
def test_the_panels_name_the_nodes_and_mark_the_readings(analysis):
    from matplotlib.figure import Figure

    assert {"clocks", "node_waveforms", "held_nodes", "inner_nodes"} <= set(analysis.panels)
    assert "read_time" not in analysis.panels
    ax = analysis.plot("held_nodes", ax=Figure().add_subplot())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["held_x", "held_y", "track high", "read"]


@pytest.mark.slow
def test_the_page_shows_the_model_and_the_waveforms(tmp_path, chips):
    chips.save(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    for text in ("Model: probes", "Clocks and nodes against time", "learns from a sketch"):
        assert text in page


# The other commands


@pytest.mark.slow
def test_simulated_chips_are_those_of_the_sketch(chips):
    exact = ac.mismatch(SAMPLER, n=N, chips=2, exact=True)
    assert "sketch" not in exact.summary()
    assert_allclose(exact.hdr_db["design"], chips.hdr_db["design"][:2], atol=0.5)
    replayed = ac.replay(SAMPLER, n=N, chip=1)
    assert replayed.hdr_db["design"] == pytest.approx(exact.hdr_db["design"][1], abs=0.01)


@pytest.mark.slow
def test_records_sample_what_the_theory_gives(analysis):
    sampled = ac.sample(SAMPLER, r=R, trials=300)
    assert sampled.snr_db == pytest.approx(ac.analyze(SAMPLER, r=R).snr_db, abs=0.6)
    of_chip = ac.sample(SAMPLER, n=N, chip=1, trials=50)
    assert of_chip.hdr_db == pytest.approx(ac.replay(SAMPLER, n=N, chip=1).hdr_db["design"], abs=3)


@pytest.mark.slow
def test_one_device_may_vary_alone(chips):
    one = ac.mismatch(SAMPLER, n=N, chips=20, devices=["xfollow_p"])
    assert one.sensitivity == pytest.approx({"xfollow_p": 1.0}, abs=1e-9)
    assert one.hdr_percentiles()["median"] > chips.hdr_percentiles()["median"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the surrogate leaves")
def test_dies_differ_as_simulated_ones_do():
    dies = ac.mismatch(SAMPLER, n=N, chips=20, die_to_die=True)
    assert dies.sensitivity["die-to-die"] > 0
    replayed = ac.replay(SAMPLER, n=N, chip=1, die_to_die=True)
    assert dies.hdr_db["design"][1] == pytest.approx(replayed.hdr_db["design"], abs=0.5)


@pytest.mark.slow
def test_a_saved_calibration_estimates_as_the_cell_does(analysis, tmp_path):
    path = tmp_path / "calibration.json"
    ac.calibrate(SAMPLER, cal_samples=2**14).save(path)
    assert path.stat().st_size < 5e6
    x, y = ac.correlated(0.6, 2000)
    for using in (path, SAMPLER):
        assert ac.estimate((x, y), using=using).r == pytest.approx(
            np.corrcoef(x, y)[0, 1], abs=0.03
        )


@pytest.mark.slow
def test_a_code_is_detected_and_found(analysis):
    # The cell's curve is nearly a square, so it loses little against a multiplier.
    assert 0 <= ac.detect(SAMPLER, input_snr=-10, pfa=1e-3).loss_db < 0.5
    rng = np.random.default_rng(0)
    code = rng.choice([-1.0, 1.0], 127)
    recording = np.roll(code, 17) + rng.standard_normal(127)
    assert ac.correlate(recording, code=code, using=SAMPLER).peaks[0].lag == 17


@pytest.mark.slow
def test_a_sweep_has_chips_at_each_corner(chips):
    sweep = ac.sweep(SAMPLER, over={"corner": ["tt", "ss"]}, n=N, chips=20)
    typical, slow = sweep.points
    assert typical.model == slow.model == "probes"
    assert typical.chips["design"]["hdr_median"] == pytest.approx(
        chips.hdr_percentiles()["median"], abs=0.01
    )
    # The calibration is held from tt.
    assert slow.chips["design"]["hdr_median"] < typical.chips["design"]["hdr_median"]


@pytest.mark.slow
def test_the_tolerance_of_an_offset_is_its_share_of_the_slope(write):
    cell = write(STEADY)
    tolerance = ac.tolerance(cell, hdr=30, r=R, model="probes")
    slope = ac.analyze(cell, r=R).dg_dr.mean()
    offset_v = tolerance.to_dict()["tolerances"]["offset"]
    assert offset_v == pytest.approx(10 ** (-30 / 20) * slope, rel=0.1)


@pytest.mark.slow
def test_a_comparison_finds_the_gain(write):
    cell = write(STEADY)
    design = ac.analyze(cell)
    comparison = ac.compare(ac.curve(design.r, 1.05 * design.g), cell, model="probes")
    assert comparison.gain == pytest.approx(1.05, abs=0.005)


@pytest.mark.slow
def test_the_far_tail_finds_the_rate_that_plain_chips_have(write):
    cell, options = write(STEADY), {"n": 64, "r": R}
    spec_db = np.percentile(ac.mismatch(cell, chips=1000, **options).hdr_db["design"], 5)
    tail = ac.mismatch(cell, chips=20, hdr=spec_db, yield_=0.99, model="probes", **options).far_tail
    assert tail.confirmed == 4
    assert tail.rate.estimate == pytest.approx(0.05, rel=0.4)
