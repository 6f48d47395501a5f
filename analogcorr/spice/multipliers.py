"""Making `m=` on an instance multiply everything inside it.

ngspice lets an outer `m=` replace an inner one instead, and may lose it altogether if a subcircuit
is defined above the one that calls it. So we carry the product down in a parameter of our own.
Where a subcircuit declares `m` itself, that stays an ordinary parameter.
"""

import re

from analogcorr.common.errors import InputError
from analogcorr.spice.code_models import carries_current
from analogcorr.spice.hierarchy import Item, Scope, Subcircuit
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card

COUNT = f"{MARK}m"
# A sensed current is that of all the copies.
_UNSCALABLE = re.compile(r"\bi\(|@")


def _times(*factors: str | None) -> str:
    terms = [term.strip("{}'") for term in factors if term]
    # Brackets only where needed: on a Q line they make ngspice 39 miscount the nodes.
    plain = str.maketrans("{}", "()", "'")
    parts = (
        t if re.fullmatch(r"[\w.*/]+", t) else f"({whole.translate(plain)})"
        for t, whole in zip(terms, filter(None, factors), strict=True)
    )
    return "{" + "*".join(parts) + "}"


def _own_count(card: Card, target: Scope | None) -> str | None:
    """The element's `m=`, unless that is a parameter of the subcircuit which it calls."""
    count = card.values.get("m")
    return None if target and ("m" in target.own.parameters or count == "1") else count


def _multiplied(top: Scope) -> set[Subcircuit]:
    """The subcircuits of which some instance stands for several copies."""
    found: set[Subcircuit] = set()

    def mark(scope: Scope, inherited: bool) -> None:
        for card in scope.own.elements:
            target = scope.target(card)
            if target and target.own not in found and (inherited or _own_count(card, target)):
                found.add(target.own)
                mark(target, True)

    def walk(scope: Scope) -> None:
        for child in scope.children.values():
            mark(child, False)
            walk(child)

    walk(top)
    return found


def _element(card: Card, target: Scope | None, outer: str | None) -> Card:
    if target:
        own, values = _own_count(card, target), dict(card.values)
        if "m" not in target.own.parameters:
            values.pop("m", None)
        # Writing the line anew also drops commas between its values, on which ngspice hangs.
        return card.with_values(values | ({COUNT: _times(own, outer)} if own or outer else {}))
    if not outer:
        return card
    if card.letter == "a" and not carries_current(card):
        return card
    if card.letter not in "mnqdjrcligbvef" or _UNSCALABLE.search(card.text):
        raise InputError(
            f"{card.where}: m= cannot multiply {card.keyword}; write the copies of its "
            "subcircuit out one by one"
        )
    # Voltage sources in parallel are one source, and an F source already senses the total.
    if card.letter in "vef" or (card.letter == "b" and "i" not in card.values):
        return card
    values = dict(card.values)
    own = values.pop("m", None)
    return card.with_values(values | {"m": _times(own, outer)})


def apply_multipliers(items: list[Item]) -> list[Item]:
    """The same definitions, with each element's `m=` the product of all those above it."""
    top = Scope(tuple(items))
    multiplied = _multiplied(top)

    def rewrite(scope: Scope, outer: str | None) -> list[Item]:
        result: list[Item] = []
        for item in scope.items:
            if isinstance(item, Card):
                plain = item.letter == "." or scope is top
                result.append(item if plain else _element(item, scope.target(item), outer))
            elif (child := scope.children[item.name]).own is not item:
                result.append(item)  # A second definition, which ngspice ignores with a warning.
            else:
                inner = COUNT if item in multiplied else None
                header = item.header.with_values(
                    item.header.values | ({inner: "1"} if inner else {})
                )
                result.append(Subcircuit(header, tuple(rewrite(child, inner))))
        return result

    return rewrite(top, None)
