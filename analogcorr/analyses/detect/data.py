"""The stored fields of a detection, which its tables and panels are made from."""

from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.engine.engine import Failure
from analogcorr.results.result import Result
from analogcorr.variation.yields import PERCENTILES

# The share of chips that the one threshold for all keeps to the false-alarm rate.
COMMON_SHARE = 0.95
# The label of each way to set the chips' thresholds.
THRESHOLD_RULES = {"own": "one for each chip", "common": "one for all", "nominal": "the design's"}


def chip_percentiles(values: Array) -> dict[str, float]:
    """`p5`, `median` and `p95` of a figure over the chips that did not fail."""
    percentiles = np.nanpercentile(values, list(PERCENTILES.values()), method="nearest")
    return dict(zip(PERCENTILES, percentiles.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Detectors:
    """Mismatched chips as detectors. An array has a value for each chip, or NaN if that failed.

    A dict is by how the threshold is set: each chip's ``own``; the ``common`` one that keeps 95% of
    them to the false-alarm rate; or the ``nominal`` one of the design, at the calibration's
    conditions and without errors outside the cells.

    Attributes
    ----------
    threshold : ndarray
        Each chip's own threshold, in the unit of the reading.
    common_threshold : float
        The common threshold, in the unit of the reading.
    pfa, pd : dict of str to ndarray
        The probability of a false alarm, and that of finding the code.
    loss_db : dict of str to ndarray
        The loss against an exact multiplier in dB.
    sidelobe_ratio_db : ndarray
        The peak over the largest mean reading at a wrong lag, in dB.
    failures : tuple of Failure
        The simulations that gave no answer.
    checked_chip : int or None
        The chip that lies furthest out, which was simulated again cell by cell.
    pfa_error, pd_error : float
        How far that moved its false-alarm rate, as a share, and its probability of detection.
    """

    threshold: Array
    common_threshold: float
    pfa: dict[str, Array]
    pd: dict[str, Array]
    loss_db: dict[str, Array]
    sidelobe_ratio_db: Array
    failures: tuple[Failure, ...] = ()
    checked_chip: int | None = None
    pfa_error: float = 0.0
    pd_error: float = 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DetectionData(Result):
    """The numbers of a detection. The public class `Detection` describes each field."""

    code_name: str
    code: Array
    chip: int | None
    input_snr_db: float
    loss_at_db: float
    interferer_db: float | None
    asked_pfa: float
    pfa: float
    pfa_error: float
    own_pd: float
    pd_error: float
    own_threshold: float
    falls: bool
    offset: float
    sigma: float
    own_loss_db: float
    loss_error_db: float
    loss_without_interferer_db: float | None
    multiplier_pd: float
    sign_pd: float
    sign_loss_db: float
    sidelobe_ratio_db: float
    code_ratio_db: float
    snr_db: Array
    pd_by_snr: dict[str, Array]
    roc_pfa: Array
    roc: dict[str, Array]
    chips: Detectors | None
    reading_unit: str = ""

    @property
    def pd(self) -> float:
        """The probability of finding the code; with `chips`, the median chip's."""
        return chip_percentiles(self.chips.pd["own"])["median"] if self.chips else self.own_pd

    @property
    def threshold(self) -> float:
        """The reading beyond which the code counts as found; with `chips`, the median chip's."""
        if self.chips:
            return chip_percentiles(self.chips.threshold)["median"]
        return self.own_threshold

    @property
    def loss_db(self) -> float:
        """The loss against an exact multiplier in dB; with `chips`, the median chip's."""
        if self.chips:
            return chip_percentiles(self.chips.loss_db["own"])["median"]
        return self.own_loss_db

    @property
    def ok(self) -> bool:
        """False if the simulation of a chip failed."""
        return not (self.chips and self.chips.failures)


def correlator_name(result: DetectionData) -> str:
    """The target's name, and the chip's number if the result is of one chip."""
    target = result.provenance.target
    return target if result.chip is None else f"{target}, chip {result.chip}"
