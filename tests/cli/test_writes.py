"""Writes that fail, and file names that are not text."""

import json
import os
import resource
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import analogcorr as ac
from analogcorr.results.result import SUFFIXES

pytestmark = [
    pytest.mark.all_cores,
    pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning"),
]

NAME = os.fsdecode(b"caf\xe9 100%")
OUTPUTS = [word for suffix in SUFFIXES for word in ("--out", f"f{suffix}")]


def run(folder, *words, **how):
    line = [sys.executable, "-m", "analogcorr", *words]
    how = {"stdout": subprocess.PIPE} | how
    return subprocess.run(line, cwd=folder, stderr=subprocess.PIPE, text=True, **how)


@pytest.mark.slow
def test_every_format_fails_cleanly_when_there_is_no_room(tmp_path):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))

    import matplotlib.font_manager  # noqa: F401  Its list of fonts is written on first use.

    for suffix in SUFFIXES:
        (tmp_path / f"f{suffix}").write_text("old")
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = run(tmp_path, "analyze", "ideal:mp", *OUTPUTS, "--json", preexec_fn=little_room, env=env)
    assert done.returncode == 2
    assert [line.partition("; ")[0] for line in done.stderr.splitlines()] == [
        f"error: cannot write f{suffix}: File too large" for suffix in SUFFIXES
    ]
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"] * len(SUFFIXES)
    assert json.loads(done.stdout)["snr_db"] == pytest.approx(24.43, abs=0.01)


@pytest.mark.parametrize("words", [[], ["--json"]], ids=["table", "json"])
def test_a_full_standard_output_costs_no_file(tmp_path, words):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = run(tmp_path, "analyze", "ideal:mp", "--out", "kept.json", *words, stdout=full)
    assert done.returncode == 2
    assert sorted(line.split(":")[0] for line in done.stderr.splitlines()) == [
        "error",
        "wrote kept.json",
    ]
    assert "standard output: No space left" in done.stderr
    assert ac.load(tmp_path / "kept.json").snr_db == pytest.approx(24.43, abs=0.01)


def test_a_place_that_takes_no_file_is_named(tmp_path):
    (tmp_path / "file").touch()
    result = ac.analyze("ideal:mp")
    for path in (tmp_path / "file/a.nc", tmp_path / f"{'n' * 300}.json"):
        with pytest.raises(ac.InputError, match=r"cannot write .*; choose a"):
            result.save(path)
    assert [file.name for file in tmp_path.iterdir()] == ["file"]


@pytest.mark.slow
def test_a_name_that_is_not_text_is_printed_and_saved_in_every_format(tmp_path):
    x = np.linspace(-9, 9, 181)
    np.savetxt(tmp_path / f"{NAME}.csv", np.c_[x, np.abs(x)], delimiter=",")
    done = run(tmp_path, "analyze", f"{NAME}.csv", *OUTPUTS, "--out", f"{NAME}.nc")
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("caf\\xe9 100%.csv")
    assert "caf\\xe9 100%.csv" in (tmp_path / "f.html").read_text()
    for saved in ("f.json", f"{NAME}.nc"):
        assert ac.load(tmp_path / saved).provenance.source == f"{NAME}.csv"
    with xr.open_dataset(tmp_path / "f.nc") as stored:
        line = f"{sys.executable} -m {stored.command}"
    again = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert again.stdout == done.stdout


def test_so_are_a_study_a_cell_and_their_failures_in_such_a_folder(tmp_path):
    (folder := tmp_path / NAME).mkdir()
    (folder / "own.cir").write_text(ac.cell("lse").path.read_text())
    (folder / f"{NAME}.cir").write_text(ac.cell("lse").path.read_text())
    (folder / f"{NAME}.toml").write_text('[[cell]]\ntarget = "own.cir"\nparameters.w = "0.1u"')
    study = ac.run(folder / f"{NAME}.toml")
    sweep = ac.sweep(folder / f"{NAME}.cir", {"w": ["0.1u", "2u"]})
    assert NAME in sweep.points[0].failure.reason
    for result in (study, sweep):
        for suffix in (".json", ".nc", ".csv"):
            result.save(tmp_path / f"f{suffix}")
        assert ac.load(tmp_path / "f.nc").to_dict() == result.to_dict()
    assert "caf\\xe9" in (tmp_path / "f.csv").read_text()


def test_a_reader_that_stops_early_costs_no_file(tmp_path):
    """As in `analogcorr analyze … --out FILE | head`."""
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    done = run(tmp_path, "analyze", "ideal:mp", "--out", "kept.json", stdout=writing_end)
    os.close(writing_end)
    assert (done.returncode, done.stderr) == (0, "wrote kept.json\n")
    assert ac.load(tmp_path / "kept.json").snr_db == pytest.approx(24.43, abs=0.01)
