"""`detect`: how often a correlator finds a code in noise."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.analyses.detect.chips import chips_as_detectors
from analogcorr.analyses.detect.figures import detector_figures, pd_against_pfa, pd_against_snr
from analogcorr.analyses.detect.result import Detection
from analogcorr.analyses.sampling import datapath_caveats
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, refuse_options
from analogcorr.common.files import PathLike
from analogcorr.common.spelling import option
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.detection.as_detector import (
    MAX_LANES,
    MAX_SAMPLES,
    detector_of,
    input_range_warnings,
)
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.monte_carlo import check_monte_carlo
from analogcorr.correlators.provenance import provenance_of
from analogcorr.formats.signals.code_files import read_templates
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, Provenance, flag_words
from analogcorr.options.setup import CAL_CONDITIONS, PILOT_OPTIONS, Setup
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.results.variables import reading_unit_of
from analogcorr.theory.detection.codes import SpreadingCode
from analogcorr.theory.detection.detector import Detector
from analogcorr.theory.detection.task import DetectionTask
from analogcorr.variation.draws import Stream, generator
from analogcorr.variation.spec import parse_task

SPELLING = CommandSpelling("detect", idle=("r", "degree", "readout"))

# An uncertainty of the false-alarm rate above this share of it is warned of.
_NOTABLE_PFA_ERROR = 0.2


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
    task = parse_task(input_snr, pfa, interferer)
    chosen_code = None if code is None else _read_one_code(code)
    if chosen_code and options.get("n") is None:
        options["n"] = len(chosen_code.chips)
    correlator = open_correlator(target, options, table.DETECT.keywords)
    setup = correlator.setup
    calibrating = (*CAL_CONDITIONS, "cal_input_level", "recalibrate", "calibration", "cal_samples")
    refuse_options(
        setup.given,
        (*calibrating, *PILOT_OPTIONS),
        "a threshold is set on the chip's own output, where it works",
    )
    chip_index = None if chip is None else setup.parse_chip_index(chip)
    many_chips = chip_index is None and setup.wants_chips(None)
    _check_chips(correlator, chip_index, many_chips=many_chips)

    template = _template(chosen_code, setup)
    with correlator.engine:
        detector = detector_of(correlator, task, template, chip_index)
        figures = detector_figures(detector)
        caveats = list(chosen_code.notes) if chosen_code else []
        caveats += input_range_warnings(correlator, detector)
        caveats += _pfa_caveats(detector)
        chips = None
        if many_chips:
            chips, chip_caveats = chips_as_detectors(correlator, detector)
            caveats += chip_caveats
        result = Detection(
            provenance=_provenance(correlator, task, code, chip_index, many_chips=many_chips),
            warnings=tuple(dict.fromkeys([*datapath_caveats(correlator), *caveats])),
            code_name=_describe_code(chosen_code, setup.n),
            code=template.astype(int),
            chip=chip_index,
            chips=chips,
            reading_unit=reading_unit_of(correlator),
            **figures,
            **pd_against_snr(detector),
            **pd_against_pfa(detector),
        )
    return raise_warnings(result)


def _read_one_code(code: Any) -> SpreadingCode:
    """Read the code that a name, a file or an array gives, which must be one code of two levels."""
    codes = read_templates(code)
    if not isinstance(codes, list):
        raise InputError(f"{codes.name} has more than two levels; give a code of ±1, or of 0 and 1")
    if len(codes) > 1:
        raise InputError(f"{code} names {len(codes)} codes; detect takes one, like {codes[0].name}")
    return codes[0]


def _check_chips(correlator: Correlator, chip: int | None, *, many_chips: bool) -> None:
    """Raise InputError if the options do not suit one `chip` or many, or the record is too long."""
    setup = correlator.setup
    if chip is not None:
        reason = f"{option('chip')} takes one chip, and simulates all its cells"
        refuse_options(setup.given, ("chips", "exact"), reason)
    if many_chips:
        check_monte_carlo(correlator)
    has_mismatch = many_chips or chip is not None
    if setup.n > MAX_SAMPLES or (has_mismatch and setup.lanes > MAX_LANES):
        raise InputError(
            f"detect takes up to {MAX_SAMPLES:,} samples, and chips of up to {MAX_LANES:,} lanes; "
            f"lower {option('n')} or {option('lanes')}"
        )


def _template(code: SpreadingCode | None, setup: Setup) -> Array:
    """The `setup.n` values of ±1 that are sought: the code, cut or repeated, or random ones."""
    if code is None:
        return generator(setup.seed, Stream.CODE).choice([-1.0, 1.0], setup.n)
    return np.resize(code.chips, setup.n)


def _describe_code(code: SpreadingCode | None, n: int) -> str:
    """Name the code for use inside a sentence, and say if it was cut or repeated to n samples."""
    if code is None:
        return "a random code"
    if len(code.chips) == n:
        return code.name
    change = "cut" if n < len(code.chips) else "repeated"
    return f"{code.name}, {change} to {n:,} samples,"


def _pfa_caveats(detector: Detector) -> list[Caveat]:
    """A caveat if the false-alarm rate at the detector's threshold is poorly known."""
    if detector.pfa_error > _NOTABLE_PFA_ERROR:
        text = (
            f"the false-alarm rate is known to only {detector.pfa_error:.0%}, since the record is "
            "short for so rare an event"
        )
        return [Caveat("pfa-uncertain", text)]
    return []


def _provenance(
    correlator: Correlator, task: DetectionTask, code: object, chip: int | None, *, many_chips: bool
) -> Provenance:
    """Record how a detection was made. No command can repeat a `code` that is an array."""
    is_named = isinstance(code, str | os.PathLike)
    arguments = flag_words(task.flags | {"code": code if is_named else None, "chip": chip})
    has_mismatch = many_chips or chip is not None
    provenance = provenance_of(correlator, SPELLING, arguments, chips=has_mismatch)
    if is_named or code is None:
        return provenance
    return replace(provenance, command="")
