"""A cell whose copies stand in parallel on two nodes, `.subckt cell x y zp zn vdd`.

The nodes are the two sums, so a chip reads v(zp) − v(zn).
"""

from analogcorr.common.errors import InputError
from analogcorr.common.spelling import option
from analogcorr.correlators.design import Parts
from analogcorr.correlators.shared_node.circuit import SharedNodeCircuit
from analogcorr.correlators.shared_node.ideal import require_a_lane_for_each_sample
from analogcorr.correlators.shared_node.table_model import TableChips, TableModel
from analogcorr.correlators.simulated.design import CellDesign
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.spice.cell import Cell
from analogcorr.spice.comments import SHARED_NODE


class SharedNodeDesign(CellDesign):
    """A netlist with the ports `x y zp zn vdd`."""

    @staticmethod
    def accepts(target: object) -> bool:
        return isinstance(target, Cell) and target.ports == SHARED_NODE

    def check(self, setup: Setup) -> None:
        """Raise InputError for a bandwidth on a cell that is read at a set time, or unless there is
        a lane for each sample."""
        if setup.bandwidth and self.target.tags.read:
            raise InputError(
                f"{self.name} integrates its noise until it is read, which sets the bandwidth; "
                f"leave out {option('bandwidth')}"
            )
        require_a_lane_for_each_sample(self.name, setup)

    def build(self, setup: Setup, engine: Engine) -> Parts:
        circuit = SharedNodeCircuit(self.target, setup, engine)
        model = TableModel(circuit)
        return Parts(model, circuit, TableChips(setup, circuit, model))
