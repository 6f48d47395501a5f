"""Macromodels for LTspice and PSpice, rewritten so that ngspice reads them in its ordinary mode.

Its compatibility modes cannot be switched on for the cell alone. They would change a foundry's
models too, and an exported deck would need a start-up file to give the same answer.
"""

import re
from collections.abc import Iterable

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import join_names
from analogcorr.spice import code_models
from analogcorr.spice.hierarchy import Item, Scope, flatten, transform, transform_in_scope
from analogcorr.spice.names import Names
from analogcorr.spice.statements import ORCAD_NODE, Card
from analogcorr.spice.vendors import functions, models, powers, sources

# A power in any of its forms: `x**2`, `x^2`, `pow(x,2)`, `pwr(x,2)`.
_HAS_POWER = re.compile(r"\*\*|\^|\bp(ow|wr) ?\(")
# A source whose formula calls table(): `value={table(v(x),0,0,1,5)}`.
_TABLE_CALL = re.compile(r"value ?=.*(?<![\w.])table ?\(")
# A name, with the bracket after it if it is a function's: `half(` and `a` in `half(a)`.
_NAME_OR_CALL = re.compile(r"\w+\(?")


def _defined_names(cards: Iterable[Card]) -> set[str]:
    """The parameters and function arguments that the cards define, and each function as `name(`."""
    names: set[str] = set()
    for card in cards:
        if card.keyword in (".param", ".subckt"):
            for left_side in card.values:
                names.update(_NAME_OR_CALL.findall(left_side))
        elif card.keyword == ".func":
            signature = card.text[len(card.keyword) : card.text.find(")")].replace(" (", "(")
            names.update(_NAME_OR_CALL.findall(signature))
    return names


class _Translator:
    """The passes of `translate`, each on one statement, and what they note along the way.

    vendor_files: the files in which a statement has needed one of ngspice's compatibility modes.
    """

    def __init__(self, items: list[Item], trusted: set[str], names: Names) -> None:
        self._trusted, self._names = trusted, names
        candidates = [card for card in flatten(items) if self._may_need_translating(card)]
        top_level = [item for item in items if isinstance(item, Card)]
        self._defined_names = _defined_names([*candidates, *top_level])
        self._element_names = {card.keyword for card in candidates}
        # The places, as `file, line N`, that the warnings name.
        self._ambiguous_powers: list[str] = []
        self._table_calls: list[str] = []
        self._model_notes: list[Caveat] = []
        self.vendor_files: set[str] = set()

    def _may_need_translating(self, card: Card) -> bool:
        """Whether a statement may be in a vendor's dialect: neither trusted nor a parasitic."""
        return card.file not in self._trusted and not card.is_parasitic

    def _new_name(self, letter: str, card: Card) -> str:
        """An unused name for the card as an element of another letter."""
        return self._names.new_name(letter, card.keyword, self._element_names)

    def translate_nodes(self, card: Card) -> Card:
        """The statement with aliases for OrCAD's nodes, whose `$` starts a comment in ngspice."""
        if card.file in self._trusted or "$" not in card.raw:
            return card
        text = ORCAD_NODE.sub(lambda node: self._names.node_alias(node[0]), card.text)
        return card.with_text_if_changed(text)

    def translate_device(self, card: Card, scope: Scope) -> list[Card]:
        """The statements that stand for a model or an element in plain ngspice."""
        if not self._may_need_translating(card):
            return [card]
        if card.keyword == ".model":
            self._model_notes += models.model_warnings(card, scope)
            if models.needs_compatibility_mode(card, scope):
                self.vendor_files.add(card.file)
            return [models.plain_model(card, scope)]
        if card.letter == "a":
            return code_models.plain_element(card, scope, self._new_name)
        if card.letter in "efgh":
            if _TABLE_CALL.search(card.text):
                self._table_calls.append(card.where)
            return [sources.plain_source(card, self._new_name)]
        return [models.plain_device(card, scope, self._new_name)]

    def translate_functions(self, card: Card) -> Card:
        """The statement with only the functions, operators and constants that ngspice has."""
        if not self._may_need_translating(card) or card.keyword.startswith(".opt"):
            return card
        translated = functions.with_ngspice_functions(card, self._defined_names)
        if translated is not card:
            self.vendor_files.add(card.file)
        return translated

    def translate_powers(self, card: Card, behavior: str) -> Card:
        """The statement with its powers meaning what they do under that `ngbehavior`."""
        if not self._may_need_translating(card) or not _HAS_POWER.search(card.text):
            return card
        translated, is_ambiguous = powers.with_explicit_powers(
            card,
            signed="lt" in behavior,
            pwr_of_magnitude="ps" in behavior and "pwr(" not in self._defined_names,
        )
        if is_ambiguous:
            self._ambiguous_powers.append(card.where)
        return translated

    def notes(self, behavior: str) -> list[Caveat]:
        """The warnings of all the passes, for a netlist that was read with that `ngbehavior`."""
        notes = list(self._model_notes)
        if self._ambiguous_powers:
            cube = "x·x·x" if "lt" in behavior else "|x|³"
            pwr = "|x|³" if "ps" in behavior else "x·x·x"
            text = (
                f"simulators differ on a power of a negative value, and here x**3 is {cube} and "
                f"pwr(x,3) is {pwr}: {join_names(self._ambiguous_powers, 3)}; write pwrs(x,3) or "
                "abs(x)**3 to leave no doubt"
            )
            notes.append(Caveat("simulators-differ", text))
        if self._table_calls:
            text = (
                "table() keeps its end values beyond its points, as in PSpice and LTspice, where "
                f"ngspice's PSpice mode would extend the slopes: {join_names(self._table_calls, 3)}"
            )
            notes.append(Caveat("simulators-differ", text))
        return notes


def translate(
    items: list[Item], library: set[str], trusted: set[str], names: Names, behavior: str
) -> tuple[list[Item], list[Caveat]]:
    """The items in ngspice's own language, and warnings about the translation.

    library: the process's files, whose powers keep their meaning whatever the cell is written for.
    trusted: the files whose statements stay as they are.
    names: records the aliases of the elements and nodes that have to be renamed.
    behavior: the user's `ngbehavior`. If it names neither tool, a netlist that plain ngspice can
        read means what it does there, and any other what it does with `ltpsa`.
    """
    translator = _Translator(items, trusted, names)
    items = transform(items, translator.translate_nodes)
    items = transform_in_scope(items, translator.translate_device)
    items = transform(items, translator.translate_functions)
    if "lt" not in behavior and "ps" not in behavior:
        behavior = "ltpsa" if translator.vendor_files - library else ""

    def translate_powers(card: Card) -> Card:
        return card if card.file in library else translator.translate_powers(card, behavior)

    items = transform(items, translate_powers)
    return items, translator.notes(behavior)
