"""How often the 95% interval of `estimate` holds the true R; see docs/explanation/accuracy.md.

Run it as `python benchmarks/intervals.py [TRIALS]`. Each figure is the lowest and the highest
coverage over the three readouts and the correlations in R.
"""

import sys

import numpy as np

import analogcorr as ac
from analogcorr.analyses.estimate.record import normalize_record
from analogcorr.analyses.estimate.record_estimator import RecordEstimator
from analogcorr.options.setup import Setup
from analogcorr.theory.calibration.estimators import exact_estimator
from analogcorr.theory.calibration.readouts import READOUTS
from analogcorr.theory.curves.response import Response
from analogcorr.theory.sampling.interval import fine_grid

R = (0.0, 0.5, -0.9, 0.99, -0.999)
CASES = (
    ("ideal:rectifier", 256, "gaussian", False),
    ("ideal:empirical", 256, "gaussian", False),
    ("ideal:mp", 256, "gaussian", False),
    ("mp", 256, "gaussian", False),
    ("lse", 32, "gaussian", False),
    ("ideal:rectifier", 130, "gaussian", True),
    ("mp", 256, "uniform", True),
    ("ideal:rectifier", 256, "gamma", True),
    ("lse", 300, "mixed", True),
    ("lse", 64, "gamma", True),
)


def coverage(h, n, distribution, hadamard, standardized, trials):
    """By readout and R. It skips the test for Gaussian data, which costs more than all the rest."""
    known, setup = Response.of(h, fine_grid(n, 1.0)), Setup.of({"n": n})
    estimators = [exact_estimator(known, readout) for readout in READOUTS]
    meters = [
        RecordEstimator.of(h, estimator, setup, standardized=standardized, hadamard=hadamard)
        for estimator in estimators
    ]
    covered = np.zeros((len(meters), len(R)))
    for k, r in enumerate(R):
        records = ac.correlated(r, n, distribution=distribution, trials=trials, seed=k)
        for record in np.stack(records, axis=1):
            pair, _ = normalize_record(record, None if standardized else np.ones(2))
            x, y = meters[0].cell_inputs(pair)
            sums = np.array([h(x + y).mean(), h(x - y).mean()])
            for row, meter in enumerate(meters):
                options = {"gaussian": not hadamard, "padding": meter.padding}
                low, high = meter.pivot.interval(sums, *pair, **options)
                covered[row, k] += low <= r <= high
    return 100 * covered / trials


if __name__ == "__main__":
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
    print("| Correlator | N | Data | Standardised | Known scale |\n|---|---|---|---|---|")
    for target, n, distribution, hadamard in CASES:
        name = target.removeprefix("ideal:")
        h = ac.analyze(target).curve if name == target else ac.ideal(name)
        found = [coverage(h, n, distribution, hadamard, mode, trials) for mode in (True, False)]
        ranges = " | ".join(f"{c.min():.1f}–{c.max():.1f}" for c in found)
        data = distribution + ", Hadamard" * hadamard
        print(f"| `{target}` | {n} | {data} | {ranges} |", flush=True)
