"""The far tail, sizing, a large cell and a long sweep."""

import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import median_time, report
from rival import resampled, simulated_pool

import analogcorr as ac
from analogcorr.engine.engine import Engine
from analogcorr.engine.runner import LocalRunner

GROUPS = ("area_sink", "area_diode", "area_tail", "area_out")
FIVE_CELLS = "\n".join(
    [
        "* Five MP cells with different margins, summed: 35 transistors",
        ".subckt one x out vdd gam=1",
        *("ip vdd p 100n", "in vdd n 100n", "gp vdd p x 0 10n", "gn vdd n 0 x 10n"),
        "ir vdd r {gam*10n}",
        *(
            f"x{name} {nodes} 0 nmos w=1u l=2u"
            for name, nodes in zip(
                "abcdefg",
                ("p z 0", "n z 0", "p p z", "n n z", "r r 0", "z r 0", "out z 0"),
                strict=True,
            )
        ),
        ".ends",
        ".subckt cell x h vdd",
        *(f"x{k} x out vdd one gam={gam}" for k, gam in enumerate((0.5, 1, 1.5, 2, 3), 1)),
        *("vhold 0 out -0.7", "hread h 0 vhold {1/50n}", ".ends", ""),
    ]
)


def against_mismatch():
    sizing = ["size", "mp", "--snr", 23, "--yield", 0.99]
    areas = [word for name in GROUPS for word in ("--vary", f"{name}=0.05..25")]
    for what, words, most in (
        ("a failure rate of 1e-7", ["mismatch", "mp", "--snr", 15.7, "--yield", 0.9999999], 10),
        ("size mp, by its four areas", [*sizing, *areas], 5),
        ("size mp, by its pedestal and γ too", sizing, None),
    ):
        own, base = median_time(*words, repeats=3), median_time("mismatch", "mp", repeats=3)
        report(f"{what}, against mismatch mp", own / base, "×", at_most=most, detail=f"{own:.1f} s")


def far_tail():
    tail = ac.mismatch("mp", snr=18, yield_=0.99999).far_tail.rate
    plain = ac.mismatch("mp", chips=1_000_000, seed=1).snr_db["design"]
    failed = np.count_nonzero(plain < 18)
    assert tail.low < failed / 1e6 < tail.high
    detail = f"{tail} against {failed} chips"
    ratio = tail.estimate / (failed / 1e6)
    report("mp below 18 dB, against a million plain chips", ratio, "×", detail=detail)


def five_cells():
    with tempfile.TemporaryDirectory() as folder:
        Path(path := f"{folder}/five_cells.cir").write_text(FIVE_CELLS)
        ours = ac.mismatch(path, chips=40_000, cache=False)
        plain = resampled(*simulated_pool(path, 12_000), 40_000)
    report("runs for a cell of 35 transistors", ours.spice_runs, at_most=2000)
    found = [[ours.percentiles(level)[key] for level in ours.snr_db] for key in ("p5", "median")]
    gap = np.abs(found - plain).max()
    report("its percentiles against a pool of 12,000 cells", gap, " dB", at_most=0.1)


def sweep():
    """The solve time is that of the same jobs, one at a time on an idle machine."""
    jobs, run = [], LocalRunner.run
    with patch.object(LocalRunner, "run", lambda own, job: jobs.append(job) or run(own, job)):
        ac.sweep("mp", {"gamma": "0.5:2:400"}, cache=False)
    ratios = []
    for _ in range(3):
        wall = median_time("sweep", "mp", "-p", "gamma=0.5:2:400", repeats=1)
        with Engine(jobs=1, cache=False) as engine:
            list(engine.map(jobs))
        ratios.append(wall / engine.solve_seconds)
    detail = f"{wall:.1f} s against {engine.solve_seconds:.1f} s"
    report(
        "400 sweep points against their solve time",
        np.median(ratios),
        "×",
        at_most=2,
        detail=detail,
    )


def main():
    warnings.simplefilter("ignore", ac.AnalogCorrWarning)
    against_mismatch()
    sweep()
    far_tail()
    five_cells()


if __name__ == "__main__":
    main()
