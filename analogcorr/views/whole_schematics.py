"""Schematics of the built-in cells that are a whole lane. Numbers are positions on a `Sheet`."""

from analogcorr.views.schematic_sheet import CENTER, LEFT, RIGHT, Sheet

# Each gate of the bridge, with the driver of x and the driver of y that it lies between.
_BRIDGE = {
    "sum_p": ("x_p", "y_p"),
    "sum_n": ("x_n", "y_n"),
    "diff_p": ("x_p", "y_n"),
    "diff_n": ("x_n", "y_p"),
}
# The distance between two drivers, and between two gates of the bridge.
_PITCH = 6.0
# The height of the two wires that a bridge feeds, and the x of the middle of each.
_RAIL = 3.5
_HALVES = (5.25, 17.25)


def draw_drivers(
    sheet: Sheet,
    biases: tuple[str, str] = ("V(ref) + v_over", "V(ref) + v_over"),
    top: float = 14,
    swings: tuple[str, str] = ("v_unit", "v_unit"),
    pitch: float = _PITCH,
) -> None:
    """Draw the four ideal drivers in a row at the height `top`, each `pitch` from the next.

    `biases` and `swings` label them, and each holds the text for x and then that for y.
    """
    for column, name in enumerate(("x_p", "x_n", "y_p", "y_n")):
        signal, half = name.split("_")
        which = ("x", "y").index(signal)
        sign = "+" if half == "p" else "−"
        value = f"{biases[which]}\n{sign} {signal}·{swings[which]}"
        x = pitch * column - 1
        sheet.ideal(f"b{name}", value, (x, top), RIGHT, like="e")
        sheet.port(name, (x, top), LEFT)
        sheet.ground((x, top - 2))


def _bridge(sheet: Sheet, nodes: tuple[str, str], *, diodes: bool = False) -> None:
    """Draw two resistors and a follower or a diode for each gate, and the `nodes` they feed."""
    for column, (gate, (of_x, of_y)) in enumerate(_BRIDGE.items()):
        x = _PITCH * column
        channel = x + 2.25
        sheet.passive(f"x{gate}x", "res", (x, 9.5), (x, 7.5), LEFT)
        sheet.passive(f"x{gate}y", "res", (x, 5.5), (x, 7.5), LEFT)
        sheet.port(of_x, (x, 9.5), LEFT)
        sheet.port(of_y, (x, 5.5), LEFT)
        sheet.transistor(f"x{gate}", "nmos", (channel, 7.5), LEFT)
        sheet.wire((x, 7.5), (x + 1, 7.5))
        if diodes:
            sheet.wire((x + 0.75, 7.5), (x + 0.75, 8.75), (channel, 8.75), (channel, 8.5))
            sheet.net(gate, (x + 0.75, 8.75))
        else:
            sheet.net(gate, (x, 7.5))
            sheet.supply((channel, 8.5))
        sheet.wire((channel, 6.5), (channel, _RAIL))
    for node, middle in zip(nodes, _HALVES, strict=True):
        sheet.wire((middle - 3, _RAIL), (middle + 4.5, _RAIL))
        sheet.port(node, (middle + 4.5, _RAIL), RIGHT)


def draw_diode(sheet: Sheet, name: str, current: str, x: float) -> None:
    """Draw the transistor that turns the reference current into the voltage `ref`."""
    sheet.transistor(name, "nmos", (x, 1), LEFT)
    sheet.ideal("iref", current, (x, 4.25), LEFT)
    sheet.wire((x, 2.25), (x, 2))
    sheet.wire((x, 2), (x - 1.75, 2), (x - 1.75, 1), (x - 1.25, 1))
    sheet.net("ref", (x - 1.75, 1), LEFT)
    sheet.supply((x, 4.25))
    sheet.ground((x, 0))


def _sink(sheet: Sheet, name: str, gate: str, x: float) -> None:
    """Draw a transistor from the rail above to ground, with its gate on the net `gate`."""
    sheet.transistor(name, "nmos", (x, 1), LEFT)
    sheet.wire((x, 2), (x, _RAIL))
    sheet.port(gate, (x - 1.25, 1), LEFT)
    sheet.ground((x, 0))


def _tails(sheet: Sheet) -> None:
    """Draw the tail transistor under each half of a bridge, and the diode that biases both."""
    for side, middle in zip("pn", _HALVES, strict=True):
        _sink(sheet, f"xtail_{side}", "ref", middle)
    draw_diode(sheet, "xref", "share·i_tail", -2.5)


def mp_charge(sheet: Sheet) -> None:
    """Draw `mp-charge`: a bridge of followers that charges two capacitors between resets."""
    draw_drivers(sheet)
    _bridge(sheet, ("zp", "zn"))
    for side, middle in zip("pn", _HALVES, strict=True):
        _sink(sheet, f"xreset_{side}", "clock", middle - 1.5)
        sheet.passive(f"xcap_{side}", "cap", (middle + 2, 2), (middle + 2, 0), RIGHT)
        sheet.wire((middle + 2, 2), (middle + 2, _RAIL))
        sheet.ground((middle + 2, 0))
    draw_diode(sheet, "xreplica", "i_ref", -2.5)
    sheet.ideal("vphase", "1 until\nt_reset", (24.5, 14), RIGHT)
    sheet.port("phase", (24.5, 14), LEFT)
    sheet.ground((24.5, 12))
    sheet.ideal("bclock", "V(phase)\n·vdd", (24.5, 8.5), RIGHT, like="e")
    sheet.port("clock", (24.5, 8.5), LEFT)
    sheet.ground((24.5, 6.5))
    sheet.key(-5, "N lanes share zp and zn. The reading is V(zp) − V(zn).", "devices")


def lse_shared(sheet: Sheet) -> None:
    """Draw `lse-shared`: a bridge of followers on two shared nodes, each with a tail."""
    draw_drivers(sheet)
    _bridge(sheet, ("zp", "zn"))
    _tails(sheet)
    sheet.key(-5, "N lanes share zp and zn. The reading is V(zp) − V(zn).", "devices")


def mp_lane(sheet: Sheet) -> None:
    """Draw `mp-lane`: a bridge of diodes on two outputs of its own, each with a tail."""
    draw_drivers(sheet)
    _bridge(sheet, ("out_p", "out_n"), diodes=True)
    _tails(sheet)
    sheet.key(-5, "f = 2·(V(out_p) − V(out_n))/v_unit", "devices")


def gilbert(sheet: Sheet) -> None:
    """Draw `gilbert`: two upper pairs with crossed drains, on a lower pair and its tail."""
    draw_drivers(sheet, ("V(ref) + v_upper", "V(ref) + v_lower"), top=16)
    for half, other_half, x in (("p", "n", 4.0), ("n", "p", 14.0)):
        for driver, column in ((half, x - 2.5), (other_half, x + 2.5)):
            sheet.transistor(f"xupper_{half}{driver}", "nmos", (column, 7), LEFT)
            sheet.port(f"x_{driver}", (column - 1.25, 7), LEFT)
            sheet.wire((column, 8), (column, 8.75 if driver == half else 9.5))
        sheet.wire((x - 2.5, 6), (x - 2.5, 5.5), (x + 2.5, 5.5), (x + 2.5, 6))
        sheet.net(f"half_{half}", (x, 5.5), CENTER)
        sheet.transistor(f"xlower_{half}", "nmos", (x, 4), LEFT)
        sheet.port(f"y_{half}", (x - 1.25, 4), LEFT)
        sheet.wire((x, 5), (x, 5.5))
        sheet.wire((x, 3), (x, 2.5), (9, 2.5))
    for side, y, start, load in (("n", 8.75, 1.5, 1.5), ("p", 9.5, 6.5, 16.5)):
        sheet.wire((start, y), (start + 10, y))
        sheet.wire((load, y), (load, 10))
        sheet.passive(f"xload_{side}", "res", (load, 12), (load, 10), RIGHT)
        sheet.supply((load, 12))
        sheet.net(f"out_{side}", (load, y), LEFT if side == "n" else RIGHT)
    sheet.transistor("xtail", "nmos", (9, 1), LEFT)
    sheet.wire((9, 2), (9, 2.5))
    sheet.net("tail", (9, 2.5), CENTER)
    sheet.port("ref", (7.75, 1), LEFT)
    sheet.ground((9, 0))
    draw_diode(sheet, "xref", "share·i_tail", -1)
    sheet.key(-4, "f = (V(out_p) − V(out_n))/v_out", "devices")


def triode(sheet: Sheet) -> None:
    """Draw `triode`: four transistors with x on their gates, from y to two capacitors."""
    draw_drivers(sheet, ("V(ref) + v_cm\n+ v_over", "v_cm"), top=9.5, swings=("v_x", "v_y"))
    rail = 4.5
    for side, left, pairs in (("p", 3.5, ("pp", "nn")), ("n", 14.5, ("pn", "np"))):
        for signs, x in zip(pairs, (left, left + 3.75), strict=True):
            # A transistor is named for the halves of x and of y that drive it.
            of_x, of_y = signs[0], signs[1]
            sheet.transistor(f"x{of_x}{of_y}", "nmos", (x, 2.5), LEFT)
            sheet.port(f"x_{of_x}", (x - 1.25, 2.5), LEFT)
            sheet.wire((x, 3.5), (x, rail))
            sheet.wire((x, 1.5), (x, 0.75))
            sheet.port(f"y_{of_y}", (x, 0.75), LEFT)
        cap = left + 6
        sheet.passive(f"xcap_{side}", "cap", (cap, 2), (cap, 0), RIGHT)
        sheet.wire((cap, 2), (cap, rail))
        sheet.ground((cap, 0))
        sheet.wire((left, rail), (cap + 1, rail))
        sheet.port(f"z{side}", (cap + 1, rail), RIGHT)
    draw_diode(sheet, "xreplica", "i_ref", -1.5)
    sheet.key(-4, "N lanes share zp and zn. The reading is V(zp) − V(zn).", "devices")
