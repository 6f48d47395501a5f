"""The result of `mismatch`: the chips of a Monte-Carlo."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analogcorr.analyses.analyze.data import MismatchOverlay
from analogcorr.analyses.analyze.panels import nominal_panels
from analogcorr.analyses.analyze.tables import nominal_sections
from analogcorr.analyses.mismatch.data import MismatchData, has_chip_in_tail
from analogcorr.analyses.mismatch.frames import mismatch_tables
from analogcorr.analyses.mismatch.panels import (
    draw_failure_rates,
    draw_sensitivity,
    draw_yields,
    figure_key,
    histogram_panel,
)
from analogcorr.analyses.mismatch.scores import evidence_of, reached_db, scores_of, spec_of
from analogcorr.analyses.mismatch.tables import mismatch_brief, mismatch_sections
from analogcorr.common.errors import InputError
from analogcorr.common.text import count_noun
from analogcorr.common.units import parse_count
from analogcorr.results.variables import (
    DIMENSIONLESS,
    TidyTable,
    Variable,
    level_coordinate,
    r_coordinate,
    scalar,
)
from analogcorr.results.view import View
from analogcorr.theory.calibration.hdr import enob
from analogcorr.variation.spec import LOSS_MARGIN, Spec, parse_spec, percent
from analogcorr.variation.yields import PERCENTILES, Yield, sortable_db
from analogcorr.views.blocks import Banner, Check, Panel, bind_panels
from analogcorr.views.wording import plain_number, sentence


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mismatch(MismatchData):
    """A Monte-Carlo over mismatched chips, as `mismatch` returns it.

    Each chip is judged at several calibration levels, which say how much is measured on it:
    ``theory`` and ``design`` take nothing, ``offset`` and ``gain`` take one and two trims, and
    ``chip`` takes its whole response. A dict is by level unless its description says otherwise.

    Attributes
    ----------
    chips : int
        The number of chips.
    calibration : str
        The level that the verdict, the headline and the methods' defaults are for.
    snr_db : dict of str to ndarray
        Each chip's SNR in dB; NaN for a chip that failed or cannot be calibrated.
    hdr_db, enob : dict of str to ndarray
        How closely each chip repeats the nominal, noiseless correlator, in dB and in bits.
    loss_db : dict of str to ndarray
        Each chip's loss of detection against an exact multiplier in dB, if that has a spec.
    nominal : Analysis
        The correlator without mismatch.
    nominal_loss_db : float or None
        Its loss of detection in dB, if that has a spec.
    verdict : Verdict or None
        With a spec, the yield `achieved`, the yield `required`, and whether that is `met`.
    tail_share : float
        The share of chips that the tail is quoted for: the required yield, or else 0.95.
    budget_db : dict of str to float
        The nominal SNR budget in dB by term, and a last step for ``mismatch``.
    far_tail : FarTail or None
        The search for rare failures, if the chips were too few to resolve the yield. The verdict
        then rests on it.
    sensitivity : dict of str to float
        By device, its share of the mean-square mismatch error at the level `calibration`.
    unvaried : tuple of str
        The cell's devices that have no mismatch, parasitics included.
    error_band : dict of str to ndarray
        The 5th, 50th and 95th percentile of the chips' rms error, shape (3, len(nominal.r)).
    band_x, band_h : ndarray
        Inputs in signal units, and the 5th, 50th and 95th percentile of the cells' curves there,
        shape (3, len(band_x)), in `nominal.reading_unit`.
    method : str
        ``surrogate`` for a model fitted to SPICE runs, ``exact`` if every cell was simulated,
        ``resampled`` for a file's traces, or ``nominal`` if nothing has mismatch.
    model : str or None
        For a circuit on shared nodes, ``tables`` or ``probes``. With probes, the surrogate learns
        from a sketch of the cell's mismatch, which needs far fewer SPICE runs.
    uncertainty_db, hdr_uncertainty_db : dict of str to float
        The standard error in dB that the method adds to a percentile of the SNR and of the HDR. The
        error from the finite number of chips is apart from that, and is in a yield's interval.
    tail_uncertainty_db, hdr_tail_uncertainty_db : dict of str to float
        The standard errors in dB among the worst 2% of chips, where a surrogate is weakest.
    loss_uncertainty_db : float
        The standard error in dB that the method adds to the loss.
    sweep_error_db : float
        How far the spacing of each cell's sweep points may move the SNR, in dB.
    chip_error_db : dict of str to float
        For the surrogate, 99 chips of 100 lie within this many dB of what `replay` gives.
    held_out_error : float or None
        The surrogate's rms miss on runs that it was not fitted to, as a share of the cells' spread.
    simulated_chips : int
        How many chips the surrogate left without an SNR, so that they were simulated instead.
    unknown_chips : dict of str to int
        How many further such chips were too many to simulate. They are NaN, and may yet work.
    traces : int
        How many traces of a file the chips are drawn from.
    spice_runs, retried_runs : int
        How many simulations there were, and how many needed other solver options.
    failures : tuple of Failure
        The simulations that gave no answer, each with its `reason` and its `deck`.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The main table of `to_pandas`, ``"chips"``, has a row for each chip. Its `snr_db`, `hdr_db`,
    `enob`, `failed` and, with a spec, `meets_spec` are at the level `calibration`, and columns like
    `snr_gain_db` have the other levels. ``"chip_levels"`` has a row for each chip at each level,
    ``"levels"`` has the percentiles and the yield, ``"sensitivity"`` a row for each device,
    ``"error"`` one for each level and R, and ``"failures"`` one for each failed simulation.
    """

    kind = "mismatch"

    def yield_at(
        self, snr: float | None = None, level: str | None = None, hdr: float | None = None
    ) -> Yield:
        """Return the share of these chips that reach an SNR, an HDR or both.

        Parameters
        ----------
        snr : float, optional
            The least SNR in dB.
        level : str, optional
            A calibration level, which is a key of `snr_db`. The default is `calibration`.
        hdr : float, optional
            The least HDR in dB.

        Returns
        -------
        Yield
            The `estimate` from 0 to 1, and the ends `low` and `high` of its 95% interval, which
            includes the method's error.
        """
        spec = parse_spec(snr, None, hdr)
        if not spec:
            raise InputError("a yield needs an snr or an hdr in dB, as in yield_at(snr=20)")
        if hdr is not None and not self.hdr_db:
            raise InputError("this result was saved without the chips' HDR; run ac.mismatch again")
        return evidence_of(self, self._checked_level(level), spec).yield_at(spec.threshold)

    def worst(self, count: int = 5, level: str | None = None) -> dict[int, float]:
        """Return the worst chips: those furthest below the spec, or without one the lowest in SNR.

        Parameters
        ----------
        count : int, default 5
            How many chips to give.
        level : str, optional
            A calibration level, which is a key of `snr_db`. The default is `calibration`.

        Returns
        -------
        dict of int to float
            Each chip's SNR in dB, the worst first, by the index that `replay` takes as `chip`.
        """
        level, count = self._checked_level(level), parse_count(count, "count")
        worst_first = np.argsort(sortable_db(scores_of(self, level)), kind="stable")
        return {int(chip): float(self.snr_db[level][chip]) for chip in worst_first[:count]}

    def tail_db(self, level: str | None = None) -> float:
        """Return the SNR that the share `tail_share` of chips reach.

        Parameters
        ----------
        level : str, optional
            A calibration level, which is a key of `snr_db`. The default is `calibration`.

        Returns
        -------
        float
            The SNR in dB.
        """
        return reached_db(self, 1 - self.tail_share, Spec(snr=0.0), self._checked_level(level))

    @property
    def budget_db(self) -> dict[str, float]:
        """The nominal SNR budget in dB, and the step `mismatch` from there to `tail_db()`.

        A trim can win back drift, so that step can be positive.
        """
        return self.nominal.budget_db | {"mismatch": self.tail_db() - self.nominal.snr_db}

    def headline(self) -> str:
        """Return the median and the 5th percentile of the chips' SNR in one line."""
        snr_db = self.percentiles()
        return (
            f"{count_noun(self.chips, 'chip')} with {self.calibration} calibration, median SNR "
            f"{plain_number(snr_db['median'])} dB, 5th percentile {plain_number(snr_db['p5'])} dB"
        )

    def _chip_errors_db(self) -> dict[str, float]:
        """`chip_error_db` at every level: 0 without a surrogate, and NaN if a file lacks it."""
        default = np.nan if self.method == "surrogate" else 0.0
        return {level: self.chip_error_db.get(level, default) for level in self.snr_db}

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the Monte-Carlo."""
        hdr_db = {level: self.hdr_percentiles(level) for level in self.hdr_db}
        fields: dict[str, Any] = {
            "snr_db": {level: self.percentiles(level) for level in self.snr_db},
            "hdr_db": hdr_db,
            "enob": {
                level: {name: float(enob(value)) for name, value in values.items()}
                for level, values in hdr_db.items()
            },
            "hdr_uncertainty_db": self.hdr_uncertainty_db,
            "nominal_snr_db": self.nominal.snr_db,
            "area_um2": self.nominal.area_um2,
            "chip_error_db": self._chip_errors_db(),
            "chips": self.chips,
            "method": self.method,
            "calibration": self.calibration,
            "uncertainty_db": self.uncertainty_db,
            "held_out_error": self.held_out_error,
            "budget_db": self.budget_db,
            "sweep_error_db": self.sweep_error_db,
            "sensitivity": self.sensitivity,
            "spice_runs": self.spice_runs,
            "retried_runs": self.retried_runs,
            "failures": self.failures,
            "tail_uncertainty_db": self.tail_uncertainty_db,
            "simulated_chips": self.simulated_chips,
            "unknown_chips": self.unknown_chips,
            "unvaried": self.unvaried,
            "failed_runs": len(self.failures),
            "worst_chips": [{"chip": chip, "snr_db": snr} for chip, snr in self.worst().items()],
        }
        if self.model:
            fields |= {"model": self.model, "model_error": self.nominal.model_error}
        if self.nominal.shape_error is not None:
            fields["shape_error"] = self.nominal.shape_error
        if self.nominal.left_out:
            fields["left_out_of_area"] = self.nominal.left_out
        if self.loss_db:
            fields["loss_db"] = {level: self.loss_percentiles(level) for level in self.loss_db}
            fields["nominal_loss_db"] = self.nominal_loss_db
            fields["loss_uncertainty_db"] = self.loss_uncertainty_db
        if self.far_tail:
            fields |= {"failure_rate": self.far_tail.rate, "far_tail": self.far_tail}
        if self.verdict:
            fields |= self.verdict.summary()
        return fields

    def _csv_variables(self) -> dict[str, Variable]:
        """The variables of a CSV file: the figures of each chip at each calibration level."""
        dims = ("level", "chip")
        variables = {"snr_db": Variable(dims, list(self.snr_db.values()), "dB", "SNR")}
        if self.hdr_db:
            variables["hdr_db"] = Variable(dims, list(self.hdr_db.values()), "dB", "HDR")
            variables["enob"] = Variable(dims, list(self.enob.values()), "bits", "ENOB")
        if spec_of(self).figure == LOSS_MARGIN:
            variables["loss_db"] = Variable(dims, list(self.loss_db.values()), "dB", "loss")
        variables["level"] = level_coordinate(list(self.snr_db))
        variables["chip"] = Variable("chip", np.arange(self.chips), DIMENSIONLESS, "chip")
        return variables

    def _variables(self) -> dict[str, Variable]:
        """The chips' figures, their uncertainty, the error's percentiles, and each device's share,
        for `to_xarray`."""
        variables = self._csv_variables() | {
            "percentile": Variable("percentile", list(PERCENTILES.values()), "%", "percentile"),
            "r": r_coordinate(self.nominal.r),
            "uncertainty_db": Variable(
                "level", list(self.uncertainty_db.values()), "dB", "standard error of a percentile"
            ),
            "chip_error_db": Variable(
                "level", list(self._chip_errors_db().values()), "dB", "method's error for one chip"
            ),
            "error": Variable(
                ("level", "percentile", "r"),
                list(self.error_band.values()),
                DIMENSIONLESS,
                "rms error of the estimate",
            ),
            "nominal_snr_db": scalar(self.nominal.snr_db, "dB", "SNR without mismatch"),
        }
        if self.sensitivity:
            shares = list(self.sensitivity.values())
            variables["device"] = Variable(
                "device", list(self.sensitivity), DIMENSIONLESS, "device"
            )
            variables["sensitivity"] = Variable(
                "device", shares, DIMENSIONLESS, "share of the error"
            )
        return variables

    def _tidy_tables(self) -> dict[str, TidyTable]:
        return mismatch_tables(self)

    def _overlay(self) -> MismatchOverlay:
        """What the chips add to the nominal correlator's panels and to its SNR budget."""
        level = self.calibration
        step_label = f"what {percent(self.tail_share)} of chips reach with {level} calibration"
        far_tail_gives_snr = self.far_tail is not None and spec_of(self).hdr is None
        if not far_tail_gives_snr and not has_chip_in_tail(self):
            step_label = (
                f"the worst of {count_noun(self.chips, 'chip')}, too few to say {step_label}"
            )
        low, _median, high = self.band_h
        return MismatchOverlay(
            x=self.band_x,
            low=low,
            high=high,
            label="5–95% of cells",
            step_db=self.budget_db["mismatch"],
            step_label=step_label,
            level=level,
            error=self.error_band[level],
        )

    def _chip_panels(self) -> dict[str, Panel]:
        """The panels on the chips that follow the nominal correlator's in the figure."""
        panels = histogram_panel(self, spec_of(self).figure)
        if self.sensitivity:
            panels |= bind_panels(self, sensitivity=draw_sensitivity)
        else:
            panels |= bind_panels(self, **{"yield": draw_yields})
        if self.far_tail:
            panels |= bind_panels(self, failure_rate=draw_failure_rates)
        return panels

    def _view(self) -> View:
        """The chips' tables and panels beside the nominal ones, and the verdict if there is a
        spec."""
        nominal, overlay, worst_chips = self.nominal, self._overlay(), list(self.worst())
        view = View(
            brief=mismatch_brief(self, worst_chips),
            panels=nominal_panels(nominal, overlay) | self._chip_panels(),
            main_panel=figure_key(spec_of(self).figure),
            sections=nominal_sections(nominal, overlay, mismatch_sections(self, worst_chips)),
            banner=Banner(sentence(self.headline()), "No spec was given."),
            transistors=nominal.devices,
            left_out=nominal.left_out,
            failures=self.failures,
        )
        verdict = self.verdict
        if not verdict:
            return view
        caption = [str(replace(verdict, reason=""))]
        if verdict.reason:
            caption.append(verdict.reason)
        return replace(
            view,
            checks=[Check.of(str(verdict), verdict.state)] if verdict.required else [],
            banner=Banner(sentence(str(verdict)), "No yield was required."),
            remarks=[sentence(self.headline())],
            caption=caption,
            spec_snr_db=verdict.snr_db,
        )
