"""The transistors and passives of a cell, read from ngspice's own expansion of it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from analogcorr.common.errors import InputError
from analogcorr.common.units import spice_number
from analogcorr.processes.process import PORTS, Process
from analogcorr.spice import compact
from analogcorr.spice.comments import SIZE_RANGE
from analogcorr.spice.hierarchy import model_type
from analogcorr.spice.listing import Element, Listing, number
from analogcorr.spice.statements import Card

_BSIM3, _BSIM4 = (8, 49), (14, 54)
# In the order in which one of a group of elements gives the group its kind.
_KINDS = dict.fromkeys("mjzn", "transistor")
_KINDS |= {"r": "resistor", "d": "diode", "c": "capacitor", "l": "inductor"}
_TRANSISTORS = ("nmos", "pmos", "npn", "pnp")
_DRAWN = {"res": "resistor", "cap": "capacitor"}
# What PSP calls the figures and parameters of BSIM.
_PSP_NAMES = {"mulu0": "factuo", "vdsat": "vdss", "id": "ids", "gmbs": "gmb", "vbs": "vsb"}
# Inside one of the process's devices, a current source stands for a resistance.
_CONDUCTORS = dict.fromkeys("gb", "resistor")


@dataclass(frozen=True, eq=False)
class Part:
    """What a designer would call one device, such as a resistor with the elements of its model.

    name: the shortest ending of its path in the user's netlist that no other part shares.
    """

    name: str
    path: str
    kind: str
    elements: tuple[Element, ...] = field(repr=False)

    @property
    def where(self) -> str:
        return self.elements[0].origin.where

    def answers_to(self, name: str) -> bool:
        """Whether `name` is an ending of this part's path."""
        return f".{self.path}".endswith(f".{name}")


@dataclass(frozen=True, eq=False)
class Device(Part):
    """One MOS or bipolar transistor, or `count` of them in parallel.

    w, l: in metres; 0 for a bipolar, and for a MOS whose size has yet to be asked of ngspice.
    emitter_um2: of one bipolar; 0 if it is not known.
    shiftable: whether its model has the instance parameters `delvto` and `mulu0`, or PSP's.
    compact: whether its model is written in Verilog-A.
    """

    model: str
    nodes: tuple[str, ...]
    w: float
    l: float  # noqa: E741
    count: float
    fingers: float
    emitter_um2: float
    level: float
    shiftable: bool
    compact: bool = False

    @property
    def instance(self) -> str:
        """What ngspice calls it."""
        return self.elements[0].instance

    @property
    def is_mos(self) -> bool:
        return self.kind.endswith("mos")

    @property
    def bsim(self) -> bool:
        return self.is_mos and not self.compact and self.level in _BSIM3 + _BSIM4

    @property
    def psp(self) -> bool:
        return self.compact and self.shiftable

    def vector(self, name: str) -> str:
        """ngspice's name for one of its figures or parameters, given as BSIM has it."""
        return f"@{self.instance}[{_PSP_NAMES.get(name, name) if self.psp else name}]"

    @property
    def area_um2(self) -> float:
        return (self.w * self.l * 1e12 + self.emitter_um2) * self.count

    @property
    def size_vectors(self) -> tuple[str, ...]:
        """ngspice's names for a MOS transistor's w, l and count."""
        return tuple(f"@{self.instance}[{key}]" for key in "wlm")


def _short_names(elements: Iterable[Element]) -> dict[str, str]:
    def endings(steps: tuple[str, ...]) -> list[str]:
        return [".".join(steps[start:]) for start in reversed(range(len(steps)))]

    options = {element.path: endings(element.steps) for element in elements}
    uses = Counter(ending for found in options.values() for ending in found)
    return {path: next((e for e in found if uses[e] == 1), path) for path, found in options.items()}


def _compact_kind(element: Element, listing: Listing, process: Process) -> str | None:
    """What an N element is, by its module or else by the process's device that it makes up."""
    if element.card.letter != "n" or not (model := listing.model_of(element.instance)):
        return None
    names = {model, *(layer for layer, _ in element.layers)}
    nodes = element.listed.words.index(model, 3) - 1
    fitting = (
        k for k, d in process.devices.items() if d.name in names and nodes >= len(PORTS[k].split())
    )
    stated = next(fitting, "")
    return compact.kind_of(listing.models[model]) or _DRAWN.get(stated, stated) or None


def _size_of(card: Card, model: str, listing: Listing, process: Process) -> tuple[list[str], float]:
    """What a MOS element calls its w and l, and their unit. `.option scale` passes Verilog-A by."""
    if card.letter != "n":
        return ["w", "l"], listing.scale
    own = next((device for device in process.devices.values() if device.name == model), None)
    return ([own.w_name, own.l_name], process.length_unit) if own else (["w", "l"], 1.0)


def _transistor(element: Element, name: str, listing: Listing, process: Process) -> Device:
    card, model = element.listed, listing.model_of(element.instance)
    if model is None:
        raise InputError(f"{element.origin.where}: no .model is defined for {name}")
    at, described = card.words.index(model, 4), listing.models[model]
    value = {key: number(text) for key, text in card.values.items()}
    count, sizes, emitter = value.get("m", 1.0), [0.0, 0.0], 0.0
    is_compact, kind = card.letter == "n", _compact_kind(element, listing, process)
    kind, psp = kind or model_type(described), is_compact and compact.is_psp(described)
    keys, unit = _size_of(card, model, listing, process)
    if psp and count is not None:
        count *= value.get("mult") or 1.0
    if not kind.endswith("mos"):
        area = value.get("area") or number("".join(card.words[at + 1 :])) or 1.0
        count = area * (1.0 if count is None else count)
        emitter = listing.value(element.owner, "emitter") or process.emitter_um2(
            [*(layer for layer, _ in element.layers), model]
        )
    elif unit and None not in (count, *map(value.get, keys)):
        sizes = [(value[key] or 0.0) * unit for key in keys]
        if not all(sizes):
            raise InputError(f"{element.origin.where}: {name} has a w or an l of 0; give its size")
    level, version = number(described.values.get("level")), described.values.get("version", "")
    bsim = level in _BSIM4 or (level in _BSIM3 and not version.startswith(("3.0", "3.1")))
    return Device(
        name=name,
        path=element.path,
        kind=kind,
        elements=(element,),
        model=model.rpartition(":")[2],
        nodes=tuple(card.words[1:at]),
        w=sizes[0],
        l=sizes[1],
        count=1.0 if count is None else count,
        fingers=value.get("nf") or 1.0,
        emitter_um2=emitter,
        level=level or 1,
        shiftable=psp if is_compact else bsim,
        compact=is_compact,
    )


def find_parts(
    elements: list[Element], listing: Listing, process: Process
) -> tuple[tuple[Device, ...], tuple[Part, ...]]:
    """The MOS and bipolar transistors, and the other parts that are not sources."""

    def has_mismatch_model(element: Element) -> bool:
        """An M line may also be a VDMOS, which has none."""
        model = listing.model_of(element.instance) if element.card.letter == "m" else None
        if model:
            return model_type(listing.models[model]) in ("nmos", "pmos")
        return (
            element.card.letter in "mq" or _compact_kind(element, listing, process) in _TRANSISTORS
        )

    active = list(filter(has_mismatch_model, elements))
    names = _short_names(active)
    devices = tuple(_transistor(e, names[e.path], listing, process) for e in active)

    groups = defaultdict(list)
    for element in elements:
        letter = element.card.letter
        counts = letter in _KINDS or (letter in _CONDUCTORS and element.layers)
        if counts and element.path not in names:
            groups[element.path].append(element)

    def kind(group: list[Element]) -> str:
        if group[0].layers and "cap" in group[0].layers[0][0]:  # It may hold resistors too.
            return "capacitor"
        if known := next(filter(None, (_compact_kind(e, listing, process) for e in group)), None):
            return known
        letters = {element.card.letter for element in group}
        return next(kind for letter, kind in (_KINDS | _CONDUCTORS).items() if letter in letters)

    short = _short_names([*(group[0] for group in groups.values()), *active])
    return devices, tuple(Part(short[p], p, kind(g), tuple(g)) for p, g in groups.items())


def with_sizes(device: Device, values: Mapping[str, float]) -> Device:
    """The device with the size and the count that ngspice gave for its `size_vectors`."""
    w, l, count = (values[vector] for vector in device.size_vectors)  # noqa: E741
    return replace(device, w=w, l=l, count=count)


def check_size(device: Device, process: Process) -> None:
    """Refuse a size that is in the wrong unit or that the process cannot make."""
    if device.count <= 0:
        raise InputError(
            f"{device.where}: {device.name} has m={device.count:g}; m must be positive"
        )
    if not device.is_mos:
        return
    limits = process.devices.get(device.kind)
    smallest = (limits.min_w, limits.min_l) if limits else (0.0, 0.0)
    for key, size, least in zip("wl", (device.w, device.l), smallest, strict=True):
        stated = f"{device.where}: {device.name} has {key}={spice_number(size, 4)}"
        if size > SIZE_RANGE[1]:
            raise InputError(f"{stated}, which is {size:g} metres; did you mean {size:g}u?")
        if 0 < size < SIZE_RANGE[0] and process.length_unit != 1:
            raise InputError(
                f"{stated}: the devices of {process.name} take sizes in units of "
                f"{spice_number(process.length_unit)}, while nmos and pmos take metres"
            )
        if size < max(least, SIZE_RANGE[0]) * (1 - 1e-9):
            raise InputError(
                f"{stated}, below the {spice_number(max(least, SIZE_RANGE[0]))} that "
                f"{process.name} allows; make it larger"
            )
