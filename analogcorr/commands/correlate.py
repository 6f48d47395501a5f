"""`correlate`: a recording against a code or a second recording, over all lags."""

from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table
from analogcorr.options.table.files import SAMPLE_COLUMNS


@click.command()
@click.argument("file")
@add_flags(table.CORRELATE)
def command(file: str, **flags: Any) -> None:
    """Search a recording for a code, through a correlator.

    FILE is raw samples, SigMF, WAV, .npy or a table; --x, --y, --decimal, --sheet and --where say
    how to read a table. --x-unit, --x-center and --y-unit belong to a curve file given to --using.
    """
    # These describe FILE, and must not be taken for the columns of the target.
    columns = {option.keyword: flags.pop(option.keyword) for option in SAMPLE_COLUMNS}
    invocation = Invocation(flags, target_from="using", reads=file)
    invocation.refuse_overwriting(invocation.outputs, flags["code"])
    from analogcorr.analyses.correlate.compute import correlate

    invocation.finish(correlate(file, using=invocation.target, **columns, **invocation.options))
