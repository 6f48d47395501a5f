"""`run`: a whole study from a TOML file, with a verdict on every spec."""

from pathlib import Path
from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@click.argument("study")
@o.using(o.OUTPUT)
def command(study: str, **raw: Any) -> None:
    """A whole study from a TOML file; exits with 1 unless every spec is met.

    Without --out, the report goes to STUDY's name with .html, in the current folder.
    """
    request = Request(raw | {"out": raw["out"] or (f"{Path(study).stem}.html",)}, parallel=True)
    from analogcorr.analyses.run.compute import run

    paged = any(path.lower().endswith(".html") for path in request.outputs)
    request.finish(run(study, tolerances=paged, **request.options))
