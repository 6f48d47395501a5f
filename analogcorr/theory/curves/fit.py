"""Finding the ideal shape, and its parameter, that a tabulated curve comes closest to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.curves.shapes import IDEALS, SHAPES, parameter_names
from analogcorr.theory.curves.shared_forms import SharedMP

# A shape is fitted over |x| up to this, in signal units, if the curve has enough points there.
FIT_RANGE = 8.0
_FEWEST_POINTS = 5

_PARAMETER_RANGE = (0.01, 30.0)
# The values of the parameter that each round of a search tries. A shared form costs more to try.
_SHAPE_ROUNDS = (33,) + (7,) * 10
_FORM_ROUNDS = (9,) + (5,) * 8
# So many forms that were tried are kept, which is those of several searches.
_FORMS_KEPT = 128
# A shape with a free parameter must beat one without by this factor in rms residual.
_PARAMETER_WORTH = 0.8

# From some values of a shape's parameter to its curves, shape (values, points).
_CurvesOf = Callable[[Sequence[float | None]], Array]


@dataclass(frozen=True)
class ShapeFit:
    """The ideal shape that is closest to a curve: h(x) ≈ gain·shape(x; parameter) + offset.

    It is found by least squares over |x| ≤ 8. Call it to evaluate the right-hand side.

    Attributes
    ----------
    shape : str
        The shape's name, as `ideal` takes it.
    parameter : float or None
        The shape's one parameter, such as γ, δ or a. None for a shape that has none.
    gain, offset : float
        What the shape is multiplied by, and what is then added, in signal units.
    max_error, rms_error : float
        The largest residual and the residual's root mean square, in signal units.
    """

    shape: str
    parameter: float | None
    gain: float
    offset: float
    max_error: float
    rms_error: float

    @property
    def ideal(self) -> Any:
        """The fitted `Shape` or `SharedForm`, before gain and offset."""
        return _make_ideal(self.shape, self.parameter)

    def __call__(self, x: ArrayLike) -> Array:
        """gain·shape(x) + offset, at every element of x."""
        return np.asarray(self.gain * self.ideal(x) + self.offset)


def _make_ideal(name: str, parameter: Array | float | None) -> Any:
    """The ideal called `name`, unchecked. A column of parameters makes a batch of shapes."""
    return IDEALS[name](**dict.fromkeys(parameter_names(name), parameter))


@lru_cache(_FORMS_KEPT)
def _candidate_form(name: str, parameter: float) -> Any:
    """The shared form called `name`. A form keeps its solution, and every search tries many of the
    same values."""
    return _make_ideal(name, parameter)


def _best_candidate(
    name: str, parameters: Sequence[float | None], curves_of: _CurvesOf, h: Array, weights: Array
) -> tuple[int, ShapeFit]:
    """Fit a gain and an offset to h for each of `parameters`; return the best one's index and fit.

    `weights` are the points' shares of the squared error, and add up to 1.
    """
    curves = curves_of(parameters)
    means = curves @ weights
    centered = curves - means[:, None]
    power = centered**2 @ weights
    # A candidate that is constant over the points explains nothing.
    gain = np.where(power > 1e-20, centered @ (weights * h) / np.maximum(power, 1e-20), 0.0)
    offset = weights @ h - gain * means
    residual = h - gain[:, None] * curves - offset[:, None]
    rms = np.sqrt(residual**2 @ weights)
    best = int(rms.argmin())
    return best, ShapeFit(
        shape=name,
        parameter=parameters[best],
        gain=float(gain[best]),
        offset=float(offset[best]),
        max_error=float(np.abs(residual[best]).max()),
        rms_error=float(rms[best]),
    )


def _search_parameter(
    name: str,
    curves_of: _CurvesOf,
    h: Array,
    weights: Array,
    bounds: tuple[float, float],
    rounds: Sequence[int],
) -> ShapeFit:
    """The best fit to h of the ideal called `name`, with its parameter within `bounds`.

    Each of `rounds` is a number of values to try, in even ratios between the neighbours of the last
    round's best. That finds the global minimum, which a kinked shape hides from a gradient search.
    """
    if not parameter_names(name):
        _, fit = _best_candidate(name, [None], curves_of, h, weights)
        return fit
    low, high = bounds
    for count in rounds:
        parameters = [low * (high / low) ** (k / (count - 1)) for k in range(count - 1)] + [high]
        best, fit = _best_candidate(name, parameters, curves_of, h, weights)
        low, high = parameters[max(best - 1, 0)], parameters[min(best + 1, count - 1)]
    return fit


def _point_weights(x: Array, std: float | None) -> Array:
    """Each point's share of a fit: the length of x that is nearest to it, times the density of
    N(0, std²) if `std` is given. So the fit does not depend on where the points were placed."""
    boundaries = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    weights = np.diff(boundaries) / (x[-1] - x[0])
    if std is None:
        return weights
    weights *= np.exp(-((x / std) ** 2) / 2)
    return np.asarray(weights / weights.sum())


def _shape_curves(name: str, x: Array, parameters: Sequence[float | None]) -> Array:
    """The shape called `name` at x, with a row for each value of its parameter."""
    column = None if parameters[0] is None else np.array(parameters)[:, None]
    return np.atleast_2d(_make_ideal(name, column)(x))


def _error_with_penalty(fit: ShapeFit) -> float:
    """The rms error by which shapes are ranked, which favours one without a parameter."""
    if fit.parameter is None:
        return fit.rms_error * _PARAMETER_WORTH
    return fit.rms_error


def fit_shape(curve: Curve, name: str | None = None, std: float | None = None) -> ShapeFit:
    """Fit the shape called `name` to a curve, or else whichever shape fits best.

    The fit is even over |x| ≤ `FIT_RANGE`. With `std` it is over the whole curve, and each point
    counts as often as a Gaussian input of that standard deviation falls on it.
    """
    used = np.abs(curve.x) <= FIT_RANGE * (1 + 1e-6)
    if used.sum() < _FEWEST_POINTS or std:
        used[:] = True
    x, h = curve.x[used], curve.h[used]
    weights = _point_weights(x, std)
    candidates = [name] if name else list(SHAPES)
    fits = []
    for shape in candidates:
        curves_of = partial(_shape_curves, shape, x)
        fits.append(
            _search_parameter(shape, curves_of, h, weights, _PARAMETER_RANGE, _SHAPE_ROUNDS)
        )
    return min(fits, key=_error_with_penalty)


def fit_form(curve: Curve, name: str, grid: Grid, g: Array) -> ShapeFit:
    """Fit the shared-node form called `name` to a node's effective curve at R = 0.

    At steady state a γ that holds z above 0 has a twin that holds it below, with the same curve.
    Both are fitted, and the one whose g(R) at `grid.nodes` is more like `g` is taken.
    """
    std = np.sqrt(2) * grid.input_level
    low, high = _PARAMETER_RANGE
    range_ends = [low, high]
    if name == SharedMP.name:
        # The node balances at z = 0 for γ = E|x + y|, which separates the twins.
        gamma_at_zero = 2 / np.sqrt(np.pi)
        range_ends = [max(grid.input_level * end, 1e-3) for end in (low, gamma_at_zero, high)]

    def curves_of(parameters: Sequence[float | None]) -> Array:
        """The ideal's effective curve at `curve.x`, in one row for each value of its parameter."""
        # Each round comes back to values of the last, but for their final digits.
        forms = (_candidate_form(name, float(f"{value:.13g}")) for value in parameters)
        return np.array([form.effect(curve.x, std) for form in forms])

    def likeness_to_g(fit: ShapeFit) -> float:
        """The magnitude of the correlation coefficient between a fitted ideal's g(R) and `g`."""
        return float(abs(np.corrcoef(fit.ideal.response(grid).g, g)[0, 1]))

    weights = _point_weights(curve.x, std)
    fits = [
        _search_parameter(name, curves_of, curve.h, weights, bounds, _FORM_ROUNDS)
        for bounds in pairwise(range_ends)
    ]
    return max(fits, key=likeness_to_g)
