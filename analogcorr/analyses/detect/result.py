"""How well a code is detected, and its tables and panels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.text import counted
from analogcorr.engine.engine import Failure
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.variation.yields import PERCENTILES
from analogcorr.views.axes import legend_above_data, plain_log_ticks
from analogcorr.views.blocks import Banner, Block, Panels, Section, Table, bound
from analogcorr.views.style import BLUE, GREEN, ORANGE, PURPLE, ROLES, plain
from analogcorr.views.wording import loss_text, number, sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The share of chips that the one threshold for all keeps to the false-alarm rate.
COMMON_SHARE = 0.95

_RULES = {
    "own": ("one for each chip", GREEN),
    "common": ("one for all", ORANGE),
    "nominal": ("the design's", BLUE),
}
_LOOKS = {
    "correlator": ROLES["simulated"],
    "multiplier": ROLES["ideal"],
    "sign": {"color": PURPLE, "linewidth": 1.3},
}


def _spread(values: Array) -> dict[str, float]:
    """Over the chips that did not fail."""
    found = np.nanpercentile(values, list(PERCENTILES.values()), method="nearest")
    return dict(zip(PERCENTILES, found.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Detectors:
    """A value for each chip; NaN for one that failed. Dicts are by the threshold: each chip's
    `own`, the `common` one that keeps 95% of them to the false-alarm rate, or the `nominal` one
    of the design, at the calibration's conditions and without outside errors.

    pfa_error, pd_error: how far the figures of `checked_chip`, which lies furthest out, are from
        those of its own simulated cells; the first as a share.
    """

    threshold: Array
    common_threshold: float
    pfa: dict[str, Array]
    pd: dict[str, Array]
    loss_db: dict[str, Array]
    sidelobe_ratio_db: Array
    failures: tuple[Failure, ...] = ()
    checked_chip: int | None = None
    pfa_error: float = 0.0
    pd_error: float = 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Detection(Result):
    """A code counts as found if the reading is above `threshold`, or below it if it `falls`.

    pd, threshold, loss_db: with `chips`, the medians over them, each with its own threshold.
        Otherwise, and always in the fields that begin with `own`, those of the nominal correlator
        or of the one `chip`.
    loss_db: how much less signal a multiplier needs for the same Pd, at the input SNR
        `loss_at_db`. That is `input_snr_db`, unless the multiplier then misses under 1e-6.
    pfa: what the threshold gives, which a converter's steps can put below `asked_pfa`.
    pfa_error, pd_error, loss_error_db: the method's own; the first as a share.
    offset, sigma: of the reading without a signal.
    sidelobe_ratio_db: the mean peak over the largest mean reading at a wrong lag, both less the
        offset. `code_ratio_db` is the same through a multiplier.
    pd_by_snr, roc: Pd against `snr_db` and `roc_pfa`, for it, the multiplier and the sign.
    """

    kind = "detection"

    code_name: str
    code: Array
    chip: int | None
    input_snr_db: float
    loss_at_db: float
    interferer_db: float | None
    asked_pfa: float
    pfa: float
    pfa_error: float
    own_pd: float
    pd_error: float
    own_threshold: float
    falls: bool
    offset: float
    sigma: float
    own_loss_db: float
    loss_error_db: float
    loss_without_interferer_db: float | None
    multiplier_pd: float
    sign_pd: float
    sign_loss_db: float
    sidelobe_ratio_db: float
    code_ratio_db: float
    snr_db: Array
    pd_by_snr: dict[str, Array]
    roc_pfa: Array
    roc: dict[str, Array]
    chips: Detectors | None

    @property
    def pd(self) -> float:
        return _spread(self.chips.pd["own"])["median"] if self.chips else self.own_pd

    @property
    def threshold(self) -> float:
        return _spread(self.chips.threshold)["median"] if self.chips else self.own_threshold

    @property
    def loss_db(self) -> float:
        return _spread(self.chips.loss_db["own"])["median"] if self.chips else self.own_loss_db

    @property
    def ok(self) -> bool:
        return not (self.chips and self.chips.failures)

    def headline(self) -> str:
        who = "with a threshold for each, the median chip finds" if self.chips else "it finds"
        pfa = _spread(self.chips.pfa["own"])["median"] if self.chips else self.pfa
        return (
            f"{who} {_share(self.pd)} of codes at {number(self.input_snr_db, '.3g')} dB with a "
            f"false-alarm rate of {pfa:.2g}, a loss of {loss_text(self.loss_db)} dB"
        )

    def _summary(self) -> dict[str, Any]:
        found = self._named(
            "pd threshold loss_db pfa pfa_error pd_error loss_error_db input_snr_db loss_at_db "
            "interferer_db loss_without_interferer_db falls offset sigma sidelobe_ratio_db "
            "code_ratio_db chip code"
        )
        found["multiplier"] = {"pd": self.multiplier_pd}
        found["sign"] = {"pd": self.sign_pd, "loss_db": self.sign_loss_db}
        found["curve"] = {"input_snr_db": self.snr_db, **self.pd_by_snr}
        found["roc"] = {"pfa": self.roc_pfa, **self.roc}
        if chips := self.chips:
            found["nominal"] = {
                k: getattr(self, f"own_{k}") for k in ("pd", "threshold", "loss_db")
            }
            found["chips"] = {
                "count": len(chips.threshold),
                **{k: _spread(getattr(chips, k)) for k in ("threshold", "sidelobe_ratio_db")},
                **{
                    rule: {k: _spread(getattr(chips, k)[rule]) for k in ("pd", "pfa", "loss_db")}
                    for rule in _RULES
                },
                **{k: getattr(chips, k) for k in ("common_threshold", "checked_chip", "failures")},
                **{k: getattr(chips, k) for k in ("pfa_error", "pd_error")},
            }
        return found

    def _table(self) -> dict[str, Any]:
        if not (chips := self.chips):
            columns = {f"pd_{k}": ("input_snr_db", v) for k, v in self.pd_by_snr.items()}
            return {"input_snr_db": self.snr_db} | columns
        found: dict[str, Any] = {"chip": np.arange(len(chips.threshold))}
        found |= {k: ("chip", getattr(chips, k)) for k in ("threshold", "sidelobe_ratio_db")}
        for name in ("pd", "pfa", "loss_db"):
            found |= {f"{k}_{name}": ("chip", v) for k, v in getattr(chips, name).items()}
        return found

    def _data(self) -> dict[str, Any]:
        data: dict[str, Any] = {"input_snr_db": self.snr_db, "pfa": self.roc_pfa}
        data |= {f"pd_{k}": ("input_snr_db", v) for k, v in self.pd_by_snr.items()}
        data |= {f"roc_{k}": ("pfa", v) for k, v in self.roc.items()}
        return data | self._table() | self._named("pd loss_db")

    def _view(self) -> View:
        tone = (
            ""
            if self.interferer_db is None
            else f", with a tone at {number(self.interferer_db, '+g')} dB"
        )
        task = f"{self.code_name} at {number(self.input_snr_db, '.3g')} dB{tone}"
        blocks: list[str | Table] = [_rivals(self), *_remarks(self)]
        panels, more = bound(self, _against_snr, _roc), []
        sections = [Section("Detection", [sentence(task), Panels(panels), *_sentences(blocks)])]
        if self.chips:
            more, own = bound(self, _false_alarms, _detections), _of_chips(self.chips)
            sections.append(Section("Mismatched chips", [Panels(more), *_sentences(own)]))
            blocks += own
        return View(
            brief=[f"{task}, false-alarm rate {self.asked_pfa:.3g}", *blocks],
            panels=[*panels, *more],
            sections=sections,
            banner=Banner(sentence(self.headline()), "", None),
            failures=self.chips.failures if self.chips else (),
        )


def _sentences(blocks: list[str | Table]) -> list[Block]:
    return [sentence(block) if isinstance(block, str) else block for block in blocks]


def _share(pd: float) -> str:
    if pd < 0.001:
        return "under 0.00001%" if pd < 1e-7 else f"{100 * pd:.5f}".rstrip("0") + "%"
    return "over 99.999%" if pd > 0.99999 else f"{pd:.3%}" if pd > 0.999 else f"{pd:.1%}"


def _own_name(result: Detection) -> str:
    return result.provenance.target + ("" if result.chip is None else f", chip {result.chip}")


def _rivals(result: Detection) -> Table:
    rows = [
        ("exact multiplier", _share(result.multiplier_pd), "0.00"),
        (_own_name(result), _share(result.own_pd), loss_text(result.own_loss_db)),
        ("sign correlator", _share(result.sign_pd), loss_text(result.sign_loss_db)),
    ]
    return Table(("", "Found", "Loss (dB)"), rows, "lrr", 1)


def _remarks(result: Detection) -> list[str]:
    side = "below" if result.falls else "above"
    lines = [
        f"a code is found {side} a reading of {number(result.own_threshold, '.4g')}; without one "
        f"the reading is {number(round(result.offset / result.sigma, 3) * result.sigma, '.3g')} "
        f"± {result.sigma:.3g}",
        f"the method's error is about {max(100 * result.pfa_error, 0.01):.2g}% of the false-alarm "
        f"rate, {max(100 * result.pd_error, 0.01):.2g} points of the share found, and "
        f"{max(result.loss_error_db, 0.01):.2f} dB of the loss",
        f"peak to sidelobe {number(result.sidelobe_ratio_db, '.1f')} dB, where the code itself has "
        f"{number(result.code_ratio_db, '.1f')} dB",
    ]
    if result.pfa < 0.95 * result.asked_pfa:
        lines.append(
            f"the converter's next level puts the false-alarm rate at {result.pfa:.2g}; the "
            f"multiplier keeps {result.asked_pfa:.3g}"
        )
    if result.loss_at_db < result.input_snr_db - 1e-9:
        at = number(result.loss_at_db, ".3g")
        lines.append(f"the losses are taken at {at} dB, beyond which a multiplier hardly misses")
    if (calm := result.loss_without_interferer_db) is not None:
        added = number(result.own_loss_db - calm)
        lines.append(
            f"the multiplier has the tone too; compression adds {added} "
            f"dB to the loss of {number(calm)} dB without it"
        )
    return lines


def _of_chips(chips: Detectors) -> list[str | Table]:
    rows = []
    for rule, (name, _) in _RULES.items():
        pd, pfa, loss = (_spread(each[rule]) for each in (chips.pd, chips.pfa, chips.loss_db))
        found = (
            _share(pd["median"]),
            _share(pd["p5"]),
            f"{pfa['median']:.1e}",
            f"{pfa['p95']:.1e}",
        )
        rows.append((name, *found, loss_text(loss["p95"]) if rule != "nominal" else ""))
    heads = ("Threshold", "Found, median", "5th pct.", "False alarms, median", "95th pct.")
    ratio = _spread(chips.sidelobe_ratio_db)
    lines = [
        f"the one threshold for {counted(len(chips.threshold), 'chip')} is "
        f"{number(chips.common_threshold, '.4g')}, which serves {COMMON_SHARE:.0%} of them",
        f"their peak to sidelobe is {number(ratio['median'], '.1f')} dB at the median, and "
        f"{number(ratio['p5'], '.1f')} dB at the 5th percentile",
    ]
    if chips.checked_chip is not None:
        lines.append(
            f"chip {chips.checked_chip} lies furthest out; from all its own cells, its false-alarm "
            f"rate differs by {100 * chips.pfa_error:.2g}% and its share found by "
            f"{100 * chips.pd_error:.1g} points"
        )
    if chips.failures:
        lines.append(
            f"{counted(len(chips.failures), 'run')} failed; the first: {chips.failures[0]}"
        )
    return [Table((*heads, "Loss, 95th pct. (dB)"), rows, "lrrrrr"), *lines]


def _three(ax: Axes, result: Detection, x: Array, curves: dict[str, Array]) -> None:
    names = {"correlator": plain(_own_name(result), 24), "sign": "sign correlator"}
    for key, pd in curves.items():
        ax.plot(x, 100 * pd, label=names.get(key, key), **_LOOKS[key])
    ax.set(ylabel="codes found (%)", ylim=(0, 102))


def _against_snr(ax: Axes, result: Detection) -> None:
    _three(ax, result, result.snr_db, result.pd_by_snr)
    if result.snr_db[0] <= result.input_snr_db <= result.snr_db[-1]:
        ax.plot(result.input_snr_db, 100 * result.own_pd, "o", color=BLUE)
    ax.set(title=f"Detection at Pfa = {result.asked_pfa:.3g}", xlabel="input SNR (dB)")
    ax.legend(loc="upper left")


def _roc(ax: Axes, result: Detection) -> None:
    _three(ax, result, result.roc_pfa, result.roc)
    ax.plot(result.pfa, 100 * result.own_pd, "o", color=BLUE)
    title = f"ROC at {number(result.input_snr_db, '.3g')} dB"
    ax.set(title=title, xlabel="false-alarm rate", xscale="log")
    ax.legend(loc="best")


def _histograms(ax: Axes, values: dict[str, Array], edges: Array) -> None:
    for rule, each in values.items():
        name, color = _RULES[rule]
        counts, _ = np.histogram(np.clip(each[np.isfinite(each)], edges[0], edges[-1]), edges)
        ax.stairs(counts, edges, fill=True, color=color, alpha=0.6, label=name)
    ax.set_ylabel("chips")


def _false_alarms(ax: Axes, result: Detection) -> None:
    assert result.chips
    rates = {rule: result.chips.pfa[rule] for rule in ("nominal", "common")}
    low, high = np.nanpercentile([*rates.values()], [0.5, 100])
    ends = (
        max(min(low, result.asked_pfa), 1e-8 * result.asked_pfa) / 2,
        2 * max(high, result.asked_pfa),
    )
    _histograms(ax, rates, np.geomspace(*ends, 45))
    ax.axvline(result.asked_pfa, label="asked for", **ROLES["spec"])
    ax.set(title="False alarms, by threshold", xlabel="false-alarm rate of a chip", xscale="log")
    plain_log_ticks(ax.xaxis)
    legend_above_data(ax, 2)


def _detections(ax: Axes, result: Detection) -> None:
    assert result.chips
    found = {rule: 100 * result.chips.pd[rule] for rule in ("common", "own")}
    low, high = np.nanpercentile([*found.values()], [0.5, 100])
    _histograms(ax, found, np.linspace(max(low - 0.5, 0), min(high + 0.5, 100), 45))
    ax.set(title="Codes found, by threshold", xlabel="codes that a chip finds (%)")
    legend_above_data(ax, 2)
