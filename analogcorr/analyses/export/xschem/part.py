"""The files for xschem: the cell, its bench, their symbols and the start-up file."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace

from analogcorr.analyses.export.flat.elements import GROUND, FlatCell, FlatElement
from analogcorr.analyses.export.flat.naming import UniqueNames
from analogcorr.analyses.export.flat.values import DIGITS
from analogcorr.analyses.export.part import ExportPart, Origin, one_line
from analogcorr.analyses.export.xschem.automatic import place_automatically
from analogcorr.analyses.export.xschem.bench import MODELS_FILE, draw_bench, models_text
from analogcorr.analyses.export.xschem.drawn import DrawnCell
from analogcorr.analyses.export.xschem.page import Page, SymbolFolder
from analogcorr.analyses.export.xschem.symbols import CELL_PINS, cell_symbol
from analogcorr.analyses.export.xschem.syntax import LINE_HEIGHT, Position, text_width
from analogcorr.circuits.circuit import Circuit
from analogcorr.common.errors import join_names
from analogcorr.common.units import spice_number
from analogcorr.views.schematics import DRAWINGS, placement

TITLE = "Schematic for xschem"

# It holds nothing of the user's, since xschem runs it as Tcl.
_XSCHEMRC = """\
# xschem reads this file when it is started in this folder, or with --rcfile.
set export_folder [file dirname [file normalize [info script]]]
set XSCHEM_LIBRARY_PATH $export_folder
# The netlist goes beside the models that it includes. xschem 2.8 cannot write it to a path with
# a space, so the path is relative where it can be.
set netlist_dir $export_folder
if {[file normalize [pwd]] eq $export_folder} {set netlist_dir .}
set netlist_type spice
set hspice_netlist 0
"""

_README = f"""\
`cell.sch` is the nominal cell on one sheet, with numbers in place of its parameters. Green symbols
are the process's devices, in its names and units, and pink ones are ideal. `bench.sch` sweeps it.
In this folder, run:

    xschem bench.sch                       # look; select the cell and press e to enter it
    xschem -x -r -n -s -q bench.sch        # write bench.spice, without a window
    ngspice -b bench.spice                 # {{result}}

`{MODELS_FILE}` has the models that the cell uses, at one corner and without mismatch. For anything
else, include the PDK's own library in its place.{{modules}}

analogcorr reads `bench.spice` as a cell, so an edited schematic can be analysed again, with the
same `--process`. The cell's `* @` comments and any models of your own are in the SPICE property of
`cell.sch`, which `q` shows when nothing is selected.
"""
_MODULES = (
    " It loads compiled models by their paths on this machine, which needs ngspice with OSDI."
)

_PIN_SYMBOLS = {"in": "ipin", "out": "opin", "inout": "iopin"}
_HEADING_WIDTH = 130
# A name in a tag's formula, but not the suffix of a number.
_NAME = re.compile(r"(?<![\w.])[a-z_]\w*")


def _tag_formula(formula: str, circuit: Circuit) -> str:
    """A tag's formula without the cell's parameters: a number, unless it has `ut` or `vdd`."""
    values = circuit.derived_parameters | circuit.cell.parameters
    if set(_NAME.findall(formula)) <= values.keys():
        return spice_number(circuit.evaluate(formula), DIGITS)
    numbers = {name: f"({spice_number(value, DIGITS)})" for name, value in values.items()}
    return _NAME.sub(lambda name: numbers.get(name[0], name[0]), formula)


def _tag_lines(circuit: Circuit, cell: FlatCell) -> list[str]:
    """The `* @tag` comments by which analogcorr reads the flat cell as it did the original."""
    tags = circuit.cell.tags
    lines = []
    if tags.shape:
        parameter = _tag_formula(tags.shape_parameter, circuit) if tags.shape_parameter else ""
        lines.append(f"* @shape {tags.shape} {parameter}".rstrip())
    if tags.output:
        lines.append(f"* @output {tags.output}")
    for tag, formula in (("within", tags.within), ("read", tags.read), ("reset", tags.reset)):
        if formula:
            lines.append(f"* @{tag} {_tag_formula(formula, circuit)}")
    # xschem would break a long comment, so each device has its own.
    for region, name in tags.expect:
        devices = (device for device in cell.devices if device.answers_to(name))
        lines += [f"* @expect {region} {device.spice_name}" for device in devices]
    return lines


def _with_grounded_substrates(cell: FlatCell) -> FlatCell:
    """The cell with a resistor of 1 Ω from each substrate that nothing drives to ground."""
    names = UniqueNames(element.spice_name for element in cell.elements)
    ties = (
        FlatElement(names.take("rsubstrate"), "r", (net, GROUND), "1") for net in cell.substrates
    )
    return replace(cell, elements=(*cell.elements, *ties))


def _write_heading(page: Page, title: str, lines: Sequence[str], bottom_left: Position) -> None:
    """Write a title and lines of text in a frame, upwards from its corner."""
    wrapped = [part for line in lines for part in textwrap.wrap(line, _HEADING_WIDTH)]
    width = max([2 * text_width(title), *map(text_width, wrapped)]) + 20
    height = 50 + LINE_HEIGHT * len(wrapped)
    left, top = bottom_left[0], bottom_left[1] - height
    page.frame((left, top), (width, height))
    page.text(title, (left + 10, top + 10), size=0.4)
    for row, line in enumerate(wrapped):
        page.text(line, (left + 10, top + 42 + LINE_HEIGHT * row))


def _draw_cell(page: Page, circuit: Circuit, cell: FlatCell, origin: Origin) -> None:
    """Put a cell on a page, as its picture has it or else automatically."""
    left = top = bottom = width = 0
    unplaced = list(cell.elements)
    if circuit.cell.built_in and circuit.cell.name in DRAWINGS:
        drawn = DrawnCell(cell, placement(circuit.cell.name))
        if drawn.is_true:
            drawn.draw(page)
            (left, top), (right, bottom) = drawn.bounds
            width = right - left
            page.frame((left, top), (width, bottom - top))
            bottom += 20
            unplaced = [element for element in unplaced if element not in drawn.elements.values()]
    place_automatically(page, unplaced, (left, bottom), width)

    for index, port in enumerate(cell.ports):
        _, direction = CELL_PINS[port]
        page.marker(_PIN_SYMBOLS[direction], (left + 10 + 70 * index, top - 20), lab=port)
    lines = origin.lines
    if cell.respelled:
        changes = (f"{old} is {new}" for old, new in cell.respelled.items())
        lines.append(one_line(f"In xschem's spelling, {join_names(changes, 12)}."))
    _write_heading(page, one_line(circuit.cell.name), lines, (left, top - 40))


def _bench_result(circuit: Circuit) -> str:
    """What the bench prints, in words."""
    if "h" in circuit.cell.ports:
        return "print h against x"
    if "f" in circuit.cell.ports:
        return "print f against x, for three values of y"
    return "print zp − zn of one lane alone, against x"


def schematic_part(
    circuit: Circuit, cell: FlatCell, origin: Origin, input_level: float
) -> ExportPart:
    """The schematics of a flat cell and of its bench, whose sweep scales with `input_level`."""
    cell = _with_grounded_substrates(cell)
    symbols = SymbolFolder()
    cell_page, bench_page = Page(symbols, cell.elements), Page(symbols)
    _draw_cell(cell_page, circuit, cell, origin)
    draw_bench(bench_page, circuit, cell, input_level)
    _write_heading(bench_page, f"A bench for {one_line(circuit.cell.name)}", [], (-380, -130))
    files = {
        "cell.sch": cell_page.file_text("\n".join([*_tag_lines(circuit, cell), *cell.statements])),
        "cell.sym": cell_symbol(cell.ports),
        "bench.sch": bench_page.file_text(),
        MODELS_FILE: models_text(circuit, origin.lines),
        "xschemrc": _XSCHEMRC,
        **dict(sorted(symbols.files.items())),
    }
    modules = _MODULES if circuit.definitions.modules else ""
    return ExportPart(TITLE, files, _README.format(result=_bench_result(circuit), modules=modules))
