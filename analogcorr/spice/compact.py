"""Verilog-A models, whose elements start with N: what kind of device each is.

ngspice knows such a model only as a name with parameters, so the usual names are listed here.
"""

import re

from analogcorr.spice.hierarchy import model_type
from analogcorr.spice.listing import number
from analogcorr.spice.statements import Card

_BUILT_IN = re.compile(r"[np](mos|jf|mf|hfet|soi)|npn|pnp|vdmos[np]?|[rcld]|res|c?sw|urc|ltra|txl")
_MOS = re.compile(r"psp|bsim|ekv|hisim|l_?utsoi")
_BIPOLAR = re.compile(r"hic|bjt\w*50|mextram|vbic")
_PASSIVES = {"r2_cmc": "resistor", "r3_cmc": "resistor", "mosvar": "capacitor"}
_PASSIVES |= dict.fromkeys(("juncap200", "diode_cmc"), "diode")


def is_compact(model: Card) -> bool:
    """Whether a `.model` is of none of ngspice's own types."""
    return _BUILT_IN.fullmatch(model_type(model)) is None


def has_polarity(model: Card) -> bool:
    """Whether its `type` is a parameter. On ngspice's own models that word is a vendor's label."""
    return is_compact(model) and "mfg" not in model.values


def is_mos(model: Card) -> bool:
    """Whether it is one of the standard MOS models."""
    return _MOS.match(model_type(model)) is not None


def is_psp(model: Card) -> bool:
    return model_type(model).startswith("psp")


def kind_of(model: Card) -> str | None:
    """`nmos`, `npn`, `resistor` and so on; None if the module's name does not tell."""
    name = model_type(model)
    if not is_mos(model) and not _BIPOLAR.match(name):
        return _PASSIVES.get(name)
    positive = (number(model.values.get("type")) or 1.0) > 0
    if is_mos(model):
        return "nmos" if positive else "pmos"
    # In VBIC alone, −1 is the npn.
    if name.startswith("vbic") and "type" in model.values:
        positive = not positive
    return "npn" if positive and "pnp" not in model.values else "pnp"
