"""The DC sweep that extracts h(x), for the nominal cell and for mismatched ones."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.coupling import refuse_ac_coupling
from analogcorr.circuits.floating import HOLDER
from analogcorr.circuits.mismatch.variables import Variables
from analogcorr.circuits.regions import (
    USUAL_STD,
    chances,
    rails,
    range_warnings,
    region_warnings,
    watched_vectors,
)
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError
from analogcorr.correlators.curve_model import FINE, HALF_STEPS, sweep_points
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.theory.curves.curve import Curve
from analogcorr.variation.population import mismatched_jobs

# In signal units.
_UNMOVED = 1e-3


def may_bypass(circuit: Circuit) -> bool:
    """Whether devices that the input does not move can go without being evaluated again. With
    BSIM3 3.0 and 3.1, ngspice then gives such a device the multiplier of another."""
    known = all(device.shiftable for device in circuit.devices if device.is_mos)
    return known and not any(part.kind == "transistor" for part in circuit.passives)


@dataclass(frozen=True)
class DcSweep:
    """The bench that takes x through `sweep_points`.

    ngspice sweeps from 0 to each end in turn, so every point follows from the cell's state at
    rest. Coming in from an overdriven end, it can land on a false solution and stay there.
    """

    input_level: float = 1.0
    per_step: int = 1

    @property
    def _half(self) -> int:
        return HALF_STEPS * self.per_step

    @cached_property
    def x(self) -> Array:
        return sweep_points(self.input_level, self.per_step)

    def ordered(self, values: Array) -> Array:
        """A job's vectors, along the last axis, in the order of `x`."""
        return np.concatenate([values[..., self._half : 0 : -1], values[..., self._half + 1 :]], -1)

    def print_commands(self) -> tuple[str, ...]:
        """The commands with which plain ngspice prints the nodes x and h in that order."""
        half, lines = self._half, ["set swept = $curplot", "setplot new"]
        for name in ("x", "h"):
            lines += [
                f"let {name} = vector({2 * half + 1})",
                f"let {name}[0:{half}] = {{$swept}}.{name}[{half},0]",
                f"let {name}[{half}:{2 * half}] = {{$swept}}.{name}[{half + 1},{2 * half + 1}]",
            ]
        return (*lines, "set nobreak", "print x h")

    def job(
        self,
        circuit: Circuit,
        vectors: tuple[str, ...] = ("h",),
        die: Iterable[float] = (),
        meters: Iterable[str] = (),
    ) -> Job:
        """One sweep of the nominal cell. `meters` are further lines of the test bench."""
        # A table, not sinh(): along a straight piece, Newton's first step lands on the next x.
        pairs = [f",{step},{x!r}" for step, x in enumerate(self.x[self._half :].tolist())]
        bench = [
            "vstep step 0 0",
            "vside side 0 0",
            f"bsweep {circuit.driven} 0 v=v(side)*pwl(v(step)",
            *("+ " + "".join(pairs[k : k + 6]) for k in range(0, len(pairs), 6)),
            "+ )",
            *circuit.instance,
            *meters,
            f".options bypass={may_bypass(circuit):d}",
            *(f".save {vector}" for vector in vectors),
        ]
        deck = circuit.definitions.deck(bench, die=list(die), dc=True)
        return Job(deck, (f"dc vstep 0 {self._half} 1 vside -1 1 2",), vectors, len(self.x) + 1)

    def jobs(self, circuit: Circuit, variables: Variables, z: Array) -> Iterator[Job]:
        """Sweeps of mismatched cells, one for each row of `z`."""
        return mismatched_jobs(lambda die: self.job(circuit, die=die), variables, z)


@dataclass(frozen=True, eq=False)
class NominalCurve:
    """The cell without mismatch: h(x), the supply current in amps at the same x, and caveats.

    other_rails_v: the supplies below ground or above vdd that the cell's own sources hold.
    """

    circuit: Circuit
    curve: Curve
    supply_current: Array
    warnings: tuple[str, ...]
    other_rails_v: tuple[float, ...] = ()

    @property
    def coarse(self) -> Curve:
        """The curve at the points of a mismatched cell's sweep."""
        return Curve(self.curve.x[::FINE], self.curve.h[::FINE])

    @property
    def fine_detail(self) -> Curve:
        """What `coarse` misses between its points, to be added to a mismatched cell's curve."""
        return Curve(self.curve.x, self.curve.h - self.coarse(self.curve.x))


def refuse_open_inputs(circuit: Circuit, sweep: Job, engine: Engine) -> None:
    """Refuse an input that only capacitors pass on, and a floating gate whose voltage moves the
    curve. Any other floating gate may be a dummy's."""
    refuse_ac_coupling(circuit)
    if not circuit.floating.sensed:
        return
    levels = np.array([[0.0], [0.5], [1.0]]) * circuit.condition.vdd
    job = replace(sweep, targets=(f"@{HOLDER}[dc]",), shifts=levels)
    _, outcome = next(engine.map([job]))
    if not outcome.rejected and not np.ptp(outcome.values, axis=0).max() < _UNMOVED:
        first, *others = circuit.floating.sensed
        more = f" (or one of {len(others)} more such nodes)" if others else ""
        raise InputError(f"{first}{more}, and the curve depends on its voltage; connect it")


def simulate_nominal(circuit: Circuit, input_level: float, engine: Engine) -> NominalCurve:
    """Sweep finely, and check that each device stays in the region that the cell relies on."""
    refuse_open_inputs(circuit, DcSweep().job(circuit), engine)
    sweep = DcSweep(input_level, FINE)
    watched, meters = watched_vectors(circuit)
    job = sweep.job(circuit, ("h", "i(vsupply)", *watched.values()), meters=meters)
    outcome = circuit.run(job, f"the sweep of {circuit}", engine)
    h, supply, *others = sweep.ordered(outcome.values[0])
    # The probabilities are those of x + y at R = 1.
    values, widest = dict(zip(watched, others, strict=True)), 2 * input_level
    usual = np.abs(sweep.x) <= USUAL_STD * widest
    regions = region_warnings(circuit, values, chances(sweep.x, widest), usual)
    regions += range_warnings(circuit, widest)
    warnings = (*circuit.notes, *circuit.warnings_in(outcome), *regions)
    others_v = tuple(v for v in rails(circuit, values) if v not in (0.0, circuit.condition.vdd))
    return NominalCurve(circuit, Curve(sweep.x, h), -supply, warnings, others_v)
