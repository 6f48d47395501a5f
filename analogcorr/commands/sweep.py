"""`sweep`: the SNR over a grid of parameters, corners, temperatures and sizes of correlator."""

from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@o.using(o.CELL, o.CHIPS, o.SPEC, o.LOSS)
@o.flag("--cost", "Add settling, energy and noise at each point.")
@o.using(o.COLUMNS, o.OUTPUT)
def command(**raw: Any) -> None:
    """SNR over a grid of parameters and conditions.

    Give -p, --corner, --temp, --vdd, -n, --lanes, --input-level, --readout or an error outside the
    cells several values: a list (1,2,5), a range (START:STOP:POINTS), a log range (1n:1u:4:log),
    or `--corner all`. --chips adds mismatch at each point.
    """
    request = Request(raw, parallel=True)
    from analogcorr.options.setup import OPTION_AXES

    over = request.take_ranges(OPTION_AXES, parameters=True)
    if not over:  # One value is still a sweep, of one point.
        over, request.parameters = request.parameters, {}
    from analogcorr.analyses.sweep.compute import sweep

    request.finish(sweep(request.target, over, **request.options))
