"""Peak memory of whole commands with their workers, and the workers' memory over many runs."""

import numpy as np
import psutil
from common import mismatch_jobs, report, whole_process

from analogcorr.engine.engine import Engine

RUNS = 100_000


def main():
    for chips, n in ((1000, 256), (10_000, 65_536)):
        peak = whole_process("mismatch", "mp", "--chips", chips, "-n", n, watch=True)
        report(f"{chips:,} chips of {n:,} lanes", peak, " MB", at_most=1000)

    sizes, workers = [], set()
    with Engine(cache=False) as engine:
        for _ in engine.map(mismatch_jobs(RUNS)):
            (template,) = psutil.Process().children()
            alive = [p for p in template.children() if p.status() != psutil.STATUS_ZOMBIE]
            workers |= {p.pid for p in alive}
            sizes.append(max((p.memory_info().rss for p in alive), default=0) / 1e6)
    # A worker grows until it is replaced, so each part must span several workers' lives.
    first, last = (max(part) for part in np.array_split(sizes, 2))
    detail = f"{last:.0f} MB against {first:.0f} MB; {len(workers)} worker processes in all"
    report(
        f"a worker in the second half of {RUNS:,} runs against the first",
        last / first,
        "×",
        at_most=1.1,
        detail=detail,
    )


if __name__ == "__main__":
    main()
