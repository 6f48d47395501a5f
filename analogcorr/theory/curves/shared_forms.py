"""Ideal margin propagation on a shared node, in closed form.

Each sample gives its node the current ψ = [u − z]₊ + [−u − z]₊, where z is the node's level and
[t]₊ = max(t, 0). The input u is x + y for one node and x − y for the other. The node is read
where the mean of ψ is γ, or after it has risen from 0 as dz/dt = mean ψ. Nothing here has a unit
other than the signal's.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve, normal_cdf
from analogcorr.theory.curves.response import Grid, Response
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.curves.transfer import SMALLEST_STD, Moments

# The levels of z at which a rising node's path is tabulated, and the rounds that find its end.
_PATH_LEVELS = 801
_PATH_ROUNDS = 3
# The levels of z between which the balance of given samples is interpolated.
_BALANCE_LEVELS = 8 * _PATH_LEVELS
_MOST_NEWTON_ROUNDS = 100


def _normal_density(t: Array) -> Array:
    """The standard normal density, exp(−t²/2)/√(2π)."""
    return np.asarray(np.exp(-t * t / 2) / math.sqrt(2 * math.pi))


def _gaussian_mean_current(z: Array) -> Array:
    """E ψ = 2·(φ(z) − z·Φ(−z)) at each level z, for Gaussian u of unit variance."""
    return 2 * (_normal_density(z) - z * normal_cdf(-z))


def _mean_current(u: Array, probabilities: Array, z: Array) -> Array:
    """E ψ at each level z, for an input that takes the values `u` with these probabilities.

    It is the sum of p·(branch − z) over the branches ±u that lie above z. Running sums over the
    sorted branches give that for every z at once.
    """
    branches = np.append(u, -u)
    branch_probabilities = np.tile(probabilities, 2)
    highest_first = np.argsort(-branches)
    conducting = np.searchsorted(-branches[highest_first], -z)

    def sum_over_conducting(values: Array) -> Array:
        """At each level z, the sum of `values` over the branches that lie above z."""
        return np.asarray(np.append(0.0, values[highest_first].cumsum())[conducting])

    total_probability = sum_over_conducting(branch_probabilities)
    return np.asarray(sum_over_conducting(branch_probabilities * branches) - z * total_probability)


def _cumulative_integral(values: Array, points: Array) -> Array:
    """The integral of `values` from the first of `points` to each of them, by trapezoids."""
    return np.concatenate([[0.0], np.cumsum(np.diff(points) * (values[1:] + values[:-1]) / 2)])


def _descending_magnitudes(u: Array) -> Array:
    """|u| of each record along the last axis, from the largest down."""
    return -np.sort(-np.abs(u), axis=-1)


class SharedForm(ABC):
    """An ideal correlator whose samples all act on two shared nodes. Make one with `ideal`.

    One node takes u = x + y of every sample, and the other takes u = x − y. Their levels z are the
    correlator's two sums. Pass it to an analysis in place of a cell.

    Attributes
    ----------
    name : str
        The name that `ideal` knows it by: `mp-shared` or `mp-charge`.
    parameters : dict
        Its one parameter by name. That is also an attribute: `gamma` or `time`.
    label : str
        Its name and its parameter, for a legend.

    Examples
    --------
    >>> form = ac.ideal("mp-shared", gamma=1)
    >>> float(form.level(np.array([3.0, -1.0])))
    1.0
    >>> x, y = ac.correlated(0.5, 10_000)
    >>> zp, zn = form.sums(x, y)
    >>> print(f"{zp - zn:.2f}")
    0.60
    """

    name: ClassVar[str]

    @property
    def parameters(self) -> dict[str, float]:
        """The form's one parameter, by name."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @property
    def label(self) -> str:
        """The form's name and parameter, such as `mp-shared, gamma=1`."""
        ((name, value),) = self.parameters.items()
        return f"{self.name}, {name}={value:.3g}"

    @abstractmethod
    def moments(self, std: Array) -> Moments:
        """A node's level for many samples u ~ N(0, std²), n times the variance of that level, and
        its slope with std². `std` has shape (K,)."""

    @abstractmethod
    def effect(self, u: Array, std: float) -> Array:
        """n times what one sample at each `u` adds to its node's level, up to a constant, if the
        other samples are Gaussian with the standard deviation `std`.

        This effective curve is to a shared node what h is to a cell with an output of its own.
        """

    @abstractmethod
    def level(self, u: Array) -> Array:
        """The exact level of a node for each record of its inputs: shape (..., n) gives (...)."""

    @abstractmethod
    def _linearised_curve(self, u: Array, probabilities: Array) -> Curve:
        """The curve whose mean over a record is the node's level, to first order, for records
        whose inputs take about the values `u` with these probabilities."""

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent:
        """The correlator as a mean of one term for each sample, to first order.

        It holds for records whose samples are distributed like the pairs (x, y), which have the
        probabilities `weight`. All three have shape (pairs,).
        """
        plus = self._linearised_curve(x + y, weight)
        minus = self._linearised_curve(x - y, weight)

        def terms(x: Array, y: Array) -> Array:
            return np.array([plus(x + y), minus(x - y)])

        return Tangent(terms, lanes=1, bends=np.union1d(plus.x, minus.x), degree=1, sums=self.sums)

    def response(self, grid: Grid) -> Response:
        """The statistics of both nodes for Gaussian inputs, at each correlation of `grid.nodes`."""
        moments = self.moments(grid.std)
        return Response.from_moments(grid, moments, moments)

    def sums(self, x: Array, y: Array, rng: np.random.Generator | None = None) -> Array:
        """The exact levels of both nodes, shape (2, ...), for records x and y of shape (..., n).

        An ideal has no noise, so `rng` is not used.
        """
        return np.array([self.level(x + y), self.level(x - y)])


@dataclass(frozen=True)
class SharedMP(SharedForm):
    """Margin propagation at steady state: each node rests at the z for which the mean of
    ψ = [u − z]₊ + [−u − z]₊ over its samples is `gamma`.

    A small change of the mean current moves z by that change over the node's conductance, −dψ/dz,
    which is the mean number of branches ±u that lie above z.
    """

    name = "mp-shared"
    gamma: float = 1.0

    def _scaled_level(self, std: Array) -> Array:
        """z/std at which E ψ = γ, for Gaussian inputs of each standard deviation.

        Newton's method starts from z = −γ/2, which is never too high. E ψ is convex and falls with
        z, so it cannot overshoot from there.
        """
        t = -self.gamma / 2 / std
        for _ in range(_MOST_NEWTON_ROUNDS):
            step = (_gaussian_mean_current(t) - self.gamma / std) / (2 * normal_cdf(-t))
            t = t + step
            if (np.abs(step) <= 1e-13 * np.maximum(np.abs(t), 1)).all():
                break
        return t

    def moments(self, std: Array) -> Moments:
        """A node's level for u ~ N(0, std²), n times its variance, and its slope with std².

        The level solves E ψ = γ, and n times its variance is var ψ over the conductance squared.
        `std` has shape (K,).
        """
        std = np.maximum(std, SMALLEST_STD)
        t = self._scaled_level(std)
        conductance = 2 * normal_cdf(-t)
        # ψ is [|u| − |z|]₊ plus a constant, whichever sign z has, so it has the variance of that.
        knee = np.abs(t)
        mean_square = 2 * ((1 + knee**2) * normal_cdf(-knee) - knee * _normal_density(knee))
        unit_variance = np.maximum(mean_square - _gaussian_mean_current(knee) ** 2, 0.0)
        return Moments(
            mean=std * t,
            variance=std**2 * unit_variance / conductance**2,
            slope=_normal_density(t) / std / conductance,
            baseline=np.array([-self.gamma / 2]),
        )

    def effect(self, u: Array, std: float) -> Array:
        """n times what a sample at each `u` adds to its node's level, up to a constant.

        It is [|u| − |z|]₊ over the conductance, at the level z for Gaussian inputs of this `std`.
        """
        t = self._scaled_level(np.array([std]))
        conductance = 2 * normal_cdf(-t)
        return np.asarray(np.maximum(np.abs(u) - std * np.abs(t), 0.0) / conductance)

    def _linearised_curve(self, u: Array, probabilities: Array) -> Curve:
        """The curve z + (ψ(u) − γ)/conductance, whose mean over a record is the node's level to
        first order. z is the level for inputs that take the values `u` with these probabilities."""
        largest = np.abs(u).max()
        levels = np.linspace(largest, -self.gamma / 2, _BALANCE_LEVELS)
        z = float(np.interp(self.gamma, _mean_current(u, probabilities, levels), levels))
        conductance = probabilities @ ((u > z).astype(float) + (-u > z))
        # ψ is straight but for its knees at ±z, so those and a point beyond each describe it.
        knee = abs(z) + 1e-9
        inputs = np.array([-2 * knee - largest, -knee, knee, 2 * knee + largest])
        current = np.maximum(inputs - z, 0) + np.maximum(-inputs - z, 0)
        return Curve(inputs, z + (current - self.gamma) / conductance)

    def level(self, u: Array) -> Array:
        """The z at which the mean of ψ is γ, for each record: shape (..., n) gives (...)."""
        # If the k highest of the 2n branches ±u conduct, z = (their sum − nγ)/k. The true k is the
        # one that gives the highest z. The branches are all +|u|, and then all −|u| in reverse.
        n = u.shape[-1]
        magnitudes = _descending_magnitudes(u)
        positive_sums = np.cumsum(magnitudes, axis=-1)
        further_sums = positive_sums[..., -1:] - np.cumsum(magnitudes[..., ::-1], axis=-1)
        branch_sums = np.concatenate([positive_sums, further_sums], axis=-1)
        conducting = np.arange(1, 2 * n + 1)
        return np.asarray(((branch_sums - n * self.gamma) / conducting).max(axis=-1))


class _ChargingPath(NamedTuple):
    """The rise of a node: evenly spaced `levels`, E ψ at each, and the time that each is passed."""

    levels: Array
    currents: Array
    times: Array


def _charging_effect(levels: Array, currents: Array) -> Curve:
    """The effective curve of a node that rises through `levels`, with these mean `currents`.

    A sample adds ∫ψ·w dt to the final level. A charge that is given at z lowers the current from
    then on, so that only the share w = E ψ(end)/E ψ(z) of it is left at the end. With
    dt = dz/E ψ(z), the effect is the integral of (|u| − z)·E ψ(end)/E ψ(z)² over the z below |u|.
    """
    weight = currents[-1] / currents**2
    slopes = _cumulative_integral(weight, levels)
    offsets = _cumulative_integral(weight * levels, levels)
    # Beyond the final level the curve is straight, which one more point describes.
    magnitudes = np.append(levels, levels[-1] + 10)
    effect = magnitudes * np.append(slopes, slopes[-1]) - np.append(offsets, offsets[-1])
    return Curve(
        np.concatenate([-magnitudes[:0:-1], magnitudes]), np.concatenate([effect[:0:-1], effect])
    )


@dataclass(frozen=True)
class ChargeMP(SharedForm):
    """Margin propagation in the charge domain: each node rises from 0 as
    dz/dt = the mean of [u − z]₊ + [−u − z]₊ over its samples, and is read at `time`.

    Nothing in that law sets a scale. So for Gaussian inputs z = std·ζ(time), with one function ζ
    for every standard deviation.
    """

    name = "mp-charge"
    time: float = 1.0

    def _charging_path(
        self, mean_current: Callable[[Array], Array], final_level: float
    ) -> _ChargingPath:
        """The node's path up to `time`, given E ψ as a function of z and a guess of where it ends.

        The time to reach a level is ∫dz/E ψ. Each round tabulates that up to the last guess, and
        reads a better one from the table, or extrapolates it if the table ends too early.
        """
        for _ in range(_PATH_ROUNDS):
            levels = np.linspace(0, final_level, _PATH_LEVELS)
            currents = mean_current(levels)
            times = _cumulative_integral(1 / currents, levels)
            further_rise = (self.time - times[-1]) * currents[-1]
            final_level = float(np.interp(self.time, times, levels)) + max(further_rise, 0.0)
        return _ChargingPath(levels, currents, times)

    @cached_property
    def _unit_path(self) -> _ChargingPath:
        """The path ζ of a node whose inputs are Gaussian with unit variance."""
        return self._charging_path(_gaussian_mean_current, final_level=4.0)

    @cached_property
    def _unit_effect(self) -> Curve:
        """The effective curve of a node whose inputs are Gaussian with unit variance."""
        return _charging_effect(self._unit_path.levels, self._unit_path.currents)

    def _linearised_curve(self, u: Array, probabilities: Array) -> Curve:
        """The curve whose mean over a record is the node's level at `time`, to first order, for
        inputs that take about the values `u` with these probabilities."""

        def mean_current(z: Array) -> Array:
            return np.maximum(_mean_current(u, probabilities, z), 1e-30)

        # The node never reaches the largest input, where the current would be zero.
        guess = min(4 * np.sqrt(probabilities @ u**2), 0.999 * np.abs(u).max())
        path = self._charging_path(mean_current, guess)
        # Each point of the curve is a bend that its users must tabulate, so an eighth are kept.
        effect = _charging_effect(path.levels[::8], path.currents[::8])
        return Curve(effect.x, effect.h - effect(u) @ probabilities + path.levels[-1])

    def rise(self, share: Array) -> Array:
        """A node's level at each `share` of `time`, from 0 to 1, for inputs u ~ N(0, 1)."""
        path = self._unit_path
        return np.asarray(np.interp(share * self.time, path.times, path.levels))

    def moments(self, std: Array) -> Moments:
        """A node's level for u ~ N(0, std²), n times its variance, and its slope with std².

        All are scaled from the solution for std = 1. `std` has shape (K,).
        """
        std = np.maximum(std, SMALLEST_STD)
        unit_level = self._unit_path.levels[-1]
        unit_variance = self._unit_effect.moments(np.ones(1)).variance
        return Moments(
            mean=std * unit_level,
            variance=std**2 * unit_variance,
            slope=unit_level / (2 * std),
            baseline=np.zeros(1),
        )

    def effect(self, u: Array, std: float) -> Array:
        """n times what a sample at each `u` adds to its node's level at `time`, up to a constant,
        if the other samples are Gaussian with the standard deviation `std`."""
        return std * self._unit_effect(u / std)

    def level(self, u: Array) -> Array:
        """The exact level of a node at `time`, for each record: shape (..., n) gives (...)."""
        # In stage k only the k largest |u| conduct. Then z starts at the next largest, nears their
        # mean exponentially at the rate k/n, and ends the stage at the smallest of them. The stages
        # run from k = n down to k = 1, which never ends. The arrays below are in rising order of k.
        n = u.shape[-1]
        conducting = np.arange(1, n + 1)
        ends = _descending_magnitudes(u)
        zero = 0 * ends[..., :1]
        starts = np.append(ends[..., 1:], zero, axis=-1)
        targets = np.cumsum(ends, axis=-1) / conducting
        with np.errstate(divide="ignore", invalid="ignore"):
            decay = np.log(np.maximum(targets - starts, 0) / np.maximum(targets - ends, 0))
        durations = n * np.nan_to_num(decay / conducting, nan=np.inf, posinf=np.inf)
        start_times = np.cumsum(durations[..., :0:-1], axis=-1)[..., ::-1]
        times_left = self.time - np.append(start_times, zero, axis=-1)

        last_stage = np.argmax(times_left >= 0, axis=-1)[..., None]
        target = np.take_along_axis(targets, last_stage, -1)
        start = np.take_along_axis(starts, last_stage, -1)
        time_left = np.take_along_axis(times_left, last_stage, -1)
        z = target + (start - target) * np.exp(-time_left * (last_stage + 1) / n)
        return np.asarray(z)[..., 0]


FORMS: dict[str, type[SharedForm]] = {form.name: form for form in (SharedMP, ChargeMP)}
