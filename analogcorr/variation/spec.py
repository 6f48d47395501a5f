"""An SNR, an HDR or a loss that a share of the chips must reach, and the verdict on it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analogcorr.common.errors import InputError
from analogcorr.common.spelling import option, spelled
from analogcorr.common.units import format_si, parse_number, parse_positive, parse_share
from analogcorr.theory.detection.task import DetectionTask
from analogcorr.variation.yields import Yield

# The states of a verdict.
MET = "met"
MISSED = "missed"
NOT_SHOWN = "not shown"
# The figure that chips are scored by if the spec is on the loss alone.
LOSS_MARGIN = "loss margin"

_LEAST_PFA = 1e-15


def percent(share: float) -> str:
    """Write a share as a percentage with all the digits that it was given: `99.999%`."""
    return f"{100 * share:.12g}%"


def state_of(*, met: bool, shown: bool) -> str:
    """Name the state of a spec: `met`, `missed` if that is `shown`, or else `not shown`."""
    if met:
        return MET
    return MISSED if shown else NOT_SHOWN


def joint_state(states: Iterable[str]) -> str:
    """The state of several specs that must all hold, which is the worst of their states."""
    distinct = set(states)
    if MISSED in distinct:
        return MISSED
    return NOT_SHOWN if NOT_SHOWN in distinct else MET


@dataclass(frozen=True)
class Loss:
    """A limit on the sensitivity that a correlator loses in detection, against a multiplier.

    Attributes
    ----------
    most_db : float
        The largest loss that is allowed, in dB of input SNR.
    task : Task
        The input SNR, false-alarm rate and interferer at which the loss is evaluated.
    """

    most_db: float
    task: DetectionTask


@dataclass(frozen=True)
class Spec:
    """What chips must achieve. A spec is true if it sets an SNR, an HDR or a loss.

    Attributes
    ----------
    snr : float or None
        The least SNR, in dB.
    yield_ : float or None
        The share of chips, from 0 to 1, that must meet all of the spec.
    hdr : float or None
        The least hardware dynamic range, in dB.
    loss : Loss or None
        The largest loss in detection.
    """

    snr: float | None = None
    yield_: float | None = None
    hdr: float | None = None
    loss: Loss | None = None

    def __bool__(self) -> bool:
        return self.snr is not None or self.hdr is not None or self.loss is not None

    @property
    def figure(self) -> str:
        """The figure on whose scale `score` is: the first of ``SNR``, ``HDR`` and ``loss margin``
        that has a spec, or ``SNR`` if none has."""
        if self.snr is not None:
            return "SNR"
        if self.hdr is not None:
            return "HDR"
        return LOSS_MARGIN if self.loss else "SNR"

    @property
    def threshold(self) -> float:
        """The least `score` that passes, in dB. It is 0 for a margin on the loss."""
        least_db = self.hdr if self.snr is None else self.snr
        return least_db or 0.0

    def score(self, snr_db: Any, hdr_db: Any, loss_db: Any = np.nan) -> Any:
        """Combine a chip's figures into one number, which passes if it reaches `threshold`.

        Parameters
        ----------
        snr_db, hdr_db, loss_db : float or numpy.ndarray
            The figures of one chip or of many, in dB. One that has no spec is ignored.

        Returns
        -------
        float or numpy.ndarray
            `threshold` plus the smallest margin by which a figure meets its spec, in dB. With a
            spec on only the SNR or the HDR, that is the figure itself.
        """
        if self.hdr is None:
            score_db = snr_db
        elif self.snr is None:
            score_db = hdr_db
        else:
            score_db = np.minimum(snr_db, hdr_db - self.hdr + self.snr)
        if self.loss is None:
            return score_db
        loss_margin_db = self.loss.most_db - loss_db
        if self.figure == LOSS_MARGIN:
            return loss_margin_db
        return np.minimum(score_db, self.threshold + loss_margin_db)

    @property
    def flags(self) -> dict[str, float | str | None]:
        """The spec's values by the names of the command-line options that set them."""
        values: dict[str, float | str | None]
        values = {"snr": self.snr, "hdr": self.hdr, "yield": self.yield_}
        if self.loss:
            values |= {"loss": self.loss.most_db, **self.loss.task.flags}
        return values

    def __str__(self) -> str:
        """The spec without its yield, in words: `21 dB`, or `21 dB and an HDR of 40 dB`."""
        parts = []
        if self.snr is not None:
            parts.append(f"{self.snr:g} dB")
        if self.hdr is not None:
            parts.append(f"an HDR of {self.hdr:g} dB")
        if self.loss:
            parts.append(f"a loss of at most {self.loss.most_db:g} dB ({self.loss.task})")
        return " and ".join(parts)


@dataclass(frozen=True)
class Verdict:
    """The yield that chips achieve against a spec, and whether it is the yield required.

    Attributes
    ----------
    snr_db, hdr_db : float or None
        The SNR and the HDR that a chip must reach, in dB.
    loss : Loss or None
        The largest loss in detection that a chip may have.
    required : float or None
        The share of chips that must pass, from 0 to 1.
    calibration : str
        The calibration level at which the chips were scored.
    achieved : Yield
        The share of chips that pass, with its 95% interval.
    mismatched : bool
        Whether any mismatch was applied. Without it, no yield is shown.
    modelled : bool
        False if the cell's model failed its check against ngspice. Then no yield is shown.
    reason : str
        Why the yield is not shown and what to do, or which other chips show it; else empty.
    chips_needed : int or None
        About how many chips would settle it. None if it is settled, or if no number would.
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
        """The spec that the chips were judged against."""
        return Spec(self.snr_db, self.required, self.hdr_db, self.loss)

    @property
    def met(self) -> bool:
        """Whether the whole 95% interval reaches the required yield, on chips with mismatch and a
        sound model. True if no yield was required."""
        if self.required is None:
            return True
        return self.mismatched and self.modelled and self.achieved.low >= self.required

    @property
    def proven(self) -> bool:
        """Whether the required yield is shown to be reached; another name for `met`."""
        return self.met

    @property
    def state(self) -> str | None:
        """``met``, ``missed``, or ``not shown`` if the evidence allows both. None if no yield was
        required."""
        if self.required is None:
            return None
        return state_of(met=self.met, shown=self.achieved.high < self.required)

    def summary(self) -> dict[str, Any]:
        """The verdict as the entries that a result's `to_dict` has for it.

        Returns
        -------
        dict
            With the keys ``yield``, ``met``, ``verdict``, ``verdict_reason`` and ``chips_needed``.
        """
        return {
            "yield": self.achieved,
            "met": self.met,
            "verdict": self.state,
            "verdict_reason": self.reason or None,
            "chips_needed": self.chips_needed,
        }

    def __str__(self) -> str:
        """The yield and its interval in a sentence, and whether any required yield is met."""
        estimate, interval = self.achieved.in_percent(self.required)
        text = (
            f"{estimate} of chips reach {self.spec} with {self.calibration} "
            f"calibration (95% interval {interval})"
        )
        if self.required is not None:
            text += f"; {percent(self.required)} is {self.state}"
        if self.reason:
            return f"{text}: {self.reason}"
        if not self.mismatched and self.state != NOT_SHOWN:
            return f"{text}; no mismatch was applied"
        return text


def parse_yield(value: object) -> float:
    """Parse a yield such as `0.99` or `99%` to a share strictly between 0 and 1."""
    name = spelled(command_line="yield", python="yield_")
    share = parse_share(value, name)
    if not 0 < share < 1:
        hint = f"; did you mean {share:g}%?" if 1 < share < 100 else ""
        raise InputError(
            f"{name}={value} must lie strictly between 0 and 1, like 0.99 or 99%{hint}"
        )
    return share


def _parse_db(value: object, name: str, low: float = -np.inf, high: float = np.inf) -> float | None:
    """Parse decibels such as `21` or `21 dB`, from `low` to `high`. None stays None."""
    if value is None:
        return None
    if isinstance(value, str):
        value = re.sub(r" ?db *$", "", value, flags=re.IGNORECASE)
    number = parse_number(value, name)
    if not low <= number <= high:
        raise InputError(f"{name}={number:g} must lie between {low:g} and {high:g} dB")
    return number


def parse_pfa(value: object, default: float) -> float:
    """Parse a probability of false alarm, such as `1e-6` or `1%`. None gives `default`."""
    pfa = default if value is None else parse_share(value, "pfa")
    if not 0 < pfa < 1:
        raise InputError(f"pfa={pfa:g} is a probability, and must lie strictly between 0 and 1")
    if pfa < _LEAST_PFA:
        raise InputError(
            f"pfa={pfa:g} is below the {_LEAST_PFA:g} that can be worked out; raise it"
        )
    return pfa


def parse_task(input_snr: object, pfa: object, interferer: object) -> DetectionTask:
    """Parse the options that set a task of detection. The SNR and the interferer are in dB."""
    return DetectionTask(
        _parse_db(input_snr, "input_snr", low=-80, high=40),
        parse_pfa(pfa, DetectionTask.pfa),
        _parse_db(interferer, "interferer", low=-60, high=40),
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
    """Parse the options of a spec, each of which may be None.

    A yield needs an SNR, an HDR or a loss. `input_snr`, `pfa` and `interferer` set the task of
    detection at which the loss is evaluated, and so need a loss.
    """
    if snr is None and hdr is None and loss is None and yield_ is not None:
        raise InputError(
            f"a yield needs the SNR that chips must reach; add {option('snr')}, or "
            f"{option('hdr')} or {option('loss')}"
        )
    if loss is None and any(value is not None for value in (input_snr, pfa, interferer)):
        raise InputError(
            f"{option('input_snr')}, {option('pfa')} and {option('interferer')} belong to a spec "
            f"on the loss; add {option('loss')}"
        )
    share = None if yield_ is None else parse_yield(yield_)
    most_loss_db = _parse_db(loss, "loss", low=0, high=60)
    loss_limit = None
    if most_loss_db is not None:
        loss_limit = Loss(most_loss_db, parse_task(input_snr, pfa, interferer))
    return Spec(snr=_parse_db(snr, "snr"), yield_=share, hdr=_parse_db(hdr, "hdr"), loss=loss_limit)


_LIMIT_UNITS = {"power": "W", "settling": "s", "energy": "J"}
# A smaller limit on the area must have been meant in m², or written with a suffix.
_LEAST_AREA_UM2 = 1e-3


def _format_cost(name: str, value: float) -> str:
    """Write a cost with its unit. One without an SI unit is the area, in µm²."""
    return format_si(value, _LIMIT_UNITS[name]) if name in _LIMIT_UNITS else f"{value:.4g} µm²"


@dataclass(frozen=True)
class Limits:
    """Upper limits on a design's costs, by name: the `area` in µm² and the `power` in W of one
    cell, its `settling` time in s, and the `energy` in J of one correlation."""

    values: dict[str, float]

    @classmethod
    def of(cls, **limits: object) -> "Limits":
        """Parse keywords like `max_power="1u"`, where None means no limit."""
        values = {
            keyword.removeprefix("max_"): parse_positive(value, keyword)
            for keyword, value in limits.items()
            if value is not None
        }
        if "area" in values and values["area"] < _LEAST_AREA_UM2:
            raise InputError(f"max_area={limits['max_area']} is in µm²; write it without a suffix")
        return cls(values)

    @property
    def need_timing(self) -> bool:
        """Whether checking the limits takes a simulation of the settling time."""
        return "settling" in self.values or "energy" in self.values

    def exceeded_by(self, costs: Mapping[str, float]) -> list[str]:
        """The names of the limits that `costs` exceed. A cost of 0 was not measured, and fails."""
        return [
            name
            for name, cost in costs.items()
            if name in self.values and not 0 < cost <= self.values[name]
        ]

    def describe(self, name: str, value: float) -> str:
        """Set a cost beside its limit, in words: `power is 1.2 µW against a limit of 1 µW`."""
        cost, limit = _format_cost(name, value), _format_cost(name, self.values[name])
        text = f"{name} is {cost} against a limit of {limit}"
        if not value and name != "area":
            text += ", which proves nothing: feed the cell from vdd"
        return text
