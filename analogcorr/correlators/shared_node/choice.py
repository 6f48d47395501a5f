"""The nominal run of a shared-node cell: its trial, and then the model that passes it.

Tables come first, since they are many times quicker. Probes take the cells that tables miss.
"""

from dataclasses import replace
from typing import TypeAlias

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.descriptions import MODEL_TOLERANCE
from analogcorr.correlators.shared_node.probes.nominal import NominalProbes, probe_nominal
from analogcorr.correlators.shared_node.tables import NominalTables, tabulate, with_miss_explained
from analogcorr.correlators.shared_node.trial import TRIAL_LANES, run_trial
from analogcorr.engine.engine import Engine
from analogcorr.theory.curves.response import Grid

NominalLane: TypeAlias = NominalTables | NominalProbes


def simulate_nominal(
    circuit: Circuit, grid: Grid, engine: Engine, *, model: str | None = None
) -> NominalLane:
    """Run a trial of a cell, and return the first model that predicts it, or else the nearer one
    with a caveat. `model` is the `name` of the only one to try."""
    trial = run_trial(circuit, grid.input_level, engine)
    tables = None
    if model != NominalProbes.name:
        tables = tabulate(trial, grid, engine, gives_up=model is None)
        if tables.trial_error <= MODEL_TOLERANCE:
            return tables
        if model == NominalTables.name:
            return with_miss_explained(tables, grid, engine)

    probes = probe_nominal(trial, grid, engine)
    probes = replace(probes, warnings=tuple(dict.fromkeys([*circuit.notes, *trial.warnings])))
    if probes.trial_error <= MODEL_TOLERANCE:
        return probes
    if tables and tables.trial_error < probes.trial_error:
        return with_miss_explained(tables, grid, engine)
    text = (
        f"{TRIAL_LANES} nominal lanes of {circuit} together read {probes.trial_error:.1%} of span "
        "away from what one lane's probes predict, so the results may not hold. That happens if a "
        "lane keeps much of the records before, or jumps with its inputs. `verify` shows more"
    )
    return replace(probes, warnings=(*probes.warnings, Caveat("model-misses-trial", text)))
