"""`pdk`: the open PDKs."""

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import print_json


@click.group(invoke_without_command=True)
@o.using(o.JSON)
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """Install and list the open PDKs."""
    if context.invoked_subcommand is None:
        context.invoke(list_pdks, as_json=as_json)


@command.command("list")
@o.using(o.JSON)
def list_pdks(as_json: bool) -> None:
    """Say where each PDK's models are."""
    from analogcorr.processes.installing import PDKS

    found = {name: entry.find() for name, entry in PDKS.items()}
    if as_json:
        entries = [
            {"name": k, "installed": bool(v), "folder": v and str(v[0])} for k, v in found.items()
        ]
        print_json({"pdks": entries})
        return
    for name, entry in PDKS.items():
        click.echo(f"{name:<7} {entry.status}")


@command.command()
@click.argument("name")
@o.value("--wheel", "FILE", "Take the models from this copy of the pinned wheel.")
@o.using(o.JSON)
def install(name: str, wheel: str | None, as_json: bool) -> None:
    """Fetch the models of sky130 (a 38 MB download), gf180 or sg13g2.

    sg13g2 brings the Verilog-A compiler (92 MB) unless there is one; openvaf fetches that alone.
    """
    from analogcorr.processes.installing import install_pdk

    folder = install_pdk(name, wheel)
    if as_json:
        print_json({"name": name, "folder": str(folder)})
    else:
        click.echo(f"{name} is installed in {folder}")
