"""The exported Verilog-A model against the transistors, for a chip of 256 lanes.

It needs an ngspice with OSDI: `.ci/newer-ngspice ./run bench exported`.
"""

import re
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import report
from whole import seconds_per_reading

import analogcorr as ac

CELL, LANES, RECORDS = "mp-charge", 256, 40


def deck_of(x, y):
    """A transient in which the model reads these records in turn, a nanosecond each."""
    lines = ["* records through the model", ".include model.cir"]
    for name, inputs in (("x", x), ("y", y)):
        for lane, volts in enumerate(inputs.T):
            corners = " ".join(f"{k + 0.1}n {v:.8g} {k + 1}n {v:.8g}" for k, v in enumerate(volts))
            lines.append(f"v{name}{lane} {name}{lane} 0 pwl({corners})")
    ports = " ".join(f"{name}{lane}" for name in "xy" for lane in range(LANES))
    control = ["pre_osdi model.osdi", "set num_threads=1", "save out", f"tran 1n {len(x)}n 0 1n"]
    control += ["wrdata out.txt v(out)", "rusage time", "quit"]
    return "\n".join([*lines, f"xchip {ports} out chip", ".control", *control, ".endc", ".end", ""])


def main():
    if not next(finding.ok for finding in ac.doctor() if finding.name == "OSDI"):
        print("not run: this ngspice has no OSDI; use .ci/newer-ngspice ./run bench exported")
        return
    warnings.simplefilter("ignore", ac.AnalogCorrWarning)
    correlations = np.linspace(-0.95, 0.95, RECORDS)
    x, y = np.stack([ac.correlated(r, LANES, seed=k) for k, r in enumerate(correlations)], axis=1)
    with tempfile.TemporaryDirectory() as folder:
        ac.export(CELL, folder, n=LANES, chip=0)
        Path(folder, "records.cir").write_text(deck_of(x, y))
        run = {"cwd": folder, "capture_output": True, "text": True, "check": True}
        subprocess.run([ac.install_pdk("openvaf") / "openvaf-r", "model.va"], **run)
        printed = subprocess.run(["ngspice", "-b", "records.cir"], **run).stdout
        time, out = np.loadtxt(Path(folder, "out.txt")).T
    model = float(re.search(r"analysis time \(seconds\) = (\S+)", printed)[1]) / RECORDS
    transistors = seconds_per_reading(CELL, LANES)
    detail = f"{1e3 * model:.1f} ms against {transistors:.1f} s a record"
    what = f"{CELL}, the model of a chip"
    report(f"{what} against its transistors", transistors / model, "×", at_least=100, detail=detail)

    wanted = ac.correlator(CELL, n=LANES, chip=0)(x, y)
    errors = np.interp((np.arange(RECORDS) + 0.9) * 1e-9, time, out) - wanted
    error = 100 * np.abs(errors).max() / np.ptp(wanted)
    report(f"{what} against ac.correlator", error, "% of span", at_most=1)
