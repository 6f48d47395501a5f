"""Placing the elements of a built-in cell where its picture has them."""

import math
from collections import defaultdict
from collections.abc import Iterable

from analogcorr.analyses.export.flat.elements import GROUND, FlatCell, FlatElement
from analogcorr.analyses.export.xschem.page import Page
from analogcorr.analyses.export.xschem.symbols import symbol_of
from analogcorr.analyses.export.xschem.syntax import LINE_HEIGHT, Position, text_width
from analogcorr.views import schematic_sheet as marks
from analogcorr.views.schematic_sheet import CENTER, LEFT, RIGHT, Point, Sheet, lies_on

# xschem's units in one of a sheet's. The sizes beside the devices need the greater width.
_X_SCALE, _Y_SCALE = 60, 40
# The height on a sheet of the line that says what the output is.
_KEY_Y = -1.25

_ElementMark = marks.TransistorMark | marks.PassiveMark | marks.IdealMark


def _position(point: Point) -> Position:
    """Where a point of a sheet is on xschem's grid. A symmetric drawing stays symmetric."""

    def on_grid(value: float) -> int:
        """The nearest multiple of 10, with halves rounded away from zero."""
        return int(math.copysign(10 * math.floor(abs(value) / 10 + 0.5), value))

    return on_grid(_X_SCALE * point[0]), on_grid(-_Y_SCALE * point[1])


def _conductors(sheet: Sheet) -> dict[Point, Point]:
    """For each pin, name and end of a wire, one point that stands for all that wires join it to."""
    points = [point for group in (*sheet.wires, *sheet.pins.values()) for point in group]
    points += [point for _, point in sheet.nets]
    leaders = {point: point for point in points}
    for wire in sheet.wires:
        joined = {leaders[point] for point in leaders if lies_on(point, *wire)}
        leaders = {point: wire.start if to in joined else to for point, to in leaders.items()}
    return leaders


class DrawnCell:
    """A flat cell's elements on the sheet of its picture.

    elements: those that the sheet has, by the name of their mark.
    """

    def __init__(self, cell: FlatCell, sheet: Sheet) -> None:
        self._sheet = sheet
        self._conductors = _conductors(sheet)
        self._grounded = {self._conductors[point] for name, point in sheet.nets if name == GROUND}
        self.elements: dict[str, FlatElement] = {}
        self._nets: dict[Point, set[str]] = defaultdict(set)
        for name in sheet.pins:
            matches = [element for element in cell.elements if element.answers_to(name)]
            if len(matches) == 1:
                self.elements[name] = matches[0]
                for point, net in zip(self._pins(name), matches[0].nodes, strict=False):
                    self._nets[self._conductors[point]].add(net)

    @property
    def is_true(self) -> bool:
        """Whether each mark is one element, and the wires join only what the netlist joins."""
        is_complete = self.elements.keys() == self._sheet.pins.keys()
        return is_complete and all(len(nets) == 1 for nets in self._nets.values())

    @property
    def bounds(self) -> tuple[Position, Position]:
        """The top left and the bottom right corner of the drawing, with room for its text."""
        xs, ys = zip(*map(_position, self._conductors), strict=True)
        lefts, rights = list(xs), list(xs)
        for mark in self._sheet.marks:
            if isinstance(mark, _ElementMark):
                x, _ = _position(self._sheet.pins[mark.name][0])
                symbol, _ = symbol_of(self.elements[mark.name])
                if self._is_mirrored(mark):
                    lefts.append(x - symbol.reach)
                else:
                    rights.append(x + symbol.reach)
            elif isinstance(mark, marks.Key):
                lefts.append(_position((mark.left, 0))[0])
        bottom = max(*ys, _position((0, _KEY_Y))[1])
        return (min(lefts) - 40, min(ys) - 50), (max(rights) + 40, bottom + 30)

    def _pins(self, name: str) -> tuple[Point, ...]:
        """The points of an element's nodes. A picture may show a source from ground to a net the
        other way round, with the sign of its value turned."""
        pins, nodes = self._sheet.pins[name], self.elements[name].nodes
        is_reversed = nodes[0] == GROUND and self._conductors[pins[0]] not in self._grounded
        return pins[::-1] if len(pins) == 2 and is_reversed else pins

    @staticmethod
    def _is_mirrored(mark: _ElementMark) -> bool:
        """Whether an element has its text on the left."""
        return mark.gate == RIGHT if isinstance(mark, marks.TransistorMark) else mark.side == LEFT

    def _net_at(self, point: Point) -> str | None:
        """The net at a point of the sheet; None if no element is wired to it."""
        return next(iter(self._nets.get(self._conductors[point], ())), None)

    def _draw_element(self, page: Page, mark: _ElementMark) -> None:
        """Place an element, with leads to the sheet's pins and a label on any bulk."""
        element = self.elements[mark.name]
        targets = [_position(point) for point in self._pins(mark.name)]
        (x, first_y), (_, last_y) = targets[0], targets[-1]
        middle = (x, (first_y + last_y) // 2)
        is_turned = len(targets) == 2 and first_y > last_y
        pins = page.element(
            element, middle, mirrored=self._is_mirrored(mark), upside_down=is_turned
        )
        for pin, target in zip(pins, targets, strict=False):
            page.wire(pin, target)
        for net, pin in list(zip(element.nodes, pins, strict=True))[len(targets) :]:
            points_left = pin[0] < x or (pin[0] == x and self._is_mirrored(mark))
            page.label(net, pin, leftwards=points_left)

    def _draw_name(self, page: Page, mark: marks.NetName | marks.PortMark | marks.Rail) -> None:
        """Name a net as the flat cell does."""
        net, position = self._net_at(mark.point), _position(mark.point)
        if net is None:
            return
        if isinstance(mark, marks.Rail):
            page.end(net, position, is_top=mark.name != GROUND)
        elif isinstance(mark, marks.PortMark):
            page.label(net, position, leftwards=mark.side == LEFT)
        else:
            page.wire_label(net, position, leftwards=mark.side == LEFT)

    def _unnamed_points(self) -> Iterable[Point]:
        """One point of each conductor that the picture leaves without a name."""
        return sorted(
            self._nets.keys() - {self._conductors[point] for _, point in self._sheet.nets}
        )

    def draw(self, page: Page) -> None:
        """Put the elements, the wires and the names on a page."""
        for mark in self._sheet.marks:
            match mark:
                case marks.Wire(start, end):
                    page.wire(_position(start), _position(end))
                case marks.NetName() | marks.PortMark() | marks.Rail():
                    self._draw_name(page, mark)
                case marks.Note(point, text, side):
                    x, y = _position(point)
                    x -= text_width(text) // 2 if side == CENTER else 0
                    y -= LINE_HEIGHT * len(text.split("\n")) // 2
                    page.text(text, (x, y), leftwards=side == LEFT)
                case marks.Key(left, output):
                    page.text(output, _position((left, _KEY_Y)))
                case _:
                    self._draw_element(page, mark)
        for point in self._unnamed_points():
            (net,) = self._nets[point]
            page.wire_label(net, _position(point))
