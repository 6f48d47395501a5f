"""Schematics of the built-in cells that hold their samples. Numbers are positions on a `Sheet`."""

from analogcorr.views.schematic_sheet import CENTER, LEFT, RIGHT, Point, Sheet
from analogcorr.views.whole_schematics import draw_diode, draw_drivers

_READING = "N lanes share zp and zn. The reading is V(zp) − V(zn)."
# The x of the column that holds the switches of x and the replica, and that of the key.
_LEFT_COLUMN, _KEY_LEFT = -0.5, -4.0


def draw_source(sheet: Sheet, name: str, value: str, top: Point) -> None:
    """Draw a voltage source from ground to the net that has its name, less the first letter."""
    sheet.ideal(name, value, top, RIGHT, like="e" if name.startswith("b") else "")
    sheet.port(name[1:], top, LEFT)
    sheet.ground((top[0], top[1] - 2))


def draw_switch(sheet: Sheet, name: str, clock: str, center: Point, kind: str = "nmos") -> None:
    """Draw a transistor whose gate, on its left, is on the net `clock`."""
    sheet.transistor(name, kind, center, LEFT)
    sheet.port(clock, (center[0] - 1.25, center[1]), LEFT)


def _sources(sheet: Sheet, top: float) -> None:
    """Draw the four drivers at the height `top`, and in a row below them the clocks of x and y."""
    draw_drivers(sheet, ("V(ref) + x_level", "y_level"), top, swings=("v_x", "v_y"), pitch=7)
    draw_source(sheet, "vphase", "1 until\nt_track", (-1, top - 4))
    draw_source(sheet, "bclock_x", "V(ref) + low_x\n+ V(phase)·swing_x", (6, top - 4))
    draw_source(sheet, "bclock_y", "v_off\n+ V(phase)·swing_y", (13, top - 4))


def _left_column(sheet: Sheet, heights: tuple[float, float]) -> None:
    """Draw the two switches that sample x at these heights, and the replica below them."""
    x = _LEFT_COLUMN
    for half, y in zip("pn", heights, strict=True):
        draw_switch(sheet, f"xtrack_x{half}", "clock_x", (x, y))
        sheet.port(f"x_{half}", (x, y + 1), RIGHT)
        sheet.port(f"gate_{half}", (x, y - 1), RIGHT)
    draw_diode(sheet, "xreplica", "share·i_ref", x)


def _crossed_pairs(sheet: Sheet, held: str) -> dict[str, Point]:
    """Draw two pairs with crossed drains, each on a switch that samples y onto the net `held`_p or
    `held`_n. Returns the point from which each shared node is to be reset, by its half."""
    rails = {"p": 9.5, "n": 8.5}
    for of_y, middle in (("p", 9.5), ("n", 20.0)):
        for of_x, x in (("p", middle - 2.5), ("n", middle + 2.5)):
            # A transistor is named for the halves of x and of y that it multiplies.
            sheet.transistor(f"x{of_x}{of_y}", "nmos", (x, 6.5), LEFT)
            sheet.port(f"gate_{of_x}", (x - 1.25, 6.5), LEFT)
            sheet.wire((x, 7.5), (x, rails["p" if of_x == of_y else "n"]))
            sheet.wire((x, 5.5), (x, 4.5))
        sheet.wire((middle - 2.5, 4.5), (middle + 2.5, 4.5))
        # The switch hangs from the left of the pair, which leaves room for a capacitor.
        switch = middle - 2.5
        sheet.wire((switch, 4.5), (switch, 3))
        sheet.net(f"{held}_{of_y}", (middle, 4.5))
        draw_switch(sheet, f"xtrack_y{of_y}", "clock_y", (switch, 2))
        sheet.port(f"y_{of_y}", (switch, 1), RIGHT)
    resets = {"p": (9.5, 11.0), "n": (20.0, 11.0)}
    for half, start in (("p", 7.0), ("n", 12.0)):
        sheet.wire((start, rails[half]), (24, rails[half]))
        sheet.port(f"z{half}", (24, rails[half]), RIGHT)
        sheet.wire(resets[half], (resets[half][0], rails[half]))
    return resets


def triode_sampled(sheet: Sheet) -> None:
    """Draw `triode-sampled`: two crossed pairs between the held y and nodes at the level of y."""
    _sources(sheet, top=21.5)
    draw_source(sheet, "vlevel", "y_level", (20, 17.5))
    _left_column(sheet, (12, 8))
    for half, (x, y) in _crossed_pairs(sheet, "held").items():
        draw_switch(sheet, f"xreset_{half}", "clock_y", (x, y + 1))
        sheet.port("level", (x, y + 2), RIGHT)
        sheet.wire((x + 2.5, 4.5), (x + 2.5, 3))
        sheet.passive(f"xcap_{half}", "cap", (x + 2.5, 3), (x + 2.5, 1), RIGHT)
        sheet.ground((x + 2.5, 1))
    sheet.key(_KEY_LEFT, _READING, "devices")


def gilbert_sampled(sheet: Sheet) -> None:
    """Draw `gilbert-sampled`: two crossed pairs between the held y and nodes that start at vdd."""
    _sources(sheet, top=21.5)
    draw_source(sheet, "bclock_z", "vdd − V(phase)\n·v_precharge", (20, 17.5))
    _left_column(sheet, (12, 8))
    for half, (x, y) in _crossed_pairs(sheet, "tail").items():
        draw_switch(sheet, f"xreset_{half}", "clock_z", (x, y + 1), "pmos")
        sheet.supply((x, y + 2))
    sheet.key(_KEY_LEFT, _READING, "devices")


def _mp_leg(sheet: Sheet, leg: str, of_x: str, of_y: str, foot: Point) -> None:
    """Draw a follower on its capacitor, which stands on `foot`, and the switch that samples y."""
    x, y = foot
    sheet.transistor(f"x{leg}", "nmos", (x, y + 6), LEFT)
    sheet.port(f"gate_{of_x}", (x - 1.25, y + 6), LEFT)
    sheet.supply((x, y + 7))
    sheet.wire((x, y + 5), (x, y + 3.25))
    sheet.passive(f"xcap_{leg}", "cap", (x, y + 3.25), (x, y + 1.25), RIGHT)
    sheet.wire((x, y + 1.25), foot)
    draw_switch(sheet, f"xtrack_{leg}", "clock_y", (x - 4.25, y + 2.25))
    sheet.wire((x - 4.25, y + 3.25), (x - 4.25, y + 4), (x, y + 4))
    sheet.net(leg, (x, y + 4))
    sheet.port(f"y_{of_y}", (x - 4.25, y + 1.25), RIGHT)


def mp_sampled(sheet: Sheet) -> None:
    """Draw `mp-sampled`: for each shared node, two followers on the capacitors that hold y."""
    _sources(sheet, top=30.5)
    draw_source(sheet, "vlevel", "y_level", (20, 26.5))
    _left_column(sheet, (19.5, 14.5))
    for half, name, rail, of_y in (("p", "sum", 15.0, "np"), ("n", "diff", 3.0, "pn")):
        _mp_leg(sheet, f"{name}_p", "p", of_y[0], (11, rail))
        _mp_leg(sheet, f"{name}_n", "n", of_y[1], (22, rail))
        sheet.wire((11, rail), (24, rail))
        sheet.port(f"z{half}", (24, rail), RIGHT)
        draw_switch(sheet, f"xreset_{half}", "clock_y", (15, rail - 2))
        sheet.wire((15, rail - 1), (15, rail))
        sheet.port("level", (15, rail - 3), RIGHT)
    sheet.key(_KEY_LEFT, _READING, "devices")


def _steered_sampler(sheet: Sheet, y_p: str, y_n: str) -> None:
    """Draw a lane in which y picks x or −x for a capacitor, which then joins the two nodes. `y_p`
    and `y_n` say what the drivers of y give."""
    drivers = {"bx_p": "x_level\n+ x·v_x", "bx_n": "x_level\n− x·v_x", "by_p": y_p, "by_n": y_n}
    clocks = {
        "vtracking": "1 until\nt_track",
        "btrack": "follows\ntracking",
        "vjoining": "1 after\nt_track",
        "bjoin": "follows\njoining",
    }
    for top, sources in ((21, drivers), (17, clocks)):
        for column, (name, value) in enumerate(sources.items()):
            draw_source(sheet, name, value, (7 * column - 1, top))
    draw_diode(sheet, "xreplica", "share·i_ref", _LEFT_COLUMN)

    for half, x in (("p", 5.5), ("n", 12.5)):
        draw_switch(sheet, f"xsteer_{half}", f"y_{half}", (x, 12))
        sheet.port(f"x_{half}", (x, 13), RIGHT)
        sheet.wire((x, 11), (x, 10), (9, 10))
    sheet.net("product", (9, 10), CENTER)
    sheet.wire((9, 10), (9, 9.5))
    draw_switch(sheet, "xtrack", "track", (9, 8.5))
    sheet.wire((9, 7.5), (9, 6.5))
    sheet.wire((9, 7), (17, 7), (17, 6.5))
    sheet.net("held", (13, 7), CENTER)
    draw_switch(sheet, "xjoin", "join", (9, 5.5))
    sheet.passive("xhold", "cap", (17, 6.5), (17, 4.5), RIGHT)
    for half, x in (("p", 9.0), ("n", 17.0)):
        sheet.wire((x, 4.5), (x, 2))
        sheet.wire((x, 3.25), (x + 2, 3.25))
        sheet.port(f"z{half}", (x + 2, 3.25), RIGHT)
        draw_switch(sheet, f"xreset_{half}", "track", (x, 1))
        sheet.ground((x, 0))
    sheet.key(_KEY_LEFT, _READING, "devices")


def switch_sampled(sheet: Sheet) -> None:
    """Draw `switch-sampled`, in which y is two logic levels."""
    _steered_sampler(sheet, "high\nif y > 0", "low\nif y > 0")


def divider_sampled(sheet: Sheet) -> None:
    """Draw `divider-sampled`, in which y is analog."""
    _steered_sampler(sheet, "V(ref) + y_level\n+ y·v_y", "V(ref) + y_level\n− y·v_y")
