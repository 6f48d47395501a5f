"""What the chips of a Monte-Carlo score against a spec."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.variation.spec import Spec
from analogcorr.variation.yields import Evidence, percentiles

if TYPE_CHECKING:
    from analogcorr.analyses.mismatch.data import MismatchData


def spec_of(result: MismatchData) -> Spec:
    """The spec that a result was held to; an empty one if it has no verdict."""
    return result.verdict.spec if result.verdict else Spec()


def scores_of(result: MismatchData, level: str, spec: Spec | None = None) -> Array:
    """Each chip's score in dB at a calibration level, against a spec or by default the result's."""
    if spec is None:
        spec = spec_of(result)
    hdr_db, loss_db = result.hdr_db.get(level), result.loss_db.get(level, np.nan)
    return np.asarray(spec.score(result.snr_db[level], hdr_db, loss_db))


def _figures_with_spec(spec: Spec) -> tuple[bool, bool]:
    """Whether a spec limits the SNR, and whether it limits the HDR."""
    return spec.snr is not None, spec.hdr is not None


def reached_db(result: MismatchData, failing: float, spec: Spec, level: str) -> float:
    """The score in dB against a spec that all but the share `failing` of chips reach.

    It comes from the far tail if that was searched for the same figures at the same level.
    """
    same_figures = _figures_with_spec(spec) == _figures_with_spec(spec_of(result))
    if result.far_tail and same_figures and level == result.calibration:
        return result.far_tail.reached_db(failing)
    return float(percentiles(scores_of(result, level, spec), 100 * failing))


def evidence_of(result: MismatchData, level: str, spec: Spec) -> Evidence:
    """The chips' scores at one calibration level, with the errors that blur their yield."""
    # The standard errors of each figure in the spec: in a usual percentile, and in the tail.
    errors_db, tail_errors_db = [], []
    if spec.figure == "SNR":
        errors_db.append(result.uncertainty_db.get(level, 0.0))
        tail_errors_db.append(result.tail_uncertainty_db.get(level, 0.0))
    if spec.hdr is not None:
        errors_db.append(result.hdr_uncertainty_db.get(level, 0.0))
        tail_errors_db.append(result.hdr_tail_uncertainty_db.get(level, 0.0))
    if spec.loss is not None:
        errors_db.append(result.loss_uncertainty_db)
        tail_errors_db.append(result.loss_uncertainty_db)

    # T measured traces make T/2 independent chips of one lane, however often they are drawn. With
    # more lanes a chip depends less on any rare cell that the file lacks, so they count for more.
    independent_chips = np.inf
    if result.traces:
        independent_chips = result.traces * result.provenance.settings["lanes"] / 2
    return Evidence(
        scores_of(result, level, spec),
        float(np.hypot(max(errors_db), result.sweep_error_db)),
        float(np.hypot(max(tail_errors_db), result.sweep_error_db)),
        result.unknown_chips.get(level, 0),
        independent_chips,
    )
