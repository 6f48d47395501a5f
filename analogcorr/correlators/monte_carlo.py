"""The Monte-Carlo of any correlator, whether or not its cells have mismatch."""

from dataclasses import replace

from analogcorr.correlators.chip_source import refuse_identical_chips
from analogcorr.correlators.correlator import Correlator
from analogcorr.variation.chips import MonteCarloChips, identical_chips
from analogcorr.variation.scoring import ChipScorer


def check_monte_carlo(correlator: Correlator) -> None:
    """Raise InputError if a Monte-Carlo would have nothing to vary, or could never finish."""
    if correlator.chips:
        correlator.chips.check()
    else:
        refuse_identical_chips(correlator.name, correlator.setup)


def monte_carlo(
    correlator: Correlator, scorer: ChipScorer, *, explained: bool = True
) -> MonteCarloChips:
    """Draw and score the setup's chips. Without mismatch, only the noise in a learned calibration
    sets them apart. `explained` is that of `ChipSource.monte_carlo`."""
    if correlator.chips:
        return correlator.chips.monte_carlo(scorer, explained=explained)
    chips = identical_chips(correlator.model.moments, scorer, correlator.setup.chips)
    why_alike = f"{correlator.name} is one fixed curve; give a cell, or a file of many traces"
    return replace(chips, no_mismatch_reason=why_alike)
