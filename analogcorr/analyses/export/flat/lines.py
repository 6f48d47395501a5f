"""One element's line, split into the names that it connects to and the text of its values."""

import re
from collections.abc import Container
from typing import Literal, NamedTuple

from analogcorr.spice.expressions import is_behavioural
from analogcorr.spice.statements import Card

# By letter, the least number of terminals of the elements whose model follows their nodes.
_NODES_BEFORE_MODEL = {"m": 3, "q": 3, "j": 3, "z": 3, "u": 3, "o": 4, "y": 4} | dict.fromkeys(
    "dnp", 2
)
# By letter, the number of terminals of the others, where that is not two.
_TERMINAL_COUNTS = {"t": 4, "k": 0}
# By letter, how many other elements a line names after its nodes.
_SENSED_COUNTS = {"f": 1, "h": 1, "w": 1, "k": 2}
# The next name on a line, and the brackets or commas that may follow it.
_NAME = re.compile(r"[ (,]*([^\s(),]+)[),]*")


class Word(NamedTuple):
    """A word of a line, and what it names. `text` names nothing, and stays as it is."""

    text: str
    names: Literal["node", "element", "model", "text"]


class Line(NamedTuple):
    """An element's line after its name.

    terminals: the nodes through which it carries current, or all those of a transistor.
    words: the controlling nodes, sensed elements and model that follow.
    formula: the rest, which may hold parameters.
    """

    terminals: list[str]
    words: list[Word]
    formula: str


def _take_names(text: str, count: int) -> tuple[list[str], str]:
    """The first `count` names of a text, and the rest of it."""
    names: list[str] = []
    position = 0
    while len(names) < count and (name := _NAME.match(text, position)):
        names.append(name[1])
        position = name.end()
    return names, text[position:].strip()


def _code_model_line(card: Card) -> Line:
    """The line of an A element that states the types of its ports. Brackets and types stand among
    its nodes, so none counts as a terminal."""
    *connections, model = card.text.split()[1:]
    words = []
    port_type = ""
    for word in connections:
        if word.startswith("%"):
            port_type = word
        if word[0] in "%[]" or word == "null":
            words.append(Word(word, "text"))
        elif port_type == "%vnam":
            words.append(Word(word, "element"))
            port_type = ""
        elif word.startswith("~"):  # An inverted digital input.
            words += [Word("~", "text"), Word(word[1:], "node")]
        else:
            words.append(Word(word, "node"))
    return Line([], [*words, Word(model, "model")], "")


def _terminal_count(card: Card, models: Container[str]) -> int:
    """How many of the names after an element's own are its terminals."""
    if card.letter not in _NODES_BEFORE_MODEL:
        return _TERMINAL_COUNTS.get(card.letter, 2)
    fewest = _NODES_BEFORE_MODEL[card.letter]
    names, _ = _take_names(card.text, len(card.words))
    counts = (count for count in range(fewest, len(names) - 1) if names[count + 1] in models)
    return next(counts, fewest)


def split_line(card: Card, models: Container[str]) -> Line:
    """Split the line of any element but an X. `models` are the names of the models that it sees."""
    if card.letter == "a":
        return _code_model_line(card)
    _, rest = _take_names(card.text, 1)
    terminals, rest = _take_names(rest, _terminal_count(card, models))
    words = []
    if card.letter == "s" or (card.letter in "eg" and not is_behavioural(card)):
        controls, rest = _take_names(rest, 2)
        words += [Word(node, "node") for node in controls]
    sensed, rest = _take_names(rest, _SENSED_COUNTS.get(card.letter, 0))
    words += [Word(name, "element") for name in sensed]

    first, _, others = rest.partition(" ")
    if card.letter not in "viefghbk" and first in models:
        return Line(terminals, [*words, Word(first, "model")], others)
    return Line(terminals, words, rest)
