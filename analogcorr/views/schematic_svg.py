"""A sheet as a picture, drawn by schemdraw. Devices are black and ideal elements blue."""

from typing import Literal

import schemdraw
from schemdraw import elements

from analogcorr.views import schematic_sheet as marks
from analogcorr.views.schematic_sheet import CENTER, LEFT, RIGHT, Point, Sheet
from analogcorr.views.style import BLACK, BLUE, GREY

_FONT_SIZE = 13
_LINE_HEIGHT = 0.46
# schemdraw sets a label this far to the right of its place.
_LABEL_SHIFT = 0.1
# Text to the right of a point is aligned at its left end, and the other way round.
_ALIGNMENTS: dict[int, Literal["left", "center", "right"]] = {
    LEFT: "right",
    CENTER: "center",
    RIGHT: "left",
}
# The symbol of each ideal element, by the first letter of its name in a netlist.
_SOURCES = {
    "i": elements.SourceI,
    "g": elements.SourceControlledI,
    "b": elements.SourceControlledI,
    "v": elements.SourceV,
    "e": elements.SourceControlledV,
    "c": elements.Capacitor,
}


class _Picture:
    """A drawing of schemdraw's, to which the marks of a sheet are added one by one."""

    def __init__(self) -> None:
        self.drawing = schemdraw.Drawing(canvas="svg", show=False)
        self.drawing.config(fontsize=_FONT_SIZE, lw=1.5, color=BLACK, bgcolor="white", margin=0.7)

    def place(self, element: elements.Element, point: Point) -> None:
        """Put an element at a point, upright whichever way the one before it ran."""
        self.drawing.add(element.theta(0).at(point))

    def add(self, mark: marks.Mark) -> None:
        """Draw one mark of a sheet."""
        match mark:
            case marks.Wire(start, end):
                self.drawing.add(elements.Line().endpoints(start, end))
            case marks.NetName(name, (x, y), side):
                self._text((x + 0.15 * side, y + 0.3), name, side, GREY)
            case marks.PortMark(name, (x, y), side):
                self.place(elements.Dot(open=True), (x, y))
                self._text((x + 0.25 * side, y), name, side, GREY)
            case marks.Rail("0", point):
                self.place(elements.Ground(), point)
            case marks.Rail(name, (x, y)):
                self.place(elements.Vdd(), (x, y))
                self._text((x, y + 0.75), name, CENTER, GREY)
            case marks.TransistorMark():
                self._transistor(mark)
            case marks.PassiveMark(name, kind, first, second, side):
                symbol = elements.Resistor() if kind == "res" else elements.Capacitor()
                self.drawing.add(symbol.endpoints(first, second))
                self._text((first[0] + 0.45 * side, (first[1] + second[1]) / 2), name, side)
            case marks.IdealMark():
                self._ideal(mark)
            case marks.Note(point, text, side, color):
                self._text(point, text, side, color or BLACK)
            case marks.Key(left, output, devices):
                self._text((left, -1.5), output)
                self._text((left, -2.1), f"Black: {devices}, with each bulk on its rail.")
                self._text((left + 8.2, -2.1), "Blue: ideal elements.", color=BLUE)

    def _text(self, point: Point, text: str, side: int = RIGHT, color: str = BLACK) -> None:
        """Write lines of text on one side of a point, or centred on it if `side` is CENTER."""
        lines = text.split("\n")
        for row, line in enumerate(lines):
            label = elements.Label().label(
                line, halign=_ALIGNMENTS[side], valign="center", color=color, ofst=(0, 0)
            )
            rise = _LINE_HEIGHT * ((len(lines) - 1) / 2 - row)
            self.place(label, (point[0] - _LABEL_SHIFT, point[1] + rise - 0.05))

    def _transistor(self, mark: marks.TransistorMark) -> None:
        """Draw a transistor, with leads from its symbol to the sheet's pins."""
        name, kind, (x, y), gate = mark
        symbol: elements.Element
        if kind == "npn":
            symbol, ends = elements.BjtNpn(), ("collector", "base", "emitter")
        elif kind == "nmos":
            symbol, ends = elements.AnalogNFet(offset_gate=False), ("drain", "gate", "source")
        else:
            symbol, ends = elements.AnalogPFet(offset_gate=False), ("source", "gate", "drain")
        symbol_has_gate_right = symbol.anchors[ends[1]][0] > symbol.anchors["center"][0]
        if symbol_has_gate_right != (gate == RIGHT):
            symbol.reverse()
        self.place(symbol.anchor("center"), (x, y))
        for end, pin in zip(ends, ((x, y + 1), (x + 1.25 * gate, y), (x, y - 1)), strict=True):
            self.drawing.add(elements.Line().endpoints(symbol.absanchors[end], pin))
        self._text((x - 0.2 * gate, y), name, -gate)

    def _ideal(self, mark: marks.IdealMark) -> None:
        """Draw an ideal source or capacitor, with its name and value."""
        name, letter, value, top, bottom, side = mark
        # schemdraw puts the positive terminal of a voltage source at its second end.
        start, end = (bottom, top) if letter in ("v", "e") else (top, bottom)
        self.drawing.add(_SOURCES[letter](color=BLUE).endpoints(start, end))
        self._text((top[0] + 0.65 * side, top[1] - 1), f"{name}\n{value}", side, BLUE)


def sheet_as_svg(sheet: Sheet) -> str:
    """Draw a sheet on a white ground, with a dot on each junction."""
    picture = _Picture()
    for mark in sheet.marks:
        picture.add(mark)
    for point in sheet.junctions():
        picture.place(elements.Dot(radius=0.09), point)
    return picture.drawing.get_imagedata("svg").decode()
