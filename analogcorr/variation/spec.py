"""An SNR, an HDR or a loss that a share of the chips must reach, and the verdict on it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analogcorr.common.errors import InputError
from analogcorr.common.units import format_si, parse_number, parse_positive, parse_share
from analogcorr.theory.detection.task import Task
from analogcorr.variation.yields import Yield

MET, MISSED, NOT_SHOWN = "met", "missed", "not shown"
LOSS_MARGIN = "loss margin"

_LEAST_PFA = 1e-15


def percent(share: float) -> str:
    """A yield as it was asked for: `99.999%`."""
    return f"{100 * share:.12g}%"


def state_of(met: bool, shown: bool) -> str:
    """`met`, `missed`, or `not shown` if the evidence allows both."""
    return MET if met else MISSED if shown else NOT_SHOWN


def joint_state(states: Iterable[str]) -> str:
    """The state of several specs that must all hold."""
    found = set(states)
    return next((state for state in (MISSED, NOT_SHOWN) if state in found), MET)


@dataclass(frozen=True)
class Loss:
    """The most that may be lost against an exact multiplier, in dB, at a task of detection."""

    most_db: float
    task: Task


@dataclass(frozen=True)
class Spec:
    """The SNR and the HDR to reach, in dB, the loss to keep to, and the share of chips that must.
    Each may be None."""

    snr: float | None = None
    yield_: float | None = None
    hdr: float | None = None
    loss: Loss | None = None

    def __bool__(self) -> bool:
        return self.snr is not None or self.hdr is not None or self.loss is not None

    @property
    def figure(self) -> str:
        """What `score` is on the scale of."""
        if self.snr is None and self.hdr is not None:
            return "HDR"
        return LOSS_MARGIN if self.snr is None and self.loss else "SNR"

    @property
    def threshold(self) -> float:
        """The least `score` that passes."""
        return (self.hdr if self.snr is None else self.snr) or 0.0

    def score(self, snr_db: Any, hdr_db: Any, loss_db: Any = np.nan) -> Any:
        """The figure that has a spec. With several, the first one's spec plus the least margin."""
        if self.hdr is None:
            found = snr_db
        else:
            found = hdr_db if self.snr is None else np.minimum(snr_db, hdr_db - self.hdr + self.snr)
        if self.loss is None:
            return found
        margin = self.loss.most_db - loss_db
        return margin if self.figure == LOSS_MARGIN else np.minimum(found, self.threshold + margin)

    @property
    def flags(self) -> dict[str, float | str | None]:
        """By the names of their options."""
        loss = {"loss": self.loss.most_db, **self.loss.task.flags} if self.loss else {}
        return {"snr": self.snr, "hdr": self.hdr, "yield": self.yield_} | loss

    def __str__(self) -> str:
        """`21 dB`, or `21 dB and an HDR of 40 dB`."""
        parts = [(self.snr, "{:g} dB"), (self.hdr, "an HDR of {:g} dB")]
        parts += (
            [(self.loss.most_db, f"a loss of at most {{:g}} dB ({self.loss.task})")]
            if self.loss
            else []
        )
        return " and ".join(text.format(value) for value, text in parts if value is not None)


@dataclass(frozen=True)
class Verdict:
    """`achieved` is the share of chips at or above `snr_db` and `hdr_db`, of which one may be None;
    `required` is the share asked for.

    mismatched: whether any mismatch sets the cells of a chip apart.
    modelled: whether the chips' model has passed its own trial, if it has one.
    reason: why the yield is not shown and what to do, or which other chips show it.
    chips_needed: about how many chips would settle it; None if it is settled or none would.
    """

    snr_db: float | None
    required: float | None
    calibration: str
    achieved: Yield
    mismatched: bool = True
    reason: str = ""
    chips_needed: int | None = None
    hdr_db: float | None = None
    modelled: bool = True
    loss: Loss | None = None

    @property
    def spec(self) -> Spec:
        return Spec(self.snr_db, self.required, self.hdr_db, self.loss)

    @property
    def met(self) -> bool:
        """Whether the whole interval of mismatched chips reaches the required yield; true if
        none was required."""
        sound = self.mismatched and self.modelled
        return self.required is None or (sound and self.achieved.low >= self.required)

    @property
    def proven(self) -> bool:
        """The same as `met`."""
        return self.met

    @property
    def state(self) -> str | None:
        """`met`, `missed` or `not shown`; None if no yield was required."""
        if self.required is None:
            return None
        return state_of(self.met, self.achieved.high < self.required)

    def summary(self) -> dict[str, Any]:
        """The keys that every judged yield has in `--json`."""
        return {
            "yield": self.achieved,
            "met": self.met,
            "verdict": self.state,
            "verdict_reason": self.reason or None,
            "chips_needed": self.chips_needed,
        }

    def __str__(self) -> str:
        estimate, interval = self.achieved.in_percent(self.required)
        text = (
            f"{estimate} of chips reach {self.spec} with {self.calibration} "
            f"calibration (95% interval {interval})"
        )
        if self.required is not None:
            text += f"; {percent(self.required)} is {self.state}"
        if self.reason:
            return f"{text}: {self.reason}"
        return (
            text
            if self.mismatched or self.state == NOT_SHOWN
            else f"{text}; no mismatch was applied"
        )


def parse_yield(value: object) -> float:
    """A share between 0 and 1, from `0.99` or `99%`."""
    share = parse_share(value, "yield")
    if not 0 < share < 1:
        hint = f"; did you mean {share:g}%?" if 1 < share < 100 else ""
        raise InputError(f"yield={value} must lie strictly between 0 and 1, like 0.99 or 99%{hint}")
    return share


def _decibels(value: object, name: str, low: float = -np.inf, high: float = np.inf) -> float | None:
    if isinstance(value, str):
        value = re.sub(r" ?db *$", "", value, flags=re.IGNORECASE)
    number = None if value is None else parse_number(value, name)
    if number is not None and not low <= number <= high:
        raise InputError(f"{name}={number:g} must lie between {low:g} and {high:g} dB")
    return number


def parse_pfa(value: object, default: float) -> float:
    """A false-alarm rate."""
    pfa = default if value is None else parse_share(value, "pfa")
    if not 0 < pfa < 1:
        raise InputError(f"pfa={pfa:g} is a probability, and must lie strictly between 0 and 1")
    if pfa < _LEAST_PFA:
        raise InputError(
            f"pfa={pfa:g} is below the {_LEAST_PFA:g} that can be worked out; raise it"
        )
    return pfa


def parse_task(input_snr: object, pfa: object, interferer: object) -> Task:
    """What is to be detected."""
    return Task(
        _decibels(input_snr, "input_snr", -80, 40),
        parse_pfa(pfa, Task.pfa),
        _decibels(interferer, "interferer", -60, 40),
    )


def parse_spec(
    snr: object,
    yield_: object,
    hdr: object = None,
    loss: object = None,
    input_snr: object = None,
    pfa: object = None,
    interferer: object = None,
) -> Spec:
    """A yield needs an SNR, an HDR or a loss. The last three say what a loss is taken for."""
    if snr is None and hdr is None and loss is None and yield_ is not None:
        raise InputError(
            "a yield needs the SNR that chips must reach; add --snr, or --hdr or --loss"
        )
    if loss is None and any(value is not None for value in (input_snr, pfa, interferer)):
        raise InputError(
            "--input-snr, --pfa and --interferer belong to a spec on the loss; add --loss"
        )
    share = None if yield_ is None else parse_yield(yield_)
    most = _decibels(loss, "loss", 0, 60)
    task = None if most is None else Loss(most, parse_task(input_snr, pfa, interferer))
    return Spec(_decibels(snr, "snr"), share, _decibels(hdr, "hdr"), task)


_LIMIT_UNITS = {"power": "W", "settling": "s", "energy": "J"}


@dataclass(frozen=True)
class Limits:
    """Upper limits by name: `area` in µm² and `power` of one cell, `settling`, and `energy` of
    one correlation."""

    values: dict[str, float]

    @classmethod
    def of(cls, **given: object) -> "Limits":
        """From keywords like `max_power="1u"`; None means no limit."""
        pairs = ((name, value) for name, value in given.items() if value is not None)
        values = {name.removeprefix("max_"): parse_positive(value, name) for name, value in pairs}
        if values.get("area", 1) < 1e-3:
            raise InputError(f"max_area={given['max_area']} is in µm²; write it without a suffix")
        return cls(values)

    @property
    def need_timing(self) -> bool:
        return bool(self.values.keys() & {"settling", "energy"})

    def broken(self, costs: Mapping[str, float]) -> list[str]:
        """The names of the limits that `costs` exceed. A cost of 0 was not measured."""
        return [
            k for k, cost in costs.items() if k in self.values and not 0 < cost <= self.values[k]
        ]

    def compare(self, name: str, value: float) -> str:
        """`power is 1.2 µW against a limit of 1 µW`."""
        found, most = (
            format_si(v, _LIMIT_UNITS[name]) if name in _LIMIT_UNITS else f"{v:.4g} µm²"
            for v in (value, self.values[name])
        )
        unknown = (
            "" if value or name == "area" else ", which proves nothing: feed the cell from vdd"
        )
        return f"{name} is {found} against a limit of {most}{unknown}"
