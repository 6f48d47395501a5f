"""Subcircuits as a tree: checking instances, multipliers, and dropping what is not used."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

from analogcorr.common.errors import InputError
from analogcorr.spice.reader import Card

_NAME = re.compile(r"[a-z_]\w*")
_COUNT = "ac_m"
MAX_DEPTH = 64


@dataclass(frozen=True, eq=False)
class Subcircuit:
    """A `.subckt` header and its body."""

    header: Card
    body: "tuple[Item, ...]"

    @property
    def name(self) -> str:
        return self.header.words[1]

    @property
    def ports(self) -> list[str]:
        return self.header.words[2:]

    @cached_property
    def parameters(self) -> set[str]:
        """What an instance may set: ngspice counts the body's `.param` lines too."""
        lines = [c for c in self.body if isinstance(c, Card) and c.keyword == ".param"]
        return {name for card in (self.header, *lines) for name in card.values}

    @property
    def elements(self) -> list[Card]:
        return [c for c in self.body if isinstance(c, Card) and not c.keyword.startswith(".")]


Item: TypeAlias = Card | Subcircuit


def nest(cards: Iterable[Card]) -> list[Item]:
    """Gather each `.subckt` with its body."""
    stack: list[tuple[Card | None, list[Item]]] = [(None, [])]
    for card in cards:
        if card.keyword == ".subckt":
            if len(card.words) < 2:
                raise InputError(f"{card.where}: .subckt needs a name and its ports")
            if len(stack) > MAX_DEPTH:
                raise InputError(f"{card.where}: definitions nest deeper than {MAX_DEPTH}")
            stack.append((card, []))
        elif card.keyword == ".ends":
            header, body = stack.pop()
            if header is None:
                raise InputError(f"{card.where}: this .ends has no .subckt")
            stack[-1][1].append(Subcircuit(header, tuple(body)))
        else:
            stack[-1][1].append(card)
    if (header := stack[-1][0]) is not None:
        raise InputError(f"{header.where}: .subckt {header.words[1]} has no .ends")
    return stack[0][1]


def flatten(items: Iterable[Item]) -> Iterator[Card]:
    """The inverse of `nest`."""
    for item in items:
        if isinstance(item, Card):
            yield item
        else:
            yield item.header
            yield from flatten(item.body)
            yield item.header.saying(".ends")


def subcircuits(items: Iterable[Item]) -> dict[str, Subcircuit]:
    """Every subcircuit by name, nested definitions included."""
    found: dict[str, Subcircuit] = {}
    for item in items:
        if isinstance(item, Subcircuit):
            found = subcircuits(item.body) | {item.name: item} | found
    return found


def transform(items: Iterable[Item], change: Callable[[Card], Card | None]) -> list[Item]:
    """Apply `change` to every card but the headers; None removes the card."""
    changed = (
        replace(i, body=tuple(transform(i.body, change)))
        if isinstance(i, Subcircuit)
        else change(i)
        for i in items
    )
    return [item for item in changed if item is not None]


def one_parameter_each(items: Iterable[Item]) -> list[Item]:
    """Split top-level `.param` lines, so that each parameter can be kept or replaced alone."""
    result: list[Item] = []
    for item in items:
        if isinstance(item, Card) and item.keyword == ".param":
            result += [item.saying(f".param {k}={v}") for k, v in item.values.items()]
        else:
            result.append(item)
    return result


def model_name(card: Card) -> str:
    """The name on a `.model` card, bin number included. Cheap even for a long card."""
    match = re.match(r"\S+[\s+]+([^\s(]+)", card.raw)
    return match[1].lower() if match else ""


def without_bin(name: str) -> str:
    """`nch.3` is a bin of the model `nch`."""
    return re.sub(r"\.\d+$", "", name)


def definition(item: Item) -> tuple[str, str] | None:
    """The kind and name of what a top-level item defines, if anything."""
    if isinstance(item, Subcircuit):
        return ".subckt", item.name
    if item.keyword == ".model":
        return ".model", without_bin(model_name(item))
    if item.keyword in (".param", ".func"):
        name = _NAME.search(item.text, len(item.keyword))
        return (".param", name[0]) if name else None
    return None


def _mentions(item: Item) -> set[str]:
    texts = [card.text for card in flatten([item])]
    return {word for text in texts for word in (*_NAME.findall(text), *text.split())}


def prune(items: list[Item], roots: Iterable[str]) -> list[Item]:
    """Keep only the definitions that `roots` need, directly or not, in their order."""
    defined = defaultdict(list)
    kept = set()
    wanted = set(roots)
    for item in items:
        if what := definition(item):
            defined[what[1]].append(item)
        else:
            kept.add(item)
            wanted |= _mentions(item)
    while wanted:
        for item in defined.pop(wanted.pop(), ()):
            kept.add(item)
            wanted |= _mentions(item) & defined.keys()
    return [item for item in items if item in kept]


def _times(value: str | None, factor: str | None) -> str:
    terms = [term.strip("{}'") for term in (value, factor) if term]
    # Brackets only where needed: on a Q line they make ngspice 39 miscount the nodes.
    return "{" + "*".join(t if re.fullmatch(r"[\w.*/]+", t) else f"({t})" for t in terms) + "}"


def apply_multipliers(items: list[Item], count_parameter: str | None) -> list[Item]:
    """Make `m=` on an instance multiply everything inside it.

    ngspice lets an outer `m=` replace an inner one instead, so we carry the product down in a
    parameter of our own. A foundry's device also learns its count through `count_parameter`,
    which scales its mismatch.
    """
    known = subcircuits(items)
    multiplied: set[str] = set()

    def mark(parent: Subcircuit, inherited: bool) -> None:
        for card in parent.elements:
            target = known.get(card.words[-1]) if card.keyword.startswith("x") else None
            if target is None or "m" in target.parameters or target.name in multiplied:
                continue
            if inherited or "m" in card.values:
                multiplied.add(target.name)
                mark(target, True)

    def element(card: Card, outer: str | None) -> Card:
        kind = card.keyword[0]
        if outer and (kind not in "xmqdjrcligbvef" or re.search(r"\bi\(|@", card.text)):
            raise InputError(
                f"{card.where}: m= cannot multiply {card.keyword}; write the copies of its "
                "subcircuit out one by one"
            )
        # Voltage sources in parallel are one source, and an F source already senses the total.
        scales = kind in "xmqdjrclig" or (kind == "b" and "i" in card.values)
        if not scales or not (outer or "m" in card.values):
            return card
        values = dict(card.values)
        own = values.pop("m", None)
        target = known.get(card.words[-1]) if kind == "x" else None
        if target and count_parameter in target.parameters:
            values[count_parameter] = _times(values.get(count_parameter, own), outer)
        # Last on the line, because ngspice lets each value see the new values to its left.
        values[_COUNT if target and target.name in multiplied else "m"] = _times(own, outer)
        return card.with_values(values)

    def rewrite(item: Item, outer: str | None) -> Item:
        if isinstance(item, Card):
            return item if item.keyword.startswith(".") else element(item, outer)
        inner = _COUNT if item.name in multiplied else None
        header = item.header.saying(f"{item.header.text} {_COUNT}=1") if inner else item.header
        return Subcircuit(header, tuple(rewrite(part, inner) for part in item.body))

    for parent in known.values():
        mark(parent, False)
    return [rewrite(item, None) for item in items]
