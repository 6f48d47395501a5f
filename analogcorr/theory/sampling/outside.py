"""Errors that arise outside the cells, and so do not average over the lanes.

They act on a chip's two sums, in the order of the fields of `Outside`: on a `Response` for the
first-order figures, and on the sums of single records for sampling.
"""

from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.response import Response, Sum
from analogcorr.theory.sampling.trials import Datapath, Reads

# A converter's default range holds this many standard deviations of a reading, at every R.
_HEADROOM = 4.0


def _both(response: Response, name: str) -> Array:
    return np.array([getattr(response.plus, name), getattr(response.minus, name)])


@dataclass(frozen=True, eq=False)
class Shift:
    """What a change does to the nominal correlator, to be added to a chip's own departure."""

    before: Response
    after: Response

    def __call__(self, chip: Response) -> Response:
        def moved(own: Sum, old: Sum, new: Sum) -> Sum:
            floor = 1e-12 * old.variance.max() + 1e-300
            return Sum(
                own.mean + (new.mean - old.mean),
                own.variance * (new.variance + floor) / (old.variance + floor),
                own.slope + (new.slope - old.slope),
                own.baseline + (new.baseline - old.baseline),
            )

        old, new = self.before, self.after
        covariance, deviation = chip.covariance, chip.deviation
        if covariance is not None and old.covariance is not None and new.covariance is not None:
            covariance = covariance + (new.covariance - old.covariance)
        if deviation and old.deviation and new.deviation:
            a, b, c = (
                own + n - o
                for own, n, o in zip(deviation, new.deviation, old.deviation, strict=True)
            )
            deviation = a, b, c
        plus, minus = moved(chip.plus, old.plus, new.plus), moved(chip.minus, old.minus, new.minus)
        return Response(chip.r, plus, minus, covariance, deviation)

    def of_sums(self, sums: Array) -> Array:
        """Each sum moves as the mean does at the R that it stands for."""
        old, new = _both(self.before, "mean"), _both(self.after, "mean")
        rows = zip(sums, old, new - old, np.argsort(old), strict=True)
        return sums + np.array([np.interp(z, at[k], by[k]) for z, at, by, k in rows])


@dataclass(frozen=True, eq=False)
class Converter:
    """It reads S₊ − S₋, or each sum if `limits` has two rows of (lowest, highest).

    bits: None for no quantisation. noise: rms at its input, in the reading's units.
    """

    limits: Array
    bits: int | None
    noise: float

    @classmethod
    def for_design(
        cls,
        design: Response,
        apart: bool,
        n: int,
        bits: int | None,
        reach: float | None,
        noise: float,
    ) -> "Converter":
        """Centred on the design's readings, over `design.r`. `reach` is half its range."""
        mean, variance = _both(design, "mean"), _both(design, "variance")
        if not apart:
            mean, variance = design.g[None], design.var_f[None]
        spread = _HEADROOM * np.sqrt(variance / n)
        low, high = (mean - spread).min(axis=1), (mean + spread).max(axis=1)
        half = (high - low) / 2 if reach is None else np.full(len(mean), reach)
        return cls((low + high)[:, None] / 2 + half[:, None] * [-1, 1], bits, noise)

    @property
    def step(self) -> Array:
        """Of each reading; 0 without quantisation."""
        return (
            np.diff(self.limits)[:, 0] / 2**self.bits if self.bits else np.zeros(len(self.limits))
        )

    def _read(
        self, k: int, own: Sum, deviation: Array, nominal: Array, n: int
    ) -> tuple[Sum, Array, Array]:
        """A Gaussian reading after clipping, with a uniform error for the quantisation; its
        deviation; and the share of it that is not clipped."""
        from scipy.special import ndtr

        std = np.sqrt(own.variance / n + self.noise**2) + 1e-150
        low, high = (np.clip((limit - own.mean) / std, -1e3, 1e3) for limit in self.limits[k])
        below, above = ndtr(low), ndtr(-high)
        at_low, at_high = (np.exp(-t * t / 2) / np.sqrt(2 * np.pi) for t in (low, high))
        inside = 1 - below - above
        first = low * below + high * above + at_low - at_high
        second = low**2 * below + high**2 * above + inside + low * at_low - high * at_high
        variance = n * (
            std**2 * np.maximum(second - first**2, 0.0) + inside * self.step[k] ** 2 / 12
        )
        mean = np.clip(own.mean + std * first, *self.limits[k])
        shared = inside * (own.variance + nominal - deviation)
        return (
            Sum(mean, variance, inside * own.slope, own.baseline),
            variance + nominal - shared,
            inside,
        )

    def __call__(self, chip: Response, nominal: Response, n: int) -> Response:
        """`nominal` is what the chip's deviation is from."""
        if len(self.limits) == 1:
            whole = Sum(chip.g, chip.var_f, chip.dg_dr, chip.plus.baseline - chip.minus.baseline)
            read, apart, _ = self._read(0, whole, chip.deviation_of(1.0, -1.0), nominal.var_f, n)
            none = Sum(*map(np.zeros_like, vars(read).values()))
            return Response(chip.r, read, none, None, (apart, none.mean, none.mean))
        plus, first, a = self._read(
            0, chip.plus, chip.deviation_of(1.0, 0.0), nominal.plus.variance, n
        )
        minus, second, b = self._read(
            1, chip.minus, chip.deviation_of(0.0, 1.0), nominal.minus.variance, n
        )
        covariance = None if chip.covariance is None else a * b * chip.covariance
        return Response(
            chip.r,
            plus,
            minus,
            covariance,
            (first, second, chip.deviation[2] if chip.deviation else 0 * a),
        )

    def of_sums(self, sums: Array, rng: np.random.Generator) -> Array:
        values = sums if len(self.limits) > 1 else sums[:1] - sums[1:]
        if self.noise:
            values = values + self.noise * rng.standard_normal(values.shape)
        low, high = self.limits.T[..., None]
        values = np.clip(values, low, high)
        if self.bits:
            step = self.step[:, None]
            values = low + step * (np.minimum((values - low) // step, 2**self.bits - 1) + 0.5)
        return values if len(values) > 1 else np.array([values[0], 0 * values[0]])


@dataclass(frozen=True, eq=False)
class Outside:
    """nominal: the design without any of them, which a chip's deviation is from.
    working, trimming: what moves the cells where the chip works, and where it is trimmed.
    gains: of S₊ and S₋. offset: added to S₊ − S₋, half to each.
    """

    nominal: Response
    n: int
    working: tuple[Shift, ...] = ()
    trimming: tuple[Shift, ...] = ()
    gains: tuple[float, float] = (1.0, 1.0)
    offset: float = 0.0
    converter: Converter | None = None

    def _scaled(self, chip: Response) -> Response:
        sums, apart = [], []
        for k, (own, nominal) in enumerate(
            ((chip.plus, self.nominal.plus), (chip.minus, self.nominal.minus))
        ):
            gain, shift = self.gains[k], (0.5 - k) * self.offset
            sums.append(
                Sum(
                    gain * own.mean + shift,
                    gain**2 * own.variance,
                    gain * own.slope,
                    gain * own.baseline + shift,
                )
            )
            added = (gain - 1) * (gain * own.variance - nominal.variance)
            apart.append(gain * chip.deviation_of(1.0 - k, float(k)) + added)
        both = self.gains[0] * self.gains[1]
        covariance, shared = chip.covariance, chip.deviation[2] if chip.deviation else 0 * apart[0]
        if covariance is not None:
            shared = shared + (self.gains[0] - 1) * (self.gains[1] - 1) * covariance
            covariance = both * covariance
        return Response(chip.r, sums[0], sums[1], covariance, (apart[0], apart[1], shared))

    def __call__(self, chip: Response, *, trimmed: bool = False) -> Response:
        """The response as the calibration is given it."""
        for shift in self.trimming if trimmed else self.working:
            chip = shift(chip)
        if self.offset or self.gains != (1.0, 1.0):
            chip = self._scaled(chip)
        return self.converter(chip, self.nominal, self.n) if self.converter else chip

    def of_sums(self, sums: Array) -> Array:
        """The same for the two sums of single records, as far as the converter's input."""
        for shift in self.working:
            sums = shift.of_sums(sums)
        return np.array(self.gains)[:, None] * sums + self.offset * np.array([[0.5], [-0.5]])

    def after(self, datapath: Datapath) -> Reads:
        """The cells and all the errors, the converter too."""
        return _Disturbed(datapath, self)

    def with_shift(self, shift: Shift) -> "Outside":
        """With one more where the chip works."""
        return replace(self, working=(*self.working, shift))


@dataclass(frozen=True, eq=False)
class _Disturbed:
    cells: Datapath
    outside: Outside

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        sums, converter = self.outside.of_sums(self.cells.sums(x, y, rng)), self.outside.converter
        return converter.of_sums(sums, rng) if converter else sums
