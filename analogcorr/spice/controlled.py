"""The many ways to write a controlled source, each brought to one that every ngspice reads.

ngspice would turn POLY into a code model, whose current cannot be read and which `m=` cannot
multiply. Here it becomes the polynomial itself.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations_with_replacement, count

from analogcorr.common.errors import InputError
from analogcorr.spice.expressions import arguments, operand, split_values
from analogcorr.spice.listing import number
from analogcorr.spice.statements import Card
from analogcorr.spice.vendor_functions import table_points

_NODES = re.compile(r"\S+?[ (]+([^\s(),]+)[ ,]+([^\s(),]+)[ ),]*(.*)")
_POLY = re.compile(r"poly ?\( ?(\d+) ?\)(.*)")
_VALUE = re.compile(r"value ?(?:= ?|(?=[{'(]))")
_TABLE = re.compile(r"table\b ?=? ?(.*)")
# LTspice names the two nodes that a table reads.
_TABLE_OF_NODES = re.compile(r"\(? ?([^\s(),={]+)[ ,]+([^\s(),={]+)[ )]*(?:table|tbl)\b(.*)")
_IN_FREQUENCY = re.compile(r"(?:[^\s={]+ [^\s={]+ )?(laplace|chebyshev|freq)\b ?[={]")
_FIRST_GUESS = re.compile(r"\bic ?= ?[^\s,]+(?: ?, ?[^\s,]+)*")
_SETTING = re.compile(r" [a-z]\w* ?=")


def _split_settings(text: str) -> tuple[str, str]:
    """What stands before the first `name=value`, and the rest."""
    setting = _SETTING.search(f" {text}")
    return (text[: setting.start()], text[setting.start() :]) if setting else (text, "")


def _products(inputs: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """The factors of each term, in SPICE2's order: 1, a, b, a·a, a·b, b·b, a·a·a and so on."""
    for degree in count():
        yield from combinations_with_replacement(inputs, degree)


def _polynomial(card: Card, dimensions: int, entries: list[str]) -> str:
    """The formula for a POLY source whose inputs and coefficients are `entries`."""
    if card.letter in "eg":
        used, what = 2 * dimensions, "pairs of nodes"
        pairs = zip(entries[:used:2], entries[1:used:2], strict=False)
        inputs = [f"v({plus})" if minus == "0" else f"v({plus},{minus})" for plus, minus in pairs]
    else:
        used, what = dimensions, "voltage sources"
        inputs = [f"i({source})" for source in entries[:used]]
    coefficients = entries[used:]
    if not dimensions or not coefficients:
        raise InputError(
            f"{card.where}: poly({dimensions}) needs that many {what}, and then its coefficients"
        )
    if dimensions == len(coefficients) == 1:
        raise InputError(
            f"{card.where}: SPICE2 takes the only coefficient of a poly(1) for its gain, and "
            f"ngspice for a constant; write `0 {coefficients[0]}` or `{coefficients[0]} 0`"
        )
    terms = [
        "*".join([operand(coefficient), *factors])
        for coefficient, factors in zip(coefficients, _products(inputs), strict=False)
        if number(coefficient) != 0
    ]
    return "+".join(terms) or "0"


def _tabulated(card: Card, head: str, formula: str, points: str) -> Card:
    """ngspice's TABLE rounds its corners, and takes only numbers; other points go to table()."""
    points, settings = _split_settings(points)
    entries = [entry for point in table_points(card, split_values(points)) for entry in point]
    values = [number(entry) for entry in entries]
    if None in values:
        call = f"table({formula},{','.join(map(operand, entries))})"
        return card.saying(f"{head} value={{{call}}} {settings}")
    pairs = (f"({x!r},{y!r})" for x, y in zip(values[::2], values[1::2], strict=True))
    return card.saying(f"{head} table {{{formula}}} = {' '.join(pairs)} {settings}")


def _table_parts(card: Card, text: str) -> tuple[str, str]:
    """The input's formula and the points, from what follows the word TABLE."""
    if text.startswith(("{", "(")):
        inside, end = arguments(card, text, 1)
        return ",".join(inside), text[end:]
    formula, _, points = text.partition("=")
    return formula.strip("' "), points


def plain_source(card: Card, renamed: Callable[[str, Card], str]) -> Card:
    """An E, F, G or H source as a linear one, a formula or a table.

    renamed: gives the name for the card as an element of another letter.
    """
    if not (parts := _NODES.fullmatch(card.text)):
        return card
    plus, minus, rest = parts.groups()
    head = f"{card.keyword} {plus} {minus}"
    if found := _IN_FREQUENCY.match(rest):
        raise InputError(
            f"{card.where}: a {found[1].upper()} source cannot be simulated at DC; write the "
            "filter with resistors, capacitors and linear sources"
        )

    def with_formula(formula: str, settings: str = "") -> Card:
        if card.letter in "eg":
            return card.saying(f"{head} value={formula} {settings}")
        quantity = "i" if card.letter == "f" else "v"
        return card.saying(f"{renamed('b', card)} {plus} {minus} {quantity}={formula} {settings}")

    if found := _VALUE.match(rest):
        return with_formula(rest[found.end() :])
    if card.letter in "eg":
        if found := _TABLE_OF_NODES.fullmatch(rest):
            return _tabulated(card, head, f"v({found[1]},{found[2]})", found[3])
        if found := _TABLE.fullmatch(rest):
            return _tabulated(card, head, *_table_parts(card, found[1]))

    listed, settings = _split_settings(rest)
    poly = _POLY.fullmatch(listed)
    entries = split_values(poly[2] if poly else listed)
    linear = 3 if card.letter in "eg" else 2
    # SPICE2 allows a polynomial of one input without the word.
    implied = len(entries) > linear and None not in map(number, entries[linear - 1 :])
    if not poly and not implied:
        text = " ".join([head, *entries, settings]).rstrip()
        return card.saying(text) if len(entries) == linear and "(" in card.text else card
    formula = _polynomial(card, int(poly[1]) if poly else 1, entries)
    # SPICE2's ic= is a first guess at the inputs, which the solution does not depend on.
    return with_formula(f"{{{formula}}}", _FIRST_GUESS.sub("", settings))
