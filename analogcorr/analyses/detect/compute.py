"""A correlator's detection of a code, beside the multiplier's and the sign correlator's."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from analogcorr.analyses.detect.chips import detectors_of
from analogcorr.analyses.detect.result import Detection
from analogcorr.analyses.sample.compute import sampled_warnings
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, refuse
from analogcorr.common.files import PathLike
from analogcorr.correlators.detection.detector import (
    MAX_LANES,
    MAX_SAMPLES,
    detector_of,
    range_warnings,
)
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.monte_carlo import check_monte_carlo
from analogcorr.correlators.provenance import provenance_of
from analogcorr.formats.code_files import read_templates
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flags
from analogcorr.options.setup import CAL_CONDITIONS
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.detection.codes import Code
from analogcorr.theory.detection.detector import Detector
from analogcorr.theory.detection.task import STEP
from analogcorr.variation.draws import Stream, generator
from analogcorr.variation.spec import parse_task

SPELLING = CommandSpelling("detect", idle=("r", "degree", "readout"))

# About the input SNR at which the multiplier finds half the codes, in dB.
_AROUND_DB = np.arange(-12, 10.0)
_ROC = np.geomspace(1e-9, 0.5, 45)
_NOTABLE_ERROR = 0.2


def _one_code(given: Any) -> Code:
    found = read_templates(given)
    if not isinstance(found, list):
        raise InputError(f"{found.name} has more than two levels; give a code of ±1, or of 0 and 1")
    if len(found) > 1:
        raise InputError(
            f"{given} names {len(found)} codes; detect takes one, like {found[0].name}"
        )
    return found[0]


def _name(code: Code | None, n: int) -> str:
    if code is None or len(code.chips) == n:
        return code.name if code else "a random code"
    return f"{code.name}, {'cut' if n < len(code.chips) else 'repeated'} to {n:,} samples,"


def _curves(detector: Detector) -> dict[str, Any]:
    """Pd against the input SNR, and against the false-alarm rate."""
    task, multiplier, n = detector.task, detector.multiplier, len(detector.code)
    middle = np.round(20 * np.log10(multiplier.amplitude(max(0.0, 1 - task.sigmas))))
    snr_db, signal = middle + _AROUND_DB, multiplier.signal
    amplitudes = 10 ** (snr_db / 20)
    sigmas = [detector.with_signal(a, 2 * STEP).sigmas_of(detector.threshold) for a in amplitudes]
    known = _ROC[-ndtri(_ROC) <= detector.quiet.sigmas[-1]]
    levels = np.minimum(detector.chip.next_edge(detector.quiet.level(-ndtri(known))), 1e9)
    return {
        "snr_db": snr_db,
        "pd_by_snr": {
            "correlator": ndtr(-np.array(sigmas)),
            "multiplier": multiplier.pd(amplitudes, task.pfa),
            "sign": np.array([task.sign_pd(a, n, task.pfa) for a in amplitudes]),
        },
        "roc_pfa": known,
        "roc": {
            "correlator": ndtr(-detector.found.sigmas_of(levels)),
            "multiplier": multiplier.pd(signal, known),
            "sign": np.array([task.sign_pd(signal, n, pfa) for pfa in known]),
        },
    }


def _own_ratio_db(code: Array) -> float:
    lags = np.fft.irfft(np.abs(np.fft.rfft(code)) ** 2, len(code))
    return float(20 * np.log10(lags[0] / np.abs(lags[1:]).max(initial=1e-6 * lags[0])))


@takes_options(table.DETECT)
def detect(
    target: Target,
    *,
    input_snr: float | str | None = None,
    pfa: float | str | None = None,
    interferer: float | str | None = None,
    code: PathLike | ArrayLike | None = None,
    chip: int | None = None,
    **options: Any,
) -> Detection:
    """Find how often a correlator detects a code in noise, at the false-alarm rate `pfa`.

    The input is the code at `input_snr` in Gaussian noise, and the template is the code at the
    right lag. The correlator is the nominal one, or the one `chip`; `chips` adds the spread over
    many mismatched chips.

    Returns
    -------
    Detection
        `pd` is the probability of detection, and `multiplier_pd` is that of an exact multiplier.
        `loss_db` is the further input SNR that the correlator needs to match that multiplier.

    Examples
    --------
    >>> result = ac.detect("ideal:mp", input_snr=-12)
    >>> print(f"{result.pd:.2f} against {result.multiplier_pd:.2f}: {result.loss_db:.1f} dB lost")
    0.78 against 0.82: 0.3 dB lost
    """
    task, chosen = parse_task(input_snr, pfa, interferer), None if code is None else _one_code(code)
    sized = {"n": len(chosen.chips)} if chosen and options.get("n") is None else {}
    correlator = open_correlator(target, {**options, **sized}, table.DETECT.keywords)
    setup = correlator.setup
    calibrating = (*CAL_CONDITIONS, "cal_input_level", "recalibrate", "calibration", "cal_samples")
    refuse(setup.given, calibrating, "a threshold is set on the chip's own output, where it works")
    index = None if chip is None else setup.chip_index(chip)
    if index is not None:
        refuse(
            setup.given, ("chips", "exact"), "--chip takes one chip, and simulates all its cells"
        )
    if many := index is None and setup.wants_chips(None):
        check_monte_carlo(correlator)
    if setup.n > MAX_SAMPLES or ((many or index is not None) and setup.lanes > MAX_LANES):
        raise InputError(
            f"detect takes up to {MAX_SAMPLES:,} samples, and chips of up to {MAX_LANES:,} lanes; "
            "lower -n or --lanes"
        )
    drawn = generator(setup.seed, Stream.CODE).choice([-1.0, 1.0], setup.n)
    chips = np.resize(chosen.chips, setup.n) if chosen else drawn
    with correlator.engine:
        detector = detector_of(correlator, task, chips, index)
        multiplier, (pd, pd_error) = detector.multiplier, detector.pd_and_error()
        notes = [*(chosen.notes if chosen else ()), *range_warnings(correlator, detector)]
        if detector.pfa_error > _NOTABLE_ERROR:
            notes.append(
                f"the false-alarm rate is known to only {detector.pfa_error:.0%}, since the record "
                "is short for so rare an event"
            )
        spread = detectors_of(correlator, detector, notes) if many else None
        quiet = None
        if task.interferer_db is not None:
            signal = 20 * np.log10(multiplier.signal / np.sqrt(1 + 10 ** (task.interferer_db / 10)))
            calm = replace(task, input_snr_db=signal, interferer_db=None)
            quiet = replace(detector, task=calm).loss_db
        named = isinstance(code, str | os.PathLike)
        arguments = flags(task.flags | {"code": code if named else None, "chip": index})
        origin = provenance_of(correlator, SPELLING, arguments, chips=many or index is not None)
        judged_pd = task.sign_pd(multiplier.judged_signal, setup.n, task.pfa)
        direction = detector.chip.direction
        result = Detection(
            provenance=origin if named or code is None else replace(origin, command=""),
            warnings=tuple(dict.fromkeys([*sampled_warnings(correlator), *notes])),
            code_name=_name(chosen, setup.n),
            code=chips.astype(int),
            chip=index,
            input_snr_db=float(20 * np.log10(multiplier.signal)),
            loss_at_db=float(20 * np.log10(multiplier.judged_signal)),
            interferer_db=task.interferer_db,
            asked_pfa=task.pfa,
            pfa=float(ndtr(-detector.quiet.sigmas_of(detector.threshold))),
            pfa_error=detector.pfa_error,
            own_pd=pd,
            pd_error=pd_error,
            own_threshold=direction * detector.threshold,
            falls=direction < 0,
            offset=direction * detector.quiet.mean,
            sigma=detector.quiet.std,
            own_loss_db=detector.loss_db,
            loss_error_db=detector.loss_error_db,
            loss_without_interferer_db=quiet,
            multiplier_pd=float(multiplier.pd(multiplier.signal, task.pfa)),
            sign_pd=task.sign_pd(multiplier.signal, setup.n, task.pfa),
            sign_loss_db=float(multiplier.loss_db(ndtri(judged_pd))),
            sidelobe_ratio_db=detector.sidelobe_ratio_db,
            code_ratio_db=_own_ratio_db(chips),
            chips=spread,
            **_curves(detector),
        )
    return raise_warnings(result)
