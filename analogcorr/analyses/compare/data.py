"""The stored fields of a comparison, which its tables and panels are made from."""

from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.engine.engine import Failure
from analogcorr.results.result import Result
from analogcorr.variation.plausibility import UNUSUAL_CHANCE
from analogcorr.variation.spread import MismatchFactor
from analogcorr.views.wording import number

# The name of the cause that shifts the whole output.
OUTPUT_OFFSET = "output offset"
# The label of each calibration that a die is judged with, from the least to the most measured.
TRIMS = {
    "design": "the design's",
    "offset": "offset trim",
    "input_offset": "input offset trim",
    "gain": "offset and gain trims",
    "gain_and_input_offset": "all three trims",
    "own": "the chip's own",
}


@dataclass(frozen=True)
class Cause:
    """One device or error that might alone explain why a measurement is unusual.

    Attributes
    ----------
    name : str
        The device or the error.
    size : float
        How far it would have to be off, in `unit`. For a transistor, the rise of its threshold.
    unit : str
        The unit of `size`.
    distance : float
        The squared distance from the simulated mean that is left with it, in σ².
    chance : float
        The share of simulated cells or chips that lie further out than that.
    ruled_out : bool
        Whether it fits clearly worse than the likeliest cause.
    """

    name: str
    size: float
    unit: str
    distance: float
    chance: float
    ruled_out: bool = False

    def __str__(self) -> str:
        if self.unit == "°C":
            return f"{self.name} at {number(self.size, '.0f')} °C"
        return f"{self.name} {number(self.size, '+.3g')} {self.unit}".rstrip()


@dataclass(frozen=True)
class NearestCondition:
    """The corner and the temperature at which the design is most like the measurement.

    Attributes
    ----------
    corner : str
        The corner that fits best.
    temp : float
        The temperature that fits best, in °C.
    distance : float
        The squared distance from the simulated mean that is left there, in σ².
    chance : float
        The share of simulated cells or chips that lie further out than that.
    stated_fits : bool
        Whether the condition that was given fits about as well.
    ranges : dict of str to (float, float)
        By corner, the temperatures in °C between which it fits about as well.
    """

    corner: str
    temp: float
    distance: float
    chance: float
    stated_fits: bool
    ranges: dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class ProcessExplanation:
    """Whether the mismatch of the process explains a measurement.

    With many dies, `chance`, `nearest` and `causes` are for the dies' mean.

    Attributes
    ----------
    individual : str
        What one simulated draw is: a ``cell`` or a ``chip``.
    chance : float
        The share of the simulated draws that lie as far from their mean as the measurement.
    die_chances : ndarray
        That share for each die alone.
    die_distances, simulated_distances : ndarray
        The squared distance from the simulated mean of each die and of each draw, in σ².
    noise : float
        The rms noise that was found on the measurement and added to the draws, in its units.
    nearest : Nearest or None
        The condition that fits best.
    causes : tuple of Cause
        The single causes that were tried, the likeliest first.
    spread : MismatchFactor or None
        With many dies, how many times as much they spread as the process predicts.
    predicted_sigma, measured_sigma : ndarray
        The standard deviation between dies at each input. The measured one is None for one die.
    """

    individual: str
    chance: float
    die_chances: Array
    die_distances: Array
    simulated_distances: Array
    noise: float
    nearest: NearestCondition | None
    causes: tuple[Cause, ...]
    spread: MismatchFactor | None
    predicted_sigma: Array
    measured_sigma: Array | None

    @property
    def unusual(self) -> bool:
        """Whether at most 5% of the simulated draws lie as far out as the measurement."""
        return self.chance <= UNUSUAL_CHANCE

    @property
    def unusual_dies(self) -> int:
        """How many dies are unusual when each is taken alone."""
        return int(np.count_nonzero(self.die_chances <= UNUSUAL_CHANCE))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ComparisonData(Result):
    """The numbers of a comparison. The public class `Comparison` describes each field."""

    file_sha256: str
    of_readings: bool
    names: tuple[str, ...]
    x: Array
    measured: Array
    simulated: Array
    theory: Array
    band: Array | None
    residual: Array
    gain: float
    x_offset: float | None
    y_offset: float
    uncertainty: dict[str, float]
    rms_residual: float
    die_fits: Array
    die_snr_db: dict[str, Array]
    nominal_snr_db: float
    process: ProcessExplanation | None
    failures: tuple[Failure, ...] = ()
    shape: str = ""
    parameter: float | None = None
    parameter_error: float | None = None
    design_parameter: float | None = None
    shape_gains: tuple[float, float] | None = None
    reading_unit: str = ""

    @property
    def ok(self) -> bool:
        """False if a simulation failed."""
        return not self.failures

    @property
    def snr_db(self) -> dict[str, float]:
        """The median die's SNR in dB by calibration. One that cannot be calibrated is the worst."""
        medians = {"design": np.nan, "own": np.nan}
        for trim, snr_db in self.die_snr_db.items():
            medians[trim] = float(np.median(np.where(np.isfinite(snr_db), snr_db, -np.inf)))
        return {trim: medians[trim] for trim in TRIMS if trim in medians}


def has_many_dies(result: ComparisonData) -> bool:
    """Whether more than one die was measured."""
    return len(result.names) > 1
