"""`replay`: one chip again, from its seed and index."""

from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.REPLAY)
def command(**flags: Any) -> None:
    """Simulate every cell of one chip of a mismatch run.

    Give the options and the seed of that run. --chip likeliest is the chip nearest to the nominal
    one that just fails --snr or --hdr.
    """
    invocation = Invocation(flags)
    invocation.options.setdefault("chip", table.REPLAY["chip"].default)
    from analogcorr.analyses.replay.compute import replay

    invocation.finish(replay(invocation.target, **invocation.options))
