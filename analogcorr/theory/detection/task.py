"""What is to be detected, and the distribution of the input in which it is sought."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from analogcorr.common.arrays import Array

# The step and the reach of the integrals over the noise, in its standard deviations.
INPUT_STEP = 0.04
_REACH = 11.0
_MOST_POINTS = 1500


@dataclass(frozen=True)
class DetectionTask:
    """The task of finding a code c of ±1 in the input x = amplitude·c + noise + tone.

    Attributes
    ----------
    input_snr_db : float or None
        The code's power over the noise's, in dB for each sample. None stands for the SNR at which
        an exact multiplier finds the code nine times in ten.
    pfa : float
        The probability of a false alarm, for which the threshold is set.
    interferer_db : float or None
        The power of an interfering tone over the noise's, in dB. None if there is no tone.
    """

    input_snr_db: float | None = None
    pfa: float = 1e-3
    interferer_db: float | None = None

    def __str__(self) -> str:
        parts = []
        if self.input_snr_db is not None:
            parts.append(f"input SNR {self.input_snr_db:g} dB")
        parts.append(f"Pfa {self.pfa:g}")
        if self.interferer_db is not None:
            parts.append(f"a tone at {self.interferer_db:+g} dB")
        return ", ".join(parts)

    @property
    def sigmas(self) -> float:
        """Q⁻¹(pfa): the value that a standard normal number exceeds with the probability `pfa`."""
        return -NormalDist().inv_cdf(self.pfa)

    @property
    def flags(self) -> dict[str, float | str | None]:
        """The task's values by the names of their options, for a command that repeats it.

        The false-alarm rate is text, which keeps it from being written with an SI prefix as `1m`.
        """
        pfa = str(self.pfa)
        return {"input_snr": self.input_snr_db, "pfa": pfa, "interferer": self.interferer_db}

    @property
    def _tone(self) -> Array:
        """The tone's values at evenly spread phases, which are equally likely; [0] without one."""
        if self.interferer_db is None:
            return np.zeros(1)
        peak = np.sqrt(2 * 10 ** (self.interferer_db / 10))
        # A stronger tone needs more phases, for the noise to fill the gaps between its values.
        phases = 8 + int(4 * peak)
        return np.asarray(peak * np.cos(np.pi * (np.arange(phases) + 0.5) / phases))

    def inputs(self, amplitude: float, step: float = INPUT_STEP) -> tuple[Array, Array]:
        """The values of amplitude + noise + tone at which to integrate, and their probabilities.

        The values are `step` apart, or further if that would take too many. They lie on one grid
        for every amplitude, so that a kink in the cell's curve causes the same error in all.
        """
        reach = _REACH + self._tone.max()
        step = max(step, 2 * reach / _MOST_POINTS)
        steps_each_way = int(reach / step)
        x = step * (round(amplitude / step) + np.arange(-steps_each_way, steps_each_way + 1))
        density = np.exp(-((x[:, None] - amplitude - self._tone) ** 2) / 2).sum(axis=1)
        return x, density / density.sum()

    def share_beyond(self, amplitude: float, limit: float) -> float:
        """The probability that |amplitude + noise + tone| exceeds `limit`."""
        x, probabilities = self.inputs(amplitude)
        return float(probabilities[np.abs(x) > limit].sum())

    def sign_pd(self, amplitude: float, n: int, pfa: float) -> float:
        """The Pd of a sign correlator, which counts how many of n samples have the code's sign.

        That count is binomial. No whole threshold gives exactly `pfa`, so where the count equals
        the threshold it decides at random, with the odds that make up the difference.
        """
        from scipy.special import bdtrc, ndtr

        # bdtrc(k, n, p) is the probability of more than k successes in n trials.
        pfa_above = bdtrc(np.arange(n + 1), n, 0.5)
        threshold = int(np.argmax(pfa_above <= pfa))
        p_agree = float(ndtr(amplitude + self._tone).mean())
        pd_above = bdtrc(threshold, n, p_agree)
        pfa_at_least, pd_at_least = 1.0, 1.0
        if threshold > 0:
            pfa_at_least, pd_at_least = pfa_above[threshold - 1], bdtrc(threshold - 1, n, p_agree)
        share_of_ties = (pfa - pfa_above[threshold]) / (pfa_at_least - pfa_above[threshold])
        return float(pd_above + share_of_ties * (pd_at_least - pd_above))
