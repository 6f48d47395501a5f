"""A cell's deck, nominal or mismatched."""

from typing import Unpack

from analogcorr.common.caveats import warn
from analogcorr.common.errors import InputError, refuse
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.requirements import require_circuit
from analogcorr.options.setup import CHIP_OPTIONS, OUTSIDE_OPTIONS, ChipOptions


def netlist(
    target: Target,
    *,
    chip: int | None = None,
    cell: int | None = None,
    **options: Unpack[ChipOptions],
) -> str:
    """A self-contained deck that plain `ngspice -b` runs; it prints x and h.

    With `chip` it is that chip's mismatched cell number `cell` (default 0). Cells 0 to
    lanes − 1 take x + y, and the rest take x − y.
    """
    correlator = open_correlator(target, options, CHIP_OPTIONS)
    refuse(correlator.setup.given, OUTSIDE_OPTIONS, "a deck holds one cell alone")
    if chip is None and cell is not None:
        raise InputError("a cell's index needs the chip that it belongs to; add --chip")
    index = None if chip is None else correlator.setup.chip_index(chip)
    with correlator.engine:
        deck, notes = require_circuit(correlator, "netlist").deck(index, cell or 0)
    for note in notes:
        warn(note, stacklevel=2)
    return deck
