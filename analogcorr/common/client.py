"""Functions that only the client can answer. The client is the process that the user started.

A task may run in another process, or on another machine that has none of the user's files. What
reads or writes those files is marked `@on_client`, and a task's call of it is sent to the client.
"""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

Parameters = ParamSpec("Parameters")
Value = TypeVar("Value")

# In a worker, the function that has the client make a call and returns its value.
_ask_client: Callable[[Callable[[], Any]], Any] | None = None


def send_calls_to(ask_client: Callable[[Callable[[], Any]], Any]) -> None:
    """From now on, pass this process's calls of `@on_client` functions to `ask_client`."""
    global _ask_client
    _ask_client = ask_client


def on_client(function: Callable[Parameters, Value]) -> Callable[Parameters, Value]:
    """Make a module's function run in the client, wherever it is called.

    Its arguments and its value must pickle. A worker remembers the answers that it got for the
    same engine, and shares each value among its callers, so they must not change it.
    """

    @functools.wraps(function)
    def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Value:
        if _ask_client is None:
            return function(*arguments, **keywords)
        return cast(Value, _ask_client(functools.partial(call, *arguments, **keywords)))

    return call
