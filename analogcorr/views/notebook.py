"""A result as a fragment of HTML, which a notebook shows under a cell."""

from collections.abc import Sequence

from analogcorr.common.text import printable_text
from analogcorr.views.blocks import Banner, Table
from analogcorr.views.templates import render


def notebook_html(
    *,
    title: str,
    conditions: str,
    headline: str,
    verdict: Banner | None,
    blocks: Sequence[str | Table],
    warnings: Sequence[tuple[str, str]],
) -> str:
    """The fragment, with all text escaped, no script, and styles that apply to it alone.

    `blocks` are the paragraphs and tables of the body, and each warning is a (code, text).
    """
    html = render(
        "notebook.html.jinja",
        title=title,
        conditions=conditions,
        headline=headline,
        verdict=verdict,
        blocks=[block.compact() if isinstance(block, Table) else block for block in blocks],
        warnings=warnings,
    )
    return printable_text(html)
