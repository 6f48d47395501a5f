"""`replay`: one chip again, from its seed and index."""

from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@o.using(o.CELL)
@o.value("--chip", "INDEX", "Which chip of the seed's (default 0), or likeliest.")
@o.using(o.SPEC[:2], o.LEVEL, o.STATISTICS, o.COLUMNS, o.OUTPUT)
def command(**raw: Any) -> None:
    """Simulate every cell of one chip of a mismatch run.

    Give the options and the seed of that run. --chip likeliest is the chip nearest to the nominal
    one that just fails --snr or --hdr.
    """
    request = Request(raw, parallel=True)
    request.options.setdefault("chip", 0)
    from analogcorr.analyses.replay.compute import replay

    request.finish(replay(request.target, **request.options))
