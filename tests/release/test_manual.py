"""The manual's examples and the notebooks run, what it shows is true, and its links lead on."""

import re
import runpy
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import griffe
import nbclient
import nbformat
import pytest
import yaml

import analogcorr as ac

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# Fewer samples, points and parameters to vary draw the same pictures more roughly.
SHORTENINGS = {
    "paper": {
        "np.arange(2, 9)": "np.arange(2, 9, 3)",
        "np.clip(2**18 // n, 10, 1000)": "10",
        "np.linspace(-0.875, 0.875, 8)": "np.linspace(-0.875, 0.875, 3)",
        "trials=1000": "trials=100",
        '"trials": 2000': '"trials": 100',
    },
    "silicon": {
        "np.arange(2, 9)": "np.arange(2, 9, 3)",
        '"trials": 1000': '"trials": 100',
        "[-20, 0, 17, 27, 37, 55, 85]": "[-20, 27, 85]",
    },
    "walkthrough": {"yield_=0.95,": 'yield_=0.95, vary={"area_out": "1..30", "pedestal": "1..2"},'},
}


def tool(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "docs/tools" / f"{name}.py")))


transcripts = tool("transcripts")
PAGES = transcripts.PAGES


def label(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/").removesuffix(".md")


def figures(output):
    """Its numbers, and its words of verdict. Neither headings nor spacing count."""
    output = re.sub(r"(?<=\d),(?=\d{3})", "", output)
    numbers = re.findall(r"(?<![\w.])-?\d+(?:\.\d+)?", output)
    return list(map(Decimal, numbers)), re.findall(r"\b(?:met|missed|not shown|FAIL)\b", output)


def agree(shown, printed):
    """Another ngspice may move a figure by a unit of its last decimal, or by 0.2%."""
    (old, old_verdicts), (new, new_verdicts) = figures(shown), figures(printed)

    def slack(number):
        return max(Decimal(1).scaleb(number.as_tuple().exponent) % 1, abs(number) / 500)

    return (len(old), old_verdicts) == (len(new), new_verdicts) and all(
        abs(a - b) <= slack(a) for a, b in zip(old, new, strict=True)
    )


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(tmp_path, pdks):
    """Looks like a checkout, as far as the examples need."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    # The whole comparison is slow, so only its first cell is checked here, at one corner.
    study = tmp_path / "examples/studies/comparison.toml"
    head, first, *_ = study.read_text().split("[[cell]]")
    first = first.replace('"ss_hh", "ff_ll"', '"ss_hh"').replace("-40, 125", "125")
    study.write_text(f"{head.replace('4000', '500')}[[cell]]{first}")
    return tmp_path


@pytest.mark.examples
@pytest.mark.parametrize(
    "page", [p for p in PAGES if transcripts.TRANSCRIPT.search(p.read_text())], ids=label
)
def test_the_output_shown_is_what_the_command_prints(page, folder):
    for command, shown in transcripts.TRANSCRIPT.findall(page.read_text()):
        printed = transcripts.printed(command, folder)
        assert agree(shown, printed), (
            f"run python docs/tools/transcripts.py, since {command} now prints:\n{printed}"
        )


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("SNR     24.41 dB, gain 0.13 of 1000 chips, 7 devices: met", True),
        ("24.50 dB, 0.12, 1,000, 7: met", False),
        ("24.40 dB, -0.12, 1,000, 7: met", False),
        ("24.40 dB, 0.12, 1,000, 8: met", False),
        ("24.40 dB, 0.12, 1,000, 7: missed", False),
        ("24.40 dB, 0.12, 1,000: met", False),
    ],
)
def test_only_a_last_digit_may_differ(printed, same):
    assert agree("24.40 dB, 0.12, 1,000, 7: met", printed) == same


def test_the_reference_is_fresh():
    for path, text in tool("reference").pages().items():
        assert path.read_text() == text, "run ./run docs"


@pytest.mark.parametrize("name", ["python_index", "warning_list"])
def test_a_generated_page_is_fresh(name):
    generator = tool(name)
    assert generator.PAGE.read_text() == generator.page(), "run ./run docs"


def test_the_python_reference_has_every_public_name_once():
    sections = tool("python_index").sections()
    assert sorted(name for names in sections.values() for name in names) == sorted(ac.__all__)


@pytest.fixture
def build_site(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/tools")
    return tool("build_site")


def test_the_navigation_must_list_exactly_the_pages(build_site):
    nav = yaml.safe_load((ROOT / "mkdocs.yml").read_text())["nav"]
    assert build_site.nav_problems(nav) == []

    nav[nav.index("tutorial.md")] = "tutorail.md"
    assert build_site.nav_problems(nav) == [
        "the nav of mkdocs.yml lacks docs/tutorial.md",
        "the nav of mkdocs.yml has tutorail.md, but docs/ does not",
    ]


def test_the_site_shows_the_true_default_of_a_choice():
    extensions = griffe.load_extensions(str(ROOT / "docs/tools/numpydoc_choices.py"))
    package = griffe.load(
        "analogcorr", search_paths=[ROOT], submodules=False, extensions=extensions
    )
    sections = package["mismatch"].docstring.parse("numpy", warnings=False)
    parameters = next(section.value for section in sections if section.kind == "parameters")
    defaults = {parameter.name: parameter.default for parameter in parameters}
    assert defaults["calibration"] == "'design'"


def test_a_broken_link_out_of_docs_ends_the_build(build_site):
    with pytest.raises(SystemExit, match=r"netlists/none\.cir"):
        build_site.with_site_links("[cell](../netlists/none.cir)", ROOT / "docs/index.md")


def test_links_in_the_site_lead_to_pages_of_files_and_functions(build_site):
    pages = build_site.manual_pages() | build_site.python_pages()
    assert "](../files/netlists/mp.cir.md)" in pages["explanation/cells.md"]
    assert ".subckt cell" in pages["files/netlists/mp.cir.md"]
    assert "](../reference/functions/size.md)" in pages["guides/studies.md"]
    assert pages["reference/functions/size.md"] == "::: analogcorr.size\n"


@pytest.mark.examples
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "(?:sh|python)")], ids=label)
def test_examples_run(page, folder):
    """Blocks marked `console` or `py` set up a machine, need a cluster or are slow."""
    env = transcripts.environment()
    for command, language in ((["bash", "-e"], "sh"), ([sys.executable, "-"], "python")):
        script = "\n".join(blocks(page, language))
        done = subprocess.run(
            command, input=script, cwd=folder, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


@pytest.mark.examples
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_draws_the_pictures_that_it_holds(path, folder):
    def pictures(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        return sum("image/png" in output.get("data", ()) for output in outputs)

    notebook = nbformat.read(path, as_version=4)
    held = pictures(notebook)
    for long, short in SHORTENINGS.get(path.stem, {}).items():
        (cell,) = (cell for cell in notebook.cells if long in cell.source)
        cell.source = cell.source.replace(long, short)
    (folder / "notebooks").mkdir()
    resources = {"metadata": {"path": str(folder / "notebooks")}}
    nbclient.NotebookClient(notebook, timeout=600, resources=resources).execute()
    assert pictures(notebook) == held > 0


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_links_lead_somewhere(page):
    """As Markdown, where a repository's host makes the anchors. Zensical checks the site."""
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], link
