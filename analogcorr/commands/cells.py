"""`cells`: list the built-in cells, or print one."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from analogcorr.common.files import read_text
from analogcorr.common.units import spice_number
from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.printing import print_json
from analogcorr.options import table

if TYPE_CHECKING:
    from analogcorr.spice.cell import Cell


@click.command()
@click.argument("name", required=False)
@add_flags(table.JSON_ONLY)
def command(name: str | None, as_json: bool) -> None:
    """List the built-in cells, or print the netlist of one to copy."""
    from analogcorr.spice.cell import cell, cells

    chosen = [cell(name)] if name else cells()
    if as_json:
        print_json({"cells": list(map(_json_entry, chosen))})
    elif name:
        click.echo(read_text(chosen[0].path), nl=False)
    else:
        _print_list(chosen)


def _json_entry(cell: Cell) -> dict[str, Any]:
    """A cell's name, its description, and all that its file declares about each parameter."""
    parameters = {name: asdict(declaration) for name, declaration in cell.declared.items()}
    return {"name": cell.name, "description": cell.description, "parameters": parameters}


def _print_list(cells: list[Cell]) -> None:
    """Print each cell's description, and under it the values of its parameters."""
    for cell in cells:
        values = (f"{name}={spice_number(value)}" for name, value in cell.parameters.items())
        click.echo(f"{cell.name}: {cell.description}")
        click.echo("  " + " ".join(values))
    click.echo("\n`analogcorr cells NAME` prints a netlist, with the meaning of each parameter.")
