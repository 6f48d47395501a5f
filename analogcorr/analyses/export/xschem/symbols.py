"""The symbols of devices, ideal elements, labels and the cell.

Transistors have their pins where xschem's own symbols and those of the open PDKs have them.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from analogcorr.analyses.export.flat.elements import FlatElement
from analogcorr.analyses.export.flat.naming import plain_name
from analogcorr.analyses.export.xschem.syntax import (
    DEVICE_LAYER,
    IDEAL_LAYER,
    LINE_HEIGHT,
    PIN_LAYER,
    TEXT_LAYER,
    Position,
    header,
    line_records,
    pin_record,
    text_record,
    text_width,
)

Stroke: TypeAlias = Sequence[tuple[float, float]]

# From a symbol's middle to its upper or lower pin.
HALF_HEIGHT = 30
# A law is shown in lines of about this many characters, if it fits in this many lines.
_LAW_WIDTH, _LAW_LINES = 52, 3
# Where a law's line may break: after a space, or after a bracket and an operator.
_BREAK = re.compile(r"(?<= )|(?<=[)}][-+*/,])(?!\*)")
# The values that a device shows beside it, besides its width and length.
_COUNTS = ("nf", "ng", "m")
_SIZE_NAME = re.compile(r"[wl]|\w*(width|length)")
# GF180's names for sizes would crowd the sheet.
_SHORT_NAMES = {"r_width": "w", "r_length": "l", "c_width": "w", "c_length": "l"}
_BOX_PIN_PITCH = 20


class _Shape(NamedTuple):
    """A symbol's drawing, and its pins by name.

    axis: the x of its upper and lower pins.
    text_x: where its text starts.
    """

    strokes: Sequence[Stroke]
    pins: Mapping[str, Position]
    axis: int = 0
    text_x: int = 20


def _circle(radius: float) -> Stroke:
    """A circle about the origin."""
    angles = (2 * math.pi * step / 24 for step in range(25))
    return [(round(radius * math.cos(a), 2), round(radius * math.sin(a), 2)) for a in angles]


def _upside_down(strokes: Sequence[Stroke]) -> list[Stroke]:
    """The strokes mirrored from top to bottom."""
    return [[(x, -y) for x, y in stroke] for stroke in strokes]


def _leads(gap: float) -> list[Stroke]:
    """The lines from the upper and the lower pin to a body that reaches `gap` from the middle."""
    return [[(0, -HALF_HEIGHT), (0, -gap)], [(0, gap), (0, HALF_HEIGHT)]]


_ENDS = {"p": (0, -HALF_HEIGHT), "n": (0, HALF_HEIGHT)}
_MOS: list[Stroke] = [
    [(20, -30), (20, -15), (2.5, -15)],
    [(20, 30), (20, 15), (2.5, 15)],
    [(2.5, -20), (2.5, 20)],
    [(-2.5, -15), (-2.5, 15)],
    [(-20, 0), (-2.5, 0)],
]
_BULK: Stroke = [(2.5, 0), (20, 0)]
_BIPOLAR: list[Stroke] = [
    [(20, -30), (20, -20), (0, -7.5)],
    [(20, 30), (20, 20), (0, 7.5)],
    [(0, -17.5), (0, 17.5)],
    [(-20, 0), (0, 0)],
]
_ZIGZAG: Stroke = [(0, -18), *((6 * (-1) ** k, -15 + 6 * k) for k in range(6)), (0, 18)]
_DIAMOND: Stroke = [(0, -17), (15, 0), (0, 17), (-15, 0), (0, -17)]
_SIGNS: list[Stroke] = [[(-3, -7), (3, -7)], [(0, -10), (0, -4)], [(-3, 7), (3, 7)]]
_ARROW: list[Stroke] = [[(0, -9), (0, 9)], [(-4, 3), (0, 9), (4, 3)]]
_COIL: Stroke = [(round(7 * abs(math.sin(math.pi * k / 6)), 2), -18 + 1.5 * k) for k in range(25)]

_SHAPES = {
    "nmos": _Shape(
        [*_MOS, _BULK, [(12, 11), (19, 15), (12, 19)]],
        {"d": (20, -30), "g": (-20, 0), "s": (20, 30), "b": (20, 0)},
        axis=20,
        text_x=27,
    ),
    "pmos": _Shape(
        [*_MOS, _BULK, [(11, -11), (4, -15), (11, -19)]],
        {"d": (20, 30), "g": (-20, 0), "s": (20, -30), "b": (20, 0)},
        axis=20,
        text_x=27,
    ),
    "npn": _Shape(
        [*_BIPOLAR, [(15, 12), (20, 20), (10.5, 19)]],
        {"c": (20, -30), "b": (-20, 0), "e": (20, 30), "sub": (20, 0)},
        axis=20,
        text_x=27,
    ),
    "pnp": _Shape(
        _upside_down([*_BIPOLAR, [(10.5, 9), (1, 8), (6, 16)]]),
        {"c": (20, 30), "b": (-20, 0), "e": (20, -30), "sub": (20, 0)},
        axis=20,
        text_x=27,
    ),
    "resistor": _Shape([*_leads(18), _ZIGZAG], _ENDS | {"b": (-20, 0)}, text_x=14),
    "capacitor": _Shape(
        [*_leads(4), [(-12, -4), (12, -4)], [(-12, 4), (12, 4)]], _ENDS | {"b": (-20, 0)}
    ),
    "inductor": _Shape([*_leads(18), _COIL], _ENDS, text_x=14),
    "diode": _Shape(
        [*_leads(7), [(-9, -7), (9, -7), (0, 7), (-9, -7)], [(-9, 7), (9, 7)]],
        _ENDS | {"b": (-20, 0)},
    ),
    "switch": _Shape([*_leads(12), [(0, 12), (-10, -11)]], _ENDS, text_x=10),
    "voltage": _Shape([*_leads(15), _circle(15), *_SIGNS], _ENDS),
    "current": _Shape([*_leads(15), _circle(15), *_ARROW], _ENDS),
    "controlled_voltage": _Shape([*_leads(17), _DIAMOND, *_SIGNS], _ENDS),
    "controlled_current": _Shape([*_leads(17), _DIAMOND, *_ARROW], _ENDS),
}
# The shape of an ideal element, by its letter. That of a B depends on its law.
_IDEAL_SHAPES = {
    "r": "resistor",
    "c": "capacitor",
    "l": "inductor",
    "v": "voltage",
    "i": "current",
    **dict.fromkeys("sw", "switch"),
    **dict.fromkeys("eh", "controlled_voltage"),
    **dict.fromkeys("gfb", "controlled_current"),
}


@dataclass(frozen=True)
class Symbol:
    """The symbol of an element.

    stem: a name for its file.
    pins: where each of the element's nodes is, in their order.
    axis: the x of its upper and lower pins.
    reach: how far its text reaches to the right of `axis`.
    """

    stem: str
    text: str
    pins: tuple[Position, ...]
    axis: int
    reach: int


def _box(pin_count: int) -> _Shape:
    """A box with its pins down its left side."""
    heights = [_BOX_PIN_PITCH * pin - 10 * (pin_count - 1) for pin in range(pin_count)]
    half = max([15, *(height + 10 for height in heights)])
    outline = [(-10, -half), (10, -half), (10, half), (-10, half), (-10, -half)]
    leads = [[(-20, height), (-10, height)] for height in heights]
    return _Shape([outline, *leads], {f"p{k + 1}": (-20, y) for k, y in enumerate(heights)})


def _shape_of(element: FlatElement) -> tuple[str, _Shape]:
    """The name of an element's shape, and the shape with as many pins as the element has."""
    name = element.kind if element.is_device else _IDEAL_SHAPES.get(element.letter, "")
    if element.letter == "b" and element.sets_voltage:
        name = "controlled_voltage"
    shape, count = _SHAPES.get(name), len(element.nodes)
    if shape is None or not max(len(shape.pins) - 1, 2) <= count <= len(shape.pins):
        return "box", _box(count)
    return name, shape._replace(pins=dict(list(shape.pins.items())[:count]))


def _in_lines(law: str) -> list[str]:
    """A law in lines that SPICE may continue."""
    lines = [""]
    for piece in _BREAK.split(law):
        if lines[-1] and len(lines[-1]) + len(piece) > _LAW_WIDTH:
            lines.append("")
        lines[-1] += piece
    return [line.strip() for line in lines]


def _device_fields(element: FlatElement) -> tuple[dict[str, str], str, list[str]]:
    """A device's properties, its line after the nodes, and the lines of text beside it."""
    shown = [name for name in element.values if _SIZE_NAME.fullmatch(name)]
    shown.sort(key=lambda name: not name.endswith(("w", "width")))
    shown += [name for name in _COUNTS if name in element.values]
    others = [f"{name}={value}" for name, value in element.values.items() if name not in shown]
    values = {"model": element.model} | {name: element.values[name] for name in shown}
    values |= {"flags": element.law, "others": " ".join(others)}
    words = ["@model", *(["@flags"] if element.law else []), *(f"{n}=@{n}" for n in shown)]
    texts = [f"{_SHORT_NAMES.get(name, name)}=@{name}" for name in shown]
    return values, " ".join([*words, "@others"]), [*texts[:1], " ".join(texts[1:])]


def _ideal_fields(element: FlatElement) -> tuple[dict[str, str], str, list[str]]:
    """An ideal element's properties, its line after the nodes, and the lines of text beside it."""
    words = element.law.split(" ")
    if element.letter in "eg" and len(words) == 3 and not re.search(r"[={']", element.law):
        values = dict(zip(("plus", "minus", "gain"), words, strict=True))
        return values, "@plus @minus @gain", ["@gain", "* v( @plus , @minus )"]
    if element.letter in "fh" and len(words) == 2:
        values = dict(zip(("sensor", "gain"), words, strict=True))
        return values, "@sensor @gain", ["@gain", "* i( @sensor )"]
    lines = _in_lines(element.law)
    is_too_long = len(lines) > _LAW_LINES or max(map(len, lines)) > 2 * _LAW_WIDTH
    shown = "(see its properties)" if is_too_long else "@value"
    return {"value": "\n+ ".join(lines)}, "@value", [shown]


def symbol_of(element: FlatElement) -> tuple[Symbol, dict[str, str]]:
    """The symbol of an element, and the properties that its instance has."""
    shape_name, shape = _shape_of(element)
    if element.is_device:
        values, line, texts = _device_fields(element)
        stem, layer = plain_name(element.model.rpartition("__")[2])[:40], DEVICE_LAYER
        # The label of a transistor's bulk goes between the model and the sizes.
        texts = [stem, *([""] if shape.axis else []), *texts]
    else:
        values, line, texts = _ideal_fields(element)
        stem, layer = shape_name, IDEAL_LAYER
    values = {"name": element.name} | values
    texts = ["@name", *texts]

    description = {
        "type": "primitive",
        "format": f"{element.prefix}@name @pinlist {line}",
        "template": f"name={element.name[0]}1",
    }
    records = header(description)
    for stroke in shape.strokes:
        records += line_records(layer, *stroke)
    if not shape.axis and "b" in shape.pins:  # The well or the substrate below a passive.
        records += line_records(layer, (-20, 0), (-15, 0))
        records += line_records(layer, (-15, -10), (-15, 10))
    records += [pin_record(name, position) for name, position in shape.pins.items()]
    top = -2.5 * LINE_HEIGHT if element.is_device else -1.5 * LINE_HEIGHT
    for row, text in enumerate(texts):
        if text:
            corner = (shape.text_x, top + LINE_HEIGHT * row)
            records.append(text_record(text, corner, layer=TEXT_LAYER if row else layer))
    as_shown = re.sub(r"@(\w+)", lambda name: values[name[1]], "\n".join(texts))
    reach = 10 * math.ceil((shape.text_x - shape.axis) / 10) + text_width(as_shown)
    pins = tuple(shape.pins.values())
    text = "\n".join([*records, ""])
    return Symbol(stem, text, pins, shape.axis, reach), values


def _label_symbol(kind: str, strokes: Sequence[Stroke], corner: Position | None) -> str:
    """A symbol that names the net at its origin, with that name at `corner` if one is given."""
    line = "*.alias @lab" if kind == "label" else f"*.{kind} @lab"
    records = header({"type": kind, "format": line, "template": "name=l1 lab=net"})
    for stroke in strokes:
        records += line_records(TEXT_LAYER if kind == "label" else PIN_LAYER, *stroke)
    direction = {"ipin": "out", "opin": "in"}.get(kind, "inout")
    records.append(f"B {PIN_LAYER} -1 -1 1 1 {{name=p dir={direction}}}")
    if corner:
        records.append(text_record("@lab", corner, layer=1))
    return "\n".join([*records, ""])


_GROUND: list[Stroke] = [[(0, 0), (0, 8)], [(-8, 8), (8, 8), (0, 17), (-8, 8)]]
_INPUT: Stroke = [(0, 0), (6, -5), (18, -5), (18, 5), (6, 5), (0, 0)]
_OUTPUT: Stroke = [(0, -5), (12, -5), (18, 0), (12, 5), (0, 5), (0, -5)]
_BOTH_WAYS: Stroke = [(0, 0), (6, -5), (12, -5), (18, 0), (12, 5), (6, 5), (0, 0)]
_COMMANDS = {"type": "netlist_commands", "format": "\n@value\n", "template": "name=s1 value=*"}

# The text of each symbol that is no element, by its file's name without the ending.
FIXED_SYMBOLS = {
    "label": _label_symbol("label", [], (5, -6)),
    "wire_label": _label_symbol("label", [], (6, -14)),
    "ground": _label_symbol("label", _GROUND, None),
    "supply": _label_symbol("label", [[(0, 0), (0, -10)], [(-9, -10), (9, -10)]], (-9, -24)),
    "ipin": _label_symbol("ipin", [_INPUT], (24, -6)),
    "opin": _label_symbol("opin", [_OUTPUT], (24, -6)),
    "iopin": _label_symbol("iopin", [_BOTH_WAYS], (24, -6)),
    "commands": "\n".join([*header(_COMMANDS), text_record("@value", (0, 0)), ""]),
}

# Where each port is on the cell's symbol, and its direction.
CELL_PINS: dict[str, tuple[Position, str]] = {
    "x": ((-80, -20), "in"),
    "y": ((-80, 20), "in"),
    "h": ((80, -20), "out"),
    "f": ((80, -20), "out"),
    "zp": ((80, -20), "inout"),
    "zn": ((80, 20), "inout"),
    "vdd": ((0, -70), "inout"),
}


def cell_symbol(ports: Sequence[str]) -> str:
    """The symbol through which a bench uses `cell.sch`."""
    records = header(
        {"type": "subcircuit", "format": "@name @pinlist @symname", "template": "name=x1"}
    )
    records += line_records(DEVICE_LAYER, (-60, -50), (60, -50), (60, 50), (-60, 50), (-60, -50))
    for port in ports:
        (x, y), direction = CELL_PINS[port]
        edge = (max(-60, min(x, 60)), max(y, -50))
        records += [*line_records(DEVICE_LAYER, (x, y), edge), pin_record(port, (x, y), direction)]
        corner = (0.9 * edge[0], y - 6) if x else (-9, -46)
        records.append(text_record(port, corner, leftwards=x > 0))
    records.append(text_record("cell", (-16, -9), size=0.3, layer=DEVICE_LAYER))
    records.append(text_record("@name", (-60, 55)))
    return "\n".join([*records, ""])
