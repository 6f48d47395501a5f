"""`mismatch`: the SNR of many chips, at every calibration level."""

from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request
from analogcorr.frontend.review import review


@click.command()
@o.using(o.CELL, o.CHIPS, o.SPEC, o.LOSS, o.BASELINES, o.COLUMNS, o.OUTPUT)
def command(**raw: Any) -> None:
    """Monte-Carlo over chips: SNR, HDR, yield and sensitivity.

    TARGET is a built-in cell, a .cir file, or a curve file of many traces.
    """
    request = Request(raw, parallel=True)
    from analogcorr.analyses.mismatch.compute import mismatch

    result = mismatch(request.target, **request.options)
    request.finish(result, lambda: review(request, result))
