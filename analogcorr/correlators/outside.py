"""From the options that name errors outside the cells to what they do to a correlator's sums."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from analogcorr.common.errors import InputError
from analogcorr.common.units import NumberWithUnit
from analogcorr.correlators.chip_source import ChipSource
from analogcorr.correlators.descriptions import ShiftsByCondition
from analogcorr.correlators.model import NominalModel, nominal_chip_moments
from analogcorr.options.setup import OUTSIDE_OPTIONS, Setup
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.response import Deviation, Response
from analogcorr.theory.sampling.outside import Converter, OutsideErrors, ResponseShift
from analogcorr.theory.sampling.pilot import PILOT_R

if TYPE_CHECKING:
    from analogcorr.correlators.simulated.chips import SimulatedChips
    from analogcorr.correlators.simulated.circuit import CellCircuit

_QUANTITIES = {"V": "a voltage", "A": "a current", "": "a plain number"}
# A converter that only adds noise gets a range of this many spans of g(R), so that it never clips.
_UNCLIPPED_SPANS = 1e3


@dataclass(frozen=True, kw_only=True)
class OutsideBuilder:
    """Builds the errors outside the cells of the correlator that has these parts.

    model_under: gives the same design's model under other options.
    """

    name: str
    setup: Setup
    model: NominalModel
    circuit: CellCircuit[Any] | None
    chips: ChipSource | None
    model_under: Callable[[Mapping[str, Any]], NominalModel]

    def build(self, design_response: Response, calibration_model: NominalModel) -> OutsideErrors:
        """Every error that the setup asks for. `calibration_model` has tables that cover the input
        level at which the calibration is made."""
        setup = self.setup
        shifts = self._shifts_of_transistors()
        at_trimming = [shift.trimming for shift in shifts]
        if setup.cal_grid is not setup.grid:
            before = self.model.response_on(setup.grid, setup.trim_condition)
            after = calibration_model.response_on(setup.cal_grid, setup.trim_condition)
            at_trimming.append(ResponseShift(before, after))
        if self.model.has_two_sums:
            gains = (1 + setup.gain_error / 2, 1 - setup.gain_error / 2)
        else:
            gains = (1 + setup.gain_error, 1.0)
        converter = self._converter(design_response)
        return OutsideErrors(
            design_response,
            setup.n,
            tuple(shift.operating for shift in shifts),
            tuple(at_trimming),
            gains,
            self._in_reading_units("offset"),
            converter,
        )

    def _shifts_of_transistors(self) -> list[ShiftsByCondition]:
        """The effects of a temperature difference and of a gradient, for those that are on."""
        # Only a simulated cell accepts either option.
        chips, shifts = cast("SimulatedChips", self.chips), []
        if self.setup.temp_difference:
            if chips.circuit.has_separate_halves:
                shifts.append(self._halves_at_two_temperatures())
            else:
                shifts.append(chips.temperature_shifts())
        if self.setup.gradient:
            shifts.append(chips.gradient_shifts())
        return shifts

    def _halves_at_two_temperatures(self) -> ShiftsByCondition:
        """The effect of a temperature difference on halves that have no device in common: S₊ is
        that of a warmer chip, and S₋ that of a cooler one."""
        setup, half = self.setup, self.setup.temp_difference / 2
        shifts = []
        for condition in dict.fromkeys([setup.operating_condition, setup.trim_condition]):
            usual, warm, cool = (self._warmed_chip(condition, rise) for rise in (0.0, half, -half))
            deviation = None
            if warm.deviation and cool.deviation and usual.deviation:
                deviation = Deviation(
                    warm.deviation.plus, cool.deviation.minus, usual.deviation.covariance
                )
            uneven = replace(usual, plus=warm.plus, minus=cool.minus, deviation=deviation)
            shifts.append(ResponseShift(usual, uneven))
        return ShiftsByCondition(operating=shifts[0], trimming=shifts[-1])

    def _warmed_chip(self, condition: Condition, rise_k: float) -> Response:
        """The response of a nominal chip that is `rise_k` kelvin warmer than `condition`, with its
        deviation from the design's response, and with no other error."""
        cleared = [*OUTSIDE_OPTIONS, "noise", "bandwidth", "die_to_die", "recalibrate"]
        options: dict[str, Any] = dict.fromkeys(cleared)
        options |= {
            f"cal_{name}": value for name, value in vars(self.setup.design_condition).items()
        }
        options |= vars(condition) | {"temp": condition.temp + rise_k}
        model = self.model_under(options)
        return model.respond(nominal_chip_moments(model)[0])

    def _converter(self, design_response: Response) -> Converter | None:
        """The converter that reads the sums; None if no option asks for one."""
        setup = self.setup
        if not (setup.adc_bits or setup.adc_range or setup.adc_noise):
            return None
        half_range = self._in_reading_units("adc_range") or None
        if half_range is None and not setup.adc_bits:
            half_range = _UNCLIPPED_SPANS * float(np.ptp(design_response.g))
        return Converter.for_design(
            design_response.at(np.union1d(setup.grid.r, -setup.grid.r)),
            reads_each_sum=setup.readout != "difference",
            n=setup.n,
            bits=setup.adc_bits,
            half_range=half_range,
            noise=self._in_reading_units("adc_noise"),
            also_holds=design_response.at(PILOT_R) if setup.has_pilot else None,
        )

    def _in_reading_units(self, name: str) -> float:
        """The value of the option `name` in the reading's own units. The user may have given it in
        volts or amps."""
        value = getattr(self.setup, name)
        if not isinstance(value, NumberWithUnit) or not value:
            return float(value or 0.0)
        size, unit = self.circuit.reading_unit if self.circuit else (1.0, "")
        if unit != value.unit:
            in_its_unit = f" in {unit}, or" if unit else ""
            raise InputError(
                f"{name}={value.text} is in {value.unit}, and the reading of {self.name} is "
                f"{_QUANTITIES[unit]}; give it{in_its_unit} in the reading's own units"
            )
        return value / size
