"""The model cards of LTspice and PSpice, and their elements, as ngspice's own."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, join_names, unknown_name_error
from analogcorr.spice.compact import is_compact
from analogcorr.spice.expressions import call_arguments, split_values
from analogcorr.spice.hierarchy import Scope, model_name, model_type
from analogcorr.spice.listing import plain_number
from analogcorr.spice.names import Renamer
from analogcorr.spice.statements import Card

# A model card's base model (optional), type and parameters: `.model d2 ako:d1 d (is=1n)`.
_MODEL_CARD = re.compile(r"\.model [^\s(]+ ?(?:ako: ?([^\s(]+))? ?([a-z]\w*(?!\w| ?=))? ?(.*)")
# PSpice's tolerance after a value: `dev=5%` or `lot/gauss 1%`.
_TOLERANCE = re.compile(r"(?<![\w.])(?:dev|lot)(?:/\w+)* ?[= ] ?[\d.]+(?:e[+-]?\d+)?[a-z]* ?%?")
# LTspice's flag `noiseless`, as a word of its own.
_NOISELESS = re.compile(r"(?<![^ ])noiseless(?![^ ])")
# A sign that a model of a built-in type is a vendor's: `dev`, `t_abs`, `level=7`.
_VENDOR_PARAMETER = re.compile(r"\b(dev|lot|noiseless|t_[amr]\w+)\b|level ?= ?7\b")
# A passive's one or two temperature coefficients: ` tc=1m, 2u` or ` tc={a} {b}`.
_TEMPERATURE_COEFFICIENTS = re.compile(
    r" tc ?= ?(\{[^}]*\}|[^\s,]+)(?:(?: ?, ?| )(\{[^}]*\}|[-+.\d][^\s,]*))?"
)
# PSpice's form of a bipolar's substrate node: `[sub]`.
_BRACKETED_NODE = re.compile(r"\[.+\]")


class _SwitchType(NamedTuple):
    """How one of PSpice's switches maps to ngspice.

    prefix: the first letter of its thresholds, as in `von` or `ion`.
    abrupt, smooth: ngspice's model types for the switch with hysteresis, and without.
    """

    prefix: str
    abrupt: str
    smooth: str


_SWITCHES = {
    "vswitch": _SwitchType("v", abrupt="sw", smooth="pswitch"),
    "iswitch": _SwitchType("i", abrupt="csw", smooth="aswitch"),
}
# ngspice's names for PSpice's temperatures.
_TEMPERATURE_NAMES = {"t_measured": "tnom", "t_abs": "temp", "t_rel_global": "dtemp"}
# Any of these makes a diode LTspice's piecewise-linear one, which is ngspice's `sidiode`.
_IDEAL_DIODE_PARAMETERS = {
    "ron",
    "roff",
    "rrev",
    "vfwd",
    "vrev",
    "epsilon",
    "revepsilon",
    "ilimit",
    "revilimit",
}
# By model type, the parameter by which PSpice multiplies the value of each element.
_FACTOR_PARAMETERS = {"res": "r", "cap": "c", "ind": "l"}
# By an element's letter, the index of the word that names its model.
_MODEL_WORD_INDEX = {"d": 3, "w": 4, "s": 5}


@dataclass(frozen=True)
class _ParsedModel:
    """What a `.model` card says: its type, its parameters, and its words without a value."""

    kind: str
    values: dict[str, str]
    flags: tuple[str, ...] = ()

    def as_card(self, original: Card) -> Card:
        """The model as a statement, under the name and at the place of `original`."""
        head = original.with_text(
            " ".join([".model", model_name(original), self.kind, *self.flags])
        )
        return head.with_values(self.values)


def _parse_model(card: Card, scope: Scope, derived: tuple[Card, ...] = ()) -> _ParsedModel:
    """A model without its tolerances, and with all that it inherits through `AKO:` (a kind of).

    `derived` holds the models that are being read and inherit from this one, to detect a loop.
    """
    parts = _MODEL_CARD.fullmatch(card.text)
    if not parts:
        raise InputError(f"{card.where}: .model needs a name and a type, like .model nch nmos")
    base_name, kind, body = parts.groups()
    if body.startswith("("):
        _, end = call_arguments(card, body, 1)
        body = f"{body[1 : end - 1]} {body[end:]}"
    body = _NOISELESS.sub("", _TOLERANCE.sub("", body))
    # Under a stand-in for the name and the type, Card splits the body into flags and values.
    parsed = card.with_text(f".model name type {body}")
    if not base_name:
        return _ParsedModel(kind, parsed.values, flags=tuple(parsed.words[3:]))

    base_card = scope.models.get(base_name)
    if base_card is card and scope.parent:  # A local model may refine an outer one of its name.
        base_card = scope.parent.models.get(base_name, card)
    if not base_card:
        problem = unknown_name_error("model", base_name, scope.models, choices=False)
        raise InputError(f"{card.where}: {problem}")
    if base_card in (card, *derived):
        raise InputError(f"{card.where}: the model {model_name(card)} is a kind of itself")
    base = _parse_model(base_card, scope, (*derived, card))
    if kind not in (None, base.kind):
        raise InputError(f"{card.where}: {base_name} is of the type {base.kind}, and not {kind}")
    return replace(base, values=base.values | parsed.values)


def _with_renamed_keys(values: dict[str, str], new_names: dict[str, str]) -> dict[str, str]:
    """The parameters under their `new_names`. Any that has none keeps its name."""
    return {new_names.get(name, name): value for name, value in values.items()}


def _ngspice_switch(model: _ParsedModel) -> _ParsedModel:
    """ngspice's model for one of PSpice's switches, with PSpice's defaults.

    With a threshold or a hysteresis the switch is abrupt. With an on and an off level its
    resistance moves smoothly between them.
    """
    prefix, abrupt, smooth = _SWITCHES[model.kind]
    if f"{prefix}t" in model.values or f"{prefix}h" in model.values:
        return _ParsedModel(abrupt, {"ron": "1", "roff": "1e12"} | model.values)
    defaults = {"cntl_on": "1", "cntl_off": "0", "r_on": "1", "r_off": "1e6", "log": "true"}
    if smooth == "aswitch":
        defaults["limit"] = "true"
    names = {f"{prefix}on": "cntl_on", f"{prefix}off": "cntl_off", "ron": "r_on", "roff": "r_off"}
    return _ParsedModel(smooth, defaults | _with_renamed_keys(model.values, names))


def _as_ngspice(model: _ParsedModel) -> _ParsedModel:
    """A model with the type and the parameter names that ngspice has for the same device."""
    model = replace(model, values=_with_renamed_keys(model.values, _TEMPERATURE_NAMES))
    if model.kind in _SWITCHES:
        return _ngspice_switch(model)
    if model.kind == "d" and _IDEAL_DIODE_PARAMETERS & model.values.keys():
        return replace(model, kind="sidiode")
    if model.kind in ("cap", "ind"):
        # ngspice lacks the factor, whose letter is also ngspice's name for the type.
        letter = _FACTOR_PARAMETERS[model.kind]
        values = {name: value for name, value in model.values.items() if name != letter}
        return _ParsedModel(letter, values)
    if model.kind == "lpnp":  # A lateral pnp.
        return _ParsedModel("pnp", model.values | {"subs": "-1"})
    if model.kind in ("nmos", "pmos") and plain_number(model.values.get("level")) == 7:
        # BSIM3 is level 7 in PSpice, and level 8 in ngspice.
        return _ParsedModel(model.kind, model.values | {"level": "8", "version": "3.2.4"})
    return model


def _may_be_vendor_model(card: Card) -> bool:
    """A quick test that spares most `.model` cards a full parse. False means that it is plain."""
    if model_type(card) in ("ako", "d", "lpnp", "cap", "ind", *_SWITCHES):
        return True
    return not is_compact(card) and _VENDOR_PARAMETER.search(card.text) is not None


def needs_compatibility_mode(card: Card, scope: Scope) -> bool:
    """Whether ngspice reads this `.model` card only in a compatibility mode."""
    if not _may_be_vendor_model(card):
        return False
    model = _parse_model(card, scope)
    return "ako:" in card.text or bool(_TOLERANCE.search(card.text)) or _as_ngspice(model) != model


def plain_model(card: Card, scope: Scope) -> Card:
    """The `.model` card in a form that ngspice reads without a compatibility mode."""
    if needs_compatibility_mode(card, scope):
        return _as_ngspice(_parse_model(card, scope)).as_card(card)
    if model_type(card) == "limit":  # With a bracket it would look like the random function.
        return _parse_model(card, scope).as_card(card)
    return card


def model_warnings(card: Card, scope: Scope) -> list[Caveat]:
    """Warnings about whatever a `.model` card asks for and does not get."""
    name, kind = model_name(card), model_type(card)
    if kind == "s_xfer":
        text = (
            f"ngspice's s_xfer passes no signal at DC, so the output of the model {name} is "
            f"frozen, {card.where}; write the filter with resistors, capacitors and linear sources"
        )
        return [Caveat("filter-frozen", text)]
    if not _may_be_vendor_model(card) and kind != "res":
        return []
    model = _parse_model(card, scope)
    notes = []
    if tolerances := _TOLERANCE.findall(card.text):
        text = (
            f"ignored the tolerance {join_names(tolerances)} of the model {name}, {card.where}: "
            "its values never vary"
        )
        notes.append(Caveat("model-parameter-ignored", text))
    factor_name = _FACTOR_PARAMETERS.get(model.kind)
    if factor_name in model.values and plain_number(model.values[factor_name]) != 1:
        text = (
            f"PSpice multiplies each value by {factor_name}={model.values[factor_name]} of the "
            f"model {name}, {card.where}, and ngspice does not; if that is meant, put it into the "
            "values"
        )
        notes.append(Caveat("simulators-differ", text))
    return notes


def _plain_bipolar(card: Card) -> Card:
    """A Q element without PSpice's square brackets around its substrate node."""
    words = card.words  # The name, collector, base, emitter, substrate and model.
    if len(words) > 5 and _BRACKETED_NODE.fullmatch(words[4]):
        return card.with_words([*words[:4], words[4][1:-1], *words[5:]])
    return card


def _with_named_area(card: Card, scope: Scope) -> Card:
    """A D element with `area=` in front of the area that PSpice gives after the model's name."""
    if len(card.words) != 5:
        return card
    model, area = card.words[3:]
    is_value = plain_number(area) is not None or area.startswith(("{", "'"))
    if is_value and model in scope.models and area not in scope.models:
        return card.with_text(" ".join(card.words[:4])).with_values({"area": area} | card.values)
    return card


def _plain_passive(card: Card) -> Card:
    """An R, C or L element with `tc1=a tc2=b` for `tc=a,b`, and `noisy=0` for `noiseless`."""

    def named_coefficients(match: re.Match[str]) -> str:
        """Two temperature coefficients as `tc1=` and `tc2=`. A single one is left as it is."""
        linear, quadratic = match.groups()
        return f" tc1={linear} tc2={quadratic}" if quadratic else match[0]

    text = _TEMPERATURE_COEFFICIENTS.sub(named_coefficients, card.text)
    if card.letter == "r" and "noiseless" in text.split()[4:]:  # Before that it is a node.
        text = re.sub(r" noiseless\b", "", text) + " noisy=0"
    return card.with_text_if_changed(text)


def _as_code_model_if_needed(card: Card, scope: Scope, rename: Renamer) -> Card:
    """A D, S or W element as an A element, if its model becomes an XSPICE code model."""
    words = split_values(" ".join(card.words))
    model_index = _MODEL_WORD_INDEX[card.letter]
    if len(words) <= model_index or words[model_index] not in scope.models:
        return card
    model = words[model_index]
    kind = _as_ngspice(_parse_model(scope.models[model], scope)).kind
    if kind not in ("sidiode", "pswitch", "aswitch"):
        return card
    if any(plain_number(value) != 1 for value in card.values.values()):
        raise InputError(
            f"{card.where}: ngspice cannot give {join_names(card.values)} to {card.keyword}, whose "
            f"model is its {kind}; scale the model's resistances instead"
        )
    if card.letter == "w":
        control_port = ["%vnam", words[3]]
    elif card.letter == "s":
        control_port = ["%gd", *words[3:5]]
    else:
        control_port = []
    return card.with_text(" ".join([rename("a", card), *control_port, "%gd", *words[1:3], model]))


def plain_device(card: Card, scope: Scope, rename: Renamer) -> Card:
    """An element as ngspice takes it, given what `plain_model` makes of its model."""
    if card.letter in "rcl":
        return _plain_passive(card)
    if card.letter == "q":
        return _plain_bipolar(card)
    if card.letter == "d":
        card = _with_named_area(card, scope)
    if card.letter in _MODEL_WORD_INDEX:
        return _as_code_model_if_needed(card, scope, rename)
    return card
