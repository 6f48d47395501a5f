"""Replacing a netlist's random functions by parameters that we control.

Left to itself, ngspice draws `agauss` anew at each mention, from a generator that nothing can
replay for one device. With a parameter in its place the foundry's own formula still sets every
spread, and the draws are ours.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

from analogcorr.common.errors import InputError
from analogcorr.spice.hierarchy import Item, Subcircuit, transform
from analogcorr.spice.reader import Card

LOCAL, DIE = "ac_local", "ac_die"

_CALL = re.compile(r"(?<![\w.])(agauss|gauss|aunif|unif|limit)\s*\(", re.IGNORECASE)


def _arguments(card: Card, text: str, start: int) -> tuple[list[str], int]:
    depth, arguments = 0, []
    for end in range(start, len(text)):
        depth += (text[end] == "(") - (text[end] == ")")
        if depth < 0 or (depth == 0 and text[end] == ","):
            arguments.append(text[start:end])
            start = end + 1
        if depth < 0:
            return arguments, start
    raise InputError(f"{card.where}: a bracket is not closed")


def _rewrite(card: Card, names: Iterator[str] | None) -> Card:
    if not _CALL.search(card.raw):
        return card
    text, position = card.text, 0
    while call := _CALL.search(text, position):
        arguments, end = _arguments(card, text, call.end())
        if call[1] == "limit" and len(arguments) == 3:  # a clamp, not a draw
            position = call.end()
            continue
        value = f"({arguments[0]})"
        # SKY130 has many a `gauss(0, …)`: a relative spread about zero, which is no spread.
        spreads = call[1] == "agauss" or (call[1] == "gauss" and arguments[0].strip() != "0")
        if names is not None and spreads and len(arguments) == 3:
            step = f"({arguments[1]})/({arguments[2]})*{next(names)}"
            value = f"({value}+{step})" if call[1] == "agauss" else f"({value}*(1+{step}))"
        text, position = text[: call.start()] + value + text[end:], call.start()
    if text == card.text:
        return card
    result = card.saying(text)
    if card.keyword != ".param":
        return result
    # SKY130 writes `{a} + b*agauss(…)`, which ngspice accepts only while it holds the call.
    plain = str.maketrans("{}", "()", "'")
    return result.with_values({k: f"{{{v.translate(plain)}}}" for k, v in result.values.items()})


def is_random(card: Card) -> bool:
    """Whether the statement draws a random number."""
    return _rewrite(card, None) is not card


@dataclass(frozen=True)
class Tamed:
    """Definitions without randomness. `ac_local0…` stand for the Gaussians inside each device's
    subcircuit, and `ac_die0…` for those at the top level. Both are standard normal variables."""

    items: list[Item]
    local_count: int
    die_count: int


def tame(items: list[Item], library_files: set[str], *, local: bool, die: bool) -> Tamed:
    """Give parameters to the library's local or die-to-die Gaussians; set all else to nominal."""
    die_numbers, most = count(), 0
    die_names = (f"{DIE}{number}" for number in die_numbers)

    def inside(item: Subcircuit) -> Subcircuit:
        nonlocal most
        numbers = count()
        wanted = local and item.header.file in library_files
        names = (f"{LOCAL}{number}" for number in numbers) if wanted else None
        header = _rewrite(item.header, names)
        body = tuple(transform(item.body, lambda card: _rewrite(card, names)))
        most = max(most, next(numbers))
        return replace(item, header=header, body=body)

    result = [
        inside(item)
        if isinstance(item, Subcircuit)
        else _rewrite(item, die_names if die and item.file in library_files else None)
        for item in items
    ]
    return Tamed(result, most, next(die_numbers))
