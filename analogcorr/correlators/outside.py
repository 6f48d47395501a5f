"""From the options that name errors outside the cells to what they do to a correlator."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.units import Amount
from analogcorr.options.setup import INTERLEAVED, OUTSIDE_OPTIONS, Setup
from analogcorr.theory.curves.response import Response
from analogcorr.theory.sampling.outside import Converter, Outside, Shift

if TYPE_CHECKING:
    from analogcorr.correlators.interface import Correlator

Shifts = tuple[Shift, Shift]


def in_reading_units(correlator: Correlator[Any], name: str) -> float:
    """The option of this name, which may have been given in volts or amps."""
    value = getattr(correlator.setup, name)
    if not isinstance(value, Amount) or not value:
        return float(value or 0.0)
    size, unit = correlator.reading_unit
    if unit != value.unit:
        kind = {"V": "a voltage", "A": "a current", "": "a plain number"}[unit]
        raise InputError(
            f"{name}={value.text} is in {value.unit}, and the reading of {correlator.name} is "
            f"{kind}; give it{f' in {unit}, or' * bool(unit)} in the reading's own units"
        )
    return value / size


def gradient_places(setup: Setup, split: bool) -> tuple[float, Array]:
    """Where the cells are, in volts of the gradient: the middle of the plus half, that of the minus
    half being its negative; and two places about a half's middle that stand for all its lanes."""
    apart = split and setup.layout != INTERLEAVED
    length = setup.gradient / 2 if apart else setup.gradient
    middle = length / 2 if apart else length / (4 * setup.lanes) * split
    return middle, length * np.sqrt((1 - setup.lanes**-2.0) / 12) * np.array([-1, 1])


def apart_in_temperature(correlator: Correlator[Any]) -> Shifts:
    """For halves that have no device in common: S₊ of a warmer chip, and S₋ of a cooler one."""
    setup, shifts = correlator.setup, []
    plain = dict.fromkeys([*OUTSIDE_OPTIONS, "noise", "bandwidth", "die_to_die", "recalibrate"])
    design = {f"cal_{name}": value for name, value in vars(setup.design).items()}
    for condition in dict.fromkeys([setup.operating, setup.trimming]):

        def at(rise: float, here: dict[str, Any] = vars(condition)) -> Response:  # noqa: B008
            options = plain | design | here | {"temp": here["temp"] + rise}
            return correlator.changed(**options).nominal_chip

        usual, warm, cool = (at(k * setup.temp_difference / 2) for k in (0, 1, -1))
        deviation = None
        if warm.deviation and cool.deviation and usual.deviation:
            deviation = warm.deviation[0], cool.deviation[1], usual.deviation[2]
        shifts.append(
            Shift(usual, replace(usual, plus=warm.plus, minus=cool.minus, deviation=deviation))
        )
    return shifts[0], shifts[-1]


def outside_of(correlator: Correlator[Any]) -> Outside:
    """All that its setup asks for."""
    setup, nominal = correlator.setup, correlator.design_response
    pairs = [correlator.temperature_shifts()] if setup.temp_difference else []
    pairs += [correlator.gradient_shifts()] if setup.gradient else []
    trimming = [shift for _, shift in pairs]
    if setup.cal_grid is not setup.grid:
        here = correlator.response_on(setup.grid, setup.trimming)
        trimming.append(
            Shift(here, correlator.calibrator.response_on(setup.cal_grid, setup.trimming))
        )
    error, converter = setup.gain_error, None
    if setup.adc_bits or setup.adc_range or setup.adc_noise:
        reach = in_reading_units(correlator, "adc_range") or None
        # Noise alone is no reason to clip.
        reach = reach if reach or setup.adc_bits else 1e3 * float(np.ptp(nominal.g))
        converter = Converter.for_design(
            nominal.at(np.union1d(setup.grid.r, -setup.grid.r)),
            setup.readout != "difference",
            setup.n,
            setup.adc_bits,
            reach,
            in_reading_units(correlator, "adc_noise"),
        )
    return Outside(
        nominal,
        setup.n,
        tuple(shift for shift, _ in pairs),
        tuple(trimming),
        (1 + error / 2, 1 - error / 2) if correlator.two_sums else (1 + error, 1.0),
        in_reading_units(correlator, "offset"),
        converter,
    )
