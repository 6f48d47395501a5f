"""A result's HTML for a notebook, as headless Chromium shows it."""

from dataclasses import replace

import pytest

import analogcorr as ac

NEIGHBOUR = (
    '<div id="mine" class="ac-box"><table><tr class="ac-chosen"><td>1</td></tr></table></div>'
)
STYLES = """all => all.map(element => {
    const style = getComputedStyle(element);
    return [...style].map(name => style.getPropertyValue(name)).join()
})"""


@pytest.fixture
def page(browser):
    opened = browser.new_page()
    yield opened
    opened.close()


@pytest.fixture(scope="module")
def sweep():
    with pytest.warns(ac.AnalogCorrWarning):
        return ac.sweep("ideal:mp", {"n": [4, 256]}, snr=20, r=[-0.5, 0, 0.5])


def test_it_has_the_verdict_the_table_and_the_warnings(page, sweep):
    page.set_content(sweep._repr_html_())
    assert page.locator(".ac-box.ac-bad").inner_text().startswith("Spec missed. 1 of 2 points")
    cells = page.locator("tbody tr").nth(1).locator("td").all_inner_texts()
    assert cells[:3] == ["256", f"{sweep.points[1].snr_db:.2f}", "met"]
    warning = f"Warning: {sweep.warnings[0]} [first-order-rough]"
    assert page.locator(".ac-warnings").inner_text() == warning
    assert page.inner_text("body").count("nominal SNR") == 2  # The headline, and the best point.


def test_a_users_text_stays_text(page, root, odd_name):
    study = ac.load(root / "tests/data/format1/study.json")
    attack = f"</style></div><script>document.title='ran'</script>{odd_name}"
    odd = replace(
        study,
        provenance=replace(study.provenance, target=f"{attack}\udce9"),
        entries=(replace(study.entries[0], name=attack),),
        warnings=(attack,),
    )
    page.set_content(odd._repr_html_())
    assert not page.locator("script, b, #own").count()
    assert page.locator("td").first.inner_text() == attack
    assert page.locator("strong").first.inner_text() == rf"Study of {attack}\xe9"
    assert attack in page.locator(".ac-warnings").inner_text()


def test_its_styles_stay_inside_and_take_the_themes_colour(page, sweep):
    dark = '<body style="background: #111; color: rgb(230, 230, 230)">'
    styles = []
    for result_html in ("", sweep._repr_html_()):
        page.set_content(f"<!DOCTYPE html>{dark}{NEIGHBOUR}{result_html}")
        styles.append(page.locator("#mine, #mine *").evaluate_all(STYLES))
    assert styles[0] == styles[1]
    colours = page.locator(".analogcorr-result *").evaluate_all(
        "all => all.map(element => getComputedStyle(element).color)"
    )
    assert set(colours) == {"rgb(230, 230, 230)"}
