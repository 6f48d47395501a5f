"""Raising each error outside the cells, alone, until a spec is lost."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.tolerance.chips import KeptChips, keep_chips
from analogcorr.analyses.tolerance.result import Tolerance
from analogcorr.analyses.tolerance.search import fewest_bits, largest_size
from analogcorr.common.errors import InapplicableError, InputError, refuse_options
from analogcorr.common.progress import progress_bar
from analogcorr.common.spelling import option
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.reuse import reused
from analogcorr.engine.concurrency import map_concurrently
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flag_words
from analogcorr.options.setup import CHIP_OPTIONS, WITH_PILOT_OPTIONS
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.variation.spec import Spec, parse_spec

SPELLING = CommandSpelling("tolerance", python_only=("exact",))

# A lower score counts as this, so that the load stays finite.
_LOWEST_SCORE_DB = -100
# A score below this is the rank of a chip that has no SNR at all.
_NO_SCORE_DB = -1e4


class _SearchRange(NamedTuple):
    """The size of an error that is tried first, and the largest that is tried."""

    guess: float
    most: float


def _search_ranges(span: float) -> dict[str, _SearchRange]:
    """The range of each error, in the unit of its option, for a g(R) of this span."""
    return {
        "offset": _SearchRange(0.01 * span, 2 * span),
        "gain_error": _SearchRange(0.01, 0.9),
        "input_level": _SearchRange(0.02, 0.5),
        "temp_difference": _SearchRange(1.0, 50.0),
        "gradient": _SearchRange(0.002, 0.1),
        "adc_noise": _SearchRange(0.01 * span, span),
    }


def _load(spec: Spec, score_db: float) -> float:
    """The power of the error at a score, as a share of the most that the spec allows."""
    return float(10 ** ((spec.threshold - max(score_db, _LOWEST_SCORE_DB)) / 10))


def _worst_load(chips: KeptChips, error: str, size: float) -> float:
    """The load with an error of this size, at whichever sign of it is worse."""
    signed_sizes = [size] if error == "adc_noise" else [size, -size]
    loads = []
    for signed in signed_sizes:
        if error == "input_level":
            scorer = chips.scorer_with_louder_inputs(signed)
        else:
            # Few digits let a repeated run find its simulations in the cache.
            scorer = chips.scorer(**{error: float(f"{signed:.4g}")})
        loads.append(_load(chips.spec, chips.score_db(scorer)))
    return max(loads)


def _load_with_bits(chips: KeptChips, bits: int) -> float:
    """The load with a converter of so many bits."""
    return _load(chips.spec, chips.score_db(chips.scorer(adc_bits=bits)))


def _rounded_down(value: float) -> float:
    """A positive number rounded down to three significant digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.floor(value / step) * step:.3g}")


def _why_not_tried(correlator: Correlator, error: InputError) -> str:
    """The remark for an outside error that the correlator refused."""
    if correlator.circuit is None:
        return "it takes a simulated cell"
    return error.reason if isinstance(error, InapplicableError) else str(error)


def _search_each_error(
    chips: KeptChips, ranges: dict[str, _SearchRange]
) -> tuple[dict[str, float | None], dict[str, str]]:
    """The tolerance of each error, or None; and a remark for each that could not be searched."""
    names = [*ranges, "adc_bits"]
    spare_load = 1 - _load(chips.spec, chips.reached_db)
    if spare_load <= 0:
        return dict.fromkeys(names), dict.fromkeys(names, "the spec is missed without it")

    def search(name: str) -> tuple[float | None, str]:
        """The tolerance of one error, and the remark if it could not be searched."""
        if name == "adc_bits":
            return fewest_bits(partial(_load_with_bits, chips)), ""
        try:
            largest = largest_size(partial(_worst_load, chips, name), spare_load, *ranges[name])
        except InputError as error:
            return None, _why_not_tried(chips.correlator, error)
        return _rounded_down(largest) if largest else largest, ""

    # Some searches wait for ngspice at every step, while the others only compute.
    engine = chips.correlator.engine
    with progress_bar("Raising each error", len(names), engine.progress) as advance:
        found = dict(zip(names, map_concurrently(engine, search, names, advance), strict=True))
    tolerances = {name: size for name, (size, _) in found.items()}
    return tolerances, {name: remark for name, (_, remark) in found.items() if remark}


def tolerance_of(correlator: Correlator, spec: Spec) -> Tolerance:
    """The largest size of each outside error, of either sign, with which the spec holds."""
    if not spec:
        raise InputError(
            f"a tolerance needs the spec to keep; add {option('snr')} or {option('hdr')}"
        )
    setup, nominal = correlator.setup, analysis_of(correlator, with_traces=False)
    chips = keep_chips(correlator, spec)
    ranges = _search_ranges(float(np.ptp(correlator.design_response.g)))
    tolerances, remarks = _search_each_error(chips, ranges)
    unit_size, unit = correlator.circuit.reading_unit if correlator.circuit else (1.0, "")
    return Tolerance(
        provenance=provenance_of(correlator, SPELLING, flag_words(spec.flags), chips=True),
        warnings=tuple(dict.fromkeys([*nominal.warnings, *chips.warnings])),
        drift_advice=drift_advice(correlator, setup.calibration, spec, chips.reached_db),
        spec=spec,
        calibration=setup.calibration,
        chips=len(chips.weights) if spec.yield_ else 0,
        reached_db=chips.reached_db if chips.reached_db > _NO_SCORE_DB else math.nan,
        tolerances=tolerances,
        searched={
            name: tried.most
            for name, tried in ranges.items()
            if tolerances[name] is None and name not in remarks
        },
        remarks=remarks,
        unit_size=unit_size,
        unit=unit,
    )


@takes_options(table.TOLERANCE)
def tolerance(
    target: Target,
    *,
    snr: float | str | None = None,
    hdr: float | str | None = None,
    yield_: float | str | None = None,
    **options: Any,
) -> Tolerance:
    """Find the largest of each error outside the cells, alone, with which a spec still holds.

    The spec is `snr`, `hdr` or both. With `yield_` it must hold for that share of mismatched chips,
    and without it for the nominal correlator. An error that you set, such as `offset`, stays on
    while each of the others is tried.

    Returns
    -------
    Tolerance
        `tolerances` has the largest size of each error by name, and for `adc_bits` the fewest bits.
        Each uses up the whole margin of the spec.

    Examples
    --------
    >>> result = ac.tolerance("ideal:mp", snr=23)
    >>> round(result.tolerances["offset"], 3)
    0.043
    >>> int(result.tolerances["adc_bits"])
    5
    """
    spec = parse_spec(snr, yield_, hdr)
    correlator = open_correlator(target, options, table.TOLERANCE.keywords)
    if spec.yield_ is None:
        of_nominal = (*WITH_PILOT_OPTIONS, "cal_samples")
        of_chips = [name for name in CHIP_OPTIONS if name not in of_nominal]
        reason = f"without {option('yield_')} the correlator is the nominal one"
        refuse_options(correlator.setup.given, of_chips, reason)
    with correlator.engine:
        return raise_warnings(reused(tolerance_of, correlator, spec))
