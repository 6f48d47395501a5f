"""Files of the second release, which added whole correlators, detection and searches.

They are format 1 too. Never regenerate these: they stand for those that users hold.
"""

import json
import math
from pathlib import Path

import h5netcdf
import pytest

import analogcorr as ac
from analogcorr.results.records import to_json

FOLDER = Path(__file__).parents[1] / "data/format1/dd9e8ab"
RESULTS = sorted(path for path in FOLDER.iterdir() if path.suffix in (".json", ".nc"))
R = [-0.5, 0, 0.5]


def stored_record(path):
    if path.suffix == ".json":
        return json.loads(path.read_text())["analogcorr"]["record"]
    with h5netcdf.File(path) as file:
        return json.loads(file.attrs["analogcorr"])["record"]


def lost(old, new, path=""):
    """The paths at which `new` lacks a value of `old`, or has another. It may have gained keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(value, new.get(key, "absent"), f"{path}.{key}") for key, value in old.items()]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = [(a, b, f"{path}[]") for a, b in zip(old, new, strict=True)]
    elif isinstance(old, float) and isinstance(new, float):
        # Some keys are computed when a file is opened, and their last digit depends on the machine.
        return [] if math.isclose(old, new, rel_tol=1e-12) else [path]
    else:
        return [] if old == new else [path]
    return [each for pair in pairs for each in lost(*pair)]


def test_a_lost_or_changed_value_is_noticed():
    assert lost({"a": [1, {"b": 2}], "c": 3}, {"a": [1, {"b": 5}], "d": 3}) == [".a[].b", ".c"]


def test_every_kind_that_the_release_added_has_a_sample():
    added = {"comparison", "correlation", "cost", "detection", "sizing", "tolerance"}
    assert added <= {ac.load(path).kind for path in RESULTS}


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.name)
def test_a_result_opens_whole_and_saves_again(tmp_path, path):
    result = ac.load(path)
    for suffix in ("json", "nc"):
        result.save(tmp_path / f"again.{suffix}")
        again = to_json(ac.load(tmp_path / f"again.{suffix}"), exact=True)
        assert lost(stored_record(path), again) == []


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.name)
def test_an_opened_result_gives_the_json_that_it_gave(tmp_path, path):
    ac.load(path).save(tmp_path / "again.json")
    then, now = (json.loads(each.read_text()) for each in (path, tmp_path / "again.json"))
    del then["analogcorr"]
    assert lost(then, now) == []


@pytest.mark.filterwarnings("ignore:σ reaches")
@pytest.mark.parametrize(
    ("cell", "name"), [("gilbert", "two_input_chip.json"), ("mp-charge", "shared_chip.json")]
)
def test_a_seed_names_the_same_chip_of_a_stored_and_of_a_built_in_cell(cell, name):
    then = ac.load(FOLDER / name)
    for target in (FOLDER / f"{cell}.cir", cell):
        now = ac.replay(target, chip=1, n=4, r=R)
        assert now.snr_db == pytest.approx(then.snr_db, abs=0.002)
        assert now.hdr_db == pytest.approx(then.hdr_db, abs=0.02)


def test_a_seed_names_the_same_monte_carlo():
    then = ac.load(FOLDER / "shared_mismatch.nc")
    now = ac.mismatch(FOLDER / "lse-shared.cir", r=R, n=16, chips=20, seed=1)
    for level, snr_db in then.snr_db.items():
        assert now.snr_db[level] == pytest.approx(snr_db, abs=0.002)


@pytest.mark.slow
def test_a_study_file_gives_what_it_gave():
    then, now = ac.load(FOLDER / "study.nc"), ac.run(FOLDER / "study.toml")
    for name in ("lane", "search"):
        decibels = {k: v for k, v in then[name].figures().items() if k.endswith("_db")}
        decibels = {k: v for k, v in decibels.items() if v is not None and math.isfinite(v)}
        assert "snr_db" in decibels
        assert {k: now[name].figures()[k] for k in decibels} == pytest.approx(decibels, abs=0.02)
        assert [check.met for check in now[name].checks] == [c.met for c in then[name].checks]


def test_an_opened_sweep_knows_its_points_that_are_out_of_range():
    """That release stored the texts of warnings, and no codes."""
    sweep = ac.load(FOLDER / "sweep_out_of_range.json")
    assert len(sweep.out_of_range) == 6
    assert sweep.points[0].warning_codes == ("beyond-rail", "first-order-rough")
