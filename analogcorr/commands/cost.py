"""`cost`: what a correlation costs in area, power, time and energy, and its device noise."""

from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.COST)
def command(**flags: Any) -> None:
    """Area, power, settling time, energy and noise of a cell, beside digital rivals."""
    invocation = Invocation(flags)
    from analogcorr.analyses.cost.compute import cost

    invocation.finish(cost(invocation.target, **invocation.options))
