"""What an HTML report on one cell shows beyond its own result: tolerances, corners and costs."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from analogcorr.common.errors import AnalogCorrError, AnalogCorrWarning

if TYPE_CHECKING:
    from analogcorr.correlators.kinds import Target
    from analogcorr.engine.engine import Engine
    from analogcorr.results.result import Result

ValueT = TypeVar("ValueT")

# The conditions over which a report sweeps its cell, with temperatures in °C.
REPORT_CONDITIONS = {"corner": "all", "temp": (-40, 27, 125)}
# `tolerance` picks its own number of chips, takes them from the surrogate, and judges no loss.
_NOT_FOR_TOLERANCE = ("chips", "exact", "loss", "input_snr", "pfa", "interferer")


class ReportPart(NamedTuple):
    """A further result for a report: its name for a warning, and what computes it on an engine."""

    name: str
    compute: Callable[[Engine], Result]


def parts_for_cell(target: Target, options: Mapping[str, Any], result: Result) -> list[ReportPart]:
    """The tolerances of the spec in a run's options and, if its `result` is of a simulated cell,
    that cell's corners and costs."""
    from analogcorr.options.setup import NOMINAL_OPTIONS, WITH_PILOT_OPTIONS

    parts = parts_for_spec(target, options)
    is_simulated = bool(result.provenance.process)
    if is_simulated:
        has_pilot = result.provenance.settings.get("calibration") == "pilot"
        keywords = WITH_PILOT_OPTIONS if has_pilot else NOMINAL_OPTIONS
        nominal = {name: value for name, value in options.items() if name in keywords}
        parts.append(ReportPart("corners", partial(_corners, target, nominal)))
        parts.append(ReportPart("costs", partial(_costs, target, nominal)))
    return parts


def parts_for_spec(target: Target, options: Mapping[str, Any]) -> list[ReportPart]:
    """The tolerances of the SNR or HDR in a run's options; an empty list if it has neither."""
    from analogcorr.options.setup import WITH_PILOT_OPTIONS

    if options.get("snr") is None and options.get("hdr") is None:
        return []
    tolerance_options = {
        name: value for name, value in options.items() if name not in _NOT_FOR_TOLERANCE
    }
    if options.get("yield_") is None:
        # The spec is then for the nominal correlator, which has no options of chips.
        for_nominal = (*WITH_PILOT_OPTIONS, "snr", "hdr")
        tolerance_options = {
            name: value for name, value in tolerance_options.items() if name in for_nominal
        }
    return [ReportPart("tolerances", partial(_tolerances, target, tolerance_options))]


def _tolerances(target: Target, options: Mapping[str, Any], engine: Engine) -> Result:
    """What `tolerance` gives for these options, which include the spec."""
    from analogcorr.analyses.tolerance.compute import tolerance_of
    from analogcorr.correlators.kinds import correlator_of
    from analogcorr.correlators.reuse import reused
    from analogcorr.options import table
    from analogcorr.options.setup import parse_setup
    from analogcorr.variation.spec import parse_spec

    others = dict(options)
    spec = parse_spec(*(others.pop(name, None) for name in ("snr", "yield_", "hdr")))
    correlator = correlator_of(target, parse_setup(others, table.TOLERANCE.keywords), engine)
    return reused(tolerance_of, correlator, spec)


def _corners(target: Target, options: Mapping[str, Any], engine: Engine) -> Result:
    """What `sweep` gives over the report's conditions, for these options."""
    from analogcorr.analyses.sweep.compute import SweepPlan
    from analogcorr.correlators.axes import SweepAxes
    from analogcorr.correlators.kinds import correlator_of
    from analogcorr.options.setup import WITH_PILOT_OPTIONS, parse_setup
    from analogcorr.variation.spec import Spec

    base = correlator_of(target, parse_setup(options, WITH_PILOT_OPTIONS), engine, check=False)
    return SweepPlan(SweepAxes.of(base, REPORT_CONDITIONS), Spec(), with_cost=False).run()


def _costs(target: Target, options: Mapping[str, Any], engine: Engine) -> Result:
    """What `cost` gives for these options."""
    from analogcorr.analyses.cost.compute import cost_of
    from analogcorr.correlators.kinds import correlator_of
    from analogcorr.correlators.reuse import reused
    from analogcorr.options.setup import WITH_PILOT_OPTIONS, parse_setup

    return reused(cost_of, correlator_of(target, parse_setup(options, WITH_PILOT_OPTIONS), engine))


def compute_parts(
    parts: Sequence[ReportPart], options: Mapping[str, Any], then: Callable[[Result], ValueT]
) -> list[ValueT]:
    """Compute a report's parts side by side, on an engine that runs as a command's `options` say.

    Each result is passed to `then` as soon as it is there, and what that returns is listed in the
    parts' order. A part that fails is left out, with a warning.
    """
    from analogcorr.common.caveats import Caveat, warn
    from analogcorr.engine.concurrency import map_concurrently
    from analogcorr.engine.pool import available_cores
    from analogcorr.engine.task_pool import FEW_CORES
    from analogcorr.options.setup import engine_for

    def attempt(engine: Engine, part: ReportPart) -> ValueT | AnalogCorrError:
        """What `then` makes of a part's result, or else the part's error."""
        try:
            return then(part.compute(engine))
        except AnalogCorrError as error:
            return error

    if not parts:
        return []
    outcomes: list[ValueT | AnalogCorrError]
    try:
        # The page shows a part's own caveats, so the terminal need not.
        quietly = warnings.catch_warnings(action="ignore", category=AnalogCorrWarning)
        with quietly, engine_for(options) as engine:
            if available_cores() <= FEW_CORES:
                # The only worker is drawing, and would first have to import what a part needs.
                engine.places.worker_limit = 0
            outcomes = map_concurrently(engine, partial(attempt, engine), parts)
    except AnalogCorrError as error:  # The cluster has gone.
        outcomes = [error] * len(parts)
    for part, outcome in zip(parts, outcomes, strict=True):
        if isinstance(outcome, AnalogCorrError):
            text = f"the report has no {part.name}: {outcome}"
            warn(Caveat("report-incomplete", text), stacklevel=1)
    return [outcome for outcome in outcomes if not isinstance(outcome, AnalogCorrError)]
