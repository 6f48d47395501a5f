"""`netlist`: a cell as a deck for plain ngspice."""

from typing import Any

import click

from analogcorr.common.files import write_text
from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.frontend.printing import print_json, print_message
from analogcorr.options import table


@click.command()
@click.argument("target")
@add_flags(table.NETLIST)
def command(out: str | None, **flags: Any) -> None:
    """A deck that plain `ngspice -b` runs."""
    invocation = Invocation(flags)
    if out:
        invocation.refuse_overwriting([out])
    from analogcorr.analyses.netlist.compute import netlist

    deck = netlist(invocation.target, **invocation.options)
    if out:
        write_text(out, deck)
        print_message(f"wrote {out}")
    if invocation.as_json:
        print_json({"netlist": deck})
    elif not out:
        click.echo(deck, nl=False)
