"""What a correlator reports about itself, as plain data. Results store some of these classes, so
their fields are part of the stored format."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import Fit
from analogcorr.theory.curves.surface import Surface
from analogcorr.variation.population import Sample

# How far a whole chip may be from its cells' models, as a share of the span of g(R).
MODEL_TOLERANCE = 0.01


@dataclass(frozen=True)
class Transistor:
    """A device of the cell, or `count` in parallel; `w` and `l` in metres, 0 unless it is a MOS."""

    name: str
    kind: str
    w: float
    l: float  # noqa: E741
    count: float
    area_um2: float


_empty = partial(np.zeros, 0)


@dataclass(frozen=True, eq=False)
class NodeTraces:
    """Two shared nodes. `levels` are zp and zn when they are read, shape (2, len(r)).

    If that is at a set time, `z` has both against `time` at R = 0.5, and `snr_db` is the SNR if
    they were read at each of `read_times` instead. The `ideal_*` are those of the ideal form.
    """

    levels: Array
    read_s: float = 0.0
    time: Array = field(default_factory=_empty)
    z: Array = field(default_factory=_empty)
    ideal_z: Array = field(default_factory=_empty)
    read_times: Array = field(default_factory=_empty)
    snr_db: Array = field(default_factory=_empty)
    ideal_snr_db: Array = field(default_factory=_empty)


@dataclass(frozen=True, eq=False)
class Characteristic:
    """The curve that shows what a correlator computes, and the ideal shape nearest to it.

    ideal_gain: what takes the ideal g(R) to its own, if not the fit's gain.
    model_error: how far its model misses several lanes that were simulated together, as a share
        of the span.
    """

    curve: Curve
    fit: Fit
    fitted_h: Array
    ideal_gain: float | None = None
    surface: Surface | None = None
    nodes: NodeTraces | None = None
    model_error: float | None = None


@dataclass(frozen=True, eq=False)
class OneChip:
    """Every cell of one chip.

    curves: a row for each lane, for S₊ and then for any S₋.
    moments: the mean of each side's cells, shape (1, sides, F). cells: as they were simulated.
    """

    curves: Curve
    moments: Array
    cells: Sample | None = None


@dataclass(frozen=True, eq=False)
class Transient:
    """zp and zn against time, shape (2, len(time)), and the time of each reading."""

    time: Array
    z: Array
    reads: Array


@dataclass(frozen=True, eq=False)
class ArrayRun:
    """S₊ and S₋ at each time step, shape (2, steps), from a whole chip at transistor level and
    from its cells' models. `output` says how the cells are joined, and `tolerance` by what share
    of the span the two may differ."""

    output: str
    load_ohm: float
    simulated: Array
    predicted: Array
    tolerance: float = 0.005
    transient: Transient | None = None
