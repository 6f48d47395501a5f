"""What the chips of a Monte-Carlo score against a spec."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.variation.spec import Spec
from analogcorr.variation.yields import Evidence, percentiles

if TYPE_CHECKING:
    from analogcorr.analyses.mismatch.result import Mismatch


def spec_of(result: Mismatch) -> Spec:
    """That of its verdict; an empty one without."""
    return result.verdict.spec if result.verdict else Spec()


def scores_of(result: Mismatch, level: str, spec: Spec | None = None) -> Array:
    """Each chip's figure against a spec, by default its own."""
    spec = spec_of(result) if spec is None else spec
    others = result.hdr_db.get(level), result.loss_db.get(level, np.nan)
    return np.asarray(spec.score(result.snr_db[level], *others))


def reached_db(result: Mismatch, failing: float, spec: Spec, level: str) -> float:
    """The score against a spec that all but the share `failing` of chips reach."""
    own, tail = spec_of(result), result.far_tail
    alike = (spec.snr is None, spec.hdr is None) == (own.snr is None, own.hdr is None)
    if tail and alike and level == result.calibration:
        return tail.reached_db(failing)
    return float(percentiles(scores_of(result, level, spec), 100 * failing))


def evidence_of(result: Mismatch, level: str, spec: Spec) -> Evidence:
    """What a Monte-Carlo says about yield at one level.

    T traces make T/2 independent chips of one lane, however often they are drawn. With more
    lanes a chip depends less on any rare cell that the file lacks, so they count for more.
    """
    errors = [(result.uncertainty_db, result.tail_uncertainty_db)] * (spec.figure == "SNR")
    errors += [(result.hdr_uncertainty_db, result.hdr_tail_uncertainty_db)] * (spec.hdr is not None)
    errors += [({level: result.loss_uncertainty_db},) * 2] * (spec.loss is not None)
    usual, tail = (max(each.get(level, 0.0) for each in kind) for kind in zip(*errors, strict=True))
    return Evidence(
        scores_of(result, level, spec),
        float(np.hypot(usual, result.sweep_error_db)),
        float(np.hypot(tail, result.sweep_error_db)),
        result.unknown_chips.get(level, 0),
        result.traces * result.provenance.settings["lanes"] / 2 or np.inf,
    )
