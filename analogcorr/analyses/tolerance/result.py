"""The result of `tolerance`: what a spec can bear of each error outside the cells."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analogcorr.common.text import count_noun
from analogcorr.common.units import format_si
from analogcorr.results.result import Result
from analogcorr.results.variables import DIMENSIONLESS, SIGNAL_UNITS, TidyTable, Variable, scalar
from analogcorr.results.view import View
from analogcorr.theory.calibration.hdr import MAX_HDR_DB
from analogcorr.variation.spec import Spec, percent
from analogcorr.views.blocks import Banner, Section, Table
from analogcorr.views.wording import number, sentence


class ErrorKind(NamedTuple):
    """An error outside the cells: its title in the table, its flag, and the unit of its size."""

    title: str
    flag: str
    unit: str


_ERRORS = {
    "offset": ErrorKind("Offset between the halves", "--offset", SIGNAL_UNITS),
    "gain_error": ErrorKind("Gain error between the halves", "--gain-error", DIMENSIONLESS),
    "input_level": ErrorKind(
        "Input level against its calibration", "--cal-input-level", DIMENSIONLESS
    ),
    "temp_difference": ErrorKind("Temperature between the halves", "--temp-difference", "K"),
    "gradient": ErrorKind("Gradient of the thresholds", "--gradient", "V"),
    "adc_noise": ErrorKind("Converter noise", "--adc-noise", SIGNAL_UNITS),
    "adc_bits": ErrorKind("Converter bits", "--adc-bits", "bits"),
}
# The errors whose size is in units of the reading, which is in volts on shared nodes.
_IN_READING_UNITS = ("offset", "adc_noise")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tolerance(Result):
    """How large each error outside the cells may be before a spec fails, as `tolerance` returns it.

    Each limit is for that error alone, and uses up the whole margin.

    Attributes
    ----------
    tolerances : dict of str to float or None
        The largest size of each error that keeps the spec with either sign. ``offset`` and
        ``adc_noise`` are in units of the reading, ``gain_error`` and ``input_level`` are shares,
        ``temp_difference`` is in kelvin and ``gradient`` in volts. ``adc_bits`` is the fewest bits.
        A value is None if the spec holds up to `searched`, or for the reason in `remarks`.
    searched : dict of str to float
        For an error that the spec bears at any size that was tried, the largest, in the same units.
    remarks : dict of str to str
        Why an error has no limit, for those that have none.
    unit_size : float
        The size of one unit of the reading, in `unit`.
    unit : str
        ``"V"``, or ``"A"`` for each lane; empty for a target that is not a circuit.
    spec : Spec
        The SNR, the HDR and the yield that must be kept.
    reached_db : float
        The spec's figure in dB with none of the errors added.
    chips : int
        How many chips that is judged on; 0 for the nominal correlator.
    calibration : str
        The calibration level.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The table of `to_pandas`, ``"errors"``, has a row for each error. There are no panels.
    """

    kind = "tolerance"

    spec: Spec
    calibration: str
    chips: int
    reached_db: float
    tolerances: dict[str, float | None]
    searched: dict[str, float]
    remarks: dict[str, str]
    unit_size: float
    unit: str

    @property
    def ok(self) -> bool:
        """Whether the spec is met, with something to spare, before any error is added."""
        return self.reached_db > self.spec.threshold

    def headline(self) -> str:
        """Return in one line the margin to the spec that the errors may use up."""
        share, threshold_db = self.spec.yield_, self.spec.threshold
        subject = f"{percent(share)} of chips reach" if share else "the nominal correlator reaches"
        if not self.ok:
            reached = f"only {number(self.reached_db)} dB against {threshold_db:g} dB"
            return f"nothing can be spared: {subject} {reached}"
        text = f"{subject} {self.spec} with {self.calibration} calibration"
        if self.spec.snr is None and self.reached_db >= MAX_HDR_DB:
            return f"{text}, as it has no error of its own"
        return f"{text}, with {number(self.reached_db - threshold_db)} dB to spare"

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the tolerances."""
        bits = self.tolerances["adc_bits"]
        fields: dict[str, Any] = {
            "tolerances": self.tolerances | {"adc_bits": int(bits) if bits else bits},
            "met": self.ok,
        }
        if self.unit:
            physical = {name: self._physical_limit(name) for name in _IN_READING_UNITS}
            fields["physical"] = {**physical, "unit": self.unit}
        return fields | {
            "spec": self.spec.flags,
            "calibration": self.calibration,
            "chips": self.chips,
            "reached_db": self.reached_db,
            "searched": self.searched,
            "remarks": self.remarks,
        }

    def _physical_limit(self, name: str) -> float | None:
        """The limit of an error of the reading in `unit`, or None if it has no limit."""
        limit = self.tolerances[name]
        return None if limit is None else limit * self.unit_size

    def _unit_of(self, name: str) -> str:
        """The unit of one error's entry in `tolerances`."""
        if name in _IN_READING_UNITS and self.unit == "V" and self.unit_size == 1:
            return "V"
        return _ERRORS[name].unit

    def _csv_variables(self) -> dict[str, Variable]:
        """The variables of a CSV file: the limit of each error, and the figure that is reached
        without the errors."""
        limits = [np.nan if limit is None else limit for limit in self.tolerances.values()]
        return {
            "error": Variable("error", list(self.tolerances), DIMENSIONLESS, "error"),
            "tolerance": Variable("error", limits, "as in the variable unit", "limit"),
            "reached_db": scalar(self.reached_db, "dB", "the spec's figure without the errors"),
        }

    def _variables(self) -> dict[str, Variable]:
        units = [self._unit_of(name) for name in self.tolerances]
        unit = Variable("error", units, DIMENSIONLESS, "unit of the limit")
        return self._csv_variables() | {"unit": unit}

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The table of `to_pandas`: the errors, each with its limit."""
        rows = [
            {
                "error": name,
                "tolerance": limit,
                "searched": self.searched.get(name),
                "unit": self._unit_of(name),
                "remark": self.remarks.get(name, ""),
            }
            for name, limit in self.tolerances.items()
        ]
        dtypes = {"tolerance": "float64", "searched": "float64"}
        return {"errors": TidyTable.of_rows(("error",), rows, dtypes)}

    def _view(self) -> View:
        """The table of each error's limit, with advice on sharing out the margin."""
        rows = []
        for name, error in _ERRORS.items():
            limit, remark = _limit_in_words(self, name)
            rows.append((error.title, limit, error.flag, remark))
        table = Table(("Error, alone", "Limit", "Option", ""), rows, "lrlt")
        advice = []
        if self.ok:
            basis = f"judged on {count_noun(self.chips, 'chip')}; " if self.chips else ""
            advice.append(f"{basis}each limit uses up the whole margin, so share it out among them")
        headline = sentence(self.headline())
        title = "Tolerance of errors outside the cells"
        return View(
            brief=[self.headline(), table, *advice],
            sections=[Section(title, [headline, table, *map(sentence, advice)])],
            banner=Banner(headline, good=self.ok),
        )


def _size_in_words(result: Tolerance, name: str, size: float) -> str:
    """A size of the error `name` with its unit, in volts or amperes where the circuit gives one."""
    if name in _IN_READING_UNITS and result.unit:
        text = format_si(size * result.unit_size, result.unit)
        return f"{text} a lane" if result.unit == "A" else text
    if name in ("gain_error", "input_level"):
        return f"{100 * size:.3g}%"
    if name == "gradient":
        return format_si(size, "V")
    if name == "temp_difference":
        return f"{size:.3g} K"
    return f"{size:.3g}"


def _limit_in_words(result: Tolerance, name: str) -> tuple[str, str]:
    """The table's cell for the limit of the error `name`, and a remark on it that may be empty."""
    limit = result.tolerances[name]
    if name in result.remarks:
        return "n/a", result.remarks[name]
    if limit is None:
        most_tried = _size_in_words(result, name, result.searched[name])
        return f"over {most_tried}", "the most that was tried"
    if name == "adc_bits":
        return f"{limit:g} or more", ""
    sign = "" if name == "adc_noise" else "±"
    remark = ""
    if name in _IN_READING_UNITS and result.unit_size != 1:
        remark = f"{limit:.3g} signal units"
    return sign + _size_in_words(result, name, limit), remark
