"""Ideal margin propagation on a shared node, in closed form.

Each sample gives its node the current ψ = [u − z]₊ + [−u − z]₊, with u = x + y for one node and
x − y for the other. The node is read where mean ψ = γ, or after it has risen from 0 as
dz/dt = mean ψ.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve, normal_cdf
from analogcorr.theory.curves.response import Grid, Response
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.curves.transfer import SMALLEST_STD, Moments

_LEVELS = 801


def _density(t: Array) -> Array:
    return np.asarray(np.exp(-t * t / 2) / math.sqrt(2 * math.pi))


def _drive(t: Array) -> Array:
    """E ψ for u of unit variance, at z = t."""
    return 2 * (_density(t) - t * normal_cdf(-t))


def _running(values: Array, at: Array) -> Array:
    """The integral up to each of `at`, by trapezoids."""
    return np.concatenate([[0.0], np.cumsum(np.diff(at) * (values[1:] + values[:-1]) / 2)])


def _descending(u: Array) -> tuple[Array, Array, Array]:
    """|u| of each record from the largest down, their running sum, and their count."""
    size = -np.sort(-np.abs(u), axis=-1)
    return size, np.cumsum(size, axis=-1), np.arange(1, u.shape[-1] + 1)


def _drive_of(u: Array, weight: Array, z: Array) -> Array:
    """E ψ at each z, for these inputs with these probabilities."""
    both, chances = np.append(u, -u), np.tile(weight, 2)
    order = np.argsort(-both)
    count = np.searchsorted(-both[order], -z)
    mass, moment = (np.append(0.0, v[order].cumsum())[count] for v in (chances, chances * both))
    return np.asarray(moment - z * mass)


class SharedForm(ABC):
    """An ideal correlator whose samples all act on two nodes. Make one with `ideal`."""

    name: ClassVar[str]

    @property
    def parameters(self) -> dict[str, float]:
        """Its one parameter, by name."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @property
    def label(self) -> str:
        """`mp-shared, gamma=1`."""
        ((name, value),) = self.parameters.items()
        return f"{self.name}, {name}={value:.3g}"

    @abstractmethod
    def moments(self, std: Array) -> Moments:
        """A node's level for many samples, n times its variance, and its slope with std²."""

    @abstractmethod
    def effect(self, u: Array, std: float) -> Array:
        """n times what one sample at u adds to the node, among others of this deviation."""

    @abstractmethod
    def level(self, u: Array) -> Array:
        """The node of each record along the last axis, exactly."""

    @abstractmethod
    def _around(self, u: Array, weight: Array) -> Curve:
        """What a sample adds to a node whose samples are `u`, so that its mean is the level."""

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent:
        plus, minus = self._around(x + y, weight), self._around(x - y, weight)

        def terms(x: Array, y: Array) -> Array:
            return np.array([plus(x + y), minus(x - y)])

        return Tangent(terms, 1, np.union1d(plus.x, minus.x), 1, self.sums)

    def response(self, grid: Grid) -> Response:
        moments = self.moments(grid.std)
        return Response.from_moments(grid, moments, moments)

    def sums(self, x: Array, y: Array, rng: np.random.Generator | None = None) -> Array:
        """Both nodes of each record, shape (2, records)."""
        return np.array([self.level(x + y), self.level(x - y)])


@dataclass(frozen=True)
class SharedMP(SharedForm):
    """The z at which the mean of [u − z]₊ + [−u − z]₊ is γ."""

    name = "mp-shared"
    gamma: float = 1.0

    def _balance(self, std: Array) -> Array:
        """z/std. E ψ is convex and falls, so Newton's method cannot overshoot from below."""
        t = -self.gamma / 2 / std
        for _ in range(100):
            step = (_drive(t) - self.gamma / std) / (2 * normal_cdf(-t))
            t = t + step
            if (np.abs(step) <= 1e-13 * np.maximum(np.abs(t), 1)).all():
                break
        return t

    def moments(self, std: Array) -> Moments:
        std = np.maximum(std, SMALLEST_STD)
        t = self._balance(std)
        # ψ is [|u| − |z|]₊ and a constant, whichever sign z has.
        size, conductance = np.abs(t), 2 * normal_cdf(-t)
        square = 2 * ((1 + size**2) * normal_cdf(-size) - size * _density(size))
        variance = std**2 * np.maximum(square - _drive(size) ** 2, 0.0) / conductance**2
        slope = _density(t) / std / conductance
        return Moments(std * t, variance, slope, np.array([-self.gamma / 2]))

    def effect(self, u: Array, std: float) -> Array:
        t = self._balance(np.array([std]))
        return np.asarray(np.maximum(np.abs(u) - std * np.abs(t), 0.0) / (2 * normal_cdf(-t)))

    def _around(self, u: Array, weight: Array) -> Curve:
        reach = np.abs(u).max()
        levels = np.linspace(reach, -self.gamma / 2, 8 * _LEVELS)
        z = float(np.interp(self.gamma, _drive_of(u, weight, levels), levels))
        at = np.array([-2, -1, 1, 2]) * (abs(z) + 1e-9) + np.array([-1, 0, 0, 1]) * reach
        conductance = weight @ (1.0 * (u > z) + (-u > z))
        current = np.maximum(at - z, 0) + np.maximum(-at - z, 0)
        return Curve(at, z + (current - self.gamma) / conductance)

    def level(self, u: Array) -> Array:
        # If the k largest of all ±u conduct, z = (their sum − nγ)/k. The true k gives the most.
        size, total, count = _descending(u)
        both = np.concatenate([total, total[..., -1:] - np.cumsum(size[..., ::-1], axis=-1)], -1)
        conducting = np.concatenate([count, count + len(count)])
        return np.asarray(((both - len(count) * self.gamma) / conducting).max(axis=-1))


@dataclass(frozen=True)
class ChargeMP(SharedForm):
    """The z that dz/dt = mean of [u − z]₊ + [−u − z]₊ reaches from 0 in `time`.

    Nothing in that sets a scale, so z = std·ζ(time), with one ζ for all inputs.
    """

    name = "mp-charge"
    time: float = 1.0

    def _path_of(
        self, drive_at: Callable[[Array], Array], end: float
    ) -> tuple[Array, Array, Array]:
        """The levels that the node passes, E ψ there, and the time at which it does."""
        for _ in range(3):
            zeta = np.linspace(0, end, _LEVELS)
            drive = drive_at(zeta)
            times = _running(1 / drive, zeta)
            late = (self.time - times[-1]) * drive[-1]
            end = float(np.interp(self.time, times, zeta)) + max(late, 0.0)
        return zeta, drive, times

    @cached_property
    def _path(self) -> tuple[Array, Array, Array]:
        return self._path_of(_drive, 4.0)

    @staticmethod
    def _effect_of(zeta: Array, drive: Array) -> Curve:
        """∫ψ·w dt, where a charge given at ζ keeps the share w = E ψ(end)/E ψ(ζ) until the end."""
        weight = drive[-1] / drive**2
        count, total = _running(weight, zeta), _running(weight * zeta, zeta)
        size = np.append(zeta, zeta[-1] + 10)
        rise = size * np.append(count, count[-1]) - np.append(total, total[-1])
        return Curve(np.concatenate([-size[:0:-1], size]), np.concatenate([rise[:0:-1], rise]))

    @cached_property
    def _effect(self) -> Curve:
        """For unit deviation."""
        return self._effect_of(*self._path[:2])

    def _around(self, u: Array, weight: Array) -> Curve:
        end = min(4 * np.sqrt(weight @ u**2), 0.999 * np.abs(u).max())
        zeta, drive, _ = self._path_of(lambda z: np.maximum(_drive_of(u, weight, z), 1e-30), end)
        effect = self._effect_of(zeta[::8], drive[::8])
        return Curve(effect.x, effect.h - effect(u) @ weight + zeta[-1])

    def rise(self, share: Array) -> Array:
        """ζ at these shares of `time`."""
        zeta, _, times = self._path
        return np.asarray(np.interp(share * self.time, times, zeta))

    def moments(self, std: Array) -> Moments:
        std = np.maximum(std, SMALLEST_STD)
        end, variance = self._path[0][-1], self._effect.moments(np.ones(1)).variance
        return Moments(std * end, std**2 * variance, end / (2 * std), np.zeros(1))

    def effect(self, u: Array, std: float) -> Array:
        return std * self._effect(u / std)

    def level(self, u: Array) -> Array:
        # While the k largest conduct, z nears their mean at the rate k/n, from the next largest.
        size, total, count = _descending(u)
        aim, start = total / count, np.append(size[..., 1:], 0 * size[..., :1], axis=-1)
        with np.errstate(divide="ignore", invalid="ignore"):
            spans = np.log(np.maximum(aim - start, 0) / np.maximum(aim - size, 0)) / count
        spans = len(count) * np.nan_to_num(spans, nan=np.inf, posinf=np.inf)
        passed = np.cumsum(spans[..., :0:-1], axis=-1)[..., ::-1]
        left = self.time - np.append(passed, 0 * size[..., :1], axis=-1)
        now = np.argmax(left >= 0, axis=-1)[..., None]
        aim, start, left = (np.take_along_axis(a, now, -1) for a in (aim, start, left))
        return np.asarray(aim + (start - aim) * np.exp(-left * (now + 1) / len(count)))[..., 0]


FORMS: dict[str, type[SharedForm]] = {form.name: form for form in (SharedMP, ChargeMP)}
