"""What a flat cell is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field

GROUND, SUPPLY = "0", "vdd"
MOS_KINDS = ("nmos", "pmos")


@dataclass(frozen=True, eq=False)
class FlatElement:
    """One device or ideal element, with numbers for all its parameters.

    name: the user's name for it, made unique and fit for xschem.
    letter: the kind of SPICE element that it is. The user's `xtail` may be an M in this process.
    nodes: the nets on its terminals. Those that control a source are part of its `law`.
    law: what follows the nodes and the model on its line, but for a device's `values`.
    model: the model or the process's subcircuit of a device. It is empty for an ideal element.
    kind: what a device is, such as `nmos`, `npn` or `resistor`; empty if that is not known.
    values: a device's sizes and other parameters, in the process's names and units.
    reads: the nets that its law names.
    senses: the elements that its law names, as a current-controlled source does.
    path: the user's instances that lead to it, and then its own name, as the user wrote them.
    """

    name: str
    letter: str
    nodes: tuple[str, ...]
    law: str = ""
    model: str = ""
    kind: str = ""
    values: Mapping[str, str] = field(default_factory=dict)
    reads: tuple[str, ...] = ()
    senses: tuple[str, ...] = ()
    path: tuple[str, ...] = ()

    @property
    def is_device(self) -> bool:
        """Whether it is a real device, which a layout would have."""
        return bool(self.model)

    @property
    def prefix(self) -> str:
        """The letter that SPICE needs before its name, or nothing if the name starts with it."""
        return "" if self.name.startswith(self.letter) else self.letter

    @property
    def spice_name(self) -> str:
        """Its name in a netlist."""
        return self.prefix + self.name

    @property
    def sets_voltage(self) -> bool:
        """Whether it is a source of voltage between its two nodes."""
        return self.letter in "veh" or (self.letter == "b" and self.law.startswith("v"))

    @property
    def sets_current(self) -> bool:
        """Whether it is a source of current through its two nodes."""
        return self.letter in "igfb" and not self.sets_voltage

    def answers_to(self, name: str) -> bool:
        """Whether `name` is an ending of its dotted path."""
        return f".{'.'.join(self.path)}".endswith(f".{name}")


@dataclass(frozen=True, eq=False)
class FlatCell:
    """A cell in a process, as one list of elements.

    ports: those of its kind, such as `x h vdd`.
    statements: the user's own `.model`, `.option` and `.nodeset` lines.
    floating: one net of each island that no direct current reaches.
    substrates: the nets that nothing drives, and that a simulation grounds as the substrate.
    respelled: the new spelling of each of the user's names that xschem would misread.
    """

    ports: tuple[str, ...]
    elements: tuple[FlatElement, ...]
    statements: tuple[str, ...]
    floating: tuple[str, ...]
    substrates: tuple[str, ...]
    respelled: Mapping[str, str]

    @property
    def devices(self) -> list[FlatElement]:
        """The real devices."""
        return [element for element in self.elements if element.is_device]
