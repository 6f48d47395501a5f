"""The list of commands: its help, its examples, and what a new command takes."""

import json
import shlex
import shutil
import subprocess
import sys

import pytest

from analogcorr.cli.main import cli
from analogcorr.commands import COMMANDS, TASKS


def python(folder, *words):
    return subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)


def test_help_has_every_task_and_fits_a_narrow_terminal(command):
    lines = command("--help", env={"COLUMNS": "80"}).stdout.splitlines()
    assert [line[:-1] for line in lines if line[:-1] in TASKS] == list(TASKS)
    assert sum("$ analogcorr" in line for line in lines) == len(COMMANDS)
    assert max(map(len, lines)) <= 80


def test_every_module_is_listed(root):
    found = {path.stem for path in (root / "analogcorr/commands").glob("[a-z]*")}
    assert found == set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_an_example_is_of_its_command_and_parses(name):
    first, *words = shlex.split(COMMANDS[name].example)
    assert first == name
    # A command keeps the help flags of its first context, which later tests would see.
    assert cli.commands[name].make_context(name, words, **cli.context_settings).params


def test_help_does_not_wait_for_numpy(root):
    """Neither the list of commands nor any command's own help imports numpy or rich."""
    code = f"""
import sys
from analogcorr.cli.main import cli
for name in ["", *{list(COMMANDS)}]:
    cli.commands.get(name)
    assert not {{"numpy", "rich"}} & set(sys.modules), f"commands/{{name}} imports too much"
"""
    assert python(root, "-c", code).stderr == ""


def test_a_table_of_theory_waits_for_no_plots_and_no_circuits(root):
    line = "-X importtime -m analogcorr sweep ideal:mp -n 16,64"
    loaded = {row.split()[-1] for row in python(root, *line.split()).stderr.splitlines()}
    assert "rich" in loaded
    assert not loaded & {"matplotlib", "xarray", "jinja2", "analogcorr.circuits"}


def test_a_new_command_is_one_file_and_one_line(root, tmp_path):
    for folder in ("analogcorr", "netlists"):
        shutil.copytree(root / folder, tmp_path / folder)
    shutil.copy(root / "examples/new_command.py", tmp_path / "analogcorr/commands/loss.py")
    listing = tmp_path / "analogcorr/commands/__init__.py"
    first = '        CommandListing("cost",'
    line = '        CommandListing("loss", "How far below the bound", "loss mp"),\n'
    listing.write_text(listing.read_text().replace(first, line + first))

    def run(words):
        return python(tmp_path, "-m", "analogcorr", *words.split())

    assert "$ analogcorr loss mp" in run("--help").stdout
    done = run("loss ideal:mp -n 4 --out r.html --out r.json --out r.csv --out r.png")
    saved = json.loads((tmp_path / "r.json").read_text())
    assert saved["loss_db"] == pytest.approx(28.09 - 24.43, abs=0.01)
    assert saved["provenance"]["command"] == "analogcorr loss ideal:mp -p gamma=1 -n 4"
    assert (done.returncode, done.stdout.split()[-1]) == (0, f"{saved['loss_db']:.3f}")
    page = (tmp_path / "r.html").read_text()
    assert all(text in page for text in ("Loss against the bound", "theory is rough"))
    assert (tmp_path / "r.csv").read_text().startswith("r,at_r_db\n-0.95,")
    loaded = python(tmp_path, "-c", "import analogcorr; print(analogcorr.load('r.json').r.shape)")
    assert loaded.stdout == "(39,)\n"
