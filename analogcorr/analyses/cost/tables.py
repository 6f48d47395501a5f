"""A cell's costs in tables and words: on the terminal, and in a section of a page."""

import math
from typing import NamedTuple

from analogcorr.analyses.cost.data import (
    ENERGY_SOURCES,
    CostData,
    is_whole_lane,
    largest_supply_parts,
    on_shared_nodes,
)
from analogcorr.analyses.cost.panels import cost_panels
from analogcorr.common.text import count_noun
from analogcorr.common.units import format_si
from analogcorr.correlators.costs import energy_name
from analogcorr.theory.baselines import Baseline, tops_per_w
from analogcorr.views.blocks import Block, Panels, Section, Table
from analogcorr.views.wording import number, quantity

# What the costs leave out, for a cell with one input and for a whole lane.
LEFT_OUT = (
    "Ideal sources have no area, noise or delay, and cost only the current that they draw from "
    "vdd. Forming x + y and x − y, voltage drivers, references and the readout are left out."
)
WHOLE_LEFT_OUT = (
    "The area is that of gates, resistors and capacitors, without contacts or wiring. Drivers, "
    "clocks and references are ideal: they have no area, noise or delay, and cost the energy that "
    "they deliver. The readout is left out."
)
_SUPPLY_ENERGY_NOTE = (
    "In the supply energy, each ideal source costs vdd for all the charge that it gives."
)
# A flicker factor up to this is not worth a remark.
_NOTABLE_FLICKER = 1.05


class CostRow(NamedTuple):
    """A row of the table of costs: a quantity, its value for one cell or a chip, and a remark."""

    name: str
    cell: str = ""
    chip: str = ""
    remark: str = ""


def cost_brief(cost: CostData) -> list[str | Table]:
    """What the terminal prints: the costs, what they leave out, and the digital rivals."""
    return [_cost_table(cost), _scope_in_words(cost), *_rival_blocks(cost)]


def cost_section(cost: CostData) -> Section:
    """The page's section on the costs."""
    blocks: list[Block] = [
        _cost_table(cost),
        _scope_in_words(cost),
        Panels(cost_panels(cost)),
        *_rival_blocks(cost),
    ]
    if cost.flicker_factor > _NOTABLE_FLICKER:
        blocks.append(
            "Flicker noise does not average out over a lane's samples, so the noise weighs "
            f"{cost.flicker_factor:.3g} times as much in a sum as white noise would."
        )
    return Section("Cost", blocks)


def omissions_in_words(cost: CostData) -> str:
    """A paragraph on the parts of a real chip that the costs leave out."""
    return WHOLE_LEFT_OUT if is_whole_lane(cost) else LEFT_OUT


def _scope_in_words(cost: CostData) -> str:
    """A paragraph on what the costs leave out, and on what any supply energy counts."""
    if math.isnan(cost.supply_energy_j):
        return omissions_in_words(cost)
    return f"{omissions_in_words(cost)} {_SUPPLY_ENERGY_NOTE}"


def _speed_rows(cost: CostData) -> list[CostRow]:
    """The rows on settling time and sample rate. A cell that is read at a set time has a period."""
    worst, mean = format_si(cost.settling_s, "s"), format_si(cost.mean_settling_s, "s")
    rate = format_si(cost.sample_rate_hz, "Hz")
    if not cost.worst_step:
        return [
            CostRow("period", chip=worst, remark="reset and reading"),
            CostRow("sample rate", chip=rate),
        ]
    before, after = map(number, cost.worst_step)
    step = f"{cost.stepped} from {before} to {after}"
    if on_shared_nodes(cost):
        tolerance = format_si(cost.settling_tolerance, "V", 2)
        return [
            CostRow("worst settling", chip=worst, remark=step),
            CostRow("mean settling", chip=mean, remark=f"to ±{tolerance}"),
            CostRow("sample rate", chip=rate),
        ]
    return [
        CostRow("worst settling", cell=worst, remark=step),
        CostRow("mean settling", cell=mean, remark=f"to ±{cost.settling_tolerance:g}"),
        CostRow("sample rate", cell=rate),
    ]


def _noise_row(cost: CostData) -> CostRow:
    """The row on noise: that of the chip's reading on shared nodes, or else that of one cell."""
    if on_shared_nodes(cost):
        parts = ", ".join(
            f"{source} {format_si(rms, 'V', 2)}" for source, rms in cost.noise_parts.items()
        )
        return CostRow("noise", chip=format_si(cost.noise_rms, "V"), remark=parts)
    band = f"{format_si(cost.frequency[0], 'Hz')} to {format_si(cost.bandwidth_hz, 'Hz')}"
    rms = f"{number(cost.noise_rms, '.3g')} rms"
    return CostRow("noise", cell=rms, remark=f"signal units, {band}")


def _supply_energy_rows(cost: CostData) -> list[CostRow]:
    """The row of the supply energy, and one for each of the sources that take most of it."""
    if math.isnan(cost.supply_energy_j):
        return []
    amount = format_si(cost.supply_energy_j, "J")
    rows = [CostRow("supply energy", chip=amount, remark="with all charge from vdd")]
    parts = largest_supply_parts(cost)
    if len(parts) > 1 or "vdd" not in parts:
        rows += [
            CostRow(f"  {name}", chip=format_si(joules, "J")) for name, joules in parts.items()
        ]
    return rows


def _pilot_rows(cost: CostData) -> list[CostRow]:
    """The row of a pilot's share of the energy, and that of the sum; none without a pilot."""
    if not cost.pilot_energy_j:
        return []
    settings = cost.provenance.settings
    served = count_noun(settings["pilot_interval"], "correlation")
    share = f"{2 * settings['pilots']:,} readings for every {served}"
    return [
        CostRow("pilot", chip=format_si(cost.pilot_energy_j, "J"), remark=share),
        CostRow(f"{energy_name(settings)} with pilot", chip=format_si(cost.counted_energy_j, "J")),
    ]


def _cost_table(cost: CostData) -> Table:
    """Area, power, speed, energy and noise, for one cell and for a chip."""
    gates = "" if cost.gate_area_um2 is None else f"gates {quantity(cost.gate_area_um2, 'µm²')}"
    rows = [
        CostRow(
            "area" if is_whole_lane(cost) else "gate area",
            cell=quantity(cost.area_um2, "µm²"),
            chip=f"{cost.cells * cost.area_um2:,.0f} µm²",
            remark=gates,
        ),
        CostRow(
            "power" if is_whole_lane(cost) else "supply power",
            cell=format_si(cost.power_w, "W"),
            chip=format_si(cost.cells * cost.power_w, "W"),
        ),
        *_speed_rows(cost),
        CostRow("energy", chip=format_si(cost.energy_j, "J"), remark="one correlation"),
    ]
    for source, joules in cost.energy_parts_j.items():
        rows.append(CostRow(f"  {ENERGY_SOURCES[source]}", chip=format_si(joules, "J")))
    rows += [*_supply_energy_rows(cost), *_pilot_rows(cost), _noise_row(cost)]
    return Table(("", "One cell", f"Chip of {cost.cells:,} cells", ""), rows, "lrrl")


def contenders(cost: CostData) -> list[Baseline]:
    """The simulated correlator itself, and then its digital rivals, all in the same terms."""
    simulated = Baseline(
        name=cost.provenance.target,
        energy_j=cost.counted_energy_j,
        converters_j=cost.converter_j,
        snr_db=cost.snr_db,
        enob=None,
        source=f"simulated in {cost.provenance.process}",
    )
    return [simulated, *cost.baselines]


def _energy_cells(n: int, energy_j: float) -> list[str]:
    """Two table cells: the energy of one correlation of n samples, and its TOPS/W."""
    efficiency = tops_per_w(n, energy_j)
    return [format_si(energy_j, "J"), number(efficiency, ",.0f" if efficiency >= 100 else ".3g")]


def _rival_blocks(cost: CostData) -> list[str | Table]:
    """The table of energies beside the digital rivals', and a paragraph on their converters."""
    if not cost.baselines:
        return []
    n = cost.provenance.settings["n"]
    rows = [
        (
            contender.name,
            number(contender.snr_db),
            *_energy_cells(n, contender.energy_j),
            *_energy_cells(n, contender.energy_j + contender.converters_j),
            contender.source,
        )
        for contender in contenders(cost)
    ]
    energy = energy_name(cost.provenance.settings).capitalize()
    heads = ("Correlator", "SNR (dB)", energy, "TOPS/W", "With converters", "TOPS/W", "Source")
    joules_per_step, source = cost.constants["walden"]
    text = (
        f"A digital correlator converts all {2 * n:,} inputs. This one converts its reading alone, "
        f"to {cost.converter_bits} bits. Converters take {format_si(joules_per_step, 'J')} a step "
        f"({source})."
    )
    return [Table(heads, rows, "lrrrrrt"), text]
