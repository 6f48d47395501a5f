"""A result says where it was calibrated, and how to move that if drift has spoilt it."""

import warnings

import pytest

import analogcorr as ac
from analogcorr.results.result import describe

# Its gain is vdd/1.8, so at another supply a held calibration reads R·vdd/1.8.
LANE = ".subckt cell x y f vdd\nbf f 0 v=v(x)*v(y)*{gain}\nr1 vdd 0 1meg\n.ends\n"
PAIR = """\
.subckt cell x h vdd
vc c 0 1.2
e1 a c x 0 35m
e2 b c 0 x 35m
x1 vdd a t 0 {} w=20 l=1
x2 vdd b t 0 sky130_fd_pr__nfet_g5v0d10v5 w=20 l=1
it t 0 50n
eh h 0 t 0 28
.ends
"""

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")


@pytest.fixture
def lane(write):
    return write(LANE.format(gain="v(vdd)/1.8"))


def test_every_medium_states_the_calibration_and_the_way_out(lane, tmp_path):
    found = ac.analyze(lane, vdd=1.2)
    recalibrated_db = ac.analyze("ideal:empirical").snr_db
    advice = found.drift_advice
    assert float(advice.split()[2]) == pytest.approx(recalibrated_db - found.snr_db, abs=0.01)
    assert (
        f"--cal-vdd 1.2 or --recalibrate; its nominal SNR is then {recalibrated_db:.2f}" in advice
    )
    assert found.to_dict()["calibrated_at"] == {"corner": "tt", "temp": 27, "vdd": 1.8}
    assert found.to_dict()["drift_advice"] == advice

    found.save(tmp_path / "page.html")
    found.save(tmp_path / "saved.json")
    brief, title = describe(found).brief, describe(found).figure[1]
    for text in (str(brief), str(title), (tmp_path / "page.html").read_text()):
        assert "calibrated at tt, 27 °C, 1.8 V" in text
        assert "--cal-vdd 1.2" in text
    assert advice in repr(ac.load(tmp_path / "saved.json"))


@pytest.mark.parametrize(
    "options", [{}, {"vdd": 1.2, "cal_vdd": 1.2}, {"vdd": 1.2, "recalibrate": True}]
)
def test_nothing_is_said_where_the_two_conditions_agree(lane, options):
    found = ac.analyze(lane, **options)
    assert "calibrated" not in describe(found).setting
    assert not found.to_dict().keys() & {"calibrated_at", "drift_advice"}


@pytest.mark.parametrize(
    "call",
    [
        lambda lane, **o: ac.mismatch(lane, chips=2, **o),
        lambda lane, **o: ac.replay(lane, chip=0, n=4096, lanes=1, **o),
        lambda lane, **o: ac.sample(lane, trials=10, r=[0.5], **o),
        lambda lane, **o: ac.estimate(ac.correlated(0.5, 64), using=lane, **o),
        lambda lane, **o: ac.tolerance(lane, snr=22, **o),
        lambda lane, **o: ac.sweep(lane, {"temp": [27, 50]}, **o),
    ],
    ids=["mismatch", "replay", "sample", "estimate", "tolerance", "sweep"],
)
def test_each_command_says_so(lane, call):
    found = call(lane, vdd=1.2)
    assert describe(found).brief[0].endswith("; calibrated at tt, 27 °C, 1.8 V")
    assert "--cal-vdd 1.2" in describe(found).brief[-1]


def test_harmless_drift_is_stated_and_not_blamed(lane):
    found = ac.analyze(lane, temp=85, cal_input_level=1.01)
    assert describe(found).setting.endswith("at tt, 27 °C, 1.8 V and an input level of 1.01")
    assert not found.drift_advice


def test_a_little_drift_is_blamed_if_it_misses_the_spec(lane):
    """A gain error of 3% costs some tenths of a decibel of the multiplier's 22.94."""
    assert not ac.mismatch(lane, vdd=1.854, chips=2, snr=22).drift_advice
    assert "--cal-vdd 1.854" in ac.mismatch(lane, vdd=1.854, chips=2, snr=22.9).drift_advice
    assert "limits the HDR" in ac.mismatch(lane, vdd=1.854, chips=2, hdr=50).drift_advice


def test_a_corner_that_each_chip_is_trimmed_for_is_not_blamed(write):
    follower = "i1 vdd d 1u\nx1 d d 0 0 nmos w=1u l=1u\nbf f 0 v=v(x)*v(y)*(v(d)/0.5)**4"
    cell = write(f".subckt cell x y f vdd\n{follower}\n.ends\n")
    options = {"corner": "ss", "chips": 2, "n": 256, "lanes": 4}
    assert "--cal-corner ss" in ac.mismatch(cell, **options).drift_advice
    trimmed = ac.mismatch(cell, calibration="gain", **options)
    assert not trimmed.drift_advice
    assert "trimmed in its own corner" in describe(trimmed).setting


def test_a_cell_that_is_dead_where_it_is_calibrated(write):
    cell = write(LANE.format(gain="max(v(vdd)-2.5,0)"))
    with pytest.raises(ac.InputError, match=r"1\.8 V, where the calibration.*cal_vdd=3\.3") as no:
        ac.analyze(cell, vdd=3.3)
    assert "cell's bias" not in str(no.value)


@pytest.mark.parametrize(
    ("device", "said"),
    [
        ("nfet_g5v0d10v5", []),
        ("nfet_01v8", ["vdd=3.3 is far above the 1.8 V that sky130 allows for x1"]),
    ],
)
def test_a_thick_oxide_bears_a_higher_supply(write, pdks, device, said):
    cell = write(PAIR.format(f"sky130_fd_pr__{device}"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ac.netlist(cell, process="sky130", vdd=3.3)
    assert [str(each.message) for each in caught] == said
