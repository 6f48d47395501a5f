"""`calibrate`: the paper's polynomial inverse, learned from readings at known R."""

from typing import Any

import click

from analogcorr.common.errors import InputError
from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("target", required=False)
@add_flags(table.CALIBRATE)
def command(**flags: Any) -> None:
    """Learn R as a polynomial in the reading.

    Save it with --out FILE.json, and give that file to `estimate --using`.
    """
    invocation = Invocation(flags, reads=flags["readings"])
    target = flags["target"]
    if not target and (invocation.parameters or invocation.columns):
        raise InputError("-p and the column options belong to a TARGET; leave them out")
    from analogcorr.analyses.calibrate.compute import calibrate

    if target:
        target = invocation.target
    invocation.finish(calibrate(target, **invocation.options))
