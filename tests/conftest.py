"""Every test runs real ngspice, with a cache of its own so that no old answer can stand in."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import analogcorr as ac
from analogcorr.common.files import cache_folder

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Only the downloaded PDKs are shared with the user's cache."""
    shared, private = cache_folder() / "pdk", tmp_path_factory.mktemp("cache")
    shared.mkdir(parents=True, exist_ok=True)
    (private / "pdk").symlink_to(shared)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ANALOGCORR_CACHE", str(private))
        patch.delenv("PDK_ROOT", raising=False)
        yield private


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """A cache folder with nothing in it, not even PDKs."""
    monkeypatch.setenv("ANALOGCORR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def pdks(private_cache):
    """The folders of both PDKs' models, downloaded on first use."""
    return {name: ac.install_pdk(name) for name in ("sky130", "gf180")}


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return Path(__file__).parents[1]


@pytest.fixture
def plain_ngspice(tmp_path):
    """Run a deck in `ngspice -b`, and return what it printed."""

    def run(deck):
        (tmp_path / "plain.cir").write_text(deck)
        command = ["ngspice", "-b", "-n", "plain.cir"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        return done.stdout + done.stderr

    return run


@pytest.fixture
def command(tmp_path):
    """Run the command line as a user does, in a process of its own."""

    def run(*words, env=None):
        return subprocess.run(
            [sys.executable, "-m", "analogcorr", *map(str, words)],
            cwd=tmp_path,
            env=os.environ | (env or {}),
            capture_output=True,
            text=True,
            timeout=600,
        )

    return run
