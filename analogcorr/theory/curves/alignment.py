"""A measurement laid over a curve: y ≈ gain·h(x − x_offset) + y_offset, with the uncertainties."""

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


@dataclass(frozen=True, eq=False)
class Alignment:
    """`values` and their standard `errors` are in the order gain, y_offset, x_offset, and then
    the shape's parameter, as far as these were fitted."""

    values: Array
    errors: Array
    residual: Array

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residual**2)))


def _errors(jacobian: Array, residual: Array) -> Array:
    """The sandwich estimate, which lets the noise grow with the reading. Neighbouring residuals
    that agree, as they do where the shape is wrong, count as fewer readings."""
    count, size = jacobian.shape
    spread = np.linalg.pinv(jacobian) * residual
    alike = max(residual[1:] @ residual[:-1] / (residual @ residual + 1e-300), 0.0)
    independent = max(count * (1 - alike) / (1 + alike), min(_FEWEST_READINGS, count))
    return np.sqrt((spread**2).sum(axis=1) * count / max(count - size, 1) * count / independent)


def scaled(base: Array, y: Array) -> Alignment:
    """A gain and an output offset alone."""
    jacobian = np.column_stack([base, np.ones_like(base)])
    values = np.linalg.lstsq(jacobian, y)[0]
    residual = y - jacobian @ values
    return Alignment(values, _errors(jacobian, residual), residual)


def _refined(model: Callable[[Array], Array], y: Array, start: Array) -> Alignment:
    found = least_squares(lambda values: model(values) - y, start, x_scale="jac", xtol=1e-12)
    return Alignment(found.x, _errors(found.jac, -found.fun), -found.fun)


def aligned(h: Callable[[Array], Array], x: Array, y: Array) -> Alignment:
    """The input offset is first looked for all along the sweep, since a kink misleads a slope."""
    shifts = np.linspace(x[0], x[-1], 43)[1:-1]
    bases = h(x - shifts[:, None])
    bases = bases - bases.mean(axis=1, keepdims=True)
    shift = shifts[np.argmax((bases @ y) ** 2 / ((bases**2).sum(axis=1) + 1e-300))]
    start = np.append(scaled(h(x - shift), y).values, shift)
    return _refined(lambda v: v[0] * h(x - v[2]) + v[1], y, start)


def shaped(name: str, x: Array, y: Array, x_offset: float) -> Alignment:
    """The same against the ideal shape of that name, whose parameter is fitted too."""
    (key,) = parameter_names(name)
    first = fit_shape(Curve(x - x_offset, y), name)

    def model(v: Array) -> Array:
        shape = SHAPES[name](**{key: np.clip(v[3], 1e-3, 1e3)})
        return np.asarray(v[0] * shape(x - v[2]) + v[1])

    return _refined(model, y, np.array([first.gain, first.offset, x_offset, first.parameter]))
