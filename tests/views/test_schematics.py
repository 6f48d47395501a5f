"""Each drawing is traced wire by wire, and compared with its netlist."""

import re
from itertools import combinations
from xml.etree import ElementTree

import pytest

import analogcorr as ac
from analogcorr.views.schematic_sheet import Sheet, lies_on
from analogcorr.views.schematics import DRAWINGS, schematic
from analogcorr.views.style import BLACK, BLUE

CELLS = {cell.name: cell for cell in ac.cells()}


def netlist_pins(name):
    """The net of each (element, terminal), but for the readout. Subcircuits share their names."""
    pins = {}
    for body in re.findall(
        r"subckt (?:core|lane|cell) .*?\n(.*?)\.ends", CELLS[name].path.read_text(), re.S
    ):
        for element, *nets in (line.split() for line in body.splitlines()):
            if element not in ("*", "xcore", "xlane", "xsense"):
                count = 3 if element[0] == "x" and nets[2] not in ("res", "cap") else 2
                pins |= {(element, k): nets[k] for k in range(count)}
    return pins


def drawn_nets(sheet):
    """Groups of points and net names that are joined."""
    points = {p for group in (*sheet.wires, *sheet.pins.values()) for p in group}
    points |= {point for _, point in sheet.nets}
    links = [{point for point in points if lies_on(point, *wire)} for wire in sheet.wires]
    groups = []
    for link in [*links, *map(set, sheet.nets), *({point} for point in points)]:
        touched = [group for group in groups if group & link]
        groups = [group for group in groups if not group & link] + [link.union(*touched)]
    return {member: index for index, group in enumerate(groups) for member in group}


@pytest.mark.parametrize("name", CELLS)
def test_the_wires_join_what_the_netlist_joins(name):
    sheet, wanted = Sheet(), netlist_pins(name)
    DRAWINGS[name](sheet)
    net_of = drawn_nets(sheet)
    drawn = {
        (element, k): net_of[p] for element, pins in sheet.pins.items() for k, p in enumerate(pins)
    }
    assert {pin for pin in drawn if pin[0] != "vhold"} == set(wanted)
    for one, other in combinations(wanted, 2):
        assert (drawn[one] == drawn[other]) == (wanted[one] == wanted[other]), (one, other)
    for pin, net in wanted.items():
        assert drawn[pin] == net_of[net], f"{pin} is not on the net labelled {net}"


@pytest.mark.parametrize("name", CELLS)
def test_every_device_is_named_and_ideal_ones_stand_out(name, root):
    for svg in (schematic(name), (root / f"docs/images/{name}.svg").read_text()):
        drawing = ElementTree.fromstring(svg)
        colors = {"".join(t.itertext()): t.get("fill") for t in drawing.iterfind(".//{*}text")}
        for element, _ in netlist_pins(name):
            assert colors[element] == (BLACK if element[0] == "x" else BLUE)
        assert "background-color:white" in drawing.get("style")
