"""`sample`: the error of a correlator, measured by pushing random records through it."""

from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.SAMPLE)
def command(**flags: Any) -> None:
    """Error and SNR measured from random records."""
    invocation = Invocation(flags)
    from analogcorr.analyses.sample.compute import sample

    invocation.finish(sample(invocation.target, **invocation.options))
