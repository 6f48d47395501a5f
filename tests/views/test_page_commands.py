"""Every command that a page prints runs."""

import html
import re
import shlex
from importlib import import_module

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.cli.main import cli
from analogcorr.correlators.kinds import correlator_of
from analogcorr.correlators.provenance import provenance_of
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import CHIP_OPTIONS, OUTSIDE_OPTIONS, RUN_OPTIONS, Setup
from analogcorr.results.result import write_report
from analogcorr.views import page

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")

PROCESS = ac.process(avt=5)
SMALL = {"n": 4, "process": PROCESS}
OF_A_RUN = {"chips": 5, "exact": True, **SMALL}
STUDY = """
options = { chips = 100, avt = 5, temp = 40 }
spec = { snr = 20, yield = 0.5, max_area = 100 }
[[cell]]
target = "lse"
size = { vary.area_pair = "0.1..1", over.temp = [85] }
sweep = { area_pair = [1, 2], temp = [0] }
"""
RESULTS = {
    "analysis": lambda: ac.analyze("lse", process=PROCESS, r=[-0.5, 0.5]),
    "dash": lambda: ac.analyze("-own.cir"),
    "wide": lambda: ac.mismatch("lse", n=2**17, chips=3),
    "chip": lambda: ac.replay("lse", chip=1, **OF_A_RUN),
    "cost": lambda: ac.cost("lse", process=PROCESS),
    "verification": lambda: ac.verify("lse", vectors=2, calibration="gain", **OF_A_RUN),
    "shape": lambda: ac.sweep(ac.ideal("mp", gamma=3), {"gamma": [1, 2], "n": [64, 256]}, n=16),
    "one point": lambda: ac.sweep("lse", {"temp": [85]}),
    "tolerance": lambda: ac.tolerance("lse", hdr=30, offset="0.1mV", process=PROCESS),
    "study": lambda: ac.run("study.toml"),
    "sampling": lambda: ac.sample("lse", trials=20, chip=1, r=[0.5], **OF_A_RUN),
    "calibration": lambda: ac.calibrate("lse", cal_samples=400, chip=1, degree=1, **OF_A_RUN),
    "readings": lambda: ac.calibrate(readings="readings.csv", degree=1),
    "estimate": lambda: ac.estimate("-pairs.csv", using="lse", process=PROCESS, scale=(1, 1)),
    "decomposition": lambda: ac.decompose("lse", terms=2, process=PROCESS, seed=3),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The pages are written without their pictures, which take most of the time."""
    monkeypatch.chdir(tmp_path)
    for name in ("_panel_svg", "_schematic_svg"):
        monkeypatch.setattr(page, name, lambda _: "")
    (tmp_path / "-own.cir").write_text(ac.cell("lse").path.read_text())
    (tmp_path / "study.toml").write_text(STUDY)
    np.savetxt("-pairs.csv", np.random.default_rng(0).normal(size=(200, 2)), delimiter=",")
    np.savetxt("readings.csv", np.linspace([-0.9, 1], [0.9, 3], 9), delimiter=",")


def status(words):
    with pytest.raises(SystemExit) as stopped:
        cli.main(words, standalone_mode=False)
    return stopped.value.code


def commands(path):
    printed = re.findall(r"<pre>(.*?)</pre>", path.read_text(), re.DOTALL)
    return [shlex.split(line)[1:] for text in printed for line in html.unescape(text).splitlines()]


@pytest.mark.parametrize(
    "name", [pytest.param("study", marks=pytest.mark.slow), *(k for k in RESULTS if k != "study")]
)
def test_the_commands_of_a_result_from_python(tmp_path, name):
    write_report("r.html", RESULTS[name]())
    printed = commands(tmp_path / "r.html")
    assert [status(words) for words in printed] == [0] * max(len(printed), 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "mismatch lse --temp 125 --corner ss --avt 5 --chips 9 --lanes 2 --devices xpair_* --exact",
        "analyze lse -p v_unit=30m --temp -40 --vdd 1.5 --cal-temp 0 --readout ratio",
    ],
    ids=["mismatch", "analyze"],
)
def test_the_commands_of_a_review(tmp_path, line):
    assert status([*line.split(), "--out", "r.html"]) == 0
    printed = commands(tmp_path / "r.html")
    assert {"sweep", "cost"} < {words[0] for words in printed}
    assert [status(words) for words in printed] == [0] * len(printed)


@pytest.mark.parametrize(
    "name", ["analyze", "mismatch", "replay", "sweep", "size", "cost", "verify", "tolerance"]
)
def test_no_keyword_becomes_a_flag_that_its_command_lacks(name):
    values = {"process": PROCESS, "corner": "tt", "cal_corner": "tt", "readout": "ratio"}
    values |= {"calibration": "gain", "devices": "xout", "r": [0.5], "lanes": 2}
    values |= {"layout": "interleaved", "baseline": {"bits": 4}, "gain_error": 0.1, "gradient": 0.1}
    values |= {"model": "probes", "wiring": "1f", "energy": "supply"}
    values |= dict.fromkeys(("noise", "exact", "die_to_die", "recalibrate"), True)
    known = {flag for option in cli.commands[name].params for flag in option.opts}
    spelling = import_module(f"analogcorr.analyses.{name}.compute").SPELLING
    with Engine() as engine:
        refused = OUTSIDE_OPTIONS if name == "verify" else ()
        for option in set(CHIP_OPTIONS) - {*RUN_OPTIONS, *refused}:
            setup = Setup.of({option: values.get(option, 2)})
            target = "lse-shared" if option == "model" else "mp"
            origin = provenance_of(
                correlator_of(target, setup, engine), spelling, chips="--avt" in known
            )
            assert {word for word in origin.command.split() if word[0] == "-"} <= known
