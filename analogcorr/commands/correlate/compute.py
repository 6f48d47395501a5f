"""A search of a recording through a correlator, beside the same through an exact multiplier."""

import os
import shlex
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.commands.correlate.plan import Plan, plan_of
from analogcorr.commands.correlate.result import Correlation, Peak
from analogcorr.commands.sample.compute import refuse_idle, sampled_warnings
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, refuse
from analogcorr.common.files import PathLike
from analogcorr.common.progress import progress_bar
from analogcorr.correlators.detecting import MAX_LANES, front_end
from analogcorr.correlators.interface import Correlator
from analogcorr.correlators.kinds import Target, opened
from analogcorr.correlators.options import CAL_CONDITIONS, CHIP_OPTIONS, ChipOptions, check_flag
from analogcorr.correlators.provenance import Provenance, Spelling, flags, path_word
from analogcorr.engine.concurrency import numpy_threads
from analogcorr.formats.code_files import read_templates
from analogcorr.formats.recordings import from_array, open_recording
from analogcorr.formats.tables.where import Where
from analogcorr.results.result import announced
from analogcorr.theory.front_end import FrontEnd
from analogcorr.theory.lags import Templates, Through, multiplied
from analogcorr.theory.peaks import Landscape, PowerMaps, Spot
from analogcorr.variation.draws import Stream, generator
from analogcorr.variation.spec import parse_pfa

SPELLING = Spelling("correlate", idle=("r", "degree", "readout"))

_CHECKED_LAGS, _REREAD_PERIODS = 16, 4
_KEPT_READINGS, _DRAWN_LAGS, _DRAWN_BINS = 2**16, 2048, 256
_NOTABLE_ERROR = 0.2


@dataclass(frozen=True, eq=False)
class Search:
    """`trim` is taken off every reading of the correlator."""

    plan: Plan
    templates: Templates
    chip: FrontEnd
    correlator: Correlator[Any]
    trim: float

    def blocks(self) -> Iterator[tuple[Array, Array | None]]:
        setup = self.correlator.setup
        for starts in self.plan.blocks(self.templates, setup.lanes):
            yield starts, self.plan.read(starts, self.templates.width, setup.input_level)

    @cached_property
    def first(self) -> tuple[Array, Array]:
        """The first block that is not constant."""
        for starts, stretches in self.blocks():
            if stretches is not None:
                return starts, stretches
        raise InputError(
            f"{self.plan.recording.name} is a constant signal, so there is nothing to correlate; "
            "check the recording, --format and the column"
        )

    @cached_property
    def through(self) -> Through:
        starts, stretches = self.first
        z = self.plan.wiped(
            stretches[:, : self.plan.recording.length], starts, self.plan.dopplers[0]
        )
        typical = np.array([z.real, z.imag]) if np.iscomplexobj(z) else z
        return Through(self.chip, self.templates, self.correlator.setup.n, typical)

    def run(self) -> tuple[PowerMaps, PowerMaps, int]:
        """The correlator's maps and the multiplier's, and the stretches that were constant."""
        plan, templates, through = self.plan, self.templates, self.through
        size = len(plan.names), len(plan.dopplers), plan.lags(templates), plan.slides
        own, exact, silent = PowerMaps(*size), PowerMaps(*size), 0
        setup, engine, floors = self.correlator.setup, self.correlator.engine, np.zeros(size[1])
        streams = [generator(setup.seed, Stream.NOISE, d) for d in range(size[1])]
        spectra = (templates.own_spectra / templates.length).astype(np.complex64)

        def at_one_shift(starts: Array, stretches: Array, d: int) -> None:
            z = plan.wiped(stretches, starts, plan.dopplers[d])
            terms = through.looked_up(z)
            floors[d] += through.floor(terms)
            for k, readings in enumerate(through(z, terms, self.trim, streams[d])):
                own.add(k, d, readings, starts[0])
            for k, readings in enumerate(multiplied(z, templates, spectra)):
                exact.add(k, d, readings if through.is_complex(z) else readings.real, starts[0])

        steps = size[1] * sum(1 for _ in plan.blocks(templates, setup.lanes))
        with (
            progress_bar("Correlating", steps, engine.progress) as advance,
            ThreadPoolExecutor(numpy_threads(engine)) as threads,
        ):
            for starts, stretches in self.blocks():
                if stretches is None:
                    silent += len(starts)
                    advance(size[1])
                    continue
                for _ in threads.map(partial(at_one_shift, starts, stretches), range(size[1])):
                    advance(1)
        own.level(floors)
        return own, exact, silent

    def compression(self, index: int, spot: Spot) -> float:
        """The power that shared nodes really give at a peak, over that by FFT. A strong signal
        moves them far from where they were linearised."""
        plan, templates, powers = self.plan, self.templates, np.zeros(2)
        starts, stretches = self.first
        if plan.slides:
            blocks = plan.blocks(templates, self.correlator.setup.lanes)
            starts = max((each for each in blocks if each[0] <= spot.lag), key=lambda s: s[0])
            found = plan.read(starts, templates.width, self.correlator.setup.input_level)
            stretches = np.zeros_like(stretches) if found is None else found
        lag, some = spot.lag - starts[0] * plan.slides, slice(_REREAD_PERIODS)
        for z in plan.wiped(stretches[some], starts[some], spot.doppler):
            readings = [self.through.direct(z, index, lag, self.trim, way) for way in (False, True)]
            powers += np.abs(readings) ** 2
        return float(powers[0] / powers[1]) if powers[1] else 1.0

    def checked(self, index: int, spot: Spot) -> tuple[Array, float, float]:
        """The first stretch's readings without noise. Then how far they are from those of the
        correlator itself: the rms over some lags against their scatter, and at the peak."""
        (starts, stretches), through = self.first, self.through
        z = self.plan.wiped(stretches[:1], starts[:1], spot.doppler)
        readings = next(islice(through(z, through.looked_up(z), self.trim, None), index, None))[0]
        readings = readings[: self.plan.lags(self.templates) - starts[0] * self.plan.slides]
        peak = int(np.abs(readings).argmax())
        others = np.random.default_rng(0).permutation(len(readings))[:_CHECKED_LAGS]
        at_peak, *gaps = (
            abs(through.direct(z[0], index, lag, self.trim) - readings[lag])
            for lag in (peak, *others)
        )
        scatter = float(np.std(readings)) or abs(readings[peak]) or 1.0
        return (
            readings,
            float(np.linalg.norm(gaps) / np.sqrt(len(gaps)) / scatter),
            at_peak / (abs(readings[peak]) or 1.0),
        )


def _calibration(correlator: Correlator[Any]) -> str:
    """Unlike other commands, a search trims the offset unless it is told otherwise."""
    setup = correlator.setup
    return setup.calibration if "calibration" in setup.given else "offset"


def _trim(correlator: Correlator[Any], chip: FrontEnd) -> float:
    """The mean reading for noise against a code: the chip's own, or else the design's."""
    if _calibration(correlator) in ("theory", "design"):
        return chip.direction * float(correlator.known_response.at([0.0]).g[0])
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


def _pooled(power: Array, most: int) -> tuple[Array, int]:
    """The highest of each run along the last axis, and the length of a run."""
    step = -(-power.shape[-1] // most)
    return np.maximum.reduceat(power, np.arange(0, power.shape[-1], step), axis=-1), step


def _found(search: Search, pfa: float) -> dict[str, Any]:
    """The fields of the result that come from the search."""
    plan, templates = search.plan, search.templates
    *maps, silent = search.run()
    single = 1.0 if plan.is_complex or len(templates.parts) > 1 else 0.5
    shape = max(plan.periods - silent, 1) * single
    lobes = [templates.autocorrelation(k) for k in range(len(plan.names))]
    cells, half = len(plan.names) * len(plan.dopplers) * maps[0].count, templates.length // 2

    def landscapes(of: PowerMaps) -> list[Landscape]:
        return [
            Landscape(of, k, plan.dopplers, lobe, shape, single, cells)
            for k, lobe in enumerate(lobes)
        ]

    own, exact = map(landscapes, maps)
    if search.through.line.tangent.sums:
        for k, each in enumerate(own):
            for at, spot, _ in each.peaks:
                if spot.false_alarm < 0.5 and abs((gain := search.compression(k, spot)) - 1) > 0.1:
                    each.scale(at, gain)
        own = landscapes(maps[0])

    def signed(spot: Spot) -> Spot:
        return (
            replace(spot, lag=spot.lag - templates.length)
            if plan.signed and spot.lag > half
            else spot
        )

    def listed(surfaces: list[Landscape]) -> list[tuple[int, int]]:
        found = [(power, k, at) for k, each in enumerate(surfaces) for at, _, power in each.peaks]
        return [(k, at) for _, k, at in sorted(found, reverse=True)]

    def peak(k: int, at: int) -> Peak:
        mine, theirs = (signed(each[k].spot(at)[0]) for each in (own, exact))
        return Peak(**vars(mine), code=plan.names[k], exact=theirs)

    candidates = listed(own)
    (best, at), peaks = candidates[0], [peak(*each) for each in candidates]
    readings, error, peak_error = search.checked(best, own[best].spot(at)[0])
    shift = half * plan.signed
    grids = [
        np.roll(each[best].maps.best[best] / each[best].floor.mean, shift, -1)
        for each in (own, exact)
    ]
    row = int(np.abs(plan.dopplers - peaks[0].doppler).argmin())
    by_lag, step = _pooled(np.array([grid[row] for grid in grids]), _DRAWN_LAGS)
    return {
        "peaks": tuple(each for each in peaks if each.false_alarm <= pfa),
        "missed": tuple(
            found
            for found in (peak(*each) for each in listed(exact))
            if found.exact.false_alarm <= pfa < found.false_alarm
        ),
        "strongest": peaks[0],
        "needed_power": own[best].needed(pfa),
        "by_code": np.array([[each.peaks[0][1].sigmas for each in side] for side in (own, exact)]),
        "cells": cells,
        "lags": (np.arange(by_lag.shape[1]) * step + (step - 1) / 2) * maps[0].step - shift,
        "by_lag": by_lag.astype(float),
        "power_map": _pooled(grids[0], _DRAWN_BINS)[0].astype(float).round(3),
        "readings": np.array([readings.real, readings.imag])[:, :_KEPT_READINGS],
        "model_error": error,
        "peak_error": float(peak_error),
        "silent": silent,
    }


def _origin(correlator: Correlator[Any], plan: Plan, given: dict[str, Any]) -> Provenance:
    origin = correlator.provenance(
        SPELLING, chips=given["chip"] is not None or "calibration" in correlator.setup.given
    )
    typed = origin.command and plan.recording.path and isinstance(given["code"], str | os.PathLike)
    words = shlex.split(origin.command)
    words[2:2] = [path_word(plan.recording.path), *flags(given if typed else {}), "--using"]
    return replace(
        origin,
        command=shlex.join(words) if typed else "",
        target=f"{plan.recording.name} through {correlator.name}",
        settings={k: v for k, v in origin.settings.items() if k not in ("chips", "exact")}
        | {"calibration": _calibration(correlator)},
    )


def correlate(
    recording: PathLike | ArrayLike,
    *,
    code: PathLike | ArrayLike,
    using: Target,
    format: str | None = None,
    iq: bool = False,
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
    **options: Unpack[ChipOptions],
) -> Correlation:
    """Search a recording for `code` over all lags, through a nominal correlator or one `chip`.

    The recording is a file or an array, real or complex. `code` is a name like `gps:1-32`, chips of
    two levels, or a second recording. A code repeats, and the powers of its `periods` are summed;
    with `once` it slides along the recording, as a shorter second recording does. `doppler` is a
    list or `A:B:POINTS`, in hertz. The other keywords are as in `--help`.
    """
    iq, once, allowed = check_flag(iq, "iq"), check_flag(once, "once"), parse_pfa(pfa, 1e-4)
    table = {"x": x, "y": y, "decimal": decimal, "sheet": sheet, "where": where}
    table = {name: value for name, value in table.items() if value is not None}
    if isinstance(recording, str | os.PathLike):
        samples = open_recording(Path(recording), format, iq, table)
    else:
        refuse({"format": format, **table}, ("format", *table), "the samples are an array")
        samples = from_array(recording, iq)
    search = {"rate": rate, "chip_rate": chip_rate, "carrier": carrier, "doppler": doppler}
    search |= {"periods": periods}
    plan = plan_of(samples, read_templates(code, format, iq), once=once, **search)
    length = plan.values.shape[1]
    short = {"n": length} if length < 256 and options.get("n") is None else {}
    correlator = opened(using, {**options, **short}, CHIP_OPTIONS)
    setup = correlator.setup
    index = None if chip is None else setup.chip_index(chip)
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
    with correlator.engine:
        cells = front_end(correlator, correlator.datapath(index)[0])
        origin = _origin(
            correlator,
            plan,
            {
                "code": code,
                "format": format,
                "iq": iq,
                **search,
                "once": once,
                "pfa": None if pfa is None else str(pfa),
                "chip": index,
                **table,
            },
        )
    templates = plan.templates(setup.input_level, setup.n if correlator.shares_nodes else 1)
    if cells.outside.converter and (plan.slides or len(templates.parts) > 1):
        raise InputError(
            "a converter is modelled for a real code that repeats; leave out the --adc options"
        )
    trim = _trim(correlator, cells)
    found = _found(Search(plan, templates, cells, correlator, trim), allowed)
    notes = [*samples.notes, *sampled_warnings(correlator)]
    if silent := found.pop("silent"):
        notes.append(f"the signal is constant in {silent:,} of its stretches, which add nothing")
    notes += plan.caveats([peak.doppler for peak in found["peaks"]])
    if found["model_error"] > _NOTABLE_ERROR:
        notes.append(
            f"the readings by FFT miss the correlator's own by {found['model_error']:.0%} of their "
            "scatter; a larger -n makes shared nodes more linear"
        )
    result = Correlation(
        provenance=origin,
        warnings=tuple(dict.fromkeys(notes)),
        codes=plan.names,
        chip=index,
        samples=samples.length,
        rate=plan.rate,
        length=templates.length,
        periods=plan.periods,
        slides=plan.slides,
        dopplers=plan.dopplers,
        pfa=allowed,
        trim=cells.direction * trim,
        **found,
    )
    return announced(result)
