"""How often a correlator finds a code in noise, and what it loses against a multiplier.

The test is one-sided. Probabilities are carried as the sigmas of a normal tail, so that Q(Q⁻¹(Pfa)
− √(N·s)), which is the multiplier's Pd, stays exact in the far tails.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError
from analogcorr.theory.detection.front_end import FrontEnd, Line
from analogcorr.theory.detection.task import STEP, Task
from analogcorr.theory.numerics.saddlepoint import Tail, Terms

# A loss is taken where the multiplier misses no less than once in a million, and a default
# input SNR where it finds nine codes in ten.
_SURE, _USUAL = float(-ndtri(1e-6)), float(-ndtri(0.1))
# Sampling through a correlator that is no plain mean: its samples, and the records' limits.
_SAMPLES, _RECORDS, _GROUPS = 2**21, (640, 16_000), 8
_QUIET_AIMS, _SIGNAL_AIMS = np.array([-1.0, 1.0, 3.0, 4.6, 6.0]), np.array([-2.0, 0.0, 2.0])


@dataclass(frozen=True, eq=False)
class Multiplier:
    """The yardstick. Its reading is the signal's amplitude plus that without a signal."""

    task: Task
    n: int

    @cached_property
    def _tail(self) -> Tail:
        x, chances = self.task.inputs(0.0)
        return Terms(x[None], chances[None], np.array([self.n]), 0.0).tail()

    def amplitude(self, sigmas: Array | float) -> Array:
        """The signal at which it misses as often as a normal number exceeds `sigmas`."""
        return self._tail.level(self.task.sigmas) - self._tail.level(-np.asarray(sigmas))

    def pd(self, amplitude: Array | float, pfa: Array | float) -> Array:
        return np.asarray(ndtr(-self._tail.sigmas_of(self._tail.level(-ndtri(pfa)) - amplitude)))

    @cached_property
    def signal(self) -> float:
        """√s."""
        if self.task.input_snr_db is None:
            return float(self.amplitude(max(_USUAL, 1 - self.task.sigmas)))
        return float(10 ** (self.task.input_snr_db / 20))

    @property
    def judged_signal(self) -> float:
        """Where the loss is taken."""
        return min(self.signal, float(self.amplitude(_SURE)))

    def loss_db(self, sigmas: Array | float) -> Array:
        """Of a correlator that misses `judged_signal` so many sigmas out."""
        enough = np.maximum(self.amplitude(np.maximum(sigmas, -40)), 1e-5 * self.judged_signal)
        return np.asarray(20 * np.log10(self.judged_signal / enough))


@dataclass(frozen=True, eq=False)
class Tables:
    """What each lane adds to a reading, for the template +1 and then −1.

    x: shape (2, G), with the probabilities `chances`, shape (G,).
    parts: of each sum, shape (2, 2, G, lanes).
    """

    line: Line
    x: Array
    chances: Array
    parts: Array

    @classmethod
    def of(
        cls, chip: FrontEnd, level: float, x: Array, chances: Array, mixed: bool = False
    ) -> "Tables":
        """`x` is the input where the template is +1. With `mixed` it also comes with the other sign
        of the template, as it does at a wrong lag."""
        x, y = level * np.array([x, -x]), level * np.outer([1, -1], np.ones(len(x)))
        pairs = (np.tile(x.ravel(), 2), np.append(y, -y)) if mixed else (x.ravel(), y.ravel())
        weight = np.resize(chances, len(pairs[0]))
        line = chip.line(pairs[0], pairs[1], weight / weight.sum())
        parts = line.in_every_lane(*pairs)
        return cls(line, x, chances, parts.reshape(2, -1, len(chances), parts.shape[-1]))


@dataclass(frozen=True, eq=False)
class Bend:
    """By how many sigmas a correlator's own levels lie above its line's, as a cubic in those
    between `ends`. It is fitted most closely at the threshold, where `error` is two standard
    errors and its misfit."""

    cubic: Array
    ends: tuple[float, float]
    error: float

    def __call__(self, sigmas: Array) -> Array:
        return np.asarray(np.polyval(self.cubic, np.clip(sigmas, *self.ends)))


@dataclass(frozen=True, eq=False)
class Detector:
    """One correlator with one code, of which sample i goes through lane i mod lanes."""

    chip: FrontEnd
    code: Array
    level: float
    task: Task
    seed: int = 0

    @cached_property
    def multiplier(self) -> Multiplier:
        return Multiplier(self.task, len(self.code))

    def tables(self, amplitude: float, step: float = STEP, mixed: bool = False) -> Tables:
        return Tables.of(self.chip, self.level, *self.task.inputs(amplitude, step), mixed)

    def terms(self, tables: Tables) -> tuple[Terms, Array]:
        """Of the reading by the line, and the class of each sample."""
        line, n = tables.line, len(self.code)
        lanes = line.tangent.lanes
        keys = (self.code < 0) * lanes + np.arange(n) % lanes
        used, classes, counts = np.unique(keys, return_inverse=True, return_counts=True)
        values = tables.parts.sum(axis=0).swapaxes(1, 2).reshape(2 * lanes, -1)[used]
        noise = line.noise / n + self.chip.converter_noise
        return Terms(values + line.constant, tables.chances[None], counts, noise), classes

    def _sampled(self, tables: Tables, tilts: Array) -> tuple[Array, Array, Array]:
        """Records drawn at these tilts in turn: each one's reading by the line and by the
        correlator itself, and its weight."""
        (terms, classes), rng = self.terms(tables), np.random.default_rng(self.seed)
        assert tables.line.exact
        count = int(np.clip(_SAMPLES // len(classes), *_RECORDS)) // len(tilts) // _GROUPS * _GROUPS
        rows, points = np.arange(len(terms.counts))[:, None], len(tables.chances)
        found, cumulants = [], []
        for theta in tilts / terms.std:
            chances, cumulant = terms.tilted(theta)
            ladder = (rows + np.minimum(chances.cumsum(axis=1), 1.0)).ravel()
            cumulants.append(cumulant)
            for size in map(len, np.array_split(range(count), max(count * len(classes) >> 18, 1))):
                drawn = np.searchsorted(ladder, classes + rng.random((size, len(classes))))
                index = np.clip(drawn - classes * points, 0, points - 1)
                noise = rng.normal(theta * terms.noise, np.sqrt(terms.noise), size)
                x = tables.x[(self.code < 0).astype(int), index]
                own = tables.line.exact(x, np.broadcast_to(self.level * self.code, x.shape))
                found.append([terms.values[classes, index].mean(axis=1) + noise, own + noise])
        by_line, own = np.hstack(found)
        ratios = np.exp(np.outer(by_line - terms.mean, tilts / terms.std) - cumulants)
        return by_line, own, 1 / ratios.sum(axis=1) / count

    @cached_property
    def _quiet(self) -> Tables:
        return self.tables(0.0)

    def _bend_of(self, tables: Tables, aims: Array, at: float) -> Bend:
        """By importance sampling, in which the two readings of each record err alike."""
        if not tables.line.exact:
            return Bend(np.zeros(1), (0.0, 0.0), 0.0)
        tail = self.terms(tables)[0].tail()
        by_line, own, weight = self._sampled(tables, aims)
        ends = max(aims[0] - 0.5, tail.sigmas[0]), min(aims[-1] + 0.25, tail.sigmas[-1])
        sigmas = np.linspace(*ends, 32)

        def levels(readings: Array, weight: Array) -> Array:
            """Each tail is counted from its own end."""
            sides = [
                np.interp(
                    np.log(ndtr(-abs(sigmas))),
                    np.log(weight[order].cumsum() - weight[order] / 2),
                    readings[order],
                )
                for order in (np.argsort(readings), np.argsort(-readings))
            ]
            return np.where(sigmas < 0, *sides)

        def gaps(rows: Array) -> Array:
            share = weight[rows] / rows.mean()
            line, real = (tail.sigmas_of(levels(each[rows], share)) for each in (by_line, own))
            return np.asarray(real - line)

        group, at = np.arange(len(own)) % _GROUPS, float(np.clip(at, *ends))
        found = np.array([gaps(group != k) for k in range(-1, _GROUPS)])
        cubics = np.polyfit(sigmas, found.T, 3, w=1 / (0.5 + (sigmas - at) ** 2))
        whole, *others = np.polyval(cubics, at)
        error = np.hypot(
            2 * np.std(others) * np.sqrt(_GROUPS - 1), whole - np.interp(at, sigmas, found[0])
        )
        return Bend(cubics[:, 0], ends, float(error))

    @cached_property
    def _bend(self) -> Bend:
        return self._bend_of(self._quiet, _QUIET_AIMS, self.task.sigmas)

    @cached_property
    def _judged(self) -> Tables:
        return self.tables(self.multiplier.judged_signal)

    @cached_property
    def _judged_bend(self) -> Bend:
        tail = self.terms(self._judged)[0].tail()
        at = float(tail.sigmas_of(self.quiet.level(self.task.sigmas)))
        return self._bend_of(self._judged, np.clip(at, -4.5, 5) + _SIGNAL_AIMS, at)

    def _tail(self, tables: Tables, amplitude: float) -> Tail:
        """The bend is measured without a signal and at the judged one, and interpolated."""
        tail = self.terms(tables)[0].tail()
        if not tables.line.exact:
            return tail
        bend, share = self._bend(tail.sigmas), min(amplitude / self.multiplier.judged_signal, 1.0)
        return tail.bent(bend + share * (self._judged_bend(tail.sigmas) - bend) if share else bend)

    @cached_property
    def quiet(self) -> Tail:
        """Of the reading without a signal."""
        tail = self._tail(self._quiet, 0.0)
        if not tail.std > max(1e-10 * abs(tail.mean), 1e-100):
            raise InputError("the reading does not move with the input, so it can detect nothing")
        return tail

    def with_signal(self, amplitude: float, step: float = STEP) -> Tail:
        return self._tail(self.tables(amplitude, step), amplitude)

    @cached_property
    def found(self) -> Tail:
        """Of the reading with the task's signal."""
        amplitude = self.multiplier.signal
        return (
            self.judged
            if amplitude == self.multiplier.judged_signal
            else self.with_signal(amplitude)
        )

    @cached_property
    def judged(self) -> Tail:
        """And with the one at which the loss is taken."""
        return self._tail(self._judged, self.multiplier.judged_signal)

    @property
    def sidelobe_ratio_db(self) -> float:
        def means(tables: Tables) -> Array:
            return np.asarray(tables.chances @ tables.parts.sum(axis=0) + tables.line.constant)

        wrong_lag, offset = (
            self.tables(self.multiplier.signal, mixed=True),
            means(self._quiet).mean(),
        )
        return float(
            sidelobe_ratio_db(means(wrong_lag) - offset, self.code, self.found.mean - offset)
        )

    @cached_property
    def threshold(self) -> float:
        """The lowest that keeps the false alarms to the rate asked for."""
        tail, sigmas = self.quiet, self.task.sigmas
        if not tail.sigmas[0] <= sigmas <= tail.sigmas[-1]:
            raise InputError(
                f"with {len(self.code):,} samples the reading comes too near to its limits to set "
                f"pfa={self.task.pfa:g}; use a longer code, or a rate nearer to "
                f"{ndtr(-np.clip(sigmas, *tail.sigmas[[0, -1]])):.1g}"
            )
        if np.isinf(edge := self.chip.next_edge(tail.level(sigmas))):
            raise InputError(
                f"the converter has no level high enough for pfa={self.task.pfa:g}; give it more "
                "--adc-bits, or another --adc-range"
            )
        return float(edge)

    @property
    def loss_db(self) -> float:
        return float(self.multiplier.loss_db(-self.judged.sigmas_of(self.threshold)))

    @property
    def pfa_error(self) -> float:
        """As a share of the false-alarm rate."""
        sigmas = self.task.sigmas
        return float(np.hypot(self.quiet.error(sigmas), max(sigmas, 1.0) * self._bend.error))

    def _doubt(self, tail: Tail) -> Array:
        """The sigmas at which this tail meets the threshold, less and plus their error."""
        sigmas, aimed = float(tail.sigmas_of(self.threshold)), self.task.sigmas
        own = tail.error(sigmas) / max(abs(sigmas), 0.8), self._judged_bend.error
        shifted = self.pfa_error / max(aimed, 1.0) * self.quiet.std / tail.std
        return np.asarray(sigmas + np.linalg.norm([*own, shifted]) * np.array([-1, 0, 1]))

    def pd_and_error(self) -> tuple[float, float]:
        high, pd, low = ndtr(-self._doubt(self.found))
        return float(pd), float(high - low) / 2

    @property
    def loss_error_db(self) -> float:
        return float(np.ptp(self.multiplier.loss_db(-self._doubt(self.judged))) / 2)


def sidelobe_ratio_db(means: Array, code: Array, peak: Array | float) -> Array:
    """The peak over the largest mean reading at any wrong lag, as the code turns in a ring.

    means: each lane's term less the chip's offset, shape (..., 4, lanes), in the order of
        `Tables.parts` with `mixed`. peak: less that offset too.
    """
    lane, negative = np.arange(len(code)) % means.shape[-1], (code < 0).astype(int)
    same, other = means[..., negative, lane], means[..., 2 + negative, lane]
    spectrum = np.fft.rfft((same - other) / 2 * code) * np.fft.rfft(code).conj()
    lags = np.fft.irfft(spectrum, len(code)) + (same + other).sum(axis=-1, keepdims=True) / 2
    worst = np.abs(lags[..., 1:]).max(axis=-1, initial=0.0) / len(code)
    return np.asarray(
        20 * np.log10(np.maximum(peak, 1e-300) / np.maximum(worst, 1e-6 * np.abs(peak) + 1e-300))
    )
