"""The functions, operators and constants of LTspice and PSpice, in ngspice's own arithmetic."""

import math
import re
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from analogcorr.common.errors import InputError
from analogcorr.common.text import count_noun
from analogcorr.spice.expressions import (
    is_behavioural,
    rewrite_arithmetic,
    rewrite_calls,
    without_inner_braces,
)
from analogcorr.spice.listing import plain_number
from analogcorr.spice.statements import Card

# A root has no finite slope at 0, which would stop the solver. So the base of a power never comes
# closer to 0 than this.
SMALLEST_BASE = "1e-99"


class _Expansion(NamedTuple):
    """What replaces a vendor's function. In the formula, {0} is the first argument."""

    argument_count: int
    formula: str


_EXPANSIONS = {
    "limit": _Expansion(3, "max(min({0},max({1},{2})),min({1},{2}))"),
    "if": _Expansion(3, "ternary_fcn({0},{1},{2})"),
    "stp": _Expansion(1, "(sgn({0})+1)/2"),
    "int": _Expansion(1, "sgn({0})*floor(abs({0}))"),
    "round": _Expansion(1, "sgn({0})*floor(abs({0})+0.5)"),
    "sign": _Expansion(1, "sgn({0})"),
    "buf": _Expansion(1, "ternary_fcn({0}>0.5,1,0)"),
    "inv": _Expansion(1, "ternary_fcn({0}>0.5,0,1)"),
    "hypot": _Expansion(2, "sqrt({0}*{0}+{1}*{1})"),
    "arctan": _Expansion(1, "atan({0})"),
    "pwrs": _Expansion(2, "sgn({0})*max(abs({0})," + SMALLEST_BASE + ")**{1}"),
    # Limits with a rounded corner: a parabola, or a tanh, from {2} before the limit {1}.
    "uplim": _Expansion(3, "min({0},{1})-max({2}-abs({0}-{1}),0)**2/(4*{2})"),
    "dnlim": _Expansion(3, "max({0},{1})+max({2}-abs({0}-{1}),0)**2/(4*{2})"),
    "uplim_tanh": _Expansion(3, "min({0},{1}-{2})+{2}*tanh(max({0}-{1}+{2},0)/{2})"),
    "dnlim_tanh": _Expansion(3, "max({0},{1}+{2})-{2}*tanh(max({1}+{2}-{0},0)/{2})"),
}
# ngspice has these in a parameter's formula, but not in a source's.
_NATIVE_IN_PARAMETERS = ("int", "arctan")
_TABLE_FUNCTIONS = ("table", "tbl")
_CONSTANTS = {
    "temp": "temper",
    "vt": "((temper+273.15)*8.6173303e-5)",  # kT/q
    "gmin": "1e-12",
    "pi": repr(math.pi),
}

# The start of a call of one of these functions: `limit(`.
_CALL = re.compile(rf"(?<![\w.])({'|'.join([*_EXPANSIONS, *_TABLE_FUNCTIONS])}) ?\(")
# A use of one of the constants: the `vt` of `2*vt`, but not of `vt=1`, `vt(` or `@s1[vt]`.
_CONSTANT = re.compile(rf"(?<![\w.@\[])({'|'.join(_CONSTANTS)})(?![\w.]| ?\(| ?=(?!=))")
# A single `&` or `|`, as in `a>0 & b>0`, which ngspice wants doubled.
_SINGLE_AND_OR = re.compile(r"(?<![&|])([&|])(?![&|])")
# A point of a table in brackets, as PSpice allows: `(1,5)`.
_BRACKETED_POINT = re.compile(r"\(([^(),]*),([^(),]*)\)")
_BRACES_TO_BRACKETS = str.maketrans("{}", "()")


def literal_value(operand: str) -> float | None:
    """The value of an operand that is just a number, such as `(-2.5k)`; otherwise None."""
    return plain_number(operand.strip("(){} ").replace(" ", ""))


def table_points(card: Card, entries: list[str]) -> list[tuple[str, str]]:
    """Pair a table's entries up as (x, y). If every x is a number, they come in rising order."""
    if not entries or len(entries) % 2:
        raise InputError(f"{card.where}: a table needs its input, and then pairs of x and y")
    points = list(zip(entries[::2], entries[1::2], strict=True))
    x_values = []
    for x_text, _ in points:
        x = literal_value(x_text)
        if x is None:  # With a parameter among them, the order cannot be checked.
            return points
        x_values.append(x)
    if all(a < b for a, b in pairwise(x_values)):
        return points
    if all(a > b for a, b in pairwise(x_values)):
        return points[::-1]
    raise InputError(f"{card.where}: the x values of a table must rise; give a step a small width")


def _table_formula(card: Card, arguments: list[str]) -> str:
    """The formula for `table(x, x0, y0, x1, y1, …)`.

    It is straight lines between the points, and the end values beyond them.
    """
    x = arguments[0]
    entries: list[str] = []
    for argument in arguments[1:]:
        if point := _BRACKETED_POINT.fullmatch(argument):
            entries += point.groups()
        else:
            entries.append(argument)
    points = table_points(card, entries)
    first_x, first_y = points[0]
    last_x, _ = points[-1]
    # pwl() exists only in a source's formula, takes only numbers, and extends its end slopes.
    if len(points) > 1 and is_behavioural(card) and None not in map(literal_value, entries):
        corners = ",".join(repr(literal_value(entry)) for point in points for entry in point)
        return f"(pwl(min(max(({x}),({first_x})),({last_x})),{corners}))"
    # Otherwise each segment adds its rise, times the share of it that x has passed.
    terms = [f"({first_y})"]
    for (x0, y0), (x1, y1) in pairwise(points):
        share = f"(({x})-({x0}))/(({x1})-({x0}))"
        terms.append(f"(({y1})-({y0}))*min(max({share},0),1)")
    return f"({'+'.join(terms)})"


def with_ngspice_functions(card: Card, defined_names: Collection[str]) -> Card:
    """The statement without the functions, logical operators and constants that ngspice lacks.

    `defined_names` holds the netlist's own parameters, and its own functions as `name(`. Those
    take precedence. A statement that needs no change is returned itself.
    """
    behavioural = is_behavioural(card)
    is_parameter_formula = not behavioural and card.keyword != ".func"

    def expand_call(name: str, arguments: list[str]) -> str | None:
        """A formula for a call of a vendor's function, or None to leave the call as it is."""
        is_native = name in _NATIVE_IN_PARAMETERS and is_parameter_formula
        is_random_draw = name == "limit" and len(arguments) == 2
        if f"{name}(" in defined_names or is_native or is_random_draw:
            return None
        if not behavioural:
            arguments = [argument.translate(_BRACES_TO_BRACKETS) for argument in arguments]
        if name in _TABLE_FUNCTIONS:
            return _table_formula(card, arguments)
        argument_count, formula = _EXPANSIONS[name]
        if len(arguments) != argument_count:
            raise InputError(
                f"{card.where}: {name}() takes {count_noun(argument_count, 'argument')}"
            )
        operands = [f"({argument})" for argument in arguments]
        return f"({formula.format(*operands)})"

    def expand_constant(match: re.Match[str]) -> str:
        """A vendor's constant as a value, unless ngspice knows it or the netlist defines it."""
        name = match[1]
        is_native = name == "pi" and behavioural
        return name if is_native or name in defined_names else _CONSTANTS[name]

    def translate(text: str) -> str:
        """One formula with the vendor's operators, constants and functions in ngspice's terms."""
        text = _SINGLE_AND_OR.sub(r"\1\1", text).replace("~", "!")
        text = _CONSTANT.sub(expand_constant, text)
        text = rewrite_calls(card, text, _CALL, expand_call)
        return text if behavioural else without_inner_braces(text)

    return rewrite_arithmetic(card, translate)
