"""The model cards of LTspice and PSpice, and their elements, as ngspice's own."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from analogcorr.common.errors import InputError, listed, unknown
from analogcorr.spice.compact import is_compact
from analogcorr.spice.expressions import arguments, split_values
from analogcorr.spice.hierarchy import Scope, model_name, model_type
from analogcorr.spice.listing import number
from analogcorr.spice.statements import Card

_HEAD = re.compile(r"\.model [^\s(]+ ?(?:ako: ?([^\s(]+))? ?([a-z]\w*(?!\w| ?=))? ?(.*)")
_TOLERANCE = re.compile(r"(?<![\w.])(?:dev|lot)(?:/\w+)* ?[= ] ?[\d.]+(?:e[+-]?\d+)?[a-z]* ?%?")
_TEMPERATURES = {"t_measured": "tnom", "t_abs": "temp", "t_rel_global": "dtemp"}
_IDEAL_DIODE = {"ron", "roff", "rrev", "vfwd", "vrev", "epsilon", "revepsilon"}
_IDEAL_DIODE |= {"ilimit", "revilimit"}
# By PSpice's type: the letter of its thresholds, and what it is with and without hysteresis.
_SWITCHES = {"vswitch": ("v", "sw", "pswitch"), "iswitch": ("i", "csw", "aswitch")}
# By type, the parameter by which PSpice multiplies the value of each element.
_FACTORS = {"res": "r", "cap": "c", "ind": "l"}
_MAY_BE_A_VENDORS = re.compile(r"\b(dev|lot|noiseless|t_[amr]\w+)\b|level ?= ?7\b")
_COEFFICIENTS = re.compile(r" tc ?= ?(\{[^}]*\}|[^\s,]+)(?:(?: ?, ?| )(\{[^}]*\}|[-+.\d][^\s,]*))?")


@dataclass(frozen=True)
class Model:
    """What a `.model` card says. flags: the words without a value."""

    kind: str
    values: dict[str, str]
    flags: tuple[str, ...] = ()

    def card(self, original: Card) -> Card:
        """Its statement, under the name and at the place of `original`."""
        head = original.saying(" ".join([".model", model_name(original), self.kind, *self.flags]))
        return head.with_values(self.values)


def read_model(card: Card, scope: Scope, derived: tuple[Card, ...] = ()) -> Model:
    """The model without its tolerances, and with all that it takes from an `AKO:` model.

    derived: the models that are being read and are a kind of this one.
    """
    head = _HEAD.fullmatch(card.text)
    if not head:
        raise InputError(f"{card.where}: .model needs a name and a type, like .model nch nmos")
    base, kind, body = head.groups()
    if body.startswith("("):
        _, end = arguments(card, body, 1)
        body = f"{body[1 : end - 1]} {body[end:]}"
    body = _TOLERANCE.sub("", body)
    own = card.saying(f".model name type {re.sub(r'(?<![^ ])noiseless(?![^ ])', '', body)}")
    if not base:
        return Model(kind, own.values, tuple(own.words[3:]))
    original = scope.models.get(base)
    if original is card and scope.parent:
        original = scope.parent.models.get(base, card)
    if not original:
        raise InputError(f"{card.where}: {unknown('model', base, scope.models, choices=False)}")
    if original in (card, *derived):
        raise InputError(f"{card.where}: the model {model_name(card)} is a kind of itself")
    parent = read_model(original, scope, (*derived, card))
    if kind not in (None, parent.kind):
        raise InputError(f"{card.where}: {base} is of the type {parent.kind}, and not {kind}")
    return replace(parent, values=parent.values | own.values)


def _switch(model: Model) -> Model:
    """With a threshold it snaps; with an on and an off level its resistance moves smoothly."""
    unit, snapping, smooth = _SWITCHES[model.kind]
    if model.values.keys() & {f"{unit}t", f"{unit}h"}:
        return Model(snapping, {"ron": "1", "roff": "1e12"} | model.values)
    values = {"cntl_on": "1", "cntl_off": "0", "r_on": "1", "r_off": "1e6", "log": "true"}
    if smooth == "aswitch":
        values["limit"] = "true"
    names = {f"{unit}on": "cntl_on", f"{unit}off": "cntl_off", "ron": "r_on", "roff": "r_off"}
    return Model(smooth, values | {names.get(k, k): v for k, v in model.values.items()})


def _as_ngspice(model: Model) -> Model:
    model = replace(model, values={_TEMPERATURES.get(k, k): v for k, v in model.values.items()})
    if model.kind in _SWITCHES:
        return _switch(model)
    if model.kind == "d" and _IDEAL_DIODE & model.values.keys():
        return replace(model, kind="sidiode")
    if model.kind in ("cap", "ind"):  # Its first parameter is a factor, which ngspice lacks.
        letter = _FACTORS[model.kind]
        return Model(letter, {k: v for k, v in model.values.items() if k != letter})
    if model.kind == "lpnp":
        return Model("pnp", model.values | {"subs": "-1"})
    if model.kind in ("nmos", "pmos") and number(model.values.get("level")) == 7:
        return Model(model.kind, model.values | {"level": "8", "version": "3.2.4"})
    return model


def _may_change(card: Card) -> bool:
    kind = model_type(card)
    if kind in ("ako", "d", "lpnp", "cap", "ind", *_SWITCHES):
        return True
    return not is_compact(card) and _MAY_BE_A_VENDORS.search(card.text) is not None


def is_vendors_model(card: Card, scope: Scope) -> bool:
    """Whether ngspice reads this `.model` card only in a compatibility mode."""
    if not _may_change(card):
        return False
    model = read_model(card, scope)
    return "ako:" in card.text or bool(_TOLERANCE.search(card.text)) or _as_ngspice(model) != model


def plain_model(card: Card, scope: Scope) -> Card:
    """A `.model` card that ngspice reads without a compatibility mode."""
    if is_vendors_model(card, scope):
        return _as_ngspice(read_model(card, scope)).card(card)
    if model_type(card) == "limit":  # With a bracket it would look like the random function.
        return read_model(card, scope).card(card)
    return card


def model_warnings(card: Card, scope: Scope) -> list[str]:
    """The warnings on what a model asks for and does not get."""
    notes, name, kind = [], model_name(card), model_type(card)
    if kind == "s_xfer":
        return [
            f"ngspice's s_xfer passes no signal at DC, so the output of the model {name} is "
            f"frozen, {card.where}; write the filter with resistors, capacitors and linear sources"
        ]
    if not _may_change(card) and kind != "res":
        return []
    model = read_model(card, scope)
    if tolerances := _TOLERANCE.findall(card.text):
        notes.append(
            f"ignored the tolerance {listed(tolerances)} of the model {name}, {card.where}: its "
            "values never vary"
        )
    letter = _FACTORS.get(model.kind, "")
    factor = model.values.get(letter, "1")
    if number(factor) != 1:
        notes.append(
            f"PSpice multiplies each value by {letter}={factor} of the model {name}, "
            f"{card.where}, and ngspice does not; if that is meant, put it into the values"
        )
    return notes


def _with_positional_area(card: Card, scope: Scope) -> Card:
    """PSpice gives a junction's area after its model, and a substrate node in square brackets."""
    words = card.words
    if card.letter == "q" and len(words) > 5 and re.fullmatch(r"\[.+\]", words[4]):
        card = card.with_words(words := [*words[:4], words[4][1:-1], *words[5:]])
    is_area = len(words) == 5 and (number(words[4]) is not None or words[4][0] in "{'")
    if card.letter == "d" and is_area and words[3] in scope.models and words[4] not in scope.models:
        return card.saying(" ".join(words[:4])).with_values({"area": words[4]} | card.values)
    return card


def _plain_passive(card: Card) -> Card:
    def coefficients(found: re.Match[str]) -> str:
        return f" tc1={found[1]} tc2={found[2]}" if found[2] else found[0]

    text = _COEFFICIENTS.sub(coefficients, card.text)
    if card.letter == "r" and "noiseless" in text.split()[4:]:
        text = re.sub(r" noiseless\b", "", text) + " noisy=0"
    return card if text == card.text else card.saying(text)


def plain_device(card: Card, scope: Scope, renamed: Callable[[str, Card], str]) -> Card:
    """An element as ngspice takes it, given what `plain_model` makes of its model.

    renamed: gives the name for the card as an element of another letter.
    """
    if card.letter in "rcl":
        return _plain_passive(card)
    if card.letter in "dq":
        card = _with_positional_area(card, scope)
    if card.letter not in "dsw":
        return card
    words = split_values(" ".join(card.words))
    at = {"d": 3, "w": 4, "s": 5}[card.letter]
    model = scope.models.get(words[at]) if len(words) > at else None
    kind = _as_ngspice(read_model(model, scope)).kind if model else ""
    if kind not in ("sidiode", "pswitch", "aswitch"):
        return card
    if any(number(value) != 1 for value in card.values.values()):
        raise InputError(
            f"{card.where}: ngspice cannot give {listed(card.values)} to {card.keyword}, whose "
            f"model is its {kind}; scale the model's resistances instead"
        )
    control = {"d": [], "w": ["%vnam", words[3]], "s": ["%gd", *words[3:5]]}[card.letter]
    return card.saying(" ".join([renamed("a", card), *control, "%gd", *words[1:3], words[at]]))
