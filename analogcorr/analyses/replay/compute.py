"""Simulating every cell of one chip."""

from typing import Unpack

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
from analogcorr.options.provenance import CommandSpelling, flags
from analogcorr.options.setup import CHIP_OPTIONS, ChipOptions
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


def replay(
    target: Target,
    *,
    chip: int | str,
    snr: float | None = None,
    hdr: float | None = None,
    **options: Unpack[ChipOptions],
) -> Chip:
    """Simulate every cell of one chip of a `mismatch` run. Give that run's options.

    `chip="likeliest"` is the chip nearest to the nominal one that just fails `snr` or `hdr`.
    """
    correlator, spec = open_correlator(target, options, CHIP_OPTIONS), parse_spec(snr, None, hdr)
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
