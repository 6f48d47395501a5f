"""The DC sweeps of a cell that jumps with x or with y, which take those two through a grid."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.benches import lookup_source
from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.cell_checks import bypass_option
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.theory.curves.xy_surface import XYSurface
from analogcorr.theory.numerics.jumps import INPUTS, Jumps, ProbedAxis, scan_inputs


def points_job(circuit: Circuit, x: Array, y: Array, die: Iterable[float] = ()) -> Job:
    """The run of a cell without mismatch that returns f at these inputs, each of shape (points,).
    `die` holds the values of the die-to-die variables."""
    bench = [
        "vstep step 0 0",
        *lookup_source("bx x 0 v=", "v(step)", x),
        *lookup_source("by y 0 v=", "v(step)", y),
        *circuit.instance_lines,
        bypass_option(circuit),
        ".save f",
    ]
    deck = circuit.definitions.deck(bench, die=list(die), dc=True)
    return Job(deck, commands=(f"dc vstep 0 {len(x) - 1} 1",), vectors=("f",), points=len(x))


def find_jumps(circuit: Circuit, span: float, input_level: float, engine: Engine) -> Jumps:
    """Scan both inputs of a cell whose g(R) has this span."""

    def read(inputs: Array) -> Array:
        x, y = input_level * inputs
        job = points_job(circuit, x, y)
        return np.asarray(circuit.run(job, f"a scan of the inputs of {circuit}", engine).values[0])

    return scan_inputs(read, INPUTS, span, input_level)


@dataclass(frozen=True, eq=False)
class JumpSweep:
    """The bench that takes a cell through every pair of some x and some y."""

    x: ProbedAxis
    y: ProbedAxis

    @property
    def inputs(self) -> Array:
        """The x and y that are simulated for each point of the table, shape (2, M, O)."""
        return np.array(np.meshgrid(self.x.probed_at, self.y.probed_at, indexing="ij"))

    def job(self, circuit: Circuit, die: Iterable[float] = ()) -> Job:
        """One sweep of the cell without mismatch, which returns f for each point, row after row."""
        x, y = self.inputs.reshape(2, -1)
        return points_job(circuit, x, y, die)

    def surface(self, tables: Array) -> XYSurface:
        """Tables of shape (..., M·O) as surfaces."""
        x, y = self.x.axis.nodes, self.y.axis.nodes
        f = tables.reshape(*tables.shape[:-1], len(x), len(y))
        return XYSurface(x, f, y, self.x.breaks_if_steep, self.y.breaks_if_steep)
