"""Whole commands, start-up included, each on an empty cache."""

from common import median_time, report

import analogcorr as ac


def main():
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


if __name__ == "__main__":
    main()
