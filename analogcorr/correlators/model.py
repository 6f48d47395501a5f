"""The nominal model: what a correlator's cells compute when they have no mismatch.

A model answers in two ways.

- By moments. Each cell has a vector of F numbers that add over the lanes, so a chip is the mean of
  its cells' vectors. `respond` turns that mean into the mean, variance and slope of the two sums at
  each R. For a cell with one or two inputs the vector holds Gaussian moments. For cells that share
  a node it holds tables of current and charge, from which `respond` solves for the node's voltage.
- By samples. A `datapath` takes records of x and y, and gives the two sums of each record.

Nothing else in the package knows what the moments mean. So one circuit may have several models,
and its design may choose among them.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.descriptions import Characteristic, NodeTraces, Waveforms
from analogcorr.options.setup import Setup
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.response import Grid, Response
from analogcorr.theory.sampling.trials import BATCH, Datapath, XYLane


class NominalModel(ABC):
    """The nominal cells of one design.

    Correlators that differ only outside the cells share one model. So a model reads from `setup`
    only the conditions, the grid, the readout and N; device noise is an argument where it matters.

    cells_per_lane: 2 if one cell takes x + y and another x − y; 1 if one cell takes x and y.
    has_two_sums: False for a kind with one output, whose S₋ is 0.
    has_curve: whether it sums h(x + y) − h(x − y). Such a model is a `CurveModel`.
    shares_nodes: whether its lanes act on each other, so that a record must fill them all.
    batch: how many samples its datapath should be given at a time.
    """

    cells_per_lane: ClassVar[int] = 2
    has_two_sums: ClassVar[bool] = True
    has_curve: ClassVar[bool] = False
    shares_nodes: ClassVar[bool] = False
    batch: ClassVar[int] = BATCH

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    # By moments.

    @property
    @abstractmethod
    def moments(self) -> Array:
        """The moments of one nominal cell at the operating condition, shape (F,)."""

    @abstractmethod
    def respond(self, moments: Array) -> Response:
        """The response of chips at the operating condition, from the mean moments of their cells,
        shape (..., cells_per_lane, F)."""

    def respond_trimmed(self, moments: Array) -> Response:
        """The response of chips at the condition where they are trimmed, from their moments there.
        A model overrides this if its moments are departures from a nominal cell."""
        return self.respond(moments)

    @abstractmethod
    def response_on(self, grid: Grid, condition: Condition) -> Response:
        """The nominal response without device noise, on any grid of R and at any condition."""

    @cached_property
    def response(self) -> Response:
        """The nominal response without device noise, at the operating condition."""
        return self.response_on(self.setup.grid, self.setup.operating_condition)

    @cached_property
    def design_response(self) -> Response:
        """The nominal response at the condition where the shared calibration is made."""
        if self.setup.operating_condition == self.setup.design_condition:
            return self.response
        return self.response_on(self.setup.grid, self.setup.design_condition)

    # By samples.

    @abstractmethod
    def datapath(self, *, noise: bool) -> tuple[Datapath, Array]:
        """What reads records through nominal cells, and those cells' moments as a scorer takes
        them, shape (1, cells_per_lane, F). If chips are trimmed at another condition than the
        operating one, the moments at that condition follow."""

    def sums_at(self, condition: Condition, x: Array, y: Array) -> Array:
        """S₊ and S₋ of nominal cells without noise at any condition, shape (2, records), for x and
        y of shape (records, n). A model that depends on the condition overrides this."""
        datapath, _ = self.datapath(noise=False)
        return datapath.sums(x, y, np.random.default_rng(0))

    @property
    def portable_lane(self) -> XYLane | None:
        """The nominal lane as plain data that a saved calibration can hold, for a model that takes
        x and y themselves. None if the model has a curve h, or cannot be saved."""
        return None

    # What is kept of the record before.

    @property
    def memory_variance(self) -> Array | None:
        """What the record before adds to the per-sample variance of S₊ and S₋, at each R of
        `setup.grid.nodes`; shape (2, K). None if the cells keep nothing of it."""
        return None

    def with_memory(self, datapath: Datapath) -> Datapath:
        """A datapath of these cells, as if a random record came before each one that it reads."""
        return datapath

    # Beside the ideal.

    @property
    @abstractmethod
    def ideal(self) -> tuple[str, Response]:
        """The name and the response of the ideal form that the design is meant to compute."""

    @abstractmethod
    def ideal_scaled_to(self, calibration: Response, grid: Grid) -> Response:
        """The ideal response on `grid`, scaled to the gain and baseline of the `calibration`."""

    @abstractmethod
    def characteristic(self) -> Characteristic:
        """The curve that shows what the cells compute at the operating condition, with its fit."""

    def node_traces(self, *, noise: bool) -> NodeTraces | None:
        """What a picture of the shared nodes shows; None if the lanes share none. With `noise`, the
        SNRs in it include device noise."""
        return None

    def waveforms(self) -> Waveforms | None:
        """The clocks and the nodes against time, for a timed lane that is modelled by probes."""
        return None

    # Its own errors.

    @property
    def coarse_response(self) -> Response | None:
        """`design_response` from every other point of the model's table, which shows the error of
        interpolation. None if the model rests on no table."""
        return None

    @property
    def chosen_name(self) -> str | None:
        """Which model a circuit on shared nodes has at the operating condition: `tables` or
        `probes`. None for any other kind, which has no choice."""
        return None

    @property
    def trial_error(self) -> float | None:
        """How far the model misses several lanes that ngspice ran together, as a share of the span
        of their readings. None if the lanes do not act on each other."""
        return None

    @property
    def shape_error(self) -> float | None:
        """How far the model bends g(R) away from that of several lanes that ngspice ran together,
        in units of R. None unless it is the full model by probes."""
        return None

    def for_whole_search(self) -> dict[str, str]:
        """The options that hold all designs of a search to the model that this design has, so that
        their figures change smoothly."""
        return {}

    @property
    def input_reach(self) -> float:
        """The largest |x + y| and |x − y| that the model's table covers, in signal units."""
        return np.inf


def nominal_chip_moments(model: NominalModel) -> Array:
    """The moments of one chip whose cells are all nominal, shape (1, cells_per_lane, F)."""
    return np.tile(model.moments, (1, model.cells_per_lane, 1))
