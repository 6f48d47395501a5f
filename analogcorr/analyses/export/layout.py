"""The parts of an export that lead to a layout: the schematic, and the array to compare it with."""

from analogcorr.analyses.export.flat.flattening import flatten_cell
from analogcorr.analyses.export.lvs import part as lvs
from analogcorr.analyses.export.part import ExportPart, Origin
from analogcorr.analyses.export.xschem import part as xschem
from analogcorr.correlators.correlator import Correlator


def layout_parts(correlator: Correlator, origin: Origin) -> list[ExportPart]:
    """The files for xschem and for LVS, both made from the same flat cell."""
    if correlator.circuit is None:
        reason = "the design has no transistors"
        return [
            ExportPart(xschem.TITLE, left_out={"cell.sch": reason}),
            ExportPart(lvs.TITLE, left_out={lvs.ARRAY_FILE: reason}),
        ]
    setup = correlator.setup
    circuit = correlator.circuit.netlist(setup.operating_condition)
    cell = flatten_cell(circuit, correlator.engine)
    return [
        xschem.schematic_part(circuit, cell, origin, setup.input_level),
        lvs.array_part(circuit, cell, origin, setup, correlator.circuit.cells_per_lane),
    ]
