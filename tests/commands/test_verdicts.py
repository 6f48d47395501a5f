"""A yield is met or missed only where mismatched chips show it, in every command."""

import csv
import json

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.variation import chips as assembly

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")

X = np.linspace(-9, 9, 181)
NO_MISMATCH = ac.process(avt=0, abeta=0)
ROUGH = ac.cell("mp", w="0.25u", l="0.5u")
BYSTANDER = """
.subckt cell x h vdd
iref vdd g 100n
xref g g 0 0 nmos w=2u l=4u
xout d g 0 0 nmos w=2u l=4u
vd 0 d -0.4
iown vdd own 100n
xown own own 0 0 nmos w=2u l=4u
bh h 0 v=abs(v(x))*i(vd)/100n
.ends
"""


@pytest.mark.slow
def test_a_yield_beyond_the_chips_is_judged_in_the_far_tail(command):
    """Of a million chips 72 miss 18 dB, and none of the first thousand."""
    done = command("mismatch", "mp", "--snr", 18, "--yield", 0.99999, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["met"], found["verdict"]) == (1, False, "missed")
    assert found["yield"]["low"] < 1 - 72e-6 < found["yield"]["high"] < 1 - 40e-6


def test_the_chips_that_an_exact_run_asks_for_settle_it():
    spec = {"snr": 10, "yield_": 0.98, "lanes": 1, "exact": True}
    first = ac.mismatch("lse", chips=20, **spec).verdict
    assert first.state == "not shown"
    assert first.chips_needed == pytest.approx(np.log(0.025) / np.log(0.98), rel=0.05)
    assert ac.mismatch("lse", chips=first.chips_needed, **spec).ok


@pytest.mark.parametrize(
    ("target", "options", "why"),
    [
        ("mp", {"process": NO_MISMATCH}, "coefficient is 0"),
        ("lse", {"process": NO_MISMATCH, "die_to_die": True}, "moves all cells alike"),
        ("lse", {"process": NO_MISMATCH, "cal_samples": 10**5}, "coefficient is 0"),
        ("ideal:mp", {"cal_samples": 10**5, "calibration": "offset"}, "one fixed curve"),
        (ac.curve(X, np.tile(np.abs(X), (5, 1))), {}, "traces are all alike"),
        (".subckt cell x h vdd\nbh h 0 v=abs(v(x))\n.ends", {}, "no transistor"),
        (BYSTANDER, {"devices": "xown"}, "xown does not move h"),
        (BYSTANDER, {"devices": "xown", "exact": True, "lanes": 1}, "xown does not move h"),
    ],
    ids=["zero", "dies", "learned", "ideal", "traces", "behavioural", "bystander", "exact"],
)
def test_no_mismatch_is_never_met(tmp_path, target, options, why):
    if isinstance(target, str) and "\n" in target:
        (tmp_path / "own.cir").write_text(target)
        target = tmp_path / "own.cir"
    found = ac.mismatch(target, chips=50, snr=10, yield_=0.5, **options)
    assert found.verdict.achieved.low > 0.5
    assert (found.ok, found.verdict.state, found.verdict.chips_needed) == (False, "not shown", None)
    assert why in str(found.verdict)


def test_the_least_mismatch_that_moves_the_curve_counts():
    assert ac.mismatch("mp", devices="xdiode_n", chips=50, snr=10, yield_=0.5).ok


def test_drawing_a_few_traces_again_and_again_shows_no_more():
    traces = ac.curve(X, np.abs(X) + np.random.default_rng(0).normal(0, 0.01, (10, 1)))
    found = ac.mismatch(traces, lanes=1, chips=2000, snr=10, yield_=0.99).verdict
    assert found.achieved.low == pytest.approx(0.025 ** (1 / 5))
    assert (found.state, found.chips_needed) == ("not shown", None)
    assert "measure more cells" in found.reason


@pytest.mark.slow
def test_a_sweep_tells_the_three_apart(command, tmp_path):
    words = ["sweep", "mp", "-p", "area_out=0.02,0.5,20", "--snr", 11, "--yield", 0.7]
    words += ["--exact", "--lanes", 4, "--chips", 40]
    done = command(*words, "--out", "s.csv", "--out", "s.json")
    states = ["missed", "not shown", "met"]
    assert done.returncode == 1
    assert "1 misses the spec, 1 not shown" in done.stdout
    points = json.loads((tmp_path / "s.json").read_text())["points"]
    assert [(p["verdict"], p["met"]) for p in points] == [(s, s == "met") for s in states]
    assert f"about {points[1]['chips_needed']:,} chips" in done.stdout
    with (tmp_path / "s.csv").open() as file:
        assert [r["verdict"] for r in csv.DictReader(file) if r["level"] == "design"] == states
    assert [point.state for point in ac.load(tmp_path / "s.json").points] == states


def test_sizing_without_mismatch_confirms_nothing():
    found = ac.size("lse", snr=22, yield_=0.9, process=NO_MISMATCH, vary={"area_pair": "1..2"})
    assert (found.ok, found.to_dict()["met"], found.state) == (False, False, "not shown")
    assert "no mismatch was applied" in found.headline()


@pytest.mark.slow
def test_sizing_adds_chips_where_its_bounds_leave_little_margin():
    """At its bound the design has 81.5%, which 4,000 chips do not tell from 80%."""
    edge = ac.mismatch(ac.cell("mp", area_out=0.25), chips=30_000, seed=1).snr_db["design"]
    spec = {"snr": np.percentile(edge, 18.5), "yield_": 0.8, "vary": {"area_out": "0.2..0.25"}}
    assert ac.size("mp", chips=4000, **spec).state == "not shown"
    found = ac.size("mp", **spec)
    assert found.ok
    assert found.confirmation.chips > 4000


@pytest.mark.slow
def test_a_study_is_not_shown_unless_its_sizing_shows_it(command, tmp_path):
    plain = 'options.chips = 3\nspec = { snr = 22, yield = 0.8 }\n[[cell]]\ntarget = "mp"\n'
    (tmp_path / "s.toml").write_text(f"options.exact = true\n{plain}")
    done = command("run", "s.toml", "--out", "s.csv")
    assert done.returncode == 1
    assert "0 of 1 check met, 1 not shown" in done.stdout
    with (tmp_path / "s.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert row["verdict"] == "not shown"
    assert float(row["power_w"]) == ac.cost("mp").power_w

    (tmp_path / "s.toml").write_text(plain + 'size.vary.area_out = "0.1..9"\nsweep.temp = [27, 28]')
    sizing, own, swept = ac.run(tmp_path / "s.toml")["mp"].checks
    assert (sizing.state, own.state, swept.state) == ("met", "met", "not shown")
    assert "the sizing's confirmation" in own.text
    assert "not shown at temp=28: " in swept.text


def test_the_surrogate_simulates_a_chip_before_it_gives_it_up(monkeypatch):
    monkeypatch.setattr(assembly, "FALLBACK_CELLS", 0)
    monkeypatch.setattr(assembly.surrogate, "STAGES", 1)
    options = {"lanes": 1, "chips": 300, "calibration": "chip", "snr": -100}
    found, exact = ac.mismatch(ROUGH, **options), ac.mismatch(ROUGH, exact=True, **options)
    assert found.method == "surrogate"
    assert not (np.isnan(found.snr_db["chip"]) & ~np.isnan(exact.snr_db["chip"])).any()
    ours, true = found.snr_db["chip"], exact.snr_db["chip"]
    same = (abs(ours - true) < 1e-4) | (np.isnan(ours) & np.isnan(true))
    assert same.sum() >= found.simulated_chips > 15

    # With cells to spare for only some, the others are unknown and cannot miss the spec.
    real = assembly.surrogate_chips
    monkeypatch.setattr(assembly, "surrogate_chips", lambda *given: real(*given[:-1], 6))
    short = ac.mismatch(ROUGH, **options)
    assert (short.simulated_chips, short.unknown_chips["chip"]) == (3, found.simulated_chips - 3)
    assert short.verdict.achieved.low < 0.95 < short.verdict.achieved.high == 1
    assert not any("not monotonic" in note for note in short.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "lanes", "chips"),
    [({}, 1, 300), ({}, 32, 20), ({"w": "1u", "l": "1u"}, 32, 20)],
    ids=["one lane", "many lanes", "small"],
)
def test_the_error_stated_for_a_single_chip_holds_and_is_not_idle(size, lanes, chips):
    cell, options = ac.cell("mp", **size), {"lanes": lanes, "seed": 5}
    found = ac.mismatch(cell, chips=11_000 if lanes == 1 else 1000, **options)
    exact = ac.mismatch(cell, chips=chips, exact=True, **options)
    assert found.method == "surrogate"
    for level, stated in found.to_dict()["chip_error_db"].items():
        gaps = np.abs(found.snr_db[level][:chips] - exact.snr_db[level])
        assert np.mean(gaps <= stated) >= 0.95
        assert stated < 8 * gaps.max()
    assert set(exact.to_dict()["chip_error_db"].values()) == {0}


@pytest.mark.parametrize(
    ("target", "over", "marked"),
    [
        ("lse", {"i_tail": ["100n", "10u"]}, [False, True]),
        ("mp", {"vdd": [0.2, 1.8, 5]}, [True, False, True]),
        ("squarer", {"input_level": [1, 2]}, [False, True]),
        ("ideal:mp", {"n": [2, 256]}, [True, False]),
        (ac.curve(X, np.abs(X)), {"input_level": [1, 2]}, [False, True]),
    ],
    ids=["weak inversion", "headroom", "input range", "first order", "file's range"],
)
def test_points_out_of_range_are_marked(tmp_path, target, over, marked):
    found = ac.sweep(target, over)
    assert [point["out_of_range"] for point in found.to_dict()["points"]] == marked
    found.save(tmp_path / "s.csv")
    with (tmp_path / "s.csv").open() as file:
        assert [row["out_of_range"] for row in csv.DictReader(file)] == list(map(str, marked))


def test_without_a_yield_a_studys_sweep_is_judged_on_the_nominal_cell(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        'spec.snr = 22\n[[cell]]\ntarget = "lse"\noptions.chips = 5\nsweep.temp = [0, 27]'
    )
    assert ac.run(path).ok
