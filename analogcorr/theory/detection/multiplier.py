"""An exact multiplier as a detector, against which a correlator's loss is measured."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.theory.detection.task import DetectionTask
from analogcorr.theory.numerics.saddlepoint import MeanOfTerms, TailDistribution

# By default the input SNR is that at which the multiplier misses one code in ten.
_DEFAULT_MISS_SIGMAS = float(-ndtri(0.1))
# A loss is evaluated no further out than where the multiplier misses one code in a million.
_RAREST_MISS_SIGMAS = float(-ndtri(1e-6))


@dataclass(frozen=True, eq=False)
class Multiplier:
    """The detector that reads the mean of x·c over n samples, for a `task`.

    Its reading is the signal's amplitude plus the reading without a signal, so one distribution
    serves every amplitude. Without a tone, its Pd is Q(Q⁻¹(Pfa) − √n·amplitude).
    """

    task: DetectionTask
    n: int

    @cached_property
    def _without_signal(self) -> TailDistribution:
        """The distribution of the reading for noise and tone alone."""
        x, probabilities = self.task.inputs(0.0)
        reading = MeanOfTerms(x[None], probabilities[None], np.array([self.n]), noise_variance=0.0)
        return reading.distribution()

    def amplitude(self, miss_sigmas: Array | float) -> Array:
        """The signal's amplitude that the multiplier misses with the probability Q(miss_sigmas)."""
        threshold = self._without_signal.level(self.task.sigmas)
        return threshold - self._without_signal.level(-np.asarray(miss_sigmas))

    def pd(self, amplitude: Array | float, pfa: Array | float) -> Array:
        """The probability of finding a signal of this amplitude, at the false-alarm rate `pfa`."""
        threshold = self._without_signal.level(-ndtri(pfa))
        return np.asarray(ndtr(-self._without_signal.sigmas_of(threshold - amplitude)))

    @cached_property
    def task_amplitude(self) -> float:
        """The amplitude of the task's signal, in standard deviations of the noise."""
        if self.task.input_snr_db is not None:
            return float(10 ** (self.task.input_snr_db / 20))
        # At a high false-alarm rate, the signal must still lift the reading by one σ.
        return float(self.amplitude(max(_DEFAULT_MISS_SIGMAS, 1 - self.task.sigmas)))

    @property
    def loss_amplitude(self) -> float:
        """The amplitude at which a correlator's loss is evaluated: the task's own, unless the
        multiplier would miss that less often than once in a million."""
        return min(self.task_amplitude, float(self.amplitude(_RAREST_MISS_SIGMAS)))

    def loss_db(self, miss_sigmas: Array | float) -> Array:
        """The loss of a correlator that misses `loss_amplitude` with the probability
        Q(miss_sigmas).

        It is by how many dB the signal could be weaker for the multiplier to do as well, up to 100.
        """
        equivalent = self.amplitude(np.maximum(miss_sigmas, -40))
        equivalent = np.maximum(equivalent, 1e-5 * self.loss_amplitude)
        return np.asarray(20 * np.log10(self.loss_amplitude / equivalent))
