"""Drawing and judging the chips of a Monte-Carlo."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from analogcorr.commands.analyze.compute import analysis_of
from analogcorr.commands.mismatch.result import Mismatch, evidence_of
from analogcorr.common.arrays import Array
from analogcorr.correlators.interface import Correlator
from analogcorr.correlators.kinds import Target, opened
from analogcorr.correlators.options import CHIP_OPTIONS, ChipOptions, Setup
from analogcorr.correlators.provenance import Spelling, flags
from analogcorr.results.result import announced
from analogcorr.theory.calibration import LEVELS
from analogcorr.theory.curve import Curve
from analogcorr.variation.chips import TOLERANCE_DB, Chips
from analogcorr.variation.spec import Verdict, parse_spec
from analogcorr.variation.verdicts import verdict_on
from analogcorr.variation.yields import PERCENTILES

SPELLING = Spelling("mismatch")


def _judged(
    result: Mismatch, setup: Setup, unmismatched: str, snr: float, yield_: float | None
) -> Verdict:
    level, remedy = result.calibration, ""
    if result.method == "resampled":
        remedy = "measure more cells"
    elif result.method == "surrogate":
        own = max(result.uncertainty_db[level], result.tail_uncertainty_db[level])
        remedy = "use --exact" if own > result.sweep_error_db or result.unknown_chips else ""
    return verdict_on(
        evidence_of(result, level),
        snr,
        yield_,
        level,
        unmismatched=unmismatched,
        most_chips=setup.most_chips,
        remedy=remedy,
    )


def _by_level(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} at {level}" for level, count in counts.items() if count)


def _caveats(found: Chips) -> list[str]:
    population = found.population
    notes = list(population.variables[0].notes) if population else []
    level, largest = max(found.uncertainty_db.items(), key=lambda pair: pair[1])
    if found.method == "resampled":
        notes.append(
            f"the chips are built from a small sample of traces, which leaves a standard error of "
            f"up to {largest:.2f} dB in a percentile ({level} level); cells worse than any in the "
            "file are not represented"
        )
    elif largest > TOLERANCE_DB:
        notes.append(
            f"the surrogate leaves a standard error of {largest:.2f} dB at the {level} level; "
            "--exact removes it"
        )
    if population and population.failures:
        first = population.failures[0]
        effect = (
            "their chips count as failing"
            if found.method == "exact"
            else "the surrogate rests on the others and may be optimistic"
        )
        notes.append(
            f"{len(population.failures)} of {population.runs} runs failed, and {effect}. The "
            f"first was {first.run}: {first.reason} (deck: {first.deck})"
        )
    lost = {
        level: int(np.isnan(snr).sum()) - found.unknown.get(level, 0)
        for level, snr in found.snr_db.items()
    }
    if any(lost.values()):
        notes.append(
            "chips without an SNR, because a run failed or their g(R) is not monotonic, rank last: "
            + _by_level(lost)
        )
    if found.unknown:
        notes.append(
            "the surrogate gives no SNR for more chips than could be simulated, so these are "
            f"unknown: {_by_level(found.unknown)}. They rank last, and count both ways in a "
            "yield's interval; --exact simulates them"
        )
    return notes


def _band(rows: Array, width: int) -> Array:
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        return np.full((len(PERCENTILES), width), np.nan)
    return np.percentile(rows, list(PERCENTILES.values()), axis=0)


def mismatch_of(
    correlator: Correlator[Any],
    snr: float | None = None,
    yield_: float | None = None,
    with_cost: bool = False,
    levels: Sequence[str] = LEVELS,
) -> Mismatch:
    """The Monte-Carlo, judged against a spec if there is one."""
    setup = correlator.setup
    correlator.check_chips()
    nominal = analysis_of(correlator, with_cost)
    found = correlator.chips(correlator.judge(levels))
    population, level, notes = found.population, setup.calibration, _caveats(found)
    cells = Curve(nominal.x, found.h)
    if population and found.h.size:
        cells = population.curves(found.h)
    arguments = flags({"snr": snr, "yield": yield_})
    result = Mismatch(
        provenance=correlator.provenance(SPELLING, arguments, chips=True),
        warnings=tuple(dict.fromkeys([*nominal.warnings, *correlator.warnings, *notes])),
        nominal=nominal,
        method=found.method,
        calibration=level,
        snr_db=found.snr_db,
        uncertainty_db=found.uncertainty_db,
        tail_uncertainty_db=found.tail_error_db,
        chip_error_db=found.chip_error_db,
        simulated_chips=found.simulated,
        unknown_chips=found.unknown,
        traces=found.traces,
        sweep_error_db=found.sweep_error_db,
        held_out_error=found.held_out_error,
        error_band={name: _band(rows, len(nominal.r)) for name, rows in found.error.items()},
        band_x=cells.x,
        band_h=_band(cells.h if cells.h.size else nominal.curve(cells.x)[None], len(cells.x)),
        sensitivity=found.sensitivity,
        unvaried=population.variables[0].unvaried if population else (),
        spice_runs=population.runs if population else 0,
        retried_runs=population.retried if population else 0,
        failures=tuple(population.failures) if population else (),
    )
    if snr is None:
        return result
    return replace(result, verdict=_judged(result, setup, found.alike, snr, yield_))


def mismatch(
    target: Target,
    *,
    snr: float | None = None,
    yield_: float | str | None = None,
    **options: Unpack[ChipOptions],
) -> Mismatch:
    """Monte-Carlo over `chips` chips of `lanes` independently mismatched pairs of cells.

    The target is a cell, or a file of many traces. With `snr` in dB the result holds the yield
    at the level `calibration`, and with `yield_` a verdict: met, missed, or not shown. By
    default the chips come from a checked surrogate; `exact=True` simulates every cell of them.
    """
    spec = parse_spec(snr, yield_)
    correlator = opened(target, options, CHIP_OPTIONS)
    with correlator.engine:
        return announced(mismatch_of(correlator, *spec))
