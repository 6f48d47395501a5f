"""What an HTML report on one cell shows beyond its own result: tolerances, corners and costs."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from analogcorr.common.errors import AnalogCorrError, AnalogCorrWarning
from analogcorr.frontend.invocation import Invocation

if TYPE_CHECKING:
    from analogcorr.correlators.kinds import Target
    from analogcorr.results.result import Result

# The conditions over which a report sweeps its cell, with temperatures in °C.
REPORT_CONDITIONS = {"corner": "all", "temp": (-40, 27, 125)}
# `tolerance` picks its own number of chips, takes them from the surrogate, and judges no loss.
_NOT_FOR_TOLERANCE = ("chips", "exact", "loss", "input_snr", "pfa", "interferer")


def extras_for_cell(invocation: Invocation, result: Result) -> list[Result]:
    """Compute the tolerances of a run's spec and, for a simulated cell, its corners and costs."""
    from analogcorr.analyses.cost.compute import cost
    from analogcorr.analyses.sweep.compute import sweep
    from analogcorr.options.setup import NOMINAL_OPTIONS

    target = invocation.target
    extras = tolerances_for_spec(target, invocation.options)
    is_simulated = bool(result.provenance.process)
    if is_simulated:
        nominal = {
            name: value for name, value in invocation.options.items() if name in NOMINAL_OPTIONS
        }
        extras += _compute_or_warn("corners", lambda: sweep(target, REPORT_CONDITIONS, **nominal))
        extras += _compute_or_warn("costs", lambda: cost(target, **nominal))
    return extras


def tolerances_for_spec(target: Target, options: Mapping[str, Any]) -> list[Result]:
    """Compute the tolerances of the SNR or HDR in a run's options; an empty list if it has none."""
    from analogcorr.analyses.tolerance.compute import tolerance
    from analogcorr.options.setup import NOMINAL_OPTIONS

    if options.get("snr") is None and options.get("hdr") is None:
        return []
    tolerance_options = {
        name: value for name, value in options.items() if name not in _NOT_FOR_TOLERANCE
    }
    if options.get("yield_") is None:
        # The spec is then for the nominal correlator, and options of chips would be refused.
        for_nominal = (*NOMINAL_OPTIONS, "snr", "hdr", "calibration")
        tolerance_options = {
            name: value for name, value in tolerance_options.items() if name in for_nominal
        }
    return _compute_or_warn("tolerances", lambda: tolerance(target, **tolerance_options))


def _compute_or_warn(part: str, compute: Callable[[], Result]) -> list[Result]:
    """Compute one part of a report, as a list of one result. If it fails, warn and return none."""
    from analogcorr.common.caveats import Caveat, warn

    try:
        # The page shows a part's own caveats, so the terminal need not.
        with warnings.catch_warnings(action="ignore", category=AnalogCorrWarning):
            return [compute()]
    except AnalogCorrError as error:
        warn(Caveat("report-incomplete", f"the report has no {part}: {error}"), stacklevel=1)
        return []
