"""Powers of negative values, on which ngspice, LTspice and PSpice disagree.

In ngspice `x**y` is |x|**y and `pwr(x,y)` has the sign of x. In LTspice `x**3` keeps the sign,
and in both vendors' tools `pwr(x,y)` is |x|**y.
"""

import math
import re

from analogcorr.spice.expressions import PROBE, rewrite_arithmetic, rewrite_calls, rewrite_powers
from analogcorr.spice.statements import Card
from analogcorr.spice.vendors.functions import SMALLEST_BASE, literal_value

# The start of a power that is written as a call: `pow(` or `pwr(`.
_POWER_CALL = re.compile(r"(?<![\w.])(pow|pwr) ?\(")


def _ltspice_power(base: str, exponent: str) -> str | None:
    """A formula for LTspice's base**exponent, or None where ngspice's own power is the same.

    A negative base keeps its sign under an odd exponent, and gives 0 under a fractional one.
    """
    if _is_never_negative(base):
        return None
    magnitude = f"max(abs({base}),{SMALLEST_BASE})**({exponent})"
    exponent_value = literal_value(exponent)
    if exponent_value is None:
        is_whole = f"abs(({exponent})-floor(({exponent})+0.5))<1e-9"
        sign = f"ternary_fcn({is_whole},cos({math.pi!r}*({exponent})),0)"  # cos(πn) = (−1)ⁿ
        return f"(ternary_fcn(({base})<0,{sign},1)*{magnitude})"
    if exponent_value % 2 == 0:
        return None
    if exponent_value == 1:
        return f"({base})"
    if exponent_value % 2 == 1:
        return f"(({base})*abs({base})**({exponent_value - 1:g}))"
    return f"(ternary_fcn(({base})>0,{magnitude},0))"


def _is_never_negative(base: str) -> bool:
    """Whether an operand's form shows that it is at least 0, as `2` and `abs(v(x))` do."""
    value = literal_value(base)
    if value is not None:
        return value >= 0
    is_floored_by_us = base.startswith("max(") and base.endswith(f",{SMALLEST_BASE})")
    is_positive_function = base.startswith(("abs(", "exp(", "sqrt("))
    return (is_floored_by_us or is_positive_function) and _is_one_call(base)


def _is_one_call(text: str) -> bool:
    """Whether the text's first bracket stays open to its very end, unlike in `abs(a)-abs(b)`."""
    depth = 0
    for character in text[text.index("(") : -1]:
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        if depth == 0:
            return False
    return True


def _may_be_negative(base: str, card: Card) -> bool:
    """Whether a base is worth a warning: a negative number, or a signal of unknown sign.

    A base of parameters alone is taken to be positive, except in a `.func`, whose arguments may
    be signals.
    """
    follows_signal = card.keyword == ".func" or PROBE.search(base) is not None
    return (follows_signal or literal_value(base) is not None) and not _is_never_negative(base)


def with_explicit_powers(card: Card, *, signed: bool, pwr_of_magnitude: bool) -> tuple[Card, bool]:
    """The statement with its powers read in one way, and whether another reading may differ.

    signed: `**`, `^` and `pow` are LTspice's. Otherwise they take the base's magnitude.
    pwr_of_magnitude: `pwr` is |x|**y, as in both vendors' tools. Otherwise it has the sign of x.
    """
    is_ambiguous = False

    def rewrite_power(base: str, exponent: str) -> str | None:
        """A power as LTspice computes it if `signed`, or None to leave it as it is.

        An odd power of a base that may be negative sets `is_ambiguous`.
        """
        nonlocal is_ambiguous
        exponent_value = literal_value(exponent)
        is_odd = exponent_value is not None and exponent_value % 2 == 1
        if is_odd and _may_be_negative(base, card):
            is_ambiguous = True
        return _ltspice_power(base, exponent) if signed else None

    def rewrite_call(name: str, arguments: list[str]) -> str | None:
        """A formula for a call of `pow` or `pwr`, or None to leave it as it is.

        A call whose meaning depends on the simulator sets `is_ambiguous`.
        """
        nonlocal is_ambiguous
        if len(arguments) != 2:
            return None
        base, exponent = arguments
        if name == "pow":
            return rewrite_power(base, exponent)
        if _may_be_negative(base, card):
            is_ambiguous = True
        return f"(max(abs({base}),{SMALLEST_BASE})**({exponent}))" if pwr_of_magnitude else None

    def translate(text: str) -> str:
        """One formula with its power operators and its calls of powers rewritten."""
        text = rewrite_powers(card, text, rewrite_power)
        return rewrite_calls(card, text, _POWER_CALL, rewrite_call)

    translated = rewrite_arithmetic(card, translate)
    return translated, is_ambiguous
