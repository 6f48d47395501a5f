"""The demo's study: its cells, each with a nominal sweep over corners, all side by side."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from analogcorr.analyses.run.compute import StudyPlan, run_table
from analogcorr.analyses.run.result import Study
from analogcorr.analyses.sweep.compute import SweepPlan
from analogcorr.common.progress import progress_bar
from analogcorr.correlators.axes import SweepAxes
from analogcorr.correlators.kinds import correlator_of
from analogcorr.engine.concurrency import map_concurrently
from analogcorr.options.setup import Setup, engine_for
from analogcorr.results.result import raise_warnings
from analogcorr.variation.spec import Spec

# A sampled cell takes transients at each condition. So it gets no tolerances, and only these.
_SAMPLED_SUFFIX, _SAMPLED_CONDITIONS = "-sampled", {"temp": (-40, 27, 125)}


def demo_study(file: Path, conditions: Mapping[str, object], options: Mapping[str, Any]) -> Study:
    """Run a study of built-in cells with their tolerances, and give each entry a sweep of its
    nominal cell over `conditions`. A sampled cell gets less of both. `options` say how to run."""
    engine = engine_for(options)
    plan = StudyPlan.of(file, engine)
    # The last cell takes longest, so it starts first. The sweeps' short points then fill the gaps.
    cells = [cell for (cell,) in plan.tables[::-1]]
    work: list[Callable[[], Any]] = [
        partial(run_table, [cell], with_tolerances=not cell.name.endswith(_SAMPLED_SUFFIX))
        for cell in cells
    ]
    for cell in cells:
        over = _SAMPLED_CONDITIONS if cell.name.endswith(_SAMPLED_SUFFIX) else conditions
        setup = Setup.of({"model": cell.correlator.setup.model})
        axes = SweepAxes.of(correlator_of(cell.name, setup, engine), over)
        work.append(SweepPlan(axes, Spec(), with_cost=False).run)
    with engine, progress_bar("Running cells and corners", len(work), engine.progress) as advance:
        results = map_concurrently(engine, lambda run: run(), work, advance)
        by_table, sweeps = results[: len(cells)][::-1], results[len(cells) :][::-1]
        study = plan.study_with(by_table)
    raise_warnings(study)
    with_corners = [
        replace(entry, sweep=raise_warnings(sweep))
        for entry, sweep in zip(study.entries, sweeps, strict=True)
    ]
    provenance = replace(study.provenance, command="analogcorr demo", source="")
    return replace(study, entries=tuple(with_corners), provenance=provenance)
