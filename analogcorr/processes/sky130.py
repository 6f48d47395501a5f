"""SKY130: how its model files are loaded."""

import re
from itertools import product
from pathlib import Path
from typing import NamedTuple

from analogcorr.processes.process import CORNERS, ModelFile, OnDemandModels, Process
from analogcorr.processes.wrappers import DeviceType
from analogcorr.spice.statements import Card

# The subfolder in which an installed wheel keeps the files that open_pdks has around the
# continuous models.
EXTRA_FOLDER = "sky130_fd_pr"
# Where open_pdks keeps the models of single devices, below the PDK's own folder.
_OPEN_PDKS_CELLS = "libs.ref/sky130_fd_pr/spice"

# σ(V_th) from die to die, in volts. The files give it only in a comment, written for Spectre.
_DIE_SIGMA_VTH = {
    "nfet_01v8": 0.006,
    "nfet_01v8_lvt": 0.006,
    "nfet_01v8_nat": 0.006,
    "nfet_g5v0d10v5": 0.010,
    "nfet_g5v0d16v0": 0.035,
    "pfet_01v8": 0.009,
    "pfet_01v8_lvt": 0.023,
    "pfet_01v8_hvt": 0.009,
    "pfet_g5v0d10v5": 0.020,
    "pfet_g5v0d16v0": 0.030,
}
# The relative σ from die to die of the parameters of resistors and capacitors, by a pattern for
# the devices that they belong to. The files write these as `gauss(0, σ, 1)`, which in ngspice is
# a share of nothing.
_DIE_SIGMA_PASSIVES = {
    "sky130_fd_pr__res_x?high_po": {
        "sw_sky130_fd_pr__res_high_po_rs": 0.035,
        "sw_sky130_fd_pr__res_xhigh_po_rs": 0.04,
        "sw_poly_head_res": 0.025,
    },
    "sky130_fd_pr__res_generic_(po|[lm])": {
        "sw_rp1": 0.025,
        "sw_rl1": 0.05,
        **{f"sw_sky130_fd_pr__res_generic_m{metal}_rs": 0.05 for metal in range(1, 5)},
    },
    "sky130_fd_pr__res_generic_nd": {"sw_rdn": 0.025},
    "sky130_fd_pr__res_generic_pd": {"sw_rdp": 0.0375},
    "sky130_fd_pr__res_iso_pw": {"sw_pw_rs_mc": 0.066},
    "sky130_fd_pr__cap_mim": {"sw_cap_mim_ca": 0.027},
}

# The devices that the continuous models lack: `short`, `sky130_fd_pr__res_high_po_0p35`,
# `sky130_fd_pr__cap_var_lvt`, `sky130_fd_pr__cap_vpp_…`.
_EXTRA_DEVICES = r"short$|sky130_fd_pr__(res_\w+_(\dp\d\d|_hv)$|(model__)?cap_v)"
# The sides of an emitter in a bipolar's name: the `w1p00l2p00` of `…npn_05v5_w1p00l2p00`.
_EMITTER_SIDES = r"w(\d+p\d+)l(\d+p\d+)"
# A diode's series resistance: `rs=981` or `rs = {981*k}`.
_SERIES_RESISTANCE = re.compile(r"\brs *= *(\{.*?\}|\S+)")


class _CornerParts(NamedTuple):
    """The transistors' corner, and `low`, `high` or "" (typical) for resistors and capacitors."""

    fets: str
    resistors: str = ""
    capacitors: str = ""


def _corner_parts() -> dict[str, _CornerParts]:
    """Every corner under the foundry's name. `ss_lh` is slow transistors, low R and high C, and
    `lh` is the same with typical transistors."""
    corners = {corner: _CornerParts(corner) for corner in CORNERS}
    for fets, resistors, capacitors in product(CORNERS, ("low", "high"), ("low", "high")):
        name = f"{fets}_{resistors[0]}{capacitors[0]}".removeprefix("tt_")
        corners[name] = _CornerParts(fets, resistors, capacitors)
    return corners


def _continuous_files(folder: Path, corner: _CornerParts) -> tuple[ModelFile, ...]:
    """The files of the continuous models at one corner. A copy may lack those of the passives."""
    passives = ["models_diodes", "models_resistors", "models_capacitors"]
    names = [
        f"parameters_fet_{corner.fets}",
        f"parameters_res_{corner.resistors or 'nom'}",
        f"parameters_cap_{corner.capacitors or 'nom'}",
        "models_global",
        "models_fet",
        "models_bjt",
        *(name for name in passives if (folder / f"{name}.spice").is_file()),
    ]
    return tuple(ModelFile(folder / f"{name}.spice") for name in names)


def _extra_files(combined: Path, corner: _CornerParts) -> tuple[ModelFile, ...]:
    """The files of `_EXTRA_DEVICES` at one corner, as far as they exist.

    `combined` is the folder that holds `corners` and `rescap`.
    """
    stem = f"rescap/res_{corner.resistors or 'typical'}__cap_{corner.capacitors or 'typical'}"
    paths = [
        combined / f"corners/{corner.fets}/nonfet.spice",
        combined / f"{stem}.spice",
        combined / f"{stem}__lin.spice",
    ]
    for device in ("cap_var_lvt", "cap_var_hvt", "diode_pd2nw_11v0", "diode_pw2nd_11v0"):
        file_name = f"sky130_fd_pr__{device}.model.spice"
        paths.append(combined.parent / "cells" / device / file_name)  # As in the wheel.
        paths.append(combined.parent.parent / _OPEN_PDKS_CELLS / file_name)
    return tuple(ModelFile(path) for path in paths if path.is_file())


def _on_demand_models(folder: Path) -> tuple[OnDemandModels, ...]:
    """The fixed-width and high-voltage resistors, the finger capacitors and the varactors; and
    the die-to-die spread of each kind of passive."""
    from_wheel = folder / EXTRA_FOLDER / "combined_models"
    combined = from_wheel if from_wheel.is_dir() else folder.resolve().parent
    advice = "run `analogcorr pdk install sky130` again, or set PDK_ROOT to a whole PDK"
    extra_devices = OnDemandModels(
        _EXTRA_DEVICES,
        sources={name: _extra_files(combined, parts) for name, parts in _corner_parts().items()},
        install_advice="" if (combined / "rescap").is_dir() else advice,
    )
    spreads = [
        OnDemandModels(devices, die_spread=sigmas)
        for devices, sigmas in _DIE_SIGMA_PASSIVES.items()
    ]
    return extra_devices, *spreads


def _without_diode_resistance(card: Card) -> Card:
    """A statement of the library, with `rs=0` if it is a diode's model.

    SKY130 gives that resistance for an area in m², and ngspice 46 takes the area in µm². Beside
    the picoohms that result, a resistor's conductance is lost in rounding.
    """
    if card.keyword != ".model" or not card.file.endswith("models_diodes.spice"):
        return card
    return card.with_text(_SERIES_RESISTANCE.sub("rs=0", card.text))


def sky130_process(folder: Path, origin: str) -> Process:
    """The SKY130 process, from the folder of its continuous models.

    It lists the few files that are needed, since the full `.lib` would take seconds to load.
    `origin` says where the folder came from, for the description.
    """
    corners = {name: _continuous_files(folder, parts) for name, parts in _corner_parts().items()}
    threshold_draws = {
        f"sw_vth0_sky130_fd_pr__{device}_mc": f"{{agauss(0,{sigma},1)}}"
        for device, sigma in _DIE_SIGMA_VTH.items()
    }
    return Process(
        name="sky130",
        models=f"SKY130 continuous models, {origin}",
        vdd=1.8,
        corners={name: corners[name] for name in CORNERS},
        passive_corners={name: files for name, files in corners.items() if name not in CORNERS},
        devices={
            "nmos": DeviceType("sky130_fd_pr__nfet_01v8", min_w=0.42e-6, min_l=0.15e-6),
            "pmos": DeviceType("sky130_fd_pr__pfet_01v8", min_w=0.42e-6, min_l=0.15e-6),
            "npn": DeviceType("sky130_fd_pr__npn_05v5_w1p00l1p00", area_um2=1.0),
            "res": DeviceType("sky130_fd_pr__res_high_po"),
            "cap": DeviceType("sky130_fd_pr__cap_mim_m3_1"),
        },
        trusted=True,
        extras=_on_demand_models(folder),
        mend=_without_diode_resistance,
        emitter_name=_EMITTER_SIDES,
        settings={
            "mc_mm_switch": "1",
            "mc_pr_switch": "0",
            "corner_factor": "1",
            "process_mc_factor": "1",
            "mismatch_factor": "1",
        },
        options="scale=1u wnflag=1",
        length_unit=1e-6,
        own_statistics=True,
        count_parameter="mult",
        die=corners["tt"],
        die_settings={"mc_pr_switch": "1", **threshold_draws},
    )
