"""Numbers in words, alike on a terminal, in plots and on the page."""

import math

from analogcorr.common.units import format_si, spice_number
from analogcorr.theory.curves.fit import ShapeFit
from analogcorr.theory.curves.shapes import IDEALS, parameter_names

MISSING = "n/a"
# A loss in dB beyond which the figure itself means nothing.
_MOST_LOSS_DB = 60
_PREFIXED_UNITS = ("A", "V", "W", "F", "m", "s", "Hz", "J", "Ω", "ohm")


def number(value: float | None, spec: str = ".2f") -> str:
    """A number in the format `spec`, with a true minus sign and never as a negative zero.

    None, NaN and infinity give `n/a`.
    """
    if value is None or not math.isfinite(value):
        return MISSING
    sign = "+" if spec.startswith("+") else ""
    return format(value, f"{sign}z{spec.removeprefix('+')}").replace("-", "−")


def plain_number(value: float | None, spec: str = ".2f") -> str:
    """A number in the format `spec` with a keyboard's minus sign, for text that scripts read."""
    return number(value, spec).replace("−", "-")


def loss_text(loss_db: float) -> str:
    """A loss of detection in dB as text, or `over 60`.

    A correlator that finds no more codes than it gives false alarms has no finite loss.
    """
    return f"over {_MOST_LOSS_DB}" if loss_db > _MOST_LOSS_DB else number(loss_db)


def quantity(value: float | str, unit: str = "") -> str:
    """A value with its unit and any SI prefix: `10 nA`, `−40 °C`, `65536` or `tt`."""
    if isinstance(value, str):
        return value
    if unit in _PREFIXED_UNITS and not 0.1 <= abs(value) < 1000:
        return format_si(value, unit, 4).replace("-", "−")
    is_integer = abs(value) < 1e10 and value == int(value)
    return f"{number(value, '.0f' if is_integer else '.4g')} {unit}".rstrip()


def percentile_name(share: float) -> str:
    """The name of the percentile that a share of chips reach: `1st percentile` for 0.99."""
    rank = f"{100 * (1 - share):.10f}".rstrip("0").rstrip(".")
    is_teen = rank[-2:-1] == "1"
    if is_teen or "." in rank:
        return f"{rank}th percentile"
    ending = {"1": "st", "2": "nd", "3": "rd"}.get(rank[-1], "th")
    return f"{rank}{ending} percentile"


def fit_label(fit: ShapeFit, digits: int = 3) -> str:
    """A fitted shape and its parameter to so many significant digits: `mp, gamma=1.03`."""
    names = parameter_names(fit.shape) if fit.shape in IDEALS else []
    return ", ".join([fit.shape, *(f"{name}={fit.parameter:.{digits}g}" for name in names)])


def capitalised(text: str) -> str:
    """The text with a capital first letter. Unlike `str.capitalize`, this leaves `SNR` alone."""
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    """The text with a capital first letter and one full stop at its end."""
    return f"{capitalised(text).rstrip('.')}."


def parameter_value(value: float | str, unit: str) -> str:
    """A parameter's value with its unit. A small one of no known unit is as in a netlist: `20n`."""
    if not unit and not isinstance(value, str) and abs(value) < 0.01:
        return spice_number(float(value), 4)
    return quantity(value, unit)
