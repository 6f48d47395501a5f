"""The result of `replay`: one chip, with its table and panels."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.analyze.data import MismatchOverlay
from analogcorr.analyses.analyze.panels import cell_panels, draw_cramer_rao
from analogcorr.analyses.analyze.result import Analysis
from analogcorr.analyses.analyze.tables import nominal_sections
from analogcorr.analyses.mismatch.tables import LEVEL_MEANINGS
from analogcorr.common.arrays import Array
from analogcorr.results.result import Result
from analogcorr.results.variables import (
    DIMENSIONLESS,
    SIGNAL_UNITS,
    TidyTable,
    Variable,
    level_coordinate,
    r_coordinate,
)
from analogcorr.results.view import View
from analogcorr.theory.calibration.hdr import enob
from analogcorr.views.axes import label_r_axis, legend_above_data, r_marker
from analogcorr.views.blocks import Panels, Section, Table, bind_panels, select_panels
from analogcorr.views.style import LEVEL_COLORS
from analogcorr.views.wording import number, plain_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = ("plus", "minus")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Chip(Result):
    """One mismatched chip with every cell simulated, as `replay` returns it.

    Each dict is by calibration level, as in `Mismatch`.

    Attributes
    ----------
    index : int
        The chip's number in its Monte-Carlo, or −1 for the likeliest failure.
    sigmas : float or None
        For the likeliest failure, its distance from the nominal chip in standard deviations.
    calibration : str
        The level that the headline is for.
    snr_db, hdr_db : dict of str to float
        The chip's SNR and HDR in dB.
    bias, sigma : dict of str to ndarray
        The bias and the standard deviation of its estimate of R, at each of `nominal.r`.
    x : ndarray
        The inputs of its cells' curves, in signal units.
    h : ndarray
        Those curves in `nominal.reading_unit`, shape (sides, lanes, len(x)): the plus side, then
        the minus side. A whole lane has effective curves: one for an output f, or those of zp and
        zn.
    nominal : Analysis
        The correlator without mismatch.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The tables of `to_pandas` are ``"levels"``, with a row for each calibration level; ``"error"``,
    with one for each level and R; and ``"cells"``, with one for each side, lane and x.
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
        """What the chip is called in text: `chip 3`, or `the likeliest failure`."""
        return f"chip {self.index}" if self.sigmas is None else "the likeliest failure"

    def headline(self) -> str:
        """Return the chip's SNR at the level `calibration` in one line."""
        level = self.calibration
        return f"{self._name}, SNR {plain_number(self.snr_db[level])} dB with {level} calibration"

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the chip."""
        fields: dict[str, Any] = {
            "chip": self.index,
            "snr_db": self.snr_db,
            "r": self.nominal.r,
            "bias": self.bias,
            "sigma": self.sigma,
            "hdr_db": self.hdr_db,
        }
        if self.sigmas is not None:
            fields["sigmas"] = self.sigmas
        fields["enob"] = {level: enob(hdr_db) for level, hdr_db in self.hdr_db.items()}
        return fields

    def _csv_variables(self) -> dict[str, Variable]:
        """The variables of a CSV file: the chip's SNR at each calibration level, and its bias and σ
        over R."""
        dims, bias, sigma = ("level", "r"), list(self.bias.values()), list(self.sigma.values())
        return {
            "snr_db": Variable("level", list(self.snr_db.values()), "dB", "SNR"),
            "bias": Variable(dims, bias, DIMENSIONLESS, "bias of the estimate"),
            "sigma": Variable(dims, sigma, DIMENSIONLESS, "standard deviation of the estimate"),
            "level": level_coordinate(list(self.snr_db)),
            "r": r_coordinate(self.nominal.r),
        }

    def _variables(self) -> dict[str, Variable]:
        """The variables of the CSV file, and the transfer curve of each cell, for `to_xarray`."""
        unit = self.nominal.reading_unit
        return self._csv_variables() | {
            "side": Variable("side", list(_SIDES[: len(self.h)]), DIMENSIONLESS, "side"),
            "x": Variable("x", self.x, SIGNAL_UNITS, "input"),
            "h": Variable(("side", "lane", "x"), self.h, unit, "transfer curve of a cell"),
        }

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas`: the calibration levels, the error over R, and the cells'
        curves."""
        levels, r = list(self.snr_db), self.nominal.r
        hdr_db = np.array([self.hdr_db.get(level, np.nan) for level in levels])
        snr_db = np.array(list(self.snr_db.values()))
        by_level = {
            "level": levels,
            "snr_db": snr_db,
            "hdr_db": hdr_db,
            "enob": enob(hdr_db),
            "failed": ~np.isfinite(snr_db),
        }
        bias = np.concatenate(list(self.bias.values()))
        sigma = np.concatenate(list(self.sigma.values()))
        by_r = {
            "level": np.repeat(levels, len(r)),
            "r": np.tile(r, len(levels)),
            "bias": bias,
            "sigma": sigma,
            "error": np.hypot(bias, sigma),
        }
        side, lane, point = np.indices(self.h.shape).reshape(3, -1)
        by_cell = {
            "side": np.array(_SIDES)[side],
            "lane": lane,
            "x": self.x[point],
            "h": self.h.ravel(),
        }
        return {
            "levels": TidyTable(("level",), by_level),
            "error": TidyTable(("level", "r"), by_r),
            "cells": TidyTable(("side", "lane", "x"), by_cell),
        }

    def _level_table(self) -> Table:
        """The chip's figures at each calibration level, with the chosen one highlighted."""
        rows = [
            (
                level,
                number(snr_db),
                number(self.hdr_db.get(level), ".1f"),
                number(np.abs(self.bias[level]).max(), ".4f"),
                LEVEL_MEANINGS[level],
            )
            for level, snr_db in self.snr_db.items()
        ]
        heads = ("Calibration", f"SNR of {self._name} (dB)", "HDR (dB)", "Largest bias", "Uses")
        chosen = list(self.snr_db).index(self.calibration)
        return Table(heads, rows, "lrrrt", highlight=chosen, page_only=["Uses"])

    def _overlay(self) -> MismatchOverlay:
        """What the chip adds to the nominal correlator's panels and to its SNR budget."""
        level, lanes = self.calibration, self.h.shape[1]
        cell_count = lanes if self.nominal.is_whole else 2 * lanes
        return MismatchOverlay(
            x=self.x,
            low=self.h.min(axis=(0, 1)),
            high=self.h.max(axis=(0, 1)),
            label=f"all {cell_count:,} cells",
            step_db=self.snr_db[level] - self.nominal.snr_db,
            step_label=f"{self._name} with {level} calibration",
            level=level,
        )

    def _view(self) -> View:
        """The chip's figures at each calibration level, with panels of its cells, bias and
        error."""
        table, overlay = self._level_table(), self._overlay()
        chip_panels = bind_panels(self, chip_bias=_draw_bias, chip_error=_draw_error)
        nominal_cell_panels = cell_panels(self.nominal, overlay)
        first_two_names = list(nominal_cell_panels)[:2]
        section = Section(self._name.capitalize(), [Panels(chip_panels), table])
        distance = f"it lies {self.sigmas:.1f}σ from the nominal chip" if self.sigmas else ""
        return View(
            brief=[table, distance],
            panels=select_panels(nominal_cell_panels, *first_two_names) | chip_panels,
            main_panel="chip_error",
            sections=nominal_sections(self.nominal, overlay, [section]),
            transistors=self.nominal.devices,
            left_out=self.nominal.left_out,
        )


def _draw_error(ax: Axes, result: Chip) -> None:
    """Draw the chip's rms error against R at each calibration level, and the bound."""
    for level, bias in result.bias.items():
        ax.plot(
            result.nominal.r,
            np.hypot(bias, result.sigma[level]),
            color=LEVEL_COLORS[level],
            linewidth=2.2 if level == result.calibration else 1.2,
            marker=r_marker(result.nominal.r),
            label=f"{level}, {number(result.snr_db[level])} dB",
        )
    draw_cramer_rao(ax, result.nominal)
    ax.set_title(f"Error of {result._name}, by calibration")
    legend_above_data(ax, columns=2)


def _draw_bias(ax: Axes, result: Chip) -> None:
    """Draw the chip's bias against R at each calibration level."""
    marker = r_marker(result.nominal.r)
    for level, bias in result.bias.items():
        ax.plot(result.nominal.r, bias, color=LEVEL_COLORS[level], marker=marker, label=level)
    ax.set(title=f"Bias of {result._name}", ylabel="mean estimate − R")
    label_r_axis(ax)
    legend_above_data(ax, columns=3)
