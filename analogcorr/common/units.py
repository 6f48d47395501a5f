"""Numbers as SPICE writes them: `10meg` is 1e7 and `1M` is 1e-3."""

import math
import numbers
import re
from decimal import Decimal

from analogcorr.common.errors import InputError, shown

BOLTZMANN = 1.380649e-23
CHARGE = 1.602176634e-19
ZERO_CELSIUS = 273.15

_EXPONENTS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_PREFIXES = {12: "T", 9: "G", 6: "M", 3: "k", 0: "", -3: "m", -6: "µ", -9: "n", -12: "p", -15: "f"}
# SPICE ignores any letters after a suffix. Only real units pass here, so that a slip is caught.
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?) ?(meg|[tgkmunpf])?(a|v|m|s|w|j|f|hz|ohm)?",
    re.ASCII,
)


def parse_number(value: object, name: str) -> float:
    """A finite float from a number, or from text with a SPICE suffix and unit such as `10nA`."""
    number = math.nan
    if isinstance(value, str):
        text = value.strip(" ").lower().replace("µ", "u").replace("μ", "u").replace("−", "-")
        if match := _NUMBER.fullmatch(text):
            number = float(Decimal(match[1]).scaleb(_EXPONENTS.get(match[2], 0)))
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.nan  # type: ignore[operator]
    if not math.isfinite(number):
        advice = "write it like 1.5, 2e-6, 10n or 1meg"
        if re.search(r"(, ?|:|\.\.)-?\d", shown(value)):
            advice += ". `sweep` takes several, as A,B,C or START:STOP:POINTS, and `size` several"
            advice += " conditions"
        raise InputError(f"{name}={shown(value)} is not a finite number; {advice}")
    return number


class Amount(float):
    """A number that was written with its unit, `V` or `A`, where a plain one means another."""

    unit: str

    @classmethod
    def of(cls, value: float, unit: str) -> float:
        """A plain number if there is no unit."""
        if not unit:
            return float(value)
        amount = cls(value)
        amount.unit = unit
        return amount

    @property
    def text(self) -> str:
        """As it is typed."""
        return spice_number(self) + self.unit


def unit_in(value: object) -> str:
    """`V` or `A` if a number is written with one."""
    last = value.strip()[-1:].upper() if isinstance(value, str) else getattr(value, "unit", "")
    return last if last in ("V", "A") else ""


def parse_share(value: object, name: str) -> float:
    """`parse_number`, or a percentage."""
    percent = isinstance(value, str) and value.strip().endswith("%")
    return (
        parse_number(str(value).strip()[:-1], name) / 100 if percent else parse_number(value, name)
    )


def parse_hertz(value: object, name: str) -> float:
    """`parse_number`, but the M of `12M` and `12MHz` is mega, as no one samples in millihertz."""
    if isinstance(value, str):
        value = re.sub(r"(?i)m(hz|s/s|sps)? *$", "meg", value)
    return parse_number(value, name)


def parse_positive(value: object, name: str) -> float:
    """`parse_number`, above zero."""
    number = parse_number(value, name)
    if number <= 0:
        raise InputError(f"{name}={spice_number(number)} must be greater than 0")
    return number


def parse_count(value: object, name: str, low: int = 1, high: int = 2**53) -> int:
    """A whole number from `low` to `high`."""
    number = parse_number(value, name)
    if number != int(number) or not low <= number <= high:
        raise InputError(f"{name}={number:.15g} must be a whole number from {low} to {high:,}")
    return int(number)


def _engineering(value: float, digits: int) -> tuple[str, int]:
    rounded = Decimal(f"{value:.{digits - 1}e}")
    exponent = 3 * (rounded.adjusted() // 3) if rounded else 0
    if exponent not in _PREFIXES:
        return f"{value:.{digits}g}", 0
    return f"{rounded.scaleb(-exponent).normalize():f}", exponent


def spice_number(value: float, digits: int = 15) -> str:
    """The way a designer would type it: 2e-6 gives `2u` and 0.5 gives `0.5`."""
    if 0.01 <= abs(value) < 1e4 or not math.isfinite(value):
        return f"{value:.{digits}g}"
    mantissa, exponent = _engineering(value, digits)
    return mantissa + next((s for s, e in _EXPONENTS.items() if e == exponent), "")


def format_si(value: float, unit: str, digits: int = 3) -> str:
    """For people, with SI prefixes: `format_si(2.5e6, "Hz")` gives `2.5 MHz`."""
    if not math.isfinite(value):
        return "n/a"
    mantissa, exponent = _engineering(value, digits)
    return f"{mantissa} {_PREFIXES[exponent]}{unit}"


def thermal_voltage(temp: float) -> float:
    """U_T = kT/q in volts, at `temp` in °C."""
    return BOLTZMANN * (temp + ZERO_CELSIUS) / CHARGE
