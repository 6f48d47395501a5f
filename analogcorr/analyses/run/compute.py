"""`run`: checking and running the cells of a study."""

import hashlib
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.mismatch.compute import mismatch_of
from analogcorr.analyses.run.checks import entry_checks, sizing_covers, with_confirmed_verdicts
from analogcorr.analyses.run.entry import StudyEntry
from analogcorr.analyses.run.plan import CellPlan, plan_table
from analogcorr.analyses.run.result import Study
from analogcorr.analyses.run.study_file import StudyTable, read_study
from analogcorr.analyses.size.compute import sizings_in_turn
from analogcorr.analyses.size.result import Sizing
from analogcorr.analyses.tolerance.compute import tolerance_of
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.common.files import PathLike, read_bytes
from analogcorr.common.progress import progress_bar
from analogcorr.common.text import printable_text
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.reuse import reused_task
from analogcorr.engine.concurrency import map_concurrently
from analogcorr.engine.engine import Engine, Failure
from analogcorr.options import table
from analogcorr.options.provenance import Provenance, path_word, software_versions
from analogcorr.options.setup import parse_options
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.variation.spec import MISSED, Spec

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
    _, engine = parse_options(options, table.RUN.keywords)
    plan = StudyPlan.of(Path(path), engine)
    with engine, progress_bar("Running cells", len(plan.tables), engine.progress) as advance:
        run_one = partial(run_table, with_tolerances=bool(tolerances))
        study = plan.study_with(map_concurrently(engine, run_one, plan.tables, advance))
    return raise_warnings(study)


@dataclass(frozen=True, eq=False)
class StudyPlan:
    """A study that has been checked and not yet run.

    file, sha256, caveats: the study's file, the hash of what it held, and the warnings about it.
    tables: the plans of each `[[cell]]`, as `plan_table` gives them.
    """

    file: Path
    sha256: str
    caveats: list[Caveat]
    title: str
    tables: list[list[CellPlan]]

    @classmethod
    def of(cls, file: Path, engine: Engine) -> "StudyPlan":
        """Read and check a study's file. Raises InputError for any mistake in it."""
        caveats: list[Caveat] = []
        study_table = read_study(file, caveats)
        tables = _plan_tables(study_table, file, engine)
        # The file may be edited while its study runs, so its hash is taken first.
        sha256 = hashlib.sha256(read_bytes(file)).hexdigest()
        return cls(file, sha256, caveats, study_table.title or printable_text(file.stem), tables)

    def study_with(self, by_table: list[list[StudyEntry]]) -> Study:
        """The study's result, given what `run_table` returned for each of its tables."""
        entries = [entry for of_table in by_table for entry in of_table]
        simulated = [cell.correlator for cell, *_ in self.tables if cell.correlator.circuit]
        provenance = Provenance(
            command=shlex.join(["analogcorr", "run", path_word(self.file)]),
            target=self.title,
            source=str(self.file),
            sha256=self.sha256,
            versions=software_versions(simulated[0].engine if simulated else None),
        )
        return Study(
            provenance=provenance,
            warnings=tuple(dict.fromkeys([*self.caveats, *_entry_caveats(entries)])),
            title=self.title,
            entries=tuple(entries),
        )


def _plan_tables(study: StudyTable, path: Path, engine: Engine) -> list[list[CellPlan]]:
    """Check every cell of the study that was read from `path`. An error names the cell's number."""
    if not 1 <= len(study.cell) <= _MAX_CELLS:
        raise InputError(f"{path} has {len(study.cell)} [[cell]] tables; give 1 to {_MAX_CELLS:,}")
    tables, names = [], set()
    for number, cell in enumerate(study.cell, start=1):
        try:
            tables.append(plan_table(cell, study, path.parent, engine))
        except InputError as error:
            raise InputError(f"{path}, cell {number}: {error}") from None
        for plan in tables[-1]:
            if plan.name in names:
                raise InputError(
                    f"{path}, cell {number}: the name {plan.name} is taken; give this cell a "
                    "`name` of its own"
                )
            names.add(plan.name)
    return tables


def run_table(plans: list[CellPlan], *, with_tolerances: bool) -> list[StudyEntry]:
    """Run the plans of one `[[cell]]` in turn. A ladder of bits ends with the first sizing that
    fails or is missed."""
    sizings = sizings_in_turn(plan.sizing for plan in plans if plan.sizing)
    entries = []
    for plan in plans:
        entry = _run_cell(plan, sizings, with_tolerances=with_tolerances)
        entries.append(replace(entry, ladder=plan.ladder))
        if entry.sizing is None or entry.sizing.state == MISSED:
            break
    return entries


def _run_cell(plan: CellPlan, sizings: Iterator[Sizing], *, with_tolerances: bool) -> StudyEntry:
    """Run one cell's analyses in turn, and check the results against its requirements.

    Any sizing, which is the next of `sizings`, comes first, and the others are of the sized cell.
    If an analysis fails, the entry keeps the results so far, with the failure.
    """
    entry, correlator = StudyEntry(plan.name), plan.correlator
    try:
        if plan.sizing:
            sizing = next(sizings)
            entry = replace(entry, sizing=sizing)
            sized_parameters = {name: sizing.parameters[name] for name in sizing.bounds}
            correlator = correlator.changed(sized_parameters)
        entry = _with_analyses(entry, plan, correlator, with_tolerances=with_tolerances)
        if plan.sweep and entry.analysis:
            axes = replace(plan.sweep.axes, base=correlator.changed())
            entry = replace(entry, sweep=replace(plan.sweep, axes=axes).run())
        if entry.failure:
            return entry
        entry = with_confirmed_verdicts(entry, correlator.setup)
        return replace(entry, checks=tuple(entry_checks(entry, correlator, plan.spec, plan.limits)))
    except (SimulationError, InputError) as error:
        return replace(entry, failure=Failure.of(plan.name, error))


class _Unfinished(Exception):
    """An analysis of a cell has failed. The argument is the entry so far, with its failure. As an
    exception, it is not kept in the cache."""


def _with_analyses(
    entry: StudyEntry, plan: CellPlan, correlator: Correlator, *, with_tolerances: bool
) -> StudyEntry:
    """Add the analyses of the cell itself to an entry that has at most a sizing."""
    # A sizing's confirmation settles what the study's own chips cannot, so the far tail is then not
    # searched again. None leaves the choice to the Monte-Carlo.
    search_far_tail = False if sizing_covers(entry, correlator.setup) else None
    try:
        analyses = reused_task(
            _analyses_of,
            correlator,
            plan.name,
            plan.spec,
            with_cost=plan.with_cost,
            with_tolerances=with_tolerances,
            search_far_tail=search_far_tail,
        )
    except _Unfinished as unfinished:
        (analyses,) = unfinished.args
    return replace(analyses, sizing=entry.sizing)


def _analyses_of(
    correlator: Correlator,
    name: str,
    spec: Spec,
    *,
    with_cost: bool,
    with_tolerances: bool,
    search_far_tail: bool | None,
) -> StudyEntry:
    """An entry with a correlator's nominal analysis, and with its Monte-Carlo and its tolerances if
    they are wanted. They make one task, since they share their simulations."""
    entry = StudyEntry(name)
    try:
        if correlator.setup.wants_chips(spec.yield_):
            chips = mismatch_of(
                correlator, spec, with_cost=with_cost, search_far_tail=search_far_tail
            )
            entry, analysis = replace(entry, mismatch=chips), chips.nominal
        else:
            analysis = analysis_of(correlator, with_cost=with_cost)
        power_w = correlator.circuit.power_w if correlator.circuit else None
        entry = replace(entry, analysis=analysis, cost=analysis.cost, power_w=power_w)
        # Tolerances are found for a spec on the SNR or the HDR, and not for one on the loss.
        tolerance_spec = replace(spec, loss=None)
        if with_tolerances and tolerance_spec:
            with_default_chips = correlator.with_errors(chips=None, exact=None)
            entry = replace(entry, tolerance=tolerance_of(with_default_chips, tolerance_spec))
    except (SimulationError, InputError) as error:
        raise _Unfinished(replace(entry, failure=Failure.of(name, error))) from None
    return entry


def _entry_caveats(entries: list[StudyEntry]) -> Iterator[Caveat]:
    """Yield the caveats of all results under their entry's name, and then one for each failure."""
    for entry in entries:
        for result in entry.results:
            yield from (caveat.about(entry.name) for caveat in result.warnings)
    for entry in entries:
        if entry.failure:
            yield Caveat("entry-failed", str(entry.failure))
