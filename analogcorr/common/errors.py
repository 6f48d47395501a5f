"""The package's exceptions. Each message names the thing, the value and the way out."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

# A known name is suggested for a misspelt one if difflib finds them at least this alike.
_LEAST_LIKENESS = 0.5
_MOST_CHOICES = 60


class AnalogCorrError(Exception):
    """The base class of every error that analogcorr raises on purpose."""


class InputError(AnalogCorrError, ValueError):
    """An argument or a file is wrong. The command line exits with status 2."""


class NotInvertibleError(InputError):
    """g(R) is not monotonic on the R grid, so a reading does not determine R."""


class NoModelError(InputError):
    """A cell is a valid circuit, but no model describes it, as when it oscillates or a node runs to
    a rail. It can still be simulated as it is."""


class InapplicableError(InputError):
    """An option has no meaning for this target. `reason` says why, without the advice to leave out
    the option, which is given as the user would write it."""

    def __init__(self, reason: str, option: str) -> None:
        super().__init__(f"{reason}; leave out {option}")
        self.reason = reason
        self.option = option

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        """What pickle needs to make the error again."""
        return type(self), (self.reason, self.option)


class SetupError(AnalogCorrError):
    """ngspice, a PDK or an optional package is missing. The command line exits with status 2."""


class SimulationError(AnalogCorrError):
    """ngspice gave no answer. The command line exits with status 1.

    Parameters
    ----------
    reason : str
        Which run failed, and what ngspice said.
    deck : str, optional
        The path of a netlist that reproduces the failure in plain ngspice.

    Attributes
    ----------
    reason : str
        Which run failed, and what ngspice said.
    deck : str or None
        The path of a netlist that reproduces the failure with ``ngspice -b``, if one was kept.
    """

    def __init__(self, reason: str, deck: str | None = None) -> None:
        super().__init__(f"{reason}\nReproduce it with: ngspice -b '{deck}'" if deck else reason)
        self.reason = reason
        self.deck = deck


# What modelling a cell raises if it fails for what the circuit does, not for how it is written.
MODEL_FAILURES = (NoModelError, NotInvertibleError, SimulationError)


class AnalogCorrWarning(UserWarning):
    """A result stands, with a caveat that the designer should read.

    Attributes
    ----------
    code : str
        A stable name for the kind of caveat. Each code has a subclass, which `warning_class` gives.
    """

    code = "unknown"


def quote(value: object, limit: int = 60) -> str:
    """Quote a user's value for a message, on one line and cut to `limit` characters.

    A value that prints on several lines, such as a DataFrame, is named by its type.
    """
    text = repr(value)
    if "\n" in text:
        return f"<{type(value).__name__}>"
    return text if len(text) <= limit else text[: limit - 1] + "…"


def join_names(names: Iterable[str], limit: int = 12) -> str:
    """Join names for a message: the first `limit` of them, and a count of the rest."""
    all_names = list(names)
    text = ", ".join(all_names[:limit])
    if len(all_names) > limit:
        text += f" and {len(all_names) - limit:,} more"
    return text


def unknown_name_error(
    kind: str, name: object, valid_names: Iterable[str], *, choices: bool = True
) -> InputError:
    """Make the error for a misspelt name, which suggests the nearest of the `valid_names`.

    kind: what the name should stand for, such as `corner`.
    choices: whether the message also lists the valid names.
    """
    names = list(valid_names)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=_LEAST_LIKENESS)
    text = f"unknown {kind} {quote(name)}"
    text += f"; did you mean '{nearest[0]}'?" if nearest else "."
    if choices and names:
        text += f" Choose from: {join_names(names, _MOST_CHOICES)}."
    elif choices:
        text += " There are none to choose from."
    return InputError(text)


def require_choice(kind: str, name: object, choices: Iterable[str]) -> str:
    """Return `name` in lower case if it is among `choices`, or raise an error that suggests one.

    `kind` says in that error what the name should stand for, such as `readout`.
    """
    names = list(choices)
    if isinstance(name, str) and name.lower() in names:
        return name.lower()
    raise unknown_name_error(kind, name, names)


def refuse_options(options: Mapping[str, Any], names: Iterable[str], reason: str) -> None:
    """Raise if any of `names` is set in `options`, since it would have no effect for `reason`.

    An option that is None or False counts as not set.
    """
    for name in names:
        value = options.get(name)
        if value is not None and value is not False:
            raise InputError(f"{name} does not apply: {reason}; leave it out")
