"""The circuit as ngspice expanded it, with each element traced to the line that it came from.

In that flat circuit, the transistor `m1` of the instance `xa` inside the cell is `m.xcell.xa.m1`.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from analogcorr.common.errors import InputError
from analogcorr.common.units import parse_number
from analogcorr.spice.hierarchy import Scope, model_name, without_bin
from analogcorr.spice.names import MARK, Names, is_ours
from analogcorr.spice.statements import Card

# The instance of `cell` in every test bench, and so the start of every path.
CELL_INSTANCE = "xcell"

# A line of the listing, with the statement as its group: `    12 : r.xcell.r1 a b 1k`.
_NUMBERED_LINE = re.compile(r"\s*\d+ : (.*)")


def plain_number(text: str | None) -> float | None:
    """The value of a plain number from a netlist, such as `2u` or `{2u}`.

    Returns None for a formula, and for None. Words after an unquoted number are disregarded.
    """
    text = (text or "").strip("() ")
    is_quoted = text.startswith(("{", "'"))
    candidate = text.strip("{}'") if is_quoted else text.partition(" ")[0]
    try:
        return parse_number(candidate, "")
    except InputError:
        return None


def parallel_copies(card: Card) -> float:
    """The number of devices in parallel that an element of the listing stands for: its `m=`."""
    return plain_number(card.values.get("m")) or 1.0


def node_as_written(node: str, names: Names) -> str:
    """A node of the listing, as the user would write it."""
    return names.restore(node.removeprefix(f"{CELL_INSTANCE}."))


def with_inner_letter(instance: str, step: str) -> str:
    """An element's name in the listing, with `step` wherever ngspice repeats the element's letter.

    It does that before an instance of a subcircuit that is defined inside another. So with an
    empty step, `m.xcell.m.xa.m1` becomes `m.xcell.xa.m1`.
    """
    return instance.replace(f".{instance[0]}.x", f".{step}x")


def probe_statement(label: str, expression: str) -> str:
    """A statement that makes the listing show the value of `expression` in each instance.

    It is a current source from ground to ground, so it does nothing. `Listing.probe_value` reads
    it.
    """
    return f"i{MARK}{label} 0 0 {{{expression}}}"


@dataclass(frozen=True, eq=False)
class Listing:
    """ngspice's answer to `listing expand`: the flat circuit, in which every formula is a number.

    elements: by ngspice's full name for each.
    models: by name, without the number of the bin.
    scale: the unit of sizes in metres, or 0 if it is not a plain number.
    """

    elements: dict[str, Card]
    models: dict[str, Card]
    scale: float

    @classmethod
    def parse(cls, lines: Iterable[str]) -> "Listing":
        """Parse the lines that ngspice printed."""
        elements, models = {}, {}
        scale = 1.0
        for line in lines:
            numbered = _NUMBERED_LINE.match(line)
            if not numbered:
                continue
            card = Card(numbered[1], file="", line=0)
            if card.keyword == ".model":
                models[without_bin(model_name(card))] = card
            elif card.keyword.startswith(".opt") and "scale" in card.values:
                scale = plain_number(card.values["scale"]) or 0.0
            elif card.letter != ".":
                elements[card.keyword] = card
        return cls(elements, models, scale)

    def model_of(self, instance: str) -> str | None:
        """The name of the model that the element of this name uses, if it has one."""
        words = self.elements[instance].words
        # A node may have a model's name, so those that the element is sure to have are skipped.
        fewest_nodes = 3 if instance[0] in "mq" else 2
        return next((word for word in words[1 + fewest_nodes :] if word in self.models), None)

    @property
    def outer_nodes(self) -> list[str]:
        """The nodes that the test bench or the process's own top level connects to."""
        outside_cell = (
            card for name, card in self.elements.items() if f".{CELL_INSTANCE}." not in name
        )
        return [node for card in outside_cell for node in card.words[1:3]]

    def probe_card(self, owner: str, label: str) -> Card | None:
        """The element that `probe_statement` made under `label`, or None if there is none.

        `owner` is the instance that holds it, such as `xcell.xa`, or "" for the top level.
        """
        name = f"i{MARK}{label}"
        return self.elements.get(f"i.{owner}.{name}" if owner else name)

    def probe_value(self, owner: str, label: str) -> float | None:
        """The value of the expression of the `probe_statement` called `label`, or None if there is
        none.

        `owner` is the instance that holds it, such as `xcell.xa`, or "" for the top level.
        """
        card = self.probe_card(owner, label)
        return plain_number(card.words[3]) if card else None


@dataclass(frozen=True, eq=False)
class Element:
    """One element of the listing, and where it came from.

    A user's transistor is often an instance of the process's subcircuits, with the element that
    ngspice simulates some levels below it.

    listed: its line in the listing.
    card, scope: the statement that made it, and the subcircuit in which that stands.
    steps: the names along its path below the cell, down to the last that the user wrote.
    origin: the user's own statement with that last name.
    layers: for each subcircuit of the process that it lies in, outermost first, the name of that
        subcircuit and the path of its instance.
    """

    listed: Card
    card: Card
    scope: Scope
    steps: tuple[str, ...]
    origin: Card
    layers: tuple[tuple[str, str], ...]

    @property
    def path(self) -> str:
        """The name by which the user knows the element, such as `xlane.xcore.xtail`."""
        return ".".join(self.steps)

    @property
    def instance(self) -> str:
        """The element's name in ngspice, such as `m.xcell.xa.m1`."""
        return self.listed.keyword

    @cached_property
    def owner(self) -> str:
        """The subcircuit instance that holds the element, such as `xcell.xa`."""
        without_letter = self.instance.partition(".")[2]
        return without_letter.rpartition(".")[0]


@dataclass(frozen=True)
class _SubcircuitInstance:
    """One instance of a subcircuit in the flat circuit. Its fields are those of an `Element` in it.

    `origin` is None until the path has entered a subcircuit of the process.
    """

    scope: Scope
    steps: tuple[str, ...] = ()
    origin: Card | None = None
    layers: tuple[tuple[str, str], ...] = ()


class _Tracer:
    """Follows the paths of the flat circuit through the definitions, starting at the cell."""

    def __init__(self, cell: Scope, library: set[str], names: Names) -> None:
        self._library, self._names = library, names
        self._instances: dict[str, _SubcircuitInstance | None] = {
            CELL_INSTANCE: _SubcircuitInstance(cell)
        }

    def _instance_at(self, path: str) -> _SubcircuitInstance | None:
        """The subcircuit instance at a path such as `xcell.xa`, or None if there is none."""
        if path not in self._instances:
            self._instances[path] = self._resolve(path)
        return self._instances[path]

    def _resolve(self, path: str) -> _SubcircuitInstance | None:
        """Work out the instance at a path from the instance one level above it."""
        parent_path, _, name = path.rpartition(".")
        parent = self._instance_at(parent_path) if parent_path else None
        if parent is None or name not in parent.scope.elements:
            return None
        card = parent.scope.elements[name]
        scope = parent.scope.callee(card)
        if scope is None:
            return None
        layers = (*parent.layers, (scope.definition.name, path))
        if parent.origin:
            return _SubcircuitInstance(scope, parent.steps, parent.origin, layers)
        steps = (*parent.steps, self._names.restore(name))
        if scope.definition.header.file in self._library:
            return _SubcircuitInstance(scope, steps, card, layers)
        return _SubcircuitInstance(scope, steps)

    def _owner_and_name(self, full_name: str) -> tuple[_SubcircuitInstance | None, str]:
        """The subcircuit instance that holds an element of the listing, and its name in there."""
        path = with_inner_letter(full_name, "").partition(".")[2]
        owner, name = None, ""
        # The name of a source may itself hold dots, so it grows until the rest is an instance.
        while path and owner is None:
            path, _, step = path.rpartition(".")
            name = f"{step}.{name}".removesuffix(".")
            owner = self._instance_at(path)
        return owner, name

    def element(self, listed: Card) -> Element | None:
        """Trace a line of the listing. None if it lies outside the cell, or analogcorr added it."""
        if f".{CELL_INSTANCE}." not in listed.keyword:
            return None
        owner, name = self._owner_and_name(listed.keyword)
        if is_ours(name[1:]):
            return None
        if owner is None:
            raise InputError(
                f"cannot tell which line ngspice's {self._names.restore(listed.keyword)} came "
                "from; give its subcircuits and their instances plain names of their own"
            )
        # ngspice builds a behavioural `r1` from `br1`, and a behavioural `c1` from three parts.
        cards = owner.scope.elements
        card = (
            cards.get(name) or cards.get(name[1:]) or owner.scope.definition.header.with_text(name)
        )
        if owner.origin:
            return Element(listed, card, owner.scope, owner.steps, owner.origin, owner.layers)
        steps = (*owner.steps, self._names.restore(card.keyword))
        return Element(listed, card, owner.scope, steps, card, owner.layers)


def trace_elements(listing: Listing, cell: Scope, library: set[str], names: Names) -> list[Element]:
    """Every element inside the cell, in ngspice's order, without those that analogcorr added.

    `cell` is the scope of the subcircuit `cell`, and `library` holds the process's files.
    """
    tracer = _Tracer(cell, library, names)
    traced = (tracer.element(listed) for listed in listing.elements.values())
    return [element for element in traced if element is not None]
