"""`tolerance`: how much of each error outside the cells a spec can bear."""

from pathlib import Path
from typing import Any

import click

from analogcorr.common.errors import InputError
from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.TOLERANCE)
def command(**flags: Any) -> None:
    """The largest of each error outside the cells, alone, that keeps a spec.

    Without --yield the spec is for the nominal correlator. An error that you set stays on while
    each of the others is tried.
    """
    invocation = Invocation(flags)
    from analogcorr.analyses.tolerance.compute import tolerance
    from analogcorr.results.result import PICTURES

    if any(Path(path).suffix.lower() in PICTURES for path in invocation.outputs):
        raise InputError("tolerances are a table, and have no figure; save them as .html or .csv")
    invocation.finish(tolerance(invocation.target, **invocation.options))
