"""The DC sweep of one input that extracts h(x), for the nominal cell and for mismatched ones."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.mismatch.variables import MismatchVariables
from analogcorr.circuits.regions import (
    USUAL_STD,
    point_probabilities,
    range_warnings,
    region_warnings,
    supply_range,
    watched_vectors,
)
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.benches.cell_checks import bypass_option, refuse_open_inputs
from analogcorr.correlators.curve_model import FINE, HALF_STEPS, sweep_points
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.theory.curves.curve import Curve
from analogcorr.variation.population import mismatched_jobs

_PAIRS_ON_A_LINE = 6


@dataclass(frozen=True)
class DcSweep:
    """The bench that takes the input x through `sweep_points`.

    ngspice sweeps from 0 to the negative end, and then from 0 to the positive end, so every point
    follows from the cell's state at rest. Coming in from an overdriven end, it can land on a false
    solution and stay there.

    per_step: how many points there are for each step of a mismatched cell's sweep.
    """

    input_level: float = 1.0
    per_step: int = 1

    @property
    def _steps_to_an_end(self) -> int:
        return HALF_STEPS * self.per_step

    @cached_property
    def x(self) -> Array:
        """The inputs in signal units, in rising order."""
        return sweep_points(self.input_level, self.per_step)

    def ordered(self, values: Array) -> Array:
        """A job's vectors with their last axis in the order of `x`. The job has x = 0 twice, and
        the first of the two is dropped."""
        steps = self._steps_to_an_end
        negative, from_zero_up = values[..., steps:0:-1], values[..., steps + 1 :]
        return np.concatenate([negative, from_zero_up], axis=-1)

    def print_commands(self) -> tuple[str, ...]:
        """The commands with which plain ngspice prints the nodes x and h in the order of `x`."""
        middle = self._steps_to_an_end
        last = 2 * middle
        commands = ["set swept = $curplot", "setplot new"]
        for node in ("x", "h"):
            commands += [
                f"let {node} = vector({last + 1})",
                f"let {node}[0:{middle}] = {{$swept}}.{node}[{middle},0]",
                f"let {node}[{middle}:{last}] = {{$swept}}.{node}[{middle + 1},{last + 1}]",
            ]
        return (*commands, "set nobreak", "print x h")

    def _driver(self, node: str) -> list[str]:
        """The lines of a source that holds `node` at v(side) times the x of index v(step)."""
        # A table, not sinh(): along a straight piece, Newton's first step lands on the next x.
        from_zero_up = self.x[self._steps_to_an_end :].tolist()
        pairs = [f",{step},{x!r}" for step, x in enumerate(from_zero_up)]
        lines = [f"bsweep {node} 0 v=v(side)*pwl(v(step)"]
        for start in range(0, len(pairs), _PAIRS_ON_A_LINE):
            lines.append("+ " + "".join(pairs[start : start + _PAIRS_ON_A_LINE]))
        return [*lines, "+ )"]

    def job(
        self,
        circuit: Circuit,
        vectors: tuple[str, ...] = ("h",),
        die: Iterable[float] = (),
        meters: Iterable[str] = (),
    ) -> Job:
        """One sweep of the cell without mismatch, which returns `vectors`.

        die: the values of the die-to-die variables. meters: further lines of the test bench.
        """
        bench = [
            "vstep step 0 0",
            "vside side 0 0",
            *self._driver(circuit.driven_node),
            *circuit.instance_lines,
            *meters,
            bypass_option(circuit),
            *(f".save {vector}" for vector in vectors),
        ]
        deck = circuit.definitions.deck(bench, die=list(die), dc=True)
        analysis = f"dc vstep 0 {self._steps_to_an_end} 1 vside -1 1 2"
        return Job(deck, (analysis,), vectors, points=len(self.x) + 1)

    def jobs(self, circuit: Circuit, variables: MismatchVariables, z: Array) -> Iterator[Job]:
        """Sweeps of mismatched cells, one for each row of the standard normal draws `z`."""
        return mismatched_jobs(lambda die: self.job(circuit, die=die), variables, z)


@dataclass(frozen=True, eq=False)
class NominalCurve:
    """The outcome of a fine sweep of the cell without mismatch.

    curve: h(x).
    supply_current: the amps that the cell draws from vdd, at each x of `curve`.
    other_rails_v: the supplies below ground or above vdd that the cell's own sources hold.
    """

    circuit: Circuit
    curve: Curve
    supply_current: Array
    warnings: tuple[Caveat, ...]
    other_rails_v: tuple[float, ...] = ()

    @property
    def coarse(self) -> Curve:
        """The curve at the points of a mismatched cell's sweep."""
        return Curve(self.curve.x[::FINE], self.curve.h[::FINE])

    @property
    def fine_detail(self) -> Curve:
        """What the coarse curve misses between its points, to be added to a mismatched cell's."""
        return Curve(self.curve.x, self.curve.h - self.coarse(self.curve.x))


def simulate_nominal(circuit: Circuit, input_level: float, engine: Engine) -> NominalCurve:
    """Sweep a cell finely, and check that each device stays in the region that it relies on."""
    refuse_open_inputs(circuit, DcSweep().job(circuit), engine)
    sweep = DcSweep(input_level, FINE)
    watched, meters = watched_vectors(circuit)
    job = sweep.job(circuit, ("h", "i(vsupply)", *watched.values()), meters=meters)
    outcome = circuit.run(job, f"the sweep of {circuit}", engine)
    h, into_supply, *watched_rows = sweep.ordered(outcome.values[0])
    watched_values = dict(zip(watched, watched_rows, strict=True))

    # The input is at its widest as x + y at R = 1.
    widest_std = 2 * input_level
    is_usual = np.abs(sweep.x) <= USUAL_STD * widest_std
    warnings = (
        *circuit.notes,
        *circuit.warnings_in(outcome),
        *region_warnings(
            circuit, watched_values, point_probabilities(sweep.x, widest_std), is_usual
        ),
        *range_warnings(circuit, widest_std),
    )
    port_rails = (0.0, circuit.condition.vdd)
    other_rails = tuple(
        volts for volts in supply_range(circuit, watched_values) if volts not in port_rails
    )
    return NominalCurve(circuit, Curve(sweep.x, h), -into_supply, warnings, other_rails)
