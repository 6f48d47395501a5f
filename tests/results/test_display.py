"""A result as text, as HTML, and as panels on a user's axes."""

from dataclasses import replace

import matplotlib as mpl
import pytest
from IPython.lib.pretty import pretty
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import analogcorr as ac


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "words", ["analyze ideal:mp", "sweep ideal:mp -p gamma=1,1000 -n 4,256 --snr 20"]
)
def test_the_summary_is_what_the_command_prints(command, tmp_path, monkeypatch, words):
    printed = command(*words.split(), "--out", "result.json").stdout
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "20")
    summary = ac.load(tmp_path / "result.json").summary()
    assert "SNR" in summary
    assert f"{summary}\n" == printed
    assert repr(summary) == pretty(summary) == printed[:-1]


def test_every_kind_has_a_summary_and_html(any_result, capsys):
    assert any_result.summary().startswith(any_result.provenance.target)
    html = any_result._repr_html_()
    assert f"{type(any_result).__name__} of " in html
    assert all(f"[{code}]" in html for code in any_result.warning_codes)
    assert not capsys.readouterr().out


def test_every_panel_of_every_kind_draws_on_given_axes(all_results):
    drawn = set()
    for result in all_results:
        for name in result.panels:
            if (result.kind, name) not in drawn:
                drawn.add((result.kind, name))
                ax = Figure().add_subplot()
                assert result.plot(name, ax=ax) is ax
                assert ax.get_title()
                assert ax.has_data() or ax.texts
    assert len(drawn) > 60
    assert not pyplot.get_fignums()


def test_the_names_of_panels_stay(result_named):
    chips = ("snr", "curve", "residual", "response", "error", "sensitivity", "yield", "hdr", "area")
    assert result_named("chips").panels == chips
    assert result_named("grid").panels == ("snr", "heat_map")
    assert result_named("dd9e8ab/detection.json").panels == ("pd", "roc", "chip_pfa", "chip_pd")
    assert result_named("dd9e8ab/tolerance.json").panels == ()


def test_a_panel_leaves_the_rest_of_a_users_figure_alone(result_named):
    result = result_named("chips")
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(7, 3))
    figure.suptitle("mine")
    pyplot.sca(right)
    settings, position = dict(mpl.rcParams), right.get_position().bounds
    result.plot("response", ax=left)
    assert_array_equal(left.lines[0].get_data(), [result.nominal.r, result.nominal.g])
    assert dict(mpl.rcParams) == settings
    assert (right.has_data(), right.get_position().bounds) == (False, position)
    assert (figure.get_suptitle(), list(figure.get_size_inches())) == ("mine", [7, 3])
    assert (pyplot.gca(), pyplot.get_fignums()) == (right, [figure.number])


def test_axes_alone_get_the_main_panel_and_a_name_alone_a_small_figure(result_named):
    result = result_named("chips")
    assert result.plot(ax=Figure().add_subplot()).get_title() == "SNR of 50 chips"
    ax = result.plot("yield")
    assert ax.get_title("left") == "Yield by calibration"
    assert ax.figure.axes == [ax]
    assert pyplot.get_fignums() == [ax.figure.number]


def test_a_legend_fits_small_axes(result_named):
    figure = Figure(figsize=(3.3, 2.5))
    ax = result_named("chips").plot("error", ax=figure.add_subplot())
    figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().x1 < ax.get_window_extent().x1


def test_black_lines_turn_white_on_dark_axes(result_named):
    with mpl.style.context("dark_background"):
        ax = Figure().add_subplot()
        (own,) = ax.plot([0, 1], color="black")
        result_named("chips").plot("response", ax=ax)
    assert (own.get_color(), ax.lines[-1].get_color()) == ("black", "white")


def test_slips_in_plotting_are_explained(result_named):
    result, axes = result_named("chips"), Figure().subplots(1, 2)
    with pytest.raises(ac.InputError, match=r"did you mean 'yield'\? Choose from: snr, curve"):
        result.plot("yields")
    with pytest.raises(ac.InputError, match=r"plot\(ax=ax\)"):
        result.plot(axes[0])
    with pytest.raises(ac.InputError, match="one matplotlib Axes"):
        result.plot(ax=axes)
    with pytest.raises(ac.InputError, match="has no figure"):
        result_named("dd9e8ab/tolerance.json").plot(ax=axes[0])
    assert not pyplot.get_fignums()


def test_a_study_names_the_limit_that_alone_is_missed(result_named):
    study = result_named("study.json")
    entry = study.entries[0]
    checks = (replace(entry.checks[0], text="reworded", met=False, limit="area"),)
    ax = replace(study, entries=(replace(entry, checks=checks),)).plot("snr")
    assert ax.get_yticklabels()[0].get_text().endswith("(area missed)")
