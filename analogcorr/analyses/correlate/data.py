"""The stored fields of a search for a code, which its tables and panels are made from."""

from dataclasses import dataclass

from scipy.special import ndtri

from analogcorr.common.arrays import Array
from analogcorr.results.result import Result
from analogcorr.theory.search.peaks import Spot, pfa_per_cell


@dataclass(frozen=True)
class Peak(Spot):
    """A place in a recording at which a code stands out of the noise.

    Attributes
    ----------
    code : str
        The name of the code.
    lag : int
        The sample at which the code starts, counted from 0; negative if before the recording.
    doppler : float
        The Doppler shift in hertz.
    snr_db : float
        The peak's power above the floor of one period, over that floor, in dB.
    sigmas : float
        How far out a normal number is as rare as this peak is in one cell of the search.
    false_alarm : float
        The chance that noise gives so high a peak anywhere in the whole search.
    exact : Spot
        The lag, Doppler shift, SNR, sigmas and false alarm that an exact multiplier has there.
    coefficient : float or None
        The correlation coefficient of the samples that overlap at this lag. It is a magnitude for
        complex samples, and an rms over the periods for a code that repeats.
    """

    code: str
    exact: Spot
    coefficient: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrelationData(Result):
    """The numbers of a search. The public class `Correlation` describes each field."""

    codes: tuple[str, ...]
    chip: int | None
    samples: int
    rate: float | None
    length: int
    periods: int
    slides: bool
    dopplers: Array
    cells: int
    pfa: float
    trim: float
    peaks: tuple[Peak, ...]
    missed: tuple[Peak, ...]
    strongest: Peak
    needed_power: float
    readings: Array
    model_error: float
    peak_error: float
    lags: Array
    by_lag: Array
    power_map: Array
    by_code: Array
    readings_from: int = 0


def needed_sigmas(result: CorrelationData) -> float:
    """How many σ a peak needs for the whole search to keep its false-alarm rate."""
    return float(-ndtri(pfa_per_cell(result.pfa, result.cells)))
