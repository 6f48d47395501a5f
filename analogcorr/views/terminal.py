"""Paragraphs and tables as text, on a terminal or in a string."""

import io
import re
from collections.abc import Iterable

import rich.table
from rich import box
from rich.console import Console

from analogcorr.common.text import printable_text
from analogcorr.views.blocks import Mark, Table

# In characters. Long lines are the terminal's to wrap, since rich would cut a number in two.
_UNLIMITED_WIDTH = 10_000
# Where a column's heading may break into two lines: before its unit or its qualifier.
_HEADING_BREAK = re.compile(r" (?=\(|at |of )")


def _plain_text(value: str | Mark) -> str:
    """The text of a paragraph or a cell with keyboard characters, so that numbers can be pasted."""
    text = value.text if isinstance(value, Mark) else value
    return re.sub(r"−(?=\d)", "-", printable_text(text)).replace("\N{NBSP}", " ")


def _rich_table(table: Table, *, narrow: bool) -> rich.table.Table:
    """The table as rich draws it. A `narrow` one has less padding, and headings on two lines."""
    rich_table = rich.table.Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        show_header=bool(table.heads),
        pad_edge=False,
        collapse_padding=narrow,
    )
    heads = table.heads or [""] * len(table.align)
    for head, align in zip(heads, table.align, strict=True):
        text = _plain_text(head)
        if narrow:
            text = _HEADING_BREAK.sub("\n", text, count=1)
        rich_table.add_column(text, justify="right" if align == "r" else "left")
    for row in table.rows:
        rich_table.add_row(*map(_plain_text, row))
    return rich_table


def _print_blocks(console: Console, blocks: Iterable[str | Table]) -> None:
    """Print the blocks, with a blank line around each table. Empty text is left out."""
    available_width = console.width if console.is_terminal else _UNLIMITED_WIDTH
    console.width = _UNLIMITED_WIDTH
    previous = None
    for block in filter(None, blocks):
        if isinstance(block, Table) or isinstance(previous, Table):
            console.print()
        if isinstance(block, Table):
            rich_table = _rich_table(block.compact(), narrow=False)
            if console.measure(rich_table).maximum > available_width:
                rich_table = _rich_table(block.compact(), narrow=True)
            console.print(rich_table)
        else:
            console.print(_plain_text(block), soft_wrap=True)
        previous = block


def show(blocks: Iterable[str | Table]) -> None:
    """Print paragraphs and tables on stdout."""
    # Markup is off, so that a user's `[name]` stays text.
    _print_blocks(Console(markup=False, highlight=False, emoji=False), blocks)


def as_text(blocks: Iterable[str | Table]) -> str:
    """What `show` prints into a file, without the final newline."""
    text = io.StringIO()
    console = Console(
        file=text,
        force_terminal=False,
        force_jupyter=False,
        markup=False,
        highlight=False,
        emoji=False,
    )
    _print_blocks(console, blocks)
    return text.getvalue().removesuffix("\n")
