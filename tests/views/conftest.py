"""Real results of every kind, each computed once, and a real browser."""

import shutil
import warnings
from functools import cache

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import analogcorr as ac

STUDY = """
format = 1
title = '''{name}'''
[spec]
snr = 24
[[cell]]
target = "lse"
name = '''_{name}'''
options = {{ chips = 50 }}
spec = {{ yield = 0.9 }}
[[cell]]
target = "ideal:mp"
name = "flat"
parameters = {{ gamma = 1000 }}
"""


@pytest.fixture(scope="session")
def odd_name():
    """Markup, broken maths, a template, quotes and a script that the font lacks."""
    return '<b id="own">$a^{$ & {{7*7}} 回路'


@pytest.fixture(scope="session")
def results(root, odd_name, tmp_path_factory):
    """Call it with a name for that result."""
    folder = tmp_path_factory.mktemp("results")
    own = folder / f"{odd_name}.cir"
    text = (root / "netlists/lse.cir").read_text().replace("xtail", "x<i>tail")
    own.write_text(f"* </title><script>document.title='ran'</script>\n{text}")
    (folder / "study.toml").write_text(STUDY.format(name=odd_name))
    pairs = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 500)
    makers = {
        "analysis": lambda: ac.analyze("lse", temp=125, noise=True),
        "mismatch": lambda: ac.mismatch("mp", chips=200, seed=3, snr=23, yield_=0.99),
        "own": lambda: ac.mismatch(own, chips=1),
        "chip": lambda: ac.replay("mp", chip=3, n=16),
        "cost": lambda: ac.cost("mp"),
        "verification": lambda: ac.verify("mp", n=8, vectors=5, load="1meg"),
        "corners": lambda: ac.sweep("mp", {"corner": ["tt", "ss"], "temp": [125, -40, 27]}),
        "grid": lambda: ac.sweep("ideal:mp", {"gamma": [1000, 1, 2], "n": [64, 256]}, snr=20),
        "areas": lambda: ac.sweep("mp", {"area_out": "0.1:10:3:log"}, chips=50, snr=22, yield_=0.9),
        "sizing": lambda: ac.size(
            "lse", snr=24, yield_=0.8, chips=200, vary={"area_pair": "0.1..2"}
        ),
        "study": lambda: ac.run(folder / "study.toml"),
        "tail": lambda: ac.mismatch("lse", chips=100, snr=24, yield_=0.999),
        "sampling": lambda: ac.sample("ideal:mp", trials=50, n=64),
        "calibration": lambda: ac.calibrate("ideal:mp", cal_samples=4096),
        "estimate": lambda: ac.estimate(pairs, using="ideal:mp"),
        "decomposition": lambda: ac.decompose("ideal:lse", terms=3),
    }

    @cache
    def get(name):
        with warnings.catch_warnings(action="ignore", category=ac.AnalogCorrWarning):
            return makers[name]()

    return get


@pytest.fixture(scope="module")
def browser():
    """Playwright runs an event loop in this thread, so it must not outlive a module."""
    path = shutil.which("chromium")
    assert path, "these tests need chromium on the PATH; install it with your package manager"
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()
