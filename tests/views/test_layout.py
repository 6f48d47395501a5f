"""A saved figure, whose ticks we draw, looks as it does when matplotlib draws them."""

import io

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from PIL import Image

from analogcorr.results.result import describe
from analogcorr.views import figure
from analogcorr.views.layout import lay_out


def pixels(file):
    with Image.open(file) as image:
        return np.asarray(image).astype(int)


def logarithmic(ax):
    """One axis has minor ticks with labels, and the other has many without."""
    ax.loglog([2, 7], [2e-3, 9e3], label="a legend that is wider than its axes" * 2)
    ax.set(title="Log", xlabel="x", ylabel="y")
    ax.legend()


def assert_as_by_matplotlib(panels):
    saved = io.BytesIO(figure.figure_content(panels, ["Title"], "png"))
    by_matplotlib = io.BytesIO()
    with figure.off_screen() as canvas:
        figure._draw_grid(canvas, panels, ["Title"])
        canvas.savefig(by_matplotlib, format="png")
    assert np.count_nonzero(np.abs(pixels(saved) - pixels(by_matplotlib)) > 8) == 0


@pytest.mark.parametrize("name", ["mismatch", "grid"])
def test_histograms_bars_and_heat_maps(results, name):
    assert_as_by_matplotlib(describe(results(name)).figure.panels)


def test_logarithmic_axes():
    assert_as_by_matplotlib([logarithmic])


def test_a_factor_of_the_ticks_is_shown_clear_of_the_other_labels():
    with figure.off_screen() as canvas:
        renderer = FigureCanvasAgg(canvas).get_renderer()
        ax = canvas.add_subplot(title="Title", xlabel="x", ylabel="y")
        ax.plot([0, 3e-7], [0, 4e-6])
        lay_out(canvas, [ax])
        texts = [text for text in ax.findobj(Text) if text.get_text()]
        boxes = {text.get_text(): text.get_window_extent(renderer) for text in texts}
    assert set(boxes) == {"Title", "x", "y", "1e−7", "1e−6"}
    for box in boxes.values():
        assert box.count_overlaps(list(boxes.values())) == 1
        assert canvas.bbox.count_contains(box.get_points()) == 2
