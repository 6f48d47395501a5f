"""`correlate`: a search of a recording through a correlator, beside an exact multiplier's."""

import math
import os
import shlex
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.analyses.correlate.fields import result_fields
from analogcorr.analyses.correlate.inputs import (
    StorageOptions,
    input_caveats,
    open_code,
    open_samples,
    parse_channel,
)
from analogcorr.analyses.correlate.plan import SearchPlan
from analogcorr.analyses.correlate.planning import SearchOptions, plan_caveats, plan_search
from analogcorr.analyses.correlate.result import Correlation
from analogcorr.analyses.correlate.ring import search_ring
from analogcorr.analyses.correlate.search import CodeSearch
from analogcorr.analyses.correlate.sliding import search_sliding
from analogcorr.analyses.sampling import datapath_caveats, refuse_unused_options
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, refuse_options
from analogcorr.common.files import PathLike
from analogcorr.common.spelling import option, spelled
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.detection.as_detector import MAX_LANES, front_end_of
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.formats.signals.recordings import Recording
from analogcorr.formats.tables.where import Where
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, Provenance, flag_words, path_word
from analogcorr.options.setup import CAL_CONDITIONS, Setup
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.calibration.estimators import PILOT, UNTRIMMED_LEVELS
from analogcorr.theory.detection.codes import SpreadingCode
from analogcorr.theory.detection.front_end import FrontEnd
from analogcorr.variation.spec import parse_pfa

SPELLING = CommandSpelling("correlate", idle=("r", "degree", "readout"))

# An error of the readings by FFT above this share of their scatter is warned of.
_NOTABLE_MODEL_ERROR = 0.2


@takes_options(table.CORRELATE)
def correlate(
    recording: PathLike | ArrayLike,
    *,
    code: PathLike | ArrayLike,
    using: Target,
    format: str | None = None,
    iq: bool = False,
    channel: int | None = None,
    code_channel: int | None = None,
    conjugate: bool = False,
    rate: float | str | None = None,
    chip_rate: float | str | None = None,
    carrier: float | str | None = None,
    doppler: ArrayLike | None = None,
    periods: int | None = None,
    once: bool = False,
    pfa: float | str | None = None,
    chip: int | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    where: Where | None = None,
    **options: Any,
) -> Correlation:
    """Search a recording for a code over all lags, through a nominal correlator or one `chip`.

    A code repeats, and the powers of its `periods` are summed; with `once` it slides along the
    recording instead. A second recording of any length slides too, and its lags are those of
    `scipy.signal.correlation_lags`.

    Returns
    -------
    Correlation
        `peaks` lists what was found above the threshold that `pfa` sets. Each peak has its `code`,
        its `lag` in samples, its `doppler` shift in hertz and its `snr_db`.

    Examples
    --------
    >>> delayed = np.roll(np.tile(ac.code("mseq:8"), 4), 17)
    >>> noise = np.random.default_rng(0).standard_normal(len(delayed))
    >>> result = ac.correlate(0.5 * delayed + noise, code="mseq:8", using="ideal:mp")
    >>> [peak.lag for peak in result.peaks]
    [17]
    """
    storage = StorageOptions(
        format=format,
        iq=table.CORRELATE["iq"].parse(iq),
        channel=parse_channel(channel, "channel"),
        code_channel=parse_channel(code_channel, "code_channel"),
        conjugate=table.CORRELATE["conjugate"].parse(conjugate),
    )
    once = table.CORRELATE["once"].parse(once)
    search_options = SearchOptions(rate, chip_rate, carrier, doppler, periods, once)
    allowed_pfa = parse_pfa(pfa, table.CORRELATE["pfa"].default)
    columns = {"x": x, "y": y, "decimal": decimal, "sheet": sheet, "where": where}
    columns = {keyword: value for keyword, value in columns.items() if value is not None}

    samples, sought = open_samples(recording, storage, columns), open_code(code, storage)
    caveats = input_caveats(samples, sought)
    if _converter_needs_ring(samples, sought, search_options, options):
        search_options = replace(search_options, periods=1)
        text = "a converter is modelled only in a ring, so the two recordings turn as rings"
        caveats.append(Caveat("recordings-as-rings", text))
    plan = plan_search(samples, sought, search_options)

    if options.get("n") is None and plan.template_length < table.CORRELATE["n"].default:
        options["n"] = plan.template_length
    correlator = open_correlator(using, options, table.CORRELATE.keywords)
    chip_index = None if chip is None else correlator.setup.parse_chip_index(chip)
    _check_setup(correlator.setup, chip_index, plan.template_length)
    arguments = {"code": code, **vars(storage), **vars(search_options)}
    arguments |= {"pfa": None if pfa is None else str(pfa), "chip": chip_index, **columns}
    with correlator.engine:
        chip_front_end, offset = _front_end_and_offset(correlator, chip_index)
        provenance = _provenance(correlator, samples, arguments)

    fields, search_caveats = _run_search(plan, correlator, chip_front_end, offset, allowed_pfa)
    result = Correlation(
        provenance=provenance,
        warnings=tuple(dict.fromkeys([*caveats, *search_caveats])),
        chip=chip_index,
        samples=samples.length,
        **fields,
    )
    return raise_warnings(result)


def _converter_needs_ring(
    samples: Recording,
    sought: list[SpreadingCode] | Recording,
    search_options: SearchOptions,
    options: dict[str, Any],
) -> bool:
    """Whether two recordings should turn as rings, so that a converter can be modelled.

    They do if they are equally long, and the user has not said whether the second one repeats.
    """
    keywords = ("adc_bits", "adc_range", "adc_noise")
    has_converter = any(options.get(keyword) is not None for keyword in keywords)
    equally_long = not isinstance(sought, list) and sought.length == samples.length
    is_left_open = search_options.periods is None and not search_options.once
    return has_converter and equally_long and is_left_open


def _check_setup(setup: Setup, chip: int | None, template_length: int) -> None:
    """Raise InputError for an option that a search does not use, or a record that is too long."""
    refuse_unused_options(setup, chip)
    unused = (*CAL_CONDITIONS, "cal_input_level", "recalibrate", "cal_samples", "chips", "exact")
    unused += ("pilot_interval",)
    refuse_options(
        setup.given, unused, "a search needs no calibration but that of one chip's offset"
    )
    if setup.n > template_length or (chip is not None and setup.lanes > MAX_LANES):
        raise InputError(
            f"a reading of n={setup.n:,} samples must fit in the code's {template_length:,}, and a "
            f"chip may have {MAX_LANES:,} lanes; lower {option('n')}"
        )


def _run_search(
    plan: SearchPlan, correlator: Correlator, chip: FrontEnd, offset: float, pfa: float
) -> tuple[dict[str, Any], list[Caveat]]:
    """Carry out the plan through `chip`, with this `offset` taken off every reading. Returns the
    fields of its `Correlation`, and caveats."""
    setup = correlator.setup
    # Shared nodes read only whole records.
    multiple = setup.n if correlator.model.shares_nodes else 1
    templates = plan.templates(setup.input_level, multiple, setup.lanes)
    if chip.outside.converter and (plan.slides or len(templates.parts) > 1):
        prefix = spelled(command_line="--adc", python="adc_*")
        raise InputError(
            f"a converter is modelled for a real code that repeats; leave out the {prefix} options"
        )
    search = CodeSearch(plan, templates, chip, correlator, offset)
    findings = search_sliding(search, pfa) if plan.slides else search_ring(search, pfa)
    fields = result_fields(search, findings, pfa)
    caveats = [
        *datapath_caveats(correlator),
        *_search_caveats(plan, fields, findings.constant_stretches),
    ]
    return fields, caveats


def _search_caveats(
    plan: SearchPlan, fields: dict[str, Any], constant_stretches: int
) -> Iterator[Caveat]:
    """Yield the caveats of a search that has been made, and has given these result `fields`."""
    if constant_stretches:
        yield Caveat(
            "signal-constant",
            f"the signal is constant in {constant_stretches:,} of its stretches, which add nothing",
        )
    peaks = fields["peaks"]
    yield from plan_caveats(plan, peaks[0].doppler if peaks else None)
    if fields["model_error"] > _NOTABLE_MODEL_ERROR:
        yield Caveat(
            "readings-approximate",
            f"the readings by FFT miss the correlator's own by {fields['model_error']:.0%} of "
            "their scatter; a larger -n makes shared nodes more linear",
        )


def _calibration_level(setup: Setup) -> str:
    """The calibration level of a search, which by default trims the offset, unlike other work."""
    return str(setup.given.get("calibration", table.CORRELATE["calibration"].default))


def _front_end_and_offset(correlator: Correlator, chip: int | None) -> tuple[FrontEnd, float]:
    """What reads records through nominal cells or those of a `chip`, and the offset to take off its
    readings. With a pilot, that is the reading which stands for the design's at R = 0."""
    if not correlator.setup.has_pilot:
        front_end = front_end_of(correlator, correlator.datapath(chip)[0])
        return front_end, _offset_trim(correlator, front_end)
    scorer = correlator.scorer([PILOT])
    cells, moments, learning = correlator.datapath_and_learning(scorer, chip)
    front_end = front_end_of(correlator, cells)
    *_, estimators = scorer.calibrate(scorer.cell_responses(moments), learning)
    (channel,) = estimators[PILOT].channels
    offset = channel.untrim(correlator.calibration_response.at([0.0]).g).item()
    if math.isnan(offset):
        raise InputError(
            f"{correlator.name} reads both records of its pilot alike, and so finds no offset; "
            f"check {option('adc_range')} and {option('offset')}"
        )
    return front_end, front_end.direction * offset


def _offset_trim(correlator: Correlator, chip: FrontEnd) -> float:
    """The offset to take off every reading: the mean reading for Gaussian noise against a code.

    It is the chip's own, or the design's at a calibration level that all chips share.
    """
    if _calibration_level(correlator.setup) in UNTRIMMED_LEVELS:
        return chip.direction * float(correlator.calibration_response.at([0.0]).g[0])
    # Integrate over the noise x out to 6σ, for each sign of the code y.
    sigmas, input_level = np.linspace(-6, 6, 121), correlator.setup.input_level
    x = input_level * np.tile(sigmas, 2)
    y = input_level * np.repeat([1.0, -1.0], len(sigmas))
    weights = np.tile(np.exp(-sigmas * sigmas / 2), 2)
    linear_reading = chip.linearise(x, y, weights / weights.sum())
    mean_over_lanes = linear_reading.in_every_lane(x, y).sum(axis=0).mean(axis=1)
    return float(np.average(mean_over_lanes, weights=weights) + linear_reading.constant)


def _provenance(
    correlator: Correlator, recording: Recording, arguments: dict[str, Any]
) -> Provenance:
    """Record how a search was made. `arguments` are the keywords of `correlate` itself.

    There is a command only if the recording, the code and the correlator can all be named in one.
    """
    setup = correlator.setup
    uses_chip_options = arguments["chip"] is not None or "calibration" in setup.given
    provenance = provenance_of(correlator, SPELLING, chips=uses_chip_options)
    command = ""
    if provenance.command and recording.path and isinstance(arguments["code"], str | os.PathLike):
        program, name, *target_and_options = shlex.split(provenance.command)
        words = [program, name, path_word(recording.path), *flag_words(arguments)]
        command = shlex.join([*words, "--using", *target_and_options])
    settings = {
        name: value for name, value in provenance.settings.items() if name not in ("chips", "exact")
    }
    settings["calibration"] = _calibration_level(setup)
    target = f"{recording.name} through {correlator.name}"
    return replace(provenance, command=command, target=target, settings=settings)
