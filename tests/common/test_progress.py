"""Progress is shown while the work waits for it, so no test depends on the machine's speed."""

import io
import os
import pty
import re
import subprocess
import sys
import threading

import nbformat
import pytest
from nbclient import NotebookClient

import analogcorr as ac
from analogcorr.common import progress
from analogcorr.common.progress import progress_bar, watched

# Makes a process show its progress at every tick, however short its work is.
IMPATIENT = (
    "from analogcorr.common import progress; "
    "progress._FIRST_WAIT_S = progress._DELAY_S = 0; progress._TICK_S = 0.001; "
)


class Log(io.StringIO):
    """A stderr on which a test can wait for text."""

    def __init__(self):
        super().__init__()
        self.written = threading.Condition()

    def write(self, text):
        with self.written:
            self.written.notify_all()
            return super().write(text)

    def wait_for(self, pattern):
        with self.written:
            assert self.written.wait_for(lambda: re.search(pattern, self.getvalue()), timeout=60)


@pytest.fixture
def open_log(monkeypatch):
    """Returns a function that redirects stderr, which pytest sets anew after its fixtures."""
    monkeypatch.delenv(progress.VARIABLE)
    for name, seconds in (("_FIRST_WAIT_S", 0), ("_DELAY_S", 0), ("_TICK_S", 0.001)):
        monkeypatch.setattr(progress, name, seconds)

    def redirect():
        monkeypatch.setattr(sys, "stderr", Log())
        return sys.stderr

    return redirect


def test_lines_come_during_a_step_and_name_the_two_outer_tasks(open_log, capsys):
    log = open_log()
    with watched(None):
        log.wait_for(r"^progress after \d+ s: still working\n")
        with progress_bar("Sweeping", 1200, None) as advance:
            log.wait_for(": Sweeping: 0 of 1,200\n")
            advance(3)
            with progress_bar("Sizing", None, None) as inner, progress_bar("Training", 9, None):
                inner(7)
                log.wait_for(r": Sweeping: 3 of 1,200, about [\d.]+ \w+ left; Sizing: 7 done\n")
    assert "Training" not in log.getvalue()
    assert capsys.readouterr().out == ""


def test_lines_become_rare_and_the_time_left_ignores_steps_from_the_cache(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.setattr(progress.time, "monotonic", lambda: 0)
    task = progress._Task("Sweeping", 1000, completed=400, paced_from=(0, 400))
    lines = progress._Lines()
    for second in range(400):
        task.completed = 400 + second // 5
        lines.show([task], second)
    shown = sys.stderr.getvalue().splitlines()
    assert shown[0] == "progress after 5 s: Sweeping: 401 of 1,000, about 50 min left"
    assert [line.split()[2] for line in shown] == ["5", "15", "35", "75", "3", "5", "7"]


def test_the_keyword_and_the_environment_turn_it_off(open_log, monkeypatch):
    log = open_log()
    ac.mismatch("lse", chips=300, progress=False)
    monkeypatch.setenv(progress.VARIABLE, "0")
    ac.mismatch("lse", chips=300)
    assert log.getvalue() == ""
    with progress_bar("Sweeping", 2, True):
        log.wait_for("Sweeping")


def test_a_piped_command_keeps_its_progress_off_stdout(command):
    words = ["mismatch", "lse", "--exact", "-n", "4", "--chips", "20", "--json", "--no-cache"]
    code = IMPATIENT + "from analogcorr.cli.main import main; main()"
    env = os.environ | {progress.VARIABLE: ""}
    done = subprocess.run(
        [sys.executable, "-c", code, *words], env=env, capture_output=True, text=True
    )
    assert re.search(r"^progress after .*: Simulating cells: \d+ of 160", done.stderr, re.M)
    assert done.stdout == command(*words).stdout


def test_a_terminal_gets_a_bar_during_a_step():
    code = IMPATIENT + "\nwith progress.progress_bar('Sweeping', 4, True): input()"
    ours, theirs = pty.openpty()
    env = os.environ | {"TERM": "xterm"}
    words = [sys.executable, "-c", code]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stderr=theirs, env=env) as child:
        os.close(theirs)
        shown = b""
        while b"0/4" not in shown:
            shown += os.read(ours, 4096)
        child.communicate(b"\n")
    os.close(ours)
    assert b"Sweeping" in shown
    assert b"progress after" not in shown


def test_a_notebook_shows_plain_lines_in_the_cell_that_works():
    work = "ac.sample('ideal:mp', trials=500, cache=False, progress=True);"
    sources = ["import analogcorr as ac; " + IMPATIENT, work, "pass", work]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    NotebookClient(notebook, timeout=300).execute()
    assert [bool(cell.outputs) for cell in notebook.cells] == [False, True, False, True]
    assert {output.name for output in notebook.cells[3].outputs} == {"stderr"}
    text = "".join(output.text for output in notebook.cells[3].outputs)
    assert "Sampling: " in text
    assert re.fullmatch(r"(progress after [ -~]+\n)+", text)
