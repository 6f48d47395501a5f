"""A piece of work for ngspice, as data: it can be hashed, sent to a worker or written as a deck."""

import hashlib
import shlex
from dataclasses import dataclass, field, replace

import numpy as np

from analogcorr.common.arrays import Array

# OpenMP slows small circuits many times over. And when Newton's method fails, ngspice's last
# resort is a 10 µs transient whose end it reports as the operating point; a nanoamp circuit has
# not settled by then, so that is switched off.
PREAMBLE = ("set num_threads=1", "optran 1 1 1 0 0 0")
# A parameter that the netlist leaves unset reads 0, not its default, until an analysis has run.
FILL_DEFAULTS = "op"
# Starts each line, right below a circuit's title, that names an OSDI module to load first.
MODULE = "* OSDI module: "
UNLOADABLE = "ngspice cannot load the OSDI module "
# Raised when an outcome gains a part, so that the cache's older entries are passed over.
_OUTCOME_VERSION = 2


@dataclass(frozen=True, eq=False)
class Job:
    """Runs of one analysis on one circuit.

    circuit: a self-contained netlist with a title line and no `.end`.
    commands: the analysis. With none, the job returns its targets' values or, if it has no
        targets either, the expanded listing.
    points: the length that every vector must have, or None for a single run of any length.
    targets: device parameters (`@name[parameter]`) or model parameters (`@@name[parameter]`).
    shifts: what each run adds to the targets' netlist values, shape (runs, targets).
    """

    circuit: str
    commands: tuple[str, ...] = ()
    vectors: tuple[str, ...] = ()
    points: int | None = None
    targets: tuple[str, ...] = ()
    shifts: Array = field(default_factory=lambda: np.zeros((1, 0)))

    @property
    def runs(self) -> int:
        return len(self.shifts)

    @property
    def modules(self) -> tuple[str, ...]:
        """The paths of the OSDI modules that the circuit needs."""
        found, start = [], self.circuit.find("\n") + 1
        while self.circuit.startswith(MODULE, start):
            end = self.circuit.index("\n", start)
            found.append(self.circuit[start + len(MODULE) : end])
            start = end + 1
        return tuple(found)

    def single(self, run: int) -> "Job":
        """One of the runs, as a job of its own."""
        return replace(self, shifts=self.shifts[run : run + 1])

    def digest(self, simulator: str) -> str:
        """A hash of everything that decides the answer."""
        head = (simulator, PREAMBLE, self.circuit, self.commands, self.vectors, self.targets)
        text = repr((*head, self.points, self.shifts.shape, _OUTCOME_VERSION))
        return hashlib.sha256(text.encode() + self.shifts.astype(float).tobytes()).hexdigest()

    def deck(self, run: int = 0, output: tuple[str, ...] | None = None) -> str:
        """One run as a deck for plain `ngspice -b`. By default it prints the vectors."""
        changes = [FILL_DEFAULTS] if self.targets else []
        for target, shift in zip(self.targets, self.shifts[run].tolist(), strict=False):
            command, name = alter_command(target)
            changes.append(f"{command} {name} = {name} + ({shift!r})")
        if output is None:
            output = (f"print {' '.join(self.vectors)}",) if self.commands else ("listing expand",)
        control = [f"pre_osdi {shlex.quote(path)}" for path in self.modules]
        control += [*PREAMBLE, "set numdgt=12", *changes, *self.commands, *output, "quit"]
        return "\n".join([self.circuit, ".control", *control, ".endc", ".end", ""])


def alter_command(target: str) -> tuple[str, str]:
    """The command that sets a target, and ngspice's name for it."""
    return ("altermod", target[1:]) if target.startswith("@@") else ("alter", target)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What came of a job.

    values: shape (runs, vectors, points); NaN for the runs in `failures`, which gives reasons.
    rejected: ngspice would not load the circuit, so trying again cannot help.
    remarks: what ngspice said on loading a circuit with no targets, an empty line, and what
        it said on running it.
    solve_seconds: the time spent inside the analysis commands.
    """

    values: Array
    failures: dict[int, str] = field(default_factory=dict)
    listing: tuple[str, ...] = ()
    rejected: bool = False
    retried: int = 0
    solve_seconds: float = 0.0
    remarks: tuple[str, ...] = ()

    @classmethod
    def failed(cls, job: Job, reason: str, *, rejected: bool = False) -> "Outcome":
        """Every run of `job` failed for one reason."""
        values = np.full((job.runs, len(job.vectors), job.points or 0), np.nan)
        return cls(values, dict.fromkeys(range(job.runs), reason), rejected=rejected)

    @classmethod
    def joined(cls, parts: "list[Outcome]") -> "Outcome":
        """The outcomes of a job's single runs, as one."""
        return cls(
            np.concatenate([part.values for part in parts]),
            {run: part.failures[0] for run, part in enumerate(parts) if part.failures},
            parts[0].listing,
            retried=sum(part.retried for part in parts),
            solve_seconds=sum(part.solve_seconds for part in parts),
            remarks=parts[0].remarks,
        )
