"""`sweep`: the SNR over a grid of parameters, corners, temperatures and sizes of correlator."""

from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.SWEEP)
def command(**flags: Any) -> None:
    """SNR over a grid of parameters and conditions.

    Give -p, --corner, --temp, --vdd, -n, --lanes, --input-level, --readout, --calibration, --pilots
    or an error outside the cells several values: a list (1,2,5), a range (START:STOP:POINTS), a
    log range (1n:1u:4:log), or `--corner all`. --chips adds mismatch at each point.
    """
    invocation = Invocation(flags)
    from analogcorr.options.setup import OPTION_AXES

    over = invocation.take_swept_parameters() | invocation.take_swept_options(OPTION_AXES)
    if not over:  # Parameters with one value each still make a sweep, of one point.
        over = invocation.parameters
        invocation.parameters = {}
    from analogcorr.analyses.sweep.compute import sweep

    invocation.finish(sweep(invocation.target, over, **invocation.options))
