"""Mismatched cells, simulated on demand. Each kind of cell says how, in a subclass.

A cell is given by z, its row of standard normal variables: first its own, then the die's.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import SimulationError
from analogcorr.common.progress import progress_bar
from analogcorr.engine.engine import Engine, Failure
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid

if TYPE_CHECKING:
    from analogcorr.circuits.circuit import Circuit
    from analogcorr.circuits.mismatch.variables import MismatchVariables

# How far each variable is moved alone, in σ: ±√3 are the nodes of three-point Gauss-Hermite
# quadrature.
AXIAL_STEP = 3**0.5

# A Monte-Carlo stops if this many runs have been made and every one has failed.
_HOPELESS_AFTER = 16
# Only so many failures have their decks written to disk.
_MAX_DECKS = 100
# Curves that differ by less than this share of their span are one curve, rounded differently.
_ROUNDING = 1e-7
# Small jobs share a short batch evenly among workers; large ones cost less to hand over.
_SHORT_BATCH_RUNS = 512
_SMALL_JOB_RUNS = 16
_LARGE_JOB_RUNS = 64


def mismatched_jobs(
    nominal: Callable[[tuple[float, ...]], Job],
    variables: MismatchVariables,
    z: Array,
    *,
    job_runs: int | None = None,
) -> Iterator[Job]:
    """Yield jobs that together hold one run for each row of `z`, in order.

    `nominal` takes the die's variables, and returns the job of a cell without mismatch on that die.
    A job has at most `job_runs` runs, which by default follows from their number. The split into
    jobs does not depend on the number of workers, so that cannot change a result.
    """
    local_count = len(variables)
    if job_runs is None:
        job_runs = _SMALL_JOB_RUNS if len(z) <= _SHORT_BATCH_RUNS else _LARGE_JOB_RUNS
    start = 0
    # A die's variables are written into the deck, so a job holds cells of one die only.
    for die, rows in groupby(map(tuple, z[:, local_count:].tolist())):
        die_job = nominal(die)
        stop = start + len(list(rows))
        for first in range(start, stop, job_runs):
            shifts = z[first : min(first + job_runs, stop), :local_count] @ variables.matrix
            yield replace(die_job, targets=variables.targets, shifts=shifts)
        start = stop


def curves_differ(h: Array) -> bool:
    """Whether the rows of `h` are different curves, beyond rounding.

    The NaN of a failed run counts as a difference, since that curve may have been one.
    """
    return not np.ptp(h, axis=0).max() <= _ROUNDING * np.ptp(h)


@dataclass(frozen=True, eq=False)
class CellSample:
    """What the simulation of some cells gave, a row for each cell. A failed cell's rows are NaN.

    moments: each cell's moments under Gaussian inputs, shape (cells, F). Those at the operating
        condition come first, then those at any calibration condition. Each set begins with the
        mean output at each R.
    h: what each cell computes at the operating condition, at M inputs, shape (cells, M).
    """

    moments: Array
    h: Array

    @property
    def ok(self) -> Array:
        """Whether each cell's runs succeeded, shape (cells,)."""
        return np.asarray(np.isfinite(self.moments).all(axis=1))

    def split(self, parts: int) -> list[CellSample]:
        """These cells in so many equal runs, such as the chips of a batch or a chip's sides."""
        return list(map(CellSample, np.split(self.moments, parts), np.split(self.h, parts)))


@dataclass(eq=False)
class Population(ABC):
    """The mismatched cells of one design, which counts its runs and keeps its failures.

    circuits: the cell at the operating condition, and then at any other calibration condition.
    variables: the mismatch variables of each of those circuits.
    advance: is called with the number of runs that have just ended, to move a progress bar.
    runs, retried: how many runs have been made, and how many of them needed another try.
    """

    # The number of cells in a lane.
    sides: ClassVar[int] = 1
    # The independent runs of a search of the far tail, and the chips in each level of a run.
    tail_runs: ClassVar[tuple[int, int]] = (16, 1000)
    # About how many cells are simulated to confirm what that search finds.
    confirming_cells: ClassVar[int] = 2048
    # Whether `estimate` takes cells from a model, because simulating them takes too long.
    estimates_by_model: ClassVar[bool] = False

    circuits: Sequence[Circuit]
    variables: Sequence[MismatchVariables]
    grid: Grid
    engine: Engine
    advance: Callable[[int], None] = field(default=lambda runs: None, kw_only=True)
    runs: int = field(default=0, kw_only=True)
    retried: int = field(default=0, kw_only=True)
    failures: list[Failure] = field(default_factory=list, kw_only=True)

    @abstractmethod
    def curves(self, h: Array) -> Curve:
        """Turn the `h` of a `CellSample` into curves to plot, side after side."""

    def finer(self) -> Population:
        """A population of the same cells at more inputs, to read single cells between them.

        By default that would not help, and this population itself is returned.
        """
        return self

    def expect(self, z: Array) -> None:  # noqa: B027
        """Prepare for the random cells `z`, which will be asked for sooner or later.

        A kind may learn from some of them how to measure all cells faster. By default it does not.
        """

    @property
    def mean_output_count(self) -> int:
        """How many of the moments, at their start, are a cell's mean output at some R."""
        return len(self.grid.std)

    @property
    @abstractmethod
    def weights(self) -> Array:
        """How much of the signal falls on each of the M points of a `CellSample`, in any unit."""

    @abstractmethod
    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        """Yield jobs with one run for each row of `z`, in the circuit `circuits[index]`."""

    @abstractmethod
    def tables(self, index: int, outcome: JobOutcome) -> Array:
        """Read the outcome of one of the `jobs` of `circuits[index]`, a row for each run."""

    @abstractmethod
    def sample(self, tables: Sequence[Array]) -> CellSample:
        """Work out the cells' moments and curves from their `tables`, one array per circuit."""

    @property
    @abstractmethod
    def nominal(self) -> Array:
        """The moments of the cell without mismatch, shape (F,)."""

    @abstractmethod
    def sweep_error(self, h: Array) -> Array:
        """How far the spacing of the M points moves the mean moments of cells with the curves `h`,
        shape (F,)."""

    @property
    def local_count(self) -> int:
        """The number of mismatch variables in one cell."""
        return len(self.variables[0])

    @property
    def die_count(self) -> int:
        """The number of die-to-die variables."""
        return self.circuits[0].definitions.die_count

    @contextmanager
    def progress(self, title: str, cells: int | None) -> Iterator[None]:
        """Show the runs inside a `with` block on a progress bar. `cells` is None if not known."""
        outer_advance = self.advance
        total = None if cells is None else cells * len(self.circuits)
        try:
            with progress_bar(title, total, self.engine.progress) as advance:
                self.advance = advance
                yield
        finally:
            self.advance = outer_advance

    def _record_failure(self, job: Job, outcome: JobOutcome, run: int, label: str) -> None:
        """Add a run to `failures`, with a deck that reproduces it unless there are too many."""
        if len(self.failures) < _MAX_DECKS:
            self.failures.append(self.engine.record_failure(job, outcome, run, label))
        else:
            self.failures.append(Failure(label, outcome.failures[run], None))

    def require_no_failure(self, *, ignoring_first: int = 0) -> None:
        """Raise the first failed run as a SimulationError with its deck, if any run has failed.

        ignoring_first: how many of the earliest `failures` do not count.
        """
        if len(self.failures) > ignoring_first:
            failure = self.failures[ignoring_first]
            raise SimulationError(f"{failure.run} failed: {failure.reason}", failure.deck)

    def _stop_if_hopeless(self) -> None:
        """Raise if there have been enough runs to judge by, and every one has failed."""
        if self.runs >= _HOPELESS_AFTER and len(self.failures) == self.runs:
            first = self.failures[0]
            raise SimulationError(
                f"all of the first {self.runs} mismatched runs failed, starting with "
                f"{first.run}: {first.reason}",
                first.deck,
            )

    def _simulate_circuit(self, index: int, z: Array, name: Callable[[int], str]) -> Array:
        """Run each row of `z` in `circuits[index]`, and return the `tables` of all those runs."""
        condition = self.circuits[index].condition
        tables = []
        first_row = 0
        for job, outcome in self.engine.map(self.jobs(index, z)):
            for run in outcome.failures:
                self._record_failure(job, outcome, run, f"{name(first_row + run)} at {condition}")
            first_row += job.runs
            self.runs += job.runs
            self.retried += outcome.retried
            self._stop_if_hopeless()
            tables.append(self.tables(index, outcome))
            self.advance(job.runs)
        return np.concatenate(tables)

    def simulate(self, z: Array, name: Callable[[int], str]) -> CellSample:
        """Run the cells whose variables are the rows of `z`; `name(row)` labels one that fails."""
        indices = range(len(self.circuits))
        return self.sample([self._simulate_circuit(index, z, name) for index in indices])

    def estimate(self, z: Array, name: Callable[[int], str]) -> CellSample:
        """The cells from which a surrogate learns. By default they are those of `simulate`."""
        return self.simulate(z, name)

    @property
    def estimation_errors(self) -> Array:
        """The moments from `simulate` less those from `estimate`, for some random cells; shape
        (cells, F). By default there are none."""
        return np.zeros((0, len(self.nominal)))

    @cached_property
    def owners(self) -> tuple[str, ...]:
        """The name of the device that each variable moves, or `die-to-die` for the die's."""
        return self.variables[0].owners + ("die-to-die",) * self.die_count

    @cached_property
    def one_variable_runs(self) -> tuple[CellSample, CellSample]:
        """Cells with one variable each at +√3σ, and cells with one at −√3σ; a row per variable."""
        count = len(self.owners)
        steps = AXIAL_STEP * np.eye(count)
        up_then_down = self.estimate(
            np.vstack([steps, -steps]),
            lambda row: f"the sensitivity run of {self.owners[row % count]}",
        )
        up = CellSample(up_then_down.moments[:count], up_then_down.h[:count])
        down = CellSample(up_then_down.moments[count:], up_then_down.h[count:])
        return up, down

    @property
    def has_mismatch(self) -> bool:
        """Whether any of a cell's own variables moves its curve. The die's do not count."""
        if not self.local_count:
            return False
        up, down = self.one_variable_runs
        return curves_differ(np.vstack([up.h[: self.local_count], down.h[: self.local_count]]))
