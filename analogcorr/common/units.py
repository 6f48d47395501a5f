"""Numbers as SPICE writes them: `10meg` is 1e7 and `1M` is 1e-3."""

import math
import numbers
import re
from decimal import Decimal

from analogcorr.common.errors import InputError, quote
from analogcorr.common.spelling import spelled

BOLTZMANN = 1.380649e-23  # J/K
ELEMENTARY_CHARGE = 1.602176634e-19  # C
ZERO_CELSIUS = 273.15  # K

# The power of ten of each SPICE suffix, and the SI prefix of each power of ten.
_EXPONENTS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_SUFFIXES = {exponent: suffix for suffix, exponent in _EXPONENTS.items()}
_PREFIXES = {12: "T", 9: "G", 6: "M", 3: "k", 0: "", -3: "m", -6: "µ", -9: "n", -12: "p", -15: "f"}
# SPICE ignores any letters after a suffix. Only real units pass here, so that a slip is caught.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?) ?"
    r"(?P<suffix>meg|[tgkmunpf])?(?:a|v|m|s|w|j|f|hz|ohm)?",
    re.ASCII,
)
# What follows the first value of `1,2`, `1:2:5` or `1..2`.
_LIST_OR_RANGE = re.compile(r"(, ?|:|\.\.)-?\d")
# A Python integer above this may overflow a float.
_LARGEST_FLOAT = 1e308
_LARGEST_COUNT = 2**53
_NUMBER_EXAMPLES = "1.5, 2e-6, 10n or 1meg"


def _to_float(value: object) -> float:
    """Convert a real number, or text with a SPICE suffix, to a float. Anything else gives NaN."""
    if isinstance(value, str):
        text = value.strip(" ").lower().replace("µ", "u").replace("μ", "u").replace("−", "-")
        if match := _NUMBER.fullmatch(text):
            # Scaling in decimal makes `10n` exactly the float 1e-8.
            return float(Decimal(match["digits"]).scaleb(_EXPONENTS.get(match["suffix"], 0)))
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value) if abs(value) < _LARGEST_FLOAT else math.nan  # type: ignore[operator]
    return math.nan


def parse_number(value: object, name: str, *, examples: str = _NUMBER_EXAMPLES) -> float:
    """Parse a number, or text with a SPICE suffix and unit such as `10nA`, to a finite float.

    `name` is what the error calls the value, here and in the other parsers of this module.
    `examples` are the valid values that the error shows.
    """
    number = _to_float(value)
    if not math.isfinite(number):
        advice = f"write it like {examples}"
        if _LIST_OR_RANGE.search(quote(value)):
            advice += spelled(
                command_line=". `sweep` takes several, as A,B,C or START:STOP:POINTS, and `size` "
                "several conditions",
                python=". ac.sweep takes several, as in ac.sweep(cell, {'temp': [0, 85]})",
            )
        raise InputError(f"{name}={quote(value)} is not a finite number; {advice}")
    return number


class NumberWithUnit(float):
    """A float that remembers the `unit`, `V` or `A`, with which it was written.

    It serves options whose plain numbers are in another unit, as with an offset of `0.1mV` against
    one of `0.1` signal units.
    """

    unit: str

    @classmethod
    def of(cls, value: float, unit: str) -> float:
        """Attach a unit to a value. With an empty unit, the result is a plain float."""
        if not unit:
            return float(value)
        amount = cls(value)
        amount.unit = unit
        return amount

    @property
    def text(self) -> str:
        """The value and its unit as a user would type them, such as `100uV`."""
        return spice_number(self) + self.unit


def unit_suffix(value: object) -> str:
    """The unit, `V` or `A`, that ends a text or that a `NumberWithUnit` carries; empty for
    neither."""
    unit = value.strip()[-1:].upper() if isinstance(value, str) else getattr(value, "unit", "")
    return unit if unit in ("V", "A") else ""


def parse_share(value: object, name: str) -> float:
    """Parse a fraction that is written as a number or as a percentage: `0.99` or `99%`."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return parse_number(value.strip()[:-1], name) / 100
    return parse_number(value, name)


def parse_hertz(value: object, name: str) -> float:
    """Parse a frequency in hertz. The M of `12M` and `12MHz` is mega, although SPICE takes it for
    milli, since no one samples in millihertz."""
    if isinstance(value, str):
        value = re.sub(r"(?i)m(hz|s/s|sps)? *$", "meg", value)
    return parse_number(value, name)


def parse_positive(value: object, name: str) -> float:
    """Parse a finite number that must be above zero."""
    number = parse_number(value, name)
    if number <= 0:
        raise InputError(f"{name}={spice_number(number)} must be greater than 0")
    return number


def parse_count(value: object, name: str, low: int = 1, high: int = _LARGEST_COUNT) -> int:
    """Parse a whole number from `low` to `high`, by default the last that a float holds exactly."""
    number = parse_number(value, name, examples=f"{low} or {low + 1}, a whole number")
    if number != int(number) or not low <= number <= high:
        end = "up" if number <= high == _LARGEST_COUNT else f"to {high:,}"
        raise InputError(f"{name}={number:.15g} must be a whole number from {low} {end}")
    return int(number)


def _engineering(value: float, digits: int) -> tuple[str, int]:
    """Split a value into a mantissa of so many digits and a power of ten that has an SI prefix.

    Beyond the range of the prefixes, the mantissa is the whole value and the power is 0.
    """
    rounded = Decimal(f"{value:.{digits - 1}e}")
    exponent = 3 * (rounded.adjusted() // 3) if rounded else 0
    if exponent == -18:  # Designers write 0.5f, and SPICE has no suffix for atto.
        exponent = -15
    if exponent not in _PREFIXES:
        return f"{value:.{digits}g}", 0
    return f"{rounded.scaleb(-exponent).normalize():f}", exponent


def spice_number(value: float, digits: int = 15) -> str:
    """Write a number as a designer would type it: 2e-6 gives `2u` and 0.5 gives `0.5`."""
    if 0.01 <= abs(value) < 1e4 or not math.isfinite(value):
        return f"{value:.{digits}g}"
    mantissa, exponent = _engineering(value, digits)
    return mantissa + _SUFFIXES.get(exponent, "")


def format_si(value: float, unit: str, digits: int = 3) -> str:
    """Write a quantity for people, with an SI prefix: `format_si(2.5e6, "Hz")` gives `2.5 MHz`."""
    if not math.isfinite(value):
        return "n/a"
    mantissa, exponent = _engineering(value, digits)
    return f"{mantissa} {_PREFIXES[exponent]}{unit}"


def thermal_voltage(temp: float) -> float:
    """The thermal voltage U_T = kT/q in volts, at `temp` in °C."""
    return BOLTZMANN * (temp + ZERO_CELSIUS) / ELEMENTARY_CHARGE
