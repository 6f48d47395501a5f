"""`decompose`: a real cell in the paper's terms, as weights wₗ at knots αₗ."""

from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.DECOMPOSE)
def command(**flags: Any) -> None:
    """A curve as the paper's piecewise-linear mixture."""
    invocation = Invocation(flags)
    from analogcorr.analyses.decompose.compute import decompose

    invocation.finish(decompose(invocation.target, **invocation.options))
