"""`demo`: simulated MP, LSE and charge-domain correlators against theory."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.frontend.printing import print_message
from analogcorr.options import table


@click.command()
@add_flags(table.DEMO)
def command(out: str | None, **flags: Any) -> None:
    """Compare simulated MP, LSE and charge-domain correlators with theory."""
    folder = Path(table.DEMO["out"].default if out is None else out)
    invocation = Invocation(flags | {"out": (str(folder / "report.html"),)})
    from analogcorr.analyses.run.compute import run
    from analogcorr.analyses.sweep.compute import sweep
    from analogcorr.frontend.report_extras import REPORT_CONDITIONS

    study = run(Path(__file__).with_name("demo.toml"), tolerances=True, **invocation.options)
    entries_with_corners = tuple(
        replace(entry, sweep=sweep(entry.name, REPORT_CONDITIONS, **invocation.options))
        for entry in study.entries
    )
    provenance = replace(study.provenance, command="analogcorr demo", source="")
    study = replace(study, entries=entries_with_corners, provenance=provenance)
    for entry in study.entries:
        if entry.mismatch:
            figure_path = folder / f"{entry.name}.png"
            entry.mismatch.save(figure_path)
            print_message(f"wrote {figure_path}")
    invocation.finish(study)
