"""The figures and curves of one detector, beside an exact multiplier's and a sign correlator's.

Each public function returns some fields of a `Detection`, by name.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from analogcorr.analyses.detect.chips import UNREACHABLE_THRESHOLD
from analogcorr.common.arrays import Array
from analogcorr.theory.detection.detector import Detector
from analogcorr.theory.detection.task import INPUT_STEP

# The curve of Pd has these input SNRs, in dB from where the multiplier finds about half the codes.
_SNR_STEPS_DB = np.arange(-12, 10.0)
# The false-alarm rates of the receiver operating characteristic (ROC).
_ROC_PFA = np.geomspace(1e-9, 0.5, 45)


def detector_figures(detector: Detector) -> dict[str, Any]:
    """The task, the threshold, and the Pd and loss of all three correlators at that task."""
    task, multiplier, n = detector.task, detector.multiplier, len(detector.code)
    # A `Detector` works with a reading that rises with R. This gives back the cells' own sign.
    direction = detector.chip.direction
    pd, pd_error = detector.pd_and_error()
    sign_pd_at_loss_snr = task.sign_pd(multiplier.loss_amplitude, n, task.pfa)
    return {
        "input_snr_db": float(20 * np.log10(multiplier.task_amplitude)),
        "loss_at_db": float(20 * np.log10(multiplier.loss_amplitude)),
        "interferer_db": task.interferer_db,
        "asked_pfa": task.pfa,
        "pfa": float(ndtr(-detector.distribution_without_signal.sigmas_of(detector.threshold))),
        "pfa_error": detector.pfa_error,
        "own_pd": pd,
        "pd_error": pd_error,
        "own_threshold": direction * detector.threshold,
        "falls": direction < 0,
        "offset": direction * detector.distribution_without_signal.mean,
        "sigma": detector.distribution_without_signal.std,
        "own_loss_db": detector.loss_db,
        "loss_error_db": detector.loss_error_db,
        "loss_without_interferer_db": _loss_without_interferer_db(detector),
        "multiplier_pd": float(multiplier.pd(multiplier.task_amplitude, task.pfa)),
        "sign_pd": task.sign_pd(multiplier.task_amplitude, n, task.pfa),
        "sign_loss_db": float(multiplier.loss_db(ndtri(sign_pd_at_loss_snr))),
        "sidelobe_ratio_db": detector.sidelobe_ratio_db,
        "code_ratio_db": _code_sidelobe_ratio_db(detector.code),
    }


def pd_against_snr(detector: Detector) -> dict[str, Any]:
    """The probability of detection against the input SNR, at the task's false-alarm rate."""
    task, multiplier, n = detector.task, detector.multiplier, len(detector.code)
    # At a false-alarm rate above 16%, aim for a Pd higher than a half, well clear of that rate.
    middle_amplitude = multiplier.amplitude(max(0.0, 1 - task.sigmas))
    snr_db = np.round(20 * np.log10(middle_amplitude)) + _SNR_STEPS_DB
    amplitudes = 10 ** (snr_db / 20)
    # A curve needs less precision than a figure, so the integrals take steps twice as long.
    threshold_sigmas = [
        detector.distribution_with_signal(amplitude, 2 * INPUT_STEP).sigmas_of(detector.threshold)
        for amplitude in amplitudes
    ]
    pd_by_snr = {
        "correlator": ndtr(-np.array(threshold_sigmas)),
        "multiplier": multiplier.pd(amplitudes, task.pfa),
        "sign": np.array([task.sign_pd(amplitude, n, task.pfa) for amplitude in amplitudes]),
    }
    return {"snr_db": snr_db, "pd_by_snr": pd_by_snr}


def pd_against_pfa(detector: Detector) -> dict[str, Any]:
    """The probability of detection against the false-alarm rate, at the task's input SNR.

    Rates that lie further out than the reading's distribution is known are left out.
    """
    task, amplitude, n = detector.task, detector.multiplier.task_amplitude, len(detector.code)
    rates = _ROC_PFA[-ndtri(_ROC_PFA) <= detector.distribution_without_signal.sigmas[-1]]
    thresholds = detector.chip.next_edge(detector.distribution_without_signal.level(-ndtri(rates)))
    thresholds = np.minimum(thresholds, UNREACHABLE_THRESHOLD)
    roc = {
        "correlator": ndtr(-detector.distribution_at_task_snr.sigmas_of(thresholds)),
        "multiplier": detector.multiplier.pd(amplitude, rates),
        "sign": np.array([task.sign_pd(amplitude, n, pfa) for pfa in rates]),
    }
    return {"roc_pfa": rates, "roc": roc}


def _loss_without_interferer_db(detector: Detector) -> float | None:
    """The loss if the noise had the tone's power in place of the tone; None if there is no tone."""
    task = detector.task
    if task.interferer_db is None:
        return None
    noise_and_tone_rms = np.sqrt(1 + 10 ** (task.interferer_db / 10))
    input_snr_db = 20 * np.log10(detector.multiplier.task_amplitude / noise_and_tone_rms)
    without_tone = replace(task, input_snr_db=input_snr_db, interferer_db=None)
    return replace(detector, task=without_tone).loss_db


def _code_sidelobe_ratio_db(code: Array) -> float:
    """The peak of a code's circular autocorrelation over its largest sidelobe, up to 120 dB."""
    autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(code)) ** 2, len(code))
    peak = autocorrelation[0]
    sidelobe = np.abs(autocorrelation[1:]).max(initial=1e-6 * peak)
    return float(20 * np.log10(peak / sidelobe))
