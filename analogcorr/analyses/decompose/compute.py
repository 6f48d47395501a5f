"""Fitting a piecewise-linear mixture to a curve."""

from typing import Any

import numpy as np

from analogcorr.analyses.decompose.result import Decomposition
from analogcorr.common.errors import InputError, refuse
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_curve
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flags
from analogcorr.options.setup import CAL_CONDITIONS, OUTSIDE_OPTIONS
from analogcorr.options.signatures import takes_options
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.results.result import raise_warnings
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.unmixing import unmix

SPELLING = CommandSpelling("decompose", idle=("seed", *COEFFICIENTS), python_only=("n", "r"))

# x ± y has a standard deviation of up to 2·input_level; the fit reaches four of them.
_WIDEST_STD = 2.0
_REACH = 4.0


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
    setup = correlator.setup
    refuse(
        setup.given, [*CAL_CONDITIONS, "recalibrate"], "the curve is taken at corner, temp and vdd"
    )
    refuse(setup.given, ["lanes", "noise", "bandwidth"], "only the nominal curve is decomposed")
    count = None if terms is None else table.DECOMPOSE["terms"].parse(terms)
    refuse(correlator.setup.given, OUTSIDE_OPTIONS, "decompose takes the curve alone")
    with correlator.engine:
        transfer, curve = (
            require_curve(correlator, "decompose").h(setup.operating),
            correlator.model.characteristic().curve,
        )
        response = correlator.model.response
        origin = provenance_of(correlator, SPELLING, flags({"terms": count}))
    std = _WIDEST_STD * setup.input_level
    reach = min(_REACH * std, -curve.x[0], curve.x[-1])
    if reach <= 0:
        raise InputError("the curve must cover both signs of x; check x_center")
    parts = unmix(transfer, reach, std, count)
    h, fitted = transfer(parts.x), Response.of(parts.shape, setup.grid)
    residual = h - parts.offset - parts.gain * parts.shape(parts.x)
    errors = {"residual": residual, "odd": parts.odd, "concave": parts.concave}
    result = Decomposition(
        provenance=origin,
        warnings=correlator.warnings,
        weights=np.array(parts.shape.weights),
        knots=np.array(parts.shape.knots),
        gain=parts.gain,
        offset=parts.offset,
        x=parts.x,
        h=h,
        residual=residual,
        odd=parts.odd,
        concave=parts.concave,
        rms_error={name: float(np.sqrt(parts.density @ e**2)) for name, e in errors.items()},
        max_error={name: float(np.abs(e).max()) for name, e in errors.items()},
        r=setup.grid.r,
        g=response.at(setup.grid.r).g,
        mixture_g=parts.gain * fitted.at(setup.grid.r).g,
        snr_db=setup.own_snr_db(response),
        mixture_snr_db=setup.own_snr_db(fitted),
    )
    return raise_warnings(result)
