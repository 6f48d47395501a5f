"""SKY130 and GF180MCU: how their model files are loaded."""

from pathlib import Path

from analogcorr.common.files import read_bytes
from analogcorr.spice.process import CORNERS, DeviceType, Process, Source

# σ(V_th) from die to die, in volts. The files give it only in a comment, written for Spectre.
_SKY130_DIE_VTH = {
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


def sky130(folder: Path, origin: str) -> Process:
    """From the folder of the continuous models. The full `.lib` would take seconds to load."""

    def files(corner: str) -> tuple[Source, ...]:
        names = [f"parameters_fet_{corner}", "parameters_res_nom", "parameters_cap_nom"]
        names += [f"models_{kind}" for kind in ("global", "fet", "bjt")]
        passives = [f"models_{kind}" for kind in ("diodes", "resistors", "capacitors")]
        names += [name for name in passives if (folder / f"{name}.spice").is_file()]
        return tuple(Source(folder / f"{name}.spice") for name in names)

    return Process(
        name="sky130",
        models=f"SKY130 continuous models, {origin}",
        vdd=1.8,
        corners={corner: files(corner) for corner in CORNERS},
        devices={
            "nmos": DeviceType("sky130_fd_pr__nfet_01v8", min_w=0.42e-6, min_l=0.15e-6),
            "pmos": DeviceType("sky130_fd_pr__pfet_01v8", min_w=0.42e-6, min_l=0.15e-6),
            "npn": DeviceType("sky130_fd_pr__npn_05v5_w1p00l1p00", area_um2=1.0),
        },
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
        die=files("tt"),
        die_settings={"mc_pr_switch": "1"}
        | {
            f"sw_vth0_sky130_fd_pr__{device}_mc": f"{{agauss(0,{sigma},1)}}"
            for device, sigma in _SKY130_DIE_VTH.items()
        },
    )


def gf180(folder: Path, origin: str) -> Process:
    """From the folder that holds design.ngspice and sm141064.ngspice."""
    library, switches = folder / "sm141064.ngspice", Source(folder / "design.ngspice")
    renamed = b"nfet_03v3" in read_bytes(library)
    nmos, pmos = ("nfet_03v3", "pfet_03v3") if renamed else ("nmos_3p3", "pmos_3p3")

    def sections(mos: str, bipolar: str) -> tuple[Source, ...]:
        names = (mos, f"bjt_{bipolar}", "diode_typical", "res_typical", "moscap_typical")
        return (switches, *(Source(library, name) for name in names))

    corners = {"tt": sections("typical", "typical")}
    corners |= {c: sections(c, c if c in ("ff", "ss") else "typical") for c in CORNERS[1:]}
    return Process(
        name="gf180",
        models=f"GF180MCU sm141064 3.3 V models, {origin}",
        vdd=3.3,
        corners=corners,
        devices={
            "nmos": DeviceType(nmos, min_w=0.22e-6, min_l=0.28e-6),
            "pmos": DeviceType(pmos, min_w=0.22e-6, min_l=0.28e-6),
            "npn": DeviceType("npn_05p00x05p00" if renamed else "vnpn_5x5", area_um2=25.0),
        },
        settings={"sw_stat_global": "0", "sw_stat_mismatch": "1"},
        own_statistics=True,
        count_parameter="par",
        die=sections("statistical", "statistical"),
        die_settings={"sw_stat_global": "1"},
    )
