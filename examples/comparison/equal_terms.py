"""How many lanes a sized cell needs to match an error in R, or an exact multiplier's detection.

A cell's energy is in proportion to N, so a better SNR for each sample is worth energy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import analogcorr as ac

# The exact multiplier that a cell must match takes so many samples of a ±1 code, which is this far
# below the noise.
REFERENCE_N = 256
DETECTION = {"input_snr": -12, "pfa": 1e-3}
# The error is measured at these two lengths, and confirmed at the length that they predict.
_MEASURED_N = (256, 4096)
# N is a multiple of this, so that the lanes' shares of a device make whole ones.
_N_STEP = 4
_MOST_N = 2**16
_MOST_CORRECTIONS = 6


@dataclass(frozen=True)
class Rules:
    """What every cell is held to: keywords of `ac.sweep`, its conditions, and the yield."""

    options: dict[str, Any]
    conditions: dict[str, list[Any]]
    yield_: float

    def _reached_db(self, cell: ac.Cell, n: int, **spec: float) -> np.ndarray:
        """The spec's figure that the required share of chips reach, at each condition."""
        sweep = ac.sweep(cell, self.conditions, n=n, yield_=self.yield_, **spec, **self.options)
        if failures := [point.failure for point in sweep.points if point.failure]:
            raise RuntimeError(str(failures[0]))
        return np.array(
            [point.chips[self.options["calibration"]]["tail"] for point in sweep.points]
        )

    def snr_db(self, cell: ac.Cell, n: int) -> np.ndarray:
        """The SNR that the required share of chips reach, at each condition."""
        return self._reached_db(cell, n, snr=0)

    def loss_db(self, cell: ac.Cell, n: int) -> float:
        """The detection loss that the required share of chips keep to at the worst condition."""
        allowed_db = 10
        return allowed_db - float(self._reached_db(cell, n, loss=allowed_db, **DETECTION).min())


def _rounded_up(n: float) -> int:
    return _N_STEP * math.ceil(n / _N_STEP)


def _confirmed(n: int, shortfall_db: Callable[[int], float]) -> int | None:
    """The first N from `n` upwards at which nothing falls short; None if more lanes do not help."""
    for _ in range(_MOST_CORRECTIONS):
        if n > _MOST_N:
            break
        missing_db = shortfall_db(n)
        if missing_db <= 0:
            return n
        # Only the part of the error that averages gains from more lanes, hence the 2.
        n = _rounded_up(n * 10 ** (2 * missing_db / 10))
    return None


def predicted_lanes(cell: ac.Cell, rules: Rules, snrs_db: list[float]) -> list[float]:
    """For each SNR, the N that should reach it at every condition; infinite if none does.

    The power of the error is taken as a/N + b, where b is what averaging leaves.
    """
    powers = [10 ** (-rules.snr_db(cell, n) / 10) for n in _MEASURED_N]
    a, b = np.linalg.solve([[1 / n, 1] for n in _MEASURED_N], powers)
    allowed = 10 ** (-np.array(snrs_db)[:, None] / 10) - b
    return np.where(allowed > 0, a / allowed, np.inf).max(axis=1).tolist()


def lanes_for_snr(cell: ac.Cell, rules: Rules, snr_db: float, predicted: float) -> int | None:
    """The least N from the predicted one upwards with which the chips do reach an SNR."""
    return _confirmed(_rounded_up(predicted), lambda n: snr_db - rules.snr_db(cell, n).min())


def lanes_for_detection(cell: ac.Cell, rules: Rules) -> int | None:
    """The N with which the chips find a code as often as the exact multiplier does with its own.

    A loss of L dB is made good by 10^(L/10) times the samples, since the code is far below the
    noise.
    """

    def shortfall_db(n: int) -> float:
        return rules.loss_db(cell, n) - 10 * math.log10(n / REFERENCE_N)

    return _confirmed(
        _rounded_up(REFERENCE_N * 10 ** (shortfall_db(REFERENCE_N) / 10)), shortfall_db
    )
