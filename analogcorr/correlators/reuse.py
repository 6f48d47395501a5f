"""Keeping what was computed from a correlator, so that a repeated or resumed command reuses it.

An entry stands for one call, `function(correlator, *args, **kwargs)`. Its key covers the function
and its arguments; the design with all its statements or data; every option of the setup; the
contents of the process's files; the package's source; and the versions of Python, numpy, scipy and
ngspice. How the work is run, such as the number of jobs, is no part of it.

A call is not kept if its arguments hold something that cannot be compared, such as a user's
function; if a simulation fails while it runs; or if one of those files changes meanwhile.
"""

import importlib.util
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.packing import UnpackableError, pack, unpack
from analogcorr.common.snapshots import Snapshot, source_is_current, source_snapshot
from analogcorr.common.spelling import spelled
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.identity import digest_of, kept_digest_of
from analogcorr.engine.engine import Engine
from analogcorr.engine.tasks import run_task
from analogcorr.processes.process import ModelFile, Process, model_files, read_models
from analogcorr.spice.hierarchy import mentions

Arguments = ParamSpec("Arguments")
ValueT = TypeVar("ValueT")


# For each engine, the files of processes as its calls first saw them, so that a sweep reads them
# only once. The keys identify what was asked of a process.
_models_seen: WeakKeyDictionary[Engine, dict[str, Snapshot]] = WeakKeyDictionary()


@cache
def _library_versions() -> tuple[str, ...]:
    """The versions of Python, numpy and scipy. scipy's is the text of its version file, since
    most commands never import it."""
    scipy = importlib.util.find_spec("scipy")
    assert scipy is not None and scipy.origin is not None
    return sys.version, np.__version__, Path(scipy.origin).with_name("version.py").read_text()


def _process_files(process: Process, models: list[ModelFile]) -> Iterator[Path]:
    """These model files, and the process's Verilog-A models, with all that they include."""
    yield from read_models(models, process.optional, process.instead).files
    for module in process.modules:
        if module.path.is_file():  # Only a cell that uses it needs it.
            from analogcorr.processes.compiling import files_of_module

            yield from files_of_module(module.path)


def _models_snapshot(correlator: Correlator) -> Snapshot:
    """The files of the process that the correlator's circuit can read at any of its conditions."""
    assert correlator.circuit is not None
    setup, words = correlator.setup, mentions(correlator.circuit.cell.items)
    process, models = setup.process, []
    for condition in (setup.operating_condition, setup.design_condition, setup.trim_condition):
        models += model_files(process, condition.corner, die=False, words=words)
        if setup.die_to_die:
            models += model_files(process, condition.corner, die=True, words=words)
    models = list(dict.fromkeys(models))
    name = digest_of((models, process.optional, process.instead, process.modules))
    seen = _models_seen.setdefault(correlator.engine, {})
    if name not in seen:
        seen[name] = Snapshot.of(_process_files(process, models))
    return seen[name]


def _key_of(correlator: Correlator, call: object, source: Snapshot) -> tuple[str, Snapshot | None]:
    """The key of a call on the package's `source`, and the model files that the key covers."""
    engine, setup = correlator.engine, correlator.setup
    # A result repeats the caveats of earlier simulations, and its texts name flags or keywords.
    wording = correlator.warnings, spelled(command_line="flags", python="keywords")
    parts = [call, correlator.design, setup, wording, source.digest, _library_versions()]
    models = None
    if correlator.circuit:
        models = _models_snapshot(correlator)
        parts += [kept_digest_of(setup.process), models.digest, engine.version, engine.has_osdi]
    return digest_of(parts), models


@dataclass(frozen=True, eq=False)
class ResultEntry(Generic[ValueT]):
    """The place in the cache for the value of one call. Make it before that value is computed.

    key: None for a call that is not kept.
    models: the process's files that the key covers.
    failed_runs: the engine's count of them when the entry was made.
    """

    correlator: Correlator
    key: str | None
    models: Snapshot | None = None
    failed_runs: int = 0

    @staticmethod
    def of(
        function: Callable[Concatenate[Correlator, Arguments], ValueT],
        correlator: Correlator,
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> "ResultEntry[ValueT]":
        """The entry for `function(correlator, *args, **kwargs)`.

        The function's value must follow from these arguments alone, and must not be None.
        """
        source = source_snapshot() if correlator.engine.uses_cache else None
        if source is None:
            return ResultEntry(correlator, None)
        try:
            key, models = _key_of(correlator, (function, args, kwargs), source)
        except (UnpackableError, InputError, OSError):
            # The call itself reports a faulty file, if it needs that file.
            return ResultEntry(correlator, None)
        return ResultEntry(correlator, key, models, correlator.engine.failed_runs)

    def _models_are_current(self) -> bool:
        """Whether the key still describes the process's files."""
        return self.models is None or self.models.is_current()

    def load(self) -> ValueT | None:
        """The stored value, or None if there is none or it is damaged. The correlator's `warnings`
        then are what they would be after the call."""
        if self.key is None or not self._models_are_current():
            return None
        content = self.correlator.engine.cache.get_result(self.key)
        if content is None:
            return None
        value: ValueT
        try:
            value, circuit_caveats = unpack(content)
        except ValueError:
            return None
        if self.correlator.circuit:
            self.correlator.circuit.add_warnings(circuit_caveats)
        return value

    def store(self, value: ValueT) -> None:
        """Keep the call's value, unless a simulation on its engine has failed since `of`."""
        engine, circuit = self.correlator.engine, self.correlator.circuit
        if self.key is None or not engine.uses_cache or engine.failed_runs > self.failed_runs:
            return
        if not (source_is_current() and self._models_are_current()):
            return
        try:
            engine.cache.put_result(self.key, pack((value, circuit.warnings if circuit else ())))
        except (UnpackableError, InputError):
            # The engine warns of a cache that cannot be written, once a simulation needs it.
            return


def reused(
    function: Callable[Concatenate[Correlator, Arguments], ValueT],
    correlator: Correlator,
    /,
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> ValueT:
    """`function(correlator, *args, **kwargs)`: from the cache, or else computed and then stored."""
    entry = ResultEntry.of(function, correlator, *args, **kwargs)
    value = entry.load()
    if value is None:
        value = function(correlator, *args, **kwargs)
        entry.store(value)
    return value


def _call_and_observe(
    function: Callable[..., ValueT], correlator: Correlator, /, *args: Any, **kwargs: Any
) -> tuple[ValueT, tuple[Caveat, ...], bool]:
    """Make a call, and return its value, its circuit's caveats, and whether a run has failed
    meanwhile on the engine of the place where it was made."""
    failed_before = correlator.engine.failed_runs
    value = function(correlator, *args, **kwargs)
    caveats = correlator.circuit.warnings if correlator.circuit else ()
    return value, caveats, correlator.engine.failed_runs > failed_before


def reused_task(
    function: Callable[Concatenate[Correlator, Arguments], ValueT],
    correlator: Correlator,
    /,
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> ValueT:
    """As `reused`, but a value that is not in the cache is computed as a task; see `run_task`."""
    entry, engine = ResultEntry.of(function, correlator, *args, **kwargs), correlator.engine
    value = entry.load()
    if value is not None:
        return value
    computed, caveats, has_failed_runs = run_task(
        engine, _call_and_observe, function, correlator, *args, **kwargs
    )
    if correlator.circuit:
        correlator.circuit.add_warnings(caveats)
    if not has_failed_runs:
        # The failures of other tasks are no reason to leave this one out.
        replace(entry, failed_runs=engine.failed_runs).store(computed)
    return computed
