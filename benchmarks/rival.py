"""Against a careful engineer, who simulates a pool of cells and resamples chips from it.

The rival is given analogcorr's own decks, its solver of shared nodes and its scoring. The time to
read its raw files and to turn them into moments is not counted.
"""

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
from analogcorr.engine.job import Job
from analogcorr.options.setup import Setup

CHIPS, LANES = 1000, 256
POOLS, POOL = 24, 500
# The cells whose simulation in decks that loop is timed.
TIMED_CELLS = 2048
# The cells in a pool whose draws are matched, and the chips that it takes to see its small error.
MATCHED_POOL, MATCHED_CHIPS = 128, 4000


def simulated_pool(target, size, *, mirrored=False):
    """The moments of so many mismatched cells, and what judges chips by their moments. If the pool
    is `mirrored`, every other cell has the opposite mismatch of the one before."""
    with Engine(cache=False) as engine:
        correlator = correlator_of(target, Setup(), engine)
        population = correlator.chips.population()
        z = np.random.default_rng(1).standard_normal((size, population.local_count))
        if mirrored:
            z[1::2] = -z[::2]
        return population.simulate(z, str).moments, replace(correlator.scorer(), with_hdr=False)


def resampled(moments, scorer, chips, *, sides=2, seed=2):
    """By level, the 5th percentile and the median of chips that draw their cells from a pool.

    The pool is sorted by offset, so that two pools are compared on much the same chips.
    """
    moments = moments[np.argsort(moments[:, moments.shape[1] // 8])]
    rng, snr_db = np.random.default_rng(seed), []
    for _ in range(chips // 100):
        cells = rng.integers(len(moments), size=(100 * sides, LANES))
        means = np.array([moments[rows].mean(axis=0) for rows in cells]).reshape(100, sides, -1)
        snr_db.append([accuracy.snr_db for accuracy in scorer(means).values()])
    return np.percentile(np.hstack(snr_db), [5, 50], axis=1)


def looping_seconds(target):
    """The time for each cell, with a few decks that each loop over many cells in `ngspice -b`."""
    jobs = mismatch_jobs(TIMED_CELLS, target)
    with Engine(cache=False) as engine:
        reading = Job(jobs[0].circuit, targets=jobs[0].targets)
        netlist_values = engine.run(reading, "reading the netlist's values").values.ravel()
    with tempfile.TemporaryDirectory() as folder:
        for number, job in enumerate(jobs):
            lines, write = ["set appendwrite"], f"write {folder}/{number}.raw"
            for shifts in job.shifts:
                pairs = zip(job.targets, netlist_values + shifts, strict=True)
                lines += [f"alter {name} = {value:.12g}" for name, value in pairs]
                lines += [*job.commands, " ".join([write, *job.vectors]), "destroy all"]
            plain = replace(job, commands=tuple(lines), targets=(), shifts=np.zeros((1, 0)))
            Path(folder, f"{number}.cir").write_text(plain.deck(output=()))

        def simulate(deck):
            run(["ngspice", "-b", deck], capture_output=True, check=True)

        with ThreadPoolExecutor(CORES) as threads:
            elapsed = seconds(lambda: list(threads.map(simulate, Path(folder).glob("*.cir"))))
        written = sum(raw.read_bytes().count(b"Plotname") for raw in Path(folder).glob("*.raw"))
    assert written == TIMED_CELLS
    return elapsed / TIMED_CELLS


def shared_error_db(found):
    """The largest standard error that a pool causes in a percentile, from two independent sets of
    chips for each pool; `found` has the shape (pools, 2, ...).

    The scatter of so few chips would swamp it, so only what the two sets have in common counts.
    """
    products = (np.array(found) - np.mean(found, axis=0)).prod(axis=1)
    return np.sqrt(products.sum(axis=0).max() / (len(found) - 1))


def matched_error_db():
    """The error of a pool of `mp` whose draws are given exactly the mean and the covariance of
    their law. That removes the same low orders of error as the surrogate does."""
    rng, found = np.random.default_rng(3), []
    with Engine(cache=False) as engine:
        correlator = correlator_of("mp", Setup(), engine)
        population = correlator.chips.population()
        scorer = replace(correlator.scorer(), with_hdr=False)
        # Every pool's chips have these mean variables, or their own scatter would hide its error.
        chip_means = rng.standard_normal((MATCHED_CHIPS, 2, population.local_count))
        for _ in range(POOLS):
            z = rng.standard_normal((MATCHED_POOL, population.local_count))
            frame, _ = np.linalg.qr(z - z.mean(axis=0))
            moments = population.simulate(frame * MATCHED_POOL**0.5, str).moments
            # How much more often than the others a side picks each cell, taken as Gaussian.
            picks = rng.standard_normal((2, MATCHED_CHIPS, 2, MATCHED_POOL))
            picks += (chip_means - picks @ frame) @ frame.T - picks.mean(axis=-1, keepdims=True)
            sets = (1 / MATCHED_POOL + picks / (LANES * MATCHED_POOL) ** 0.5) @ moments
            snr_db = [[level.snr_db for level in scorer(chips).values()] for chips in sets]
            found.append(np.percentile(snr_db, [5, 50], axis=-1).swapaxes(0, 1))
    return shared_error_db(found)


def pool_needed(target, error_db, size):
    """The cells that make a pool as certain as analogcorr, if one of `size` has this error."""
    stated_db = max(ac.mismatch(target, chips=CHIPS).uncertainty_db.values())
    # A pool's error falls with the root of its size.
    needed = round(size * (error_db / stated_db) ** 2)
    print(f"{target}: a standard error of {stated_db:.2g} dB takes a pool of {needed:,} cells")
    return needed


def report_ratio(target, rival, theirs, ours, at_least=None):
    detail = f"{ours:.2f} s against {theirs:,.1f} s, extrapolated from a sample of the cells"
    what = f"mismatch {target} --chips {CHIPS} against {rival}"
    report(what, theirs / ours, "×", at_least=at_least, detail=detail)


def single_cells():
    """`mp`, whose chips take the cells of both sides from one pool."""
    moments, scorer = simulated_pool("mp", POOLS * POOL)
    found = [resampled(pool, scorer, CHIPS) for pool in np.split(moments, POOLS)]
    needed = pool_needed("mp", np.std(found, axis=0, ddof=1).max(), POOL)
    numpy_s = seconds(lambda: resampled(moments, scorer, CHIPS))
    ours = median_time("mismatch", "mp", "--chips", CHIPS)

    each_s = looping_seconds("mp")
    looping = needed * each_s + numpy_s
    report_ratio("mp", "that pool from decks that loop", looping, ours, at_least=50)
    from_spicelib = needed * spicelib_time(mismatch_jobs(256)) + numpy_s
    report_ratio("mp", "that pool from spicelib, and numpy", from_spicelib, ours)
    every_cell = 2 * LANES * CHIPS * seconds_per_process()
    report_ratio("mp", "a process for each cell of each chip", every_cell, ours, at_least=2000)
    matched = pool_needed("mp", matched_error_db(), MATCHED_POOL) * each_s + numpy_s
    report_ratio("mp", "a pool with matched draws, from decks that loop", matched, ours)


def whole_lanes():
    """`mp-charge`, whose cell is a whole lane. The mean offset of a plain pool would then be in
    every chip, so the rival mirrors its draws, which makes the error ten times smaller."""
    moments, scorer = simulated_pool("mp-charge", POOLS * POOL, mirrored=True)
    found = [
        [resampled(pool, scorer, CHIPS, sides=1, seed=[number, half]) for half in range(2)]
        for number, pool in enumerate(np.split(moments, POOLS))
    ]
    needed = pool_needed("mp-charge", shared_error_db(found), POOL)
    numpy_s = seconds(lambda: resampled(moments, scorer, CHIPS, sides=1))
    ours = median_time("mismatch", "mp-charge", "--chips", CHIPS)
    looping = needed * looping_seconds("mp-charge") + numpy_s
    report_ratio("mp-charge", "that pool from decks that loop", looping, ours)


def main():
    single_cells()
    whole_lanes()


if __name__ == "__main__":
    main()
