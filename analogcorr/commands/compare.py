"""`compare`: a measurement beside the design that it should match."""

from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@click.argument("file")
@o.value("--with target", "TARGET", "The cell or the ideal shape of the design.", required=True)
@o.flag("--free-offset", "The process need not explain the output's mean level.")
@o.using(o.PARAMETERS, o.COLUMNS, o.CONDITIONS, o.CORRELATOR, o.STATISTICS, o.OUTPUT)
def command(file: str, **raw: Any) -> None:
    """Measured curves beside their simulation and theory.

    FILE holds h against x for one die or many. For a cell that takes x and y, it holds the mean
    reading against the known R instead. Give the --temp and --vdd of the measurement.
    """
    request = Request(raw, parallel=True, reads=file)
    from analogcorr.analyses.compare.compute import compare
    from analogcorr.formats.curves.reading import read_curves

    columns, request.columns = request.columns, {}
    request.finish(compare(read_curves(file, **columns), request.target, **request.options))
