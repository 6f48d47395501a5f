"""The transistors of a cell, read from ngspice's own expansion of it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from analogcorr.common.errors import InputError
from analogcorr.common.units import parse_number, spice_number
from analogcorr.spice.cell import SIZE_RANGE
from analogcorr.spice.hierarchy import Subcircuit, without_bin
from analogcorr.spice.process import Process
from analogcorr.spice.reader import Card

_BSIM_LEVELS = (8, 14, 49, 54)
_DEFAULT_SIZE = 100e-6


@dataclass(frozen=True)
class Device:
    """One transistor, or `count` of them in parallel. Sizes are in metres.

    name: the shortest ending of its path in the user's netlist that no other device shares.
    instance: what ngspice calls it.
    """

    name: str
    path: str
    instance: str
    kind: str
    model: str
    nodes: tuple[str, ...]
    w: float
    l: float  # noqa: E741
    count: float
    fingers: float
    area_um2: float
    bsim: bool
    where: str

    @property
    def is_mos(self) -> bool:
        return self.kind.endswith("mos")

    def answers_to(self, name: str) -> bool:
        """Whether `name` is an ending of this device's path."""
        return f".{self.path}".endswith(f".{name}")


def number(text: str | None, default: float | None = None) -> float | None:
    """A plain number from a netlist, or `default` for an expression or nothing."""
    try:
        return parse_number((text or "").strip("{}'() ").partition(" ")[0], "")
    except InputError:
        return default


def expanded(listing: Iterable[str]) -> dict[str, Card]:
    """The listing's elements by name, its models by `@name`, and all its options as `.option`."""
    cards, options = {}, ".option"
    for line in listing:
        if match := re.match(r"\s*\d+ : (.*)", line):
            card = Card(match[1], "", 0)
            if card.keyword == ".model":
                cards[f"@{card.words[1]}"] = card
            elif card.keyword.startswith(".opt"):
                options += card.text.removeprefix(card.keyword)
            else:
                cards[card.keyword] = card
    return cards | {".option": Card(options, "", 0)}


def _trace(instance: str, known: dict[str, Subcircuit], library: set[str]) -> tuple[str, Card]:
    """The path and the card of the device as the user wrote it, above the process's layers."""
    parent, path = known["cell"], []
    card = parent.header
    for step in instance.split(".")[2:]:
        card = next((c for c in parent.elements if c.keyword == step), card)
        path.append(step)
        target = known.get(card.words[-1]) if step.startswith("x") else None
        if target is None or target.header.file in library:
            break
        parent = target
    return ".".join(path), card


def _shortest(path: str, paths: set[str]) -> str:
    steps = path.split(".")
    endings = (".".join(steps[start:]) for start in reversed(range(len(steps))))
    others = [f".{other}" for other in paths - {path}]
    return next((e for e in endings if not any(o.endswith(f".{e}") for o in others)), path)


def find_devices(
    cards: dict[str, Card], known: dict[str, Subcircuit], library: set[str], process: Process
) -> tuple[Device, ...]:
    """Every MOS and bipolar transistor below the instance `xcell`."""
    scale = number(cards[".option"].values.get("scale")) or 1.0
    models = {without_bin(name[1:]): card for name, card in cards.items() if name.startswith("@")}
    traced = {n: _trace(n, known, library) for n in cards if n.startswith(("m.xcell.", "q.xcell."))}
    paths = {path for path, _ in traced.values()}
    devices = []
    for instance, (path, origin) in traced.items():
        card = cards[instance]
        at = next((i for i, word in enumerate(card.words[4:], 4) if word in models), None)
        if at is None:
            raise InputError(f"{origin.where}: no .model is defined for {origin.keyword}")
        model = models[card.words[at]]
        value = {key: number(text) for key, text in card.values.items()}
        count, width, length = 1.0 if (m := value.get("m")) is None else m, 0.0, 0.0
        if instance.startswith("m"):
            width, length = (
                _DEFAULT_SIZE if (size := value.get(key)) is None else size * scale for key in "wl"
            )
            area = width * length * 1e12
        else:
            count *= value.get("area") or number("".join(card.words[at + 1 :])) or 1.0
            area = process.devices["npn"].area_um2 if "npn" in process.devices else 0.0
        devices.append(
            Device(
                name=_shortest(path, paths),
                path=path,
                instance=instance,
                kind=re.split(r"\W", model.words[2])[0],
                model=card.words[at].rpartition(":")[2],
                nodes=tuple(card.words[1:at]),
                w=width,
                l=length,
                count=count,
                fingers=value.get("nf") or 1.0,
                area_um2=area * count,
                bsim=number(model.values.get("level")) in _BSIM_LEVELS,
                where=origin.where,
            )
        )
    return tuple(devices)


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
