"""The stored fields of a cell's costs, which their tables and panels are made from."""

from dataclasses import dataclass, field

from analogcorr.correlators.costs import Costs
from analogcorr.results.result import Result
from analogcorr.theory.baselines import Baseline, tops_per_w

# The label of each key of `energy_parts_j`.
ENERGY_SOURCES = {"supply": "from vdd", "sources": "from other sources"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CostData(Result, Costs):
    """A cell's costs and those of its rivals. The public class `Cost` describes each field."""

    converter_bits: int = 0
    converter_j: float = 0.0
    snr_db: float | None = None
    baselines: tuple[Baseline, ...] = ()
    constants: dict[str, tuple[float, str]] = field(default_factory=dict)

    @property
    def tops_per_w(self) -> float:
        """2N operations over `energy_j`, in units of 10¹² for each joule."""
        return tops_per_w(self.provenance.settings["n"], self.energy_j)


def is_whole_lane(cost: CostData) -> bool:
    """Whether the cell takes x and y themselves. Only such a cell's energy is split by source."""
    return bool(cost.energy_parts_j)


def on_shared_nodes(cost: CostData) -> bool:
    """Whether the lanes share two nodes, so that speed and noise are those of the whole chip."""
    return cost.stepped == "R"
