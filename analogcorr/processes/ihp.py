"""IHP SG13G2: how its model files are loaded."""

import re
from pathlib import Path

from analogcorr.processes.process import CORNERS, DeviceType, Module, Process, Source
from analogcorr.spice.statements import Card

# The foundry has its devices twice, with mismatch and without. Its die-to-die sections take those
# without, and we want both kinds of spread at once.
_MISMATCHED = (
    "sg13g2_moslv_mod",
    "sg13g2_moshv_mod",
    "sg13g2_hbt_mod",
    "sg13g2_svaricaphv_mod",
    "resistors_mod",
    "capacitors_mod",
)
# By model type: the Verilog-A file, and the word without which a cell does not need it.
_MODULES = {
    "psp103va": ("psp103/psp103", ""),
    "r3_cmc": ("r3_cmc/r3_cmc", ""),
    "pspnqs103va": ("psp103/psp103_nqs", "rfmode"),
    "mosvar": ("mosvar/mosvar", "sg13_hv_svaricap"),
}
_EMITTERS = {"npn13g2": "0.07*0.9*nx", "npn13g2l": "0.07*el*nx", "npn13g2v": "0.12*el*nx"}

# The contacts to the substrate and to a well.
TAPS = ("ptap1", "ntap1")


def tap_ohms(area_m2: float, perimeter_m: float) -> float:
    """The resistance of one of the `TAPS`, whose bottom and edge conduct in parallel."""
    return 1 / (area_m2 / 9.8e-10 + perimeter_m / 9.8e-4)


def _module(folder: Path, model_type: str) -> Module:
    """The one that the PDK's own script has compiled, or else its source."""
    name, cue = _MODULES[model_type]
    above = folder.resolve().parent
    places = (
        folder / f"va/{name}.va",
        above / f"osdi/{Path(name).name}.osdi",
        above / f"va/{name}.va",
    )
    source = above.parent / f"verilog-a/{name}.va"
    return Module(next((path for path in places if path.is_file()), source), model_type, cue)


def _with_commas(card: Card) -> Card:
    """Some die-to-die draws lack the comma before their last argument, which ngspice forgives."""
    if card.keyword != ".param" or not card.file.endswith("_stat.lib"):
        return card
    return card.saying(re.sub(r"(?<=\d) num_sigmas", ", num_sigmas", card.text))


def sg13g2(folder: Path, origin: str) -> Process:
    """From the folder that holds cornerMOSlv.lib."""

    def sections(mos: str, others: str, diodes: str) -> tuple[Source, ...]:
        wanted = {
            "cornerMOSlv": f"mos_{mos}",
            "cornerMOShv": f"mos_{mos}",
            "sg13g2_moslv_mismatch": None,
            "sg13g2_moshv_mismatch": None,
            **{f"corner{kind}": f"{kind.lower()}_{others}" for kind in ("RES", "CAP", "HBT")},
            "cornerDIO": f"dio_{diodes}",
        }
        sources = (Source(folder / f"{name}.lib", section) for name, section in wanted.items())
        return tuple(source for source in sources if source.path.is_file())

    skewed = {"ss": ("wcs", "ss"), "ff": ("bcs", "ff")}
    return Process(
        name="sg13g2",
        models=f"IHP SG13G2 PSP 103 models, {origin}",
        vdd=1.2,
        corners={c: sections(c, *skewed.get(c, ("typ", "tt"))) for c in CORNERS},
        devices={
            "nmos": DeviceType("sg13_lv_nmos", min_w=0.15e-6, min_l=0.13e-6),
            "pmos": DeviceType("sg13_lv_pmos", min_w=0.15e-6, min_l=0.13e-6),
            "npn": DeviceType("npn13g2", area_um2=0.063),
            "res": DeviceType("rhigh"),
            "cap": DeviceType("cap_cmim"),
        },
        trusted=True,
        own_statistics=True,
        instead={f"{name}.lib": f"{name}_mismatch.lib" for name in _MISMATCHED},
        mend=_with_commas,
        emitters=_EMITTERS,
        modules=tuple(_module(folder, model_type) for model_type in _MODULES),
        die=sections("tt_stat", "typ_stat", "tt_stat"),
    )
