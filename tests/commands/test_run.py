import json

import pytest

import analogcorr as ac
from analogcorr.engine.cache import Cache

STUDY = """
title = "Two cells, 10 µm"

[options]
chips = 300
seed = 3

[spec]
snr = 22
yield = 0.8

[[cell]]
target = "cells/own.cir"
parameters = { v_unit = "30m" }
spec = { max_power = "400n" }
sweep = { temp = [-40, 125] }

[[cell]]
name = "small"
target = "mp"
parameters = { w = "1.5u", l = "3u" }
options = { avt = 5 }
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "a folder" / "cells").mkdir(parents=True)
    (tmp_path / "a folder/cells/own.cir").write_text(ac.cell("lse").path.read_text())
    (path := tmp_path / "a folder/study.toml").write_text(STUDY, encoding="utf-8")
    return path


@pytest.mark.slow
def test_entries_are_the_plain_commands_and_a_missed_spec_fails(study, command, tmp_path):
    done = command("run", study, "--json")
    own, small = json.loads(done.stdout)["cells"]
    assert done.returncode == 1
    assert [check["met"] for check in own["checks"]] == [True, True, True]
    assert [check["met"] for check in small["checks"]] == [False]
    alone = ac.mismatch(
        ac.cell("mp", w="1.5u", l="3u"), process=ac.process(avt=5), chips=300, seed=3
    )
    assert small["snr_p5_db"] == alone.percentiles()["p5"]
    assert "Two cells, 10 µm" in (tmp_path / "study.html").read_text()

    study.write_text(STUDY[: STUDY.rindex("[[cell]]")])
    assert command("run", study, "--out", "study.json").returncode == 0


def test_a_sweep_point_or_a_limit_can_miss_the_spec(study):
    study.write_text(STUDY.replace("snr = 22", "snr = 23.8").replace("400n", "300n"))
    base, swept, power = ac.run(study)["own"].checks
    assert (base.met, swept.met, power.met) == (True, False, False)
    assert "temp=" in swept.text


def test_a_cell_that_fails_does_not_stop_the_others(study):
    study.write_text(STUDY.replace('v_unit = "30m"', 'w = "0.1u"'))
    with pytest.warns(ac.AnalogCorrWarning, match="own failed"):
        found = ac.run(study)
    assert "below the 220n" in found["own"].failure.reason
    assert found["small"].mismatch.chips == 300
    assert not found.ok


def test_later_results_are_of_the_sized_cell(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        '[[cell]]\ntarget = "mp"\nspec = { snr = 22, yield = 0.8 }\nsize.vary.area_out = "0.1..9"\n'
        "options.chips = 8000"
    )
    entry = ac.run(path)["mp"]
    assert entry.ok
    assert entry.analysis.area_um2 == entry.sizing.area_um2 < 56


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_saved_on_windows(tmp_path, encoding):
    text = '# 10 µm\r\ntitle = "10 µm"\r\n[[cell]]\r\ntarget = "ideal:mp"\r\n'
    (path := tmp_path / "s.toml").write_bytes(text.encode(encoding))
    found = ac.run(path)
    assert (found.title, found["ideal:mp"].analysis.snr_db) == (
        "10 µm",
        pytest.approx(24.43, abs=0.005),
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("title", "titel", "did you mean 'title'"),
        ("yield =", "yeild =", "did you mean 'yield'"),
        ("avt", "avth", "cell 2: unknown option 'avth'; did you mean 'avt'"),
        ("parameters = { w", "parameter = { w", r"cell\[2\].parameter.*did you mean 'parameters'"),
        ("[-40, 125]", "[]", "is empty"),
        ("[-40, 125]", '"0:100:5000000"', "100,000"),
        ("chips = 300", "chips = 3000000000", "1,000,000"),
        ("yield = 0.8", "yield = 0,8", "not valid TOML.*line"),
        ('"1.5u"', "1.5", "did you mean 1.5u"),
        ('"small"', '"own"', "is taken"),
        ('target = "mp"', "", "target is missing"),
        ("title", "format = 2\ntitle", "upgrade analogcorr"),
    ],
)
def test_mistakes_are_refused_before_any_simulation(study, old, new, message, empty_cache):
    study.write_text(STUDY.replace(old, new))
    with pytest.raises(ac.InputError, match=message):
        ac.run(study)
    assert Cache().usage().entries == 0
