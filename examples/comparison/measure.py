"""Run the comparison, and keep its results as data.

    python examples/comparison/measure.py [STUDY.toml [RESULTS.json]]

It runs the study, checks each sized cell against plain ngspice, and finds how many lanes each needs
on equal terms. Everything that analogcorr computes is cached, so a run that is stopped resumes.
"""

import json
import math
import sys
import tomllib
import warnings
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import equal_terms
import plain_array

import analogcorr as ac
from analogcorr.analyses.run.entry import StudyEntry
from analogcorr.common.files import write_text
from analogcorr.theory.calibration.hdr import enob

STUDY = Path(__file__).parents[1] / "studies" / "sampled.toml"
RESULTS = Path(__file__).with_name("results.json")
FORMAT = 1
# The errors in R at which the cells are compared with N free: 0.063 and 0.016.
SNRS_DB = [24.0, 36.0]
# The options that make the circuit, as against its calibration and the errors around it.
CIRCUIT_OPTIONS = ("process", "wiring", "model")

Row = dict[str, Any]


def cell_of(design: Row) -> ac.Cell:
    """The sized cell that a row of the results stands for."""
    return ac.cell(design["cell"], **design["parameters"])


def design_row(entry: StudyEntry, options: dict[str, Any]) -> Row:
    """What is kept of one sizing. Its energy, HDR and SNR are at the worst of its conditions."""
    sizing, cost = entry.sizing, entry.cost
    if entry.failure:
        raise SystemExit(f"error: {entry.failure}")
    row = {
        "cell": entry.ladder,
        "bits": round(float(enob(sizing.verdict.spec.hdr)), 3),
        "met": sizing.ok,
        "obstacle": sizing.explanation,
        "parameters": {name: sizing.parameters[name] for name in sizing.bounds},
        "n": cost.cells,
        "energy_j": sizing.costs["energy"],
        "hdr_db": sizing.hdr_db,
        "snr_db": sizing.snr_db,
        "hdr_db_by_condition": {outcome.condition: outcome.hdr_db for outcome in sizing.outcomes},
        "area_um2": sizing.area_um2,
        "period_s": cost.settling_s,
        "span_v": float(entry.analysis.g.max() - entry.analysis.g.min()),
        "typical_energy_j": cost.counted_energy_j,
        "typical_delivered_j": cost.energy_j,
        "typical_parts_j": cost.supply_energy_parts_j,
        "warnings": sorted({caveat.code for result in entry.results for caveat in result.warnings}),
    }
    of_circuit = {name: options[name] for name in CIRCUIT_OPTIONS if name in options}
    return row | plain_array.check(cell_of(row), of_circuit)._asdict()


def on_equal_terms(designs: list[Row], rules: equal_terms.Rules) -> Iterator[Row]:
    """Yield the cheapest of one cell's designs for each error in R, and then for detection."""

    def row(goal: str, design: Row, n: int | None) -> Row:
        energy_j = design["energy_j"] * n / design["n"] if n else None
        return {
            "goal": goal,
            "cell": design["cell"],
            "bits": design["bits"],
            "n": n,
            "energy_j": energy_j,
        }

    predicted = [equal_terms.predicted_lanes(cell_of(design), rules, SNRS_DB) for design in designs]
    for snr_db, lanes in zip(SNRS_DB, zip(*predicted, strict=True), strict=True):
        n, design = min(
            zip(lanes, designs, strict=True), key=lambda pair: pair[0] * pair[1]["energy_j"]
        )
        found = (
            equal_terms.lanes_for_snr(cell_of(design), rules, snr_db, n) if n < math.inf else None
        )
        yield row(f"snr {snr_db:g}", design, found)

    rows: list[Row] = []
    for design in sorted(designs, key=lambda design: design["energy_j"]):
        # No design needs fewer lanes than the exact multiplier.
        if any(known["n"] and known["energy_j"] < design["energy_j"] for known in rows):
            break
        rows.append(
            row("detection", design, equal_terms.lanes_for_detection(cell_of(design), rules))
        )
    yield min(rows, key=lambda known: known["energy_j"] or math.inf)


def measure(path: Path) -> Row:
    """All results of the comparison whose study file is at `path`."""
    content = tomllib.loads(path.read_text(encoding="utf-8"))
    options = content["options"]
    study = ac.run(path)
    designs = [design_row(entry, options) for entry in study.entries]
    conditions = content["cell"][0]["size"]["over"]
    rules = equal_terms.Rules(options, conditions, content["spec"]["yield"])
    by_cell = [list(group) for _, group in groupby(designs, key=lambda design: design["cell"])]
    return {
        "format": FORMAT,
        "versions": study.provenance.versions,
        "options": options,
        "designs": designs,
        "equal_terms": [row for of_cell in by_cell for row in on_equal_terms(of_cell, rules)],
        "baselines": [vars(baseline) for baseline in study.entries[0].cost.baselines],
    }


if __name__ == "__main__":
    # Each design's warnings are kept in its row.
    warnings.simplefilter("ignore", ac.AnalogCorrWarning)
    study_path = Path(sys.argv[1]) if len(sys.argv) > 1 else STUDY
    results_path = Path(sys.argv[2]) if len(sys.argv) > 2 else RESULTS
    write_text(results_path, json.dumps(measure(study_path), indent=1, ensure_ascii=False) + "\n")
