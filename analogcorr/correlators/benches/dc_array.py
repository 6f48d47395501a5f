"""A whole correlator as one netlist for a DC sweep: rows of mismatched cells on shared wires.

A row holds all the cells that make one sum. A cell's file may divide it into a `lane`, which is
the real circuit, and an ideal `sense`, which turns the lane's raw output into signal units. The
lanes' raw outputs are then joined, as on a chip, and one `sense` reads the row.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.mismatch.variables import MismatchVariables
from analogcorr.common.arrays import Array
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# Loads in ohms that disturb nothing, for each kind of output.
IDEAL_LOAD = {"current": 1.0, "voltage": 1e12, "buffered": 1e3}

# The path of the one cell on a test bench.
_CELL_PATH = "xcell."
# The steps of raw output over which the gain of a `sense` is measured.
_SENSE_STEP_V = 1e-3
_SENSE_STEP_A = 1e-10


@dataclass(frozen=True)
class Wiring:
    """How the cells of a row are joined.

    output: "current" or "voltage" for raw outputs, and "buffered" for those of whole cells.
    subcircuit: the name of the subcircuit that is repeated, "lane" or "cell".
    prefix: the path of that subcircuit's instance on the bench of one cell.
    wires: how many outputs it has.
    """

    output: str
    subcircuit: str
    prefix: str
    wires: int = 1


def _varies_only_within(circuit: Circuit, prefix: str) -> bool:
    """Whether all of the cell's transistors, process passives and floating nodes lie under the
    path `prefix`, so that repeating that part alone repeats all that can differ between cells."""
    of_process = [part for part in circuit.passives if part.elements[0].layers]
    paths = [f"{part.elements[0].owner}." for part in (*circuit.devices, *of_process)]
    paths += circuit.floating.ties
    return all(path.startswith(prefix) for path in paths if path.startswith(_CELL_PATH))


def _raw_wiring(circuit: Circuit) -> Wiring | None:
    """The wiring of raw outputs. None unless `cell` is just a `lane` that feeds a `sense`, and the
    file says what the lane puts out."""
    top, output = circuit.assembly.cell.definition, circuit.cell.tags.output
    instances = {card.words[-1]: card for card in top.elements if not card.values}
    if not output or len(top.elements) != 2 or instances.keys() != {"lane", "sense"}:
        return None
    # The two lines read `xlane INPUTS... RAW... vdd lane` and `xsense RAW... OUTPUT vdd sense`.
    lane, sense = instances["lane"], instances["sense"]
    *input_ports, output_port, supply_port = top.ports
    raw_nodes = sense.words[1:-3]
    if lane.words[1:-1] != [*input_ports, *raw_nodes, supply_port]:
        return None
    prefix = f"{_CELL_PATH}{lane.keyword}."
    if sense.words[-3] != output_port or not _varies_only_within(circuit, prefix):
        return None
    return Wiring(output, "lane", prefix, wires=len(raw_nodes))


def wiring_of(circuit: Circuit) -> Wiring:
    """How copies of a cell are joined: at their raw outputs if the cell allows it, and otherwise as
    whole cells at their buffered outputs."""
    circuit.require_copyable()
    return _raw_wiring(circuit) or Wiring("buffered", "cell", _CELL_PATH)


def raw_unit(circuit: Circuit, engine: Engine) -> tuple[float, str]:
    """The size of one signal unit at the input of the cell's `sense`, and "V" or "A" for its unit.
    It is 1 V for a cell whose raw output cannot be told apart."""
    if circuit.shared_global_nodes:
        return 1.0, "V"
    wiring = wiring_of(circuit)
    if wiring.output == "buffered":
        return 1.0, "V"
    if wiring.output == "voltage":
        source, unit, step = "v", "V", _SENSE_STEP_V
    else:
        source, unit, step = "i", "A", _SENSE_STEP_A

    wires = [f"raw{index}" for index in range(wiring.wires)]
    bench = [f"{source}{wire} {wire} 0 0" for wire in wires]
    bench.append(f"xsense {' '.join(wires)} read vdd sense")
    # A stop between two points gives exactly two, whatever the rounding.
    sweep = f"dc {source}raw0 0 {1.5 * step!r} {step!r}"
    job = Job(circuit.definitions.deck(bench, dc=True), (sweep,), ("read",), points=2)
    before, after = circuit.run(job, f"the readout of {circuit}", engine).values[0, 0]
    if after == before:
        return 1.0, "V"
    return float(f"{step / abs(after - before):.6g}"), unit


def _distinct_names(stem: str, count: int) -> list[str]:
    """`count` names for nodes: `stem`, and then `stem` with more and more underscores."""
    return [stem + "_" * index for index in range(count)]


def _lane_lines(row: str, lane: int, inputs: Array, wiring: Wiring, load_ohm: float) -> list[str]:
    """The lines of one cell of a row, with its drivers and its ties to the row's wires. `inputs`
    has the shape (a cell's inputs, steps)."""
    lines = []
    input_names = _distinct_names(f"{row}{lane}", len(inputs))
    for name, values in zip(input_names, inputs, strict=True):
        table = ",".join(f"{step},{value:.9g}" for step, value in enumerate([*values, 0.0]))
        lines.append(f"b{name} in_{name} 0 v=pwl(v(step),{table})")

    wires = _distinct_names(row, wiring.wires)
    if wiring.output == "current":
        outputs, resistors = [f"wire_{wire}" for wire in wires], []
    else:
        outputs = [f"out_{wire}{lane}" for wire in wires]
        # Equal resistors average the voltages, as charge sharing does at R = 1/(f·C).
        resistors = [f"r{wire}{lane} out_{wire}{lane} wire_{wire} {load_ohm!r}" for wire in wires]
    nodes = " ".join([*(f"in_{name}" for name in input_names), *outputs])
    return [*lines, f"x{row}{lane} {nodes} vdd {wiring.subcircuit}", *resistors]


def _readout_lines(row: str, lanes: int, wiring: Wiring, load_ohm: float) -> list[str]:
    """The lines that put the mean of a row's outputs, in signal units, on the node `sum_<row>`."""
    wires = _distinct_names(row, wiring.wires)

    def sense_of(nodes: Sequence[str]) -> str:
        return f"xsense_{row} {' '.join(nodes)} sum_{row} vdd sense"

    if wiring.output == "buffered":
        return [f"e{row} sum_{row} 0 wire_{wires[0]} 0 1"]
    if wiring.output == "voltage":
        return [sense_of([f"wire_{wire}" for wire in wires])]
    # The load ties the wire to the voltage that `sense` holds, and `sense` reads the mean current.
    lines = []
    for wire in wires:
        lines += [
            f"ehold_{wire} held_{wire} 0 mean_{wire} 0 1",
            f"vmeter_{wire} held_{wire} load_{wire} 0",
            f"rload_{wire} load_{wire} wire_{wire} {load_ohm!r}",
            f"fmean_{wire} mean_{wire} 0 vmeter_{wire} {1 / lanes!r}",
        ]
    return [*lines, sense_of([f"mean_{wire}" for wire in wires])]


def array_job(
    circuit: Circuit,
    variables: MismatchVariables,
    draws: Array,
    rows: Mapping[str, Array],
    load_ohm: float,
) -> Job:
    """A DC sweep of a whole chip, with one point for each time step. It returns each row's mean in
    signal units.

    draws: the standard normal variables of every cell, row after row, shape (cells, variables). A
        cell's own variables come first, and then those of the die.
    rows: by the name of a row, its inputs, shape (a cell's inputs, steps, lanes).
    """
    wiring = wiring_of(circuit)
    _, steps, lanes = next(iter(rows.values())).shape
    sums = tuple(f"sum_{row}" for row in rows)
    bench = ["vstep step 0 0", "vonce once 0 0", f".save {' '.join(sums)}"]
    for row, inputs in rows.items():
        for lane in range(lanes):
            bench += _lane_lines(row, lane, inputs[..., lane], wiring, load_ohm)
        bench += _readout_lines(row, lanes, wiring, load_ohm)
    copies = [f"x{row}{lane}." for row in rows for lane in range(lanes)]
    bench += circuit.floating.tie_lines(dict.fromkeys(copies, wiring.prefix))
    bench += circuit.global_port_sources.values()

    of_cells, of_die = draws[:, : len(variables)], draws[0, len(variables) :]
    targets = [
        target.replace(wiring.prefix, copy, 1) for copy in copies for target in variables.targets
    ]
    # As the outer loop of a sweep, each step is solved afresh. Starting from the previous one,
    # whose inputs are unrelated, takes up to five times the iterations.
    analysis = f"dc vonce 0 0 1 vstep 0 {steps - 1} 1"
    return Job(
        circuit.definitions.deck(bench, die=of_die.tolist(), dc=True),
        commands=(analysis,),
        vectors=sums,
        points=steps,
        targets=tuple(targets),
        shifts=np.reshape(of_cells @ variables.matrix, (1, -1)),
    )
