"""`sample`: the error of a correlator, measured by pushing random records through it."""

from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@o.using(o.TARGET)
@o.value("--trials", "T", "Records at each R (default 1000, and fewer for N above 1024).")
@o.using(
    o.SIGNALS, o.CONDITIONS, o.CORRELATOR, o.OUTSIDE, o.LEVEL, o.STATISTICS, o.COLUMNS, o.OUTPUT
)
def command(**raw: Any) -> None:
    """Error and SNR measured from random records."""
    request = Request(raw, parallel=raw["chip"] is not None)
    from analogcorr.analyses.sample.compute import sample

    request.finish(sample(request.target, **request.options))
