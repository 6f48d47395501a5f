"""The netlist of the whole array: one subcircuit for what repeats, and one that joins the lanes."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from analogcorr.analyses.export.flat.elements import GROUND, FlatElement
from analogcorr.analyses.export.flat.naming import UniqueNames, plain_name
from analogcorr.analyses.export.lvs.nets import LaneNets
from analogcorr.analyses.export.lvs.shares import copies_of, is_share
from analogcorr.common.errors import join_names

# What a layout decides, or only a simulation needs: junctions, stress, and mismatch switches.
NOT_COMPARED = (
    *("ad", "as", "pd", "ps", "nrd", "nrs", "sa", "sb", "sd"),
    *("mult", "par", "mm_ok", "dtemp", "temp", "delvto", "mulu0"),
)
_LINE_WIDTH = 100
# The rows of an array whose lanes have one cell for x + y and one for x − y.
_HALVES = ("plus", "minus")
_FIXED_ROLES = {GROUND: "ground", "vdd": "the supply", "zp": "a shared node", "zn": "a shared node"}


def _continued(words: Iterable[str]) -> list[str]:
    """A statement in lines that SPICE continues."""
    return textwrap.wrap(
        " ".join(words),
        _LINE_WIDTH,
        subsequent_indent="+ ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _device_lines(device: FlatElement, names: Mapping[str, str], copies: int) -> list[str]:
    """A device's statement with only its sizes, on the nets of those `names`."""
    values = {name: value for name, value in device.values.items() if name not in NOT_COMPARED}
    values.pop("m", None)
    words = [device.spice_name, *(names[net] for net in device.nodes), device.model, device.law]
    words += [f"{name}={value}" for name, value in values.items()]
    if copies > 1:
        words.append(f"m={copies}")
    return _continued(filter(None, words))


@dataclass(frozen=True, eq=False)
class LaneArrayNetlist:
    """`lanes` lanes of the cell whose `nets` these are. A lane has one cell, or two halves."""

    nets: LaneNets
    lanes: int
    cells_per_lane: int

    @cached_property
    def _rows(self) -> tuple[str, ...]:
        """What tells the names of a lane's cells apart."""
        return ("",) if self.cells_per_lane == 1 else tuple(f"_{half}" for half in _HALVES)

    @cached_property
    def shares(self) -> list[FlatElement]:
        """The devices that lanes share, which stand beside the lanes."""
        return [device for device in self.nets.devices if is_share(device)]

    @cached_property
    def _own_devices(self) -> list[FlatElement]:
        """The devices that each cell has whole."""
        return [device for device in self.nets.devices if not is_share(device)]

    @cached_property
    def _inner_names(self) -> dict[str, str]:
        """Each net's name within a cell. A layout has no node 0."""
        nets = dict.fromkeys(net for device in self.nets.devices for net in device.nodes)
        return {net: net for net in nets} | {GROUND: UniqueNames(nets).take("vss")}

    @cached_property
    def _outer_names(self) -> dict[str, dict[str, str]]:
        """By row, the array's name for each net that leaves a cell, without a lane's index. Those
        of single lanes come first."""
        shared = [net for device in self.shares for net in device.nodes]
        leaving = sorted(
            dict.fromkeys([*self.nets.ports, *shared]),
            key=lambda net: (
                net not in self.nets.varying,
                net in _FIXED_ROLES,
                self._inner_names[net],
            ),
        )
        unique = UniqueNames()
        names: dict[str, dict[str, str]] = {row: {} for row in self._rows}
        for net in reversed(leaving):
            stem = plain_name(self._inner_names[net])
            if net in self.nets.varying or net in self.nets.summed:
                for row in self._rows:
                    names[row][net] = unique.take(stem + row)
            else:
                common = unique.take(stem)
                for row in self._rows:
                    names[row][net] = common
        return {row: dict(reversed(of_row.items())) for row, of_row in names.items()}

    @cached_property
    def _first_row(self) -> dict[str, str]:
        """The array's names in the first row. Those of common nets are the same in all."""
        return self._outer_names[self._rows[0]]

    def _wire(self, net: str, row: str, lane: int) -> str:
        """The array's name for a net of one cell."""
        name = self._outer_names[row][net]
        return f"{name}[{lane}]" if net in self.nets.varying else name

    @property
    def _ports(self) -> list[str]:
        """The nets that leave the array."""
        return [net for net in self._first_row if net in self.nets.ports]

    def _role(self, net: str) -> str:
        """What a port is for, in words."""
        if net in _FIXED_ROLES and net not in self.nets.varying:
            return _FIXED_ROLES[net]
        ideal = self.nets.ports[net]
        drivers = [element for element in ideal if net in element.nodes]
        text = f"in place of {join_names(element.name for element in drivers)}" if drivers else ""
        if not drivers and ideal:
            text = f"read by {join_names(element.name for element in ideal)}"
        if net in self.nets.varying:
            return ", ".join(filter(None, ["one for each lane", text]))
        if net in self.nets.summed:
            return f"the sum of the lanes' output currents, {text}"
        if any(driver.sets_current for driver in drivers):
            text += f"; it takes {self.lanes * self.cells_per_lane} times that current"
        return ", ".join(filter(None, ["common to all lanes", text]))

    def port_roles(self) -> dict[str, str]:
        """What each port or bus of ports is for, by its name."""
        roles = {}
        for net in self._ports:
            names = dict.fromkeys(self._outer_names[row][net] for row in self._rows)
            bits = f"[0..{self.lanes - 1}]" if net in self.nets.varying else ""
            roles[" ".join(name + bits for name in names)] = self._role(net)
        return roles

    def lines(self, comments: Sequence[str]) -> list[str]:
        """The netlist, whose top subcircuit is `array`, below the `comments`."""
        on_own = {net for device in self._own_devices for net in device.nodes}
        cell_ports = [net for net in self._first_row if net in on_own]
        block = "lane" if self.cells_per_lane == 1 else "half_lane"
        lines = [f"* {comment}".rstrip() for comment in comments]
        if self._own_devices:
            lines += [
                "",
                *_continued([".subckt", block, *map(self._inner_names.__getitem__, cell_ports)]),
            ]
            for device in self._own_devices:
                lines += _device_lines(device, self._inner_names, int(copies_of(device)))
            lines.append(".ends")

        cells = [(row, lane) for row in self._rows for lane in range(self.lanes)]
        ports = dict.fromkeys(self._wire(net, *cell) for net in self._ports for cell in cells)
        lines += ["", *_continued([".subckt", "array", *ports])]
        instances = UniqueNames(device.spice_name for device in self.shares)
        for row, lane in cells if self._own_devices else ():
            wires = [self._wire(net, row, lane) for net in cell_ports]
            lines += _continued([instances.take(f"x{row[1:] or 'lane'}{lane}"), *wires, block])
        if self.shares:
            lines.append("* The devices of which each lane has only a share.")
        for device in self.shares:
            lines += _device_lines(device, self._first_row, int(copies_of(device) * len(cells)))
        return [*lines, ".ends"]
