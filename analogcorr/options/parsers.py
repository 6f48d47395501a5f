"""The parsers that the table of options names. Each takes a user's value and the option's keyword.

`--help` imports this module, so a parser that needs numpy imports it only when it is called.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from analogcorr.common.errors import InputError, quote, require_choice
from analogcorr.common.spelling import spelled
from analogcorr.common.units import (
    NumberWithUnit,
    parse_count,
    parse_number,
    parse_share,
    spice_number,
    unit_suffix,
)
from analogcorr.options.option import Parser

if TYPE_CHECKING:
    from analogcorr.common.arrays import Array
    from analogcorr.processes.process import Process

MAX_R_POINTS = 1001
_MAX_ABS_R = 0.999
_MAX_TEMP_DIFFERENCE_K = 100
_MAX_WIRING_F = 1e-10


def count_between(low: int, high: int) -> Parser:
    """Make a parser of whole numbers from `low` to `high`."""

    def parse(value: object, keyword: str) -> int:
        return parse_count(value, keyword, low, high)

    return parse


def number_between(low: float, high: float, suffix: str = "") -> Parser:
    """Make a parser of numbers from `low` to `high`, whose error ends with `suffix`."""

    def parse(value: object, keyword: str) -> float:
        number = parse_number(value, keyword)
        if not low <= number <= high:
            raise InputError(f"{keyword}={number:g} must lie between {low:g} and {high:g}{suffix}")
        return number

    return parse


def amount_from(low: float) -> Parser:
    """Make a parser of numbers from `low` to 1e6, which keeps a unit of V or A if there is one."""

    def parse(value: object, keyword: str) -> float:
        number = parse_number(value, keyword)
        if not low <= number <= 1e6:
            raise InputError(f"{keyword}={number:g} must lie between {low:g} and 1e6")
        return NumberWithUnit.of(number, unit_suffix(value))

    return parse


def one_of(noun: str, choices: Collection[str]) -> Parser:
    """Make a parser of `choices`, whose error calls the value an unknown `noun`."""

    def parse(value: object, keyword: str) -> str:
        return require_choice(noun, value, choices)

    return parse


def parse_bool(value: object, keyword: str) -> bool:
    """Accept True or False alone, since text such as "no" would count as true."""
    import numpy as np

    if not isinstance(value, bool | np.bool_):
        choices = spelled(command_line="true or false", python="True or False")
        raise InputError(f"{keyword}={quote(value)} must be {choices}")
    return bool(value)


def parse_seed(value: object, keyword: str) -> int:
    """Parse a whole number of 0 or more."""
    return parse_count(value, keyword, 0)


def parse_corner(value: object, keyword: str) -> str:
    """Put a corner's name in lower case. Only the process knows whether it has that corner."""
    return str(value).lower()


def parse_process(value: Any, keyword: str) -> Process:
    """Load the process that a name or a path stands for."""
    from analogcorr.processes.choosing import process

    return process(value)


def parse_baseline(value: object, keyword: str) -> dict[str, float]:
    """Parse the constants of the digital correlators that the user replaces, by name."""
    from analogcorr.theory.baselines import parse_constants

    return parse_constants(value, keyword)


def parse_terms(value: object, keyword: str) -> int:
    """Parse the number of terms of a fitted mixture, up to the most that the fit can find."""
    from analogcorr.theory.curves.unmixing import MAX_TERMS

    return parse_count(value, keyword, 1, MAX_TERMS)


def parse_gain_error(value: object, keyword: str) -> float:
    """Parse a share between −1 and 1, such as 0.01 or "1%"."""
    share = parse_share(value, keyword)
    if abs(share) >= 1:
        raise InputError(
            f"{keyword}={value} is a share, and must be below 1; did you mean {share:g}%?"
        )
    return share


def parse_temp_difference(value: object, keyword: str) -> float:
    """Parse kelvins. A final K is the unit here, though SPICE would read "2K" as 2000."""
    if isinstance(value, str):
        value = value.strip().rstrip("K")
    parse = number_between(-_MAX_TEMP_DIFFERENCE_K, _MAX_TEMP_DIFFERENCE_K, " K")
    return float(parse(value, keyword))


def parse_wiring(value: object, keyword: str) -> float:
    """Parse the farads of one terminal's wiring. A value that has lost its prefix is refused."""
    farads = parse_number(value, keyword)
    if farads < 0:
        raise InputError(
            f"{keyword}={spice_number(farads)} is a capacitance, and cannot be negative"
        )
    if farads > _MAX_WIRING_F:
        guess = (
            f"did you mean {farads:g}f?" if 1e-3 <= farads <= 1e4 else "write femtofarads like 1.5f"
        )
        raise InputError(
            f"{keyword}={spice_number(farads)} is {farads:g} farads for each terminal, and the "
            f"limit is {spice_number(_MAX_WIRING_F)}; {guess}"
        )
    return farads


def parse_r_grid(value: Any, keyword: str) -> Array:
    """Parse correlations, from an array or text with commas, into a rising array of shape (K,)."""
    import numpy as np

    if isinstance(value, str) and ":" in value:
        raise InputError(f"r={quote(value)} must be a list, like -0.5,0,0.5")
    points = value.split(",") if isinstance(value, str) else np.ravel(np.array(value, object))
    r = np.unique(np.round([parse_number(point, keyword) for point in points], 12))
    if not 1 <= len(r) <= MAX_R_POINTS or np.abs(r).max() > _MAX_ABS_R:
        raise InputError(
            f"r must hold 1 to {MAX_R_POINTS} values between -{_MAX_ABS_R} and {_MAX_ABS_R}"
        )
    return r


def parse_device_names(value: Any, keyword: str) -> tuple[str, ...]:
    """Parse names or patterns of devices, from a list or from text with commas."""
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, Collection) or not names:
        raise InputError(f"{keyword}={quote(value)} must name at least one device")
    return tuple(str(name).strip() for name in names)
