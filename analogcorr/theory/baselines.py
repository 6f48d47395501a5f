"""What the same correlation costs digitally, and what published analog chips report."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, quote, require_choice
from analogcorr.common.units import parse_count, parse_positive
from analogcorr.theory.calibration.accuracy import snr_db
from analogcorr.theory.calibration.hdr import enob, hdr_db_of


class Constant(NamedTuple):
    """A figure that the digital baselines rest on, and where it comes from.

    `value` is in joules for each operation or conversion step, or is a number of bits.
    """

    value: float
    source: str


_PROCESS_NODE = "45 nm"
_HOROWITZ = f"Horowitz, ISSCC 2014; {_PROCESS_NODE}"
# The source of a constant that the user has replaced.
_FROM_USER = "given"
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
# The range of a digital correlator's converters, in standard deviations of an input.
_CONVERTER_SPAN = 8
# An energy above this many joules has surely lost its prefix.
_MOST_JOULES = 1e-6


class Published(NamedTuple):
    """An analog correlator chip's efficiency and precision, as its paper's abstract gives them.

    Its authors' `bits` may not be defined as ENOB is here.
    """

    name: str
    tops_per_w: float
    bits: float


PUBLISHED = (
    Published("Rashed et al., ISSCC 2024", 152.0, 8.0),
    Published("Undavalli et al., 2025, 22 nm", 1000.0, 8.35),
)


@dataclass(frozen=True)
class Baseline:
    """The cost and the accuracy of one way to correlate N pairs of samples.

    Attributes
    ----------
    name : str
        What kind of correlator it is.
    energy_j : float
        The energy of one correlation in joules, without converters.
    converters_j : float
        The energy in joules of converting a digital correlator's 2N inputs, or an analog one's
        output.
    snr_db : float or None
        The SNR of its estimate of R, if that is known.
    enob : float or None
        Its effective bits, against a multiplier without quantisation. None for a correlator that
        has no such error.
    source : str
        Where its energy figures come from.
    """

    name: str
    energy_j: float
    converters_j: float
    snr_db: float | None
    enob: float | None
    source: str

    @property
    def process_node(self) -> str:
        """The process that its energy is for; empty if the user has replaced its constants."""
        return "" if self.source == _FROM_USER else _PROCESS_NODE


def tops_per_w(n: int, joules: float) -> float:
    """The efficiency in 10¹² operations per joule of a correlation of n pairs, which counts as 2n
    operations. It is NaN if the correlation takes no energy."""
    return 2 * n / joules / 1e12 if joules else math.nan


def parse_constants(raw_values: object, name: str) -> dict[str, float]:
    """Check and convert a user's replacements for `CONSTANTS`, such as `{"walden": "90f"}`.

    `name` is the option's, for the error message.
    """
    if not isinstance(raw_values, Mapping):
        raise InputError(
            f"{name}={quote(raw_values)} must map names to values: {{'walden': '90f'}}"
        )
    by_key = {
        require_choice("baseline constant", key, CONSTANTS): value
        for key, value in raw_values.items()
    }
    replacements: dict[str, float] = {}
    for key, value in by_key.items():
        if key == "bits":
            replacements[key] = parse_count(value, key, 2, 24)
        else:
            replacements[key] = parse_positive(value, key)
    for key, joules in replacements.items():
        if key != "bits" and joules > _MOST_JOULES:
            raise InputError(f"{key}={joules:g} is in joules; write it like 12f or 0.2p")
    return replacements


def constants_with(replacements: Mapping[str, float]) -> dict[str, Constant]:
    """All of `CONSTANTS`, with a user's replacements in place."""
    return CONSTANTS | {key: Constant(value, _FROM_USER) for key, value in replacements.items()}


def conversion_energy_j(bits: float, replacements: Mapping[str, float]) -> float:
    """The energy in joules of one conversion: Walden's figure of merit times 2^bits."""
    return float(constants_with(replacements)["walden"].value * 2**bits)


def _multiply_accumulate(n: int, r: Array, replacements: Mapping[str, float]) -> Baseline:
    """A digital correlator that converts both inputs, multiplies them and adds up the products."""
    figures = constants_with(replacements)
    bits = figures["bits"].value
    # Each input carries a uniform error of one step, which the other input multiplies.
    rounding_variance = 2 * (_CONVERTER_SPAN / 2**bits) ** 2 / 12
    # Var(x·y) = 1 + R² for Gaussian inputs.
    sigma = np.sqrt((1 + r * r + rounding_variance) / n)
    is_replaced = "multiply" in replacements or "add" in replacements
    return Baseline(
        name=f"{bits:g}-bit multiply-accumulate",
        energy_j=n * (figures["multiply"].value + figures["add"].value),
        converters_j=2 * n * conversion_energy_j(bits, replacements),
        snr_db=float(snr_db(sigma)),
        enob=float(enob(hdr_db_of(rounding_variance / n))),
        source=_FROM_USER if is_replaced else _HOROWITZ,
    )


def _sign_correlator(n: int, r: Array, replacements: Mapping[str, float]) -> Baseline:
    """A digital correlator that keeps only the inputs' signs, and counts how often they agree."""
    xnor = constants_with(replacements)["xnor"]
    # The product of the signs has the mean (2/π)·arcsin R. This is its σ over that mean's slope.
    sigma = np.pi / 2 * np.sqrt((1 - r * r) * (1 - (2 / np.pi * np.arcsin(r)) ** 2) / n)
    return Baseline(
        name="sign correlator",
        energy_j=n * xnor.value,
        converters_j=2 * n * conversion_energy_j(1, replacements),
        snr_db=float(snr_db(sigma)),
        enob=None,
        source=xnor.source,
    )


def digital_baselines(n: int, r: Array, replacements: Mapping[str, float]) -> tuple[Baseline, ...]:
    """The digital multiply-accumulate and the sign correlator for n samples, with their SNR over
    the correlations `r`. `replacements` are a user's values for some of `CONSTANTS`."""
    return _multiply_accumulate(n, r, replacements), _sign_correlator(n, r, replacements)
