"""What the benchmarks share. Every figure is a ratio of two measurements from one run."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from analogcorr.common.files import cache_folder
from analogcorr.correlators.kinds import correlator_of
from analogcorr.engine.cache import Cache
from analogcorr.engine.engine import Engine
from analogcorr.engine.pool import available_cores
from analogcorr.options.setup import Setup

CORES = available_cores()
MISSED = []

# A call that is timed in this process may reuse its simulations, and never its result.
Cache.get_result = lambda self, key: None


def report(what, value, unit="", *, at_least=None, at_most=None, detail=""):
    """Print one figure against its target."""
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    target = "" if at_least is None else f"at least {at_least:,g}"
    target += "" if at_most is None else f"at most {at_most:,g}"
    verdict = f" [{target}: {'met' if met else 'MISSED'}]" if target else ""
    shown = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    print(f"{what}: {shown}{unit}{verdict}" + (f" ({detail})" if detail else ""), flush=True)
    if not met:
        MISSED.append(what)


def seconds(function, repeats=1):
    """The median wall time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def mismatch_jobs(runs, target="mp"):
    """The engine's own jobs for this many mismatched cells."""
    with Engine(cache=False) as engine:
        population = correlator_of(target, Setup(), engine).chips.population()
        z = np.random.default_rng(0).standard_normal((runs, population.local_count))
        return list(population.jobs(0, z))


def single_decks(jobs, folder, raw=None):
    """One plain deck for each run, with the mismatch written out and one sweep to a raw file."""
    paths = []
    for job in jobs:
        for shifts in job.shifts:
            values = [s + t.endswith("[mulu0]") for t, s in zip(job.targets, shifts, strict=True)]
            alters = [f"alter {t} = {v:.12g}" for t, v in zip(job.targets, values, strict=True)]
            plain = replace(
                job, commands=(*alters, *job.commands), targets=(), shifts=np.zeros((1, 0))
            )
            paths.append(Path(folder, f"cell{len(paths)}.cir"))
            paths[-1].write_text(
                plain.deck(output=(f"write {raw or paths[-1].with_suffix('.raw')} h",))
            )
    return paths


def seconds_per_process(runs=400):
    """Wall time for each run with one `ngspice -b` process for each, on all cores."""
    with tempfile.TemporaryDirectory() as folder:
        decks = single_decks(mismatch_jobs(runs), folder)

        def run(deck):
            subprocess.run(["ngspice", "-b", deck], capture_output=True, check=True)

        with ThreadPoolExecutor(CORES) as threads:
            elapsed = seconds(lambda: list(threads.map(run, decks)))
        assert all(deck.with_suffix(".raw").stat().st_size for deck in decks)
    return elapsed / runs


def peak_memory_mb(process):
    """Wait for a process to end, and return the most memory that it and its workers have held."""
    peak = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(process.pid)
            tree = [parent, *parent.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in tree))
        time.sleep(0.01)
    return peak / 1e6


def whole_process(*words, watch=False):
    """Run a command on an empty cache. Returns its wall time, or with `watch` the peak memory
    of it and its workers together, in MB."""
    with tempfile.TemporaryDirectory() as cache:
        Path(cache, "pdk").symlink_to(cache_folder() / "pdk")
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "analogcorr", *map(str, words)],
            env=os.environ | {"ANALOGCORR_CACHE": cache},
            stdout=subprocess.DEVNULL,
        )
        peak_mb = peak_memory_mb(process) if watch else None
        assert process.wait() == 0
        return peak_mb if watch else time.perf_counter() - start


def median_time(*words, repeats=5):
    """Of a whole command."""
    return float(np.median([whole_process(*words) for _ in range(repeats)]))
