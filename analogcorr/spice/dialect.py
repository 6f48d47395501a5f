"""What other tools write and ngspice reads otherwise, or reads differently in each version."""

import re
from collections.abc import Iterable

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, join_names
from analogcorr.common.units import spice_number
from analogcorr.spice.compact import has_polarity
from analogcorr.spice.hierarchy import Item, model_name, transform
from analogcorr.spice.listing import plain_number
from analogcorr.spice.statements import Card

# Options that describe the circuit. The others steer the solver or the output, and some of them
# stay in force after their circuit is gone.
_CIRCUIT_OPTIONS = ("scale", "tnom", "defl", "defw", "defad", "defas", "wnflag", "badmos3")
_SCALE_SUFFIXES = ("t", "g", "meg", "k", "m", "u", "n", "p", "f")
# By an element's letter, the index of the first word that is a value, and not a node or a name.
_FIRST_VALUE_INDEX = dict.fromkeys("rclvi", 3) | dict.fromkeys("fh", 4) | dict.fromkeys("eg", 5)

# A label on a vendor's model card, `mfg=acme` or `type=silicon`, whose value ngspice would take
# for an undefined parameter.
_LABEL = re.compile(r"(?<![\w.])(?:mfg|type) ?= ?[^\s)]+")
# A word of an option line: `{a + b}`, `'a + b'` or `noacct`.
_OPTION_WORD = re.compile(r"\{[^}]*\}|'[^']*'|[^\s,]+")
# A quick sign that a statement may hold a number to check: `5a`, `3k9`, `1.2.3` or `10Ω`.
_MAY_HAVE_ODD_NUMBER = re.compile(r"\d\.?(?:a|(?:meg|[a-df-z])\d)|\.\d+\.\d|\d[^\x00-\x7f]")
# Text whose digits are no value: the probe `v(1a)`, or `version=3.2.4`.
_NO_VALUE = r"\b[vi]\([^()]*\)|\bversion ?= ?\S+"
# Either such text, or as the group a whole number with whatever clings to it: `3k9`, `1e-8a`.
_NUMBER_TOKEN = re.compile(
    _NO_VALUE + r"|(?<![\w.])(\.?\d(?:[\w.]|[^\x00-\x7f])*(?:(?<=[\d.]e)[+-]\d[\w.]*)?)"
)
# A number with a letter in place of its decimal point: `3k9` or `4r7ohm`.
_LETTER_AS_POINT = re.compile(r"(\d+)(meg|[a-cf-z])(\d+)(?:[fvah]|ohms?)?")
# What a wrong guess at a file's encoding makes of 10µ: `10Âµ`. ngspice would read 10.
_FOREIGN_SUFFIX = re.compile(r"[\d.]+[^\x00-\x7fω].*")
# A number whose `a` is amps or atto, with its digits, exponent and unit: `12af` or `1e-8a`.
_NUMBER_WITH_A = re.compile(r"([\d.]+)(e[+-]?\d+)?a([a-z]*)")


def _unambiguous_number(token: str, card: Card) -> str:
    """A number in a form that every ngspice reads alike, and as its writer meant it.

    Raises InputError if the meaning is not clear.
    """
    if infix := _LETTER_AS_POINT.fullmatch(token):
        whole, letter, fraction = infix.groups()
        suffix = letter if letter in _SCALE_SUFFIXES else ""
        raise InputError(
            f"{card.where}: ngspice would read {token} as {whole}{letter}; write "
            f"{whole}.{fraction}{suffix} if that is meant"
        )
    if token.count(".") > 1 or _FOREIGN_SUFFIX.fullmatch(token):
        raise InputError(f"{card.where}: {token} is not a number")
    with_a = _NUMBER_WITH_A.fullmatch(token)
    if not with_a:
        return token
    digits, exponent, unit = with_a.groups(default="")
    means_amps = exponent and unit != "f"
    if means_amps or float(digits) == 0:
        return digits + exponent
    means_attofarads = not exponent and (unit == "f" or card.letter == "c")
    if means_attofarads:
        return f"{digits}e-18"
    raise InputError(
        f"{card.where}: ngspice 39 reads the a of {token} as a unit, and later versions as atto; "
        f"write {digits} or {digits}e-18"
    )


def _with_unambiguous_numbers(card: Card) -> Card:
    """The statement with numbers such as `12aF` and `1e-8A` spelled out, whose meaning is clear.

    Numbers such as `3k9` and `500a` raise InputError.
    """
    if not _MAY_HAVE_ODD_NUMBER.search(card.text):
        return card

    def rewrite_token(token: re.Match[str]) -> str:
        return _unambiguous_number(token[1], card) if token[1] else token[0]

    def rewrite(text: str) -> str:
        return _NUMBER_TOKEN.sub(rewrite_token, text)

    if card.keyword == ".func":
        first_value = 2  # After `.func` and the function's name.
    else:
        first_value = _FIRST_VALUE_INDEX.get(card.letter, len(card.words))
    words = [*card.words[:first_value], *map(rewrite, card.words[first_value:])]
    values = {
        name: value if name == "version" else rewrite(value) for name, value in card.values.items()
    }
    if words == card.words and values == card.values:
        return card
    return card.with_text(" ".join(words)).with_values(values)


def _option_settings(card: Card) -> list[str]:
    """Each setting of an `.option` statement, as `name=value` or as a flag."""
    settings = card.words[1:]
    for name, text in card.values.items():
        value, *flags = _OPTION_WORD.findall(text) or [""]  # Flags may follow a value.
        settings += [f"{name}={value}", *flags]
    return settings


def _scale_of(card: Card) -> float | None:
    """The unit of sizes that an `.option` statement sets, if it does so with a plain number."""
    words = _OPTION_WORD.findall(card.values.get("scale", ""))
    return plain_number(words[0]) if words else None


def _filter_options(card: Card) -> tuple[Card | None, list[Caveat]]:
    """An `.option` statement with only the circuit's own options, or None if it has none; and
    warnings about the others."""
    settings = _option_settings(card)
    kept = [setting for setting in settings if setting.partition("=")[0] in _CIRCUIT_OPTIONS]
    dropped = [
        setting for setting in settings if setting not in kept and not setting.startswith("temp=")
    ]
    notes = []
    if "temp" in card.values:
        text = f"ignored the temperature at {card.where}; use --temp"
        notes.append(Caveat("settings-ignored", text))
    if dropped:
        text = f"ignored {join_names(dropped)} at {card.where}: analogcorr sets its own options"
        notes.append(Caveat("settings-ignored", text))
    if not kept:
        return None, notes
    return card.with_text(f".option {' '.join(kept)}"), notes


def _check_one_scale(card_by_scale: dict[float, Card]) -> None:
    """Raise InputError if `.option` statements set different scales. A deck has only one."""
    if len(card_by_scale) > 1:
        (first_scale, first_card), (second_scale, second_card) = list(card_by_scale.items())[:2]
        raise InputError(
            f"{second_card.where}: scale={spice_number(second_scale)} disagrees with scale="
            f"{spice_number(first_scale)} of {first_card.where}; remove it, and give sizes in "
            "that unit"
        )


def translate(items: Iterable[Item], trusted: set[str]) -> tuple[list[Item], list[Caveat]]:
    """The items without solver options, `.ic`, vendors' labels and ambiguous numbers; and warnings.

    Statements from the `trusted` files only lose their solver options, and draw no warning.
    """
    notes: list[Caveat] = []
    card_by_scale: dict[float, Card] = {}

    def translate_card(card: Card) -> Card | None:
        """The statement as ngspice should get it, or None to leave it out.

        Warnings are added to `notes`, and options that set a scale to `card_by_scale`.
        """
        if card.keyword in (".option", ".options"):
            if scale := _scale_of(card):
                card_by_scale.setdefault(scale, card)
            filtered, option_notes = _filter_options(card)
            if card.file not in trusted:
                notes.extend(option_notes)
            return filtered
        if card.file in trusted:
            return card
        if card.keyword == ".ic":
            text = f"ignored .ic at {card.where}: a step starts from the cell's DC state"
            notes.append(Caveat("settings-ignored", text))
            return None
        labels = _LABEL.findall(card.text) if card.keyword == ".model" else []
        if labels and not has_polarity(card):
            text = f"ignored {join_names(labels)} in the model {model_name(card)}, {card.where}"
            notes.append(Caveat("model-parameter-ignored", text))
            card = card.with_text(_LABEL.sub("", card.text))
        return _with_unambiguous_numbers(card)

    translated = transform(items, translate_card)
    _check_one_scale(card_by_scale)
    return translated, notes
