"""What a measurement has in common with its design, and what it has not."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from analogcorr.analyses.compare import panels
from analogcorr.common.arrays import Array
from analogcorr.common.text import counted
from analogcorr.engine.engine import Failure
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.theory.curves.shapes import parameter_names
from analogcorr.variation.plausibility import UNUSUAL
from analogcorr.variation.spread import MismatchFactor
from analogcorr.views.blocks import MOST_ROWS, Banner, Block, Panels, Section, Table, bound
from analogcorr.views.wording import MISSING, number, sentence

OUTPUT_OFFSET = "output offset"

_MOST_CAUSES = 6


@dataclass(frozen=True)
class Cause:
    """A device or an error that is off by `size`; for a transistor, that is the rise of its
    threshold. It leaves the `distance`, which a share `chance` of simulated ones exceed."""

    name: str
    size: float
    unit: str
    distance: float
    chance: float
    ruled_out: bool = False

    def __str__(self) -> str:
        size = number(self.size, ".0f" if self.unit == "°C" else "+.3g")
        return f"{self.name} {'at ' * (self.unit == '°C')}{size} {self.unit}".rstrip()


@dataclass(frozen=True)
class Nearest:
    """The condition that fits best. `ranges` has the temperatures at which each corner fits about
    as well, and `stated_fits` whether the condition that was given does."""

    corner: str
    temp: float
    distance: float
    chance: float
    stated_fits: bool
    ranges: dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Explanation:
    """Whether the process explains the measurement.

    chance: the share of simulated cells or chips that lie as far from their mean. With many dies
        it is for the dies' mean, as are `nearest` and `causes`.
    noise: the rms that was found on the readings, and added to the simulated ones.
    """

    individual: str
    chance: float
    die_chances: Array
    die_distances: Array
    simulated_distances: Array
    noise: float
    nearest: Nearest | None
    causes: tuple[Cause, ...]
    spread: MismatchFactor | None
    predicted_sigma: Array
    measured_sigma: Array | None

    @property
    def unusual(self) -> bool:
        return self.chance <= UNUSUAL

    @property
    def unusual_dies(self) -> int:
        return int(np.count_nonzero(self.die_chances <= UNUSUAL))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """measured(x) ≈ `gain`·design(x − `x_offset`) + `y_offset`, with standard errors in
    `uncertainty`. With many dies these are means, and `die_fits` has a row (gain, y_offset,
    x_offset) for each. A table of readings has no `x_offset`.

    parameter, design_parameter: γ, δ or a of the ideal `shape`, fitted to each over the same x.
    snr_db: by calibration, for the median die, were its curve that of every cell of a chip.
    process: None for a design without transistors.
    measured: the first 60 dies at `x`. band: where 95% of the simulated ones lie. With
        `free_offset`, it, `simulated` and `theory` are raised to the measurement's mean level.
    """

    kind = "comparison"

    file_sha256: str
    of_readings: bool
    names: tuple[str, ...]
    x: Array
    measured: Array
    simulated: Array
    theory: Array
    band: Array | None
    residual: Array
    gain: float
    x_offset: float | None
    y_offset: float
    uncertainty: dict[str, float]
    rms_residual: float
    die_fits: Array
    die_snr_db: dict[str, Array]
    nominal_snr_db: float
    process: Explanation | None
    failures: tuple[Failure, ...] = ()
    shape: str = ""
    parameter: float | None = None
    parameter_error: float | None = None
    design_parameter: float | None = None
    shape_gains: tuple[float, float] | None = None

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def snr_db(self) -> dict[str, float]:
        """A die that cannot be calibrated counts as the worst."""
        found = {"design": np.nan, "own": np.nan}
        for level, values in self.die_snr_db.items():
            found[level] = float(np.median(np.where(np.isfinite(values), values, -np.inf)))
        return {level: found[level] for level in panels.TRIMS if level in found}

    def headline(self) -> str:
        snr_db = self.snr_db
        text = f"gain {number(self.gain, '.3g')}"
        text += "" if self.x_offset is None else f", input offset {number(self.x_offset, '.2f')}"
        if not self.die_snr_db:
            return text
        own, design = (number(snr_db[level], ".1f") for level in ("own", "design"))
        return f"{text}; {design} dB with the design's calibration, and {own} dB with its own"

    def _summary(self) -> dict[str, Any]:
        found = self._named("gain x_offset y_offset uncertainty rms_residual snr_db nominal_snr_db")
        found["shape"] = None
        if self.shape:
            found["shape"] = {
                "name": self.shape,
                "parameter": parameter_names(self.shape)[0],
                "measured": self.parameter,
                "uncertainty": self.parameter_error,
                "design": self.design_parameter,
            }
        found["process"] = None
        if process := self.process:
            found["process"] = {
                "p_value": process.chance,
                "unusual": process.unusual,
                "unusual_dies": process.unusual_dies,
                "simulated": len(process.simulated_distances),
                "noise": process.noise,
                "nearest": process.nearest,
                "causes": process.causes,
                "mismatch_factor": process.spread and asdict(process.spread),
            }
        columns = {name: values for name, (_, values) in self._by_die().items()}
        rows = [{k: v[die] for k, v in columns.items()} for die in range(len(self.names))]
        found["dies"] = [{"name": name} | row for name, row in zip(self.names, rows, strict=True)]
        return found | self._named("failures")

    def _by_die(self) -> dict[str, Any]:
        names = ("gain", "y_offset", "x_offset")[: 2 if self.of_readings else 3]
        columns = dict(zip(names, self.die_fits.T, strict=False))
        columns |= {f"snr_{level}_db": values for level, values in self.die_snr_db.items()}
        columns |= {"p_value": self.process.die_chances} if self.process else {}
        return {name: ("die", values) for name, values in columns.items()}

    def _curves(self) -> dict[str, Any]:
        found = self._along("x", "x simulated theory residual")
        if self.band is not None:
            found |= {"band_low": ("x", self.band[0]), "band_high": ("x", self.band[1])}
        return found

    def _data(self) -> dict[str, Any]:
        found = {"die": list(self.names), "measured": (("trace", "x"), self.measured)}
        return self._curves() | found | self._by_die() | self._named("rms_residual")

    def _table(self) -> dict[str, Any]:
        if len(self.names) > 1:
            return {"die": list(self.names)} | self._by_die()
        return self._curves() | {"measured": ("x", self.measured[0])}

    def _view(self) -> View:
        fit, trims, process = _fit_table(self), _trim_table(self), self.process
        curves = bound(self, panels.overlay, panels.difference, panels.residual)
        by_trim = bound(self, panels.trims) * bool(self.die_snr_db)
        many = len(self.names) > 1
        dies = f"the mean of {counted(len(self.names), 'die')}" if many else ""
        sections = [Section("Measurement against design", [Panels(curves), fit, *_left(self)])]
        brief: list[str | Table] = [*[dies] * many, fit, *_left(self), *trims]
        if trims:
            sections.append(Section("What a trim would win back", [*trims, Panels(by_trim)]))
        verdict, others = None, []
        if process:
            lines, causes = list(_verdicts(process, many)), _cause_table(process)
            others = bound(self, panels.distances, *[panels.spread] * many)
            brief += [*lines, *[causes] * process.unusual]
            blocks: list[Block] = [*map(sentence, lines), Panels(others), causes]
            sections.append(Section("Does the process explain it?", blocks))
            verdict = Banner(sentence(self.headline()), sentence(lines[0]), None)
        if many:
            sections.append(Section("Each die", [_die_table(self)]))
        return View(
            brief=brief,
            panels=[*curves, *by_trim, *others],
            sections=sections,
            banner=verdict,
            failures=self.failures,
        )


def _with_error(value: float, error: float) -> tuple[str, str]:
    decimals = int(np.clip(1 - np.floor(np.log10(max(error, 1e-9))), 0, 4))
    return number(value, f".{decimals}f"), f"± {error:.{decimals}f}"


def _fit_table(result: Comparison) -> Table:
    names = {"gain": "gain", "x_offset": "input offset", "y_offset": "output offset"}
    rows = [
        (
            title,
            *_with_error(getattr(result, key), result.uncertainty[key]),
            str(int(key == "gain")),
        )
        for key, title in names.items()
        if key in result.uncertainty
    ]
    if result.parameter is not None:
        measured = _with_error(result.parameter, result.parameter_error or 0.0)
        title = f"{parameter_names(result.shape)[0]} of {result.shape}"
        rows.append((title, *measured, number(result.design_parameter, ".4g")))
    return Table(("", "Measured", "Standard error", "Design"), rows, "lrrr")


def _left(result: Comparison) -> list[str]:
    share = result.rms_residual / np.ptp(result.simulated)
    return [f"the fit leaves {result.rms_residual:.2g} rms, or {100 * share:.2g}% of the span"]


def _trim_table(result: Comparison) -> list[Table]:
    if not result.die_snr_db:
        return []
    snr_db, many = result.snr_db, len(result.names) > 1
    rows = [
        (
            panels.TRIMS[level],
            number(value),
            "" if level == "design" else number(value - snr_db["design"], "+.2f"),
            *[number(float(np.min(result.die_snr_db[level])))] * many,
        )
        for level, value in snr_db.items()
    ]
    rows.append(("the simulated design", number(result.nominal_snr_db), "", *[""] * many))
    heads = (
        "Calibration",
        "Median (dB)" if many else "SNR (dB)",
        "Won back",
        *["Worst die"] * many,
    )
    return [Table(heads, rows, "lrrr")]


def _share(process: Explanation, chance: float) -> str:
    count = len(process.simulated_distances)
    return f"none of {count}" if chance * (count + 1) < 1.5 else f"{100 * chance:.3g}%"


def _condition(nearest: Nearest) -> str:
    text = f"the nearest condition is {nearest.corner} at {number(nearest.temp, '.0f')} °C"
    if nearest.chance <= UNUSUAL:
        return f"{text}, and that does not explain it either"
    if nearest.stated_fits:
        return f"{text}, but the measurement cannot tell that from the stated one"
    fitting = (
        f"{name} from {number(low, '.0f')} to {number(high, '.0f')} °C"
        for name, (low, high) in nearest.ranges.items()
    )
    return f"{text}; about as good are {', '.join(fitting)}"


def _verdicts(process: Explanation, many: bool) -> Iterator[str]:
    verdict = "does not explain" if process.unusual else "explains"
    share, who = _share(process, process.chance), f"simulated {process.individual}s"
    share += " of" * share.endswith("%")
    if many:
        yield (
            f"the process {verdict} the dies' mean: {share} such means of {who} lie as far out. "
            f"{process.unusual_dies} of {len(process.die_chances)} dies are unusual, where "
            f"{UNUSUAL:.0%} would be"
        )
    else:
        yield f"the process {verdict} it: {share} {who} lie as far out"
    if spread := process.spread:
        yield (
            f"the dies spread {spread.factor:.2f} times as much as the process's mismatch predicts "
            f"(95% interval {spread.low:.2f} to {spread.high:.2f}); give `mismatch` "
            f"--mismatch-factor {spread.factor:.3g}"
        )
    if process.nearest:
        yield _condition(process.nearest)
    if not process.unusual:
        return
    first, *rivals = (cause for cause in process.causes if not cause.ruled_out)
    text = f"the likeliest cause is {first}"
    if first.chance <= UNUSUAL:
        text = f"no single cause explains it, and {first} comes nearest"
    others, alike = ", ".join(map(str, rivals)), "the measurement cannot tell that from"
    yield text + f"; {'about as near are' if first.chance <= UNUSUAL else alike} {others}" * bool(
        rivals
    )
    if first.name == OUTPUT_OFFSET:
        yield "if the bench has no absolute zero, add --free-offset"


def _cause_table(process: Explanation) -> Table:
    shown = max(sum(not cause.ruled_out for cause in process.causes), _MOST_CAUSES)
    rows = [
        (
            str(cause),
            number(np.sqrt(cause.distance), ".1f"),
            "no" if cause.chance <= UNUSUAL else "yes",
            "ruled out" if cause.ruled_out else "possible",
        )
        for cause in process.causes[:shown]
    ]
    return Table(("Cause, alone", "Distance left", "Explains it", "Beside the first"), rows, "lrll")


def _die_table(result: Comparison) -> Table:
    def figure(level: str, die: int) -> str:
        return number(result.die_snr_db[level][die]) if result.die_snr_db else MISSING

    rows = [
        (
            name,
            number(gain, ".3f"),
            MISSING if result.of_readings else number(x_offset, ".3f"),
            number(y_offset, ".3g"),
            figure("design", die),
            figure("own", die),
            _share(result.process, result.process.die_chances[die]) if result.process else MISSING,
        )
        for die, (name, (gain, y_offset, x_offset)) in enumerate(
            zip(result.names[:MOST_ROWS], result.die_fits, strict=False)
        )
    ]
    heads = ("Die", "Gain", "Input offset", "Output offset", "Design's (dB)", "Own (dB)")
    return Table((*heads, "As far out"), rows, "lrrrrrr")
