"""The result of `calibrate`: a learned inverse, with its table and panels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat, warn
from analogcorr.common.errors import InputError
from analogcorr.common.text import count_noun
from analogcorr.formats.pairs import as_finite_array
from analogcorr.results.result import Result
from analogcorr.results.variables import (
    DIMENSIONLESS,
    SIGNAL_UNITS,
    UNKNOWN_UNIT,
    TidyTable,
    Variable,
    infer_reading_unit,
    r_coordinate,
)
from analogcorr.results.view import View
from analogcorr.theory.calibration.estimators import Channel, Estimator
from analogcorr.theory.calibration.inverse import Polynomial
from analogcorr.theory.calibration.readouts import form_readings
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.shapes import ideal, parameter_names
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.curves.transfer import Transfer
from analogcorr.theory.curves.xy_surface import XYSurface
from analogcorr.theory.sampling.trials import XYLane
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.views.axes import R_LABEL, legend_above_data
from analogcorr.views.blocks import Table, bind_panels
from analogcorr.views.style import BLACK, BLUE, GREY, ORANGE, ROLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# What a plot calls each channel of a readout.
_CHANNEL_LABELS = {"difference": ["S₊ − S₋"], "ratio": ["contrast"], "joint": ["S₊", "S₋"]}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Result):
    """A polynomial that turns a reading into the correlation R, as `calibrate` returns it.

    R = Σ cₖ·tᵏ with t = (reading − center)/half_span, continued straight beyond |t| = 1. `apply`
    evaluates it. A readout has one channel, except for ``joint``, which has S₊ and S₋.

    Attributes
    ----------
    coefficients : ndarray
        The cₖ with the lowest power first, shape (channels, degree + 1).
    degree : int
        The degree of the polynomial.
    center, half_span : ndarray
        The middle and half the range of each channel's readings, in the readings' unit.
    r : ndarray
        The known correlations that it was learned from.
    readings : ndarray
        The readings at those, shape (channels, len(r)). Those of ``ratio`` are pure numbers, your
        own are in your unit, and the others are in `reading_unit`.
    residual : ndarray
        The estimate from each of those readings, less its R.
    rms_residual, max_residual : float
        The rms and the largest size of the residual.
    bias : ndarray or None
        The calibration's true error at each R, where theory knows the exact readings.
    readout : str
        How the two sums become a reading: ``difference``, ``ratio`` or ``joint``.
    baselines : tuple of float
        h₊(0) and h₋(0) in `reading_unit`, which the ``ratio`` readout takes off the sums.
    plus_weight : ndarray or None
        For the ``joint`` readout, the weight at each R of the estimate from S₊.
    samples : int or None
        The samples at each R. None for your own readings.
    distribution : str or None
        The name of the distribution of those samples.
    hadamard : bool
        Whether they went through a Hadamard transform first.
    input_level : float
        Their standard deviation in signal units.
    reading_unit : str
        The unit of the sums: ``"V"`` for a circuit on shared nodes, or else ``"signal units"``.
        Empty for your own readings and in an older file.
    x, h : ndarray or None
        The curve that it was learned through, in signal units, if `estimate` can use that.
    surface : Surface or None
        In place of that curve, the table of a cell with two inputs.
    xy_surface : XYSurface or None
        In place of that curve, the table of a cell with two inputs that jumps with one of them.
    lane : Lane or None
        In place of that curve, the tables of a cell on shared nodes.
    form : tuple of (str, float) or None
        In place of that curve, the name and the parameter of an ideal form on shared nodes.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The tables of `to_pandas` are ``"points"``, with a row for each known R; and
    ``"coefficients"``, with one for each power of t.
    """

    kind = "calibration"

    readout: str
    r: Array
    readings: Array
    coefficients: Array
    center: Array
    half_span: Array
    baselines: tuple[float, float] = (0.0, 0.0)
    plus_weight: Array | None = None
    samples: int | None = None
    distribution: str | None = None
    hadamard: bool = False
    input_level: float = 1.0
    bias: Array | None = None
    x: Array | None = None
    h: Array | None = None
    surface: Surface | None = None
    lane: Lane | None = None
    form: tuple[str, float] | None = None
    reading_unit: str = ""
    xy_surface: XYSurface | None = None

    @property
    def degree(self) -> int:
        """The degree of the polynomial."""
        return int(self.coefficients.shape[-1]) - 1

    @property
    def residual(self) -> Array:
        """The estimate from each known reading, less its R."""
        return estimator_of(self).from_readings(list(self.readings)) - self.r

    @property
    def rms_residual(self) -> float:
        """The rms of `residual`."""
        return float(np.sqrt(np.mean(self.residual**2)))

    @property
    def max_residual(self) -> float:
        """The largest size of `residual`."""
        return float(np.abs(self.residual).max())

    def apply(self, reading: ArrayLike, minus: ArrayLike | None = None) -> Array:
        """Return the correlation R for new readings.

        Parameters
        ----------
        reading : array_like
            Readings of any shape, in the unit of `readings`. With `minus`, the sums S₊.
        minus : array_like, optional
            The sums S₋, of the same shape. The ``joint`` readout needs both sums.

        Returns
        -------
        ndarray or float
            R for each reading, clipped to [−1, 1].

        Warns
        -----
        AnalogCorrWarning
            With the code ``reading-out-of-range``, if a reading lies far outside those that were
            learned from.

        Examples
        --------
        >>> r = np.linspace(-0.9, 0.9, 9)
        >>> calibration = ac.calibrate(readings=(r, 2 * r + 1), degree=1)
        >>> calibration.apply([0.0, 2.0]).round(3)
        array([-0.5,  0.5])
        """
        estimator, channels = estimator_of(self), [as_finite_array(reading, "the reading")]
        if minus is not None:
            plus_sum, minus_sum = channels[0], as_finite_array(minus, "minus")
            if plus_sum.shape != minus_sum.shape:
                shapes = f"{plus_sum.shape} and {minus_sum.shape}"
                raise InputError(f"the two sums differ in shape: {shapes}")
            channels = form_readings(self.readout, plus_sum, minus_sum, estimator.baselines)
        elif self.readout == "joint":
            raise InputError("the joint readout needs both sums; call apply(plus, minus)")
        flat = np.array([channel.ravel() for channel in channels])
        is_far = (np.abs(flat - self.center[:, None]) > 2 * self.half_span[:, None]).any(axis=0)
        if is_far.any():
            readings = count_noun(is_far.sum(), "reading")
            text = f"far outside the calibrated range: {readings}; check the units"
            warn(Caveat("reading-out-of-range", text), stacklevel=2)
        # Indexing with () turns an array without dimensions into a number.
        return estimator.from_readings(list(flat)).reshape(channels[0].shape)[()]

    def headline(self) -> str:
        """Return the degree and the residual in one line."""
        return (
            f"degree {self.degree} through {len(self.r)} points, residual in R "
            f"{self.rms_residual:.2g} rms and {self.max_residual:.2g} at worst"
        )

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the calibration."""
        return {
            "readout": self.readout,
            "degree": self.degree,
            "rms_residual": self.rms_residual,
            "max_residual": self.max_residual,
            "coefficients": self.coefficients,
            "center": self.center,
            "half_span": self.half_span,
            "baselines": self.baselines,
            "samples": self.samples,
            "distribution": self.distribution,
            "hadamard": self.hadamard,
            "r": self.r,
            "readings": self.readings,
            "residual": self.residual,
            "bias": self.bias,
            "plus_weight": self.plus_weight,
        }

    @property
    def _channel_names(self) -> tuple[str, ...]:
        """The name of each channel as a variable or a column."""
        return ("plus", "minus") if self.readout == "joint" else ("reading",)

    @property
    def _channel_unit(self) -> str:
        """The unit of `readings`, `center` and `half_span`."""
        if not self.samples:
            return UNKNOWN_UNIT
        if self.readout == "ratio":
            return DIMENSIONLESS
        if self.lane:
            return "V"
        if self.h is not None or self.surface or self.xy_surface:
            return SIGNAL_UNITS
        return self.reading_unit or infer_reading_unit(self.provenance)

    def _csv_variables(self) -> dict[str, Variable]:
        """The variables of a CSV file: the readings and residuals at each known R."""
        variables = {
            name: Variable("r", readings, self._channel_unit, "reading at a known R")
            for name, readings in zip(self._channel_names, self.readings, strict=True)
        }
        variables["r"] = r_coordinate(self.r)
        variables["residual"] = Variable("r", self.residual, DIMENSIONLESS, "estimate less R")
        if self.bias is not None:
            variables["bias"] = Variable("r", self.bias, DIMENSIONLESS, "error on exact readings")
        return variables

    def _variables(self) -> dict[str, Variable]:
        """The variables of the CSV file, and each channel's polynomial with its scaling, for
        `to_xarray`."""
        unit = self._channel_unit
        return self._csv_variables() | {
            "coefficients": Variable(
                ("channel", "power"), self.coefficients, DIMENSIONLESS, "coefficient"
            ),
            "center": Variable("channel", self.center, unit, "middle of the readings"),
            "half_span": Variable("channel", self.half_span, unit, "half the readings' range"),
        }

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas`: the calibration's points and its coefficients."""
        coefficients: dict[str, Any] = {"power": np.arange(self.degree + 1)}
        coefficients |= dict(zip(self._channel_names, self.coefficients, strict=True))
        return {
            "points": TidyTable.along("r", self._csv_variables()),
            "coefficients": TidyTable(("power",), coefficients),
        }

    def _view(self) -> View:
        """The polynomials as equations and a table, with panels of the inverse and its residual."""
        names = ("S₊", "S₋") if self.readout == "joint" else ("reading",)
        equations = [
            f"R = Σ cₖ·tᵏ with t = ({name} {-center:+.6g})/{half_span:.6g}"
            for name, center, half_span in zip(names, self.center, self.half_span, strict=True)
        ]
        rows = [
            [str(power), *(f"{coefficient:.6g}" for coefficient in by_channel)]
            for power, by_channel in enumerate(self.coefficients.T)
        ]
        table = Table(["k", *(f"cₖ of {name}" for name in names)], rows, "l" + "r" * len(names))
        return View(
            brief=[self.headline(), *equations, table],
            panels=bind_panels(self, inverse=_draw_inverse, residual=_draw_residual),
        )


def _polynomials(calibration: Calibration) -> list[Polynomial]:
    """The polynomial that gives R from each channel's reading."""
    return [
        Polynomial(coefficients, center, half_span)
        for coefficients, center, half_span in zip(
            calibration.coefficients, calibration.center, calibration.half_span, strict=True
        )
    ]


def estimator_of(calibration: Calibration) -> Estimator:
    """The calibration as the rule that turns two sums into R."""
    channels = tuple(Channel(polynomial) for polynomial in _polynomials(calibration))
    plus_weight = calibration.plus_weight
    if plus_weight is None:
        plus_weight = np.ones_like(calibration.r)
    plus_baseline, minus_baseline = calibration.baselines
    baselines = np.array(plus_baseline), np.array(minus_baseline)
    return Estimator(calibration.readout, baselines, channels, calibration.r, plus_weight)


def stored_model(calibration: Calibration) -> Transfer | XYLane | None:
    """The curve or the model that the calibration was learned through; None if it holds neither."""
    if calibration.x is not None and calibration.h is not None:
        return Curve(calibration.x, calibration.h)
    if calibration.form:
        name, parameter = calibration.form
        form: XYLane = ideal(name, **dict.fromkeys(parameter_names(name), parameter))
        return form
    return calibration.surface or calibration.xy_surface or calibration.lane


def _draw_inverse(ax: Axes, result: Calibration) -> None:
    """Draw R against the reading: the known points, and the polynomial through them."""
    names = _CHANNEL_LABELS[result.readout] if result.samples else ["reading"]
    for channel, polynomial in enumerate(_polynomials(result)):
        readings, color = result.readings[channel], (BLUE, ORANGE)[channel]
        label = f"{names[channel]} at known R"
        ax.plot(readings, result.r, "o", color=color, markersize=3.5, label=label)
        # The polynomials look alike, so the legend names only the last.
        is_last = channel == len(names) - 1
        line_label = f"polynomial of degree {result.degree}" if is_last else None
        grid = np.linspace(readings.min(), readings.max(), 200)
        ax.plot(grid, polynomial(grid), label=line_label, **ROLES["ideal"])
    xlabel = " and ".join(names)
    if result._channel_unit not in (DIMENSIONLESS, UNKNOWN_UNIT):
        xlabel += f" ({result._channel_unit})"
    ax.set(xlabel=xlabel, ylabel=R_LABEL, title="Learned inverse")
    ax.legend()


def _draw_residual(ax: Axes, result: Calibration) -> None:
    """Draw the polynomial's error in R at the known points, and on exact readings if known."""
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(result.r, result.residual, "o", color=BLUE, markersize=3.5, label="at the points")
    if result.bias is not None:
        ax.plot(result.r, result.bias, color=BLACK, linewidth=1.3, label="on exact readings")
    ax.set(xlabel=R_LABEL, ylabel="estimate − R")
    ax.set_title(f"Residual, {result.rms_residual:.2g} rms")
    legend_above_data(ax, columns=2)
