"""A whole chip of cells with one or two inputs, run as one netlist in a DC sweep."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.files import PathLike, write_text
from analogcorr.correlators.benches.dc_array import IDEAL_LOAD, array_job, wiring_of
from analogcorr.correlators.descriptions import ArrayRun
from analogcorr.correlators.simulated.circuit import CellCircuit


def run_dc_chip(
    circuit: CellCircuit[Any],
    chip: int,
    rows: Mapping[str, Array],
    *,
    load_ohm: float | None,
    deck_path: PathLike | None,
    tolerance: float,
) -> ArrayRun:
    """Simulate the chip with that index. The keywords are those of `CellCircuit.run_array`.

    rows: for each row of cells that gives a sum, its name and its inputs, shape (inputs of a cell,
        steps, lanes). With one row, S₋ is 0.
    tolerance: how far the model may miss the outcome, as a share of the span of g(R).
    """
    setup = circuit.setup
    netlist = circuit.netlist(setup.operating_condition, die_to_die=setup.die_to_die)
    variables = circuit.mismatch_variables(netlist)
    output = wiring_of(netlist).output
    load_ohm = load_ohm or IDEAL_LOAD[output]
    draws = circuit.draws_of_chip(netlist, variables, chip)
    job = array_job(netlist, variables, draws, rows, load_ohm)
    if deck_path is not None:
        write_text(deck_path, job.deck())
    sums = circuit.engine.run(job, f"the array of {netlist}").values[0]
    if len(rows) == 1:
        sums = np.vstack([sums, np.zeros_like(sums)])
    return ArrayRun(output, load_ohm, sums, tolerance)
