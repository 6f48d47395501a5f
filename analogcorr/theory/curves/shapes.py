"""The ideal shapes of h, which cells aim at, and `ideal`, which makes any ideal by its name."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, require_choice, unknown_name_error
from analogcorr.common.units import parse_number
from analogcorr.theory.curves.shared_forms import FORMS, SharedForm
from analogcorr.theory.curves.transfer import SMALLEST_STD, Moments, Transfer

IdealName = Literal["empirical", "rectifier", "mp", "huber", "lse", "mp-shared", "mp-charge"]

_LEGENDRE_POINTS, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(16)
# The edges of the quadrature's panels, in standard deviations. An even h needs only one side.
_PANEL_EDGES = np.linspace(0.0, 12.0, 13)
_PANELS_AT_ONCE = 4096


class Shape(Transfer):
    """An ideal transfer curve h(x): an even function, given by a formula. Make one with `ideal`.

    Call it to evaluate it, or pass it to an analysis in place of a cell. x and h are in signal
    units.

    Attributes
    ----------
    name : str
        The name that `ideal` knows it by.
    parameters : dict
        Its parameter by name, if it has one. That is also an attribute, such as `gamma`.
    label : str
        Its name and its parameter, for a legend.
    baseline : float
        h(0).
    bends : tuple of float
        The values of |x| at which h has a kink or changes its scale.

    Examples
    --------
    >>> h = ac.ideal("huber", delta=2)
    >>> h.label
    'huber, delta=2'
    >>> h([0, 1, 3]).tolist()
    [0.0, 0.25, 2.0]
    """

    name: ClassVar[str]

    @abstractmethod
    def rise(self, size: Array) -> Array:
        """h(x) − h(0) at `size` = |x|."""

    @property
    def baseline(self) -> float:
        """h(0), in signal units."""
        return 0.0

    @property
    def bends(self) -> tuple[float, ...]:
        """The values of |x| at which h has a kink or changes scale. Quadrature panels end there."""
        return ()

    @property
    def parameters(self) -> dict[str, float]:
        """The shape's parameter by name; empty if it has none."""
        attributes: dict[str, Any] = vars(self)
        return {name: attributes[name] for name in attributes if np.isscalar(attributes[name])}

    @property
    def label(self) -> str:
        """The shape's name and parameter, such as `mp, gamma=1`."""
        settings = [f"{name}={value:.3g}" for name, value in self.parameters.items()]
        return ", ".join([self.name, *settings])

    def __call__(self, x: ArrayLike) -> Array:
        """h at every element of x."""
        return self.baseline + self.rise(np.abs(np.asarray(x, dtype=float)))

    def moments(self, std: Array) -> Moments:
        """The mean and the variance of h(u) for u ~ N(0, std²), and the mean's slope with std².

        `std` has shape (K,). The integrals are by Gauss-Legendre panels over z = u/std from 0 to
        12, and are good to about 1e-12. The slope is Stein's E[h·(z² − 1)]/(2·std²), which needs
        no derivative of h.
        """
        std = np.maximum(std, SMALLEST_STD)
        batch = max(_PANELS_AT_ONCE // (len(_PANEL_EDGES) + len(self.bends)), 1)
        batches = [std[start : start + batch, None] for start in range(0, len(std), batch)]
        mean, variance, slope = np.hstack([self._moments_of_rise(column) for column in batches])
        return Moments(self.baseline + mean, variance, slope, np.array([self.baseline]))

    def _moments_of_rise(self, std: Array) -> Array:
        """The mean, variance and slope of h − h(0), shape (3, K), for `std` of shape (K, 1)."""
        bends = np.minimum(np.array(self.bends) / std, _PANEL_EDGES[-1])
        edges = np.sort(np.hstack([np.tile(_PANEL_EDGES, (len(std), 1)), bends]))
        half_widths = np.diff(edges)[..., None] / 2
        z = (edges[:, :-1, None] + half_widths * (1 + _LEGENDRE_POINTS)).reshape(len(std), -1)
        lengths = (half_widths * _LEGENDRE_WEIGHTS).reshape(z.shape)
        probability = lengths * np.exp(-z * z / 2) * math.sqrt(2 / math.pi)
        rise = self.rise(std * z)
        mean = np.vecdot(probability, rise)
        variance = np.vecdot(probability, (rise - mean[:, None]) ** 2)
        slope = np.vecdot(probability, rise * (z * z - 1)) / (2 * std[:, 0] ** 2)
        return np.array([mean, variance, slope])


@dataclass(frozen=True)
class Empirical(Shape):
    """The square law h = x²/4, which makes an exact multiplier: h(x+y) − h(x−y) = xy."""

    name = "empirical"

    def rise(self, size: Array) -> Array:
        return size * size / 4


@dataclass(frozen=True)
class Rectifier(Shape):
    """The full-wave rectifier, h = |x|."""

    name = "rectifier"

    def rise(self, size: Array) -> Array:
        return size


@dataclass(frozen=True)
class MarginPropagation(Shape):
    """Margin propagation (MP): h is the z that solves [x − z]₊ + [−x − z]₊ = γ.

    That is h = max(|x|, γ/2) − γ, a V with a flat bottom of width `gamma`.
    """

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
    """Huber's function: the parabola h = x²/(2δ) for |x| < δ, and h = |x| − δ/2 beyond."""

    name = "huber"
    delta: float = 1.0

    @property
    def bends(self) -> tuple[float, ...]:
        return (self.delta,)

    def rise(self, size: Array) -> Array:
        on_parabola = np.minimum(size, self.delta)
        return size - on_parabola + on_parabola * on_parabola / np.maximum(2 * self.delta, 1e-300)


@dataclass(frozen=True)
class LogSumExp(Shape):
    """Log-sum-exp (LSE): h = ln(exp(ax) + exp(−ax)) / a, a V that is rounded over about 1/a."""

    name = "lse"
    a: float = 1.0

    @property
    def baseline(self) -> float:
        return math.log(2) / self.a

    @property
    def bends(self) -> tuple[float, ...]:
        return tuple(step / self.a for step in (1, 2, 4, 8, 16))

    def rise(self, size: Array) -> Array:
        # ln cosh, in a form that keeps its digits near zero. Beyond 40 it is straight to within
        # rounding, and is continued so, which cannot overflow.
        curved = np.minimum(self.a * size, 40.0)
        return (np.log1p(2 * np.sinh(curved / 2) ** 2) + (self.a * size - curved)) / self.a


SHAPES: dict[str, type[Shape]] = {
    shape.name: shape for shape in (Empirical, Rectifier, MarginPropagation, Huber, LogSumExp)
}

IDEALS: dict[str, type[Shape | SharedForm]] = {**SHAPES, **FORMS}


def parameter_names(name: str) -> list[str]:
    """The names of the parameters of the ideal called `name`. There is one or none."""
    return [field.name for field in fields(IDEALS[name])]  # type: ignore[arg-type]


def _parse_parameter(ideal_name: str, key: str, raw_value: float | str) -> float:
    """The value of an ideal's parameter as a number; an error unless it has that parameter and the
    value is within range."""
    if key not in parameter_names(ideal_name):
        raise unknown_name_error(f"ideal:{ideal_name} parameter", key, parameter_names(ideal_name))
    value = parse_number(raw_value, key)
    # The upper limit is text, so that the message shows it as it is written here.
    if ideal_name in FORMS:
        lowest, highest = 1e-3, "1e3"
    elif ideal_name == LogSumExp.name:
        lowest, highest = 1e-6, "1e6"
    else:
        lowest, highest = 0.0, "1e6"
    if not lowest <= value <= float(highest):
        raise InputError(f"{key}={value:g} must lie between {lowest:g} and {highest}")
    return value


def ideal(
    name: IdealName | str,
    /,
    *,
    gamma: float | str | None = None,
    delta: float | str | None = None,
    a: float | str | None = None,
    time: float | str | None = None,
    **misspelt: float | str,
) -> Any:
    """Make an ideal correlator from a formula, to analyse in place of a simulated cell.

    Five of them are transfer curves h, for a correlator that reads the mean of
    h(x + y) − h(x − y). In the other two, all samples act together on two shared nodes.
    Below, [t]₊ is max(t, 0), and u is x + y for one node and x − y for the other.

    =========  ================================================================
    Name       Law
    =========  ================================================================
    empirical  h = x²/4, which makes an exact multiplier
    rectifier  h = |x|
    mp         h = max(|x|, γ/2) − γ: margin propagation
    huber      h = x²/(2δ) for |x| < δ, and |x| − δ/2 beyond
    lse        h = ln(exp(ax) + exp(−ax)) / a: log-sum-exp
    mp-shared  A node rests at the z where the mean of [u − z]₊ + [−u − z]₊ is γ
    mp-charge  A node rises from 0 as dz/dt = the mean of [u − z]₊ + [−u − z]₊
    =========  ================================================================

    Parameters
    ----------
    name : {"empirical", "rectifier", "mp", "huber", "lse", "mp-shared", "mp-charge"}
        Which ideal to make. Each takes at most one of the keywords below, which is 1 by default.
    gamma : float or str, optional
        γ of `mp` and of `mp-shared`, in signal units.
    delta : float or str, optional
        δ of `huber`, in signal units.
    a : float or str, optional
        The sharpness of `lse`, in inverse signal units.
    time : float or str, optional
        When the nodes of `mp-charge` are read. It has no unit.
    **misspelt
        Any other keyword raises an `InputError` that names the right one.

    Returns
    -------
    Shape or SharedForm
        A `SharedForm` for `mp-shared` and `mp-charge`, and otherwise a `Shape`.

    Examples
    --------
    >>> h = ac.ideal("mp", gamma=2)
    >>> h([0, 1, 3]).tolist()
    [-1.0, -1.0, 1.0]
    >>> print(f"{ac.analyze(ac.ideal('mp-charge', time=3)).snr_db:.1f} dB")
    25.5 dB
    """
    name = require_choice("ideal shape", name, IDEALS)
    keywords = {"gamma": gamma, "delta": delta, "a": a, "time": time}
    given = misspelt | {key: value for key, value in keywords.items() if value is not None}
    return IDEALS[name](**{key: _parse_parameter(name, key, value) for key, value in given.items()})
