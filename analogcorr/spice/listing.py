"""The circuit as ngspice expanded it, with each element traced to the line that it came from."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

from analogcorr.common.errors import InputError
from analogcorr.common.units import parse_number
from analogcorr.spice.hierarchy import Scope, model_name, without_bin
from analogcorr.spice.names import MARK, Names, is_ours
from analogcorr.spice.statements import Card

# The instance of `cell` in every test bench, and so the start of every path.
TOP = "xcell"

_LINE = re.compile(r"\s*\d+ : (.*)")


def number(text: str | None) -> float | None:
    """A plain number from a netlist, or None for an expression or nothing."""
    text = (text or "").strip("() ")
    try:
        quoted = text.startswith(("{", "'"))
        return parse_number(text.strip("{}'") if quoted else text.partition(" ")[0], "")
    except InputError:
        return None


def copies(card: Card) -> float:
    """How many in parallel a listed element stands for."""
    return number(card.values.get("m")) or 1.0


def users_node(node: str, names: Names) -> str:
    """A node of the listing, as the user would write it."""
    return names.restore(node.removeprefix(f"{TOP}."))


def with_inner_letter(instance: str, step: str) -> str:
    """ngspice repeats an element's letter before an instance of a subcircuit that is defined
    inside another, as in `m.xcell.m.xa.m1`. This is the name with `step` in each such place."""
    return instance.replace(f".{instance[0]}.x", f".{step}x")


def probe(label: str, expression: str) -> str:
    """A statement that does nothing, and whose value the listing shows for each instance."""
    return f"i{MARK}{label} 0 0 {{{expression}}}"


@dataclass(frozen=True, eq=False)
class Listing:
    """The answer to `listing expand`, in which every expression is a number.

    scale: the unit of sizes, or 0 if it is not a plain number.
    """

    elements: dict[str, Card]
    models: dict[str, Card]
    scale: float

    @classmethod
    def of(cls, lines: Iterable[str]) -> "Listing":
        elements, models, scale = {}, {}, 1.0
        for match in filter(None, map(_LINE.match, lines)):
            card = Card(match[1], "", 0)
            if card.keyword == ".model":
                models[without_bin(model_name(card))] = card
            elif card.keyword.startswith(".opt"):
                scale = number(card.values["scale"]) or 0.0 if "scale" in card.values else scale
            elif card.letter != ".":
                elements[card.keyword] = card
        return cls(elements, models, scale)

    def model_of(self, instance: str) -> str | None:
        """The name of the model that an element uses, if it has one."""
        words = self.elements[instance].words
        first = 4 if instance[0] in "mq" else 3
        return next((word for word in words[first:] if word in self.models), None)

    @property
    def outer_nodes(self) -> list[str]:
        """The nodes that the test bench or the process's own top level connects to."""
        outer = (card for name, card in self.elements.items() if f".{TOP}." not in name)
        return [node for card in outer for node in card.words[1:3]]

    def probed(self, owner: str, label: str) -> Card | None:
        """The `probe` of that label in the subcircuit instance `owner`, such as `xcell.xa`."""
        return self.elements.get(f"i.{owner}.i{MARK}{label}" if owner else f"i{MARK}{label}")

    def value(self, owner: str, label: str) -> float | None:
        """What that probe reads."""
        card = self.probed(owner, label)
        return number(card.words[3]) if card else None


@dataclass(frozen=True, eq=False)
class Element:
    """One element of the listing.

    card, scope: the statement that made it, and the subcircuit in which that stands.
    steps, origin: its path and its statement as the user sees them, above the process's layers.
    layers: each subcircuit of the process that it lies in, with that one's instance.
    """

    listed: Card
    card: Card
    scope: Scope
    steps: tuple[str, ...]
    origin: Card
    layers: tuple[tuple[str, str], ...]

    @property
    def path(self) -> str:
        return ".".join(self.steps)

    @property
    def instance(self) -> str:
        """What ngspice calls it."""
        return self.listed.keyword

    @cached_property
    def owner(self) -> str:
        """The subcircuit instance that holds it, such as `xcell.xa`."""
        return self.instance.partition(".")[2].rpartition(".")[0]


@dataclass(frozen=True)
class _Place:
    scope: Scope
    steps: tuple[str, ...] = ()
    origin: Card | None = None
    layers: tuple[tuple[str, str], ...] = ()


def trace(listing: Listing, cell: Scope, library: set[str], names: Names) -> list[Element]:
    """Every element below the cell but our own, in ngspice's order."""

    @cache
    def enter(owner: str) -> _Place | None:
        if owner == TOP:
            return _Place(cell)
        above, _, step = owner.rpartition(".")
        outer = enter(above) if above else None
        card = outer and outer.scope.elements.get(step)
        if not outer or not card or not (target := outer.scope.target(card)):
            return None
        steps = outer.steps if outer.origin else (*outer.steps, names.restore(step))
        if not outer.origin and target.own.header.file not in library:
            return _Place(target, steps)
        layers = (*outer.layers, (target.own.name, owner))
        return _Place(target, steps, outer.origin or card, layers)

    elements = []
    for instance, listed in listing.elements.items():
        owner, name = with_inner_letter(instance, "").partition(".")[2], ""
        place = None
        while owner and not place:  # The name of a source may hold dots.
            owner, _, step = owner.rpartition(".")
            name, place = f"{step}.{name}".removesuffix("."), enter(owner)
        if f".{TOP}." not in instance or is_ours(name[1:]):
            continue
        if not place:
            raise InputError(
                f"cannot tell which line ngspice's {names.restore(instance)} came from; give its "
                "subcircuits and their instances plain names of their own"
            )
        # ngspice builds a behavioural `r1` from `br1`, and a behavioural `c1` from three parts.
        cards = place.scope.elements
        card = cards.get(name) or cards.get(name[1:]) or place.scope.own.header.saying(name)
        steps = place.steps if place.origin else (*place.steps, names.restore(card.keyword))
        elements.append(
            Element(listed, card, place.scope, steps, place.origin or card, place.layers)
        )
    return elements
