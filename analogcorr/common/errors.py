"""The package's exceptions. Each message names the thing, the value and the way out."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any


class AnalogCorrError(Exception):
    """Base of every error that analogcorr raises on purpose."""


class InputError(AnalogCorrError, ValueError):
    """An argument or a file is wrong (exit status 2)."""


class NotInvertibleError(InputError):
    """g(R) is not monotonic on the R grid, so a reading does not determine R."""


class SetupError(AnalogCorrError):
    """ngspice, a PDK or an optional package is missing (exit status 2)."""


class SimulationError(AnalogCorrError):
    """ngspice gave no answer (exit status 1). `deck` is a file that reproduces the failure."""

    def __init__(self, reason: str, deck: str | None = None) -> None:
        super().__init__(f"{reason}\nReproduce it with: ngspice -b '{deck}'" if deck else reason)
        self.reason = reason
        self.deck = deck


class AnalogCorrWarning(UserWarning):
    """A result stands, with a caveat that the designer should read.

    Attributes
    ----------
    code : str
        A stable name for the kind of caveat. Each code has a subclass, which `warning_class` gives.
    """

    code = "unknown"


def shown(value: object, limit: int = 60) -> str:
    """A user's value, quoted, on one line and short enough for a message."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names for a message: the first few, and a count of the rest."""
    found = list(names)
    rest = f" and {len(found) - most:,} more" if len(found) > most else ""
    return ", ".join(found[:most]) + rest


def unknown(kind: str, name: object, known: Iterable[str], *, choices: bool = True) -> InputError:
    """The error for a misspelt name, with the nearest known one and, on request, all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    text = f"unknown {kind} {shown(name)}" + (f"; did you mean '{nearest[0]}'?" if nearest else ".")
    if choices:
        text += (
            f" Choose from: {listed(names, 60)}." if names else " There are none to choose from."
        )
    return InputError(text)


def choose(kind: str, name: object, known: Iterable[str]) -> str:
    """`name` in lower case if it is one of `known`; otherwise an error that suggests one."""
    names = list(known)
    if isinstance(name, str) and name.lower() in names:
        return name.lower()
    raise unknown(kind, name, names)


def refuse(options: Mapping[str, Any], names: Iterable[str], reason: str) -> None:
    """Raise if any of these options is set, since it would have no effect."""
    for name in names:
        if options.get(name) is not None and options[name] is not False:
            raise InputError(f"{name} does not apply: {reason}; leave it out")
