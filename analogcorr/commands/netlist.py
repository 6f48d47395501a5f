"""`netlist`: a cell as a deck for plain ngspice."""

from typing import Any

import click

from analogcorr.common.files import write_text
from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request, print_json, tell


@click.command()
@o.using(o.TARGET, o.CONDITIONS)
@o.value("--chip", "INDEX", "Write a mismatched cell of this chip.")
@o.value("--cell", "INDEX", "Which of that chip's 2·lanes cells (default 0).")
@o.using(o.CORRELATOR, o.STATISTICS, o.RUNNING)
@o.value("--out", "FILE", "Write the deck here, not to stdout.")
@o.using(o.JSON)
def command(out: str | None, **raw: Any) -> None:
    """A deck that plain `ngspice -b` runs."""
    request = Request(raw)
    request.protect([out] if out else [])
    from analogcorr.analyses.netlist.compute import netlist

    deck = netlist(request.target, **request.options)
    if out:
        write_text(out, deck)
        tell(f"wrote {out}")
    if request.as_json:
        print_json({"netlist": deck})
    elif not out:
        click.echo(deck, nl=False)
