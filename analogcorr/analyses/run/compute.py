"""Checking and running the cells of a study."""

from __future__ import annotations

import hashlib
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.mismatch.compute import mismatch_of, nominal_loss_db
from analogcorr.analyses.run.result import Entry, Study
from analogcorr.analyses.run.study_file import CellTable, StudyTable
from analogcorr.analyses.size.compute import condition_of, sizing_of
from analogcorr.analyses.size.plan import SizingPlan
from analogcorr.analyses.sweep.compute import SweepPlan
from analogcorr.analyses.sweep.points import Point, sweep_check
from analogcorr.analyses.tolerance.compute import tolerance_of
from analogcorr.common.errors import InputError, SimulationError, unknown
from analogcorr.common.files import PathLike, read_bytes
from analogcorr.common.text import readable
from analogcorr.correlators.axes import Axes
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.kinds import correlator_of, load_target
from analogcorr.correlators.monte_carlo import check_monte_carlo
from analogcorr.correlators.requirements import require_circuit
from analogcorr.engine.engine import Engine, Failure
from analogcorr.options import table
from analogcorr.options.provenance import Provenance, path_word, versions
from analogcorr.options.setup import CHIP_OPTIONS, CONDITION_AXES, RUN_OPTIONS, Setup, prepare
from analogcorr.options.signatures import takes_options
from analogcorr.processes.choosing import process
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.results.result import raise_warnings
from analogcorr.theory.calibration.hdr import MOST_DB
from analogcorr.variation.spec import NOT_SHOWN, Limits, Spec, Verdict, parse_spec
from analogcorr.views.blocks import Check

MAX_CELLS = 1000

_FILE_OPTIONS = (*(name for name in CHIP_OPTIONS if name not in RUN_OPTIONS), *COEFFICIENTS)
_CONFIRMED = "this is the sizing's confirmation, since the study's own chips cannot tell"
_SWEPT_COSTS = {
    "area": "area_um2",
    "power": "power_w",
    "settling": "settling_s",
    "energy": "energy_j",
}


def _setup(options: Mapping[str, Any], folder: Path) -> Setup:
    for name in options:
        if name not in _FILE_OPTIONS:
            raise unknown("option", name, _FILE_OPTIONS)
    values = {name: value for name, value in options.items() if name not in COEFFICIENTS}
    coefficients = {name: options[name] for name in COEFFICIENTS if name in options}
    if coefficients or "process" in values:
        source = values.get("process", "generic")
        in_file = isinstance(source, str) and source.lower().endswith(".toml")
        values["process"] = process(folder / source if in_file else source, **coefficients)
    return Setup.of(values)


@dataclass(frozen=True, eq=False)
class _Plan:
    """One `[[cell]]`, checked."""

    name: str
    correlator: Correlator
    spec: Spec
    limits: Limits
    with_cost: bool
    sizing: SizingPlan | None
    sweep: SweepPlan | None

    @classmethod
    def of(cls, cell: CellTable, study: StudyTable, folder: Path, engine: Engine) -> _Plan:
        is_file = Path(cell.target).suffix and not cell.target.lower().startswith("ideal:")
        columns = cell.columns.model_dump(exclude_none=True)
        target = load_target(
            folder / cell.target if is_file else cell.target, cell.parameters, columns
        )
        setup = _setup(study.options | cell.options, folder)
        correlator = correlator_of(target, setup, engine, check=False)
        wanted = study.spec.model_dump() | (
            cell.spec.model_dump(exclude_none=True) if cell.spec else {}
        )
        spec = parse_spec(**{k: wanted.pop(k) for k in [*wanted] if not k.startswith("max_")})
        limits = Limits.of(**wanted)
        with_cost = cell.cost or limits.need_timing
        if with_cost or limits.values:
            require_circuit(correlator, "a cost")
        correlator.design.check(setup)
        if setup.wants_chips(spec.yield_):
            check_monte_carlo(correlator)
        sizing = sweep = None
        if size := cell.size:
            # `chips` is for the study's own Monte-Carlo; the sizing chooses as many as it needs.
            free = correlator.changed(chips=None)
            sizing = SizingPlan.of(free, spec, size.minimize, size.vary, size.over, limits)
        if cell.sweep is not None:
            sweep = SweepPlan(
                Axes.of(correlator, cell.sweep),
                spec,
                with_cost=with_cost,
                search_far_tail=False if sizing else None,
            )
        return cls(
            cell.name or readable(correlator.name),
            correlator,
            spec,
            limits,
            with_cost,
            sizing,
            sweep,
        )

    def _is_confirmed(self, entry: Entry) -> bool:
        outcomes = entry.sizing.outcomes if entry.sizing else ()
        return condition_of(self.correlator.setup) in [outcome.condition for outcome in outcomes]

    def _with_confirmations(self, entry: Entry) -> Entry:
        """A sized cell has just the margin that its confirmation can show, so the study's fewer
        chips often cannot. Where both are of one condition, the confirmation's verdict stands."""
        outcomes = entry.sizing.outcomes if entry.sizing else ()
        confirmed = {o.condition: o.verdict for o in outcomes if o.verdict.met}

        def settled(verdict: Verdict | None, setup: Setup) -> Verdict | None:
            found = confirmed.get(condition_of(setup))
            is_open = verdict and verdict.state == NOT_SHOWN
            return replace(found, reason=_CONFIRMED) if found and is_open else None

        def point_settled(point: Point) -> Point:
            verdict = settled(point.verdict, self.correlator.setup.changed(**point.parameters))
            if verdict is None:
                return point
            return replace(point, achieved=verdict.achieved, met=True, verdict=verdict)

        if entry.mismatch and (verdict := settled(entry.mismatch.verdict, self.correlator.setup)):
            entry = replace(entry, mismatch=replace(entry.mismatch, verdict=verdict))
        if confirmed and entry.sweep and entry.sweep.axes.keys() <= set(CONDITION_AXES):
            points = tuple(map(point_settled, entry.sweep.points))
            entry = replace(entry, sweep=replace(entry.sweep, points=points))
        return entry

    def _checks(self, entry: Entry, correlator: Correlator) -> Iterator[Check]:
        spec = self.spec
        assert entry.analysis is not None
        if sizing := entry.sizing:
            yield Check(f"sizing: {sizing.headline()}", sizing.ok, sizing.state != NOT_SHOWN)
        if entry.mismatch and entry.mismatch.verdict and spec.yield_:
            yield Check.of(str(entry.mismatch.verdict), entry.mismatch.verdict.state)
        else:
            hdr_db = MOST_DB if entry.analysis.hdr_db is None else entry.analysis.hdr_db
            for name, found, least in (
                ("SNR", entry.analysis.snr_db, spec.snr),
                ("HDR", hdr_db, spec.hdr),
            ):
                if least is not None:
                    yield Check(
                        f"the nominal {name} is {found:.2f} dB against {least:g} dB", found >= least
                    )
            if spec.loss:
                lost, most = nominal_loss_db(correlator, spec.loss), spec.loss.most_db
                yield Check(f"the nominal loss is {lost:.2f} dB against {most:g} dB", lost <= most)
        if entry.sweep and spec:
            check = sweep_check(entry.sweep)
            yield replace(check, text=f"sweep: {check.text}")
        for name in self.limits.values:
            key = _SWEPT_COSTS[name]
            own = entry.figures()[key]
            swept = [p.metrics[key] for p in entry.sweep.points if p.metrics] if entry.sweep else []
            worst = max([own, *swept])
            yield Check(self.limits.compare(name, worst), not self.limits.broken({name: worst}))

    def run(self, tolerances: bool) -> Entry:
        entry, correlator = Entry(self.name), self.correlator
        try:
            if self.sizing:
                sizing = sizing_of(self.sizing)
                entry = replace(entry, sizing=sizing)
                correlator = correlator.changed({k: sizing.parameters[k] for k in sizing.bounds})
            if correlator.setup.wants_chips(self.spec.yield_):
                # A sized cell's confirmation settles what the study's own chips cannot.
                far = False if self._is_confirmed(entry) else None
                entry = replace(
                    entry,
                    mismatch=mismatch_of(
                        correlator, self.spec, with_cost=self.with_cost, search_far_tail=far
                    ),
                )
            analysis = (
                entry.mismatch.nominal
                if entry.mismatch
                else analysis_of(correlator, with_cost=self.with_cost)
            )
            power = correlator.circuit.power_w if correlator.circuit else None
            entry = replace(entry, analysis=analysis, cost=analysis.cost, power_w=power)
            if self.sweep:
                plan = replace(self.sweep, axes=replace(self.sweep.axes, base=correlator.changed()))
                entry = replace(entry, sweep=plan.run())
            if tolerances and (spec := replace(self.spec, loss=None)):
                borne = tolerance_of(correlator.with_errors(chips=None, exact=None), spec)
                entry = replace(entry, tolerance=borne)
            entry = self._with_confirmations(entry)
            return replace(entry, checks=tuple(self._checks(entry, correlator)))
        except (SimulationError, InputError) as error:
            return replace(entry, failure=Failure.of(self.name, error))


def _plans(path: Path, notes: list[str], engine: Engine) -> tuple[str, list[_Plan]]:
    from analogcorr.analyses.run.study_file import read_study

    study = read_study(path, notes)
    if not 1 <= len(study.cell) <= MAX_CELLS:
        raise InputError(f"{path} has {len(study.cell)} [[cell]] tables; give 1 to {MAX_CELLS:,}")
    plans: dict[str, _Plan] = {}
    for number, cell in enumerate(study.cell, 1):
        try:
            plan = _Plan.of(cell, study, path.parent, engine)
            if plan.name in plans:
                raise InputError(
                    f"the name {plan.name} is taken; give this cell a `name` of its own"
                )
        except InputError as error:
            raise InputError(f"{path}, cell {number}: {error}") from None
        plans[plan.name] = plan
    return study.title or readable(path.stem), list(plans.values())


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
    notes: list[str] = []
    _, engine = prepare(options, table.RUN.keywords)
    title, plans = _plans(file, notes, engine)
    # The file may be edited while its study runs.
    sha256 = hashlib.sha256(read_bytes(file)).hexdigest()
    with engine:
        entries = [plan.run(bool(tolerances)) for plan in plans]
        simulated = any(plan.correlator.circuit for plan in plans)
        provenance = Provenance(
            command=shlex.join(["analogcorr", "run", path_word(file)]),
            target=title,
            source=str(file),
            sha256=sha256,
            versions=versions(engine if simulated else None),
        )
    notes += [f"{e.name}: {note}" for e in entries for r in e.results for note in r.warnings]
    notes += [str(entry.failure) for entry in entries if entry.failure]
    study = Study(
        provenance=provenance,
        warnings=tuple(dict.fromkeys(notes)),
        title=title,
        entries=tuple(entries),
    )
    return raise_warnings(study)
