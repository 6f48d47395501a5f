"""The setup with which netgen compares the array with a layout's netlist."""

import re
from collections.abc import Iterable

from analogcorr.analyses.export.flat.elements import MOS_KINDS, FlatElement
from analogcorr.analyses.export.lvs.array import NOT_COMPARED
from analogcorr.spice.listing import plain_number

_FINGERS = ("nf", "ng")
_IGNORED = (*NOT_COMPARED, *_FINGERS)
_PREAMBLE = f"""\
# How netgen compares the devices of array.spice. With a whole PDK, you can use its setup instead.
# Each device's sizes must agree within 1%. Widths in parallel add only for the models that
# array.spice gives fingers, since a sum over all lanes would hide one wrong device.
proc compare_device {{device pins sizes has_fingers}} {{
    foreach circuit {{-circuit1 -circuit2}} {{
        if {{[lsearch -exact -nocase [cells list -all $circuit] $device] < 0}} continue
        set cell [list $circuit $device]
        if {{$pins ne {{}}}} {{permute $cell {{*}}$pins}}
        property $cell parallel enable
        foreach size $sizes {{
            property $cell tolerance [list $size 0.01]
            set rule [expr {{$has_fingers && $size eq "w" ? "add" : "critical"}}]
            property $cell parallel [list $size $rule]
        }}
        property $cell delete {" ".join(_IGNORED)}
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
            if name not in (*_IGNORED, "m") and plain_number(value) is not None
        )
        has_fingers = any(
            device.values.get(name, "1") != "1" for device in alike for name in _FINGERS
        )
        lists = f"{{{_swappable_pins(alike[0])}}} {{{' '.join(sizes)}}}"
        lines.append(f"compare_device {_tcl_word(model)} {lists} {int(has_fingers)}")
    return "\n".join([_PREAMBLE, *lines, ""])
