"""The LSE pair from one measured transistor, beside the same pair simulated in SG13G2.

    python examples/measured_pair.py FOLDER [--plot FILE.png] [--reports FOLDER]

FOLDER holds I_D(V_G) of a 10/10 µm NMOS as IC-CAP .mdm files, one for each temperature, named as
IHP names them: …dc_idvg~300K.mdm. docs/explanation/silicon.md says where they are published.
"""

import argparse
import re
import sys
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import analogcorr as ac

DESIGN = ac.cell(Path(__file__).parent / "cells/ihp_pair.cir")
VDD = 1.2
X = np.linspace(-5, 5, 101)
# The biases of the tables, against the source. The third drain voltage, 50 mV, is not needed.
BULKS, DRAINS = (-1.2, -0.9, -0.6, -0.3, 0.0), (0.6, 1.2)
# Below this the meter reads mostly its own floor, which is about 2 pA.
LEAST_AMPS = 2e-11


def log_current(path, bulk, drain):
    """ln I_D against V_GS. Below the least trusted reading it goes on straight."""
    table = ac.read_curves(path, x="vg", y="id", where={"vb": bulk, "vd": drain}).raw[0]
    first = np.flatnonzero(table.h < LEAST_AMPS).max(initial=-1) + 1
    spline, start = CubicSpline(table.x[first:], np.log(table.h[first:])), table.x[first]
    return lambda vgs: spline(max(vgs, start)) + spline(start, 1) * min(vgs - start, 0.0)


def pair_curve(path):
    """h(x): the common source at which two such transistors carry the tail between them."""
    tables = [[log_current(path, bulk, drain) for drain in DRAINS] for bulk in BULKS]
    v_cm, v_unit, i_tail = (DESIGN.parameters[name] for name in ("v_cm", "v_unit", "i_tail"))

    def current(gate, source):
        by_drain = CubicSpline(BULKS, [[t(gate - source) for t in row] for row in tables])(-source)
        share = (VDD - source - DRAINS[0]) / (DRAINS[1] - DRAINS[0])
        return np.exp(by_drain[0] + share * (by_drain[1] - by_drain[0]))

    def excess(source, x):
        return current(v_cm + v_unit * x, source) + current(v_cm - v_unit * x, source) - i_tail

    sources = np.array([brentq(excess, 0.0, VDD, args=(x,)) for x in X])
    return ac.curve(X, (sources - v_cm) / v_unit)


def draw(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.6, 3.6), layout="constrained")
    curves, apart = figure.subplots(1, 2)
    colors = ("#0072B2", "#009E73", "#E69F00", "#D55E00") * len(results)
    for (kelvin, result), color in zip(results.items(), colors, strict=False):
        measured, simulated = (35 * h for h in (result.measured[0], result.simulated))
        curves.plot(X[::4], measured[::4], "o", color=color, markersize=3)
        curves.plot(X, simulated, color=color, label=f"{kelvin} K")
        apart.plot(X, 35 * result.residual, color=color)
    curves.set(title="Measured (dots) and simulated (lines)", ylabel="source less common mode (mV)")
    apart.set(title="What a gain and offsets leave", ylabel="difference (mV)")
    curves.legend(loc="upper center", ncols=2, frameon=False)
    for ax in (curves, apart):
        ax.set_xlabel("input x (35 mV a unit)")
        ax.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plot", help="draw all temperatures into this picture")
    parser.add_argument("--reports", type=Path, help="write a page for each into this folder")
    given = parser.parse_args()
    files = {}
    for path in sorted(given.folder.glob("*.mdm")):
        if found := re.search(r"(\d+)K\.mdm$", path.name):
            if (kelvin := int(found[1])) in files:
                sys.exit(f"{given.folder} has two files for {kelvin} K; keep one transistor's")
            files[kelvin] = path
    if not files:
        sys.exit(f"{given.folder} holds no file whose name ends like 300K.mdm")

    results = {}
    print("  K   a, measured   a, model   gain, measured   gain, model   offset (mV)   left (mV)")
    for kelvin, path in sorted(files.items()):
        conditions = {"process": "sg13g2", "temp": kelvin - 273, "recalibrate": True}
        result = results[kelvin] = ac.compare(pair_curve(path), DESIGN, **conditions)
        apart = 35 * (result.measured[0] - result.simulated)[len(X) // 2]
        print(
            f"{kelvin} {result.parameter:13.3f} {result.design_parameter:10.3f} "
            f"{result.shape_gains[0]:16.3f} {result.shape_gains[1]:13.3f} {apart:13.1f} "
            f"{35 * result.rms_residual:11.3f}"
        )
        if given.reports:
            result.save(given.reports / f"pair-{kelvin}K.html")
    if given.plot:
        draw(results, given.plot)


if __name__ == "__main__":
    try:
        main()
    except ac.AnalogCorrError as error:
        sys.exit(f"error: {error}")
