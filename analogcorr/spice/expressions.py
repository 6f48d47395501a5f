"""Finding and rewriting the parts of a statement's arithmetic."""

import re
from collections.abc import Callable

from analogcorr.common.errors import InputError
from analogcorr.spice.statements import Card

# A voltage or a current that an expression reads. The names inside may hold any character.
PROBE = re.compile(r"(?<![\w.])([vi]) ?\(([^()]*)\)")

_START = re.compile(r"[={']")
_QUOTED = re.compile(r"\{.*\}|'[^']*'")
_OPENING, _CLOSING = "({", ")}"
_POWER = re.compile(r" ?(?:\*\*|\^) ?")
_NUMBER_OR_NAME = r"(?:(?:\d+\.?\d*|\.\d+)e[+-]\d+\w*|[\w.]+)"
_OPERAND_AT_END = re.compile(rf"(?<![\w.]){_NUMBER_OR_NAME}$")
_OPERAND_AT_START = re.compile(rf"[+-]? ?{_NUMBER_OR_NAME}?")


def is_behavioural(card: Card) -> bool:
    """Whether the solver evaluates the statement's arithmetic, and not the netlist's reader."""
    if card.letter in "eg":
        return bool(card.values.keys() & {"value", "vol", "cur"}) or "table" in card.words[3:4]
    return card.letter == "b" or PROBE.search(card.text) is not None


def rewrite_arithmetic(card: Card, change: Callable[[str], str]) -> Card:
    """The statement with `change` applied to the text that may hold expressions.

    `change` sees no names of nodes or elements: each probe holds a number in their place.
    """
    if card.keyword == ".func":
        start = card.text.find(")") + 1
    elif card.keyword in (".if", ".elseif"):
        start = len(card.keyword)
    elif found := _START.search(card.text):
        start = found.start()
    else:
        return card
    probed: list[str] = []

    def hide(probe: re.Match[str]) -> str:
        probed.append(probe[0])
        return f"{probe[1]}({len(probed) - 1})"

    hidden = PROBE.sub(hide, card.text[start:])
    if card.keyword == ".model":  # Its other values may be any text.
        changed = _QUOTED.sub(lambda quoted: change(quoted[0]), hidden)
    else:
        changed = change(hidden)
    if changed == hidden:
        return card
    return card.saying(card.text[:start] + PROBE.sub(lambda m: probed[int(m[2])], changed))


def arguments(card: Card, text: str, start: int) -> tuple[list[str], int]:
    """The arguments of the call whose bracket opens before `start`, and the index past its end."""
    depth, found = 0, []
    for end in range(start, len(text)):
        depth += (text[end] in _OPENING) - (text[end] in _CLOSING)
        if depth < 0 or (depth == 0 and text[end] == ","):
            found.append(text[start:end])
            start = end + 1
        if depth < 0:
            return found, start
    raise InputError(f"{card.where}: a bracket is not closed")


def rewrite_calls(
    card: Card, text: str, call: re.Pattern[str], change: Callable[[str, list[str]], str | None]
) -> str:
    """Replace each call by what `change` makes of its name and arguments, unless that is None.

    `call` matches up to the opening bracket, with the name as its group. Inner calls go first.
    """
    result = ""
    while found := call.search(text):
        given, end = arguments(card, text, found.end())
        given = [rewrite_calls(card, argument, call, change) for argument in given]
        changed = change(found[1], [argument.strip() for argument in given])
        result += text[: found.start()] + (changed or f"{found[0]}{','.join(given)})")
        text = text[end:]
    return result + text


def _base_start(text: str) -> int:
    """Where the operand that ends `text` begins."""
    start, depth = len(text), 0
    if text.endswith(tuple(_CLOSING)):
        for start in reversed(range(len(text))):
            depth += (text[start] in _CLOSING) - (text[start] in _OPENING)
            if depth == 0:
                break
    word = _OPERAND_AT_END.search(text[:start])
    return word.start() if word else start


def rewrite_powers(card: Card, text: str, change: Callable[[str, str], str | None]) -> str:
    """Replace each `a**b` or `a^b` by what `change` makes of a and b, unless that is None.

    As in ngspice, powers group from the left, and bind more tightly than a minus before them.
    """
    done, start = "", None
    while operator := _POWER.search(text):
        done += text[: operator.start()]
        if start is None or operator.start() > 0:
            start = _base_start(done)
        word = _OPERAND_AT_START.match(text, operator.end())
        end = word.end() if word else operator.end()
        if text[end : end + 1] in tuple(_OPENING):
            inner, after = arguments(card, text, end + 1)
            inside = rewrite_powers(card, ",".join(inner), change)
            exponent, end = text[operator.end() : end + 1] + inside + text[after - 1], after
        else:
            exponent = text[operator.end() : end]
        base = done[start:]
        done = done[:start] + (change(base, exponent) or f"{base}{operator[0]}{exponent}")
        text = text[end:]
    return done + text


def without_inner_braces(text: str) -> str:
    """Braces within braces become brackets, which is all that ngspice takes there."""
    depth, characters = 0, []
    for character in text:
        if character == "{":
            depth += 1
        characters.append(
            {"{": "(", "}": ")"}.get(character, character) if depth > 1 else character
        )
        if character == "}":
            depth -= 1
    return "".join(characters)


def split_values(text: str) -> list[str]:
    """The entries of a list, which spaces, commas and brackets separate outside of formulas."""
    return re.findall(r"\{[^}]*\}|'[^']*'|[^\s,()={}']+", without_inner_braces(text))


def operand(value: str) -> str:
    """A number or a formula from a netlist, in brackets so that it can stand in another."""
    return "(" + value.strip("{}'") + ")"
