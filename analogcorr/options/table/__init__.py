"""The table of options: each is declared once, and each command has one `OptionSet` of them.

The flags, the functions' signatures and docstrings, the defaults and parsing of `Setup`, the axes
of a sweep and the manual's reference all come from here. `--help` imports the table, so it must not
import numpy.

To add an option to one command, put an `Option` in that command's set, and name its keyword in the
function that uses it. To add one to many, put it in a group in `shared.py`, and give `Setup` the
attribute that the analyses will read.
"""

from analogcorr.options.table.cells import (
    ANALYZE,
    COMPARE,
    COST,
    EXPORT,
    MISMATCH,
    NETLIST,
    REPLAY,
    TOLERANCE,
    VERIFY,
)
from analogcorr.options.table.designs import DEMO, RUN, SIZE, SWEEP
from analogcorr.options.table.installation import JSON_ONLY, PDK_INSTALL
from analogcorr.options.table.signals import (
    CALIBRATE,
    CORRELATE,
    DECOMPOSE,
    DETECT,
    ESTIMATE,
    SAMPLE,
    SAMPLE_CORRELATOR,
)

__all__ = [
    "ANALYZE",
    "CALIBRATE",
    "COMPARE",
    "CORRELATE",
    "COST",
    "DECOMPOSE",
    "DEMO",
    "DETECT",
    "ESTIMATE",
    "EXPORT",
    "JSON_ONLY",
    "MISMATCH",
    "NETLIST",
    "PDK_INSTALL",
    "REPLAY",
    "RUN",
    "SAMPLE",
    "SAMPLE_CORRELATOR",
    "SIZE",
    "SWEEP",
    "TOLERANCE",
    "VERIFY",
]
