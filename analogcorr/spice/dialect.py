"""What other tools write and ngspice reads otherwise, or reads differently in each version."""

import re
from collections.abc import Iterable

from analogcorr.common.errors import InputError, listed
from analogcorr.common.units import spice_number
from analogcorr.spice.compact import has_polarity
from analogcorr.spice.hierarchy import Item, model_name, transform
from analogcorr.spice.listing import number
from analogcorr.spice.statements import Card

# Options that describe the circuit. The others steer the solver or the output, and some of them
# stay in force after their circuit is gone.
_CIRCUIT_OPTIONS = ("scale", "tnom", "defl", "defw", "defad", "defas", "wnflag", "badmos3")
# Labels on a vendor's model card, whose values ngspice would take for undefined parameters.
_LABEL = re.compile(r"(?<![\w.])(?:mfg|type) ?= ?[^\s)]+")

_DOUBTFUL = re.compile(r"\d\.?(?:a|(?:meg|[a-df-z])\d)|\.\d+\.\d|\d[^\x00-\x7f]")
_PROBE = r"\b[vi]\([^()]*\)|\bversion ?= ?\S+"
_TOKEN = re.compile(
    _PROBE + r"|(?<![\w.])(\.?\d(?:[\w.]|[^\x00-\x7f])*(?:(?<=[\d.]e)[+-]\d[\w.]*)?)"
)
_INFIX = re.compile(r"(\d+)(meg|[a-cf-z])(\d+)([fvah]|ohms?)?")
_SUFFIXES = ("t", "g", "meg", "k", "m", "u", "n", "p", "f")
# What a wrong guess at a file's encoding makes of 10µ. ngspice would read 10.
_FOREIGN_SUFFIX = re.compile(r"[\d.]+[^\x00-\x7fω].*")
_ATTO = re.compile(r"([\d.]+)(e[+-]?\d+)?a([a-z]*)")
# The index of the first word that is a value, and not a node or a name.
_FIRST_VALUE = dict.fromkeys("rclvi", 3) | dict.fromkeys("fh", 4) | dict.fromkeys("eg", 5)


def _number(token: str, card: Card) -> str:
    """A number in a form that every ngspice reads alike, and as its writer meant it."""
    if infix := _INFIX.fullmatch(token):
        whole, letter, fraction, _ = infix.groups()
        meant = f"{whole}.{fraction}{letter * (letter in _SUFFIXES)}"
        raise InputError(
            f"{card.where}: ngspice would read {token} as {whole}{letter}; write {meant} if that "
            "is meant"
        )
    if token.count(".") > 1 or _FOREIGN_SUFFIX.fullmatch(token):
        raise InputError(f"{card.where}: {token} is not a number")
    if not (atto := _ATTO.fullmatch(token)):
        return token
    digits, exponent, unit = atto.groups()
    if (exponent and unit != "f") or not float(digits):
        return digits + (exponent or "")
    if not exponent and (unit == "f" or card.letter == "c"):
        return f"{digits}e-18"
    raise InputError(
        f"{card.where}: ngspice 39 reads the a of {token} as a unit, and later versions as atto; "
        f"write {digits} or {digits}e-18"
    )


def plain_numbers(card: Card) -> Card:
    """Refuse `3k9` and `500a`, and spell out `12aF` and `1e-8A`, whose meaning is clear."""
    if not _DOUBTFUL.search(card.text):
        return card

    def mend(text: str) -> str:
        return _TOKEN.sub(lambda m: _number(m[1], card) if m[1] else m[0], text)

    first = 2 if card.keyword == ".func" else _FIRST_VALUE.get(card.letter, len(card.words))
    words = [*card.words[:first], *map(mend, card.words[first:])]
    values = {k: v if k == "version" else mend(v) for k, v in card.values.items()}
    if (words, values) == (card.words, card.values):
        return card
    return card.saying(" ".join(words)).with_values(values)


def _option(card: Card, scales: dict[float, Card], notes: list[str]) -> Card | None:
    settings = card.words[1:]
    for name, value in card.values.items():  # Flags may follow a value.
        first, *flags = re.findall(r"\{[^}]*\}|'[^']*'|[^\s,]+", value) or [""]
        settings += [f"{name}={first}", *flags]
        if name == "scale" and (scale := number(first)):
            scales.setdefault(scale, card)
    kept = [s for s in settings if s.partition("=")[0] in _CIRCUIT_OPTIONS]
    others = [s for s in settings if s not in kept and not s.startswith("temp=")]
    if "temp" in card.values:
        notes.append(f"ignored the temperature at {card.where}; use --temp")
    if others:
        notes.append(f"ignored {listed(others)} at {card.where}: analogcorr sets its own options")
    return card.saying(f".option {' '.join(kept)}") if kept else None


def translate(items: Iterable[Item], trusted: set[str]) -> tuple[list[Item], list[str]]:
    """The items as ngspice should see them, and warnings. `trusted` files get neither a check
    of their numbers nor a warning."""
    notes: list[str] = []
    scales: dict[float, Card] = {}

    def change(card: Card) -> Card | None:
        if card.keyword in (".option", ".options"):
            return _option(card, scales, [] if card.file in trusted else notes)
        if card.file in trusted:
            return card
        if card.keyword == ".ic":
            notes.append(f"ignored .ic at {card.where}: a step starts from the cell's DC state")
            return None
        labels = _LABEL.findall(card.text) if card.keyword == ".model" else []
        if labels and not has_polarity(card):
            notes.append(f"ignored {listed(labels)} in the model {model_name(card)}, {card.where}")
            card = card.saying(_LABEL.sub("", card.text))
        return plain_numbers(card)

    result = transform(items, change)
    if len(scales) > 1:
        (first, other), (second, card) = list(scales.items())[:2]
        raise InputError(
            f"{card.where}: scale={spice_number(second)} disagrees with scale="
            f"{spice_number(first)} of {other.where}; remove it, and give sizes in that unit"
        )
    return result, notes
