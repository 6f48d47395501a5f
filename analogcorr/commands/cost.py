"""`cost`: what a correlation costs in area, power, time and energy, and its device noise."""

from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@o.using(o.CELL, o.BASELINES, o.OUTPUT)
def command(**raw: Any) -> None:
    """Area, power, settling time, energy and noise of a cell, beside digital rivals."""
    request = Request(raw)
    from analogcorr.analyses.cost.compute import cost

    request.finish(cost(request.target, **request.options))
