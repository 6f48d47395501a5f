"""A process: where its models are, what its devices are called, and how they mismatch."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from analogcorr.common.caveats import Caveat
from analogcorr.common.client import on_client
from analogcorr.common.errors import InputError, require_choice, unknown_name_error
from analogcorr.common.units import parse_number, spice_number
from analogcorr.processes.wrappers import DeviceType, wrapper_subcircuits
from analogcorr.spice.cell import NETLISTS
from analogcorr.spice.hierarchy import (
    Item,
    Scope,
    Subcircuit,
    defined_kind_and_name,
    first_card,
    flatten,
    nest,
    one_parameter_each,
)
from analogcorr.spice.reader import Reader
from analogcorr.spice.statements import Card, split_statements

CORNERS = ("tt", "ff", "ss", "fs", "sf")
# The mismatch coefficients that a user may replace, and the unit of each.
COEFFICIENTS = {"avt": "mV·µm", "abeta": "%·µm", "sigma_is": "%", "mismatch_factor": "times"}

# The left side of an assignment: the `w=` of `w=2u`, but not the comparison `w==`.
_LEFT_SIDE = re.compile(r"\w+ ?=(?!=)")
# A name that is no part of a number: the `vth` of `2.5m*vth`.
_NAME = re.compile(r"(?<![\w.])[a-z_]\w*")


@dataclass(frozen=True)
class Condition:
    """A process corner, a temperature in °C and a supply in volts."""

    corner: str
    temp: float
    vdd: float

    def __str__(self) -> str:
        return f"{self.corner}, {self.temp:g} °C, {self.vdd:g} V"


@dataclass(frozen=True)
class ModelFile:
    """A file of a process's models, or one `.lib` section of it."""

    path: Path
    section: str | None = None


@dataclass(frozen=True)
class VerilogAModule:
    """A Verilog-A or OSDI file that a process's models may need.

    model_type: if given, it is loaded only for a circuit with a `.model` of that type.
    trigger_word: if given, it is loaded only for a cell whose netlist has that word.
    """

    path: Path
    model_type: str = ""
    trigger_word: str = ""


@dataclass(frozen=True, eq=False)
class OnDemandModels:
    """Models that are loaded only for a cell that uses them.

    name_pattern: a regular expression. They are loaded if it matches the start of a word in the
        cell.
    sources: their files, by corner. Die-to-die variation starts from the typical corner's.
    text: definitions of our own, each used unless the models have one of that name.
    die_spread: relative σ from die to die, for parameters whose own formula gives them none.
    install_advice: if their files are not installed, advice on how to get them.
    """

    name_pattern: str
    sources: Mapping[str, tuple[ModelFile, ...]] = field(default_factory=dict)
    text: str = ""
    die_spread: Mapping[str, float] = field(default_factory=dict)
    install_advice: str = ""


@dataclass(frozen=True, eq=False)
class Process:
    """A fabrication process: its device models, its corners and its mismatch.

    Make one with `process`, and pass it to an analysis as `process=`. It never changes. The
    attributes that are not listed here say how the model files are loaded.

    Attributes
    ----------
    name : str
        The process's name, such as `sky130`.
    models : str
        Which models these are, and where they came from.
    vdd : float
        The nominal supply in volts, which analyses use by default.
    corners : mapping
        The model files of each corner, by the corner's name.
    typical : str
        The name of the typical corner, which is the first.
    passive_corners : mapping
        Further corners that skew resistors and capacitors, which `"all"` does not include.
    devices : mapping of str to DeviceType
        What stands behind a cell's `nmos`, `pmos`, `npn`, `res` and `cap`: the model's `name`,
        its smallest sizes `min_w` and `min_l`, and coefficients such as `avt` and `abeta`.
    own_statistics : bool
        Whether the models bring their own formulas for mismatch.
    overrides : mapping of str to float
        The mismatch coefficients that were given to `process`.
    source : str
        The name or the file that was given to `process`.
    notes : tuple of str
        Warnings about where the models were found, which every analysis repeats.

    Examples
    --------
    >>> generic = ac.process("generic")
    >>> generic.vdd, list(generic.corners)
    (1.8, ['tt', 'ff', 'ss', 'fs', 'sf'])
    >>> generic.devices["nmos"].avt
    3.5
    """

    name: str
    models: str
    vdd: float
    corners: Mapping[str, tuple[ModelFile, ...]] = field(repr=False)
    devices: Mapping[str, DeviceType] = field(repr=False)
    # Values that replace the library's own `.param` lines, or add to them.
    settings: Mapping[str, str] = field(default_factory=dict, repr=False)
    # The text of an `.option` line that the models need.
    options: str = field(default="", repr=False)
    # The unit in which the models take widths and lengths, in metres.
    length_unit: float = field(default=1.0, repr=False)
    # Whether the Gaussians inside the library's subcircuits are its mismatch model.
    own_statistics: bool = field(default=False, repr=False)
    # The parameter by which the library's subcircuits scale their mismatch for devices in parallel.
    count_parameter: str | None = field(default=None, repr=False)
    # Whether the models are known to be sound, so that they need no checks and no warnings.
    trusted: bool = field(default=False, repr=False)
    passive_corners: Mapping[str, tuple[ModelFile, ...]] = field(default_factory=dict, repr=False)
    extras: tuple[OnDemandModels, ...] = field(default=(), repr=False)
    # A function that corrects a faulty statement of the library, and returns any other as it is.
    mend: Callable[[Card], Card] | None = field(default=None, repr=False)
    # The names of files that the models include but that may be missing.
    optional: tuple[str, ...] = field(default=(), repr=False)
    # By the name of a file that the models include, a file beside it to read if that exists.
    instead: Mapping[str, str] = field(default_factory=dict, repr=False)
    modules: tuple[VerilogAModule, ...] = field(default=(), repr=False)
    # By a bipolar's subcircuit, a formula for the emitter's area in µm².
    emitters: Mapping[str, str] = field(default_factory=dict, repr=False)
    # A regular expression whose groups are an emitter's two sides, in µm, in a bipolar's name.
    emitter_name: str = field(default="", repr=False)
    notes: tuple[Caveat, ...] = field(default=(), repr=False)
    # The models with die-to-die Gaussians at their top level, and the settings that enable them.
    die: tuple[ModelFile, ...] = field(default=(), repr=False)
    die_settings: Mapping[str, str] = field(default_factory=dict, repr=False)
    source: str = field(default="", repr=False)
    overrides: Mapping[str, float] = field(default_factory=dict)

    @property
    def typical(self) -> str:
        """The name of the typical corner, which is the first."""
        return next(iter(self.corners))

    def corner(self, name: object) -> str:
        """Check a corner's name, and return it as the process spells it.

        None means the typical corner, and so do `"tt"` and `"typical"` unless a corner has that
        name. An unknown name raises `InputError`.
        """
        if name is None or (name in ("tt", "typical") and name not in self.corners):
            return self.typical
        return require_choice(f"{self.name} corner", name, [*self.corners, *self.passive_corners])

    def with_coefficients(self, given: Mapping[str, object]) -> "Process":
        """A copy of the process with other mismatch coefficients.

        `given` maps `avt`, `abeta`, `sigma_is` or `mismatch_factor` to a value in the units of
        `process`, which is the usual way to do this. A value of None changes nothing.
        """
        values = {
            name: parse_coefficient(name, value)
            for name, value in given.items()
            if value is not None
        }
        devices = {
            kind: replace(
                device,
                avt=values.get("avt", device.avt),
                abeta=values.get("abeta", device.abeta),
                sigma_is=values.get("sigma_is", device.sigma_is),
            )
            for kind, device in self.devices.items()
        }
        return replace(self, devices=devices, overrides={**self.overrides, **values})

    def emitter_um2(self, names: Iterable[str]) -> float:
        """A bipolar's emitter area in µm², from the `names` of its subcircuits and its model.

        Returns 0 if none of the names tells.
        """
        unit_npn = self.devices.get("npn")
        for name in names:
            if unit_npn and name == unit_npn.name:
                return unit_npn.area_um2
            if self.emitter_name and (sides := re.search(self.emitter_name, name)):
                # A name has `p` for the decimal point, as in `w1p00l2p00`.
                return float(sides[1].replace("p", ".")) * float(sides[2].replace("p", "."))
        return 0.0

    def library(
        self, corner: str, die: bool = False, words: Collection[str] = ()
    ) -> tuple[list[Item], list[Caveat]]:
        """Read the models, and return their parsed definitions and warnings about what was left
        out. Analyses call this themselves.

        Parameters
        ----------
        corner : str
            The corner's name, as `corner` returns it.
        die : bool
            Read the models that vary from die to die, in place of the corner's.
        words : collection of str
            The words of the cell's netlist, which decide whether rarely used models are read.
        """
        if die and not self.die:
            raise InputError(
                f"the process {self.name} has no die-to-die model; sweep its corners instead"
            )
        items, notes = self._read(model_files(self, corner, die=die, words=words))
        words = _with_wrapped_names(self, words)
        extras = _extras_for(self, words)
        if not self.trusted:
            self._check_settings(items, words)

        fallbacks = nest(self._generated_cards([extra.text for extra in extras]))
        if fallbacks:
            defined = set(map(defined_kind_and_name, items))
            items += [item for item in fallbacks if defined_kind_and_name(item) not in defined]

        settings = dict(self.settings)
        die_spreads: dict[str, float] = {}
        if die:
            settings.update(self.die_settings)
            for extra in extras:
                die_spreads.update(extra.die_spread)
        return self._with_settings(items, settings, die_spreads), notes

    def wrappers(self, library: list[Item], called: Collection[str]) -> list[Item]:
        """The subcircuits `nmos`, `pmos`, `npn`, `res` and `cap`, as far as they are among the
        names `called`. Analyses call this themselves.

        Each takes sizes in metres, and calls the process's own device in `library`, which holds
        the definitions that the method of that name returns.
        """
        devices = {kind: device for kind, device in self.devices.items() if kind in called}
        return wrapper_subcircuits(devices, Scope(tuple(library)), self.length_unit, self.name)

    def _generated_cards(self, lines: list[str]) -> tuple[Card, ...]:
        """Statements that analogcorr adds to the process's models."""
        return split_statements("\n".join(lines), f"<process {self.name}>")

    def _read(self, files: Iterable[ModelFile]) -> tuple[list[Item], list[Caveat]]:
        """The definitions in these files, and warnings about what was left out of them."""
        items, notes = _definitions_in(tuple(files), self.optional, dict(self.instead))
        return list(items), [] if self.trusted else list(notes)

    def _check_settings(self, items: list[Item], words: Collection[str]) -> None:
        """Raise InputError for a setting that would do nothing, since neither the cell's `words`
        nor the models of any corner mention it. `items` are the models already read."""
        parameters = _parameter_names(items)
        for name in self.settings:
            if name in parameters or name in words:
                continue
            for files in (*self.corners.values(), self.die):
                other_items, _ = self._read(files)
                parameters |= _parameter_names(other_items)
            if name not in parameters:
                problem = unknown_name_error("parameter", name, sorted(parameters), choices=False)
                raise InputError(
                    f"{self.source}: [parameters]: {problem} The models of {self.name} neither "
                    "define nor use it, so it would do nothing"
                )

    def _with_settings(
        self, items: list[Item], settings: Mapping[str, str], die_spreads: Mapping[str, float]
    ) -> list[Item]:
        """The models behind the process's options and `settings`, which replace their own values.

        Each parameter in `die_spreads` is multiplied by a Gaussian of mean 1 and that σ.
        """
        lines = [f".param {name}={value}" for name, value in settings.items()]
        if self.options:
            lines.append(f".option {self.options}")
        configured: list[Item] = list(self._generated_cards(lines))
        for item in items:
            kind, name = defined_kind_and_name(item) or ("", "")
            if kind == ".param" and name in settings:
                continue
            if kind == ".param" and name in die_spreads:
                card = first_card(item)
                value = card.values[name].translate(str.maketrans("{}", "()"))
                item = card.with_text(f".param {name}={{({value})*gauss(1,{die_spreads[name]},1)}}")
            configured.append(item)
        return configured


def _with_wrapped_names(process: Process, words: Collection[str]) -> set[str]:
    """A cell's words, and the process's own names for the devices among them."""
    return {*words, *(device.name for kind, device in process.devices.items() if kind in words)}


def _extras_for(process: Process, words: Collection[str]) -> list[OnDemandModels]:
    """The rarely used models that these words call for."""
    return [
        extra for extra in process.extras if any(map(re.compile(extra.name_pattern).match, words))
    ]


def model_files(
    process: Process, corner: str, *, die: bool, words: Collection[str]
) -> list[ModelFile]:
    """The files that `Process.library` reads for the same arguments."""
    files = list(process.die if die else {**process.corners, **process.passive_corners}[corner])
    for extra in _extras_for(process, _with_wrapped_names(process, words)):
        files += extra.sources.get(corner, ())
    return files


def read_models(
    files: Iterable[ModelFile], optional: tuple[str, ...], instead: Mapping[str, str]
) -> Reader:
    """A reader that has read these files of a process, and all that they include. `optional` and
    `instead` are those of the process."""
    reader = Reader(optional_files=optional, substitute_files=instead)
    for file in files:
        reader.read(file.path, file.section)
    return reader


@on_client
def _definitions_in(
    files: tuple[ModelFile, ...], optional: tuple[str, ...], instead: Mapping[str, str]
) -> tuple[list[Item], list[Caveat]]:
    """The definitions that `read_models` finds, and warnings about what it left out."""
    reader = read_models(files, optional, instead)
    # Two sections may both include a third, whose subcircuits must be defined only once.
    items: list[Item] = []
    seen_headers = set()
    for item in nest(reader.cards):
        if isinstance(item, Subcircuit):
            if item.header in seen_headers:
                continue
            seen_headers.add(item.header)
        items.append(item)
    return one_parameter_each(items), reader.notes


def _parameter_names(items: list[Item]) -> set[str]:
    """The parameters that the top level defines, and every name that might be read from there."""
    names = set()
    for item in items:
        kind, name = defined_kind_and_name(item) or ("", "")
        if kind == ".param":
            names.add(name)
        mentioned = set()
        for card in flatten([item]):
            mentioned.update(_NAME.findall(_LEFT_SIDE.sub(" ", card.text)))
        if isinstance(item, Subcircuit):
            mentioned -= item.parameters
        names |= mentioned
    return names


def parse_coefficient(name: str, raw_value: object) -> float:
    """The value of a mismatch coefficient, checked for the usual slip of giving it in SI units.

    `name` is one of COEFFICIENTS, or a passive's `a_value`.
    """
    value = parse_number(raw_value, name)
    if name == "mismatch_factor":
        if not 0 <= value <= 100:
            raise InputError(f"{name}={value:g} multiplies every mismatch; give 0 to 100")
    elif value != 0 and not 0.02 <= value <= 100:
        unit = COEFFICIENTS.get(name, "%·µm")
        raise InputError(
            f"{name}={spice_number(value)} is not plausible; give it in {unit}, "
            "from 0.02 to 100, or 0 for none"
        )
    return value


def generic() -> Process:
    """The 180 nm-like process that comes with analogcorr."""
    library = NETLISTS / "generic.lib"
    return Process(
        name="generic",
        models="analogcorr's own 180 nm-like cards, no foundry's",
        vdd=1.8,
        corners={corner: (ModelFile(library, corner),) for corner in CORNERS},
        devices={
            "nmos": DeviceType("generic_nch", avt=3.5, abeta=0.7, min_w=0.22e-6, min_l=0.18e-6),
            "pmos": DeviceType("generic_pch", avt=3.5, abeta=0.7, min_w=0.22e-6, min_l=0.18e-6),
            "npn": DeviceType("generic_npn", sigma_is=1.0, area_um2=4.0),
            "res": DeviceType("generic_res", a_value=2.0),
            "cap": DeviceType("generic_cap", a_value=0.5),
        },
        trusted=True,
        die=(ModelFile(library, "die"),),
    )
