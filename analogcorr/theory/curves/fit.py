"""The ideal shape that a curve comes closest to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.curves.shapes import IDEALS, SHAPES, parameter_names
from analogcorr.theory.curves.shared_forms import SharedMP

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
    def ideal(self) -> Any:
        """The fitted shape, before gain and offset."""
        return _shape(self.shape, self.parameter)

    def __call__(self, x: ArrayLike) -> Array:
        return np.asarray(self.gain * self.ideal(x) + self.offset)


def _shape(name: str, parameter: Array | float | None) -> Any:
    return IDEALS[name](**dict.fromkeys(parameter_names(name), parameter))


def _project(bases: Array, h: Array, weight: Array) -> tuple[Array, Array, Array]:
    """For each row of `bases`: the gain and the offset that fit it to h, and the residual."""
    mean = bases @ weight
    centered = bases - mean[:, None]
    power = centered**2 @ weight
    gain = np.where(power > 1e-20, centered @ (weight * h) / np.maximum(power, 1e-20), 0.0)
    offset = weight @ h - gain * mean
    return gain, offset, h - gain[:, None] * bases - offset[:, None]


def _fit_one(
    bases_of: Callable[[Any], Array],
    h: Array,
    weight: Array,
    name: str,
    bounds: tuple[float, float] = _PARAMETER_RANGE,
    grids: Sequence[int] = (33, *[7] * 10),
) -> Fit:
    """`bases_of` gives the curves of the ideal, a row for each value of its parameter."""

    def best_of(trials: Sequence[float | None]) -> tuple[int, Fit]:
        gain, offset, residual = _project(bases_of(trials), h, weight)
        rms = np.sqrt(residual**2 @ weight)
        k = int(rms.argmin())
        figures = gain[k], offset[k], np.abs(residual[k]).max(), rms[k]
        return k, Fit(name, trials[k], *map(float, figures))

    if not parameter_names(name):
        return best_of([None])[1]
    # A grid that closes in finds the global minimum, which a kinked shape hides from gradients.
    low, high = bounds
    for points in grids:
        trials = [low * (high / low) ** (k / (points - 1)) for k in range(points - 1)] + [high]
        best, fit = best_of(trials)
        low, high = trials[max(best - 1, 0)], trials[min(best + 1, points - 1)]
    return fit


def _weights(x: Array, std: float | None) -> Array:
    # Weighting by the step makes the fit independent of where the points were placed.
    weight = np.diff(np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])) / (x[-1] - x[0])
    if std is None:
        return weight
    weight *= np.exp(-((x / std) ** 2) / 2)
    return np.asarray(weight / weight.sum())


def fit_shape(curve: Curve, name: str | None = None, std: float | None = None) -> Fit:
    """Fit the shape called `name`, or else whichever shape fits best. With `std`, each point
    counts as often as a Gaussian input of that deviation falls on it."""
    inside = np.abs(curve.x) <= FIT_RANGE * (1 + 1e-6)
    if inside.sum() < 5 or std:
        inside[:] = True
    x, h = curve.x[inside], curve.h[inside]
    names, weight = [name] if name else SHAPES, _weights(x, std)

    def bases_of(each: str, trials: Sequence[float | None]) -> Array:
        column = None if trials[0] is None else np.array(trials)[:, None]
        return np.atleast_2d(_shape(each, column)(x))

    fits = [_fit_one(partial(bases_of, each), h, weight, each) for each in names]
    return min(fits, key=lambda f: f.rms_error * (_PARAMETER_WORTH if f.parameter is None else 1))


def fit_form(curve: Curve, name: str, grid: Grid, g: Array) -> Fit:
    """Fit the shared-node form called `name` to a node's effective curve.

    At steady state a γ that holds z above 0 has a twin that holds it below, with the same curve.
    Of those two, the one whose g(R) at `grid.nodes` is more like `g` is taken.
    """
    std, (low, high) = np.sqrt(2) * grid.input_level, _PARAMETER_RANGE
    ends = [low, high]
    if name == SharedMP.name:
        ends = [max(grid.input_level * end, 1e-3) for end in (low, 2 / np.sqrt(np.pi), high)]
    fits = [
        _fit_one(
            lambda trials: np.array([_shape(name, each).effect(curve.x, std) for each in trials]),
            curve.h,
            _weights(curve.x, std),
            name,
            bounds,
            (9, *[5] * 8),
        )
        for bounds in pairwise(ends)
    ]
    return max(fits, key=lambda fit: abs(np.corrcoef(fit.ideal.response(grid).g, g)[0, 1]))
