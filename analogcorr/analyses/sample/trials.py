"""Measuring a correlator's error at each R, from many random records."""

import math
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event, Lock
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.progress import progress_bar
from analogcorr.engine.concurrency import numpy_threads
from analogcorr.engine.engine import Engine
from analogcorr.theory.calibration.estimators import Estimator
from analogcorr.theory.sampling.signals import REFERENCES
from analogcorr.theory.sampling.trials import RecordReader, RecordSource, root_mean_square
from analogcorr.variation.draws import Stream, generator


class CalibratedDatapath(NamedTuple):
    """What turns a record into its two sums, and the calibration that turns those into R."""

    datapath: RecordReader
    estimator: Estimator


class _RecordFigures(NamedTuple):
    """The few numbers that are kept of each record at one R. An array has shape (trials,).

    plus, minus: the sums S₊ and S₋.
    power: the mean square of x, in units of the input level squared.
    reference_estimates: R according to each of the `REFERENCES`, by name.
    nominal_sums: the nominal correlator's S₊ and S₋, shape (2, records), for each of the first
        batches of records. It is empty if the HDR is not measured.
    """

    plus: Array
    minus: Array
    power: Array
    reference_estimates: dict[str, Array]
    nominal_sums: list[Array]


@dataclass(frozen=True)
class TrialStatistics:
    """The statistics of the records at one R. A name that ends in `_se` is a standard error.

    g, var_f: the mean of the reading S₊ − S₋, and n times its variance.
    bias, sigma, error: the mean, the standard deviation and the rms of the estimate less R.
    power: the mean square of x, in units of the input level squared.
    reference_error: the rms error of each of the `REFERENCES`, by name.
    hdr_mean_square: the mean square of the estimate less the nominal correlator's; 0 without one.
    """

    g: float
    g_se: float
    var_f: float
    bias: float
    bias_se: float
    sigma: float
    sigma_se: float
    error: float
    error_se: float
    power: float
    power_se: float
    reference_error: dict[str, float]
    hdr_mean_square: float


@dataclass(frozen=True, eq=False)
class Experiment:
    """Random records that pass through a correlator.

    source: draws the records.
    tested: the correlator whose error is measured.
    nominal: the correlator that its HDR is measured against, or None for no HDR.
    trials: the number of records at each R.
    hdr_trials: at least so many of those, or all, also pass through `nominal`.
    """

    source: RecordSource
    tested: CalibratedDatapath
    nominal: CalibratedDatapath | None
    trials: int
    hdr_trials: int

    def run(self, correlations: Array, seed: int, engine: Engine) -> list[TrialStatistics]:
        """Return the statistics at each of these R. `engine` gives the threads and the progress.

        Each R has its own random numbers, so the threads do not change the result.
        """
        # A user's sampler may have a state, and long records take much memory.
        one_at_a_time = callable(self.source.distribution) or self.source.n > self.source.batch
        threads = 1 if one_at_a_time else numpy_threads(engine)
        streams = [generator(seed, Stream.SIGNALS, point) for point in range(len(correlations))]
        stopped, progress_lock = Event(), Lock()
        with (
            progress_bar("Sampling", self.trials * len(correlations), engine.progress) as advance,
            ThreadPoolExecutor(threads) as pool,
        ):

            def after_batch(records: int) -> None:
                if stopped.is_set():
                    raise CancelledError
                with progress_lock:
                    advance(records)

            def measure(r: float, rng: np.random.Generator) -> TrialStatistics:
                return self._statistics(self._read_records(r, rng, after_batch), r)

            try:
                if threads == 1:
                    return list(map(measure, correlations, streams))
                return list(pool.map(measure, correlations, streams))
            finally:
                # After an error or Ctrl-C, the other threads end at their next batch.
                stopped.set()

    def _read_records(
        self, r: float, rng: np.random.Generator, after_batch: Callable[[int], None]
    ) -> _RecordFigures:
        """Draw and read the records at one R, and tell `after_batch` the size of each batch."""
        plus, minus, power = np.empty((3, self.trials))
        reference_estimates = {name: np.empty(self.trials) for name in REFERENCES}
        nominal_sums = []
        start = 0
        for x, y in self.source.records(r, self.trials, rng):
            batch = slice(start, start + len(x))
            for name, reference in REFERENCES.items():
                reference_estimates[name][batch] = reference(x, y)
            power[batch] = np.vecdot(x, x) / x.shape[-1] / self.source.input_level**2
            plus[batch], minus[batch] = self.tested.datapath.sums(x, y, rng)
            if self.nominal and start < self.hdr_trials:
                nominal_sums.append(self.nominal.datapath.sums(x, y, rng))
            start = batch.stop
            after_batch(len(x))
        return _RecordFigures(plus, minus, power, reference_estimates, nominal_sums)

    def _statistics(self, records: _RecordFigures, r: float) -> TrialStatistics:
        """Summarise the records that were drawn with the true correlation `r`."""
        # The estimator's first axis is that of chips, of which there is one.
        errors = self.tested.estimator(records.plus[None], records.minus[None])[0] - r
        readings = records.plus - records.minus
        deviations = (errors - errors.mean()) * math.sqrt(self.trials / (self.trials - 1))
        sigma, sigma_se = root_mean_square(deviations)
        error, error_se = root_mean_square(errors)
        return TrialStatistics(
            g=readings.mean(),
            g_se=_standard_error(readings),
            var_f=self.source.n * readings.var(ddof=1),
            bias=errors.mean(),
            bias_se=_standard_error(errors),
            sigma=sigma,
            sigma_se=sigma_se,
            error=error,
            error_se=error_se,
            power=records.power.mean(),
            power_se=_standard_error(records.power),
            reference_error={
                name: root_mean_square(estimates - r)[0]
                for name, estimates in records.reference_estimates.items()
            },
            hdr_mean_square=self._hdr_mean_square(records),
        )

    def _hdr_mean_square(self, records: _RecordFigures) -> float:
        """The mean square of the estimate less the nominal correlator's, on the same records."""
        if self.nominal is None:
            return 0.0
        nominal = self.nominal.estimator.unclipped(*np.hstack(records.nominal_sums))
        count = nominal.shape[-1]
        plus, minus = records.plus[None, :count], records.minus[None, :count]
        tested = self.tested.estimator.unclipped(plus, minus)[0]
        return float(np.mean((tested - nominal) ** 2))


def _standard_error(values: Array) -> float:
    """The standard error of the mean of independent values."""
    return float(values.std(ddof=1) / math.sqrt(len(values)))
