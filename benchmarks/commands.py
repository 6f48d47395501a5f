"""Whole commands, start-up included, each on an empty cache."""

import numpy as np
from common import report, seconds_per_process, whole_process

import analogcorr as ac


def median_time(*words, repeats=5):
    return float(np.median([whole_process(*words) for _ in range(repeats)]))


def main():
    ours, plain = median_time("mismatch", "mp", "--chips", 1000), 512_000 * seconds_per_process()
    detail = f"{ours:.2f} s against {plain:,.0f} s, extrapolated from 400 timed processes"
    report(
        "mismatch mp --chips 1000 against a process for each cell",
        plain / ours,
        "×",
        at_least=2000,
        detail=detail,
    )

    ac.install_pdk("sky130")
    generic, sky130 = (median_time("analyze", "mp", "--process", p) for p in ("generic", "sky130"))
    report(
        "analyze mp in sky130 against generic",
        sky130 / generic,
        "×",
        at_most=2,
        detail=f"{sky130:.2f} s against {generic:.2f} s",
    )

    few, many = (median_time("mismatch", "mp", "--chips", c, repeats=3) for c in (10_000, 100_000))
    report(
        "100,000 chips against 10,000",
        many / few,
        "×",
        at_most=11,
        detail=f"{many:.1f} s against {few:.1f} s",
    )
    few, many = (median_time("sweep", "mp", "-p", f"gamma=0.5:2:{k}", repeats=1) for k in (40, 400))
    report(
        "400 sweep points against 40",
        many / few,
        "×",
        at_most=11,
        detail=f"{many:.1f} s against {few:.1f} s",
    )
    report(
        "size mp --snr 23 --yield 0.99",
        whole_process("size", "mp", "--snr", 23, "--yield", 0.99),
        " s",
    )


if __name__ == "__main__":
    main()
