"""A process: where its models are, what its devices are called, and how they mismatch."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from analogcorr.common.errors import InputError, choose, listed, unknown
from analogcorr.common.text import counted
from analogcorr.common.units import parse_number, spice_number
from analogcorr.spice import compact
from analogcorr.spice.cell import NETLISTS
from analogcorr.spice.hierarchy import (
    Item,
    Scope,
    Subcircuit,
    definition,
    flatten,
    heading,
    nest,
    one_parameter_each,
)
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card, Reader, split

CORNERS = ("tt", "ff", "ss", "fs", "sf")
PORTS = {"nmos": "d g s b", "pmos": "d g s b", "npn": "c b e", "res": "p n", "cap": "p n"}
WRAPPERS = "<process devices>"

# Length of a source or drain diffusion, which sets junction capacitance and leakage.
_DIFFUSION = 0.4e-6
_LETTERS = {"nmos": "m", "pmos": "m", "npn": "q", "res": "r", "cap": "c"}
COEFFICIENTS = {"avt": "mV·µm", "abeta": "%·µm", "sigma_is": "%", "mismatch_factor": "times"}


@dataclass(frozen=True)
class Condition:
    """A process corner, a temperature in °C and a supply in volts."""

    corner: str
    temp: float
    vdd: float

    def __str__(self) -> str:
        return f"{self.corner}, {self.temp:g} °C, {self.vdd:g} V"


@dataclass(frozen=True)
class Source:
    """A model file, or one `.lib` section of it."""

    path: Path
    section: str | None = None


@dataclass(frozen=True)
class Module:
    """A Verilog-A or OSDI file. With a `model_type` it is loaded only for models of that type, and
    with a `cue` only for a cell that has that word."""

    path: Path
    model_type: str = ""
    cue: str = ""


@dataclass(frozen=True, eq=False)
class Extra:
    """Models that are loaded only for a cell with a word that the pattern `names` matches.

    sources: by corner; die-to-die variation starts from the typical one's.
    text: definitions of our own, each used unless the models have one of that name.
    die_spread: relative σ from die to die, for parameters whose own formula gives them none.
    lacking: the way out, if the files are not there.
    """

    names: str
    sources: Mapping[str, tuple[Source, ...]] = field(default_factory=dict)
    text: str = ""
    die_spread: Mapping[str, float] = field(default_factory=dict)
    lacking: str = ""


@dataclass(frozen=True)
class DeviceType:
    """The model or subcircuit behind one of `PORTS`, and its Pelgrom coefficients.

    For one device, σ(V_th) = avt/√(WL) with avt in mV·µm, σ(β)/β = abeta/√(WL) with abeta in
    %·µm, and σ(I_S)/I_S = sigma_is in % for the unit npn. A resistor or a capacitor varies by
    a_value/√(WL), in %·µm. None leaves it to the models. `w_name` and `l_name` are what a
    subcircuit calls its sizes.
    """

    name: str
    avt: float | None = None
    abeta: float | None = None
    sigma_is: float | None = None
    area_um2: float = 0.0  # of the unit npn's emitter
    min_w: float = 0.0
    min_l: float = 0.0
    a_value: float | None = None
    w_name: str = "w"
    l_name: str = "l"


@dataclass(frozen=True, eq=False)
class Process:
    """Make one with `process`. The first corner is the typical one."""

    name: str
    models: str
    vdd: float
    corners: Mapping[str, tuple[Source, ...]] = field(repr=False)
    devices: Mapping[str, DeviceType] = field(repr=False)
    # Values that replace the library's own `.param` lines, or add to them.
    settings: Mapping[str, str] = field(default_factory=dict, repr=False)
    options: str = field(default="", repr=False)
    length_unit: float = field(default=1.0, repr=False)
    # Whether the Gaussians inside the library's subcircuits are its mismatch model.
    own_statistics: bool = field(default=False, repr=False)
    # The parameter by which those subcircuits scale their mismatch for devices in parallel.
    count_parameter: str | None = field(default=None, repr=False)
    # Whether the models are known to be sound, so that they need no checks and no warnings.
    trusted: bool = field(default=False, repr=False)
    # Further corners, of resistors and capacitors, which `all` does not include.
    passive_corners: Mapping[str, tuple[Source, ...]] = field(default_factory=dict, repr=False)
    extras: tuple[Extra, ...] = field(default=(), repr=False)
    # Corrects a card of the library that a cell uses.
    mend: Callable[[Card], Card] | None = field(default=None, repr=False)
    # Files that the models include but that may be missing.
    optional: tuple[str, ...] = field(default=(), repr=False)
    # Files that are read in place of those that the models include, if they lie beside them.
    instead: Mapping[str, str] = field(default_factory=dict, repr=False)
    modules: tuple[Module, ...] = field(default=(), repr=False)
    # By subcircuit, a formula for the emitter's area in µm².
    emitters: Mapping[str, str] = field(default_factory=dict, repr=False)
    # A pattern that finds an emitter's two sides, in µm, in the name of a bipolar.
    emitter_name: str = field(default="", repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    # The models with die-to-die Gaussians at their top level, and the settings that enable them.
    die: tuple[Source, ...] = field(default=(), repr=False)
    die_settings: Mapping[str, str] = field(default_factory=dict, repr=False)
    # How the user asked for it, for provenance.
    source: str = field(default="", repr=False)
    overrides: Mapping[str, float] = field(default_factory=dict)

    @property
    def typical(self) -> str:
        return next(iter(self.corners))

    def corner(self, name: object) -> str:
        """The corner called `name`; None, `tt` and `typical` all mean the typical one."""
        if name is None or (name in ("tt", "typical") and name not in self.corners):
            return self.typical
        return choose(f"{self.name} corner", name, [*self.corners, *self.passive_corners])

    def with_coefficients(self, given: Mapping[str, object]) -> "Process":
        """A copy with those of `COEFFICIENTS` that are not None replaced."""
        values = {k: coefficient(k, v) for k, v in given.items() if v is not None}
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
        """The emitter area of the bipolar whose subcircuits and model have these names, or 0."""
        unit = self.devices.get("npn")
        for name in names:
            if unit and name == unit.name:
                return unit.area_um2
            if self.emitter_name and (sides := re.search(self.emitter_name, name)):
                return float(sides[1].replace("p", ".")) * float(sides[2].replace("p", "."))
        return 0.0

    def _read(self, sources: Iterable[Source]) -> tuple[list[Item], list[str]]:
        reader = Reader(optional=self.optional, instead=self.instead)
        for source in sources:
            reader.read(source.path, source.section)
        # Two sections may both include a third.
        items = nest(reader.cards)
        unseen = {heading(item): True for item in items if isinstance(item, Subcircuit)}
        items = [item for item in items if isinstance(item, Card) or unseen.pop(item.header, False)]
        return one_parameter_each(items), [] if self.trusted else reader.notes

    def _check_settings(self, items: list[Item], words: Collection[str]) -> None:
        """A value for a parameter that nothing defines or reads would do nothing."""
        known = _parameter_names(items)
        for name in self.settings:
            if name not in known and name not in words:
                for sources in (*self.corners.values(), self.die):
                    known |= _parameter_names(self._read(sources)[0])
                if name not in known:
                    problem = unknown("parameter", name, sorted(known), choices=False)
                    raise InputError(
                        f"{self.source}: [parameters]: {problem} The models of {self.name} neither "
                        "define nor use it, so it would do nothing"
                    )

    def library(
        self, corner: str, die: bool = False, words: Collection[str] = ()
    ) -> tuple[list[Item], list[str]]:
        """The definitions at a corner, or with die-to-die spread, for a cell that has these
        `words`; and warnings about what was left out of them."""
        if die and not self.die:
            raise InputError(
                f"the process {self.name} has no die-to-die model; sweep its corners instead"
            )
        words = {*words, *(d.name for kind, d in self.devices.items() if kind in words)}
        extras = [e for e in self.extras if any(map(re.compile(e.names).match, words))]
        sources = [*(self.die if die else {**self.corners, **self.passive_corners}[corner])]
        sources += [source for extra in extras for source in extra.sources.get(corner, ())]
        items, notes = self._read(sources)
        if not self.trusted:
            self._check_settings(items, words)
        ours = f"<process {self.name}>"
        added = nest(split("\n".join(extra.text for extra in extras), ours))
        defined = set(map(definition, items)) if added else set()
        items += [item for item in added if definition(item) not in defined]

        settings = {**self.settings, **(self.die_settings if die else {})}
        spread = {k: v for extra in extras for k, v in extra.die_spread.items() if die}
        head = [f".param {name}={value}" for name, value in settings.items()]
        head += [f".option {self.options}"] if self.options else []
        result: list[Item] = [*split("\n".join(head), ours)]
        for item in items:
            kind, name = definition(item) or ("", "")
            if kind == ".param" and name in spread:
                value = heading(item).values[name].translate(str.maketrans("{}", "()"))
                item = heading(item).saying(
                    f".param {name}={{({value})*gauss(1,{spread[name]},1)}}"
                )
            if kind != ".param" or name not in settings:
                result.append(item)
        return result, notes

    def wrappers(self, library: list[Item], called: Collection[str]) -> list[Item]:
        """Those of the subcircuits in `PORTS` that are `called`, with sizes in metres."""
        top = Scope(tuple(library))
        lines = [line for kind in self.devices if kind in called for line in self._wrap(kind, top)]
        return list(_generated("\n".join(lines), WRAPPERS))

    def _wrap(self, kind: str, library: Scope) -> list[str]:
        device, nodes, unit = self.devices[kind], PORTS[kind], self.length_unit
        if kind in library.children:
            raise InputError(
                f"the models of {self.name} define a subcircuit named {kind}, which "
                "analogcorr needs for itself; rename it there"
            )
        # On an X line, each value sees the new values of the others, so `w={w/1u} ad={w*…}`
        # would scale twice. Hence second names for the sizes.
        w, l = f"{MARK}w", f"{MARK}l"  # noqa: E741
        sizes = {device.w_name: f"{{{w}/{unit!r}}}", device.l_name: f"{{{l}/{unit!r}}}"}
        values = {} if kind == "npn" else dict(sizes)
        if kind.endswith("mos"):
            values |= dict.fromkeys(("ad", "as"), f"{{{w}*{_DIFFUSION / unit**2:.6g}}}")
            values |= dict.fromkeys(("pd", "ps"), f"{{2*({w}+{_DIFFUSION!r})/{unit!r}}}")
        if found := library.children.get(device.name):
            letter, inner = "x", found.own
            if len(inner.ports) < len(nodes.split()):
                raise InputError(
                    f"{inner.header.where}: {inner.name} has "
                    f"{counted(len(inner.ports), 'port')}, and the "
                    f"{kind} of a process needs {nodes}; name another, or wrap it"
                )
            nodes += " 0" * (len(inner.ports) - len(nodes.split()))  # the substrate
            if values and not sizes.keys() <= inner.parameters:
                raise InputError(
                    f"{inner.header.where}: {inner.name} does not take {' and '.join(sizes)}, so "
                    f"no size would reach it. It has: {listed(sorted(inner.parameters)) or 'none'}."
                    f" Name the two as w_name and l_name under [devices.{kind}] in the process file"
                )
            values = {k: v for k, v in values.items() if k in inner.parameters}
        elif device.name in library.models:
            letter, model = _LETTERS[kind], library.models[device.name]
            if compact.is_compact(model):
                letter, values = "n", values if compact.is_psp(model) or not values else sizes
        else:
            raise InputError(
                f"the models of {self.name} hold no model or subcircuit named "
                f"{device.name}, which should be its {kind}; check the name and the sections"
            )
        assigned = " ".join(f"{name}={value}" for name, value in values.items())
        return [
            f".subckt {kind} {PORTS[kind]} {'' if kind == 'npn' else 'w=1u l=1u'}",
            "" if kind == "npn" else f".param {w}={{w}} {l}={{l}}",
            f"{letter}1 {nodes} {device.name} {assigned}",
            ".ends",
        ]


@lru_cache(maxsize=32)
def _generated(text: str, origin: str) -> tuple[Item, ...]:
    """Every point of a sweep asks for the same text."""
    return tuple(nest(split(text, origin)))


def _parameter_names(items: list[Item]) -> set[str]:
    """The names that the top level defines, or that a value or a condition reads from there."""
    names = set()
    for item in items:
        what = definition(item)
        names |= {what[1]} if what and what[0] == ".param" else set()
        texts = (re.sub(r"\w+ ?=(?!=)", " ", card.text) for card in flatten([item]))
        read = {name for text in texts for name in re.findall(r"(?<![\w.])[a-z_]\w*", text)}
        names |= read - (item.parameters if isinstance(item, Subcircuit) else set())
    return names


def coefficient(name: str, given: object) -> float:
    """A Pelgrom coefficient, checked for the usual slip of giving it in SI units."""
    value, unit = parse_number(given, name), COEFFICIENTS.get(name, "%·µm")
    if name == "mismatch_factor":
        if not 0 <= value <= 100:
            raise InputError(f"{name}={value:g} multiplies every mismatch; give 0 to 100")
    elif value != 0 and not 0.02 <= value <= 100:
        raise InputError(
            f"{name}={spice_number(value)} is not plausible; give it in {unit}, "
            "from 0.02 to 100, or 0 for none"
        )
    return value


def generic() -> Process:
    """The embedded process."""
    library = NETLISTS / "generic.lib"
    return Process(
        name="generic",
        models="analogcorr's own 180 nm-like cards, no foundry's",
        vdd=1.8,
        corners={corner: (Source(library, corner),) for corner in CORNERS},
        devices={
            "nmos": DeviceType("generic_nch", avt=3.5, abeta=0.7, min_w=0.22e-6, min_l=0.18e-6),
            "pmos": DeviceType("generic_pch", avt=3.5, abeta=0.7, min_w=0.22e-6, min_l=0.18e-6),
            "npn": DeviceType("generic_npn", sigma_is=1.0, area_um2=4.0),
            "res": DeviceType("generic_res", a_value=2.0),
            "cap": DeviceType("generic_cap", a_value=0.5),
        },
        trusted=True,
        die=(Source(library, "die"),),
    )
