"""Whole commands, here and at another commit, each on an empty cache of simulations and results.

    python benchmarks/baseline.py --baseline COMMIT [--rounds N] [ROW ...]

The two trees take turns, and each time is a median. Memory, ngspice's solve time and the results
come from runs of their own, so that measuring them slows no timed run.
"""

import argparse
import compileall
import json
import math
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from common import CORES, MISSED, peak_memory_mb, report
from same_output import ROOT, checkout

# The commit against which the rows' speed-ups are targets.
TARGETS_AGAINST = "dd9e8ab"
ROUNDS = 5
# No further round starts once a row has taken this long.
ROW_BUDGET_S = 150
# "No slower" allows for this much noise in a median.
NO_SLOWER = 0.97
# The demo's sampled cell may take this share of the time of a demo that has none.
SAMPLED_SHARE = 1 / 3


@dataclass(frozen=True)
class Row:
    """A command, and the least speed-up that is asked of it.

    is_first_run: whether its loops have yet to be compiled.
    has_result: whether it computes anything.
    """

    command: str
    least: float
    is_first_run: bool = False
    has_result: bool = True


ROWS = {
    "mp-charge": Row("mismatch mp-charge --chips 1000", 4),
    "demo": Row("demo", 1 / (1 / 4 + SAMPLED_SHARE)),
    "first-demo": Row("demo", 1 / (1 / 3 + SAMPLED_SHARE), is_first_run=True),
    "size": Row("size mp-charge --hdr 36 --yield 0.99 --minimize energy", 5),
    "sample": Row("sample mp-charge --chip 0 --trials 1000", 4),
    "page": Row("mismatch mp --snr 21 --yield 0.95 --out page.html", 2.5),
    "mp": Row("mismatch mp --chips 1000", NO_SLOWER),
    "help": Row("--help", NO_SLOWER, has_result=False),
}
CLUSTER_SWEEP = "sweep mp-charge -p v_over=0.04:0.1:4 -p v_unit=0.12:0.2:4 --chips 1000"

COMMAND = ("-m", "analogcorr")
# Runs the command too, and then writes the time that its engines spent in ngspice's analyses.
COMMAND_WITH_SOLVE_TIME = (
    "-c",
    """
import atexit, pathlib
from analogcorr.cli.main import main
from analogcorr.engine.engine import Engine
engines, initialize = [], Engine.__init__
Engine.__init__ = lambda own, *a, **k: engines.append(own) or initialize(own, *a, **k)
file = pathlib.Path("solve")
atexit.register(lambda: file.write_text(str(sum(engine.solve_seconds for engine in engines))))
main()
""",
)
# Prints the address of a new cluster on this machine, and keeps it until stdin closes.
CLUSTER = f"""
import sys
from distributed import LocalCluster
options = dict(host="127.0.0.1", dashboard_address=None, local_directory=".", silence_logs=50)
with LocalCluster({CORES}, threads_per_worker=1, **options) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""
# A key of a result's JSON under which the numbers are in dB.
IN_DB = re.compile(r"_db\b|\b(hdr_|loss_)?(p5|median|p95|tail)\b")


class Usage(NamedTuple):
    """What a command took. `cpu_s` and `peak_mb` include the workers that it started."""

    wall_s: float
    cpu_s: float
    peak_mb: float


@contextmanager
def scratch() -> Iterator[Path]:
    """An empty folder for a command to run in. Its cache will be inside."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def environment(tree: Path, folder: Path, *, is_first_run: bool = False) -> dict[str, str]:
    """The variables with which Python runs `tree` on the cache in `folder`. Compiled loops are kept
    from one run to the next, unless this is to be a first run."""
    kernels = folder if is_first_run else tree / "analogcorr/__pycache__"
    return os.environ | {
        "PYTHONPATH": str(tree),
        "ANALOGCORR_CACHE": str(folder / "cache"),
        "ANALOGCORR_KERNELS": str(kernels / "kernels"),
        "ANALOGCORR_PROGRESS": "0",
    }


def run(
    tree: Path,
    command: str,
    folder: Path,
    *,
    is_first_run: bool = False,
    watch: bool = False,
    program: tuple[str, str] = COMMAND,
) -> Usage:
    """Run a command in `folder`, and leave its stdout there. `watch` measures its memory."""
    env = environment(tree, folder, is_first_run=is_first_run)
    words = [sys.executable, *program, *shlex.split(command)]
    with (folder / "stdout").open("w") as stdout, (folder / "stderr").open("w") as stderr:
        before, start = os.times(), time.perf_counter()
        process = subprocess.Popen(words, cwd=folder, env=env, stdout=stdout, stderr=stderr)
        peak_mb = peak_memory_mb(process) if watch else math.nan
        status = process.wait()
        wall_s, after = time.perf_counter() - start, os.times()
    errors = (folder / "stderr").read_text()
    # The status 1 may only mean that a spec is missed.
    if status not in (0, 1) or re.search("^(error:|Traceback)", errors, re.MULTILINE):
        sys.exit(f"`{command}` failed in {tree}:\n{errors}")
    cpu_s = sum(after[2:4]) - sum(before[2:4])
    return Usage(wall_s, cpu_s, peak_mb)


def run_cold(tree: Path, row: Row) -> Usage:
    """Run a row's command on an empty cache."""
    with scratch() as folder:
        return run(tree, row.command, folder, is_first_run=row.is_first_run)


def result_and_memory(tree: Path, row: Row) -> tuple[Any, float]:
    """All that a row's command computes, as JSON, and its peak memory in MB."""
    # The demo's --out is a folder, so only its summary is to be had.
    flag, file = ("--json", "stdout") if row.command == "demo" else ("--out all.json", "all.json")
    with scratch() as folder:
        command = f"{row.command} {flag}"
        usage = run(tree, command, folder, is_first_run=row.is_first_run, watch=True)
        return json.loads((folder / file).read_text()), usage.peak_mb


def kept_result(tree: Path, row: Row) -> Any:
    """The result of a row's command at the baseline, which is computed only once."""
    kept = tree.parent / f"{re.sub(r'[^a-z0-9]+', '-', row.command)}.json"
    if not kept.exists():
        result, _ = result_and_memory(tree, row)
        kept.write_text(json.dumps(result))
    return json.loads(kept.read_text())


def moves_db(old: Any, new: Any, path: str = "") -> Iterator[tuple[float, str]]:
    """Yield how far each figure in dB has moved, and its path. A lost one has moved infinitely."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from moves_db(value, new.get(key), f"{path}.{key}")
    elif path == ".cells" and len(new) > len(old):
        # The demo has gained cells at its end.
        yield from moves_db(old, new[: len(old)], path)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from moves_db(*pair, f"{path}[{index}]")
    elif IN_DB.search(path) and isinstance(old, float) and isinstance(new, float):
        yield abs(new - old), path
    elif old != new and (IN_DB.search(path) or isinstance(old, dict | list)):
        yield math.inf, path


def solve_seconds(row: Row) -> float:
    """The time in ngspice's analyses. With one job at a time, none of them waits for a core."""
    with scratch() as folder:
        run(ROOT, f"{row.command} --jobs 1", folder, program=COMMAND_WITH_SOLVE_TIME)
        return float((folder / "solve").read_text())


def medians(usages: list[Usage]) -> Usage:
    return Usage(*map(statistics.median, zip(*usages, strict=True)))


def compare(row: Row, baseline: Path, rounds: int) -> None:
    """Report a row's speed-up, and for this tree its memory, results and time in ngspice."""
    name = f"{row.command}, first run" if row.is_first_run else row.command
    # This run comes first, since it also compiles the loops that later ones load.
    result, peak_mb = result_and_memory(ROOT, row) if row.has_result else (None, math.nan)
    pairs, start = [], time.perf_counter()
    while len(pairs) < rounds and time.perf_counter() - start < ROW_BUDGET_S:
        pairs.append((run_cold(baseline, row), run_cold(ROOT, row)))
    old, new = (medians(list(usages)) for usages in zip(*pairs, strict=True))
    report(
        f"{name}, speed-up",
        old.wall_s / new.wall_s,
        "×",
        at_least=row.least if baseline.parent.name.startswith(TARGETS_AGAINST) else None,
        detail=f"{new.wall_s:.2f} s against {old.wall_s:.2f} s; CPU {new.cpu_s:.2f} s against "
        f"{old.cpu_s:.2f} s; medians of {len(pairs)}",
    )
    if not row.has_result:
        return
    report(f"{name}, peak memory", peak_mb, " MB", at_most=1000)
    if row.is_first_run:
        return
    move_db, path = max(moves_db(kept_result(baseline, row), result))
    report(f"{name}, largest move of a result", move_db, " dB", at_most=0.001, detail=path)
    solve_s = solve_seconds(row)
    report(
        f"{name}, ngspice's solve time",
        100 * solve_s / new.cpu_s,
        "% of the CPU time",
        detail=f"{solve_s:.2f} s, which on {CORES} cores is {solve_s / CORES / new.wall_s:.0%} of "
        "the wall time",
    )


def repeated(rounds: int) -> None:
    """Report the time of a command on the cache that it has just filled."""
    row, pairs = ROWS["mp-charge"], []
    run_cold(ROOT, row)
    for _ in range(rounds):
        with scratch() as folder:
            pairs.append([run(ROOT, row.command, folder).wall_s for _ in range(2)])
    first, second = map(statistics.median, zip(*pairs, strict=True))
    detail = f"{second:.2f} s against {first:.2f} s"
    what = f"{row.command}, a second run against the first"
    report(what, second / first, "×", at_most=1 / 3, detail=detail)


def on_cluster() -> None:
    """Report the share of a sweep's time in which the client of a Dask cluster computes."""
    run_cold(ROOT, ROWS["mp-charge"])
    with scratch() as folder:
        words, env = [sys.executable, "-c", CLUSTER], environment(ROOT, folder)
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(words, cwd=folder, env=env, **pipes) as cluster:
            address = cluster.stdout.readline().strip()
            client = run(ROOT, f"{CLUSTER_SWEEP} --scheduler {address}", folder)
    detail = f"{client.cpu_s:.1f} s of {client.wall_s:.1f} s, start-up included"
    what = "16 points of mp-charge with chips on Dask, the client's CPU time"
    report(what, 100 * client.cpu_s / client.wall_s, "%", at_most=15, detail=detail)


def main(commit: str = TARGETS_AGAINST, names: tuple[str, ...] = (), rounds: int = ROUNDS) -> None:
    baseline = checkout(commit)
    for tree in (baseline, ROOT):
        compileall.compile_dir(tree / "analogcorr", quiet=1)
    for name in names or [*ROWS, "again", "dask"]:
        if name == "again":
            repeated(rounds)
        elif name == "dask":
            on_cluster()
        else:
            compare(ROWS[name], baseline, rounds)


if __name__ == "__main__":
    choices = [*ROWS, "again", "dask"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(choices)}")
    parser.add_argument("--baseline", default=TARGETS_AGAINST, metavar="COMMIT")
    parser.add_argument("--rounds", type=int, default=ROUNDS, metavar="N")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(choices):
        parser.error(f"no row is called {unknown.pop()}; choose from {', '.join(choices)}")
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    main(arguments.baseline, tuple(arguments.rows), arguments.rounds)
    sys.exit(f"\nmissed: {'; '.join(MISSED)}" if MISSED else 0)
