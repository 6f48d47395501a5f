"""Subcircuits as a tree: which definition a name means, and dropping what is not used.

An item is a statement or a whole subcircuit. A list of items is a netlist or a subcircuit's body.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from analogcorr.common.errors import InputError
from analogcorr.spice.statements import IDENTIFIER, Card

# Levels of subcircuits that ngspice is sure to expand, `cell` and the process's own included.
MAX_DEPTH = 19
MAX_ELEMENTS = 200_000

# The name and the type at the start of a model card: `.model nch.3 nmos`. The type may be missing.
_MODEL_HEAD = re.compile(
    r"\S+[\s+]+(?P<name>[^\s(]+)(?:[\s+(]+(?P<type>[a-z]\w*)(?!\w|\s*=))?", re.IGNORECASE
)
# The number of a model's bin: the `.3` of `nch.3`.
_BIN_NUMBER = re.compile(r"\.\d+$")


@dataclass(frozen=True, eq=False)
class Subcircuit:
    """A `.subckt` statement and the items up to its `.ends`."""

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
        """The names that an instance may set. ngspice counts the body's `.param` lines too."""
        params = [item for item in self.body if isinstance(item, Card) and item.keyword == ".param"]
        return {name for card in (self.header, *params) for name in card.values}

    @cached_property
    def elements(self) -> list[Card]:
        """The devices, sources and instances that stand directly in the body."""
        return [item for item in self.body if isinstance(item, Card) and item.letter != "."]

    @cached_property
    def mentions(self) -> set[str]:
        """Every word of the header and the body that might name a definition."""
        return mentions([self.header, *self.body])


Item: TypeAlias = Card | Subcircuit


def first_card(item: Item) -> Card:
    """The statement with which an item begins: itself, or a subcircuit's header."""
    return item if isinstance(item, Card) else item.header


def too_large_error(header: Card) -> InputError:
    """The error for a subcircuit of more than MAX_ELEMENTS."""
    return InputError(
        f"{header.where}: {header.words[1]} expands to more than {MAX_ELEMENTS:,} elements; "
        "describe one cell, and use m= for devices in parallel"
    )


def nest(cards: Iterable[Card]) -> list[Item]:
    """The top-level items of a flat list of statements, each `.subckt` gathered with its body."""
    open_headers: list[Card] = []
    # The items so far of the top level, and then of each open subcircuit.
    bodies: list[list[Item]] = [[]]
    for card in cards:
        if card.keyword == ".subckt":
            if len(card.words) < 2:
                raise InputError(f"{card.where}: .subckt needs a name and its ports")
            if len(open_headers) >= MAX_DEPTH:
                raise InputError(f"{card.where}: definitions nest deeper than {MAX_DEPTH}")
            open_headers.append(card)
            bodies.append([])
        elif card.keyword == ".ends":
            if not open_headers:
                raise InputError(f"{card.where}: this .ends has no .subckt")
            header, body = open_headers.pop(), bodies.pop()
            if len(body) > MAX_ELEMENTS:
                raise too_large_error(header)
            bodies[-1].append(Subcircuit(header, tuple(body)))
        elif card.keyword == ".model" and not model_type(card):
            raise InputError(f"{card.where}: .model needs a name and a type, like .model nch nmos")
        else:
            bodies[-1].append(card)
    if open_headers:
        header = open_headers[-1]
        raise InputError(f"{header.where}: .subckt {header.words[1]} has no .ends")
    return bodies[0]


def flatten(items: Iterable[Item]) -> Iterator[Card]:
    """Every statement of the items in the order of a deck, with an `.ends` for each subcircuit."""
    for item in items:
        if isinstance(item, Card):
            yield item
        else:
            yield item.header
            yield from flatten(item.body)
            yield item.header.with_text(".ends")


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

    Of two definitions of one name in one place, the first counts.

    items: the subcircuit's body, or the whole netlist at the top level.
    subcircuit, parent: the subcircuit, and the scope in which it is defined. None at the top level.
    """

    items: tuple[Item, ...]
    subcircuit: Subcircuit | None = None
    parent: "Scope | None" = field(default=None, repr=False)

    @cached_property
    def children(self) -> dict[str, "Scope"]:
        """By name, the scope of each subcircuit that is defined directly in this one."""
        subcircuits = [item for item in self.items if isinstance(item, Subcircuit)]
        return {child.name: Scope(child.body, child, self) for child in reversed(subcircuits)}

    @cached_property
    def models(self) -> dict[str, Card]:
        """Every `.model` card visible from here, by its name with and without the bin's number."""
        cards = [item for item in self.items if isinstance(item, Card) and item.keyword == ".model"]
        inherited = self.parent.models if self.parent else {}
        if not cards:
            return inherited
        by_full_name = {model_name(card): card for card in reversed(cards)}
        by_base_name = {without_bin(model_name(card)): card for card in reversed(cards)}
        return inherited | by_full_name | by_base_name

    @cached_property
    def elements(self) -> dict[str, Card]:
        """The subcircuit's elements, by name."""
        return {card.keyword: card for card in self.definition.elements}

    @property
    def definition(self) -> Subcircuit:
        """The subcircuit whose scope this is. The top level has none, and must not be asked."""
        assert self.subcircuit is not None
        return self.subcircuit

    @property
    def visible_subcircuits(self) -> list[str]:
        """The names of the subcircuits that can be called from here, innermost first."""
        inherited = self.parent.visible_subcircuits if self.parent else []
        return [*self.children, *inherited]

    def find(self, name: str) -> "Scope | None":
        """The scope of the subcircuit that `name` means here, or None if there is none."""
        if name in self.children:
            return self.children[name]
        return self.parent.find(name) if self.parent else None

    def callee(self, card: Card) -> "Scope | None":
        """The scope of the subcircuit that an X element calls from here. None for any other card,
        or if that subcircuit is not defined."""
        if card.letter != "x" or not card.words:
            return None
        return self.find(card.words[-1])


def transform(items: Iterable[Item], change: Callable[[Card], Card | None]) -> list[Item]:
    """The items with `change` applied to every statement, at any depth.

    Where it returns None the statement is removed, but a subcircuit's header stays. A subcircuit
    in which nothing changes stays the same object, and so keeps its cached properties.
    """
    transformed: list[Item] = []
    for item in items:
        if isinstance(item, Subcircuit):
            header = change(item.header) or item.header
            body = tuple(transform(item.body, change))
            is_unchanged = header is item.header and body == item.body
            transformed.append(item if is_unchanged else Subcircuit(header, body))
        elif card := change(item):
            transformed.append(card)
    return transformed


def transform_in_scope(
    items: Iterable[Item], change: Callable[[Card, Scope], list[Card]]
) -> list[Item]:
    """The items with each statement replaced by the list that `change` returns for it and its
    scope. The headers of subcircuits stay as they are."""

    def transform_scope(scope: Scope) -> list[Item]:
        """The scope's items after `change`, which also reaches into their subcircuits."""
        transformed: list[Item] = []
        for item in scope.items:
            if isinstance(item, Card):
                transformed += change(item, scope)
                continue
            body = tuple(transform_scope(Scope(item.body, item, scope)))
            transformed.append(item if body == item.body else Subcircuit(item.header, body))
        return transformed

    return transform_scope(Scope(tuple(items)))


def one_parameter_each(items: Iterable[Item]) -> list[Item]:
    """Split top-level `.param` lines, so that each parameter can be kept or replaced alone."""
    separated: list[Item] = []
    for item in items:
        if isinstance(item, Card) and item.keyword == ".param":
            for name, value in item.values.items():
                separated.append(item.with_text(f".param {name}={value}"))
        else:
            separated.append(item)
    return separated


def _model_head_part(card: Card, part: str) -> str:
    """The `name` or the `type` on a `.model` card, in lower case, or "" if it has none."""
    # A foundry's card has hundreds of lines, so its clean text is built only if a comment stands
    # among the first words of the raw one.
    head = _MODEL_HEAD.match(card.raw)
    if not head or not head["type"]:
        head = _MODEL_HEAD.match(card.text)
    if not head or not head[part]:
        return ""
    return head[part].lower()


def model_name(card: Card) -> str:
    """The name on a `.model` card, bin number included."""
    return _model_head_part(card, "name")


def model_type(card: Card) -> str:
    """What a `.model` card describes: `nmos`, `npn`, `r` and so on."""
    return _model_head_part(card, "type")


def without_bin(name: str) -> str:
    """A model's name without the number of its bin, which is its card for one range of sizes:
    `nch.3` gives `nch`."""
    return _BIN_NUMBER.sub("", name)


def defined_kind_and_name(item: Item) -> tuple[str, str] | None:
    """The kind and the name of what a top-level item defines, or None if it defines nothing.

    The kind is `.subckt`, `.model` or `.param`, which stands for functions too.
    """
    if isinstance(item, Subcircuit):
        return ".subckt", item.name
    if item.keyword == ".model":
        return ".model", without_bin(model_name(item))
    if item.keyword in (".param", ".func"):
        name = IDENTIFIER.search(item.text, len(item.keyword))
        return (".param", name[0]) if name else None
    return None


def prune(items: list[Item], roots: Iterable[str]) -> list[Item]:
    """The items without the definitions that the names in `roots` do not need, directly or not.

    Items that define nothing, such as options, are kept with all that they mention.
    """
    unvisited: dict[str, list[Item]] = defaultdict(list)
    kept = set()
    needed_names = set(roots)
    for item in items:
        if defined := defined_kind_and_name(item):
            _, name = defined
            unvisited[name].append(item)
        else:
            kept.add(item)
            needed_names |= item.mentions
    while needed_names:
        for item in unvisited.pop(needed_names.pop(), []):
            kept.add(item)
            needed_names.update(name for name in item.mentions if name in unvisited)
    return [item for item in items if item in kept]
