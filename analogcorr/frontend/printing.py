"""What a command prints besides its tables: JSON on stdout, and messages on stderr."""

import contextlib
import json
from typing import Any

import click

from analogcorr.common.text import printable_text


def print_json(document: dict[str, Any]) -> None:
    """Print one object of strict JSON, which has no NaN, on stdout."""
    click.echo(json.dumps(document, allow_nan=False))


def print_message(message: str) -> None:
    """Print a line on stderr."""
    # Even if stderr is a file on a full disk, the exit status must still be the right one.
    with contextlib.suppress(OSError):
        click.echo(printable_text(message), err=True)
