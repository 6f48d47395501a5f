"""A piecewise-linear mixture, and its table and panels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.text import counted
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.theory.curves.mixture import Mixture, mixture
from analogcorr.views.axes import legend_above_data
from analogcorr.views.blocks import Table, bound
from analogcorr.views.style import BLUE, GREEN, ORANGE, ROLES
from analogcorr.views.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decomposition(Result):
    """h = offset + gain·Σ wₗ·max(|x|, αₗ) + residual, with `weights` that add up to 1.

    The residual holds two parts that no mixture can: `odd`, which is (h(x) − h(−x))/2, and
    `concave`, which is how far the even part is from the nearest convex function. The remainder
    comes from having few terms. All are over `x`, in signal units.
    rms_error, max_error: of each of the three; the rms is weighted as the fit is.
    g, mixture_g, snr_db, mixture_snr_db: of the curve and of the mixture, each self-calibrated.
    """

    kind = "decomposition"
    _is_calibrated = False

    weights: Array
    knots: Array
    gain: float
    offset: float
    x: Array
    h: Array
    residual: Array
    odd: Array
    concave: Array
    rms_error: dict[str, float]
    max_error: dict[str, float]
    r: Array
    g: Array
    mixture_g: Array
    snr_db: float
    mixture_snr_db: float

    @property
    def mixture(self) -> Mixture:
        """The mixture without gain and offset, which can serve as the target of a command."""
        return mixture(self.weights, self.knots)

    def headline(self) -> str:
        rms = self.rms_error
        return (
            f"{counted(len(self.knots), 'term')}, gain {self.gain:.3g}, rms residual "
            f"{rms['residual']:.2g} (odd {rms['odd']:.2g}, concave {rms['concave']:.2g})"
        )

    def _summary(self) -> dict[str, Any]:
        return self._named("weights knots gain offset rms_error max_error snr_db mixture_snr_db")

    def _table(self) -> dict[str, Any]:
        data = {"knot": ("term", self.knots), "weight": ("term", self.weights)}
        return data | {"term": np.arange(1, len(self.knots) + 1)} | self._named("gain offset")

    def _data(self) -> dict[str, Any]:
        data = self._table() | self._along("x", "h residual odd concave x")
        return data | self._along("r", "g mixture_g r") | self._named("snr_db mixture_snr_db")

    def _view(self) -> View:
        terms = [
            (f"{w:.4f}", f"{knot:.4f}") for w, knot in zip(self.weights, self.knots, strict=True)
        ]
        snr = f"SNR {number(self.snr_db)} dB; of the mixture, {number(self.mixture_snr_db)} dB"
        return View(
            brief=[self.headline(), Table(["weight w", "knot α"], terms, "rr"), snr],
            panels=bound(self, _curves, _terms, _rest),
        )


def _curves(ax: Axes, result: Decomposition) -> None:
    """The curve and its mixture."""
    ax.plot(result.x, result.h, label="curve", **ROLES["simulated"])
    ax.plot(result.x, result.h - result.residual, label="mixture", **ROLES["ideal"])
    ax.set(xlabel="x (signal units)", ylabel="h (signal units)", title="Transfer curve")
    ax.legend()


def _terms(ax: Axes, result: Decomposition) -> None:
    """The weights at their knots."""
    ax.vlines(result.knots, 0, result.weights, color=BLUE)
    ax.plot(result.knots, result.weights, "o", color=BLUE, clip_on=False)
    ax.set(xlabel="knot α (signal units)", ylabel="weight w", ylim=(0, 1.1 * result.weights.max()))
    ax.set_xlim(0, 1.15 * max(result.knots.max(), result.x[-1] / 8))
    ax.set_title(f"{counted(len(result.knots), 'term')}, gain {result.gain:.3g}")


def _rest(ax: Axes, result: Decomposition) -> None:
    """The residual and its parts."""
    ax.plot(result.x, result.residual, label="all of it", **ROLES["simulated"])
    ax.plot(result.x, result.odd, color=ORANGE, linestyle="--", label="odd part")
    ax.plot(result.x, result.concave, color=GREEN, linestyle="-.", label="concave part")
    ax.set(xlabel="x (signal units)", ylabel="h − mixture (signal units)")
    ax.set_title(f"Residual, {result.rms_error['residual']:.2g} rms")
    legend_above_data(ax, 3)
