"""Turning the findings of a search into the fields of its result, with the user's lags."""

import math
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from analogcorr.analyses.correlate.data import Peak
from analogcorr.analyses.correlate.plan import DRAWN_LAGS, SearchPlan
from analogcorr.analyses.correlate.search import CodeSearch, SearchFindings
from analogcorr.common.arrays import Array

# The readings by FFT are checked at their peak, and at so many random lags.
_CHECKED_LAGS = 16
_KEPT_READINGS = 2**16
# The map of power over Doppler shift and lag has at most so many columns.
_MAP_COLUMNS = 256


class _CheckedReadings(NamedTuple):
    """One stretch's readings by FFT without noise, and how far the correlator's own differ.

    lags: the search's lag of each reading.
    model_error: the rms difference at some random lags, over the scatter of the readings.
    peak_error: the difference at the highest reading, over that reading.
    """

    readings: Array
    lags: range
    model_error: float
    peak_error: float


def result_fields(search: CodeSearch, findings: SearchFindings, pfa: float) -> dict[str, Any]:
    """The fields of a `Correlation` that come from a search at the false-alarm rate `pfa`."""
    plan, strongest = search.plan, findings.candidates[0]
    peaks = [peak for peak in findings.candidates if peak.false_alarm <= pfa]
    checked = _check_first_stretch(search, findings.best_template, strongest.doppler)
    readings, readings_from = _readings_to_keep(plan, checked.readings, checked.lags)
    return {
        "codes": plan.names,
        "rate": plan.rate,
        "length": plan.recording.length if plan.swapped else search.templates.length,
        "periods": plan.periods,
        "slides": plan.slides,
        "dopplers": plan.dopplers,
        "pfa": pfa,
        "trim": search.chip.direction * search.trim,
        "peaks": tuple(_with_users_lags(plan, peak) for peak in peaks),
        "missed": tuple(_with_users_lags(plan, peak) for peak in findings.missed),
        "strongest": _with_users_lags(plan, strongest),
        "needed_power": findings.needed_power,
        "by_code": findings.by_code,
        "cells": findings.cells,
        "readings": np.array([readings.real, readings.imag]),
        "readings_from": readings_from,
        "model_error": checked.model_error,
        "peak_error": checked.peak_error,
        **_plot_fields(plan, findings),
    }


def _with_users_lags(plan: SearchPlan, peak: Peak) -> Peak:
    """The peak with its own lag and the multiplier's converted to the user's lags."""
    exact = replace(peak.exact, lag=plan.users_lag(peak.exact.lag))
    return replace(peak, lag=plan.users_lag(peak.lag), exact=exact)


def _check_first_stretch(search: CodeSearch, template: int, doppler: float) -> _CheckedReadings:
    """Read the first stretch against one template by FFT, and at a few lags sample by sample."""
    plan, reader = search.plan, search.reader
    starts, stretches = search.first_block
    samples = plan.wipe_carrier(stretches[:1], starts[:1], doppler)
    by_template = reader(samples, reader.code_terms(samples), search.trim, None)
    readings = next(islice(by_template, template, None))[0]

    # A sliding stretch may reach beyond the lags that are searched.
    start = int(starts[0]) if plan.slides else 0
    searched = plan.lags(search.templates)
    lags = range(max(start, searched.start), min(start + len(readings), searched.stop))
    skipped = lags.start - start
    readings = readings[skipped : skipped + len(lags)]

    def error_at(index: int) -> float:
        direct = reader.direct_reading(samples[0], template, skipped + index, search.trim)
        return float(abs(direct - readings[index]))

    peak = int(np.abs(readings).argmax())
    peak_height = abs(readings[peak]) or 1.0
    random_places = np.random.default_rng(0).permutation(len(readings))[:_CHECKED_LAGS]
    errors = [error_at(index) for index in random_places]
    scatter = float(np.std(readings)) or peak_height
    model_error = float(np.linalg.norm(errors) / np.sqrt(len(errors)) / scatter)
    return _CheckedReadings(readings, lags, model_error, float(error_at(peak) / peak_height))


def _readings_to_keep(plan: SearchPlan, readings: Array, lags: range) -> tuple[Array, int]:
    """The readings that a result keeps, in the order of the user's lags, and the first such lag.

    They start at the lag 0 if the stretch holds it.
    """
    if not plan.slides:
        return readings[:_KEPT_READINGS], 0
    first_lag = plan.users_lag(lags[-1] if plan.swapped else lags[0])
    if plan.swapped:
        readings = readings[::-1].conj()
    if first_lag < 0 < first_lag + len(readings):
        readings, first_lag = readings[-first_lag:], 0
    return readings[:_KEPT_READINGS], first_lag


def _plot_fields(plan: SearchPlan, findings: SearchFindings) -> dict[str, Array]:
    """The strongest template's power against lag, and over Doppler shift and lag, for the plots."""
    row = int(np.abs(plan.dopplers - findings.candidates[0].doppler).argmin())
    by_lag, bins_per_point = _highest_of_runs(findings.over_floor[:, row], DRAWN_LAGS)
    power_map, _ = _highest_of_runs(findings.over_floor[0], _MAP_COLUMNS)
    # Each point is drawn at the middle of the lags that it stands for.
    lags_per_point = bins_per_point * findings.lags_per_bin
    first_lags = findings.first_lag - plan.piece_start + np.arange(by_lag.shape[1]) * lags_per_point
    lags = first_lags + (lags_per_point - 1) / 2
    if plan.swapped:
        lags, by_lag, power_map = -lags[::-1], by_lag[:, ::-1], power_map[:, ::-1]
    return {
        "lags": lags,
        "by_lag": by_lag.astype(float),
        "power_map": power_map.astype(float).round(3),
    }


def _highest_of_runs(power: Array, max_runs: int) -> tuple[Array, int]:
    """Cut the last axis into at most `max_runs` runs; return their highest and their length."""
    run_length = math.ceil(power.shape[-1] / max_runs)
    starts = np.arange(0, power.shape[-1], run_length)
    return np.maximum.reduceat(power, starts, axis=-1), run_length
