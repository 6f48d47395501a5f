"""A result as it appears in a Python session: as text at the prompt, and as HTML in a notebook."""

from collections.abc import Sequence

from analogcorr.common.caveats import codes_of
from analogcorr.results.report import verdict_banner
from analogcorr.results.view import Description
from analogcorr.views.blocks import Table
from analogcorr.views.wording import sentence


class SummaryText(str):
    """Text that a prompt or a notebook shows as it is printed, without quotes or escapes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def summary_text(result: Description) -> SummaryText:
    """What the result's command prints on stdout, without the final newline."""
    from analogcorr.views.terminal import as_text

    return SummaryText(as_text(result.brief))


def summary_html(class_name: str, result: Description, warnings: Sequence[str]) -> str:
    """The result's verdict, headline, tables and warnings as HTML, each said once.

    `warnings` are the result's own. Those of its page leave out the failures, which a page lists
    apart.
    """
    from analogcorr.views.notebook import notebook_html

    banner = verdict_banner([result])
    has_verdict = banner.good is not None or banner.undecided
    headline = sentence(result.headline)
    shown_sentences = {headline}
    if has_verdict:
        shown_sentences |= {banner.text, banner.detail}
    blocks = [
        block
        for block in [*result.view.brief, result.drift_advice]
        if isinstance(block, Table) or (block and sentence(block) not in shown_sentences)
    ]
    headline_in_verdict = has_verdict and headline in (banner.text, banner.detail)
    return notebook_html(
        title=f"{class_name} of {result.provenance.target}",
        conditions=result.setting,
        headline="" if headline_in_verdict else headline,
        verdict=banner if has_verdict else None,
        blocks=blocks,
        warnings=list(zip(codes_of(warnings), warnings, strict=True)),
    )
