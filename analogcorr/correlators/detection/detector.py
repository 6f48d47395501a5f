"""The names that analyses take from the three modules of this package."""

from analogcorr.correlators.detection.as_detector import (
    MAX_LANES,
    MAX_SAMPLES,
    design_threshold,
    detector_of,
    front_end,
    range_warnings,
)
from analogcorr.correlators.detection.cell_pool import Pool, Spread
from analogcorr.correlators.detection.losses import chip_losses

__all__ = [
    "MAX_LANES",
    "MAX_SAMPLES",
    "Pool",
    "Spread",
    "chip_losses",
    "design_threshold",
    "detector_of",
    "front_end",
    "range_warnings",
]
