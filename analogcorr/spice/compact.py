"""Verilog-A ("compact") models, whose elements start with N: what kind of device each is.

ngspice knows such a model only as a name with parameters, so the usual names are listed here.
"""

import re

from analogcorr.spice.hierarchy import model_type
from analogcorr.spice.listing import plain_number
from analogcorr.spice.statements import Card

# A model type that is built into ngspice: `nmos`, `npn`, `d`, `sw`.
_BUILT_IN = re.compile(r"[np](mos|jf|mf|hfet|soi)|npn|pnp|vdmos[np]?|[rcld]|res|c?sw|urc|ltra|txl")
# The start of the name of a standard MOS model: `psp103va`, `bsimbulk`.
_MOS = re.compile(r"psp|bsim|ekv|hisim|l_?utsoi")
# The start of the name of a standard bipolar model: `hicumL2va`, `bjt505`, `vbic13`.
_BIPOLAR = re.compile(r"hic|bjt\w*50|mextram|vbic")
_OTHER_KINDS = {
    "r2_cmc": "resistor",
    "r3_cmc": "resistor",
    "mosvar": "capacitor",
    "juncap200": "diode",
    "diode_cmc": "diode",
}


def is_compact(model: Card) -> bool:
    """Whether a `.model` card is of none of ngspice's own device types."""
    return _BUILT_IN.fullmatch(model_type(model)) is None


def has_polarity(model: Card) -> bool:
    """Whether `type=` on a `.model` card sets the polarity, and is not just a vendor's label."""
    return is_compact(model) and "mfg" not in model.values


def is_mos(model: Card) -> bool:
    """Whether a `.model` card is of one of the standard Verilog-A models of a MOS transistor."""
    return _MOS.match(model_type(model)) is not None


def is_psp(model: Card) -> bool:
    """Whether a `.model` card is of the PSP transistor model."""
    return model_type(model).startswith("psp")


def kind_of(model: Card) -> str | None:
    """The device that a Verilog-A `.model` card describes: `nmos`, `npn`, `resistor` and so on.

    Returns None if the module's name does not tell.
    """
    module = model_type(model)
    if not is_mos(model) and not _BIPOLAR.match(module):
        return _OTHER_KINDS.get(module)
    is_n_type = (plain_number(model.values.get("type")) or 1.0) > 0
    if is_mos(model):
        return "nmos" if is_n_type else "pmos"
    if module.startswith("vbic") and "type" in model.values:
        is_n_type = not is_n_type  # In VBIC alone, −1 is the npn.
    return "npn" if is_n_type and "pnp" not in model.values else "pnp"
