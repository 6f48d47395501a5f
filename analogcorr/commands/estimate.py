"""`estimate`: R and its confidence interval from a user's samples, through a correlator."""

from typing import Any

import click

from analogcorr.common.errors import InputError
from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@click.argument("file")
@o.value("--using target", "TARGET", "The correlator, or a saved calibration.", required=True)
@o.using(o.PARAMETERS, o.HADAMARD)
@o.value("--scale", "SX[,SY]", "The known standard deviation (default: standardise).")
@o.using(o.TABLE, o.CONDITIONS, o.READING, o.HELD, o.SEED, o.UNITS, o.OUTPUT)
def command(file: str, **raw: Any) -> None:
    """R of two columns of samples, with a 95% interval.

    FILE is CSV, a workbook, .npy, .npz, .mat or WAV; --x, --y, --decimal and --sheet say how to
    read it. --x-unit, --x-center and --y-unit belong to a curve file given to --using. --where
    applies to whichever of the two files has that name.
    """
    table = {name: raw.pop(name) for name in ("x", "y", "decimal", "sheet", "where")}
    request = Request(raw, reads=file)
    from analogcorr.analyses.estimate.compute import estimate, names_calibration, share_selection

    using = raw["target"]
    if not names_calibration(using):
        table["where"], of_curve = share_selection(file, using, table)
        request.columns |= {"where": of_curve} if of_curve else {}
        using = request.target
    elif request.parameters or request.columns:
        raise InputError("a saved calibration has fixed its curve; leave out -p and the units")
    request.finish(estimate(file, using=using, **table, **request.options))
