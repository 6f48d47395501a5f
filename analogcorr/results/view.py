"""How a result describes itself. The terminal, the notebook, the figure and the page draw this."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from analogcorr.common.errors import InputError
from analogcorr.common.units import format_si
from analogcorr.correlators.descriptions import Transistor
from analogcorr.engine.engine import Failure
from analogcorr.options.provenance import Provenance
from analogcorr.options.table.shared import SUPPLY_ENERGY
from analogcorr.views.blocks import Banner, Block, Check, Panel, Panels, Section, Table
from analogcorr.views.wording import quantity, sentence

# The settings that make up an operating condition, with their units.
_CONDITION_UNITS = {"corner": "", "temp": "°C", "vdd": "V"}
# The calibration levels at which each chip is measured on a tester.
_TRIMMED_LEVELS = ("offset", "gain", "chip")


@dataclass(frozen=True, kw_only=True)
class View:
    """A result's tables, panels and verdicts. Building one draws nothing and needs only `brief`.

    brief: the paragraphs and tables that a terminal prints and a notebook shows.
    panels: those of the figure, by the names that `plot` takes. A name is public once released.
    main_panel: the name of the panel that says most, if that is not the first.
    sections: the body of the page. Without any, the page holds the panels, the brief and the
        single values of `--json`.
    checks: the verdict on each spec.
    banner: the top of the page if there are no checks; by default the headline.
    remarks: what follows the verdict on the page.
    caption: the lines that follow the headline in the figure's title.
    varied: the names of the parameters and settings that have no single value.
    more_conditions: words that follow the operating condition, such as `chip 3`.
    transistors: the devices for the page's section on the circuit.
    left_out: the parts that the area does not count, for that section too.
    bounds: the range of each parameter that was sized, for that section too.
    one_target: False if the result is about several cells, so that the page has no such section.
    failures: the simulations that gave no answer.
    warnings: those for the page, if they differ from the result's own.
    spec_snr_db: the SNR that the result's spec asks for.
    context_line: for a result that is shown on the page of another, a function from that other
        result's `spec_snr_db` to a line under its verdict.
    """

    brief: Sequence[str | Table]
    panels: Mapping[str, Panel] = field(default_factory=dict)
    main_panel: str = ""
    sections: Sequence[Section] = ()
    checks: Sequence[Check] = ()
    banner: Banner | None = None
    remarks: Sequence[Block] = ()
    caption: Sequence[str] = ()
    varied: Collection[str] = ()
    more_conditions: str = ""
    transistors: Sequence[Transistor] = ()
    left_out: Sequence[Transistor] = ()
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    one_target: bool = True
    failures: Sequence[Failure] = ()
    warnings: Sequence[str] | None = None
    spec_snr_db: float | None = None
    context_line: Callable[[float | None], str] | None = None

    def all_panels(self) -> dict[str, Panel]:
        """Every panel by name: the main one, the figure's others, and those only the page has."""
        panels = dict(self.panels)
        for section in self.sections:
            for block in section.blocks:
                if isinstance(block, Panels):
                    panels |= {k: panel for k, panel in block.panels.items() if k not in panels}
        if self.main_panel:
            return {self.main_panel: panels[self.main_panel], **panels}
        return panels


def condition_in_words(
    provenance: Provenance, prefix: str = "", varied: Collection[str] = ()
) -> str:
    """The operating condition as `tt, 27 °C, 1.8 V`, without the settings named in `varied`.

    With the prefix `cal_` it is the condition at which the calibration was made. A target that is
    not a circuit has no condition, and gives an empty string.
    """
    return ", ".join(
        quantity(provenance.settings[prefix + name], unit)
        for name, unit in _CONDITION_UNITS.items()
        if prefix + name in provenance.settings and name not in varied
    )


def calibration_condition(provenance: Provenance, varied: Collection[str] = ()) -> dict[str, Any]:
    """Where the calibration is made, as far as the chip works elsewhere.

    The dict has the calibration's `corner`, `temp` and `vdd` if any of those differs from the
    chip's, and its `input_level` if that differs. A setting in `varied` counts as differing.
    """
    settings = provenance.settings
    differing: dict[str, Any] = {}
    if "cal_corner" in settings and not settings.get("recalibrate"):
        calibrated = {name: settings[f"cal_{name}"] for name in _CONDITION_UNITS}
        if any(name in varied or value != settings[name] for name, value in calibrated.items()):
            differing |= calibrated
    level = settings.get("cal_input_level")
    level_differs = "input_level" in varied or level != settings.get("input_level")
    if level is not None and level_differs and "cal_input_level" not in varied:
        differing["input_level"] = level
    return differing


def calibration_in_words(provenance: Provenance, varied: Collection[str] = ()) -> str:
    """Words like `calibrated at tt, 27 °C, 1.8 V`; empty if that is where the chip works."""
    differing = calibration_condition(provenance, varied)
    parts = []
    if "corner" in differing:
        parts.append(condition_in_words(provenance, "cal_"))
    if "input_level" in differing:
        parts.append(f"an input level of {quantity(differing['input_level'])}")
    if not parts:
        return ""
    text = f"calibrated at {' and '.join(parts)}"
    # A die keeps its corner on the tester.
    is_trimmed = provenance.settings.get("calibration") in _TRIMMED_LEVELS
    corner = differing.get("corner")
    if is_trimmed and corner and ("corner" in varied or corner != provenance.settings["corner"]):
        text += ", with each chip trimmed in its own corner"
    if provenance.settings.get("calibration") == "pilot":
        text += ", with a pilot in service"
    return text


class FigureContent(NamedTuple):
    """The panels of a figure, and the paragraphs of its title."""

    panels: Sequence[Panel]
    title: Sequence[str]


@dataclass(frozen=True)
class Description:
    """A result's view together with what every result has, which is all that showing it takes.

    json_fields: a function that gives the keys of `--json` that belong to the result's kind.
    calibration: the calibration's condition in words, if the chip works at another.
    """

    kind: str
    provenance: Provenance
    headline: str
    warnings: Sequence[str]
    json_fields: Callable[[], dict[str, Any]]
    view: View
    calibration: str = ""
    drift_advice: str = ""

    @property
    def setting(self) -> str:
        """The process, the condition and the correlator in one line, without what is varied.

        The calibration's condition follows if that is another.
        """
        provenance, view = self.provenance, self.view
        fixed = {
            name: value
            for name, value in provenance.settings.items()
            if name not in view.varied and value is not None
        }
        parts = [f"{provenance.process} process"] if provenance.process else []
        parts += [condition_in_words(provenance, varied=view.varied), view.more_conditions]
        if fixed.get("wiring"):
            parts.append(f"{format_si(fixed['wiring'], 'F')} of wiring")
        if "n" in fixed:
            parts.append(f"N = {fixed['n']:,}")
            if fixed.get("lanes", fixed["n"]) != fixed["n"]:
                parts.append(f"lanes = {fixed['lanes']:,}")
        if "readout" in fixed:
            parts.append(f"{fixed['readout']} readout")
        if fixed.get("energy") == SUPPLY_ENERGY:
            parts.append("energy from the supply")
        operating = ", ".join(filter(None, parts))
        return "; ".join(filter(None, [operating, self.calibration]))

    @property
    def brief(self) -> list[str | Table]:
        """All that a terminal prints: a heading, the view's own blocks, and any advice on drift."""
        heading = ", ".join(filter(None, (self.provenance.target, self.setting)))
        advice = [self.drift_advice] if self.drift_advice else []
        return [heading, *self.view.brief, *advice]

    def require_figure(self) -> None:
        """Raise an error if the result has nothing to plot."""
        if not self.view.panels:
            raise InputError(f"a result of the kind {self.kind} has no figure; save it as .html")

    @property
    def figure(self) -> FigureContent:
        """What the result's whole figure shows."""
        self.require_figure()
        target = self.provenance.target
        heading = f"{target} ({self.setting})" if self.setting else target
        lines = [self.headline, *self.view.caption]
        if self.drift_advice:
            lines.append(self.drift_advice)
        return FigureContent(list(self.view.panels.values()), [heading, *map(sentence, lines)])
