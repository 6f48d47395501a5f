"""Simulating every cell of one chip."""

from typing import Unpack

from analogcorr.commands.analyze.compute import analysis_of
from analogcorr.commands.replay.result import Chip
from analogcorr.correlators.kinds import Target, opened
from analogcorr.correlators.options import CHIP_OPTIONS, ChipOptions
from analogcorr.correlators.provenance import Spelling
from analogcorr.results.result import announced

SPELLING = Spelling("replay", idle=("chips", "exact"))


def replay(target: Target, *, chip: int, **options: Unpack[ChipOptions]) -> Chip:
    """Simulate every cell of one chip of a `mismatch` run. Give that run's options."""
    correlator = opened(target, options, CHIP_OPTIONS)
    setup, index = correlator.setup, correlator.setup.chip_index(chip)
    with correlator.engine:
        nominal, cells = analysis_of(correlator), correlator.chip(index)
        curves, found = cells.curves, correlator.judge()(cells.moments, index)
        arguments = ["--chip", str(index)]
        result = Chip(
            provenance=correlator.provenance(SPELLING, arguments, chips=True),
            warnings=nominal.warnings,
            nominal=nominal,
            index=index,
            calibration=setup.calibration,
            x=curves.x,
            h=curves.h.reshape(-1, setup.lanes, len(curves.x)),
            snr_db={level: float(accuracy.snr_db[0]) for level, accuracy in found.items()},
            bias={level: accuracy.bias[0] for level, accuracy in found.items()},
            sigma={level: accuracy.sigma[0] for level, accuracy in found.items()},
        )
    return announced(result)
