"""Refresh the output that the manual shows: python docs/tools/transcripts.py [PAGE...].

A transcript is a `console` block of one command after `$ `, and then all that it prints. To add
one, write the command and run this. The commands of a page share one scratch folder.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TRANSCRIPT = re.compile(r"^```console\n\$ ([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def environment() -> dict[str, str]:
    """In which `analogcorr` is this interpreter's."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # Lines of progress would appear on a slow machine alone.
    return os.environ | {"PATH": path, "ANALOGCORR_PROGRESS": "0"}


def printed(command: str, folder: Path) -> str:
    """What a terminal would show, warnings included."""
    done = subprocess.run(
        ["bash", "-c", f"exec 2>&1; {command}"],
        cwd=folder,
        env=environment(),
        capture_output=True,
        encoding="utf-8",
    )
    # A missed spec exits with 1, and is worth showing. A failure is not.
    if done.returncode > 1 or re.search(r"^(error:|Traceback)", done.stdout, re.MULTILINE):
        raise RuntimeError(f"{command} failed:\n{done.stdout}")
    return "".join(f"{line.rstrip()}\n" for line in done.stdout.rstrip().splitlines())


def refresh(page: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copytree(ROOT / "examples", folder / "examples")
        text = TRANSCRIPT.sub(
            lambda found: f"```console\n$ {found[1]}\n{printed(found[1], folder)}```",
            page.read_text(encoding="utf-8"),
        )
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for chosen in [Path(name) for name in sys.argv[1:]] or PAGES:
        refresh(chosen)
