"""Macromodels for LTspice and PSpice, rewritten so that ngspice reads them in its ordinary mode.

Its compatibility modes cannot be switched on for the cell alone. They would change a foundry's
models too, and an exported deck would need a start-up file to give the same answer.
"""

import re
from collections.abc import Iterable

from analogcorr.common.errors import listed
from analogcorr.spice import code_models, controlled, vendor_functions, vendor_models
from analogcorr.spice.hierarchy import Item, Scope, flatten, transform, transform_in_scope
from analogcorr.spice.names import Names
from analogcorr.spice.statements import ORCAD_NODE, Card

_HAS_POWER = re.compile(r"\*\*|\^|\bp(ow|wr) ?\(")
_TABLE_CALL = re.compile(r"value ?=.*(?<![\w.])table ?\(")


def _defined(cards: Iterable[Card]) -> set[str]:
    """The netlist's parameters and functions' arguments, and each function as `name(`."""
    names: set[str] = set()
    for card in cards:
        heads = list(card.values) if card.keyword in (".param", ".subckt") else []
        if card.keyword == ".func":
            heads = [card.text[len(card.keyword) : card.text.find(")")].replace(" (", "(")]
        names.update(name for head in heads for name in re.findall(r"\w+\(?", head))
    return names


class _Translator:
    """vendors_files: those in which a statement has needed one of ngspice's compatibility modes."""

    def __init__(self, items: list[Item], trusted: set[str], names: Names) -> None:
        self._trusted, self._names = trusted, names
        own = [card for card in flatten(items) if self._is_open(card)]
        outermost = [item for item in items if isinstance(item, Card)]
        self._defined = _defined([*own, *outermost])
        self._taken = {card.keyword for card in own}
        self._doubtful_powers: list[str] = []
        self._held_tables: list[str] = []
        self._model_notes: list[str] = []
        self.vendors_files: set[str] = set()

    def _is_open(self, card: Card) -> bool:
        """Whether the statement may need translating."""
        return card.file not in self._trusted and not card.is_parasitic

    def _renamed(self, letter: str, card: Card) -> str:
        return self._names.new_name(letter, card.keyword, self._taken)

    def nodes(self, card: Card) -> Card:
        """To ngspice, the `$` that starts OrCAD's names for nodes starts a comment."""
        if card.file in self._trusted or "$" not in card.raw:
            return card
        text = ORCAD_NODE.sub(lambda node: self._names.node_alias(node[0]), card.text)
        return card if text == card.text else card.saying(text)

    def devices(self, card: Card, scope: Scope) -> list[Card]:
        """The statements that stand for a model or an element."""
        if not self._is_open(card):
            return [card]
        if card.keyword == ".model":
            self._model_notes += vendor_models.model_warnings(card, scope)
            if vendor_models.is_vendors_model(card, scope):
                self.vendors_files.add(card.file)
            return [vendor_models.plain_model(card, scope)]
        if card.letter == "a":
            return code_models.plain_element(card, scope, self._renamed)
        if card.letter in "efgh":
            if _TABLE_CALL.search(card.text):
                self._held_tables.append(card.where)
            return [controlled.plain_source(card, self._renamed)]
        return [vendor_models.plain_device(card, scope, self._renamed)]

    def functions(self, card: Card) -> Card:
        """The statement with ngspice's own functions."""
        if not self._is_open(card) or card.keyword.startswith(".opt"):
            return card
        changed = vendor_functions.with_own_functions(card, self._defined)
        if changed is not card:
            self.vendors_files.add(card.file)
        return changed

    def powers(self, card: Card, behavior: str) -> Card:
        """The statement with its powers as that `ngbehavior` has them."""
        if not self._is_open(card) or not _HAS_POWER.search(card.text):
            return card
        of_magnitude = "ps" in behavior and "pwr(" not in self._defined
        changed, doubtful = vendor_functions.with_powers(
            card, signed="lt" in behavior, pwr_of_magnitude=of_magnitude
        )
        if doubtful:
            self._doubtful_powers.append(card.where)
        return changed

    def notes(self, behavior: str) -> list[str]:
        """The warnings, once everything is translated."""
        notes = list(self._model_notes)
        if self._doubtful_powers:
            cube = "x·x·x" if "lt" in behavior else "|x|³"
            pwr = "|x|³" if "ps" in behavior else "x·x·x"
            notes.append(
                f"simulators differ on a power of a negative value, and here x**3 is {cube} and "
                f"pwr(x,3) is {pwr}: {listed(self._doubtful_powers, 3)}; write pwrs(x,3) or "
                "abs(x)**3 to leave no doubt"
            )
        if self._held_tables:
            notes.append(
                "table() keeps its end values beyond its points, as in PSpice and LTspice, where "
                f"ngspice's PSpice mode would extend the slopes: {listed(self._held_tables, 3)}"
            )
        return notes


def translate(
    items: list[Item], library: set[str], trusted: set[str], names: Names, behavior: str
) -> tuple[list[Item], list[str]]:
    """The items in ngspice's own language, and warnings. Those of `trusted` files stay as they are.

    library: the process's files, whose powers keep their meaning whatever the cell is written for.
    behavior: the user's `ngbehavior`. If it names neither tool, a netlist that plain ngspice can
    read means what it does there, and any other what it does with `ltpsa`.
    """
    translator = _Translator(items, trusted, names)
    items = transform_in_scope(transform(items, translator.nodes), translator.devices)
    items = transform(items, translator.functions)
    if "lt" not in behavior and "ps" not in behavior:
        behavior = "ltpsa" if translator.vendors_files - library else ""

    def with_powers(card: Card) -> Card:
        return card if card.file in library else translator.powers(card, behavior)

    return transform(items, with_powers), translator.notes(behavior)
