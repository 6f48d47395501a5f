"""`analyze`: one curve, its g(R), its error and its SNR."""

from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request
from analogcorr.frontend.review import review


@click.command()
@o.using(o.CELL, o.BASELINES, o.COLUMNS, o.OUTPUT)
def command(**raw: Any) -> None:
    """Curve, g(R), error and SNR of one correlator.

    TARGET is a built-in cell (mp), an ideal shape (ideal:mp), a .cir file, or a curve file.
    """
    request = Request(raw)
    from analogcorr.analyses.analyze.compute import analyze

    result = analyze(request.target, **request.options)
    request.finish(result, lambda: review(request, result))
