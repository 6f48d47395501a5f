"""Where each part of a schematic goes, and what is joined to what.

A sheet draws nothing. `schematic_svg` makes a picture of it, and the export an xschem schematic.
"""

from collections import Counter
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

Point: TypeAlias = tuple[float, float]
Side: TypeAlias = Literal[-1, 1]

LEFT: Side = -1
RIGHT: Side = 1
# In place of a side, for text that is centred on its point.
CENTER = 0


class Branch(NamedTuple):
    """One half of a symmetric cell: its name's suffix, its side of the sheet, and its sign of x."""

    name: str
    side: Side
    sign: str


class Wire(NamedTuple):
    """A level or upright stretch of wire."""

    start: Point
    end: Point


class NetName(NamedTuple):
    """The name of the net at a point, written above it and to one side, or centred."""

    name: str
    point: Point
    side: int


class PortMark(NamedTuple):
    """A named terminal at the end of a wire, with its name on one side."""

    name: str
    point: Point
    side: Side


class Rail(NamedTuple):
    """A tie to the net `0` or `vdd`."""

    name: str
    point: Point


class TransistorMark(NamedTuple):
    """An `nmos`, `pmos` or `npn`, with its gate on one side and its name on the other."""

    name: str
    kind: str
    center: Point
    gate: Side


class PassiveMark(NamedTuple):
    """A `res` or `cap` of the process between two pins, with its name on one side."""

    name: str
    kind: str
    first: Point
    second: Point
    side: Side


class IdealMark(NamedTuple):
    """An ideal source or capacitor, with its name and value on one side.

    letter: the kind of SPICE element whose symbol it has.
    """

    name: str
    letter: str
    value: str
    top: Point
    bottom: Point
    side: Side


class Note(NamedTuple):
    """Lines of text on one side of a point, or centred on it. Without a colour they are black."""

    point: Point
    text: str
    side: int
    color: str | None


class Key(NamedTuple):
    """The legend, from x = `left`: what the output is, and what to call the real devices."""

    left: float
    output: str
    devices: str


Mark: TypeAlias = (
    Wire | NetName | PortMark | Rail | TransistorMark | PassiveMark | IdealMark | Note | Key
)


def opposite(side: Side) -> Side:
    """The other side."""
    return RIGHT if side == LEFT else LEFT


def lies_on(point: Point, start: Point, end: Point) -> bool:
    """Whether a point is on a level or upright stretch of wire, ends included."""
    return all(min(a, b) <= p <= max(a, b) for p, a, b in zip(point, start, end, strict=True))


class Sheet:
    """The placement of a schematic, with y upwards, in units of half a transistor's height.

    Keep positions to multiples of 0.25, which is xschem's grid. Wires that merely cross are not
    joined.

    marks: all that was placed, in order.
    pins: each element's terminals, in the order of its netlist line, without a bulk.
    """

    def __init__(self) -> None:
        self.marks: list[Mark] = []
        self.pins: dict[str, tuple[Point, ...]] = {}

    @property
    def wires(self) -> list[Wire]:
        """Each straight stretch of wire."""
        return [mark for mark in self.marks if isinstance(mark, Wire)]

    @property
    def nets(self) -> list[tuple[str, Point]]:
        """The points that carry a net's name. Points of one name are joined."""
        named = (mark for mark in self.marks if isinstance(mark, NetName | PortMark | Rail))
        return [(mark.name, mark.point) for mark in named]

    def text(self, point: Point, text: str, side: int = RIGHT, color: str | None = None) -> None:
        """Write lines of text on one side of a point, or centred on it if `side` is CENTER."""
        self.marks.append(Note(point, text, side, color))

    def wire(self, *points: Point) -> None:
        """Lay a wire through the points, in straight stretches."""
        self.marks += [Wire(start, end) for start, end in pairwise(points)]

    def net(self, name: str, point: Point, side: int = RIGHT) -> None:
        """Name the net at a point."""
        self.marks.append(NetName(name, point, side))

    def port(self, name: str, point: Point, side: Side) -> None:
        """End a wire in a named terminal."""
        self.marks.append(PortMark(name, point, side))

    def ground(self, *points: Point) -> None:
        """Tie each point to ground."""
        self.marks += [Rail("0", point) for point in points]

    def supply(self, *points: Point) -> None:
        """Tie each point to vdd."""
        self.marks += [Rail("vdd", point) for point in points]

    def transistor(self, name: str, kind: str, center: Point, gate: Side) -> None:
        """Place an `nmos`, `pmos` or `npn`.

        Its channel ends 1 above and 1 below `center`, and its gate 1.25 to the side `gate`.
        """
        x, y = center
        top, control, bottom = (x, y + 1), (x + 1.25 * gate, y), (x, y - 1)
        self.pins[name] = (bottom, control, top) if kind == "pmos" else (top, control, bottom)
        self.marks.append(TransistorMark(name, kind, center, gate))

    def passive(self, name: str, kind: str, first: Point, second: Point, side: Side) -> None:
        """Place a `res` or `cap` of the process upright between two pins, named on that side."""
        self.pins[name] = (first, second)
        self.marks.append(PassiveMark(name, kind, first, second, side))

    def ideal(self, name: str, value: str, top: Point, side: Side, like: str = "") -> None:
        """Place an ideal source or capacitor from `top` to 2 below, labelled on that side.

        The symbol goes by the first letter of `name`, unless `like` gives another letter.
        A current flows down, and a voltage is positive at the top.
        """
        bottom = (top[0], top[1] - 2)
        self.pins[name] = (top, bottom)
        self.marks.append(IdealMark(name, like or name[0], value, top, bottom, side))

    def key(self, left: float, output: str, devices: str = "transistors") -> None:
        """Write below the drawing, from x = `left`, what the output is and what colours mean."""
        self.marks.append(Key(left, output, devices))

    def junctions(self) -> list[Point]:
        """The points at which three or more conductors meet."""
        wires = self.wires
        conductors = Counter(point for points in (*wires, *self.pins.values()) for point in points)
        for point in conductors:
            for wire in wires:
                # A wire that passes through the point leaves it in two directions.
                if lies_on(point, *wire) and point not in wire:
                    conductors[point] += 2
        return [point for point, count in conductors.items() if count > 2]
