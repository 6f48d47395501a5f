"""`detect`: how often a correlator finds a code in noise."""

from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.DETECT)
def command(**flags: Any) -> None:
    """Detection probability, ROC and loss against an exact multiplier.

    The input is the code at --input-snr in unit Gaussian noise, and the template is the code, both
    times --input-level. The test is one-sided, at the right lag.
    """
    invocation = Invocation(flags, reads=flags["code"])
    from analogcorr.analyses.detect.compute import detect

    invocation.finish(detect(invocation.target, **invocation.options))
