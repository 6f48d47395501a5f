"""What is plotted is what the result holds."""

import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib as mpl
import nbformat
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from nbclient import NotebookClient
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import analogcorr as ac
from analogcorr.analyses.sweep.layout import is_logarithmic
from analogcorr.views import style
from analogcorr.views.wording import percentile_name


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


def panel(figure, title):
    (ax,) = (ax for ax in figure.axes if ax.get_title("left").startswith(title))
    assert ax.get_xlabel()
    return ax


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().strip().startswith(label))
    return np.array(found.get_data(), dtype=float)


def names(labels):
    return [label.get_text() for label in labels]


def test_analysis(results):
    result = results("analysis")
    figure, shown = result.plot(), np.abs(result.x) <= 8.0001
    x, h = line(panel(figure, "Transfer"), "nominal")
    assert_array_equal([x, h], [result.x[shown], result.h[shown]])
    assert_allclose(line(panel(figure, "Transfer"), "fit")[1], result.fit(x))
    residual = line(panel(figure, "Residual"), "nominal")[1]
    assert np.abs(residual).max() == pytest.approx(result.fit.max_error)
    assert_array_equal(line(panel(figure, "Mean"), "nominal"), [result.r, result.g])
    assert_allclose(line(panel(figure, "Mean"), "ideal")[1], result.fit.gain * result.ideal_g)
    errors = panel(figure, "Error")
    assert -20 * np.log10(line(errors, "nominal")[1].mean()) == pytest.approx(result.snr_db)
    r, bound = line(errors, "Cramér")
    assert_allclose(bound, (1 - r**2) / np.sqrt(256 * (1 + r**2)))


def test_mismatch(results):
    result = results("mismatch")
    figure = result.plot()
    chips = panel(figure, "SNR of 200 chips")
    assert names(chips.get_yticklabels()) == list(result.snr_db)
    for patch, (level, snr_db) in zip(chips.patches, result.snr_db.items(), strict=True):
        tops, edges, floor = patch.get_data()
        counts = np.histogram(snr_db, edges)[0]
        assert counts.sum() == 200
        assert_allclose((tops - floor) / (tops - floor).max(), counts / counts.max(), atol=0.03)
        assert_array_equal(tops > floor, counts > 0)
        assert mpl.colors.same_color(patch.get_facecolor(), style.LEVEL_COLORS[level])
    assert_array_equal(line(chips, "spec")[0], 23)
    tails = [np.percentile(snr_db, 1) for snr_db in result.snr_db.values()]
    assert_allclose(line(chips, "1st percentile")[0], tails)
    shares = panel(figure, "Sensitivity")
    drawn = zip(
        names(shares.get_yticklabels()), (b.get_width() for b in shares.patches), strict=True
    )
    assert list(drawn) == sorted(result.sensitivity.items(), key=lambda pair: -pair[1])
    band = panel(figure, "Error").collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == set(result.error_band["design"][[0, 2]].flat)


def test_chip_cost_and_verification(results):
    chip, cost, array = map(results, ("chip", "cost", "verification"))
    errors = panel(chip.plot(), "Error of chip 3")
    for level, snr_db in chip.snr_db.items():
        assert -20 * np.log10(line(errors, level)[1].mean()) == pytest.approx(snr_db)

    step, noise = cost.plot().axes
    time, error = step.lines[0].get_data()
    outside = np.flatnonzero(np.abs(error) > cost.settling_tolerance)[-1]
    assert time[outside] <= line(step, "settled")[0, 0] == cost.settling_s <= time[outside + 1]
    assert_allclose(noise.lines[0].get_ydata() ** 2, cost.noise_density)

    miss = line(panel(array.plot(), "Disagreement"), "S₊ − S₋")[1]
    assert np.abs(miss).max() == pytest.approx(array.max_error)


def test_a_sweep_has_a_sorted_line_for_each_corner(results):
    result = results("corners")
    ax = panel(result.plot(), "Nominal SNR")
    assert ax.get_xlabel() == "temp (°C)"
    for corner in ("tt", "ss"):
        wanted = result.to_xarray().snr_db.sel(corner=corner).sortby("temp")
        assert_array_equal(line(ax, corner), [wanted.temp, wanted])


def test_a_heat_map_marks_failed_and_missed_points(results):
    result = results("grid")
    curves, tiles = result.plot().axes[:2]
    wanted = result.to_xarray().snr_db.sortby("gamma").transpose("n", "gamma").values
    assert_array_equal(tiles.collections[0].get_array().filled(np.nan), wanted)
    assert_array_equal(line(tiles, "failed"), [[2, 2], [0, 1]])
    assert_array_equal(line(tiles, "misses").round()[::-1], np.nonzero(wanted < 20))
    assert_array_equal(line(curves, "failed")[0], [1000])
    assert curves.get_xlim()[1] > 1000


def test_a_log_sweep_with_chips(results):
    result = results("areas")
    figure, data = result.plot(), result.to_xarray()
    assert panel(figure, "SNR").get_xscale() == "log"
    alone = ac.mismatch(ac.cell("mp", area_out=10), chips=50).snr_db["gain"]
    assert line(panel(figure, "10th"), "gain")[1, -1] == pytest.approx(np.percentile(alone, 10))
    assert_array_equal(panel(figure, "Yield").lines[0].get_ydata(), data.yield_estimate)
    assert_array_equal(line(panel(figure, "Yield"), "spec")[1], 0.9)


def test_categories_and_further_axes():
    readouts = ["joint", "difference"]
    single = ac.sweep("ideal:mp", {"readout": readouts, "gamma": [1]})
    ax = panel(single.plot(), "SNR")
    assert names(ax.get_xticklabels()) == readouts
    assert_array_equal(line(ax, "nominal")[1], [point.snr_db for point in single.points])

    result = ac.sweep("ideal:mp", {"readout": readouts, "n": [256, 64], "gamma": [0.5, 1, 1.5]})
    wanted = result.to_xarray().snr_db.sel(readout="difference", n=64)
    ax = next(ax for ax in result.plot().axes if ax.get_title("left").endswith("difference"))
    assert_array_equal(line(ax, "n = 64")[1], wanted)


@given(st.floats(1e-12, 1e3), st.floats(1.5, 1e4), st.integers(3, 40))
def test_log_ranges_are_told_from_linear_ones(start, ratio, count):
    assert is_logarithmic(np.geomspace(start, start * ratio, count))
    assert not is_logarithmic(np.linspace(start, start * ratio, count))


def test_sizing_and_study(results):
    sizing, study = results("sizing"), results("study")
    figure = sizing.plot()
    front = panel(figure, "SNR against area")
    assert_array_equal(line(front, "best").T, [(p.area_um2, p.snr_db) for p in sizing.front])
    assert_array_equal(line(front, "chosen").T, [(sizing.area_um2, sizing.snr_db)])
    areas = [bar.get_width() for bar in panel(figure, "Area").patches]
    assert sum(areas) == pytest.approx(sizing.area_um2)

    ax = panel(study.plot(), "SNR side")
    chips = study.entries[0].mismatch.snr_db["design"]
    assert_allclose(line(ax, "10th")[0], [np.percentile(chips, 10), np.nan])
    assert names(ax.get_yticklabels())[1] == "flat\n(failed)"


def test_the_far_tail_passes_through_its_rate(results):
    result = results("tail")
    scores, shares = line(panel(result.plot(), "Failure rate"), "far tail")
    at_spec = np.exp(np.interp(24, scores, np.log(shares)))
    assert at_spec == pytest.approx(result.far_tail.rate.estimate, rel=0.05)


def test_a_sweep_draws_accuracy_against_cost(results):
    result = results("areas")
    ax = panel(result.plot(), "Accuracy against area")
    (chosen,) = (point for point in result.points if point.parameters == result.best)
    assert line(ax, "best")[0] == chosen.metrics["area_um2"]
    assert line(ax, "best")[1] == chosen.chips["design"]["tail"] > 22


def test_failed_chips_and_long_lists_of_odd_names(results, odd_name, tmp_path):
    result = results("mismatch")
    lost = {level: np.full(200, np.nan) for level in result.snr_db}
    odd = replace(
        result,
        provenance=replace(result.provenance, target=odd_name + "\x01\n" + "w" * 500),
        snr_db=lost,
        error_band={level: band * np.nan for level, band in result.error_band.items()},
        band_h=result.band_h * np.nan,
        sensitivity={f"$x^{{$<{k}>" + "'" * k: 1 / 40 for k in range(40)},
    )
    odd.save(tmp_path / "odd.svg")
    texts = [
        "".join(t.itertext())
        for t in ElementTree.parse(tmp_path / "odd.svg").iterfind(".//{*}text")
    ]
    assert {"(200 failed)", "$x^{$<1>'", "27 others", "67.5%"} <= set(texts)
    assert any(text.startswith(odd_name) for text in texts)


def test_identical_chips_on_a_single_r():
    result = ac.mismatch("lse", process=ac.process(avt=0, abeta=0), chips=5, r=[0.5])
    figure = result.plot()
    figure.draw_without_rendering()
    assert np.ptp(panel(figure, "SNR of 5").get_xlim()) == pytest.approx(0.5)
    assert panel(figure, "Error").lines[0].get_marker() == "o"


def test_saving_leaves_no_figure_and_ignores_the_users_settings(results, tmp_path):
    with mpl.rc_context({"savefig.dpi": 10, "figure.facecolor": "black", "text.usetex": True}):
        before = dict(mpl.rcParams)
        for suffix in ("png", "SVG", "pdf"):
            results("verification").save(tmp_path / f"plot.{suffix}")
        assert not pyplot.get_fignums()
        results("verification").plot()
        assert dict(mpl.rcParams) == before
    with Image.open(tmp_path / "plot.png") as image:
        assert image.width > 1000
        assert image.getpixel((0, 0)) == (255, 255, 255, 255)
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")
    assert ElementTree.parse(tmp_path / "plot.SVG").getroot().tag.endswith("svg")
    assert len(list(tmp_path.iterdir())) == 3


def test_a_script_shows_its_plot(tmp_path, monkeypatch):
    (tmp_path / "screen.py").write_text(
        "from matplotlib.backend_bases import FigureCanvasBase, FigureManagerBase\n"
        "class Window(FigureManagerBase):\n"
        "    def show(self): print('window', len(self.canvas.figure.axes))\n"
        "class FigureCanvas(FigureCanvasBase): manager_class = Window\n"
    )
    monkeypatch.setenv("MPLBACKEND", "module://screen")
    script = (
        "import analogcorr as ac, matplotlib.pyplot as p; ac.analyze('ideal:mp').plot(); p.show()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "window 4\n", done.stderr


@pytest.mark.slow
def test_a_notebook_shows_each_plot_once(results, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    results("verification").save(tmp_path / "result.json")
    pictures = {
        "import analogcorr as ac; result = ac.load('result.json'); result.plot()": 1,
        "result.plot(); print('not the last expression')": 1,
        "result.save('plot.svg')": 0,
        "from matplotlib import pyplot; pyplot.plot([1, 2]);": 1,
    }
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, pictures)))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [sum("image/png" in out.get("data", ()) for out in c.outputs) for c in notebook.cells]
    assert shown == list(pictures.values())


@pytest.mark.slow
def test_the_overview_is_drawn_again_within_its_size(root, tmp_path):
    subprocess.run([sys.executable, root / "docs/images/make.py", tmp_path], check=True)
    kept = {path.name for path in (root / "docs/images").iterdir()}
    assert {path.name for path in tmp_path.iterdir()} <= kept
    with Image.open(tmp_path / "overview.png") as image:
        assert image.width == 1400
    assert (tmp_path / "overview.png").stat().st_size < 150_000


def test_points_out_of_range_are_ringed_and_the_shape_is_named():
    with pytest.warns(ac.AnalogCorrWarning, match="out of weak inversion"):
        result = ac.sweep("lse", {"i_tail": ["100n", "10u"], "temp": [0, 27]})
    figure = result.plot()
    curves, tiles = figure.axes[:2]
    beyond = [(1e-5, point.snr_db) for point in result.points[2:]]
    assert_allclose(line(curves, "out of range").T, beyond)
    assert_array_equal(line(tiles, "out of range").round(), [[1, 1], [0, 1]])
    assert panel(figure, "Fitted").get_ylabel() == "fitted a (lse shape)"


@pytest.mark.parametrize(
    ("share", "name"),
    [(0.99, "1st"), (0.98, "2nd"), (0.89, "11th"), (0.77, "23rd"), (0.9, "10th"), (0.999, "0.1th")],
)
def test_percentiles_are_named(share, name):
    assert percentile_name(share) == f"{name} percentile"
