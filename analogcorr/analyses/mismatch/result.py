"""The chips of a Monte-Carlo, and their tables."""

from __future__ import annotations

import math
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.analyze.result import (
    Analysis,
    MismatchOverlay,
    nominal_panels,
    nominal_sections,
)
from analogcorr.analyses.mismatch.panels import (
    device_areas,
    failure_rates,
    hdr_histograms,
    histograms,
    sensitivity,
    snr_histograms,
    yields,
)
from analogcorr.analyses.mismatch.scores import evidence_of, reached_db, scores_of, spec_of
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, choose, listed
from analogcorr.common.text import counted
from analogcorr.common.units import parse_count
from analogcorr.engine.engine import Failure
from analogcorr.options.setup import MAX_EXACT_LANES
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.theory.calibration.hdr import enob
from analogcorr.variation import trust
from analogcorr.variation.chips import TOLERANCE_DB
from analogcorr.variation.far_tail import FarTail
from analogcorr.variation.spec import LOSS_MARGIN, Spec, Verdict, parse_spec, percent
from analogcorr.variation.yields import PERCENTILES, Yield, percentiles, ranked
from analogcorr.views.blocks import Banner, Block, Check, Code, Panels, Section, Table, bound
from analogcorr.views.wording import loss_text, number, plain_number, sentence

if TYPE_CHECKING:
    pass


LEVEL_MEANINGS = {
    "theory": "the ideal shape's inverse",
    "design": "the nominal curve's inverse",
    "offset": "design, offset trimmed",
    "gain": "design, offset and gain trimmed",
    "chip": "each chip's own inverse",
}
HDR_MEANING = (
    "HDR is how closely a chip repeats the nominal, noiseless correlator on the same record: "
    "−20·log₁₀ of the rms difference of their estimates. ENOB is (HDR − 1.76)/6.02."
)
# In place of a chip's index.
LIKELIEST = "likeliest"
# The options of `mismatch` that `replay` does not take, and how many words each has.
_NOT_FOR_REPLAY = {"--chips": 2, "--exact": 1, "--snr": 2, "--hdr": 2, "--yield": 2}
_NOT_FOR_REPLAY |= dict.fromkeys(("--loss", "--input-snr", "--pfa", "--interferer"), 2)

_MOST_DEVICES = 12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mismatch(Result):
    """A Monte-Carlo over chips. Dicts are by calibration level unless they say otherwise.

    snr_db: one value for each chip; NaN for a chip that failed or cannot be calibrated.
    hdr_db: the same for the HDR. `hdr_uncertainty_db` is for its median and 5th percentile.
    loss_db: the same for the loss of detection, if that has a spec.
    far_tail: its search, if the chips could not resolve the yield. The verdict then rests on it.
    uncertainty_db: the standard error that `method` adds to a percentile. The error from the
        finite number of chips is apart from that, and is in the interval of a yield.
    tail_uncertainty_db: the same among the worst 2% of chips, where a surrogate is weakest.
    chip_error_db: how far the surrogate may be off for a single chip: 99 of 100 lie within this
        of what `replay` gives. Empty for the other methods, whose chips are `replay`'s own.
    simulated_chips: those that the surrogate left without an SNR, and that were simulated.
    unknown_chips: further such chips, too many to simulate. They are NaN, and may yet work.
    traces: how many traces of a file the chips are drawn from.
    sweep_error_db: how far the spacing of each cell's sweep points may move the SNR.
    held_out_error: the surrogate's rms miss on unseen runs, as a share of the cells' spread.
    error_band: 5th, 50th and 95th percentile of error(R) over chips, shape (3, len(nominal.r)).
    band_x, band_h: the same percentiles of h(x) over cells, shape (3, len(band_x)).
    sensitivity: by device, its share of the mismatch error at the level `calibration`.
    unvaried: every device of the cell that has no mismatch, parasitics included.
    """

    kind = "mismatch"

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
        """Each chip's effective bits, (HDR − 1.76)/6.02."""
        return {level: enob(hdr_db) for level, hdr_db in self.hdr_db.items()}

    @property
    def chips(self) -> int:
        return len(self.snr_db[self.calibration])

    @property
    def ok(self) -> bool:
        return not self.failures and (self.verdict is None or self.verdict.met)

    def _level(self, level: str | None) -> str:
        return (
            self.calibration if level is None else choose("calibration level", level, self.snr_db)
        )

    def percentiles(self, level: str | None = None) -> dict[str, float]:
        """`p5`, `median` and `p95` of the SNR in dB."""
        values = percentiles(self.snr_db[self._level(level)])
        return dict(zip(PERCENTILES, values.tolist(), strict=True))

    def hdr_percentiles(self, level: str | None = None) -> dict[str, float]:
        """The same of the HDR; NaN for a stored result that has none."""
        values = percentiles(self.hdr_db.get(self._level(level), np.full(1, np.nan)))
        return dict(zip(PERCENTILES, values.tolist(), strict=True))

    def loss_percentiles(self, level: str | None = None) -> dict[str, float]:
        """The same of the loss, of which `p95` is the worst; NaN without a spec on it."""
        values = -percentiles(-self.loss_db.get(self._level(level), np.full(1, np.nan)))[::-1]
        return dict(zip(PERCENTILES, values.tolist(), strict=True))

    def yield_at(
        self, snr: float | None = None, level: str | None = None, hdr: float | None = None
    ) -> Yield:
        """The share of these chips that reach `snr` and `hdr` dB. Its interval includes the
        method's error."""
        if not (spec := parse_spec(snr, None, hdr)) or (hdr is not None and not self.hdr_db):
            raise InputError("a yield needs an snr, or an hdr and a result that holds those")
        return evidence_of(self, self._level(level), spec).yield_at(spec.threshold)

    def error_db(self, level: str | None = None) -> float:
        """`uncertainty_db` and `sweep_error_db` together."""
        return float(np.hypot(self.uncertainty_db[self._level(level)], self.sweep_error_db))

    def worst(self, count: int = 5, level: str | None = None) -> dict[int, float]:
        """The SNR of the worst chips, by the index that `replay` takes. If the HDR has a spec,
        they are the worst against the spec."""
        level, count = self._level(level), parse_count(count, "count")
        order = np.argsort(ranked(scores_of(self, level)), kind="stable")[:count]
        return {int(i): float(self.snr_db[level][i]) for i in order}

    @property
    def tail_share(self) -> float:
        """The share of chips that the tail is quoted for: the required yield, or else 95%."""
        return self.verdict.required if self.verdict and self.verdict.required else 0.95

    def tail_db(self, level: str | None = None) -> float:
        """The SNR that the share `tail_share` of chips reach."""
        return reached_db(self, 1 - self.tail_share, Spec(snr=0.0), self._level(level))

    @property
    def budget_db(self) -> dict[str, float]:
        """The nominal budget, and the step from there to the chip at the required yield (or to
        the 5th percentile). A trim can win back drift, so that step can be positive."""
        return self.nominal.budget_db | {"mismatch": self.tail_db() - self.nominal.snr_db}

    def single_chip_note(self) -> str:
        """What the surrogate's error is for one chip, in words; empty for the other methods."""
        if not self.chip_error_db:
            return ""
        own, most = self.chip_error_db[self.calibration], max(self.chip_error_db.values())
        text = (
            f"the surrogate's error for a single chip is within {own:.2g} dB for "
            f"{percent(trust.CHIP_COVERAGE)} of chips with {self.calibration} calibration"
        )
        text += f", and within {most:.2g} dB at any level" * (f"{most:.2g}" != f"{own:.2g}")
        text += "; the rest can be further off" * (most > TOLERANCE_DB)
        if self.simulated_chips:
            text += (
                f"; it gave no SNR for {counted(self.simulated_chips, 'chip')}, simulated instead"
            )
        return text

    def headline(self) -> str:
        found = self.percentiles()
        return (
            f"{counted(self.chips, 'chip')} with {self.calibration} calibration, median SNR "
            f"{plain_number(found['median'])} dB, 5th percentile {plain_number(found['p5'])} dB"
        )

    def _chip_errors(self) -> dict[str, float]:
        """NaN for a surrogate whose stored result does not hold the figure."""
        absent = np.nan if self.method == "surrogate" else 0.0
        return {level: self.chip_error_db.get(level, absent) for level in self.snr_db}

    def _summary(self) -> dict[str, Any]:
        hdr = {level: self.hdr_percentiles(level) for level in self.hdr_db}
        summary = {
            "snr_db": {level: self.percentiles(level) for level in self.snr_db},
            "hdr_db": hdr,
            "enob": {
                k: {name: float(enob(v)) for name, v in row.items()} for k, row in hdr.items()
            },
            "hdr_uncertainty_db": self.hdr_uncertainty_db,
            "nominal_snr_db": self.nominal.snr_db,
            "area_um2": self.nominal.area_um2,
            "chip_error_db": self._chip_errors(),
            **self._named("chips method calibration uncertainty_db held_out_error budget_db"),
            **self._named("sweep_error_db sensitivity spice_runs retried_runs failures"),
            **self._named("tail_uncertainty_db simulated_chips unknown_chips unvaried"),
            "failed_runs": len(self.failures),
            "worst_chips": [{"chip": chip, "snr_db": snr} for chip, snr in self.worst().items()],
        }
        if self.nominal.left_out:
            summary["left_out_of_area"] = self.nominal.left_out
        if self.loss_db:
            summary["loss_db"] = {level: self.loss_percentiles(level) for level in self.loss_db}
            summary |= self._named("nominal_loss_db loss_uncertainty_db")
        if self.far_tail:
            summary |= {"failure_rate": self.far_tail.rate, "far_tail": self.far_tail}
        return summary | (self.verdict.summary() if self.verdict else {})

    def _table(self) -> dict[str, Any]:
        names = (
            "snr_db"
            + " hdr_db enob" * bool(self.hdr_db)
            + " loss_db" * (spec_of(self).figure == LOSS_MARGIN)
        )
        return self._along("level chip", names) | {
            "level": list(self.snr_db),
            "chip": np.arange(self.chips),
        }

    def _data(self) -> dict[str, Any]:
        data = self._table() | {"percentile": list(PERCENTILES.values()), "r": self.nominal.r}
        data |= self._along("level", "uncertainty_db")
        data["chip_error_db"] = "level", list(self._chip_errors().values())
        data["error"] = ("level", "percentile", "r"), list(self.error_band.values())
        data["nominal_snr_db"] = self.nominal.snr_db
        if self.sensitivity:
            data |= {"device": list(self.sensitivity)} | self._along("device", "sensitivity")
        return data

    def _view(self) -> View:
        verdict, nominal, cells = self.verdict, self.nominal, _spread(self)
        own = [_yield_section(self), *([_sensitivity_section(self)] if self.sensitivity else [])]
        last = [sensitivity if self.sensitivity else yields, *[failure_rates] * bool(self.far_tail)]
        scores = _shown_scores(self)
        worst = ", ".join(f"{chip} ({number(scores[chip])} dB)" for chip in self.worst())
        if spec_of(self).figure == LOSS_MARGIN:
            lost = self.loss_db[self.calibration]
            worst = ", ".join(f"{k} (a loss of {loss_text(lost[k])} dB)" for k in self.worst())
        lanes = counted(self.provenance.settings["lanes"], "lane")
        banner = Banner(sentence(self.headline()), "No spec was given.", None)
        if verdict:
            banner = Banner(sentence(str(verdict)), "No yield was required.", None)
        return View(
            brief=[
                f"{counted(self.chips, 'chip')} of {lanes}; {_method(self)}",
                self.single_chip_note(),
                _unvaried(self),
                f"ideal {number(nominal.ideal_snr_db)} dB, nominal {number(nominal.snr_db)} dB",
                _by_level(self),
                _by_device(self) if any(self.sensitivity.values()) else "",
                f"worst chip{'s' * (self.chips > 1)}, for `analogcorr replay --chip`: {worst}",
                *_tail_notes(self),
                str(verdict or ""),
            ],
            panels=[*nominal_panels(nominal, cells), *bound(self, histograms, *last)],
            sections=nominal_sections(nominal, cells, *own),
            checks=[Check.of(str(verdict), verdict.state)] if verdict and verdict.required else [],
            banner=banner,
            remarks=[sentence(self.headline())] if verdict else [],
            caption=[*filter(None, (str(replace(verdict, reason="")), verdict.reason))]
            if verdict
            else [],
            transistors=nominal.devices,
            left_out=nominal.left_out,
            failures=self.failures,
            spec_snr_db=verdict.snr_db if verdict else None,
        )


def _shown_scores(result: Mismatch) -> Array:
    if spec_of(result).figure == LOSS_MARGIN:
        return scores_of(result, result.calibration)
    figures = result.hdr_db if spec_of(result).figure == "HDR" else result.snr_db
    return figures[result.calibration]


def _has_tail(result: Mismatch) -> bool:
    """With less than one chip in the tail, its percentile is only the worst chip's SNR."""
    searched = result.far_tail is not None and spec_of(result).hdr is None
    return searched or result.chips * (1 - result.tail_share) > 1 - 1e-9


def _spread(result: Mismatch) -> MismatchOverlay:
    level, (low, _, high) = result.calibration, result.band_h
    text = f"what {percent(result.tail_share)} of chips reach with {level} calibration"
    if not _has_tail(result):
        text = f"the worst of {counted(result.chips, 'chip')}, too few to say {text}"
    step, errors = result.budget_db["mismatch"], result.error_band[level]
    return MismatchOverlay(result.band_x, low, high, "5–95% of cells", step, text, level, errors)


def _method(result: Mismatch) -> str:
    if result.method == "nominal":
        return "no device mismatch"
    runs = f"{counted(result.spice_runs, 'SPICE run')}, {len(result.failures)} failed"
    runs += f", {result.retried_runs:,} retried" * bool(result.retried_runs)
    how = {
        "surrogate": f"a surrogate{' and its far tail' * bool(result.far_tail)} from {runs}",
        "exact": f"every cell simulated: {runs}",
        "resampled": "the file's traces, resampled",
    }[result.method]
    error = max(0.001, *map(result.error_db, result.snr_db))
    return f"{how}; standard error at most {error:.3f} dB"


def _unvaried(result: Mismatch) -> str:
    names = listed(result.unvaried, _MOST_DEVICES)
    return f"devices without mismatch: {names}" if names else ""


def _by_level(chips: Mismatch) -> Table:
    verdict, rows, spec = chips.verdict, [], spec_of(chips)
    heads = ["Calibration", "5th pct. (dB)", "Median (dB)", "95th pct. (dB)"]
    heads += ["HDR, 5th pct. (dB)", "ENOB"] if chips.hdr_db else []
    heads += ["Loss, 95th pct. (dB)"] if chips.loss_db else []
    at = "Yield" if spec.hdr is not None or spec.loss else f"Yield at {spec.threshold:g}\N{NBSP}dB"
    heads += [at, "95% interval"] if verdict else []
    heads += ["Single chip (±dB)"] if chips.chip_error_db else []
    for level in chips.snr_db:
        row = [level, *map(number, chips.percentiles(level).values())]
        if chips.hdr_db:
            hdr_db = chips.hdr_percentiles(level)["p5"]
            row += [number(hdr_db, ".1f"), number(float(enob(hdr_db)), ".1f")]
        row += [loss_text(chips.loss_percentiles(level)["p95"])] if chips.loss_db else []
        if verdict:
            found = evidence_of(chips, level, spec).yield_at(spec.threshold)
            if chips.far_tail and level == chips.calibration:
                row += [verdict.achieved.in_percent(verdict.required)[0], "see the far tail"]
            else:
                row += found.in_percent(None if chips.far_tail else verdict.required)
        if chips.chip_error_db:
            row.append(number(chips.chip_error_db[level], ".2g"))
        rows.append([*row, LEVEL_MEANINGS[level]])
    align, used = f"l{'r' * (len(heads) - 1)}t", list(chips.snr_db).index(chips.calibration)
    return Table([*heads, "Uses"], rows, align, used, ("95% interval", "Single chip (±dB)", "Uses"))


def _tail_notes(result: Mismatch) -> list[str]:
    if not (tail := result.far_tail):
        return []
    text = (
        f"far tail, from {tail.samples:,} chips of the surrogate: the failure rate is {tail.rate}; "
    )
    if tail.confirmed:
        text += f"{counted(tail.confirmed, 'deciding chip')} came out "
        text += f"{number(tail.gap_db, '+.2g')} dB from that in ngspice, which is allowed for"
    else:
        text += "its chips have too many lanes to confirm in ngspice"
    likeliest = (
        f"the likeliest failure lies {tail.sigmas or 0:.1f}σ out; `analogcorr replay --chip "
        "likeliest` with the same spec simulates it"
    )
    return [text, *[likeliest] * bool(tail.sigmas)]


def _by_device(result: Mismatch) -> Table:
    rows = [
        [name, f"{share:.1%}", "█" * round(30 * share if share > 0 else 0)]
        for name, share in list(result.sensitivity.items())[:_MOST_DEVICES]
    ]
    return Table(["Device", f"Share of error ({result.calibration})", ""], rows, "lrl")


def _replay_command(chips: Mismatch, chip: int | str) -> str:
    """The command that simulates every cell of one of these chips."""
    _, _, target, *words = shlex.split(chips.provenance.command)
    for flag, length in _NOT_FOR_REPLAY.items():
        if flag in words and not (chip == LIKELIEST and flag in ("--snr", "--hdr")):
            del words[words.index(flag) : words.index(flag) + length]
    return shlex.join(["analogcorr", "replay", target, *words, "--chip", str(chip)])


def _yield_section(chips: Mismatch) -> Section:
    worst, miss, scores = chips.worst(), chips.held_out_error, _shown_scores(chips)
    values = ["no SNR" if math.isnan(scores[chip]) else number(scores[chip]) for chip in worst]
    held_out = "" if miss is None else f"it misses held-out runs by {miss:.2%} of the cells' spread"
    notes = (
        _method(chips),
        held_out,
        chips.single_chip_note(),
        _unvaried(chips),
        *_tail_notes(chips)[:1],
    )
    other = hdr_histograms if spec_of(chips).figure == "SNR" else snr_histograms
    panels: list[Callable[..., None]] = [
        histograms,
        yields,
        *[other] * bool(chips.hdr_db),
        *[failure_rates] * bool(chips.far_tail),
    ]
    blocks: list[Block] = [
        Panels(bound(chips, *panels)),
        _by_level(chips),
        *[HDR_MEANING] * bool(chips.hdr_db),
        " ".join(sentence(note) for note in notes if note),
        Table(
            ["Worst chips", *map(str, worst)],
            [[f"{spec_of(chips).figure} (dB)", *values]],
            "l" + "r" * len(worst),
        ),
    ]
    replayable = chips.method != "nominal" and chips.provenance.settings["lanes"] <= MAX_EXACT_LANES
    if chips.provenance.command and replayable:
        blocks += ["To look at the worst:", Code([_replay_command(chips, next(iter(worst)))])]
        if chips.far_tail and chips.far_tail.sigmas:
            text = (
                f"And at the likeliest failure, {chips.far_tail.sigmas:.1f}σ from the nominal chip:"
            )
            blocks += [text, Code([_replay_command(chips, LIKELIEST)])]
    return Section("Yield and worst chips", blocks)


def _sensitivity_section(chips: Mismatch) -> Section:
    drawn = bound(chips, sensitivity, *[device_areas] * bool(chips.nominal.transistors))
    text = (
        "A device's share goes by the mean square by which its mismatch alone moves the estimate. "
        "Area helps most where the share of error is large and the area is small."
    )
    return Section("Sensitivity", [Panels(drawn), text])
