"""Lanes as they are, for `verify` and `netlist` on a cell that has no tables, or no model at
all."""

import textwrap
from collections.abc import Callable

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import AnalogCorrError, SimulationError
from analogcorr.correlators.shared_node.array import LaneArray, RecordTiming
from analogcorr.correlators.shared_node.probes.stability import UnstableError
from analogcorr.correlators.shared_node.trial import TRIAL_R, declared_timing
from analogcorr.engine.job import Job

# The records of a cell that declares no time and finds no steady state last this long.
_GUESSED_RECORD_S = 1e-6
_COMMENT_WIDTH = 98


def no_model_caveat(failure: AnalogCorrError) -> Caveat:
    """The warning that modelling a cell has raised this error."""
    return Caveat("no-model", f"the cell has no model, and so no prediction: {failure}")


def array_without_model(circuit: Circuit, inputs: Array, failure: AnalogCorrError) -> LaneArray:
    """The bench that best shows why modelling a cell has raised `failure`. `inputs` are x and y,
    shape (2, records, lanes)."""
    if timing := declared_timing(circuit):
        return LaneArray(circuit, inputs, timing, empty_records=timing.fewest_empty_records)
    if isinstance(failure, UnstableError):
        return LaneArray(circuit, inputs, RecordTiming(failure.window_s), start_v=failure.start_v)
    if isinstance(failure, SimulationError):
        # A DC sweep may well fail again.
        return LaneArray(circuit, inputs, RecordTiming(_GUESSED_RECORD_S), start_v=(0.0, 0.0))
    return LaneArray(circuit, inputs, None)


def deck_of_lanes(array: LaneArray, job_with: Callable[..., Job], lanes: str) -> str:
    """The deck of an array that takes the records of a trial. It prints zp and zn at every point,
    and after a transient the readings.

    job_with: gives the array's job with further `meters`.
    lanes: says in words which lanes they are.
    """
    correlations = ", ".join(f"{r:g}" for r in TRIAL_R)
    text = f"The bench: {lanes} share zp and zn, and take records at R = {correlations}."
    commands = ["set nobreak", "set width=200", "print v(zp) v(zn)"]
    if array.timing:
        text += " Before those, x and y are 0. Record k is read as zp_k and zn_k."
        for record, read_s in enumerate(array.read_times[1:], start=1):
            # The last reading ends the run, and rounding must not put it beyond that.
            at_s = read_s * (1 - 1e-9)
            commands += [f"meas tran {z}_{record} find v({z}) at={at_s:.12g}" for z in ("zp", "zn")]
    text += " Every node is saved, so `plot v(xlane0.NODE)` in place of `quit` shows any of them."
    comments = [f"* {line}" for line in textwrap.wrap(text, _COMMENT_WIDTH)]
    return job_with(meters=[*comments, ".save all"]).deck(output=tuple(commands))
