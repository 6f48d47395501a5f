"""Finding and rewriting the parts of a statement's arithmetic.

Where a function takes a `card` beside the text, that is the statement which an error points at.
"""

import re
from collections.abc import Callable

from analogcorr.common.errors import InputError
from analogcorr.spice.statements import Card

# A voltage or a current that an expression reads: `v(a,b)` or `i(vmeter)`. The names inside may
# hold any character.
PROBE = re.compile(r"(?<![\w.])([vi]) ?\(([^()]*)\)")

_OPENING, _CLOSING = ("(", "{"), (")", "}")
# What each kind of bracket adds to the depth of nesting.
_DEPTH_STEP = {"(": 1, "{": 1, ")": -1, "}": -1}

# The first character after which an element may hold arithmetic: `=`, `{` or `'`.
_ARITHMETIC_START = re.compile(r"[={']")
# A formula among a model's values: `{2*is}` or `'2*is'`.
_QUOTED_FORMULA = re.compile(r"\{.*\}|'[^']*'")
# A pair of braces in a formula without spaces, with the characters on both sides: `*{a+b})`.
_BRACES = re.compile(r"(?P<before>\*\*|.?)\{(?P<inside>[^{}]*)\}(?=(?P<after>\*\*|.?))")
# What holds together without braces: the innermost brackets, and a number such as `1e-3`.
_ATOM = re.compile(r"\([^()]*\)|\d\.?e[+-]\d")
# The power operator, `**` or `^`, with any spaces around it.
_POWER_OPERATOR = re.compile(r" ?(?:\*\*|\^) ?")
# A number or a name: `1.5e-3`, `10k` or `gain`.
_NUMBER_OR_NAME = r"(?:(?:\d+\.?\d*|\.\d+)e[+-]\d+\w*|[\w.]+)"
# The number or name at the end of a text: the `b` of `a+b`.
_OPERAND_AT_END = re.compile(rf"(?<![\w.]){_NUMBER_OR_NAME}$")
# A sign and a number or name, both optional: the `-2` of `-2*a`, or the `-abs` of `-abs(a)`.
_OPERAND_AT_START = re.compile(rf"[+-]? ?{_NUMBER_OR_NAME}?")
# An entry of a list: `{a + b}`, `'a + b'` or `1.5k`.
_LIST_ENTRY = re.compile(r"\{[^}]*\}|'[^']*'|[^\s,()={}']+")


def is_behavioural(card: Card) -> bool:
    """Whether the solver evaluates the statement's arithmetic, as it does a B source's.

    Other arithmetic is evaluated once as the netlist is read, and has other functions.
    """
    if card.letter in "eg":
        return bool(card.values.keys() & {"value", "vol", "cur"}) or "table" in card.words[3:4]
    return card.letter == "b" or PROBE.search(card.text) is not None


def _arithmetic_start(card: Card) -> int | None:
    """The index in a statement's text from which it may hold arithmetic, or None if it has none."""
    if card.keyword == ".func":
        return card.text.find(")") + 1
    if card.keyword in (".if", ".elseif"):
        return len(card.keyword)
    first_sign = _ARITHMETIC_START.search(card.text)
    return first_sign.start() if first_sign else None


def rewrite_arithmetic(card: Card, change: Callable[[str], str]) -> Card:
    """The statement with `change` applied to the text that may hold expressions.

    `change` sees no names of nodes or elements: each probe holds a number in their place, as in
    `v(0)`. If it changes nothing, the card itself is returned.
    """
    start = _arithmetic_start(card)
    if start is None:
        return card
    probes: list[str] = []

    def mask_probe(probe: re.Match[str]) -> str:
        """Store a probe such as `v(a)` in `probes`, and put its index there in its brackets."""
        probes.append(probe[0])
        return f"{probe[1]}({len(probes) - 1})"

    def restore_probe(masked_probe: re.Match[str]) -> str:
        """The original text of a probe that `mask_probe` replaced."""
        return probes[int(masked_probe[2])]

    masked = PROBE.sub(mask_probe, card.text[start:])
    if card.keyword == ".model":  # Its other values may be any text.
        changed = _QUOTED_FORMULA.sub(lambda formula: change(formula[0]), masked)
    else:
        changed = change(masked)
    if changed == masked:
        return card
    return card.with_text(card.text[:start] + PROBE.sub(restore_probe, changed))


def call_arguments(card: Card, text: str, start: int) -> tuple[list[str], int]:
    """The arguments of the call whose bracket opens before `start`, and the index past its end.

    For `f(a,g(b,c))+1` and a start of 2, that is `["a", "g(b,c)"]` and the index of the `+`.
    """
    arguments = []
    depth = 0
    argument_start = start
    for index in range(start, len(text)):
        character = text[index]
        depth += _DEPTH_STEP.get(character, 0)
        if depth < 0:
            arguments.append(text[argument_start:index])
            return arguments, index + 1
        if depth == 0 and character == ",":
            arguments.append(text[argument_start:index])
            argument_start = index + 1
    raise InputError(f"{card.where}: a bracket is not closed")


def rewrite_calls(
    card: Card,
    text: str,
    call_pattern: re.Pattern[str],
    change: Callable[[str, list[str]], str | None],
) -> str:
    """Replace each call by what `change` makes of its name and arguments, unless that is None.

    `call_pattern` matches up to the opening bracket, with the name as its group. Inner calls are
    replaced first.
    """
    finished = ""
    while call := call_pattern.search(text):
        arguments, end = call_arguments(card, text, call.end())
        arguments = [rewrite_calls(card, argument, call_pattern, change) for argument in arguments]
        replacement = change(call[1], [argument.strip() for argument in arguments])
        if replacement is None:
            replacement = f"{call[0]}{','.join(arguments)})"
        finished += text[: call.start()] + replacement
        text = text[end:]
    return finished + text


def _last_operand_start(text: str) -> int:
    """The index at which the operand that ends `text` begins: that of `f` in `a+f(b)`."""
    start = len(text)
    if text.endswith(_CLOSING):
        depth = 0
        for start in reversed(range(len(text))):
            depth -= _DEPTH_STEP.get(text[start], 0)
            if depth == 0:
                break
    name = _OPERAND_AT_END.search(text[:start])
    return name.start() if name else start


def _read_exponent(
    card: Card, text: str, start: int, change: Callable[[str, str], str | None]
) -> tuple[str, int]:
    """The operand at the index `start`, with the powers inside it rewritten by `change`, and the
    index past its end."""
    word = _OPERAND_AT_START.match(text, start)
    word_end = word.end() if word else start
    if not text.startswith(_OPENING, word_end):
        return text[start:word_end], word_end
    arguments, end = call_arguments(card, text, word_end + 1)
    opening, closing = text[start : word_end + 1], text[end - 1]
    return opening + rewrite_powers(card, ",".join(arguments), change) + closing, end


def rewrite_powers(card: Card, text: str, change: Callable[[str, str], str | None]) -> str:
    """Replace each `a**b` or `a^b` by what `change` makes of a and b, unless that is None.

    As in ngspice, powers group from the left, and bind more tightly than a minus before them.
    """
    finished = ""
    base_start = None
    while operator := _POWER_OPERATOR.search(text):
        finished += text[: operator.start()]
        # In `a**b**c` the second operator follows at once, and its base is the whole `a**b`.
        if base_start is None or operator.start() > 0:
            base_start = _last_operand_start(finished)
        base = finished[base_start:]
        exponent, end = _read_exponent(card, text, operator.end(), change)
        replacement = change(base, exponent)
        if replacement is None:
            replacement = f"{base}{operator[0]}{exponent}"
        finished = finished[:base_start] + replacement
        text = text[end:]
    return finished + text


def without_inner_braces(text: str) -> str:
    """The text with braces inside braces as round brackets, which is all that ngspice takes."""
    characters = []
    depth = 0
    for character in text:
        if character == "{":
            depth += 1
            characters.append("(" if depth > 1 else "{")
        elif character == "}":
            characters.append(")" if depth > 1 else "}")
            depth -= 1
        else:
            characters.append(character)
    return "".join(characters)


def split_values(text: str) -> list[str]:
    """The entries of a list, which spaces, commas and brackets separate outside of formulas."""
    return _LIST_ENTRY.findall(without_inner_braces(text))


def as_operand(value: str) -> str:
    """A number or a formula from a netlist, in brackets so that it can stand in another."""
    return "(" + value.strip("{}'") + ")"


def without_delimiters(formula: str) -> str:
    """A formula with round brackets for its braces, and no quotes: `{a}+'b'` gives `(a)+b`."""
    return formula.replace("{", "(").replace("}", ")").replace("'", "")


def grouping_braces(formula: str) -> list[str]:
    """The pairs of braces without which a formula would mean something else, such as the `{a+b}` of
    `2*{a+b}`."""
    found = []
    for match in _BRACES.finditer(formula.replace(" ", "")):
        inside, before, after = match["inside"], match["before"], match["after"]
        while _ATOM.search(inside):
            inside = _ATOM.sub("a", inside)
        is_sum = re.search(r"\w[+-]", inside)
        is_product = is_sum or re.search(r"[*/]", inside)
        splits_sum = before in ("*", "-") or after in ("*", "/")
        splits_product = before in ("/", "^", "**") or after in ("^", "**")
        if (is_sum and splits_sum) or (is_product and splits_product):
            found.append(f"{{{match['inside']}}}")
    return found
