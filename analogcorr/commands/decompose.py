"""`decompose`: a real cell in the paper's terms, as weights wₗ at knots αₗ."""

from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@o.using(o.TARGET)
@o.value("--terms", "L", "At most this many (default: the fewest that fit well).")
@o.using(o.CONDITIONS, o.READING, o.COLUMNS, o.OUTPUT)
def command(**raw: Any) -> None:
    """A curve as the paper's piecewise-linear mixture."""
    request = Request(raw)
    from analogcorr.analyses.decompose.compute import decompose

    request.finish(decompose(request.target, **request.options))
