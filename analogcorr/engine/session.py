"""The ngspice inside this process, through PySpice. Only worker processes import this module."""

import contextlib
import logging
import math
import re
import time
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

from analogcorr.common.arrays import Array
from analogcorr.engine.job import (
    FILL_DEFAULTS,
    NO_TRANSIENT_FALLBACK,
    PREAMBLE,
    UNLOADABLE,
    Job,
    JobOutcome,
    alter_command,
)

# PySpice takes any line on stderr for an error, even a note that gmin stepping succeeded. This
# matches the real ones: `Error: unknown subckt: x1 a b nowhere`, `run simulation(s) aborted`.
_FAILURE = re.compile(
    r"^\s*(fatal |internal )?error\b|^\s*fatal\b|aborted|unknown subckt|undefined parameter"
    r"|timestep too small|cannot compute substitute|^doanalyses|could not find|can't find model",
    re.IGNORECASE,
)
# A report of progress, which explains no failure: `Note: Starting dynamic gmin stepping`.
_PROGRESS = re.compile(
    r"^\s*(note:|trying gmin|supplies reduced|circuit:|reference value|doing analysis|using )", re.I
)
# A line on stdout that belongs to a warning: `unrecognized parameter (foo) - ignored`.
_REMARK = re.compile(r"warning|ignored|^checking parameters", re.IGNORECASE)
_MAX_REMARKS = 2000
_MAX_LINE_CHARACTERS = 200
# Only the start of stdout is searched for errors, since results may follow at any length.
_STDOUT_LINES_SEARCHED = 50
# How many lines a failure's reason quotes, and how many of those precede the first error.
_REASON_LINES, _LINES_BEFORE_ERROR = 6, 2

# ngspice cuts a line off at 1,024 characters. This matches as many whole commands of
# `alter a=1;alter b=2;…` as fit into 1,000, or else one longer command.
_COMMAND_BATCH = re.compile(rb"(.{1,1000}|[^;]+)(?:;|$)")

# Without these, every transient prints each node of its first point, through a callback for each
# line, and asks the system for the time at each step in order to show its progress.
_SILENCE = ("set noinit", "set norefvalue")

# Reading a parameter leaves a vector behind until the next command, and each read indexes all of
# them anew. Without a command now and then, the reads of a whole array take longer than its run.
_READS_BETWEEN_COMMANDS = 32
_IDLE_COMMAND = _SILENCE[0]

# First more iterations, then a tolerance that still leaves h good to about 1e-5.
_RETRY_OPTIONS = (
    ".options itl1=1000 itl2=1000 itl4=100",
    ".options itl1=1000 itl2=1000 itl4=100 reltol=1e-4 abstol=1e-14",
)


@lru_cache(maxsize=64)  # Every run prints the same lines.
def _is_failure(line: str) -> bool:
    """Whether a line of ngspice's output says that a command has failed."""
    # The line that echoes the title holds the name of the user's file, which may be any word.
    if line.startswith("Circuit:"):
        return False
    # A B source that overflows fails one iteration, and says so even if a later one converges.
    if " out of range for " in line:
        return False
    return _FAILURE.search(line) is not None


def _shortened(line: str) -> str:
    """A line of ngspice's output with single spaces, cut to a length that a message can quote."""
    return " ".join(line.split())[:_MAX_LINE_CHARACTERS]


class _CommandFailed(Exception):
    """ngspice reported an error or gave no usable answer. The message is the reason."""


class _CircuitRejected(_CommandFailed):
    """ngspice would not load a circuit."""


class Session:
    """Runs jobs, and keeps the last circuit loaded for the next job that wants it.

    version, has_osdi: ngspice's version, and whether it can load compiled Verilog-A models.
    corrupted: an error may have broken ngspice's parser for good, so the process must end.
    """

    def __init__(self) -> None:
        logging.disable(logging.CRITICAL)
        self._ngspice = NgSpiceShared.new_instance()
        # The text of the circuit that ngspice holds, and the targets that it was loaded for.
        self._loaded: tuple[str, tuple[str, ...]] | None = None
        self._loaded_modules: set[str] = set()
        # For each target, the start of the command that sets it, and its value in the netlist.
        self._alter_prefixes: list[str] = []
        self._netlist_values = np.zeros(0)
        self._solve_seconds = 0.0
        self._load_remarks: list[str] = []
        self._run_remarks: list[str] = []
        # The remarks of the call in progress, or None while nobody wants them.
        self._collected_remarks: list[str] | None = None
        self._ngspice.send_char = self._on_output
        self.version = str(self._ngspice.ngspice_version)
        self.corrupted = False
        for command in (*PREAMBLE, *_SILENCE):
            self._send_ignoring_errors(command)
        self._send_ignoring_errors("osdi")
        self.has_osdi = not any("no such command" in line for line in self._ngspice._stderr)

    def run(self, job: Job) -> JobOutcome:
        """Do a job. A run that fails is retried, and then reported with its reason."""
        try:
            for path in job.modules:
                if path not in self._loaded_modules:
                    self._load_module(path)
        except _CommandFailed as error:
            return replace(
                JobOutcome.failed(job, str(error), rejected=True), module_unloadable=True
            )
        try:
            self._load_circuit(job.circuit, job.targets)
        except _CircuitRejected as error:
            return JobOutcome.failed(job, str(error), rejected=True)
        if job.commands:
            return self._solve_all_runs(job)
        if job.targets:
            return JobOutcome(self._netlist_values[None, :, None])
        self._send_ignoring_errors("listing expand")
        return JobOutcome(np.zeros((1, 0, 0)), listing=tuple(self._ngspice._stdout))

    # Solving

    def _solve_all_runs(self, job: Job) -> JobOutcome:
        """The outcome of a job that has an analysis."""
        self._solve_seconds = 0.0
        self._run_remarks = []
        retried = 0
        rows, failures = [], {}
        for run in range(job.runs):
            try:
                row = self._solve(job, run, job.circuit)
            except _CommandFailed as error:
                retried += 1
                second_try = self._solve_with_looser_options(job, run)
                if second_try is not None:
                    row = second_try
                elif self.corrupted and job.runs > 1:
                    # Seeing the worker die, the runner gives each run a fresh process.
                    raise SystemExit(1) from None
                else:
                    failures[run] = str(error)
                    row = np.full((len(job.vectors), job.points or 0), np.nan)
            rows.append(row)
        return JobOutcome(
            np.array(rows),
            failures,
            retried=retried,
            solve_seconds=self._solve_seconds,
            remarks=() if job.targets else (*self._load_remarks, "", *self._run_remarks),
        )

    def _solve(self, job: Job, run: int, circuit: str) -> Array:
        """Do one run on `circuit`, and return the job's vectors, shape (vectors, points).

        `circuit` is the job's own, or that with other solver options.
        """
        self._load_circuit(circuit, job.targets)
        try:
            self._set_targets(job, run)
            start = time.perf_counter()
            for command in job.commands:
                self._run_remarks = self._call_collecting_remarks(self._send, command)
            self._solve_seconds += time.perf_counter() - start
            vectors = [self._read_vector(name) for name in job.vectors]
        finally:
            self._send_ignoring_errors("destroy all")  # Otherwise each run's results leak.
        expected_points = job.points or len(vectors[0])
        for vector in vectors:
            if len(vector) != expected_points:
                raise _CommandFailed(
                    f"the analysis stopped after {len(vector)} of {expected_points} points"
                )
        values = np.array(vectors)
        if not np.isfinite(values).all():
            raise _CommandFailed("the analysis returned NaN or infinity")
        return values

    def _solve_with_looser_options(self, job: Job, run: int) -> Array | None:
        """Try a run with each of `_RETRY_OPTIONS`, and then with the job's own fallbacks. Returns
        its vectors, or None if all fail."""
        for options in (*_RETRY_OPTIONS, *job.fallback_options):
            if self.corrupted:
                break
            with contextlib.suppress(_CommandFailed):
                return self._solve(job, run, f"{job.circuit}\n{options}")
        return None

    def _set_targets(self, job: Job, run: int) -> None:
        """Set each of the job's targets to its netlist value plus that run's shift."""
        values = (self._netlist_values + job.shifts[run]).tolist()
        pairs = zip(self._alter_prefixes, values, strict=True)
        self._call_checked(self._send, ";".join(f"{prefix}{value!r}" for prefix, value in pairs))
        # A command that ngspice misreads need not fail, so each job reads its last values back.
        if run == job.runs - 1:
            self._verify_targets(job.targets, values)

    def _verify_targets(self, targets: tuple[str, ...], values: list[float]) -> None:
        """Raise unless ngspice holds these values for these targets."""
        held = self._read_targets(targets).tolist()
        for target, expected, actual in zip(targets, values, held, strict=True):
            if not math.isclose(actual, expected, rel_tol=1e-9, abs_tol=1e-30):
                raise _CommandFailed(f"{target} was set to {expected:.9g}, but holds {actual:.9g}")

    # Loading

    def _load_module(self, path: str) -> None:
        """Load an OSDI module, which then stays for the life of the process."""
        # A command would split a path with spaces, so it gets a link in the worker's own folder.
        link = Path(f"module{len(self._loaded_modules)}.osdi")
        link.symlink_to(path)
        self._loaded_modules.add(path)
        try:
            self._call_checked(self._send, f"osdi ./{link}")
        except _CommandFailed as error:
            self.corrupted = True
            raise _CommandFailed(f"{UNLOADABLE}{path}: {error}") from None

    def _load_circuit(self, circuit: str, targets: tuple[str, ...]) -> None:
        """Load a circuit and read its targets' netlist values, unless that is already done."""
        if self._loaded == (circuit, targets):
            return
        # With the old circuit gone, a load that fails in silence cannot return the old answer.
        if self._loaded is not None:
            self._send_ignoring_errors("destroy all")
            self._send_ignoring_errors("remcirc")
        self._loaded = None
        alters = [alter_command(target) for target in targets]
        try:
            self._load_remarks = self._call_collecting_remarks(
                self._ngspice.load_circuit, circuit + "\n.end"
            )
            self._send_ignoring_errors(NO_TRANSIENT_FALLBACK)
            if alters:
                self._send_ignoring_errors(FILL_DEFAULTS)
                self._send_ignoring_errors("destroy all")
            self._netlist_values = self._read_targets(targets)
        except _CommandFailed as error:
            self.corrupted = True
            raise _CircuitRejected(str(error)) from None
        self._alter_prefixes = [f"{command} {name}=" for command, name in alters]
        self._loaded = (circuit, targets)

    # Talking to ngspice

    def _send(self, commands: str) -> None:
        """Run commands that are joined by `;`. A non-zero status raises NameError, as in PySpice.

        It calls the library directly, since PySpice's wrapper takes longer than an `alter` does.
        """
        self._ngspice.clear_output()
        for batch in _COMMAND_BATCH.findall(commands.encode()):
            if self._ngspice._ngspice_shared.ngSpice_Command(batch):
                raise NameError(batch)

    def _send_ignoring_errors(self, command: str) -> None:
        """Run a command that may fail. ngspice's failure arrives as NameError, as in PySpice."""
        with contextlib.suppress(NameError):
            self._send(command)

    def _call_checked(self, call: Callable[[str], object], text: str) -> None:
        """Do `call(text)`, and raise _CommandFailed if its status or output shows an error."""
        try:
            call(text)
        except NameError as error:
            # A plain NameError is a non-zero status. PySpice's subclasses of it mean only that
            # something was printed on stderr, which is judged below.
            if type(error) is NameError:
                self.corrupted = True
                raise _CommandFailed(self._failure_reason() or "ngspice gave up") from None
        output = self._ngspice._stderr + self._ngspice._stdout[:_STDOUT_LINES_SEARCHED]
        if any(map(_is_failure, output)):
            raise _CommandFailed(self._failure_reason())

    def _call_collecting_remarks(self, call: Callable[[str], object], text: str) -> list[str]:
        """Do `call(text)` with the check for errors, and return ngspice's warnings."""
        self._collected_remarks = []
        try:
            self._call_checked(call, text)
            return [line for line in self._collected_remarks if line][:_MAX_REMARKS]
        finally:
            self._collected_remarks = None

    def _on_output(self, message: str, _ngspice_id: int) -> int:
        """Collect a remark. PySpice calls this with each line, as `stderr …` or `stdout …`.

        PySpice's own lists keep the two streams apart, but one warning can run over both.
        """
        stream, _, line = message.partition(" ")
        if self._collected_remarks is not None and (stream == "stderr" or _REMARK.search(line)):
            self._collected_remarks.append(_shortened(line))
        return 0

    def _failure_reason(self) -> str:
        """The lines around the first error in the last command's output, joined by ` | `."""
        output = self._ngspice._stderr + self._ngspice._stdout
        distinct_lines = dict.fromkeys(map(_shortened, output))
        lines = [line for line in distinct_lines if line and not _PROGRESS.match(line)]
        first_error = next((index for index, line in enumerate(lines) if _is_failure(line)), 0)
        start = max(first_error - _LINES_BEFORE_ERROR, 0)
        # This line names the floating node or the loop, but comes long before the error.
        singular = [line for line in lines[:start] if "singular matrix" in line]
        return " | ".join(singular[:1] + lines[start : start + _REASON_LINES])

    def _read_targets(self, targets: tuple[str, ...]) -> Array:
        """The values that ngspice holds for device or model parameters, shape (targets,)."""
        values = np.zeros(len(targets))
        for index, target in enumerate(targets):
            _, name = alter_command(target)
            values[index] = self._read_vector(name)[0]
            if (index + 1) % _READS_BETWEEN_COMMANDS == 0:
                self._send_ignoring_errors(_IDLE_COMMAND)
        return values

    def _read_vector(self, name: str) -> Array:
        """The values of a vector of the last analysis, or of a parameter such as `@m1[w]`. A
        complex vector gives the real and the imaginary part of each value in turn."""
        # PySpice's own plot() copies every vector and costs forty times as much.
        info = self._ngspice._ngspice_shared.ngGet_Vec_Info(name.encode())
        if info == ffi.NULL or info.v_realdata == info.v_compdata == ffi.NULL:
            raise _CommandFailed(f"ngspice returned no value for {name}")
        data, doubles = info.v_realdata, info.v_length
        if data == ffi.NULL:
            data, doubles = info.v_compdata, 2 * info.v_length
        # Slicing copies the bytes, which ngspice may free at its next command.
        return np.frombuffer(ffi.buffer(data, doubles * ffi.sizeof("double"))[:])
