"""A piece of work for ngspice, as data: it can be hashed, sent to a worker or written as a deck."""

import hashlib
import shlex
from dataclasses import dataclass, field, replace

import numpy as np

from analogcorr.common.arrays import Array

# OpenMP slows small circuits many times over.
_ONE_THREAD = "set num_threads=1"
# When Newton's method fails, ngspice's last resort is a 10 µs transient whose end it reports as
# the operating point. A nanoamp circuit has not settled by then, so this switches that off.
NO_TRANSIENT_FALLBACK = "optran 1 1 1 0 0 0"
# The commands that come before every analysis.
PREAMBLE = (_ONE_THREAD, NO_TRANSIENT_FALLBACK)
# A parameter that the netlist leaves unset reads 0, not its default, until an analysis has run.
FILL_DEFAULTS = "op"
# Starts each line, right below a circuit's title, that names an OSDI module to load first.
MODULE_PREFIX = "* OSDI module: "
# Starts the reason of an outcome that is `module_unloadable`.
UNLOADABLE = "ngspice cannot load the OSDI module "
# Increase it when an outcome gains a part, so that the cache's older entries are not used.
_OUTCOME_VERSION = 2


@dataclass(frozen=True, eq=False)
class Job:
    """Runs of one analysis on one circuit, which differ in the values of some parameters.

    circuit: a self-contained netlist with a title line and no `.end`.
    commands: the analysis. With none, the job returns its targets' values or, if it has no
        targets either, the expanded listing.
    vectors: the names of the results to return from each run, such as `v(h)`. A complex one has
        two points for each value: its real and its imaginary part.
    points: the length that every vector must have, or None for a single run of any length.
    targets: device parameters (`@name[parameter]`) or model parameters (`@@name[parameter]`).
    shifts: what each run adds to the targets' netlist values, shape (runs, targets).
    fallback_options: `.options` lines to try in turn on a run that fails, after the usual ones.
    """

    circuit: str
    commands: tuple[str, ...] = ()
    vectors: tuple[str, ...] = ()
    points: int | None = None
    targets: tuple[str, ...] = ()
    shifts: Array = field(default_factory=lambda: np.zeros((1, 0)))
    fallback_options: tuple[str, ...] = ()

    @property
    def runs(self) -> int:
        """The number of runs, which is one for each row of `shifts`."""
        return len(self.shifts)

    @property
    def modules(self) -> tuple[str, ...]:
        """The paths of the OSDI modules that the circuit needs."""
        # A circuit can be megabytes long, so it is not split into lines.
        paths = []
        line_start = self.circuit.find("\n") + 1
        while self.circuit.startswith(MODULE_PREFIX, line_start):
            line_end = self.circuit.index("\n", line_start)
            paths.append(self.circuit[line_start + len(MODULE_PREFIX) : line_end])
            line_start = line_end + 1
        return tuple(paths)

    def single(self, run: int) -> "Job":
        """The run with the index `run`, as a job of its own."""
        return replace(self, shifts=self.shifts[run : run + 1])

    def digest(self, simulator: str) -> str:
        """A SHA-256, in hex, of everything that decides the outcome. `simulator` is ngspice's
        version."""
        description = (
            simulator,
            PREAMBLE,
            self.circuit,
            self.commands,
            self.vectors,
            self.targets,
            self.points,
            self.shifts.shape,
            _OUTCOME_VERSION,
        )
        content = repr(description).encode() + self.shifts.astype(float).tobytes()
        return hashlib.sha256(content).hexdigest()

    def deck(self, run: int = 0, output: tuple[str, ...] | None = None) -> str:
        """The text of one run, as a deck for plain `ngspice -b`.

        `output` holds the commands that follow the analysis. By default they print the vectors,
        or the expanded listing if the job has no analysis.
        """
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
    """The ngspice command that sets one of a job's targets, and ngspice's name for that target.

    The model parameter `@@nch[vth0]` gives `("altermod", "@nch[vth0]")`, and the device parameter
    `@m1[delvto]` gives `("alter", "@m1[delvto]")`.
    """
    if target.startswith("@@"):
        return "altermod", target[1:]
    return "alter", target


@dataclass(frozen=True, eq=False)
class JobOutcome:
    """The results of a job, and what went wrong in it.

    values: shape (runs, vectors, points); NaN for the runs that failed.
    failures: the reason for each run that failed, by the run's index.
    listing: the lines of the expanded circuit, for a job with neither commands nor targets.
    rejected: ngspice would not load the circuit, so trying again cannot help.
    retried: the number of runs that failed at first, and were tried with looser options.
    solve_seconds: the time spent inside the analysis commands.
    remarks: what ngspice said on loading a circuit with no targets, an empty line, and what
        it said on running it.
    module_unloadable: the circuit was rejected because ngspice could not load an OSDI module.
    """

    values: Array
    failures: dict[int, str] = field(default_factory=dict)
    listing: tuple[str, ...] = ()
    rejected: bool = False
    retried: int = 0
    solve_seconds: float = 0.0
    remarks: tuple[str, ...] = ()
    module_unloadable: bool = False

    @classmethod
    def failed(cls, job: Job, reason: str, *, rejected: bool = False) -> "JobOutcome":
        """The outcome in which every run of `job` has failed for the same reason."""
        values = np.full((job.runs, len(job.vectors), job.points or 0), np.nan)
        return cls(values, dict.fromkeys(range(job.runs), reason), rejected=rejected)

    @classmethod
    def joined(cls, parts: "list[JobOutcome]") -> "JobOutcome":
        """The outcome of a whole job, from those of its runs, each of which was done alone."""
        return cls(
            values=np.concatenate([part.values for part in parts]),
            failures={run: part.failures[0] for run, part in enumerate(parts) if part.failures},
            listing=parts[0].listing,
            rejected=all(part.rejected for part in parts),
            module_unloadable=any(part.module_unloadable for part in parts),
            retried=sum(part.retried for part in parts),
            solve_seconds=sum(part.solve_seconds for part in parts),
            remarks=parts[0].remarks,
        )
