"""A schematic sheet over schemdraw, which remembers what is joined to what."""

from collections import Counter
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

import schemdraw
from schemdraw import elements

from analogcorr.views.style import BLACK, BLUE, GREY

Point: TypeAlias = tuple[float, float]
Side: TypeAlias = Literal[-1, 1]

LEFT: Side = -1
RIGHT: Side = 1
# In place of a side, for text that is centred on its point.
CENTER = 0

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


class Branch(NamedTuple):
    """One half of a symmetric cell: its name's suffix, its side of the sheet, and its sign of x."""

    name: str
    side: Side
    sign: str


def opposite(side: Side) -> Side:
    """The other side."""
    return RIGHT if side == LEFT else LEFT


def lies_on(point: Point, start: Point, end: Point) -> bool:
    """Whether a point is on a level or upright stretch of wire, ends included."""
    return all(min(a, b) <= p <= max(a, b) for p, a, b in zip(point, start, end, strict=True))


class Sheet:
    """A schematic that is being drawn, with y upwards, in units of half a transistor's height.

    Devices are black and ideal elements blue. Wires that merely cross are not joined. The sheet
    records its connections, so that a test can compare the drawing with the netlist.

    wires: the two ends of each straight stretch of wire.
    pins: each element's terminals, in the order of its netlist line, without a bulk.
    nets: the points that carry a net's name. Points of one name are joined.
    """

    def __init__(self) -> None:
        self.pins: dict[str, tuple[Point, ...]] = {}
        self.wires: list[tuple[Point, Point]] = []
        self.nets: list[tuple[str, Point]] = []
        self._drawing = schemdraw.Drawing(canvas="svg", show=False)
        self._drawing.config(fontsize=_FONT_SIZE, lw=1.5, color=BLACK, bgcolor="white", margin=0.7)

    def _place(self, element: elements.Element, point: Point) -> None:
        """Put an element at a point, upright whichever way the one before it ran."""
        self._drawing.add(element.theta(0).at(point))

    def text(self, point: Point, text: str, side: int = RIGHT, color: str = BLACK) -> None:
        """Write lines of text on one side of a point, or centred on it if `side` is CENTER."""
        lines = text.split("\n")
        for row, line in enumerate(lines):
            label = elements.Label().label(
                line, halign=_ALIGNMENTS[side], valign="center", color=color, ofst=(0, 0)
            )
            rise = _LINE_HEIGHT * ((len(lines) - 1) / 2 - row)
            self._place(label, (point[0] - _LABEL_SHIFT, point[1] + rise - 0.05))

    def wire(self, *points: Point) -> None:
        """Draw a wire through the points, in straight stretches."""
        for start, end in pairwise(points):
            self.wires.append((start, end))
            self._drawing.add(elements.Line().endpoints(start, end))

    def net(self, name: str, point: Point, side: int = RIGHT) -> None:
        """Name the net at a point."""
        self.nets.append((name, point))
        self.text((point[0] + 0.15 * side, point[1] + 0.3), name, side, GREY)

    def port(self, name: str, point: Point, side: Side) -> None:
        """End a wire in a named terminal."""
        self.nets.append((name, point))
        self._place(elements.Dot(open=True), point)
        self.text((point[0] + 0.25 * side, point[1]), name, side, GREY)

    def ground(self, *points: Point) -> None:
        """Tie each point to ground."""
        for point in points:
            self.nets.append(("0", point))
            self._place(elements.Ground(), point)

    def supply(self, *points: Point) -> None:
        """Tie each point to vdd."""
        for point in points:
            self.nets.append(("vdd", point))
            self._place(elements.Vdd(), point)
            self.text((point[0], point[1] + 0.75), "vdd", CENTER, GREY)

    def transistor(self, name: str, kind: str, center: Point, gate: Side) -> None:
        """Draw an `nmos`, `pmos` or `npn`.

        Its channel ends 1 above and 1 below `center`, and its gate 1.25 to the side `gate`.
        """
        x, y = center
        top, control, bottom = (x, y + 1), (x + 1.25 * gate, y), (x, y - 1)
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
        self._place(symbol.anchor("center"), center)
        for end, pin in zip(ends, (top, control, bottom), strict=True):
            self._drawing.add(elements.Line().endpoints(symbol.absanchors[end], pin))
        self.pins[name] = (bottom, control, top) if kind == "pmos" else (top, control, bottom)
        self.text((x - 0.2 * gate, y), name, -gate)

    def passive(self, name: str, kind: str, first: Point, second: Point, side: Side) -> None:
        """Draw a `res` or `cap` of the process upright between two pins, named on that side."""
        self.pins[name] = (first, second)
        symbol = elements.Resistor() if kind == "res" else elements.Capacitor()
        self._drawing.add(symbol.endpoints(first, second))
        self.text((first[0] + 0.45 * side, (first[1] + second[1]) / 2), name, side)

    def ideal(self, name: str, value: str, top: Point, side: Side, like: str = "") -> None:
        """Draw an ideal source or capacitor from `top` to 2 below, labelled on that side.

        The symbol goes by the first letter of `name`, unless `like` gives another letter.
        A current flows down, and a voltage is positive at the top.
        """
        x, y = top
        ends = (top, (x, y - 2))
        self.pins[name] = ends
        letter = like or name[0]
        symbol = _SOURCES[letter](color=BLUE)
        # schemdraw puts the positive terminal of a voltage source at its second end.
        start, end = ends[::-1] if letter in ("v", "e") else ends
        self._drawing.add(symbol.endpoints(start, end))
        self.text((x + 0.65 * side, y - 1), f"{name}\n{value}", side, BLUE)

    def key(self, left: float, output: str, devices: str = "transistors") -> None:
        """Write below the drawing, from x = `left`, what the output is and what colours mean."""
        self.text((left, -1.5), output)
        self.text((left, -2.1), f"Black: {devices}, with each bulk on its rail.", color=BLACK)
        self.text((left + 8.2, -2.1), "Blue: ideal elements.", color=BLUE)

    def junctions(self) -> list[Point]:
        """The points at which three or more conductors meet."""
        terminals = (*self.wires, *self.pins.values())
        conductors = Counter(point for points in terminals for point in points)
        for point in conductors:
            for wire in self.wires:
                # A wire that passes through the point leaves it in two directions.
                if lies_on(point, *wire) and point not in wire:
                    conductors[point] += 2
        return [point for point, count in conductors.items() if count > 2]

    def finish(self) -> str:
        """Dot the junctions, and give the sheet as SVG."""
        for point in self.junctions():
            self._place(elements.Dot(radius=0.09), point)
        return self._drawing.get_imagedata("svg").decode()
