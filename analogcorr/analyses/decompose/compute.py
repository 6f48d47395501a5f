"""Fitting a piecewise-linear mixture to a curve."""

from typing import Any

import numpy as np

from analogcorr.analyses.decompose.result import Decomposition
from analogcorr.common.errors import InputError, refuse_options
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_curve
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flag_words
from analogcorr.options.setup import CAL_CONDITIONS, OUTSIDE_OPTIONS, Setup
from analogcorr.options.signatures import takes_options
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.results.result import raise_warnings
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.unmixing import unmix

SPELLING = CommandSpelling("decompose", idle=("seed", *COEFFICIENTS), python_only=("n", "r"))

# The standard deviation of x ± y is at most this many input levels, which it reaches at R = ±1.
_WIDEST_STD = 2.0
# The fit reaches out to this many of those standard deviations.
_REACH_STDS = 4.0


def _refuse_idle_options(setup: Setup) -> None:
    """Refuse the options that have no effect on one nominal curve."""
    calibrating = [*CAL_CONDITIONS, "recalibrate"]
    refuse_options(setup.given, calibrating, "the curve is taken at corner, temp and vdd")
    refuse_options(
        setup.given, ["lanes", "noise", "bandwidth"], "only the nominal curve is decomposed"
    )
    refuse_options(setup.given, OUTSIDE_OPTIONS, "decompose takes the curve alone")


@takes_options(table.DECOMPOSE)
def decompose(target: Target, *, terms: int | None = None, **options: Any) -> Decomposition:
    """Fit a curve with a piecewise-linear mixture, h = ½ Σ wₗ(|x − αₗ| + |x + αₗ|).

    Without `terms`, it takes the fewest terms, up to 32, that come within 0.2% of the best possible
    mixture. The fit is over |x| ≤ 8·input_level. It is weighted by a Gaussian of standard deviation
    2·input_level, which is the widest input that a cell sees.

    Returns
    -------
    Decomposition
        `weights` are the wₗ and `knots` the αₗ, in signal units. `mixture` is the fit as a target
        for other functions, and `rms_error` says what it leaves out.

    Examples
    --------
    An ideal MP cell is a single term, with its knot at gamma/2:

    >>> result = ac.decompose(ac.ideal("mp", gamma=3))
    >>> result.weights.round(2), result.knots.round(2)
    (array([1.]), array([1.5]))
    """
    correlator = open_correlator(target, options, table.DECOMPOSE.keywords)
    setup, r = correlator.setup, correlator.setup.grid.r
    _refuse_idle_options(setup)
    most_terms = None if terms is None else table.DECOMPOSE["terms"].parse(terms)
    with correlator.engine:
        model = require_curve(correlator, "decompose")
        transfer, known_x = (
            model.h(setup.operating_condition),
            model.table(setup.operating_condition).x,
        )
        response = model.response
        provenance = provenance_of(correlator, SPELLING, flag_words({"terms": most_terms}))
    std = _WIDEST_STD * setup.input_level
    reach = min(_REACH_STDS * std, -known_x[0], known_x[-1])
    if reach <= 0:
        raise InputError("the curve must cover both signs of x; check x_center")

    fit = unmix(transfer, reach, std, most_terms)
    h, mixture_response = transfer(fit.x), Response.of(fit.shape, setup.grid)
    residual = h - fit.offset - fit.gain * fit.shape(fit.x)
    errors = {"residual": residual, "odd": fit.odd, "concave": fit.concave}
    result = Decomposition(
        provenance=provenance,
        warnings=correlator.warnings,
        weights=np.array(fit.shape.weights),
        knots=np.array(fit.shape.knots),
        gain=fit.gain,
        offset=fit.offset,
        x=fit.x,
        h=h,
        residual=residual,
        odd=fit.odd,
        concave=fit.concave,
        rms_error={name: float(np.sqrt(fit.density @ error**2)) for name, error in errors.items()},
        max_error={name: float(np.abs(error).max()) for name, error in errors.items()},
        r=r,
        g=response.at(r).g,
        mixture_g=fit.gain * mixture_response.at(r).g,
        snr_db=setup.self_calibrated_snr_db(response),
        mixture_snr_db=setup.self_calibrated_snr_db(mixture_response),
    )
    return raise_warnings(result)
