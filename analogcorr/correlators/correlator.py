"""A correlator: one design under one set of options, as every analysis sees it.

A correlator reads two sums, S₊ and S₋, from a record of samples. A kind with one output puts it in
S₊. The correlator is made of parts, which its kind of design supplies:

========  ================================================  ===================================
Part      Knows                                             Absent for
========  ================================================  ===================================
design    its name and its parameters                       never absent
model     what the nominal cells compute                    never absent
circuit   the transistors: area, energy, noise, and decks   ideal shapes and measured curves
chips     how mismatch makes one chip differ from another   ideal shapes and a single curve
========  ================================================  ===================================

`Correlator` adds what is the same for every kind: the errors outside the cells, and the
calibration. An analysis that needs an optional part asks for it through `requirements.py`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import flag_of
from analogcorr.correlators.chip_source import ChipSource, no_chips_error
from analogcorr.correlators.design import Design
from analogcorr.correlators.model import NominalModel, nominal_chip_moments
from analogcorr.correlators.outside import OutsideBuilder
from analogcorr.correlators.remedies import remedy_for_calibration
from analogcorr.engine.concurrency import numpy_threads
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import PILOT_OPTIONS, Setup
from analogcorr.theory.calibration.accuracy import Accuracy
from analogcorr.theory.calibration.estimators import PILOT
from analogcorr.theory.curves.response import Response
from analogcorr.theory.sampling.outside import OutsideErrors
from analogcorr.theory.sampling.pilot import Pilot, gaussian_sums, pilot_inputs
from analogcorr.theory.sampling.trials import Datapath
from analogcorr.variation.scoring import ChipScorer

if TYPE_CHECKING:
    from analogcorr.correlators.simulated.circuit import CellCircuit

# A model's tables hold for input levels up to this many times the one that they were made for.
_LEVELS_COVERED = 1.25
# A pilot's record of this many samples reads like any longer one.
_LONGEST_PILOT = 2**16


def idle_pilot_options(setup: Setup) -> list[Caveat]:
    """A caveat for each option of a pilot that was given without one."""
    if setup.has_pilot:
        return []
    return [
        Caveat("option-idle", f"{flag_of(keyword)} has no effect without --calibration pilot")
        for keyword in PILOT_OPTIONS
        if keyword in setup.given
    ]


@dataclass(frozen=True, eq=False)
class Correlator:
    """A design under one setup. Nothing is simulated until it is asked for, and then only once.

    Simulations run on `engine`, so use that in a `with` block.
    """

    design: Design[Any]
    setup: Setup
    engine: Engine = field(repr=False)
    model: NominalModel = field(repr=False)
    circuit: CellCircuit[Any] | None = field(repr=False)
    chips: ChipSource | None = field(repr=False)

    @classmethod
    def of(
        cls, design: Design[Any], setup: Setup, engine: Engine, *, check: bool = True
    ) -> Correlator:
        """The correlator of a design. Unless `check` is off, options that do not suit the design
        raise InputError."""
        design = design.in_process(setup.process)
        if check:
            design.check(setup)
        parts = design.build(setup, engine)
        return cls(design, setup, engine, parts.model, parts.circuit, parts.chips)

    def __reduce__(self) -> tuple[Any, ...]:
        """What pickle needs to make the correlator again in a task's worker. Its simulations stay
        behind, but its warnings so far go with it."""
        caveats = self.circuit.warnings if self.circuit else ()
        return self._unpickled, (self.design, self.setup, self.engine, caveats)

    @classmethod
    def _unpickled(
        cls, design: Design[Any], setup: Setup, engine: Engine, caveats: tuple[Caveat, ...]
    ) -> Correlator:
        """The correlator that `__reduce__` describes."""
        correlator = cls.of(design, setup, engine, check=False)
        if correlator.circuit:
            correlator.circuit.add_warnings(caveats)
        return correlator

    @property
    def name(self) -> str:
        """A short name for titles and messages."""
        return self.design.name

    @property
    def warnings(self) -> tuple[Caveat, ...]:
        """The caveats of the design, and of every nominal simulation that has run so far."""
        of_circuit = self.circuit.warnings if self.circuit else ()
        return (*self.design.warnings(self.setup), *of_circuit, *idle_pilot_options(self.setup))

    def changed(self, parameters: Mapping[str, Any] | None = None, /, **options: Any) -> Correlator:
        """A new correlator with other parameter values or options, and warnings of its own."""
        design = self.design.with_parameters(parameters) if parameters else self.design
        return Correlator.of(design, self.setup.with_options(**options), self.engine)

    def with_errors(self, **options: Any) -> Correlator:
        """A new correlator that shares this one's model and circuit, and so simulates no nominal
        cell again.

        The options must leave the nominal cells as they are. They may be errors outside the cells,
        the number of chips, or `noise`. None resets an option to its default.
        """
        setup = self.setup.with_options(**options)
        self.design.check(setup)
        chips = replace(self.chips, setup=setup) if self.chips else None
        return replace(self, setup=setup, chips=chips)

    @property
    def design_response(self) -> Response:
        """The nominal response at the corner, temperature and supply where the calibration that all
        chips share is made, for inputs of the operating level."""
        try:
            return self.model.design_response
        except InputError as error:
            if remedy := remedy_for_calibration(self.model):
                raise type(error)(f"{error}\n{remedy}") from None
            raise

    @cached_property
    def calibration_response(self) -> Response:
        """The response that the shared calibration inverts. It differs from `design_response` only
        if the calibration is made at another input level."""
        setup = self.setup
        if setup.cal_grid is setup.grid:
            return self.design_response
        return self._calibration_model.response_on(setup.cal_grid, setup.design_condition)

    @cached_property
    def _calibration_model(self) -> NominalModel:
        """A model whose tables cover the input level at which the calibration is made."""
        level = self.setup.cal_grid.input_level
        if level <= _LEVELS_COVERED * self.setup.input_level:
            return self.model
        return self.changed(input_level=level).model

    @cached_property
    def theory_response(self) -> Response:
        """The ideal response, scaled to the calibration's gain and baseline."""
        return self.model.ideal_scaled_to(self.calibration_response, self.setup.cal_grid)

    @cached_property
    def outside(self) -> OutsideErrors:
        """The errors outside the cells that the setup asks for, ready to be applied."""
        builder = OutsideBuilder(
            name=self.name,
            setup=self.setup,
            model=self.model,
            circuit=self.circuit,
            chips=self.chips,
            model_under=lambda options: self.changed(**options).model,
        )
        return builder.build(self.design_response, self._calibration_model)

    def _random_variance(self, *, noise: bool, memory: bool = True) -> Array:
        """What device noise and the record before add to the per-sample variance of S₊ and S₋, as
        far as they are switched on; shape (2, K) or (2, 1)."""
        variance = self.circuit.noise_variance if noise and self.circuit else np.zeros((2, 1))
        if memory and self.model.memory_variance is not None:
            return np.asarray(variance + self.model.memory_variance)
        return variance

    def response_as_read(self, *, noise: bool, memory: bool = True) -> Response:
        """The nominal response as the calibration receives it: at the operating condition, with
        device noise and with what is kept of the record before if those are set, and after the
        errors outside the cells."""
        variance = self._random_variance(noise=noise, memory=memory)
        return self.outside(self.model.response.with_noise(variance))

    @cached_property
    def pilot(self) -> Pilot:
        """How a chip reads the two known records of a pilot, where it works.

        The records are made on the chip at the setup's input level, and the design knows what its
        nominal cells read from them. So an error in the signal's level does not reach them.
        """
        setup, model = self.setup, self.model
        x, y = pilot_inputs(min(setup.n, _LONGEST_PILOT), setup.input_level)
        operating_sums = model.sums_at(setup.operating_condition, x, y)[:, None]
        design_sums = model.sums_at(setup.design_condition, x, y)[:, None]

        def std_of_a_reading(variance: Array) -> Array:
            """From per-sample variances at the grid's nodes, which end at R = ∓1, the σ of each sum
            of each record."""
            at_ends = np.broadcast_to(variance, (2, len(setup.grid.nodes)))[:, None, [0, -1]]
            return np.asarray(np.sqrt(np.maximum(at_ends, 0.0) / setup.n))

        slow_variance = np.zeros((2, 1))
        if setup.noise and self.circuit:
            slow_variance = self.circuit.slow_noise_variance(setup.pilots)
        return Pilot(
            readings=setup.pilots,
            outside=self.outside,
            operating_excess=operating_sums - gaussian_sums(model.response),
            design_excess=design_sums - gaussian_sums(self.calibration_response),
            slow_std=std_of_a_reading(slow_variance),
            white_std=std_of_a_reading(self._random_variance(noise=setup.noise) - slow_variance),
        )

    def nominal_accuracy(self) -> Accuracy:
        """The bias, scatter and HDR of a chip without mismatch: with its pilot if it has one, and
        else with the calibration that all chips share."""
        level = self.setup.nominal_level
        return self.scorer([level]).mean_accuracy(nominal_chip_moments(self.model), level)

    def scorer(self, levels: Sequence[str] | None = None, *, hdr_spec: bool = False) -> ChipScorer:
        """A scorer, which turns the moments of chips into their SNR and HDR at each of these
        calibration levels, by default the setup's. With `hdr_spec`, the HDR at the setup's level is
        held to a spec. For mismatched chips it still needs `ChipSource.with_pilot_lanes`."""
        setup, design = self.setup, self.calibration_response
        levels = levels or setup.levels
        theory = self.theory_response if "theory" in levels else design
        outside = self.outside
        return ChipScorer(
            grid=setup.grid,
            n=setup.n,
            readout=setup.readout,
            degree=setup.degree,
            design=design,
            theory=theory,
            outside=outside,
            noise=self._random_variance(noise=setup.noise),
            respond=self.model.respond,
            respond_trimmed=self.model.respond_trimmed,
            width=len(self.model.moments),
            cal_samples=setup.cal_samples,
            seed=setup.seed,
            levels=levels,
            pilot=self.pilot if PILOT in levels else None,
            hdr_level=setup.calibration if hdr_spec else None,
            threads=numpy_threads(self.engine),
        )

    def datapath(self, chip: int | None = None) -> tuple[Datapath, Array]:
        """What reads records of samples through nominal cells, or through the chip of that index.

        Returns the datapath, which adds device noise if the setup has it on, and the same cells'
        moments as a scorer takes them, shape (1, cells in a lane, F).
        """
        if chip is None:
            return self.model.datapath(noise=self.setup.noise)
        if self.chips is None:
            raise no_chips_error(self.name)
        cells = self.chips.chip(chip)
        return self.chips.datapath(cells), cells.moments

    def datapath_and_learning(
        self, scorer: ChipScorer, chip: int | None = None
    ) -> tuple[Datapath, Array, Array | None]:
        """The two results of `datapath`, and what is random in those cells' calibration, as the
        scorer takes it. Nominal cells have the noise of chip 0."""
        if chip is None or self.chips is None:
            return *self.datapath(chip), scorer.calibration_noise(0, 1)
        cells = self.chips.chip(chip)
        learning = self.chips.calibration_noise(scorer, cells, chip)
        return self.chips.datapath(cells), cells.moments, learning
