"""Numbers in words, alike on a terminal, in plots and on the page."""

import math

from analogcorr.common.units import format_si, spice_number
from analogcorr.theory.curves.fit import Fit
from analogcorr.theory.curves.shapes import IDEALS, parameter_names

MISSING = "n/a"
_PREFIXED_UNITS = ("A", "V", "W", "F", "m", "s", "Hz", "J", "Ω", "ohm")


def number(value: float | None, spec: str = ".2f") -> str:
    """With a true minus sign, and never a negative zero."""
    if value is None or not math.isfinite(value):
        return MISSING
    sign = "+" if spec.startswith("+") else ""
    return format(value, f"{sign}z{spec.removeprefix('+')}").replace("-", "−")


def plain_number(value: float | None, spec: str = ".2f") -> str:
    """As `number`, but with the minus sign of a keyboard, for text that a script may read."""
    return number(value, spec).replace("−", "-")


def loss_text(loss_db: float) -> str:
    """A correlator that finds no more codes than it gives false alarms has no finite loss."""
    return "over 60" if loss_db > 60 else number(loss_db)


def quantity(value: float | str, unit: str = "") -> str:
    """`10 nA`, `−40 °C`, `65536` or `tt`."""
    if isinstance(value, str):
        return value
    if unit in _PREFIXED_UNITS and not 0.1 <= abs(value) < 1000:
        return format_si(value, unit, 4).replace("-", "−")
    whole = abs(value) < 1e10 and value == int(value)
    return f"{number(value, '.0f' if whole else '.4g')} {unit}".rstrip()


def percentile_name(share: float) -> str:
    """`1st percentile` for the SNR that a share of 0.99 of chips reach."""
    rank = f"{100 * (1 - share):.10f}".rstrip("0").rstrip(".")
    teens = "." in rank or rank[-2:-1] == "1"
    ending = "th" if teens else {"1": "st", "2": "nd", "3": "rd"}.get(rank[-1], "th")
    return f"{rank}{ending} percentile"


def fitted(fit: Fit, digits: int = 3) -> str:
    """`mp, gamma=1.03`."""
    names = parameter_names(fit.shape) if fit.shape in IDEALS else []
    return ", ".join([fit.shape, *(f"{name}={fit.parameter:.{digits}g}" for name in names)])


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves `SNR` as it is."""
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    """With a capital and a full stop."""
    return f"{capitalised(text).rstrip('.')}."


def parameter_value(value: float | str, unit: str) -> str:
    """A quantity; but one of no known unit is written as in its netlist, like `20n`."""
    is_small = not isinstance(value, str) and not unit and abs(value) < 0.01
    return spice_number(float(value), 4) if is_small else quantity(value, unit)
