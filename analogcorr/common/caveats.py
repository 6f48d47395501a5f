"""Caveats: what a result warns of, each with a stable code that a script can test for."""

import warnings
from collections.abc import Iterable
from functools import cache
from typing import Self

from analogcorr.common.errors import AnalogCorrWarning, require_choice
from analogcorr.common.text import printable_text
from analogcorr.common.warning_codes import MEANINGS

# The code of a warning in a file that was saved before warnings had codes.
UNKNOWN = "unknown"


class Caveat(str):
    """The text of a warning, which also has its `code`.

    The text is for people and may be reworded. Code decides by `code` alone, which is one of
    `warning_codes.MEANINGS`. Formatting or joining caveats gives plain text without a code, so use
    `about` or `reworded` to pass one on.
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        caveat = super().__new__(cls, text)
        caveat.code = code
        return caveat

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        """What pickle and copy pass to `__new__`."""
        return self.code, str(self)

    def reworded(self, text: str) -> "Caveat":
        """A caveat with the same code and another text."""
        return Caveat(self.code, text)

    def about(self, subject: str) -> "Caveat":
        """The same caveat, with what it concerns in front: `subject: text`."""
        return self.reworded(f"{subject}: {self}")


def codes_of(caveats: Iterable[str]) -> tuple[str, ...]:
    """The code of each caveat, in the same order."""
    return tuple(caveat.code if isinstance(caveat, Caveat) else UNKNOWN for caveat in caveats)


def _class_name(code: str) -> str:
    """The name of a code's warning class: `samples-clipped` gives `SamplesClippedWarning`."""
    return "".join(word.capitalize() for word in code.split("-")) + "Warning"


@cache
def _subclass(code: str) -> type[AnalogCorrWarning]:
    """The subclass of AnalogCorrWarning for one code, by which a script can filter it."""
    attributes = {"code": code, "__doc__": MEANINGS.get(code), "__module__": __name__}
    return type(_class_name(code), (AnalogCorrWarning,), attributes)


def warning_class(code: str) -> type[AnalogCorrWarning]:
    """The class of the warnings that have one code, for `warnings.simplefilter`.

    Parameters
    ----------
    code : str
        A warning's code, as in `result.warning_codes`. The manual lists them all.

    Returns
    -------
    type
        A subclass of `AnalogCorrWarning`, whose docstring says what the code means.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", ac.warning_class("first-order-rough"))
    ...     result = ac.analyze("ideal:mp", n=4)
    >>> result.warning_codes
    ('first-order-rough',)
    """
    return _subclass(require_choice("warning code", code, MEANINGS))


def warn(caveat: str, stacklevel: int) -> None:
    """Raise a caveat as a warning of its code's class. `stacklevel` counts from the caller, as it
    does for `warnings.warn`."""
    (code,) = codes_of([caveat])
    warnings.warn(printable_text(caveat), _subclass(code), stacklevel=stacklevel + 1)


def __getattr__(name: str) -> type[AnalogCorrWarning]:
    """Each code's class by its name, so that a warning can be pickled or named in `python -W`."""
    for code in MEANINGS:
        if _class_name(code) == name:
            return _subclass(code)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
