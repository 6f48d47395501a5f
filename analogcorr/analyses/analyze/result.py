"""The result of `analyze`: the nominal correlator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analogcorr.analyses.analyze.data import AnalysisData
from analogcorr.analyses.analyze.panels import nominal_panels
from analogcorr.analyses.analyze.tables import nominal_brief, nominal_sections
from analogcorr.results.variables import (
    DIMENSIONLESS,
    SIGNAL_UNITS,
    TidyTable,
    Variable,
    r_coordinate,
    scalar,
)
from analogcorr.results.view import View
from analogcorr.theory.calibration.hdr import enob
from analogcorr.views.wording import plain_number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(AnalysisData):
    """The nominal correlator at the operating condition, as `analyze` returns it.

    The calibration is made at its own condition and then held, so drift appears as bias. R is the
    true correlation of the two inputs, and the reading is the correlator's output.

    Attributes
    ----------
    snr_db : float
        −20·log₁₀ of `error` averaged over `r`, in dB.
    crb_snr_db, ideal_snr_db, recalibrated_snr_db : float
        The SNR in dB of the Cramér–Rao bound, of the intended ideal shape, and of this correlator
        if it were calibrated at the operating condition.
    hdr_db : float or None
        How closely it repeats the noiseless design, in dB. None if nothing sets the two apart.
    budget_db : dict of str to float
        ``sampling`` is the bound in dB, and ``shape``, ``drift`` and any ``memory`` and ``noise``
        are the steps from there to `snr_db`. Each error outside the cells has a step under its
        option's name, and the last step is ``pilot`` if there is one.
    interpolation_error_db : float
        How far the spacing of the curve's points may move the SNR, in dB.
    r : ndarray
        The values of R. The arrays down to `ideal_sigma` have a value for each.
    g, dg_dr : ndarray
        The mean reading and its slope against R, in `reading_unit`.
    var_f : ndarray
        N times the variance of the reading, in `reading_unit` squared.
    bias, sigma, error : ndarray
        The bias, the standard deviation and the rms error of the estimate of R.
    crb_sigma : ndarray
        The least standard deviation of any unbiased estimate from as many samples.
    ideal_g, ideal_sigma : ndarray
        The mean reading, in signal units, and the standard deviation of the intended shape.
    ideal_label : str
        The name of the intended shape.
    reading_unit : str
        ``"V"`` for a circuit on shared nodes, and otherwise ``"signal units"``.
    x, h, fitted_h : ndarray
        The transfer curve: inputs in signal units, and the output and its fitted ideal shape in
        `reading_unit`. For a whole lane, h is what one sample adds to the reading, against x + y.
    curve : Curve
        The same `x` and `h`, as a target for another function.
    fit : Fit
        The nearest ideal `shape`, with its `parameter`, `gain`, `offset` and residual errors.
    area_um2 : float or None
        The area of one cell in µm². None for a target that is not a circuit.
    transistors, passives, devices : tuple of Transistor
        The cell's transistors, its resistors and capacitors, and both together.
    left_out : tuple of Transistor
        The parts that `area_um2` does not count, each with its area if that is known.
    cost : Cost or None
        Power, speed, energy and noise, if they were measured.
    is_whole : bool
        Whether the cell is a whole lane, which takes x and y themselves.
    ideal_gain : float or None
        For a whole lane, the factor that takes `ideal_g` to `g`.
    surface : Surface or None
        For a cell with two inputs, its output f(x, y) in signal units.
    nodes : NodeTraces or None
        For lanes on shared nodes, the levels of those nodes and their course in time.
    waveforms : Waveforms or None
        For a lane that is modelled by probes and read at a set time, its clocks, zp, zn and inner
        nodes in volts against time, through two records.
    model : str or None
        For a circuit on shared nodes, how a lane is modelled at the operating condition:
        ``"tables"`` or ``"probes"``.
    model_error : float or None
        How far that model misses several lanes that are simulated together, as a share of the span
        of `g`.
    shape_error : float or None
        For the full model by probes, how far it bends `g` away from that of such lanes, in units of
        R. A drift of the shape that is no larger may be the model's, and not the circuit's.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The tables of `to_pandas` are ``"response"``, with a row for each R; ``"curve"``, with a row
    for each x; ``"budget"``; for a circuit ``"devices"``; and with `waveforms` a table of that
    name, with a row for each time and a column like ``v(zp)`` for each node.
    """

    kind = "analysis"

    def headline(self) -> str:
        """Return the SNR in one line, beside the ideal shape's and the bound."""
        return (
            f"SNR {plain_number(self.snr_db)} dB (ideal {plain_number(self.ideal_snr_db)}, "
            f"bound {plain_number(self.crb_snr_db)})"
        )

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the analysis."""
        fields: dict[str, Any] = {
            "snr_db": self.snr_db,
            "crb_snr_db": self.crb_snr_db,
            "ideal_snr_db": self.ideal_snr_db,
            "recalibrated_snr_db": self.recalibrated_snr_db,
            "budget_db": self.budget_db,
            "interpolation_error_db": self.interpolation_error_db,
            "fit": self.fit,
            "area_um2": self.area_um2,
            "transistors": self.transistors,
            "r": self.r,
            "g": self.g,
            "dg_dr": self.dg_dr,
            "var_f": self.var_f,
            "sigma": self.sigma,
            "bias": self.bias,
            "error": self.error,
            "crb_sigma": self.crb_sigma,
            "curve": self.curve,
        }
        if self.hdr_db is not None:
            fields |= {"hdr_db": self.hdr_db, "enob": enob(self.hdr_db)}
        if self.is_whole:
            fields["passives"] = self.passives
        if self.left_out:
            fields["left_out_of_area"] = self.left_out
        if self.nodes:
            fields |= {"nodes": self.nodes, "model": self.model, "model_error": self.model_error}
        if self.shape_error is not None:
            fields["shape_error"] = self.shape_error
        if self.cost:
            fields["cost"] = self.cost.to_dict()
        return fields

    def _csv_variables(self) -> dict[str, Variable]:
        """The variables of a CSV file: the arrays over R, and the SNRs."""
        unit = self.reading_unit
        variables = {
            "g": Variable("r", self.g, unit, "mean reading"),
            "dg_dr": Variable("r", self.dg_dr, unit, "slope of the mean reading against R"),
            "var_f": Variable("r", self.var_f, f"{unit}²", "N times the reading's variance"),
            "sigma": Variable("r", self.sigma, DIMENSIONLESS, "standard deviation of the estimate"),
            "bias": Variable("r", self.bias, DIMENSIONLESS, "bias of the estimate"),
            "error": Variable("r", self.error, DIMENSIONLESS, "rms error of the estimate"),
            "crb_sigma": Variable("r", self.crb_sigma, DIMENSIONLESS, "Cramér–Rao bound"),
            "ideal_g": Variable("r", self.ideal_g, SIGNAL_UNITS, "ideal shape's mean reading"),
            "ideal_sigma": Variable("r", self.ideal_sigma, DIMENSIONLESS, "ideal shape's error"),
            "r": r_coordinate(self.r),
        }
        if self.nodes:
            for node, levels in zip(("zp", "zn"), self.nodes.levels, strict=True):
                variables[node] = Variable("r", levels, unit, f"{node} when it is read")
        return variables | {
            "snr_db": scalar(self.snr_db, "dB", "SNR"),
            "crb_snr_db": scalar(self.crb_snr_db, "dB", "SNR of the Cramér–Rao bound"),
            "ideal_snr_db": scalar(self.ideal_snr_db, "dB", "SNR of the ideal shape"),
            "recalibrated_snr_db": scalar(self.recalibrated_snr_db, "dB", "SNR if recalibrated"),
        }

    def _variables(self) -> dict[str, Variable]:
        """The variables of the CSV file, the transfer curve, and a whole lane's surface or nodes,
        for `to_xarray`."""
        curve = {
            "h": Variable("x", self.h, self.reading_unit, "transfer curve"),
            "fitted_h": Variable("x", self.fitted_h, self.reading_unit, "fitted ideal shape"),
            "x": Variable("x", self.x, SIGNAL_UNITS, "input"),
        }
        return self._csv_variables() | curve | self._lane_variables()

    def _lane_variables(self) -> dict[str, Variable]:
        """The surface of a two-input cell, or the course of nodes that are read at a set time."""
        if surface := self.surface:
            return {
                "u": Variable("u", surface.nodes, SIGNAL_UNITS, "x + y"),
                "v": Variable("v", surface.nodes, SIGNAL_UNITS, "x − y"),
                "f": Variable(("u", "v"), surface.f, SIGNAL_UNITS, "output of a lane"),
            }
        if waveforms := self.waveforms:
            variables = {"time": Variable("time", waveforms.time, "s", "time")}
            for node, volts in waveforms.volts.items():
                variables[f"v({node})"] = Variable("time", volts, "V", f"voltage of {node}")
            return variables
        nodes = self.nodes
        if not nodes or not nodes.time.size:
            return {}
        # An ideal form has no time scale.
        time_unit = "s" if self.provenance.process else DIMENSIONLESS
        return {
            "node": Variable("node", ["zp", "zn"], DIMENSIONLESS, "shared node"),
            "time": Variable("time", nodes.time, time_unit, "time"),
            "z": Variable(("node", "time"), nodes.z, self.reading_unit, "node at R = 0.5"),
            "read_time": Variable("read_time", nodes.read_times, time_unit, "read time"),
            "snr_by_read_time_db": Variable("read_time", nodes.snr_db, "dB", "SNR if read then"),
        }

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas`: the response, the curve, the SNR budget and, for a circuit,
        its devices and any waveforms."""
        variables, changes_db = self._variables(), list(self.budget_db.values())
        budget = {
            "term": list(self.budget_db),
            "change_db": changes_db,
            "snr_db": np.cumsum(changes_db),
        }
        tables = {
            "response": TidyTable.along("r", variables),
            "curve": TidyTable.along("x", variables),
            "budget": TidyTable(("term",), budget),
        }
        if self.waveforms:
            tables["waveforms"] = TidyTable.along("time", variables)
        if self.devices:
            rows = [
                {
                    "device": device.name,
                    "kind": device.kind,
                    "w_m": device.w or np.nan,
                    "l_m": device.l or np.nan,
                    "count": device.count,
                    "area_um2": device.area_um2,
                }
                for device in self.devices
            ]
            tables["devices"] = TidyTable.of_rows(("device",), rows)
        return tables

    def _view(self) -> View:
        """The SNR table, the fit and the budget, with panels of the curve, g(R) and the error."""
        return View(
            brief=nominal_brief(self),
            panels=nominal_panels(self),
            sections=nominal_sections(self),
            transistors=self.devices,
            left_out=self.left_out,
        )
