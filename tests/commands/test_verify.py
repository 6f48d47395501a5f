"""The whole array at transistor level, against the curves of its cells."""

import numpy as np
import pytest

import analogcorr as ac


@pytest.mark.parametrize(
    ("name", "process", "output"),
    [
        ("mp", "generic", "current"),
        ("mp-mirrored", "generic", "current"),
        ("squarer", "gf180", "current"),
        ("lse", "generic", "voltage"),
        ("lse-bjt", "sky130", "voltage"),
    ],
)
def test_an_ideal_load_agrees_within_half_a_percent(pdks, name, process, output):
    found = ac.verify(name, n=64, vectors=7, process=process)
    assert (found.output, found.transistors) == (output, 128 * len(found.nominal.transistors))
    assert np.abs(np.diff(found.simulated - found.predicted, axis=0)).max() < 0.005 * found.span
    assert found.ok
    assert np.corrcoef(found.r_simulated, found.r)[0, 1] > 0.9


@pytest.mark.slow
def test_256_lanes_run():
    found = ac.verify("mp", n=256, vectors=3)
    assert found.transistors == 3584
    assert found.ok


def test_the_array_holds_that_chips_own_mismatch():
    options = {"n": 16, "lanes": 4, "vectors": 3, "die_to_die": True}
    first, second = (ac.verify("mp", chip=chip, **options) for chip in (0, 1))
    assert first.ok
    assert second.ok
    assert np.abs(first.simulated - second.predicted).max() > 0.05 * first.span


@pytest.mark.parametrize(
    ("name", "load", "remedy"), [("mp", "400k", "lower"), ("lse", "100k", "raise")]
)
def test_a_poor_load_shows(name, load, remedy):
    with pytest.warns(ac.AnalogCorrWarning, match=f"disagrees.*{remedy} the"):
        found = ac.verify(name, n=16, vectors=5, load=load)
    assert not found.ok


@pytest.mark.parametrize("name", ["mp", "lse"])
def test_the_exported_deck_gives_the_same_sums(printed_table, tmp_path, name):
    found = ac.verify(name, n=16, lanes=8, vectors=5, deck=tmp_path / "array.cir")
    steps = printed_table((tmp_path / "array.cir").read_text())[:, -2:].T
    np.testing.assert_allclose(steps.reshape(2, 5, 2).mean(axis=2), found.simulated, atol=1e-6)


def test_a_cell_without_a_raw_output_is_joined_after_its_buffer(root):
    with pytest.warns(ac.AnalogCorrWarning, match="the load cannot show"):
        found = ac.verify(root / "examples/cells/pair.cir", n=64, lanes=8, vectors=3)
    assert (found.output, found.ok) == ("buffered", True)


def test_an_array_too_large_is_refused():
    with pytest.raises(ac.InputError, match="at most 1,024 lanes"):
        ac.verify("mp", n=2048)
