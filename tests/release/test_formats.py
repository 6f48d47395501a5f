"""Files as a release wrote them. Never regenerate these: they stand for those that users hold."""

import json

import h5netcdf
import pytest

import analogcorr as ac
from analogcorr.results.records import to_json

SAVED = ["study.json", "mismatch.nc", "chip.json", "verification.json", "sampling.json"]
SAVED += ["estimate.json", "decomposition.json", "calibration.json"]


def stored(path):
    if path.suffix == ".json":
        return json.loads(path.read_text())["analogcorr"]["record"]
    with h5netcdf.File(path) as file:
        return json.loads(file.attrs["analogcorr"])["record"]


def holds(new, old):
    """Whether `new` has every value of `old`. It may have gained keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("name", SAVED)
def test_a_result_opens_whole_and_saves_again(root, tmp_path, name):
    path = root / "tests/data/format1" / name
    result = ac.load(path)
    for suffix in ("json", "nc"):
        result.save(tmp_path / f"again.{suffix}")
        assert holds(to_json(ac.load(tmp_path / f"again.{suffix}"), exact=True), stored(path))


def test_a_study_file_and_its_cell_give_what_they_gave(root):
    folder = root / "tests/data/format1"
    then, now = ac.load(folder / "study.json")["own"], ac.run(folder / "study.toml")["own"]
    later = ("hdr_p5_db", "loss_p95_db", "supply_energy_j")
    stored = {k: v for k, v in then.figures().items() if k not in later}
    for name, value in stored.items():
        tolerance = {"abs": 0.005} if name.endswith("_db") else {"rel": 0.005}
        assert now.figures()[name] == pytest.approx(value, **tolerance), name
    assert [check.met for check in now.checks] == [check.met for check in then.checks]


def test_a_seed_names_the_same_chip(root):
    then = ac.load(root / "tests/data/format1/chip.json")
    now = ac.replay("lse", chip=1, lanes=2, r=then.nominal.r)
    assert now.snr_db == pytest.approx(then.snr_db, abs=0.01)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda text: text.replace('"format": 1', '"format": 2'), "upgrade analogcorr"),
        (lambda text: text[:-200], "damaged"),
        (lambda text: text.replace('"sums"', '"other"'), "damaged"),
        (lambda text: "[]", "not a result"),
    ],
)
def test_a_later_or_damaged_file_is_named(root, tmp_path, change, said):
    (path := tmp_path / "x.json").write_text(
        change((root / "tests/data/format1/estimate.json").read_text())
    )
    with pytest.raises(ac.InputError, match=said):
        ac.load(path)
