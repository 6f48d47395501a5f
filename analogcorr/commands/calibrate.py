"""`calibrate`: the paper's polynomial inverse, learned from readings at known R."""

from typing import Any

import click

from analogcorr.common.errors import InputError
from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@click.argument("target", required=False)
@o.value("--readings", "FILE", "Learn from your own two columns: the known R, and the reading.")
@o.value("--cal-samples", "M", "Samples at each known R (default 131072).")
@o.using(o.PARAMETERS, o.SIGNALS, o.CONDITIONS, o.SIZE, o.READING, o.NOISE, o.SEED)
@o.using(o.OUTSIDE[1:], o.STATISTICS, o.COLUMNS, o.OUTPUT)
def command(**raw: Any) -> None:
    """Learn R as a polynomial in the reading, of --degree 5 by default.

    Save it with --out FILE.json, and give that file to `estimate --using`.
    """
    request = Request(raw, parallel=raw["chip"] is not None, reads=raw["readings"])
    if not raw["target"] and (request.parameters or request.columns):
        raise InputError("-p and the column options belong to a TARGET; leave them out")
    from analogcorr.analyses.calibrate.compute import calibrate

    request.finish(calibrate(raw["target"] and request.target, **request.options))
