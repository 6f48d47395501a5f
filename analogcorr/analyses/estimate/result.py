"""An estimate of R, and its panels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.views.blocks import bound
from analogcorr.views.style import BAND, BLUE, RIVALS, ROLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Result):
    """The correlation of n pairs of samples, as the correlator reads it.

    interval: holds the true R with probability `confidence`, if the pairs are independent.
    sums: S₊ and S₋. scale: what x and y were divided by; their own rms if `standardized`.
    references: the estimates of `pearson` and of the `sign` correlator.
    points: up to 500 of the pairs as the cells saw them, shape (2, some).
    """

    kind = "estimate"

    r: float
    interval: tuple[float, float]
    confidence: float
    n: int
    readout: str
    hadamard: bool
    standardized: bool
    scale: tuple[float, float]
    sums: tuple[float, float]
    references: dict[str, float]
    points: Array

    def headline(self) -> str:
        low, high = self.interval
        digits = int(np.clip(1 - math.floor(math.log10(high - low or 1.0)), 3, 8))
        return (
            f"R = {self.r:.{digits}f}, {self.confidence:.0%} interval {low:.{digits}f} to "
            f"{high:.{digits}f}, from {self.n:,} pairs"
        )

    def _summary(self) -> dict[str, Any]:
        return self._named(
            "r interval confidence n readout hadamard standardized scale sums references"
        )

    def _data(self) -> dict[str, Any]:
        low, high = self.interval
        return {"r": self.r, "low": low, "high": high, "n": self.n, **self.references}

    def _view(self) -> View:
        rivals = ", ".join(f"{RIVALS[name][0]} {r:.3f}" for name, r in self.references.items())
        return View(brief=[self.headline(), rivals], panels=bound(self, _cloud, _estimates))


def _cloud(ax: Axes, result: Estimate) -> None:
    """The samples as the cells saw them."""
    ax.plot(*result.points, "o", color=BLUE, markersize=2.5, alpha=0.5, markeredgewidth=0)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="x (signal units)", ylabel="y (signal units)")
    after = " after Hadamard" if result.hadamard else ""
    ax.set_title(f"{result.points.shape[1]:,} of the pairs{after}")


def _estimates(ax: Axes, result: Estimate) -> None:
    """The estimate beside those of the rivals."""
    low, high = result.interval
    ax.axvspan(low, high, color=BLUE, **BAND)
    rows = [(f"{result.readout} readout", BLUE, result.r)]
    rows += [(*RIVALS[name], value) for name, value in result.references.items()]
    for row, (_, color, value) in enumerate(rows):
        ax.plot(value, row, "o", color=color, markersize=7)
    ax.plot([low, high], [0, 0], marker="|", markersize=10, **ROLES["simulated"])
    ax.set_yticks(range(len(rows)), [name.replace(" ", "\n") for name, _, _ in rows])
    ax.margins(x=0.3)
    ax.locator_params(axis="x", nbins=5)
    ax.set(xlabel="estimate of R", ylim=(len(rows) - 0.5, -0.5))
    ax.set_title(f"Estimate and {result.confidence:.0%} interval")
