"""Draw the charts of the manual's pages again, in a minute: python docs/images/charts.py."""

import io
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import analogcorr as ac

COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7")
DASHES = ("-", "--", "-.", ":")
STYLE = {
    "axes.grid": True,
    "axes.prop_cycle": plt.cycler(color=COLORS) + plt.cycler(linestyle=DASHES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "figure.constrained_layout.use": True,
    "grid.color": "#E4E4E4",
    "legend.edgecolor": "none",
    "lines.linewidth": 2,
}
CELLS = ("mp", "lse", "squarer")


def shapes() -> Figure:
    figure, (curves, means, errors) = plt.subplots(1, 3, figsize=(10, 3.4))
    for name in ("mp", "lse", "rectifier", "empirical"):
        found = ac.analyze(f"ideal:{name}")
        shown = np.abs(found.x) <= 3
        curves.plot(found.x[shown], found.h[shown] - found.curve(0.0))
        means.plot(found.r, found.g)
        errors.plot(found.r, found.error, label=f"{name}, {found.snr_db:.1f} dB")
    curves.set(title="The curve", xlabel="x (signal units)", ylabel="h(x) − h(0)")
    means.set(title="The mean reading", xlabel="R", ylabel="g(R)")
    errors.set(title="The error at N = 256", xlabel="R", ylabel="rms error of R", ylim=0)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def readouts() -> Figure:
    figure, grid = plt.subplots(3, 3, figsize=(10, 7.5), sharex=True, sharey=True)
    over = {"readout": ["difference", "ratio", "joint"], "temp": [27, 32, 37, 50, 65, 85]}
    trims = {"design": "no trim", "offset": "offset trim", "gain": "gain trim"}
    for cell, row in zip(CELLS, grid, strict=True):
        snr = ac.sweep(cell, over, chips=1000).to_xarray().snr_p5_db
        for (level, trim), ax in zip(trims.items(), row, strict=True):
            for readout in over["readout"]:
                ax.plot(snr.temp, snr.sel(level=level, readout=readout), label=readout)
            ax.set(title=f"{cell}, {trim}", ylim=(13, 29))
    figure.supxlabel("temperature (°C), after a calibration at 27 °C", size=11)
    figure.supylabel("SNR that 95% of chips reach (dB)", size=11)
    grid[0, 0].legend(loc="lower left")
    return figure


def input_level() -> Figure:
    figure, row = plt.subplots(1, 3, figsize=(10, 3.4), sharex=True, sharey=True)
    for cell, ax in zip(CELLS, row, strict=True):
        # Beyond 8, the squarer's g(R) cannot be inverted.
        levels = [v for v in (0.1, 0.3, 0.5, 1, 2, 4, 8, 16, 32) if cell != "squarer" or v <= 8]
        found = ac.sweep(cell, {"input_level": levels}, chips=200).to_xarray()
        for level, label in (("design", "no trim"), ("offset", "offset trim")):
            ax.semilogx(levels, found.snr_median_db.sel(level=level), label=label)
        warned = found.snr_median_db.sel(level="offset").where(found.out_of_range)
        ax.plot(levels, warned, "o", color="#D55E00", fillstyle="none", label="out of range")
        ax.set(title=cell, xlabel="input level (signal units)", ylim=(0, 27))
        ax.xaxis.set_major_formatter("{x:g}")
    row[0].set_ylabel("SNR of the median chip (dB)")
    row[0].legend(loc="lower right")
    return figure


def detection() -> Figure:
    return ac.detect("mp", input_snr=-15, chips=1000).plot()


def sampled_lane() -> Figure:
    figure, grid = plt.subplots(2, 2, figsize=(10, 7))
    path = Path(__file__).parents[2] / "examples/cells/switched_cap.cir"
    for row, track_ns in zip(grid, (3, 1), strict=True):
        found = ac.analyze(ac.cell(path, t_track=f"{track_ns}n"))
        for ax, panel, name in zip(
            row, ("held_nodes", "node_waveforms"), ("Held gates", "Shared nodes"), strict=True
        ):
            ax.set_prop_cycle(color=COLORS)
            found.plot(panel, ax=ax).set_title(f"{name}, {track_ns} ns of tracking")
    return figure


if __name__ == "__main__":
    # The charts run into the cells' limits on purpose.
    warnings.simplefilter("ignore", ac.AnalogCorrWarning)
    for draw in (shapes, readouts, input_level, detection, sampled_lane):
        picture = io.BytesIO()
        with plt.rc_context(STYLE):
            draw().savefig(picture, format="png", dpi=125)
        path = Path(__file__).with_name(f"{draw.__name__.replace('_', '-')}.png")
        Image.open(picture).convert("RGB").quantize(128).save(path, optimize=True)
