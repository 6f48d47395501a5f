"""The files for LVS: the array, and a setup for netgen."""

from analogcorr.analyses.export.flat.elements import FlatCell
from analogcorr.analyses.export.lvs.array import LaneArrayNetlist
from analogcorr.analyses.export.lvs.netgen import setup_text
from analogcorr.analyses.export.lvs.nets import lane_nets
from analogcorr.analyses.export.lvs.rules import size_caveats
from analogcorr.analyses.export.lvs.shares import require_whole
from analogcorr.analyses.export.part import ExportPart, Origin, one_line
from analogcorr.circuits.circuit import Circuit
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import join_names
from analogcorr.options.setup import Setup

TITLE = "Array for LVS"
ARRAY_FILE, SETUP_FILE = "array.spice", "netgen_setup.tcl"

_README = f"""\
`{ARRAY_FILE}` holds `.subckt array`: the devices of {{lanes}} nominal lanes, without the ideal
elements. It is for comparing with a layout, and not for simulating. Its ports are:

{{ports}}

To compare it with the netlist that you extract from a layout whose top cell is also `array`:

    netgen -batch lvs "layout.spice array" "{ARRAY_FILE} array" {SETUP_FILE} lvs.out

Debian calls the program `netgen-lvs`. It exits with 0 whatever it finds, and a wrong size still
"matches uniquely", so also search `lvs.out` for "Property errors".
"""


def _ideal_passive_caveats(cell: FlatCell) -> list[Caveat]:
    """The warning that a cell has resistors, capacitors or switches that are no real devices."""
    names = [e.name for e in cell.elements if not e.is_device and e.letter in "rclkswtouyp"]
    if not names:
        return []
    text = (
        f"{ARRAY_FILE} has only real devices, and so lacks the ideal {join_names(names)}; write "
        "any that the layout needs as `res`, `cap` or a transistor"
    )
    return [Caveat("ideal-left-out", text)]


def array_part(
    circuit: Circuit, cell: FlatCell, origin: Origin, setup: Setup, cells_per_lane: int
) -> ExportPart:
    """The array of `setup.lanes` lanes. Raises InputError if its shares are not whole devices."""
    if not cell.devices:
        return ExportPart(TITLE, left_out={ARRAY_FILE: "the cell has only ideal elements"})
    nets = lane_nets(cell, has_current_output=circuit.cell.tags.output == "current")
    array = LaneArrayNetlist(nets, setup.lanes, cells_per_lane)
    for share in array.shares:
        if own_nets := [net for net in share.nodes if net in nets.varying or net in nets.summed]:
            reason = (
                f"{share.name} has m={share.values['m']}, and lanes cannot share it, since its net "
                f"{own_nets[0]} carries each lane's own signal; give it a whole m"
            )
            return ExportPart(TITLE, left_out={ARRAY_FILE: reason})
    require_whole(
        array.shares, setup.lanes, cells_per_lane, "lanes" if "lanes" in setup.given else "n"
    )

    roles = array.port_roles()
    width = max(map(len, roles), default=0)
    port_lines = [f"{names:<{width}}  {role}" for names, role in roles.items()]
    comments = [*origin.lines, "", f"The devices of {setup.lanes} lanes, for LVS. The ports:"]
    comments += [f"  {line}" for line in port_lines]
    comments += [
        one_line(f"In these files, {old} is {new}.") for old, new in cell.respelled.items()
    ]
    lines = array.lines(comments)
    # The user's own unit of sizes. The foundry's is understood.
    lines += [line for line in cell.statements if line.startswith(".opt") and "scale=" in line]
    files = {ARRAY_FILE: "\n".join([*lines, ""]), SETUP_FILE: setup_text(nets.devices)}
    readme = _README.format(lanes=setup.lanes, ports="\n".join(f"    {x}" for x in port_lines))
    warnings = (*_ideal_passive_caveats(cell), *size_caveats(nets.devices, circuit.process))
    return ExportPart(TITLE, files, readme, warnings)
