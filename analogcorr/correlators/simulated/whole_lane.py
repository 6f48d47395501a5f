"""What the kinds share whose one cell is a whole lane, with nothing ideal that computes."""

from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.mismatch.halves import transistor_halves, volts_per_kelvin
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import join_names
from analogcorr.correlators.benches.records import typical_inputs
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.descriptions import Transistor
from analogcorr.correlators.simulated.circuit import CellCircuit, RunT
from analogcorr.correlators.xy_model import XYModel
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.shared_forms import SharedForm
from analogcorr.theory.numerics.axis import signal_points

# A transistor's temperature coefficient is averaged over this many pairs of inputs, each taken with
# all four combinations of signs.
_PAIRS_FOR_TEMPERATURE = 6
_SIGNS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
# A jump has moved past a probe if mismatch changes that by this share of the reading's span.
_MOVED_SHARE = 0.1


def moved_jump_caveats(shifts: Array, span: float) -> tuple[Caveat, ...]:
    """A caveat if mismatch moves a hard jump of a lane whose reading has this span.

    shifts: what mismatch adds to the outputs of some random cells at the inputs of
        `Jumps.beside_hard_jumps`, which are flattened to the last axis.
    """
    beside, clear = np.split(shifts, 2, axis=-1)
    if not (np.abs(beside - clear) > _MOVED_SHARE * span).any():
        return ()
    text = (
        "mismatch moves the input at which the lane jumps, as a comparator's offset does. That is "
        "left out, so the chips look better than they are; `verify` includes it"
    )
    return (Caveat("jump-moves", text),)


class WholeLaneCircuit(CellCircuit[RunT]):
    """A circuit with one cell to a lane. Its resistors and capacitors count in its area."""

    cells_per_lane = 1

    @property
    def passives(self) -> tuple[Transistor, ...]:
        return tuple(part for part in self._non_transistors if part.area_um2)

    @property
    def halves(self) -> Array | None:
        signs = transistor_halves(self.netlist(self.setup.operating_condition))
        if signs is None or not signs.any():
            return None
        return signs[None]

    def _at_usual_bias(self, netlist: Circuit) -> tuple[Circuit, list[str]]:
        """The netlist, and the further bench lines, that hold one cell at its usual DC bias."""
        return netlist, []

    def thresholds_per_kelvin(self) -> Array:
        """For each transistor, the threshold shift in volts that acts as warming it by 1 K does."""
        setup = self.setup
        netlist, bench = self._at_usual_bias(self.netlist(setup.operating_condition))
        pairs = typical_inputs(np.zeros(1), _PAIRS_FOR_TEMPERATURE, setup.input_level)[:, 0].T
        pairs = np.vstack([pairs * signs for signs in _SIGNS])
        # Rounding keeps the solver's noise out of the decks, and so out of the cache's keys.
        return np.round(volts_per_kelvin(netlist, bench, pairs, self.engine), 7)

    def _with_areas(self, costs: Costs) -> Costs:
        """The costs with the cell's areas filled in, and a caveat for parts that have no size."""
        caveats = costs.warnings
        unsized = [part.name for part in self._non_transistors if not part.area_um2]
        if unsized and self.transistors:
            text = (
                f"the area leaves out {join_names(unsized)}; use the process's res and cap, which "
                "have a size"
            )
            caveats = (*caveats, Caveat("area-incomplete", text))
        return replace(
            costs,
            warnings=caveats,
            area_um2=self.area_um2,
            gate_area_um2=sum(transistor.area_um2 for transistor in self.transistors),
        )


CircuitT = TypeVar("CircuitT", bound=WholeLaneCircuit[Any])


class WholeLaneModel(XYModel, Generic[CircuitT]):
    """The model of a lane that is tabulated from its `circuit`."""

    cells_per_lane: ClassVar[int] = 1

    def __init__(self, circuit: CircuitT) -> None:
        super().__init__(circuit.setup)
        self.circuit = circuit

    @property
    def _declared_ideal(self) -> Shape | SharedForm | None:
        form: Shape | SharedForm | None = self.circuit.cell.intended(
            self.setup.design_condition.temp
        )
        return form

    @property
    def input_reach(self) -> float:
        return float(signal_points(self.setup.input_level, 1)[-1])
