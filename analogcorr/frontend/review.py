"""What a report on one cell shows beyond its own result: corners, costs and tolerances."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from analogcorr.common.errors import AnalogCorrError, AnalogCorrWarning
from analogcorr.frontend.request import Request

if TYPE_CHECKING:
    from analogcorr.correlators.kinds import Target
    from analogcorr.results.result import Result

REVIEW = {"corner": "all", "temp": (-40, 27, 125)}
_NOT_FOR_TOLERANCE = ("chips", "exact", "loss", "input_snr", "pfa", "interferer")


def _as_far_as_possible(parts: Mapping[str, Callable[[], Result]]) -> list[Result]:
    extras: list[Result] = []
    for name, compute in parts.items():
        try:
            with warnings.catch_warnings(action="ignore", category=AnalogCorrWarning):
                extras.append(compute())
        except AnalogCorrError as error:
            warnings.warn(f"the report has no {name}: {error}", AnalogCorrWarning, stacklevel=1)
    return extras


def tolerances(target: Target, options: Mapping[str, Any]) -> list[Result]:
    """What the spec among these options can bear, if they have one."""
    from analogcorr.analyses.tolerance.compute import tolerance
    from analogcorr.options.setup import OPTIONS

    if options.get("snr") is None and options.get("hdr") is None:
        return []
    kept = {k: v for k, v in options.items() if k not in _NOT_FOR_TOLERANCE}
    if options.get("yield_") is None:
        kept = {k: v for k, v in kept.items() if k in (*OPTIONS, "snr", "hdr", "calibration")}
    return _as_far_as_possible({"tolerances": lambda: tolerance(target, **kept)})


def review(request: Request, result: Result) -> list[Result]:
    """The tolerances, the sweep over `REVIEW` and the cost, as far as they can be had."""
    from analogcorr.analyses.cost.compute import cost
    from analogcorr.analyses.sweep.compute import sweep
    from analogcorr.options.setup import OPTIONS

    options = {name: value for name, value in request.options.items() if name in OPTIONS}
    parts: dict[str, Callable[[], Result]] = {
        "corners": lambda: sweep(request.target, REVIEW, **options),
        "costs": lambda: cost(request.target, **options),
    }
    found = tolerances(request.target, request.options)
    return found + _as_far_as_possible(parts if result.provenance.process else {})
