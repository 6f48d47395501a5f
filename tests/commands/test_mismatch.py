"""Monte-Carlo over chips, on real cells."""

import subprocess
import sys

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.variation import surrogate

LEVELS = ("theory", "design", "offset", "gain", "chip")
SMALL = {"w": "0.5u", "l": "1u"}

# Two NMOS and a source that has no solution once the mirror is off by more than 2 %.
FRAGILE = """
.subckt cell x h vdd
iref vdd g 100n
xref g g 0 0 nmos w=2u l=4u
xout d g 0 0 nmos w=2u l=4u
vd 0 d -0.4
bh h 0 v=abs(v(x))*i(vd)/100n
btrap 0 t i=v(t)*v(t)*1u + (i(vd) > 102n ? 1u : -1u)
rt t 0 1g
.ends
"""


@pytest.fixture(scope="module")
def mp():
    return ac.mismatch("mp", chips=1000, seed=1)


@pytest.mark.parametrize(
    ("cell", "design", "offset"),
    [
        (ac.cell("mp", **SMALL), (12.3, 18.7), (20.5, 20.9)),
        (ac.cell("mp"), (21.9, 23.9), (24.3, 24.3)),
        (ac.cell("lse"), (24.3, 24.3), (24.3, 24.3)),
        (ac.cell("squarer"), (16.5, 21.2), (22.9, 22.9)),
    ],
    ids=["small mp", "mp", "lse", "squarer"],
)
def test_close_to_an_independent_model_of_the_same_cells(cell, design, offset):
    """The figures come from other model cards, so they agree only roughly."""
    found = ac.mismatch(cell, process=ac.process(abeta=0))
    for level, expected in (("design", design), ("offset", offset)):
        reached = found.percentiles(level)
        assert (reached["p5"], reached["median"]) == pytest.approx(expected, abs=0.9)


def test_zero_mismatch_gives_the_nominal_result():
    found = ac.mismatch("mp", chips=5, process=ac.process(avt=0, abeta=0))
    for level in LEVELS[1:]:
        assert found.snr_db[level] == pytest.approx(ac.analyze("mp").snr_db, abs=1e-9)


@pytest.mark.parametrize("exact", [False, True])
def test_vanishing_mismatch_tends_to_the_nominal_result(exact):
    options = {"lanes": 2, "chips": 3} if exact else {}
    found = ac.mismatch("lse", process=ac.process(avt=0.02, abeta=0), exact=exact, **options)
    assert found.spice_runs > 0
    assert found.snr_db["design"] == pytest.approx(found.nominal.snr_db, abs=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the surrogate leaves")
@pytest.mark.parametrize("size", [SMALL, {}], ids=["0.5 um2", "8 um2"])
def test_surrogate_follows_exact_chip_by_chip(size):
    options = {"chips": 24, "lanes": 64, "seed": 2}
    fast = ac.mismatch(ac.cell("mp", **size), **options | {"chips": 1000})
    exact = ac.mismatch(ac.cell("mp", **size), exact=True, **options)
    assert (fast.method, exact.method) == ("surrogate", "exact")
    assert exact.spice_runs >= 24 * 128 > fast.spice_runs
    for level in LEVELS:
        gap = fast.snr_db[level][:24] - exact.snr_db[level]
        assert abs(gap.mean()) < 3 * fast.uncertainty_db[level] + 0.005
        assert gap.std() < 0.1 * exact.snr_db["design"].std()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the surrogate leaves")
def test_surrogate_adds_runs_or_falls_back_when_it_misses(mp):
    rough = ac.mismatch(ac.cell("mp", **SMALL), lanes=16)
    assert rough.held_out_error > 3 * mp.held_out_error
    assert rough.spice_runs > 2 * mp.spice_runs
    assert ac.mismatch("mp", chips=20, lanes=1).method == "exact"


@pytest.mark.slow
def test_a_surrogate_that_stays_poor_says_so():
    with pytest.warns(ac.AnalogCorrWarning) as caught:
        found = ac.mismatch(ac.cell("mp", w="0.25u", l="0.5u"), lanes=1, chips=11_000)
    assert found.method == "surrogate"
    assert max(found.uncertainty_db.values()) > 0.05
    assert np.nanmax(found.snr_db["chip"]) <= found.nominal.crb_snr_db
    assert any("--exact removes it" in str(warning.message) for warning in caught)


def test_offsets_average_over_lanes():
    def bias_power(lanes):
        found = ac.mismatch("lse", lanes=lanes, chips=2000)
        design, trimmed = (found.error_band[level][1, 19] for level in ("design", "offset"))
        return design**2 - trimmed**2

    assert bias_power(4) / bias_power(64) == pytest.approx(16, rel=0.15)


@pytest.mark.all_cores
def test_one_seed_gives_one_result_for_any_jobs(mp):
    for jobs in (1, 3):
        again = ac.mismatch("mp", chips=300, seed=1, jobs=jobs, cache=False)
        for level in LEVELS:
            assert np.array_equal(again.snr_db[level], mp.snr_db[level][:300])
    other = ac.mismatch("mp", chips=300, seed=2).snr_db["design"]
    assert abs(np.corrcoef(other, mp.snr_db["design"][:300])[0, 1]) < 0.2


def test_the_worst_chip_replays(mp):
    chip, snr = next(iter(mp.worst().items()))
    assert snr == mp.snr_db["design"].min()
    assert ac.replay("mp", chip=chip, seed=1).snr_db["design"] == pytest.approx(snr, abs=0.03)


def test_replay_is_the_exact_chip_with_its_own_calibration_noise():
    options = {"lanes": 1, "seed": 4, "cal_samples": 5000, "temp": 85}
    found = ac.mismatch("lse", chips=260, exact=True, **options)
    chip = ac.replay("lse", chip=258, **options)
    assert chip.snr_db == pytest.approx({k: found.snr_db[k][258] for k in LEVELS}, abs=1e-9)


def test_calibration_is_held_while_lse_drifts():
    held = ac.mismatch("lse", chips=100, temp=125)
    fresh = ac.mismatch("lse", chips=100, temp=125, cal_temp=125)
    for level in LEVELS[1:]:
        assert held.percentiles(level)["median"] < fresh.percentiles(level)["median"] - 0.8


def test_a_chip_is_trimmed_at_its_own_corner():
    found = ac.mismatch("lse", chips=100, corner="ss", readout="ratio")
    assert found.percentiles("design")["median"] < 15
    own = found.percentiles("chip")["median"]
    assert own == pytest.approx(found.nominal.recalibrated_snr_db, abs=0.05)


def test_noise_of_a_learned_offset_follows_the_closed_form():
    """A trim read from M samples moves every estimate of xy by a normal of variance 1/M."""
    found = ac.mismatch("ideal:empirical", chips=4000, cal_samples=256, r=[0.0])
    assert np.mean(10 ** (-found.snr_db["offset"] / 10)) == pytest.approx(2 / 256, rel=0.04)
    assert np.ptp(found.snr_db["design"]) == 0


def test_sensitivity_finds_a_planted_device():
    assert next(iter(ac.mismatch("mp", chips=10).sensitivity)) == "xout"
    found = ac.mismatch(ac.cell("mp", area_tail=0.02, area_out=8, area_sink=8), chips=10)
    assert set(list(found.sensitivity)[:2]) == {"xref", "xtail"}
    assert sum(found.sensitivity.values()) == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the nmos of sky130 has no model", "ignore:the surrogate")
@pytest.mark.parametrize("process", ["generic", "sky130", "gf180"])
def test_shares_agree_with_one_device_at_a_time(process, pdks, monkeypatch):
    # Further training would refine the percentiles of so long a record, which are not used here.
    monkeypatch.setattr(surrogate, "STAGES", 1)
    options = {"process": process, "chips": 4000, "r": [0.5], "n": 2**22, "lanes": 256}
    shares = ac.mismatch("mp", **options).sensitivity
    alone = {k: ac.mismatch("mp", devices=k, **options).snr_db["design"] for k in shares}
    floor = 10 ** (-ac.analyze("mp", process=process, r=[0.5], n=2**22).snr_db / 10)
    powers = {name: np.mean(10 ** (-snr / 10)) - floor for name, snr in alone.items()}
    total = sum(powers.values())
    assert shares == pytest.approx({k: v / total for k, v in powers.items()}, abs=0.01)


def test_failed_runs_are_counted_named_and_fail_their_chips(tmp_path, plain_ngspice):
    (tmp_path / "fragile.cir").write_text(FRAGILE)
    with pytest.warns(ac.AnalogCorrWarning) as caught:
        found = ac.mismatch(tmp_path / "fragile.cir", chips=12, lanes=1, exact=True, snr=-50)
    assert "their chips count as failing" in "".join(str(w.message) for w in caught)
    named = {int(f.run.split()[1].rstrip(",")) for f in found.failures if f.run.startswith("chip")}
    assert 0 < len(named) < 12
    assert named == set(np.flatnonzero(np.isnan(found.snr_db["design"])))
    assert found.verdict.achieved.estimate == (12 - len(named)) / 12
    assert not found.ok
    assert found.to_dict()["failed_runs"] == len(found.failures)
    with open(found.failures[-1].deck) as deck:  # noqa: PTH123
        assert "aborted" in plain_ngspice(deck.read())


def offset_traces(count, seed):
    x = np.linspace(-9, 9, 181)
    return ac.curve(x, np.abs(x) + np.random.default_rng(seed).normal(0, 0.5, (count, 1)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")
def test_traces_give_chips_and_an_honest_uncertainty():
    options = {"lanes": 64, "r": [-0.5, 0, 0.5]}
    found = [ac.mismatch(offset_traces(40, seed), chips=500, **options) for seed in range(30)]
    assert "small sample" in " ".join(found[0].warnings)
    spread = np.std([result.percentiles()["p5"] for result in found])
    assert np.mean([result.uncertainty_db["design"] for result in found]) == pytest.approx(
        spread, rel=0.35
    )
    assert found[0].snr_db["offset"] == pytest.approx(found[0].nominal.snr_db, abs=1e-6)
    chip = ac.replay(offset_traces(40, 0), chip=300, **options)
    assert chip.snr_db["design"] == pytest.approx(found[0].snr_db["design"][300])


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("ideal:mp", {}, "nothing to mismatch"),
        ("ideal:mp", {"temp": 85, "cal_samples": 10}, "temp applies to a simulated cell"),
        ("mp", {"lanes": 7}, "does not divide"),
        ("mp", {"chip": 7}, "did you mean 'chips'"),
        ("mp", {"chips": 10**9}, "1,000,000"),
        ("mp", {"chips": 10**6, "exact": True}, "over the limit"),
        ("mp", {"devices": "xot"}, "did you mean 'xout'"),
        ("mp", {"yield_": 0.9}, "needs the SNR"),
        ("mp", {"snr": 20, "yield_": 99}, "did you mean 99%"),
        ("mp", {"die_to_die": True, "corner": "ss"}, "takes the place of a corner"),
    ],
)
def test_bad_requests(target, options, message):
    with pytest.raises(ac.InputError, match=message):
        ac.mismatch(target, **options)


def test_the_main_path_loads_no_heavy_package():
    script = (
        "import sys, analogcorr as ac; ac.mismatch('mp', chips=300);"
        "print({'scipy', 'matplotlib', 'xarray', 'pydantic', 'PySpice'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "set()", done.stderr
