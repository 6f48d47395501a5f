"""An SNR or an HDR that a share of the chips must reach, and the verdict on it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analogcorr.common.errors import InputError
from analogcorr.common.units import format_si, parse_number, parse_positive, parse_share
from analogcorr.variation.yields import Yield

MET, MISSED, NOT_SHOWN = "met", "missed", "not shown"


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
class Spec:
    """The SNR and the HDR to reach, in dB, and the share of chips that must. Each may be None."""

    snr: float | None = None
    yield_: float | None = None
    hdr: float | None = None

    def __bool__(self) -> bool:
        return self.snr is not None or self.hdr is not None

    @property
    def figure(self) -> str:
        """What `score` is on the scale of."""
        return "HDR" if self.snr is None and self.hdr is not None else "SNR"

    @property
    def threshold(self) -> float:
        """The least `score` that passes."""
        return (self.hdr if self.snr is None else self.snr) or 0.0

    def score(self, snr_db: Any, hdr_db: Any) -> Any:
        """The figure that has a spec. With both, the SNR's spec plus the lesser of two margins."""
        if self.hdr is None:
            return snr_db
        return hdr_db if self.snr is None else np.minimum(snr_db, hdr_db - self.hdr + self.snr)

    @property
    def flags(self) -> dict[str, float | None]:
        """By the names of their options."""
        return {"snr": self.snr, "hdr": self.hdr, "yield": self.yield_}

    def __str__(self) -> str:
        """`21 dB`, or `21 dB and an HDR of 40 dB`."""
        parts = ((self.snr, "{:g} dB"), (self.hdr, "an HDR of {:g} dB"))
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

    @property
    def spec(self) -> Spec:
        return Spec(self.snr_db, self.required, self.hdr_db)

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


def parse_spec(snr: object, yield_: object, hdr: object = None) -> Spec:
    """A yield needs an SNR or an HDR."""

    def decibels(value: object, name: str) -> float | None:
        if isinstance(value, str):
            value = re.sub(r" ?db *$", "", value, flags=re.IGNORECASE)
        return None if value is None else parse_number(value, name)

    if snr is None and hdr is None and yield_ is not None:
        raise InputError("a yield needs the SNR that chips must reach; add --snr, or --hdr")
    share = None if yield_ is None else parse_yield(yield_)
    return Spec(decibels(snr, "snr"), share, decibels(hdr, "hdr"))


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
