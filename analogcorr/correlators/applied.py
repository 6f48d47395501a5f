"""A correlator or one of its chips, for a script's own samples."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import warn
from analogcorr.common.errors import InputError, refuse
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.options import table
from analogcorr.options.signatures import takes_options
from analogcorr.theory.calibration.estimators import Estimator
from analogcorr.theory.sampling.trials import Reads
from analogcorr.variation.draws import Stream, generator


@dataclass(frozen=True, eq=False)
class SampleCorrelator:
    """Call it with x and y for the reading S₊ − S₋ of each record. Make one with `correlator`.

    x and y are in signal units, and broadcast against each other. Their last axis is a record of
    `n` samples, of which sample i goes through lane i mod `lanes`. `drift_advice` is as in a
    result, and bears on `estimate`.
    """

    name: str
    n: int
    lanes: int
    _cells: Reads = field(repr=False)
    _estimator: Estimator = field(repr=False)
    _batch: int = field(repr=False)
    _rng: np.random.Generator = field(repr=False)
    drift_advice: str = ""

    def sums(self, x: ArrayLike, y: ArrayLike) -> Array:
        """S₊ and S₋ of each record, shape (2, ...). A converter that reads their difference, and a
        cell with one output, put all in S₊."""
        try:
            if np.iscomplexobj(x) or np.iscomplexobj(y):
                raise InputError("a correlator takes real samples; give it I and Q in turn")
            first, second = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"x and y must be arrays of numbers of one shape: {error}") from None
        if first.shape[-1:] != (self.n,):
            raise InputError(
                f"x and y have the shape {first.shape}, and a record of {self.name} has {self.n:,} "
                "samples along the last axis; reshape them, or give another n"
            )
        shape, step = first.shape[:-1], max(self._batch // self.n, 1)
        first, second = first.reshape(-1, self.n), second.reshape(-1, self.n)
        found = np.empty((2, len(first)))
        for start in range(0, len(first), step):
            rows = slice(start, start + step)
            if not np.isfinite(first[rows].sum() + second[rows].sum()):
                raise InputError("x or y holds NaN or infinity; remove those records")
            found[:, rows] = self._cells.sums(first[rows], second[rows], self._rng)
        return found.reshape(2, *shape)

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Array:
        plus, minus = self.sums(x, y)
        return np.asarray(plus - minus)

    def estimate(self, x: ArrayLike, y: ArrayLike) -> Array:
        """R of each record, through the calibration of the level that was asked for."""
        sums = self.sums(x, y)
        return self._estimator(*sums.reshape(2, 1, -1)).reshape(sums.shape[1:])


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
    found = open_correlator(target, options, table.SAMPLE_CORRELATOR.keywords)
    setup = found.setup
    index = None if chip is None else setup.chip_index(chip)
    if index is None:
        refuse(setup.given, ("chips", "exact", "devices", "die_to_die"), "no chip is chosen")
    with found.engine:
        cells, moments = found.datapath(index)
        scorer = found.scorer([setup.calibration])
        *_, estimators = scorer.calibrated(scorer.cells_of(moments), scorer.learning(index or 0, 1))
        reads = found.outside.after(cells)
        advice = drift_advice(found, setup.calibration)
    for note in found.warnings:
        warn(note, stacklevel=2)
    name = found.name + ("" if index is None else f", chip {index}")
    rng = generator(setup.seed, Stream.NOISE)
    return SampleCorrelator(
        name,
        setup.n,
        setup.lanes,
        reads,
        estimators[setup.calibration],
        found.model.batch,
        rng,
        advice,
    )
