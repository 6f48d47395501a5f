"""The result of `detect`: how well a correlator finds a code in noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analogcorr.analyses.detect.data import (
    THRESHOLD_RULES,
    DetectionData,
    Detectors,
    chip_percentiles,
)
from analogcorr.analyses.detect.panels import chip_panels, detection_panels
from analogcorr.analyses.detect.tables import detection_brief, detection_sections, pd_text
from analogcorr.results.variables import (
    DIMENSIONLESS,
    TidyTable,
    Variable,
    failure_table,
    infer_reading_unit,
    scalar,
)
from analogcorr.results.view import View
from analogcorr.views.wording import loss_text, number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Detection(DetectionData):
    """How well a correlator finds a known code in noise, as `detect` returns it.

    A code counts as found if the reading is above `threshold`, or below it if the reading `falls`.

    Attributes
    ----------
    pd : float
        The probability of finding the code at `input_snr_db`. With `chips`, this and the next two
        are the medians over the chips, each with its own threshold.
    threshold : float
        The threshold in `reading_unit`.
    loss_db : float
        How many dB less signal an exact multiplier needs for the same probability.
    own_pd, own_threshold, own_loss_db : float
        Those three figures for the nominal correlator, or for the one `chip`.
    chips : Detectors or None
        The figures of each mismatched chip, if there are many.
    chip : int or None
        The number of the one mismatched chip that was asked for.
    asked_pfa, pfa : float
        The false-alarm rate that was asked for, and the one that the threshold gives. The steps of
        a converter can make that lower.
    pfa_error, pd_error, loss_error_db : float
        The method's own errors: as a share of `pfa`, as a probability, and in dB.
    input_snr_db : float
        The code's power over the noise's in each sample, in dB.
    loss_at_db : float
        The input SNR in dB at which losses are taken. That is `input_snr_db`, unless a multiplier
        would then miss under one code in a million.
    interferer_db : float or None
        The power of an interfering tone over the noise's, in dB.
    loss_without_interferer_db : float or None
        The loss in dB without that tone.
    multiplier_pd, sign_pd : float
        The probability that an exact multiplier and that a sign correlator find the code.
    sign_loss_db : float
        The sign correlator's loss in dB.
    offset, sigma : float
        The mean and the standard deviation of the reading without a code, in `reading_unit`.
    falls : bool
        Whether a code lowers the reading.
    sidelobe_ratio_db : float
        The mean peak over the largest mean reading at a wrong lag, both less the offset, in dB.
    code_ratio_db : float
        That ratio through an exact multiplier, in dB.
    snr_db : ndarray
        A range of input SNRs in dB.
    pd_by_snr : dict of str to ndarray
        The probability of detection at each, for the ``correlator``, the ``multiplier`` and the
        ``sign`` correlator.
    roc_pfa : ndarray
        A range of false-alarm rates.
    roc : dict of str to ndarray
        The probability of detection at each of those rates, for the same three.
    code_name : str
        The code in words.
    code : ndarray
        Its values, each +1 or −1.
    reading_unit : str
        ``"V"`` for a circuit on shared nodes, or else ``"signal units"``. Empty in an older file.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The tables of `to_pandas` are ``"curve"``, with a row for each input SNR, and ``"roc"``, with
    one for each false-alarm rate. With `chips` the main table is ``"chips"``, with a row for each
    and columns like `own_pd` and `common_pfa` for each threshold, and there is ``"failures"`` too.
    """

    kind = "detection"

    def headline(self) -> str:
        """Return the share of codes found, the false-alarm rate and the loss in one line."""
        if self.chips:
            subject = "with a threshold for each, the median chip"
            pfa = chip_percentiles(self.chips.pfa["own"])["median"]
        else:
            subject, pfa = "it", self.pfa
        return (
            f"{subject} finds {pd_text(self.pd)} of codes at {number(self.input_snr_db, '.3g')} dB "
            f"with a false-alarm rate of {pfa:.2g}, a loss of {loss_text(self.loss_db)} dB"
        )

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the detector."""
        fields: dict[str, Any] = {
            "pd": self.pd,
            "threshold": self.threshold,
            "loss_db": self.loss_db,
            "pfa": self.pfa,
            "pfa_error": self.pfa_error,
            "pd_error": self.pd_error,
            "loss_error_db": self.loss_error_db,
            "input_snr_db": self.input_snr_db,
            "loss_at_db": self.loss_at_db,
            "interferer_db": self.interferer_db,
            "loss_without_interferer_db": self.loss_without_interferer_db,
            "falls": self.falls,
            "offset": self.offset,
            "sigma": self.sigma,
            "sidelobe_ratio_db": self.sidelobe_ratio_db,
            "code_ratio_db": self.code_ratio_db,
            "chip": self.chip,
            "code": self.code,
            "multiplier": {"pd": self.multiplier_pd},
            "sign": {"pd": self.sign_pd, "loss_db": self.sign_loss_db},
            "curve": {"input_snr_db": self.snr_db, **self.pd_by_snr},
            "roc": {"pfa": self.roc_pfa, **self.roc},
        }
        if self.chips:
            fields["nominal"] = {
                "pd": self.own_pd,
                "threshold": self.own_threshold,
                "loss_db": self.own_loss_db,
            }
            fields["chips"] = _chips_json(self.chips)
        return fields

    def _curve_variables(self) -> dict[str, Variable]:
        """The input SNRs, and each detector's probability of detection at them."""
        variables = {"input_snr_db": Variable("input_snr_db", self.snr_db, "dB", "input SNR")}
        for detector, pd in self.pd_by_snr.items():
            long_name = f"probability of detection, {detector}"
            variables[f"pd_{detector}"] = Variable("input_snr_db", pd, DIMENSIONLESS, long_name)
        return variables

    def _chip_variables(self, chips: Detectors) -> dict[str, Variable]:
        """The chips' numbers, and each one's figures with each way to set its threshold."""
        unit = self.reading_unit or infer_reading_unit(self.provenance)
        variables = {
            "chip": Variable("chip", np.arange(len(chips.threshold)), DIMENSIONLESS, "chip"),
            "threshold": Variable("chip", chips.threshold, unit, "the chip's own threshold"),
            "sidelobe_ratio_db": Variable(
                "chip", chips.sidelobe_ratio_db, "dB", "peak to sidelobe"
            ),
        }
        for rule, pd in chips.pd.items():
            long_name = f"probability of detection, {rule} threshold"
            variables[f"{rule}_pd"] = Variable("chip", pd, DIMENSIONLESS, long_name)
        for rule, pfa in chips.pfa.items():
            long_name = f"false-alarm rate, {rule} threshold"
            variables[f"{rule}_pfa"] = Variable("chip", pfa, DIMENSIONLESS, long_name)
        for rule, loss_db in chips.loss_db.items():
            variables[f"{rule}_loss_db"] = Variable(
                "chip", loss_db, "dB", f"loss, {rule} threshold"
            )
        return variables

    def _csv_variables(self) -> dict[str, Variable]:
        return self._chip_variables(self.chips) if self.chips else self._curve_variables()

    def _variables(self) -> dict[str, Variable]:
        """The detection curve, the ROC, Pd and the loss, and the figures of any chips, for
        `to_xarray`."""
        variables = self._curve_variables()
        variables["pfa"] = Variable("pfa", self.roc_pfa, DIMENSIONLESS, "false-alarm rate")
        for detector, pd in self.roc.items():
            long_name = f"probability of detection, {detector}"
            variables[f"roc_{detector}"] = Variable("pfa", pd, DIMENSIONLESS, long_name)
        if self.chips:
            variables |= self._chip_variables(self.chips)
        variables["pd"] = scalar(self.pd, DIMENSIONLESS, "probability of detection")
        variables["loss_db"] = scalar(self.loss_db, "dB", "loss against a multiplier")
        return variables

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas`: the detection curve and the ROC, and with chips also those and
        their failures."""
        roc = {"pfa": self.roc_pfa} | {f"pd_{detector}": pd for detector, pd in self.roc.items()}
        tables = {
            "curve": TidyTable.along("input_snr_db", self._curve_variables()),
            "roc": TidyTable(("pfa",), roc),
        }
        if not self.chips:
            return tables
        variables = self._chip_variables(self.chips)
        by_chip = {name: variable.values for name, variable in variables.items()}
        by_chip["failed"] = np.isnan(self.chips.threshold)
        return {
            "chips": TidyTable(("chip",), by_chip),
            **tables,
            "failures": failure_table(self.chips.failures),
        }

    def _view(self) -> View:
        """The tables and panels of the nominal detector, and those of any chips."""
        return View(
            brief=detection_brief(self),
            panels=detection_panels(self) | chip_panels(self),
            sections=detection_sections(self),
            failures=self.chips.failures if self.chips else (),
        )


def _chips_json(chips: Detectors) -> dict[str, Any]:
    """What `--json` has under `chips`: the percentiles of their figures, and their check."""
    by_rule = {
        rule: {
            "pd": chip_percentiles(chips.pd[rule]),
            "pfa": chip_percentiles(chips.pfa[rule]),
            "loss_db": chip_percentiles(chips.loss_db[rule]),
        }
        for rule in THRESHOLD_RULES
    }
    return {
        "count": len(chips.threshold),
        "threshold": chip_percentiles(chips.threshold),
        "sidelobe_ratio_db": chip_percentiles(chips.sidelobe_ratio_db),
        **by_rule,
        "common_threshold": chips.common_threshold,
        "checked_chip": chips.checked_chip,
        "failures": chips.failures,
        "pfa_error": chips.pfa_error,
        "pd_error": chips.pd_error,
    }
