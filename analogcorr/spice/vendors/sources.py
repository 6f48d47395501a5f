"""The many ways to write a controlled source, each brought to one that every ngspice reads.

ngspice would turn POLY into a code model, whose current cannot be read and which `m=` cannot
multiply. Here it becomes the polynomial itself.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, count

from analogcorr.common.errors import InputError
from analogcorr.spice.expressions import as_operand, call_arguments, split_values
from analogcorr.spice.listing import plain_number
from analogcorr.spice.names import Renamer
from analogcorr.spice.statements import Card
from analogcorr.spice.vendors.functions import table_points

# The letters of the sources that a voltage controls. F and H sense a current.
_VOLTAGE_CONTROLLED = "eg"

# A source's two output nodes and the rest, which is its law: `e1 (out, 0) in 0 10`.
_NODES_AND_LAW = re.compile(r"\S+?[ (]+([^\s(),]+)[ ,]+([^\s(),]+)[ ),]*(.*)")
# A polynomial law, with its number of inputs and its entries: `poly(2) a 0 b 0 0 1 1`.
_POLY = re.compile(r"poly ?\( ?(\d+) ?\)(.*)")
# What precedes a formula: the `value=` of `value={v(a)*2}`, or the `value ` of `value {v(a)*2}`.
_VALUE = re.compile(r"value ?(?:= ?|(?=[{'(]))")
# PSpice's table of a formula: `table {v(a)} = (0,0) (1,5)`.
_TABLE = re.compile(r"table\b ?=? ?(.*)")
# LTspice's table of the voltage between two nodes: `a 0 table=(0 0, 1 5)`.
_TABLE_OF_NODES = re.compile(r"\(? ?([^\s(),={]+)[ ,]+([^\s(),={]+)[ )]*(?:table|tbl)\b(.*)")
# A law in the frequency domain: `laplace {v(a)} = {1/(1+s)}`, or `a 0 laplace=1/(1+s)`.
_FREQUENCY_LAW = re.compile(r"(?:[^\s={]+ [^\s={]+ )?(laplace|chebyshev|freq)\b ?[={]")
# SPICE2's first guess at a polynomial's inputs: `ic=0.5, 1`.
_FIRST_GUESS = re.compile(r"\bic ?= ?[^\s,]+(?: ?, ?[^\s,]+)*")
# The start of a setting: ` m=`.
_SETTING = re.compile(r" [a-z]\w* ?=")


def _split_settings(text: str) -> tuple[str, str]:
    """The text before the first `name=value`, and the text from there on."""
    # The space in front lets a setting match at the very start. It also shifts the match by one,
    # so that in `text` it starts at the name.
    setting = _SETTING.search(f" {text}")
    if not setting:
        return text, ""
    return text[: setting.start()], text[setting.start() :]


def _monomials(inputs: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """The factors of each term of a polynomial, without end and in SPICE2's order.

    For the inputs a and b that is 1, a, b, a·a, a·b, b·b, a·a·a and so on.
    """
    for degree in count():
        yield from combinations_with_replacement(inputs, degree)


def _polynomial_formula(card: Card, input_count: int, entries: list[str]) -> str:
    """The formula of a POLY source. `entries` names its inputs, and then gives its coefficients."""
    if card.letter in _VOLTAGE_CONTROLLED:
        input_kind = "pairs of nodes"
        nodes, coefficients = entries[: 2 * input_count], entries[2 * input_count :]
        pairs = zip(nodes[::2], nodes[1::2], strict=False)
        inputs = [f"v({plus})" if minus == "0" else f"v({plus},{minus})" for plus, minus in pairs]
    else:
        input_kind = "voltage sources"
        inputs = [f"i({source})" for source in entries[:input_count]]
        coefficients = entries[input_count:]
    if not input_count or not coefficients:
        raise InputError(
            f"{card.where}: poly({input_count}) needs that many {input_kind}, and then its "
            "coefficients"
        )
    if input_count == 1 and len(coefficients) == 1:
        raise InputError(
            f"{card.where}: SPICE2 takes the only coefficient of a poly(1) for its gain, and "
            f"ngspice for a constant; write `0 {coefficients[0]}` or `{coefficients[0]} 0`"
        )
    terms = [
        "*".join([as_operand(coefficient), *factors])
        for coefficient, factors in zip(coefficients, _monomials(inputs), strict=False)
        if plain_number(coefficient) != 0
    ]
    return "+".join(terms) or "0"


def _table_source(card: Card, name_and_nodes: str, input_formula: str, table_text: str) -> Card:
    """An E or G source that looks `input_formula` up in a table of x and y.

    It becomes ngspice's TABLE, which rounds its corners. That takes only numbers, so a table with
    parameters in it becomes a call of table().
    """
    points_text, settings = _split_settings(table_text)
    entries = [entry for point in table_points(card, split_values(points_text)) for entry in point]
    values = [plain_number(entry) for entry in entries]
    if None in values:
        call = f"table({input_formula},{','.join(map(as_operand, entries))})"
        return card.with_text(f"{name_and_nodes} value={{{call}}} {settings}")
    pairs = " ".join(f"({x!r},{y!r})" for x, y in zip(values[::2], values[1::2], strict=True))
    return card.with_text(f"{name_and_nodes} table {{{input_formula}}} = {pairs} {settings}")


def _split_table(card: Card, text: str) -> tuple[str, str]:
    """The input's formula and the text of the points, from what follows the word TABLE."""
    if text.startswith(("{", "(")):
        inside, end = call_arguments(card, text, 1)
        return ",".join(inside), text[end:]
    formula, _, points = text.partition("=")
    return formula.strip("' "), points


def _formula_source(card: Card, nodes: str, formula: str, settings: str, rename: Renamer) -> Card:
    """The source with a formula for its output. F and H take none, so they become B sources."""
    if card.letter in _VOLTAGE_CONTROLLED:
        return card.with_text(f"{card.keyword} {nodes} value={formula} {settings}")
    quantity = "i" if card.letter == "f" else "v"
    return card.with_text(f"{rename('b', card)} {nodes} {quantity}={formula} {settings}")


def _linear_or_polynomial_source(card: Card, nodes: str, law: str, rename: Renamer) -> Card:
    """A source whose `law` is a list: its inputs, and then one gain or a polynomial's
    coefficients."""
    list_text, settings = _split_settings(law)
    if poly := _POLY.fullmatch(list_text):
        formula = _polynomial_formula(card, int(poly[1]), split_values(poly[2]))
    else:
        entries = split_values(list_text)
        input_entries = 2 if card.letter in _VOLTAGE_CONTROLLED else 1
        gains = entries[input_entries:]
        if len(gains) == 1 and "(" in card.text:  # A linear source, with nodes in brackets.
            return card.with_text(" ".join([card.keyword, nodes, *entries, settings]).rstrip())
        if len(gains) <= 1 or None in map(plain_number, gains):
            return card
        # SPICE2 allows a polynomial of one input without the word POLY.
        formula = _polynomial_formula(card, 1, entries)
    # The solution does not depend on a first guess.
    return _formula_source(card, nodes, f"{{{formula}}}", _FIRST_GUESS.sub("", settings), rename)


def plain_source(card: Card, rename: Renamer) -> Card:
    """An E, F, G or H source, rewritten as a linear one, a formula or a table."""
    parts = _NODES_AND_LAW.fullmatch(card.text)
    if not parts:
        return card
    plus, minus, law = parts.groups()
    nodes = f"{plus} {minus}"
    if frequency_law := _FREQUENCY_LAW.match(law):
        raise InputError(
            f"{card.where}: a {frequency_law[1].upper()} source cannot be simulated at DC; write "
            "the filter with resistors, capacitors and linear sources"
        )
    if value_keyword := _VALUE.match(law):
        return _formula_source(card, nodes, law[value_keyword.end() :], "", rename)
    if card.letter in _VOLTAGE_CONTROLLED:
        name_and_nodes = f"{card.keyword} {nodes}"
        if table := _TABLE_OF_NODES.fullmatch(law):
            input_plus, input_minus, table_text = table.groups()
            return _table_source(card, name_and_nodes, f"v({input_plus},{input_minus})", table_text)
        if table := _TABLE.fullmatch(law):
            input_formula, table_text = _split_table(card, table[1])
            return _table_source(card, name_and_nodes, input_formula, table_text)
    return _linear_or_polynomial_source(card, nodes, law, rename)
