"""The peaks of a search, and its plots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from analogcorr.common.arrays import Array
from analogcorr.common.text import counted
from analogcorr.common.units import format_si
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.theory.search.peaks import Spot
from analogcorr.views.axes import legend_above_data, with_prefixes
from analogcorr.views.blocks import Banner, Panels, Section, Table, bound
from analogcorr.views.style import BLACK, BLUE, GREY, HEAT_MAP, ROLES, VERMILION, plain
from analogcorr.views.wording import number, sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A probability underflows beyond so many sigmas.
_MOST_SIGMAS = 37


@dataclass(frozen=True)
class Peak(Spot):
    """A peak of one code. `exact` is what a multiplier has there.

    coefficient: the correlation coefficient of the samples that overlap at this lag; its magnitude
    for complex ones, and its rms over the periods for a code that repeats.
    """

    code: str
    exact: Spot
    coefficient: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Correlation(Result):
    """A lag is the sample, from 0, at which the code starts; negative if before the recording.

    peaks: those whose `false_alarm` is within `pfa`, the strongest first. Each has a `code`, `lag`,
        `doppler`, `snr_db` over the floor of one period, `sigmas`, a correlation `coefficient`, and
        the multiplier's `exact`.
    missed: those that only the multiplier finds. strongest: the highest, found or not.
    length: of the code, in samples. cells: codes times Doppler shifts times lags.
    trim: the offset that was taken off every reading.
    readings: I and Q at each lag, shape (2, lags), for the first period with the strongest peak's
        code and Doppler shift, without device noise or a converter; at most 65,536 of them,
        from the lag `readings_from` on.
    model_error: how far those are from the correlator's own, sample by sample, as a share of their
        scatter. `peak_error` is the same at the highest, as a share of it.
    by_lag: power over the floor at `lags`, of the correlator and then the multiplier. `power_map`
        has the correlator's at each of `dopplers`. Each entry is the highest of a run of lags.
        A peak of that code counts from `needed_power` up.
    by_code: the `sigmas` of each code's highest cell, for the same two.
    """

    kind = "correlation"

    codes: tuple[str, ...]
    chip: int | None
    samples: int
    rate: float | None
    length: int
    periods: int
    slides: bool
    dopplers: Array
    cells: int
    pfa: float
    trim: float
    peaks: tuple[Peak, ...]
    missed: tuple[Peak, ...]
    strongest: Peak
    needed_power: float
    readings: Array
    model_error: float
    peak_error: float
    lags: Array
    by_lag: Array
    power_map: Array
    by_code: Array
    readings_from: int = 0

    def headline(self) -> str:
        best, shifted = self.strongest, len(self.dopplers) > 1 or self.dopplers.any()
        where = f"{best.code} at lag {best.lag}" + f" and {number(best.doppler, 'g')} Hz" * bool(
            shifted
        )
        if not self.peaks:
            chance = f"noise has a chance of {best.false_alarm:.2g} of matching"
            return f"no peak stands out; {chance} the highest, {where}"
        return f"{counted(len(self.peaks), 'peak')}, the strongest {where}"

    def _summary(self) -> dict[str, Any]:
        return self._named(
            "peaks missed strongest pfa cells samples rate length periods chip trim model_error "
            "peak_error"
        )

    def _table(self) -> dict[str, Any]:
        rows = [*self.peaks, *self.missed] or [self.strongest]
        found: dict[str, Any] = {"peak": np.arange(len(rows))}
        found |= {
            k: ("peak", [getattr(p, k) for p in rows]) for k in ("code", *vars(rows[0].exact))
        }
        found |= {
            f"exact_{k}": ("peak", [getattr(p.exact, k) for p in rows]) for k in vars(rows[0].exact)
        }
        coefficients = [np.nan if p.coefficient is None else p.coefficient for p in rows]
        found["coefficient"] = ("peak", coefficients)
        return found | {"found": ("peak", [int(p in self.peaks) for p in rows])}

    def _data(self) -> dict[str, Any]:
        powers = {"power": ("lags", self.by_lag[0]), "exact_power": ("lags", self.by_lag[1])}
        grid = {"dopplers": self.dopplers, "power_map": (("dopplers", "bin"), self.power_map)}
        return self._table() | {"lags": self.lags} | powers | grid

    def _view(self) -> View:
        tables = [_peak_table(self, self.peaks or (self.strongest,))]
        lines = [*_agreement(self), _accuracy(self)]
        panels = bound(
            self,
            _by_lag,
            *[_lag_doppler] * (len(self.dopplers) > 1),
            *[_by_code] * (len(self.codes) > 1),
        )
        return View(
            brief=[_searched(self), *tables, self.headline(), *lines],
            panels=panels,
            sections=[
                Section(
                    "Peaks",
                    [sentence(_searched(self)), *tables, *map(sentence, lines), Panels(panels)],
                )
            ],
            banner=Banner(sentence(self.headline()), "", None),
            where="" if self.chip is None else f"chip {self.chip}",
        )


def _searched(result: Correlation) -> str:
    rate = f" at {format_si(result.rate, 'Hz', 6)}" if result.rate else ""
    how = "slid along it" if result.slides else f"over {counted(result.periods, 'period')}"
    return (
        f"{counted(result.samples, 'sample')}{rate}; {counted(len(result.codes), 'code')} of "
        f"{result.length:,} samples, {how}"
        + f", at {len(result.dopplers)} Doppler shifts"
        * (len(result.dopplers) > 1)
    )


def _sigmas(spot: Spot) -> str:
    return f"over {_MOST_SIGMAS}" if spot.sigmas > _MOST_SIGMAS else number(spot.sigmas, ".1f")


def _coefficient(result: Correlation, peak: Peak) -> list[str]:
    """The table's cell for the correlation coefficient, which only a sliding search shows."""
    if not result.slides or peak.coefficient is None:
        return []
    return [number(peak.coefficient, ".3f")]


def _peak_table(result: Correlation, peaks: tuple[Peak, ...]) -> Table:
    shifted = bool(result.dopplers.any())
    rows = [
        (
            peak.code,
            number(peak.lag, ".0f"),
            *[number(peak.doppler, "g")] * shifted,
            number(peak.snr_db, ".1f"),
            _sigmas(peak),
            *_coefficient(result, peak),
            number(peak.exact.lag, ".0f"),
            *[number(peak.exact.doppler, "g")] * shifted,
            number(peak.exact.snr_db, ".1f"),
            _sigmas(peak.exact),
        )
        for peak in peaks
    ]
    heads: tuple[str, ...] = ("Code", "Lag", *["Doppler (Hz)"] * shifted, "SNR (dB)", "σ")
    if _coefficient(result, result.strongest):
        heads = (*heads, "Coefficient")
    heads = (*heads, "Multiplier: lag", *["Doppler"] * shifted, "SNR", "σ")
    return Table(heads, rows, "l" + "r" * (len(heads) - 1))


def _needed(result: Correlation) -> float:
    return float(-ndtri(-np.expm1(np.log1p(-result.pfa) / result.cells)))


def _agreement(result: Correlation) -> list[str]:
    def named(peaks: list[Peak]) -> str:
        return ", ".join(f"{peak.code} at lag {peak.exact.lag}" for peak in peaks)

    extra = [peak for peak in result.peaks if peak.exact.false_alarm > result.pfa]
    lines = [
        f"a peak needs {_needed(result):.1f}σ, for a chance of {result.pfa:g} of a false one among "
        f"{result.cells:,} cells"
    ]
    lines += [f"an exact multiplier also finds {named([*result.missed])}"] * bool(result.missed)
    lines += [f"an exact multiplier does not find {named(extra)}"] * bool(extra)
    return lines + ["an exact multiplier finds the same"] * (len(lines) == 1)


def _accuracy(result: Correlation) -> str:
    if max(result.model_error, result.peak_error) < 1e-8:
        return "the FFT gives the correlator's own readings, to rounding"
    return (
        f"the FFT gives the correlator's own readings within {100 * result.model_error:.2g}% of "
        f"their scatter, and the peak within {100 * result.peak_error:.2g}%"
    ) + "; on shared nodes, such a peak is then read exactly" * (result.peak_error > 0.05)


def _by_lag(ax: Axes, result: Correlation) -> None:
    own, exact = result.by_lag
    ax.plot(result.lags, exact, color=GREY, linewidth=2.5, alpha=0.5, label="exact multiplier")
    ax.plot(result.lags, own, color=BLUE, linewidth=0.8, label="this correlator")
    ax.axhline(result.needed_power, label="needed", **ROLES["spec"])
    best = result.strongest
    drawn = [p for p in result.peaks if (p.code, p.doppler) == (best.code, best.doppler)]
    if drawn:
        places = [int(np.abs(result.lags - peak.lag).argmin()) for peak in drawn]
        ax.plot(result.lags[places], own[places], "v", color=VERMILION, markersize=4, label="peak")
    title = plain(best.code, 24) + f" at {number(best.doppler, 'g')} Hz" * bool(
        result.dopplers.any()
    )
    ax.set(title=title, xlabel="lag (samples)", ylabel="power over the floor's mean")
    if own.max() > 1e3:
        ax.set(yscale="log", ylim=(0.1, None))
    ax.locator_params(axis="x", nbins=5)
    legend_above_data(ax, 2)


def _lag_doppler(ax: Axes, result: Correlation) -> None:
    lags = np.linspace(result.lags[0], result.lags[-1], result.power_map.shape[1])
    power_db = 10 * np.log10(np.maximum(result.power_map, 1.0))
    mesh = ax.pcolormesh(lags, result.dopplers, power_db, cmap=HEAT_MAP, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="power over the floor's mean (dB)")
    best = result.strongest
    ax.plot(best.lag, best.doppler, "o", markersize=14, markerfacecolor="none", color=VERMILION)
    ax.set(title=f"{plain(best.code, 24)} over lag and Doppler", xlabel="lag (samples)")
    ax.set_ylabel("Doppler shift (Hz)")
    ax.locator_params(axis="x", nbins=4)
    ax.grid(visible=False)
    with_prefixes(ax.yaxis)


def _by_code(ax: Axes, result: Correlation) -> None:
    places, (own, exact) = np.arange(len(result.codes)), result.by_code
    ax.bar(places, own, color=BLUE, label="this correlator")
    ax.plot(places, exact, "_", color=BLACK, markeredgewidth=1.5, label="exact multiplier")
    ax.axhline(_needed(result), label="needed", **ROLES["spec"])
    shown = places[:: -(-len(places) // 11)]
    ax.set_xticks(shown, [result.codes[k].rpartition(":")[2] for k in shown])
    family = result.codes[0].rpartition(":")[0]
    ax.set(title="Each code's highest cell", xlabel=f"{family} code", ylabel="significance (σ)")
    ax.grid(axis="x", visible=False)
    legend_above_data(ax, 2)
