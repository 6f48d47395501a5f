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
from analogcorr.theory.front_end import FrontEnd, Line
from analogcorr.theory.saddlepoint import Tail, Terms
from analogcorr.theory.task import STEP, Task

# A loss is taken where the multiplier misses no less than once in a million, and a default
# input SNR where it finds nine codes in ten.
_SURE, _USUAL = float(-ndtri(1e-6)), float(-ndtri(0.1))
# Sampling through a correlator that is no plain mean: its samples, and the records' limits.
_SAMPLES, _RECORDS, _GROUPS = 2**21, (640, 8000), 8
_AIMED_SIGMAS = np.array([-1.0, 1.0, 3.0, 4.6, 6.0])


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
        terms = Terms(values + line.constant, tables.chances[None], counts, noise)
        if not terms.std > 1e-12 * abs(terms.mean):
            raise InputError("the reading does not move with the input, so it can detect nothing")
        return terms, classes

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

    @cached_property
    def _bend(self) -> tuple[Array, float]:
        """By how many sigmas the correlator's own levels lie above the line's, as a cubic in
        those; and the standard error of that at the threshold. It is found by importance sampling,
        in which the two readings of each record err alike."""
        if not self._quiet.line.exact:
            return np.zeros(1), 0.0
        tail = self.terms(self._quiet)[0].tail()
        by_line, own, weight = self._sampled(self._quiet, _AIMED_SIGMAS)
        sigmas = np.linspace(max(-1.5, tail.sigmas[0]), min(6.25, tail.sigmas[-1]), 32)

        def levels(readings: Array, weight: Array) -> Array:
            order = np.argsort(-readings)
            return np.interp(
                np.log(ndtr(-sigmas)),
                np.log(weight[order].cumsum() - weight[order] / 2),
                readings[order],
            )

        def fitted(rows: Array) -> Array:
            share = weight[rows] / rows.mean()
            gap = np.diff([tail.sigmas_of(levels(v[rows], share)) for v in (by_line, own)], axis=0)
            return np.polyfit(sigmas, gap[0], 3)

        group = np.arange(len(own)) % _GROUPS
        others = [np.polyval(fitted(group != k), self.task.sigmas) for k in range(_GROUPS)]
        return fitted(group >= 0), float(np.std(others) * np.sqrt(_GROUPS - 1))

    def _tail(self, tables: Tables) -> Tail:
        tail = self.terms(tables)[0].tail()
        if not tables.line.exact:
            return tail
        return tail.bent(np.polyval(self._bend[0], np.clip(tail.sigmas, -2.0, 6.5)))

    @cached_property
    def quiet(self) -> Tail:
        """Of the reading without a signal."""
        return self._tail(self._quiet)

    def with_signal(self, amplitude: float, step: float = STEP) -> Tail:
        return self._tail(self.tables(amplitude, step))

    @cached_property
    def _signal(self) -> Tables:
        return self.tables(self.multiplier.signal)

    @cached_property
    def found(self) -> Tail:
        """Of the reading with the task's signal."""
        return self._tail(self._signal)

    @cached_property
    def judged(self) -> Tail:
        """And with the one at which the loss is taken."""
        amplitude = self.multiplier.judged_signal
        return self.found if amplitude == self.multiplier.signal else self.with_signal(amplitude)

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
        return float(np.hypot(self.quiet.error(sigmas), max(sigmas, 1.0) * self._bend[1]))

    def pd_and_error(self) -> tuple[float, float]:
        """The error of a correlator that is no plain mean is measured on sampled records."""
        tables, tail = self._signal, self.found
        sigmas = float(tail.sigmas_of(self.threshold))
        pd = float(ndtr(-sigmas))
        error = min(pd, 1 - pd) * tail.error(sigmas)
        if tables.line.exact:
            by_line, own, _ = self._sampled(tables, np.zeros(1))
            differs = (own > self.threshold) * 1.0 - (by_line > self.threshold)
            gap = (
                ndtr(-self.terms(tables)[0].tail().sigmas_of(self.threshold)) + differs.mean() - pd
            )
            error = float(np.linalg.norm([error, gap, differs.std() / np.sqrt(len(own))]))
        return pd, error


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
