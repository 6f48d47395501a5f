"""A learned inverse, and its table and panels."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.errors import AnalogCorrWarning, InputError
from analogcorr.common.text import counted
from analogcorr.formats.pairs import finite
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.theory.calibration.estimators import Channel, Estimator
from analogcorr.theory.calibration.inverse import Polynomial
from analogcorr.theory.calibration.readouts import read
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.shapes import ideal, parameter_names
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.curves.transfer import Transfer
from analogcorr.theory.sampling.trials import Model
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.views.axes import R_LABEL, legend_above_data
from analogcorr.views.blocks import Table, bound
from analogcorr.views.style import BLACK, BLUE, GREY, ORANGE, ROLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_READINGS = {"difference": ["S₊ − S₋"], "ratio": ["contrast"], "joint": ["S₊", "S₋"]}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Result):
    """R = Σ cₖ·tᵏ with t = (reading − center)/half_span, continued straight beyond |t| = 1.

    A readout has C readings: one, or S₊ and S₋ for `joint`, which `plus_weight` combines.
    readings: (C, len(r)), at the known correlations `r`. coefficients: (C, degree + 1), lowest
    power first. center, half_span: (C,). baselines: h₊(0) and h₋(0), for `ratio`.
    samples: at each R; None for a user's own readings.
    bias: the calibration's true error over `r`, where quadrature knows the exact readings.
    x, h: the curve that it was learned through, where `estimate` can use it.
    surface, lane, form: in place of those, the table of a two-input cell, the tables of a
        shared-node cell, or the name and the parameter of an ideal one.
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

    @property
    def degree(self) -> int:
        return int(self.coefficients.shape[-1]) - 1

    @property
    def residual(self) -> Array:
        """The estimate from each known reading, less its R."""
        return estimator_of(self).estimate(list(self.readings)) - self.r

    @property
    def rms_residual(self) -> float:
        return float(np.sqrt(np.mean(self.residual**2)))

    @property
    def max_residual(self) -> float:
        return float(np.abs(self.residual).max())

    def apply(self, reading: ArrayLike, minus: ArrayLike | None = None) -> Array:
        """R, clipped to [−1, 1], from new readings of any shape: `apply(reading)`, or from both
        sums as `apply(plus, minus)`. `joint` needs both sums."""
        estimator, values = estimator_of(self), [finite(reading, "the reading")]
        if minus is not None:
            plus, second = values[0], finite(minus, "minus")
            if plus.shape != second.shape:
                raise InputError(f"the two sums differ in shape: {plus.shape} and {second.shape}")
            values = read(self.readout, plus, second, estimator.baselines)
        elif self.readout == "joint":
            raise InputError("the joint readout needs both sums; call apply(plus, minus)")
        flat = np.array([value.ravel() for value in values])
        far = (np.abs(flat - self.center[:, None]) > 2 * self.half_span[:, None]).any(axis=0)
        if far.any():
            readings = counted(far.sum(), "reading")
            message = f"far outside the calibrated range: {readings}; check the units"
            warnings.warn(message, AnalogCorrWarning, stacklevel=2)
        return estimator.estimate(list(flat)).reshape(values[0].shape)[()]

    def headline(self) -> str:
        return (
            f"degree {self.degree} through {len(self.r)} points, residual in R "
            f"{self.rms_residual:.2g} rms and {self.max_residual:.2g} at worst"
        )

    def _summary(self) -> dict[str, Any]:
        return self._named(
            "readout degree rms_residual max_residual coefficients center half_span baselines "
            "samples distribution hadamard r readings residual bias plus_weight"
        )

    def _table(self) -> dict[str, Any]:
        names = ("plus", "minus") if self.readout == "joint" else ("reading",)
        data = {name: ("r", row) for name, row in zip(names, self.readings, strict=True)}
        return data | self._along("r", "r residual" + " bias" * (self.bias is not None))

    def _data(self) -> dict[str, Any]:
        data = self._table() | self._along("channel power", "coefficients")
        return data | self._along("channel", "center half_span")

    def _view(self) -> View:
        names = ("S₊", "S₋") if self.readout == "joint" else ("reading",)
        rules = [
            f"R = Σ cₖ·tᵏ with t = ({name} {-center:+.6g})/{half:.6g}"
            for name, center, half in zip(names, self.center, self.half_span, strict=True)
        ]
        rows = [[str(k), *(f"{c:.6g}" for c in row)] for k, row in enumerate(self.coefficients.T)]
        table = Table(["k", *(f"cₖ of {name}" for name in names)], rows, "lrr")
        return View(brief=[self.headline(), *rules, table], panels=bound(self, _inverse, _misses))


def estimator_of(calibration: Calibration) -> Estimator:
    """The calibration as the rule that turns two sums into R."""
    c = calibration
    channels = tuple(
        Channel(Polynomial(*row)) for row in zip(c.coefficients, c.center, c.half_span, strict=True)
    )
    weight = np.ones_like(c.r) if c.plus_weight is None else c.plus_weight
    baselines = np.array(c.baselines[0]), np.array(c.baselines[1])
    return Estimator(c.readout, baselines, channels, c.r, weight)


def correlator_in(calibration: Calibration) -> Transfer | Model | None:
    """What the calibration was learned through, if it holds that."""
    c = calibration
    if c.x is not None and c.h is not None:
        return Curve(c.x, c.h)
    if c.form:
        name, value = c.form
        form: Model = ideal(name, **dict.fromkeys(parameter_names(name), value))
        return form
    return c.surface or c.lane


def _inverse(ax: Axes, result: Calibration) -> None:
    """The learned inverse through its points."""
    names = _READINGS[result.readout] if result.samples else ["reading"]
    for k, (name, color) in enumerate(zip(names, (BLUE, ORANGE), strict=False)):
        known = result.readings[k]
        span = np.linspace(known.min(), known.max(), 200)
        fitted = Polynomial(result.coefficients[k], result.center[k], result.half_span[k])(span)
        ax.plot(known, result.r, "o", color=color, markersize=3.5, label=f"{name} at known R")
        label = f"polynomial of degree {result.degree}" if k == len(names) - 1 else None
        ax.plot(span, fitted, label=label, **ROLES["ideal"])
    unit = (
        f" ({'V' if result.lane else 'signal units'})"
        if result.samples and result.readout != "ratio"
        else ""
    )
    ax.set(xlabel=" and ".join(names) + unit, ylabel=R_LABEL, title="Learned inverse")
    ax.legend()


def _misses(ax: Axes, result: Calibration) -> None:
    """What it misses them by."""
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(result.r, result.residual, "o", color=BLUE, markersize=3.5, label="at the points")
    if result.bias is not None:
        ax.plot(result.r, result.bias, color=BLACK, linewidth=1.3, label="on exact readings")
    ax.set(xlabel=R_LABEL, ylabel="estimate − R")
    ax.set_title(f"Residual, {result.rms_residual:.2g} rms")
    legend_above_data(ax, 2)
