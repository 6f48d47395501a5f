"""Fitting the polynomial that turns a reading into R, and judging how well it fits."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from analogcorr.analyses.calibrate.result import Calibration
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.theory.calibration.inverse import Polynomial

# An rms residual in R above this is warned of.
_POOR_RESIDUAL = 0.05
# The polynomial's slope is checked at so many readings.
_SLOPE_POINTS = 200


def require_enough_points(r: Array, degree: int) -> None:
    """Raise InputError unless the known correlations `r` outnumber the polynomial's coefficients.

    With no point to spare the residual would be zero, however poor the fit.
    """
    distinct = len(np.unique(r))
    if distinct < degree + 2:
        raise InputError(
            f"a polynomial of degree {degree} needs at least {degree + 2} different R, and there "
            f"are {distinct}; add some, or lower the degree"
        )


def fit_calibration(r: Array, readings: Array, degree: int, **other_fields: Any) -> Calibration:
    """Fit R as a polynomial in each channel's reading, and add any caveats about the fit.

    r: the known correlations, shape (K,).
    readings: the reading at each, shape (channels, K).
    other_fields: the fields of the `Calibration` that do not come from the fit.
    """
    polynomial = Polynomial.fit(r, readings, degree)
    calibration = Calibration(
        r=r,
        readings=readings,
        coefficients=polynomial.coefficients,
        center=polynomial.center[:, 0],
        half_span=polynomial.half_span[:, 0],
        **other_fields,
    )
    caveats = [*calibration.warnings, *_fit_caveats(calibration, polynomial)]
    return replace(calibration, warnings=tuple(dict.fromkeys(caveats)))


def _fit_caveats(calibration: Calibration, polynomial: Polynomial) -> Iterator[Caveat]:
    """Yield a caveat if the polynomial is not monotonic, and one if it misses the points."""
    lowest, highest = calibration.readings.min(axis=1), calibration.readings.max(axis=1)
    steps = np.diff(polynomial(np.linspace(lowest, highest, _SLOPE_POINTS, axis=1)))
    rises_and_falls = (steps.min(axis=1) < 0) & (steps.max(axis=1) > 0)
    if rises_and_falls.any():
        yield Caveat(
            "calibration-turns-back",
            "the polynomial turns back within the readings' range; change the degree, or take "
            "more samples",
        )
    if calibration.rms_residual > _POOR_RESIDUAL:
        yield Caveat(
            "calibration-poor",
            f"the residual is {calibration.rms_residual:.2g} rms in R: the readings are noisy, or "
            "do not move one way with R",
        )
