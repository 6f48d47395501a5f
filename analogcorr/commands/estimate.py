"""`estimate`: R and its confidence interval from a user's samples, through a correlator."""

from typing import Any

import click

from analogcorr.common.errors import InputError
from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table
from analogcorr.options.table.files import SAMPLE_COLUMNS


@click.command()
@click.argument("file")
@add_flags(table.ESTIMATE)
def command(file: str, **flags: Any) -> None:
    """R of two columns of samples, with a 95% interval.

    FILE is CSV, a workbook, .npy, .npz, .mat or WAV; --x, --y, --decimal and --sheet say how to
    read it. --x-unit, --x-center and --y-unit belong to a curve file given to --using. --where
    applies to whichever of the two files has that name.
    """
    # These describe FILE, and must not be taken for the columns of the target.
    columns = {option.keyword: flags.pop(option.keyword) for option in SAMPLE_COLUMNS}
    invocation = Invocation(flags, target_from="using", reads=file)
    from analogcorr.analyses.estimate.compute import estimate, is_calibration, split_selection

    using = flags["using"]
    if is_calibration(using):
        if invocation.parameters or invocation.columns:
            raise InputError("a saved calibration has fixed its curve; leave out -p and the units")
    else:
        columns["where"], curve_selection = split_selection(file, using, columns)
        if curve_selection:
            invocation.columns["where"] = curve_selection
        using = invocation.target
    invocation.finish(estimate(file, using=using, **columns, **invocation.options))
