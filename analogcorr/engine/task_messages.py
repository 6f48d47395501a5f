"""What passes between a task's worker and its parent, and how a task is packed for the journey.

The parent sends a `TaskRequest`. While the task runs, the worker sends `Question`s, and gets an
`Answer` to each in any order. Its last message is a `TaskReply`.
"""

import io
import pickle
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, NamedTuple

from analogcorr.common.errors import AnalogCorrError
from analogcorr.engine.engine import Engine

# The packages whose functions and classes a worker can be trusted to have as the client has them.
# A user's own may exist only in a notebook, or have been edited since they were imported.
_SHARED_PACKAGES = {"analogcorr", "numpy", "scipy", "matplotlib", *sys.stdlib_module_names}


class TaskRequest(NamedTuple):
    """One call of a function in a worker.

    call: the function with its arguments, from `pack`.
    engine_id: names the client's engine. The tasks of one engine share an engine in each worker.
    slots: how many jobs the engine that serves the task runs at once.
    side_by_side: what `calls_side_by_side` gives for the task.
    flags: whether messages spell options as flags.
    """

    call: bytes
    engine_id: str
    slots: int
    side_by_side: int
    flags: bool


class Surroundings(NamedTuple):
    """The working folder and the environment variables in which a task runs."""

    folder: str | None
    environment: dict[str, str]


class Question(NamedTuple):
    """What a running task needs from its parent, under a `number` that the answer repeats.

    kind: `job` for the outcome of the job and key in `subject`, `build` for the engine's
        `NgspiceBuild`, or `call` for the `Outcome` of the pickled call in `subject`.
    """

    number: int
    kind: str
    subject: Any


class Outcome(NamedTuple):
    """What a call returned, or else the `error` that it raised."""

    value: Any = None
    error: BaseException | None = None

    @classmethod
    def of(cls, call: Callable[[], Any]) -> "Outcome":
        """Make the call. An unexpected error keeps its traceback as a note, which pickles."""
        try:
            return cls(call())
        except AnalogCorrError as error:
            return cls(error=error)
        except Exception as error:
            error.add_note("".join(traceback.format_tb(error.__traceback__)))
            return cls(error=error)

    def result(self) -> Any:
        """Return the value, or raise the error."""
        if self.error is not None:
            raise self.error
        return self.value


class Answer(NamedTuple):
    """The outcome of the `Question` with this number."""

    number: int
    outcome: Outcome


@dataclass(frozen=True)
class TaskResult:
    """How a task ended, and each warning that it raised with the file and the line of that."""

    outcome: Outcome
    warnings: list[tuple[Warning, str, int]] = field(default_factory=list)


class TaskReply(NamedTuple):
    """A pickled `TaskResult`, or None if the task or its result could not make the journey."""

    result: bytes | None


# In a worker, the engine that stands for the client's in the task that is being unpacked.
_local_engine: Engine | None = None


def _engine_of_this_worker() -> Engine | None:
    return _local_engine


class _Packer(pickle.Pickler):
    """A pickler that leaves engines behind, and refuses code that a worker may not have."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Engine):
            return _engine_of_this_worker, ()
        is_code = isinstance(value, type | FunctionType)
        if is_code and value.__module__.partition(".")[0] not in _SHARED_PACKAGES:
            raise pickle.PicklingError(f"{value!r} is the user's own code")
        return NotImplemented


def pack(value: object) -> bytes | None:
    """Pickle a task's call, or return None if it cannot leave this process."""
    buffer = io.BytesIO()
    try:
        _Packer(buffer, pickle.HIGHEST_PROTOCOL).dump(value)
    except Exception:  # A user's object may refuse with any error.
        return None
    return buffer.getvalue()


def unpack(packed: bytes, engine: Engine) -> Any:
    """What `pack` was given, with `engine` in place of any engine in it."""
    global _local_engine
    _local_engine = engine
    return pickle.loads(packed)
