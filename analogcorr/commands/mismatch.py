"""`mismatch`: the SNR of many chips, at every calibration level."""

from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.frontend.report_extras import parts_for_cell
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.MISMATCH)
def command(**flags: Any) -> None:
    """Monte-Carlo over chips: SNR, HDR, yield and sensitivity.

    TARGET is a built-in cell, a .cir file, or a curve file of many traces.
    """
    invocation = Invocation(flags)
    from analogcorr.analyses.mismatch.compute import mismatch

    result = mismatch(invocation.target, **invocation.options)
    invocation.finish(result, lambda: parts_for_cell(invocation.target, invocation.options, result))
