"""The folder that `export` writes, and a sizing as its target."""

import json
import resource
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.analyses.export.folder import ExportFolder

RELEASED_SIZING = "tests/data/format1/dd9e8ab/sizing.nc"


def contents(folder):
    """Everything below a folder, hidden files and empty folders included."""
    return {
        str(path.relative_to(folder)): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def test_nothing_is_replaced_unless_asked_and_other_files_stay(tmp_path, write):
    write("my notes", "out/notes.txt")
    write("my model", "out/model.cir")
    before = contents(tmp_path)
    with pytest.raises(ac.InputError, match=r"already holds model\.cir.*overwrite=True"):
        ac.export("ideal:mp", tmp_path / "out", n=2)
    assert contents(tmp_path) == before

    result = ac.export("ideal:mp", tmp_path / "out", n=2, overwrite=True)
    after = contents(tmp_path / "out")
    assert set(after) == {"notes.txt", *result.files}
    assert after["notes.txt"] == b"my notes"
    assert b".subckt chip x0 x1 y0 y1 out" in after["model.cir"]


def test_the_cell_itself_is_never_replaced(tmp_path, root):
    shutil.copy(root / "examples/cells/pair.cir", tmp_path / "model.cir")
    with pytest.raises(ac.InputError, match="would overwrite an input"):
        ac.export(tmp_path / "model.cir", tmp_path, overwrite=True)


@pytest.mark.parametrize(
    ("out", "options", "said"),
    [
        ("file", {}, "is no folder"),
        ("file/below", {}, "is no folder"),
        ("", {}, "name of the folder is empty"),
        ("new/deep", {"chip": 0}, "has no chips"),
        ("new/deep", {"only": "layout"}, "nothing to export.*no transistors"),
        ("new/deep", {"n": 2**20}, "nothing to export.*smaller n"),
        ("x" * 300, {}, "choose a shorter name"),
    ],
    ids=["a file", "below a file", "empty", "no chips", "no layout", "too wide", "too long"],
)
def test_a_refused_export_leaves_nothing(tmp_path, monkeypatch, write, out, options, said):
    monkeypatch.chdir(tmp_path)
    write("mine", "file")
    with pytest.raises(ac.InputError, match=said):
        ac.export("ideal:mp", out, **options)
    assert contents(tmp_path) == {"file": b"mine"}


def test_a_write_that_stops_half_way_is_undone(tmp_path, write):
    write("old", "out/a")
    before = contents(tmp_path)
    files = {"a": "new", "b": "new", "symbols/c": "new", "x" * 300: "cannot be named"}
    with pytest.raises(ac.InputError, match="shorter name"):
        ExportFolder(tmp_path / "out", overwrite=True).write(files)
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_not_even_the_folder(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "analogcorr", "export", "ideal:mp", "--out", "new/deep"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        # model.va fits, and model.cir does not.
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
    )
    assert (done.returncode, "ulimit -f" in done.stderr) == (2, True)
    assert contents(tmp_path) == {}


def test_one_part_alone_and_what_it_leaves_of_an_earlier_export(tmp_path):
    with pytest.raises(ac.InputError, match=r"multiple of 4.*only='model'"):
        ac.export("gilbert", tmp_path, n=7)
    model = ac.export("gilbert", tmp_path, n=7, only="model")
    assert set(model.files) == set(contents(tmp_path)) == {"model.va", "model.cir", "README.md"}
    with pytest.warns(ac.warning_class("export-stale"), match=r"holds model\.va, model\.cir,"):
        layout = ac.export("gilbert", tmp_path, n=8, only="layout", overwrite=True)
    assert ("array.spice" in layout.files, "model.va" in layout.files) == (True, False)


def test_noise_and_the_converter_are_said_to_be_left_out(tmp_path):
    with pytest.warns(ac.warning_class("export-noiseless"), match="adc_bits"):
        ac.export("ideal:mp", tmp_path, n=2, adc_bits=4)
    assert "leaves out adc" in (tmp_path / "README.md").read_text()


def test_a_model_that_misses_says_by_how_much(tmp_path):
    x = np.linspace(-8, 8, 6001)
    jagged = ac.curve(x, np.abs(x) + 0.1 * (-1) ** np.arange(len(x)))
    with pytest.warns(ac.warning_class("export-model-rough")):
        result = ac.export(jagged, tmp_path, n=1)
    assert 0.05 < result.model_error < 0.2
    assert f"{result.model_error:.3%}" in (tmp_path / "model.va").read_text()


@pytest.mark.slow
def test_a_released_sizing_exports_its_sized_cell(command, root, tmp_path):
    words = ["export", root / RELEASED_SIZING, "-n", 4, "-p", "w=3u", "--out", "sized", "--json"]
    found = json.loads(command(*words).stdout)
    sized = ac.load(root / RELEASED_SIZING).parameters
    assert sized["area_tail"] != ac.cell("mp").parameters["area_tail"]
    assert found["provenance"]["parameters"] == sized | {"w": pytest.approx(3e-6)}

    model = (tmp_path / "sized/model.va").read_text()
    shutil.rmtree(tmp_path / "sized")
    command(*shlex.split(found["provenance"]["command"])[1:])
    assert (tmp_path / "sized/model.va").read_text() == model


@pytest.mark.slow
def test_a_sizing_finds_its_own_cell_and_process_from_another_folder(root, tmp_path, monkeypatch):
    project = shutil.copytree(root / "examples/process", tmp_path / "project")
    (project / "mine.cir").write_text(ac.cell("lse").path.read_text())
    monkeypatch.chdir(project)
    process = ac.process("demo.toml", avt=7)
    options = {"process": process, "temp": 60, "recalibrate": True, "n": 64, "r": [-0.5, 0, 0.5]}
    sizing = ac.size(
        "mine.cir", snr=15, yield_=0.5, chips=50, vary={"area_pair": (2, 4)}, **options
    )
    sizing.save("sized.json")
    monkeypatch.chdir(tmp_path)

    made_from = ac.export("project/sized.json", "first", only="model").provenance
    assert made_from.parameters == sizing.parameters
    assert made_from.process == process.name
    assert [made_from.settings[name] for name in ("temp", "n", "avt")] == [60, 64, 7]

    with pytest.raises(ac.InputError, match="holds for the process"):
        ac.export("project/sized.json", "second", process="generic")
    cell = project / "mine.cir"
    cell.write_text(cell.read_text().replace(".ends", "rextra vdd 0 1g\n.ends"))
    with pytest.warns(ac.warning_class("sizing-outdated")):
        ac.export("project/sized.json", "second", n=4, only="model")
    cell.unlink()
    with pytest.raises(ac.InputError, match=r"cannot find mine\.cir"):
        ac.export(sizing, "third")


def test_another_result_is_not_a_target(root, tmp_path):
    with pytest.raises(ac.InputError, match="kind chip; give a sizing"):
        ac.export(root / "tests/data/format1/chip.json", tmp_path)
