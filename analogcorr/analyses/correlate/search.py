"""What the two kinds of search share: the samples, the correlator's readings, and their result."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from analogcorr.analyses.correlate.plan import DRAWN_LAGS, Plan
from analogcorr.analyses.correlate.result import Peak
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.progress import progress_bar
from analogcorr.correlators.correlator import Correlator
from analogcorr.engine.concurrency import numpy_threads
from analogcorr.theory.detection.front_end import FrontEnd
from analogcorr.theory.search.lags import Templates, Through
from analogcorr.variation.draws import Stream, generator

T = TypeVar("T")

_CHECKED_LAGS = 16
_KEPT_READINGS, _DRAWN_BINS = 2**16, 256


@dataclass(frozen=True, eq=False)
class Search:
    """`trim` is taken off every reading of the correlator."""

    plan: Plan
    templates: Templates
    chip: FrontEnd
    correlator: Correlator
    trim: float

    def blocks(self) -> Iterator[tuple[Array, Array | None]]:
        """The starts of some stretches, and their samples; None for those if they are constant."""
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
        recorded = self.plan.recorded(starts[0], self.templates.width)
        z = self.plan.wiped(stretches, starts, self.plan.dopplers[0])[:, recorded]
        typical = np.array([z.real, z.imag]) if np.iscomplexobj(z) else z
        return Through(self.chip, self.templates, self.correlator.setup.n, typical)

    @cached_property
    def noise_streams(self) -> list[np.random.Generator]:
        """One for each Doppler shift, so that the order of the threads changes nothing."""
        seed = self.correlator.setup.seed
        return [generator(seed, Stream.NOISE, row) for row in range(len(self.plan.dopplers))]

    def each_block(
        self, at_one_shift: Callable[[Array, Array, int], T]
    ) -> Iterator[tuple[Array, list[T]]]:
        """Call `at_one_shift(starts, stretches, row)` for every block and Doppler shift.

        Yields each block's starts and its results, of which a constant block has none.
        """
        engine, rows = self.correlator.engine, range(len(self.plan.dopplers))
        blocks = sum(1 for _ in self.plan.blocks(self.templates, self.correlator.setup.lanes))
        # The threads share these, so they are made first.
        _ = self.through.line, self.noise_streams
        with (
            progress_bar("Correlating", len(rows) * blocks, engine.progress) as advance,
            ThreadPoolExecutor(numpy_threads(engine)) as threads,
        ):
            for starts, stretches in self.blocks():
                results = []
                if stretches is None:
                    advance(len(rows))
                else:
                    for result in threads.map(partial(at_one_shift, starts, stretches), rows):
                        results.append(result)
                        advance(1)
                yield starts, results

    def compression(self, stretches: Array, index: int, lag: int) -> float:
        """The power that shared nodes really give at a peak of these stretches, over that by FFT.

        A strong signal moves them far from where they were linearised. Within a tenth it is 1.
        """
        if not self.through.line.tangent.sums:
            return 1.0
        real, linear = (
            sum(abs(self.through.direct(z, index, lag, self.trim, way)) ** 2 for z in stretches)
            for way in (False, True)
        )
        return real / linear if linear and abs(real / linear - 1) > 0.1 else 1.0

    def checked(self, index: int, doppler: float) -> tuple[Array, range, float, float]:
        """The first stretch's readings without noise, and their lags. Then how far they are from
        those of the correlator itself: the rms over some lags against their scatter, and at the
        highest against that."""
        (starts, stretches), through = self.first, self.through
        z = self.plan.wiped(stretches[:1], starts[:1], doppler)
        readings = next(islice(through(z, through.looked_up(z), self.trim, None), index, None))[0]
        start = int(starts[0]) if self.plan.slides else 0
        searched = self.plan.lags(self.templates)
        lags = range(max(start, searched.start), min(start + len(readings), searched.stop))
        skipped = lags.start - start
        readings = readings[skipped : skipped + len(lags)]
        peak = int(np.abs(readings).argmax())
        others = np.random.default_rng(0).permutation(len(readings))[:_CHECKED_LAGS]
        at_peak, *gaps = (
            abs(through.direct(z[0], index, skipped + k, self.trim) - readings[k])
            for k in (peak, *others)
        )
        scatter = float(np.std(readings)) or abs(readings[peak]) or 1.0
        error = float(np.linalg.norm(gaps) / np.sqrt(len(gaps)) / scatter)
        return readings, lags, error, float(at_peak / (abs(readings[peak]) or 1.0))


@dataclass(frozen=True, eq=False)
class Findings:
    """What a search gives. Its peaks' lags are the search's own, as `Plan.users_lag` takes them.

    candidates: the correlator's peaks, the strongest first, whether they count or not.
    missed: the peaks that only the multiplier finds. best: the first candidate's template.
    over_floor: that template's power over the floor, shape (2, Dopplers, bins), of the correlator
        and then the multiplier. Each bin holds the highest of `step` lags, from `first_lag` on.
    silent: the number of stretches that were constant.
    The other fields are those of `Correlation`.
    """

    candidates: list[Peak]
    missed: list[Peak]
    best: int
    over_floor: Array
    first_lag: int
    step: int
    needed_power: float
    by_code: Array
    cells: int
    silent: int


def _pooled(power: Array, most: int) -> tuple[Array, int]:
    """The highest of each run along the last axis, and the length of a run."""
    step = -(-power.shape[-1] // most)
    return np.maximum.reduceat(power, np.arange(0, power.shape[-1], step), axis=-1), step


def _kept_readings(plan: Plan, readings: Array, lags: range) -> tuple[Array, int]:
    """The readings that a result keeps, in the order of the user's lags, and the first of those.

    They start at the lag 0 if the stretch holds it.
    """
    if not plan.slides:
        return readings[:_KEPT_READINGS], 0
    first = plan.users_lag(lags[-1] if plan.swapped else lags[0])
    if plan.swapped:
        readings = readings[::-1].conj()
    if first < 0 < first + len(readings):
        readings, first = readings[-first:], 0
    return readings[:_KEPT_READINGS], first


def result_fields(search: Search, found: Findings, pfa: float) -> dict[str, Any]:
    """The fields of a `Correlation` that come from the search, with the user's lags."""
    plan = search.plan

    def for_user(peak: Peak) -> Peak:
        exact = replace(peak.exact, lag=plan.users_lag(peak.exact.lag))
        return replace(peak, lag=plan.users_lag(peak.lag), exact=exact)

    strongest = found.candidates[0]
    readings, read_lags, error, peak_error = search.checked(found.best, strongest.doppler)
    readings, readings_from = _kept_readings(plan, readings, read_lags)
    row = int(np.abs(plan.dopplers - strongest.doppler).argmin())
    by_lag, run = _pooled(found.over_floor[:, row], DRAWN_LAGS)
    power_map = _pooled(found.over_floor[0], _DRAWN_BINS)[0]
    width = run * found.step
    lags = found.first_lag - plan.piece_start + np.arange(by_lag.shape[1]) * width + (width - 1) / 2
    if plan.swapped:
        lags, by_lag, power_map = -lags[::-1], by_lag[:, ::-1], power_map[:, ::-1]
    return {
        "peaks": tuple(for_user(each) for each in found.candidates if each.false_alarm <= pfa),
        "missed": tuple(map(for_user, found.missed)),
        "strongest": for_user(strongest),
        "needed_power": found.needed_power,
        "by_code": found.by_code,
        "cells": found.cells,
        "lags": lags,
        "by_lag": by_lag.astype(float),
        "power_map": power_map.astype(float).round(3),
        "readings": np.array([readings.real, readings.imag]),
        "readings_from": readings_from,
        "model_error": error,
        "peak_error": peak_error,
    }
