"""The netlists and nominal runs that an engine's circuits share.

The points of a sweep over corners all need the run at the calibration's condition, and a search
for a tolerance comes back to the same temperatures. Circuits find each other's work by the values
that decide it, since a task in a worker process gets a copy of its cell and its process.
"""

from typing import Any

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.caching import RecentValues
from analogcorr.common.packing import UnpackableError
from analogcorr.correlators.identity import digest_of, kept_digest_of
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.spice.cell import Cell

# Work is kept for this many conditions, which bounds the memory of a long sweep.
_CONDITIONS_KEPT = 8


class SharedWork:
    """What was last made for one cell, process and grid.

    first_netlists: the first that was built at each corner, by that corner and by whether the
        models have die-to-die variables.
    netlists, runs: by the condition, and by whether the models have those variables.
    """

    def __init__(self) -> None:
        self.first_netlists: RecentValues[Circuit] = RecentValues(_CONDITIONS_KEPT)
        self.netlists: RecentValues[Circuit] = RecentValues(_CONDITIONS_KEPT)
        self.runs: RecentValues[Any] = RecentValues(_CONDITIONS_KEPT)


def shared_work(kind: type, cell: Cell, setup: Setup, engine: Engine) -> SharedWork:
    """The work of the engine's circuits of this class, with this cell, process, grid, model and
    wiring."""
    try:
        digests = kept_digest_of(cell), kept_digest_of(setup.process), digest_of(setup.grid)
    except UnpackableError:
        return SharedWork()
    work: SharedWork = engine.memory.get((kind, *digests, setup.model, setup.wiring), SharedWork)
    return work
