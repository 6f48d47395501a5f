"""The top-level `.param` lines of a cell's file: which definition counts, and its default."""

import re
from collections.abc import Mapping
from pathlib import Path

from analogcorr.common.errors import InputError
from analogcorr.common.units import parse_number, spice_number
from analogcorr.spice.comments import Parameter, comments_by_parameter, read_parameter
from analogcorr.spice.hierarchy import Item
from analogcorr.spice.statements import Card

# A number such as `500a`, which is amps to some versions of ngspice and atto to others.
_AMPS_OR_ATTO = re.compile(r"[^e]*[\d.]a")


def _numeric_default(card: Card) -> float | None:
    """The value of a `.param` with one parameter, or None unless that is a plain number."""
    ((name, text),) = card.values.items()
    text = text.strip("{}'")
    if _AMPS_OR_ATTO.fullmatch(text):
        return None
    try:
        return parse_number(text, name)
    except InputError:
        return None


def with_final_parameters(items: list[Item]) -> tuple[list[Item], dict[str, float | None]]:
    """The items with only the last definition of each parameter, and the parameters' defaults.

    The last definition is the one that ngspice uses. Each `.param` must define one parameter. A
    default is None for a formula, and a number is rewritten in a form that ngspice is sure to
    read as we do: `10n`, not `10 nA`.
    """
    name_by_card = {
        item: next(iter(item.values))
        for item in items
        if isinstance(item, Card) and item.keyword == ".param"
    }
    last_card = {name: card for card, name in name_by_card.items()}
    # A name with a bracket, as in `.param half(a)={a/2}`, is a function.
    defaults = {name: _numeric_default(card) for name, card in last_card.items() if "(" not in name}
    kept: list[Item] = []
    for item in items:
        if not isinstance(item, Card) or item not in name_by_card:
            kept.append(item)
            continue
        name = name_by_card[item]
        if last_card[name] is not item:
            continue
        default = defaults.get(name)
        if default is None:
            kept.append(item)
        else:
            kept.append(item.with_text(f".param {name}={spice_number(default)}"))
    return kept, defaults


def declared_parameters(
    definitions: list[Item], defaults: Mapping[str, float | None], path: Path
) -> dict[str, Parameter]:
    """The top-level parameters that stand in the file `path` itself, and not in an include."""
    declared = {}
    for card in definitions:
        if not isinstance(card, Card) or card.keyword != ".param" or card.file != str(path):
            continue
        comments = comments_by_parameter(card)
        for name in card.values:
            if name in defaults:
                declared[name] = read_parameter(name, card, defaults[name], comments.get(name, ""))
    return declared
