"""Against a careful engineer, who simulates a pool of cells and resamples chips from it."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from subprocess import run

import numpy as np
from common import CORES, median_time, mismatch_jobs, report, seconds, seconds_per_process
from engine import spicelib_time

import analogcorr as ac
from analogcorr.correlators.kinds import correlator_of
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup

CHIPS, LANES = 1000, 256
POOLS, POOL = 24, 500


def simulated_pool(target, size):
    """The moments of so many mismatched cells, and what judges chips by their moments."""
    with Engine(cache=False) as engine:
        correlator = correlator_of(target, Setup(), engine)
        population = correlator.chips.population()
        z = np.random.default_rng(1).standard_normal((size, population.local_count))
        return population.simulate(z, str).moments, replace(correlator.scorer(), with_hdr=False)


def resampled(moments, scorer, chips):
    """By level, the 5th percentile and the median of chips that draw their cells from a pool.

    The pool is sorted by offset, so that two pools are compared on much the same chips.
    """
    moments, rng = moments[np.argsort(moments[:, moments.shape[1] // 8])], np.random.default_rng(2)
    snr_db = []
    for _ in range(chips // 100):
        cells = rng.integers(len(moments), size=(200, LANES))
        sides = np.array([moments[rows].mean(axis=0) for rows in cells]).reshape(100, 2, -1)
        snr_db.append([accuracy.snr_db for accuracy in scorer(sides).values()])
    return np.percentile(np.hstack(snr_db), [5, 50], axis=1)


def looping_seconds(cells):
    """With a few decks, each of which loops over many cells in `ngspice -b`."""
    jobs = mismatch_jobs(cells)
    with tempfile.TemporaryDirectory() as folder:
        for number, job in enumerate(jobs):
            lines = ["set appendwrite"]
            for shifts in job.shifts:
                values = shifts + [target.endswith("[mulu0]") for target in job.targets]
                lines += [f"alter {t} = {v:.12g}" for t, v in zip(job.targets, values, strict=True)]
                lines += [*job.commands, f"write {folder}/{number}.raw h", "destroy all"]
            plain = replace(job, commands=tuple(lines), targets=(), shifts=np.zeros((1, 0)))
            Path(folder, f"{number}.cir").write_text(plain.deck(output=()))

        def simulate(deck):
            run(["ngspice", "-b", deck], capture_output=True, check=True)

        with ThreadPoolExecutor(CORES) as threads:
            elapsed = seconds(lambda: list(threads.map(simulate, Path(folder).glob("*.cir"))))
        written = sum(raw.read_bytes().count(b"Plotname") for raw in Path(folder).glob("*.raw"))
    assert written == cells
    return elapsed


def main():
    ours = median_time("mismatch", "mp", "--chips", CHIPS)
    stated = max(ac.mismatch("mp", chips=CHIPS).uncertainty_db.values())
    moments, scorer = simulated_pool("mp", POOLS * POOL)
    found = [resampled(pool, scorer, CHIPS) for pool in np.split(moments, POOLS)]
    # A pool's error falls with the root of its size.
    needed = round(POOL * (np.std(found, axis=0, ddof=1).max() / stated) ** 2)
    numpy_s = seconds(lambda: resampled(moments, scorer, CHIPS))
    print(f"a standard error of {stated:.3f} dB takes a pool of {needed:,} cells")

    rivals = {
        "that pool from spicelib, and numpy": needed * spicelib_time(mismatch_jobs(256)) + numpy_s,
        "that pool from decks that loop": needed / 2048 * looping_seconds(2048) + numpy_s,
        "a process for each cell of each chip": 2 * LANES * CHIPS * seconds_per_process(),
    }
    for name, theirs in rivals.items():
        detail = f"{ours:.2f} s against {theirs:,.0f} s, extrapolated from some hundreds of cells"
        least = 2000 if "process" in name else None
        what = f"mismatch mp --chips 1000 against {name}"
        report(what, theirs / ours, "×", at_least=least, detail=detail)


if __name__ == "__main__":
    main()
