"""The ideal shapes of h."""

import math
from abc import abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, choose, unknown
from analogcorr.common.units import parse_number
from analogcorr.theory.curves.shared_forms import FORMS, SharedForm
from analogcorr.theory.curves.transfer import SMALLEST_STD, Moments, Transfer

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_PANELS = np.linspace(0.0, 12.0, 13)
_PANELS_AT_ONCE = 4096


class Shape(Transfer):
    """An ideal curve: an even function, given by a formula. Make one with `ideal`."""

    name: ClassVar[str]

    @abstractmethod
    def rise(self, size: Array) -> Array:
        """h(x) − h(0) at `size` = |x|."""

    @property
    def baseline(self) -> float:
        """h(0)."""
        return 0.0

    @property
    def bends(self) -> tuple[float, ...]:
        """The |x| where h has a kink or changes scale; quadrature panels end there."""
        return ()

    @property
    def parameters(self) -> dict[str, float]:
        """The shape's parameter by name; empty if it has none."""
        return {name: value for name, value in vars(self).items() if np.isscalar(value)}  # type: ignore[misc]

    @property
    def label(self) -> str:
        """`mp, gamma=1`."""
        return ", ".join([self.name, *(f"{k}={v:.3g}" for k, v in self.parameters.items())])

    def __call__(self, x: ArrayLike) -> Array:
        return self.baseline + self.rise(np.abs(np.asarray(x, dtype=float)))

    def moments(self, std: Array) -> Moments:
        """Gauss-Legendre panels over z = u/std in [0, 12], good to about 1e-12.

        The slope is Stein's form E[h·(z² − 1)] / (2·std²), which needs no derivative of h.
        """
        std = np.maximum(std, SMALLEST_STD)
        step = max(_PANELS_AT_ONCE // (len(_PANELS) + len(self.bends)), 1)
        parts = [self._moments_at(std[i : i + step, None]) for i in range(0, len(std), step)]
        mean, variance, slope = np.hstack(parts)
        return Moments(self.baseline + mean, variance, slope, np.array([self.baseline]))

    def _moments_at(self, std: Array) -> Array:
        """Mean, variance and slope of the rise, shape (3, K), for `std` of shape (K, 1)."""
        bends = np.minimum(np.array(self.bends) / std, _PANELS[-1])
        edges = np.sort(np.hstack([np.tile(_PANELS, (len(std), 1)), bends]))
        half = np.diff(edges)[..., None] / 2
        z = (edges[:, :-1, None] + half * (1 + _NODES)).reshape(len(std), -1)
        weight = (half * _WEIGHTS).reshape(z.shape) * np.exp(-z * z / 2) * math.sqrt(2 / math.pi)
        rise = self.rise(std * z)
        mean = np.vecdot(weight, rise)
        slope = np.vecdot(weight, rise * (z * z - 1)) / (2 * std[:, 0] ** 2)
        return np.array([mean, np.vecdot(weight, (rise - mean[:, None]) ** 2), slope])


@dataclass(frozen=True)
class Empirical(Shape):
    """h = x²/4, so that h(x+y) − h(x−y) = xy."""

    name = "empirical"

    def rise(self, size: Array) -> Array:
        return size * size / 4


@dataclass(frozen=True)
class Rectifier(Shape):
    """h = |x|."""

    name = "rectifier"

    def rise(self, size: Array) -> Array:
        return size


@dataclass(frozen=True)
class MarginPropagation(Shape):
    """The z that solves [x − z]₊ + [−x − z]₊ = γ: h = max(|x|, γ/2) − γ."""

    name = "mp"
    gamma: float = 1.0

    @property
    def baseline(self) -> float:
        return -self.gamma / 2

    @property
    def bends(self) -> tuple[float, ...]:
        return (self.gamma / 2,)

    def rise(self, size: Array) -> Array:
        return np.maximum(size - self.gamma / 2, 0.0)


@dataclass(frozen=True)
class Huber(Shape):
    """h = x²/(2δ) for |x| < δ, and |x| − δ/2 beyond."""

    name = "huber"
    delta: float = 1.0

    @property
    def bends(self) -> tuple[float, ...]:
        return (self.delta,)

    def rise(self, size: Array) -> Array:
        inner = np.minimum(size, self.delta)
        return size - inner + inner * inner / np.maximum(2 * self.delta, 1e-300)


@dataclass(frozen=True)
class LogSumExp(Shape):
    """h = ln(exp(ax) + exp(−ax)) / a."""

    name = "lse"
    a: float = 1.0

    @property
    def baseline(self) -> float:
        return math.log(2) / self.a

    @property
    def bends(self) -> tuple[float, ...]:
        return tuple(step / self.a for step in (1, 2, 4, 8, 16))

    def rise(self, size: Array) -> Array:
        # ln cosh, in a form that keeps its digits near zero and cannot overflow.
        inner = np.minimum(self.a * size, 40.0)
        return (np.log1p(2 * np.sinh(inner / 2) ** 2) + (self.a * size - inner)) / self.a


SHAPES: dict[str, type[Shape]] = {
    shape.name: shape for shape in (Empirical, Rectifier, MarginPropagation, Huber, LogSumExp)
}


IDEALS: dict[str, type[Shape | SharedForm]] = {**SHAPES, **FORMS}


def parameter_names(name: str) -> list[str]:
    """The parameter of the shape called `name`, as a list of one or none."""
    return [field.name for field in fields(IDEALS[name])]  # type: ignore[arg-type]


def ideal(name: str, /, **parameters: float | str) -> Any:
    """An ideal shape: `empirical`, `rectifier`, `mp` (gamma), `huber` (delta) or `lse` (a).

    Or an ideal correlator with shared nodes: `mp-shared` (gamma) or `mp-charge` (time).
    """
    name = choose("ideal shape", name, IDEALS)
    values = {}
    for key, given in parameters.items():
        if key not in parameter_names(name):
            raise unknown(f"ideal:{name} parameter", key, parameter_names(name))
        values[key] = parse_number(given, key)
        low, high = (1e-3, "1e3") if name in FORMS else (1e-6 * (key == "a"), "1e6")
        if not low <= values[key] <= float(high):
            raise InputError(f"{key}={values[key]:g} must lie between {low:g} and {high}")
    return IDEALS[name](**values)
