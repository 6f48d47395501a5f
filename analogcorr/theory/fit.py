"""The ideal shape that a curve comes closest to."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.theory.curve import Curve
from analogcorr.theory.shapes import SHAPES, Shape, parameter_names

FIT_RANGE = 8.0

_PARAMETER_RANGE = (0.01, 30.0)
# A shape with a free parameter must beat one without by this factor in rms residual.
_PARAMETER_WORTH = 0.8


@dataclass(frozen=True)
class Fit:
    """h(x) ≈ gain·shape(x; parameter) + offset, by least squares over |x| ≤ 8.

    `parameter` is γ, δ or a, and None for a shape without one. Errors are in signal units.
    """

    shape: str
    parameter: float | None
    gain: float
    offset: float
    max_error: float
    rms_error: float

    @property
    def ideal(self) -> Shape:
        """The fitted shape, before gain and offset."""
        return _shape(self.shape, self.parameter)

    def __call__(self, x: ArrayLike) -> Array:
        return self.gain * self.ideal(x) + self.offset


def _shape(name: str, parameter: float | None) -> Shape:
    return SHAPES[name](**dict.fromkeys(parameter_names(name), parameter))


def _project(x: Array, h: Array, weight: Array, name: str, parameter: float | None) -> Fit:
    basis = _shape(name, parameter)(x)
    centered = basis - weight @ basis
    power = weight @ centered**2
    gain = weight @ (centered * h) / power if power > 1e-20 else 0.0
    offset = weight @ (h - gain * basis)
    residual = h - gain * basis - offset
    errors = np.abs(residual).max(), np.sqrt(weight @ residual**2)
    return Fit(name, parameter, float(gain), float(offset), *map(float, errors))


def _fit_one(x: Array, h: Array, weight: Array, name: str) -> Fit:
    if not parameter_names(name):
        return _project(x, h, weight, name, None)
    # A grid that closes in finds the global minimum, which a kinked shape hides from gradients.
    low, high = _PARAMETER_RANGE
    for points in (33, *[7] * 10):
        trials = np.geomspace(low, high, points)
        fits = [_project(x, h, weight, name, float(trial)) for trial in trials]
        best = int(np.argmin([fit.rms_error for fit in fits]))
        low, high = trials[max(best - 1, 0)], trials[min(best + 1, points - 1)]
    return fits[best]


def fit_shape(curve: Curve, name: str | None = None) -> Fit:
    """Fit the shape called `name`, or else whichever shape fits best."""
    inside = np.abs(curve.x) <= FIT_RANGE * (1 + 1e-6)
    if inside.sum() < 5:
        inside[:] = True
    x, h = curve.x[inside], curve.h[inside]
    # Weighting by the step makes the fit independent of where the points were placed.
    weight = np.diff(np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])) / (x[-1] - x[0])
    fits = [_fit_one(x, h, weight, shape) for shape in ([name] if name else SHAPES)]
    return min(fits, key=lambda f: f.rms_error * (_PARAMETER_WORTH if f.parameter is None else 1))
