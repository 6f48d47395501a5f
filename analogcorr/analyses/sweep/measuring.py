"""Measuring one point of a sweep."""

import math

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.analyze.result import Analysis
from analogcorr.analyses.mismatch.compute import mismatch_of, nominal_loss_db
from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.mismatch.scores import reached_db
from analogcorr.analyses.sweep.points import Point, nominal_score
from analogcorr.correlators.axes import AxisValue
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.drift import drift_advice
from analogcorr.theory.calibration.hdr import MAX_HDR_DB
from analogcorr.variation.spec import Spec

# The attributes of an Analysis, and of its Cost, that a point keeps under the same names.
_SNR_METRICS = ("snr_db", "recalibrated_snr_db", "ideal_snr_db", "crb_snr_db")
_COST_METRICS = (
    "settling_s",
    "sample_rate_hz",
    "energy_j",
    "noise_rms",
    "tops_per_w",
    "supply_energy_j",
    "counted_energy_j",
)


def _nominal_metrics(correlator: Correlator, nominal: Analysis, spec: Spec) -> dict[str, float]:
    """The single numbers that describe a point without mismatch, but for its loss."""
    metrics = {name: getattr(nominal, name) for name in _SNR_METRICS}
    fit = nominal.fit
    metrics["fit_parameter"] = math.nan if fit.parameter is None else fit.parameter
    metrics["fit_gain"] = fit.gain
    metrics["fit_max_error"] = fit.max_error
    if correlator.circuit:
        metrics["area_um2"] = nominal.area_um2 or math.nan
        metrics["power_w"] = correlator.circuit.power_w
    if nominal.cost:
        metrics |= {name: getattr(nominal.cost, name) for name in _COST_METRICS}
    if nominal.hdr_db is not None:
        metrics["hdr_db"] = nominal.hdr_db
    elif spec.hdr is not None:
        # Nothing moves this chip's reading away from the design's.
        metrics["hdr_db"] = MAX_HDR_DB
    return metrics


def _chip_metrics(chips: Mismatch, spec: Spec, level: str) -> dict[str, float]:
    """The percentiles of a point's chips at one calibration level, as `Point.chips` has them."""
    metrics = dict(chips.percentiles(level))
    metrics["uncertainty_db"] = chips.uncertainty_db[level]
    metrics["chip_error_db"] = chips.chip_error_db.get(level, 0.0)
    metrics |= {f"hdr_{name}": value for name, value in chips.hdr_percentiles(level).items()}
    if spec.loss:
        metrics |= {f"loss_{name}": value for name, value in chips.loss_percentiles(level).items()}
    if spec.yield_:
        metrics["tail"] = reached_db(chips, 1 - spec.yield_, spec, level)
    return metrics


def nominal_point(
    correlator: Correlator, parameters: dict[str, AxisValue], spec: Spec, *, with_cost: bool
) -> Point:
    """Measure the correlator that has these swept `parameters`, without mismatch."""
    nominal = analysis_of(correlator, with_cost=with_cost, with_traces=False)
    metrics = _nominal_metrics(correlator, nominal, spec)
    if spec.loss:
        metrics["loss_db"] = nominal_loss_db(correlator, spec.loss)
    return Point(
        parameters,
        metrics,
        met=bool(nominal_score(spec, metrics) >= spec.threshold) if spec else None,
        warnings=nominal.warnings,
        fit_shape=nominal.fit.shape,
        drift_advice=drift_advice(correlator, spec=spec) if spec else nominal.drift_advice,
        model=nominal.model,
    )


def point_with_chips(
    correlator: Correlator,
    parameters: dict[str, AxisValue],
    spec: Spec,
    *,
    with_cost: bool,
    search_far_tail: bool | None,
) -> Point:
    """Measure the correlator that has these swept `parameters`, and run its Monte-Carlo."""
    chips = mismatch_of(
        correlator, spec, with_cost=with_cost, with_traces=False, search_far_tail=search_far_tail
    )
    metrics = _nominal_metrics(correlator, chips.nominal, spec)
    if chips.nominal_loss_db is not None:
        metrics["loss_db"] = chips.nominal_loss_db
    verdict = chips.verdict
    return Point(
        parameters,
        metrics,
        chips={level: _chip_metrics(chips, spec, level) for level in chips.uncertainty_db},
        achieved=verdict.achieved if verdict else None,
        met=verdict.met if verdict and spec.yield_ else None,
        failure=chips.failures[0] if chips.failures else None,
        warnings=chips.warnings,
        verdict=verdict,
        fit_shape=chips.nominal.fit.shape,
        drift_advice=chips.drift_advice,
        model=chips.model,
    )
