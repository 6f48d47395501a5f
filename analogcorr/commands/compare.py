"""`compare`: a measurement beside the design that it should match."""

from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("file")
@add_flags(table.COMPARE)
def command(file: str, **flags: Any) -> None:
    """Measured curves beside their simulation and theory.

    FILE holds h against x for one die or many. For a cell that takes x and y, it holds the mean
    reading against the known R instead. Give the --temp and --vdd of the measurement.
    """
    invocation = Invocation(flags, target_from="design", reads=file)
    from analogcorr.analyses.compare.compute import compare
    from analogcorr.formats.curves.reading import read_curves

    # The column options describe the measurement here, and not the target.
    measured = read_curves(file, **invocation.columns)
    invocation.columns = {}
    invocation.finish(compare(measured, invocation.target, **invocation.options))
