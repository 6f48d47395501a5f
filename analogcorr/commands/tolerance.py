"""`tolerance`: how much of each error outside the cells a spec can bear."""

from pathlib import Path
from typing import Any

import click

from analogcorr.common.errors import InputError
from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@o.using(o.CELL, o.SPEC)
@o.value("--chips", "C", "Chips that a yield is judged on (default: as it needs).")
@o.using(o.LEVEL, o.STATISTICS, o.COLUMNS, o.OUTPUT)
def command(**raw: Any) -> None:
    """The largest of each error outside the cells, alone, that keeps a spec.

    Without --yield the spec is for the nominal correlator. An error that you set stays on while
    each of the others is tried.
    """
    request = Request(raw, parallel=True)
    from analogcorr.analyses.tolerance.compute import tolerance
    from analogcorr.results.result import PICTURES

    if any(Path(path).suffix.lower() in PICTURES for path in request.outputs):
        raise InputError("tolerances are a table, and have no figure; save them as .html or .csv")
    request.finish(tolerance(request.target, **request.options))
