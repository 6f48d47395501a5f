"""The warnings that an analysis of a nominal correlator adds to those of its cell."""

import numpy as np

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import NotInvertibleError
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.descriptions import PROBES
from analogcorr.theory.calibration.accuracy import Accuracy
from analogcorr.theory.calibration.estimators import require_invertible

# First-order theory takes the inverse of g as straight over the spread of an estimate, which fails
# once the estimate's σ is above this.
_FIRST_ORDER_SIGMA = 0.3
# An error of interpolation above this many dB is worth a warning.
_COARSE_CURVE_DB = 0.05
# A converter's error stops being even noise once its step is this many σ of a reading.
_COARSE_CONVERTER_STEP = 3.0
# A working cell's g(R) spans about twice the input level. These are spans in input levels: below
# the first the output is only the solver's rounding, and below the second it is suspiciously faint.
_DEAD_SPAN, _FAINT_SPAN = 1e-6, 1e-2


def _faint_output(correlator: Correlator) -> Caveat | None:
    """Warn of a cell whose output barely moves, and refuse one whose output does not move at all.
    The SNR does not depend on gain, so by itself it would pass both."""
    level = correlator.setup.input_level
    span = float(np.ptp(correlator.model.response.g))
    if correlator.circuit is None or span > _FAINT_SPAN * level:
        return None
    problem = f"the output barely moves: g(R) spans {span:.2g} signal units"
    if span < _DEAD_SPAN * level:
        advice = f"{problem}; check the wiring and the bias, and scale h or f to 1 V for each unit"
        if remedy := correlator.circuit.remedy_for_flat_response():
            advice = f"{problem}. {remedy}"
        raise NotInvertibleError("\n".join([advice, *correlator.warnings]))
    text = f"{problem}, which noise and mismatch may swamp; check --noise and `mismatch`"
    return Caveat("faint-output", text)


def _not_invertible_when_operating(correlator: Correlator) -> Caveat | None:
    """Warn of a g(R) that is monotonic where it is calibrated, but not where the chip works."""
    setup = correlator.setup
    try:
        require_invertible(correlator.model.response.at(setup.grid.r), setup.readout)
    except NotInvertibleError as error:
        return Caveat("not-invertible", f"at {setup.operating_condition}, {error}")
    return None


def _rough_theory(correlator: Correlator, accuracy: Accuracy) -> Caveat | None:
    """Warn if the estimate scatters too much for first-order theory."""
    if not accuracy.sigma.max() > _FIRST_ORDER_SIGMA:
        return None
    worst = int(np.argmax(accuracy.sigma))
    return Caveat(
        "first-order-rough",
        f"σ reaches {accuracy.sigma[worst]:.2g} at R = {correlator.setup.grid.r[worst]:g}, where "
        "first-order theory is rough; `sample` measures the error directly",
    )


def _coarse_converter(correlator: Correlator) -> Caveat | None:
    """Warn if the scatter of a reading is too small to dither the converter's steps."""
    setup, converter = correlator.setup, correlator.outside.converter
    if converter is None:
        return None
    reading_std = np.sqrt(correlator.model.response.at(setup.grid.r).var_f.mean() / setup.n)
    if not converter.step.max() > _COARSE_CONVERTER_STEP * reading_std:
        return None
    return Caveat(
        "converter-coarse",
        "the converter's step is larger than the scatter of a reading, so its error is not the "
        "even noise that it is taken for; `sample` measures it directly",
    )


def _clipped_pilot(correlator: Correlator) -> Caveat | None:
    """Warn if a pilot's records, which are the largest readings of all, overrun the converter."""
    if not correlator.setup.has_pilot or not correlator.pilot.is_clipped(correlator.model.response):
        return None
    return Caveat(
        "pilot-clipped",
        "the pilot's readings at R = ±1 lie beyond the converter's range, so the gain that it "
        "finds is wrong; widen --adc-range",
    )


def _idle_layout(correlator: Correlator) -> Caveat | None:
    """Warn of a layout that was given without the gradient on which it acts."""
    if "layout" in correlator.setup.given and not correlator.setup.gradient:
        return Caveat("option-idle", "the layout has no effect without --gradient")
    return None


def _coarse_probes(interpolation_error_db: float) -> Caveat | None:
    """Warn if the inputs at which a lane is probed are too far apart for its SNR to be trusted."""
    if interpolation_error_db <= _COARSE_CURVE_DB:
        return None
    amount = f"by {interpolation_error_db:.2f} dB" if np.isfinite(interpolation_error_db) else "far"
    return Caveat(
        "curve-coarse",
        f"the lane bends sharply between the inputs at which it is probed, which may move the SNR "
        f"{amount}; `verify` compares the model with whole records",
    )


def _coarse_curve(interpolation_error_db: float) -> Caveat | None:
    """Warn if the points of the curve are too far apart for its SNR to be trusted."""
    if not np.isfinite(interpolation_error_db):
        return Caveat(
            "curve-coarse",
            "the curve's points are far apart: with every other one, g(R) cannot be inverted, so "
            "the SNR rests on single points and may be far off; sweep with a finer step",
        )
    if interpolation_error_db > _COARSE_CURVE_DB:
        return Caveat(
            "curve-coarse",
            "the curve's points are far apart, which may move the SNR by "
            f"{interpolation_error_db:.2f} dB; sweep with a finer step",
        )
    return None


def analysis_caveats(
    correlator: Correlator, accuracy: Accuracy, interpolation_error_db: float
) -> list[Caveat]:
    """Every warning that applies to a correlator whose estimates have this accuracy."""
    too_coarse = _coarse_probes if correlator.model.chosen_name == PROBES else _coarse_curve
    caveats = [
        _faint_output(correlator),
        _not_invertible_when_operating(correlator),
        _rough_theory(correlator, accuracy),
        _coarse_converter(correlator),
        _clipped_pilot(correlator),
        _idle_layout(correlator),
        too_coarse(interpolation_error_db),
    ]
    return [caveat for caveat in caveats if caveat]
