"""The functions, operators and constants of LTspice and PSpice, in ngspice's own arithmetic."""

import math
import re
from collections.abc import Collection
from itertools import pairwise

from analogcorr.common.errors import InputError
from analogcorr.common.text import counted
from analogcorr.spice.expressions import (
    PROBE,
    is_behavioural,
    rewrite_arithmetic,
    rewrite_calls,
    rewrite_powers,
    without_inner_braces,
)
from analogcorr.spice.listing import number
from analogcorr.spice.statements import Card

# A root has no slope at 0, which would stop the solver. So a base never comes closer than this.
_TINY = "1e-99"

# Each function's count of arguments, and its formula.
_FORMULAS = {
    "limit": (3, "max(min({0},max({1},{2})),min({1},{2}))"),
    "if": (3, "ternary_fcn({0},{1},{2})"),
    "stp": (1, "(sgn({0})+1)/2"),
    "int": (1, "sgn({0})*floor(abs({0}))"),
    "round": (1, "sgn({0})*floor(abs({0})+0.5)"),
    "sign": (1, "sgn({0})"),
    "buf": (1, "ternary_fcn({0}>0.5,1,0)"),
    "inv": (1, "ternary_fcn({0}>0.5,0,1)"),
    "hypot": (2, "sqrt({0}*{0}+{1}*{1})"),
    "arctan": (1, "atan({0})"),
    "pwrs": (2, "sgn({0})*max(abs({0})," + _TINY + ")**{1}"),
    # Limits with a rounded corner: a parabola, or a tanh, from {2} before the limit {1}.
    "uplim": (3, "min({0},{1})-max({2}-abs({0}-{1}),0)**2/(4*{2})"),
    "dnlim": (3, "max({0},{1})+max({2}-abs({0}-{1}),0)**2/(4*{2})"),
    "uplim_tanh": (3, "min({0},{1}-{2})+{2}*tanh(max({0}-{1}+{2},0)/{2})"),
    "dnlim_tanh": (3, "max({0},{1}+{2})-{2}*tanh(max({1}+{2}-{0},0)/{2})"),
}
# ngspice has these in a parameter's formula, but not in a source's.
_KNOWN_IN_PARAMETERS = ("int", "arctan")
_TABLES = ("table", "tbl")
_CALL = re.compile(rf"(?<![\w.])({'|'.join([*_FORMULAS, *_TABLES])}) ?\(")
_POWER_CALL = re.compile(r"(?<![\w.])(pow|pwr) ?\(")

_CONSTANTS = {
    "temp": "temper",
    "vt": "((temper+273.15)*8.6173303e-5)",
    "gmin": "1e-12",
    "pi": repr(math.pi),
}
_CONSTANT = re.compile(rf"(?<![\w.@\[])({'|'.join(_CONSTANTS)})(?![\w.]| ?\(| ?=(?!=))")
_LONE_AND_OR = re.compile(r"(?<![&|])([&|])(?![&|])")
_BRACKETS = str.maketrans("{}", "()")


def table_points(card: Card, entries: list[str]) -> list[tuple[str, str]]:
    """A table's pairs of x and y. Where each x is a number, they are in rising order."""
    if not entries or len(entries) % 2:
        raise InputError(f"{card.where}: a table needs its input, and then pairs of x and y")
    points = list(zip(entries[::2], entries[1::2], strict=True))
    places = [place for text, _ in points if (place := _literal(text)) is not None]
    if len(places) < len(points) or all(a < b for a, b in pairwise(places)):
        return points
    if all(a > b for a, b in pairwise(places)):
        return points[::-1]
    raise InputError(f"{card.where}: the x values of a table must rise; give a step a small width")


def _table(card: Card, given: list[str]) -> str:
    """Straight lines between the points, and the end values beyond them."""
    x = given[0]
    entries: list[str] = []
    for entry in given[1:]:
        pair = re.fullmatch(r"\(([^(),]*),([^(),]*)\)", entry)  # PSpice allows (x,y).
        entries += pair.groups() if pair else [entry]
    points = table_points(card, entries)
    if len(points) > 1 and is_behavioural(card) and None not in map(_literal, entries):
        corners = ",".join(repr(_literal(entry)) for point in points for entry in point)
        return f"(pwl(min(max(({x}),({points[0][0]})),({points[-1][0]})),{corners}))"
    terms = [f"({points[0][1]})"]
    for (x0, y0), (x1, y1) in pairwise(points):
        share = f"(({x})-({x0}))/(({x1})-({x0}))"
        terms.append(f"(({y1})-({y0}))*min(max({share},0),1)")
    return f"({'+'.join(terms)})"


def with_own_functions(card: Card, defined: Collection[str]) -> Card:
    """The statement without the functions, logical operators and constants that ngspice lacks.

    defined: the names of the netlist's own functions and parameters, which take precedence.
    """
    behavioural = is_behavioural(card)

    def call(name: str, given: list[str]) -> str | None:
        native = name in _KNOWN_IN_PARAMETERS and not behavioural and card.keyword != ".func"
        is_random_draw = name == "limit" and len(given) == 2
        if f"{name}(" in defined or native or is_random_draw:
            return None
        if not behavioural:
            given = [argument.translate(_BRACKETS) for argument in given]
        if name in _TABLES:
            return _table(card, given)
        count, formula = _FORMULAS[name]
        if len(given) != count:
            raise InputError(f"{card.where}: {name}() takes {counted(count, 'argument')}")
        return f"({formula.format(*(f'({argument})' for argument in given))})"

    def constant(found: re.Match[str]) -> str:
        native = found[1] == "pi" and behavioural
        return found[1] if native or found[1] in defined else _CONSTANTS[found[1]]

    def change(text: str) -> str:
        text = _LONE_AND_OR.sub(r"\1\1", text).replace("~", "!")
        text = rewrite_calls(card, _CONSTANT.sub(constant, text), _CALL, call)
        return text if behavioural else without_inner_braces(text)

    return rewrite_arithmetic(card, change)


def _signed_power(base: str, exponent: str) -> str | None:
    """LTspice's power: a negative base keeps its sign under an odd exponent, and gives 0 under a
    fractional one. None where ngspice's |base|**exponent is the same."""
    value = _literal(exponent)
    if _is_never_negative(base) or (value is not None and value % 2 == 0):
        return None
    if value == 1:
        return f"({base})"
    if value is not None and value % 2 == 1:
        return f"(({base})*abs({base})**({value - 1:g}))"
    power = f"max(abs({base}),{_TINY})**({exponent})"
    if value is not None:
        return f"(ternary_fcn(({base})>0,{power},0))"
    is_whole = f"abs(({exponent})-floor(({exponent})+0.5))<1e-9"
    sign = f"ternary_fcn({is_whole},cos({math.pi!r}*({exponent})),0)"
    return f"(ternary_fcn(({base})<0,{sign},1)*{power})"


def _literal(text: str) -> float | None:
    """The value of an operand that is just a number."""
    return number(text.strip("(){} ").replace(" ", "") or None)


def _is_never_negative(base: str) -> bool:
    value = _literal(base)
    if value is not None:
        return value >= 0
    is_ours = base.startswith("max(") and base.endswith(f",{_TINY})")
    return (is_ours or base.startswith(("abs(", "exp(", "sqrt("))) and _is_one_call(base)


def _is_one_call(text: str) -> bool:
    """Whether the first bracket closes at the very end."""
    depth = 0
    for character in text[text.index("(") : -1]:
        depth += (character == "(") - (character == ")")
        if depth == 0:
            return False
    return True


def with_powers(card: Card, *, signed: bool, pwr_of_magnitude: bool) -> tuple[Card, bool]:
    """The statement with its powers read in one way, and whether another reading may differ.

    signed: `**`, `^` and `pow` are LTspice's. Otherwise they take the base's magnitude.
    pwr_of_magnitude: `pwr` is |x|**y, as in both vendors' tools. Otherwise it has the sign of x.
    """
    doubtful = False

    def may_be_negative(base: str) -> bool:
        follows_signal = card.keyword == ".func" or PROBE.search(base) is not None
        return (follows_signal or _literal(base) is not None) and not _is_never_negative(base)

    def power(base: str, exponent: str) -> str | None:
        nonlocal doubtful
        is_odd = (_literal(exponent) or 0.0) % 2 == 1
        if is_odd and may_be_negative(base):
            doubtful = True
        return _signed_power(base, exponent) if signed else None

    def call(name: str, given: list[str]) -> str | None:
        nonlocal doubtful
        if len(given) != 2:
            return None
        if name == "pow":
            return power(*given)
        if may_be_negative(given[0]):
            doubtful = True
        return f"(max(abs({given[0]}),{_TINY})**({given[1]}))" if pwr_of_magnitude else None

    def change(text: str) -> str:
        return rewrite_calls(card, rewrite_powers(card, text, power), _POWER_CALL, call)

    return rewrite_arithmetic(card, change), doubtful
