"""Pictures that workers draw, and a report's parts that are computed beside them."""

import os

import pytest

import analogcorr as ac
from analogcorr.engine import task_pool
from analogcorr.engine.engine import Engine
from analogcorr.engine.task_messages import pack
from analogcorr.frontend.report_extras import ReportPart, compute_parts, parts_for_cell
from analogcorr.results.result import describe
from analogcorr.views.pictures import FigureFile, Pictures, file_content

pytestmark = pytest.mark.all_cores


def test_a_worker_draws_the_same_file(results):
    panels, title = describe(results("sampling")).figure
    figure = FigureFile(tuple(panels), tuple(title), "svg")
    with task_pool.borrow_worker():
        pass
    with Engine(2) as engine:
        pictures = Pictures(engine)
        pictures.start(file_content, figure)
        assert pictures.get(file_content, figure) == file_content(figure)


@pytest.mark.parametrize("name", ["analysis", "mismatch", "cost", "corners", "grid", "areas"])
def test_every_panel_can_go_to_a_worker(results, name):
    panels = describe(results(name)).view.all_panels()
    assert [name for name, panel in panels.items() if pack(panel) is None] == []


def test_what_cannot_go_to_a_worker_is_drawn_here_once():
    drawn = []

    def draw(subject):
        drawn.append(subject)
        return subject, os.getpid()

    with Engine(2) as engine:
        pictures = Pictures(engine)
        for subject in "aba":
            pictures.start(draw, subject)
        assert [pictures.get(draw, name) for name in "abc"] == [(s, os.getpid()) for s in "abc"]
    assert sorted(drawn) == ["a", "b", "c"]


def test_the_parts_of_a_report_are_what_their_own_functions_give(results):
    options = {"snr": "22", "n": "512"}
    parts = parts_for_cell("lse", options, results("analysis"))
    tolerance, corners, cost = compute_parts(parts, options, lambda result: result.to_dict())
    assert tolerance == ac.tolerance("lse", snr=22, n=512).to_dict()
    conditions = {"corner": "all", "temp": [-40, 27, 125]}
    assert corners == ac.sweep("lse", conditions, n=512).to_dict()
    assert cost == ac.cost("lse", n=512).to_dict()


def test_a_part_that_fails_is_left_out_with_a_warning():
    parts = [
        ReportPart("costs", lambda _: ac.cost("ideal:mp")),
        ReportPart("analysis", lambda _: ac.analyze("ideal:mp")),
    ]
    with pytest.warns(ac.warning_class("report-incomplete"), match="the report has no costs"):
        assert compute_parts(parts, {}, lambda result: result.kind) == ["analysis"]


@pytest.mark.slow
def test_the_files_do_not_depend_on_the_jobs(command, tmp_path):
    for jobs in (1, 2):
        outputs = ["--out", f"{jobs}.png", "--out", f"{jobs}.html"]
        done = command("analyze", "lse", "--jobs", jobs, "--no-cache", *outputs)
        assert done.returncode == 0, done.stderr
    assert (tmp_path / "1.png").read_bytes() == (tmp_path / "2.png").read_bytes()
    page = (tmp_path / "1.html").read_text()
    assert page.count("<svg") == page.count("<figure>") > 6
    assert page == (tmp_path / "2.html").read_text()
