"""What is to be detected: x = √s·c + n against y = c, for a code c of ±1 and unit noise n."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from analogcorr.common.arrays import Array

# In units of the noise: the step and the reach of the integrals over it.
STEP, _REACH = 0.04, 11.0
_MOST_POINTS = 1500


@dataclass(frozen=True)
class Task:
    """The input SNR in dB (None for where the multiplier has a Pd of 0.9), the false-alarm rate,
    and the power of an interfering tone over that of the noise, in dB."""

    input_snr_db: float | None = None
    pfa: float = 1e-3
    interferer_db: float | None = None

    def __str__(self) -> str:
        parts = [(self.input_snr_db, "input SNR {:g} dB"), (self.pfa, "Pfa {:g}")]
        parts += [(self.interferer_db, "a tone at {:+g} dB")]
        return ", ".join(text.format(value) for value, text in parts if value is not None)

    @property
    def sigmas(self) -> float:
        return -NormalDist().inv_cdf(self.pfa)

    @property
    def flags(self) -> dict[str, float | str | None]:
        """By the names of their options. The rate is text, since `1m` reads oddly for one."""
        pfa = str(self.pfa)
        return {"input_snr": self.input_snr_db, "pfa": pfa, "interferer": self.interferer_db}

    @property
    def _tone(self) -> Array:
        """Its value at evenly spread phases."""
        if self.interferer_db is None:
            return np.zeros(1)
        peak = np.sqrt(2 * 10 ** (self.interferer_db / 10))
        count = 8 + int(4 * peak)
        return np.asarray(peak * np.cos(np.pi * (np.arange(count) + 0.5) / count))

    def inputs(self, amplitude: float, step: float = STEP) -> tuple[Array, Array]:
        """Values of amplitude + noise + tone, and their probabilities. They lie on one grid for
        every amplitude, so that a kink of the cell's errs alike in all."""
        reach = _REACH + self._tone.max()
        step = max(step, 2 * reach / _MOST_POINTS)
        x = step * (round(amplitude / step) + np.arange(-int(reach / step), int(reach / step) + 1))
        density = np.exp(-((x[:, None] - amplitude - self._tone) ** 2) / 2).sum(axis=1)
        return x, density / density.sum()

    def share_beyond(self, amplitude: float, limit: float) -> float:
        x, chances = self.inputs(amplitude)
        return float(chances[np.abs(x) > limit].sum())

    def sign_pd(self, amplitude: float, n: int, pfa: float) -> float:
        """Of the sign correlator, which tosses a coin at a tie so as to keep to `pfa`."""
        from scipy.special import bdtrc, ndtr

        counts = np.arange(n + 1)
        over = bdtrc(counts, n, 0.5)
        k = int(np.argmax(over <= pfa))
        before = over[k - 1] if k else 1.0
        right = float(ndtr(amplitude + self._tone).mean())
        above, at_least = bdtrc(k, n, right), bdtrc(k - 1, n, right) if k else 1.0
        return float(above + (pfa - over[k]) / (before - over[k]) * (at_least - above))
