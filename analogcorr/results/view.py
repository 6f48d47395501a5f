"""How a result describes itself. The terminal, the figure and the page all draw from this."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from analogcorr.common.errors import InputError
from analogcorr.correlators.descriptions import Transistor
from analogcorr.engine.engine import Failure
from analogcorr.options.provenance import Provenance
from analogcorr.views.blocks import Banner, Block, Check, Panel, Section, Table
from analogcorr.views.wording import quantity, sentence


@dataclass(frozen=True, kw_only=True)
class View:
    """Only `brief` is needed. Building one draws nothing, and does not import matplotlib.

    brief: what a terminal prints. panels: the figure. sections: the body of the page; without
        any, it holds the panels, the brief and the single values of `--json`.
    checks: the specs that were judged. banner: the page's verdict if there are none.
    remarks: what follows the verdict on the page. caption: what follows the figure's title.
    varied: the parameters and settings that have no single value. where: more on the conditions.
    transistors, bounds: for the section on the circuit, which `one_target=False` leaves out.
    left_out: the parts that the area does not count, for that section too.
    warnings: for the page, if they are not the result's own.
    beside: its line under the verdict of another result, given that one's `spec_snr_db`.
    """

    brief: Sequence[str | Table]
    panels: Sequence[Panel] = ()
    sections: Sequence[Section] = ()
    checks: Sequence[Check] = ()
    banner: Banner | None = None
    remarks: Sequence[Block] = ()
    caption: Sequence[str] = ()
    varied: Collection[str] = ()
    where: str = ""
    transistors: Sequence[Transistor] = ()
    left_out: Sequence[Transistor] = ()
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    one_target: bool = True
    failures: Sequence[Failure] = ()
    warnings: Sequence[str] | None = None
    spec_snr_db: float | None = None
    beside: Callable[[float | None], str] | None = None


def condition(origin: Provenance, prefix: str = "", varied: Collection[str] = ()) -> str:
    """`tt, 27 °C, 1.8 V`; with the prefix `cal_`, where the calibration was made."""
    return ", ".join(
        quantity(origin.settings[prefix + name], unit)
        for name, unit in (("corner", ""), ("temp", "°C"), ("vdd", "V"))
        if prefix + name in origin.settings and name not in varied
    )


def calibration_condition(origin: Provenance, varied: Collection[str] = ()) -> dict[str, Any]:
    """Where the calibration is made, if the chip works elsewhere: its `corner`, `temp` and `vdd` if
    any of those differs, and its `input_level` if that does. `varied` are the swept settings."""
    settings = origin.settings
    found: dict[str, Any] = {}
    names = ("corner", "temp", "vdd")
    if "cal_corner" in settings and not settings.get("recalibrate"):
        calibrated = {name: settings[f"cal_{name}"] for name in names}
        if any(name in varied or calibrated[name] != settings[name] for name in names):
            found |= calibrated
    level = settings.get("cal_input_level")
    differs = "input_level" in varied or level != settings.get("input_level")
    if level is not None and differs and "cal_input_level" not in varied:
        found["input_level"] = level
    return found


def calibration_in_words(origin: Provenance, varied: Collection[str] = ()) -> str:
    """`calibrated at tt, 27 °C, 1.8 V`; empty if that is where the chip works."""
    differing, parts = calibration_condition(origin, varied), []
    if "corner" in differing:
        parts.append(condition(origin, "cal_"))
    if "input_level" in differing:
        parts.append(f"an input level of {quantity(differing['input_level'])}")
    if not parts:
        return ""
    text = f"calibrated at {' and '.join(parts)}"
    # A die keeps its corner on the tester.
    trimmed = origin.settings.get("calibration") in ("offset", "gain", "chip")
    corner = differing.get("corner")
    if trimmed and corner and ("corner" in varied or corner != origin.settings["corner"]):
        text += ", with each chip trimmed in its own corner"
    return text


@dataclass(frozen=True)
class Description:
    """A result's view, and what every result has.

    calibration: the calibration's condition in words, if the chip works at another.
    """

    kind: str
    origin: Provenance
    headline: str
    warnings: Sequence[str]
    summary: Callable[[], dict[str, Any]]
    view: View
    calibration: str = ""
    drift_advice: str = ""

    @property
    def setting(self) -> str:
        """The process, the condition and the correlator in one line, less what is varied; and the
        calibration's condition if that is another."""
        origin, view = self.origin, self.view
        given = {k: v for k, v in origin.settings.items() if k not in view.varied and v is not None}
        parts = [
            origin.process and f"{origin.process} process",
            condition(origin, varied=view.varied),
        ]
        parts.append(view.where)
        if "n" in given:
            parts.append(f"N = {given['n']:,}")
            if given.get("lanes", given["n"]) != given["n"]:
                parts.append(f"lanes = {given['lanes']:,}")
        if "readout" in given:
            parts.append(f"{given['readout']} readout")
        return "; ".join(filter(None, [", ".join(filter(None, parts)), self.calibration]))

    @property
    def brief(self) -> list[str | Table]:
        """All that a terminal prints."""
        heading = ", ".join(filter(None, (self.origin.target, self.setting)))
        advice = [self.drift_advice] if self.drift_advice else []
        return [heading, *self.view.brief, *advice]

    @property
    def figure(self) -> tuple[Sequence[Panel], list[str]]:
        """The panels, and the lines of their title."""
        if not self.view.panels:
            raise InputError(f"a result of the kind {self.kind} has no figure; save it as .html")
        name = f"{self.origin.target} ({self.setting})" if self.setting else self.origin.target
        lines = [self.headline, *self.view.caption]
        if self.drift_advice:
            lines.append(self.drift_advice)
        return self.view.panels, [name, *map(sentence, lines)]
