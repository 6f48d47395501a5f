"""What every kind of correlator offers the commands.

A correlator reads two sums, S₊ and S₋, from a record of samples; a kind with one output puts it
in S₊. It can be asked in two ways:

- By moments. Each cell has a vector of numbers that add over the lanes, so a chip is the mean of
  its cells' vectors, and `respond` turns that mean into the sums' mean, variance and slope at
  each R. For a cell with one or two inputs they are Gaussian moments. For cells that share a
  node they are tables of current and charge, from which `respond` solves for that node.
- By samples. A `datapath` takes records of x and y, and gives the sums of each.

What only some kinds can do has a default here, which refuses with the reason.
"""

from __future__ import annotations

import copy
import shlex
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import AnalogCorrError, InputError, NotInvertibleError
from analogcorr.common.files import PathLike
from analogcorr.common.text import readable
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.descriptions import ArrayRun, Characteristic, OneChip, Transistor
from analogcorr.correlators.outside import Shifts, apart_in_temperature, outside_of
from analogcorr.engine.engine import Engine
from analogcorr.options.provenance import (
    CommandSpelling,
    Provenance,
    as_typed,
    recalibrating_flags,
    settings,
    versions,
)
from analogcorr.options.setup import CIRCUIT_OPTIONS, OPTIONS, PARAMETER_PREFIX, Setup, option_axes
from analogcorr.processes.process import Condition
from analogcorr.spice.comments import Parameter
from analogcorr.theory.calibration.estimators import LEVELS, invertible, require_invertible
from analogcorr.theory.curves.response import Grid, Response
from analogcorr.theory.curves.transfer import Transfer
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.sampling.outside import Outside
from analogcorr.theory.sampling.trials import BATCH, Datapath, Model
from analogcorr.variation.chips import Chips, identical_chips
from analogcorr.variation.population import Population, Sample
from analogcorr.variation.scoring import ChipScorer

MIN_TRACES = 3
# Tables hold for inputs up to this many times those that they were made for.
_COVERED = 1.25

Design = TypeVar("Design")


@dataclass(frozen=True, eq=False)
class Correlator(ABC, Generic[Design]):
    """A design, such as a cell or an ideal shape, under one setup. Nothing is simulated until it
    is asked for, and then only once."""

    # The cells in a lane, whether there is an S₋, and the samples that `datapath` takes at a time.
    sides: ClassVar[int] = 2
    two_sums: ClassVar[bool] = True
    batch: ClassVar[int] = BATCH
    # Whether its lanes act on each other, so that a record must fill them all.
    shares_nodes: ClassVar[bool] = False

    design: Design
    setup: Setup
    engine: Engine = field(repr=False)

    def __post_init__(self) -> None:
        """A kind may fit its design to the setup here."""

    # What it is called, and what can be changed.

    @staticmethod
    @abstractmethod
    def accepts(design: object) -> bool:
        """Whether this is the kind for a design."""

    @property
    @abstractmethod
    def name(self) -> str:
        """A short name for titles."""

    @property
    @abstractmethod
    def source(self) -> str:
        """The TARGET that names it on the command line; empty if it exists only in Python."""

    @property
    def declared(self) -> Mapping[str, Parameter]:
        """The parameters that can be set."""
        return {}

    @property
    def overrides(self) -> Mapping[str, float]:
        """The values that were chosen for some of them."""
        return {}

    @property
    def parameters(self) -> dict[str, float]:
        """Every parameter that has a number."""
        return dict(self.overrides)

    def design_with(self, parameters: Mapping[str, Any]) -> Design:
        """The design with other parameter values."""
        for name in parameters:
            raise InputError(f"{self.name} has no parameters, so {name} cannot be set")
        return self.design

    def changed(self, parameters: Mapping[str, Any] | None = None, /, **options: Any) -> Self:
        """Another correlator of this kind, checked, with other parameters or options."""
        design = self.design_with(parameters) if parameters else self.design
        return replace(self, design=design, setup=self.setup.changed(**options)).checked()

    def checked(self) -> Self:
        """Itself, if the setup suits it."""
        for name in () if self.simulates else CIRCUIT_OPTIONS:
            if self.setup.given.get(name, False) is not False:
                raise InputError(
                    f"{name} applies to a simulated cell, and {self.name} is a fixed curve; "
                    "leave it out"
                )
        return self

    @property
    def warnings(self) -> tuple[str, ...]:
        """The caveats of everything computed so far."""
        return ()

    def remedy_for_flat_response(self) -> str | None:
        """What to do about a g(R) that cannot be inverted, if its cause is known not to be the
        cell's bias."""
        return None

    def _remedy_for_calibration(self) -> str | None:
        """For a cell that has failed at the calibration's condition: the way out, if it works at
        the operating one."""
        setup = self.setup
        if setup.operating == setup.design:
            return None
        try:
            working = self.response_on(setup.grid, setup.operating).at(setup.grid.r)
        except AnalogCorrError:
            return None
        if not invertible(working, setup.readout).all():
            return None
        return (
            f"That is at {setup.design}, where the calibration is made. The cell works at "
            f"{setup.operating}, so give {recalibrating_flags(setup)}"
        )

    def require_invertible(self, response: Response) -> None:
        """Raise unless the readout of this response is monotonic over the R grid. The error ends
        with the warnings so far, which often hold the reason."""
        setup = self.setup
        response = response.at(setup.grid.r)
        if invertible(response, setup.readout).all():
            return
        remedy = self._remedy_for_calibration() or self.remedy_for_flat_response()
        try:
            require_invertible(response, setup.readout, remedy)
        except NotInvertibleError as error:
            raise NotInvertibleError("\n".join([str(error), *self.warnings])) from None

    # The nominal correlator, by moments.

    @abstractmethod
    def respond(self, moments: Array) -> Response:
        """The response of chips where they work, from moments of shape (..., sides, F)."""

    def respond_trimmed(self, moments: Array) -> Response:
        """The same at the condition where chips are trimmed, if the moments do not say it all."""
        return self.respond(moments)

    @property
    @abstractmethod
    def moments(self) -> Array:
        """A nominal cell's, at the operating condition, shape (F,)."""

    @property
    @abstractmethod
    def response(self) -> Response:
        """At the operating condition, without device noise."""

    @abstractmethod
    def response_on(self, grid: Grid, condition: Condition) -> Response:
        """The same on any grid, at any condition."""

    @cached_property
    def design_response(self) -> Response:
        """At the condition of the calibration that all chips share, for the same inputs."""
        setup = self.setup
        if setup.operating == setup.design:
            return self.response
        try:
            return self.response_on(setup.grid, setup.design)
        except InputError as error:
            if remedy := self._remedy_for_calibration():
                raise type(error)(f"{error}\n{remedy}") from None
            raise

    @cached_property
    def calibrator(self) -> Self:
        """One whose tables cover the input level of the calibration."""
        level = self.setup.cal_grid.input_level
        return (
            self if level <= _COVERED * self.setup.input_level else self.changed(input_level=level)
        )

    @cached_property
    def known_response(self) -> Response:
        """What that calibration inverts: `design_response`, at its own input level."""
        setup = self.setup
        if setup.cal_grid is setup.grid:
            return self.design_response
        return self.calibrator.response_on(setup.cal_grid, setup.design)

    @property
    def nominal_chip(self) -> Response:
        """`response`, with its deviation from the design's."""
        return self.respond(np.tile(self.moments, (self.sides, 1)))

    @property
    def coarse_response(self) -> Response | None:
        """`design_response` from every other point, if it rests on a table."""
        return None

    @property
    @abstractmethod
    def ideal(self) -> tuple[str, Response]:
        """The name and the response of the ideal form that it means to compute."""

    @property
    @abstractmethod
    def theory_response(self) -> Response:
        """That form, with the gain and the baseline of `known_response`."""

    @property
    @abstractmethod
    def characteristic(self) -> Characteristic:
        """At the operating condition."""

    @property
    def model_error(self) -> float | None:
        """As in `Characteristic`; None for a kind whose lanes do not act on each other."""
        return None

    @property
    def has_curve(self) -> bool:
        """Whether it sums h(x + y) − h(x − y), so that its portrait is all there is to it."""
        return False

    def transfer(self, command: str) -> Transfer:
        """h at the operating condition, if it `has_curve`."""
        raise InputError(f"{command} needs a correlator with one curve h, and {self.name} has none")

    def model(self) -> Model | None:
        """The nominal lane at the operating condition, if it takes x and y themselves."""
        return None

    # Errors outside the cells.

    @cached_property
    def outside(self) -> Outside:
        return outside_of(self)

    def as_read(self, noise: bool) -> Response:
        """`response` as its calibration is given it."""
        return self.outside(self.response.with_noise(self.noise) if noise else self.response)

    def with_errors(self, **options: Any) -> Self:
        """The same with other errors outside the cells, or another number of chips. It keeps all
        that has been simulated."""
        other = copy.copy(self)
        vars(other)["setup"] = self.setup.changed(**options)
        for name in ("outside", "calibrator", "known_response", "theory_response"):
            vars(other).pop(name, None)
        return other.checked()

    @property
    def reading_unit(self) -> tuple[float, str]:
        """One unit of the reading, in volts (`V`) or in amps a lane (`A`), if it has a size."""
        return 1.0, ""

    def temperature_shifts(self) -> Shifts:
        """What the temperature difference does where the chip works, and where it is trimmed."""
        return apart_in_temperature(self)

    def gradient_shifts(self) -> Shifts:
        """The same for the gradient."""
        raise self._no_circuit("a gradient")

    # Chips.

    def scorer(self, levels: Sequence[str] = LEVELS, hdr_spec: bool = False) -> ChipScorer:
        """What gives the accuracy of its chips, with device noise if that is on."""
        setup = self.setup
        return ChipScorer(
            setup.grid,
            setup.n,
            setup.readout,
            setup.degree,
            self.known_response,
            self.theory_response if "theory" in levels else self.known_response,
            self.outside,
            self.noise if setup.noise else np.zeros((2, 1)),
            self.respond,
            self.respond_trimmed,
            len(self.moments),
            setup.cal_samples,
            setup.seed,
            levels,
            hdr_level=setup.calibration if hdr_spec else None,
        )

    def check_chips(self) -> None:
        """Refuse a Monte-Carlo that has nothing to vary or could never finish."""
        if not self.setup.cal_samples:
            raise InputError(
                f"{self.name} has nothing to mismatch; give a cell, or a file of at least "
                f"{MIN_TRACES} traces"
            )

    def chips(self, scorer: ChipScorer) -> Chips:
        """A Monte-Carlo. Without mismatch, only a learned calibration sets the chips apart."""
        alike = f"{self.name} is one fixed curve; give a cell, or a file of many traces"
        return replace(identical_chips(self.moments, scorer, self.setup.chips), alike=alike)

    def chip(self, index: int) -> OneChip:
        """The chip of that index, among those that the setup's seed names."""
        raise InputError(f"{self.name} has no chips; give a cell, or a file of many traces")

    # By samples.

    @abstractmethod
    def datapath(self, chip: int | None) -> tuple[Datapath, Array]:
        """What reads records through nominal cells or through one chip, with device noise if that
        is on; and the same cells' moments, as `scorer` takes them."""

    def lanes_of(self, population: Population | None, cells: Sample) -> Datapath:
        """With one of these cells in each lane, on every side. Without a population, they are
        the `traces` of a file."""
        raise self._no_circuit("mismatch")

    @property
    def traces(self) -> Array | None:
        """The curves that its chips are drawn from, if they are not simulated."""
        return None

    @property
    def reach(self) -> float:
        """How far from 0 its tables know x + y and x − y."""
        return float(signal_points(self.setup.input_level, 1)[-1]) if self.simulates else np.inf

    # What takes transistors.

    @property
    def simulates(self) -> bool:
        """Whether it runs in ngspice, and so has a process, conditions, costs and a deck."""
        return False

    def require_circuit(self, command: str) -> Self:
        """Itself, if it `simulates`."""
        if not self.simulates:
            raise self._no_circuit(command)
        return self

    def _no_circuit(self, command: str) -> InputError:
        return InputError(
            f"{command} needs transistors, and {self.name} is only a curve; "
            "name a built-in cell or a .cir file"
        )

    @property
    def transistors(self) -> tuple[Transistor, ...]:
        """Those of one cell."""
        return ()

    @property
    def passives(self) -> tuple[Transistor, ...]:
        """The resistors, capacitors and other parts that count in its area."""
        return ()

    @property
    def left_out_of_area(self) -> tuple[Transistor, ...]:
        """The parts that do not, each with its area, or with 0 if that is not known."""
        return ()

    @property
    def area_um2(self) -> float:
        """The gate and emitter area of one cell, and that of its `passives`."""
        return sum(device.area_um2 for device in (*self.transistors, *self.passives))

    @property
    def power_w(self) -> float:
        """What one cell draws, averaged over the signal."""
        raise self._no_circuit("cost")

    @property
    def costs(self) -> Costs:
        """Its speed, energy and noise."""
        raise self._no_circuit("cost")

    @property
    def timing(self) -> tuple[float, float]:
        """The settling time and the energy alone, which may take less to find than `costs`."""
        return self.costs.settling_s, self.costs.energy_j

    @property
    def noise(self) -> Array:
        """What device noise adds to each sum's per-sample variance, shape (2, K)."""
        variance = self.costs.noise_variance(self.setup.grid.std)
        return np.array([variance, variance[::-1]])

    @property
    def sizes(self) -> tuple[tuple[str, str, float, float], ...]:
        """What sizing may vary by default: the goal, a parameter, and its two bounds."""
        return ()

    def population(self, levels: Sequence[str] = LEVELS) -> Population:
        """Its mismatched cells, at the conditions that these calibration levels need."""
        raise self._no_circuit("mismatch")

    def faulty(self) -> Population:
        """Its cells at the operating condition, with the variables of `circuits.faults`."""
        raise self._no_circuit("a search for faults")

    def deck(self, chip: int | None, cell: int) -> tuple[str, tuple[str, ...]]:
        """A deck for plain ngspice, nominal or of one cell of a chip; and its caveats."""
        raise self._no_circuit("netlist")

    def run_array(
        self, chip: int, inputs: Array, load: float | None, deck: PathLike | None
    ) -> ArrayRun:
        """Simulate a whole chip as one netlist, which is also written to `deck`.

        inputs: x + y and x − y, shape (2, steps, lanes).
        """
        raise self._no_circuit("verify")

    # Where a result came from.

    def words(self, swept: Collection[str] = ()) -> list[str]:
        """The design on the command line, less its `swept` parameters; none if it has no name."""
        pairs = (("-p", f"{k}={as_typed(v)}") for k, v in self.overrides.items() if k not in swept)
        return [self.source, *(part for pair in pairs for part in pair)] if self.source else []

    def _origin(self) -> dict[str, Any]:
        """The fields of a Provenance that are the kind's own."""
        return {"parameters": self.parameters}

    def provenance(
        self,
        command: CommandSpelling,
        arguments: Sequence[str] = (),
        *,
        chips: bool = False,
        swept: Collection[str] = (),
    ) -> Provenance:
        """The provenance of `analogcorr COMMAND TARGET`, followed by the setup and `arguments`.

        With `chips` it records the Monte-Carlo options too; without, the command leaves them out.
        `swept` names the options and parameters whose values `arguments` give instead.
        """
        axes = {name for name in swept if name in option_axes(self.declared)}
        words = self.words({name.removeprefix(PARAMETER_PREFIX) for name in {*swept} - axes})
        given = {k: v for k, v in self.setup.given.items() if chips or k in OPTIONS}
        options = command.options({k: v for k, v in given.items() if k not in axes})
        typed = words and options is not None
        return Provenance(
            command=shlex.join(["analogcorr", command.name, *words, *(options or ()), *arguments])
            if typed
            else "",
            target=readable(self.name),
            source=words[0] if words else "",
            settings=settings(self.setup, self.simulates, chips),
            versions=versions(self.engine if self.simulates else None),
            **self._origin(),
        )
