"""The correlator that `estimate` is given as `using`: a target, or a saved calibration."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from analogcorr.analyses.calibrate.result import Calibration, estimator_of, stored_model
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, refuse_options
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, correlator_of
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_curve, require_invertible
from analogcorr.engine.engine import Engine
from analogcorr.formats.pairs import path_of
from analogcorr.options.provenance import CommandSpelling, Provenance
from analogcorr.options.setup import Setup
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.results.files import read_result
from analogcorr.results.result import restore_result
from analogcorr.theory.calibration.estimators import Estimator, exact_estimator
from analogcorr.theory.curves.transfer import Transfer
from analogcorr.theory.sampling.interval import fine_grid
from analogcorr.theory.sampling.trials import XYLane

SPELLING = CommandSpelling("estimate", idle=COEFFICIENTS)


@dataclass(frozen=True, eq=False)
class CalibratedModel:
    """A nominal correlator with its calibration, and what a result records of where they are from.

    nominal: the cells' curve h, or the model of a lane that takes x and y themselves.
    estimator: the calibration, which turns the two sums into R.
    input_level: the standard deviation of the inputs that it holds for, in signal units.
    command_words: what names it on the command line; empty if nothing can.
    drift_advice: what to do if the calibration was made at another condition than the cells'.
    """

    nominal: Transfer | XYLane
    estimator: Estimator
    input_level: float
    provenance: Provenance
    command_words: list[str]
    warnings: tuple[Caveat, ...]
    drift_advice: str = ""


def model_of_target(target: Target, setup: Setup, engine: Engine, n: int) -> CalibratedModel:
    """Simulate a target, and calibrate it exactly on a grid of R fine enough for n pairs."""
    correlator = correlator_of(target, setup, engine)
    require_invertible(correlator)
    design_response = correlator.model.response_on(
        fine_grid(n, setup.input_level), setup.design_condition
    )
    lane = correlator.model.portable_lane
    return CalibratedModel(
        nominal=lane or require_curve(correlator, "estimate").h(setup.operating_condition),
        estimator=exact_estimator(design_response, setup.readout, setup.degree),
        input_level=setup.input_level,
        provenance=provenance_of(correlator, SPELLING),
        command_words=correlator.design.command_words(),
        warnings=correlator.warnings,
        drift_advice=drift_advice(correlator),
    )


def model_of_calibration(using: Any, setup: Setup) -> CalibratedModel:
    """Take the correlator out of a `Calibration`, or out of the file that one is saved in.

    The calibration fixes every option but the seed, so the others are refused.
    """
    path = path_of(using)
    calibration: Calibration = _load_calibration(path) if path else using
    refuse_options(setup.given, sorted(set(setup.given) - {"seed"}), "the calibration has fixed it")
    nominal = stored_model(calibration)
    if nominal is None:
        raise InputError(
            "this calibration holds no curve to pass samples through, as it was learned from "
            "readings, a chip or non-Gaussian inputs; apply it to readings instead"
        )
    settings = calibration.provenance.settings | {"seed": setup.seed}
    return CalibratedModel(
        nominal=nominal,
        estimator=estimator_of(calibration),
        input_level=calibration.input_level,
        provenance=replace(calibration.provenance, settings=settings),
        command_words=[path] if path else [],
        warnings=calibration.warnings,
    )


def _load_calibration(path: str) -> Calibration:
    """Read a saved result, and raise InputError if it is not a calibration."""
    kind, record = read_result(Path(path))
    if kind != Calibration.kind:
        raise InputError(f"{path} holds no calibration; make one with calibrate")
    return restore_result(path, Calibration, record)
