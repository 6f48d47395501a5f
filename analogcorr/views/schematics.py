"""Schematics of the built-in cells, with the names that their netlists use.

The numbers are positions on a `Sheet`. The cells with one input are drawn here, and those that are
a whole lane in `whole_schematics`.
"""

from collections.abc import Callable
from functools import cache, partial

from analogcorr.views import sampled_schematics as sampled
from analogcorr.views import whole_schematics as whole
from analogcorr.views.schematic_sheet import CENTER, LEFT, RIGHT, Branch, Point, Sheet, opposite

_BRANCHES = (Branch("p", LEFT, "+"), Branch("n", RIGHT, "−"))
_PEDESTAL = "pedestal·i_unit"


def _tail_mirror(sheet: Sheet, x: float, current: str) -> None:
    """Draw the mirror that sinks the tail current at (x, 2). `current` labels its reference."""
    ref = x - 3.5
    sheet.transistor("xref", "nmos", (ref, 1), RIGHT)
    sheet.transistor("xtail", "nmos", (x, 1), LEFT)
    sheet.ideal("iref", current, (ref, 4.5), LEFT)
    sheet.wire((ref, 2.5), (ref, 2))
    sheet.wire((ref, 2.25), (ref + 1.75, 2.25), (ref + 1.75, 1))
    sheet.wire((ref + 1.25, 1), (x - 1.25, 1))
    sheet.net("ref", (ref + 1.75, 2.25), LEFT)
    sheet.supply((ref, 4.5))
    sheet.ground((ref, 0), (x, 0))


def _held_output(sheet: Sheet, drain: Point, right: float) -> None:
    """Draw the source that holds the output's `drain` at v_out, standing at x = `right`."""
    x, y = drain
    sheet.wire(drain, (x, y + 1), (right, y + 1), (right, y))
    sheet.net("out", (x, y + 1))
    sheet.ideal("vhold", "v_out", (right, y), RIGHT)
    sheet.ground((right, y - 2))


def _mp_core(sheet: Sheet) -> None:
    """Draw what both margin-propagation cells share. Its input currents enter at (±5, 5.5)."""
    for name, side, _ in _BRANCHES:
        x, diode, inward = 5 * side, 2.25 * side, opposite(side)
        sheet.transistor(f"xsink_{name}", "nmos", (x, 1), inward)
        sheet.transistor(f"xdiode_{name}", "nmos", (diode, 4), side)
        sheet.wire((x, 5.5), (x, 2))
        sheet.wire((x, 5), (diode, 5))
        sheet.wire((x, 4), (3.5 * side, 4))
        sheet.wire((diode, 3), (diode, 2.5))
        sheet.net(f"in_{name}", (x, 4), side)
        sheet.ground((x, 0))
    sheet.wire((-3.75, 1), (3.75, 1))
    sheet.wire((0, 1), (0, 2.5))
    sheet.wire((-8.5, 2), (-8.5, 2.5), (7.25, 2.5), (7.25, 1), (7.75, 1))
    sheet.net("z", (0, 2.5), CENTER)
    _tail_mirror(sheet, -8.5, "gamma·i_unit")
    sheet.transistor("xout", "nmos", (9, 1), LEFT)
    sheet.ground((9, 0))
    _held_output(sheet, (9, 2), 11.25)
    sheet.key(-14.5, "h = I(xout)/i_unit − pedestal")


def _mp(sheet: Sheet) -> None:
    """Draw `mp`, whose core is fed by ideal current sources."""
    _mp_core(sheet)
    for name, side, sign in _BRANCHES:
        outer, inner, inward = 5 * side, 3.25 * side, opposite(side)
        sheet.ideal(f"ipedestal_{name}", _PEDESTAL, (outer, 7.75), side)
        sheet.ideal(f"bsignal_{name}", f"{sign}x·i_unit", (inner, 7.75), inward)
        sheet.wire((inner, 5.75), (outer, 5.75), (outer, 5.5))
        sheet.supply((outer, 7.75), (inner, 7.75))


def _mp_mirrored(sheet: Sheet) -> None:
    """Draw `mp-mirrored`, whose core is fed through PMOS mirrors."""
    _mp_core(sheet)
    for name, side, sign in _BRANCHES:
        feed, diode, signal, gates = (x * side for x in (5, 9, 10.75, 7.25))
        inward = opposite(side)
        sheet.transistor(f"xfeed_{name}", "pmos", (feed, 10.75), side)
        sheet.transistor(f"xinput_{name}", "pmos", (diode, 10.75), inward)
        sheet.wire((feed, 9.75), (feed, 5.5))
        sheet.wire((6.25 * side, 10.75), (7.75 * side, 10.75))
        sheet.wire((gates, 10.75), (gates, 9.25), (signal, 9.25), (signal, 9))
        sheet.wire((diode, 9.75), (diode, 9.25), (diode, 9))
        sheet.net(f"gate_{name}", (signal, 9.25), CENTER)
        sheet.ideal(f"ipedestal_{name}", _PEDESTAL, (diode, 9), inward)
        sheet.ideal(f"bsignal_{name}", f"{sign}x·i_unit", (signal, 9), side)
        sheet.supply((feed, 11.75), (diode, 11.75))
        sheet.ground((diode, 7), (signal, 7))


def _lse(kind: str, sheet: Sheet) -> None:
    """Draw a log-sum-exp cell, whose pair is of the `kind` nmos or npn."""
    for name, side, sign in _BRANCHES:
        x, drive = 2.25 * side, 5.5 * side
        sheet.transistor(f"xpair_{name}", kind, (x, 7.5), side)
        sheet.supply((x, 8.5))
        sheet.wire((x, 6.5), (x, 6.25), (0, 6.25))
        sheet.wire((3.5 * side, 7.5), (drive, 7.5), (drive, 7.25))
        sheet.net(f"in_{name}", (drive, 7.5), -side)
        sheet.ideal(f"esignal_{name}", f"{sign}x·v_unit", (drive, 7.25), side)
        sheet.port("common", (drive, 5.25), side)
    sheet.ideal("vcommon", "v_cm", (-8, 2), LEFT)
    sheet.port("common", (-8, 2), LEFT)
    _tail_mirror(sheet, 0, "i_tail")
    sheet.wire((0, 6.25), (0, 2))
    sheet.wire((0, 3), (5.5, 3))
    sheet.wire((3, 3), (3, 2))
    sheet.ideal("cload", "c_load", (3, 2), RIGHT)
    sheet.port("out", (5.5, 3), RIGHT)
    sheet.ground((-8, 0), (3, 0))
    sheet.key(-10, "h = (V(out) − v_cm)/v_unit")


def _squarer(sheet: Sheet) -> None:
    """Draw `squarer`: first its input branches, and then its output and servo."""
    for name, x, gate in (("sum", -6.0, RIGHT), ("norm", -1.0, RIGHT), ("diff", 4.0, LEFT)):
        sheet.transistor(f"x{name}", "nmos", (x, 4), gate)
        sheet.wire((x, 5), (x, 7))
        sheet.net(name, (x, 5.5), LEFT)
        sheet.ideal(f"ipedestal_{name}", _PEDESTAL, (x, 9), RIGHT)
        sheet.supply((x, 9))
    sheet.wire((-6, 5.25), (-4.25, 5.25), (-4.25, 4), (-4.75, 4))
    sheet.wire((-1, 5.25), (0.75, 5.25), (0.75, 4))
    sheet.wire((0.25, 4), (2.75, 4))
    inputs = ((Branch("sum", LEFT, "+"), -6, -7.75), (Branch("diff", RIGHT, "−"), 4, 9))
    for (name, side, sign), x, signal in inputs:
        sheet.ideal(f"gsignal_{name}", f"{sign}x·i_unit", (signal, 9), side)
        sheet.wire((signal, 7), (signal, 6.75), (x, 6.75))
        sheet.supply((signal, 9))
    sheet.wire((-6, 3), (-6, 2.5), (-1, 2.5), (-1, 3))
    sheet.wire((-3.5, 2.5), (-3.5, 2))
    sheet.net("source", (-3.5, 2.5), CENTER)
    sheet.ideal("vsource", "v_source", (-3.5, 2), RIGHT)

    sheet.transistor("xout", "nmos", (9, 4), LEFT)
    sheet.port("sum", (7.75, 4), LEFT)
    sheet.wire((4, 3), (4, 2.5), (9, 2.5), (9, 3))
    sheet.wire((6.5, 2.5), (6.5, 2))
    sheet.net("tail", (6.5, 2.5), CENTER)
    sheet.transistor("xservo", "nmos", (6.5, 1), LEFT)
    sheet.wire((5.25, 1), (4.25, 1), (4.25, 2), (1.25, 2))
    sheet.port("diff", (1.25, 2), LEFT)
    sheet.ideal("ccomp", "c_comp", (2.5, 2), LEFT)
    sheet.ground((-3.5, 0), (2.5, 0), (6.5, 0))
    _held_output(sheet, (9, 5), 11.25)
    sheet.key(-10.5, "h = (pedestal − I(xout)/i_unit)·pedestal/4")


# The function that draws each built-in cell on an empty sheet.
DRAWINGS: dict[str, Callable[[Sheet], None]] = {
    "mp": _mp,
    "mp-mirrored": _mp_mirrored,
    "lse": partial(_lse, "nmos"),
    "lse-bjt": partial(_lse, "npn"),
    "squarer": _squarer,
    "mp-charge": whole.mp_charge,
    "lse-shared": whole.lse_shared,
    "mp-lane": whole.mp_lane,
    "gilbert": whole.gilbert,
    "triode": whole.triode,
    "mp-sampled": sampled.mp_sampled,
    "triode-sampled": sampled.triode_sampled,
    "gilbert-sampled": sampled.gilbert_sampled,
    "switch-sampled": sampled.switch_sampled,
    "divider-sampled": sampled.divider_sampled,
}


def placement(name: str) -> Sheet:
    """The sheet of a built-in cell."""
    sheet = Sheet()
    DRAWINGS[name](sheet)
    return sheet


@cache
def schematic(name: str) -> str:
    """A built-in cell as SVG, on a white ground."""
    # schemdraw takes long to import, and a placement alone does not need it.
    from analogcorr.views.schematic_svg import sheet_as_svg

    return sheet_as_svg(placement(name))
