"""The transistors and passives of a cell, read from ngspice's own expansion of it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain

from analogcorr.common.errors import InputError
from analogcorr.common.units import spice_number
from analogcorr.processes.process import Process
from analogcorr.processes.wrappers import PORTS
from analogcorr.spice import compact
from analogcorr.spice.comments import SIZE_RANGE
from analogcorr.spice.hierarchy import model_type
from analogcorr.spice.listing import Element, Listing, plain_number
from analogcorr.spice.statements import Card

# The values of `level` that select these models.
_BSIM3_LEVELS = (8, 49)
_BSIM4_LEVELS = (14, 54)
# The kind of part by an element's letter. A part of several elements has the first that it holds.
_KINDS_BY_LETTER = {
    "m": "transistor",
    "j": "transistor",
    "z": "transistor",
    "n": "transistor",
    "r": "resistor",
    "d": "diode",
    "c": "capacitor",
    "l": "inductor",
}
# Inside one of the process's devices, a current source stands for a resistance.
_KINDS_IN_A_DEVICE = {"g": "resistor", "b": "resistor"}
_TRANSISTOR_KINDS = ("nmos", "pmos", "npn", "pnp")
# The kind of part by the key of a passive device in a process.
_PASSIVE_KINDS = {"res": "resistor", "cap": "capacitor"}
# What PSP calls the figures and parameters of BSIM.
_PSP_NAMES = {"mulu0": "factuo", "vdsat": "vdss", "id": "ids", "gmbs": "gmb", "vbs": "vsb"}


@dataclass(frozen=True, eq=False)
class Part:
    """What a designer would call one device, such as a resistor with the elements of its model.

    name: the shortest ending of its path that no other part shares.
    path: the instances that lead to it in the user's netlist, joined by dots.
    kind: such as `resistor`, `capacitor` or `nmos`.
    """

    name: str
    path: str
    kind: str
    elements: tuple[Element, ...] = field(repr=False)

    @property
    def where(self) -> str:
        """The file and the line of the part in the user's netlist, for a message."""
        return self.elements[0].origin.where

    def answers_to(self, name: str) -> bool:
        """Whether `name` is an ending of this part's path."""
        return f".{self.path}".endswith(f".{name}")


@dataclass(frozen=True, eq=False)
class Device(Part):
    """One MOS or bipolar transistor, or `count` of them in parallel.

    nodes: drain, gate, source and bulk, or collector, base and emitter, as ngspice names them.
    w, l: in metres; 0 for a bipolar, and for a MOS whose size has yet to be asked of ngspice.
    emitter_um2: the emitter area of one bipolar; 0 if it is not known.
    level: the `level` of its `.model` card, which selects the equations.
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
        """ngspice's name for the transistor, such as `m.xcell.xa.m1`."""
        return self.elements[0].instance

    @property
    def is_mos(self) -> bool:
        """Whether the transistor is an nmos or a pmos, and not a bipolar."""
        return self.kind.endswith("mos")

    @property
    def needs_size(self) -> bool:
        """Whether this is a MOS transistor whose size has yet to be asked of ngspice."""
        return self.is_mos and not self.w

    @property
    def bsim(self) -> bool:
        """Whether the model is ngspice's own BSIM3 or BSIM4."""
        return self.is_mos and not self.compact and self.level in _BSIM3_LEVELS + _BSIM4_LEVELS

    @property
    def psp(self) -> bool:
        """Whether the model is PSP, the one Verilog-A model whose parameters are known here."""
        return self.compact and self.shiftable

    def vector(self, name: str) -> str:
        """ngspice's name for the figure or parameter of this device that BSIM calls `name`."""
        if self.psp:
            name = _PSP_NAMES.get(name, name)
        return f"@{self.instance}[{name}]"

    @property
    def area_um2(self) -> float:
        """The gate or emitter area of all copies together."""
        return (self.w * self.l * 1e12 + self.emitter_um2) * self.count

    @property
    def size_vectors(self) -> tuple[str, ...]:
        """ngspice's names for a MOS transistor's w, l and count."""
        return tuple(f"@{self.instance}[{key}]" for key in ("w", "l", "m"))


def _short_names(elements: Iterable[Element]) -> dict[str, str]:
    """By path, the shortest ending of it that no other of these elements has, or else all of it."""

    def endings(steps: tuple[str, ...]) -> list[str]:
        """Each dotted ending of a path, the shortest first: `m1`, `xa.m1`, and so on."""
        return [".".join(steps[start:]) for start in reversed(range(len(steps)))]

    endings_by_path = {element.path: endings(element.steps) for element in elements}
    uses = Counter(chain.from_iterable(endings_by_path.values()))
    return {
        path: next((ending for ending in candidates if uses[ending] == 1), path)
        for path, candidates in endings_by_path.items()
    }


def _compact_kind(element: Element, listing: Listing, process: Process) -> str | None:
    """The kind of part that an N element, which has a Verilog-A model, is; None for any other.

    Its module tells that, or else the device of the process that it makes up.
    """
    model = listing.model_of(element.instance) if element.card.letter == "n" else None
    if not model:
        return None
    names = {model, *(subcircuit for subcircuit, _ in element.layers)}
    node_count = element.listed.words.index(model, 3) - 1
    if kind := compact.kind_of(listing.models[model]):
        return kind
    for key, device in process.devices.items():
        if device.name in names and node_count >= len(PORTS[key].split()):
            return _PASSIVE_KINDS.get(key, key)
    return None


def _size_convention(
    card: Card, model: str, listing: Listing, process: Process
) -> tuple[list[str], float]:
    """What a MOS element calls its w and l, and their unit in metres; 0 if that is not known.

    `.option scale` does not apply to a Verilog-A model.
    """
    if card.letter != "n":
        return ["w", "l"], listing.scale
    for device in process.devices.values():
        if device.name == model:
            return [device.w_name, device.l_name], process.length_unit
    return ["w", "l"], 1.0


def _mos_size(
    element: Element, name: str, model: str, listing: Listing, process: Process
) -> tuple[float, float]:
    """A MOS transistor's w and l in metres; zeros if its line does not give them as numbers."""
    keys, unit = _size_convention(element.listed, model, listing, process)
    width, length = (plain_number(element.listed.values.get(key)) for key in keys)
    if not unit or width is None or length is None:
        return 0.0, 0.0
    width, length = width * unit, length * unit
    if not width or not length:
        raise InputError(f"{element.origin.where}: {name} has a w or an l of 0; give its size")
    return width, length


def _emitter_um2(element: Element, model: str, listing: Listing, process: Process) -> float:
    """The emitter area of one bipolar, from its probe or else from its names; 0 if not known."""
    names = [*(subcircuit for subcircuit, _ in element.layers), model]
    return listing.probe_value(element.owner, "emitter") or process.emitter_um2(names)


def _has_delvto(model_card: Card) -> bool:
    """Whether a built-in MOS model takes `delvto` and `mulu0`: BSIM4, and BSIM3 from 3.2 on."""
    level = plain_number(model_card.values.get("level"))
    if level in _BSIM3_LEVELS:
        return not model_card.values.get("version", "").startswith(("3.0", "3.1"))
    return level in _BSIM4_LEVELS


def _read_transistor(element: Element, name: str, listing: Listing, process: Process) -> Device:
    """Make the `Device` called `name` from a MOS or bipolar element of the listing."""
    card, model = element.listed, listing.model_of(element.instance)
    if model is None:
        raise InputError(f"{element.origin.where}: no .model is defined for {name}")
    model_position = card.words.index(model, 4)
    model_card = listing.models[model]
    kind = _compact_kind(element, listing, process) or model_type(model_card)
    is_compact = card.letter == "n"
    is_psp = is_compact and compact.is_psp(model_card)

    # None stands for a count that is no plain number, and so has to be asked of ngspice.
    count = plain_number(card.values["m"]) if "m" in card.values else 1.0
    if is_psp and count is not None:
        count *= plain_number(card.values.get("mult")) or 1.0
    width = length = emitter_um2 = 0.0
    if not kind.endswith("mos"):
        # A bipolar's area, in unit devices, may also follow its model's name without a key.
        bare_area = "".join(card.words[model_position + 1 :])
        area = plain_number(card.values.get("area")) or plain_number(bare_area) or 1.0
        count = area if count is None else area * count
        emitter_um2 = _emitter_um2(element, model, listing, process)
    elif count is not None:
        width, length = _mos_size(element, name, model, listing, process)
    return Device(
        name=name,
        path=element.path,
        kind=kind,
        elements=(element,),
        model=model.rpartition(":")[2],
        nodes=tuple(card.words[1:model_position]),
        w=width,
        l=length,
        count=1.0 if count is None else count,
        fingers=plain_number(card.values.get("nf")) or 1.0,
        emitter_um2=emitter_um2,
        level=plain_number(model_card.values.get("level")) or 1,
        shiftable=is_psp if is_compact else _has_delvto(model_card),
        compact=is_compact,
    )


def _is_mos_or_bipolar(element: Element, listing: Listing, process: Process) -> bool:
    """Whether an element is a transistor that mismatch can be applied to.

    An M line may also be a VDMOS, which is not.
    """
    if element.card.letter == "m" and (model := listing.model_of(element.instance)):
        return model_type(listing.models[model]) in ("nmos", "pmos")
    if element.card.letter in "mq":
        return True
    return _compact_kind(element, listing, process) in _TRANSISTOR_KINDS


def _kind_of_part(elements: list[Element], listing: Listing, process: Process) -> str:
    """The kind of the part that these elements make up, which is no MOS or bipolar transistor."""
    if layers := elements[0].layers:
        outermost_subcircuit, _ = layers[0]
        if "cap" in outermost_subcircuit:  # A capacitor's model may hold resistors too.
            return "capacitor"
    for element in elements:
        if kind := _compact_kind(element, listing, process):
            return kind
    letters = {element.card.letter for element in elements}
    kinds = _KINDS_BY_LETTER | _KINDS_IN_A_DEVICE
    return next(kind for letter, kind in kinds.items() if letter in letters)


def find_parts(
    elements: list[Element], listing: Listing, process: Process
) -> tuple[tuple[Device, ...], tuple[Part, ...]]:
    """Group a listing's elements into parts, and return the transistors and the other parts.

    The transistors are the MOS and the bipolar ones. The cell's own sources are in neither tuple.
    """
    transistors = [element for element in elements if _is_mos_or_bipolar(element, listing, process)]
    transistor_names = _short_names(transistors)
    devices = tuple(
        _read_transistor(element, transistor_names[element.path], listing, process)
        for element in transistors
    )

    elements_by_path = defaultdict(list)
    for element in elements:
        letter = element.card.letter
        is_part = letter in _KINDS_BY_LETTER or (letter in _KINDS_IN_A_DEVICE and element.layers)
        if is_part and element.path not in transistor_names:
            elements_by_path[element.path].append(element)
    names = _short_names([*(group[0] for group in elements_by_path.values()), *transistors])
    passives = tuple(
        Part(names[path], path, _kind_of_part(group, listing, process), tuple(group))
        for path, group in elements_by_path.items()
    )
    return devices, passives


def with_sizes(device: Device, values: Mapping[str, float]) -> Device:
    """The device with the size and the count that ngspice gave for its `size_vectors`."""
    width, length, count = (values[vector] for vector in device.size_vectors)
    return replace(device, w=width, l=length, count=count)


def _check_dimension(
    device: Device, key: str, size: float, process_minimum: float, process: Process
) -> None:
    """Refuse a MOS transistor's `key`, w or l, whose `size` in metres is too large or too small."""
    least_plausible, most_plausible = SIZE_RANGE
    subject = f"{device.where}: {device.name} has {key}={spice_number(size, 4)}"
    if size > most_plausible:
        raise InputError(f"{subject}, which is {size:g} metres; did you mean {size:g}u?")
    if 0 < size < least_plausible and process.length_unit != 1:
        raise InputError(
            f"{subject}: the devices of {process.name} take sizes in units of "
            f"{spice_number(process.length_unit)}, while nmos and pmos take metres"
        )
    least = max(process_minimum, least_plausible)
    if size < least * (1 - 1e-9):  # The minimum itself must pass, however it was rounded.
        raise InputError(
            f"{subject}, below the {spice_number(least)} that {process.name} allows; make it larger"
        )


def check_size(device: Device, process: Process) -> None:
    """Refuse a count that is not positive, and a size that is in the wrong unit or that the process
    cannot make."""
    if device.count <= 0:
        raise InputError(
            f"{device.where}: {device.name} has m={device.count:g}; m must be positive"
        )
    if not device.is_mos:
        return
    limits = process.devices.get(device.kind)
    _check_dimension(device, "w", device.w, limits.min_w if limits else 0.0, process)
    _check_dimension(device, "l", device.l, limits.min_l if limits else 0.0, process)
