"""Simulating every cell of one chip."""

from typing import Any, NamedTuple

import numpy as np

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.mismatch.tables import LIKELIEST
from analogcorr.analyses.mismatch.verdict import chip_space
from analogcorr.analyses.replay.result import Chip
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, refuse_options
from analogcorr.common.spelling import option
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.descriptions import OneChip
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_chips, require_simulated_chips
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flag_words
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.variation.spec import Spec, parse_spec

SPELLING = CommandSpelling("replay", idle=("chips", "exact"))


# The index that a result has for the likeliest failure, which is none of a seed's chips.
_NO_INDEX = -1


class _ChosenChip(NamedTuple):
    """The chip to report on.

    learning_noise: the noise with which it learns its calibration; None if that is exact.
    sigmas: for the likeliest failure, its distance from the nominal chip in standard deviations.
    """

    cells: OneChip
    learning_noise: Array | None = None
    sigmas: float | None = None


def _likeliest_failure(correlator: Correlator, spec: Spec) -> _ChosenChip:
    """Find and simulate the chip nearest to the nominal one that just fails the spec."""
    if not spec:
        raise InputError(
            "the likeliest failure needs the spec that it fails; "
            f"add {option('snr')} or {option('hdr')}"
        )
    # This refuses a chip with too many lanes to be simulated cell by cell.
    correlator.setup.parse_chip_index(0)
    population = require_simulated_chips(correlator, option("chip", LIKELIEST)).population()
    if not population.has_mismatch:
        raise InputError(f"no mismatch moves {correlator.name}, so it has no likeliest failure")
    scorer = correlator.scorer(hdr_spec=spec.hdr is not None)
    space = chip_space(correlator, scorer, spec, population)
    point = space.likeliest_failure()
    if point is None:
        raise InputError(
            f"no chip of {correlator.name} lies just short of {spec}: either the typical one fails "
            "too, or none within 12σ does; `mismatch` shows which"
        )
    cells, moments, learning_noise = space.simulate(point[None])
    chip = OneChip(population.curves(cells.h), moments)
    return _ChosenChip(chip, learning_noise, float(np.linalg.norm(point)))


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

    Give the target, the options and the seed of that run, since they decide which chip an index
    stands for. The `worst()` of its result gives the indices of the worst chips.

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

    Replay the worst chip of a run:

    >>> (worst,) = ac.mismatch("lse", chips=200, lanes=8, seed=1).worst(1)
    >>> ac.replay("lse", chip=worst, lanes=8, seed=1).index == worst
    True
    """
    correlator = open_correlator(target, options, table.REPLAY.keywords)
    setup, spec = correlator.setup, parse_spec(snr, None, hdr)
    wants_likeliest = str(chip).lower() == LIKELIEST
    if wants_likeliest:
        index = _NO_INDEX
    else:
        index = setup.parse_chip_index(chip)
        refuse_options(
            spec.flags, spec.flags, f"only {option('chip', LIKELIEST)} depends on a spec"
        )
    with correlator.engine:
        nominal = analysis_of(correlator)
        scorer = correlator.scorer()
        if wants_likeliest:
            chosen = _likeliest_failure(correlator, spec)
        else:
            chips = require_chips(correlator)
            cells = chips.chip(index)
            chosen = _ChosenChip(cells, chips.calibration_noise(scorer, cells, index))
        by_level = scorer(chosen.cells.moments, index, chosen.learning_noise)
        curves = chosen.cells.curves
        arguments = flag_words(spec.flags | {"chip": LIKELIEST if wants_likeliest else index})
        result = Chip(
            provenance=provenance_of(correlator, SPELLING, arguments, chips=True),
            warnings=nominal.warnings,
            drift_advice=drift_advice(correlator, setup.calibration, spec),
            nominal=nominal,
            index=index,
            calibration=setup.calibration,
            x=curves.x,
            h=curves.h.reshape(-1, setup.lanes, len(curves.x)),
            snr_db={level: float(accuracy.snr_db[0]) for level, accuracy in by_level.items()},
            bias={level: accuracy.bias[0] for level, accuracy in by_level.items()},
            sigma={level: accuracy.sigma[0] for level, accuracy in by_level.items()},
            hdr_db={
                level: float(accuracy.hdr_db[0])
                for level, accuracy in by_level.items()
                if accuracy.hdr_db is not None
            },
            sigmas=chosen.sigmas,
        )
    return raise_warnings(result)
