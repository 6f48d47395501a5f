"""What the cells share that are a whole lane, with nothing ideal that computes."""

from dataclasses import replace
from typing import Any

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.mismatch.halves import halves, volts_per_kelvin
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, listed
from analogcorr.correlators.by_model import ByModel
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.descriptions import Transistor
from analogcorr.correlators.outside import Shifts
from analogcorr.correlators.records import typical_inputs
from analogcorr.correlators.simulated import Simulated
from analogcorr.spice.cell import Cell

# The inputs, each with all its signs, at which a transistor's temperature is judged.
_WARMED = 6


class WholeLane(Simulated, ByModel[Cell]):
    """A chip has one such cell to a lane. Its resistors and capacitors count in the area."""

    sides = 1

    @property
    def _declared_ideal(self) -> Any:
        return self.design.intended(self.setup.design.temp)

    @property
    def passives(self) -> tuple[Transistor, ...]:
        return tuple(part for part in self._drawn if part.area_um2)

    def _halves(self) -> Array | None:
        found = halves(self.circuit(self.setup.operating))
        return found[None] if found is not None and found.any() else None

    def _biased(self, circuit: Circuit) -> tuple[Circuit, list[str]]:
        """The circuit and the further lines with which one cell is at its usual bias, at DC."""
        return circuit, []

    def temperature_shifts(self) -> Shifts:
        sides, setup = self._halves(), self.setup
        if self.two_sums and (not self.transistors or (sides is not None and sides.all())):
            return super().temperature_shifts()
        if sides is None:
            raise InputError(
                f"{self.name} has no two halves of transistors to differ in temperature, as its "
                "output is not the difference of two nodes; leave out --temp-difference"
            )
        circuit, bench = self._biased(self.circuit(setup.operating))
        inputs = typical_inputs(np.zeros(1), _WARMED, setup.input_level)[:, 0].T
        inputs = np.vstack([inputs * signs for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1))])
        slopes = np.round(volts_per_kelvin(circuit, bench, inputs, self.engine), 7)
        return self._moved((sides * slopes * setup.temp_difference / 2)[:, None])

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
