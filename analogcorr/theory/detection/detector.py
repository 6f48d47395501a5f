"""How often a correlator finds a code in noise, and what it loses against a multiplier.

The test is one-sided. A reading is a mean of independent terms, one for each sample, so the
saddlepoint approximation gives its distribution far into the tails. Where it is such a mean only to
first order, that distribution is corrected by sampling.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import option
from analogcorr.theory.detection.correction import (
    NO_CORRECTION,
    TailCorrection,
    fit_correction,
    sample_readings,
)
from analogcorr.theory.detection.front_end import FrontEnd
from analogcorr.theory.detection.multiplier import Multiplier
from analogcorr.theory.detection.task import INPUT_STEP, DetectionTask
from analogcorr.theory.detection.term_tables import TermTables
from analogcorr.theory.numerics.saddlepoint import MeanOfTerms, TailDistribution

# Where the records for a correction are aimed, in standard deviations of the reading. Without a
# signal they count from its mean, and with one from the threshold.
_TILTS_WITHOUT_SIGNAL = np.array([-1.0, 1.0, 3.0, 4.6, 6.0])
_TILTS_AROUND_THRESHOLD = np.array([-2.0, 0.0, 2.0])


@dataclass(frozen=True, eq=False)
class Detector:
    """One correlator that looks for one code.

    chip: the correlator. Sample i goes through its lane i mod lanes.
    code: the template, as ±1; shape (n,).
    input_level: the input level, which is both the noise's σ and the template's size in signal
        units.
    task: the signal, the false-alarm rate and any tone.
    seed: of the records from which a correlator that is not linear is corrected.
    """

    chip: FrontEnd
    code: Array
    input_level: float
    task: DetectionTask
    seed: int = 0

    @cached_property
    def multiplier(self) -> Multiplier:
        """An exact multiplier with the same task and as many samples."""
        return Multiplier(self.task, len(self.code))

    def tables(
        self, amplitude: float, step: float = INPUT_STEP, *, mixed: bool = False
    ) -> TermTables:
        """The lanes' terms for a signal of this amplitude, at inputs that are `step` apart.

        With `mixed`, they are those at a wrong lag.
        """
        inputs, chances = self.task.inputs(amplitude, step)
        return TermTables.of(self.chip, self.input_level, inputs, chances, mixed=mixed)

    def mean_of_terms(self, tables: TermTables) -> tuple[MeanOfTerms, Array]:
        """The linear reading as a random variable, and the class of each sample's term in it.

        Samples are of one class if they have the same lane and the same sign of the code.
        """
        line, n = tables.linear_reading, len(self.code)
        lanes = line.tangent.lanes
        sign_and_lane = np.where(self.code < 0, lanes, 0) + np.arange(n) % lanes
        used, classes, counts = np.unique(sign_and_lane, return_inverse=True, return_counts=True)
        values = tables.parts.sum(axis=0).swapaxes(1, 2).reshape(2 * lanes, -1)[used]
        noise_variance = line.noise / n + self.chip.converter_noise
        reading = MeanOfTerms(
            values + line.constant, tables.probabilities[None], counts, noise_variance
        )
        return reading, classes

    # The reading's distribution

    @cached_property
    def _tables_without_signal(self) -> TermTables:
        """The chip's terms, tabulated for an input of noise alone."""
        return self.tables(0.0)

    @cached_property
    def _tables_at_loss_snr(self) -> TermTables:
        """The chip's terms, tabulated at the input SNR where the loss is evaluated."""
        return self.tables(self.multiplier.loss_amplitude)

    def _linear_distribution(self, tables: TermTables) -> TailDistribution:
        """The distribution of the linearised reading, by the saddlepoint approximation."""
        reading, _ = self.mean_of_terms(tables)
        return reading.distribution()

    def _correction(
        self, tables: TermTables, tilts: Array, threshold_sigmas: float
    ) -> TailCorrection:
        """The correction to the linear distribution for `tables`, from records drawn at `tilts`."""
        if not tables.linear_reading.exact:
            return NO_CORRECTION
        reading, classes = self.mean_of_terms(tables)
        template = self.input_level * self.code
        sampled = sample_readings(tables, reading, classes, template, tilts, self.seed)
        return fit_correction(sampled, reading.distribution(), tilts, threshold_sigmas)

    @cached_property
    def _correction_without_signal(self) -> TailCorrection:
        """The correction to the linear distribution for noise alone, closest at the threshold."""
        tables = self._tables_without_signal
        return self._correction(tables, _TILTS_WITHOUT_SIGNAL, self.task.sigmas)

    @cached_property
    def _correction_at_loss_snr(self) -> TailCorrection:
        """The correction to the linear distribution at the input SNR where the loss is evaluated.

        Its records are drawn around the threshold, which the distribution without a signal sets.
        """
        tables = self._tables_at_loss_snr
        threshold = self.distribution_without_signal.level(self.task.sigmas)
        threshold_sigmas = float(self._linear_distribution(tables).sigmas_of(threshold))
        tilts = np.clip(threshold_sigmas, -4.5, 5) + _TILTS_AROUND_THRESHOLD
        return self._correction(tables, tilts, threshold_sigmas)

    def _distribution(self, tables: TermTables, amplitude: float) -> TailDistribution:
        """The reading's distribution for a signal of this amplitude, whose `tables` are given.

        Any correction is measured without a signal and at the SNR where the loss is evaluated, and
        is interpolated between those.
        """
        linear = self._linear_distribution(tables)
        if not tables.linear_reading.exact:
            return linear
        correction = self._correction_without_signal(linear.sigmas)
        share = min(amplitude / self.multiplier.loss_amplitude, 1.0)
        if share:
            at_loss_snr = self._correction_at_loss_snr(linear.sigmas)
            correction = correction + share * (at_loss_snr - correction)
        return linear.with_correction(correction)

    @cached_property
    def distribution_without_signal(self) -> TailDistribution:
        """The reading's distribution without a signal."""
        distribution = self._distribution(self._tables_without_signal, 0.0)
        if not distribution.std > max(1e-10 * abs(distribution.mean), 1e-100):
            raise InputError("the reading does not move with the input, so it can detect nothing")
        return distribution

    def distribution_with_signal(
        self, amplitude: float, step: float = INPUT_STEP
    ) -> TailDistribution:
        """The reading's distribution with a signal of this amplitude, from inputs `step` apart."""
        return self._distribution(self.tables(amplitude, step), amplitude)

    @cached_property
    def distribution_at_task_snr(self) -> TailDistribution:
        """The reading's distribution with the task's signal."""
        if self.multiplier.task_amplitude == self.multiplier.loss_amplitude:
            return self.distribution_at_loss_snr
        return self.distribution_with_signal(self.multiplier.task_amplitude)

    @cached_property
    def distribution_at_loss_snr(self) -> TailDistribution:
        """The reading's distribution at the input SNR where the loss is evaluated."""
        return self._distribution(self._tables_at_loss_snr, self.multiplier.loss_amplitude)

    # The figures

    @cached_property
    def threshold(self) -> float:
        """The lowest threshold on the reading that keeps false alarms to the task's rate."""
        sigmas, (lowest, highest) = (
            self.task.sigmas,
            self.distribution_without_signal.sigmas[[0, -1]],
        )
        if not lowest <= sigmas <= highest:
            raise InputError(
                f"with {len(self.code):,} samples the reading comes too near to its limits to set "
                f"pfa={self.task.pfa:g}; use a longer code, or a rate nearer to "
                f"{ndtr(-np.clip(sigmas, lowest, highest)):.1g}"
            )
        edge = self.chip.next_edge(self.distribution_without_signal.level(sigmas))
        if np.isinf(edge):
            raise InputError(
                f"the converter has no level high enough for pfa={self.task.pfa:g}; give it more "
                f"{option('adc_bits')}, or another {option('adc_range')}"
            )
        return float(edge)

    @property
    def pfa_error(self) -> float:
        """The uncertainty of the false-alarm rate at the threshold, as a share of that rate."""
        sigmas = self.task.sigmas
        # Far out, Q(s) changes by the share s·ds.
        from_correction = max(sigmas, 1.0) * self._correction_without_signal.error
        return float(np.hypot(self.distribution_without_signal.error(sigmas), from_correction))

    def _threshold_sigmas_with_error(self, distribution: TailDistribution) -> Array:
        """The sigmas at which the threshold lies in a distribution with a signal: less their
        uncertainty, as they are, and plus their uncertainty."""
        sigmas = float(distribution.sigmas_of(self.threshold))
        # A share of Q(s) is turned into sigmas by φ(s)/Q(s), which is about s, and 0.8 at s = 0.
        from_saddlepoint = distribution.error(sigmas) / max(abs(sigmas), 0.8)
        from_correction = self._correction_at_loss_snr.error
        threshold_error = (
            self.pfa_error / max(self.task.sigmas, 1.0) * self.distribution_without_signal.std
        )
        from_threshold = threshold_error / distribution.std
        error = np.linalg.norm([from_saddlepoint, from_correction, from_threshold])
        return np.asarray(sigmas + error * np.array([-1, 0, 1]))

    def pd_and_error(self) -> tuple[float, float]:
        """The probability of finding the task's signal, and the uncertainty of that."""
        high, pd, low = ndtr(-self._threshold_sigmas_with_error(self.distribution_at_task_snr))
        return float(pd), float(high - low) / 2

    @property
    def loss_db(self) -> float:
        """How many dB weaker the signal could be for an exact multiplier to find it as often."""
        return float(
            self.multiplier.loss_db(-self.distribution_at_loss_snr.sigmas_of(self.threshold))
        )

    @property
    def loss_error_db(self) -> float:
        """The uncertainty of `loss_db`."""
        losses = self.multiplier.loss_db(
            -self._threshold_sigmas_with_error(self.distribution_at_loss_snr)
        )
        return float(np.ptp(losses) / 2)

    @property
    def sidelobe_ratio_db(self) -> float:
        """The mean reading at the right lag over the largest at a wrong one, in dB, with the task's
        signal. Both are measured from the mean reading without a signal."""
        at_wrong_lag = self.tables(self.multiplier.task_amplitude, mixed=True).mean_terms
        offset = self._tables_without_signal.mean_terms.mean()
        return float(
            sidelobe_ratio_db(
                at_wrong_lag - offset, self.code, self.distribution_at_task_snr.mean - offset
            )
        )


def sidelobe_ratio_db(mean_terms: Array, code: Array, peak: Array | float) -> Array:
    """The peak over the largest mean reading at any wrong lag, as the code turns in a ring.

    The result is in dB, up to 120.

    mean_terms: `TermTables.mean_terms` of mixed tables less the chip's offset, shape
        (..., 4, lanes).
    peak: the mean reading at the right lag, less that offset too.
    """
    n = len(code)
    lane, row = np.arange(n) % mean_terms.shape[-1], (code < 0).astype(int)
    agreeing, opposing = mean_terms[..., row, lane], mean_terms[..., 2 + row, lane]
    # A sample's term is the mean of those two, plus half their difference times the product of its
    # own sign and the template's. So all lags together are one circular correlation.
    spectrum = np.fft.rfft((agreeing - opposing) / 2 * code) * np.fft.rfft(code).conj()
    by_lag = np.fft.irfft(spectrum, n) + (agreeing + opposing).sum(axis=-1, keepdims=True) / 2
    sidelobe = np.abs(by_lag[..., 1:]).max(axis=-1, initial=0.0) / n
    sidelobe = np.maximum(sidelobe, 1e-6 * np.abs(peak) + 1e-300)
    return np.asarray(20 * np.log10(np.maximum(peak, 1e-300) / sidelobe))
