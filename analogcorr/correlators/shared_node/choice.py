"""The nominal run of a shared-node cell: its trial, and then the model that passes it.

Tables come first, since they are many times quicker. Probes take the cells that tables miss.
"""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import NoModelError, NotInvertibleError, SimulationError
from analogcorr.correlators.descriptions import MODEL_TOLERANCE, ROUGH
from analogcorr.correlators.shared_node.causes import find_causes
from analogcorr.correlators.shared_node.probes.jump_scan import inputs_steep_at_zero
from analogcorr.correlators.shared_node.probes.nominal import NominalProbes, probe_nominal
from analogcorr.correlators.shared_node.probes.periodic import hints_at_drift, warm_up_records
from analogcorr.correlators.shared_node.probes.stability import require_stable
from analogcorr.correlators.shared_node.tables import (
    USELESS_ERROR,
    NominalTables,
    tabulate,
    with_miss_explained,
)
from analogcorr.correlators.shared_node.trial import (
    TRIAL_LANES,
    LaneTrial,
    declared_timing,
    run_trial,
)
from analogcorr.engine.engine import Engine
from analogcorr.theory.curves.response import Grid

NominalLane: TypeAlias = NominalTables | NominalProbes

# Nodes are in a feedback loop if one that rises pulls the other down by more than this share.
_FEEDBACK_SHARE = 0.05
# Probes get a caveat if they miss the shape of g(R) by more than this, in units of R.
_SHAPE_TOLERANCE = 5e-3
_JUMPS_ELSEWHERE = "jumps with a mixture of x and y"


@dataclass(frozen=True, eq=False)
class Screening:
    """All that comes before any probes, for a cell that works and repeats itself.

    tables: None if they were not tried, or could not be measured.
    takes_tables: whether they are the cell's model, so that it needs no probes.
    steep_inputs: those of x and y with which a lane that needs probes seems to jump.
    """

    trial: LaneTrial
    tables: NominalTables | None
    takes_tables: bool
    steep_inputs: tuple[str, ...] = ()


def _first_trial(
    circuit: Circuit, input_level: float, engine: Engine, *, is_rough: bool
) -> LaneTrial:
    """The cell's trial. If that refuses a node, the true cause may be that the cell does not repeat
    itself, or only needs more records to start."""
    timing = declared_timing(circuit)
    if timing and timing.clocks and timing.clocks.conflict:
        raise NoModelError(timing.clocks.conflict)
    try:
        return run_trial(circuit, input_level, engine, is_rough=is_rough)
    except NoModelError:
        if timing is None:
            raise
        empty_records = warm_up_records(circuit, timing, input_level, engine)
        if empty_records == timing.fewest_empty_records:
            raise
    return run_trial(circuit, input_level, engine, empty_records, is_rough=is_rough)


def _repeating_trial(trial: LaneTrial, input_level: float, engine: Engine) -> LaneTrial:
    """The trial, run again if the cell needs more empty records before it repeats itself. A cell
    that never does raises NoModelError."""
    circuit = trial.array.circuit
    if trial.timing is None:
        require_stable(trial, engine)
        return trial
    empty_records = warm_up_records(circuit, trial.timing, input_level, engine)
    if empty_records <= trial.array.empty_records:
        return trial
    return run_trial(circuit, input_level, engine, empty_records, is_rough=trial.is_rough)


def _may_not_repeat(tables: NominalTables) -> bool:
    """Whether a cell whose tables pass its trial could yet oscillate or drift. The trial is short,
    and judges only the difference of the nodes."""
    trial = tables.trial
    if trial.timing is None:
        opposing_siemens = -float(tables.lane.coupling[0].min())
        return opposing_siemens > 0 and opposing_siemens * tables.node_ohms > _FEEDBACK_SHARE
    miss_v = np.ptp(trial.readings - tables.trial_prediction, axis=1).max()
    return bool(miss_v > MODEL_TOLERANCE * trial.span_v) or hints_at_drift(trial)


def screen(circuit: Circuit, grid: Grid, engine: Engine, *, model: str | None = None) -> Screening:
    """Run a cell's trial, and try its tables. `model` is the only model to try, as the option of
    that name gives it.

    A cell whose nodes do not work, or that never repeats itself, raises NoModelError.
    """
    trial = _first_trial(circuit, grid.input_level, engine, is_rough=model == ROUGH)
    tables = None
    wants_tables = model == NominalTables.name
    steep_inputs = cache(partial(inputs_steep_at_zero, trial, grid.input_level, engine))
    if model is None or wants_tables:
        try:
            tables = tabulate(
                trial,
                grid,
                engine,
                gives_up=not wants_tables,
                seems_to_jump=lambda: bool(steep_inputs()),
            )
        except (NoModelError, SimulationError):
            if wants_tables:
                raise
    tables_pass = tables is not None and tables.trial_error <= MODEL_TOLERANCE
    if tables is None or not tables_pass or _may_not_repeat(tables):
        trial = _repeating_trial(trial, grid.input_level, engine)
    if tables_pass or wants_tables:
        return Screening(trial, tables, takes_tables=True)
    return Screening(trial, tables, takes_tables=False, steep_inputs=steep_inputs())


def _miss_in_words(probes: NominalProbes) -> str:
    """How far probes miss their trial."""
    return (
        f"{TRIAL_LANES} nominal lanes of {probes.circuit} together read {probes.trial_error:.1%} "
        "of span away from what one lane's probes predict"
    )


def _why_probes_miss(probes: NominalProbes, tables: NominalTables | None, engine: Engine) -> str:
    """A sentence on what is likely to keep probes from predicting the trial."""
    if probes.timing is None:
        return f"That happens if a lane has several steady states, or {_JUMPS_ELSEWHERE}"
    if tables and probes.memory_test:
        causes = find_causes(tables.trial, tables.lane, tables.bench, engine)
        if cause := causes.memory_in_words():
            return f"The likely cause: {cause}"
    return f"That happens if a lane keeps much of the records before, or {_JUMPS_ELSEWHERE}"


def _with_shape_caveat(probes: NominalProbes) -> NominalProbes:
    """The probes, with a caveat if they miss the shape of g(R) by enough to limit a good HDR."""
    error = probes.shape_error
    if error is None or error <= _SHAPE_TOLERANCE:
        return probes
    text = (
        f"the probes of {probes.circuit} give the shape of g(R) only to {error:.3f} in R. Between "
        f"corners or temperatures, an HDR near {-20 * np.log10(error):.0f} dB or above may show "
        "the model's drift and not the circuit's; `verify` runs the circuit itself"
    )
    return replace(probes, warnings=(*probes.warnings, Caveat("model-misses-shape", text)))


def choose_model(screening: Screening, grid: Grid, engine: Engine) -> NominalLane:
    """The first model that predicts a cell's trial, or else the nearer one with a caveat. If even
    that is of no use, it raises NotInvertibleError."""
    trial, tables = screening.trial, screening.tables
    if tables and screening.takes_tables:
        if tables.trial_error <= MODEL_TOLERANCE:
            return tables
        return with_miss_explained(tables, grid, engine, are_forced=True)

    rough_tables = tables if tables and tables.trial_error <= USELESS_ERROR else None
    try:
        probes = probe_nominal(trial, grid, engine, steep_inputs=screening.steep_inputs)
    except SimulationError:
        if rough_tables is None:
            raise
        return with_miss_explained(rough_tables, grid, engine, are_forced=False)
    circuit = probes.circuit
    probes = replace(probes, warnings=tuple(dict.fromkeys([*circuit.notes, *trial.warnings])))
    if probes.trial_error <= MODEL_TOLERANCE:
        return _with_shape_caveat(probes)
    if rough_tables and rough_tables.trial_error < probes.trial_error:
        return with_miss_explained(rough_tables, grid, engine, are_forced=False)

    miss, reason = _miss_in_words(probes), _why_probes_miss(probes, tables, engine)
    if probes.trial_error > USELESS_ERROR:
        if tables:
            miss += f", and {tables.trial_error:.1%} from its tables"
        raise NotInvertibleError(
            f"{circuit.cell.path} cannot be modelled: {miss}. {reason}. `verify` still runs it"
        )
    text = f"{miss}, so the results may not hold. {reason}. `verify` shows more"
    return replace(probes, warnings=(*probes.warnings, Caveat("model-misses-trial", text)))
