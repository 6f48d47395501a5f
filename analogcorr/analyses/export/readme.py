"""The README of an export's folder."""

import re
from collections.abc import Sequence

from analogcorr.analyses.export.part import ExportPart, Origin, one_line
from analogcorr.analyses.export.result import left_out_lines

README = "README.md"
# The characters that would start emphasis, code, a link or HTML within a line of Markdown.
_MARKUP = re.compile(r"[\\`*_\[\]<>&]")


def markdown_text(text: str) -> str:
    """Text as one line that Markdown shows as it is."""
    return _MARKUP.sub(r"\\\g<0>", one_line(text))


def readme_text(
    origin: Origin, parts: Sequence[ExportPart], left_out: dict[str, str], warnings: Sequence[str]
) -> str:
    """What the folder was made from, how to use each part, and what was left out."""
    blocks = [
        f"# An export of {markdown_text(origin.provenance.target)}",
        "\n".join(f"    {line}" for line in origin.lines),
    ]
    for part in parts:
        if part.files:
            blocks += [f"## {part.title}", part.readme.strip()]
    for heading, items in (("Left out", left_out_lines(left_out)), ("Warnings", warnings)):
        if items:
            blocks += [f"## {heading}", "\n".join(f"- {markdown_text(item)}" for item in items)]
    return "\n\n".join(blocks) + "\n"
