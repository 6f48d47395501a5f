"""Lanes that are modelled by probes: their speed, and their error in arrays of 64 lanes."""

import warnings
from concurrent.futures import ThreadPoolExecutor

from baseline import ROWS, TARGETS_AGAINST, run_cold
from common import CORES, report, whole_process
from same_output import ROOT, checkout
from whole import seconds_per_reading

import analogcorr as ac
from analogcorr.theory.curves.response import DEFAULT_R

LANES = ROOT / "tests" / "data" / "lanes"
CHIPS = 1000
ARRAYS = {
    "sc_lane": (LANES / "sc_lane.cir", {}),
    "extracted, sky130": (LANES / "extracted.cir", {"process": "sky130"}),
    "hold_lane": (LANES / "hold_lane.cir", {}),
    "mp-charge, sky130, ss_hh, 125 °C": (
        "mp-charge",
        {"process": "sky130", "corner": "ss_hh", "temp": 125},
    ),
    "gilbert_cmfb": (LANES / "gilbert_cmfb.cir", {}),
}
# A transient of 256 such lanes would take most of an hour, and its time grows faster than its
# lanes.
TIMED_LANES = 32


def speed():
    cell, baseline = LANES / "sc_lane.cir", checkout(TARGETS_AGAINST)
    before = run_cold(baseline, ROWS["mp-charge"]).wall_s
    own = whole_process("mismatch", cell, "--chips", CHIPS)
    after = run_cold(baseline, ROWS["mp-charge"]).wall_s
    what = f"sc_lane, {CHIPS:,} chips against mp-charge at {TARGETS_AGAINST}"
    detail = f"{own:.1f} s against {before:.1f} and {after:.1f} s"
    report(what, 2 * own / (before + after), "×", at_most=3, detail=detail)
    wide = whole_process("mismatch", cell, "--chips", CHIPS, "-n", 4096)
    report("sc_lane, N = 4,096 against 256", wide / own, "×", at_most=2)
    each = seconds_per_reading(cell, TIMED_LANES) * 256 / TIMED_LANES
    report(
        "sc_lane, against ngspice for one reading of each chip at each R",
        CHIPS * len(DEFAULT_R) * each / CORES / own,
        "×",
        detail=f"{each:.1f} s a reading of 256 lanes, scaled from {TIMED_LANES}",
    )


def arrays():
    def verified(name):
        cell, options = ARRAYS[name]
        return ac.verify(cell, n=64, **options)

    with ThreadPoolExecutor(CORES) as threads:
        for name, result in zip(ARRAYS, threads.map(verified, ARRAYS), strict=True):
            detail = f"{len(result.r)} consecutive records"
            what = f"{name}, an array of 64 lanes"
            report(what, 100 * result.max_error, "% of span", at_most=1, detail=detail)


def main():
    warnings.simplefilter("ignore", ac.AnalogCorrWarning)
    speed()
    arrays()
