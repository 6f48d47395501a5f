"""The study of the sampled cells runs, in a shortened form, and passes its own checks."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from analogcorr.analyses.run.compute import StudyPlan

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDY = EXAMPLES / "studies/sampled.toml"


def test_every_cell_of_the_study_has_the_same_rules(engine, pdks):
    ladders = StudyPlan.of(STUDY, engine).tables
    assert len(ladders) >= 4
    rules = [
        [(plan.spec, plan.limits, plan.sizing.axes.values) for plan in ladder] for ladder in ladders
    ]
    assert all(each == rules[0] for each in rules)


@pytest.mark.examples
def test_the_shortened_study(tmp_path, pdks):
    head, *cells = STUDY.read_text().split("[[cell]]")
    (cell,) = (cell for cell in cells if "switch-sampled" in cell)
    cell = cell.replace("[5, 6, 7, 8]", '[6], vary = { v_x = "15m..60m" }')
    cell = cell.replace('"ss_hh", "ff_ll"', '"tt"').replace("-40, 125", "27")
    head = re.sub(r"chips = \d+", 'chips = 200\nmodel = "rough"', head).replace("0.99", "0.9")
    (tmp_path / "short.toml").write_text(f"{head}[[cell]]{cell}")
    command = [sys.executable, EXAMPLES / "comparison/measure.py", "short.toml", "results.json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    results = json.loads((tmp_path / "results.json").read_text())
    (design,) = results["designs"]
    assert design["met"]
    assert design["hdr_db"] == pytest.approx(6 * 6.02 + 1.76 + 0.5, abs=0.5)
    assert design["energy_ratio"] == pytest.approx(1, abs=0.1)
    assert design["reading_error"] < 0.01
    # The mean of x·sign(y) is √(2/π)·R, so its error in R has the variance (π/2 − R²)/N.
    lanes = {row["goal"]: row["n"] for row in results["equal_terms"]}
    r = np.linspace(-0.9, 0.9, 19)
    assert lanes["snr 24"] == pytest.approx(10**2.4 * np.mean(np.pi / 2 - r**2), rel=0.08)
    # With a template of ±1 it is an exact multiplier, but for its own errors.
    assert 256 <= lanes["detection"] <= 290
