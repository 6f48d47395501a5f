"""Numbers, sums and tables as Verilog-A text, and the templates that use them."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jinja2

from analogcorr.common.arrays import Array

_LINE_WIDTH = 84
# It stands for the spaces within a term while a sum is wrapped.
_UNBREAKABLE = "\0"


def real(value: float) -> str:
    """A number as a real literal. Verilog-A would divide two integers without a remainder."""
    text = f"{value + 0.0:.9g}"
    return f"{text}.0" if text.lstrip("-").isdigit() else text


def _wrapped_sum(terms: Iterable[str]) -> str:
    """The sum of terms, which may start with a minus, on as many lines as it needs."""
    words: list[str] = []
    for term in terms:
        if words:
            term = f"- {term[1:]}" if term.startswith("-") else f"+ {term}"
        words.append(term.replace(" ", _UNBREAKABLE))
    lines = textwrap.wrap(
        " ".join(words), _LINE_WIDTH, break_long_words=False, break_on_hyphens=False
    )
    return "\n    ".join(lines).replace(_UNBREAKABLE, " ") or "0.0"


def linear(coefficients: Iterable[float], names: Iterable[str]) -> str:
    """The sum of each coefficient times its variable. An empty name stands for 1, and terms whose
    coefficient is 0 are left out."""
    return _wrapped_sum(
        f"{real(coefficient)}*{name}" if name else real(coefficient)
        for coefficient, name in zip(coefficients, names, strict=True)
        if coefficient
    )


def product(name: str, expression: str) -> str:
    """A variable times an expression. An empty name stands for 1."""
    return f"{name}*({expression})" if name else f"({expression})"


def polynomial(coefficients: Sequence[float], variable: str) -> str:
    """A polynomial in Horner's form, from its coefficients, the constant first."""
    constant, *higher = coefficients
    if not any(higher):
        return real(constant)
    return f"{real(constant)} + {variable}*({polynomial(higher, variable)})"


def search_tree(variable: str, bounds: Array, leaf: Callable[[int], str], first: int = 0) -> str:
    """Nested `if`s that run the statement `leaf(k)` if the variable lies above k of the `bounds`.

    `first` is the number of bounds below those that are given.
    """
    if not len(bounds):
        return leaf(first)
    middle = len(bounds) // 2
    below = search_tree(variable, bounds[:middle], leaf, first)
    above = search_tree(variable, bounds[middle + 1 :], leaf, first + middle + 1)
    lines = [f"if ({variable} <= {real(bounds[middle])})", textwrap.indent(below, "  ")]
    if above.startswith("if"):
        return "\n".join([*lines, f"else {above}"])
    return "\n".join([*lines, "else", textwrap.indent(above, "  ")])


def numbered(prefix: str, count: int, start: int = 1) -> list[str]:
    """So many names with a number each: `a1`, `a2` and so on."""
    return [f"{prefix}{index}" for index in range(start, start + count)]


def listed(names: Iterable[str]) -> str:
    """Names with commas between them, on as many lines as they need."""
    return "\n    ".join(textwrap.wrap(", ".join(names), _LINE_WIDTH))


def render(template: str, **values: Any) -> str:
    """Fill a file of `templates/`, which may use the functions of this module."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"real": real, "listed": listed}
    environment.globals |= {"linear": linear, "numbered": numbered}
    return environment.get_template(template).render(values)
