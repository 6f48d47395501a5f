"""`run`: a whole study from a TOML file, with a verdict on every spec."""

from pathlib import Path
from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("study")
@add_flags(table.RUN)
def command(study: str, **flags: Any) -> None:
    """A whole study from a TOML file; exits with 1 unless every spec is met.

    Without --out, the report goes to STUDY's name with .html, in the current folder.
    """
    outputs = flags["out"] or (f"{Path(study).stem}.html",)
    invocation = Invocation(flags | {"out": outputs})
    from analogcorr.analyses.run.compute import run

    # Only an HTML report shows the tolerances, which take a while to find.
    writes_report = any(path.lower().endswith(".html") for path in invocation.outputs)
    invocation.finish(run(study, tolerances=writes_report, **invocation.options))
