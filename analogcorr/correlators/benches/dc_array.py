"""A whole correlator as one netlist for a DC sweep: rows of mismatched cells on shared wires."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.mismatch.variables import Variables
from analogcorr.common.arrays import Array
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# Loads in ohms that disturb nothing, for each kind of output.
IDEAL_LOAD = {"current": 1.0, "voltage": 1e12, "buffered": 1e3}


@dataclass(frozen=True)
class Wiring:
    """How the cells join. `prefix` is the path, within one cell, of the part that is repeated,
    and `wires` is the number of its outputs."""

    output: str
    part: str
    prefix: str
    wires: int = 1


def wiring(circuit: Circuit) -> Wiring:
    """Raw outputs can be joined when `cell` is just a `lane` and an ideal `sense`, and the file
    says what the lane puts out. Otherwise whole cells are joined at their buffered outputs."""
    circuit.require_copyable()
    entry = circuit.assembly.cell.own
    parts = {card.words[-1]: card for card in entry.elements if not card.values}
    output = circuit.cell.tags.output
    if output and len(entry.elements) == 2 and parts.keys() == {"lane", "sense"}:
        prefix = f"xcell.{parts['lane'].keyword}."
        varied = [*circuit.devices, *(p for p in circuit.passives if p.elements[0].layers)]
        places = [f"{part.elements[0].owner}." for part in varied] + list(circuit.floating.ties)
        *inputs, read, supply = entry.ports
        lane, raw = parts["lane"].words[1:-1], parts["sense"].words[1:-3]
        in_order = lane == [*inputs, *raw, supply] and parts["sense"].words[-3] == read
        if in_order and all(p.startswith(prefix) for p in places if p.startswith("xcell.")):
            return Wiring(output, "lane", prefix, len(raw))
    return Wiring("buffered", "cell", "xcell.")


def raw_unit(circuit: Circuit, engine: Engine) -> tuple[float, str]:
    """One signal unit of a cell's output, in the volts or amps that its `sense` is given."""
    joined = wiring(circuit) if not circuit.shared_nodes else None
    if joined is None or joined.output == "buffered":
        return 1.0, "V"
    source, unit, step = ("v", "V", 1e-3) if joined.output == "voltage" else ("i", "A", 1e-10)
    wires = [f"raw{k}" for k in range(joined.wires)]
    bench = [
        *(f"{source}{wire} {wire} 0 0" for wire in wires),
        f"xsense {' '.join(wires)} read vdd sense",
    ]
    sweep = f"dc {source}raw0 0 {1.5 * step!r} {step!r}"
    job = Job(circuit.definitions.deck(bench, dc=True), (sweep,), ("read",), 2)
    before, after = circuit.run(job, f"the readout of {circuit}", engine).values[0, 0]
    return (float(f"{step / abs(after - before):.6g}"), unit) if after != before else (1.0, "V")


def _row(side: str, inputs: Array, joined: Wiring, load: float) -> list[str]:
    """`inputs` has the shape (a cell's inputs, steps, lanes)."""
    lanes, sum_ = inputs.shape[-1], f"sum_{side}"
    ends = [f"{side}{'_' * k}" for k in range(joined.wires)]
    wires, lines = [f"wire_{end}" for end in ends], []
    for lane, columns in enumerate(inputs.transpose(2, 0, 1)):
        driven = [f"{side}{lane}{'_' * k}" for k in range(len(columns))]
        for name, values in zip(driven, columns, strict=True):
            table = ",".join(f"{step},{value:.9g}" for step, value in enumerate([*values, 0.0]))
            lines.append(f"b{name} in_{name} 0 v=pwl(v(step),{table})")
        outputs = wires if joined.output == "current" else [f"out_{end}{lane}" for end in ends]
        nodes = " ".join([*(f"in_{name}" for name in driven), *outputs])
        lines.append(f"x{side}{lane} {nodes} vdd {joined.part}")
        if joined.output != "current":
            # Equal resistors average the voltages, as charge sharing does at R = 1/(f·C).
            lines += [f"r{end}{lane} out_{end}{lane} wire_{end} {load!r}" for end in ends]
    if joined.output == "buffered":
        return [*lines, f"e{side} {sum_} 0 {wires[0]} 0 1"]
    if joined.output == "voltage":
        return [*lines, f"xsense_{side} {' '.join(wires)} {sum_} vdd sense"]
    # The load ties the wire to the voltage that `sense` holds, and `sense` reads the mean current.
    for end in ends:
        lines += [
            f"ehold_{end} held_{end} 0 mean_{end} 0 1",
            f"vmeter_{end} held_{end} load_{end} 0",
            f"rload_{end} load_{end} wire_{end} {load!r}",
            f"fmean_{end} mean_{end} 0 vmeter_{end} {1 / lanes!r}",
        ]
    return [*lines, f"xsense_{side} {' '.join(f'mean_{end}' for end in ends)} {sum_} vdd sense"]


def array_job(
    circuit: Circuit, variables: Variables, z: Array, rows: Mapping[str, Array], load: float
) -> Job:
    """A DC sweep with one point for each time step; it returns each row's mean in signal units.

    z: the cells' variables, row after row. rows: by name, the inputs of a row of cells, shape
    (a cell's inputs, steps, lanes).
    """
    joined, local = wiring(circuit), len(variables)
    _, steps, lanes = next(iter(rows.values())).shape
    sums = tuple(f"sum_{side}" for side in rows)
    bench = ["vstep step 0 0", "vonce once 0 0", f".save {' '.join(sums)}"]
    for side, values in rows.items():
        bench += _row(side, values, joined, load)
    copies = [f"x{side}{lane}." for side in rows for lane in range(lanes)]
    bench += circuit.floating.holding(dict.fromkeys(copies, joined.prefix))
    bench += circuit.links.values()
    targets = tuple(t.replace(joined.prefix, copy, 1) for copy in copies for t in variables.targets)
    return Job(
        circuit.definitions.deck(bench, die=z[0, local:].tolist(), dc=True),
        # As the outer loop of a sweep, each step is solved afresh. Starting from the previous
        # one, whose inputs are unrelated, took up to five times the iterations.
        (f"dc vonce 0 0 1 vstep 0 {steps - 1} 1",),
        sums,
        steps,
        targets,
        np.reshape(z[:, :local] @ variables.matrix, (1, -1)),
    )
