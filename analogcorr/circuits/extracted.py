"""Devices as a layout's extraction writes them for LVS: M, Q, R, C and D cards that name the
process's subcircuits, with an area and a perimeter among their sizes."""

import math

from analogcorr.processes.ihp import TAPS, tap_ohms
from analogcorr.spice.hierarchy import Item, Scope, Subcircuit, transform_in_scope
from analogcorr.spice.listing import number
from analogcorr.spice.names import Names
from analogcorr.spice.statements import Card

_OUTLINE = ("a", "p", "perim")


def _sizes(card: Card, device: Subcircuit) -> dict[str, str]:
    """The card's values, with an area and a perimeter turned into what the subcircuit takes."""
    area = number(card.values.get("a"))
    perimeter = number(card.values.get("p") or card.values.get("perim"))
    if not area or not perimeter or not {"w", "l"} <= device.parameters:
        return card.values
    # The sides of the rectangle of that area and perimeter.
    half_difference = math.sqrt(max((perimeter / 4) ** 2 - area, 0.0))
    length = math.sqrt(area + half_difference**2) + half_difference
    values = {"w": f"{area / length:.9g}", "l": f"{length:.9g}"}
    if device.name in TAPS:
        values["r"] = f"{tap_ohms(area, perimeter):.9g}"
    return values | {key: value for key, value in card.values.items() if key not in _OUTLINE}


def as_instances(own: list[Item], library: list[Item], names: Names) -> list[Item]:
    """The cell's items, in which each such card is an instance of the `library`'s subcircuit."""
    supplied = Scope(tuple(library))

    def change(card: Card, scope: Scope) -> list[Card]:
        if card.letter not in "mqrcdx" or card.is_parasitic or len(card.words) < 4:
            return [card]
        name = card.words[-1]
        found = supplied.children.get(name)
        if not found or scope.find(name):
            return [card]
        if card.letter == "x":
            sizes = _sizes(card, found.own) if name in TAPS else card.values
            return [card if sizes == card.values else card.with_values(sizes)]
        if name in scope.models or name in supplied.models:
            return [card]
        alias = names.new_name("x", card.keyword, scope.elements if scope.subcircuit else ())
        instance = card.saying(" ".join([alias, *card.words[1:]]))
        return [instance.with_values(_sizes(card, found.own))]

    return transform_in_scope(own, change)
