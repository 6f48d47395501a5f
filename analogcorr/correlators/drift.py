"""Whether a result is poor because the chip works away from where it was calibrated."""

import math
from dataclasses import replace

from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.model import nominal_chip_moments
from analogcorr.options.provenance import recalibrating_flags
from analogcorr.variation.spec import Spec

# Drift that costs more SNR than this is worth naming, even if every spec is met.
NOTABLE_DRIFT_DB = 1.0

_SHARED_LEVELS = ("theory", "design")


def _nominal_figures(correlator: Correlator, level: str) -> tuple[float, float]:
    """The SNR and the HDR in dB of a chip without mismatch, at one calibration level."""
    if level == "design":
        moments = nominal_chip_moments(correlator.model)
    else:
        _, moments = correlator.datapath()
    accuracy = replace(correlator.scorer([level]), cal_samples=None)(moments)[level]
    assert accuracy.hdr_db is not None
    return float(accuracy.snr_db[0]), float(accuracy.hdr_db[0])


def drift_advice(
    correlator: Correlator,
    level: str = "design",
    spec: Spec | None = None,
    reached_db: float = math.inf,
) -> str:
    """What drift costs at a calibration level, and the options that remove it. It is empty if
    drift is neither notable nor the main reason for missing the spec.

    reached_db: the SNR that the result holds against the spec, mismatch included.
    """
    setup = correlator.setup
    if setup.operating == setup.design:
        return ""
    plain = correlator.with_errors(noise=None, bandwidth=None, **dict.fromkeys(setup.errors))
    held_db, hdr_db = _nominal_figures(plain, "design" if level in _SHARED_LEVELS else level)
    recalibrated_db = setup.own_snr_db(plain.model.response)
    cost_db = recalibrated_db - held_db
    if not math.isfinite(cost_db):
        return ""
    short_db = -math.inf
    if spec is not None and spec.snr is not None:
        short_db = spec.snr - min(reached_db, held_db)
    if cost_db > NOTABLE_DRIFT_DB or 0 < short_db < 2 * cost_db:
        effect = f"costs {cost_db:.2f} dB of SNR"
    elif spec is not None and spec.hdr is not None and hdr_db < spec.hdr:
        effect = f"alone limits the HDR to {hdr_db:.1f} dB"
    else:
        return ""
    return (
        f"drift {effect}: the calibration is made at {setup.design}, and the cell works at "
        f"{setup.operating}. If it will be calibrated where it works, give "
        f"{recalibrating_flags(setup)}; its nominal SNR is then {recalibrated_db:.2f} dB"
    )
