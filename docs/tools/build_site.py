"""Build the manual as a site in site/, or serve it: python docs/tools/build_site.py [serve].

The pages in docs/ are written to be read in the repository. Zensical builds the site from a copy of
them in build/manual/, which differs in two ways:

- Each file outside docs/ that the manual links to gets a page, so that the link still works.
- Each public Python name gets a page, which mkdocstrings fills from its docstring.

The build fails on a broken link, and on a page that the navigation in mkdocs.yml lacks. Zensical
fails it on a broken anchor. Any arguments are passed on to Zensical.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import python_index
import yaml

import analogcorr as ac

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
STAGE = ROOT / "build" / "manual"
SITE = ROOT / "site"

PYTHON_INDEX = "reference/python.md"
ASSET_SUFFIXES = {".css", ".png", ".svg"}
LANGUAGES = {".py": "python", ".toml": "toml", ".cir": "spice", ".spice": "spice", ".lib": "spice"}
NOT_SEARCHED = "---\nsearch:\n  exclude: true\n---"
# The target of a Markdown link to another file: its relative path, and perhaps an anchor.
LINK = re.compile(r"(?<=\]\()(?!\w+:)(?P<path>[^)#\s]+)(?P<anchor>#[^)\s]*)?")

# An entry of the navigation is a page's address, or one title with an address or with more entries.
NavEntry = str | dict[str, "str | list[NavEntry]"]


# Pages for the files outside docs/.


def _fenced(text: str, language: str = "text") -> str:
    return f"````{language}\n{text.rstrip()}\n````"


def _notebook_blocks(path: Path) -> Iterator[str]:
    """A notebook's cells and their stored outputs, as blocks of Markdown."""
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        yield source if cell["cell_type"] == "markdown" else _fenced(source, "python")
        for output in cell.get("outputs", ()):
            data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
            text = data.get("text/plain") or "".join(output.get("text", ()))
            if "image/png" in data:
                yield f"![The cell's plot](data:image/png;base64,{data['image/png'].strip()})"
            elif "text/markdown" in data:
                yield data["text/markdown"]
            elif text:
                yield _fenced(text)


def _markdown_of(path: Path) -> str:
    """The Markdown of the page that shows a file of the repository."""
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    name = path.relative_to(ROOT).as_posix()
    if path.suffix == ".ipynb":
        blocks = [*_notebook_blocks(path), f"To run this notebook, open `{name}` in a clone."]
    else:
        language = LANGUAGES.get(path.suffix, "text")
        blocks = [f"# {name}", _fenced(path.read_text(encoding="utf-8"), language)]
    return "\n\n".join([NOT_SEARCHED, *blocks])


def _address_of(path: Path) -> str:
    """Where a file of the repository is in the site, relative to the site's top."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"files/{path.relative_to(ROOT).as_posix().removesuffix('.md')}.md"


def _linked_file(link: re.Match[str], source: Path) -> Path:
    """The file of the repository that a link in `source` leads to.

    Ends the build if there is none. Zensical would overlook a link that leads out of the site.
    """
    path = (source.parent / link["path"]).resolve()
    if not (path.is_file() and path.is_relative_to(ROOT)):
        sys.exit(f"{source} links to {link['path']}, which is not a file of the repository")
    return path


def with_site_links(markdown: str, source: Path) -> str:
    """The Markdown of the file `source`, with its links changed to addresses in the site."""
    folder = Path(_address_of(source)).parent

    def site_link(link: re.Match[str]) -> str:
        address = _address_of(_linked_file(link, source))
        anchor = link["anchor"] or ""
        function = anchor.removeprefix("#")
        if address == PYTHON_INDEX and function in ac.__all__:
            address, anchor = _address_of_name(function), ""
        return os.path.relpath(address, folder) + anchor

    return LINK.sub(site_link, markdown)


def manual_pages() -> dict[str, str]:
    """The Markdown of every page in docs/, and of every file that they link to, by its address."""
    pages = {}
    waiting = sorted(DOCS.rglob("*.md"))
    while waiting:
        source = waiting.pop()
        if _address_of(source) in pages:
            continue
        markdown = _markdown_of(source)
        pages[_address_of(source)] = with_site_links(markdown, source)
        for link in LINK.finditer(markdown):
            path = _linked_file(link, source)
            if not path.is_relative_to(DOCS):
                waiting.append(path)
    return pages


# The Python reference.


def _address_of_name(name: str) -> str:
    """The address of a public name's page. Classes have their own folder, since some file systems
    would confuse `Mismatch` with `mismatch`."""
    folder = "classes" if python_index.is_class(name) else "functions"
    return f"reference/{folder}/{name}.md"


def python_pages() -> dict[str, str]:
    """The Markdown of a page for each public name, and of an index of them, by its address."""
    pages = {}
    index = ["# Python", python_index.INTRODUCTION]
    for title, names in python_index.sections().items():
        rows = ["| Name | Summary |", "|---|---|"]
        for name in names:
            address = _address_of_name(name)
            pages[address] = f"::: analogcorr.{name}\n"
            summary = python_index.summary(name).replace("|", "&#124;")
            rows.append(f"| [`{name}`]({address.removeprefix('reference/')}) | {summary} |")
        index += [python_index.heading(title), "\n".join(rows)]
    pages[PYTHON_INDEX] = "\n\n".join(index) + "\n"
    return pages


def _python_nav() -> list[NavEntry]:
    entries: list[NavEntry] = [{"All names": PYTHON_INDEX}]
    for title, names in python_index.sections().items():
        entries.append({title: [{name: _address_of_name(name)} for name in names]})
    return entries


# The navigation.


def _addresses_in(entries: list[NavEntry]) -> Iterator[str]:
    """The address of every page in the navigation, at any depth."""
    for entry in entries:
        (target,) = entry.values() if isinstance(entry, dict) else [entry]
        if isinstance(target, list):
            yield from _addresses_in(target)
        else:
            yield target


def nav_problems(nav: list[NavEntry]) -> list[str]:
    """A message for each page of docs/ that the navigation lacks, and each that it invents."""
    listed = set(_addresses_in(nav))
    existing = {_address_of(path) for path in DOCS.rglob("*.md")}
    return [
        *(f"the nav of mkdocs.yml lacks docs/{page}" for page in sorted(existing - listed)),
        *(
            f"the nav of mkdocs.yml has {page}, but docs/ does not"
            for page in sorted(listed - existing)
        ),
    ]


def stage(config: dict) -> None:
    """Write everything that Zensical reads to `STAGE`: the pages, the images and the settings."""
    shutil.rmtree(STAGE, ignore_errors=True)
    contents = {
        _address_of(path): path.read_bytes()
        for path in DOCS.rglob("*")
        if path.suffix in ASSET_SUFFIXES
    }
    for address, markdown in (manual_pages() | python_pages()).items():
        contents[address] = markdown.encode()
    for address, content in contents.items():
        path = STAGE / "docs" / address
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)

    nav = config["nav"].copy()
    nav[nav.index({"Python": PYTHON_INDEX})] = {"Python": _python_nav()}
    (STAGE / "mkdocs.yml").write_text(yaml.safe_dump(config | {"nav": nav}), encoding="utf-8")


def main(arguments: list[str]) -> int:
    """Stage the manual, and run Zensical on it. Returns the exit status."""
    config = yaml.safe_load((ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    problems = nav_problems(config["nav"])
    if problems:
        print("\n".join(problems), file=sys.stderr)
        return 1

    stage(config)
    arguments = arguments or ["build"]
    if arguments[0] == "build":
        arguments = [*arguments, "--strict"]
    status = subprocess.run([sys.executable, "-m", "zensical", *arguments], cwd=STAGE).returncode
    if status == 0 and arguments[0] == "build":
        # Zensical writes only below the folder of its settings.
        shutil.rmtree(SITE, ignore_errors=True)
        shutil.move(STAGE / "site", SITE)
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
