"""The lower tail of the beta distribution.

scipy.special has it too, but importing that takes a fifth as long as a whole Monte-Carlo.
"""

import math

# Beyond this a + b, the logarithms below cancel to fewer than nine digits, so scipy is asked.
_LARGEST_SUM = 5e5
_MOST_ROUNDS = 50
_MOST_TERMS = 10_000
_PRECISION = 1e-15
# Newton's method doubles its digits each round, so the error after such a step is only rounding.
_LAST_STEP = 1e-9


def _continued_fraction(a: float, b: float, x: float) -> float:
    """F(x)·a·B(a, b)/(xᵃ·(1 − x)ᵇ) for the distribution function F, by Lentz's method.

    It converges quickly for x below (a + 1)/(a + b + 2).
    """
    numerator_ratio, denominator_ratio = 1.0, 1 / (1 - (a + b) * x / (a + 1))
    value = denominator_ratio
    for m in range(1, _MOST_TERMS):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        before = value
        for coefficient in (even, odd):
            numerator_ratio = 1 + coefficient / numerator_ratio
            denominator_ratio = 1 / (1 + coefficient * denominator_ratio)
            value *= numerator_ratio * denominator_ratio
        if abs(value - before) <= _PRECISION * value:
            break
    return value


def _log_logistic(t: float) -> float:
    """log x for the x whose log-odds, log(x/(1 − x)), are t."""
    return min(t, 0.0) - math.log1p(math.exp(-abs(t)))


def lower_beta_quantile(a: float, b: float, probability: float) -> float:
    """The x below which Beta(a, b) has this probability. It needs b ≥ 1 and a probability ≤ 0.1.

    log F is concave in the log-odds of x, so Newton's method on those always converges.
    """
    if not a + b <= _LARGEST_SUM:
        from scipy.special import betaincinv

        return float(betaincinv(a, b, probability))
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    spread = math.sqrt(1 / (a + 1) + 1 / (b + 1))
    t = math.log((a + 1) / (b + 1)) - 2 * spread
    for _ in range(_MOST_ROUNDS):
        log_x, log_rest = _log_logistic(t), _log_logistic(-t)
        inverse_slope = _continued_fraction(a, b, math.exp(log_x)) / a
        log_cdf = a * log_x + b * log_rest - log_beta + math.log(inverse_slope)
        step = (math.log(probability) - log_cdf) * inverse_slope
        t += step
        if abs(step) < _LAST_STEP:
            break
    return math.exp(_log_logistic(t))
