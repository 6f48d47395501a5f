"""A correlator or one of its chips, for a script's own samples."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import warn
from analogcorr.common.errors import InputError, refuse_options
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.options import table
from analogcorr.options.signatures import takes_options
from analogcorr.theory.calibration.estimators import Estimator
from analogcorr.theory.sampling.trials import RecordReader
from analogcorr.variation.draws import Stream, generator

# The options that describe mismatched chips, and so mean nothing for nominal cells.
_OPTIONS_OF_CHIPS = ("chips", "exact", "devices", "die_to_die")


def _real_arrays(x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """x and y as arrays of floats, broadcast to one shape. Anything else raises InputError."""
    try:
        if not (np.iscomplexobj(x) or np.iscomplexobj(y)):
            x_array, y_array = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
            return x_array, y_array
    except (TypeError, ValueError) as error:
        raise InputError(f"x and y must be arrays of numbers of one shape: {error}") from None
    raise InputError("a correlator takes real samples; give it I and Q in turn")


@dataclass(frozen=True, eq=False)
class SampleCorrelator:
    """A correlator as a function of your own samples. Make one with `analogcorr.correlator`.

    Call it with x and y for the raw reading of each record, or use `estimate` for the correlation
    R. Both inputs are in signal units, and their last axis is a record of `n` samples.

    Attributes
    ----------
    name : str
        The correlator's name, with the index of its chip if it has one.
    n : int
        The number of samples in a record.
    lanes : int
        The number of lanes. Sample i of a record goes through lane i mod `lanes`.
    drift_advice : str
        What `estimate` loses because the correlator works at another corner, temperature or supply
        than it was calibrated at, and how to avoid that. Empty if the loss is slight.

    Examples
    --------
    >>> correlator = ac.correlator("ideal:mp", n=1024)
    >>> x, y = ac.correlated(0.5, 1024, trials=3)
    >>> correlator(x, y).shape
    (3,)
    >>> correlator.estimate(x, y).round(2)
    array([0.48, 0.47, 0.52])
    """

    name: str
    n: int
    lanes: int
    _datapath: RecordReader = field(repr=False)
    _estimator: Estimator = field(repr=False)
    _samples_in_a_batch: int = field(repr=False)
    _noise_rng: np.random.Generator = field(repr=False)
    drift_advice: str = ""

    def sums(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The two sums, S₊ and S₋, whose difference is the reading of each record.

        Parameters
        ----------
        x, y : array_like, shape (..., n)
            Real samples in signal units. They broadcast against each other.

        Returns
        -------
        ndarray, shape (2, ...)
            S₊ and S₋. A cell with one output, and a converter that reads the difference of the
            sums, put all in S₊ and leave S₋ at 0.
        """
        x, y = _real_arrays(x, y)
        if x.shape[-1:] != (self.n,):
            raise InputError(
                f"x and y have the shape {x.shape}, and a record of {self.name} has {self.n:,} "
                "samples along the last axis; reshape them, or give another n"
            )
        x_records, y_records = x.reshape(-1, self.n), y.reshape(-1, self.n)
        records_in_a_batch = max(self._samples_in_a_batch // self.n, 1)
        sums = np.empty((2, len(x_records)))
        for start in range(0, len(x_records), records_in_a_batch):
            batch = slice(start, start + records_in_a_batch)
            x_batch, y_batch = x_records[batch], y_records[batch]
            if not np.isfinite(x_batch.sum() + y_batch.sum()):
                raise InputError("x or y holds NaN or infinity; remove those records")
            sums[:, batch] = self._datapath.sums(x_batch, y_batch, self._noise_rng)
        return sums.reshape(2, *x.shape[:-1])

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The raw reading of each record, S₊ − S₋, before any calibration.

        Parameters
        ----------
        x, y : array_like, shape (..., n)
            Real samples in signal units. They broadcast against each other.

        Returns
        -------
        ndarray, shape (...)
            One reading for each record.
        """
        plus, minus = self.sums(x, y)
        return np.asarray(plus - minus)

    def estimate(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The correlation R of each record, through the `calibration` that was asked for.

        Parameters
        ----------
        x, y : array_like, shape (..., n)
            Real samples in signal units. They broadcast against each other. The calibration holds
            for Gaussian samples whose standard deviation is the input level.

        Returns
        -------
        ndarray, shape (...)
            One estimate of R for each record.
        """
        sums = self.sums(x, y)
        # The estimator takes a row of records for each chip.
        plus, minus = sums.reshape(2, 1, -1)
        return self._estimator(plus, minus).reshape(sums.shape[1:])


@takes_options(table.SAMPLE_CORRELATOR)
def correlator(target: Target, *, chip: int | None = None, **options: Any) -> SampleCorrelator:
    """Make a correlator, nominal or of one `chip`, into a function of your own samples.

    It holds its simulated tables, so a call needs no ngspice. The errors outside the cells apply,
    and with `noise` each call draws new device noise, starting from `seed`.

    Returns
    -------
    SampleCorrelator
        Call it with arrays x and y, whose last axis is a record of `n` samples, for the reading of
        each record. Its `estimate(x, y)` gives R in place of the reading.

    Examples
    --------
    >>> correlator = ac.correlator("ideal:mp", n=1024)
    >>> x, y = ac.correlated(0.5, 1024, trials=3)
    >>> correlator.estimate(x, y).round(2)
    array([0.48, 0.47, 0.52])
    """
    source = open_correlator(target, options, table.SAMPLE_CORRELATOR.keywords)
    setup = source.setup
    if chip is None:
        refuse_options(setup.given, _OPTIONS_OF_CHIPS, "no chip is chosen")
        index, name = None, source.name
    else:
        index = setup.parse_chip_index(chip)
        name = f"{source.name}, chip {index}"
    with source.engine:
        scorer = source.scorer([setup.calibration])
        cells, moments, learning = source.datapath_and_learning(scorer, index)
        *_, estimators = scorer.calibrate(scorer.cell_responses(moments), learning)
        datapath = source.outside.after(cells)
        advice = drift_advice(source, setup.calibration)
    for caveat in source.warnings:
        warn(caveat, stacklevel=2)
    return SampleCorrelator(
        name,
        setup.n,
        setup.lanes,
        _datapath=datapath,
        _estimator=estimators[setup.calibration],
        _samples_in_a_batch=source.model.batch,
        _noise_rng=generator(setup.seed, Stream.NOISE),
        drift_advice=advice,
    )
