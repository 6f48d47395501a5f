"""Checking one `[[cell]]` of a study, without simulating anything."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from analogcorr.analyses.run.study_file import CellTable, StudyTable
from analogcorr.analyses.size.plan import SizingPlan
from analogcorr.analyses.sweep.compute import SweepPlan
from analogcorr.common.errors import InputError, quote, unknown_name_error
from analogcorr.common.text import printable_text
from analogcorr.common.units import parse_positive
from analogcorr.correlators.axes import SweepAxes
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.kinds import Target, correlator_of, load_target
from analogcorr.correlators.monte_carlo import check_monte_carlo
from analogcorr.correlators.requirements import require_circuit
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import CHIP_OPTIONS, RUN_OPTIONS, Setup
from analogcorr.processes.choosing import process
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.theory.calibration.hdr import hdr_db_of_bits
from analogcorr.variation.spec import Limits, Spec, parse_spec

# The options that a study file may set. Those that say only how to run belong to its caller.
_FILE_OPTIONS = (*(name for name in CHIP_OPTIONS if name not in RUN_OPTIONS), *COEFFICIENTS)
_MOST_BITS = 20


@dataclass(frozen=True, eq=False)
class CellPlan:
    """One `[[cell]]` of a study, checked and ready to run.

    correlator: the cell as the file gives it, before any sizing.
    spec, limits: the accuracy that is required, and the limits on the costs.
    with_cost: whether its settling time and energy are simulated.
    sizing, sweep: the plans of those analyses, if the file asks for them.
    ladder: if the table is sized for several numbers of bits, the name that those plans share.
    """

    name: str
    correlator: Correlator
    spec: Spec
    limits: Limits
    with_cost: bool
    sizing: SizingPlan | None
    sweep: SweepPlan | None
    ladder: str | None = None


def plan_table(cell: CellTable, study: StudyTable, folder: Path, engine: Engine) -> list[CellPlan]:
    """Plan one `[[cell]]` of a study whose file is in `folder`: once, or once for each number of
    bits that it is sized for. Raises InputError for any mistake."""
    target = _load_cell_target(cell, folder)
    setup = _parse_options(study.options | cell.options, folder)
    correlator = correlator_of(target, setup, engine, check=False)
    if cell.size is None or cell.size.bits is None:
        return [_plan_cell(cell, correlator, *_parse_requirements(cell, study))]
    if cell.spec and cell.spec.hdr is not None:
        raise InputError("size.bits sets the HDR of each sizing; leave out this cell's spec.hdr")
    plans = []
    for bits in _parse_bits(cell.size.bits):
        requirements = _parse_requirements(cell, study, hdr=round(hdr_db_of_bits(bits), 6))
        plan = _plan_cell(cell, correlator, *requirements)
        plans.append(replace(plan, name=f"{plan.name}, {bits:g} bits", ladder=plan.name))
    return plans


def _parse_bits(written: Sequence[object]) -> list[float]:
    """The numbers of bits of a ladder, rising."""
    bits = sorted({parse_positive(value, "size.bits") for value in written})
    if not bits or bits[-1] > _MOST_BITS:
        raise InputError(
            f"size.bits={quote(written)} must list numbers up to {_MOST_BITS}, such as [5, 6, 7]"
        )
    return bits


def _plan_cell(cell: CellTable, correlator: Correlator, spec: Spec, limits: Limits) -> CellPlan:
    """Check that a cell's analyses suit its correlator and its requirements."""
    setup = correlator.setup
    with_cost = cell.cost or limits.need_timing
    if with_cost or limits.values:
        require_circuit(correlator, "a cost")
    correlator.design.check(setup)
    if setup.wants_chips(spec.yield_):
        check_monte_carlo(correlator)
    sizing, sweep = None, None
    if cell.size:
        # `chips` is for the study's own Monte-Carlo; the sizing chooses as many as it needs.
        base = correlator.changed(chips=None)
        size = cell.size
        sizing = SizingPlan.of(base, spec, size.minimize, size.vary, size.over, limits)
    if cell.sweep is not None:
        # A sizing has searched the far tail already. None leaves the choice to the sweep.
        search_far_tail = False if sizing else None
        axes = SweepAxes.of(correlator, cell.sweep)
        sweep = SweepPlan(axes, spec, with_cost=with_cost, search_far_tail=search_far_tail)
    name = cell.name or printable_text(correlator.name)
    return CellPlan(name, correlator, spec, limits, with_cost, sizing, sweep)


def _load_cell_target(cell: CellTable, folder: Path) -> Target:
    """The cell's target with its parameters. A file is looked for from the study's `folder`."""
    is_file = bool(Path(cell.target).suffix) and not cell.target.lower().startswith("ideal:")
    source = folder / cell.target if is_file else cell.target
    return load_target(source, cell.parameters, cell.columns.model_dump(exclude_none=True))


def _parse_options(options: Mapping[str, Any], folder: Path) -> Setup:
    """The setup of a file's options. A process file is looked for from the study's `folder`."""
    for name in options:
        if name not in _FILE_OPTIONS:
            raise unknown_name_error("option", name, _FILE_OPTIONS)
    setup_options = {name: value for name, value in options.items() if name not in COEFFICIENTS}
    coefficients = {name: options[name] for name in COEFFICIENTS if name in options}
    if coefficients or "process" in setup_options:
        source = setup_options.get("process", "generic")
        if isinstance(source, str) and source.lower().endswith(".toml"):
            source = folder / source
        setup_options["process"] = process(source, **coefficients)
    return Setup.of(setup_options)


def _parse_requirements(cell: CellTable, study: StudyTable, **keys: float) -> tuple[Spec, Limits]:
    """The spec and the cost limits of a cell: the study's, with any keys that the cell sets, and
    then with `keys`."""
    required = study.spec.model_dump()
    if cell.spec:
        required |= cell.spec.model_dump(exclude_none=True)
    required |= keys
    limit_keys = {key: value for key, value in required.items() if key.startswith("max_")}
    spec_keys = {key: value for key, value in required.items() if key not in limit_keys}
    return parse_spec(**spec_keys), Limits.of(**limit_keys)
