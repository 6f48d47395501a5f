"""The result of `compare`: how far a measurement agrees with its design."""

from dataclasses import asdict, dataclass
from typing import Any

from analogcorr.analyses.compare.data import TRIMS, ComparisonData, has_many_dies
from analogcorr.analyses.compare.panels import curve_panels, process_panels, trim_panels
from analogcorr.analyses.compare.tables import (
    comparison_brief,
    comparison_sections,
    process_verdict,
)
from analogcorr.results.variables import (
    DIMENSIONLESS,
    SIGNAL_UNITS,
    TidyTable,
    Variable,
    failure_table,
    infer_reading_unit,
    scalar,
)
from analogcorr.results.view import View
from analogcorr.theory.curves.shapes import parameter_names
from analogcorr.views.blocks import Banner
from analogcorr.views.wording import number, sentence


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(ComparisonData):
    """A measurement of one or more dies beside their design, as `compare` returns it.

    The fit is measured(x) ≈ gain·design(x − x_offset) + y_offset. For transfer curves, inputs and
    outputs are in signal units. For a table of readings, x is the true correlation R, and outputs
    are in `reading_unit`.

    Attributes
    ----------
    gain, y_offset : float
        The fitted gain and output offset; with many dies, their means.
    x_offset : float or None
        The fitted input offset. A table of readings has none.
    uncertainty : dict of str to float
        The standard errors of ``gain``, ``x_offset`` and ``y_offset``.
    rms_residual : float
        The rms of what the fit leaves.
    snr_db : dict of str to float
        The median die's SNR in dB, were its curve that of every cell of a chip. The keys run from
        the ``design``'s calibration, through its trims, to the die's ``own``.
    nominal_snr_db : float
        The SNR of the simulated design in dB.
    process : Explanation or None
        Whether the process's mismatch explains the measurement, and what else might. None for a
        design without transistors.
    names : tuple of str
        The name of each die.
    die_fits : ndarray
        Each die's gain, y_offset and x_offset, shape (dies, 3).
    die_snr_db : dict of str to ndarray
        Each die's SNR in dB by calibration; NaN if it cannot be calibrated.
    x : ndarray
        The inputs that were compared.
    measured : ndarray
        The outputs of the first 60 dies there, shape (dies, len(x)).
    simulated, theory, residual : ndarray
        The design's output, that of its ideal form, and what the fit leaves, at each x.
    band : ndarray or None
        The edges between which 95% of the simulated draws lie, shape (2, len(x)). With
        `free_offset`, it, `simulated` and `theory` are raised to the measurement's mean level.
    shape : str
        The ideal shape that was fitted to both the measurement and the design, if any.
    parameter, parameter_error, design_parameter : float or None
        That shape's γ, δ or a for the measurement, its standard error, and the design's value.
    shape_gains : tuple of float or None
        The gain of that shape for the measurement and for the design.
    of_readings : bool
        Whether the file is a table of readings at known R.
    reading_unit : str
        ``"V"`` for a circuit on shared nodes, or else ``"signal units"``. Empty in an older file.
    file_sha256 : str
        The hash of the measured file.
    failures : tuple of Failure
        The simulations that gave no answer.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The tables of `to_pandas` are ``"dies"``, with a row for each die; ``"curve"``, with one for
    each x, where `measured` is the mean of the stored dies; ``"causes"``; and ``"failures"``.
    """

    kind = "comparison"

    def headline(self) -> str:
        """Return the gain, the input offset and the SNR with two calibrations in one line."""
        text = f"gain {number(self.gain, '.3g')}"
        if self.x_offset is not None:
            text += f", input offset {number(self.x_offset, '.2f')}"
        if not self.die_snr_db:
            return text
        own_db, design_db = number(self.snr_db["own"], ".1f"), number(self.snr_db["design"], ".1f")
        return f"{text}; {design_db} dB with the design's calibration, and {own_db} dB with its own"

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the comparison."""
        shape, process = None, None
        if self.shape:
            shape = {
                "name": self.shape,
                "parameter": parameter_names(self.shape)[0],
                "measured": self.parameter,
                "uncertainty": self.parameter_error,
                "design": self.design_parameter,
            }
        if self.process:
            process = {
                "p_value": self.process.chance,
                "unusual": self.process.unusual,
                "unusual_dies": self.process.unusual_dies,
                "simulated": len(self.process.simulated_distances),
                "noise": self.process.noise,
                "nearest": self.process.nearest,
                "causes": self.process.causes,
                "mismatch_factor": self.process.spread,
            }
        by_die = self._die_variables()
        dies = [
            {"name": name} | {key: variable.values[die] for key, variable in by_die.items()}
            for die, name in enumerate(self.names)
        ]
        return {
            "gain": self.gain,
            "x_offset": self.x_offset,
            "y_offset": self.y_offset,
            "uncertainty": self.uncertainty,
            "rms_residual": self.rms_residual,
            "snr_db": self.snr_db,
            "nominal_snr_db": self.nominal_snr_db,
            "shape": shape,
            "process": process,
            "dies": dies,
            "failures": self.failures,
        }

    @property
    def _output_unit(self) -> str:
        """The unit of the measured and the simulated outputs."""
        if not self.of_readings:
            return SIGNAL_UNITS
        return self.reading_unit or infer_reading_unit(self.provenance)

    def _die_coordinate(self) -> dict[str, Variable]:
        """The coordinate `die`, which holds the dies' names."""
        return {"die": Variable("die", list(self.names), DIMENSIONLESS, "die")}

    def _die_variables(self) -> dict[str, Variable]:
        """The figures that each die has."""
        variables = {
            "gain": Variable("die", self.die_fits[:, 0], DIMENSIONLESS, "gain"),
            "y_offset": Variable("die", self.die_fits[:, 1], self._output_unit, "output offset"),
        }
        if not self.of_readings:
            variables["x_offset"] = Variable(
                "die", self.die_fits[:, 2], SIGNAL_UNITS, "input offset"
            )
        for trim, snr_db in self.die_snr_db.items():
            variables[f"snr_{trim}_db"] = Variable("die", snr_db, "dB", f"SNR, {TRIMS[trim]}")
        if self.process:
            long_name = "share of simulated draws as far out"
            variables["p_value"] = Variable(
                "die", self.process.die_chances, DIMENSIONLESS, long_name
            )
        return variables

    def _curve_variables(self) -> dict[str, Variable]:
        """The inputs, and the design's curves and the fit's residual over them."""
        unit = self._output_unit
        if self.of_readings:
            x = Variable("x", self.x, DIMENSIONLESS, "true correlation R")
        else:
            x = Variable("x", self.x, SIGNAL_UNITS, "input")
        variables = {
            "x": x,
            "simulated": Variable("x", self.simulated, unit, "simulated output"),
            "theory": Variable("x", self.theory, unit, "ideal output"),
            "residual": Variable("x", self.residual, unit, "residual of the fit"),
        }
        if self.band is not None:
            variables["band_low"] = Variable("x", self.band[0], unit, "lower edge of 95% of draws")
            variables["band_high"] = Variable("x", self.band[1], unit, "upper edge of 95% of draws")
        return variables

    def _variables(self) -> dict[str, Variable]:
        """The curves over x, every measured trace, and the figures of each die, for `to_xarray`."""
        unit = self._output_unit
        return {
            **self._curve_variables(),
            **self._die_coordinate(),
            "measured": Variable(("trace", "x"), self.measured, unit, "measured output"),
            **self._die_variables(),
            "rms_residual": scalar(self.rms_residual, unit, "rms residual of the fit"),
        }

    def _csv_variables(self) -> dict[str, Variable]:
        if has_many_dies(self):
            return self._die_coordinate() | self._die_variables()
        measured = Variable("x", self.measured[0], self._output_unit, "measured output")
        return self._curve_variables() | {"measured": measured}

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas`: the dies, the mean curve, the possible causes and the
        failures."""
        mean = Variable("x", self.measured.mean(axis=0), self._output_unit, "measured output")
        causes = [asdict(cause) for cause in self.process.causes] if self.process else []
        dtypes = {
            "size": "float64",
            "distance": "float64",
            "chance": "float64",
            "ruled_out": "bool",
        }
        return {
            "dies": TidyTable.along("die", self._die_coordinate() | self._die_variables()),
            "curve": TidyTable.along("x", {"measured": mean} | self._curve_variables()),
            "causes": TidyTable.of_rows(("name",), causes, dtypes | {"unit": "str"}),
            "failures": failure_table(self.failures),
        }

    def _view(self) -> View:
        """The comparison's tables, its panels of curves, trims and process, and the process's
        verdict."""
        banner = None
        if self.process:
            banner = Banner(sentence(self.headline()), sentence(process_verdict(self.process)))
        return View(
            brief=comparison_brief(self),
            panels=curve_panels(self) | trim_panels(self) | process_panels(self),
            sections=comparison_sections(self),
            banner=banner,
            failures=self.failures,
        )
