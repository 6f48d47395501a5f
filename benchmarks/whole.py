"""The whole correlators: their speed, their arrays, and the surrogate against exact runs."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import product

from common import CORES, report, seconds, whole_process

import analogcorr as ac
from analogcorr.correlators.benches.records import typical_inputs
from analogcorr.correlators.kinds import correlator_of
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.theory.curves.response import DEFAULT_R

CELLS = ("mp-charge", "lse-shared", "mp-lane", "gilbert", "triode")
CHIPS = 1000


def seconds_per_reading(name, lanes=256):
    """What one more record costs a whole chip of so many lanes in ngspice: a transient for shared
    nodes, and a DC solution for the others."""

    def solving(records):
        with Engine(cache=False, timeout=1800) as engine:
            correlator = correlator_of(name, Setup.of({"n": lanes}), engine)
            x, y = typical_inputs(DEFAULT_R[:: 39 // records][:records], lanes, 1.0)
            run, jobs = engine.run, []
            engine.run = lambda job, what: jobs.append(run(job, what)) or jobs[-1]
            correlator.circuit.run_array(0, x * [[[1]], [[1]]] + y * [[[1]], [[-1]]], None, None)
        return jobs[-1].solve_seconds

    return (solving(3) - solving(1)) / 2


def speed():
    base = seconds(lambda: whole_process("mismatch", "mp", "--chips", CHIPS), 3)
    for name in CELLS:
        own = whole_process("mismatch", name, "--chips", CHIPS)
        report(
            f"{name}, {CHIPS:,} chips against mp",
            own / base,
            "×",
            at_most=20,
            detail=f"{own:.1f} s",
        )
        wide = whole_process("mismatch", name, "--chips", CHIPS, "-n", 4096)
        report(f"{name}, N = 4,096 against 256", wide / own, "×", at_most=2)
        each = seconds_per_reading(name)
        report(
            f"{name}, against ngspice for one reading of each chip at each R",
            CHIPS * len(DEFAULT_R) * each / CORES / own,
            "×",
            detail=f"{each:.2f} s a reading",
        )


def arrays():
    def error(case):
        return ac.verify(case[0], process=case[1], n=64).max_error

    cases = list(product(CELLS, ("generic", "sky130")))
    with ThreadPoolExecutor(CORES) as threads:
        for (name, process), found in zip(cases, threads.map(error, cases), strict=True):
            report(f"{name} in {process}, array of 64 lanes", 100 * found, "% of span", at_most=1)


def surrogate():
    options = {"process": "sky130", "n": 24, "chips": 60, "seed": 1}
    for name in CELLS:
        fast, exact = ac.mismatch(name, **options), ac.mismatch(name, exact=True, **options)
        assert fast.method == "surrogate"
        for key, limit in (("median", 0.1), ("p5", 0.25)):
            gap = max(
                abs(fast.percentiles(k)[key] - exact.percentiles(k)[key]) for k in fast.snr_db
            )
            report(f"{name} in sky130, largest gap in the {key}", gap, " dB", at_most=limit)


def main():
    warnings.simplefilter("ignore", ac.AnalogCorrWarning)
    speed()
    arrays()
    surrogate()


if __name__ == "__main__":
    main()
