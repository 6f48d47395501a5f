"""Making `m=` on an instance multiply everything inside it.

ngspice lets an outer `m=` replace an inner one instead, and may lose it altogether if a subcircuit
is defined above the one that calls it. So we carry the product down in a parameter of our own.
Where a subcircuit declares `m` itself, that stays an ordinary parameter.
"""

import re

from analogcorr.common.errors import InputError
from analogcorr.spice.code_models import carries_current
from analogcorr.spice.expressions import without_delimiters
from analogcorr.spice.hierarchy import Item, Scope, Subcircuit
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card

# The parameter that tells a subcircuit how many copies of it an instance stands for.
COPIES_PARAMETER = f"{MARK}m"

# The letters of the elements whose copies in parallel can be written as one element.
_MULTIPLIABLE_LETTERS = "mnqdjrcligbvef"
# A formula that reads a current or a device, `i(vmeter)` or `@m1[id]`. It would get the total of
# all the copies.
_READS_TOTAL = re.compile(r"\bi\(|@")
# A factor that needs no brackets in a product: `2`, `fingers` or `a*b/2`.
_SIMPLE_FACTOR = re.compile(r"[\w.*/]+")


def _product(*factors: str | None) -> str:
    """A formula in braces for the product of those factors that are not None."""
    terms = []
    for factor in factors:
        if not factor:
            continue
        bare = factor.strip("{}'")
        # Brackets only where needed: on a Q line they make ngspice 39 miscount the nodes.
        terms.append(bare if _SIMPLE_FACTOR.fullmatch(bare) else f"({without_delimiters(factor)})")
    return "{" + "*".join(terms) + "}"


def _instance_multiplier(instance: Card, callee: Scope) -> str | None:
    """The `m=` of an X element. None if it is 1, absent, or a parameter of its subcircuit."""
    multiplier = instance.values.get("m")
    if "m" in callee.definition.parameters or multiplier == "1":
        return None
    return multiplier


def _multiplied_subcircuits(top: Scope) -> set[Subcircuit]:
    """The subcircuits of which some instance stands for several copies, by its own `m=` or by
    one above it."""
    multiplied: set[Subcircuit] = set()

    def mark_callees(scope: Scope, *, is_multiplied: bool) -> None:
        """Add to `multiplied` each subcircuit that an instance in this scope multiplies, at any
        depth. If the scope itself `is_multiplied`, all that it calls are."""
        for card in scope.definition.elements:
            callee = scope.callee(card)
            if callee is None or callee.definition in multiplied:
                continue
            if is_multiplied or _instance_multiplier(card, callee):
                multiplied.add(callee.definition)
                mark_callees(callee, is_multiplied=True)

    def visit_definitions(scope: Scope) -> None:
        """Mark the multiplied callees of every subcircuit that is defined within the scope."""
        for child in scope.children.values():
            mark_callees(child, is_multiplied=False)
            visit_definitions(child)

    visit_definitions(top)
    return multiplied


def _multiplied_instance(instance: Card, callee: Scope, outer_count: str | None) -> Card:
    """An X element that passes its `m=`, times `outer_count`, to its subcircuit in the parameter
    `COPIES_PARAMETER`."""
    multiplier = _instance_multiplier(instance, callee)
    values = dict(instance.values)
    if "m" not in callee.definition.parameters:
        values.pop("m", None)
    if multiplier or outer_count:
        values[COPIES_PARAMETER] = _product(multiplier, outer_count)
    # Writing the line anew also drops commas between its values, on which ngspice hangs.
    return instance.with_values(values)


def _multiplied_device(card: Card, outer_count: str) -> Card:
    """A device or a source that stands for `outer_count` copies of itself in parallel."""
    if card.letter == "a" and not carries_current(card):
        return card
    if card.letter not in _MULTIPLIABLE_LETTERS or _READS_TOTAL.search(card.text):
        raise InputError(
            f"{card.where}: m= cannot multiply {card.keyword}; write the copies of its "
            "subcircuit out one by one"
        )
    # Voltage sources in parallel are one source, and an F source already senses the total.
    if card.letter in "vef" or (card.letter == "b" and "i" not in card.values):
        return card
    values = dict(card.values)
    multiplier = values.pop("m", None)
    return card.with_values(values | {"m": _product(multiplier, outer_count)})


def apply_multipliers(items: list[Item]) -> list[Item]:
    """The definitions with each element's `m=` the product of all those above it."""
    top = Scope(tuple(items))
    multiplied = _multiplied_subcircuits(top)

    def rewrite_card(card: Card, scope: Scope) -> Card:
        """The statement with the multiplier of the subcircuit around it passed on to it."""
        if card.letter == "." or scope is top:
            return card
        outer_count = COPIES_PARAMETER if scope.definition in multiplied else None
        if callee := scope.callee(card):
            return _multiplied_instance(card, callee, outer_count)
        return _multiplied_device(card, outer_count) if outer_count else card

    def rewrite_subcircuit(subcircuit: Subcircuit, parent: Scope) -> Subcircuit:
        """The subcircuit with its body rewritten, and a parameter for its copies if it is
        multiplied."""
        scope = parent.children[subcircuit.name]
        if scope.definition is not subcircuit:  # A second definition, which ngspice ignores.
            return subcircuit
        defaults = dict(subcircuit.header.values)
        if subcircuit in multiplied:
            defaults[COPIES_PARAMETER] = "1"
        return Subcircuit(subcircuit.header.with_values(defaults), tuple(rewrite_body(scope)))

    def rewrite_body(scope: Scope) -> list[Item]:
        """The scope's statements and subcircuits, each with its multipliers rewritten."""
        return [
            rewrite_card(item, scope) if isinstance(item, Card) else rewrite_subcircuit(item, scope)
            for item in scope.items
        ]

    return rewrite_body(top)
