"""An SNR that a share of the chips must reach, and the verdict on it."""

from collections.abc import Mapping
from dataclasses import dataclass

from analogcorr.common.errors import InputError
from analogcorr.common.units import format_si, parse_number, parse_positive
from analogcorr.variation.yields import Yield


@dataclass(frozen=True)
class Verdict:
    """`achieved` is the share of chips at or above `snr_db`; `required` is the share asked for."""

    snr_db: float
    required: float | None
    calibration: str
    achieved: Yield

    @property
    def met(self) -> bool:
        """Whether the estimate reaches the required yield; true if none was required."""
        return self.required is None or self.achieved.estimate >= self.required

    @property
    def proven(self) -> bool:
        """Whether the whole confidence interval does."""
        return self.required is None or self.achieved.low >= self.required

    def __str__(self) -> str:
        found = self.achieved
        text = (
            f"{found.estimate:.2%} of chips reach {self.snr_db:g} dB with {self.calibration} "
            f"calibration (95% interval {found.low:.2%} to {found.high:.2%})"
        )
        if self.required is None:
            return text
        return f"{text}; {100 * self.required:g}% is {'met' if self.met else 'missed'}"


def parse_yield(value: object) -> float:
    """A share between 0 and 1, from `0.99` or `99%`."""
    percent = isinstance(value, str) and value.strip().endswith("%")
    share = parse_number(str(value).strip()[:-1] if percent else value, "yield") / (
        100 if percent else 1
    )
    if not 0 < share < 1:
        hint = f"; did you mean {share:g}%?" if 1 < share < 100 else ""
        raise InputError(f"yield={value} must lie strictly between 0 and 1, like 0.99 or 99%{hint}")
    return share


def parse_spec(snr: object, yield_: object) -> tuple[float | None, float | None]:
    """The SNR in dB and the yield; either may be None, but a yield needs an SNR."""
    if snr is None and yield_ is not None:
        raise InputError("a yield needs the SNR that chips must reach; add --snr")
    return (
        None if snr is None else parse_number(snr, "snr"),
        None if yield_ is None else parse_yield(yield_),
    )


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
