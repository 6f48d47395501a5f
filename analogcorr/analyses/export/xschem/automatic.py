"""Placing elements that have no drawing.

Each instance of a subcircuit gets a frame. Within it, elements that carry one another's current are
stacked and wired, with the supply upwards: a pair stands on its tail. Labels join all else.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, pairwise

from analogcorr.analyses.export.flat.elements import GROUND, SUPPLY, FlatElement
from analogcorr.analyses.export.xschem.page import Page
from analogcorr.analyses.export.xschem.symbols import HALF_HEIGHT, symbol_of
from analogcorr.analyses.export.xschem.syntax import Position, text_width

# The directions in which a stack grows, as steps in y.
_UP, _DOWN = -1, 1
# From one wire of a stack to the next.
_LEVEL_HEIGHT = 110
# A stack has at most so many elements side by side on one wire, and so many levels each way.
_MOST_BRANCHES, _MOST_LEVELS = 6, 3
_GAP, _TITLE_HEIGHT = 20, 20
# The room above and below a stack for its rails and labels.
_END_ROOM = 20
# The width of a page or a frame over its height, where its contents allow that.
_ASPECT = 1.8


@dataclass(frozen=True, eq=False)
class _Slot:
    """An element as it stands in a stack.

    net_towards: the net at its upper and at its lower pin, by direction. A box has neither.
    left, right: the room that it needs on each side of those pins, labels included.
    """

    element: FlatElement
    is_upside_down: bool
    net_towards: dict[int, str]
    left: int
    right: int
    height: int


def _slot(element: FlatElement) -> _Slot:
    """How an element stands. One with two ends is turned if that puts its rail outwards."""
    symbol, _ = symbol_of(element)
    net_towards = {}
    left, right = 20, symbol.reach
    for net, (x, y) in zip(element.nodes, symbol.pins, strict=True):
        if x < symbol.axis:
            left = max(left, symbol.axis - x + text_width(net) + 10)
        else:
            right = max(right, text_width(net) + 10)
            if y:
                left = max(left, text_width(net) + 10)
                net_towards[_UP if y < 0 else _DOWN] = net
    is_turned = not symbol.axis and (
        net_towards.get(_UP) == GROUND or net_towards.get(_DOWN) == SUPPLY
    )
    if is_turned:
        net_towards = {-direction: net for direction, net in net_towards.items()}
    height = max([_LEVEL_HEIGHT, *(2 * y + 40 for _, y in symbol.pins)])
    return _Slot(element, is_turned, net_towards, left, right, height)


@dataclass(eq=False)
class _Branch:
    """An element, and the branches that continue from its far end."""

    slot: _Slot
    beyond: list["_Branch"] = field(default_factory=list)

    @cached_property
    def room(self) -> tuple[int, int]:
        """The room that it needs to the left and to the right of its element."""
        left, right = _room_of(self.beyond)
        return max(left, self.slot.left), max(right, self.slot.right)

    @property
    def height(self) -> int:
        """Its height, from the wire that it starts at."""
        return self.slot.height + _height_of(self.beyond)


def _offsets(branches: Sequence[_Branch]) -> list[int]:
    """The x of each of the branches on a wire, from the wire's middle."""
    positions = [0]
    for before, branch in pairwise(branches):
        positions.append(positions[-1] + before.room[1] + _GAP + branch.room[0])
    middle = positions[-1] // 20 * 10
    return [position - middle for position in positions[: len(branches)]]


def _room_of(branches: Sequence[_Branch]) -> tuple[int, int]:
    """The room that the branches on a wire need to the left and to the right of its middle."""
    if not branches:
        return 0, 0
    offsets = _offsets(branches)
    return branches[0].room[0] - offsets[0], offsets[-1] + branches[-1].room[1]


def _height_of(branches: Sequence[_Branch]) -> int:
    """The height of the tallest of some branches."""
    return max((branch.height for branch in branches), default=0)


@dataclass(frozen=True, eq=False)
class _Stack:
    """The branches above and below the wire of one net. An element alone has no `net`."""

    net: str | None
    above: list[_Branch]
    below: list[_Branch]

    @property
    def room(self) -> tuple[int, int]:
        """The room that it needs to the left and to the right of its middle."""
        rooms = _room_of(self.above), _room_of(self.below)
        return max(left for left, _ in rooms), max(right for _, right in rooms)

    @property
    def size(self) -> Position:
        """Its width and its height."""
        return sum(self.room), _height_of(self.above) + _height_of(self.below) + _END_ROOM


def _stacks(elements: Sequence[FlatElement]) -> list[_Stack]:
    """Gather elements into stacks, the largest first."""
    slots = [_slot(element) for element in elements]
    # By a net and a direction, the elements that lead from that net in that direction.
    leading: dict[tuple[str, int], list[_Slot]] = defaultdict(list)
    for slot in slots:
        # A layout's parasitic capacitors would tangle the stacks, so they stand alone.
        if slot.element.letter == "c" and not slot.element.is_device:
            continue
        for direction, net in slot.net_towards.items():
            if net not in (GROUND, SUPPLY):
                leading[net, -direction].append(slot)

    def grow(net: str, direction: int, used: set[_Slot], levels: int) -> list[_Branch]:
        """The branches from a net, of elements that are not `used`. They are added to that set."""
        if not levels:
            return []
        free = (slot for slot in leading.get((net, direction), ()) if slot not in used)
        branches = [_Branch(slot) for slot in islice(free, _MOST_BRANCHES)]
        used.update(branch.slot for branch in branches)
        for branch in branches:
            branch.beyond = grow(branch.slot.net_towards[direction], direction, used, levels - 1)
        return branches

    def stack_on(net: str, used: set[_Slot]) -> _Stack:
        """The stack around a net, of elements that are not `used`. They are added to that set."""
        return _Stack(net, grow(net, _UP, used, _MOST_LEVELS), grow(net, _DOWN, used, _MOST_LEVELS))

    def devices_and_elements(net: str) -> tuple[int, int]:
        """How many devices the stack around a net could hold, and how many elements in all."""
        members: set[_Slot] = set()
        stack_on(net, members)
        return sum(slot.element.is_device for slot in members), len(members)

    stacks = []
    used: set[_Slot] = set()
    nets = dict.fromkeys(net for net, _ in leading)
    for net in sorted(nets, key=devices_and_elements, reverse=True):
        on_net = {*leading.get((net, _UP), ()), *leading.get((net, _DOWN), ())}
        if len(on_net - used) > 1:
            stacks.append(stack_on(net, used))
    alone = sorted((s for s in slots if s not in used), key=lambda s: not s.element.is_device)
    return stacks + [_Stack(None, [], [_Branch(slot)]) for slot in alone]


def _draw_branches(
    page: Page, branches: Sequence[_Branch], start: Position, direction: int, *, is_wired: bool
) -> None:
    """Draw branches that lead in a direction from the level of `start`. Unless they `is_wired` to
    it, each ends in a label or a rail on that side too."""
    for offset, branch in zip(_offsets(branches), branches, strict=True):
        slot, x = branch.slot, start[0] + offset
        middle = start[1] + direction * (slot.height // 20 * 10)
        pins = page.element(slot.element, (x, middle), upside_down=slot.is_upside_down)
        for net, pin in zip(slot.element.nodes, pins, strict=True):
            if pin[0] != x or pin[1] == middle:
                page.label(net, pin, leftwards=pin[0] < x)
        for end, net in slot.net_towards.items():
            pin = (x, middle + end * HALF_HEIGHT)
            if end != direction and is_wired:
                page.wire(pin, (x, start[1]))
            elif end == direction and branch.beyond:
                junction = (x, start[1] + direction * slot.height)
                page.wire(pin, junction)
                _draw_wire(page, net, junction, _offsets(branch.beyond))
                _draw_branches(page, branch.beyond, junction, direction, is_wired=True)
            else:
                page.wire(pin, (x, pin[1] + end * 10))
                page.end(net, (x, pin[1] + end * 10), is_top=end == _UP)


def _draw_wire(page: Page, net: str, middle: Position, offsets: Sequence[int]) -> None:
    """Draw and name the level wire that joins branches at these offsets from its `middle`."""
    x, y = middle
    page.wire((x + min(offsets), y), (x + max(offsets), y))
    page.label(net, (x + min(offsets), y), leftwards=True)


def _draw_stack(page: Page, stack: _Stack, corner: Position) -> None:
    """Draw a stack from its top left corner."""
    middle = (corner[0] + stack.room[0], corner[1] + _END_ROOM + _height_of(stack.above))
    if stack.net is not None:
        _draw_wire(page, stack.net, middle, [*_offsets(stack.above), *_offsets(stack.below)])
    for branches, direction in ((stack.above, _UP), (stack.below, _DOWN)):
        _draw_branches(page, branches, middle, direction, is_wired=stack.net is not None)


def _pack(sizes: Sequence[Position], least_width: int = 0) -> tuple[list[Position], Position]:
    """Put rectangles of these sizes in rows. Returns their corners and the whole size."""
    area = sum((width + _GAP) * (height + _GAP) for width, height in sizes)
    row_width = max(math.sqrt(_ASPECT * area), least_width, *(width for width, _ in sizes))
    corners = []
    x = y = right = bottom = 0
    for width, height in sizes:
        if x + width > row_width:
            x, y = 0, bottom + _GAP
        corners.append((x, y))
        right, bottom = max(right, x + width), max(bottom, y + height)
        x += width + _GAP
    return corners, (right, bottom)


def place_automatically(
    page: Page, elements: Sequence[FlatElement], corner: Position, least_width: int = 0
) -> None:
    """Place elements from the top left `corner`, in rows that may be `least_width` wide or more."""
    by_instance = defaultdict(list)
    for element in elements:
        by_instance[".".join(element.path[:-1])].append(element)
    frames = []
    for title, members in by_instance.items():
        stacks = _stacks(members)
        corners, (width, height) = _pack([stack.size for stack in stacks], least_width or 700)
        size = (max(width, text_width(title)) + 2 * _GAP, height + _TITLE_HEIGHT + _GAP)
        frames.append((title, stacks, corners, size))
    if not frames:
        return
    frame_corners, _ = _pack([size for *_, size in frames], least_width)
    for (title, stacks, corners, size), (x, y) in zip(frames, frame_corners, strict=True):
        left, top = corner[0] + x, corner[1] + y
        page.frame((left, top), size)
        if title:
            page.text(title, (left + 6, top + 4))
        for stack, (stack_x, stack_y) in zip(stacks, corners, strict=True):
            _draw_stack(page, stack, (left + _GAP + stack_x, top + _TITLE_HEIGHT + stack_y))
