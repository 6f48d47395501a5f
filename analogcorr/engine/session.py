"""The ngspice inside this process, through PySpice. Only worker processes import this module."""

import contextlib
import logging
import math
import re
import time
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np
from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

from analogcorr.common.arrays import Array
from analogcorr.engine.job import FILL_DEFAULTS, PREAMBLE, UNLOADABLE, Job, Outcome, alter_command

# PySpice takes any line on stderr for an error, even a note that gmin stepping succeeded.
_FAILURE = re.compile(
    r"^\s*(fatal |internal )?error\b|^\s*fatal\b|aborted|unknown subckt|undefined parameter"
    r"|timestep too small|cannot compute substitute|^doanalyses|could not find|can't find model",
    re.IGNORECASE,
)
_CHATTER = re.compile(
    r"^\s*(note:|trying gmin|supplies reduced|circuit:|reference value|doing analysis|using )", re.I
)
_REMARK = re.compile(r"warning|ignored|^checking parameters", re.IGNORECASE)
_MOST_REMARKS = 2000

# ngspice cuts a line off at 1,024 characters, so whole commands are packed into shorter ones.
_LINE = re.compile(rb"(.{1,1000}|[^;]+)(?:;|$)")

# First more iterations, then a tolerance that still leaves h good to about 1e-5.
_RETRY_OPTIONS = (
    ".options itl1=1000 itl2=1000 itl4=100",
    ".options itl1=1000 itl2=1000 itl4=100 reltol=1e-4 abstol=1e-14",
)


@lru_cache(maxsize=64)
def _is_failure(line: str) -> bool:
    """Remembered, since every run prints the same lines."""
    # The line that echoes the title holds the name of the user's file.
    # A B source that overflows fails one iteration, and says so even if a later one converges.
    harmless = line.startswith("Circuit:") or " out of range for " in line
    return not harmless and _FAILURE.search(line) is not None


class _Failed(Exception):
    pass


class _Rejected(_Failed):
    pass


class Session:
    """Runs jobs, and keeps the last circuit loaded for the next job that wants it."""

    def __init__(self) -> None:
        logging.disable(logging.CRITICAL)
        self._ngspice = NgSpiceShared.new_instance()
        self._loaded: tuple[str, tuple[str, ...]] | None = None
        self._setters: list[str] = []
        self._base = np.zeros(0)
        self._solve_seconds = 0.0
        self._remarks: list[str] = []
        self._run_remarks: list[str] = []
        self._heard: list[str] | None = None
        self._ngspice.send_char = self._hear
        self.version = str(self._ngspice.ngspice_version)
        # A netlist error can corrupt ngspice's parser for good, so the process must then end.
        self.poisoned = False
        for command in PREAMBLE:
            self._quietly(command)
        self._modules: set[str] = set()
        self._quietly("osdi")
        self.has_osdi = not any("no such command" in line for line in self._ngspice._stderr)

    def _quietly(self, command: str) -> None:
        with contextlib.suppress(NameError):
            self._send(command)

    def _send(self, commands: str) -> None:
        """Commands, joined by `;`. PySpice's own wrapper takes longer than an `alter` does."""
        self._ngspice.clear_output()
        for line in _LINE.findall(commands.encode()):
            if self._ngspice._ngspice_shared.ngSpice_Command(line):
                raise NameError(line)

    def _checked(self, call: Callable[[str], object], text: str) -> None:
        try:
            call(text)
        except NameError as error:
            # A plain NameError, not one of PySpice's subclasses, is a non-zero return code.
            if type(error) is NameError:
                self.poisoned = True
                raise _Failed(self._complaint() or "ngspice gave up") from None
        if any(map(_is_failure, self._ngspice._stderr + self._ngspice._stdout[:50])):
            raise _Failed(self._complaint())

    def _complaint(self) -> str:
        lines = self._ngspice._stderr + self._ngspice._stdout
        kept = dict.fromkeys(" ".join(line.split())[:200] for line in lines)
        useful = [line for line in kept if line and not _CHATTER.match(line)]
        errors = [i for i, line in enumerate(useful) if _is_failure(line)]
        start = max(errors[0] - 2, 0) if errors else 0
        # This line names the floating node or the loop, but comes long before the error.
        singular = [line for line in useful[:start] if "singular matrix" in line][:1]
        return " | ".join(singular + useful[start : start + 6])

    def _hear(self, message: str, _: int) -> int:
        """PySpice keeps the two streams apart, but one warning can run over both."""
        stream, _space, line = message.partition(" ")
        if self._heard is not None and (stream == "stderr" or _REMARK.search(line)):
            self._heard.append(" ".join(line.split())[:200])
        return 0

    def _remarks_of(self, call: Callable[[str], object], text: str) -> list[str]:
        """`_checked`, and what ngspice said besides its results."""
        self._heard = []
        try:
            self._checked(call, text)
            return list(filter(None, self._heard))[:_MOST_REMARKS]
        finally:
            self._heard = None

    def _vector(self, name: str) -> list[float]:
        # PySpice's own plot() copies every vector and costs forty times as much.
        info = self._ngspice._ngspice_shared.ngGet_Vec_Info(name.encode())
        if info == ffi.NULL or info.v_realdata == ffi.NULL:
            raise _Failed(f"ngspice returned no value for {name}")
        return list(ffi.unpack(info.v_realdata, info.v_length))

    def _load_module(self, path: str) -> None:
        """Through a link in the worker's own folder, since a command would split an odd path."""
        link = Path(f"module{len(self._modules)}.osdi")
        link.symlink_to(path)
        self._modules.add(path)
        try:
            self._checked(self._send, f"osdi ./{link}")
        except _Failed as error:
            self.poisoned = True
            raise _Rejected(f"{UNLOADABLE}{path}: {error}") from None

    def _load(self, circuit: str, targets: tuple[str, ...]) -> None:
        if self._loaded == (circuit, targets):
            return
        # With the old circuit gone, a load that fails in silence cannot return the old answer.
        if self._loaded is not None:
            self._quietly("destroy all")
            self._quietly("remcirc")
        self._loaded = None
        try:
            self._remarks = self._remarks_of(self._ngspice.load_circuit, circuit + "\n.end")
            self._quietly(PREAMBLE[-1])
            changes = [alter_command(target) for target in targets]
            if changes:
                self._quietly(FILL_DEFAULTS)
                self._quietly("destroy all")
            self._base = np.array([self._vector(name)[0] for _, name in changes])
        except _Failed as error:
            self.poisoned = True
            raise _Rejected(str(error)) from None
        self._setters = [f"{command} {name}=" for command, name in changes]
        self._loaded = (circuit, targets)

    def _alter(self, job: Job, run: int) -> None:
        values = (self._base + job.shifts[run]).tolist()
        changes = (f"{setter}{v!r}" for setter, v in zip(self._setters, values, strict=True))
        self._checked(self._send, ";".join(changes))
        # A command that ngspice misreads need not fail, so each job sees for itself.
        for target, wanted in zip(job.targets, values, strict=True) if run == job.runs - 1 else ():
            (found,) = self._vector(alter_command(target)[1])
            if not math.isclose(found, wanted, rel_tol=1e-9, abs_tol=1e-30):
                raise _Failed(f"{target} was set to {wanted:.9g}, but holds {found:.9g}")

    def _solve(self, job: Job, run: int, circuit: str) -> Array:
        self._load(circuit, job.targets)
        try:
            self._alter(job, run)
            start = time.perf_counter()
            for command in job.commands:
                self._run_remarks = self._remarks_of(self._send, command)
            self._solve_seconds += time.perf_counter() - start
            vectors = [self._vector(name) for name in job.vectors]
        finally:
            self._quietly("destroy all")
        wanted = job.points or len(vectors[0])
        if short := [len(vector) for vector in vectors if len(vector) != wanted]:
            raise _Failed(f"the analysis stopped after {short[0]} of {wanted} points")
        if not all(math.isfinite(sum(vector)) for vector in vectors):
            raise _Failed("the analysis returned NaN or infinity")
        return np.array(vectors)

    def _retry(self, job: Job, run: int, first: _Failed) -> Array:
        for options in _RETRY_OPTIONS:
            if not self.poisoned:
                with contextlib.suppress(_Failed):
                    return self._solve(job, run, f"{job.circuit}\n{options}")
        raise first

    def run(self, job: Job) -> Outcome:
        """Do a job. A run that fails is retried, and then reported with its reason."""
        try:
            for path in job.modules:
                if path not in self._modules:
                    self._load_module(path)
            self._load(job.circuit, job.targets)
        except _Rejected as error:
            return Outcome.failed(job, str(error), rejected=True)
        if not job.commands and job.targets:
            return Outcome(self._base[None, :, None])
        if not job.commands:
            self._quietly("listing expand")
            return Outcome(np.zeros((1, 0, 0)), listing=tuple(self._ngspice._stdout))

        self._solve_seconds, self._run_remarks, retried = 0.0, [], 0
        rows, failures = [], {}
        for run in range(job.runs):
            try:
                try:
                    rows.append(self._solve(job, run, job.circuit))
                except _Failed as error:
                    retried += 1
                    rows.append(self._retry(job, run, error))
            except _Failed as error:
                failures[run] = str(error)
                rows.append(np.full((len(job.vectors), job.points or 0), np.nan))
                if self.poisoned and job.runs > 1:
                    raise SystemExit(1) from None  # The pool gives each run a fresh process.
        return Outcome(
            np.array(rows),
            failures,
            retried=retried,
            solve_seconds=self._solve_seconds,
            remarks=() if job.targets else (*self._remarks, "", *self._run_remarks),
        )
