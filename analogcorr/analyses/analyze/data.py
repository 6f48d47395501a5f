"""The stored fields of an analysis, which its tables and panels are made from."""

from dataclasses import dataclass

import numpy as np

from analogcorr.analyses.cost.result import Cost
from analogcorr.common.arrays import Array
from analogcorr.correlators.descriptions import TABLES, NodeTraces, Transistor, Waveforms
from analogcorr.results.result import Result
from analogcorr.results.variables import SIGNAL_UNITS
from analogcorr.theory.calibration.accuracy import Accuracy
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import FIT_RANGE, ShapeFit
from analogcorr.theory.curves.surface import Surface

# If the signal reaches fewer of a curve's points than this, the whole curve is shown.
_LEAST_POINTS_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AnalysisData(Result):
    """The numbers of the nominal correlator. The public class `Analysis` describes each field."""

    x: Array
    h: Array
    fitted_h: Array
    fit: ShapeFit
    r: Array
    g: Array
    dg_dr: Array
    var_f: Array
    sigma: Array
    bias: Array
    crb_sigma: Array
    ideal_label: str
    ideal_g: Array
    ideal_sigma: Array
    snr_db: float
    crb_snr_db: float
    ideal_snr_db: float
    recalibrated_snr_db: float
    interpolation_error_db: float
    budget_db: dict[str, float]
    transistors: tuple[Transistor, ...] = ()
    cost: Cost | None = None
    hdr_db: float | None = None
    passives: tuple[Transistor, ...] = ()
    ideal_gain: float | None = None
    surface: Surface | None = None
    nodes: NodeTraces | None = None
    model_error: float | None = None
    left_out: tuple[Transistor, ...] = ()
    model: str | None = None
    waveforms: Waveforms | None = None
    shape_error: float | None = None

    def __post_init__(self) -> None:
        # A stored result of shared nodes that names no model is from a release that had only one.
        if self.model is None and self.model_error is not None:
            object.__setattr__(self, "model", TABLES)

    @property
    def is_whole(self) -> bool:
        """Whether the cell is a whole lane, which takes x and y themselves."""
        return self.ideal_gain is not None

    @property
    def devices(self) -> tuple[Transistor, ...]:
        """The transistors and passives that count in the area."""
        return (*self.transistors, *self.passives)

    @property
    def curve(self) -> Curve:
        """The transfer curve h(x), which can serve as the target of another command."""
        return Curve(self.x, self.h)

    @property
    def error(self) -> Array:
        """The rms error of the estimate, √(bias² + σ²), at each R."""
        return Accuracy(self.bias, self.sigma).error

    @property
    def area_um2(self) -> float | None:
        """The area of one cell's `devices` in µm², or None if it has none."""
        return sum(device.area_um2 for device in self.devices) if self.devices else None

    @property
    def reading_unit(self) -> str:
        """The unit of the reading and of `h`: `V` for a circuit on shared nodes, or else
        `signal units`."""
        return "V" if self.nodes and self.provenance.process else SIGNAL_UNITS


def within_signal_range(analysis: AnalysisData, x: Array) -> Array:
    """A mask of the inputs `x` that the signal reaches, which are fitted and shown."""
    if analysis.is_whole:
        reach = analysis.x[-1]
    else:
        reach = FIT_RANGE * analysis.provenance.settings.get("input_level", 1)
    # The margin keeps an end point that rounding has put just outside.
    inside = np.abs(x) <= reach * 1.000001
    return inside if inside.sum() >= _LEAST_POINTS_SHOWN else np.ones_like(inside)


@dataclass(frozen=True, eq=False, kw_only=True)
class MismatchOverlay:
    """What mismatch adds to the panels and to the SNR budget of the nominal correlator.

    x, low, high: the lower and upper edges of the cells' curves at the inputs `x`.
    label: what the legend calls the band between those edges.
    step_db, step_label: the budget's last step, from the nominal SNR, and what it stands for.
    level: the calibration level that the step and `error` are for.
    error: the 5th, 50th and 95th percentile of error(R), shape (3, len(r)); None for one chip.
    """

    x: Array
    low: Array
    high: Array
    label: str
    step_db: float
    step_label: str
    level: str
    error: Array | None = None
