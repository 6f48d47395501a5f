"""A confidence interval for R from one record's two sums.

It holds every R under which the sums are unsurprising. Each sum is tested against its own mean
and variance at that R, so the interval stays right where the inverse bends or clips.

Each h(u) is split into κ·u², with κ = d E h/d Var u, and a rest that is uncorrelated with u².
The quadratic parts depend only on the record's covariance matrix. So standardising turns them
into sample Pearson, and the Hadamard transform leaves them with the fourth moments that the
data had before it. The rest is Gaussian once the data is. A lane that takes x and y themselves
has such a part in u and one in v, in either sum.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.calibration.estimators import exact_estimator
from analogcorr.theory.curves.response import Grid, Response
from analogcorr.theory.curves.transfer import Transfer
from analogcorr.theory.numerics.hadamard import transform
from analogcorr.theory.sampling.trials import Model

CONFIDENCE = 0.95

_LARGEST_ATANH = 8.0


def fine_grid(n: int, input_level: float) -> Grid:
    """Even steps in atanh R, so fine that straight lines between them err by about σ/100."""
    steps = int(_LARGEST_ATANH / min(0.05, 0.3 * n**-0.25))
    return Grid(np.tanh(np.linspace(0, _LARGEST_ATANH, steps + 1)), input_level)


def padding_factor(n: int) -> float:
    """What padding does to the variance of the rest, of which the fourth order is the most.

    The M outputs of n padded points are correlated by ρ, and a term of order k then has the
    variance Σρᵏ/M in place of 1/n.
    """
    rho = transform(np.ones(n)) / np.sqrt(n)
    return float(n * np.mean(rho**4))


def _linear_variance(transfer: Transfer, std: Array) -> Array:
    """The variance of the part of h(u) that is linear in u, which removing the mean removes."""
    z = np.linspace(-6, 6, 121)
    weight = np.exp(-z * z / 2)
    return np.asarray((transfer(std[:, None] * z) @ (z * weight / weight.sum())) ** 2)


def _kappas(model: Model, grid: Grid, response: Response) -> Array:
    """d mean/d Var of each sum by u and by v, shape (2, 2, K), from its slopes with R and with
    the input level."""
    louder, softer = (
        model.response(Grid(grid.r, grid.input_level * np.exp(k))) for k in (0.01, -0.01)
    )
    growth = np.array([louder.plus.mean - softer.plus.mean, louder.minus.mean - softer.minus.mean])
    growth, r = growth[:, 1:-1] / 0.04, response.r
    slope = np.array([response.plus.slope, response.minus.slope])
    return np.stack([growth + (1 - r) * slope, growth - (1 + r) * slope], axis=1) / 4


@dataclass(frozen=True, eq=False)
class Pivot:
    """Σ weight·(S − mean) over both sums, which has zero mean at the true R and falls with R.

    r has shape (K,); weight and mean (2, K), for S₊ and S₋.
    factor: of (x + y)² and of (x − y)² in the pivot, at unit input level, shape (2, K).
    quadratic, rest: the per-sample variance of each part for Gaussian data, shape (K,).
    """

    r: Array
    weight: Array
    mean: Array
    factor: Array
    quadratic: Array
    rest: Array
    standardized: bool

    @classmethod
    def of(cls, nominal: Transfer | Model, grid: Grid, readout: str, standardized: bool) -> "Pivot":
        """The test that looks at what `readout` looks at."""
        whole = (
            Response.of(nominal, grid) if isinstance(nominal, Transfer) else nominal.response(grid)
        )
        response = whole.at(whole.r[1:-1])
        r, plus, minus = response.r, response.plus, response.minus
        mean, slope = np.array([plus.mean, minus.mean]), np.array([plus.slope, minus.slope])
        if readout == "difference":
            weight = np.array([[1.0], [-1.0]]) * np.ones_like(r)
        elif readout == "ratio":
            weight = np.array([minus.mean - minus.baseline, plus.baseline - plus.mean])
        else:
            share = exact_estimator(whole, readout).plus_weight[1:-1]
            weight = np.array([share * minus.slope, (1 - share) * plus.slope])
        rate = (weight * slope).sum(axis=0)
        weight = weight * np.sign(np.median(rate))

        power = 2 * np.array([1 + r, 1 - r])
        if isinstance(nominal, Transfer):
            kappa = slope * [[0.5], [-0.5]]
            rest = np.array([plus.variance, minus.variance]) - 2 * (kappa * power) ** 2
            if standardized:
                linear = _linear_variance(nominal, grid.std[1:-1])
                rest -= [linear, linear[::-1]]
            factor, rest = weight * kappa, (weight**2 * np.maximum(rest, 0.0)).sum(axis=0)
        else:
            factor = (weight[:, None] * _kappas(nominal, grid, response)).sum(axis=0)
            rest = response.variance_of(*weight) - 2 * ((factor * power) ** 2).sum(axis=0)
        quadratic = (
            (rate * (1 - r * r)) ** 2 if standardized else 2 * ((factor * power) ** 2).sum(0)
        )
        # On MP's flat bottom both a sum's offset and its variance are rounding, and say nothing.
        floor = 1e-14 * plus.variance.max() * (weight**2).sum(axis=0) + 1e-300
        return cls(r, weight, mean, factor, quadratic, np.maximum(rest, 0.0) + floor, standardized)

    def _tails(self, x: Array, y: Array) -> tuple[float, float, float]:
        """The variance of the quadratic part in this data over that in Gaussian data of the
        same covariance, the degrees of freedom of that figure, and the part's share."""
        pair = np.array([x + y, x - y])
        power = np.mean(pair**2, axis=1)
        node = min(np.searchsorted(self.r, (power[0] - power[1]) / power.sum()), len(self.r) - 1)
        factor = self.factor[:, node]
        if self.standardized:
            factor = power[::-1] * [1, -1]
        gaussian = 2 * factor @ (pair @ pair.T / len(x)) ** 2 @ factor
        square = (factor @ pair**2 - factor @ power) ** 2
        if not gaussian > 1e-20 or not square.var() > 0:
            return 1.0, np.inf, 1.0
        share = self.quadratic[node] / (self.quadratic[node] + self.rest[node])
        # A standardised Gaussian record's fourth moments fall short by n/(n + 2).
        ratio = square.mean() / gaussian * (len(x) + 2) / (len(x) - 1)
        return ratio, 2 * len(x) * square.mean() ** 2 / square.var(), max(share, 1e-6)

    def interval(
        self, sums: Array, x: Array, y: Array, *, gaussian: bool, padding: float = 1.0
    ) -> tuple[float, float]:
        """The interval from (S₊, S₋). x and y are the record at unit level, before any transform.

        Unless they are `gaussian`, their fourth moments set the variance of the quadratic part.
        """
        ratio, limit = 1.0, NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
        if not gaussian:
            from scipy.special import stdtrit

            ratio, freedom, share = self._tails(x, y)
            limit = float(stdtrit(freedom / share**2, (1 + CONFIDENCE) / 2))
        variance = (ratio * self.quadratic + padding * self.rest) / (len(x) - self.standardized)
        score = (self.weight * (sums[:, None] - self.mean)).sum(axis=0) / np.sqrt(variance)
        low = _first_below(self.r, score, limit)
        high = -_first_below(-self.r[::-1], -score[::-1], limit)
        return min(low, high), max(low, high)


def _first_below(r: Array, score: Array, limit: float) -> float:
    below = np.flatnonzero(score <= limit)
    if not below.size or below[0] == 0:
        return -1.0 if below.size else 1.0
    around = [below[0], below[0] - 1]
    return float(np.tanh(np.interp(limit, score[around], np.arctanh(r[around]))))
