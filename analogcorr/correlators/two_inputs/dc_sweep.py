"""The DC sweep that extracts f(x, y), for the nominal cell and for mismatched ones.

The sweep covers a square of u = x + y and v = x − y, since those two are independent at every R.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from analogcorr.circuits.benches import lookup_source
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.power import Wattmeter, supply_and_rest
from analogcorr.circuits.regions import (
    USUAL_STD,
    point_probabilities,
    range_warnings,
    region_warnings,
    watched_vectors,
)
from analogcorr.circuits.supply import supply_watts
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.benches.cell_checks import bypass_option, refuse_open_inputs
from analogcorr.correlators.two_inputs.jump_sweep import JumpSweep, find_jumps
from analogcorr.correlators.xy_model import gap_db
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.numerics.jumps import INPUTS, Jumps, scan_inputs, smooth_line

# Steps to each side of zero: for a mismatched cell, and at the least for the nominal one.
COARSE_STEPS, _FINE_STEPS = 8, 32

# The signs of u and of v in each quadrant.
_QUADRANT_SIGNS = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
# A job takes about this many points of each quadrant, so that a large sweep runs in parallel.
_POINTS_IN_A_JOB = 600
# A surface is refined while every other point of it gives a result that is further off than this.
_REFINE_DB = 0.03
# It is not refined so far that its points times the cell's elements would pass this.
_MOST_WORK = 1.5e6
# A g(R) that spans less than this share of the input level shows no jump, but only rounding.
_LEAST_SPAN = 1e-6


@dataclass(frozen=True)
class QuadrantSweep:
    """The bench that takes u = x + y and v = x − y through a square of `signal_points`.

    Each quadrant starts from rest and goes to and fro along its rows of equal |v|, so that every
    point follows from a neighbour.

    steps: how many there are to each side of zero.
    rows: the rows that this sweep takes in each quadrant; all of them by default.
    """

    input_level: float
    steps: int
    rows: range | None = None

    @cached_property
    def nodes(self) -> Array:
        """The values of u, which are also those of v, in rising order."""
        return signal_points(self.input_level, self.steps)

    @cached_property
    def _path(self) -> Array:
        """How many steps |u| and |v| are from zero at each point of a quadrant, in the order of the
        sweep; shape (2, points)."""
        rows = self.rows or range(self.steps + 1)
        outward = np.arange(self.steps + 1)
        pieces = []
        if rows[0] > 0:
            # A sweep of the outer rows alone still starts from rest.
            pieces.append(np.zeros((2, 1), int))
        for turn, row in enumerate(rows):
            columns = outward if turn % 2 == 0 else outward[::-1]
            pieces.append(np.array([columns, np.full_like(columns, row)]))
        return np.hstack(pieces)

    def parts(self) -> Iterator["QuadrantSweep"]:
        """Sweeps of a few rows each, which together cover the whole square."""
        count = min(math.ceil((self.steps + 1) ** 2 / _POINTS_IN_A_JOB), self.steps)
        for rows in np.array_split(np.arange(self.steps + 1), count):
            yield replace(self, rows=range(rows[0], rows[-1] + 1))

    def job(
        self,
        circuit: Circuit,
        vectors: Iterable[str] = ("f",),
        die: Iterable[float] = (),
        meters: Iterable[str] = (),
    ) -> Job:
        """One sweep of the cell without mismatch, which returns `vectors`.

        die: the values of the die-to-die variables. meters: further lines of the test bench.
        """
        size_of_u, size_of_v = self.nodes[self.steps + self._path]
        bench = [
            "vstep step 0 0",
            "vquadrant quadrant 0 0",
            *lookup_source("bsign_u sign_u 0 v=", "v(quadrant)", _QUADRANT_SIGNS[:, 0]),
            *lookup_source("bsign_v sign_v 0 v=", "v(quadrant)", _QUADRANT_SIGNS[:, 1]),
            *lookup_source("bu u 0 v=v(sign_u)*", "v(step)", size_of_u),
            *lookup_source("bv v 0 v=v(sign_v)*", "v(step)", size_of_v),
            "bx x 0 v=(v(u)+v(v))/2",
            "by y 0 v=(v(u)-v(v))/2",
            *circuit.instance_lines,
            *meters,
            bypass_option(circuit),
            *(f".save {vector}" for vector in vectors),
        ]
        points_in_quadrant = len(size_of_u)
        return Job(
            circuit.definitions.deck(bench, die=list(die), dc=True),
            commands=(f"dc vstep 0 {points_in_quadrant - 1} 1 vquadrant 0 3 1",),
            vectors=tuple(vectors),
            points=4 * points_in_quadrant,
        )

    def on_square(self, values: Array, square: Array | None = None) -> Array:
        """Arrange a job's vectors, shape (..., points), on the square of u and v, shape
        (..., M, M). If `square` is given they are written into it, beside those of other parts."""
        if square is None:
            square = np.zeros((*values.shape[:-1], len(self.nodes), len(self.nodes)))
        quadrants = [self.steps + signs[:, None] * self._path for signs in _QUADRANT_SIGNS]
        index_of_u, index_of_v = np.hstack(quadrants)
        square[..., index_of_u, index_of_v] = values
        return square


@dataclass(frozen=True, eq=False)
class NominalSurface:
    """The outcome of a fine sweep of the cell without mismatch.

    surface: f(x, y).
    power: a batch of two surfaces in watts, that of the supply and that of all other sources.
    supply_watts: on the same square, what each source would take from vdd, by its name.
    jumps: where the cell jumps with x or y. If it does, `surface` is over those two.
    """

    circuit: Circuit
    surface: Surface
    power: Surface
    supply_watts: dict[str, Array]
    warnings: tuple[Caveat, ...]
    jumps: Jumps = field(default_factory=Jumps)

    @property
    def coarse(self) -> Surface:
        """The surface at the points of a mismatched cell's sweep."""
        return self.surface.every(len(self.surface.nodes) // (2 * COARSE_STEPS))


def _run_in_parts(
    circuit: Circuit, sweep: QuadrantSweep, vectors: list[str], meters: list[str], engine: Engine
) -> tuple[dict[str, Array], list[Caveat]]:
    """Run a sweep as several jobs in parallel. Returns each vector on the square of u and v, shape
    (M, M), and ngspice's warnings."""
    parts = list(sweep.parts())
    jobs = (part.job(circuit, vectors, meters=meters) for part in parts)
    outcomes = circuit.run_all(jobs, f"the sweep of {circuit}", engine)
    squares = np.zeros((len(vectors), len(sweep.nodes), len(sweep.nodes)))
    warnings: list[Caveat] = []
    for part, outcome in zip(parts, outcomes, strict=True):
        part.on_square(outcome.values[0], squares)
        warnings += circuit.warnings_in(outcome)
    return dict(zip(vectors, squares, strict=True)), warnings


def _operating_warnings(
    circuit: Circuit, sweep: QuadrantSweep, watched_values: dict[str, Array]
) -> list[Caveat]:
    """The caveats of devices that leave their regions, and of inputs that leave the cell's range.
    `watched_values` holds each of the cell's `watched_vectors` on the sweep's square, flattened."""
    nodes, level = sweep.nodes, sweep.input_level
    # The probabilities are those at R = 0.
    along_axis = point_probabilities(nodes, np.sqrt(2) * level)
    probability = np.outer(along_axis, along_axis)
    # |u| + |v| is twice the larger of |x| and |y|.
    is_usual = np.abs(nodes)[:, None] + np.abs(nodes) <= 2 * USUAL_STD * level
    return [
        *region_warnings(circuit, watched_values, probability.ravel(), is_usual.ravel()),
        *range_warnings(circuit, level),
    ]


def _is_coarse(surface: Surface, grid: Grid) -> bool:
    """Whether dropping every other point of a surface changes its response."""
    return gap_db(surface.response(grid), surface.every(2).response(grid), grid) > _REFINE_DB


def _jumps_in(circuit: Circuit, first: Surface, grid: Grid, engine: Engine) -> Jumps:
    """Where a cell jumps. ngspice scans it only if its `first` surface is steep or coarse."""
    level, span = grid.input_level, float(np.ptp(first.mean(grid)))
    if span < _LEAST_SPAN * level:
        return Jumps()
    seems_to_jump = scan_inputs(lambda inputs: first(*(level * inputs))[None], INPUTS, span, level)
    if seems_to_jump or _is_coarse(first, grid):
        return find_jumps(circuit, span, level, engine)
    return Jumps()


def _refine(circuit: Circuit, surface: Surface, grid: Grid, engine: Engine) -> Surface:
    """Sweep again with twice the steps, for as long as dropping every other point of the surface
    changes the response, and the work stays within its limit."""
    steps = len(surface.nodes) // 2
    while _is_coarse(surface, grid):
        steps *= 2
        sweep = QuadrantSweep(grid.input_level, steps)
        if len(sweep.nodes) ** 2 * (len(circuit.listing.elements) + 1) > _MOST_WORK:
            break
        squares, _ = _run_in_parts(circuit, sweep, ["f"], [], engine)
        surface = Surface(sweep.nodes, squares["f"])
    return surface


def simulate_nominal(circuit: Circuit, grid: Grid, engine: Engine) -> NominalSurface:
    """Sweep a cell as finely as its response needs, meter its DC power, and check that each device
    stays in the region that it relies on."""
    level = grid.input_level
    refuse_open_inputs(circuit, QuadrantSweep(level, COARSE_STEPS).job(circuit), engine)

    sweep = QuadrantSweep(level, _FINE_STEPS)
    wattmeter = Wattmeter.of(circuit).with_driver("bx", "x").with_driver("by", "y")
    watched, meters = watched_vectors(circuit)
    vectors = list(dict.fromkeys(["f", *wattmeter.vectors, *watched.values()]))
    squares, warnings = _run_in_parts(circuit, sweep, vectors, [*meters, *wattmeter.lines], engine)

    watts = supply_and_rest(wattmeter.watts(squares, circuit.condition.vdd))
    watched_values = {name: squares[vector].ravel() for name, vector in watched.items()}
    warnings += _operating_warnings(circuit, sweep, watched_values)
    surface = Surface(sweep.nodes, squares["f"])
    if jumps := _jumps_in(circuit, surface, grid, engine):
        over_xy = JumpSweep(*jumps.finer().axes(smooth_line(level, _FINE_STEPS)))
        outcome = circuit.run(over_xy.job(circuit), f"the sweep of {circuit}", engine)
        surface = over_xy.surface(outcome.values[0, 0])
    else:
        surface = _refine(circuit, surface, grid, engine)
    return NominalSurface(
        circuit,
        surface=surface,
        power=Surface(sweep.nodes, watts),
        supply_watts=supply_watts(wattmeter, squares, circuit.condition.vdd),
        warnings=tuple(dict.fromkeys([*circuit.notes, *warnings])),
        jumps=jumps,
    )
