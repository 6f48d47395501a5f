"""A cell's deck, nominal or mismatched."""

from typing import Any

from analogcorr.common.caveats import warn
from analogcorr.common.errors import InputError, refuse_options
from analogcorr.common.spelling import option
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.requirements import require_circuit
from analogcorr.options import table
from analogcorr.options.setup import OUTSIDE_OPTIONS
from analogcorr.options.signatures import takes_options


@takes_options(table.NETLIST)
def netlist(
    target: Target,
    *,
    chip: int | None = None,
    cell: int | None = None,
    **options: Any,
) -> str:
    """Write one cell as a self-contained deck, which plain `ngspice -b` runs to print its curve.

    The cell is the nominal one, or with `chip` one of that chip's mismatched cells. A cell on
    shared nodes that tables do not model gets a deck of four lanes, which prints both nodes
    through three records. With `chip`, those are the lanes from `cell` on.

    Returns
    -------
    str
        The deck, with the device models that it needs.

    Examples
    --------
    >>> deck = ac.netlist("mp", temp=85)
    >>> deck.splitlines()[-1]
    '.end'
    """
    correlator = open_correlator(target, options, table.NETLIST.keywords)
    refuse_options(correlator.setup.given, OUTSIDE_OPTIONS, "a deck holds one cell alone")
    if chip is None and cell is not None:
        raise InputError(f"a cell's index needs the chip that it belongs to; add {option('chip')}")
    index = None if chip is None else correlator.setup.parse_chip_index(chip)
    with correlator.engine:
        deck, caveats = require_circuit(correlator, "netlist").deck(index, cell or 0)
    for caveat in caveats:
        warn(caveat, stacklevel=2)
    return deck
