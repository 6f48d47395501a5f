"""`run`: checking and running the cells of a study."""

import hashlib
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.mismatch.compute import mismatch_of
from analogcorr.analyses.run.checks import entry_checks, sizing_covers, with_confirmed_verdicts
from analogcorr.analyses.run.entry import StudyEntry
from analogcorr.analyses.run.plan import CellPlan, plan_cell
from analogcorr.analyses.run.result import Study
from analogcorr.analyses.run.study_file import StudyTable, read_study
from analogcorr.analyses.size.compute import sizing_of
from analogcorr.analyses.tolerance.compute import tolerance_of
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.common.files import PathLike, read_bytes
from analogcorr.common.text import printable_text
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.reuse import reused
from analogcorr.engine.engine import Engine, Failure
from analogcorr.options import table
from analogcorr.options.provenance import Provenance, path_word, software_versions
from analogcorr.options.setup import parse_options
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings

_MAX_CELLS = 1000


@takes_options(table.RUN)
def run(path: PathLike, *, tolerances: bool = False, **options: Any) -> Study:
    """Run a study: the cells, options, specs, sweeps and sizings that one TOML file lists.

    The whole file is checked before anything is simulated, and a cell that fails does not stop the
    others.

    Returns
    -------
    Study
        `entries` has the results of each `[[cell]]`, and `study["name"]` is one of them. `ok` says
        whether every spec was met.

    Examples
    --------
    >>> with open("study.toml", "w") as file:
    ...     print("spec = { snr = 24 }", file=file)
    ...     print('cell = [{ target = "mp" }, { target = "lse" }]', file=file)
    >>> study = ac.run("study.toml")
    >>> study.ok, round(study["lse"].analysis.snr_db, 1)
    (True, 24.4)
    """
    file = Path(path)
    _, engine = parse_options(options, table.RUN.keywords)
    file_caveats: list[Caveat] = []
    study_table = read_study(file, file_caveats)
    plans = _plan_cells(study_table, file, engine)
    title = study_table.title or printable_text(file.stem)
    # The file may be edited while its study runs, so its hash is taken first.
    sha256 = hashlib.sha256(read_bytes(file)).hexdigest()
    with engine:
        entries = [_run_cell(plan, with_tolerances=bool(tolerances)) for plan in plans]
        uses_ngspice = any(plan.correlator.circuit for plan in plans)
        provenance = Provenance(
            command=shlex.join(["analogcorr", "run", path_word(file)]),
            target=title,
            source=str(file),
            sha256=sha256,
            versions=software_versions(engine if uses_ngspice else None),
        )
    study = Study(
        provenance=provenance,
        warnings=tuple(dict.fromkeys([*file_caveats, *_entry_caveats(entries)])),
        title=title,
        entries=tuple(entries),
    )
    return raise_warnings(study)


def _plan_cells(study: StudyTable, path: Path, engine: Engine) -> list[CellPlan]:
    """Check every cell of the study that was read from `path`. An error names the cell's number."""
    if not 1 <= len(study.cell) <= _MAX_CELLS:
        raise InputError(f"{path} has {len(study.cell)} [[cell]] tables; give 1 to {_MAX_CELLS:,}")
    plans: dict[str, CellPlan] = {}
    for number, cell in enumerate(study.cell, start=1):
        try:
            plan = plan_cell(cell, study, path.parent, engine)
        except InputError as error:
            raise InputError(f"{path}, cell {number}: {error}") from None
        if plan.name in plans:
            raise InputError(
                f"{path}, cell {number}: the name {plan.name} is taken; give this cell a `name` of "
                "its own"
            )
        plans[plan.name] = plan
    return list(plans.values())


def _run_cell(plan: CellPlan, *, with_tolerances: bool) -> StudyEntry:
    """Run one cell's analyses in turn, and check the results against its requirements.

    Any sizing comes first, and the others are of the sized cell. If an analysis fails, the entry
    keeps the results so far, with the failure.
    """
    entry, correlator = StudyEntry(plan.name), plan.correlator
    try:
        if plan.sizing:
            sizing = sizing_of(plan.sizing)
            entry = replace(entry, sizing=sizing)
            sized_parameters = {name: sizing.parameters[name] for name in sizing.bounds}
            correlator = correlator.changed(sized_parameters)
        entry = _with_mismatch(entry, plan, correlator)
        entry = _with_nominal_analysis(entry, plan, correlator)
        if plan.sweep:
            axes = replace(plan.sweep.axes, base=correlator.changed())
            entry = replace(entry, sweep=replace(plan.sweep, axes=axes).run())
        # Tolerances are found for a spec on the SNR or the HDR, and not for one on the loss.
        tolerance_spec = replace(plan.spec, loss=None)
        if with_tolerances and tolerance_spec:
            with_default_chips = correlator.with_errors(chips=None, exact=None)
            tolerance = reused(tolerance_of, with_default_chips, tolerance_spec)
            entry = replace(entry, tolerance=tolerance)
        entry = with_confirmed_verdicts(entry, correlator.setup)
        return replace(entry, checks=tuple(entry_checks(entry, correlator, plan.spec, plan.limits)))
    except (SimulationError, InputError) as error:
        return replace(entry, failure=Failure.of(plan.name, error))


def _with_mismatch(entry: StudyEntry, plan: CellPlan, correlator: Correlator) -> StudyEntry:
    """Add a Monte-Carlo of the correlator to the entry, if its options or its spec ask for one."""
    if not correlator.setup.wants_chips(plan.spec.yield_):
        return entry
    # A sizing's confirmation settles what the study's own chips cannot, so the far tail is then not
    # searched again. None leaves the choice to the Monte-Carlo.
    search_far_tail = False if sizing_covers(entry, correlator.setup) else None
    mismatch = reused(
        mismatch_of,
        correlator,
        plan.spec,
        with_cost=plan.with_cost,
        search_far_tail=search_far_tail,
    )
    return replace(entry, mismatch=mismatch)


def _power_w(correlator: Correlator) -> float:
    """The power in watts of one cell of a correlator that has a circuit."""
    assert correlator.circuit is not None
    return correlator.circuit.power_w


def _with_nominal_analysis(entry: StudyEntry, plan: CellPlan, correlator: Correlator) -> StudyEntry:
    """Add the nominal analysis and its costs to the entry. A Monte-Carlo has made it already."""
    if entry.mismatch:
        analysis = entry.mismatch.nominal
    else:
        analysis = reused(analysis_of, correlator, with_cost=plan.with_cost)
    power_w = reused(_power_w, correlator) if correlator.circuit else None
    return replace(entry, analysis=analysis, cost=analysis.cost, power_w=power_w)


def _entry_caveats(entries: list[StudyEntry]) -> Iterator[Caveat]:
    """Yield the caveats of all results under their entry's name, and then one for each failure."""
    for entry in entries:
        for result in entry.results:
            yield from (caveat.about(entry.name) for caveat in result.warnings)
    for entry in entries:
        if entry.failure:
            yield Caveat("entry-failed", str(entry.failure))
