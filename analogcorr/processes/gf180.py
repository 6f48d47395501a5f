"""GF180MCU: how its model files are loaded."""

import re
from pathlib import Path
from typing import NamedTuple

from analogcorr.common.files import read_bytes
from analogcorr.processes.process import ModelFile, OnDemandModels, Process
from analogcorr.processes.wrappers import DeviceType


class _LibraryNames(NamedTuple):
    """What a copy of the library calls its devices, and its section of MIM capacitors."""

    nmos: str
    pmos: str
    npn: str
    cap: str
    mim_section: str


_CURRENT_NAMES = _LibraryNames(
    "nfet_03v3", "pfet_03v3", "npn_05p00x05p00", cap="cap_mim_2f0ff", mim_section="cap_mim"
)
_OLDER_NAMES = _LibraryNames(
    "nmos_3p3", "pmos_3p3", "vnpn_5x5", cap="mim_2p0ff", mim_section="mim_cap"
)

# The library includes this file, which some copies lack. It only has the same three capacitors
# again for each pair of metals, so subcircuits of our own can stand in for those.
_MIM_FILE = "sm141064_mim.ngspice"
_MIM_STAND_INS = "\n".join(
    f".subckt cap_mim_{density}_m{metal}m{metal + 1}_noshield 1 2 c_length=l c_width=w dtemp=0 "
    f"par=1\nx1 1 2 cap_mim_{density}ff c_length=c_length c_width=c_width dtemp=dtemp\n.ends"
    for density in ("1f0", "1f5", "2f0")
    for metal in range(2, 6)
)
# The name of such a capacitor: `cap_mim_2f0_m4m5_noshield`.
_MIM_DEVICES = r"cap_mim_\w+_noshield"
# The sides of an emitter in a bipolar's name: the `_05p00x05p00` of `npn_05p00x05p00`, or `_5x5`.
_EMITTER_SIDES = r"_(\d+(?:p\d+)?)x(\d+(?:p\d+)?)$"
# The line that opens a section of the library: `.lib typical`.
_SECTION_START = re.compile(rb"\n\.lib +(\w+)[ \t\r]*(?=\n)")


def gf180_process(folder: Path, origin: str) -> Process:
    """The GF180MCU process, from the folder that holds design.ngspice and sm141064.ngspice.

    `origin` says where the folder came from, for the description.
    """
    library = folder / "sm141064.ngspice"
    contents = read_bytes(library).lower()
    names = _CURRENT_NAMES if _CURRENT_NAMES.nmos.encode() in contents else _OLDER_NAMES
    available_sections = {section.decode() for section in _SECTION_START.findall(contents)}

    def files_at(mos_corner: str, others_corner: str) -> tuple[ModelFile, ...]:
        """The files for a corner of the MOS transistors, and one of all other devices."""
        is_statistical = others_corner == "statistical"
        fixed = "typical" if is_statistical else others_corner
        sections = [mos_corner, f"bjt_{others_corner}"]
        sections += [f"diode_{fixed}", f"res_{fixed}", f"moscap_{fixed}"]
        mim_sections = (f"mimcap_{others_corner}", names.mim_section)
        sections += [section for section in mim_sections if section in available_sections]
        if is_statistical:  # It lacks a metal, which the typical section above supplies.
            sections.append("res_statistical")
        switches = ModelFile(folder / "design.ngspice")
        return (switches, *(ModelFile(library, section) for section in sections))

    return Process(
        name="gf180",
        models=f"GF180MCU sm141064 3.3 V models, {origin}",
        vdd=3.3,
        corners={
            "tt": files_at("typical", "typical"),
            "ff": files_at("ff", "ff"),
            "ss": files_at("ss", "ss"),
            "fs": files_at("fs", "typical"),
            "sf": files_at("sf", "typical"),
        },
        devices={
            "nmos": DeviceType(names.nmos, min_w=0.22e-6, min_l=0.28e-6),
            "pmos": DeviceType(names.pmos, min_w=0.22e-6, min_l=0.28e-6),
            "npn": DeviceType(names.npn, area_um2=25.0),
            "res": DeviceType("ppolyf_u_1k", w_name="r_width", l_name="r_length"),
            "cap": DeviceType(names.cap, w_name="c_width", l_name="c_length"),
        },
        trusted=True,
        extras=(OnDemandModels(_MIM_DEVICES, text=_MIM_STAND_INS),),
        optional=(_MIM_FILE,),
        emitter_name=_EMITTER_SIDES,
        options="wnflag=1",
        settings={"sw_stat_global": "0", "sw_stat_mismatch": "1"},
        own_statistics=True,
        count_parameter="par",
        die=files_at("statistical", "statistical"),
        die_settings={"sw_stat_global": "1"},
    )
