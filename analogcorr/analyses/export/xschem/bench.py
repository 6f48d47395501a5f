"""The bench that sweeps one cell, and the models that it includes."""

import shlex
from collections.abc import Sequence

from analogcorr.analyses.export.flat.elements import GROUND, SUPPLY, FlatCell, FlatElement
from analogcorr.analyses.export.flat.values import is_of_process, nominal_items
from analogcorr.analyses.export.xschem.page import Page
from analogcorr.analyses.export.xschem.symbols import CELL_PINS
from analogcorr.analyses.export.xschem.syntax import LINE_PITCH, text_width
from analogcorr.circuits.bins import with_used_bins
from analogcorr.circuits.circuit import Circuit
from analogcorr.common.units import spice_number
from analogcorr.correlators.shared_node.array import RecordTiming
from analogcorr.correlators.shared_node.trial import declared_timing
from analogcorr.spice.hierarchy import flatten
from analogcorr.spice.listing import CELL_INSTANCE

MODELS_FILE = "models.spice"

# ngspice's defaults suit milliamps and picofarads.
_DC_OPTIONS = ".options gmin=1e-15 abstol={abstol} reltol=1e-6"
_TRANSIENT_OPTIONS = ".options gmin=1e-15 abstol=1e-12 reltol=1e-4 chgtol=1e-19 method=gear"
# A clocked cell is read in so many records after its clocks have started, for so many values of x.
_RECORDS, _POINTS = 3, 9
_STEPS_IN_A_READ_TIME = 50


def models_text(circuit: Circuit, heading: Sequence[str]) -> str:
    """The process's models that a cell uses, at its corner and without mismatch."""
    items = nominal_items(circuit, with_used_bins(circuit.assembly.items, circuit.devices))
    cards = flatten(item for item in items if is_of_process(item, circuit))
    lines = [f"* {line}" for line in heading]
    lines.append("* The models that the cell uses, at that corner and without mismatch.")
    if modules := circuit.definitions.modules:
        lines += [".control", *(f"pre_osdi {shlex.quote(str(path))}" for path in modules), ".endc"]
    lines += [circuit.assembly.names.restore(card.text) for card in cards]
    return "\n".join([*lines, ""])


def _tie_lines(cell: FlatCell) -> list[str]:
    """The resistors that hold the cell's floating nets at 0 V."""
    nodes = (net if net in cell.ports else f"{CELL_INSTANCE}.{net}" for net in cell.floating)
    return [f"rtie{index} {node} 0 100g" for index, node in enumerate(nodes)]


def _dc_commands(ports: Sequence[str], input_level: float) -> list[str]:
    """The commands that sweep x at DC, and in a cell with two inputs for three values of y."""
    level, step = spice_number(input_level), spice_number(input_level / 10)
    if "y" not in ports:
        end = spice_number(4 * input_level)
        return [f"dc vx -{end} {end} {step}", "print v(h)"]
    end = spice_number(2 * input_level)
    sweep = f"dc vx -{end} {end} {step} vy -{level} {level} {level}"
    if "f" in ports:
        return [sweep, "print v(y) v(f)"]
    return [sweep, "let reading = v(zp) - v(zn)", "print v(y) reading"]


def _transient_commands(timing: RecordTiming, input_level: float) -> list[str]:
    """The commands that run a transient up to a reading for each value of x."""
    end_s = timing.read_s
    if not timing.resets_ideally:
        end_s += timing.cycle_s * (timing.fewest_empty_records + _RECORDS - 2)
    step = spice_number(timing.read_s / _STEPS_IN_A_READ_TIME, 3)
    return [
        f"let input = {input_level / 2:g} * (vector({_POINTS}) - {_POINTS // 2})",
        "let reading = 0 * input",
        "let point = 0",
        f"while point < {_POINTS}",
        "  alter vx dc = input[point]",
        f"  tran {step} {spice_number(end_s, 12)} 0 {step}",
        "  let last = length(time) - 1",
        "  let reading[point] = v(zp)[last] - v(zn)[last]",
        "  let point = point + 1",
        "end",
        "print input reading",
    ]


def _simulation_lines(circuit: Circuit, cell: FlatCell, input_level: float) -> list[str]:
    """The models, the settings and the commands of the bench."""
    lines = [f".include {MODELS_FILE}", f".temp {circuit.condition.temp:g}"]
    lines += _tie_lines(cell)
    timing = declared_timing(circuit) if "zp" in cell.ports else None
    if timing:
        reset = spice_number(timing.reset_v, 12)
        lines += [_TRANSIENT_OPTIONS, f".ic v(zp)={reset} v(zn)={reset}"]
        commands = _transient_commands(timing, input_level)
    else:
        # A Verilog-A model's milliohms defeat a tighter tolerance.
        lines.append(_DC_OPTIONS.format(abstol="1e-12" if circuit.definitions.modules else "1e-16"))
        commands = _dc_commands(cell.ports, input_level)
    # Without -b, ngspice stays open for plots.
    ending = ["if $?batchmode", "  quit", "end"]
    return [*lines, ".control", "set num_threads=1", "set nobreak", *commands, *ending, ".endc"]


def draw_bench(page: Page, circuit: Circuit, cell: FlatCell, input_level: float) -> None:
    """Put the cell on a page with its supply, its inputs and the commands that sweep it."""
    page.instance("cell.sym", (0, 0), {"name": CELL_INSTANCE})
    # The voltage of each source, and where its upper end is.
    sources = {
        "x": (0.0, (-240, 60)),
        "y": (input_level, (-160, 60)),
        SUPPLY: (circuit.condition.vdd, (-340, 60)),
    }
    for port in cell.ports:
        pin, _ = CELL_PINS[port]
        if port not in sources:
            page.wire(pin, (pin[0] + 40, pin[1]))
            page.label(port, (pin[0] + 40, pin[1]))
            continue
        volts, (x, y) = sources[port]
        name = "vsupply" if port == SUPPLY else f"v{port}"
        source = FlatElement(name, "v", (port, GROUND), spice_number(volts))
        top, bottom = page.element(source, (x, y + 30))
        height = pin[1] - 20 if port == SUPPLY else pin[1]
        page.wire(top, (x, height))
        page.wire((x, height), (pin[0], height))
        page.wire((pin[0], height), pin)
        page.wire_label(port, (x, height))
        page.end(GROUND, bottom, is_top=False)
    lines = _simulation_lines(circuit, cell, input_level)
    text = "\n".join(lines)
    page.marker("commands", (220, -100), value=text)
    page.frame((-380, -120), (620 + text_width(text), max(300, LINE_PITCH * len(lines) + 40)))
