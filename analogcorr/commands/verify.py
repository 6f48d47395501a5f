"""`verify`: one whole chip at transistor level, against the curve-based prediction."""

from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@o.using(o.TARGET)
@o.value("--load", "OHMS", "The load on the shared wires (default: one that disturbs nothing).")
@o.value("--vectors", "COUNT", "Sample vectors, from R = -0.9 to 0.9 (default 19).")
@o.value("--deck", "FILE", "Write the array's netlist here.")
@o.using(o.CHIP, o.CONDITIONS, o.CORRELATOR, o.STATISTICS, o.OUTPUT)
def command(**raw: Any) -> None:
    """One whole chip at transistor level, against its cells' curves."""
    request = Request(raw, parallel=True)
    request.protect([raw["deck"]] if raw["deck"] else [])
    from analogcorr.analyses.verify.compute import verify

    request.finish(verify(request.target, **request.options))
