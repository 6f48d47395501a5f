"""`demo`: simulated MP, LSE and charge-domain correlators against theory."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request, tell


@click.command()
@o.value("--out", "FOLDER", "Where the plots and the report go.", default=["demo-output"])
@o.using(o.RUNNING, o.JSON)
def command(out: str, **raw: Any) -> None:
    """Compare simulated MP, LSE and charge-domain correlators with theory."""
    request = Request(raw | {"out": (str(Path(out, "report.html")),)}, parallel=True)
    from analogcorr.analyses.run.compute import run
    from analogcorr.analyses.sweep.compute import sweep
    from analogcorr.frontend.review import REVIEW

    study = run(Path(__file__).with_name("demo.toml"), tolerances=True, **request.options)
    entries = (replace(e, sweep=sweep(e.name, REVIEW, **request.options)) for e in study.entries)
    origin = replace(study.provenance, command="analogcorr demo", source="")
    study = replace(study, entries=tuple(entries), provenance=origin)
    for entry in study.entries:
        if entry.mismatch:
            entry.mismatch.save(path := Path(out, f"{entry.name}.png"))
            tell(f"wrote {path}")
    request.finish(study)
