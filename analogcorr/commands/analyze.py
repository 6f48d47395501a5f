"""`analyze`: one curve, its g(R), its error and its SNR."""

from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.frontend.report_extras import parts_for_cell
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.ANALYZE)
def command(**flags: Any) -> None:
    """Curve, g(R), error and SNR of one correlator.

    TARGET is a built-in cell (mp), an ideal shape (ideal:mp), a .cir file, or a curve file.
    """
    invocation = Invocation(flags)
    from analogcorr.analyses.analyze.compute import analyze

    result = analyze(invocation.target, **invocation.options)
    invocation.finish(result, lambda: parts_for_cell(invocation.target, invocation.options, result))
