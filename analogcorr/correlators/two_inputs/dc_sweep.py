"""The DC sweep that extracts f(x, y), for the nominal cell and for mismatched ones."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.benches import lookup
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.power import Wattmeter, supply_and_rest
from analogcorr.circuits.regions import (
    USUAL_STD,
    chances,
    range_warnings,
    region_warnings,
    watched_vectors,
)
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.benches.line_sweep import may_bypass, refuse_open_inputs
from analogcorr.correlators.xy_model import gap_db
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.numerics.axis import signal_points

# Steps to each side of zero: for a mismatched cell, and at the least for the nominal one.
COARSE, FINE = 8, 32

_SIGNS = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
_POINTS_IN_A_JOB = 600
# The points of a surface times the cell's elements.
_MOST_WORK = 1.5e6
# A surface is refined while every other point of it gives a result that is further off than this.
_REFINE_DB = 0.03


@dataclass(frozen=True)
class Quadrants:
    """The bench that takes x + y and x − y through a square of `signal_points`.

    Each quadrant starts from rest and goes to and fro along its rows, so that every point
    follows from a neighbour. `rows` are those of one job; all of them by default.
    """

    input_level: float
    steps: int
    rows: range | None = None

    @cached_property
    def nodes(self) -> Array:
        return signal_points(self.input_level, self.steps)

    @cached_property
    def _path(self) -> Array:
        """The indices of |u| and |v| at each point of a quadrant, shape (2, points)."""
        columns = np.arange(self.steps + 1)
        rows = self.rows or range(self.steps + 1)
        lines = [(columns[:: 1 - 2 * (k % 2)], 0 * columns + row) for k, row in enumerate(rows)]
        return np.hstack([np.zeros((2, int(rows[0] > 0)), int), *lines])

    def parts(self) -> Iterator["Quadrants"]:
        """The same points, shared among several jobs."""
        count = -(-((self.steps + 1) ** 2) // _POINTS_IN_A_JOB)
        for rows in np.array_split(np.arange(self.steps + 1), min(count, self.steps)):
            yield Quadrants(self.input_level, self.steps, range(rows[0], rows[-1] + 1))

    def job(
        self,
        circuit: Circuit,
        vectors: Iterable[str] = ("f",),
        die: Iterable[float] = (),
        meters: Iterable[str] = (),
    ) -> Job:
        """One sweep of the nominal cell. `meters` are further lines of the test bench."""
        u, v = self.nodes[self.steps + self._path]
        bench = [
            "vstep step 0 0",
            "vquadrant quadrant 0 0",
            *lookup("bsign_u sign_u 0 v=", "v(quadrant)", _SIGNS[:, 0]),
            *lookup("bsign_v sign_v 0 v=", "v(quadrant)", _SIGNS[:, 1]),
            *lookup("bu u 0 v=v(sign_u)*", "v(step)", u),
            *lookup("bv v 0 v=v(sign_v)*", "v(step)", v),
            "bx x 0 v=(v(u)+v(v))/2",
            "by y 0 v=(v(u)-v(v))/2",
            *circuit.instance,
            *meters,
            f".options bypass={may_bypass(circuit):d}",
            *(f".save {vector}" for vector in vectors),
        ]
        deck = circuit.definitions.deck(bench, die=list(die), dc=True)
        return Job(
            deck, (f"dc vstep 0 {len(u) - 1} 1 vquadrant 0 3 1",), tuple(vectors), 4 * len(u)
        )

    def on_square(self, values: Array, square: Array | None = None) -> Array:
        """A job's vectors, along the last axis, in a square of shape (..., M, M)."""
        size = len(self.nodes)
        square = np.zeros((*values.shape[:-1], size, size)) if square is None else square
        i, j = np.hstack([self.steps + signs[:, None] * self._path for signs in _SIGNS])
        square[..., i, j] = values
        return square


@dataclass(frozen=True, eq=False)
class NominalSurface:
    """The cell without mismatch. `power` is a batch of two: the supply's and the other sources'."""

    circuit: Circuit
    surface: Surface
    power: Surface
    warnings: tuple[str, ...]

    @property
    def coarse(self) -> Surface:
        """The surface at the points of a mismatched cell's sweep."""
        return self.surface.every(len(self.surface.nodes) // (2 * COARSE))


def _swept(
    circuit: Circuit, sweep: Quadrants, vectors: list[str], meters: list[str], engine: Engine
) -> tuple[dict[str, Array], list[str]]:
    """Each vector over the square, and what ngspice had to say."""
    parts, square, notes = list(sweep.parts()), None, []
    jobs = (part.job(circuit, vectors, meters=meters) for part in parts)
    for part, outcome in zip(
        parts, circuit.run_all(jobs, f"the sweep of {circuit}", engine), strict=True
    ):
        square = part.on_square(outcome.values[0], square)
        notes += circuit.warnings_in(outcome)
    assert square is not None
    return dict(zip(vectors, square, strict=True)), notes


def simulate_nominal(circuit: Circuit, grid: Grid, engine: Engine) -> NominalSurface:
    """Sweep, more finely while that changes the result, and check the devices' regions."""
    level = grid.input_level
    refuse_open_inputs(circuit, Quadrants(level, COARSE).job(circuit), engine)
    sweep, meter = Quadrants(level, FINE), Wattmeter.of(circuit).with_drivers(bx="x", by="y")
    watched, meters = watched_vectors(circuit)
    vectors = list(dict.fromkeys(["f", *meter.vectors, *watched.values()]))
    found, notes = _swept(circuit, sweep, vectors, [*meters, *meter.lines], engine)
    power = Surface(sweep.nodes, supply_and_rest(meter.watts(found, circuit.condition.vdd)))

    nodes, weight = sweep.nodes, chances(sweep.nodes, np.sqrt(2) * level)
    usual = np.abs(nodes)[:, None] + np.abs(nodes) <= 2 * USUAL_STD * level
    values = {name: found[vector].ravel() for name, vector in watched.items()}
    notes += region_warnings(circuit, values, np.outer(weight, weight).ravel(), usual.ravel())
    notes += range_warnings(circuit, level)

    surface = Surface(nodes, found["f"])
    while gap_db(surface.response(grid), surface.every(2).response(grid), grid) > _REFINE_DB:
        sweep = Quadrants(level, 2 * sweep.steps)
        if len(sweep.nodes) ** 2 * (len(circuit.listing.elements) + 1) > _MOST_WORK:
            break
        surface = Surface(sweep.nodes, _swept(circuit, sweep, ["f"], [], engine)[0]["f"])
    return NominalSurface(circuit, surface, power, tuple(dict.fromkeys([*circuit.notes, *notes])))
