"""The stored fields of a Monte-Carlo, which its scores, tables and panels are made from."""

from dataclasses import dataclass, field

import numpy as np

from analogcorr.analyses.analyze.result import Analysis
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, require_choice
from analogcorr.common.text import count_noun
from analogcorr.engine.engine import Failure
from analogcorr.results.result import Result
from analogcorr.theory.calibration.hdr import enob
from analogcorr.variation import trust
from analogcorr.variation.chips import TOLERANCE_DB
from analogcorr.variation.far_tail import FarTail
from analogcorr.variation.spec import Verdict, percent
from analogcorr.variation.yields import PERCENTILES, percentiles

# The share of chips that the tail is quoted for if no yield is required.
_DEFAULT_TAIL_SHARE = 0.95


def _by_percentile_name(values: Array) -> dict[str, float]:
    """The 5th, 50th and 95th percentile under the keys `p5`, `median` and `p95`."""
    return dict(zip(PERCENTILES, values.tolist(), strict=True))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MismatchData(Result):
    """The numbers of a Monte-Carlo over chips. The public class `Mismatch` describes each field."""

    nominal: Analysis
    method: str
    calibration: str
    snr_db: dict[str, Array]
    uncertainty_db: dict[str, float]
    tail_uncertainty_db: dict[str, float] = field(default_factory=dict)
    chip_error_db: dict[str, float] = field(default_factory=dict)
    simulated_chips: int = 0
    unknown_chips: dict[str, int] = field(default_factory=dict)
    traces: int = 0
    sweep_error_db: float = 0.0
    held_out_error: float | None = None
    error_band: dict[str, Array]
    band_x: Array
    band_h: Array
    sensitivity: dict[str, float] = field(default_factory=dict)
    unvaried: tuple[str, ...] = ()
    spice_runs: int = 0
    retried_runs: int = 0
    failures: tuple[Failure, ...] = ()
    verdict: Verdict | None = None
    hdr_db: dict[str, Array] = field(default_factory=dict)
    hdr_uncertainty_db: dict[str, float] = field(default_factory=dict)
    hdr_tail_uncertainty_db: dict[str, float] = field(default_factory=dict)
    far_tail: FarTail | None = None
    loss_db: dict[str, Array] = field(default_factory=dict)
    loss_uncertainty_db: float = 0.0
    nominal_loss_db: float | None = None

    @property
    def enob(self) -> dict[str, Array]:
        """Each chip's effective number of bits, (HDR − 1.76)/6.02, by calibration level."""
        return {level: enob(hdr_db) for level, hdr_db in self.hdr_db.items()}

    @property
    def model(self) -> str | None:
        """How a lane on shared nodes is modelled, `tables` or `probes`; None for other kinds."""
        return self.nominal.model

    @property
    def chips(self) -> int:
        """The number of chips, those that failed included."""
        return len(self.snr_db[self.calibration])

    @property
    def ok(self) -> bool:
        """False if a simulation failed, or a required yield was missed or not shown."""
        return not self.failures and (self.verdict is None or self.verdict.met)

    @property
    def tail_share(self) -> float:
        """The share of chips that the tail is quoted for: the required yield, or else 0.95."""
        if self.verdict and self.verdict.required:
            return self.verdict.required
        return _DEFAULT_TAIL_SHARE

    def _checked_level(self, level: str | None) -> str:
        """The calibration level that a user named, or the result's own for None."""
        if level is None:
            return self.calibration
        if level == "pilot" and level not in self.snr_db:
            raise InputError(
                "this result has no pilot level, which is computed only on request; run it again "
                "with calibration='pilot'"
            )
        return require_choice("calibration level", level, self.snr_db)

    def percentiles(self, level: str | None = None) -> dict[str, float]:
        """Return the 5th, 50th and 95th percentile of the chips' SNR.

        Parameters
        ----------
        level : str, optional
            A calibration level, which is a key of `snr_db`. The default is `calibration`.

        Returns
        -------
        dict of str to float
            ``p5``, ``median`` and ``p95`` in dB. A chip without an SNR counts as the worst.
        """
        return _by_percentile_name(percentiles(self.snr_db[self._checked_level(level)]))

    def hdr_percentiles(self, level: str | None = None) -> dict[str, float]:
        """Return the 5th, 50th and 95th percentile of the chips' HDR.

        Parameters
        ----------
        level : str, optional
            A calibration level, which is a key of `snr_db`. The default is `calibration`.

        Returns
        -------
        dict of str to float
            ``p5``, ``median`` and ``p95`` in dB; NaN for a stored result that holds no HDR.
        """
        hdr_db = self.hdr_db.get(self._checked_level(level), np.full(1, np.nan))
        return _by_percentile_name(percentiles(hdr_db))

    def loss_percentiles(self, level: str | None = None) -> dict[str, float]:
        """Return the 5th, 50th and 95th percentile of the chips' loss of detection.

        Parameters
        ----------
        level : str, optional
            A calibration level, which is a key of `snr_db`. The default is `calibration`.

        Returns
        -------
        dict of str to float
            ``p5``, ``median`` and ``p95`` in dB, of which ``p95`` is the worst. They are NaN unless
            the loss has a spec.
        """
        loss_db = self.loss_db.get(self._checked_level(level), np.full(1, np.nan))
        # A failed chip ranks lowest, so the loss is negated to put it among the worst.
        return _by_percentile_name(-percentiles(-loss_db)[::-1])

    def error_db(self, level: str | None = None) -> float:
        """Return the standard error that the method adds to a percentile of the SNR.

        Parameters
        ----------
        level : str, optional
            A calibration level, which is a key of `snr_db`. The default is `calibration`.

        Returns
        -------
        float
            The root of the sum of the squares of `uncertainty_db` and `sweep_error_db`, in dB.
        """
        uncertainty_db = self.uncertainty_db[self._checked_level(level)]
        return float(np.hypot(uncertainty_db, self.sweep_error_db))

    def single_chip_note(self) -> str:
        """Return the surrogate's error for one chip in words; empty for the other methods."""
        if not self.chip_error_db:
            return ""
        error_db, largest_db = (
            self.chip_error_db[self.calibration],
            max(self.chip_error_db.values()),
        )
        text = (
            f"the surrogate's error for a single chip is within {error_db:.2g} dB for "
            f"{percent(trust.CHIP_COVERAGE)} of chips with {self.calibration} calibration"
        )
        if f"{largest_db:.2g}" != f"{error_db:.2g}":
            text += f", and within {largest_db:.2g} dB at any level"
        if largest_db > TOLERANCE_DB:
            text += "; the rest can be further off"
        if self.simulated_chips:
            chips = count_noun(self.simulated_chips, "chip")
            text += f"; it gave no SNR for {chips}, simulated instead"
        return text


def has_chip_in_tail(result: MismatchData) -> bool:
    """Whether there are enough chips for at least one to lie beyond the share `tail_share`.

    With fewer, the tail's percentile is only the worst chip's figure.
    """
    return result.chips * (1 - result.tail_share) > 1 - 1e-9
