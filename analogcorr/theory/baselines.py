"""What the same correlation costs digitally, and what published analog chips report."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, choose, shown
from analogcorr.common.units import parse_count, parse_positive
from analogcorr.theory.calibration.accuracy import snr_db
from analogcorr.theory.calibration.hdr import enob, hdr_of


class Constant(NamedTuple):
    value: float
    source: str


_HOROWITZ = "Horowitz, ISSCC 2014; 45 nm"
CONSTANTS = {
    "multiply": Constant(0.2e-12, f"an 8-bit multiply, {_HOROWITZ}"),
    "add": Constant(0.03e-12, f"an 8-bit add, {_HOROWITZ}"),
    "xnor": Constant(7.5e-15, "estimated as a quarter of Horowitz's 8-bit add; 45 nm"),
    "walden": Constant(
        12e-15,
        "the best at 4 GS/s and more since 2015, in any node, where the median is 90 fJ; "
        "Murmann's ADC survey, June 2025",
    ),
    "bits": Constant(8, "of the digital correlator's inputs, over ±4σ"),
}


class Published(NamedTuple):
    """From its abstract. Its authors' bits may not be defined as ENOB is here."""

    name: str
    tops_per_w: float
    bits: float


PUBLISHED = (
    Published("Rashed et al., ISSCC 2024", 152.0, 8.0),
    Published("Undavalli et al., 2025, 22 nm", 1000.0, 8.35),
)


@dataclass(frozen=True)
class Baseline:
    """One way to make a correlation. `converters_j` is for its 2N inputs, or for its one output.

    enob: against the unquantised multiplier; None for a correlator that has no such error.
    """

    name: str
    energy_j: float
    converters_j: float
    snr_db: float | None
    enob: float | None
    source: str


def tops_per_w(n: int, joules: float) -> float:
    """A correlation counts as 2N operations."""
    return 2 * n / joules / 1e12 if joules else math.nan


def parse_constants(given: object, name: str) -> dict[str, float]:
    """The constants that a user replaces."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name}={shown(given)} must map names to values: {{'walden': '90f'}}")
    keys = {choose("baseline constant", key, CONSTANTS): value for key, value in given.items()}
    found = {
        k: parse_count(v, k, 2, 24) if k == "bits" else parse_positive(v, k)
        for k, v in keys.items()
    }
    for key, joules in found.items():
        if key != "bits" and joules > 1e-6:
            raise InputError(f"{key}={joules:g} is in joules; write it like 12f or 0.2p")
    return found


def constants(given: Mapping[str, float]) -> dict[str, Constant]:
    """All of them, with a user's in place."""
    return {k: Constant(given[k], "given") if k in given else c for k, c in CONSTANTS.items()}


def conversion_j(bits: float, given: Mapping[str, float]) -> float:
    """Of one conversion, by Walden's figure."""
    return float(constants(given)["walden"].value * 2**bits)


def baselines(n: int, r: Array, given: Mapping[str, float]) -> tuple[Baseline, ...]:
    """The digital multiply-accumulate and the sign correlator, for n samples."""
    used = constants(given)
    multiply, add, xnor, bits = (used[key] for key in ("multiply", "add", "xnor", "bits"))
    # Each input carries a uniform error, which the other one multiplies.
    rounding = 2 * (8 / 2**bits.value) ** 2 / 12
    sign = np.pi / 2 * np.sqrt((1 - r * r) * (1 - (2 / np.pi * np.arcsin(r)) ** 2) / n)
    return (
        Baseline(
            f"{bits.value:g}-bit multiply-accumulate",
            n * (multiply.value + add.value),
            2 * n * conversion_j(bits.value, given),
            float(snr_db(np.sqrt((1 + r * r + rounding) / n))),
            float(enob(hdr_of(rounding / n))),
            "given" if given.keys() & {"multiply", "add"} else _HOROWITZ,
        ),
        Baseline(
            "sign correlator",
            n * xnor.value,
            2 * n * conversion_j(1, given),
            float(snr_db(sign)),
            None,
            xnor.source,
        ),
    )
