"""Simulating every cell of one chip."""

from typing import Any

import numpy as np

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.mismatch.compute import chip_space
from analogcorr.analyses.mismatch.result import LIKELIEST
from analogcorr.analyses.replay.result import Chip
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, refuse
from analogcorr.common.spelling import option
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.descriptions import OneChip
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_chips, require_simulated_chips
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flags
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.calibration.estimators import LEVELS
from analogcorr.variation.spec import Spec, parse_spec

SPELLING = CommandSpelling("replay", idle=("chips", "exact"))


def _likeliest(correlator: Correlator, spec: Spec) -> tuple[OneChip, Array | None, float]:
    """The chip, the noise that it learns its calibration with, and its distance in σ."""
    if not spec:
        raise InputError("the likeliest failure needs the spec that it fails; add --snr or --hdr")
    correlator.setup.chip_index(0)
    population = require_simulated_chips(correlator, option("chip", LIKELIEST)).population()
    if not population.mismatched:
        raise InputError(f"no mismatch moves {correlator.name}, so it has no likeliest failure")
    space = chip_space(
        correlator, correlator.scorer(LEVELS, hdr_spec=spec.hdr is not None), spec, population
    )
    if (point := space.likeliest()) is None:
        raise InputError(
            f"no chip of {correlator.name} lies just short of {spec}: either the typical one fails "
            "too, or none within 12σ does; `mismatch` shows which"
        )
    cells, moments, learning = space.simulate(point[None])
    return OneChip(population.curves(cells.h), moments), learning, float(np.linalg.norm(point))


@takes_options(table.REPLAY)
def replay(
    target: Target,
    *,
    chip: int | str,
    snr: float | str | None = None,
    hdr: float | str | None = None,
    **options: Any,
) -> Chip:
    """Simulate every cell of one chip of a `mismatch` run.

    Give the options and the seed of that run, since they decide which chip an index stands for.

    Returns
    -------
    Chip
        `snr_db[level]` is the chip's SNR at each calibration level, and `h` holds the curves of its
        cells at `x`, with shape (2, lanes, len(x)).

    Examples
    --------
    >>> chip = ac.replay("lse", chip=3, lanes=8, seed=1)
    >>> chip.h.shape[:2]
    (2, 8)
    >>> round(chip.snr_db["offset"], 1)
    24.4
    """
    correlator, spec = (
        open_correlator(target, options, table.REPLAY.keywords),
        parse_spec(snr, None, hdr),
    )
    setup, sought = correlator.setup, str(chip).lower() == LIKELIEST
    index, learning, sigmas = -1 if sought else setup.chip_index(chip), None, None
    if not sought:
        refuse(spec.flags, spec.flags, f"only --chip {LIKELIEST} depends on a spec")
    with correlator.engine:
        nominal = analysis_of(correlator)
        if sought:
            cells, learning, sigmas = _likeliest(correlator, spec)
        else:
            cells = require_chips(correlator).chip(index)
        curves, found = cells.curves, correlator.scorer()(cells.moments, index, learning)
        arguments = flags(spec.flags | {"chip": LIKELIEST if sought else index})
        result = Chip(
            provenance=provenance_of(correlator, SPELLING, arguments, chips=True),
            warnings=nominal.warnings,
            drift_advice=drift_advice(correlator, setup.calibration, spec),
            nominal=nominal,
            index=index,
            calibration=setup.calibration,
            x=curves.x,
            h=curves.h.reshape(-1, setup.lanes, len(curves.x)),
            snr_db={level: float(accuracy.snr_db[0]) for level, accuracy in found.items()},
            bias={level: accuracy.bias[0] for level, accuracy in found.items()},
            sigma={level: accuracy.sigma[0] for level, accuracy in found.items()},
            hdr_db={k: float(a.hdr_db[0]) for k, a in found.items() if a.hdr_db is not None},
            sigmas=sigmas,
        )
    return raise_warnings(result)
