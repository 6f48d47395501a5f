"""The tables of many mismatched cells, from short runs and the whole tables of a few scout cells.

A coarse table has hundreds of entries, but mismatch moves them in only a few dozen patterns. So the
shifts of any cell are a mixture, or weighted sum, of those of the scouts. The weights are the ones
that give the cell's own short run from the scouts' short runs.

That is checked twice. Each scout is predicted from the others, and unless the errors are too small
to move a result, no mixture is used. And a cell whose short run no mixture matches, as in a far
tail, is measured on the whole staircase.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from analogcorr.circuits.mismatch.variables import MismatchVariables
from analogcorr.common.arrays import Array
from analogcorr.common.errors import SimulationError
from analogcorr.correlators.shared_node.coarse_table import CoarseTable
from analogcorr.correlators.shared_node.short_run import ShortRuns, ShortStaircase
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.theory.shared_node.shifts import TableShifts
from analogcorr.variation.mixtures import Mixer, Mixtures
from analogcorr.variation.population import mismatched_jobs

SCOUT_COUNT = 40
_SCOUTS_IN_A_JOB = 4
# A cell's error is that of its reading, as a share of the rms by which cells deviate from the
# nominal one. An rms error this large moves the HDR of the worst of many chips by about 0.0007 dB.
_TOLERANCE = 2.5e-5
# The tolerance falls for chips of fewer or more lanes than these. With few, one cell's error counts
# in full. With many, what the cells' errors have in common stays while mismatch averages away.
_FEW_LANES, _MANY_LANES = 32, 1024
# The error that a single cell may be expected to have is the first of these multiples of the
# tolerance that keeps the rms within it.
_LIMITS = (5.0, 3.0, 2.0, 1.0)
# At least this share of the scouts must be within that limit, or too many cells would run twice.
_LEAST_SHARE_WITHIN = 0.6
# An error in a cell's deviation counts only this much, as it is not magnified by the lanes.
_WEIGHT_OF_DEVIATION = 0.2
_TINY = 1e-300


def _rms(values: Array, axis: int | None = None) -> Array:
    return np.asarray(np.sqrt(np.mean(values**2, axis=axis)))


@dataclass(frozen=True, eq=False)
class _Predictor:
    """Gives the shifts of cells from their short runs, with no check.

    shifts: those of the scouts.
    mixers: the one for the currents, by the spiral; and, unless the short run measures the clocks
        at every level, the one for the clocks, by the quiet part.
    """

    short: ShortStaircase
    shifts: TableShifts
    mixers: tuple[Mixer, ...]

    @classmethod
    def of(cls, short: ShortStaircase, shifts: TableShifts, runs: ShortRuns) -> "_Predictor":
        """The predictor of the scouts that have these shifts and these short runs."""
        if short.has_whole_quiet_part:
            return cls(short, shifts, (Mixer(runs.spiral),))
        return cls(short, shifts, (Mixer(runs.spiral), Mixer(runs.quiet)))

    def match(self, runs: ShortRuns) -> list[Mixtures]:
        """Each mixer's mixtures for the cells that have these short runs."""
        readings = (runs.spiral, runs.quiet)
        return [mixer.match(part) for mixer, part in zip(self.mixers, readings, strict=False)]

    def predict(self, runs: ShortRuns, mixtures: list[Mixtures]) -> TableShifts:
        """The shifts of some cells: what their short runs measured, and mixtures for the rest."""
        clocked = runs.clocked
        if not self.short.has_whole_quiet_part:
            clocked = mixtures[1].of(self.shifts.clocked)
            clocked[..., list(self.short.clocked_levels)] = runs.clocked
        return TableShifts(mixtures[0].of(self.shifts.current), runs.charge, clocked)


def _expected_errors(mixtures: list[Mixtures], errors_per_misfit: Array) -> Array:
    """The error that each cell is likely to have, from the misfits of its mixtures."""
    misfits = np.column_stack([part.misfit for part in mixtures])
    return np.asarray(np.linalg.norm(errors_per_misfit * misfits, axis=1))


@dataclass(frozen=True, eq=False)
class ShortMeasurement:
    """Measures mismatched cells by short runs, as far as the scouts have shown that to be accurate.

    errors_per_misfit: for each mixer, the scouts' error for each unit of its misfit.
    limit: the largest error that a cell may be expected to have.
    """

    predictor: _Predictor
    errors_per_misfit: Array
    limit: float

    def jobs(self, variables: MismatchVariables, z: Array) -> Iterator[Job]:
        """Jobs with a short run for each row of `z`."""
        return self.predictor.short.jobs(variables, z)

    def shifts(self, outcome: JobOutcome) -> Array:
        """`TableShifts.packed` of the cells of one of those jobs. The row of a cell is NaN if its
        run failed, or if no mixture matches it well enough."""
        runs = self.predictor.short.read(outcome.values)
        mixtures = self.predictor.match(runs)
        is_matched = _expected_errors(mixtures, self.errors_per_misfit) <= self.limit
        packed = self.predictor.predict(runs, mixtures).packed()
        return np.where(is_matched[:, None], packed, np.nan)


class _CrossCheck:
    """Predicts each scout from all the others, and compares that with its whole table."""

    def __init__(self, short: ShortStaircase, shifts: Array, values: Array, lanes: int) -> None:
        self._lane_chips = short.table.lane_chips
        self._tolerance = _TOLERANCE * math.sqrt(min(lanes / _FEW_LANES, _MANY_LANES / lanes, 1))
        self._readings, self._deviations = self._lane_chips.readings_and_deviations(shifts)

        measured, runs = self._lane_chips.unpack(shifts), short.read(values)
        self._predictor = _Predictor.of(short, measured, runs)
        mixtures = [mixer.match_each_scout() for mixer in self._predictor.mixers]
        self._predicted = self._predictor.predict(runs, mixtures)
        errors_by_mixer = [self._errors(replace(measured, current=self._predicted.current))]
        if not short.has_whole_quiet_part:
            errors_by_mixer.append(self._errors(replace(measured, clocked=self._predicted.clocked)))
        self._current_errors = errors_by_mixer[0]
        self._errors_per_misfit = np.array(
            [
                _rms(errors / (part.misfit + _TINY))
                for errors, part in zip(errors_by_mixer, mixtures, strict=True)
            ]
        )
        self._expected = _expected_errors(mixtures, self._errors_per_misfit)
        self._expected_of_currents = _expected_errors(mixtures[:1], self._errors_per_misfit[:1])

    def _errors(self, shifts: TableShifts) -> Array:
        """The error of each scout if it is given these shifts."""
        readings, deviations = self._lane_chips.readings_and_deviations(shifts.packed())
        errors_v = np.hypot(
            readings - self._readings, _WEIGHT_OF_DEVIATION * (deviations - self._deviations)
        )
        return _rms(errors_v, axis=1) / (_rms(self._deviations) + _TINY)

    def _limit(self, errors: Array, expected: Array) -> float | None:
        """A limit on the expected error that most scouts are within, and that keeps the rms of
        their actual errors within the tolerance; None if there is none."""
        for limit in self._tolerance * np.array(_LIMITS):
            is_within = expected <= limit
            if is_within.mean() < _LEAST_SHARE_WITHIN:
                break
            if _rms(errors[is_within]) <= self._tolerance:
                return float(limit)
        return None

    @property
    def has_accurate_currents(self) -> bool:
        """Whether the spiral gives the currents well enough, whatever the quiet part does."""
        return self._limit(self._current_errors, self._expected_of_currents) is not None

    def measurement(self) -> ShortMeasurement | None:
        """How to measure other cells by this short run; None if that is not accurate enough."""
        limit = self._limit(self._errors(self._predicted), self._expected)
        if limit is None:
            return None
        return ShortMeasurement(self._predictor, self._errors_per_misfit, limit)


@dataclass(frozen=True, eq=False)
class Scouts:
    """Cells that were measured on the whole staircase, to learn how to measure others sooner.

    shifts: the `TableShifts.packed` of each scout, by the bytes of its row of variables.
    short: the way to measure other cells; None if no short run is accurate enough.
    """

    shifts: dict[bytes, Array]
    short: ShortMeasurement | None


def _values(outcomes: Iterable[tuple[Job, JobOutcome]]) -> Array:
    """The vectors of all runs of some jobs. A run that needed another try is a SimulationError."""
    values = []
    for _, outcome in outcomes:
        if outcome.failures or outcome.retried:
            raise SimulationError("a scout cell did not converge at once")
        values.append(outcome.values)
    return np.concatenate(values)


def _measure_scouts(
    table: CoarseTable, variables: MismatchVariables, z: Array, lanes: int
) -> Scouts:
    """Run the rows of `z` on both staircases, and check what the short one can give."""
    # The clocks move at the level nearest to the reset, which is where a record has them move.
    levels = table.lane_chips.z
    short = ShortStaircase(table, (int(np.abs(levels - table.nominal.lane.reset_v).argmin()),))
    whole_jobs = list(mismatched_jobs(table.job, variables, z, job_runs=_SCOUTS_IN_A_JOB))
    outcomes = table.engine.map(chain(whole_jobs, short.jobs(variables, z)))
    shifts = table.shifts(_values(islice(outcomes, len(whole_jobs))))
    check = _CrossCheck(short, shifts, _values(outcomes), lanes)
    measurement = check.measurement()
    if measurement is None and not short.has_whole_quiet_part and check.has_accurate_currents:
        # Large currents of the clocks leave the solver's noise in the table's charges, and only
        # the same states in the same order give the same noise.
        short = ShortStaircase(table, tuple(range(len(levels))))
        values = _values(table.engine.map(short.jobs(variables, z)))
        measurement = _CrossCheck(short, shifts, values, lanes).measurement()
    by_cell = {cell.tobytes(): row for cell, row in zip(z, shifts, strict=True)}
    return Scouts(by_cell, measurement)


def measure_scouts(
    table: CoarseTable, variables: MismatchVariables, z: Array, lanes: int
) -> Scouts:
    """Measure the random cells `z` as scouts for chips of so many lanes, on the nominal die.

    If any run has trouble, there are no scouts. Every cell then takes the whole staircase, where
    its failure is counted and named.
    """
    try:
        return _measure_scouts(table, variables, z, lanes)
    except SimulationError:
        return Scouts({}, None)
