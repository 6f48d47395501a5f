"""The result of `sample`: errors measured from random records, with their table and panels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.results.result import Result
from analogcorr.results.variables import (
    DIMENSIONLESS,
    TidyTable,
    Variable,
    infer_reading_unit,
    r_coordinate,
    scalar,
    squared,
)
from analogcorr.results.view import View
from analogcorr.theory.calibration.accuracy import snr_db
from analogcorr.views.axes import R_LABEL, legend_above_data
from analogcorr.views.blocks import Table, bind_panels
from analogcorr.views.style import BLUE, RIVALS, ROLES
from analogcorr.views.wording import number, plain_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sampling(Result):
    """The error of a correlator as measured from random records, as `sample` returns it.

    Every array has a value for each of `r`. Those from first-order theory and the bound are for
    Gaussian inputs, whatever `distribution` is.

    Attributes
    ----------
    snr_db, snr_se_db : float
        The measured SNR and its standard error, in dB.
    first_order_snr_db, crb_snr_db : float
        The SNR in dB of first-order theory and of the Cramér–Rao bound.
    reference_snr_db : dict of str to float
        The SNR in dB of the ``pearson`` coefficient and the ``sign`` correlator on these records.
    hdr_db, first_order_hdr_db : float or None
        The HDR in dB against the nominal correlator, as measured on the same records and from
        theory. None if this is the nominal correlator.
    r : ndarray
        The values of the true correlation R.
    bias, sigma, error : ndarray
        The mean, the standard deviation and the rms of the estimate less R.
    g : ndarray
        The mean of the reading S₊ − S₋, in `reading_unit`.
    var_f : ndarray
        `n` times its variance, in `reading_unit` squared.
    g_se, bias_se, sigma_se, error_se : ndarray
        The standard errors of `g`, `bias`, `sigma` and `error`.
    first_order_g, first_order_bias, first_order_sigma : ndarray
        What first-order theory gives for `g`, `bias` and `sigma`.
    crb_sigma : ndarray
        The least standard deviation of any unbiased estimate from as many samples.
    reference_error : dict of str to ndarray
        The rms error of the ``pearson`` coefficient and of the ``sign`` correlator.
    n, trials : int
        The samples in a record, and the records at each R.
    distribution : str
        The name of the inputs' distribution.
    hadamard : bool
        Whether the records went through a Hadamard transform first.
    chip : int or None
        The mismatched chip that was sampled, or None for nominal cells.
    calibration : str
        The calibration level.
    reading_unit : str
        ``"V"`` for a circuit on shared nodes, or else ``"signal units"``. Empty in an older file.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The table of `to_pandas`, ``"response"``, has a row for each R.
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
    reading_unit: str = ""

    @property
    def reference_snr_db(self) -> dict[str, float]:
        """The SNR in dB of the `pearson` coefficient and of the `sign` correlator."""
        return {name: float(snr_db(error)) for name, error in self.reference_error.items()}

    def headline(self) -> str:
        """Return the measured SNR in one line, beside first-order theory and the bound."""
        return (
            f"sampled SNR {self.snr_db:.2f} ± {self.snr_se_db:.2f} dB (first order "
            f"{plain_number(self.first_order_snr_db)}, bound {self.crb_snr_db:.2f})"
        )

    def _correlator_variables(self) -> dict[str, Variable]:
        """R, and the correlator's own measured and theoretical arrays over it."""
        unit = self.reading_unit or infer_reading_unit(self.provenance)

        def of_estimate(values: Array, long_name: str) -> Variable:
            return Variable("r", values, DIMENSIONLESS, long_name)

        return {
            "r": r_coordinate(self.r),
            "g": Variable("r", self.g, unit, "mean reading"),
            "g_se": Variable("r", self.g_se, unit, "standard error of the mean reading"),
            "var_f": Variable("r", self.var_f, squared(unit), "N times the reading's variance"),
            "bias": of_estimate(self.bias, "bias of the estimate"),
            "bias_se": of_estimate(self.bias_se, "standard error of the bias"),
            "sigma": of_estimate(self.sigma, "standard deviation of the estimate"),
            "sigma_se": of_estimate(self.sigma_se, "standard error of the standard deviation"),
            "error": of_estimate(self.error, "rms error of the estimate"),
            "error_se": of_estimate(self.error_se, "standard error of the rms error"),
            "first_order_g": Variable("r", self.first_order_g, unit, "mean reading in theory"),
            "first_order_bias": of_estimate(self.first_order_bias, "bias in theory"),
            "first_order_sigma": of_estimate(
                self.first_order_sigma, "standard deviation in theory"
            ),
            "crb_sigma": of_estimate(self.crb_sigma, "Cramér–Rao bound"),
        }

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the trials."""
        fields: dict[str, Any] = {
            "snr_db": self.snr_db,
            "snr_se_db": self.snr_se_db,
            "first_order_snr_db": self.first_order_snr_db,
            "crb_snr_db": self.crb_snr_db,
            "reference_snr_db": self.reference_snr_db,
            "n": self.n,
            "trials": self.trials,
            "distribution": self.distribution,
            "hadamard": self.hadamard,
            "chip": self.chip,
        }
        if self.hdr_db is not None:
            fields |= {"hdr_db": self.hdr_db, "first_order_hdr_db": self.first_order_hdr_db}
        fields["calibration"] = self.calibration
        fields |= {name: variable.values for name, variable in self._correlator_variables().items()}
        fields["reference_error"] = self.reference_error
        return fields

    def _variables(self) -> dict[str, Variable]:
        """The correlator's arrays over R, the rivals' errors, and the SNRs, for `to_xarray`."""
        variables = self._correlator_variables()
        for name, error in self.reference_error.items():
            long_name = f"rms error of the {RIVALS[name].label}"
            variables[f"{name}_error"] = Variable("r", error, DIMENSIONLESS, long_name)
        return variables | {
            "snr_db": scalar(self.snr_db, "dB", "measured SNR"),
            "snr_se_db": scalar(self.snr_se_db, "dB", "standard error of the SNR"),
            "first_order_snr_db": scalar(self.first_order_snr_db, "dB", "SNR in theory"),
            "crb_snr_db": scalar(self.crb_snr_db, "dB", "SNR of the Cramér–Rao bound"),
            "trials": scalar(self.trials, DIMENSIONLESS, "records at each R"),
        }

    def _tidy_tables(self) -> dict[str, TidyTable]:
        return {"response": TidyTable.along("r", self._variables())}

    def _view(self) -> View:
        """The sampled SNR beside theory and the rivals, with panels of the error and the bias."""
        r_values = f"each of {len(self.r)} values" if len(self.r) > 1 else "one value"
        records = f"{self.trials:,} records at {r_values} of R; {self.distribution} inputs"
        if self.hadamard:
            records += ", transformed"
        rows = [
            ("sampled", number(self.snr_db), f"± {self.snr_se_db:.2f}"),
            ("first order, Gaussian", number(self.first_order_snr_db), ""),
            ("Cramér–Rao bound, Gaussian", number(self.crb_snr_db), ""),
        ]
        for name, rival_snr_db in self.reference_snr_db.items():
            rows.append((RIVALS[name].label, number(rival_snr_db), ""))
        hdr = ""
        if self.hdr_db is not None:
            sampled, theory = number(self.hdr_db, ".1f"), number(self.first_order_hdr_db, ".1f")
            hdr = f"HDR: sampled {sampled} dB, first order {theory} dB"
        return View(
            brief=[records, Table(["", "SNR (dB)", ""], rows, "lrr"), hdr],
            panels=bind_panels(self, error=_draw_error, bias=_draw_bias),
        )


def _draw_measured(ax: Axes, r: Array, values: Array, standard_error: Array, label: str) -> None:
    """Draw measured values as dots, with bars of two standard errors to either side."""
    dots: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "none", "color": BLUE}
    ax.errorbar(r, values, 2 * standard_error, elinewidth=1, label=label, **dots)


def _gaussian_note(result: Sampling) -> str:
    """What a legend adds to a theoretical curve if the sampled inputs were not Gaussian."""
    return "" if result.distribution == "gaussian" else " (Gaussian)"


def _draw_error(ax: Axes, result: Sampling) -> None:
    """Draw the measured rms error against R, with theory, the bound and the rivals."""
    r, note = result.r, _gaussian_note(result)
    label = f"sampled, {result.snr_db:.2f} ± {result.snr_se_db:.2f} dB"
    _draw_measured(ax, r, result.error, result.error_se, label)
    theory = np.hypot(result.first_order_bias, result.first_order_sigma)
    label = f"first order{note}, {number(result.first_order_snr_db)} dB"
    ax.plot(r, theory, label=label, **ROLES["ideal"])
    label = f"bound{note}, {result.crb_snr_db:.2f} dB"
    ax.plot(r, result.crb_sigma, label=label, **ROLES["bound"])
    for name, error in result.reference_error.items():
        rival = RIVALS[name]
        label = f"{rival.label}, {result.reference_snr_db[name]:.2f} dB"
        ax.plot(r, error, color=rival.color, linewidth=1, label=label)
    inputs = result.distribution.capitalize() + (" + Hadamard" if result.hadamard else " inputs")
    ax.set(xlabel=R_LABEL, ylabel="rms error of the estimate", ylim=(0, None))
    ax.set_title(f"{inputs}, N = {result.n:,}")
    legend_above_data(ax)


def _draw_bias(ax: Axes, result: Sampling) -> None:
    """Draw the measured bias against R, and that of first-order theory."""
    r, note = result.r, _gaussian_note(result)
    _draw_measured(ax, r, result.bias, result.bias_se, "sampled, ± 2 standard errors")
    ax.plot(r, result.first_order_bias, label=f"first order{note}", **ROLES["ideal"])
    ax.set(xlabel=R_LABEL, ylabel="mean estimate − R")
    chip = "" if result.chip is None else f" of chip {result.chip}"
    ax.set_title(f"Bias{chip}, {result.trials:,} trials at each R")
    legend_above_data(ax, columns=2)
