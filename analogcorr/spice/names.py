"""Keeping the user's names and ours apart.

Mismatch is applied with ngspice's commands, in which `<`, `>`, `$`, brackets and backquotes act
as they do in a shell. So an element with such a name runs under a plain alias. Whatever we add
to a netlist carries the mark `analogcorr_`, and nothing of the user's does.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import count
from typing import TypeAlias

from analogcorr.spice.hierarchy import (
    Item,
    Subcircuit,
    first_card,
    flatten,
    global_nodes,
    mentions,
    model_name,
    transform,
)
from analogcorr.spice.statements import Card

MARK = "analogcorr_"
# The nodes that the test bench and the cell share by name.
RAILS = ("0", "gnd", "vdd")

# A function that returns an unused name for a card as an element of another letter.
Renamer: TypeAlias = Callable[[str, Card], str]

# What the mark becomes where it is the user who wrote it.
_USERS_MARK = f"{MARK}own_"
# By an element's letter, its number of nodes. The others have nodes up to their last word.
_NODE_COUNTS = dict.fromkeys("rclvifhbdw", 2) | dict.fromkeys("jz", 3) | dict.fromkeys("egst", 4)
# The letters of the elements that a command may have to reach: devices, and instances above them.
_REACHABLE_LETTERS = "xmnqrc"

# A run of the characters that are safe in a command, `xa_1`, and any other character.
_PLAIN_WORD = re.compile(r"[a-z0-9_]+")
_UNSAFE_CHARACTER = re.compile(r"[^a-z0-9_]")
# The name of a function where it is defined: the `half` of `.func half(a)` or `.param half(a)=`.
_FUNCTION_DEFINITION = re.compile(r"(?:^\.func |(?<![\w.])(?=\w+\([\w ,]*\) ?=(?!=)))(\w+)")
# The name in a call: the `half` of `2*half(w)`.
_CALLED_NAME = re.compile(r"(?<![\w.])\w+(?= ?\()")
# The start of a statement whose last word is no call, although a bracket may follow it:
# `.model lim limit` or `e1 a 0 table`.
_HEAD_WITHOUT_CALLS = re.compile(r"\.model \S+ \w+|[efgh]\S* \S+ \S+ (table|poly)\b")
# Another element's name inside a statement: `v1` in `i(v1)`, `m1` in `@m1[id]`, or `xa` in the
# node `xa.out`.
_ELEMENT_REFERENCE = re.compile(
    r"(?<=\bi\()[^\s)]+|(?<=@)\S+?(?=\[\w+\])|(?<![^\s(,])x[^\s.]*(?=\.)"
)
# A name that looks like a bin of a model: `p1.8`.
_BIN_LIKE_NAME = re.compile(r"\S+\.\d+")
# A word at the start of a model card, which may be its name or its base: `d2`, `ako` and `d1` in
# `.model d2 ako:d1`.
_MODEL_HEAD_WORD = re.compile(r"(?<=[ :])[^\s(:]+")
# The nodes whose voltage a formula reads: the `a,b` of `v(a,b)`.
_PROBED_NODES = re.compile(r"(?<=\bv\()[^()]*(?=\))")


def is_plain(name: str) -> bool:
    """Whether ngspice's commands take a name of its flat netlist as it stands."""
    return all(map(_PLAIN_WORD.fullmatch, re.split(r"[.:]", name)))


def is_ours(name: str) -> bool:
    """Whether analogcorr made a name. That of an element is given without its first letter."""
    return name.startswith(MARK) and not name.startswith(_USERS_MARK)


def _defined_functions(item: Item) -> list[str]:
    """The names of the functions that a `.func` or `.param` statement defines."""
    if isinstance(item, Card) and item.keyword in (".func", ".param") and "(" in item.raw:
        return _FUNCTION_DEFINITION.findall(item.text)
    return []


def _node_indices(card: Card) -> range:
    """The indices of those of a statement's words that are nodes."""
    if card.keyword == ".subckt":
        return range(2, len(card.words))
    if card.keyword == ".global":
        return range(1, len(card.words))
    if card.letter == ".":
        return range(0)
    if card.letter in _NODE_COUNTS:
        return range(1, 1 + _NODE_COUNTS[card.letter])
    return range(1, len(card.words) - 1)


def _with_node_aliases(card: Card, aliases: dict[str, str]) -> Card:
    """The statement with its nodes renamed, both where it connects to them and inside `v(…)`."""
    node_indices = _node_indices(card)
    words = [
        aliases.get(word, word) if index in node_indices else word
        for index, word in enumerate(card.words)
    ]
    text = card.text if words == card.words else card.with_words(words).text

    def rename_probed(match: re.Match[str]) -> str:
        """The nodes inside a probe's brackets, each by its alias if it has one."""
        nodes = match[0].replace(" ", "").split(",")
        return ",".join(aliases.get(node, node) for node in nodes)

    return card.with_text_if_changed(_PROBED_NODES.sub(rename_probed, text))


def _with_model_aliases(card: Card, aliases: dict[str, str]) -> Card:
    """The statement with models renamed, whether it defines one or is a device that uses one."""
    if card.keyword == ".model":
        text = _MODEL_HEAD_WORD.sub(lambda word: aliases.get(word[0], word[0]), card.text, count=3)
        return card.with_text_if_changed(text)
    name_and_nodes, rest = card.words[:3], card.words[3:]
    if card.letter in ".x" or aliases.keys().isdisjoint(rest):
        return card
    return card.with_words([*name_and_nodes, *(aliases.get(word, word) for word in rest)])


def _with_element_aliases(card: Card, alias: str | None, aliases: dict[str, str]) -> Card:
    """The statement under the name `alias`, if it has one, and with `aliases` for the elements
    that it refers to."""
    after_name = card.text[len(card.keyword) :]
    after_name = _ELEMENT_REFERENCE.sub(lambda name: aliases.get(name[0], name[0]), after_name)
    return card.with_text_if_changed((alias or card.keyword) + after_name)


@dataclass
class Names:
    """Makes the aliases for one circuit, and remembers what each stands for.

    Each `rename_…` method returns the netlist with one kind of troublesome name replaced.
    `restore` puts the user's names back into any text.
    """

    _original_by_alias: dict[str, str] = field(default_factory=dict)
    _alias_by_prefix_and_name: dict[tuple[str, str], str] = field(default_factory=dict)

    def _new_alias(self, prefix: str, name: str, in_use: Collection[str]) -> str:
        """Make a plain alias for `name` that starts with `prefix`, and is neither `in_use` nor an
        alias already."""
        stem = prefix + _UNSAFE_CHARACTER.sub("_", name)
        alias = stem
        while alias in in_use or alias in self._original_by_alias:
            if alias == stem:
                alias += str(len(self._original_by_alias))
            else:
                alias += "_"
        self._original_by_alias[alias] = name
        return alias

    def _alias(self, prefix: str, name: str, in_use: Collection[str] = ()) -> str:
        """The alias for `name` that starts with `prefix`, which is the same at every call."""
        if (prefix, name) not in self._alias_by_prefix_and_name:
            self._alias_by_prefix_and_name[prefix, name] = self._new_alias(prefix, name, in_use)
        return self._alias_by_prefix_and_name[prefix, name]

    def new_name(self, letter: str, name: str, in_use: Collection[str]) -> str:
        """A name not `in_use` for the element `name`, once it becomes one of the kind `letter`."""
        return self._new_alias(letter, self.restore(name), in_use)

    def node_alias(self, name: str) -> str:
        """The alias for a node whose own name ngspice cannot read."""
        return self._alias(f"{MARK}node", name)

    def restore(self, text: str) -> str:
        """A name, a path or a message, with the user's own names in place of the aliases."""
        originals = self._original_by_alias
        if originals:
            text = _PLAIN_WORD.sub(lambda word: originals.get(word[0], word[0]), text)
        return text.replace(_USERS_MARK, MARK)

    @staticmethod
    def rename_marked(items: Iterable[Item]) -> list[Item]:
        """Rename the user's words that carry our mark, as those of an exported deck do."""

        def move_mark_aside(card: Card) -> Card:
            """The statement with any `MARK` in the user's text changed, so that no alias
            clashes."""
            if MARK not in card.raw.lower():
                return card
            return card.with_text(card.text.replace(MARK, _USERS_MARK))

        return transform(items, move_mark_aside)

    def rename_functions(
        self, items: Iterable[Item], only: Collection[str] | None = None
    ) -> list[Item]:
        """Rename the functions that the netlist defines, or `only` those with these names.

        Under its own name, a `.func` would take the place of ngspice's function of that name for
        our test bench and the process's models too.
        """

        def rename_in_body(body: Collection[Item], inherited: frozenset[str]) -> list[Item]:
            """The items with aliases for the functions that they define, and for the `inherited`
            ones that are defined around them."""
            defined_here = {name for item in body for name in _defined_functions(item)}
            if only is not None:
                defined_here &= set(only)
            functions = inherited | defined_here
            renamed: list[Item] = []
            for item in body:
                if isinstance(item, Card):
                    renamed.append(self._with_function_aliases(item, functions))
                else:
                    header = self._with_function_aliases(item.header, functions)
                    renamed.append(Subcircuit(header, tuple(rename_in_body(item.body, functions))))
            return renamed

        return rename_in_body(list(items), frozenset())

    def _with_function_aliases(self, card: Card, functions: frozenset[str]) -> Card:
        """The statement with an alias wherever it defines or calls one of these functions."""
        if not functions or functions.isdisjoint(card.mentions):
            return card

        def rename(call: re.Match[str]) -> str:
            """The alias of a called function if it is one of `functions`, and otherwise its
            name."""
            name = call[0]
            return self._alias(f"{MARK}func_", name) if name in functions else name

        head = _HEAD_WITHOUT_CALLS.match(card.text)
        start = head.end() if head else 0
        renamed = _CALLED_NAME.sub(rename, card.text[start:])
        return card.with_text_if_changed(card.text[:start] + renamed)

    def rename_models(self, items: list[Item], trusted: set[str]) -> list[Item]:
        """Rename each model that a device calls by a name such as `p1.8`, which would otherwise
        pass for a bin of a model `p1`. The devices in the `trusted` files are not looked at."""
        cards = [card for card in flatten(items) if card.file not in trusted or card.is_generated]
        devices = (card for card in cards if card.letter not in ".x" and not card.is_parasitic)
        words = {word for card in devices for word in card.words[3:]}
        bin_like = {word for word in words if _BIN_LIKE_NAME.fullmatch(word)}
        if bin_like:
            bin_like &= {model_name(card) for card in flatten(items) if card.keyword == ".model"}
        if not bin_like:
            return items
        in_use = mentions(items)
        aliases = {name: self._alias("", name, in_use) for name in sorted(bin_like)}
        return transform(items, lambda card: _with_model_aliases(card, aliases))

    def rename_nested(self, items: list[Item]) -> list[Item]:
        """Rename each subcircuit that is defined inside another and shares its name with a third.

        ngspice looks a subcircuit's parameters up by its name alone, so it would mix the two up.
        """
        headers = (card for card in flatten(items) if card.keyword == ".subckt")
        definition_counts = Counter(header.words[1] for header in headers)
        repeated = {name for name, definitions in definition_counts.items() if definitions > 1}
        if not repeated:
            return items
        serial_numbers = count()

        def rename(item: Item, aliases: dict[str, str]) -> Item:
            """The item with the `aliases` of subcircuits in its calls and its definitions. An inner
            subcircuit whose name is repeated elsewhere gets a new alias."""
            if isinstance(item, Card):
                if item.letter != "x" or not item.words or item.words[-1] not in aliases:
                    return item
                return item.with_words([*item.words[:-1], aliases[item.words[-1]]])
            inner_aliases = dict(aliases)
            for child in item.body:
                if isinstance(child, Subcircuit) and child.name in repeated:
                    prefix = f"{MARK}inner{next(serial_numbers)}_"
                    inner_aliases[child.name] = self._alias(prefix, child.name)
            header = item.header
            if item.name in aliases:
                header = header.with_words([".subckt", aliases[item.name], *item.ports])
            return Subcircuit(header, tuple(rename(child, inner_aliases) for child in item.body))

        return [rename(item, {}) for item in items]

    def rename_globals(self, items: list[Item], library: set[str], trusted: set[str]) -> list[Item]:
        """Rename the global nodes other than the rails.

        Under its own name, one would join any node of our test bench that has that name, and any
        such port of the process's devices. `library` holds the process's files, and the items of
        the `trusted` files stay as they are.
        """
        nodes = [node for node in global_nodes(items) if node not in RAILS]
        if not nodes:
            return items
        all_aliases = {node: self._alias(f"{MARK}global_", node) for node in nodes}

        def rename(item: Item) -> Item:
            """The item with aliases for its nodes. A trusted file's items and the ports of a
            library's subcircuit keep their names."""
            file = first_card(item).file
            if file in trusted:
                return item
            ports = item.ports if isinstance(item, Subcircuit) and file in library else []
            aliases = {node: alias for node, alias in all_aliases.items() if node not in ports}
            (renamed,) = transform([item], lambda card: _with_node_aliases(card, aliases))
            return renamed

        return [rename(item) for item in items]

    def rename_elements(self, items: list[Item]) -> list[Item]:
        """Give every element that a command may have to reach a plain name of its own.

        That renames those with odd characters, and those that repeat a name, as the branches of
        an `.if` may.
        """

        @cache  # Most netlists need no alias, and then these are never gathered.
        def words_in_use() -> set[str]:
            """Every plain word of the netlist, none of which an alias may be."""
            return {word for card in flatten(items) for word in _PLAIN_WORD.findall(card.text)}

        def rename_in(subcircuit: Subcircuit) -> Subcircuit:
            """The subcircuit with aliases for its elements, and for those of subcircuits inside
            it."""
            alias_by_card = self._element_aliases(subcircuit, words_in_use)
            # A reference to an odd name means the first element that has it.
            alias_by_odd_name = {
                card.keyword: alias
                for card, alias in reversed(alias_by_card.items())
                if not _PLAIN_WORD.fullmatch(card.keyword)
            }
            body: list[Item] = []
            for item in subcircuit.body:
                if isinstance(item, Subcircuit):
                    item = rename_in(item)
                elif alias_by_card:
                    item = _with_element_aliases(item, alias_by_card.get(item), alias_by_odd_name)
                body.append(item)
            if tuple(body) == subcircuit.body:
                return subcircuit
            return replace(subcircuit, body=tuple(body))

        return [rename_in(item) if isinstance(item, Subcircuit) else item for item in items]

    def _element_aliases(
        self, subcircuit: Subcircuit, words_in_use: Callable[[], set[str]]
    ) -> dict[Card, str]:
        """An alias for each of a subcircuit's devices and instances whose name is odd or repeated.

        `words_in_use` returns the words of the netlist, which no alias may equal.
        """
        aliases = {}
        earlier_names = set()
        for card in subcircuit.elements:
            name = card.keyword
            if card.letter in _REACHABLE_LETTERS:
                if name in earlier_names:
                    aliases[card] = self._new_alias("", name, words_in_use())
                elif not _PLAIN_WORD.fullmatch(name):
                    aliases[card] = self._alias("", name, words_in_use())
            earlier_names.add(name)
        return aliases
