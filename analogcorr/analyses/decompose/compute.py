"""Fitting a piecewise-linear mixture to a curve."""

from typing import Unpack

import numpy as np

from analogcorr.analyses.decompose.result import Decomposition
from analogcorr.common.errors import InputError, refuse
from analogcorr.common.units import parse_count
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_curve
from analogcorr.options.provenance import CommandSpelling, flags
from analogcorr.options.setup import CAL_CONDITIONS, OPTIONS, OUTSIDE_OPTIONS, Options
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.results.result import raise_warnings
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.unmixing import MAX_TERMS, unmix

SPELLING = CommandSpelling("decompose", idle=("seed", *COEFFICIENTS), python_only=("n", "r"))

# x ± y has a standard deviation of up to 2·input_level; the fit reaches four of them.
_WIDEST_STD = 2.0
_REACH = 4.0


def decompose(
    target: Target, *, terms: int | None = None, **options: Unpack[Options]
) -> Decomposition:
    """The piecewise-linear mixture nearest to a cell, a shape or a measured curve.

    It has at most `terms` terms; by default the fewest, up to 32, that come within 0.2% of the
    best possible mixture. The fit is over |x| ≤ 8·input_level, weighted by a Gaussian of
    standard deviation 2·input_level: the widest input that a cell sees.
    """
    correlator = open_correlator(target, options, OPTIONS)
    setup = correlator.setup
    refuse(
        setup.given, [*CAL_CONDITIONS, "recalibrate"], "the curve is taken at corner, temp and vdd"
    )
    refuse(setup.given, ["lanes", "noise", "bandwidth"], "only the nominal curve is decomposed")
    count = None if terms is None else parse_count(terms, "terms", 1, MAX_TERMS)
    refuse(correlator.setup.given, OUTSIDE_OPTIONS, "decompose takes the curve alone")
    with correlator.engine:
        transfer, table = (
            require_curve(correlator, "decompose").h(setup.operating),
            correlator.model.characteristic().curve,
        )
        response = correlator.model.response
        origin = provenance_of(correlator, SPELLING, flags({"terms": count}))
    std = _WIDEST_STD * setup.input_level
    reach = min(_REACH * std, -table.x[0], table.x[-1])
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
