"""A search of a recording through a correlator, beside the same through an exact multiplier."""

import os
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.analyses.correlate.plan import plan_of
from analogcorr.analyses.correlate.result import Correlation
from analogcorr.analyses.correlate.ring import search_ring
from analogcorr.analyses.correlate.search import Search, result_fields
from analogcorr.analyses.correlate.sliding import search_sliding
from analogcorr.analyses.sample.compute import refuse_idle, sampled_warnings
from analogcorr.common.errors import InputError, refuse
from analogcorr.common.files import PathLike
from analogcorr.common.units import parse_count
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.detection.detector import MAX_LANES, front_end
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.formats.code_files import read_templates
from analogcorr.formats.recordings import Recording, conjugated, from_array, open_recording
from analogcorr.formats.tables.where import Where
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, Provenance, flags, path_word
from analogcorr.options.setup import CAL_CONDITIONS
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.detection.front_end import FrontEnd
from analogcorr.variation.spec import parse_pfa

SPELLING = CommandSpelling("correlate", idle=("r", "degree", "readout"))

_NOTABLE_ERROR = 0.2


def _calibration(correlator: Correlator) -> str:
    """Unlike other commands, a search trims the offset unless it is told otherwise."""
    setup = correlator.setup
    return str(setup.given.get("calibration", table.CORRELATE["calibration"].default))


def _trim(correlator: Correlator, chip: FrontEnd) -> float:
    """The mean reading for noise against a code: the chip's own, or else the design's."""
    if _calibration(correlator) in ("theory", "design"):
        return chip.direction * float(correlator.calibration_response.at([0.0]).g[0])
    u, level = np.linspace(-6, 6, 121), correlator.setup.input_level
    x, y, weight = (
        level * np.tile(u, 2),
        level * np.repeat([1.0, -1.0], len(u)),
        np.tile(np.exp(-u * u / 2), 2),
    )
    line = chip.line(x, y, weight / weight.sum())
    return float(
        np.average(line.in_every_lane(x, y).sum(axis=0).mean(axis=1), weights=weight)
        + line.constant
    )


def _open(
    recording: PathLike | ArrayLike,
    format_: str | None,
    columns: dict[str, Any],
    *,
    iq: bool,
    channel: int | None,
    conjugate: bool,
) -> Recording:
    if isinstance(recording, str | os.PathLike):
        path = Path(recording)
        return open_recording(path, format_, iq, columns, channel=channel, conjugate=conjugate)
    given = {"format": format_, "channel": channel, **columns}
    refuse(given, tuple(given), "the samples are an array")
    samples = from_array(recording, iq)
    return conjugated(samples) if conjugate else samples


def _channel(given: object, name: str) -> int | None:
    return None if given is None else parse_count(given, name, 0, 2**16)


def _check_setup(correlator: Correlator, index: int | None, length: int) -> None:
    setup = correlator.setup
    refuse_idle(setup, index)
    calibrating = (
        *CAL_CONDITIONS,
        "cal_input_level",
        "recalibrate",
        "cal_samples",
        "chips",
        "exact",
    )
    refuse(setup.given, calibrating, "a search needs no calibration but that of one chip's offset")
    if setup.n > length or (index is not None and setup.lanes > MAX_LANES):
        raise InputError(
            f"a reading of n={setup.n:,} samples must fit in the code's {length:,}, and a chip may "
            f"have {MAX_LANES:,} lanes; lower -n"
        )


def _origin(correlator: Correlator, recording: Recording, given: dict[str, Any]) -> Provenance:
    origin = provenance_of(
        correlator,
        SPELLING,
        chips=given["chip"] is not None or "calibration" in correlator.setup.given,
    )
    typed = origin.command and recording.path and isinstance(given["code"], str | os.PathLike)
    words = shlex.split(origin.command)
    words[2:2] = [path_word(recording.path), *flags(given if typed else {}), "--using"]
    return replace(
        origin,
        command=shlex.join(words) if typed else "",
        target=f"{recording.name} through {correlator.name}",
        settings={k: v for k, v in origin.settings.items() if k not in ("chips", "exact")}
        | {"calibration": _calibration(correlator)},
    )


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
    iq = table.CORRELATE["iq"].parse(iq)
    once = table.CORRELATE["once"].parse(once)
    allowed = parse_pfa(pfa, table.CORRELATE["pfa"].default)
    conjugate = table.CORRELATE["conjugate"].parse(conjugate)
    channel, code_channel = _channel(channel, "channel"), _channel(code_channel, "code_channel")
    columns = {"x": x, "y": y, "decimal": decimal, "sheet": sheet, "where": where}
    columns = {name: value for name, value in columns.items() if value is not None}
    samples = _open(recording, format, columns, iq=iq, channel=channel, conjugate=conjugate)
    wanted = read_templates(code, format, iq, channel=code_channel, conjugate=conjugate)
    notes = list(samples.notes)
    for each in wanted if isinstance(wanted, list) else [wanted]:
        notes += each.notes
    search = {"rate": rate, "chip_rate": chip_rate, "carrier": carrier, "doppler": doppler}
    search |= {"periods": periods}
    converts = any(options.get(name) is not None for name in ("adc_bits", "adc_range", "adc_noise"))
    equally_long = not isinstance(wanted, list) and wanted.length == samples.length
    if converts and equally_long and periods is None and not once:
        search["periods"] = 1
        notes.append("a converter is modelled only in a ring, so the two recordings turn as rings")
    plan = plan_of(samples, wanted, once=once, **search)
    length = plan.values.shape[1]
    short = (
        {"n": length} if length < table.CORRELATE["n"].default and options.get("n") is None else {}
    )
    correlator = open_correlator(using, {**options, **short}, table.CORRELATE.keywords)
    setup = correlator.setup
    index = None if chip is None else setup.chip_index(chip)
    _check_setup(correlator, index, length)
    with correlator.engine:
        cells = front_end(correlator, correlator.datapath(index)[0])
        origin = _origin(
            correlator,
            samples,
            {
                "code": code,
                "format": format,
                "iq": iq,
                "channel": channel,
                "code_channel": code_channel,
                "conjugate": conjugate,
                **search,
                "once": once,
                "pfa": None if pfa is None else str(pfa),
                "chip": index,
                **columns,
            },
        )
    multiple = setup.n if correlator.model.shares_nodes else 1
    templates = plan.templates(setup.input_level, multiple, setup.lanes)
    if cells.outside.converter and (plan.slides or len(templates.parts) > 1):
        raise InputError(
            "a converter is modelled for a real code that repeats; leave out the --adc options"
        )
    trim = _trim(correlator, cells)
    prepared = Search(plan, templates, cells, correlator, trim)
    found = search_sliding(prepared, allowed) if plan.slides else search_ring(prepared, allowed)
    fields = result_fields(prepared, found, allowed)
    notes += sampled_warnings(correlator)
    if found.silent:
        notes.append(
            f"the signal is constant in {found.silent:,} of its stretches, which add nothing"
        )
    notes += plan.caveats([peak.doppler for peak in fields["peaks"]])
    if fields["model_error"] > _NOTABLE_ERROR:
        notes.append(
            f"the readings by FFT miss the correlator's own by {fields['model_error']:.0%} of "
            "their scatter; a larger -n makes shared nodes more linear"
        )
    result = Correlation(
        provenance=origin,
        warnings=tuple(dict.fromkeys(notes)),
        codes=plan.names,
        chip=index,
        samples=samples.length,
        rate=plan.rate,
        length=plan.recording.length if plan.swapped else templates.length,
        periods=plan.periods,
        slides=plan.slides,
        dopplers=plan.dopplers,
        pfa=allowed,
        trim=cells.direction * trim,
        **fields,
    )
    return raise_warnings(result)
