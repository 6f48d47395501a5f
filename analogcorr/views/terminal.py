"""Paragraphs and tables as text, on a terminal or in a string.

rich only says how wide a character is. Importing and running its tables would take a tenth of the
time of a short command.
"""

import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rich.cells import cell_len

from analogcorr.common.text import printable_text
from analogcorr.views.blocks import Mark, Table

# Where a column's heading may break into two lines: before its unit or its qualifier.
_HEADING_BREAK = re.compile(r" (?=\(|at |of )")
# Characters that would ring the bell or move the cursor.
_CONTROL_CHARACTER = re.compile(r"[\a\b\v\f\r]")
_BOLD, _NOT_BOLD = "\x1b[1m", "\x1b[0m"


class _Rules(NamedTuple):
    """The characters between two columns, below the headings, and where those two meet."""

    vertical: str
    horizontal: str
    crossing: str


_UNICODE_RULES, _ASCII_RULES = _Rules(" ", "─", "─"), _Rules("|", "-", "+")


class _Medium(NamedTuple):
    """What the text is for.

    width: the characters in a line of a terminal, or None for no limit. A line that is longer all
        the same is the terminal's to wrap, so that no number is cut in two.
    """

    width: int | None = None
    rules: _Rules = _UNICODE_RULES
    has_bold: bool = False


def _plain_text(value: str | Mark) -> str:
    """The text of a paragraph or a cell with keyboard characters, so that numbers can be pasted."""
    text = value.text if isinstance(value, Mark) else value
    text = _CONTROL_CHARACTER.sub("", printable_text(text)).expandtabs()
    return re.sub(r"−(?=\d)", "-", text).replace("\N{NBSP}", " ")


def _padded(text: str, width: int, align: str) -> str:
    """One line of a cell, filled to `width`: on its left if `align` is `r`, else on its right."""
    if align == "r":
        text = text.rstrip()
        return " " * (width - cell_len(text)) + text
    return text + " " * (width - cell_len(text))


def _row_lines(
    cells: list[list[str]], widths: list[int], align: str, gap: str, *, at_bottom: bool = False
) -> Iterator[str]:
    """The lines of a row whose cells are lists of lines. Short cells stand at the row's top, unless
    `at_bottom` is set."""
    height = max(map(len, cells))
    columns = []
    for lines, width, side in zip(cells, widths, align, strict=True):
        blank = [""] * (height - len(lines))
        filled = blank + lines if at_bottom else lines + blank
        columns.append([_padded(line, width, side) for line in filled])
    return map(gap.join, zip(*columns, strict=True))


def _table_lines(table: Table, medium: _Medium, *, narrow: bool = False) -> list[str]:
    """The lines of a table. One that is too wide for the medium is made `narrow`, with less space
    between its columns and with headings on two lines."""
    heads = [_plain_text(head) for head in table.heads]
    if narrow:
        heads = [_HEADING_BREAK.sub("\n", head, count=1) for head in heads]
    heading = [head.split("\n") for head in heads]
    rows = [[_plain_text(cell).split("\n") for cell in row] for row in table.rows]
    columns = zip(*([heading] if heading else []), *rows, strict=True)
    widths = [max(cell_len(line) for cell in column for line in cell) for column in columns]
    rules, after_rule = medium.rules, 0 if narrow else 1
    gap = " " + rules.vertical + " " * after_rule
    if medium.width and not narrow and sum(widths) + len(gap) * (len(widths) - 1) > medium.width:
        return _table_lines(table, medium, narrow=True)

    lines = []
    if heading:
        for line in _row_lines(heading, widths, table.align, gap, at_bottom=True):
            lines.append(_BOLD + line + _NOT_BOLD if medium.has_bold else line)
        crossing = rules.horizontal + rules.crossing + rules.horizontal * after_rule
        lines.append(crossing.join(rules.horizontal * width for width in widths))
    for row in rows:
        lines += _row_lines(row, widths, table.align, gap)
    return lines


def _lines(blocks: Iterable[str | Table], medium: _Medium) -> Iterator[str]:
    """The blocks' lines, with a blank one around each table. Empty text is left out."""
    previous = None
    for block in filter(None, blocks):
        if isinstance(block, Table) or isinstance(previous, Table):
            yield ""
        if isinstance(block, Table):
            yield from _table_lines(block.compact(), medium)
        else:
            yield _plain_text(block)
        previous = block


def _medium_of_stdout() -> _Medium:
    """What stdout can show."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    rules = _UNICODE_RULES if encoding.lower().startswith("utf") else _ASCII_RULES
    is_terminal = sys.stdout is not None and sys.stdout.isatty()
    if not (is_terminal or os.environ.get("FORCE_COLOR")):
        return _Medium(rules=rules)
    has_bold = os.environ.get("TERM", "").lower() not in ("dumb", "unknown")
    return _Medium(shutil.get_terminal_size().columns, rules, has_bold)


def show(blocks: Iterable[str | Table]) -> None:
    """Print paragraphs and tables on stdout."""
    text = "".join(f"{line}\n" for line in _lines(blocks, _medium_of_stdout()))
    print(text, end="", flush=True)


def as_text(blocks: Iterable[str | Table]) -> str:
    """What `show` prints into a file, without the final newline."""
    return "\n".join(_lines(blocks, _Medium()))
