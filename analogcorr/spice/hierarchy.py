"""Subcircuits as a tree: which definition a name means, and dropping what is not used."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from analogcorr.common.errors import InputError
from analogcorr.spice.statements import Card

# Levels of subcircuits that ngspice is sure to expand, `cell` and the process's own included.
MAX_DEPTH = 19
MAX_ELEMENTS = 200_000

_NAME = re.compile(r"[a-z_]\w*")
_MODEL = re.compile(r"\S+[\s+]+([^\s(]+)(?:[\s+(]+([a-z]\w*)(?!\w|\s*=))?", re.IGNORECASE)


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

    @cached_property
    def elements(self) -> list[Card]:
        return [c for c in self.body if isinstance(c, Card) and c.letter != "."]

    @cached_property
    def mentions(self) -> set[str]:
        return mentions([self.header, *self.body])


Item: TypeAlias = Card | Subcircuit


def heading(item: Item) -> Card:
    """The statement with which an item begins."""
    return item if isinstance(item, Card) else item.header


def too_large(header: Card) -> InputError:
    """The error for a subcircuit of more than MAX_ELEMENTS."""
    return InputError(
        f"{header.where}: {header.words[1]} expands to more than {MAX_ELEMENTS:,} elements; "
        "describe one cell, and use m= for devices in parallel"
    )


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
            if len(body) > MAX_ELEMENTS:
                raise too_large(header)
            stack[-1][1].append(Subcircuit(header, tuple(body)))
        elif card.keyword == ".model" and not model_type(card):
            raise InputError(f"{card.where}: .model needs a name and a type, like .model nch nmos")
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


def global_nodes(items: Iterable[Item]) -> list[str]:
    """The nodes that `.global` statements name, in their order."""
    cards = (card for card in flatten(items) if card.keyword == ".global")
    return [node for card in cards for node in card.words[1:]]


def mentions(items: Iterable[Item]) -> set[str]:
    """Every word of the items that might name a definition."""
    return set().union(*(item.mentions for item in items))


@dataclass(frozen=True, eq=False)
class Scope:
    """The definitions that a subcircuit sees: its own, then those around it.

    At the top level `subcircuit` is None. Of two definitions in one place, the first counts.
    """

    items: tuple[Item, ...]
    subcircuit: Subcircuit | None = None
    parent: "Scope | None" = field(default=None, repr=False)

    @cached_property
    def children(self) -> dict[str, "Scope"]:
        """The subcircuits that are defined right here."""
        own = [item for item in self.items if isinstance(item, Subcircuit)]
        return {item.name: Scope(item.body, item, self) for item in reversed(own)}

    @cached_property
    def models(self) -> dict[str, Card]:
        """Every model in sight, by its name with and without the bin."""
        own = [item for item in self.items if isinstance(item, Card) and item.keyword == ".model"]
        outer = self.parent.models if self.parent else {}
        if not own:
            return outer
        named = {model_name(card): card for card in reversed(own)}
        binned = {without_bin(model_name(card)): card for card in reversed(own)}
        return outer | named | binned

    @cached_property
    def elements(self) -> dict[str, Card]:
        return {card.keyword: card for card in self.own.elements}

    @property
    def own(self) -> Subcircuit:
        assert self.subcircuit is not None
        return self.subcircuit

    @property
    def visible(self) -> list[str]:
        """The names of the subcircuits in sight."""
        return [*self.children, *(self.parent.visible if self.parent else ())]

    def find(self, name: str) -> "Scope | None":
        """The subcircuit that `name` means here."""
        return self.children.get(name) or (self.parent.find(name) if self.parent else None)

    def target(self, card: Card) -> "Scope | None":
        """The subcircuit that an element of this one calls, if it is an instance."""
        return self.find(card.words[-1]) if card.letter == "x" and card.words else None


def transform(items: Iterable[Item], change: Callable[[Card], Card | None]) -> list[Item]:
    """Apply `change` to every card. None removes a card, and leaves a header as it is."""
    result: list[Item] = []
    for item in items:
        if isinstance(item, Subcircuit):
            header, body = change(item.header) or item.header, tuple(transform(item.body, change))
            same = header is item.header and body == item.body
            result.append(item if same else Subcircuit(header, body))
        elif card := change(item):
            result.append(card)
    return result


def transform_in_scope(
    items: Iterable[Item], change: Callable[[Card, Scope], list[Card]]
) -> list[Item]:
    """Replace each card but the headers by those that `change` gives for it and its scope."""

    def within(scope: Scope) -> list[Item]:
        result: list[Item] = []
        for item in scope.items:
            if isinstance(item, Card):
                result += change(item, scope)
                continue
            body = tuple(within(Scope(item.body, item, scope)))
            result.append(item if body == item.body else Subcircuit(item.header, body))
        return result

    return within(Scope(tuple(items)))


def one_parameter_each(items: Iterable[Item]) -> list[Item]:
    """Split top-level `.param` lines, so that each parameter can be kept or replaced alone."""
    result: list[Item] = []
    for item in items:
        if isinstance(item, Card) and item.keyword == ".param":
            result += [item.saying(f".param {k}={v}") for k, v in item.values.items()]
        else:
            result.append(item)
    return result


def _model_word(card: Card, index: int) -> str:
    """Cheap even for a long card, unless a comment stands among its first words."""
    match = _MODEL.match(card.raw)
    if not match or not match[2]:
        match = _MODEL.match(card.text)
    return (match[index] or "").lower() if match else ""


def model_name(card: Card) -> str:
    """The name on a `.model` card, bin number included."""
    return _model_word(card, 1)


def model_type(card: Card) -> str:
    """What a `.model` card describes: `nmos`, `npn`, `r` and so on."""
    return _model_word(card, 2)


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
            wanted |= item.mentions
    while wanted:
        for item in defined.pop(wanted.pop(), ()):
            kept.add(item)
            wanted.update(name for name in item.mentions if name in defined)
    return [item for item in items if item in kept]
