"""One chip, and its table and panels."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.analyze.result import (
    Analysis,
    MismatchOverlay,
    draw_bound,
    marker_of,
    nominal_panels,
    nominal_sections,
)
from analogcorr.analyses.mismatch.result import LEVEL_MEANINGS
from analogcorr.common.arrays import Array
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.theory.calibration.hdr import enob
from analogcorr.views.axes import legend_above_data, r_axis
from analogcorr.views.blocks import Panels, Section, Table, bound
from analogcorr.views.style import LEVEL_COLORS
from analogcorr.views.wording import number, plain_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Chip(Result):
    """One chip with every cell simulated.

    h: its cells' curves at `x`, shape (2, lanes, len(x)): the plus side, then the minus side.
        A whole lane has its effective curves here: one for an output f, or those of zp and zn.
    snr_db, hdr_db, bias, sigma: by calibration level; the last two are over `nominal.r`.
    sigmas: for the likeliest failure, whose `index` is −1, its distance from the nominal chip.
    """

    kind = "chip"

    nominal: Analysis
    index: int
    calibration: str
    x: Array
    h: Array
    snr_db: dict[str, float]
    bias: dict[str, Array]
    sigma: dict[str, Array]
    hdr_db: dict[str, float] = field(default_factory=dict)
    sigmas: float | None = None

    @property
    def _name(self) -> str:
        return f"chip {self.index}" if self.sigmas is None else "the likeliest failure"

    def headline(self) -> str:
        level = self.calibration
        return f"{self._name}, SNR {plain_number(self.snr_db[level])} dB with {level} calibration"

    def _summary(self) -> dict[str, Any]:
        return (
            {"chip": self.index, "snr_db": self.snr_db, "r": self.nominal.r}
            | self._named("bias sigma hdr_db" + " sigmas" * (self.sigmas is not None))
            | {"enob": {k: enob(v) for k, v in self.hdr_db.items()}}
        )

    def _table(self) -> dict[str, Any]:
        data = self._along("level", "snr_db") | self._along("level r", "bias sigma")
        return data | {"level": list(self.snr_db), "r": self.nominal.r}

    def _data(self) -> dict[str, Any]:
        return (
            self._table()
            | {"side": ["plus", "minus"][: len(self.h)], "x": self.x}
            | self._along("side lane x", "h")
        )

    def _view(self) -> View:
        level, own = self.calibration, bound(self, _bias, _error)
        rows = [
            (
                name,
                number(snr),
                number(self.hdr_db.get(name), ".1f"),
                number(np.abs(self.bias[name]).max(), ".4f"),
                LEVEL_MEANINGS[name],
            )
            for name, snr in self.snr_db.items()
        ]
        heads = ("Calibration", f"SNR of {self._name} (dB)", "HDR (dB)", "Largest bias", "Uses")
        table = Table(heads, rows, "lrrrt", list(self.snr_db).index(level), ["Uses"])
        cells = MismatchOverlay(
            self.x,
            self.h.min(axis=(0, 1)),
            self.h.max(axis=(0, 1)),
            f"all {self.h.shape[1] * (1 if self.nominal.is_whole else 2):,} cells",
            self.snr_db[level] - self.nominal.snr_db,
            f"{self._name} with {level} calibration",
            level,
        )
        section = Section(self._name.capitalize(), [Panels(own), table])
        return View(
            brief=[
                table,
                f"it lies {self.sigmas:.1f}σ from the nominal chip" if self.sigmas else "",
            ],
            panels=[*nominal_panels(self.nominal, cells)[:2], *own],
            sections=nominal_sections(self.nominal, cells, section),
            transistors=self.nominal.devices,
            left_out=self.nominal.left_out,
        )


def _error(ax: Axes, result: Chip) -> None:
    """One chip's error at each calibration level."""
    for level, bias in result.bias.items():
        ax.plot(
            result.nominal.r,
            np.hypot(bias, result.sigma[level]),
            color=LEVEL_COLORS[level],
            linewidth=2.2 if level == result.calibration else 1.2,
            marker=marker_of(result.nominal),
            label=f"{level}, {number(result.snr_db[level])} dB",
        )
    draw_bound(ax, result.nominal)
    ax.set_title(f"Error of {result._name}, by calibration")
    legend_above_data(ax, 2)


def _bias(ax: Axes, result: Chip) -> None:
    """One chip's bias at each calibration level."""
    for level, bias in result.bias.items():
        color, marker = LEVEL_COLORS[level], marker_of(result.nominal)
        ax.plot(result.nominal.r, bias, color=color, marker=marker, label=level)
    ax.set(title=f"Bias of {result._name}", ylabel="mean estimate − R")
    r_axis(ax)
    legend_above_data(ax, 3)
