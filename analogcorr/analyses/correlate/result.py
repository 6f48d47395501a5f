"""The result of `correlate`: the peaks of a search for a code, with their table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analogcorr.analyses.correlate.data import CorrelationData, Peak, needed_sigmas
from analogcorr.analyses.correlate.panels import search_panels
from analogcorr.common.text import count_noun
from analogcorr.common.units import format_si
from analogcorr.results.variables import DIMENSIONLESS, TidyTable, Variable
from analogcorr.results.view import View
from analogcorr.theory.search.peaks import Spot
from analogcorr.views.blocks import Block, Panels, Section, Table
from analogcorr.views.wording import number, sentence

# A probability underflows beyond so many sigmas.
_MOST_SIGMAS = 37
# As shares: below the first, an error is rounding; above the second, a peak is read again exactly.
_ROUNDING_ERROR, _LARGE_PEAK_ERROR = 1e-8, 0.05
# The unit and the long name of each field of a `Spot`.
_SPOT_FIELDS = {
    "lag": ("samples", "lag"),
    "doppler": ("Hz", "Doppler shift"),
    "snr_db": ("dB", "SNR"),
    "sigmas": (DIMENSIONLESS, "significance in standard deviations"),
    "false_alarm": (DIMENSIONLESS, "chance of a false peak so high"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Correlation(CorrelationData):
    """A search of a recording for a code over lags and Doppler shifts, as `correlate` returns it.

    A lag is the sample at which the code starts, counted from 0; it is negative if that is before
    the recording. The floor is the mean power where there is no code.

    Attributes
    ----------
    peaks : tuple of Peak
        The peaks whose `false_alarm` is within `pfa`, the strongest first. Each has a `code`, a
        `lag`, a `doppler` in hertz, `snr_db`, `sigmas`, a correlation `coefficient`, and what an
        `exact` multiplier has there.
    missed : tuple of Peak
        The peaks that only an exact multiplier finds.
    strongest : Peak
        The highest cell of the search, whether or not it counts as a peak.
    pfa : float
        The chance of a false peak that the whole search is allowed.
    codes : tuple of str
        The names of the codes that were sought.
    dopplers : ndarray
        The Doppler shifts that were tried, in hertz.
    cells : int
        The size of the search: codes times Doppler shifts times lags.
    samples, length : int
        The lengths of the recording and of the code, in samples.
    rate : float or None
        The sample rate in hertz, if it is known.
    periods : int
        How many periods of a repeating code were summed.
    slides : bool
        Whether the code was instead slid once along the recording.
    chip : int or None
        The mismatched chip that was used, or None for nominal cells.
    trim : float
        The offset that was taken off every reading. A reading is in volts for a circuit on shared
        nodes, and otherwise in signal units.
    readings : ndarray
        I and Q at each of at most 65,536 lags, shape (2, lags), without device noise or a
        converter. They are of the first period, at the strongest peak's code and Doppler shift.
    readings_from : int
        The lag of the first of those readings.
    model_error : float
        How far they are from the correlator's own, sample by sample, as a share of their scatter.
    peak_error : float
        How far the highest of them is off, as a share of itself.
    lags : ndarray
        The lags of `by_lag`, in samples. Each stands for a run of lags, whose highest is kept.
    by_lag : ndarray
        The power over the floor of the correlator and of an exact multiplier, shape (2, len(lags)).
    needed_power : float
        The power over the floor from which a peak of that code counts.
    power_map : ndarray
        The correlator's power over the floor, shape (len(dopplers), runs of lags).
    by_code : ndarray
        The sigmas of each code's highest cell for the correlator and for an exact multiplier, shape
        (2, len(codes)).

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The main table of `to_pandas`, ``"peaks"``, has a row for each of `peaks` and `missed`, or if
    there are none for `strongest`; its column `found` is true for the first kind alone. The others
    are ``"lags"`` and ``"codes"``.
    """

    kind = "correlation"

    def headline(self) -> str:
        """Return the number of peaks and the place of the strongest in one line."""
        strongest = self.strongest
        place = f"{strongest.code} at lag {strongest.lag}"
        if len(self.dopplers) > 1 or self.dopplers.any():
            place += f" and {number(strongest.doppler, 'g')} Hz"
        if not self.peaks:
            chance = f"noise has a chance of {strongest.false_alarm:.2g} of matching"
            return f"no peak stands out; {chance} the highest, {place}"
        return f"{count_noun(len(self.peaks), 'peak')}, the strongest {place}"

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the search."""
        return {
            "peaks": self.peaks,
            "missed": self.missed,
            "strongest": self.strongest,
            "pfa": self.pfa,
            "cells": self.cells,
            "samples": self.samples,
            "rate": self.rate,
            "length": self.length,
            "periods": self.periods,
            "chip": self.chip,
            "trim": self.trim,
            "model_error": self.model_error,
            "peak_error": self.peak_error,
        }

    def _csv_variables(self) -> dict[str, Variable]:
        """The variables of a CSV file: the figures of each peak, found or missed, or of the
        strongest lag if there is no peak."""
        peaks = [*self.peaks, *self.missed] or [self.strongest]
        variables = {
            "peak": Variable("peak", np.arange(len(peaks)), DIMENSIONLESS, "peak"),
            "code": Variable("peak", [peak.code for peak in peaks], DIMENSIONLESS, "code"),
        }
        for name, (unit, long_name) in _SPOT_FIELDS.items():
            values = [getattr(peak, name) for peak in peaks]
            variables[name] = Variable("peak", values, unit, long_name)
        for name, (unit, long_name) in _SPOT_FIELDS.items():
            values = [getattr(peak.exact, name) for peak in peaks]
            variables[f"exact_{name}"] = Variable("peak", values, unit, f"{long_name}, multiplier")
        coefficients = [np.nan if peak.coefficient is None else peak.coefficient for peak in peaks]
        is_found = [int(peak in self.peaks) for peak in peaks]
        return variables | {
            "coefficient": Variable("peak", coefficients, DIMENSIONLESS, "correlation coefficient"),
            "found": Variable("peak", is_found, DIMENSIONLESS, "whether the correlator finds it"),
        }

    def _variables(self) -> dict[str, Variable]:
        """The peaks, the power at each lag, and its map over Doppler shift, for `to_xarray`."""
        power, exact_power = self.by_lag
        long_name = "power over the floor"
        return self._csv_variables() | {
            "lags": Variable("lags", self.lags, "samples", "lag"),
            "power": Variable("lags", power, DIMENSIONLESS, long_name),
            "exact_power": Variable("lags", exact_power, DIMENSIONLESS, f"{long_name}, multiplier"),
            "dopplers": Variable("dopplers", self.dopplers, "Hz", "Doppler shift"),
            "power_map": Variable(("dopplers", "bin"), self.power_map, DIMENSIONLESS, long_name),
        }

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas`: the peaks, the power at each lag, and the figures of each
        code."""
        by_peak = {name: variable.values for name, variable in self._csv_variables().items()}
        by_lag = {"lag": self.lags, "power": self.by_lag[0], "exact_power": self.by_lag[1]}
        by_code = {"code": self.codes, "sigmas": self.by_code[0], "exact_sigmas": self.by_code[1]}
        return {
            "peaks": TidyTable(("peak",), by_peak, {"found": "bool"}),
            "lags": TidyTable(("lag",), by_lag),
            "codes": TidyTable(("code",), by_code),
        }

    def _view(self) -> View:
        """The search in words, the table of peaks, and the panels of the search."""
        search, table, panels = _search_in_words(self), _peak_table(self), search_panels(self)
        remarks = [_threshold_in_words(self), *_multiplier_lines(self), _accuracy_in_words(self)]
        blocks: list[Block] = [sentence(search), table, *map(sentence, remarks), Panels(panels)]
        return View(
            brief=[search, table, self.headline(), *remarks],
            panels=panels,
            sections=[Section("Peaks", blocks)],
            more_conditions="" if self.chip is None else f"chip {self.chip}",
        )


def _search_in_words(result: Correlation) -> str:
    """The line on what was searched: the recording, the codes and the Doppler shifts."""
    recording = count_noun(result.samples, "sample")
    if result.rate:
        recording += f" at {format_si(result.rate, 'Hz', 6)}"
    method = "slid along it" if result.slides else f"over {count_noun(result.periods, 'period')}"
    codes = f"{count_noun(len(result.codes), 'code')} of {result.length:,} samples, {method}"
    if len(result.dopplers) > 1:
        codes += f", at {len(result.dopplers)} Doppler shifts"
    return f"{recording}; {codes}"


def _spot_cells(spot: Spot, *, with_doppler: bool) -> list[str]:
    """The table's cells for a spot's lag, its Doppler shift if asked for, its SNR and its σ."""
    cells = [number(spot.lag, ".0f")]
    if with_doppler:
        cells.append(number(spot.doppler, "g"))
    sigmas = f"over {_MOST_SIGMAS}" if spot.sigmas > _MOST_SIGMAS else number(spot.sigmas, ".1f")
    return [*cells, number(spot.snr_db, ".1f"), sigmas]


def _peak_table(result: Correlation) -> Table:
    """Each peak beside what a multiplier has there. Without peaks, the highest cell is shown."""
    with_doppler = bool(result.dopplers.any())
    with_coefficient = result.slides and result.strongest.coefficient is not None
    heads, exact_heads = ["Code", "Lag"], ["Multiplier: lag"]
    if with_doppler:
        heads.append("Doppler (Hz)")
        exact_heads.append("Doppler")
    heads += ["SNR (dB)", "σ"]
    if with_coefficient:
        heads.append("Coefficient")
    heads += [*exact_heads, "SNR", "σ"]
    rows = []
    for peak in result.peaks or (result.strongest,):
        row = [peak.code, *_spot_cells(peak, with_doppler=with_doppler)]
        if with_coefficient:
            row.append(number(peak.coefficient, ".3f"))
        rows.append(row + _spot_cells(peak.exact, with_doppler=with_doppler))
    return Table(heads, rows, "l" + "r" * (len(heads) - 1))


def _threshold_in_words(result: Correlation) -> str:
    """The line on how high a peak must be to count."""
    return (
        f"a peak needs {needed_sigmas(result):.1f}σ, for a chance of {result.pfa:g} of a false one "
        f"among {result.cells:,} cells"
    )


def _places(peaks: Sequence[Peak]) -> str:
    """Peaks as a list in words, each with its code and the multiplier's lag."""
    return ", ".join(f"{peak.code} at lag {peak.exact.lag}" for peak in peaks)


def _multiplier_lines(result: Correlation) -> list[str]:
    """The lines on which peaks an exact multiplier would add or drop."""
    unconfirmed = [peak for peak in result.peaks if peak.exact.false_alarm > result.pfa]
    lines = []
    if result.missed:
        lines.append(f"an exact multiplier also finds {_places(result.missed)}")
    if unconfirmed:
        lines.append(f"an exact multiplier does not find {_places(unconfirmed)}")
    return lines or ["an exact multiplier finds the same"]


def _accuracy_in_words(result: Correlation) -> str:
    """The line on how closely the FFT reproduces the correlator's own readings."""
    if max(result.model_error, result.peak_error) < _ROUNDING_ERROR:
        return "the FFT gives the correlator's own readings, to rounding"
    text = (
        f"the FFT gives the correlator's own readings within {100 * result.model_error:.2g}% of "
        f"their scatter, and the peak within {100 * result.peak_error:.2g}%"
    )
    if result.peak_error > _LARGE_PEAK_ERROR:
        text += "; on shared nodes, such a peak is then read exactly"
    return text
