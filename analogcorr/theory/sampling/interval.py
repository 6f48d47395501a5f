"""A confidence interval for R from one record's two sums.

It holds every R under which the sums are unsurprising. Each sum is tested against its own mean
and variance at that R, so the interval stays right where the inverse bends or clips.

The variance must allow for data that is not Gaussian, or has been standardised or transformed. So
each h(u) is split into a *quadratic part* κ·u², with κ = d E h/d Var u, and a *remainder* that is
uncorrelated with u². The quadratic parts depend only on the record's covariance matrix. So
standardising turns them into the sample's Pearson coefficient, and the Hadamard transform leaves
them with the fourth moments that the data had before it. The remainder is taken to behave as for
Gaussian data. A lane that takes x and y themselves has a quadratic part in u and one in v, in
either sum.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.calibration.estimators import exact_estimator
from analogcorr.theory.curves.response import Grid, Response
from analogcorr.theory.curves.transfer import Transfer
from analogcorr.theory.numerics.hadamard import transform
from analogcorr.theory.sampling.trials import XYLane

CONFIDENCE = 0.95

_LARGEST_ATANH = 8.0
# The nodes of a grid without R = ±1, where one sum has no variance.
_INNER = slice(1, -1)


def fine_grid(n: int, input_level: float) -> Grid:
    """The grid on which to find an interval from n samples. Its steps are even in atanh R, and so
    fine that straight lines between them err by about σ/100."""
    # A straight line errs by the square of its step and σ falls as 1/√n, so the step goes as n^−¼.
    atanh_step = min(0.05, 0.3 * n**-0.25)
    steps = int(_LARGEST_ATANH / atanh_step)
    return Grid(np.tanh(np.linspace(0, _LARGEST_ATANH, steps + 1)), input_level)


def padding_factor(n: int) -> float:
    """The factor by which padding n points for the Hadamard transform changes the variance of the
    remainder. It is 1 if n is a power of two.

    The M outputs of n padded points are correlated by ρ, and a term of order k then has the
    variance Σρᵏ/M in place of 1/n. Most of the remainder is of the fourth order.
    """
    rho = transform(np.ones(n)) / np.sqrt(n)
    return float(n * np.mean(rho**4))


def _linear_variance(transfer: Transfer, std: Array) -> Array:
    """The variance of the part of h(u) that is linear in u, for u ~ N(0, std²); shape (K,).

    Taking the record's mean off removes that part.
    """
    z = np.linspace(-6, 6, 121)
    density = np.exp(-z * z / 2)
    return np.asarray((transfer(std[:, None] * z) @ (z * density / density.sum())) ** 2)


def _model_kappas(model: XYLane, grid: Grid, response: Response) -> Array:
    """The κ of a lane with two inputs: the derivative of each sum's mean by Var u and by Var v, at
    unit input level. The shape is (sum, input, K), at the correlations of `response`.

    Both follow from the mean's slopes with R and with the logarithm of the inputs' power.
    """
    louder = model.response(Grid(grid.r, grid.input_level * np.exp(0.01)))
    softer = model.response(Grid(grid.r, grid.input_level * np.exp(-0.01)))
    change = np.array([louder.plus.mean - softer.plus.mean, louder.minus.mean - softer.minus.mean])
    # The two levels are 0.02 apart in their logarithm, so their powers are 0.04 apart.
    by_log_power = change[:, _INNER] / 0.04
    r, by_r = response.r, np.array([response.plus.slope, response.minus.slope])
    return np.stack([by_log_power + (1 - r) * by_r, by_log_power - (1 + r) * by_r], axis=1) / 4


def _sum_weights(whole: Response, inner: Response, readout: str) -> Array:
    """The weights of S₊ and S₋, shape (2, K), in the linear test that stands for a readout.

    They are the readout's gradient at each R of `inner`, up to a factor. `inner` is the response
    `whole` without R = ±1.
    """
    plus, minus = inner.plus, inner.minus
    if readout == "difference":
        return np.array([[1.0], [-1.0]]) * np.ones_like(inner.r)
    if readout == "ratio":
        return np.array([minus.mean - minus.baseline, plus.baseline - plus.mean])
    plus_share = exact_estimator(whole, readout).plus_weight[_INNER]
    return np.array([plus_share * minus.slope, (1 - plus_share) * plus.slope])


def _quadratic_variances(factors: Array, r: Array) -> Array:
    """The variances of factors[0]·u² and of factors[1]·v², for Gaussian inputs of unit level at the
    correlations `r`; shape (2, K)."""
    input_variances = 2 * np.array([1 + r, 1 - r])
    return np.asarray(2 * (factors * input_variances) ** 2)


def _split_curve(
    transfer: Transfer, grid: Grid, response: Response, weights: Array, *, standardized: bool
) -> tuple[Array, Array]:
    """Split the weighted sums of one-input cells into their quadratic part and their remainder.

    Returns the factors of u² and v², shape (2, K), and the remainder's per-sample variance, (K,).
    """
    plus, minus = response.plus, response.minus
    kappas = np.array([plus.slope, minus.slope]) * [[0.5], [-0.5]]
    variances = np.array([plus.variance, minus.variance])
    remainders = variances - _quadratic_variances(kappas, response.r)
    if standardized:
        linear = _linear_variance(transfer, grid.std[_INNER])
        remainders -= [linear, linear[::-1]]
    return weights * kappas, (weights**2 * np.maximum(remainders, 0.0)).sum(axis=0)


def _split_model(
    model: XYLane, grid: Grid, response: Response, weights: Array
) -> tuple[Array, Array]:
    """Split the weighted sums of two-input lanes into their quadratic part and their remainder.

    Returns the factors of u² and v², shape (2, K), and the remainder's per-sample variance, (K,).
    """
    factors = (weights[:, None] * _model_kappas(model, grid, response)).sum(axis=0)
    quadratic = _quadratic_variances(factors, response.r).sum(axis=0)
    return factors, response.variance_of(*weights) - quadratic


class _FourthMoments(NamedTuple):
    """What a record's own fourth moments say about the quadratic part of a pivot.

    variance_ratio: that part's variance in this data, over that in Gaussian data of the same
        covariance.
    freedom: the degrees of freedom with which that ratio is known.
    share: the quadratic part's share of the pivot's variance.
    """

    variance_ratio: float
    freedom: float
    share: float


@dataclass(frozen=True, eq=False)
class Pivot:
    """The statistic Σ weight·(S − mean) over both sums, as a function of the R that is tested.

    Its mean is zero at the true R, and it falls as the tested R rises. Make one with `of`.

    r: the correlations that are tested, shape (K,).
    weights, means: of S₊ and S₋ at each of those, shape (2, K).
    factors: of (x + y)² and of (x − y)² in the quadratic part, at unit input level; shape (2, K).
    quadratic_variance, remainder_variance: per sample, for Gaussian data; shape (K,).
    standardized: whether each record is brought to zero mean and unit variance first.
    """

    r: Array
    weights: Array
    means: Array
    factors: Array
    quadratic_variance: Array
    remainder_variance: Array
    standardized: bool

    @classmethod
    def of(
        cls, nominal: Transfer | XYLane, grid: Grid, readout: str, *, standardized: bool
    ) -> "Pivot":
        """The pivot that weighs the sums of the `nominal` correlator as `readout` does."""
        if isinstance(nominal, Transfer):
            whole = Response.of(nominal, grid)
        else:
            whole = nominal.response(grid)
        response = whole.at(whole.r[_INNER])
        r, plus, minus = response.r, response.plus, response.minus
        weights = _sum_weights(whole, response, readout)
        slope = (weights * np.array([plus.slope, minus.slope])).sum(axis=0)
        weights = weights * np.sign(np.median(slope))

        if isinstance(nominal, Transfer):
            factors, remainder = _split_curve(
                nominal, grid, response, weights, standardized=standardized
            )
        else:
            factors, remainder = _split_model(nominal, grid, response, weights)
        if standardized:
            # Pearson's coefficient has the per-sample variance (1 − R²)².
            quadratic = (slope * (1 - r * r)) ** 2
        else:
            quadratic = _quadratic_variances(factors, r).sum(axis=0)
        # On MP's flat bottom both a sum's offset and its variance are rounding, and say nothing.
        floor = 1e-14 * plus.variance.max() * (weights**2).sum(axis=0) + 1e-300
        remainder = np.maximum(remainder, 0.0) + floor
        means = np.array([plus.mean, minus.mean])
        return cls(r, weights, means, factors, quadratic, remainder, standardized)

    def _fourth_moments(self, x: Array, y: Array) -> _FourthMoments:
        """Measure the variance of the quadratic part in one record, at that record's own R."""
        n = len(x)
        inputs = np.array([x + y, x - y])
        powers = np.mean(inputs**2, axis=1)
        sample_r = (powers[0] - powers[1]) / powers.sum()
        node = min(np.searchsorted(self.r, sample_r), len(self.r) - 1)
        factors = self.factors[:, node]
        if self.standardized:
            # These are the gradient of Pearson's coefficient, up to a factor.
            factors = powers[::-1] * [1, -1]
        gaussian_variance = 2 * factors @ (inputs @ inputs.T / n) ** 2 @ factors
        squares = (factors @ inputs**2 - factors @ powers) ** 2
        if not gaussian_variance > 1e-20 or not squares.var() > 0:
            return _FourthMoments(variance_ratio=1.0, freedom=np.inf, share=1.0)
        quadratic = self.quadratic_variance[node]
        return _FourthMoments(
            # The last factor is by how much a standardised Gaussian record's squares fall short.
            variance_ratio=squares.mean() / gaussian_variance * (n + 2) / (n - 1),
            freedom=2 * n * squares.mean() ** 2 / squares.var(),
            share=max(quadratic / (quadratic + self.remainder_variance[node]), 1e-6),
        )

    def interval(
        self, sums: Array, x: Array, y: Array, *, gaussian: bool, padding: float = 1.0
    ) -> tuple[float, float]:
        """The lowest and the highest R that one record's `sums`, S₊ and S₋, allow at `CONFIDENCE`.

        x and y are the record at unit level, before any transform. Unless they are known to be
        `gaussian`, their fourth moments set the variance of the quadratic part, and Student's t
        allows for the error of that. `padding` is from `padding_factor`.
        """
        quantile = (1 + CONFIDENCE) / 2
        if gaussian:
            variance_ratio, limit = 1.0, NormalDist().inv_cdf(quantile)
        else:
            from scipy.special import stdtrit

            variance_ratio, freedom, share = self._fourth_moments(x, y)
            limit = float(stdtrit(freedom / share**2, quantile))
        free_samples = len(x) - 1 if self.standardized else len(x)
        per_sample = variance_ratio * self.quadratic_variance + padding * self.remainder_variance
        pivot = (self.weights * (sums[:, None] - self.means)).sum(axis=0)
        score = pivot / np.sqrt(per_sample / free_samples)
        low = _lowest_r_within(self.r, score, limit)
        # The upper end is the lower end of the mirrored problem.
        high = -_lowest_r_within(-self.r[::-1], -score[::-1], limit)
        return min(low, high), max(low, high)


def _lowest_r_within(r: Array, score: Array, limit: float) -> float:
    """The lowest R at which `score` has fallen to `limit`, interpolated in atanh R.

    It is −1 if the score starts below the limit, and 1 if it never gets there.
    """
    within = np.flatnonzero(score <= limit)
    if not within.size:
        return 1.0
    first = within[0]
    if first == 0:
        return -1.0
    around = [first, first - 1]
    return float(np.tanh(np.interp(limit, score[around], np.arctanh(r[around]))))
