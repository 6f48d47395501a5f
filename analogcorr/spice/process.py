"""A process: where its models are, what its devices are called, and how they mismatch."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from analogcorr.common.errors import InputError, choose
from analogcorr.common.units import parse_number, spice_number
from analogcorr.spice.cell import NETLISTS
from analogcorr.spice.hierarchy import Item, definition, nest, one_parameter_each, subcircuits
from analogcorr.spice.reader import Reader, split

CORNERS = ("tt", "ff", "ss", "fs", "sf")
PORTS = {"nmos": "d g s b", "pmos": "d g s b", "npn": "c b e"}
WRAPPERS = "<process devices>"

# Length of a source or drain diffusion, which sets junction capacitance and leakage.
_DIFFUSION = 0.4e-6
COEFFICIENTS = {"avt": "mV·µm", "abeta": "%·µm", "sigma_is": "%"}


@dataclass(frozen=True)
class Source:
    """A model file, or one `.lib` section of it."""

    path: Path
    section: str | None = None


@dataclass(frozen=True)
class DeviceType:
    """The model or subcircuit behind `nmos`, `pmos` or `npn`, and its Pelgrom coefficients.

    For one device, σ(V_th) = avt/√(WL) with avt in mV·µm, σ(β)/β = abeta/√(WL) with abeta in
    %·µm, and σ(I_S)/I_S = sigma_is in % for the unit npn. None leaves it to the models.
    """

    name: str
    avt: float | None = None
    abeta: float | None = None
    sigma_is: float | None = None
    area_um2: float = 0.0  # of the unit npn's emitter
    min_w: float = 0.0
    min_l: float = 0.0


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
    count_parameter: str | None = field(default=None, repr=False)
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
        return choose(f"{self.name} corner", name, self.corners)

    def with_coefficients(self, given: Mapping[str, object]) -> "Process":
        """A copy with the Pelgrom coefficients that are not None replaced."""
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

    def library(self, corner: str, die: bool = False) -> list[Item]:
        """All of the process's definitions at a corner, or with die-to-die spread."""
        if die and not self.die:
            raise InputError(
                f"the process {self.name} has no die-to-die model; sweep its corners instead"
            )
        reader = Reader()
        for source in self.die if die else self.corners[corner]:
            reader.read(source.path, source.section)
        settings = {**self.settings, **(self.die_settings if die else {})}
        replaced = {(".param", name) for name in settings}
        items = one_parameter_each(nest(reader.cards))
        head = [f".param {name}={value}" for name, value in settings.items()]
        head += [f".option {self.options}"] if self.options else []
        return [
            *split("\n".join(head), f"<process {self.name}>"),
            *(item for item in items if definition(item) not in replaced),
        ]

    def wrappers(self, library: list[Item]) -> list[Item]:
        """The subcircuits `nmos`, `pmos` and `npn`, with sizes in metres."""
        known, defined = subcircuits(library), set(map(definition, library))
        unit, lines = self.length_unit, []
        sizes = {
            "w": f"{{ac_w/{unit!r}}}",
            "l": f"{{l/{unit!r}}}",
            **dict.fromkeys(("ad", "as"), f"{{ac_w*{_DIFFUSION / unit**2:.6g}}}"),
            **dict.fromkeys(("pd", "ps"), f"{{2*(ac_w+{_DIFFUSION!r})/{unit!r}}}"),
        }
        for kind, device in self.devices.items():
            nodes, values = PORTS[kind], sizes if kind != "npn" else {}
            if kind in known:
                raise InputError(
                    f"the models of {self.name} define a subcircuit named {kind}, which "
                    "analogcorr needs for itself; rename it there"
                )
            if inner := known.get(device.name):
                letter = "x"
                nodes += " 0" * (len(inner.ports) - len(nodes.split()))  # the substrate
                values = {k: v for k, v in values.items() if k in inner.parameters}
            elif (".model", device.name) in defined:
                letter = "q" if kind == "npn" else "m"
            else:
                raise InputError(
                    f"the models of {self.name} hold no model or subcircuit named "
                    f"{device.name}, which should be its {kind}; check the name and the sections"
                )
            assigned = " ".join(f"{name}={value}" for name, value in values.items())
            lines += [
                f".subckt {kind} {PORTS[kind]} {'' if kind == 'npn' else 'w=1u l=1u'}",
                # On an X line, ngspice lets each value see the new values to its left, so
                # `w={w/1u} ad={w*…}` would scale twice. Hence a second name for the width.
                "" if kind == "npn" else ".param ac_w={w}",
                f"{letter}1 {nodes} {device.name} {assigned}",
                ".ends",
            ]
        return nest(split("\n".join(lines), WRAPPERS))


def coefficient(name: str, given: object) -> float:
    """A Pelgrom coefficient, checked for the usual slip of giving it in SI units."""
    value, unit = parse_number(given, name), COEFFICIENTS[name]
    if value != 0 and not 0.02 <= value <= 100:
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
        },
        die=(Source(library, "die"),),
    )
