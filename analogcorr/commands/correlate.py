"""`correlate`: a recording against a code or a second recording, over all lags."""

from typing import Any

import click

from analogcorr.formats.sample_formats import FORMATS
from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request


@click.command()
@click.argument("file")
@o.value(
    "--code",
    "CODE",
    "gps:1-32, mseq:8, gold:7:3, barker:13, a file of chips, or a second recording.",
    required=True,
)
@o.value("--using target", "TARGET", "The correlator.", required=True)
@o.using(o.PARAMETERS)
@o.value("--format", "TYPE", f"Of raw samples, unless the suffix says: {', '.join(FORMATS)}.")
@o.flag("--iq", "The values are pairs of I and Q.")
@o.flag("--conjugate", "The front end stored I - jQ, which reverses every frequency.")
@o.value("--channel", "INDEX", "The channel of FILE to search, from 0.")
@o.value("--code-channel", "INDEX", "The channel of a second recording, from 0.")
@o.value("--rate", "HZ", "Samples a second, like 12MHz (default: the file's own).")
@o.value("--chip-rate", "HZ", "The code's chips a second (default: GPS's, or one a sample).")
@o.value("--carrier", "HZ", "Wipe off a carrier of this frequency.")
@o.value("--doppler", "A:B:POINTS", "Search these shifts of the carrier, in hertz.")
@o.value("--periods", "K", "Sum the powers of this many periods (default: all).")
@o.flag("--once", "The code does not repeat; slide it along the whole recording.")
@o.value("--pfa", "P", "The chance of a false peak in the whole search (default 1e-4).")
@o.value("--chip", "INDEX", "Use the cells of this mismatched chip of the seed's.")
@o.value(
    "--calibration", "LEVEL", "offset (default) takes the chip's own offset off; design does not."
)
@o.using(o.CONDITIONS, o.SIZE[:2], o.READING[1:2], o.NOISE, o.SEED, o.OUTSIDE[1:], o.STATISTICS)
@o.using(o.TABLE, o.UNITS, o.OUTPUT)
def command(file: str, **raw: Any) -> None:
    """Search a recording for a code, through a correlator.

    FILE is raw samples, SigMF, WAV, .npy or a table; --x, --y, --decimal, --sheet and --where say
    how to read a table. --x-unit, --x-center and --y-unit belong to a curve file given to --using.
    """
    table = {name: raw.pop(name) for name in ("x", "y", "decimal", "sheet", "where")}
    request = Request(raw, parallel=raw["chip"] is not None, reads=file)
    request.protect(request.outputs, raw["code"])
    from analogcorr.analyses.correlate.compute import correlate

    request.finish(correlate(file, using=request.target, **table, **request.options))
