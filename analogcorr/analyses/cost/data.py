"""The stored fields of a cell's costs, which their tables and panels are made from."""

import math
from dataclasses import dataclass, field

from analogcorr.correlators.costs import Costs
from analogcorr.results.result import Result
from analogcorr.theory.baselines import Baseline, tops_per_w

# The label of each key of `energy_parts_j`.
ENERGY_SOURCES = {"supply": "from vdd", "sources": "from other sources"}
# Tables and panels name at most so many of the sources that take the supply energy, and only those
# that take this share of it.
_MOST_NAMED_SOURCES, _LEAST_NAMED_SHARE = 6, 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CostData(Result, Costs):
    """A cell's costs and those of its rivals. The public class `Cost` describes each field."""

    counted_energy_j: float = math.nan
    pilot_energy_j: float = 0.0
    converter_bits: int = 0
    converter_j: float = 0.0
    snr_db: float | None = None
    baselines: tuple[Baseline, ...] = ()
    constants: dict[str, tuple[float, str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """A file that was saved without the counted energy counts the delivered one."""
        if math.isnan(self.counted_energy_j):
            object.__setattr__(self, "counted_energy_j", self.energy_j)

    @property
    def tops_per_w(self) -> float:
        """2N operations over `counted_energy_j`, in units of 10¹² for each joule."""
        return tops_per_w(self.provenance.settings["n"], self.counted_energy_j)


def largest_supply_parts(cost: CostData) -> dict[str, float]:
    """The joules of the sources that take most of the supply energy, and of all "others"."""
    least_j = _LEAST_NAMED_SHARE * cost.supply_energy_j
    largest = list(cost.supply_energy_parts_j.items())[:_MOST_NAMED_SOURCES]
    parts = {name: joules for name, joules in largest if joules >= least_j}
    others_j = cost.supply_energy_j - sum(parts.values())
    if others_j > least_j:
        parts["others"] = others_j
    return parts


def is_whole_lane(cost: CostData) -> bool:
    """Whether the cell takes x and y themselves. Only such a cell's energy is split by source."""
    return bool(cost.energy_parts_j)


def on_shared_nodes(cost: CostData) -> bool:
    """Whether the lanes share two nodes, so that speed and noise are those of the whole chip."""
    return cost.stepped == "R"
