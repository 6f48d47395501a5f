"""Sampled errors, and their table and panels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.theory.calibration.accuracy import snr_db
from analogcorr.views.axes import R_LABEL, legend_above_data
from analogcorr.views.blocks import Table, bound
from analogcorr.views.style import BLUE, RIVALS, ROLES
from analogcorr.views.wording import number, plain_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_OVER_R = "g g_se var_f bias bias_se sigma sigma_se error error_se"
_OVER_R += " first_order_g first_order_bias first_order_sigma crb_sigma"
_SCALARS = "snr_db snr_se_db first_order_snr_db crb_snr_db"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sampling(Result):
    """`trials` estimates at each correlation in `r`. Arrays are over `r`.

    *_se: standard errors.
    g, var_f: the mean of S₊ − S₋, and n times its variance. error: the rms of estimate − R.
    first_order_*, crb_*: from quadrature, and so for Gaussian inputs whatever `distribution` is.
    reference_error: the rms error of `pearson` and of the `sign` correlator on the same records.
    chip: the mismatched chip that was sampled, or None for nominal cells.
    hdr_db: measured against the nominal correlator on the same records; None if this is that one.
    """

    kind = "sampling"

    n: int
    trials: int
    distribution: str
    hadamard: bool
    chip: int | None
    calibration: str
    r: Array
    g: Array
    g_se: Array
    var_f: Array
    bias: Array
    bias_se: Array
    sigma: Array
    sigma_se: Array
    error: Array
    error_se: Array
    first_order_g: Array
    first_order_bias: Array
    first_order_sigma: Array
    crb_sigma: Array
    reference_error: dict[str, Array]
    snr_db: float
    snr_se_db: float
    first_order_snr_db: float
    crb_snr_db: float
    hdr_db: float | None = None
    first_order_hdr_db: float | None = None

    @property
    def reference_snr_db(self) -> dict[str, float]:
        """The SNR of `pearson` and of the `sign` correlator."""
        return {name: float(snr_db(error)) for name, error in self.reference_error.items()}

    def headline(self) -> str:
        return (
            f"sampled SNR {self.snr_db:.2f} ± {self.snr_se_db:.2f} dB (first order "
            f"{plain_number(self.first_order_snr_db)}, bound {self.crb_snr_db:.2f})"
        )

    def _summary(self) -> dict[str, Any]:
        found = self._named(f"{_SCALARS} reference_snr_db n trials distribution hadamard chip")
        found |= self._named("" if self.hdr_db is None else "hdr_db first_order_hdr_db")
        return found | self._named(f"calibration r {_OVER_R} reference_error")

    def _data(self) -> dict[str, Any]:
        rivals = {f"{name}_error": ("r", error) for name, error in self.reference_error.items()}
        return self._along("r", f"r {_OVER_R}") | rivals | self._named(f"{_SCALARS} trials")

    def _view(self) -> View:
        inputs = f"{self.distribution} inputs" + ", transformed" * self.hadamard
        where = f"each of {len(self.r)} values" if len(self.r) > 1 else "one value"
        rows = [
            ("sampled", number(self.snr_db), f"± {self.snr_se_db:.2f}"),
            ("first order, Gaussian", number(self.first_order_snr_db), ""),
            ("Cramér–Rao bound, Gaussian", number(self.crb_snr_db), ""),
            *((RIVALS[name][0], number(snr), "") for name, snr in self.reference_snr_db.items()),
        ]
        records = f"{self.trials:,} records at {where} of R; {inputs}"
        table = Table(["", "SNR (dB)", ""], rows, "lrr")
        sampled, theory = (number(each, ".1f") for each in (self.hdr_db, self.first_order_hdr_db))
        hdr = f"HDR: sampled {sampled} dB, first order {theory} dB"
        return View(
            brief=[records, table, hdr * (self.hdr_db is not None)],
            panels=bound(self, _errors, _biases),
        )


def _points(ax: Axes, r: Array, values: Array, error: Array, label: str) -> None:
    style: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "none", "color": BLUE}
    ax.errorbar(r, values, 2 * error, elinewidth=1, label=label, **style)


def _gaussian_note(result: Sampling) -> str:
    return "" if result.distribution == "gaussian" else " (Gaussian)"


def _errors(ax: Axes, result: Sampling) -> None:
    """The rms error, with the bound and the rivals."""
    r, note = result.r, _gaussian_note(result)
    sampled = f"sampled, {result.snr_db:.2f} ± {result.snr_se_db:.2f} dB"
    _points(ax, r, result.error, result.error_se, sampled)
    theory = np.hypot(result.first_order_bias, result.first_order_sigma)
    label = f"first order{note}, {number(result.first_order_snr_db)} dB"
    ax.plot(r, theory, label=label, **ROLES["ideal"])
    label = f"bound{note}, {result.crb_snr_db:.2f} dB"
    ax.plot(r, result.crb_sigma, label=label, **ROLES["bound"])
    for name, error in result.reference_error.items():
        text, color = RIVALS[name]
        label = f"{text}, {result.reference_snr_db[name]:.2f} dB"
        ax.plot(r, error, color=color, linewidth=1, label=label)
    inputs = result.distribution.capitalize() + (" + Hadamard" if result.hadamard else " inputs")
    ax.set(xlabel=R_LABEL, ylabel="rms error of the estimate", ylim=(0, None))
    ax.set_title(f"{inputs}, N = {result.n:,}")
    legend_above_data(ax)


def _biases(ax: Axes, result: Sampling) -> None:
    """The sampled bias against the first-order one."""
    r, note = result.r, _gaussian_note(result)
    _points(ax, r, result.bias, result.bias_se, "sampled, ± 2 standard errors")
    ax.plot(r, result.first_order_bias, label=f"first order{note}", **ROLES["ideal"])
    ax.set(xlabel=R_LABEL, ylabel="mean estimate − R")
    chip = "" if result.chip is None else f" of chip {result.chip}"
    ax.set_title(f"Bias{chip}, {result.trials:,} trials at each R")
    legend_above_data(ax, 2)
