"""Quadrature against sampling to 0.05 dB, as a ratio of times within one run.

Both sides go from the same curve to the SNR on the default grid at N = 256. Sampling is timed
bare, without the reference lines that `sample` adds. It takes enough trials to be within 0.05 dB
95% of the time; if one standard error of 0.05 dB is enough, the ratio is 3.84 times smaller.
"""

import math
import time

import numpy as np
from common import report

import analogcorr as ac
from analogcorr.theory.calibration.accuracy import first_order_accuracy, snr_db
from analogcorr.theory.calibration.estimators import exact_estimator
from analogcorr.theory.curves.response import DEFAULT_R, Grid, Response
from analogcorr.theory.sampling.trials import CurveDatapath, RecordSource

N = 256
TOLERANCE_DB = 0.05
Z_95 = 1.96


def by_quadrature(h):
    response = Response.of(h, Grid())
    return first_order_accuracy(
        response.at(DEFAULT_R), exact_estimator(response, "difference"), N
    ).snr_db


def by_sampling(h, estimator, trials):
    rng, source, correlator = (
        np.random.default_rng(0),
        RecordSource(N, "gaussian"),
        CurveDatapath(h, h),
    )
    error = []
    for r in DEFAULT_R:
        sums = np.hstack([correlator.sums(x, y, rng) for x, y in source.records(r, trials, rng)])
        error.append(np.sqrt(np.mean((estimator(*sums) - r) ** 2)))
    return snr_db(np.array(error))


def best_of(repeats, work, *arguments):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = work(*arguments)
        seconds.append(time.perf_counter() - start)
    return value, min(seconds)


def main():
    curves = {name: ac.ideal(name) for name in ("rectifier", "mp", "lse")}
    curves["mp cell"] = ac.analyze("mp").curve
    for name, h in curves.items():
        short_run = ac.sample(h, trials=300)
        trials = math.ceil(short_run.trials * (Z_95 * short_run.snr_se_db / TOLERANCE_DB) ** 2)
        exact, quick = best_of(30, by_quadrature, h)
        estimator = exact_estimator(Response.of(h, Grid()), "difference")
        sampled, slow = best_of(3, by_sampling, h, estimator, trials)
        detail = (
            f"{exact:.2f} dB in {quick * 1e3:.2f} ms against {sampled:.2f} dB in {slow:.2f} s, "
            f"from {trials:,} trials"
        )
        report(
            f"quadrature against sampling, {name}", slow / quick, "×", at_least=100, detail=detail
        )


if __name__ == "__main__":
    main()
