"""An array of a sampled cell in plain ngspice, as a check on analogcorr's energy and readings.

analogcorr supplies only the text of the cell and of its device models. The bench, the random
records and the count of charge are this file's own.
"""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import analogcorr as ac

# So many records come first and are not counted, while the cell comes to repeat itself.
WARM_UP = 2
# A voltage source or a formula for a voltage, from a node to ground: `bx_p x_p 0 v=…`.
GROUNDED_SOURCE = re.compile(r"^(v\w+(?= \S+ 0 )|b\w+(?= \S+ 0 v=))", re.MULTILINE)


class Check(NamedTuple):
    """The array's supply energy over analogcorr's, and its worst reading's error over the span."""

    energy_ratio: float
    reading_error: float


def random_records(records: int, lanes: int) -> np.ndarray:
    """Gaussian x and y, shape (2, records, lanes), whose R covers −0.9 to 0.9 in a random order."""
    rng = np.random.default_rng(2)
    r = rng.permutation(np.linspace(-0.9, 0.9, records))[:, None]
    x, other = rng.standard_normal((2, records, lanes))
    return np.array([x, r * x + np.sqrt(1 - r**2) * other])


def driver(node: str, values: np.ndarray, period_s: float) -> str:
    """The source that gives a node one value after another, each just after a reading."""
    starts_s = period_s * np.arange(len(values))
    points = zip(starts_s, np.append(0, values[:-1]), values, strict=True)
    steps = [f"+ {t:.9g} {old:.6f} {t + period_s / 200:.9g} {new:.6f}" for t, old, new in points]
    return "\n".join([f"v{node} {node} 0 pwl(", *steps, "+ )"])


def simulate(definitions: str, inputs: np.ndarray, period_s: float) -> np.ndarray:
    """Run the lanes. Returns the time, v(zp) − v(zn), the amps that the supply gives, and those
    that each other source gives; shape (vectors, points)."""
    cell_text = definitions[definitions.index(".subckt cell ") :]
    sources = GROUNDED_SOURCE.findall(cell_text[: cell_text.index(".ends")])
    lines, currents = [definitions], ["vsupply#branch"]
    for lane, (x, y) in enumerate(inputs.transpose(2, 0, 1)):
        lines += [driver(f"x{lane}", x, period_s), driver(f"y{lane}", y, period_s)]
        lines.append(f"xlane{lane} x{lane} y{lane} zp zn vdd cell")
        currents += [f"{name[0]}.xlane{lane}.{name}#branch" for name in sources]
    lines += [f".save {vector}" for vector in ("v(zp)", "v(zn)", *currents)]
    lines += [
        # A smaller chgtol would stop the run where a driver jumps.
        ".options method=gear reltol=1e-4 chgtol=1e-14 abstol=1e-11 vntol=1e-6 trtol=1",
        ".control",
        "set num_threads=1",
        f"tran {period_s / 1000:.9g} {period_s * inputs.shape[1]:.9g} 0 {period_s / 50:.9g}",
        "write array.raw",
        "quit",
        ".endc",
        ".end",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "array.cir").write_text("\n".join(lines) + "\n")
        done = subprocess.run(
            ["ngspice", "-n", "-b", "array.cir"],
            cwd=folder,
            check=True,
            capture_output=True,
            text=True,
        )
        header, data = Path(folder, "array.raw").read_bytes().split(b"Binary:\n", 1)
    # The header lists the vectors in lines such as `\t3\ti(vsupply)\tcurrent`.
    names = re.findall(r"^\t\d+\t(\S+)\t", header.decode(), re.MULTILINE)
    vectors = dict(zip(names, np.frombuffer(data).reshape(-1, len(names)).T, strict=True))
    if vectors["time"][-1] < 0.9999 * period_s * inputs.shape[1]:
        raise RuntimeError(f"ngspice stopped early: {done.stderr[-300:]}")
    given = [-vectors[f"i({current.removesuffix('#branch')})"] for current in currents]
    return np.array([vectors["time"], vectors["v(zp)"] - vectors["v(zn)"], *given])


def check(cell: ac.Cell, options: dict[str, Any], *, lanes: int = 16, records: int = 20) -> Check:
    """Hold analogcorr against an array of a cell that is read at the end of its clocks' period.

    `options` are the process and the wiring, as keywords of `ac.cost`.
    """
    cost = ac.cost(cell, n=lanes, **options)
    period_s, inputs = cost.settling_s, random_records(WARM_UP + records, lanes)
    definitions, _ = ac.netlist(cell, **options).split("\n* The bench")
    time, reading, of_supply, *of_sources = simulate(definitions, inputs, period_s)

    # Charge that flows back into an ideal source is lost, while the supply takes its own back.
    amps = of_supply + np.maximum(of_sources, 0).sum(axis=0)
    is_counted = time >= WARM_UP * period_s
    coulombs = np.trapezoid(amps[is_counted], time[is_counted]) / records
    joules = cost.provenance.settings["vdd"] * coulombs

    correlator = ac.correlator(cell, n=lanes, **options)
    read = np.interp(period_s * np.arange(1, WARM_UP + records + 1), time, reading)
    errors = (read - correlator(*inputs))[WARM_UP:]
    span = np.ptp(ac.analyze(cell, **options).g)
    return Check(float(joules / cost.supply_energy_j), float(np.abs(errors).max() / span))
