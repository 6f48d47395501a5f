"""Fitting a measured sweep to a curve, as y ≈ gain·h(x − x_offset) + y_offset, with error bars."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import fit_shape
from analogcorr.theory.curves.shapes import SHAPES, parameter_names

# A residual that is smooth from end to end still counts as this many independent readings.
_FEWEST_READINGS = 5
# The input offsets that are tried across the sweep, before the best is refined.
_TRIED_OFFSETS = 41


@dataclass(frozen=True, eq=False)
class Alignment:
    """The result of fitting y ≈ gain·h(x − x_offset) + y_offset.

    values: gain, y_offset, x_offset and the shape's parameter, in that order, as far as these were
        fitted.
    errors: the standard error of each value.
    residual: y less the fit, at each point.
    """

    values: Array
    errors: Array
    residual: Array

    @property
    def rms(self) -> float:
        """The root mean square of the residual."""
        return float(np.sqrt(np.mean(self.residual**2)))


def _standard_errors(jacobian: Array, residual: Array) -> Array:
    """The standard errors of fitted values, from a Jacobian of shape (points, values).

    This is the sandwich estimate, which lets the noise grow with the reading. Neighbouring
    residuals that agree, as they do where the shape is wrong, count as fewer readings.
    """
    points, unknowns = jacobian.shape
    influence = np.linalg.pinv(jacobian) * residual
    autocorrelation = max(residual[1:] @ residual[:-1] / (residual @ residual + 1e-300), 0.0)
    independent = points * (1 - autocorrelation) / (1 + autocorrelation)
    independent = max(independent, min(_FEWEST_READINGS, points))
    variance = (influence**2).sum(axis=1) * points / max(points - unknowns, 1)
    return np.sqrt(variance * points / independent)


def fit_gain_and_offset(base: Array, y: Array) -> Alignment:
    """Fit y ≈ gain·base + y_offset by linear least squares."""
    jacobian = np.column_stack([base, np.ones_like(base)])
    values = np.linalg.lstsq(jacobian, y)[0]
    residual = y - jacobian @ values
    return Alignment(values, _standard_errors(jacobian, residual), residual)


def _fit_nonlinear(model: Callable[[Array], Array], y: Array, start: Array) -> Alignment:
    """Fit y ≈ model(values) by least squares, from the values `start`."""
    solution = least_squares(lambda values: model(values) - y, start, x_scale="jac", xtol=1e-12)
    residual = -solution.fun
    return Alignment(solution.x, _standard_errors(solution.jac, residual), residual)


def fit_with_input_offset(h: Callable[[Array], Array], x: Array, y: Array) -> Alignment:
    """Fit y ≈ gain·h(x − x_offset) + y_offset.

    The input offset is first sought all along the sweep, since a kink misleads a gradient search.
    """
    offsets = np.linspace(x[0], x[-1], _TRIED_OFFSETS + 2)[1:-1]
    bases = h(x - offsets[:, None])
    bases = bases - bases.mean(axis=1, keepdims=True)
    explained = (bases @ y) ** 2 / ((bases**2).sum(axis=1) + 1e-300)
    best_offset = offsets[np.argmax(explained)]

    def model(values: Array) -> Array:
        """The fitted y at each x, for `values` = (gain, y_offset, x_offset)."""
        gain, y_offset, x_offset = values
        return np.asarray(gain * h(x - x_offset) + y_offset)

    start = np.append(fit_gain_and_offset(h(x - best_offset), y).values, best_offset)
    return _fit_nonlinear(model, y, start)


def fit_with_shape_parameter(name: str, x: Array, y: Array, x_offset: float) -> Alignment:
    """Fit y ≈ gain·h(x − x_offset) + y_offset, and with it the one parameter of the ideal shape h
    that is called `name`. The argument `x_offset` is a first guess."""
    (parameter_name,) = parameter_names(name)
    guess = fit_shape(Curve(x - x_offset, y), name)

    def model(values: Array) -> Array:
        """The fitted y at each x, for `values` = (gain, y_offset, x_offset, parameter)."""
        gain, y_offset, shift, parameter = values
        shape = SHAPES[name](**{parameter_name: np.clip(parameter, 1e-3, 1e3)})
        return np.asarray(gain * shape(x - shift) + y_offset)

    return _fit_nonlinear(model, y, np.array([guess.gain, guess.offset, x_offset, guess.parameter]))
