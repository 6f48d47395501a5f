"""`detect`: how often a correlator finds a code in noise."""

from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@o.using(o.TARGET, o.DETECTION)
@o.value("--code", "CODE", "gps:5, mseq:8, gold:7:3, barker:13 or a file (default: random).")
@o.value("--chips", "C", "Add the spread over this many mismatched chips.")
@o.value("--chip", "INDEX", "Take this one mismatched chip of the seed's.")
@o.flag("--exact", "Simulate every cell of the chips; use no surrogate.")
@o.using(o.CONDITIONS, o.SIZE[:2], o.READING[1:2], o.NOISE, o.SEED, o.OUTSIDE[1:], o.STATISTICS)
@o.using(o.COLUMNS, o.OUTPUT)
def command(**raw: Any) -> None:
    """Detection probability, ROC and loss against an exact multiplier.

    The input is the code at --input-snr in unit Gaussian noise, and the template is the code, both
    times --input-level. The test is one-sided, at the right lag.
    """
    request = Request(raw, parallel=bool(raw["chips"] or raw["chip"]), reads=raw["code"])
    from analogcorr.analyses.detect.compute import detect

    request.finish(detect(request.target, **request.options))
