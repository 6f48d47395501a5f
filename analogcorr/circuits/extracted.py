"""Devices as a layout's extraction writes them for LVS: M, Q, R, C and D cards that name the
process's subcircuits, with an area and a perimeter among their sizes."""

import math

from analogcorr.processes.ihp import TAPS, tap_ohms
from analogcorr.spice.hierarchy import Item, Scope, Subcircuit, transform_in_scope
from analogcorr.spice.listing import plain_number
from analogcorr.spice.names import Names
from analogcorr.spice.statements import Card

# The keys under which an extraction gives a device's area and perimeter.
_OUTLINE_KEYS = ("a", "p", "perim")


def _values_with_sides(card: Card, device: Subcircuit) -> dict[str, str]:
    """The card's values, with an area and a perimeter turned into the w and l that `device` takes.

    A substrate or well tap gets its resistance too.
    """
    area = plain_number(card.values.get("a"))
    perimeter = plain_number(card.values.get("p") or card.values.get("perim"))
    if not area or not perimeter or not {"w", "l"} <= device.parameters:
        return card.values
    # The sides of the rectangle of that area and perimeter.
    half_difference = math.sqrt(max((perimeter / 4) ** 2 - area, 0.0))
    length = math.sqrt(area + half_difference**2) + half_difference
    values = {"w": f"{area / length:.9g}", "l": f"{length:.9g}"}
    if device.name in TAPS:
        values["r"] = f"{tap_ohms(area, perimeter):.9g}"
    return values | {key: value for key, value in card.values.items() if key not in _OUTLINE_KEYS}


def as_instances(cell_items: list[Item], library: list[Item], names: Names) -> list[Item]:
    """Turn each of the cell's M, Q, R, C and D cards that names a subcircuit of the process's
    `library` into an X instance of that subcircuit."""
    library_scope = Scope(tuple(library))

    def convert(card: Card, scope: Scope) -> list[Card]:
        """The card as an instance if it names a subcircuit of the library, and else unchanged."""
        # A name, two nodes and a model are the least that such a card has.
        if card.letter not in "mqrcdx" or card.is_parasitic or len(card.words) < 4:
            return [card]
        name = card.words[-1]
        device = library_scope.children.get(name)
        if not device or scope.find(name):
            return [card]
        if card.letter == "x":
            # A tap is already an instance, but may still have an area and a perimeter.
            values = _values_with_sides(card, device.definition) if name in TAPS else card.values
            return [card if values == card.values else card.with_values(values)]
        if name in scope.models or name in library_scope.models:
            return [card]
        taken_names = scope.elements if scope.subcircuit else ()
        alias = names.new_name("x", card.keyword, taken_names)
        instance = card.with_text(" ".join([alias, *card.words[1:]]))
        return [instance.with_values(_values_with_sides(card, device.definition))]

    return transform_in_scope(cell_items, convert)
