"""Draw the images of the manual again: python docs/images/make.py [FOLDER]."""

import io
import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from PIL import Image

import analogcorr as ac
from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.common.files import atomic_replacement, write_text
from analogcorr.views import axes
from analogcorr.views.figure import off_screen
from analogcorr.views.schematics import DRAWINGS, schematic
from analogcorr.views.style import BLUE, ORANGE, ROLES

COLORS = {"mp": BLUE, "lse": ORANGE}
TRIMS = {"design": "untrimmed", "offset": "offset trimmed"}
CHIPS = 1000


def curves(ax: Axes, found: dict[str, Mismatch]) -> None:
    for name, chips in found.items():
        cell = chips.nominal
        shown, rest = np.abs(cell.x) <= 3, float(cell.curve(0.0))
        label = f"{name.upper()}, ngspice"
        ax.plot(cell.x[shown], cell.h[shown] - rest, color=COLORS[name], linewidth=3, label=label)
        ax.plot(cell.x[shown], cell.fitted_h[shown] - rest, **ROLES["ideal"])
    handles = [*ax.get_legend_handles_labels()[0], Line2D([], [], **ROLES["ideal"])]
    handles[-1].set_label("theory, fitted")
    ax.legend(handles=handles, loc="upper center")
    ax.set(title="Transistor-level cells", xlabel=axes.X_LABEL)
    ax.set_ylabel("h(x) − h(0) (signal units)")


def errors(ax: Axes, found: dict[str, Mismatch]) -> None:
    for name, chips in found.items():
        cell = chips.nominal
        label = f"{name.upper()}, {cell.snr_db:.1f} dB"
        ax.plot(cell.r, cell.error, color=COLORS[name], linewidth=3, label=label)
    for chips, label in zip(found.values(), ("theory", None), strict=True):
        ax.plot(cell.r, chips.nominal.ideal_sigma, label=label, **ROLES["ideal"])
    ax.plot(cell.r, cell.crb_sigma, label=f"Cramér–Rao, {cell.crb_snr_db:.1f} dB", **ROLES["bound"])
    ax.set(title=f"Error with N = {cell.provenance.settings['n']}", ylabel=axes.ERROR_LABEL)
    ax.set_ylim(bottom=0)
    axes.label_r_axis(ax)
    ax.legend(loc="lower center")


def histograms(ax: Axes, found: dict[str, Mismatch]) -> None:
    rows = [
        (
            f"{name.upper()}, {chips.nominal.area_um2:.0f} µm²\n{trim}",
            chips.snr_db[level],
            COLORS[name],
        )
        for name, chips in found.items()
        for level, trim in TRIMS.items()
    ]
    limits = axes.snr_limits(np.concatenate([snr for _, snr, _ in rows]))
    axes.draw_histogram_rows(ax, rows, np.linspace(*limits, 61))
    for row, (_, snr, _) in enumerate(rows):
        ax.text(limits[0] + 0.15, 0.3 - row, f"95% reach {np.percentile(snr, 5):.1f} dB")
    ax.set_title(f"{CHIPS:,} mismatched chips")


def overview(path: Path) -> None:
    found = {name: ac.mismatch(name, chips=CHIPS) for name in COLORS}
    picture = io.BytesIO()
    with off_screen() as canvas:
        canvas.set_size_inches(11.2, 3.7)
        for ax, draw in zip(canvas.subplots(1, 3), (curves, errors, histograms), strict=True):
            draw(ax, found)
        canvas.get_layout_engine().set(wspace=0.05, w_pad=0.1, h_pad=0.1)
        canvas.savefig(picture, format="png", dpi=125)
    with atomic_replacement(path) as temporary:
        Image.open(picture).convert("RGB").save(temporary, optimize=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for cell_name in DRAWINGS:
        write_text(folder / f"{cell_name}.svg", schematic(cell_name))
    overview(folder / "overview.png")
