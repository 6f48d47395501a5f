"""Whether a result is poor because the chip works away from where it was calibrated.

Drift is the change of the nominal response between the corner, temperature and supply of the
calibration and those at which the chip works.
"""

import math

from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.model import nominal_chip_moments
from analogcorr.options.provenance import recalibrating_flags
from analogcorr.theory.calibration.estimators import TESTED_LEVELS, UNTRIMMED_LEVELS
from analogcorr.variation.spec import Spec

# Drift that costs more SNR than this is worth naming, even if every spec is met.
NOTABLE_DRIFT_DB = 1.0


def _nominal_snr_and_hdr_db(correlator: Correlator, level: str) -> tuple[float, float]:
    """The SNR and the HDR in dB of a chip without mismatch, at one calibration level. The theory
    level is scored as the design level, so that the ideal form's misfit does not count as drift."""
    if level in UNTRIMMED_LEVELS:
        level = "design"
    if level in TESTED_LEVELS:
        # These moments also cover the condition at which the chip is trimmed.
        _, moments = correlator.datapath()
    else:
        moments = nominal_chip_moments(correlator.model)
    accuracy = correlator.scorer([level]).mean_accuracy(moments, level)
    assert accuracy.hdr_db is not None
    return float(accuracy.snr_db), float(accuracy.hdr_db)


def _explains_missed_snr(spec: Spec | None, snr_db: float, cost_db: float) -> bool:
    """Whether `snr_db` misses the spec, and drift's `cost_db` is over half of the shortfall."""
    if spec is None or spec.snr is None:
        return False
    return 0 < spec.snr - snr_db < 2 * cost_db


def drift_advice(
    correlator: Correlator,
    level: str | None = None,
    spec: Spec | None = None,
    reached_db: float = math.inf,
) -> str:
    """A sentence on what drift costs at a calibration level, with the options that remove it. It is
    empty if drift is neither notable nor the main reason for missing the spec.

    level: by default that of a chip without mismatch.
    reached_db: the SNR that the result holds against the spec, mismatch included.
    """
    setup = correlator.setup
    if setup.operating_condition == setup.design_condition:
        return ""
    drift_alone = correlator.with_errors(
        noise=None, bandwidth=None, **dict.fromkeys(setup.outside_errors)
    )
    drifted_snr_db, drifted_hdr_db = _nominal_snr_and_hdr_db(
        drift_alone, level or setup.nominal_level
    )
    recalibrated_snr_db = setup.self_calibrated_snr_db(drift_alone.model.response)
    cost_db = recalibrated_snr_db - drifted_snr_db
    if not math.isfinite(cost_db):
        return ""

    worst_snr_db = min(reached_db, drifted_snr_db)
    if cost_db > NOTABLE_DRIFT_DB or _explains_missed_snr(spec, worst_snr_db, cost_db):
        effect = f"costs {cost_db:.2f} dB of SNR"
    elif spec is not None and spec.hdr is not None and drifted_hdr_db < spec.hdr:
        effect = f"alone limits the HDR to {drifted_hdr_db:.1f} dB"
    else:
        return ""
    return (
        f"drift {effect}: the calibration is made at {setup.design_condition}, and the cell works "
        f"at {setup.operating_condition}. If it will be calibrated where it works, give "
        f"{recalibrating_flags(setup)}; its nominal SNR is then {recalibrated_snr_db:.2f} dB"
    )
