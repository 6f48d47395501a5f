"""IHP SG13G2: how its model files are loaded."""

import re
from pathlib import Path

from analogcorr.processes.process import ModelFile, Process, VerilogAModule
from analogcorr.processes.wrappers import DeviceType
from analogcorr.spice.statements import Card

# The subcircuits of the contacts to the substrate and to a well.
TAPS = ("ptap1", "ntap1")
# A tap's resistance times the area of its bottom, and times the length of its edge.
_TAP_OHM_M2, _TAP_OHM_M = 9.8e-10, 9.8e-4

# The foundry has these files twice, with mismatch and without. Its die-to-die sections include
# those without, and we want both kinds of spread at once.
_FILES_WITH_MISMATCH_TWIN = (
    "sg13g2_moslv_mod",
    "sg13g2_moshv_mod",
    "sg13g2_hbt_mod",
    "sg13g2_svaricaphv_mod",
    "resistors_mod",
    "capacitors_mod",
)
# By model type, the Verilog-A file without its ending.
_VERILOG_A_FILES = {
    "psp103va": "psp103/psp103",
    "r3_cmc": "r3_cmc/r3_cmc",
    "pspnqs103va": "psp103/psp103_nqs",
    "mosvar": "mosvar/mosvar",
}
# By model type, the word without which a cell does not need that module.
_MODULE_CUES = {"pspnqs103va": "rfmode", "mosvar": "sg13_hv_svaricap"}
# By subcircuit, the emitter's area in µm²: `nx` fingers, each `el` long where that can be chosen.
_EMITTER_AREAS = {"npn13g2": "0.07*0.9*nx", "npn13g2l": "0.07*el*nx", "npn13g2v": "0.12*el*nx"}
# A last argument without its comma: the ` num_sigmas` of `gauss(1, 0.02 num_sigmas)`.
_MISSING_COMMA = re.compile(r"(?<=\d) num_sigmas")


def tap_ohms(area_m2: float, perimeter_m: float) -> float:
    """The resistance of one of the `TAPS`, whose bottom and edge conduct in parallel."""
    return 1 / (area_m2 / _TAP_OHM_M2 + perimeter_m / _TAP_OHM_M)


def _find_module(folder: Path, model_type: str) -> VerilogAModule:
    """The Verilog-A module for a model type, in or around the `folder` of the models.

    A module that the PDK's own script has compiled is preferred to the PDK's source.
    """
    stem = _VERILOG_A_FILES[model_type]
    ngspice_folder = folder.resolve().parent
    candidates = (
        folder / f"va/{stem}.va",  # Where `install_pdk` puts it.
        ngspice_folder / f"osdi/{Path(stem).name}.osdi",
        ngspice_folder / f"va/{stem}.va",
    )
    pdk_source = ngspice_folder.parent / f"verilog-a/{stem}.va"
    path = next((path for path in candidates if path.is_file()), pdk_source)
    return VerilogAModule(path, model_type, trigger_word=_MODULE_CUES.get(model_type, ""))


def _with_missing_commas(card: Card) -> Card:
    """A statement of the library, with the comma that some die-to-die draws lack before their
    last argument. ngspice forgives that, but we have to split the arguments."""
    if card.keyword != ".param" or not card.file.endswith("_stat.lib"):
        return card
    return card.with_text(_MISSING_COMMA.sub(", num_sigmas", card.text))


def _model_files(folder: Path, *, mos: str, others: str, diodes: str) -> tuple[ModelFile, ...]:
    """The files of one corner, as far as they exist.

    The keywords are the foundry's names for the corners of the MOS transistors; of the resistors,
    capacitors and bipolars; and of the diodes.
    """
    section_by_file = {
        "cornerMOSlv": f"mos_{mos}",
        "cornerMOShv": f"mos_{mos}",
        "sg13g2_moslv_mismatch": None,
        "sg13g2_moshv_mismatch": None,
        "cornerRES": f"res_{others}",
        "cornerCAP": f"cap_{others}",
        "cornerHBT": f"hbt_{others}",
        "cornerDIO": f"dio_{diodes}",
    }
    files = [
        ModelFile(folder / f"{name}.lib", section) for name, section in section_by_file.items()
    ]
    return tuple(file for file in files if file.path.is_file())


def sg13g2_process(folder: Path, origin: str) -> Process:
    """The SG13G2 process, from the folder that holds cornerMOSlv.lib.

    `origin` says where the folder came from, for the description.
    """
    return Process(
        name="sg13g2",
        models=f"IHP SG13G2 PSP 103 models, {origin}",
        vdd=1.2,
        corners={
            "tt": _model_files(folder, mos="tt", others="typ", diodes="tt"),
            "ff": _model_files(folder, mos="ff", others="bcs", diodes="ff"),
            "ss": _model_files(folder, mos="ss", others="wcs", diodes="ss"),
            "fs": _model_files(folder, mos="fs", others="typ", diodes="tt"),
            "sf": _model_files(folder, mos="sf", others="typ", diodes="tt"),
        },
        devices={
            "nmos": DeviceType("sg13_lv_nmos", min_w=0.15e-6, min_l=0.13e-6),
            "pmos": DeviceType("sg13_lv_pmos", min_w=0.15e-6, min_l=0.13e-6),
            "npn": DeviceType("npn13g2", area_um2=0.063),
            "res": DeviceType("rhigh"),
            "cap": DeviceType("cap_cmim"),
        },
        trusted=True,
        own_statistics=True,
        instead={f"{name}.lib": f"{name}_mismatch.lib" for name in _FILES_WITH_MISMATCH_TWIN},
        mend=_with_missing_commas,
        emitters=_EMITTER_AREAS,
        modules=tuple(_find_module(folder, model_type) for model_type in _VERILOG_A_FILES),
        die=_model_files(folder, mos="tt_stat", others="typ_stat", diodes="tt_stat"),
    )
