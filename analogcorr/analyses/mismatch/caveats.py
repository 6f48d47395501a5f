"""The warnings of a Monte-Carlo: the error of its method, and the chips that it could not score."""

from collections.abc import Iterator, Mapping

import numpy as np

from analogcorr.common.caveats import Caveat
from analogcorr.variation.chips import HDR_TOLERANCE_DB, TOLERANCE_DB, MonteCarloChips


def _counts_by_level(counts: Mapping[str, int]) -> str:
    """Numbers of chips at the calibration levels that have any: `3 at design, 1 at offset`."""
    return ", ".join(f"{count:,} at {level}" for level, count in counts.items() if count)


def _method_caveats(chips: MonteCarloChips, hdr_level: str | None) -> Iterator[Caveat]:
    """Warn of the standard error that the surrogate, or a small file of traces, leaves."""
    snr_error_db, hdr_error_db = chips.uncertainty_db.snr, chips.uncertainty_db.hdr
    level, largest_db = max(snr_error_db.items(), key=lambda pair: pair[1])
    if chips.method == "resampled":
        yield Caveat(
            "few-traces",
            "the chips are built from a small sample of traces, which leaves a standard error of "
            f"up to {largest_db:.2f} dB in a percentile ({level} level); cells worse than any in "
            "the file are not represented",
        )
    elif largest_db > TOLERANCE_DB:
        yield Caveat(
            "surrogate-error",
            f"the surrogate leaves a standard error of {largest_db:.2f} dB at the {level} level; "
            "--exact removes it",
        )
    if chips.method == "surrogate" and hdr_level and hdr_error_db[hdr_level] > HDR_TOLERANCE_DB:
        yield Caveat(
            "surrogate-error",
            f"the surrogate leaves a standard error of {hdr_error_db[hdr_level]:.2f} dB in the "
            "HDR; --exact removes it",
        )


def _failure_caveats(chips: MonteCarloChips) -> Iterator[Caveat]:
    """Warn of the simulations that failed, and of the chips that are left without an SNR."""
    population = chips.population
    if population and population.failures:
        if chips.method == "exact":
            effect = "their chips count as failing"
        else:
            effect = "the surrogate rests on the others and may be optimistic"
        first = population.failures[0]
        yield Caveat(
            "runs-failed",
            f"{len(population.failures)} of {population.runs} runs failed, and {effect}. The "
            f"first was {first.run}: {first.reason} (deck: {first.deck})",
        )
    without_snr = {
        level: int(np.isnan(snr_db).sum()) - chips.unknown_counts.get(level, 0)
        for level, snr_db in chips.snr_db.items()
    }
    if any(without_snr.values()):
        yield Caveat(
            "chips-without-snr",
            "chips without an SNR, because a run failed or their g(R) is not monotonic, rank last: "
            + _counts_by_level(without_snr),
        )
    if chips.unknown_counts:
        yield Caveat(
            "chips-unknown",
            "the surrogate gives no SNR for more chips than could be simulated, so these are "
            f"unknown: {_counts_by_level(chips.unknown_counts)}. They rank last, and count both "
            "ways in a yield's interval; --exact simulates them",
        )


def monte_carlo_caveats(chips: MonteCarloChips, hdr_level: str | None) -> list[Caveat]:
    """Every warning about these chips. `hdr_level` is the calibration level whose HDR has a spec,
    if any has."""
    of_variables = chips.population.variables[0].notes if chips.population else ()
    return [*of_variables, *_method_caveats(chips, hdr_level), *_failure_caveats(chips)]
