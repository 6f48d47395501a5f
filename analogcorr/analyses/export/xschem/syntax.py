"""xschem's file format, in which y runs downwards and the grid is 10."""

import re
import unicodedata
from collections.abc import Mapping
from itertools import pairwise
from typing import TypeAlias

Position: TypeAlias = tuple[int, int]

# xschem's layers, which set the colours.
TEXT_LAYER, DEVICE_LAYER, PIN_LAYER, IDEAL_LAYER, FRAME_LAYER = 3, 4, 5, 15, 2
# The size of ordinary text, and the room that one character and one line of it take.
TEXT_SIZE = 0.2
CHARACTER_WIDTH, LINE_HEIGHT = 6.1, 12
# xschem sets the lines of one text a little further apart.
LINE_PITCH = 14

# xschem's own font has only ASCII.
_TO_ASCII = str.maketrans({"−": "-", "·": "*", "×": "x", "°": "", "µ": "u", "±": "+/-"})
_BARE_VALUE = re.compile(r"[\w.+\-\[\]]+")


def braced(text: str) -> str:
    """A text as one field of a file."""
    return "{" + re.sub(r"([\\{}])", r"\\\1", text) + "}"


def properties(values: Mapping[str, str]) -> str:
    """`name=value` pairs as one field of a file, each on its own line. Empty ones are left out."""
    pairs = []
    for name, value in values.items():
        if not value:
            continue
        if not _BARE_VALUE.fullmatch(value):
            value = '"' + re.sub(r'([\\"])', r"\\\1", value) + '"'
        pairs.append(f"{name}={value}")
    return braced("\n".join(pairs))


def header(symbol: Mapping[str, str] | None = None, spice: str = "") -> list[str]:
    """The first lines of a file, with the properties of a `symbol`, or with the lines of `spice`
    that a schematic adds to its netlist."""
    version = "v {xschem version=2.8.1 file_version=1.0}"
    return [version, f"G {properties(symbol or {})}", "V {}", f"S {braced(spice)}", "E {}"]


def text_record(
    text: str,
    corner: tuple[float, float],
    *,
    size: float = TEXT_SIZE,
    layer: int = TEXT_LAYER,
    leftwards: bool = False,
) -> str:
    """A text whose top left is at `corner`, or its top right if it runs `leftwards`."""
    ascii_text = unicodedata.normalize("NFKD", text.translate(_TO_ASCII))
    ascii_text = ascii_text.encode("ascii", "backslashreplace").decode()
    x, y = corner
    return f"T {braced(ascii_text)} {x:g} {y:g} 0 {int(leftwards)} {size} {size} {{layer={layer}}}"


def text_width(text: str) -> int:
    """The width of the longest line of an ordinary text, rounded up to the grid."""
    longest = max(map(len, text.split("\n")))
    return 10 * int(longest * CHARACTER_WIDTH / 10 + 1)


def line_records(layer: int, *points: tuple[float, float]) -> list[str]:
    """Straight lines through the points."""
    stretches = pairwise(points)
    return [f"L {layer} {x1:g} {y1:g} {x2:g} {y2:g} {{}}" for (x1, y1), (x2, y2) in stretches]


def pin_record(name: str, position: Position, direction: str = "inout") -> str:
    """A symbol's pin. The order of these records is that of the nodes in a netlist."""
    x, y = position
    box = f"{x - 2.5:g} {y - 2.5:g} {x + 2.5:g} {y + 2.5:g}"
    return f"B {PIN_LAYER} {box} {{name={name} dir={direction}}}"


def instance_record(
    file: str,
    origin: Position,
    values: Mapping[str, str],
    *,
    mirrored: bool = False,
    upside_down: bool = False,
) -> str:
    """An instance of the symbol in `file`, with these properties."""
    # xschem mirrors first, and then turns by quarters.
    turn, flip = (2, not mirrored) if upside_down else (0, mirrored)
    x, y = origin
    return f"C {{{file}}} {x} {y} {turn} {int(flip)} {properties(values)}"
