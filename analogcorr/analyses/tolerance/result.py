"""What a spec can bear of each error outside the cells, and its table."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analogcorr.common.text import counted
from analogcorr.common.units import format_si
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.theory.calibration.hdr import MOST_DB
from analogcorr.variation.spec import Spec, percent
from analogcorr.views.blocks import Banner, Section, Table
from analogcorr.views.wording import number, sentence

# Each error's name, and the option that sets it.
_ERRORS = {
    "offset": ("Offset between the halves", "--offset"),
    "gain_error": ("Gain error between the halves", "--gain-error"),
    "input_level": ("Input level against its calibration", "--cal-input-level"),
    "temp_difference": ("Temperature between the halves", "--temp-difference"),
    "gradient": ("Gradient of the thresholds", "--gradient"),
    "adc_noise": ("Converter noise", "--adc-noise"),
    "adc_bits": ("Converter bits", "--adc-bits"),
}
_IN_READING_UNITS = ("offset", "adc_noise")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tolerance(Result):
    """`tolerances` has the largest size of each error that keeps the spec with either sign, and for
    `adc_bits` the fewest bits.

    `offset` and `adc_noise` are in the reading's units, of which one is `unit_size` volts, or amps
    for each lane. `gain_error` and `input_level` are shares, `temp_difference` is in kelvin and
    `gradient` in volts. A value is None if the spec holds up to `searched`, or as `remarks` says.

    reached_db: the spec's figure with none of them added. chips: how many that is judged on.
    """

    kind = "tolerance"

    spec: Spec
    calibration: str
    chips: int
    reached_db: float
    tolerances: dict[str, float | None]
    searched: dict[str, float]
    remarks: dict[str, str]
    unit_size: float
    unit: str

    @property
    def ok(self) -> bool:
        return self.reached_db > self.spec.threshold

    def headline(self) -> str:
        share = self.spec.yield_
        who = f"{percent(share)} of chips reach" if share else "the nominal correlator reaches"
        margin = self.reached_db - self.spec.threshold
        text = f"{who} {self.spec} with {self.calibration} calibration"
        if not self.ok:
            reached = f"{who} only {number(self.reached_db)} dB against {self.spec.threshold:g} dB"
            return f"nothing can be spared: {reached}"
        if self.spec.snr is None and self.reached_db >= MOST_DB:
            return f"{text}, as it has no error of its own"
        return f"{text}, with {number(margin)} dB to spare"

    def _summary(self) -> dict[str, Any]:
        sized = {k: self.tolerances[k] for k in _IN_READING_UNITS if self.unit}
        physical = {k: value and value * self.unit_size for k, value in sized.items()}
        bits = self.tolerances["adc_bits"]
        found = {"tolerances": self.tolerances | {"adc_bits": bits and int(bits)}, "met": self.ok}
        found |= {"physical": physical | {"unit": self.unit}} if self.unit else {}
        found["spec"] = self.spec.flags
        return found | self._named("calibration chips reached_db searched remarks")

    def _data(self) -> dict[str, Any]:
        values = [np.nan if value is None else value for value in self.tolerances.values()]
        return {"error": list(self.tolerances), "tolerance": ("error", values)} | self._named(
            "reached_db"
        )

    def _view(self) -> View:
        table = Table(
            ("Error, alone", "Limit", "Option", ""), [_row(self, k) for k in _ERRORS], "lrlt"
        )
        basis = f"judged on {counted(self.chips, 'chip')}; " * bool(self.chips)
        text = f"{basis}each limit uses up the whole margin, so share it out among them"
        text *= self.ok
        return View(
            brief=[self.headline(), table, text],
            sections=[
                Section(
                    "Tolerance of errors outside the cells",
                    [sentence(self.headline()), table, *map(sentence, filter(None, [text]))],
                )
            ],
            banner=Banner(sentence(self.headline()), "", self.ok),
        )


def _in_words(result: Tolerance, name: str, value: float) -> str:
    if name in _IN_READING_UNITS and result.unit:
        return format_si(value * result.unit_size, result.unit) + " a lane" * (result.unit == "A")
    if name in ("gain_error", "input_level"):
        return f"{100 * value:.3g}%"
    return (
        format_si(value, "V")
        if name == "gradient"
        else f"{value:.3g}{' K' * (name == 'temp_difference')}"
    )


def _row(result: Tolerance, name: str) -> tuple[str, str, str, str]:
    (title, option), value = _ERRORS[name], result.tolerances[name]
    if name in result.remarks:
        return title, "n/a", option, result.remarks[name]
    if value is None:
        return (
            title,
            f"over {_in_words(result, name, result.searched[name])}",
            option,
            "the most that was tried",
        )
    if name == "adc_bits":
        return title, f"{value:g} or more", option, ""
    scaled = name in _IN_READING_UNITS and result.unit_size != 1
    sign = "" if name == "adc_noise" else "±"
    return (
        title,
        sign + _in_words(result, name, value),
        option,
        f"{value:.3g} signal units" * scaled,
    )
