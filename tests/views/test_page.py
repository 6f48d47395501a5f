"""The report, as headless Chromium shows it."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import analogcorr as ac
from analogcorr.analyses.cost.tables import LEFT_OUT
from analogcorr.engine.engine import Failure
from analogcorr.results.report import report
from analogcorr.results.result import describe, write_report

# Text that a picture's own edge cuts off.
CLIPPED = """() => [...document.querySelectorAll("svg text")].filter(text => {
    const inner = text.getBoundingClientRect(), outer = text.closest("svg").getBoundingClientRect();
    return inner.left < outer.left - 3 || inner.right > outer.right + 3
}).map(text => text.textContent)"""


@pytest.fixture
def show(browser, tmp_path):
    """Write a report and open it, checking what must hold for every page."""
    page, requests, errors = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)

    def run(result, *context):
        file = tmp_path / "report.html"
        write_report(file, result, *context)
        page.goto(file.as_uri())
        assert not pyplot.get_fignums()
        assert not page.locator("script, iframe, object, [src], a:not([href^='#'])").count()
        assert page.locator("h2").first.inner_text() == "Verdict"
        for width in (360, 1200):
            page.set_viewport_size({"width": width, "height": 700})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.locator(".banner").bounding_box()["y"] < 300
            sizes = page.locator("figure > svg").evaluate_all(
                "all => all.map(svg => [svg.clientWidth, svg.clientHeight, svg.getBBox().width])"
            )
            assert np.min(sizes) > 150
        assert not page.evaluate(CLIPPED)
        assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
        assert not errors
        return page

    yield run
    page.close()


def section(page, title):
    return page.locator(f"section:has(> :is(h2, h3):text-is('{title}'))")


def verdict_section(*results):
    return report([describe(result) for result in results])[0]


def rows(place):
    cells = place.locator("tbody tr").evaluate_all(
        "all => all.map(row => [...row.cells].map(cell => cell.textContent.replace('−', '-')))"
    )
    return {first: rest for first, *rest in cells}


def test_a_review_page(show, results, command, tmp_path):
    result, corners, cost = map(results, ("mismatch", "corners", "cost"))
    page = show(result, corners, cost)
    assert page.locator("h2").all_inner_texts() == [
        "Verdict",
        "Schematic and parameters",
        "Transfer curve h(x)",
        "Response g(R), and error against the bound",
        "SNR budget",
        "Yield and worst chips",
        "Sensitivity",
        "Corners",
        "Cost",
        "Warnings and failed runs",
        "Provenance",
    ]
    snr_db = result.snr_db["design"]
    banner = page.locator(".banner.bad").inner_text()
    assert banner.startswith("Spec missed")
    assert f"{np.mean(snr_db >= 23):.2%} of chips reach 23 dB" in banner
    assert rows(section(page, "Schematic and parameters"))["i_unit"][0] == "10 nA"
    budget = rows(section(page, "SNR budget"))
    assert budget["Noise"][0] == "not simulated"
    assert budget["Result"][1:] == [f"{np.percentile(snr_db, 1):.2f}", "without noise"]
    assert section(page, "Corners").locator("tbody tr").count() == 6
    assert LEFT_OUT in section(page, "Cost").inner_text()
    commands = section(page, "Provenance").locator("pre").inner_text().splitlines()
    assert commands == [each.provenance.command for each in (result, corners, cost)]

    replay = shlex.split(section(page, "Yield and worst chips").locator("pre").inner_text())
    assert command(*replay[1:], "--out", "chip.json").returncode == 0
    worst = ac.load(tmp_path / "chip.json")
    assert worst.snr_db["design"] == pytest.approx(snr_db.min(), abs=0.03)

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 1000})
    cut = "all => all.filter(each => each.getBoundingClientRect().right > 681).length"
    assert not page.locator("table, svg, pre").evaluate_all(cut)


def test_without_a_spec_the_headline_leads_and_the_budget_adds_up(show, results):
    result = results("analysis")
    page = show(result)
    assert page.locator(".banner.plain").inner_text().startswith(f"SNR {result.snr_db:.2f} dB")
    budget = rows(section(page, "SNR budget"))
    assert budget["Mismatch"][0] == "not simulated"
    assert budget["Drift"][0] == f"{result.budget_db['drift']:+.2f}"
    assert budget["Noise"][1] == budget["Result"][1] == f"{result.snr_db:.2f}"


def test_a_users_cell_gets_a_table_and_its_names_stay_text(show, results, odd_name):
    page = show(results("own"))
    assert page.title() == f"{odd_name}: mismatch report"
    assert page.locator("h1").inner_text() == odd_name
    target = section(page, "Target and parameters")
    assert "</title><script>" in target.inner_text()
    assert not target.locator("svg").count()
    assert rows(target)["x<i>tail"][:3] == ["nmos", "3.333", "3"]
    assert "x<i>tail" in page.locator("svg text").all_text_contents()
    assert not page.locator("b, i, #own").count()


def test_a_study_starts_with_every_verdict_and_a_comparison(show, results, odd_name):
    study = results("study")
    page, name = show(study), f"_{odd_name}"
    assert page.locator("h2").all_inner_texts()[:4] == ["Verdict", "Side by side", name, "flat"]
    assert page.locator(".banner.bad").inner_text().startswith("Incomplete")
    verdicts = rows(section(page, "Verdict"))
    assert (verdicts[name][0], verdicts["flat"][0]) == ("met", "failed")
    chips = study[name].mismatch
    figures = chips.nominal.ideal_snr_db, chips.nominal.snr_db, np.median(chips.snr_db["design"])
    assert rows(section(page, "Side by side"))[name][:3] == [f"{value:.2f}" for value in figures]
    assert "cannot be inverted" in rows(section(page, "Warnings and failed runs"))["flat"][0]
    assert not page.locator("b, #own").count()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "banner", "title"),
    [
        ("chip", "Chip 3", "Chip 3"),
        ("cost", "J for a correlation", "Cost"),
        ("verification", "departs from", "The whole array"),
        ("grid", "2 of 6 points reach 20 dB", "Sweep"),
        ("sizing", "Spec met", "Sizing"),
        ("sampling", "sampled SNR", "Sampling"),
        ("calibration", "degree 5 through 39 points", "Calibration"),
        ("estimate", "from 500 pairs", "Estimate"),
        ("decomposition", "3 terms", "Decomposition"),
    ],
)
def test_every_other_kind_has_a_page(show, results, name, banner, title):
    page = show(results(name))
    assert banner.lower() in page.locator(".banner").inner_text().lower()
    assert section(page, title).locator("svg").count()


def test_a_failed_run_is_never_shown_as_a_pass(results):
    result = results("mismatch")
    met = replace(result, verdict=replace(result.verdict, required=0.5))
    assert verdict_section(met).blocks[0].good
    failed = replace(met, failures=(Failure("cell 7", "no convergence", None),))
    banner, *rest = verdict_section(failed).blocks
    assert (banner.text, banner.good) == ("Incomplete: some runs failed", False)
    assert "1 failed run" in rest[-1]


def test_the_verdict_says_when_a_corner_is_below_the_spec(results):
    result, corners = results("mismatch"), results("corners")
    lowest = min(point.snr_db for point in corners.points)
    for margin in (-0.01, 0.01):
        asked = replace(result, verdict=replace(result.verdict, snr_db=lowest + margin))
        line = verdict_section(asked, corners).blocks[-1]
        assert f"{lowest:.2f} dB" in line
        assert ("below the spec" in line) == (margin > 0)


def test_a_yield_that_is_not_shown_is_neither_green_nor_red(show):
    result = ac.mismatch("lse", chips=100, lanes=1, exact=True, snr=5, yield_=0.99)
    page = show(result)
    banner = page.locator(".banner.open").inner_text()
    assert banner.startswith("Spec not shown")
    assert "about 370 chips" in banner


def test_a_page_tells_of_the_far_tail(show, results):
    result = results("tail")
    text = section(show(result), "Yield and worst chips").inner_text()
    assert f"for a single chip is within {result.chip_error_db['design']:.2g} dB" in text
    assert f"the failure rate is {result.far_tail.rate}" in text
    assert "--snr 24 --chip likeliest" in text


def test_a_sweeps_table_marks_what_is_open_or_out_of_range(show):
    with pytest.warns(ac.AnalogCorrWarning, match="out of weak inversion"):
        options = {"chips": 10, "lanes": 16, "exact": True, "snr": 24, "yield_": 0.9}
        result = ac.sweep(ac.cell("lse", w="40u", l="4u"), {"i_tail": ["100n", "10u"]}, **options)
    table = rows(section(show(result), "Sweep"))
    assert table["100 nA"][-2:] == ["not shown", ""]
    assert table["10 µA"][-2:] == ["missed", "out of range"]
