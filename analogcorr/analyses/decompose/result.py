"""The result of `decompose`: a curve as a piecewise-linear mixture, with its panels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.text import count_noun
from analogcorr.results.result import Result
from analogcorr.results.variables import (
    DIMENSIONLESS,
    SIGNAL_UNITS,
    TidyTable,
    Variable,
    r_coordinate,
    scalar,
)
from analogcorr.results.view import View
from analogcorr.theory.curves.mixture import Mixture, mixture
from analogcorr.views.axes import legend_above_data
from analogcorr.views.blocks import Table, bind_panels
from analogcorr.views.style import BLUE, GREEN, ORANGE, ROLES
from analogcorr.views.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decomposition(Result):
    """A transfer curve as a sum of straight pieces, as `decompose` returns it.

    h(x) = offset + gain·Σ wₗ·max(|x|, αₗ) + residual(x). The residual holds two parts that no such
    mixture can, `odd` and `concave`, and a remainder that comes from having few terms.

    Attributes
    ----------
    weights : ndarray
        The weights wₗ, which add up to 1.
    knots : ndarray
        The knots αₗ in signal units.
    gain : float
        The factor on the sum.
    offset : float
        The constant term in signal units.
    mixture : Mixture
        The sum without gain and offset, as a target for another function.
    x, h, residual : ndarray
        The inputs, the curve and what the mixture leaves of it, in signal units.
    odd : ndarray
        (h(x) − h(−x))/2 in signal units.
    concave : ndarray
        How far the curve's even part is from the nearest convex function, in signal units.
    rms_error, max_error : dict of str to float
        The size of ``residual``, ``odd`` and ``concave`` in signal units. The rms is weighted as
        the fit is.
    r : ndarray
        The values of the true correlation R.
    g, mixture_g : ndarray
        The mean reading at each R through the curve and through the mixture, in signal units.
    snr_db, mixture_snr_db : float
        The SNR in dB of the curve and of the mixture, each with its own calibration.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The tables of `to_pandas` are ``"terms"``, with a row for each knot; ``"curve"``, with one for
    each x; and ``"response"``, with one for each R.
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
        """Return the number of terms, the gain and the residual in one line."""
        rms = self.rms_error
        return (
            f"{count_noun(len(self.knots), 'term')}, gain {self.gain:.3g}, rms residual "
            f"{rms['residual']:.2g} (odd {rms['odd']:.2g}, concave {rms['concave']:.2g})"
        )

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the mixture."""
        return {
            "weights": self.weights,
            "knots": self.knots,
            "gain": self.gain,
            "offset": self.offset,
            "rms_error": self.rms_error,
            "max_error": self.max_error,
            "snr_db": self.snr_db,
            "mixture_snr_db": self.mixture_snr_db,
        }

    def _csv_variables(self) -> dict[str, Variable]:
        """The variables of a CSV file: the knot and weight of each term, and the mixture's gain and
        offset."""
        return {
            "knot": Variable("term", self.knots, SIGNAL_UNITS, "knot α"),
            "weight": Variable("term", self.weights, DIMENSIONLESS, "weight w"),
            "term": Variable("term", np.arange(1, len(self.knots) + 1), DIMENSIONLESS, "term"),
            "gain": scalar(self.gain, DIMENSIONLESS, "gain of the mixture"),
            "offset": scalar(self.offset, SIGNAL_UNITS, "offset of the mixture"),
        }

    def _variables(self) -> dict[str, Variable]:
        """The terms, the curve and its parts over x, g(R), and the SNRs, for `to_xarray`."""
        return self._csv_variables() | {
            "h": Variable("x", self.h, SIGNAL_UNITS, "transfer curve"),
            "residual": Variable("x", self.residual, SIGNAL_UNITS, "curve less mixture"),
            "odd": Variable("x", self.odd, SIGNAL_UNITS, "odd part"),
            "concave": Variable("x", self.concave, SIGNAL_UNITS, "concave part"),
            "x": Variable("x", self.x, SIGNAL_UNITS, "input"),
            "g": Variable("r", self.g, SIGNAL_UNITS, "mean reading"),
            "mixture_g": Variable("r", self.mixture_g, SIGNAL_UNITS, "mixture's mean reading"),
            "r": r_coordinate(self.r),
            "snr_db": scalar(self.snr_db, "dB", "SNR of the curve"),
            "mixture_snr_db": scalar(self.mixture_snr_db, "dB", "SNR of the mixture"),
        }

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas`: the mixture's terms, the curve and the response."""
        variables = self._variables()
        return {
            "terms": TidyTable.along("term", variables),
            "curve": TidyTable.along("x", variables),
            "response": TidyTable.along("r", variables),
        }

    def _view(self) -> View:
        """The table of terms and the SNRs, with panels of the curve, the terms and the residual."""
        terms = [
            (f"{weight:.4f}", f"{knot:.4f}")
            for weight, knot in zip(self.weights, self.knots, strict=True)
        ]
        snr = f"SNR {number(self.snr_db)} dB; of the mixture, {number(self.mixture_snr_db)} dB"
        return View(
            brief=[self.headline(), Table(["weight w", "knot α"], terms, "rr"), snr],
            panels=bind_panels(self, curve=_draw_curve, terms=_draw_terms, residual=_draw_residual),
        )


def _draw_curve(ax: Axes, result: Decomposition) -> None:
    """Draw the transfer curve and the mixture that is fitted to it."""
    ax.plot(result.x, result.h, label="curve", **ROLES["simulated"])
    ax.plot(result.x, result.h - result.residual, label="mixture", **ROLES["ideal"])
    ax.set(xlabel="x (signal units)", ylabel="h (signal units)", title="Transfer curve")
    ax.legend()


def _draw_terms(ax: Axes, result: Decomposition) -> None:
    """Draw each term as a stem at its knot, as high as its weight."""
    ax.vlines(result.knots, 0, result.weights, color=BLUE)
    ax.plot(result.knots, result.weights, "o", color=BLUE, clip_on=False)
    ax.set(xlabel="knot α (signal units)", ylabel="weight w", ylim=(0, 1.1 * result.weights.max()))
    # A single knot at 0 would otherwise leave the axis no width.
    ax.set_xlim(0, 1.15 * max(result.knots.max(), result.x[-1] / 8))
    ax.set_title(f"{count_noun(len(result.knots), 'term')}, gain {result.gain:.3g}")


def _draw_residual(ax: Axes, result: Decomposition) -> None:
    """Draw what the mixture leaves of the curve, and the odd and concave parts of that."""
    ax.plot(result.x, result.residual, label="all of it", **ROLES["simulated"])
    ax.plot(result.x, result.odd, color=ORANGE, linestyle="--", label="odd part")
    ax.plot(result.x, result.concave, color=GREEN, linestyle="-.", label="concave part")
    ax.set(xlabel="x (signal units)", ylabel="h − mixture (signal units)")
    ax.set_title(f"Residual, {result.rms_error['residual']:.2g} rms")
    legend_above_data(ax, columns=3)
