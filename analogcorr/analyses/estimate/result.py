"""The result of `estimate`: the correlation of a user's samples, with its panels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.results.result import Result
from analogcorr.results.variables import DIMENSIONLESS, TidyTable, Variable, scalar
from analogcorr.results.view import View
from analogcorr.views.blocks import bind_panels
from analogcorr.views.style import BAND, BLUE, RIVALS, ROLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Result):
    """The correlation R of pairs of samples as a correlator reads it, as `estimate` returns it.

    Attributes
    ----------
    r : float
        The estimate of R.
    interval : tuple of float
        The ends of an interval that holds the true R with probability `confidence`, if the pairs
        are independent.
    confidence : float
        That probability, from 0 to 1.
    n : int
        The number of pairs.
    references : dict of str to float
        The estimates of the sample's ``pearson`` coefficient and of the ``sign`` correlator.
    readout : str
        How the two sums became a reading: ``difference``, ``ratio`` or ``joint``.
    sums : tuple of float
        The sums S₊ and S₋: in volts for a circuit on shared nodes, or else in signal units.
    scale : tuple of float
        What x and y were divided by, in the units of your samples.
    standardized : bool
        Whether that was their own rms.
    hadamard : bool
        Whether the samples went through a Hadamard transform first.
    points : ndarray
        Up to 500 of the pairs as the cells saw them, in signal units, shape (2, pairs).

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The tables of `to_pandas` are ``"estimate"``, with a single row, so that several results can be
    concatenated; and ``"points"``, with a row for each of `points`.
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
        """Return the estimate and its interval in one line."""
        low, high = self.interval
        # Enough decimals to show two significant digits of the interval's width.
        digits = int(np.clip(1 - math.floor(math.log10(high - low or 1.0)), 3, 8))
        return (
            f"R = {self.r:.{digits}f}, {self.confidence:.0%} interval {low:.{digits}f} to "
            f"{high:.{digits}f}, from {self.n:,} pairs"
        )

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the estimate."""
        return {
            "r": self.r,
            "interval": self.interval,
            "confidence": self.confidence,
            "n": self.n,
            "readout": self.readout,
            "hadamard": self.hadamard,
            "standardized": self.standardized,
            "scale": self.scale,
            "sums": self.sums,
            "references": self.references,
        }

    def _variables(self) -> dict[str, Variable]:
        """The estimate of R, its interval, the count of samples, and the rivals' estimates, for
        `to_xarray`."""
        low, high = self.interval
        variables = {
            "r": scalar(self.r, DIMENSIONLESS, "estimate of R"),
            "low": scalar(low, DIMENSIONLESS, "lower end of the interval"),
            "high": scalar(high, DIMENSIONLESS, "upper end of the interval"),
            "n": scalar(self.n, DIMENSIONLESS, "pairs of samples"),
        }
        for name, r in self.references.items():
            variables[name] = scalar(r, DIMENSIONLESS, f"estimate of the {RIVALS[name].label}")
        return variables

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas`: the estimate, in one row, and the stored pairs of samples."""
        figures = {name: variable.values for name, variable in self._variables().items()}
        x, y = self.points
        return {
            "estimate": TidyTable.of_rows(
                ("target",), [{"target": self.provenance.target, **figures}]
            ),
            "points": TidyTable(("point",), {"point": np.arange(len(x)), "x": x, "y": y}),
        }

    def _view(self) -> View:
        """The estimate beside its rivals', with panels of the samples and of the estimates."""
        rivals = ", ".join(f"{RIVALS[name].label} {r:.3f}" for name, r in self.references.items())
        return View(
            brief=[self.headline(), rivals],
            panels=bind_panels(self, samples=_draw_samples, estimates=_draw_estimates),
            main_panel="estimates",
        )


def _draw_samples(ax: Axes, result: Estimate) -> None:
    """Draw y against x for the samples as the cells saw them."""
    ax.plot(*result.points, "o", color=BLUE, markersize=2.5, alpha=0.5, markeredgewidth=0)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="x (signal units)", ylabel="y (signal units)")
    after = " after Hadamard" if result.hadamard else ""
    ax.set_title(f"{result.points.shape[1]:,} of the pairs{after}")


def _draw_estimates(ax: Axes, result: Estimate) -> None:
    """Draw the estimate with its interval, and under it the estimates of the rivals."""
    low, high = result.interval
    ax.axvspan(low, high, color=BLUE, **BAND)
    ax.plot(result.r, 0, "o", color=BLUE, markersize=7)
    labels = [f"{result.readout} readout"]
    for row, (name, r) in enumerate(result.references.items(), start=1):
        ax.plot(r, row, "o", color=RIVALS[name].color, markersize=7)
        labels.append(RIVALS[name].label)
    ax.plot([low, high], [0, 0], marker="|", markersize=10, **ROLES["simulated"])
    ax.set_yticks(range(len(labels)), [label.replace(" ", "\n") for label in labels])
    ax.margins(x=0.3)
    ax.locator_params(axis="x", nbins=5)
    ax.set(xlabel="estimate of R", ylim=(len(labels) - 0.5, -0.5))
    ax.set_title(f"Estimate and {result.confidence:.0%} interval")
