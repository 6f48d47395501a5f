"""`export`: a design as files for a system simulator, for xschem and for LVS."""

from typing import Any

import click

from analogcorr.common.errors import refuse_options
from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.EXPORT)
def command(out: str, **flags: Any) -> None:
    """A Verilog-A model, an xschem schematic and an array for LVS.

    TARGET is a cell, or a sizing that `size` saved as .json or .nc. An ideal shape or a file of
    curves gives the model alone.
    """
    invocation = Invocation(flags)
    from analogcorr.analyses.export.compute import export
    from analogcorr.analyses.export.sized import SizedCell, is_saved_result

    if is_saved_result(flags["target"]):
        refuse_options(invocation.columns, invocation.columns, "a sizing is no file of curves")
        sized = SizedCell.of(flags["target"]).with_parameters(invocation.parameters)
        invocation.finish(export(sized, out, **invocation.options))
    invocation.finish(export(invocation.target, out, **invocation.options))
