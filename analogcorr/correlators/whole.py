"""What the cells share that are a whole lane, with nothing ideal that computes."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from analogcorr.circuits.areas import drawn_um2
from analogcorr.common.errors import listed
from analogcorr.correlators.by_model import ByModel
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.interface import Transistor
from analogcorr.correlators.simulated import Simulated
from analogcorr.spice.cell import Cell

# How far a whole chip may be from its cells' models, as a share of the span of g(R).
TOLERANCE = 0.01


class WholeLane(Simulated, ByModel[Cell]):
    """A chip has one such cell to a lane. Its resistors and capacitors count in the area."""

    sides = 1

    @property
    def _declared_ideal(self) -> Any:
        return self.design.intended(self.setup.design.temp)

    @cached_property
    def _drawn(self) -> list[Transistor]:
        circuit = self.circuit(self.setup.operating)
        parts = (part for part in circuit.passives if part.kind in ("resistor", "capacitor"))
        return [Transistor(p.name, p.kind, 0.0, 0.0, 1.0, drawn_um2(p, circuit)) for p in parts]

    @property
    def passives(self) -> tuple[Transistor, ...]:
        return tuple(part for part in self._drawn if part.area_um2)

    def _with_areas(self, costs: Costs) -> Costs:
        plain = [part.name for part in self._drawn if not part.area_um2]
        note = (
            f"the area leaves out {listed(plain)}; use the process's res and cap, which have a size"
        )
        return replace(
            costs,
            warnings=(*costs.warnings, *[note] * bool(plain and self.transistors)),
            area_um2=self.area_um2,
            gate_area_um2=sum(transistor.area_um2 for transistor in self.transistors),
        )
