"""The manual's examples and the notebooks run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(tmp_path, pdks):
    """Looks like a checkout, as far as the examples need."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    # The whole comparison takes minutes, so only its first LSE cell is sized here.
    study = tmp_path / "examples/studies/comparison.toml"
    head, _, lse, *_ = study.read_text().split("[[cell]]")
    study.write_text(f"{head}[[cell]]{lse}")
    return tmp_path


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:sh|python)")], ids=lambda path: path.stem
)
def test_examples_run(page, folder):
    """Blocks marked `console` set up a machine or need a cluster, and do not run here."""
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command, language in ((["bash", "-e"], "sh"), ([sys.executable, "-"], "python")):
        script = "\n".join(blocks(page, language))
        done = subprocess.run(
            command, input=script, cwd=folder, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_draws_the_pictures_that_it_holds(path, folder):
    def pictures(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        return sum("image/png" in output.get("data", ()) for output in outputs)

    notebook = nbformat.read(path, as_version=4)
    held = pictures(notebook)
    (folder / "notebooks").mkdir()
    resources = {"metadata": {"path": str(folder / "notebooks")}}
    nbclient.NotebookClient(notebook, timeout=600, resources=resources).execute()
    assert pictures(notebook) == held > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], link
