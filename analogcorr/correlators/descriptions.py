"""What a correlator reports about itself, as plain data.

Results store `Transistor`, `NodeTraces`, `Waveforms` and `Transient`, so their fields are part of
the stored format.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import ShapeFit
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.sampling.outside import ResponseShift
from analogcorr.variation.population import CellSample

# How far a whole chip in ngspice may be from its model, as a share of the span of g(R).
MODEL_TOLERANCE = 0.01

# The names of the two models of a cell on shared nodes.
TABLES, PROBES = "tables", "probes"
# The value of the option `model` that asks for probes from as few runs as will do.
ROUGH = "rough"

_empty_array = partial(np.zeros, 0)


@dataclass(frozen=True)
class Transistor:
    """A device of a cell. Resistors, capacitors and other parts are described in the same way.

    Attributes
    ----------
    name : str
        Its name in the netlist.
    kind : str
        What it is, such as "nmos", "npn" or "resistor".
    w, l : float
        The width and length of a MOS transistor in metres; 0 for any other part.
    count : float
        How many such devices stand in parallel.
    area_um2 : float
        The area of all of them in µm²; 0 if it is not known.
    """

    name: str
    kind: str
    w: float
    l: float  # noqa: E741
    count: float
    area_um2: float


@dataclass(frozen=True, eq=False)
class NodeTraces:
    """The voltages of the two shared nodes, zp and zn. For nodes that are read at steady state,
    all but `levels` is empty. A lane that is modelled by probes has only `levels` and `read_s`, and
    its course in time is in `Waveforms`.

    Attributes
    ----------
    levels : ndarray, shape (2, len(r))
        zp and zn in volts when they are read, at each R of the grid.
    read_s : float
        The time at which they are read, in seconds.
    time : ndarray
        The times of `z` and `ideal_z`, which go on beyond `read_s`.
    z, ideal_z : ndarray, shape (2, len(time))
        zp and zn against time at R = 0.5, for the cell and for its ideal form.
    read_times : ndarray
        Other times at which the nodes could be read.
    snr_db, ideal_snr_db : ndarray
        The SNR if they were read at each of `read_times`, for the cell and for its ideal form.
    """

    levels: Array
    read_s: float = 0.0
    time: Array = field(default_factory=_empty_array)
    z: Array = field(default_factory=_empty_array)
    ideal_z: Array = field(default_factory=_empty_array)
    read_times: Array = field(default_factory=_empty_array)
    snr_db: Array = field(default_factory=_empty_array)
    ideal_snr_db: Array = field(default_factory=_empty_array)


@dataclass(frozen=True, eq=False)
class Waveforms:
    """The clocks and the nodes of twelve nominal lanes, as ngspice takes them through two records
    in a row. Nodes have their names in the cell's netlist.

    Attributes
    ----------
    time : ndarray
        In seconds, from the start of the first record's clocks. The inputs of a record arrive as
        soon as the one before is read, which may be before 0.
    reads : ndarray, shape (2,)
        The time at which each record is read.
    r : ndarray, shape (2,)
        The correlation of each record.
    x, y : ndarray, shape (2,)
        In each record, the inputs in signal units of the lane that `held` and `inner` belong to.
    z : ndarray, shape (2, len(time))
        zp and zn in volts.
    clocks : dict of str to ndarray
        The voltage of each clock, including those that the cell makes from others.
    held : dict of str to ndarray
        The voltages of up to six nodes that store the signal on a capacitor or a gate.
    inner : dict of str to ndarray
        The voltages of up to four other nodes that carry the signal.
    """

    time: Array
    reads: Array
    r: Array
    x: Array
    y: Array
    z: Array
    clocks: dict[str, Array]
    held: dict[str, Array]
    inner: dict[str, Array]

    @property
    def volts(self) -> dict[str, Array]:
        """The voltage of every node by name: the clocks, zp and zn, and then the inner nodes."""
        return self.clocks | {"zp": self.z[0], "zn": self.z[1]} | self.held | self.inner


@dataclass(frozen=True, eq=False)
class Characteristic:
    """What a correlator's cells compute, in a form that can be drawn.

    curve: h(x), or for a lane that takes x and y, what a sample adds to the reading against x + y.
    fit: the ideal shape nearest to `curve`. fitted_h: that shape at the curve's x.
    ideal_gain: the factor that takes the ideal g(R) to the correlator's; None if it is `fit.gain`.
    surface: f(x, y), for a cell with two inputs and one output.
    """

    curve: Curve
    fit: ShapeFit
    fitted_h: Array
    ideal_gain: float | None = None
    surface: Surface | None = None


@dataclass(frozen=True, eq=False)
class OneChip:
    """Every cell of one chip.

    curves: a row for each lane of S₊, and then for each lane of S₋ if it has cells of its own.
    moments: the mean of the moments over the lanes, shape (1, cells in a lane, F).
    """

    curves: Curve
    moments: Array


@dataclass(frozen=True, eq=False)
class SimulatedChip(OneChip):
    """A chip whose `cells` were simulated one by one."""

    cells: CellSample


@dataclass(frozen=True, eq=False)
class Transient:
    """The shared nodes of a whole chip, as it takes one record after another.

    Attributes
    ----------
    time : ndarray
        In seconds.
    z : ndarray, shape (2, len(time))
        zp and zn in volts.
    reads : ndarray
        The time at which each record is read.
    """

    time: Array
    z: Array
    reads: Array


@dataclass(frozen=True, eq=False)
class ArrayRun:
    """The outcome of a whole chip that ngspice ran as one netlist.

    output: how the cells were joined: "current", "voltage", "buffered" or "shared".
    load_ohm: the load through which they were joined; 0 for shared nodes.
    sums: S₊ and S₋ at each time step, shape (2, steps).
    tolerance: how far the model may miss `sums`, as a share of the span of g(R).
    transient: the nodes against time, if the run was a transient.
    """

    output: str
    load_ohm: float
    sums: Array
    tolerance: float
    transient: Transient | None = None


class ShiftsByCondition(NamedTuple):
    """What an error does to the nominal response where a chip works, and where it is trimmed."""

    operating: ResponseShift
    trimming: ResponseShift


class SpeedAndEnergy(NamedTuple):
    """The time that one sample takes in seconds, and both energies of one correlation in joules,
    as `Costs` has them."""

    settling_s: float
    energy_j: float
    supply_energy_j: float
