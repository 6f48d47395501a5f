"""Keeping the user's names and ours apart.

Mismatch is applied with ngspice's commands, in which `<`, `>`, `$`, brackets and backquotes act
as they do in a shell. So an element with such a name runs under a plain alias. Whatever we add
to a netlist carries the mark `analogcorr_`, and nothing of the user's does.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import count

from analogcorr.spice.hierarchy import (
    Item,
    Subcircuit,
    flatten,
    global_nodes,
    heading,
    mentions,
    model_name,
    transform,
)
from analogcorr.spice.statements import Card

MARK = "analogcorr_"
# The nodes that the test bench and the cell share by name.
RAILS = ("0", "gnd", "vdd")

_THEIRS = f"{MARK}own_"
_PLAIN = re.compile(r"[a-z0-9_]+")
_WORD = re.compile(r"[a-z0-9_]+")
_FUNCTION = re.compile(r"(?:^\.func |(?<![\w.])(?=\w+\([\w ,]*\) ?=(?!=)))(\w+)")
# The places where a statement can name another element, or a node inside an instance.
_REFERENCE = re.compile(r"(?<=\bi\()[^\s)]+|(?<=@)\S+?(?=\[\w+\])|(?<![^\s(,])x[^\s.]*(?=\.)")
_NODE_COUNTS = dict.fromkeys("rclvifhbdw", 2) | dict.fromkeys("jz", 3) | dict.fromkeys("egst", 4)
_BEFORE_CALLS = re.compile(r"\.model \S+ \w+|[efgh]\S* \S+ \S+ (table|poly)\b")
_BIN = re.compile(r"\S+\.\d+")
_PROBE = re.compile(r"(?<=\bv\()[^()]*(?=\))")


def is_plain(name: str) -> bool:
    """Whether ngspice's commands take a name of its flat netlist as it stands."""
    return all(map(_PLAIN.fullmatch, re.split(r"[.:]", name)))


def is_ours(name: str) -> bool:
    return name.startswith(MARK) and not name.startswith(_THEIRS)


def _functions(item: Item) -> list[str]:
    defines = isinstance(item, Card) and item.keyword in (".func", ".param") and "(" in item.raw
    return _FUNCTION.findall(item.text) if isinstance(item, Card) and defines else []


def _rewritten(card: Card, text: str) -> Card:
    return card if text == card.text else card.saying(text)


def _node_places(card: Card) -> range:
    """Which of a statement's words are nodes."""
    if card.letter == ".":
        return range(
            {".subckt": 2, ".global": 1}.get(card.keyword, len(card.words)), len(card.words)
        )
    nodes = _NODE_COUNTS.get(card.letter)
    return range(1, len(card.words) - 1 if nodes is None else nodes + 1)


def _with_nodes(card: Card, aliases: dict[str, str]) -> Card:
    places = _node_places(card)
    words = [aliases.get(word, word) if k in places else word for k, word in enumerate(card.words)]
    text = card.text if words == card.words else card.with_words(words).text

    def probed(nodes: re.Match[str]) -> str:
        return ",".join(aliases.get(node, node) for node in nodes[0].replace(" ", "").split(","))

    return _rewritten(card, _PROBE.sub(probed, text))


@dataclass
class Names:
    """Makes aliases, and remembers what each stands for."""

    _originals: dict[str, str] = field(default_factory=dict)
    _aliases: dict[tuple[str, str], str] = field(default_factory=dict)

    def _alias(
        self, prefix: str, name: str, taken: Collection[str] = (), *, fresh: bool = False
    ) -> str:
        if fresh or (prefix, name) not in self._aliases:
            alias = stem = prefix + re.sub(r"[^a-z0-9_]", "_", name)
            while alias in taken or alias in self._originals:
                alias = f"{stem}{len(self._originals)}" if alias == stem else f"{alias}_"
            self._originals[alias] = name
            if fresh:
                return alias
            self._aliases[prefix, name] = alias
        return self._aliases[prefix, name]

    def new_name(self, letter: str, name: str, taken: Collection[str]) -> str:
        """A new name, none of `taken`, for the element `name` as one of another letter."""
        return self._alias(letter, self.restore(name), taken, fresh=True)

    def node_alias(self, name: str) -> str:
        """The name for a node that ngspice cannot read."""
        return self._alias(f"{MARK}node", name)

    def restore(self, text: str) -> str:
        """A name, a path or a message, as the user would write it."""
        if self._originals:
            text = _WORD.sub(lambda word: self._originals.get(word[0], word[0]), text)
        return text.replace(_THEIRS, MARK)

    @staticmethod
    def unmark(items: Iterable[Item]) -> list[Item]:
        """Move aside any word that carries our mark, as those of an exported deck do."""

        def change(card: Card) -> Card:
            marked = MARK in card.raw.lower()
            return card.saying(card.text.replace(MARK, _THEIRS)) if marked else card

        return transform(items, change)

    def rename_functions(
        self, items: Iterable[Item], only: Collection[str] | None = None
    ) -> list[Item]:
        """A `.func` would take the place of ngspice's own function for us and the models too."""

        def within(items: Iterable[Item], outer: frozenset[str]) -> list[Item]:
            own = {name for item in items for name in _functions(item)}
            known = outer | (own if only is None else own.intersection(only))

            def rename(call: re.Match[str]) -> str:
                return self._alias(f"{MARK}func_", call[0]) if call[0] in known else call[0]

            def change(card: Card) -> Card:
                if not known or known.isdisjoint(card.mentions):
                    return card
                # A model's type, or the word TABLE, is no call although a bracket may follow.
                head = _BEFORE_CALLS.match(card.text)
                start = head.end() if head else 0
                calls = re.sub(r"(?<![\w.])\w+(?= ?\()", rename, card.text[start:])
                return _rewritten(card, card.text[:start] + calls)

            return [
                Subcircuit(change(item.header), tuple(within(item.body, known)))
                if isinstance(item, Subcircuit)
                else change(item)
                for item in items
            ]

        return within(list(items), frozenset())

    def rename_models(self, items: list[Item], trusted: set[str]) -> list[Item]:
        """A model that an element calls `p1.8` is no bin of a model `p1`."""
        cards = [card for card in flatten(items) if card.file not in trusted or card.file[0] == "<"]
        elements = (card for card in cards if card.letter not in ".x" and not card.is_parasitic)
        called = {word for card in elements for word in card.words[3:] if _BIN.fullmatch(word)}
        if called:
            called &= {model_name(card) for card in flatten(items) if card.keyword == ".model"}
        if not called:
            return items
        taken = mentions(items)
        aliases = {name: self._alias("", name, taken) for name in sorted(called)}

        def change(card: Card) -> Card:
            if card.keyword == ".model":
                return _rewritten(card, re.sub(r"(?<=[ :])[^\s(:]+", rename, card.text, count=3))
            if card.letter in ".x" or aliases.keys().isdisjoint(card.words[3:]):
                return card
            return card.with_words([*card.words[:3], *(aliases.get(w, w) for w in card.words[3:])])

        def rename(word: re.Match[str]) -> str:
            return aliases.get(word[0], word[0])

        return transform(items, change)

    def rename_nested(self, items: list[Item]) -> list[Item]:
        """ngspice looks a subcircuit's parameters up by its name alone, so it mixes up two
        subcircuits of one name in different scopes."""
        headers = Counter(card.words[1] for card in flatten(items) if card.keyword == ".subckt")
        numbers = count()

        def within(item: Item, outer: dict[str, str]) -> Item:
            if isinstance(item, Card):
                if item.letter != "x" or not item.words or item.words[-1] not in outer:
                    return item
                return item.with_words([*item.words[:-1], outer[item.words[-1]]])
            twins = [i.name for i in item.body if isinstance(i, Subcircuit) and headers[i.name] > 1]
            known = outer | {n: self._alias(f"{MARK}inner{next(numbers)}_", n) for n in twins}
            header = item.header
            if item.name in outer:
                header = header.with_words([".subckt", outer[item.name], *item.ports])
            return Subcircuit(header, tuple(within(part, known) for part in item.body))

        return [within(i, {}) for i in items] if max(headers.values(), default=0) > 1 else items

    def rename_globals(self, items: list[Item], library: set[str], trusted: set[str]) -> list[Item]:
        """A global node would join any node of our test bench that has its name, and any port
        of the process's devices."""
        shared = [node for node in global_nodes(items) if node not in RAILS]
        everywhere = {node: self._alias(f"{MARK}global_", node) for node in shared}

        def within(item: Item) -> Item:
            head = heading(item)
            ports = item.ports if isinstance(item, Subcircuit) and head.file in library else ()
            aliases = {node: alias for node, alias in everywhere.items() if node not in ports}
            (changed,) = transform([item], lambda card: _with_nodes(card, aliases))
            return item if head.file in trusted else changed

        return list(map(within, items)) if everywhere else items

    def rename_elements(self, items: list[Item]) -> list[Item]:
        """Give a plain name of its own to every element that a command may have to reach. The
        branches of an `.if` may share one."""
        taken: set[str] = set()

        def within(item: Item) -> Item:
            if isinstance(item, Card):
                return item
            seen: set[str] = set()
            own: dict[Card, str] = {}
            for card in item.elements:
                name = card.keyword
                if card.letter in "xmnqrc" and (name in seen or not _PLAIN.fullmatch(name)):
                    if not taken:
                        taken.update(w for c in flatten(items) for w in _WORD.findall(c.text))
                    own[card] = self._alias("", name, taken, fresh=name in seen)
                seen.add(name)
            odd = {
                c.keyword: a for c, a in reversed(own.items()) if not _PLAIN.fullmatch(c.keyword)
            }

            def change(part: Item) -> Item:
                if isinstance(part, Subcircuit) or not own:
                    return within(part)
                rest = _REFERENCE.sub(lambda m: odd.get(m[0], m[0]), part.text[len(part.keyword) :])
                return _rewritten(part, own.get(part, part.keyword) + rest)

            body = tuple(map(change, item.body))
            return item if body == item.body else replace(item, body=body)

        return [within(item) for item in items]
