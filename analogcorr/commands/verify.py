"""`verify`: one whole chip at transistor level, against the curve-based prediction."""

from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.VERIFY)
def command(**flags: Any) -> None:
    """One whole chip at transistor level, against its cells' curves."""
    invocation = Invocation(flags)
    if flags["deck"]:
        invocation.refuse_overwriting([flags["deck"]])
    from analogcorr.analyses.verify.compute import verify

    invocation.finish(verify(invocation.target, **invocation.options))
