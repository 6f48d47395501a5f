"""The setup with which netgen compares the array with a layout's netlist."""

import re
from collections.abc import Iterable

from analogcorr.analyses.export.flat.elements import MOS_KINDS, FlatElement
from analogcorr.analyses.export.lvs.array import NOT_COMPARED
from analogcorr.spice.listing import plain_number

# The first argument is a device, which either netlist may lack.
_PREAMBLE = f"""\
# How netgen compares the devices of array.spice. With a whole PDK, use its own setup instead.
# Sizes must agree within 1%. Devices in parallel, with equal lengths, count as one wider one.
proc compare_device {{device pins width length sizes}} {{
    foreach circuit {{-circuit1 -circuit2}} {{
        if {{[lsearch -exact -nocase [cells list -all $circuit] $device] < 0}} continue
        set cell [list $circuit $device]
        if {{$pins ne {{}}}} {{permute $cell {{*}}$pins}}
        property $cell parallel enable
        if {{$width ne {{}}}} {{
            property $cell parallel [list $length critical]
            property $cell parallel [list $width add]
        }}
        foreach size $sizes {{property $cell tolerance [list $size 0.01]}}
        property $cell delete {" ".join(NOT_COMPARED)} nf
    }}
}}
"""


def _tcl_word(text: str) -> str:
    """A text as one word that Tcl leaves as it is."""
    return re.sub(r"\W", r"\\\g<0>", text) or "{}"


def _swappable_pins(device: FlatElement) -> str:
    """netgen's names for the two pins that a layout may exchange, if there are any. The pins of a
    subcircuit that the netlist does not define have numbers."""
    if device.kind in MOS_KINDS:
        return "drain source" if device.letter == "m" else "1 3"
    if device.kind == "resistor":
        return "end_a end_b" if device.letter == "r" else "1 2"
    return ""


def setup_text(devices: Iterable[FlatElement]) -> str:
    """A setup file for the models of these devices."""
    by_model: dict[str, list[FlatElement]] = {}
    for device in devices:
        by_model.setdefault(device.model, []).append(device)
    lines = []
    for model, alike in by_model.items():
        sizes = dict.fromkeys(
            name
            for device in alike
            for name, value in device.values.items()
            if name not in (*NOT_COMPARED, "m", "nf") and plain_number(value) is not None
        )
        is_scalable = alike[0].kind in MOS_KINDS and {"w", "l"} <= sizes.keys()
        sides = "w l" if is_scalable else "{} {}"
        pins = _swappable_pins(alike[0])
        lines.append(f"compare_device {_tcl_word(model)} {{{pins}}} {sides} {{{' '.join(sizes)}}}")
    return "\n".join([_PREAMBLE, *lines, ""])
