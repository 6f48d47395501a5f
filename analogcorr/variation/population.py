"""Mismatched cells, simulated on demand. Each kind of cell says how."""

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
from analogcorr.engine.job import Job, Outcome
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid

if TYPE_CHECKING:
    from analogcorr.circuits.circuit import Circuit
    from analogcorr.circuits.mismatch.variables import Variables

# ±√3 are the nodes of three-point Gauss-Hermite quadrature.
AXIAL_STEP = 3**0.5

_HOPELESS_AFTER = 16
_MAX_DECKS = 100
# Curves that differ by less than this share of their span are one curve, rounded differently.
_ROUNDING = 1e-7
# Small jobs share a short batch evenly among workers; large ones cost less to hand over.
_SHORT_BATCH, _SMALL_JOB, _LARGE_JOB = 512, 16, 64


def mismatched_jobs(
    nominal: Callable[[tuple[float, ...]], Job], variables: Variables, z: Array
) -> Iterator[Job]:
    """A run for each row of `z`, which holds the local variables and then the die's. `nominal`
    gives the job of a die.

    The split into jobs depends on `z` alone, so the number of workers cannot change a result.
    """
    local, size = len(variables), _SMALL_JOB if len(z) <= _SHORT_BATCH else _LARGE_JOB
    start = 0
    for die, rows in groupby(map(tuple, z[:, local:].tolist())):
        base, stop = nominal(die), start + len(list(rows))
        for first in range(start, stop, size):
            shifts = z[first : min(first + size, stop), :local] @ variables.matrix
            yield replace(base, targets=variables.targets, shifts=shifts)
        start = stop


def differ(h: Array) -> bool:
    """Whether the rows of `h` are different curves. A failed one, NaN, may have been."""
    return not np.ptp(h, axis=0).max() <= _ROUNDING * np.ptp(h)


@dataclass(frozen=True, eq=False)
class Sample:
    """Simulated cells. A failed one is NaN.

    moments: the conditions side by side, shape (cells, F). Each begins with the means over R.
    h: what each cell computes at the operating condition, shape (cells, M).
    """

    moments: Array
    h: Array

    @property
    def ok(self) -> Array:
        return np.asarray(np.isfinite(self.moments).all(axis=1))


@dataclass(eq=False)
class Population(ABC):
    """The cells of one design, at the operating condition and then any calibration condition.

    It counts its runs and keeps its failures.
    """

    # The cells in a lane.
    sides: ClassVar[int] = 1
    # The runs of a search of the far tail, and the chips in each of their levels.
    tail_runs: ClassVar[tuple[int, int]] = (16, 1000)

    circuits: Sequence[Circuit]
    variables: Sequence[Variables]
    grid: Grid
    engine: Engine
    advance: Callable[[int], None] = field(default=lambda runs: None, kw_only=True)
    runs: int = field(default=0, kw_only=True)
    retried: int = field(default=0, kw_only=True)
    failures: list[Failure] = field(default_factory=list, kw_only=True)

    @abstractmethod
    def curves(self, h: Array) -> Curve:
        """The curves that show the cells of a `Sample`, side after side."""

    def finer(self) -> Population:
        """The same cells at more points, if that helps to read single ones between them."""
        return self

    @property
    def readings(self) -> int:
        """How many of the moments, at their start, are a cell's mean output at some R."""
        return len(self.grid.std)

    @property
    @abstractmethod
    def weights(self) -> Array:
        """How much of the signal falls on each of the M points of a `Sample`, in any unit."""

    @abstractmethod
    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        """One run for each row of `z`, in the circuit of that index."""

    @abstractmethod
    def tables(self, index: int, outcome: Outcome) -> Array:
        """What those runs found, a row for each."""

    @abstractmethod
    def sample(self, tables: Sequence[Array]) -> Sample:
        """From the cells' tables at each condition."""

    @property
    @abstractmethod
    def nominal(self) -> Array:
        """The moments of the cell without mismatch, shape (F,)."""

    @abstractmethod
    def sweep_error(self, h: Array) -> Array:
        """How far the spacing of the points moves the mean moments of cells like these, (F,)."""

    @property
    def local(self) -> int:
        """The number of mismatch variables in one cell."""
        return len(self.variables[0])

    @property
    def shared(self) -> int:
        """The number of die-to-die variables."""
        return self.circuits[0].definitions.die_count

    @contextmanager
    def progress(self, title: str, cells: int | None) -> Iterator[None]:
        """Show the runs of this block, and of no later one, on a progress bar."""
        before, total = self.advance, cells and cells * len(self.circuits)
        try:
            with progress_bar(title, total, self.engine.progress) as self.advance:
                yield
        finally:
            self.advance = before

    def _run(self, index: int, z: Array, name: Callable[[int], str]) -> Array:
        rows, start = [], 0
        for job, outcome in self.engine.map(self.jobs(index, z)):
            for run, reason in outcome.failures.items():
                label = f"{name(start + run)} at {self.circuits[index].condition}"
                self.failures.append(
                    self.engine.failure(job, outcome, run, label)
                    if len(self.failures) < _MAX_DECKS
                    else Failure(label, reason, None)
                )
            start += job.runs
            self.runs += job.runs
            self.retried += outcome.retried
            if len(self.failures) == self.runs >= _HOPELESS_AFTER:
                first = self.failures[0]
                raise SimulationError(
                    f"all of the first {self.runs} mismatched runs failed, starting with "
                    f"{first.run}: {first.reason}",
                    first.deck,
                )
            rows.append(self.tables(index, outcome))
            self.advance(job.runs)
        return np.concatenate(rows)

    def simulate(self, z: Array, name: Callable[[int], str]) -> Sample:
        """Run the cells whose variables are the rows of `z`; `name` labels a row that fails."""
        return self.sample([self._run(index, z, name) for index in range(len(self.circuits))])

    @cached_property
    def owners(self) -> tuple[str, ...]:
        """Whom each variable belongs to."""
        return (*self.variables[0].owners, *["die-to-die"] * self.shared)

    @cached_property
    def axial(self) -> tuple[Sample, Sample]:
        """Each variable alone, at +√3σ and at −√3σ."""
        size = len(self.owners)
        steps = AXIAL_STEP * np.eye(size)
        both = self.simulate(
            np.vstack([steps, -steps]),
            lambda row: f"the sensitivity run of {self.owners[row % size]}",
        )
        up, down = (Sample(both.moments[s], both.h[s]) for s in (slice(size), slice(size, None)))
        return up, down

    @property
    def mismatched(self) -> bool:
        """Whether any variable of a cell's own moves its curve."""
        return bool(self.local) and differ(np.vstack([side.h[: self.local] for side in self.axial]))
